//! Adding keys to a keyring, and reading the passphrase that locks it.

use std::io;
use std::path::Path;
use voxveil_engine::{
    Cipher, Entry, KeyError, KeyId, KeyRef, Keyring, Passphrase, Terms, read_text,
};
use voxveil_fleet::FleetError;

/// Far more than any key or passphrase.
pub const MAX_SECRET_KIB: usize = 4;

/// Why keys could not be added.
#[derive(Debug, thiserror::Error)]
pub enum MergeError {
    /// A key would be lost.
    #[error("the keyring has a different {0}, so nothing was loaded")]
    Differs(KeyRef),
    /// A key's name, ID or dates are not allowed.
    #[error(transparent)]
    Key(#[from] KeyError),
    /// The keyring cannot take this enrolment.
    #[error(transparent)]
    Fleet(#[from] FleetError),
}

/// Adds `incoming` to `held`, which is not to be saved after an error. The same key again brings its
/// new dates, but takes off no mark, and without `may_replace` undoes no retirement.
///
/// Gives a sentence for each key whose dates were left alone. A unit's fill file enrols `held`.
pub fn merge_keys(
    held: &mut Keyring,
    incoming: &Keyring,
    may_replace: bool,
) -> Result<Vec<String>, MergeError> {
    let mut left_alone = Vec::new();
    if incoming.membership().is_some() {
        voxveil_fleet::load(held, incoming, may_replace)?;
        return Ok(left_alone);
    }
    for entry in incoming.entries() {
        let name = KeyRef { cipher: entry.key.cipher(), id: entry.id };
        let mut key = match held.get(name.cipher, name.id) {
            Some(old) if old.key == entry.key => old.key.clone(),
            Some(_) if !may_replace => return Err(MergeError::Differs(name)),
            _ => entry.key.clone(),
        };
        let terms = if may_replace { entry.key.terms() } else { terms_for(entry, held) };
        if terms != entry.key.terms() {
            left_alone.push(format!(
                "the dates of {name} were left alone, as the file's would put a retired key back in use"
            ));
        }
        key.set_terms(terms)?;
        held.insert(name.id, &entry.name, key)?;
    }
    Ok(left_alone)
}

/// The terms that `entry` brings, but for any change that would undo a retirement in `held`.
fn terms_for(entry: &Entry, held: &Keyring) -> Terms {
    let (mut terms, today) = (entry.key.terms(), held.today());
    let copies = || held.entries().filter(|old| old.key == entry.key);
    // A last day can be moved until it has passed, and is never taken off, even under another ID.
    for old in copies().map(|old| old.key.terms()) {
        if terms.until.is_none() || old.has_expired(today) && terms.until > old.until {
            terms.until = old.until;
        }
    }
    // A key that is to take over from another goes on doing so, and one that has is not put off.
    let old =
        copies().find(|old| old.id == entry.id).map(|old| old.key.terms()).unwrap_or_default();
    let has_begun = |terms: Terms| terms.from.is_some_and(|from| from <= today);
    let ends_first = |terms: Terms| terms.until.is_some() && terms.until < terms.from;
    let is_dropped = old.from.is_some() && terms.from.is_none()
        || old.replaces.is_some() && terms.replaces.is_none();
    let is_undone = has_begun(old)
        && (!has_begun(terms) || old.replaces.is_some() && terms.replaces != old.replaces);
    if is_dropped || is_undone || ends_first(terms) {
        (terms.from, terms.replaces) = (old.from, old.replaces);
    }
    // The file has ended it before the first day that was kept.
    if ends_first(terms) {
        (terms.from, terms.replaces) = (entry.key.terms().from, entry.key.terms().replaces);
    }
    terms
}

/// The lowest ID from 1 that is not taken.
pub fn free_key_id(cipher: Cipher, is_taken: impl Fn(KeyId) -> bool) -> Option<KeyId> {
    (1..=cipher.last_key_id().get()).map(KeyId::from_bits).find(|&id| !is_taken(id))
}

/// The first line of a file.
pub fn passphrase_in(path: &Path) -> io::Result<Passphrase> {
    let read = || {
        let text = read_text(std::fs::File::open(path)?, MAX_SECRET_KIB)?;
        Passphrase::new(&text).ok_or_else(|| io::Error::other("the passphrase is empty"))
    };
    read().map_err(|why| {
        io::Error::other(format!("cannot read a passphrase from {}: {why}", path.display()))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use voxveil_engine::{Entropy, Key};

    const TODAY: u8 = 5;

    /// Its one key has this first and last day, and replaces this ID. Zero is "none".
    fn keyring(id: u8, [from, until, replaces]: [u8; 3]) -> Option<Keyring> {
        let day = |day: u8| format!("2031-03-{day:02}").parse().ok();
        let (mut keyring, mut terms) = (Keyring::default(), Terms::default());
        (terms.from, terms.until) = (day(from), day(until));
        terms.replaces = (replaces > 0).then_some(KeyId::from_bits(replaces));
        let mut key = Key::generate(Cipher::Aes, &mut Entropy::from_seed(1)).unwrap();
        key.set_terms(terms).ok()?;
        keyring.insert(KeyId::from_bits(id), "", key).unwrap();
        keyring.pretend_today_is(day(TODAY).unwrap());
        Some(keyring)
    }

    fn terms_of(keyring: &Keyring, id: u8) -> Terms {
        keyring.get(Cipher::Aes, KeyId::from_bits(id)).unwrap().key.terms()
    }

    #[test]
    fn whatever_the_dates_a_load_undoes_no_retirement_unless_it_may_replace() {
        let days = [0, 2, 4, 5, 7, 9];
        let all =
            || days.iter().flat_map(|&a| days.iter().flat_map(move |&b| [[a, b, 0], [a, b, 9]]));
        for (held, dates) in all()
            .filter_map(|dates| keyring(1, dates))
            .flat_map(|held| all().map(move |dates| (held.clone(), dates)))
        {
            for (id, incoming) in
                [1, 2].into_iter().filter_map(|id| Some((id, keyring(id, dates)?)))
            {
                let (old, offered, today) =
                    (terms_of(&held, 1), terms_of(&incoming, id), held.today());
                let (mut merged, mut replaced) = (held.clone(), held.clone());
                let told = merge_keys(&mut merged, &incoming, false).unwrap();
                let new = terms_of(&merged, id);
                assert!(new.has_expired(today) >= old.has_expired(today), "{old:?} {offered:?}");
                assert!(new.until.is_some() >= old.until.is_some(), "{old:?} {offered:?}");
                assert_eq!(told.is_empty(), new == offered, "{old:?} {offered:?}");
                assert!(merge_keys(&mut replaced, &incoming, true).unwrap().is_empty());
                assert_eq!(terms_of(&replaced, id), offered);
            }
        }
    }

    #[test]
    fn new_dates_are_taken_and_an_old_file_s_are_not() {
        for (held, offered, expected) in [
            ([0, 0, 0], [2, 4, 9], [2, 4, 9]),
            ([0, 7, 0], [0, 9, 0], [0, 9, 0]),
            ([7, 0, 9], [9, 0, 9], [9, 0, 9]),
            ([0, 4, 0], [0, 9, 0], [0, 4, 0]),
            ([2, 0, 9], [0, 0, 0], [2, 0, 9]),
            ([2, 0, 9], [2, 0, 8], [2, 0, 9]),
            ([7, 0, 0], [0, 0, 0], [7, 0, 0]),
            ([2, 0, 9], [7, 9, 9], [2, 9, 9]),
        ] {
            let mut merged = keyring(1, held).unwrap();
            merge_keys(&mut merged, &keyring(1, offered).unwrap(), false).unwrap();
            assert_eq!(terms_of(&merged, 1), terms_of(&keyring(1, expected).unwrap(), 1));
        }
    }
}
