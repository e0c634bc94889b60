//! Making, importing, loading and exporting keys, for the editor.

use anyhow::{Context, Result, ensure};
use std::path::Path;
use voxveil_engine::{Cipher, Entropy, Key, KeyRef, Keyring, KeyringFile, Passphrase};
use voxveil_front_end::{export_keys, merge_keys};

/// A keyring of one key: the one that was typed, or else a random one.
pub fn one_key(KeyRef { cipher, id }: KeyRef, name: &str, typed: Option<&str>) -> Result<Keyring> {
    let key = match typed {
        None => Key::generate(cipher, &mut Entropy::from_os()?)?,
        // Radios and decoders show these in decimal.
        Some(text) if cipher == Cipher::Scramble => {
            let number =
                text.trim().parse().ok().context("a 15-bit key is a number from 1 to 32767")?;
            Key::from_scrambler_number(number)?
        }
        Some(text) => Key::from_hex(cipher, text)?,
    };
    let mut keys = Keyring::default();
    keys.insert(id, name.trim(), key)?;
    Ok(keys)
}

/// Adds all of `incoming` or none, and replaces no key. A keyring that is new is locked with `passphrase`.
/// Says what was left alone.
pub fn add(
    incoming: &Keyring,
    path: &Path,
    passphrase: Option<&Passphrase>,
) -> Result<Vec<String>> {
    let mut file = KeyringFile::edit(path, passphrase)?;
    let left_alone = merge_keys(&mut file.keys, incoming, false)?;
    file.save()?;
    Ok(left_alone)
}

/// Says if a file that was there has been kept.
pub fn export(
    keys: &Keyring,
    KeyRef { cipher, id }: KeyRef,
    to: &Path,
    passphrase: &Passphrase,
) -> Result<Option<String>> {
    ensure!(!to.is_dir(), "type a name for the file after its folder");
    let entry = keys.get(cipher, id).context("the chosen key is not on the keyring")?;
    let mut chosen = Keyring::default();
    chosen.insert(id, &entry.name, entry.key.clone())?;
    export_keys(keys, to, passphrase, || chosen.save_fill(to, passphrase))
}
