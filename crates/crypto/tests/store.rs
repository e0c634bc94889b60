//! Keyrings and fill files on disk.

use std::fs;
use std::path::{Path, PathBuf};
use voxveil_crypto::{Cipher, Entropy, Key, KeyId, Keyring, KeyringFile, Passphrase, StoreProblem};

fn add_key(path: &Path, id: u8, passphrase: Option<&Passphrase>) {
    let key = Key::generate(Cipher::Aes, &mut Entropy::from_seed(id.into())).unwrap();
    let mut file = KeyringFile::edit(path, passphrase).unwrap();
    file.keys.insert(KeyId::from_bits(id), "crew", key).unwrap();
    file.save().unwrap();
}

fn scratch() -> (tempfile::TempDir, PathBuf) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("new/keyring");
    (folder, path)
}

#[test]
fn many_writers_at_once_lose_no_key() {
    let (_folder, path) = scratch();
    std::thread::scope(|scope| {
        for id in 0..24 {
            let path = &path;
            scope.spawn(move || add_key(path, id, None));
        }
    });
    assert_eq!(Keyring::open(&path, None).unwrap().entries().len(), 24);
}

#[cfg(unix)]
#[test]
fn only_the_owner_can_read_a_keyring() {
    use std::os::unix::fs::PermissionsExt;
    let (_folder, path) = scratch();
    add_key(&path, 1, None);
    assert_eq!(fs::metadata(&path).unwrap().permissions().mode() & 0o777, 0o600);
}

#[test]
fn every_flipped_or_missing_byte_is_noticed() {
    let (_folder, path) = scratch();
    add_key(&path, 1, None);
    let good = fs::read(&path).unwrap();
    for index in 1..good.len() {
        let mut flipped = good.clone();
        flipped[index] ^= 4;
        for bad in [&flipped[..], &good[..index]] {
            fs::write(&path, bad).unwrap();
            assert!(KeyringFile::edit(&path, None).is_err());
        }
    }
}

#[test]
fn a_passphrase_is_needed_to_read_but_not_to_zeroize() {
    let (_folder, path) = scratch();
    let [right, wrong] = ["right\r\n", "wrong"].map(Passphrase::new);
    add_key(&path, 1, right.as_ref());
    let problem = |passphrase| Keyring::open(&path, passphrase).unwrap_err().problem;
    assert!(matches!(problem(None), StoreProblem::Locked));
    assert!(matches!(problem(wrong.as_ref()), StoreProblem::WrongPassphrase));
    assert_eq!(Keyring::open(&path, Passphrase::new("right").as_ref()).unwrap().entries().len(), 1);

    KeyringFile::zeroize(&path).unwrap();
    assert_eq!(Keyring::open(&path, None).unwrap(), Keyring::default());
}

#[test]
fn zeroize_erases_a_crashed_writers_draft_but_no_foreign_file() {
    let (folder, path) = scratch();
    add_key(&path, 1, None);
    let draft = path.with_file_name(".keyring.new");
    fs::copy(&path, &draft).unwrap();
    KeyringFile::zeroize(&path).unwrap();
    assert!(!draft.exists());

    let letter = folder.path().join("letter.txt");
    fs::write(&letter, "Dear Sir").unwrap();
    assert!(KeyringFile::zeroize(&letter).is_err());
    assert_eq!(fs::read(&letter).unwrap(), b"Dear Sir");
}

#[test]
fn a_fill_file_never_replaces_a_keyring() {
    let (_folder, path) = scratch();
    add_key(&path, 1, None);
    let keys = Keyring::open(&path, None).unwrap();
    assert!(keys.save_fill(&path, &Passphrase::new("fill").unwrap()).is_err());
    assert_eq!(Keyring::open(&path, None).unwrap(), keys);
}
