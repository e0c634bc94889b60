//! A field unit: a station with no screen, which finds its own devices and is set up from its memory card.
//!
//! ```text
//! boot partition ── card::collect, as root ──→ state folder ── intake ──→ keyring
//!                                                  │
//!                    usb ──→ parts ──→ station_file ──→ the usual configuration
//! ```
//!
//! The station itself is the usual one, and always runs. While the unit has no keys or no cable, the station
//! says so on its page and in the headset. Whenever either changes, the unit has the station reload.

pub mod card;
mod erase;
mod hotspot;
mod intake;
mod parts;
mod settings;
mod station_file;
mod usb;

pub use hotspot::Hotspot;
pub use settings::UnitSettings;

use crate::config::{Config, Keys, read_file, usual_keyring};
use crate::control::{Message, Session};
use crate::protocol::{Origin, Reply, Request, Role, Waiting, Wanted};
use crate::{explain, lock, state_file};
use anyhow::{Context, Result};
use intake::Intake;
use parts::Parts;
use std::path::{Path, PathBuf};
use std::sync::mpsc::SyncSender;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use voxveil_engine::Passphrase;

/// Sound cards are named in the order in which they are plugged in. So a card that has gone must be out of
/// the configuration before anyone can plug another in under its name.
const BETWEEN_LOOKS: Duration = Duration::from_millis(250);

/// The unit's files in the state folder.
#[derive(Clone)]
pub struct Places {
    pub settings: PathBuf,
    /// Until they have been taken into the keyring.
    pub fill: PathBuf,
    pub fill_passphrase: PathBuf,
    /// Why something on the boot partition was not taken.
    pub card_trouble: PathBuf,
    pub station: PathBuf,
}

impl Places {
    pub fn in_folder(folder: &Path) -> Self {
        Self {
            settings: folder.join("unit.toml"),
            fill: folder.join("unit.fill"),
            fill_passphrase: folder.join("unit.passphrase"),
            card_trouble: folder.join("unit.trouble"),
            station: folder.join("unit-station.toml"),
        }
    }
}

pub struct Unit {
    places: Places,
    /// Where `sys` and `dev` are.
    root: PathBuf,
    settings: UnitSettings,
    /// What is wrong with them. The unit then opens no keys, as it may have been meant to lock them.
    settings_trouble: Option<String>,
    intake: Mutex<Intake>,
}

impl Unit {
    pub fn new(places: Places, root: PathBuf) -> Self {
        erase::erase_leftovers(&places.fill.with_file_name("")).ok();
        let (settings, mistake) = UnitSettings::read(&places.settings);
        let settings_trouble = mistake.as_ref().map(mistake_in_settings);
        let intake = Intake::new(places.clone(), usual_keyring(), settings.locked).into();
        Self { places, root, settings, settings_trouble, intake }
    }

    /// The station as it should be now. It waits for the disk, and for Argon2.
    pub fn configure(&self) -> Result<(Config, Keys)> {
        let parts = self.parts();
        tracing::info!("{parts}");
        let (mut config, trouble) = match self.write_station(&parts, &self.settings.channel) {
            Ok(config) => (config, self.settings_trouble.clone()),
            Err(why) => {
                (self.write_station(&parts, &toml::Table::new())?, Some(mistake_in_settings(&why)))
            }
        };
        let keys = match trouble {
            Some(reason) => Keys::lacking(Waiting { wants: None, reason }),
            None => lock(&self.intake).open(&mut config),
        };
        if let Some(Waiting { reason, .. }) = &keys.waiting {
            tracing::warn!("{reason}");
        }
        Ok((config, keys))
    }

    /// With no devices and no keys.
    pub fn bare_config(&self) -> Result<Config> {
        self.parse_station(&station_file::write(
            &self.settings,
            &Parts::default(),
            &toml::Table::new(),
        )?)
    }

    /// Fails if the passphrase is wrong, or is not the one that the unit is waiting for.
    pub fn unlock(&self, answers: Wanted, passphrase: Passphrase) -> Result<Reply> {
        lock(&self.intake).give(answers, passphrase).map(Reply::warning)
    }

    /// Erases every secret that is outside the keyring. No fill file can be loaded until `erase_keyring`
    /// has run, which it does whatever has failed.
    pub fn forget_and<T>(&self, erase_keyring: impl FnOnce() -> Result<T>) -> Result<T> {
        let mut intake = lock(&self.intake);
        let (erased, forgotten) = (erase_keyring(), intake.forget());
        forgotten.and(erased)
    }

    /// From now on, has the station reload whenever [`configure`](Self::configure) would give something new.
    /// Call it before that is first called, so that no change is missed.
    pub fn keep_station_current(self: Arc<Self>, host: SyncSender<Message>) {
        let situation = move || (self.parts(), lock(&self.intake).count_changes());
        let mut adopted = situation();
        std::thread::spawn(move || {
            let (session, replies) = Session::open(&host, Role::Admin, Origin::Socket, true);
            let is_obeyed = |request| {
                let line = session.ask(request).ok().and_then(|()| replies.recv().ok());
                let line = line.and_then(|line| line.into_line(Duration::MAX).ok());
                let reply = line.and_then(|line| serde_json::from_str::<Reply>(&line).ok());
                reply.is_some_and(|reply| reply.error.is_none())
            };
            loop {
                std::thread::sleep(BETWEEN_LOOKS);
                let now = situation();
                if now == adopted {
                    continue;
                }
                if !now.0.includes(&adopted.0) {
                    // A transmission would put the reload off, and with it the forgetting of a card's name.
                    is_obeyed(Request::Ptt { channel: None, on: false, to: None });
                }
                if is_obeyed(Request::Reload {}) {
                    adopted = now;
                }
            }
        });
    }

    fn parts(&self) -> Parts {
        let mut parts =
            Parts::among(&usb::devices(&self.root), self.settings.cable, self.settings.headset);
        parts.headset.take_if(|headset| self.settings.gives_radio(&headset.card));
        parts
    }

    /// It is on the disk for `voxveild unkey`, and for people to read.
    fn write_station(&self, parts: &Parts, own_fields: &toml::Table) -> Result<Config> {
        let text = station_file::write(&self.settings, parts, own_fields)?;
        let (config, path) = (self.parse_station(&text)?, &self.places.station);
        if read_file(path).ok().is_none_or(|old| *old != text) {
            let written = state_file::replace(path, text.as_bytes());
            // A full disk must not keep the unit off the air.
            if let Err(why) = written.with_context(|| path.display().to_string()) {
                tracing::warn!("{why:#}");
            }
        }
        Ok(config)
    }

    fn parse_station(&self, text: &str) -> Result<Config> {
        let path = self.places.station.clone();
        let config = Config::parse(text, &path.with_file_name(""))?;
        Ok(Config { path: Some(path), ..config })
    }
}

fn mistake_in_settings(why: &anyhow::Error) -> String {
    format!("{} on the memory card has a mistake: {}", card::SETTINGS, explain(why))
}
