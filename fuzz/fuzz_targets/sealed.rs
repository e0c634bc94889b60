//! What lies behind `sealed`'s tags: the header's fields, the frames, messages and the vocoders. A holder
//! of the key can put anything there. The first byte is the label's, and the second says whether the
//! frames go over the air or, much faster, straight to the player.
#![no_main]

use voxveil_crypto::{Seal, TAG_BYTES};
use voxveil_digital::sealed::Player;
use voxveil_digital::vocoder::{Pace, Speaker};
use voxveil_engine::*;
use voxveil_modem::qam::{Body, Header, Modulator, Rate, SLOT};

/// By the label's code.
const GRADES: [(Grade, &Rate); 4] = [
    (Grade::Weak, &Rate::WEAK),
    (Grade::Mobile, &Rate::MOBILE),
    (Grade::Normal, &Rate::NORMAL),
    (Grade::Best, &Rate::BEST),
];
const MOST_FRAMES: usize = 12;

/// Each frame's text comes after a byte that says whether it is lost, and how early or late it is.
fn play(grade: Grade, rate: &Rate, bytes: &[u8]) {
    let mut player =
        Player::new(Speaker::new(Pace::new(false, 0, 8000), 0).unwrap(), Grade::Normal);
    let mut now = 0;
    for (number, frame) in (0..).zip(bytes.chunks_exact(1 + rate.bytes() - TAG_BYTES)) {
        let wait = rate.slots() * SLOT / 8 * usize::from((frame[0] % 16) ^ 8);
        for block in vec![0.0; wait].chunks_mut(SLOT) {
            player.render(block);
            assert!(block.iter().all(|sample| sample.is_finite()));
        }
        now += wait;
        player.play(grade, number, (frame[0] < 0xE0).then_some(&frame[1..]), now as f64);
        if frame[0] == 0xFF {
            player.end_call();
        }
    }
}

fn modulate(label: [u8; 2], identity: &[u8; 9], rate: &'static Rate, texts: &[u8]) -> Vec<f32> {
    let (key, mut body) = (Key::published(Cipher::Aes), Body::default());
    body[..2].copy_from_slice(&label);
    body[10..19].copy_from_slice(identity);
    Seal::new(&key, &[0; 8], &[b"voxveil sealed header", &label]).seal(0, &mut body[10..]).unwrap();
    let seal = Seal::new(&key, &[0; 8], &[b"voxveil sealed frames", &label, identity]);

    let texts = texts.chunks_exact(rate.bytes() - TAG_BYTES).take(MOST_FRAMES);
    let count = texts.len() * rate.slots() + 1;
    let mut slots = Vec::from_iter((-1..count as i64).map(|number| Header::slot(body, number)));
    for (number, text) in texts.enumerate() {
        let mut frame = [text, &[0; TAG_BYTES]].concat();
        seal.seal(number as u64, &mut frame).unwrap();
        rate.encode(&frame)
            .lay(slots[number * rate.slots()..].first_chunk_mut().unwrap().each_mut());
    }
    let mut air = vec![0.0; (count + 8) * SLOT];
    let mut modulator = Modulator::new(0.2, air.len());
    modulator.push(Header::opening(body, 0));
    modulator.push(slots[1..].iter().flat_map(|slot| slot.half(false).chain(slot.half(true))));
    modulator.read(0, &mut air);
    air
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&[label, route], rest)) = bytes.split_first_chunk() else { return };
    let (grade, rate) = GRADES[usize::from(label % 4)];
    let Some((identity, texts)) = rest.split_first_chunk().filter(|_| route % 8 == 0) else {
        return play(grade, rate, rest);
    };
    let mut audio = modulate([label, route >> 3], identity, rate, texts);
    let settings = Settings::from_toml("test-key = true").unwrap();
    let mut receiver =
        Receiver::new(&settings, &Keyring::default(), Stream::offline(8000)).unwrap();
    let mut events = Vec::new();
    receiver.process(&mut audio, |_, event| events.push(event.to_string()));
    assert!(!events.is_empty() && audio.iter().all(|sample| sample.abs() <= 1.0));
    assert!(receiver.take_message().is_none_or(|(_, message)| message.bytes.len() < texts.len()));
});
