//! Making or loading the station's key.

use super::prompt::{self, Prompt};
use anyhow::{Context, Result, anyhow};
use std::path::{Path, PathBuf, absolute};
use voxveil_engine::{
    Cipher, Entropy, Key, KeyId, Keyring, KeyringFile, Passphrase, StoreError, StoreProblem,
    default_keyring_path,
};
use voxveil_front_end::{free_key_id, merge_keys, passphrase_in};

#[derive(clap::Args)]
#[group(id = "key")]
#[command(next_help_heading = "Key (with none, the keyring's is used, or one is made)")]
pub struct Args {
    /// The ID of the key to send with. It is made if it is not there
    #[arg(long, value_name = "N")]
    key_id: Option<KeyId>,
    /// Load the keys of this fill file, from the other station's `voxveil keys export`
    #[arg(long, value_name = "FILE")]
    fill: Option<PathBuf>,
    /// A file whose first line is its passphrase (default: a prompt or standard input)
    #[arg(long, value_name = "FILE", requires = "fill")]
    fill_passphrase_file: Option<PathBuf>,
    /// The keyring (default: voxveil/keyring in your configuration folder)
    #[arg(long, value_name = "FILE", env = "VOXVEIL_KEYRING")]
    keyring: Option<PathBuf>,
    /// A file whose first line is the keyring's passphrase. A new keyring is locked with it
    #[arg(long, value_name = "FILE", env = "VOXVEIL_PASSPHRASE_FILE")]
    passphrase_file: Option<PathBuf>,
}

/// What the file says of keys. The paths are there only if they are not the usual ones.
pub struct Choice {
    pub id: KeyId,
    pub keyring: Option<PathBuf>,
    pub passphrase_file: Option<PathBuf>,
}

#[derive(Clone, Copy, PartialEq)]
enum Way {
    Make,
    Load,
    Keep,
}

impl Args {
    pub fn plan(&self) -> Result<Choice> {
        let [keyring, passphrase_file] = [&self.keyring, &self.passphrase_file]
            .map(|path| path.as_ref().map(absolute).transpose());
        Ok(Choice {
            id: self.key_id.unwrap_or(KeyId::from_bits(1)),
            keyring: keyring?,
            passphrase_file: passphrase_file?,
        })
    }

    /// Sees to it that the keyring has the key, and sets `choice.id`.
    pub fn provide(&self, prompt: Prompt, cipher: Cipher, choice: &mut Choice) -> Result<()> {
        let path = choice
            .keyring
            .clone()
            .or_else(default_keyring_path)
            .context("name a keyring with --keyring")?;
        let passphrase = self.passphrase_file.as_deref().map(passphrase_in).transpose()?;
        let held = match Keyring::open(&path, passphrase.as_ref()) {
            Err(StoreError { problem: StoreProblem::Missing, .. }) => Keyring::default(),
            Err(error @ StoreError { problem: StoreProblem::Locked, .. }) => {
                anyhow::bail!("{error}; give --passphrase-file")
            }
            other => other?,
        };
        let usable = |keys: &Keyring| match self.key_id {
            Some(id) => keys.get(cipher, id).map(|entry| entry.id),
            None => keys
                .sending_id(cipher, None)
                .and_then(|id| keys.get(cipher, id))
                .or_else(|| keys.entries().find(|entry| entry.key.cipher() == cipher))
                .map(|entry| entry.id),
        };

        let own = usable(&held);
        let offer = own.map(|id| format!("Use {cipher} key {id}, which is in the keyring"));
        let ways = [
            "Make a new key, to give to the other stations",
            "Load a fill file from another station",
        ];
        let ways: Vec<&str> = ways.into_iter().chain(offer.as_deref()).collect();
        let way = match self.fill {
            Some(_) => Way::Load,
            None => [Way::Make, Way::Load, Way::Keep]
                [prompt.pick("Which key?", &ways, if own.is_some() { "3" } else { "1" })?],
        };
        let (keys, id) = match way {
            Way::Make => {
                let is_taken = |id| held.get(cipher, id).is_some();
                let id = self
                    .key_id
                    .filter(|&id| !is_taken(id))
                    .or_else(|| free_key_id(cipher, is_taken));
                let id = id.context("every key ID is taken")?;
                let mut made = Keyring::default();
                made.insert(id, "", Key::generate(cipher, &mut Entropy::from_os()?)?)?;
                (made, Some(id))
            }
            Way::Load => self.open_fill(prompt).map(|loaded| {
                let id = usable(&loaded);
                (loaded, id)
            })?,
            Way::Keep => (held, own),
        };
        let entry = id
            .and_then(|id| keys.get(cipher, id))
            .with_context(|| format!("the fill file has no such {cipher} key"))?;
        choice.id = entry.id;
        if way != Way::Keep {
            store(&keys, &path, passphrase)?;
        }
        println!(
            "Sending with {cipher} key {}, whose check value is {}.",
            entry.id,
            entry.key.check_value()
        );
        if let Some(caution) = entry.key.guessability() {
            eprintln!("warning: {caution}");
        }
        if way == Way::Make {
            let flag = choice
                .keyring
                .as_ref()
                .map_or(String::new(), |path| format!(" --keyring {}", path.display()));
            println!(
                "Give it to the others with: voxveil keys export crew.fill --cipher {cipher} --key-id {}{flag}",
                entry.id
            );
        }
        Ok(())
    }

    fn open_fill(&self, prompt: Prompt) -> Result<Keyring> {
        let path = match &self.fill {
            Some(path) => path.clone(),
            None => prompt.ask("The fill file", "", |answer| {
                Some(PathBuf::from(answer))
                    .filter(|path| path.is_file())
                    .context("there is no such file")
            })?,
        };
        let passphrase = match &self.fill_passphrase_file {
            Some(file) => passphrase_in(file)?,
            None => prompt::passphrase("The fill file's passphrase")?,
        };
        Ok(Keyring::open_fill(&path, &passphrase)?)
    }
}

/// Adds all of the keys or none, and replaces none.
fn store(incoming: &Keyring, path: &Path, passphrase: Option<Passphrase>) -> Result<()> {
    let mut file = KeyringFile::edit(path, passphrase.as_ref())?;
    let left_alone = merge_keys(&mut file.keys, incoming, false)
        .map_err(|error| anyhow!("{error}; `voxveil keys load --help` says what to do"))?;
    file.passphrase = file.passphrase.or(passphrase);
    if file.passphrase.is_none() {
        println!("{} is not encrypted; `voxveil keys passphrase` locks it.", path.display());
    }
    file.save()?;
    left_alone.iter().for_each(|note| eprintln!("warning: {note}"));
    Ok(())
}
