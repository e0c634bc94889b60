//! Making or loading the station's key.

use super::prompt::{self, Prompt};
use crate::commands::terminal::{say, tell};
use anyhow::{Context, Result, anyhow, ensure};
use std::io::{IsTerminal, Write, stdin};
use std::path::{Path, PathBuf, absolute};
use tempfile::NamedTempFile;
use voxveil_engine::{
    Cipher, Entropy, Key, KeyId, Keyring, KeyringFile, Passphrase, StoreError, StoreProblem,
    default_keyring_path,
};
use voxveil_front_end::{free_key_id, merge_keys, passphrase_in};
use zeroize::Zeroizing;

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
    /// If that key is a fleet's: the station's number there.
    pub fleet_unit: Option<u16>,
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
            fleet_unit: None,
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
        let mut passphrase = self.passphrase_file.as_deref().map(passphrase_in).transpose()?;
        let held = match Keyring::open(&path, passphrase.as_ref()) {
            Err(StoreError { problem: StoreProblem::Missing, .. }) => Keyring::default(),
            Err(error @ StoreError { problem: StoreProblem::Locked, .. }) => {
                ensure!(
                    prompt.is_asking && stdin().is_terminal(),
                    "{error}; give --passphrase-file"
                );
                let (held, typed) = unlock(&path, prompt, choice)?;
                passphrase = Some(typed);
                held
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

        let (own, is_first_key) = (usable(&held), held.entries().len() == 0);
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
        let entry = id.and_then(|id| keys.get(cipher, id)).with_context(|| {
            format!("the fill file has no such {cipher} key; is the preset the other station's?")
        })?;
        choice.id = entry.id;
        choice.fleet_unit = keys.fleet_of(cipher, entry.id).map(|membership| membership.unit);
        if way != Way::Keep {
            let passphrase = match passphrase {
                None if is_first_key => offer_lock(prompt, choice)?,
                given => given,
            };
            store(&keys, &path, passphrase)?;
        }
        say(format_args!(
            "Sending with {cipher} key {}, whose check value is {}.",
            entry.id,
            entry.key.check_value()
        ));
        if let Some(unit) = choice.fleet_unit {
            say(format_args!("That key is the fleet's, in which this station is unit {unit}."));
            if way == Way::Load {
                tell(
                    "warning: erase the fill file: with its passphrase, it opens every later update for this unit",
                );
            }
        }
        if let Some(caution) = entry.key.guessability() {
            tell(format_args!("warning: {caution}"));
        }
        if way == Way::Make {
            let paths =
                [("keyring", &choice.keyring), ("passphrase-file", &choice.passphrase_file)];
            let flag: String = (paths.iter())
                .filter_map(|(name, path)| Some(format!(" --{name} {}", path.as_ref()?.display())))
                .collect();
            say(format_args!(
                "Give it to the others with: voxveil keys export crew.fill --cipher {cipher} --key-id {}{flag}",
                entry.id
            ));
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

fn unlock(keyring: &Path, prompt: Prompt, choice: &mut Choice) -> Result<(Keyring, Passphrase)> {
    loop {
        let text = Zeroizing::new(rpassword::prompt_password("The keyring's passphrase: ")?);
        let passphrase =
            Passphrase::new(&text).context("the keyring is locked, and no passphrase was given")?;
        match Keyring::open(keyring, Some(&passphrase)) {
            Ok(held) => return keep_in_a_file(&text, prompt, choice).map(|()| (held, passphrase)),
            Err(error) => say(format_args!("  {}", error.reason())),
        }
    }
}

fn offer_lock(prompt: Prompt, choice: &mut Choice) -> Result<Option<Passphrase>> {
    if !prompt.is_asking || !stdin().is_terminal() {
        return Ok(None);
    }
    let Some((text, passphrase)) =
        prompt::new_passphrase("Passphrase to lock the new keyring (Enter for none)")?
    else {
        return Ok(None);
    };
    keep_in_a_file(&text, prompt, choice).map(|()| Some(passphrase))
}

/// A daemon cannot ask for a passphrase, so one that is typed is put in a file, which `choice` then names.
fn keep_in_a_file(text: &str, prompt: Prompt, choice: &mut Choice) -> Result<()> {
    say(
        "The daemon reads it from a file. Keep that away from the keyring, as on a stick that you take with you.",
    );
    choice.passphrase_file = Some(prompt.ask("A new file to hold it", "", |answer| {
        let path = absolute(answer).ok().context("an answer is needed")?;
        // A temporary file is its owner's alone.
        let mut draft = NamedTempFile::new_in(path.with_file_name(""))
            .ok()
            .context("its folder cannot be written")?;
        draft.write_all(text.as_bytes())?;
        draft.as_file().sync_all()?;
        draft.persist_noclobber(&path).ok().context("there is one of that name already")?;
        Ok(path)
    })?);
    Ok(())
}

/// Adds all of the keys or none, and replaces none.
fn store(incoming: &Keyring, path: &Path, passphrase: Option<Passphrase>) -> Result<()> {
    let mut file = KeyringFile::edit(path, passphrase.as_ref())?;
    let left_alone = merge_keys(&mut file.keys, incoming, false)
        .map_err(|error| anyhow!("{error}; `voxveil keys load --help` says what to do"))?;
    file.passphrase = file.passphrase.or(passphrase);
    if file.passphrase.is_none() {
        say(format_args!(
            "{} is not encrypted; `voxveil keys passphrase` locks it.",
            path.display()
        ));
    }
    file.save()?;
    left_alone.iter().for_each(|note| tell(format_args!("warning: {note}")));
    Ok(())
}
