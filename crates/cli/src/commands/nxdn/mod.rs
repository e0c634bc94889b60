//! `nxdn`.

mod authentication;
mod data;
mod voice;

use crate::audio::{InputArgs, Reader, parse_rate};
use crate::events::EventLog;
use crate::keyring::KeyringArgs;
use crate::mistakes;
use crate::settings::SettingsArgs;
use crate::stall::{Arrival, Stalls};
use crate::terminal::{tell, warn, warn_if};
use anyhow::{Result, ensure};
use std::path::{Path, PathBuf};
use voxveil_engine::data::{Data, Reassembler};
use voxveil_engine::{
    Cipher, Entry, Event, FrameReader, Key, Keyring, Mode, Receiver, Recording, Settings,
};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Encrypt plain vocoder frames and send them as one call, in 4FSK baseband
    Send(voice::SendArgs),
    /// Give the plain vocoder frames of the calls in a recording of 4FSK baseband
    Receive(voice::ReceiveArgs),
    /// Encrypt any file and send it as a data call
    SendData(data::SendArgs),
    /// Give the data in a recording, whether from data calls or from within voice calls
    ReceiveData(data::ReceiveArgs),
    /// Challenge a radio, answer a challenge, or check an answer
    #[command(subcommand, alias = "authenticate")]
    Auth(authentication::Action),
}

pub fn run(args: Args) -> Result<()> {
    match args.action {
        Action::Send(args) => voice::send(&args),
        Action::Receive(args) => voice::receive(&args),
        Action::SendData(args) => data::send(&args),
        Action::ReceiveData(args) => data::receive(&args),
        Action::Auth(action) => authentication::run(&action),
    }
}

/// `None` is no encryption.
#[derive(Clone, Copy)]
struct CipherChoice(Option<Cipher>);

fn parse_cipher(text: &str) -> Result<CipherChoice, String> {
    if text.trim().eq_ignore_ascii_case("none") {
        return Ok(CipherChoice(None));
    }
    text.parse()
        .map(|cipher| CipherChoice(Some(cipher)))
        .map_err(|error| format!("{error}; or none"))
}

#[derive(clap::Args)]
// The engine's flag cannot say `none`, and so no preset can. Ours takes its name.
#[command(mut_arg("cipher", |flag| flag.long("only-cipher").hide(true)))]
struct Sending {
    /// The output's sample rate
    #[arg(long, value_name = "HZ", default_value = "48000", value_parser = parse_rate)]
    output_rate: u32,
    /// The cipher of the key to send with: aes (the default), des or scramble; or none, for a call that
    /// ANYONE CAN HEAR
    #[arg(long = "cipher", value_name = "C", value_parser = parse_cipher, help_heading = "Settings")]
    cipher_choice: Option<CipherChoice>,
    #[command(flatten)]
    settings: SettingsArgs,
    #[command(flatten)]
    keyring: KeyringArgs,
}

impl Sending {
    /// With today's key, unless no encryption was asked for.
    fn resolve(&self) -> Result<(Settings, Keyring, Option<Entry>)> {
        let mut settings = self.settings.resolve_in(Some(Mode::Nxdn))?;
        if let Some(CipherChoice(None)) = self.cipher_choice {
            ensure!(!self.settings.names_a_key(), "--cipher none takes no --key-id");
            ensure!(
                settings.forbid_clear != Some(true),
                "--cipher none would send an unencrypted call, and forbid-clear is set"
            );
            warn("this call is NOT ENCRYPTED");
            return Ok((settings, Keyring::default(), None));
        }
        settings.cipher = self.cipher_choice.and_then(|choice| choice.0).or(settings.cipher);
        let cipher = settings.cipher.unwrap_or(Mode::Nxdn.ciphers()[0]);
        let refusal = voxveil_engine::Error::CipherForMode { mode: Mode::Nxdn, cipher };
        ensure!(Mode::Nxdn.ciphers().contains(&cipher), refusal);
        let mut keyring = Keyring::default();
        if settings.needs_keyring() {
            keyring = self.keyring.open()?.unwrap_or_default();
        } else {
            keyring.insert(settings.key_id.unwrap_or_default(), "", Key::published(cipher))?;
        }
        let key = self.keyring.todays_key(&keyring, cipher, settings.key_id)?;
        warn_if(settings.caution());
        Ok((settings, keyring, Some(key)))
    }
}

#[derive(clap::Args)]
struct Receiving {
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

impl Receiving {
    /// `take` is given the voice and the data as they come. The events are left to be committed.
    fn listen(
        &self,
        [input, output]: [&Path; 2],
        mut take: impl FnMut(&mut FrameReader, Vec<Data>) -> Result<()>,
    ) -> Result<EventLog> {
        let settings = self.settings.resolve_in(Some(Mode::Nxdn))?;
        self.settings.warn_of_sending_flags();
        // A call in the clear needs no keyring.
        let keyring = self.keyring.open()?.unwrap_or_default();
        let reader = Reader::open_signal(input, &self.reading)?;
        let (rate_hz, mut reassembler) = (reader.format.rate_hz, Reassembler::default());
        let (receiver, mut frames) = Receiver::with_frames(&settings, &keyring, reader.stream())?;
        let mut events = EventLog::open(self.events.as_deref(), &[input, output], rate_hz)?;
        events.follow_if_live(&reader)?;

        let (mut input, mut recording) = (Stalls::of(reader), Recording::descramble(receiver));
        let mut hear = |arrival: Arrival| {
            arrival.in_steps(rate_hz as usize, |step| {
                step.pass(&mut recording, |sample, event| {
                    if let Event::Sync(call) = event {
                        tell(format_args!("call: {call}"));
                    }
                    events.record(sample, event);
                });
                let packets = std::iter::from_fn(|| recording.take_packet());
                take(&mut frames, packets.flat_map(|packet| reassembler.push(&packet)).collect())
            })?;
            events.flush()
        };
        while let Some(arrival) = input.next()? {
            hear(arrival)?;
        }
        // Long enough for a call that was cut off to be given up.
        hear(Arrival::Audio(&mut vec![0.0; rate_hz as usize]))?;
        hear(Arrival::Stall)?;
        take(&mut frames, Vec::from_iter(reassembler.finish()))?;
        if !events.has_heard_a_call() {
            let advice = "no NXDN call was found; the recording must come from a discriminator or a data port";
            mistakes::warn_of_any(&input.reader, Some(advice));
        }
        Ok(events)
    }
}
