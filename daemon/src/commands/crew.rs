//! `voxveild ctl text`, `ctl fleet` and `ctl unlock`.

use super::client::Client;
use super::setup::prompt;
use super::terminal::{print, print_lines, tell};
use crate::protocol::{CrewEvent, EventLine, Happening, Reply, Request, Typed, Wanted};
use anyhow::{Context, Result, bail};
use std::io::{IsTerminal, stdin};
use std::path::Path;
use voxveil_engine::{Keyring, Passphrase, read_text};
use voxveil_front_end::fleet::{Done, EnrolArgs, ListArgs, RekeyArgs, Units};
use voxveil_front_end::{MAX_SECRET_KIB, read_short_text, save_enrolment};
use zeroize::Zeroizing;

#[derive(clap::Subcommand)]
pub enum FleetAction {
    /// Show each unit's name, when it was last heard, and with which key
    List(ListArgs),
    /// Enrol a unit, and write the fill file that it takes with `voxveil keys load`
    Add(EnrolArgs),
    /// Leave a unit out of every later update
    Remove { unit: u16 },
    /// Change the traffic key, and send the update
    Rekey(RekeyArgs),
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
        FleetAction::List(args) => return list(client, &args),
        FleetAction::Add(args) => return add(client, &args),
        FleetAction::Remove { unit } => Request::FleetRemove { unit },
        FleetAction::Rekey(RekeyArgs { now, deadline_minutes }) => {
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
    message.map_or(Ok(()), print)?;
    warnings.into_iter().for_each(|warning| tell(format_args!("warning: {warning}")));
    Ok(())
}

fn list(mut client: Client, args: &ListArgs) -> Result<()> {
    let register =
        client.reply_to(&Request::FleetList {})?.fleet.context("the reply has no fleet")?;
    let Done { message, warnings } = args.show(*register)?;
    print_lines(message)?;
    show(Reply::warning(warnings))
}

fn add(mut client: Client, args: &EnrolArgs) -> Result<()> {
    let EnrolArgs { unit, output, name, fill_passphrase_file } = args;
    // Before the daemon takes the number from whoever has it.
    Keyring::check_fill_path(output)?;
    let folder = std::path::absolute(output)?.with_file_name("");
    tempfile::tempfile_in(folder).with_context(|| format!("cannot write {}", output.display()))?;

    let passphrase =
        read_passphrase(fill_passphrase_file.as_deref(), "Fill file's passphrase", true)?;
    let passphrase = Typed(passphrase.to_string());
    let mut reply =
        client.reply_to(&Request::FleetAdd { unit: *unit, name: name.clone(), passphrase })?;
    let fill = reply.fill.take().context("the reply has no fill file")?;
    reply.warnings.extend(
        save_enrolment(output, &fill.0).context("the unit has no fill file; enrol it again")?,
    );
    reply.message.iter_mut().for_each(|message| *message += &args.how_to_load());
    show(reply)
}

/// Gives a field unit the passphrase that it is waiting for.
pub fn unlock(mut client: Client) -> Result<()> {
    let channels = client.reply_to(&Request::Status {})?.channels.unwrap_or_default();
    let waiting = channels.into_iter().find_map(|channel| channel.waiting);
    let waiting = waiting.context("the station is not waiting for a passphrase")?;
    let answers = waiting.wants.context(waiting.reason)?;
    let (question, is_new) = match answers {
        Wanted::Passphrase => ("The unit's passphrase", false),
        Wanted::NewPassphrase => ("A new passphrase for the unit", true),
        Wanted::FillPassphrase => ("Fill file's passphrase", false),
    };
    let passphrase = Typed(read_passphrase(None, question, is_new)?.to_string());
    client.reply_to(&Request::Unlock { answers, passphrase }).map(drop)
}

/// One that `is_new` is asked for twice, and judged.
pub fn read_passphrase(
    file: Option<&Path>,
    question: &str,
    is_new: bool,
) -> Result<Zeroizing<String>> {
    const NONE: &str =
        "give a passphrase at the prompt, on standard input, or in a file (see --help)";
    let text = match file {
        Some(path) => std::fs::File::open(path)
            .and_then(|file| read_text(file, MAX_SECRET_KIB))
            .with_context(|| format!("cannot read a passphrase from {}", path.display()))?,
        None if stdin().is_terminal() && is_new => {
            return Ok(prompt::new_passphrase(question)?.context(NONE)?.0);
        }
        None if stdin().is_terminal() => {
            rpassword::prompt_password(format!("{question}: "))?.into()
        }
        None => read_text(stdin(), MAX_SECRET_KIB)?,
    };
    Passphrase::new(&text)
        .context(NONE)?
        .cautions()
        .filter(|_| is_new)
        .for_each(|caution| tell(format_args!("warning: {caution}")));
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
                bail!("{reason}")
            }
            _ => {}
        }
    }
    Ok(())
}

pub fn read_input() -> Result<String> {
    read_short_text(stdin()).context("cannot read the text")
}
