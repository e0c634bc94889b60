//! Every demodulator. Random samples would never get past a sync word, so the input is a list of
//! injuries to a real signal.
#![no_main]

use std::sync::LazyLock;
use voxveil_engine::*;

const RATE_HZ: u32 = 48_000;
const PRESETS: [&str; 7] =
    ["vsb", "vsb-narrow", "digital", "digital-robust", "nxdn48", "nxdn96", "guard"];

static KEYRING: LazyLock<Keyring> = LazyLock::new(|| {
    let mut keyring = Keyring::default();
    for cipher in [Cipher::Vsb, Cipher::Aes] {
        let key = Key::generate(cipher, &mut Entropy::from_seed(1)).unwrap();
        keyring.insert(KeyId::default(), "", key).unwrap();
    }
    keyring
});

/// One for each preset, and then a page.
static SIGNALS: LazyLock<Vec<Vec<f32>>> = LazyLock::new(|| {
    let tone: Vec<f32> = (0..RATE_HZ / 2).map(|n| 0.2 * (0.1 * n as f32).sin()).collect();
    let call = |name| {
        let (settings, stream) = (Settings::preset(name).unwrap(), Stream::offline(RATE_HZ));
        let transmitter = Transmitter::new(&settings, &KEYRING, stream, Entropy::from_seed(2));
        Recording::scramble(transmitter.unwrap()).unwrap().run(&tone, |_, _| {})
    };
    let page = page::modulate(b"a page", "1234".parse().unwrap(), "2400".parse().unwrap(), RATE_HZ);
    PRESETS.into_iter().map(call).chain([page]).collect()
});

fn injure(signal: &mut Vec<f32>, [kind, high, low, len, value]: [u8; 5]) {
    let start = usize::from(u16::from_be_bytes([high, low])) * signal.len() / 65_536;
    let span = start..signal.len().min(start + usize::from(len).pow(2) / 8 + 1);
    let level = f32::from(value as i8) / 32.0;
    match kind % 6 {
        0 => drop(signal.drain(span)),
        1 => signal.extend_from_within(span),
        2 => signal[span].iter_mut().for_each(|sample| *sample *= level),
        3 => signal[span].iter_mut().for_each(|sample| *sample += level),
        4 => signal[span].reverse(),
        _ => signal[span].fill(f32::from_bits(u32::from_be_bytes([value, low, high, len]))),
    }
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let Some((&choice, injuries)) = bytes.split_first() else { return };
    let choice = usize::from(choice);
    let (index, stream) = (choice % SIGNALS.len(), Stream::offline(RATE_HZ));
    let mut signal = SIGNALS[index].clone();
    injuries.as_chunks().0.iter().take(24).for_each(|&injury| injure(&mut signal, injury));

    let Some(name) = PRESETS.get(index) else {
        let mut receiver = page::PageReceiver::new(RATE_HZ);
        receiver.push(&signal);
        receiver.finish();
        return;
    };
    let settings = Settings::preset(name).unwrap();
    let mut output = signal.clone();
    match choice / 64 {
        0 => {
            let mut survey = Survey::new(RATE_HZ).unwrap();
            survey.push(&signal);
            survey.finish();
            return;
        }
        1 if *name == "guard" => Relay::new(&settings, 2, stream).unwrap().process(
            &[&signal, &SIGNALS[index]],
            &mut output,
            |_, _| {},
        ),
        _ => Receiver::new(&settings, &KEYRING, stream).unwrap().process(&mut output, |_, _| {}),
    }
    assert!(output.iter().all(|sample| sample.abs() <= 1.0));
});
