//! Which key a channel sends with.

use super::news::News;
use super::tuner::Tuner;
use crate::config::{ChannelConfig, ZEROIZED};
use crate::protocol::{StationEvent, Waiting};
use anyhow::{Result, bail, ensure};
use voxveil_engine::{Cipher, Entry, Error, KeyChoice, KeyId, KeyRef, Keyring, Setting};

#[derive(Default)]
pub struct ChannelKeys {
    /// The key that is sent with today, or why there is none. `None` if none is needed.
    pub sending: Option<Result<KeyRef, String>>,
    /// The channel listens in a mode for which it has no key at all.
    pub lacks_receiving_key: bool,
    /// It holds no key at all: after a zeroize, or while it is `waiting`.
    pub is_zeroized: bool,
    pub waiting: Option<Waiting>,
    /// Its calls are `sealed`, under the key of the keyring's fleet.
    pub is_in_fleet: bool,
    /// The keyring has changed, and the channel is waiting for a transmission to end.
    has_new_keyring: bool,
}

impl ChannelKeys {
    pub fn today(&self) -> Option<KeyRef> {
        self.sending.as_ref()?.as_ref().ok().copied()
    }

    pub fn check_not_zeroized(&self) -> Result<()> {
        let why = self.waiting.as_ref().map_or(ZEROIZED, |waiting| &waiting.reason);
        ensure!(!self.is_zeroized, "{why}");
        Ok(())
    }

    pub fn check_sending_key(&self) -> Result<()> {
        if let Some(Err(reason)) = &self.sending {
            bail!("{reason}");
        }
        Ok(())
    }

    /// Finds today's key, and reports a changeover and what is to come.
    pub fn review(
        &mut self,
        config: &ChannelConfig,
        keyring: &Keyring,
        tuner: &mut Tuner,
        news: &mut News,
    ) {
        let (settings, today) = (&config.settings, keyring.today());
        let can_open_calls = |entry: &Entry| {
            settings.effective_mode().ciphers().contains(&entry.key.cipher())
                && !entry.key.terms().has_expired(today)
        };
        self.is_in_fleet = config.is_in_fleet(keyring);
        self.lacks_receiving_key = config.radio_in.is_some()
            && settings.needs_keyring()
            && !keyring.entries().any(can_open_calls);

        let choice = settings.key_choice().filter(|_| config.sends_speech() && !self.is_zeroized);
        let Some(choice) = choice else { return };
        let (key, reminder) = match choice.for_sending(keyring) {
            Ok(entry) => {
                (Ok(KeyRef { cipher: choice.cipher, id: entry.id }), keyring.reminder(entry))
            }
            Err(error) => (Err(error.to_string()), Some(error.to_string())),
        };
        if let Some(reason) = reminder {
            news.report(StationEvent::KeyExpiring { reason });
        }
        if let (Some(old), &Ok(new)) = (self.sending.replace(key.clone()), &key)
            && old != key
        {
            let cipher = new.cipher.to_string();
            tuner.tell_once_taken_up(StationEvent::KeyChanged { cipher, key_id: new.id.get() });
        }
    }

    pub fn notice_new_keyring(&mut self) {
        (self.is_zeroized, self.has_new_keyring) = (false, true);
    }

    /// For when the sender may be given a new keyring.
    pub fn take_up_any_new_keyring(
        &mut self,
        config: &mut ChannelConfig,
        keyring: &Keyring,
        tuner: &mut Tuner,
        news: &mut News,
    ) {
        if std::mem::take(&mut self.has_new_keyring) {
            tuner.tell_once_taken_up(StationEvent::KeyringChanged);
            self.keep_key_if_in_doubt(config, keyring);
            self.review(config, keyring, tuner, news);
        }
    }

    /// A channel that names no key must not fall silent because a second one has been added.
    fn keep_key_if_in_doubt(&self, config: &mut ChannelConfig, keyring: &Keyring) {
        let Some(key) = self.today() else { return };
        let (settings, named) =
            (&mut config.settings, KeyChoice { cipher: key.cipher, id: Some(key.id) });
        if settings.key_id.is_none()
            && keyring.only_id(key.cipher).is_none()
            && named.for_sending(keyring).is_ok()
        {
            settings.mode = Some(settings.effective_mode());
            settings.key_id = named.id;
            tracing::warn!(
                "channel `{}` keeps to {key}, of several; give it a `key-id` before it is restarted",
                config.name
            );
        }
    }

    /// A code or the test key stays forgotten until a reload.
    pub fn forget(&mut self, config: &mut ChannelConfig) {
        let settings = &mut config.settings;
        settings.mode = Some(settings.effective_mode());
        let test_key = settings.uses_test_key().then_some("the test key");
        settings.test_key = None;
        if let Some(stand_in) = settings.code.take().map(|_| "its code").or(test_key) {
            tracing::warn!(
                "channel `{}` has forgotten {stand_in}, until it has keys and is reloaded",
                config.name
            );
        }
        *self = Self { is_zeroized: true, ..Self::default() };
    }
}

/// Sets a channel to send with a key, if it can.
pub fn choose(
    config: &mut ChannelConfig,
    cipher: Option<Cipher>,
    id: KeyId,
    keyring: &Keyring,
) -> Result<()> {
    let mode = config.settings.effective_mode();
    ensure!(mode.has(Setting::KeyId), "{mode} mode has no keys");
    let cipher = cipher.or(config.settings.cipher).unwrap_or(mode.ciphers()[0]);
    ensure!(mode.ciphers().contains(&cipher), Error::CipherForMode { mode, cipher });
    cipher.check_id(id)?;
    if config.sends_speech() {
        KeyChoice { cipher, id: Some(id) }.for_sending(keyring)?;
    }
    let settings = &mut config.settings;
    (settings.mode, settings.cipher, settings.key_id) = (Some(mode), Some(cipher), Some(id));
    (settings.code, settings.test_key) = (None, None);
    Ok(())
}
