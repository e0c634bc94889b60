//! Finding and unlocking the keyring, and reading secrets without showing them.

use crate::output::protect;
use crate::terminal::{tell, warn};
use anyhow::{Context, Result, anyhow, bail, ensure};
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use voxveil_engine::{
    Cipher, Date, Entry, Error, KeyChoice, KeyId, KeyRef, Keyring, KeyringFile, Passphrase,
    Recording, StoreError, StoreProblem, Transmitter, memory, read_text,
};
use voxveil_front_end::{MAX_SECRET_KIB, passphrase_in};
use zeroize::Zeroizing;

#[derive(clap::Args)]
#[command(next_help_heading = "Keyring")]
pub struct KeyringArgs {
    /// The keyring (default: voxveil/keyring in your configuration folder)
    #[arg(long, value_name = "FILE", env = "VOXVEIL_KEYRING", global = true)]
    keyring: Option<PathBuf>,
    /// A file whose first line is the keyring's passphrase; without it, a terminal is asked
    #[arg(long, value_name = "FILE", env = "VOXVEIL_PASSPHRASE_FILE", global = true)]
    passphrase_file: Option<PathBuf>,
    /// Judge keys' dates as on this day, such as that of an old recording (default: today, in UTC)
    #[arg(long, value_name = "YYYY-MM-DD", global = true)]
    date: Option<Date>,
}

impl KeyringArgs {
    pub fn path(&self) -> Result<PathBuf> {
        let path = self.keyring.clone().or_else(voxveil_engine::default_keyring_path);
        path.context("there is no configuration folder; name a keyring with --keyring")
    }

    /// The flag that names this keyring, for a command that we suggest.
    pub fn flag(&self) -> String {
        self.keyring
            .as_ref()
            .map_or_else(String::new, |path| format!(" --keyring {}", path.display()))
    }

    /// The error for a key that is needed and absent.
    fn lacks(&self, key: KeyRef) -> anyhow::Error {
        let KeyRef { cipher, id } = key;
        anyhow!(
            "there is no {key} in {}; make one with `voxveil keys new --cipher {cipher} --key-id {id}{}`",
            self.path().unwrap_or_default().display(),
            self.flag()
        )
    }

    fn explain(&self, error: Error) -> anyhow::Error {
        match error {
            Error::NoKey(key) => self.lacks(key),
            other => other.into(),
        }
    }

    /// Starts a recording, or explains how to get the key that it lacks.
    pub fn start(&self, transmitter: Transmitter) -> Result<Recording> {
        Recording::scramble(transmitter).map_err(|error| self.explain(error))
    }

    /// Reads the keyring and takes today's key to send with. The ID may be left out if there is
    /// only one.
    pub fn sending_key(&self, cipher: Cipher, id: Option<KeyId>) -> Result<Entry> {
        self.todays_key(&self.open()?.unwrap_or_default(), cipher, id)
    }

    /// The same, from a keyring that has been read.
    pub fn todays_key(
        &self,
        keyring: &Keyring,
        cipher: Cipher,
        id: Option<KeyId>,
    ) -> Result<Entry> {
        KeyChoice { cipher, id }.for_sending(keyring).cloned().map_err(|error| self.explain(error))
    }

    /// Reads the keyring and takes the very key that is named, if it has not expired.
    pub fn key(&self, cipher: Cipher, id: Option<KeyId>) -> Result<Entry> {
        let keyring = self.open()?.unwrap_or_default();
        let id = id.map_or_else(|| keyring.only_id(cipher), Some).ok_or(Error::WhichKey(cipher))?;
        let entry = keyring.get(cipher, id).ok_or_else(|| self.lacks(KeyRef { cipher, id }))?;
        ensure!(
            !entry.key.terms().has_expired(keyring.today()),
            "{cipher} key {id} has expired; for an old file, give its --date"
        );
        Ok(entry.clone())
    }

    /// Reads the keyring. `None` if there is none.
    pub fn open(&self) -> Result<Option<Keyring>> {
        let mut keyring =
            self.unlocked(|path, passphrase| match Keyring::open(path, passphrase) {
                Err(StoreError { problem: StoreProblem::Missing, .. }) => Ok(None),
                other => other.map(Some),
            })?;
        if let Some(keyring) = &mut keyring {
            if let Some(date) = self.date {
                keyring.pretend_today_is(date);
            }
            pass_on_advice(&self.path()?, keyring);
        }
        #[cfg(unix)]
        if let (path, Some(_)) = (self.path()?, &keyring)
            && std::os::unix::fs::MetadataExt::mode(&path.metadata()?) & 0o077 != 0
        {
            warn(format_args!("others can read the keyring; run `chmod 600 {}`", path.display()));
        }
        Ok(keyring)
    }

    /// Reads the keyring, which must exist.
    pub fn require(&self) -> Result<Keyring> {
        let (path, flag) = (self.path()?, self.flag());
        self.open()?.with_context(|| {
            let cause = match path.exists() {
                true => format!("the keyring {} is an empty file", path.display()),
                false => format!("there is no keyring at {}", path.display()),
            };
            format!(
                "{cause}; add the sender's key with `voxveil keys import{flag}`, or make a new one \
                 with `voxveil keys new{flag}` (for sealed, add `--cipher aes`)"
            )
        })
    }

    /// Locks the keyring for changing, starting one if there is none.
    pub fn edit(&self) -> Result<KeyringFile> {
        let file = self.unlocked(KeyringFile::edit)?;
        pass_on_advice(&self.path()?, &file.keys);
        Ok(file)
    }

    /// The same, for adding keys. They are stored under any passphrase that was given, and a
    /// terminal is offered one with the first key.
    pub fn edit_to_add(&self) -> Result<KeyringFile> {
        let (path, given) = (self.path()?, self.given_passphrase()?);
        let mut file = open_or_ask(&path, given.as_ref(), KeyringFile::edit)?;
        let is_first = file.keys.entries().len() == 0;
        if file.passphrase.is_some() && !is_first {
            pass_on_advice(&path, &file.keys);
            return Ok(file);
        }
        if let Some(given) = given {
            given.cautions().for_each(warn);
            if !is_first {
                warn(format_args!(
                    "{} had no passphrase, and is being locked with the one given; every program \
                     that reads it will need that",
                    path.display()
                ));
                file.passphrase = Some(given);
            }
        } else if is_first && file.passphrase.is_none() {
            // Other writers must not wait while a prompt does.
            drop(file);
            let chosen = offer_passphrase()?;
            file = KeyringFile::edit(&path, chosen.as_ref())?;
            file.passphrase = file.passphrase.or(chosen);
        }
        Ok(file)
    }

    /// What the keyring is locked under, if anything.
    pub fn current_passphrase(&self) -> Result<Option<Passphrase>> {
        Ok(self.unlocked(KeyringFile::edit)?.passphrase)
    }

    fn unlocked<T>(
        &self,
        open: impl Fn(&Path, Option<&Passphrase>) -> Result<T, StoreError>,
    ) -> Result<T> {
        protect_memory()?;
        open_or_ask(&self.path()?, self.given_passphrase()?.as_ref(), open)
    }

    fn given_passphrase(&self) -> Result<Option<Passphrase>> {
        self.passphrase_file.as_deref().map(passphrase_from_file).transpose()
    }
}

/// To be called before any key is read or made.
pub fn protect_memory() -> Result<()> {
    // Few users may lock memory, and a command is soon over.
    memory::forbid_swapping().ok();
    memory::forbid_core_dumps().context("cannot forbid core dumps")
}

fn open_or_ask<T>(
    path: &Path,
    given: Option<&Passphrase>,
    open: impl Fn(&Path, Option<&Passphrase>) -> Result<T, StoreError>,
) -> Result<T> {
    match open(path, given) {
        Err(locked @ StoreError { problem: StoreProblem::Locked, .. }) => {
            if !io::stderr().is_terminal() {
                bail!("{locked}; give it with --passphrase-file");
            }
            Ok(open(path, Some(&passphrase(&prompt("Keyring passphrase: ")?)?))?)
        }
        other => Ok(other?),
    }
}

fn offer_passphrase() -> Result<Option<Passphrase>> {
    let mut chosen = None;
    if io::stdin().is_terminal() && io::stderr().is_terminal() {
        chosen = Passphrase::new(&prompt("Passphrase to lock the new keyring (Enter for none): ")?);
    }
    match &chosen {
        Some(passphrase) => {
            confirm(passphrase)?;
            passphrase.cautions().for_each(warn);
        }
        None => tell("The keyring is not encrypted; `voxveil keys passphrase` locks it."),
    }
    Ok(chosen)
}

pub fn pass_on_advice(path: &Path, keys: &Keyring) {
    if let Some(advice) = keys.advice() {
        warn(format_args!("{}: {}", path.display(), voxveil_front_end::explain_advice(advice)));
    }
}

fn prompt(question: &str) -> Result<Zeroizing<String>> {
    Ok(Zeroizing::new(rpassword::prompt_password(question).context("cannot read the terminal")?))
}

/// A short text, such as a key.
pub fn read_all(source: impl Read) -> Result<Zeroizing<String>> {
    Ok(read_text(source, MAX_SECRET_KIB)?)
}

fn passphrase(text: &str) -> Result<Passphrase> {
    Passphrase::new(text).context("the passphrase is empty")
}

fn passphrase_from_file(path: &Path) -> Result<Passphrase> {
    protect(path);
    Ok(passphrase_in(path)?)
}

/// A passphrase from a file, or else from [`read_secret`].
pub fn read_passphrase(file: Option<&Path>, name: &str) -> Result<Passphrase> {
    match file {
        Some(file) => passphrase_from_file(file),
        None => passphrase(&read_secret(&format!("{name}: "))?).context(
            "give a passphrase at the prompt, on standard input, or in a file (see --help)",
        ),
    }
}

/// The same, to lock a file with. On a terminal it is typed twice.
pub fn read_new_passphrase(file: Option<&Path>, name: &str) -> Result<Passphrase> {
    let new = read_passphrase(file, name)?;
    if file.is_none() && io::stdin().is_terminal() {
        confirm(&new)?;
    }
    new.cautions().for_each(warn);
    Ok(new)
}

fn confirm(typed: &Passphrase) -> Result<()> {
    ensure!(passphrase(&prompt("The same again: ")?)? == *typed, "the two passphrases differ");
    Ok(())
}

/// A hidden prompt on a terminal; otherwise all of standard input.
pub fn read_secret(question: &str) -> Result<Zeroizing<String>> {
    if io::stdin().is_terminal() { prompt(question) } else { read_all(io::stdin()) }
}
