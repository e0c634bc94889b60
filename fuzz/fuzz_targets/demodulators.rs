//! Every demodulator. Random samples would never get past a sync word, so the input is a list of
//! injuries to a recording. Its first byte chooses the recording, and its second the listener.
#![no_main]

use std::path::{Path, PathBuf};
use std::sync::LazyLock;
use voxveil::audio::{InputArgs, Reader};
use voxveil_engine::*;
use voxveil_scanner::{Lister, Player};

const FIXTURES: &str = "crates/cli/tests/fixtures";
const SECONDS: usize = 1;
/// In `test-audio/golden`, with the settings that play each.
const GOLDEN: [(&str, &str); 12] = [
    ("sealed-v1-best.wav", "test-key = true"),
    ("sealed-v1-weak.wav", "test-key = true"),
    ("vsb-v1.wav", "mode = 'vsb'\ncode = 1234"),
    ("vsb-v2.wav", "mode = 'vsb'\ncode = 1234"),
    ("vsb-v1-keyed.wav", "mode = 'vsb'\nsystem = 42"),
    ("digital-v1.wav", "mode = 'digital'"),
    ("digital-v1-robust.wav", "mode = 'digital'"),
    ("nxdn-v1.wav", "mode = 'nxdn'"),
    ("nxdn-data-v1.flac", "mode = 'nxdn'"),
    ("nxdn-full-rate-v1.flac", "mode = 'nxdn'\nbit-rate = 9600"),
    ("guard-v1.wav", "mode = 'guard'"),
    ("split.wav", "split = 15"),
];
/// Among the fixtures: weak signals, and other people's.
const OTHERS: [(&str, &str); 4] = [
    ("guard-snr6.wav", "mode = 'guard'"),
    ("invert-fm20.wav", "carrier = 3300"),
    ("mpt1327.wav", "mode = 'vsb'"),
    ("page-two-errors.wav", "mode = 'nxdn'"),
];

struct Signal {
    samples: Vec<f32>,
    rate_hz: u32,
    settings: Settings,
}

fn in_project(folder: &str, name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).with_file_name(folder).join(name)
}

fn read(path: &Path, settings: &str) -> Signal {
    let mut reader = Reader::open(path, &InputArgs::default()).unwrap();
    let (rate_hz, mut samples) = (reader.format.rate_hz, Vec::new());
    while let Some(block) = reader.next_block().unwrap() {
        samples.extend_from_slice(block);
    }
    samples.truncate(SECONDS * rate_hz as usize);
    Signal { samples, rate_hz, settings: Settings::from_toml(settings).unwrap() }
}

static KEYRING: LazyLock<Keyring> =
    LazyLock::new(|| Keyring::open(&in_project(FIXTURES, "keyring-v1"), None).unwrap());

/// With any recordings that are in `fuzz/corpus/signals`.
static SIGNALS: LazyLock<Vec<Signal>> = LazyLock::new(|| {
    let golden = GOLDEN.map(|(name, toml)| read(&in_project("test-audio/golden", name), toml));
    let others = OTHERS.map(|(name, toml)| read(&in_project(FIXTURES, name), toml));
    let added = in_project("fuzz/corpus", "signals").read_dir().into_iter().flatten().flatten();
    let added = added.map(|file| read(&file.path(), "mode = 'nxdn'"));
    golden.into_iter().chain(others).chain(added).collect()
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
    let Some((&[choice, listener], injuries)) = bytes.split_first_chunk() else { return };
    let Signal { samples, rate_hz, settings } = &SIGNALS[usize::from(choice) % SIGNALS.len()];
    let (mut signal, stream) = (samples.clone(), Stream::offline(*rate_hz));
    injuries.as_chunks().0.iter().take(24).for_each(|&injury| injure(&mut signal, injury));
    // As the command's reader gives it.
    let finite: Vec<f32> =
        signal.iter().map(|x| if x.is_finite() { x.clamp(-8.0, 8.0) } else { 0.0 }).collect();

    let mut output = vec![0.0; signal.len()];
    match listener % 8 {
        0 => {
            let mut lister = Lister::new(*rate_hz).unwrap();
            lister.push(&finite);
            lister.finish();
        }
        1 => {
            let mut player =
                Player::new(&Settings::default(), None, &KEYRING, stream, *rate_hz).unwrap();
            player.push(&finite).unwrap();
            player.flush().unwrap();
        }
        2 => {
            let mut receiver = page::PageReceiver::new(*rate_hz);
            receiver.push(&signal);
            receiver.finish();
        }
        3 if settings.effective_mode() == Mode::Guard => {
            let mut relay = Relay::new(settings, 2, stream).unwrap();
            relay.process(&[&signal, &finite], &mut output, |_, _| {});
        }
        4 => {
            let receiver = Receiver::new(settings, &KEYRING, stream).unwrap();
            output = Recording::descramble(receiver).run(&signal, |_, _| {});
        }
        _ => {
            output = signal;
            Receiver::new(settings, &KEYRING, stream).unwrap().process(&mut output, |_, _| {});
        }
    }
    assert!(output.iter().all(|sample| sample.abs() <= 1.0));
});
