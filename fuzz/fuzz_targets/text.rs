//! Presets, configurations, a unit's settings, frame files, keys in hex, and pages.
#![no_main]

use std::io::Cursor;
use voxveil::frames::FrameFile;
use voxveil_daemon::config::{Config, salvage};
use voxveil_daemon::port::Address;
use voxveil_daemon::unit::UnitSettings;
use voxveil_engine::*;

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let text = decode_text(bytes);
    if let Ok(settings) = Settings::from_toml(&text) {
        Receiver::new(&settings, &Keyring::default(), Stream::offline(16_000)).ok();
    }
    Config::parse(&text, "missing".as_ref()).ok();
    UnitSettings::parse(&text).ok();
    salvage(&text);
    Address::parse(&text).ok();
    if let Ok(mut frames) = FrameFile::new("input", Box::new(Cursor::new(bytes.to_vec()))) {
        while let Ok(Some(_)) = frames.next_item() {}
    }
    for cipher in [Cipher::Vsb, Cipher::Scramble, Cipher::Des, Cipher::Aes] {
        Key::from_hex(cipher, &text).ok();
    }
    authentication::Esn::from_hex(&text);

    let mut keyring = Keyring::default();
    let key = Key::generate(Cipher::Noekeon, &mut Entropy::from_seed(1)).unwrap();
    keyring.insert(KeyId::default(), "", key).unwrap();
    if let page::Page::Good { text, .. } = page::read(bytes, &keyring) {
        assert!(!text.contains('\x1B'));
    }
});
