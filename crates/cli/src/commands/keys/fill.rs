//! `keys export` and `keys load`.

use super::{Selection, list};
use crate::keyring::{KeyringArgs, pass_on_advice, read_new_passphrase, read_passphrase};
use crate::terminal::{print, warn, warn_if};
use anyhow::{Context, Result, anyhow, ensure};
use std::path::PathBuf;
use std::str::FromStr;
use voxveil_engine::{Entropy, Entry, KeyError, KeyId, Keyring};
use voxveil_fleet::{Fleet, Loaded};
use voxveil_front_end::{MergeError, export_keys, fleet, merge_keys, unit_label};

const PROMPT: &str = "Fill file's passphrase";

#[derive(clap::Args)]
struct FillFile {
    /// The fill file
    file: PathBuf,
    /// A file whose first line is the fill file's passphrase (default: a prompt or standard input)
    #[arg(long, value_name = "FILE")]
    fill_passphrase_file: Option<PathBuf>,
}

#[derive(clap::Args)]
pub struct ExportArgs {
    #[command(flatten)]
    fill: FillFile,
    #[command(flatten)]
    selection: Selection,
    /// Mark the keys in the file, so that whoever loads them cannot export them again
    #[arg(long, alias = "no-reexport")]
    no_export: bool,
}

#[derive(clap::Args)]
pub struct LoadArgs {
    #[command(flatten)]
    fill: FillFile,
    /// Replace different keys that have the same IDs, and take the file's dates even for a retired key
    #[arg(long, alias = "force")]
    replace: bool,
    /// Load under other IDs, such as 5=7,6=8; or just 7, if the file's keys have one ID
    #[arg(long = "as", value_name = "OLD=NEW", value_delimiter = ',')]
    renumberings: Vec<Renumbering>,
    /// For a fleet's fill file: have the daemon trade its secret for a new one over the air, so that a
    /// copy of the file opens no later update
    #[arg(long)]
    once: bool,
}

#[derive(Clone, Copy)]
struct Renumbering {
    old: Option<KeyId>,
    new: KeyId,
}

impl FromStr for Renumbering {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        Ok(match text.split_once('=') {
            Some((old, new)) => Self { old: Some(old.parse()?), new: new.parse()? },
            None => Self { old: None, new: text.parse()? },
        })
    }
}

pub fn export(keyring: &KeyringArgs, args: &ExportArgs) -> Result<()> {
    let ExportArgs { fill, selection, no_export } = args;
    let (held, mut chosen) = (keyring.require()?, Keyring::default());
    let (fleets, own): (Vec<_>, Vec<_>) =
        (held.entries().filter(|entry| selection.includes(entry)))
            .partition(|entry| held.fleet_of(entry.key.cipher(), entry.id).is_some());
    ensure!(
        fleets.is_empty() || !own.is_empty() && selection.key_id.is_empty(),
        "a fleet's keys are never exported; its manager enrols a unit with `voxveil fleet add`"
    );
    for entry in own {
        chosen.insert(entry.id, &entry.name, entry.key.clone())?;
    }
    let is_chosen = |id: &KeyId| chosen.entries().any(|entry| entry.id == *id);
    let count = chosen.entries().len();
    ensure!(
        count > 0 && selection.key_id.iter().all(is_chosen),
        "no such key; `voxveil keys list` shows them"
    );
    let passphrase = read_new_passphrase(fill.fill_passphrase_file.as_deref(), PROMPT)?;
    let save = if *no_export { Keyring::save_final_fill } else { Keyring::save_fill };
    let kept =
        export_keys(&held, &fill.file, &passphrase, || save(&chosen, &fill.file, &passphrase))?;
    if let Some(kept) = kept {
        warn(format_args!("{kept}; `voxveil keys load` installs a fill file"));
    }
    print(format_args!(
        "Wrote {count} key(s) to {}. Send its passphrase by another route.",
        fill.file.display()
    ))
}

pub fn load(keyring: &KeyringArgs, args: &LoadArgs) -> Result<()> {
    let passphrase = read_passphrase(args.fill.fill_passphrase_file.as_deref(), PROMPT)?;
    let as_sent = Keyring::open_fill(&args.fill.file, &passphrase)?;
    pass_on_advice(&args.fill.file, &as_sent);
    if as_sent.membership().is_some() {
        return enrol(keyring, &as_sent, args);
    }
    ensure!(!args.once, "only a fleet's fill file can be made to work once; leave out --once");
    let incoming = renumber(&as_sent, &args.renumberings)?;

    let mut file = keyring.edit_to_add()?;
    let left_alone =
        merge_keys(&mut file.keys, &incoming, args.replace).map_err(|error| match error {
            MergeError::Differs(_) => {
                anyhow!("{error}; give --replace to lose it, or --as to use another ID")
            }
            other => other.into(),
        })?;
    let stored = file.keys.clone();
    file.save()?;
    for Entry { id, key, .. } in
        incoming.entries().filter_map(|entry| stored.get(entry.key.cipher(), entry.id))
    {
        let (cipher, check, limits) =
            (key.cipher(), key.check_value(), list::describe(key.terms()));
        warn_if(cipher.caution().or(key.guessability()));
        print(format_args!("Loaded {cipher} key {id}; check value {check}{limits}"))?;
    }
    for note in left_alone {
        warn(format_args!("{note}; --replace takes them"));
    }
    Ok(())
}

fn enrol(keyring: &KeyringArgs, fill: &Keyring, args: &LoadArgs) -> Result<()> {
    ensure!(args.renumberings.is_empty(), "a fleet's keys keep their IDs; leave out --as");
    let mut file = keyring.edit_to_add()?;
    let loaded = voxveil_fleet::load(&mut file.keys, fill, args.replace)?;
    if args.once {
        Fleet::change(&mut file.keys, |own| {
            anyhow::Ok(own.begin_renewal(&mut Entropy::from_os()?)?)
        })?;
    }
    let (register, others) = (Fleet::of(&file.keys)?.register(), fleet::other_keys(&file.keys));
    file.save()?;
    let own = register.units.iter().find(|record| record.unit == register.unit);
    let own = own.context("the fill file has no name for its unit")?;
    let (who, code) = (unit_label(own.unit, Some(&own.name)), &own.enrolment);
    let verb = if loaded == Loaded::Enrolled { "is now" } else { "was already" };
    print(format_args!(
        "This keyring {verb} {who}; enrolment {code}. It has key {}.",
        register.key_id
    ))?;
    warn(match register.renewing {
        true => "erase the fill file: it works until the manager has heard this unit's daemon",
        false => {
            "erase the fill file: with its passphrase, it opens every later update for this unit"
        }
    });
    warn_if(others.as_deref());
    Ok(())
}

/// The same keys under their new IDs.
fn renumber(keys: &Keyring, renumberings: &[Renumbering]) -> Result<Keyring> {
    let ids = || keys.entries().map(|entry| entry.id);
    let mut moves: Vec<(KeyId, KeyId)> = Vec::new();
    for Renumbering { old, new } in renumberings {
        let only_id = ids().min().filter(|least| ids().all(|id| id == *least));
        let old =
            old.or(only_id).context("the file has several IDs; give --as OLD=NEW for each")?;
        ensure!(ids().any(|id| id == old), "the file has no key {old}");
        ensure!(moves.iter().all(|(moved, _)| *moved != old), "--as names key {old} twice");
        moves.push((old, *new));
    }
    let moved = |id: KeyId| moves.iter().find(|(old, _)| *old == id).map_or(id, |(_, new)| *new);

    let mut renumbered = Keyring::default();
    for Entry { id, name, key, .. } in keys.entries() {
        let (mut key, mut terms, id) = (key.clone(), key.terms(), moved(*id));
        ensure!(
            renumbered.get(key.cipher(), id).is_none(),
            "two of the file's keys would both be {} key {id}",
            key.cipher()
        );
        terms.replaces = terms.replaces.map(moved);
        key.set_terms(terms)?;
        renumbered.insert(id, name, key)?;
    }
    Ok(renumbered)
}
