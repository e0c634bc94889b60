//! The key that a sender is set to, which is not always the one that it uses: keys have dates.

use crate::{Cipher, Entry, Error, KeyId, KeyRef, Keyring};

/// A cipher, and perhaps one of its keys by name.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyChoice {
    /// The cipher.
    pub cipher: Cipher,
    /// `None` leaves it to [`Keyring::only_id`].
    pub id: Option<KeyId>,
}

impl KeyChoice {
    /// The key that this comes to today, which need not be on the keyring. Does not allocate.
    pub(crate) fn resolve(self, keyring: &Keyring) -> Result<KeyRef, Error> {
        let id = keyring.sending_id(self.cipher, self.id).ok_or(Error::WhichKey(self.cipher))?;
        Ok(KeyRef { cipher: self.cipher, id })
    }

    /// The key to send with today, or why there is none. Does not allocate.
    pub fn for_sending(self, keyring: &Keyring) -> Result<&Entry, Error> {
        let key = self.resolve(keyring)?;
        let entry = keyring.get(key.cipher, key.id).ok_or(Error::NoKey(key))?;
        entry.key.terms().check_date(keyring.today()).map_err(|why| Error::OutOfDate(key, why))?;
        Ok(entry)
    }
}
