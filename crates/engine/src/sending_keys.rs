//! The checks before each transmission: that there is a key, in date and sound, and a fresh IV.

use crate::{Call, Entropy, Error, Event, Iv, Key, KeyChoice, KeyRef, Keyring, Refusal};
use voxveil_mode_core::CallKey;

pub(crate) struct SendingKeys {
    keyring: Keyring,
    /// Whether any key has a date, without which the clock need not be read.
    has_dates: bool,
    /// `None` in a mode without keys.
    choice: Option<KeyChoice>,
    /// Stands in for the keyring.
    code: Option<Key>,
    /// The choice that the last transmission was started under, and what that came to.
    last_started: Option<(KeyChoice, KeyRef)>,
    entropy: Entropy,
    /// The seconds since 1970, if the system's clock is not to be read for them.
    pub clock: Option<u32>,
}

fn has_dates(keyring: &Keyring) -> bool {
    keyring.entries().any(|entry| entry.key.terms().from.or(entry.key.terms().until).is_some())
}

impl SendingKeys {
    pub fn new(keyring: Keyring, entropy: Entropy) -> Self {
        let has_dates = has_dates(&keyring);
        Self {
            keyring,
            has_dates,
            choice: None,
            code: None,
            last_started: None,
            entropy,
            clock: None,
        }
    }

    /// Says whether the last transmission's key is no longer the one to send with.
    pub fn swap_keyring(&mut self, other: &mut Keyring) -> bool {
        std::mem::swap(&mut self.keyring, other);
        self.has_dates = has_dates(&self.keyring);
        self.last_started.is_some_and(|(choice, KeyRef { cipher, id })| {
            let (old, new) = (other.get(cipher, id), choice.for_sending(&self.keyring).ok());
            old.zip(new).is_none_or(|(old, new)| old.id != new.id || old.key != new.key)
        })
    }

    /// Fails if `choice` could mean any of several keys.
    pub fn check_choice(&self, choice: Option<KeyChoice>) -> Result<(), Error> {
        choice.map_or(Ok(()), |choice| choice.resolve(&self.keyring).map(drop))
    }

    /// Says whether that is a change.
    pub fn choose(&mut self, choice: Option<KeyChoice>, code: Option<Key>) -> bool {
        let is_change = choice != self.choice || code != self.code;
        self.choice = choice;
        self.code = code;
        is_change
    }

    /// The key for a transmission that starts now; `None` in a mode without keys.
    pub fn verified(&self) -> Result<Option<(KeyRef, &Key)>, Error> {
        let Some(choice) = self.choice else { return Ok(None) };
        let (id, key) = match &self.code {
            Some(code) => (choice.id.unwrap_or_default(), code),
            None => choice.for_sending(&self.keyring).map(|entry| (entry.id, &entry.key))?,
        };
        key.verify()?;
        Ok(Some((KeyRef { cipher: choice.cipher, id }, key)))
    }

    /// All that a sender needs to start, or else the event that says why it may not.
    pub fn begin(&mut self) -> Result<Option<CallKey<'_>>, Event> {
        let Some(choice) = self.choice else { return Ok(None) };
        let Iv(nonce) = Iv::random(&mut self.entropy).map_err(Event::Alarm)?;
        let unix_seconds = self.clock.unwrap_or_else(|| self.entropy.unix_seconds());
        let stored = choice.resolve(&self.keyring).ok().filter(|_| self.code.is_none());
        self.last_started = stored.map(|key| (choice, key));
        let unit = stored.and_then(|key| Some(self.keyring.fleet_of(key.cipher, key.id)?.unit));
        match self.verified() {
            Ok(found) => Ok(found.map(|(KeyRef { id, .. }, key)| CallKey {
                key,
                id,
                nonce,
                unix_seconds,
                unit,
            })),
            Err(Error::Alarm(alarm)) => Err(Event::Alarm(alarm)),
            Err(Error::OutOfDate(key, _)) => {
                Err(Event::Refused { reason: Refusal::OutOfDate, call: Call::keyed(key) })
            }
            Err(_) => Err(Event::NoKey(stored.map_or_else(Call::default, Call::keyed))),
        }
    }

    /// Whether the day has changed under a transmission, so that its key is no longer the one to use.
    pub fn has_changed_over(&self) -> bool {
        self.last_started.filter(|_| self.has_dates).is_some_and(|(choice, key)| {
            !choice.for_sending(&self.keyring).is_ok_and(|entry| entry.id == key.id)
        })
    }

    #[cfg(test)]
    pub fn pretend_today_is(&mut self, date: crate::Date) {
        self.keyring.pretend_today_is(date);
    }
}
