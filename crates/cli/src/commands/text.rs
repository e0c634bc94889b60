//! `text`.

use crate::events::EventLog;
use crate::keyring::KeyringArgs;
use crate::messages::{Heard, Receiving, Sending, since_1970};
use crate::terminal::{print, tell, warn, warn_if};
use anyhow::{Context, Result, ensure};
use serde_json::json;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use voxveil_engine::{Cipher, Entropy, Keyring, Settings, UnitId};
use voxveil_fleet::{Body, Fleet, Kind, Letter, check_text};
use voxveil_front_end::{Callers, read_short_text, unit_label};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    keyring: KeyringArgs,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Make a call that carries up to 200 characters
    Send {
        /// An audio file; - for standard output
        #[arg(value_name = "OUT")]
        output: PathBuf,
        /// The text (default: standard input, which other users cannot see)
        text: Option<String>,
        /// Send it to this unit alone
        #[arg(long, value_name = "UNIT")]
        to: Option<UnitId>,
        #[command(flatten)]
        sending: Sending,
    },
    /// Print the texts in a recording
    Receive {
        /// The recording; - for standard input
        #[arg(value_name = "IN")]
        input: PathBuf,
        /// Print JSON Lines
        #[arg(long)]
        json: bool,
        #[command(flatten)]
        receiving: Receiving,
    },
}

pub fn run(Args { action, keyring }: &Args) -> Result<()> {
    match action {
        Action::Send { output, text, to, sending } => {
            let text = text.clone().map_or_else(read_text, Ok)?;
            send(output, text, *to, sending, keyring)
        }
        Action::Receive { input, json, receiving } => receive(input, *json, receiving, keyring),
    }
}

fn read_text() -> Result<String> {
    if std::io::stdin().is_terminal() {
        tell("Type the text, and then Ctrl-D:");
    }
    read_short_text(std::io::stdin()).context("cannot read the text")
}

fn keys_for(settings: &Settings, keyring: &KeyringArgs) -> Result<Keyring> {
    if settings.needs_keyring() { keyring.require() } else { Ok(Keyring::default()) }
}

fn send(
    output: &Path,
    text: String,
    to: Option<UnitId>,
    sending: &Sending,
    keyring: &KeyringArgs,
) -> Result<()> {
    check_text(&text)?;
    let mut settings = sending.settings()?;
    let to = to.or(settings.destination_id.filter(|_| settings.individual == Some(true)));
    (settings.individual, settings.destination_id) =
        (Some(to.is_some()), to.or(settings.destination_id));
    let keys = keys_for(&settings, keyring)?;
    let key =
        settings.key_choice().map(|choice| keyring.todays_key(&keys, choice.cipher, choice.id));
    let membership = key.transpose()?.and_then(|entry| keys.fleet_of(Cipher::Aes, entry.id));
    let fleet = membership.map(|_| Fleet::of(&keys)).transpose()?;
    let letter = Letter {
        from: fleet.as_ref().map_or(settings.source_id.unwrap_or_default().get(), Fleet::unit),
        id: Entropy::from_os()?.next_u64()?,
        unix_seconds: since_1970().as_secs() as u32,
        body: Body::Text { to: to.map(UnitId::get), text },
    };
    warn_if(settings.caution());
    let mut writer = sending.open(output)?;
    sending.write(&mut writer, &[letter.pack(fleet.as_ref())], settings, &keys)?;
    writer.commit()
}

fn receive(
    input: &Path,
    as_json: bool,
    receiving: &Receiving,
    keyring: &KeyringArgs,
) -> Result<()> {
    let keys = keys_for(&receiving.settings()?, keyring)?;
    let (fleet, callers) = (Fleet::of(&keys).ok(), Callers::of(&keys));
    let reader = receiving.open(input)?;
    let mut events = EventLog::open(None, &[], reader.format.rate_hz)?;
    let mut shown = Vec::new();
    receiving.listen(reader, &keys, |heard| {
        let (call, packet) = match heard {
            Heard::Event(sample, event) => {
                events.record(sample, event);
                return events.flush();
            }
            Heard::Message(_, Ok(packet)) if packet.kind != Kind::Letter => return Ok(()),
            Heard::Message(call, packet) => (call, packet),
        };
        let fleet = fleet.as_ref().filter(|_| callers.unit_under(call.key).is_some());
        match packet.and_then(|packet| Letter::unpack(&packet.bytes, fleet)) {
            Ok(Letter { from, id, unix_seconds, body: Body::Text { to, text } })
                if !shown.contains(&id) =>
            {
                shown.push(id);
                let name = fleet.and_then(|_| callers.name(from));
                return match as_json {
                    true => print(json!({
                        "source_id": from, "source_name": name, "to": to, "text": text,
                        "sent_at": unix_seconds, "proved": fleet.is_some(),
                    })),
                    false => print(format_args!("{}: {text}", unit_label(from, name))),
                };
            }
            Ok(_) => {}
            Err(why) => warn(format_args!("a message was dropped, as {why}")),
        }
        Ok(())
    })?;
    ensure!(!shown.is_empty(), "no text for this station could be read from {}", input.display());
    Ok(())
}
