//! Adding keys to a keyring, and reading the passphrase that locks it.

use std::io;
use std::path::Path;
use voxveil_engine::{Cipher, KeyError, KeyId, KeyRef, Keyring, Passphrase, read_text};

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
}

/// Adds `incoming` to `held`, which is not to be saved after an error. The same key again brings its
/// new dates, but takes off no mark.
pub fn merge_keys(
    held: &mut Keyring,
    incoming: &Keyring,
    may_replace: bool,
) -> Result<(), MergeError> {
    for entry in incoming.entries() {
        let (cipher, id) = (entry.key.cipher(), entry.id);
        let mut key = match held.get(cipher, id) {
            Some(old) if old.key == entry.key => old.key.clone(),
            Some(_) if !may_replace => return Err(MergeError::Differs(KeyRef { cipher, id })),
            _ => entry.key.clone(),
        };
        key.set_terms(entry.key.terms())?;
        held.insert(id, &entry.name, key)?;
    }
    Ok(())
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
