//! `fleet`.

mod apply;
mod issue;

use crate::keyring::{KeyringArgs, protect_memory, read_new_passphrase};
use crate::messages::{Receiving, since_1970};
use crate::terminal::{print, print_lines, warn};
use anyhow::Result;
use issue::Destination;
use std::path::PathBuf;
use voxveil_engine::{Entropy, Keyring};
use voxveil_fleet::{Fleet, FleetError};
use voxveil_front_end::fleet::{self, Done, EnrolArgs, ListArgs, RekeyArgs, Units};
use voxveil_front_end::save_enrolment;

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    keyring: KeyringArgs,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Make this keyring the manager's, and unit 1
    New {
        /// What the others see when it calls
        #[arg(long, default_value = "Manager")]
        name: String,
    },
    /// Enrol a unit, and write the fill file that it takes with `keys load`
    Add(EnrolArgs),
    /// Leave a unit out of every later update
    Remove { unit: u16 },
    /// Change the traffic key, and write the update
    Rekey {
        #[command(flatten)]
        pace: RekeyArgs,
        #[command(flatten)]
        destination: Destination,
    },
    /// Write the latest update again. Any unit that has heard all of it can
    Repeat(Destination),
    /// Remove a unit, and write an order that makes it erase its keys
    Zeroize {
        unit: u16,
        #[command(flatten)]
        destination: Destination,
    },
    /// Take an update or an order, as data or from a recording
    Apply {
        /// The file; - for standard input
        #[arg(value_name = "IN")]
        input: PathBuf,
        #[command(flatten)]
        receiving: Receiving,
    },
    /// Show each unit's name, when it was last heard, and with which key
    List(ListArgs),
    /// Put a manager that has been restored from a backup back to work
    Confirm {
        /// The units to keep, such as 2-7,9. Every other is removed
        units: Units,
    },
}

pub fn run(Args { action, keyring }: &Args) -> Result<()> {
    protect_memory()?;
    match action {
        Action::New { name } => found(keyring, name),
        Action::Add(args) => add(keyring, args),
        Action::Remove { unit } => report(change(keyring, |own| fleet::remove(own, *unit))?),
        Action::Rekey { pace, destination } => destination.issue(keyring, |own| {
            let change = fleet::change_for(pace.now, pace.deadline_minutes);
            Ok((fleet::rekey(own, change, &mut Entropy::from_os()?)?, own.packets()?))
        }),
        Action::Repeat(destination) => destination.repeat(&read(keyring)?),
        Action::Zeroize { unit, destination } => {
            destination.issue(keyring, |own| fleet::zeroize(own, *unit))
        }
        Action::Apply { input, receiving } => apply::run(keyring, input, receiving),
        Action::List(args) => {
            let Done { message, warnings } = args.show(read(keyring)?.register())?;
            print_lines(message)?;
            warnings.into_iter().for_each(warn);
            Ok(())
        }
        Action::Confirm { units } => {
            let now_ms = since_1970().as_millis() as u64;
            report(change(keyring, |own| fleet::confirm(own, &units.0, now_ms))?)
        }
    }
}

fn read(keyring: &KeyringArgs) -> Result<Fleet> {
    Ok(Fleet::of(&keyring.open()?.unwrap_or_default())?)
}

fn change(
    keyring: &KeyringArgs,
    act: impl FnOnce(&mut Fleet) -> Result<Done, FleetError>,
) -> Result<Done> {
    let mut file = keyring.edit()?;
    let done = Fleet::change(&mut file.keys, act)?;
    file.save()?;
    Ok(done)
}

fn report(Done { message, warnings }: Done) -> Result<()> {
    print(message)?;
    warnings.into_iter().for_each(warn);
    Ok(())
}

fn found(keyring: &KeyringArgs, name: &str) -> Result<()> {
    let mut file = keyring.edit_to_add()?;
    Fleet::found(&mut file.keys, name, &mut Entropy::from_os()?)?;
    let warnings = Vec::from_iter(fleet::other_keys(&file.keys));
    file.save()?;
    let message = format!(
        "{} is now the manager's keyring, and unit 1. Whoever has a copy of it can take over the \
         fleet. Enrol each unit with `voxveil fleet add UNIT OUT.fill --name NAME{}`.",
        keyring.path()?.display(),
        keyring.flag()
    );
    report(Done { message, warnings })
}

fn add(keyring: &KeyringArgs, args: &EnrolArgs) -> Result<()> {
    let EnrolArgs { unit, output, name, fill_passphrase_file } = args;
    Keyring::check_fill_path(output)?;
    // The keyring is not held while the prompt waits.
    let passphrase =
        read_new_passphrase(fill_passphrase_file.as_deref(), "Fill file's passphrase")?;
    let mut file = keyring.edit()?;
    let mut entropy = Entropy::from_os()?;
    let (mut done, fill) = Fleet::change(&mut file.keys, |own| {
        fleet::enrol(own, (*unit, name), &passphrase, &mut entropy)
    })?;
    // The file first: if that fails, whoever had the number still has it.
    done.warnings.extend(save_enrolment(output, &fill)?);
    file.save().inspect_err(|_| _ = std::fs::remove_file(output))?;
    done.message += &args.how_to_load();
    report(done)
}
