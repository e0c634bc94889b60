//! `keys`.

use crate::keyring::{KeyringArgs, read_passphrase, read_secret};
use crate::output::{print, tell, warn};
use anyhow::{Context, Result, bail, ensure};
use std::io::{self, IsTerminal};
use std::path::PathBuf;
use voxveil_engine::{
    Cipher, Entropy, Entry, Key, KeyId, KeyRef, Keyring, KeyringFile, Passphrase, StoreError,
    StoreProblem,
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
    Import(NewKey),
    /// Show each key's ID, name and check value; never the key
    List(Selection),
    /// Remove one key
    Remove {
        /// The key's cipher; may be left out if only one key has the ID
        #[arg(long, value_name = "C")]
        cipher: Option<Cipher>,
        /// The key's ID
        #[arg(long, value_name = "N")]
        key_id: KeyId,
    },
    /// Write chosen keys, or all, to an encrypted fill file
    Export {
        #[command(flatten)]
        fill: FillFile,
        #[command(flatten)]
        selection: Selection,
    },
    /// Install the keys of a fill file
    Load {
        #[command(flatten)]
        fill: FillFile,
        /// Replace different keys that have the same IDs
        #[arg(long, alias = "force")]
        replace: bool,
    },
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
    /// Caught here so that a key typed as an argument is not repeated in an error message.
    #[arg(hide = true)]
    stray: Vec<String>,
}

#[derive(clap::Args)]
struct FillFile {
    /// The fill file
    file: PathBuf,
    /// A file whose first line is the fill file's passphrase (default: a prompt or standard input)
    #[arg(long, value_name = "FILE")]
    fill_passphrase_file: Option<PathBuf>,
}

impl FillFile {
    fn passphrase(&self, is_new: bool) -> Result<Passphrase> {
        read_passphrase(self.fill_passphrase_file.as_deref(), "Fill file's passphrase", is_new)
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
    match &args.action {
        Action::New(new) => {
            add(keyring, new, || Ok(Key::generate(new.cipher, &mut Entropy::from_os()?)?))
        }
        Action::Import(new) => add(keyring, new, || {
            Ok(Key::from_hex(new.cipher, &read_secret("Key, in hex (hidden): ")?)?)
        }),
        Action::List(selection) => list(keyring, selection),
        Action::Remove { cipher, key_id } => remove(keyring, *cipher, *key_id),
        Action::Export { fill, selection } => export(keyring, fill, selection),
        Action::Load { fill, replace } => load(keyring, fill, *replace),
        Action::Passphrase { remove } => set_passphrase(keyring, *remove),
        Action::Zeroize { yes } => zeroize(keyring, *yes),
    }
}

fn add(keyring: &KeyringArgs, new: &NewKey, make: impl FnOnce() -> Result<Key>) -> Result<()> {
    let &NewKey { cipher, key_id, ref name, replace, ref stray } = new;
    ensure!(
        stray.is_empty(),
        "a key is never an argument, where other users and your shell's history can see it; \
         `voxveil keys import` reads it from standard input or a hidden prompt"
    );
    cipher.check_id(key_id.unwrap_or_default())?;
    let key = make()?;
    let mut file = keyring.edit()?;
    let is_free = |id: &KeyId| file.keys.get(cipher, *id).is_none();
    let mut ids = (1..=cipher.last_key_id().get()).chain([0]).map(KeyId::from_bits);
    let id = key_id.or_else(|| ids.find(is_free));
    let id = id.with_context(|| format!("every {cipher} key ID is taken; remove a key first"))?;
    if !is_free(&id) && !replace {
        bail!("{cipher} key {id} exists; choose another --key-id, or give --replace to lose it");
    }
    let check = key.check_value();
    file.keys.insert(id, name, key)?;
    file.save()?;
    if matches!(cipher, Cipher::Scramble | Cipher::Des) {
        warn(format_args!("{cipher} is for compatibility only, and is easily broken; prefer aes"));
    }
    print(format_args!(
        "Added {cipher} key {id} to {}; check value {check}",
        keyring.path()?.display()
    ))
}

fn list(keyring: &KeyringArgs, selection: &Selection) -> Result<()> {
    let keys = keyring.open()?.unwrap_or_default();
    let mut entries = keys.entries().filter(|entry| selection.includes(entry)).peekable();
    if entries.peek().is_none() {
        tell(format_args!(
            "No keys in {}; `voxveil keys new` makes one.",
            keyring.path()?.display()
        ));
        return Ok(());
    }
    print("CIPHER    ID  CHECK   NAME")?;
    entries.try_for_each(|entry| {
        let (cipher, check) = (entry.key.cipher(), entry.key.check_value());
        print(format!("{cipher:<8}  {:>2}  {check}  {}", entry.id, entry.name).trim_end())
    })
}

fn remove(keyring: &KeyringArgs, cipher: Option<Cipher>, id: KeyId) -> Result<()> {
    let mut file = keyring.edit()?;
    let selection = Selection { cipher, key_id: vec![id] };
    let found: Vec<_> = file.keys.entries().filter(|entry| selection.includes(entry)).collect();
    let key = match found[..] {
        [entry] => KeyRef { cipher: entry.key.cipher(), id },
        [] => bail!("there is no such key; `voxveil keys list{}` shows the keys", keyring.flag()),
        _ => bail!("several ciphers have a key {id}; choose one with --cipher"),
    };
    file.keys.remove(key.cipher, id);
    file.save()?;
    print(format_args!("Removed {key}"))
}

fn export(keyring: &KeyringArgs, fill: &FillFile, selection: &Selection) -> Result<()> {
    let mut chosen = Keyring::default();
    for entry in keyring.require()?.entries().filter(|entry| selection.includes(entry)) {
        chosen.insert(entry.id, &entry.name, entry.key.clone())?;
    }
    let is_chosen = |id: &KeyId| chosen.entries().any(|entry| entry.id == *id);
    let count = chosen.entries().len();
    ensure!(
        count > 0 && selection.key_id.iter().all(is_chosen),
        "no such key; `voxveil keys list` shows them"
    );
    chosen.save_fill(&fill.file, &fill.passphrase(true)?)?;
    print(format_args!(
        "Wrote {count} key(s) to {}. Send its passphrase by another route.",
        fill.file.display()
    ))
}

fn load(keyring: &KeyringArgs, fill: &FillFile, replace: bool) -> Result<()> {
    let incoming = Keyring::open_fill(&fill.file, &fill.passphrase(false)?)?;
    let mut file = keyring.edit()?;
    for Entry { id, name, key, .. } in incoming.entries() {
        let cipher = key.cipher();
        if !replace && file.keys.get(cipher, *id).is_some_and(|held| held.key != *key) {
            bail!(
                "the keyring has a different {cipher} key {id}, so nothing was loaded; give --replace to lose it"
            );
        }
        file.keys.insert(*id, name, key.clone())?;
    }
    file.save()?;
    incoming.entries().try_for_each(|Entry { id, key, .. }| {
        print(format_args!("Loaded {} key {id}; check value {}", key.cipher(), key.check_value()))
    })
}

fn set_passphrase(keyring: &KeyringArgs, remove: bool) -> Result<()> {
    // The keyring is not held while the prompt waits, or it could undo a zeroize.
    let old = keyring.edit()?.passphrase;
    let new = (!remove).then(|| read_passphrase(None, "New passphrase", true)).transpose()?;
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
