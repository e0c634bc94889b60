//! Pages and NXDN data: the published vectors, and pages through noise.

use base64::Engine;
use serde_json::Value;
use voxveil_crypto::{Cipher, Iv, Key, KeyId, Keyring, Keystream};
use voxveil_digital::nxdn::{DataChannel, DataCipher};
use voxveil_digital::pager::{self, Capcode, Page, PageReceiver, Speed};
use voxveil_lab::{Impairments, Path};

fn bytes(hex: &Value) -> Vec<u8> {
    let hex = hex.as_str().unwrap();
    (0..hex.len()).step_by(2).map(|n| u8::from_str_radix(&hex[n..n + 2], 16).unwrap()).collect()
}

fn key(cipher: Cipher, hex: &Value) -> Key {
    Key::from_hex(cipher, hex.as_str().unwrap()).unwrap()
}

fn iv(hex: &Value) -> Iv {
    Iv(hex.as_str().map_or(0, |hex| u64::from_str_radix(hex, 16).unwrap()))
}

fn lrs() -> (Value, Key, Keyring) {
    let vectors: Value = include_str!("data/pager.json").parse().unwrap();
    let (key, mut keyring) = (key(Cipher::Noekeon, &vectors["message"]["key"]), Keyring::default());
    keyring.insert(KeyId::default(), "", key.clone()).unwrap();
    (vectors, key, keyring)
}

fn good(text: &str) -> Page {
    Page::Good { text: text.into(), key_id: KeyId::default() }
}

#[test]
fn lrss_ctr_vectors_and_example_page_reproduce() {
    let (vectors, message_key, keyring) = lrs();
    for vector in vectors["ctr"].as_array().unwrap() {
        let mut text = bytes(&vector["plaintext"]);
        Keystream::new(&key(Cipher::Noekeon, &vector["key"]), iv(&vector["nonce"]))
            .apply(&mut text)
            .unwrap();
        assert_eq!(text, bytes(&vector["ciphertext"]));
    }
    let [text, base64] =
        ["text", "base64"].map(|field| vectors["message"][field].as_str().unwrap());
    let page = pager::encrypt(text, &message_key, iv(&vectors["message"]["nonce"])).unwrap();
    assert_eq!(page, format!("Encrypted\0\x02{base64}").as_bytes());
    assert_eq!(pager::read(&[&page[..30], b"\r\n", &page[30..]].concat(), &keyring), good(text));
}

#[test]
fn key_programming_holds_the_published_working_key_and_crcs() {
    let (vectors, programming_key, keyring) = lrs();
    let open = |encoded: &[u8]| {
        let mut plain =
            base64::engine::general_purpose::STANDARD.decode(encoded).unwrap().split_off(8);
        Keystream::new(&programming_key, Iv(7)).apply(&mut plain).unwrap();
        plain
    };
    let user_key = key(Cipher::Noekeon, &vectors["key_programming"]["user_key"]);
    let message = pager::key_programming(Some(&user_key), &programming_key, Iv(7)).unwrap();
    let formatted = vectors["key_programming"]["formatted"].as_str().unwrap();
    assert_eq!(
        open(&message[2..message.len() - 1]),
        [formatted.as_bytes(), &[0xC0, 0x47]].concat()
    );
    assert_eq!(pager::read(&message, &keyring), Page::KeyProgramming);
    let off = pager::key_programming(None, &programming_key, Iv(7)).unwrap();
    assert!(open(&off[2..off.len() - 1]).starts_with(b"ffffffff:ffffffff:ffffffff:ffffffff"));
    assert!(
        open(&pager::encrypt("123456789", &programming_key, Iv(7)).unwrap()[11..])
            .ends_with(&[0x37, 0x4B])
    );
}

#[test]
fn a_damaged_page_is_never_good_and_no_text_holds_a_control_code() {
    let ((_, key, keyring), mut random) = (lrs(), fastrand::Rng::with_seed(1));
    for _ in 0..1000 {
        let mut page = pager::encrypt("Meet at the north gate", &key, Iv(random.u64(..))).unwrap();
        let place = random.usize(..page.len() - 2);
        page[place] ^= 1 << random.u8(..7);
        assert!(!matches!(pager::read(&page, &keyring), Page::Good { .. }));
    }
    assert_eq!(pager::read(b"hello", &keyring), Page::PlaintextRejected);
    assert_eq!(
        pager::read(b"\x1B[2J\r\x07hi", &Keyring::default()),
        Page::Plain("?[2J??hi".into())
    );
}

fn arrivals(count: u64, speed: u32, radio: Impairments) -> usize {
    let ((_, key, keyring), mut random) = (lrs(), fastrand::Rng::with_seed(2));
    let arrives = |&seed: &u64| {
        let text: String = (0..40).map(|_| random.char(' '..='~')).collect();
        let capcode = Capcode::new(random.u32(8..2_000_000)).unwrap();
        let audio = pager::modulate(
            &pager::encrypt(&text, &key, Iv(seed)).unwrap(),
            capcode,
            Speed::new(speed).unwrap(),
            48_000,
        );
        let mut receiver = PageReceiver::new(48_000);
        let mut pages = receiver.push(
            &Impairments { seed, is_flipped: seed % 2 == 0, ..radio.clone() }.apply(&audio, 48_000),
        );
        pages.extend(receiver.finish());
        matches!(&pages[..], [page] if page.capcode == capcode.get() && pager::read(&page.message, &keyring) == good(&text))
    };
    (0..count).filter(arrives).count()
}

#[test]
fn at_6_db_at_least_99_percent_of_pages_arrive_and_every_speed_bears_clock_error() {
    let flat = |snr_db, clock_ppm| Impairments {
        path: Path::Flat,
        snr_db: Some(snr_db),
        clock_ppm,
        ..Default::default()
    };
    let arrived = arrivals(300, 1200, flat(6.0, 0.0));
    println!("{arrived} of 300 pages arrived");
    assert!(arrived >= 297);
    assert_eq!([512, 1200, 2400].map(|speed| arrivals(60, speed, flat(12.0, 300.0))), [60; 3]);
}

#[test]
fn nxdn_user_data_reproduces_in_any_field_size_and_steps_its_iv_between_packets() {
    let vectors: Value = include_str!("data/nxdn-data.json").parse().unwrap();
    for vector in vectors["user_data"].as_array().unwrap() {
        let key = key(vector["cipher"].as_str().unwrap().parse().unwrap(), &vector["key"]);
        for channel in [DataChannel::Udch, DataChannel::Upch, DataChannel::Facch1] {
            let (mut cipher, mut data) =
                (DataCipher::new(&key, iv(&vector["iv"])).unwrap(), *b"ABCDEFGHIJKLMNOPQRST");
            data.chunks_mut(channel.field_bytes()).for_each(|field| cipher.apply(field).unwrap());
            assert_eq!(data[..], bytes(&vector["ciphertext"]));
        }
        let steps = vectors["iv_steps"].as_array().unwrap();
        let mut cipher = DataCipher::new(&key, iv(&steps[0])).unwrap();
        for step in &steps[1..] {
            let (mut ours, mut fresh) = ([0; 8], [0; 8]);
            assert_eq!(cipher.next_packet(), iv(step));
            cipher.apply(&mut ours).and(Keystream::new(&key, iv(step)).apply(&mut fresh)).unwrap();
            assert_eq!(ours, fresh);
        }
    }
}
