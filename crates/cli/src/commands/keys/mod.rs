//! `keys`.

mod fill;
mod list;

use crate::keyring::{KeyringArgs, protect_memory, read_new_passphrase, read_secret};
use crate::terminal::{print, tell, warn_if};
use anyhow::{Context, Result, bail, ensure};
use std::io::{self, IsTerminal};
use voxveil_engine::{
    Cipher, Date, Entropy, Entry, Key, KeyError, KeyId, KeyRef, Keyring, KeyringFile, StoreError,
    StoreProblem, Terms,
};

#[derive(clap::Args)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
    #[command(flatten)]
    keyring: KeyringArgs,
}

#[derive(clap::Subcommand)]
enum Action {
    /// Make a random key
    New(NewKey),
    /// Add a key, given as hex on standard input or at a hidden prompt
    Import {
        #[command(flatten)]
        new: NewKey,
        /// Read a scramble key in decimal, as radios and decoders show it
        #[arg(long)]
        decimal: bool,
    },
    /// Show each key's ID, name, check value and dates; never the key
    List {
        #[command(flatten)]
        selection: Selection,
        /// Print JSON
        #[arg(long)]
        json: bool,
    },
    /// Change a key's name, dates or marks
    Set {
        #[command(flatten)]
        key: OneKey,
        /// A label, such as "night shift"
        #[arg(long)]
        name: Option<String>,
        #[command(flatten)]
        terms: TermsArgs,
        /// First take off its dates, and what it replaces
        #[arg(long)]
        no_dates: bool,
    },
    /// Remove one key
    Remove(OneKey),
    /// Write chosen keys, or all, to an encrypted fill file
    Export(fill::ExportArgs),
    /// Install the keys of a fill file
    Load(fill::LoadArgs),
    /// Lock the keyring with a passphrase, or change it; given at a prompt or on standard input
    Passphrase {
        /// Take the passphrase off instead
        #[arg(long)]
        remove: bool,
    },
    /// Erase every key, with no passphrase needed
    Zeroize {
        /// Do not ask first, even on a terminal
        #[arg(long, short)]
        yes: bool,
    },
}

#[derive(clap::Args)]
struct NewKey {
    /// vsb, aes, des, scramble or noekeon
    #[arg(long, value_name = "C", default_value = "vsb")]
    cipher: Cipher,
    /// 0 to 63, or 0 to 15 for vsb (default: the first free ID from 1)
    #[arg(long, value_name = "N")]
    key_id: Option<KeyId>,
    /// A label, such as "night shift"
    #[arg(long, default_value = "", hide_default_value = true)]
    name: String,
    /// Replace the key that has this ID
    #[arg(long, alias = "force")]
    replace: bool,
    #[command(flatten)]
    terms: TermsArgs,
    /// Caught here so that a key typed as an argument is not repeated in an error message.
    #[arg(hide = true)]
    stray: Vec<String>,
}

/// The limits that can be put on a key.
#[derive(clap::Args)]
struct TermsArgs {
    /// The first day on which senders use the key, in UTC
    #[arg(long, value_name = "YYYY-MM-DD")]
    from: Option<Date>,
    /// The last day on which senders use it and receivers take it
    #[arg(long, value_name = "YYYY-MM-DD")]
    until: Option<Date>,
    /// From its first day, senders that are set to this other key use it instead
    #[arg(long, value_name = "N")]
    replaces: Option<KeyId>,
    /// It is a pager's programming key, and never encrypts a page. This cannot be undone
    #[arg(long)]
    programming: bool,
}

impl TermsArgs {
    /// Puts them on the key with this ID, over `terms`.
    fn apply(&self, mut terms: Terms, key: &mut Key, id: KeyId, keys: &Keyring) -> Result<()> {
        if let Some(earlier) = self.replaces {
            let cipher = key.cipher();
            let held = keys.get(cipher, earlier).filter(|_| earlier != id);
            let held = held.with_context(|| format!("there is no other {cipher} key {earlier}"))?;
            let from =
                self.from.or(terms.from).context("--replaces needs a first day, as --from")?;
            ensure!(
                held.key.terms().from < Some(from),
                "a key must start later than the one that it replaces"
            );
        }
        terms.from = self.from.or(terms.from);
        terms.until = self.until.or(terms.until);
        terms.replaces = self.replaces.or(terms.replaces);
        terms.is_for_programming = self.programming;
        Ok(key.set_terms(terms)?)
    }
}

/// One key that is on the keyring.
#[derive(clap::Args)]
struct OneKey {
    /// The key's cipher; may be left out if only one key has the ID
    #[arg(long, value_name = "C")]
    cipher: Option<Cipher>,
    /// The key's ID
    #[arg(long, value_name = "N")]
    key_id: KeyId,
}

impl OneKey {
    fn find<'a>(&self, keys: &'a Keyring, keyring: &KeyringArgs) -> Result<&'a Entry> {
        let selection = Selection { cipher: self.cipher, key_id: vec![self.key_id] };
        match keys.entries().filter(|entry| selection.includes(entry)).collect::<Vec<_>>()[..] {
            [entry] => Ok(entry),
            [] => {
                bail!("there is no such key; `voxveil keys list{}` shows the keys", keyring.flag())
            }
            _ => bail!("several ciphers have a key {}; choose one with --cipher", self.key_id),
        }
    }
}

#[derive(clap::Args)]
struct Selection {
    /// Only keys for this cipher
    #[arg(long, value_name = "C")]
    cipher: Option<Cipher>,
    /// Only keys with these IDs
    #[arg(long, value_name = "N", value_delimiter = ',')]
    key_id: Vec<KeyId>,
}

impl Selection {
    fn includes(&self, entry: &Entry) -> bool {
        self.cipher.is_none_or(|cipher| cipher == entry.key.cipher())
            && (self.key_id.is_empty() || self.key_id.contains(&entry.id))
    }
}

pub fn run(args: &Args) -> Result<()> {
    let keyring = &args.keyring;
    protect_memory()?;
    match &args.action {
        Action::New(new) => {
            add(keyring, new, || Ok(Key::generate(new.cipher, &mut Entropy::from_os()?)?))
        }
        Action::Import { new, decimal } => add(keyring, new, || read_key(new.cipher, *decimal)),
        Action::List { selection, json } => list::run(keyring, selection, *json),
        Action::Set { key, name, terms, no_dates } => {
            set(keyring, key, name.as_deref(), terms, *no_dates)
        }
        Action::Remove(key) => remove(keyring, key),
        Action::Export(args) => fill::export(keyring, args),
        Action::Load(args) => fill::load(keyring, args),
        Action::Passphrase { remove } => set_passphrase(keyring, *remove),
        Action::Zeroize { yes } => zeroize(keyring, *yes),
    }
}

fn read_key(cipher: Cipher, is_decimal: bool) -> Result<Key> {
    let key = if is_decimal {
        ensure!(cipher == Cipher::Scramble, "only a scramble key is given in decimal");
        let number = read_secret("Key, in decimal (hidden): ")?.trim().parse().ok();
        Key::from_scrambler_number(number.context("a scramble key in decimal is from 1 to 32767")?)?
    } else {
        let key = Key::from_hex(cipher, &read_secret("Key, in hex (hidden): ")?);
        match key {
            Err(error) if cipher == Cipher::Scramble => {
                bail!("{error}; for a key in decimal, give --decimal")
            }
            other => other?,
        }
    };
    match key.scrambler_number() {
        Some(number) if is_decimal => {
            tell(format_args!("Read as decimal {number}, which is hex {number:04X}."));
        }
        Some(number) => tell(format_args!(
            "Read as hex {number:04X}, which radios and decoders show as decimal {number}. If you \
             typed what a radio shows, import it again with --decimal --replace."
        )),
        None => {}
    }
    Ok(key)
}

fn add(keyring: &KeyringArgs, new: &NewKey, make: impl FnOnce() -> Result<Key>) -> Result<()> {
    let &NewKey { cipher, key_id, ref name, replace, ref terms, ref stray } = new;
    ensure!(
        stray.is_empty(),
        "a key is never an argument, where other users and your shell's history can see it; \
         `voxveil keys import` reads it from standard input or a hidden prompt"
    );
    cipher.check_id(key_id.unwrap_or_default())?;
    let mut key = make()?;
    let mut file = keyring.edit_to_add()?;
    if let Some(id) = key_id.filter(|&id| file.keys.fleet_of(cipher, id).is_some()) {
        bail!(KeyError::FleetsId(id));
    }
    let is_free = |id: &KeyId| {
        file.keys.get(cipher, *id).is_none() && file.keys.fleet_of(cipher, *id).is_none()
    };
    let mut ids = (1..=cipher.last_key_id().get()).chain([0]).map(KeyId::from_bits);
    let id = key_id.or_else(|| ids.find(is_free));
    let id = id.with_context(|| format!("every {cipher} key ID is taken; remove a key first"))?;
    if !is_free(&id) && !replace {
        bail!("{cipher} key {id} exists; choose another --key-id, or give --replace to lose it");
    }
    terms.apply(Terms::default(), &mut key, id, &file.keys)?;
    let (check, limits) = (key.check_value(), list::describe(key.terms()));
    let caution = cipher.caution().or(key.guessability());
    file.keys.insert(id, name, key)?;
    file.save()?;
    warn_if(caution);
    print(format_args!(
        "Added {cipher} key {id} to {}; check value {check}{limits}",
        keyring.path()?.display()
    ))
}

fn set(
    keyring: &KeyringArgs,
    which: &OneKey,
    new_name: Option<&str>,
    terms: &TermsArgs,
    drops_dates: bool,
) -> Result<()> {
    let mut file = keyring.edit()?;
    let Entry { id, name, mut key, .. } = which.find(&file.keys, keyring)?.clone();
    let kept = if drops_dates { Terms::default() } else { key.terms() };
    terms.apply(kept, &mut key, id, &file.keys)?;
    let done = format!("Changed {} key {id}{}", key.cipher(), list::describe(key.terms()));
    file.keys.insert(id, new_name.unwrap_or(&name), key)?;
    file.save()?;
    print(done)
}

fn remove(keyring: &KeyringArgs, which: &OneKey) -> Result<()> {
    let mut file = keyring.edit()?;
    let key = KeyRef { cipher: which.find(&file.keys, keyring)?.key.cipher(), id: which.key_id };
    ensure!(file.keys.remove(key.cipher, key.id), KeyError::FleetsId(key.id));
    file.save()?;
    print(format_args!("Removed {key}"))
}

fn set_passphrase(keyring: &KeyringArgs, remove: bool) -> Result<()> {
    // The keyring is not held while the prompt waits, or it could undo a zeroize.
    let old = keyring.current_passphrase()?;
    let new = (!remove).then(|| read_new_passphrase(None, "New passphrase")).transpose()?;
    let mut file = KeyringFile::edit(&keyring.path()?, old.as_ref())?;
    file.passphrase = new;
    file.save()?;
    print(if remove { "The keyring has no passphrase now" } else { "The keyring is locked" })
}

fn zeroize(keyring: &KeyringArgs, yes: bool) -> Result<()> {
    let path = keyring.path()?;
    if !yes && io::stdin().is_terminal() {
        tell(format_args!("Erase every key in {}? Type yes:", path.display()));
        let answer = io::stdin().lines().next().transpose()?.unwrap_or_default();
        ensure!(answer.trim().eq_ignore_ascii_case("yes"), "nothing was erased");
    }
    match KeyringFile::zeroize(&path) {
        Err(error @ StoreError { problem: StoreProblem::Missing, .. }) => {
            bail!("{error}, so nothing was erased; name the keyring with --keyring")
        }
        other => other?,
    }
    print(format_args!("Erased every key in {}", path.display()))
}
