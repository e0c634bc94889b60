//! A unit's keys: unlocking its keyring, and taking a waiting fill file into it.
//!
//! | The unit has | So it wants |
//! |---|---|
//! | A locked keyring | That keyring's passphrase |
//! | `locked = true`, and a keyring that is not | A new passphrase, before any key is written |
//! | A fill file, and no passphrase for it that works | The fill file's |
//!
//! What is wanted is worked out from the disk each time, in that order. A fill file is erased only once the
//! keyring has been saved, so after a power cut the unit is at worst asked for a passphrase again.

use super::Places;
use super::erase::erase;
use crate::config::{Config, Keys, read_file};
use crate::explain;
use crate::protocol::{Waiting, Wanted};
use anyhow::{Context, Result, anyhow, ensure};
use std::path::PathBuf;
use voxveil_engine::{Entropy, Keyring, KeyringFile, Passphrase, StoreProblem};
use voxveil_fleet::{Fleet, FleetError};
use voxveil_front_end::{Stamp, merge_keys};

const NOT_WAITING: &str = "the unit is not waiting for a passphrase";
const NO_KEYS: &str =
    "the unit has no keys; put a fill file on its memory card, and start it again";

pub struct Intake {
    places: Places,
    must_be_locked: bool,
    /// The keyring's. It is never written down.
    passphrase: Option<Passphrase>,
    keyring: PathBuf,
    /// While the station has no keys: that file, as it was when it was last looked at.
    awaited: Option<Stamp>,
    /// Why what was last put on the memory card was of no use.
    trouble: Option<String>,
    changes: u64,
}

impl Intake {
    pub fn new(places: Places, keyring: PathBuf, must_be_locked: bool) -> Self {
        let trouble = read_file(&places.card_trouble).ok().map(|text| text.to_string());
        Self {
            places,
            must_be_locked,
            passphrase: None,
            keyring,
            awaited: None,
            trouble,
            changes: 0,
        }
    }

    /// The station's keys, or what they are waiting for. Keys that it has stay in use until new ones are taken.
    pub fn open(&mut self, config: &mut Config) -> Keys {
        let as_waiting = |reason| Waiting { wants: None, reason };
        let waiting = self.advance().unwrap_or_else(|why| Some(as_waiting(explain(&why))));
        config.keys.given = self.passphrase.clone();
        let keys = match waiting {
            None => match config.read_keys() {
                Ok(keys) => Keys { waiting: self.trouble.clone().map(as_waiting), ..keys },
                Err(why) => Keys::lacking(as_waiting(explain(&why))),
            },
            Some(waiting) => {
                let may_use_old = waiting.wants == Some(Wanted::FillPassphrase);
                let old = may_use_old.then(|| config.read_keys().ok()).flatten();
                let keys = old.filter(|old| !old.is_zeroized).unwrap_or_default();
                Keys { waiting: Some(waiting), ..keys }
            }
        };
        self.awaited = keys.keyring.is_empty().then(|| self.stamp());
        keys
    }

    /// Takes the passphrase that is wanted, or fails if it is wrong. Gives what its owner should know.
    pub fn give(&mut self, answers: Wanted, passphrase: Passphrase) -> Result<Vec<String>> {
        let Waiting { wants, reason } = self.advance()?.context(NOT_WAITING)?;
        ensure!(wants == Some(answers), reason);
        let mut cautions = Vec::new();
        match answers {
            Wanted::Passphrase => {
                Keyring::open(&self.keyring, Some(&passphrase))
                    .map_err(|error| anyhow!(error.reason()))?;
                self.passphrase = Some(passphrase);
            }
            Wanted::NewPassphrase => {
                cautions.extend(passphrase.cautions().map(String::from));
                let mut file = KeyringFile::edit(&self.keyring, None)?;
                if !file.keys.is_empty() {
                    file.passphrase = Some(passphrase.clone());
                    file.save()?;
                }
                self.passphrase = Some(passphrase);
            }
            Wanted::FillPassphrase => {
                ensure!(self.take_fill(&passphrase)?, StoreProblem::WrongPassphrase);
                cautions.extend(self.trouble.clone());
            }
        }
        self.changes += 1;
        Ok(cautions)
    }

    pub fn forget(&mut self) -> Result<()> {
        (self.passphrase, self.trouble) = (None, Some("its keys have been erased".into()));
        self.changes += 1;
        self.erase_fill()
    }

    /// It goes up whenever [`open`](Self::open) might give something new, as after `voxveil keys load`.
    pub fn count_changes(&mut self) -> u64 {
        let now = self.stamp();
        if let Some(before) = self.awaited.as_mut().filter(|before| **before != now) {
            (*before, self.changes) = (now, self.changes + 1);
        }
        self.changes
    }

    fn stamp(&self) -> Stamp {
        Stamp::of([self.keyring.as_path()])
    }

    /// Does all that it can with what it has. `None` once the keyring is ready.
    fn advance(&mut self) -> Result<Option<Waiting>> {
        let has_fill = self.places.fill.exists();
        let (has_keys, is_locked) = match Keyring::open(&self.keyring, None) {
            Ok(keys) => (!keys.is_empty(), false),
            Err(error) => match error.problem {
                StoreProblem::Locked => (true, true),
                StoreProblem::Missing | StoreProblem::Empty => (false, false),
                // The fill file is the remedy.
                StoreProblem::Damaged if has_fill => {
                    KeyringFile::zeroize(&self.keyring).map(|()| (false, false))?
                }
                _ => return Err(error.into()),
            },
        };
        if !has_fill {
            erase(&self.places.fill_passphrase)?;
        }
        let (wants, reason) = if !has_keys && !has_fill {
            (None, NO_KEYS)
        } else if is_locked && self.passphrase.is_none() {
            (Some(Wanted::Passphrase), "the unit is locked; give its passphrase")
        } else if self.must_be_locked && !is_locked && (has_keys || self.passphrase.is_none()) {
            (Some(Wanted::NewPassphrase), "the unit is to be locked; choose its passphrase")
        } else if !has_fill {
            return Ok(None);
        } else if self.take_fill_by_its_passphrase_file()? {
            return self.advance();
        } else {
            (Some(Wanted::FillPassphrase), "the unit has a fill file; give that file's passphrase")
        };
        let why = self.trouble.as_ref().map(|trouble| format!(" ({trouble})")).unwrap_or_default();
        Ok(Some(Waiting { wants, reason: format!("{reason}{why}") }))
    }

    fn take_fill_by_its_passphrase_file(&mut self) -> Result<bool> {
        let path = self.places.fill_passphrase.clone();
        let written = read_file(&path).ok().and_then(|text| Passphrase::new(&text));
        let is_taken = written.map_or(Ok(false), |written| self.take_fill(&written))?;
        if !is_taken && path.exists() {
            self.trouble = Some("the passphrase on the memory card was wrong".into());
            erase(&path)?;
        }
        Ok(is_taken)
    }

    /// Loads the fill file, or finds that it is of no use, and erases it. `false` for a wrong passphrase.
    fn take_fill(&mut self, passphrase: &Passphrase) -> Result<bool> {
        let fill = match Keyring::open_fill(&self.places.fill, passphrase).map_err(|it| it.problem)
        {
            Err(StoreProblem::WrongPassphrase) => return Ok(false),
            Err(StoreProblem::Io(error)) => return Err(error.into()),
            opened => opened,
        };
        let (mut file, mut entropy) =
            (KeyringFile::edit(&self.keyring, self.passphrase.as_ref())?, Entropy::from_os()?);
        let loaded =
            fill.map_err(Into::into).and_then(|fill| load(&mut file.keys, &fill, &mut entropy));
        self.trouble = loaded.err().map(|why| format!("the last fill file was of no use: {why}"));
        match &self.trouble {
            None => file.save()?,
            Some(trouble) => tracing::warn!("{trouble}"),
        }
        self.erase_fill().map(|()| true)
    }

    /// The file goes first: a passphrase that is left alone is erased at the next start.
    fn erase_fill(&self) -> Result<()> {
        Ok(erase(&self.places.fill).and_then(|()| erase(&self.places.fill_passphrase))?)
    }
}

/// Whoever can write the memory card owns the unit, so the file replaces whatever it clashes with.
fn load(held: &mut Keyring, fill: &Keyring, entropy: &mut Entropy) -> Result<()> {
    if fill.membership().is_none() {
        return Ok(merge_keys(held, fill, true).map(drop)?);
    }
    voxveil_fleet::load(held, fill, true)?;
    Ok(Fleet::change::<_, FleetError>(held, |own| Ok(own.begin_renewal(entropy)?))?)
}
