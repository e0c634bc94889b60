//! `nxdn send` and `nxdn receive`.

use super::{Receiving, Sending};
use crate::audio::Writer;
use crate::events::EventLog;
use crate::frames::{Container, FrameFile, FrameOutput, Item, Shape};
use crate::terminal::{tell, warn};
use anyhow::{Context, Result, bail, ensure};
use std::path::PathBuf;
use voxveil_engine::bits::Rate;
use voxveil_engine::{Entropy, Event, Stream, Transmitter, data};

/// The sender takes four frames at a time, so with this many in hand it never runs short.
const FRAMES_IN_HAND: usize = 4;

#[derive(clap::Args)]
pub struct SendArgs {
    /// A .hex, .amb or .imb file; - for standard input
    frames: PathBuf,
    /// A WAV file; - for standard output
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// Send this file, of up to 124 bytes, within the call
    #[arg(long, value_name = "FILE")]
    data: Option<PathBuf>,
    #[command(flatten)]
    sending: Sending,
}

#[derive(clap::Args)]
pub struct ReceiveArgs {
    /// The recording; - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// A .hex, .amb or .imb file; - for standard output
    frames: PathBuf,
    /// The output's format (default: by its name, or else hex)
    #[arg(long)]
    format: Option<Container>,
    #[command(flatten)]
    receiving: Receiving,
}

pub fn send(args: &SendArgs) -> Result<()> {
    let ((settings, keyring, key), rate_hz) = (args.sending.resolve()?, args.sending.output_rate);
    let (mut transmitter, mut queue) = Transmitter::with_frames(
        &settings,
        &keyring,
        Stream::offline(rate_hz),
        Entropy::from_os()?,
    )?;
    transmitter.set_clear(key.is_none());
    if let Some(path) = &args.data {
        transmitter.send_data(&data::within_voice(
            &super::data::read(path)?,
            &settings,
            key.as_ref(),
        )?);
    }
    let mut recording = args.sending.keyring.start(transmitter)?;
    let mut input = FrameFile::open(&args.frames)?;
    let mut writer = Writer::create(&args.output, &[&args.frames], rate_hz)?;
    let mut events = EventLog::open(None, &[], rate_hz)?;
    let rate = if settings.full_rate == Some(true) { Rate::Efr } else { Rate::Ehr };
    let log = |events: &mut EventLog, sample, event| {
        // That has been warned of.
        if event != Event::TransmitClear {
            events.record(sample, event);
        }
    };

    let mut count = 0u64;
    while let Some(item) = input.next_item()? {
        let Item::Frame(bytes) = item else {
            bail!(
                "{}: `nxdn send` takes only plain frames, and encrypts them itself",
                input.place()
            );
        };
        queue.push_wide(unpack(&bytes, rate).with_context(|| input.place())?);
        count += 1;
        while queue.waiting() >= FRAMES_IN_HAND {
            let mut block = vec![0.0; rate_hz as usize / 50];
            writer.write(
                recording.push(&mut block, |sample, event| log(&mut events, sample, event)),
            )?;
            events.flush()?;
        }
    }
    ensure!(count > 0, "{} holds no frames", args.frames.display());
    if count % 2 == 1 && rate == Rate::Ehr {
        warn("frames go in pairs, so a silent one was added at the end");
    }
    writer.write(&recording.finish(|sample, event| log(&mut events, sample, event)))?;
    events.commit()?;
    writer.commit()
}

fn unpack(bytes: &[u8], rate: Rate) -> Result<u128> {
    let unpack_at = |rate| Shape { rate, is_coded: false }.unpack(bytes).map(|(frame, _)| frame);
    match rate {
        Rate::Ehr if unpack_at(Rate::Efr).is_ok() => {
            bail!("this is a full-rate frame; give --full-rate")
        }
        Rate::Efr if unpack_at(Rate::Ehr).is_ok() => {
            bail!("this is a half-rate frame; leave out --full-rate")
        }
        _ => unpack_at(rate),
    }
}

pub fn receive(args: &ReceiveArgs) -> Result<()> {
    let mut output = FrameOutput::for_plain_frames(&args.frames, &[&args.input], args.format)?;
    let mut count = 0u64;
    let events = args.receiving.listen([&args.input, &args.frames], |frames, data| {
        while let Some((rate, frame)) = frames.pop_wide() {
            output.set_rate(rate)?;
            output.frame(frame, 0)?;
            count += 1;
        }
        for data in data {
            tell(format_args!("data, which `nxdn receive-data` gives: {data}"));
        }
        output.flush()
    })?;
    tell(format_args!("{count} voice frame(s)"));
    events.commit()?;
    output.commit()
}
