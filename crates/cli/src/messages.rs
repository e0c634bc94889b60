//! A fleet's messages and text, to and from `sealed` calls in audio files.

use crate::audio::{InputArgs, Reader, Writer, parse_rate};
use crate::mistakes;
use crate::settings::SettingsArgs;
use crate::stall::{Arrival, Stalls};
use anyhow::Result;
use std::path::Path;
use std::time::{Duration, SystemTime};
use voxveil_engine::{
    Call, Entropy, Event, Keyring, LeadInMs, MessageCall, Mode, Receiver, Recording, Settings,
};
use voxveil_fleet::{Packet, Rejection};
use voxveil_front_end::fleet::as_message;

/// A call's last frame is then read before the next call's first.
const LOOKS_A_SECOND: usize = 10;
/// As the `sealed` presets have it.
const LEAD_IN_MS: u16 = 500;
/// Only the first call has a squelch to open. The others need time for an opening or two.
const LATER_LEAD_IN_MS: u16 = 250;

pub fn since_1970() -> Duration {
    SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default()
}

/// How messages are put on the air.
#[derive(clap::Args)]
pub struct Sending {
    /// The sample rate of audio
    #[arg(long, value_name = "HZ", default_value = "48000", value_parser = parse_rate)]
    output_rate: u32,
    #[command(flatten)]
    settings: SettingsArgs,
}

impl Sending {
    pub fn settings(&self) -> Result<Settings> {
        let mut settings = self.settings.resolve_in(Some(Mode::Sealed))?;
        settings.lead_in_ms = settings.lead_in_ms.or(LeadInMs::new(LEAD_IN_MS).ok());
        Ok(settings)
    }

    pub fn open(&self, path: &Path) -> Result<Writer> {
        Writer::create(path, &[], self.output_rate)
    }

    /// A call for each, one after another.
    pub fn write(
        &self,
        writer: &mut Writer,
        packets: &[Packet],
        mut settings: Settings,
        keyring: &Keyring,
    ) -> Result<()> {
        let mut entropy = Entropy::from_os()?;
        for packet in packets {
            let (sample_rate_hz, unix_seconds) = (self.output_rate, since_1970().as_secs() as u32);
            let call = MessageCall { settings: &settings, keyring, sample_rate_hz, unix_seconds };
            writer.write(&call.make(as_message(packet), &mut entropy)?)?;
            settings.lead_in_ms = LeadInMs::new(LATER_LEAD_IN_MS).ok();
        }
        Ok(())
    }
}

/// How they are taken from a recording.
#[derive(clap::Args)]
pub struct Receiving {
    #[command(flatten)]
    settings: SettingsArgs,
    #[command(flatten)]
    reading: InputArgs,
}

/// Something in a recording. An event comes with the number of its sample.
pub enum Heard {
    Event(u64, Event),
    Message(Call, Result<Packet, Rejection>),
}

impl Receiving {
    pub fn settings(&self) -> Result<Settings> {
        self.settings.resolve_in(Some(Mode::Sealed))
    }

    pub fn open(&self, path: &Path) -> Result<Reader> {
        Reader::open_signal(path, &self.reading)
    }

    /// Gives `hear` everything in the recording, as it comes.
    pub fn listen(
        &self,
        reader: Reader,
        keyring: &Keyring,
        mut hear: impl FnMut(Heard) -> Result<()>,
    ) -> Result<()> {
        let receiver = Receiver::new(&self.settings()?, keyring, reader.stream())?;
        let step_samples = reader.format.rate_hz as usize / LOOKS_A_SECOND;
        let (mut input, mut recording) = (Stalls::of(reader), Recording::descramble(receiver));
        let mut has_heard_any = false;
        let mut pass = |step: Arrival| {
            let mut heard = Vec::new();
            step.pass(&mut recording, |sample, event| heard.push(Heard::Event(sample, event)));
            heard.extend(recording.take_message().map(|(call, message)| {
                Heard::Message(call, Packet::arrived(message.kind, message.is_open, message.bytes))
            }));
            has_heard_any |= !heard.is_empty();
            heard.into_iter().try_for_each(&mut hear)
        };
        while let Some(arrival) = input.next()? {
            arrival.in_steps(step_samples, &mut pass)?;
        }
        pass(Arrival::Stall)?;
        if !has_heard_any {
            mistakes::warn_of_any(&input.reader, None);
        }
        Ok(())
    }
}
