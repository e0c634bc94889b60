//! `voxveild ctl text`, and `ctl fleet`.

use super::client::Client;
use super::setup::prompt;
use crate::protocol::{CrewEvent, EventLine, Happening, Reply, Request, Typed};
use anyhow::{Context, Result, bail};
use std::io::{IsTerminal, Read, Write, stdin, stdout};
use std::path::{Path, PathBuf};
use std::time::SystemTime;
use voxveil_engine::{Keyring, Passphrase, read_text};
use voxveil_front_end::fleet::{self, Units};
use voxveil_front_end::{MAX_SECRET_KIB, printable, save_enrolment};
use zeroize::Zeroizing;

#[derive(clap::Subcommand)]
pub enum FleetAction {
    /// Show each unit's name, when it was last heard, and with which key
    List {
        /// Show those that have been removed too
        #[arg(long)]
        all: bool,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Enrol a unit, and write the fill file that it takes with `voxveil keys load`
    Add {
        /// From 2 to 65535. A number that is in use is taken from its holder
        unit: u16,
        #[arg(value_name = "OUT.fill")]
        output: PathBuf,
        /// What the others see when it calls, in up to 64 bytes
        #[arg(long)]
        name: String,
        /// A file whose first line is the fill file's passphrase (default: a prompt or standard input)
        #[arg(long, value_name = "FILE")]
        fill_passphrase_file: Option<PathBuf>,
    },
    /// Leave a unit out of every later update
    Remove { unit: u16 },
    /// Change the traffic key, and send the update
    Rekey {
        /// Use the new key at once and accept no other, as after a removal
        #[arg(long, conflicts_with = "deadline_minutes")]
        now: bool,
        /// The running time after which senders change over, though some units have not acknowledged
        /// (default: 1440)
        #[arg(long, value_name = "N")]
        deadline_minutes: Option<u32>,
    },
    /// Send the latest update again. Any unit that has heard all of it can
    Repeat {
        /// The channel (default: each of the fleet's)
        #[arg(long, value_name = "NAME")]
        channel: Option<String>,
    },
    /// Remove a unit, and order it to erase its keys
    Zeroize { unit: u16 },
    /// Put a manager that has been restored from a backup back to work
    Confirm {
        /// The units to keep, such as 2-7,9. Every other is removed
        #[arg(value_parser = |text: &str| text.parse::<Units>().map(|_| text.to_owned()))]
        units: String,
    },
}

pub fn run_fleet(mut client: Client, action: FleetAction) -> Result<()> {
    let request = match action {
        FleetAction::List { all, json } => return list(client, all, json),
        FleetAction::Add { unit, output, name, fill_passphrase_file } => {
            return add(client, unit, name, &output, fill_passphrase_file.as_deref());
        }
        FleetAction::Remove { unit } => Request::FleetRemove { unit },
        FleetAction::Rekey { now, deadline_minutes } => {
            Request::FleetRekey { now, deadline_minutes }
        }
        FleetAction::Repeat { channel } => Request::FleetRepeat { channel },
        FleetAction::Zeroize { unit } => Request::FleetZeroize { unit },
        FleetAction::Confirm { units } => Request::FleetConfirm { units },
    };
    show(client.reply_to(&request)?)
}

/// Its message, and its warnings.
pub fn show(Reply { message, warnings, .. }: Reply) -> Result<()> {
    message.map_or(Ok(()), |message| writeln!(stdout(), "{}", printable(message)))?;
    warnings.into_iter().for_each(|warning| eprintln!("warning: {}", printable(warning)));
    Ok(())
}

fn list(mut client: Client, shows_all: bool, as_json: bool) -> Result<()> {
    let mut register =
        client.reply_to(&Request::FleetList {})?.fleet.context("the reply has no fleet")?;
    register.units.retain(|record| shows_all || !record.is_removed());
    let message = match as_json {
        true => serde_json::to_string_pretty(&register.units)?,
        false => {
            fleet::table(&register, SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs())
        }
    };
    show(Reply { message: Some(message), ..Reply::warning(fleet::cautions(&register)) })
}

fn add(
    mut client: Client,
    unit: u16,
    name: String,
    output: &Path,
    passphrase_file: Option<&Path>,
) -> Result<()> {
    // Before the daemon takes the number from whoever has it.
    Keyring::check_fill_path(output)?;
    let folder = std::path::absolute(output)?.with_file_name("");
    tempfile::tempfile_in(folder).with_context(|| format!("cannot write {}", output.display()))?;

    let passphrase = Typed(read_passphrase(passphrase_file)?.to_string());
    let mut reply = client.reply_to(&Request::FleetAdd { unit, name, passphrase })?;
    let fill = reply.fill.take().context("the reply has no fill file")?;
    reply.warnings.extend(
        save_enrolment(output, &fill.0).context("the unit has no fill file; enrol it again")?,
    );
    reply.message.iter_mut().for_each(|message| *message += &fleet::how_to_load(output));
    show(reply)
}

fn read_passphrase(file: Option<&Path>) -> Result<Zeroizing<String>> {
    const NONE: &str =
        "give a passphrase at the prompt, on standard input, or in a file (see --help)";
    let text = match file {
        Some(path) => std::fs::File::open(path)
            .and_then(|file| read_text(file, MAX_SECRET_KIB))
            .with_context(|| format!("cannot read a passphrase from {}", path.display()))?,
        None if stdin().is_terminal() => {
            return Ok(prompt::new_passphrase("Fill file's passphrase")?.context(NONE)?.0);
        }
        None => read_text(stdin(), MAX_SECRET_KIB)?,
    };
    Passphrase::new(&text)
        .context(NONE)?
        .cautions()
        .for_each(|caution| eprintln!("warning: {caution}"));
    Ok(text)
}

/// With no `text`, it is standard input.
pub fn send_text(
    mut client: Client,
    channel: Option<String>,
    text: Option<String>,
    to: Option<u16>,
    waits: bool,
) -> Result<()> {
    let text = text.map_or_else(read_input, Ok)?;
    if waits {
        client.ask(&Request::Events {})?;
    }
    let ours = client.reply_to(&Request::Text { channel: channel.clone(), text, to })?.text_id;
    if !waits {
        return Ok(());
    }
    loop {
        let line: EventLine = serde_json::from_value(client.next(None)?)?;
        let is_ours = |text_id| {
            ours == Some(text_id) && channel.as_ref().is_none_or(|name| *name == line.channel)
        };
        match line.event {
            Happening::Crew(CrewEvent::TextSent { text_id })
                if to.is_none() && is_ours(text_id) =>
            {
                break;
            }
            Happening::Crew(CrewEvent::TextDelivered { text_id }) if is_ours(text_id) => break,
            Happening::Crew(CrewEvent::TextUndelivered { text_id, reason }) if is_ours(text_id) => {
                bail!("{}", printable(reason))
            }
            _ => {}
        }
    }
    Ok(())
}

/// A short text, without the line end that follows it.
pub fn read_input() -> Result<String> {
    let text = std::io::read_to_string(stdin().take(2048)).context("cannot read the text")?;
    Ok(text.replace("\r\n", "\n").trim_end_matches('\n').into())
}
