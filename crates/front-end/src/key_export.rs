//! Writing a fill file where one may have just arrived.

use crate::keeping_a_copy;
use std::path::Path;
use voxveil_engine::{Entry, Keyring, Passphrase, StoreError};

/// Has `save` write a fill file at `path`. One that is there is first kept under another name,
/// unless `passphrase` opens it and `held` has all that it holds. Gives a sentence that says so.
pub fn export_keys(
    held: &Keyring,
    path: &Path,
    passphrase: &Passphrase,
    save: impl FnOnce() -> Result<(), StoreError>,
) -> anyhow::Result<Option<String>> {
    let is_held = |theirs: &Entry| {
        let dates = |entry: &Entry| {
            let terms = entry.key.terms();
            (terms.from, terms.until, terms.replaces)
        };
        (held.get(theirs.key.cipher(), theirs.id))
            .is_some_and(|ours| ours.key == theirs.key && dates(ours) == dates(theirs))
    };
    let why = match (path.is_file() && Keyring::is_key_file(path))
        .then(|| Keyring::open_fill(path, passphrase))
    {
        Some(Ok(found)) if found.membership().is_some() => "enrolled a unit",
        Some(Ok(found)) if !found.entries().all(is_held) => {
            "held keys or dates that this keyring lacks"
        }
        Some(Err(_)) => "did not open with this passphrase",
        _ => return Ok(save().map(|()| None)?),
    };
    keep_and_save(path, why, save)
}

/// Writes a unit's fill file. One that is there is first kept under another name, since it may be
/// another unit's only one. Gives a sentence that says so.
pub fn save_enrolment(path: &Path, fill: &[u8]) -> anyhow::Result<Option<String>> {
    let save = || Keyring::save_fill_bytes(path, fill);
    if path.is_file() && Keyring::is_key_file(path) {
        return keep_and_save(path, "may still be needed", save);
    }
    Ok(save().map(|()| None)?)
}

fn keep_and_save(
    path: &Path,
    why: &str,
    save: impl FnOnce() -> Result<(), StoreError>,
) -> anyhow::Result<Option<String>> {
    let ((), copy) = keeping_a_copy(path, || Ok(save()?))?;
    Ok(Some(format!("the fill file that was there {why}, so it is kept as {}", copy.display())))
}
