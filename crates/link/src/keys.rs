//! The keys that one transmitter or receiver may use.

use crate::{Call, Event};
use voxveil_crypto::{Cipher, Key, Keyring};

/// A keyring, and perhaps a numeric code that stands in for all of its `vsb` keys.
#[derive(Clone, Debug, Default)]
pub struct Keys {
    /// Stored keys.
    pub keyring: Keyring,
    /// The key made from the code. It answers to every key number.
    pub code: Option<Key>,
}

impl Keys {
    /// Finds the key that `call` names, and verifies it. The error is the event to report.
    pub fn verified(&self, call: Call) -> Result<&Key, Event> {
        let wanted = call.key.ok_or(Event::NoKey(call))?;
        let code = self.code.as_ref().filter(|_| wanted.cipher == Cipher::Vsb);
        let stored = || self.keyring.get(wanted.cipher, wanted.id).map(|entry| &entry.key);
        let key = code.or_else(stored).ok_or(Event::NoKey(call))?;
        key.verify().map_err(Event::Alarm)?;
        Ok(key)
    }
}
