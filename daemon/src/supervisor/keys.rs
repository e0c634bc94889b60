//! The station's keyring: following its file, and erasing it.

use super::Supervisor;
use super::errands::{Errand, Kind};
use crate::audio::vault::Vault;
use crate::channel::Channel;
use crate::config::Keys;
use crate::control::protocol::{Reply, StationEvent};
use anyhow::{Context, Result};
use std::sync::mpsc::{self, RecvTimeoutError};
use voxveil_engine::{Keyring, KeyringFile};
use voxveil_front_end::{BETWEEN_LOOKS, FileWatch, Stamp};

impl Supervisor {
    /// For channels that have just been made.
    pub(super) fn start_with(&mut self, Keys { keyring, stamp }: Keys) {
        self.keyring = keyring;
        self.day = None;
        self.watch_keyring(stamp);
    }

    /// Reads the keyring again once it is no longer as it was at `since`.
    fn watch_keyring(&mut self, since: Stamp) {
        self.stop_watching();
        let (source, (watching, stopped)) = (self.config.keys.clone(), mpsc::channel());
        self.watching = Some(watching);
        self.errands.push(Errand::start(Kind::Watch, move || {
            let mut watch = FileWatch::since(since);
            while stopped.recv_timeout(BETWEEN_LOOKS) == Err(RecvTimeoutError::Timeout) {
                let stamp = source.stamp();
                if watch.is_due(stamp.clone()) {
                    let read = source.read();
                    return Ok(Box::new(|supervisor: &mut Self| {
                        supervisor.take_up(read, stamp);
                        Ok(Reply::DONE)
                    }));
                }
            }
            Ok(Box::new(|_: &mut Self| Ok(Reply::DONE)))
        }));
    }

    fn stop_watching(&mut self) {
        self.watching = None;
        self.overtake(Kind::Watch);
    }

    fn take_up(&mut self, read: Result<Keyring>, stamp: Stamp) {
        self.watch_keyring(stamp);
        match read {
            Ok(keyring) => {
                self.keyring = keyring;
                self.channels.iter_mut().for_each(Channel::notice_new_keyring);
            }
            Err(error) if self.config.needs_keys() => {
                let reason = format!("the keys are still the old ones: {}", crate::explain(&error));
                self.report_to_all(&StationEvent::KeyringUnreadable { reason });
            }
            Err(_) => {}
        }
    }

    fn report_to_all(&mut self, event: &StationEvent) {
        self.channels.iter_mut().for_each(|channel| channel.report(event.clone()));
    }

    pub(super) fn start_zeroize(&mut self) -> Errand<Self> {
        self.stop_watching();
        self.overtake(Kind::Reload);
        self.keyring = Keyring::default();
        self.channels.iter_mut().for_each(Channel::forget_keys);
        let keyring_path = self.config.keys.keyring.clone();
        // Listed now, so that the keyless lanes that are built next are spared.
        let vaults = Vault::all();
        Errand::start(Kind::Zeroize, move || {
            vaults.iter().for_each(|vault| vault.destroy());
            let erased =
                if keyring_path.exists() { KeyringFile::zeroize(&keyring_path) } else { Ok(()) };
            Ok(Box::new(|supervisor: &mut Self| {
                supervisor.report_to_all(&StationEvent::Zeroized);
                erased.context("the keys in memory are gone, but not the file")?;
                Ok(Reply::DONE)
            }))
        })
    }
}
