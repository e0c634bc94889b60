//! The six tables of NXDN TS 1-D v1.3, section 7.2.1.

use serde_json::Value;
use voxveil_crypto::{Iv, Key};
use voxveil_digital::nxdn::{Rate, VoiceCipher};

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02X}")).collect()
}

fn texts(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().unwrap().iter().map(|text| text.as_str().unwrap())
}

#[test]
fn all_six_published_tables_reproduce_bit_for_bit_both_ways() {
    let file: Value = include_str!("data/nxdn-voice.json").parse().unwrap();
    let mut counts = Vec::new();
    for table in file["vectors"].as_array().unwrap() {
        let rate = if table["rate"] == "EHR" { Rate::Ehr } else { Rate::Efr };
        let key = Key::from_hex(
            table["cipher"].as_str().unwrap().parse().unwrap(),
            table["key"].as_str().unwrap(),
        )
        .unwrap();
        let iv = Iv(table["iv"].as_str().map_or(0, |iv| u64::from_str_radix(iv, 16).unwrap()));
        let [mut sender, mut receiver] =
            [(); 2].map(|()| VoiceCipher::new(&key, iv, rate).unwrap());
        for (plain, published) in
            texts(&table["plaintext"]).zip(texts(&table["published_codewords"]))
        {
            let plain = u128::from_str_radix(plain, 16).unwrap()
                >> (4 * plain.len() as u32 - rate.voice_bits());
            let coded = rate.encode(sender.apply(plain).unwrap());
            assert_eq!(hex(&coded[..rate.coded_bytes()]), published);
            let (encrypted, errors) = rate.decode(&coded);
            assert_eq!((receiver.apply(encrypted), errors), (Ok(plain), 0));
        }
        // Each table is exactly one session, so the next IV is now in force.
        assert_eq!(sender.iv(), iv.next());
        counts.push(texts(&table["published_codewords"]).count());
    }
    assert_eq!(counts, [16, 32, 32, 8, 16, 16]);
}

#[test]
fn the_test_tones_have_their_known_codewords() {
    assert_eq!(hex(&Rate::Ehr.encode(0xFEE21212121000 >> 7)[..9]), "CEA8FE83ACC458200A");
    assert_eq!(
        hex(&Rate::Efr.encode(0x09B0880CC621F680A82600)),
        "38928490D433C0BE1B91844FF058A589D839"
    );
}
