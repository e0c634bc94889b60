//! `nxdn`.

use crate::audio::{Encoding, InputArgs, RATES_HZ, Reader, Writer};
use crate::events::EventLog;
use crate::frames::{Container, FrameFile, FrameOutput, Item, Shape};
use crate::keyring::KeyringArgs;
use crate::output::{Output, tell, warn};
use crate::settings::SettingsArgs;
use anyhow::{Context, Result, bail, ensure};
use std::path::PathBuf;
use voxveil_engine::bits::Rate;
use voxveil_engine::{Entropy, Event, Mode, Receiver, Recording, Stream, Transmitter};

const PLAIN: Shape = Shape { rate: Rate::Ehr, is_coded: false };
/// The sender takes four frames at a time, so with this many in hand it never runs short.
const FRAMES_IN_HAND: usize = 4;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Encrypt plain 49-bit frames and send them as one call, in 4FSK baseband
    Send(SendArgs),
    /// Give the plain 49-bit frames of the calls in a recording of 4FSK baseband
    Receive(ReceiveArgs),
}

#[derive(clap::Args)]
struct SendArgs {
    /// A .hex or .amb file; - for standard input
    frames: PathBuf,
    /// A WAV file; - for standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// The output's sample rate
    #[arg(long, value_name = "HZ", default_value = "48000", value_parser = clap::value_parser!(u32).range(RATES_HZ))]
    output_rate: u32,
    #[command(flatten)]
    settings: SettingsArgs,
    #[command(flatten)]
    keyring: KeyringArgs,
}

#[derive(clap::Args)]
struct ReceiveArgs {
    /// The recording; - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// A .hex or .amb file; - for standard output
    frames: PathBuf,
    /// The output's format (default: by its name, or else hex)
    #[arg(long)]
    format: Option<Container>,
    /// Write what happens, as JSON Lines
    #[arg(long, value_name = "FILE")]
    events: Option<PathBuf>,
    #[command(flatten)]
    settings: SettingsArgs,
    #[command(flatten)]
    keyring: KeyringArgs,
    #[command(flatten)]
    reading: InputArgs,
}

pub fn run(args: &Args) -> Result<()> {
    match &args.action {
        Action::Send(args) => send(args),
        Action::Receive(args) => receive(args),
    }
}

fn send(args: &SendArgs) -> Result<()> {
    let (settings, rate_hz) = (args.settings.resolve_in(Some(Mode::Nxdn))?, args.output_rate);
    let keyring = args.keyring.open()?.unwrap_or_default();
    let (transmitter, mut queue) = Transmitter::with_frames(
        &settings,
        &keyring,
        Stream::offline(rate_hz),
        Entropy::from_os()?,
    )?;
    let mut recording = args.keyring.start(transmitter)?;
    let mut input = FrameFile::open(&args.frames)?;
    let mut writer =
        Writer::wav(Output::create(&args.output, &[&args.frames])?, Encoding::S16le, rate_hz)?;
    let mut events = EventLog::open(None, &[], rate_hz)?;

    let mut count = 0u64;
    while let Some(item) = input.next_item()? {
        let Item::Frame(bytes) = item else {
            bail!(
                "{}: `nxdn send` takes only plain frames, and encrypts them itself",
                input.place()
            );
        };
        queue.push(PLAIN.unpack(&bytes).with_context(|| input.place())?.0 as u64);
        count += 1;
        while queue.waiting() >= FRAMES_IN_HAND {
            let mut block = vec![0.0; rate_hz as usize / 50];
            writer
                .write(recording.push(&mut block, |sample, event| events.record(sample, event)))?;
            events.flush()?;
        }
    }
    ensure!(count > 0, "{} holds no frames", args.frames.display());
    if count % 2 == 1 {
        warn("frames go in pairs, so a silent one was added at the end");
    }
    writer.write(&recording.finish(|sample, event| events.record(sample, event)))?;
    events.commit()?;
    writer.commit()
}

fn receive(args: &ReceiveArgs) -> Result<()> {
    let settings = args.settings.resolve_in(Some(Mode::Nxdn))?;
    // A call in the clear needs no keyring.
    let keyring = args.keyring.open()?.unwrap_or_default();
    let mut reader = Reader::open(&args.input, &args.reading)?;
    let rate_hz = reader.format.rate_hz;
    let (receiver, mut queue) =
        Receiver::with_frames(&settings, &keyring, Stream::offline(rate_hz))?;
    let mut recording = Recording::descramble(receiver);
    let mut output = FrameOutput::create(&args.frames, &[&args.input], args.format, PLAIN)?;
    let mut events = EventLog::open(args.events.as_deref(), &[&args.input, &args.frames], rate_hz)?;

    let mut log = |sample, event| {
        if let Event::Sync(call) = event {
            tell(format_args!("call: {call}"));
        }
        events.record(sample, event);
    };
    let mut count = 0u64;
    let mut drain = || {
        while let Some(frame) = queue.pop() {
            output.frame(frame.into(), 0)?;
            count += 1;
        }
        output.flush()
    };
    while let Some(block) = reader.next_block()? {
        for second in block.chunks_mut(rate_hz as usize) {
            recording.push(second, &mut log);
            drain()?;
        }
    }
    recording.finish(&mut log);
    drain()?;
    tell(format_args!("{count} voice frame(s)"));
    if !events.has_heard_a_call() {
        warn("no NXDN call was found; the recording must come from a discriminator or a data port");
    }
    events.commit()?;
    output.commit()
}
