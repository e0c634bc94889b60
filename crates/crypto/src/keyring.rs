//! Keys in memory, by cipher and ID, and their bytes inside a keyring or fill file.

use crate::membership::FileMark;
use crate::{Cipher, Date, FLEET_KEY_IDS, Key, KeyError, KeyId, Membership, RecordKey, Terms};
use std::fmt;
use zeroize::Zeroizing;

const MAX_NAME_BYTES: usize = 64;

/// The versions of keyring and fill files.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Layout {
    KeysAlone = 1,
    WithTerms = 2,
    WithFleet = 3,
    WithRecordKey = 4,
}

/// What is amiss with a keyring or fill file that could still be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Advice {
    /// A keyring is locked under a passphrase that is not Unicode, or not in its composed form.
    ChangePassphrase,
    /// The same, of a fill file.
    ExportAgain,
    /// A passphrase was given for a keyring that has none.
    Lock,
}

impl fmt::Display for Advice {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ChangePassphrase | Self::ExportAgain => {
                "its passphrase is stored in an old form, which may let other passphrases open it"
            }
            Self::Lock => "it is not encrypted, though a passphrase was given",
        })
    }
}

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
///
/// ```
/// # use voxveil_crypto::*;
/// let mut keyring = Keyring::default();
/// let key = Key::generate(Cipher::Aes, &mut Entropy::from_os()?)?;
/// keyring.insert("5".parse()?, "night shift", key)?;
/// assert_eq!(keyring.only_id(Cipher::Aes).map(KeyId::get), Some(5));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Keyring {
    /// Sorted. Boxed so that growing the list leaves no unwiped copy of a key behind.
    #[allow(clippy::vec_box, reason = "see above")]
    pub(crate) entries: Vec<Box<Entry>>,
    membership: Option<Membership>,
    record_key: Option<RecordKey>,
    pub(crate) advice: Option<Advice>,
    pub(crate) pretended_date: Option<Date>,
}

impl PartialEq for Keyring {
    fn eq(&self, other: &Self) -> bool {
        (&self.entries, &self.membership, &self.record_key)
            == (&other.entries, &other.membership, &other.record_key)
    }
}

impl Keyring {
    /// What its owner should be told about the file that these keys were read from.
    pub fn advice(&self) -> Option<Advice> {
        self.advice
    }

    /// Whether it holds no secret at all, as after a zeroize.
    #[doc(hidden)]
    pub fn is_empty(&self) -> bool {
        self.entries.is_empty() && self.record_key.is_none()
    }

    /// The key to a station's record of calls, if one has been kept.
    #[doc(hidden)]
    pub fn record_key(&self) -> Option<&RecordKey> {
        self.record_key.as_ref()
    }

    /// Takes this as its record key, unless it has one.
    #[doc(hidden)]
    pub fn offer_record_key(&mut self, key: RecordKey) {
        self.record_key.get_or_insert(key);
    }

    /// All of it that a fill file may have.
    pub(crate) fn without_record_key(&self) -> Self {
        Self { record_key: None, ..self.clone() }
    }

    /// Its place in a fleet, if it has one.
    #[doc(hidden)]
    pub fn membership(&self) -> Option<&Membership> {
        self.membership.as_ref()
    }

    /// The same, if that fleet's keys have this cipher and ID, now or in their turn. Does not allocate.
    #[doc(hidden)]
    pub fn fleet_of(&self, cipher: Cipher, id: KeyId) -> Option<&Membership> {
        self.membership().filter(|_| is_for_fleets(cipher, id))
    }

    /// Puts a fleet's record and traffic keys in the place of any that it had. After an error nothing
    /// has changed.
    #[doc(hidden)]
    pub fn join<'a>(
        &mut self,
        membership: Membership,
        keys: impl Iterator<Item = (KeyId, &'a [u8; 32])>,
    ) -> Result<(), KeyError> {
        let is_in_the_way = |entry: &Entry| is_for_fleets(entry.key.cipher(), entry.id);
        if let Some(entry) = self.entries().find(|entry| is_in_the_way(entry))
            && self.membership.is_none()
        {
            return Err(KeyError::InFleetsWay(entry.id));
        }
        self.entries.retain(|entry| !is_in_the_way(entry));
        for (id, secret) in keys {
            let mut key = Key::unchecked(Cipher::Aes, secret);
            key.terms.forbids_export = true;
            self.put(Entry { id, name: "fleet".into(), key }.into());
        }
        self.membership = Some(membership);
        Ok(())
    }

    /// Adds a key, replacing any with the same cipher and ID.
    pub fn insert(&mut self, id: KeyId, name: &str, key: Key) -> Result<(), KeyError> {
        key.cipher().check_id(id)?;
        if name.len() > MAX_NAME_BYTES || name.chars().any(char::is_control) {
            return Err(KeyError::BadName);
        }
        if self.fleet_of(key.cipher(), id).is_some() {
            return Err(KeyError::FleetsId(id));
        }
        self.put(Box::new(Entry { id, name: name.to_owned(), key }));
        Ok(())
    }

    fn put(&mut self, entry: Box<Entry>) {
        match self.find(entry.key.cipher(), entry.id) {
            Ok(index) => self.entries[index] = entry,
            Err(index) => self.entries.insert(index, entry),
        }
    }

    /// Removes a key, and says whether it was there. A key that was to replace it now replaces
    /// what it did, so that no sender falls back to an older key. A fleet's key is left alone.
    pub fn remove(&mut self, cipher: Cipher, id: KeyId) -> bool {
        let (Ok(index), None) = (self.find(cipher, id), self.fleet_of(cipher, id)) else {
            return false;
        };
        let Some(earlier) = self.entries.remove(index).key.terms().replaces else { return true };
        for Entry { id: own_id, key, .. } in self.entries.iter_mut().map(|entry| &mut **entry) {
            if key.cipher() == cipher && key.terms.replaces == Some(id) && *own_id != earlier {
                key.terms.replaces = Some(earlier);
            }
        }
        true
    }

    /// Looks a key up. Does not allocate.
    pub fn get(&self, cipher: Cipher, id: KeyId) -> Option<&Entry> {
        self.find(cipher, id).ok().map(|index| &*self.entries[index])
    }

    /// Every key, by cipher and then ID.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = &Entry> {
        self.entries.iter().map(|entry| &**entry)
    }

    fn find(&self, cipher: Cipher, id: KeyId) -> Result<usize, usize> {
        self.entries.binary_search_by_key(&(cipher, id), |entry| (entry.key.cipher(), entry.id))
    }

    /// The oldest that holds these keys, so that as many releases as possible can read them.
    pub(crate) fn layout(&self) -> Layout {
        let has_terms = self.entries().any(|entry| entry.key.terms() != Terms::default());
        match self.membership {
            _ if self.record_key.is_some() => Layout::WithRecordKey,
            Some(_) => Layout::WithFleet,
            None if has_terms => Layout::WithTerms,
            None => Layout::KeysAlone,
        }
    }

    /// Any record key and any membership; and then for each key its cipher, ID, name length, name and
    /// secret, and perhaps its terms.
    pub(crate) fn to_bytes(&self, file: Option<FileMark>) -> Zeroizing<Vec<u8>> {
        let most = self.entries.len() * (3 + MAX_NAME_BYTES + 32 + Terms::BYTES)
            + self.membership().map_or(0, Membership::byte_count)
            + RecordKey::BYTES
            + 1;
        let layout = self.layout();
        let mut bytes = Zeroizing::new(Vec::with_capacity(most));
        if let Some(key) = &self.record_key {
            bytes.extend(key.bytes());
            bytes.push(self.membership.is_some().into());
        }
        self.membership().inspect(|membership| membership.write(file, &mut bytes));
        for Entry { id, name, key } in self.entries() {
            bytes.extend([key.cipher() as u8, id.get(), name.len() as u8]);
            bytes.extend(name.as_bytes());
            bytes.extend(key.bytes());
            if layout != Layout::KeysAlone {
                bytes.extend(key.terms().to_bytes());
            }
        }
        bytes
    }

    pub(crate) fn from_bytes(
        mut bytes: &[u8],
        layout: Layout,
        file: Option<FileMark>,
    ) -> Option<Self> {
        let (mut keyring, mut membership) = (Self::default(), None);
        let mut is_in_fleet = layout == Layout::WithFleet;
        if layout == Layout::WithRecordKey {
            let (secret, rest) = bytes.split_first_chunk()?;
            let (&flag, rest) = rest.split_first().filter(|(flag, _)| **flag <= 1)?;
            keyring.record_key = Some(RecordKey::from_bytes(secret));
            (is_in_fleet, bytes) = (flag == 1, rest);
        }
        if is_in_fleet {
            (membership, bytes) =
                Membership::read(bytes, file).map(|(read, rest)| (Some(read), rest))?;
        }
        while !bytes.is_empty() {
            let (&[cipher, id, name_len], rest) = bytes.split_first_chunk()?;
            let cipher = *Cipher::ALL.get(usize::from(cipher))?;
            let (name, rest) = rest.split_at_checked(name_len.into())?;
            let (secret, rest) = rest.split_at_checked(cipher.key_bytes())?;
            let mut key = Key::from_bytes(cipher, secret).ok()?;
            bytes = rest;
            if layout != Layout::KeysAlone {
                let (terms, rest) = bytes.split_first_chunk()?;
                key.set_terms(Terms::from_bytes(terms)?).ok()?;
                bytes = rest;
            }
            keyring.insert(id.try_into().ok()?, str::from_utf8(name).ok()?, key).ok()?;
        }
        Some(Self { membership, ..keyring })
    }
}

fn is_for_fleets(cipher: Cipher, id: KeyId) -> bool {
    cipher == Cipher::Aes && FLEET_KEY_IDS.contains(&id.get())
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
            slots in prop::collection::vec((0..Cipher::ALL.len(), 0..16u8, "\\PC{0,16}", 0..40u32), 0..20)
        ) {
            let (mut keyring, mut entropy) = (Keyring::default(), Entropy::from_seed(0));
            if slots.len() % 3 == 0 {
                keyring.offer_record_key(RecordKey::generate(&mut entropy).unwrap());
            }
            for (cipher, id, name, draw) in slots {
                let mut key = Key::generate(Cipher::ALL[cipher], &mut entropy).unwrap();
                let from = Date::from_days(1000 * draw).filter(|_| draw < 4);
                let terms = Terms {
                    from,
                    until: Date::from_days(2_900_000 + draw).filter(|_| draw % 13 == 0),
                    replaces: from.map(|_| KeyId::from_bits(id + 1)),
                    forbids_export: draw % 11 == 0,
                    is_for_programming: draw % 2 == 0 && key.cipher() == Cipher::Noekeon,
                };
                key.set_terms(terms).unwrap();
                keyring.insert(KeyId::from_bits(id), &name, key).unwrap();
            }
            let read = Keyring::from_bytes(&keyring.to_bytes(None), keyring.layout(), None).unwrap();
            let terms = |entry: &Entry| entry.key.terms();
            prop_assert!(read.entries().map(terms).eq(keyring.entries().map(terms)));
            prop_assert_eq!(read, keyring);
        }

        #[test]
        fn whatever_parses_holds_only_sound_keys(bytes in prop::collection::vec(0..4u8, 0..40)) {
            use Layout::*;
            for layout in [KeysAlone, WithTerms, WithFleet, WithRecordKey] {
                let keyring = Keyring::from_bytes(&bytes, layout, None).unwrap_or_default();
                prop_assert!(keyring.entries().all(|entry| entry.key.verify().is_ok()));
            }
        }
    }
}
