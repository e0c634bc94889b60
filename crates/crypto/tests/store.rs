//! Keyrings and fill files on disk.

use std::fs;
use std::path::{Path, PathBuf};
use voxveil_crypto::{
    Cipher, Entropy, Key, KeyId, Keyring, KeyringFile, Passphrase, RecordKey, StoreProblem,
};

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

#[cfg(windows)]
#[test]
fn a_writer_waits_for_a_reader_that_holds_the_keyring_open() {
    use std::os::windows::fs::OpenOptionsExt;
    const SHARE_ALL_BUT_DELETING: u32 = 3;
    let (_folder, path) = scratch();
    add_key(&path, 1, None);
    let reader = fs::File::options().read(true).share_mode(SHARE_ALL_BUT_DELETING).open(&path);
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| add_key(&path, 2, None));
        // It links this name just before it first tries to replace the file.
        while !path.with_file_name(".keyring.old").exists() && !writer.is_finished() {
            std::thread::yield_now();
        }
        std::thread::sleep(std::time::Duration::from_millis(50));
        drop(reader.unwrap());
    });
    assert_eq!(Keyring::open(&path, None).unwrap().entries().len(), 2);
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

fn is_blank(mut file: fs::File) -> bool {
    let mut bytes = Vec::new();
    std::io::Read::read_to_end(&mut file, &mut bytes).unwrap();
    !bytes.is_empty() && bytes.iter().all(|&byte| byte == 0)
}

#[test]
fn whatever_is_replaced_is_overwritten() {
    let (folder, path) = scratch();
    add_key(&path, 1, None);
    let plain = fs::File::open(&path).unwrap();
    let mut file = KeyringFile::edit(&path, None).unwrap();
    file.passphrase = Passphrase::new("open sesame");
    let keys = file.keys.clone();
    file.save().unwrap();
    assert!(is_blank(plain));

    let (fill, passphrase) = (folder.path().join("fill"), Passphrase::new("weak").unwrap());
    keys.save_fill(&fill, &passphrase).unwrap();
    let earlier = fs::File::open(&fill).unwrap();
    keys.save_fill(&fill, &passphrase).unwrap();
    assert!(is_blank(earlier));
    assert_eq!(Keyring::open_fill(&fill, &passphrase).unwrap(), keys);
}

#[test]
fn the_next_writer_overwrites_what_a_killed_one_had_replaced_but_not_what_it_had_yet_to() {
    let (_folder, path) = scratch();
    let old = path.with_file_name(".keyring.old");
    add_key(&path, 1, None);
    fs::hard_link(&path, &old).unwrap();
    add_key(&path, 2, None);
    assert_eq!(Keyring::open(&path, None).unwrap().entries().len(), 2);

    fs::copy(&path, &old).unwrap();
    let replaced = fs::File::open(&old).unwrap();
    drop(KeyringFile::edit(&path, None).unwrap());
    assert!(is_blank(replaced) && !old.exists());
}

#[test]
fn a_reader_never_sees_a_file_that_is_being_overwritten() {
    let (_folder, path) = scratch();
    add_key(&path, 0, None);
    std::thread::scope(|scope| {
        let writer = scope.spawn(|| (1..64).for_each(|id| add_key(&path, id, None)));
        while !writer.is_finished() {
            assert!(Keyring::open(&path, None).unwrap().entries().len() > 0);
        }
    });
}

#[test]
fn a_writer_that_was_stopped_cannot_bring_zeroized_keys_back() {
    let (_folder, path) = scratch();
    add_key(&path, 1, None);
    let stopped = KeyringFile::edit(&path, None).unwrap();
    let draft = fs::File::open(path.with_file_name(".keyring.new")).unwrap();
    KeyringFile::zeroize(&path).unwrap();
    assert!(matches!(stopped.save().unwrap_err().problem, StoreProblem::Zeroized));
    assert_eq!(Keyring::open(&path, None).unwrap(), Keyring::default());
    assert!(is_blank(draft));
}

#[test]
fn a_key_that_has_gone_bad_in_memory_is_never_saved() {
    let (folder, path) = scratch();
    add_key(&path, 1, None);
    let before = fs::read(&path).unwrap();
    let mut file = KeyringFile::edit(&path, None).unwrap();
    let mut key = Key::generate(Cipher::Aes, &mut Entropy::from_seed(2)).unwrap();
    key.inject(voxveil_crypto::Fault::DamagedKey);
    file.keys.insert(KeyId::from_bits(2), "", key).unwrap();
    let fill = file.keys.save_fill(&folder.path().join("fill"), &Passphrase::new("fill").unwrap());
    for saved in [fill, file.save()] {
        assert!(matches!(saved.unwrap_err().problem, StoreProblem::Alarm(_)));
    }
    assert_eq!(fs::read(&path).unwrap(), before);
}

#[test]
#[cfg(unix)]
fn a_link_to_a_disk_that_is_not_mounted_is_neither_replaced_nor_followed() {
    let folder = tempfile::tempdir().unwrap();
    let [link, stick] = ["link", "stick"].map(|name| folder.path().join(name));
    fs::create_dir(&stick).unwrap();
    std::os::unix::fs::symlink(stick.join("keys"), &link).unwrap();
    let passphrase = Passphrase::new("open sesame").unwrap();
    for path in [link.clone(), link.join("keyring")] {
        let as_keyring = KeyringFile::edit(&path, None).unwrap_err();
        let as_fill = Keyring::default().save_fill(&path, &passphrase).unwrap_err();
        assert!([as_keyring, as_fill].iter().all(|error| error.to_string().contains("mount")));
    }
    assert!(link.is_symlink() && stick.read_dir().unwrap().count() == 0);
}

#[test]
fn a_keyring_that_is_moved_after_its_writer_was_killed_stays_whole() {
    let (_folder, path) = scratch();
    let [old, backup] = [".keyring.old", "keyring.bak"].map(|name| path.with_file_name(name));
    add_key(&path, 1, None);
    fs::hard_link(&path, &old).unwrap();
    fs::rename(&path, &backup).unwrap();
    add_key(&path, 2, None);
    assert!(Keyring::open(&backup, None).unwrap().get(Cipher::Aes, KeyId::from_bits(1)).is_some());
    assert!(!old.exists());
}

#[test]
fn a_record_key_outlasts_other_keys_enters_no_fill_file_and_is_zeroized() {
    let (folder, path) = scratch();
    let key = RecordKey::generate(&mut Entropy::from_seed(1)).unwrap();
    let mut file = KeyringFile::edit(&path, None).unwrap();
    file.keys.offer_record_key(key.clone());
    file.keys.offer_record_key(RecordKey::generate(&mut Entropy::from_seed(2)).unwrap());
    file.save().unwrap();
    assert!(!Keyring::open(&path, None).unwrap().is_empty());
    add_key(&path, 1, None);
    let keys = Keyring::open(&path, None).unwrap();
    assert_eq!((keys.record_key(), keys.entries().len()), (Some(&key), 1));

    let (fill, passphrase) = (folder.path().join("fill"), Passphrase::new("a phrase").unwrap());
    for save in [Keyring::save_fill, Keyring::save_final_fill] {
        save(&keys, &fill, &passphrase).unwrap();
        let sent = Keyring::open_fill(&fill, &passphrase).unwrap();
        assert_eq!((sent.record_key(), sent.entries().len()), (None, 1));
    }
    KeyringFile::zeroize(&path).unwrap();
    assert!(Keyring::open(&path, None).unwrap().is_empty());
}
