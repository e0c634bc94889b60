//! Which key a channel sends with.

use super::Channel;
use crate::control::protocol::{KeyLabel, StationEvent};
use anyhow::{Result, ensure};
use voxveil_engine::{Cipher, Entry, Error, KeyChoice, KeyId, KeyRef, Keyring};

impl Channel {
    /// Takes effect at the next transmission.
    pub fn choose_key(
        &mut self,
        cipher: Option<Cipher>,
        id: KeyId,
        keyring: &Keyring,
    ) -> Result<()> {
        let mode = self.config.settings.effective_mode();
        ensure!(mode.uses("key-id"), "{mode} mode has no keys");
        let cipher = cipher.or(self.config.settings.cipher).unwrap_or(mode.ciphers()[0]);
        ensure!(mode.ciphers().contains(&cipher), Error::CipherForMode { mode, cipher });
        cipher.check_id(id)?;
        if self.config.sends_speech() {
            KeyChoice { cipher, id: Some(id) }.for_sending(keyring)?;
        }

        let settings = &mut self.config.settings;
        settings.mode = Some(mode);
        settings.cipher = Some(cipher);
        settings.key_id = Some(id);
        settings.code = None;
        self.review_key(keyring);
        self.tuner.retune();
        if let Some(caution) = self.config.settings.caution() {
            self.report(StationEvent::WeakKeySelected { reason: caution.into() });
        }
        // A `loop` would otherwise never come to its next transmission.
        if self.config.talk.is_endless {
            self.sequence.cut_off();
        }
        Ok(())
    }

    /// Those that it could be told to send with.
    pub fn key_labels(&self, keyring: &Keyring) -> Vec<KeyLabel> {
        let ciphers = self.config.settings.effective_mode().ciphers();
        let suits =
            |entry: &&Entry| self.config.sends_speech() && ciphers.contains(&entry.key.cipher());
        let label = |entry: &Entry| KeyLabel {
            cipher: entry.key.cipher().to_string(),
            key_id: entry.id.get(),
            name: entry.name.clone(),
        };
        keyring.entries().filter(suits).map(label).collect()
    }

    /// Finds today's key, and reports a changeover and what is to come.
    pub fn review_key(&mut self, keyring: &Keyring) {
        let choice = self.config.settings.key_choice().filter(|_| self.config.sends_speech());
        let Some(choice) = choice else { return };
        let (key, reminder) = match choice.for_sending(keyring) {
            Ok(entry) => {
                (Ok(KeyRef { cipher: choice.cipher, id: entry.id }), keyring.reminder(entry))
            }
            Err(error) => (Err(error.to_string()), Some(error.to_string())),
        };
        if let Some(reason) = reminder {
            self.report(StationEvent::KeyExpiring { reason });
        }
        if let (Some(Ok(old)), &Ok(new)) = (self.sending_key.replace(key.clone()), &key)
            && old != new
        {
            let cipher = new.cipher.to_string();
            self.tuner
                .tell_once_taken_up(StationEvent::KeyChanged { cipher, key_id: new.id.get() });
        }
    }

    /// The receiver takes the supervisor's new keyring at once, and the sender between transmissions.
    pub fn notice_new_keyring(&mut self) {
        self.tuner.has_new_keyring = true;
        self.tuner.rekey();
        self.lanes.retry();
    }

    /// Leaves the channel unable to send or to descramble, until a reload.
    pub fn forget_keys(&mut self) {
        self.config.settings.mode = Some(self.config.settings.effective_mode());
        self.config.settings.code = None;
        self.bar = Some("the keys have been zeroized; load new ones, and reload".into());
        self.is_zeroized = true;
        self.go_secure();
        self.lanes.restart();
    }
}
