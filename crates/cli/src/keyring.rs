//! Finding and unlocking the keyring, and reading secrets without showing them.

use crate::output::{protect, warn};
use anyhow::{Context, Result, anyhow, bail, ensure};
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};
use voxveil_engine::{
    Cipher, Entry, Error, KeyId, KeyRef, Keyring, KeyringFile, Passphrase, Recording, StoreError,
    StoreProblem, Transmitter, decode_text,
};
use zeroize::Zeroizing;

/// Far more than any key or passphrase.
const MAX_SECRET_BYTES: usize = 4096;

#[derive(clap::Args)]
#[command(next_help_heading = "Keyring")]
pub struct KeyringArgs {
    /// The keyring (default: voxveil/keyring in your configuration folder)
    #[arg(long, value_name = "FILE", env = "VOXVEIL_KEYRING", global = true)]
    keyring: Option<PathBuf>,
    /// A file whose first line is the keyring's passphrase; without it, a terminal is asked
    #[arg(long, value_name = "FILE", env = "VOXVEIL_PASSPHRASE_FILE", global = true)]
    passphrase_file: Option<PathBuf>,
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
            "there is no {key} in {}\nMake one with: voxveil keys new --cipher {cipher} --key-id {id}{}",
            self.path().unwrap_or_default().display(),
            self.flag()
        )
    }

    /// Starts a recording, or explains how to get the key that it lacks.
    pub fn start(&self, transmitter: Transmitter) -> Result<Recording> {
        Recording::scramble(transmitter).map_err(|error| match error {
            Error::NoKey(key) => self.lacks(key),
            other => other.into(),
        })
    }

    /// Reads the keyring and takes one key from it. The ID may be left out if there is only one.
    pub fn key(&self, cipher: Cipher, id: Option<KeyId>) -> Result<Entry> {
        let keyring = self.open()?.unwrap_or_default();
        let id = id.map_or_else(|| keyring.only_id(cipher), Some).ok_or(Error::WhichKey(cipher))?;
        keyring.get(cipher, id).cloned().ok_or_else(|| self.lacks(KeyRef { cipher, id }))
    }

    /// Reads the keyring. `None` if there is none.
    pub fn open(&self) -> Result<Option<Keyring>> {
        let keyring = self.unlocked(|path, passphrase| match Keyring::open(path, passphrase) {
            Err(StoreError { problem: StoreProblem::Missing, .. }) => Ok(None),
            other => other.map(Some),
        })?;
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
            format!(
                "there is no keyring at {}\nAdd the sender's key with: voxveil keys import{flag}\n\
                 or make a new one with: voxveil keys new{flag}",
                path.display()
            )
        })
    }

    /// Locks the keyring for changing, starting one if there is none.
    pub fn edit(&self) -> Result<KeyringFile> {
        self.unlocked(KeyringFile::edit)
    }

    fn unlocked<T>(
        &self,
        open: impl Fn(&Path, Option<&Passphrase>) -> Result<T, StoreError>,
    ) -> Result<T> {
        let path = self.path()?;
        self.passphrase_file.iter().for_each(|file| protect(file));
        let given = self.passphrase_file.as_deref().map(passphrase_from_file).transpose()?;
        match open(&path, given.as_ref()) {
            Err(locked @ StoreError { problem: StoreProblem::Locked, .. }) => {
                if !io::stderr().is_terminal() {
                    bail!("{locked}; give it with --passphrase-file");
                }
                Ok(open(&path, Some(&passphrase(&prompt("Keyring passphrase: ")?)?))?)
            }
            other => Ok(other?),
        }
    }
}

fn prompt(question: &str) -> Result<Zeroizing<String>> {
    Ok(Zeroizing::new(rpassword::prompt_password(question).context("cannot read the terminal")?))
}

/// A short text, such as a key.
pub fn read_all(source: impl Read) -> Result<Zeroizing<String>> {
    let mut bytes = Zeroizing::new(Vec::with_capacity(MAX_SECRET_BYTES + 1));
    source.take(MAX_SECRET_BYTES as u64 + 1).read_to_end(&mut bytes)?;
    ensure!(bytes.len() <= MAX_SECRET_BYTES, "that is over 4 KiB, which is far too long");
    Ok(Zeroizing::new(decode_text(&bytes)))
}

fn passphrase(text: &str) -> Result<Passphrase> {
    Passphrase::new(text).context("the passphrase is empty")
}

fn passphrase_from_file(path: &Path) -> Result<Passphrase> {
    let read = || passphrase(&read_all(std::fs::File::open(path)?)?);
    read().with_context(|| format!("cannot read a passphrase from {}", path.display()))
}

/// A passphrase from a file, or else from [`read_secret`]. A new one is typed twice.
pub fn read_passphrase(file: Option<&Path>, name: &str, is_new: bool) -> Result<Passphrase> {
    if let Some(file) = file {
        return passphrase_from_file(file);
    }
    let first = passphrase(&read_secret(&format!("{name}: "))?)
        .context("give a passphrase at the prompt, on standard input, or in a file (see --help)")?;
    if is_new && io::stdin().is_terminal() {
        ensure!(passphrase(&prompt("The same again: ")?)? == first, "the two passphrases differ");
    }
    Ok(first)
}

/// A hidden prompt on a terminal; otherwise all of standard input.
pub fn read_secret(question: &str) -> Result<Zeroizing<String>> {
    if io::stdin().is_terminal() { prompt(question) } else { read_all(io::stdin()) }
}
