//! A fleet's messages, as a station takes them from the air or a file. The first byte says how far the
//! rest gets: as it is, or signed by a real manager or unit, so that what lies behind a signature is reached.
#![no_main]

use ed25519_dalek::{Signer, SigningKey};
use std::sync::LazyLock;
use voxveil_engine::{Entropy, Keyring};
use voxveil_fleet::*;

const SEED: u64 = 1;

/// The manager, and unit 2, which is asking for a new enrolment.
static CREW: LazyLock<[Fleet; 2]> = LazyLock::new(|| {
    let mut entropy = Entropy::from_seed(SEED);
    let mut manager = Fleet::found(&mut Keyring::default(), "Base", &mut entropy).unwrap();
    let mut unit = Fleet::of(&manager.enrol(2, "Two", &mut entropy).unwrap()).unwrap();
    unit.begin_renewal(&mut entropy).unwrap();
    [manager, unit]
});

/// The fleet's key is the first thing that its manager draws.
fn as_manager(purpose: &str, rest: &[u8]) -> Vec<u8> {
    let mut secret = [0; 32];
    Entropy::from_seed(SEED).fill(&mut secret).unwrap();
    let key = SigningKey::from_bytes(&secret);
    let record = [&key.verifying_key().as_bytes()[..4], rest].concat();
    let statement = [b"voxveil fleet ", purpose.as_bytes(), &[0], &record].concat();
    let signed = [&record[..], &key.sign(&statement).to_bytes()].concat();
    assert!(purpose != "update" || CREW[1].wants_part(&signed) != Err(Rejection::Forged));
    signed
}

fn keyring_of(fleet: &Fleet) -> Keyring {
    let mut keyring = Keyring::default();
    fleet.store(&mut keyring).unwrap();
    keyring
}

fn deliver(bytes: &[u8], is_genuine: bool) {
    for fleet in &*CREW {
        let mut changed = fleet.clone();
        let taken = changed.take_part(bytes);
        assert!(taken.is_err() || is_genuine);
        assert!(taken.is_ok() || keyring_of(&changed) == keyring_of(fleet));
        // Even the manager's signature brings no key without a slot that opens.
        assert!(changed.update() == fleet.update() && Fleet::of(&keyring_of(&changed)).is_ok());
        assert!(
            fleet.is_ordered_to_zeroize(bytes) != Ok(true) && fleet.read_report(bytes).is_err()
        );
        assert!(Letter::unpack(bytes, Some(fleet)).is_err());
        assert!(fleet.clone().take_grant(bytes) != Ok(true));
        assert!(fleet.read_request(bytes, &mut Entropy::from_seed(SEED)).is_err());
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&route, rest)) = bytes.split_first() else { return };
    match route % 6 {
        0 => deliver(rest, false),
        1 => deliver(&as_manager("update", rest), true),
        2 => deliver(&as_manager("zeroize", rest), false),
        3 => Packet::from_file(rest)
            .into_iter()
            .flatten()
            .for_each(|each| deliver(&each.bytes, false)),
        5 => deliver(&as_manager("grant", rest), false),
        _ => {
            let Ok(letter) = Letter::unpack(rest, None) else { return };
            if let Body::Text { text, .. } = &letter.body {
                assert!(
                    check_text(text).is_ok()
                        && !voxveil_front_end::one_line(text).contains(char::is_control)
                );
            }
            let read = Letter::unpack(&letter.pack(Some(&CREW[1])).bytes, Some(&CREW[0]));
            assert_eq!(read.ok(), (letter.from == 2).then_some(letter));
        }
    }
});
