//! `scramble` and `descramble`.

use crate::audio::{InputArgs, OutputArgs, Reader, Writer};
use crate::events::EventLog;
use crate::keyring::KeyringArgs;
use crate::output::{Output, is_standard_stream, tell, warn};
use anyhow::{Context, Result, bail, ensure};
use std::path::{Path, PathBuf};
use voxveil_engine::{
    Carrier, Entropy, Error, KeyRef, Keyring, Mode, Receiver, Recording, Settings, Stream, Survey,
    Transmitter,
};

/// The most that `--carrier auto` holds in memory while it looks for speech: 16 MB.
const MAX_LOOK_AHEAD_SAMPLES: usize = 4_000_000;

#[derive(clap::Args)]
pub struct Args {
    /// WAV, FLAC, MP3 or Ogg; - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// A WAV file; - for standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// A built-in preset or a TOML file; flags override it
    #[arg(long, value_name = "NAME|FILE")]
    preset: Option<PathBuf>,
    /// Write what happens, as JSON Lines
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    /// Give the same output on every run, for regression tests; never with a key from a keyring
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    settings: Settings,
    #[command(flatten)]
    keyring: KeyringArgs,
    #[command(flatten)]
    reading: InputArgs,
    #[command(flatten)]
    writing: OutputArgs,
}

pub fn scramble(args: &Args) -> Result<()> {
    let settings = settings(args)?;
    let entropy = match args.seed {
        Some(_) if settings.needs_keyring() => {
            bail!("--seed would repeat a keystream under a real key; use it only with --code")
        }
        Some(seed) => Entropy::from_seed(seed),
        None => Entropy::from_os()?,
    };
    let keyring = if settings.needs_keyring() { args.keyring.open()? } else { None };
    let reader = Reader::open(&args.input, &args.reading)?;
    let stream = Stream::offline(reader.format.rate_hz);
    let transmitter = Transmitter::new(&settings, &keyring.unwrap_or_default(), stream, entropy)?;
    let recording = match Recording::scramble(transmitter) {
        Err(Error::NoKey(key)) => bail!(no_key(key, &args.keyring)?),
        other => other?,
    };
    if settings.code.is_some() && !settings.needs_keyring() {
        warn("--code is weak, as there are only 65535 codes; `voxveil keys new` makes a real key");
    }
    convert(args, reader, recording).map(drop)
}

pub fn descramble(args: &Args) -> Result<()> {
    let mut settings = settings(args)?;
    let mut keyring = Keyring::default();
    if settings.needs_keyring() {
        keyring = args.keyring.require()?;
    }
    let mut reader = Reader::open(&args.input, &args.reading)?;
    let mode = settings.effective_mode();
    if (mode, settings.carrier) == (Mode::Invert, Some(Carrier::Auto)) {
        settings.carrier = Some(find_carrier(&mut reader)?);
    }
    let receiver = Receiver::new(&settings, &keyring, Stream::offline(reader.format.rate_hz))?;
    let has_heard_a_call = convert(args, reader, Recording::descramble(receiver))?;
    if !has_heard_a_call && !matches!(mode, Mode::Invert | Mode::Split) {
        warn(format_args!(
            "no {mode} signal was found; `voxveil inspect` says what a recording holds"
        ));
    }
    Ok(())
}

fn settings(args: &Args) -> Result<Settings> {
    let preset = args.preset.as_ref().map(Settings::preset).transpose()?.unwrap_or_default();
    let settings = args.settings.over(&preset);
    let mode = settings.effective_mode();
    for flag in args.settings.unused_in(mode) {
        // Ignoring a key would give less privacy than was asked for.
        let is_key = ["code", "cipher", "key-id"].contains(&flag);
        ensure!(!is_key, "{mode} mode does not use --{flag}; leave it out, or use --mode vsb");
        warn(format_args!("--{flag} means nothing in {mode} mode"));
    }
    Ok(settings)
}

fn no_key(key: KeyRef, keyring: &KeyringArgs) -> Result<String> {
    let KeyRef { cipher, id } = key;
    Ok(format!(
        "there is no {key} in {}\nMake one with: voxveil keys new --cipher {cipher} --key-id {id}{}",
        keyring.path()?.display(),
        keyring.flag()
    ))
}

fn find_carrier(reader: &mut Reader) -> Result<Carrier> {
    let mut survey = Survey::new(reader.format.rate_hz)?;
    let mut held = 0;
    reader.look_ahead(|block| {
        survey.push(block);
        held += block.len();
        held < MAX_LOOK_AHEAD_SAMPLES && !survey.has_enough_for_carrier()
    })?;
    let carrier = survey.finish().carrier.context(
        "cannot find a carrier: the recording must begin with a few seconds of plainly inverted \
         speech; give it with --carrier HZ",
    )?;
    tell(format_args!("carrier: {} Hz", carrier.get()));
    Ok(Carrier::Hz(carrier))
}

/// Runs the whole input through, and says whether any call was heard in it.
fn convert(args: &Args, mut reader: Reader, mut recording: Recording) -> Result<bool> {
    let rate_hz = reader.format.rate_hz;
    let mut others: Vec<&Path> = vec![&args.input];
    others.extend(args.preset.as_deref().filter(|preset| preset.is_file()));
    let mut writer = Writer::like(&reader, &args.output, &others, &args.writing, rate_hz)?;
    others.push(&args.output);
    let shares_stdout =
        args.events.as_deref().is_some_and(is_standard_stream) && is_standard_stream(&args.output);
    ensure!(!shares_stdout, "the audio and the events cannot both go to standard output");
    let events_file = args.events.as_ref().map(|path| Output::create(path, &others)).transpose()?;
    let mut events = EventLog::new(events_file, rate_hz);

    while let Some(block) = reader.next_block()? {
        writer.write(recording.push(block, |sample, event| events.record(sample, event)))?;
        events.flush()?;
    }
    writer.write(&recording.finish(|sample, event| events.record(sample, event)))?;
    events.flush()?;
    let has_heard_a_call = events.has_heard_a_call();
    writer.commit()?;
    events.commit()?;
    Ok(has_heard_a_call)
}
