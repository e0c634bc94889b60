//! The built CLAP bundle, in a host that we did not write, against the built command line.

mod clips;
mod host;
mod hosting;
mod latency;
mod presets;
mod ptt;
mod sealed;

use host::{Track, built};
use std::path::{Path, PathBuf};
use voxveil_dsp::level::peak;
use voxveil_lab::{Spectrum, best_delay, envelope_match};

const RATE_HZ: u32 = 48_000;

type Values = &'static [(&'static str, &'static str)];

/// The plugin, its parameters, the same as flags, and how well speech comes through.
const MODES: &[(&str, Values, &str, f32)] = &[
    ("inverter", &[("Carrier", "3729 Hz")], "--carrier 3729", 0.99),
    ("inverter", &[("Mode", "Split"), ("Row", "9")], "--split 9", 0.99),
    (
        "vsb",
        &[("Code", "77"), ("Hop rate", "Random"), ("System", "5")],
        "--code 77 --system 5",
        0.99,
    ),
    ("vsb", &[("Code", "Keyring"), ("Key number", "3")], "--mode vsb", 0.99),
    ("digital", &[("Key number", "63")], "--mode digital", 0.85),
    ("nxdn", &[("Cipher", "DES (weak)"), ("Key number", "2")], "--mode nxdn --cipher des", 0.85),
    (
        "guard",
        &[("Key number", "63"), ("Address", "1F"), ("Listen for", "1F")],
        "--address 1F",
        0.95,
    ),
    ("sealed", &[("Key number", "63"), ("Auto level", "Off")], "--mode sealed", 0.9),
];

fn project(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..").join(path)
}

fn keyring() -> PathBuf {
    project("crates/cli/tests/fixtures/keyring-v1")
}

/// Four seconds of speech and one of silence.
fn speech(rate_hz: u32) -> Vec<f32> {
    let clip = hound::WavReader::open(project("test-audio/speech-1.wav")).unwrap();
    let mut clip: Vec<f32> =
        clip.into_samples::<i16>().take(64_000).map(|s| f32::from(s.unwrap()) / 32_768.0).collect();
    clip.resize(80_000, 0.0);
    voxveil_dsp::Converter::convert(16_000, rate_hz, &clip)
}

fn track(plugin: &str, values: Values, direction: &str, rate_hz: u32) -> Track {
    let mut track = Track::new(plugin, rate_hz);
    track.use_keyring(&keyring()).set(values).set(&[("Direction", direction)]);
    track
}

/// Gives the command's audio and its events.
fn command_line(verb: &str, flags: &str, audio: &[f32]) -> (Vec<f32>, String) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(
        folder.path().join("in"),
        audio.iter().flat_map(|x| x.to_le_bytes()).collect::<Vec<_>>(),
    )
    .unwrap();
    let line = format!("{verb} in out --raw f32le --rate {RATE_HZ} --events - {flags}");
    let mut command = std::process::Command::new(built("voxveil"));
    let ran = command
        .args(line.split(' '))
        .env("VOXVEIL_KEYRING", keyring())
        .current_dir(&folder)
        .output()
        .unwrap();
    assert!(ran.status.success(), "{}", String::from_utf8_lossy(&ran.stderr));
    let bytes = std::fs::read(folder.path().join("out")).unwrap();
    (
        bytes.as_chunks().0.iter().map(|&b| f32::from_le_bytes(b)).collect(),
        String::from_utf8(ran.stdout).unwrap(),
    )
}

#[test]
fn the_command_line_recovers_what_the_plugin_scrambles_and_the_reverse() {
    let speech = speech(RATE_HZ);
    for &(plugin, values, flags, least) in MODES {
        let mut sender = track(plugin, values, "Scramble", RATE_HZ);
        let air = sender.play(&speech).split_off(sender.latency());
        assert!(envelope_match(&speech, &air, RATE_HZ) < 0.8, "{flags}");
        assert!(
            envelope_match(&speech, &command_line("descramble", flags, &air).0, RATE_HZ) > least,
            "{flags}"
        );

        let mut listener = track(plugin, values, "Descramble", RATE_HZ);
        let heard = listener
            .play(&command_line("scramble", flags, &speech).0)
            .split_off(listener.latency());
        assert!(envelope_match(&speech, &heard, RATE_HZ) > least, "{flags}");
    }
}

#[test]
fn a_round_trip_lines_up_with_the_dry_track_at_every_rate() {
    for (&(plugin, values, flags, least), rate_hz) in MODES
        .iter()
        .cycle()
        .zip([8000, 192_000, 44_100, 96_000, 22_050, 48_000, 44_100, 44_100, 11_025, 8000])
    {
        let [mut sender, mut listener] =
            ["Scramble", "Descramble"].map(|way| track(plugin, values, way, rate_hz));
        let (speech, latency) = (speech(rate_hz), sender.latency());
        let delay = best_delay(&speech, &listener.play(&sender.play(&speech)), rate_hz);
        let error_ms = 1000.0 * (delay - 2 * latency as i64) as f64 / f64::from(rate_hz);
        // A vocoder keeps no waveform, so its timing is only that of its loudness.
        assert!(
            error_ms.abs() < if least > 0.9 { 1.0 } else { 4.0 },
            "{flags} at {rate_hz} Hz: {error_ms} ms"
        );
        assert_eq!((sender.latency(), listener.latency()), (latency, latency));
        assert!(plugin != "inverter" || latency <= rate_hz as usize / 40);
    }
}

#[test]
fn bypass_keeps_the_delay_and_lets_out_nothing_spoken_before_it() {
    let mut track = Track::new("vsb", RATE_HZ);
    track.set(&[("Transmit", "Off")]).play(&speech(RATE_HZ)[..60_000]);
    let mut impulse = vec![0.0; 20_000];
    impulse[1000] = 0.5;
    let output = track.set(&[("Bypass", "On")]).play(&impulse);
    impulse.rotate_right(track.latency());
    assert!(output == impulse);
}

#[test]
fn a_midi_note_starts_and_ends_a_transmission() {
    let (mut track, speech) = (Track::new("vsb", RATE_HZ), speech(RATE_HZ));
    assert_eq!(peak(&track.set(&[("Transmit", "Off")]).play(&speech[..48_000])), 0.0);
    let air = [true, false].map(|is_down| {
        track.note(is_down);
        track.play(&speech[..48_000])
    });
    assert_eq!(peak(&air[1][30_000..]), 0.0);
    assert!(
        command_line("descramble", "--code 1", &air.concat()).1.contains(r#""reason":"closed""#)
    );
}

#[test]
fn no_parameter_clicks() {
    let mut track = Track::new("inverter", RATE_HZ);
    let changes = [
        ("Carrier", "2500"),
        ("Mode", "Split"),
        ("Row", "3"),
        ("Input gain", "-9"),
        ("Output gain", "6"),
        ("Bypass", "On"),
        ("Bypass", "Off"),
        ("Direction", "Descramble"),
        ("Direction", "Scramble"),
        ("Transmit", "Off"),
    ];
    let tone: Vec<f32> =
        (0..9600).map(|n| 0.3 * (std::f32::consts::TAU * (n % 48) as f32 / 48.0).sin()).collect();
    let output: Vec<f32> =
        changes.into_iter().flat_map(|change| track.set(&[change]).play(&tone)).collect();
    let spectrum = Spectrum::of(&output, RATE_HZ);
    assert!(spectrum.level_db(5000.0..24_000.0) < spectrum.level_db(0.0..5000.0) - 75.0);
}

#[test]
fn state_holds_no_key_and_takes_effect_in_a_running_plugin() {
    let speech = speech(RATE_HZ);
    let mut original = track(
        "vsb",
        &[("Code", "Keyring"), ("Key number", "3"), ("System", "9")],
        "Scramble",
        RATE_HZ,
    );
    original.play(&speech[..100]);
    let state = original.save();
    let json: serde_json::Value = serde_json::from_slice(&state[8..]).unwrap();
    assert_eq!(
        json["fields"],
        serde_json::json!({ "keyring": format!(r#"{{"version":1,"path":{:?}}}"#, keyring()) })
    );
    assert!(
        !state
            .windows(4)
            .any(|bytes| bytes == [10, 11, 12, 13] || bytes.eq_ignore_ascii_case(b"0a0b"))
    );

    let mut running = Track::new("vsb", RATE_HZ);
    running.play(&speech);
    running.load(&state);
    assert!(
        command_line("descramble", "--system 9", &running.play(&speech))
            .1
            .contains(r#""event":"sync","cipher":"vsb","key_id":3"#)
    );
    assert_eq!(running.save(), state);

    running.use_keyring(Path::new("absent"));
    assert_eq!(peak(&running.play(&speech)[1000..]), 0.0);
}

#[test]
fn version_1_state_opens_whole() {
    for (plugin, state) in [
        ("vsb", &include_bytes!("../fixtures/state-v1.json")[..]),
        ("sealed", include_bytes!("../fixtures/state-v1-sealed.json")),
    ] {
        let mut track = Track::new(plugin, RATE_HZ);
        track.load(&[&(state.len() as u64).to_le_bytes(), state].concat());
        let [old, new] = [state, &track.save()[8..]]
            .map(|json| serde_json::from_slice::<serde_json::Value>(json).unwrap());
        for (id, value) in old["params"].as_object().unwrap() {
            assert_eq!(new["params"][id], *value, "{plugin}: {id}");
        }
        assert_eq!(new["fields"]["keyring"], old["fields"]["keyring"]);
    }
}

#[test]
fn a_jump_or_a_second_render_starts_a_whole_transmission_under_a_new_iv() {
    let speech = &speech(RATE_HZ)[..60_000];
    let mut ivs = std::collections::HashSet::new();
    for _ in 0..2 {
        let mut track = track("digital", &[("Key number", "63")], "Scramble", RATE_HZ);
        for _ in 0..3 {
            let air = track.play(speech).split_off(track.latency());
            let first: serde_json::Value = command_line("descramble", "--mode digital", &air)
                .1
                .lines()
                .next()
                .unwrap()
                .parse()
                .unwrap();
            assert!(first["t"].as_f64().unwrap() < 0.12);
            ivs.insert(first["iv"].to_string());
            track.reset();
        }
    }
    assert_eq!(ivs.len(), 6);
}
