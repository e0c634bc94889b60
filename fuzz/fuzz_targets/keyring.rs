//! Keyrings, with the checksum made good so that the parser behind it is reached.
#![no_main]

use sha2::{Digest, Sha256};
use voxveil_engine::Keyring;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let body = [b"VOXVEIL", bytes].concat();
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, [&body[..], &Sha256::digest(&body)].concat()).unwrap();
    if let Ok(keyring) = Keyring::open(file.path(), None) {
        assert!(keyring.entries().all(|entry| entry.key.verify().is_ok()));
        if let Ok(fleet) = voxveil_fleet::Fleet::of(&keyring) {
            assert!(
                fleet.register().unit == fleet.unit()
                    && fleet.packets().iter().flatten().count() < 257
            );
            let mut again = keyring.clone();
            assert!(fleet.store(&mut again).is_err() || voxveil_fleet::Fleet::of(&again).is_ok());
        }
    }
});
