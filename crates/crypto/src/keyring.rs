//! Keys in memory, by cipher and ID, and their bytes inside a keyring or fill file.

use crate::{Cipher, Key, KeyError, KeyId};
use zeroize::Zeroizing;

const MAX_NAME_BYTES: usize = 64;

/// A key with its ID and name.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Entry {
    /// The number that signals carry.
    pub id: KeyId,
    /// A label for people; may be empty.
    pub name: String,
    /// The key, which knows its cipher.
    pub key: Key,
}

/// A set of keys: at most one for each cipher and ID.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Keyring {
    /// Sorted. Boxed so that growing the list leaves no unwiped copy of a key behind.
    #[allow(clippy::vec_box, reason = "see above")]
    entries: Vec<Box<Entry>>,
}

impl Keyring {
    /// Adds a key, replacing any with the same cipher and ID.
    pub fn insert(&mut self, id: KeyId, name: &str, key: Key) -> Result<(), KeyError> {
        key.cipher().check_id(id)?;
        if name.len() > MAX_NAME_BYTES || name.chars().any(char::is_control) {
            return Err(KeyError::BadName);
        }
        let slot = self.find(key.cipher(), id);
        let entry = Box::new(Entry { id, name: name.to_owned(), key });
        match slot {
            Ok(index) => self.entries[index] = entry,
            Err(index) => self.entries.insert(index, entry),
        }
        Ok(())
    }

    /// Removes a key, and says whether it was there.
    pub fn remove(&mut self, cipher: Cipher, id: KeyId) -> bool {
        self.find(cipher, id).map(|index| self.entries.remove(index)).is_ok()
    }

    /// Looks a key up. Does not allocate.
    pub fn get(&self, cipher: Cipher, id: KeyId) -> Option<&Entry> {
        self.find(cipher, id).ok().map(|index| &*self.entries[index])
    }

    /// The ID to use for `cipher` when none was named: that of its only key, or 1 if it has none.
    /// `None` if it has several.
    pub fn only_id(&self, cipher: Cipher) -> Option<KeyId> {
        let mut ids =
            self.entries().filter(|entry| entry.key.cipher() == cipher).map(|entry| entry.id);
        Some(ids.next().unwrap_or(KeyId::from_bits(1))).filter(|_| ids.next().is_none())
    }

    /// Every key, by cipher and then ID.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = &Entry> {
        self.entries.iter().map(|entry| &**entry)
    }

    fn find(&self, cipher: Cipher, id: KeyId) -> Result<usize, usize> {
        self.entries.binary_search_by_key(&(cipher, id), |entry| (entry.key.cipher(), entry.id))
    }

    /// For each key: its cipher, ID, name length, name and secret.
    pub(crate) fn to_bytes(&self) -> Zeroizing<Vec<u8>> {
        let most = self.entries.len() * (3 + MAX_NAME_BYTES + 32);
        let mut bytes = Zeroizing::new(Vec::with_capacity(most));
        for Entry { id, name, key } in self.entries() {
            bytes.extend([key.cipher() as u8, id.get(), name.len() as u8]);
            bytes.extend(name.as_bytes());
            bytes.extend(key.bytes());
        }
        bytes
    }

    pub(crate) fn from_bytes(mut bytes: &[u8]) -> Option<Self> {
        let mut keyring = Self::default();
        while !bytes.is_empty() {
            let (&[cipher, id, name_len], rest) = bytes.split_first_chunk()?;
            let cipher = *Cipher::ALL.get(usize::from(cipher))?;
            let (name, rest) = rest.split_at_checked(name_len.into())?;
            let (secret, rest) = rest.split_at_checked(cipher.key_bytes())?;
            let key = Key::from_bytes(cipher, secret).ok()?;
            keyring.insert(id.try_into().ok()?, str::from_utf8(name).ok()?, key).ok()?;
            bytes = rest;
        }
        Some(keyring)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Entropy;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn any_keyring_survives_its_bytes(
            slots in prop::collection::vec((0..Cipher::ALL.len(), 0..16u8, "\\PC{0,16}"), 0..20)
        ) {
            let (mut keyring, mut entropy) = (Keyring::default(), Entropy::from_seed(0));
            for (cipher, id, name) in slots {
                let key = Key::generate(Cipher::ALL[cipher], &mut entropy).unwrap();
                keyring.insert(KeyId::from_bits(id), &name, key).unwrap();
            }
            prop_assert_eq!(Keyring::from_bytes(&keyring.to_bytes()), Some(keyring));
        }

        #[test]
        fn whatever_parses_holds_only_sound_keys(bytes in prop::collection::vec(0..4u8, 0..40)) {
            let keyring = Keyring::from_bytes(&bytes).unwrap_or_default();
            prop_assert!(keyring.entries().all(|entry| entry.key.verify().is_ok()));
        }
    }
}
