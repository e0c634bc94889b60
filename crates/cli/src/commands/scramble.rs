//! `scramble` and `descramble`.

use crate::audio::{InputArgs, OutputArgs, Reader, Writer};
use crate::events::EventLog;
use crate::keyring::KeyringArgs;
use crate::output::{tell, warn};
use crate::settings::SettingsArgs;
use anyhow::{Context, Result, bail, ensure};
use std::path::{Path, PathBuf};
use voxveil_engine::{
    Carrier, Entropy, Keyring, Mode, Receiver, Recording, Stream, Survey, Transmitter,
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
    /// Write what happens, as JSON Lines
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    /// Give the same output on every run, for regression tests; never with a key from a keyring
    #[arg(long, value_name = "N")]
    seed: Option<u64>,
    #[command(flatten)]
    settings: SettingsArgs,
    #[command(flatten)]
    keyring: KeyringArgs,
    #[command(flatten)]
    reading: InputArgs,
    #[command(flatten)]
    writing: OutputArgs,
}

pub fn scramble(args: &Args) -> Result<()> {
    let settings = args.settings.resolve()?;
    let entropy = match args.seed {
        Some(_) if settings.needs_keyring() => {
            bail!("--seed would repeat a keystream under a real key; use it only with --code")
        }
        Some(seed) => Entropy::from_seed(seed),
        None => Entropy::from_os()?,
    };
    let keyring = if settings.needs_keyring() { args.keyring.open()? } else { None };
    let (mut reader, mode) = (Reader::open(&args.input, &args.reading)?, settings.effective_mode());
    reader.make_room_for(mode);
    let is_too_low = mode == Mode::Guard && args.writing.output_rate.is_some_and(|hz| hz < 16_000);
    ensure!(!is_too_low, "guard mode's signal needs an --output-rate of at least 16000");
    let stream = Stream::offline(reader.format.rate_hz);
    let transmitter = Transmitter::new(&settings, &keyring.unwrap_or_default(), stream, entropy)?;
    let recording = args.keyring.start(transmitter)?;
    if settings.code.is_some() && !settings.needs_keyring() {
        warn("--code is weak, as there are only 65535 codes; `voxveil keys new` makes a real key");
    }
    if !convert(args, reader, recording)? {
        warn("no console's tones asked for a transmission, so the output is silent");
    }
    Ok(())
}

pub fn descramble(args: &Args) -> Result<()> {
    let mut settings = args.settings.resolve()?;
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
    if !has_heard_a_call && !mode.ciphers().is_empty() {
        warn(format_args!(
            "no {mode} signal was found; `voxveil inspect` says what a recording holds"
        ));
    }
    Ok(())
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
        "cannot find a carrier: the first 12 s of sound hold too little inverted speech to be \
         sure; trim any idle start, or give it with --carrier HZ",
    )?;
    tell(format_args!("carrier: {} Hz", carrier.get()));
    Ok(Carrier::Hz(carrier))
}

/// Runs the whole input through, and says whether any call was heard or sent.
fn convert(args: &Args, mut reader: Reader, mut recording: Recording) -> Result<bool> {
    let rate_hz = reader.format.rate_hz;
    let mut others: Vec<&Path> = vec![&args.input];
    let mut writer = Writer::like(&reader, &args.output, &others, &args.writing, rate_hz)?;
    others.push(&args.output);
    let mut events = EventLog::open(args.events.as_deref(), &others, rate_hz)?;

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
