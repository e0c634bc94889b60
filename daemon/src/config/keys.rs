//! Reading a station's keys.

use super::{ChannelConfig, Config, read_file};
use crate::protocol::Waiting;
use anyhow::{Context, Result, anyhow};
use std::path::PathBuf;
use voxveil_engine::{Error, Keyring, KeyringFile, Passphrase, StoreProblem};
use voxveil_front_end::{Stamp, explain_advice};

pub const ZEROIZED: &str =
    "the keys have been zeroized; nothing is sent until the keyring is given a key";

/// The files that they come from.
#[derive(Clone)]
pub struct KeySource {
    pub keyring: PathBuf,
    pub(super) passphrase_file: Option<PathBuf>,
    /// One that a person has given, and that is in no file.
    pub given: Option<Passphrase>,
}

#[derive(Default)]
pub struct Keys {
    pub keyring: Keyring,
    /// The keyring is there, and is empty. That is all that a zeroize leaves to know it by.
    pub is_zeroized: bool,
    /// Of the files, from just before they were read.
    pub stamp: Stamp,
    /// Why a field unit has none yet, or has not taken the new ones that it was given.
    pub waiting: Option<Waiting>,
}

impl Keys {
    pub fn lacking(waiting: Waiting) -> Self {
        Self { waiting: Some(waiting), ..Self::default() }
    }
}

impl KeySource {
    pub fn stamp(&self) -> Stamp {
        Stamp::of([&self.keyring].into_iter().chain(&self.passphrase_file).map(PathBuf::as_path))
    }

    pub fn read(&self) -> Result<Keyring> {
        self.open(self.passphrase()?)
    }

    /// Other writers wait until it is saved or dropped.
    pub fn edit(&self) -> Result<KeyringFile> {
        Ok(KeyringFile::edit(&self.keyring, self.passphrase()?.as_ref())?)
    }

    fn passphrase(&self) -> Result<Option<Passphrase>> {
        let read = |path: &PathBuf| read_file(path).with_context(|| path.display().to_string());
        Ok(self
            .passphrase_file
            .as_ref()
            .map(read)
            .transpose()?
            .and_then(|text| Passphrase::new(&text))
            .or_else(|| self.given.clone()))
    }

    fn open(&self, passphrase: Option<Passphrase>) -> Result<Keyring> {
        Keyring::open(&self.keyring, passphrase.as_ref()).map_err(|error| match error.problem {
            StoreProblem::Missing => anyhow!(
                "{error}; make a key with `voxveil keys new`, or load one with `voxveil keys load`"
            ),
            StoreProblem::Locked => match &self.passphrase_file {
                Some(empty) => anyhow!(
                    "{error}, and {} is empty; put the passphrase on its first line",
                    empty.display()
                ),
                None => anyhow!("{error}; give a `passphrase-file`"),
            },
            _ => error.into(),
        })
    }
}

impl Config {
    pub fn needs_keys(&self) -> bool {
        self.channels.iter().any(ChannelConfig::needs_keys)
    }

    pub fn read_keys(&self) -> Result<Keys> {
        let stamp = self.keys.stamp();
        self.check_keys(self.keys.open(self.keys.passphrase()?), stamp)
    }

    /// Checks that every channel that sends has its key, unless the station has been zeroized.
    pub fn check_keys(&self, opened: Result<Keyring>, stamp: Stamp) -> Result<Keys> {
        let is_zeroized = opened.as_ref().is_ok_and(Keyring::is_empty);
        let keyring = if self.needs_keys() { opened? } else { opened.unwrap_or_default() };
        if let Some(advice) = keyring.advice() {
            tracing::warn!("{}: {}", self.keys.keyring.display(), explain_advice(advice));
        }
        for channel in &self.channels {
            match channel.check_engine(&channel.settings, &keyring) {
                Err(error)
                    if keyring.entries().len() == 0
                        && matches!(error.downcast_ref(), Some(Error::NoKey(_))) => {}
                checked => checked.with_context(|| channel.place())?,
            }
            if let Some(caution) = channel.caution() {
                tracing::warn!("{}: {caution}", channel.place());
            }
            if keyring.membership().is_some()
                && channel.is_sealed()
                && !channel.is_in_fleet(&keyring)
            {
                tracing::warn!(
                    "{}: its key is not the fleet's, so no update changes it",
                    channel.place()
                );
            }
        }
        Ok(Keys { keyring, is_zeroized, stamp, waiting: None })
    }
}
