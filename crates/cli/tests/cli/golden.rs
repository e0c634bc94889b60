//! What was stored with an earlier release must still open, and today's signals must match it.

use crate::shell::Shell;

const OLD_KEYRING: &str = "--keyring FIXTURES/keyring-v1";

#[test]
fn each_analog_mode_matches_its_golden_file_and_descrambles_it() {
    for (name, settings) in [
        ("invert", "--carrier 3300"),
        ("split", "--split 15"),
        ("vsb-v1", "--code 1234 --seed 1"),
        ("vsb-v2", "--air-version 2 --code 1234 --seed 1"),
    ] {
        let (shell, golden) = (Shell::new(), format!("AUDIO/golden/{name}.wav"));
        shell
            .run(&format!("scramble AUDIO/speech-2.wav air.wav {settings} --output-rate 8000"))
            .succeeds();
        shell.run(&format!("compare {golden} air.wav --tolerance 55 --max-delay 0")).succeeds();
        shell.run(&format!("descramble {golden} out.wav {settings}")).succeeds();
        shell.run("compare AUDIO/speech-2.wav out.wav --min-match 0.99 --max-delay 1").succeeds();
    }
}

#[test]
fn each_digital_mode_matches_its_golden_file_under_the_test_key_and_plays_it() {
    let sealed = ["best", "normal", "mobile", "weak"]
        .map(|grade| (format!("sealed-v1-{grade}"), format!("--grade {grade} --source-id 7")));
    let others = ["digital", "nxdn", "guard"]
        .map(|mode| (format!("{mode}-v1-test-key"), format!("--mode {mode}")));
    for (name, settings) in sealed.into_iter().chain(others) {
        let (shell, golden) = (Shell::new(), format!("AUDIO/golden/{name}.wav"));
        let speech = "AUDIO/golden/input-8k.wav";
        shell
            .run(&format!("scramble {speech} air.wav {settings} --test-key --seed 1"))
            .succeeds()
            .says("ANYONE");
        shell.run(&format!("compare {golden} air.wav --tolerance 55 --max-delay 0")).succeeds();
        shell.run(&format!("descramble {golden} out.wav {settings} --test-key")).succeeds();
        shell.run(&format!("compare {speech} out.wav --min-match 0.85")).succeeds();
    }
}

/// The last bit depends on the width of the processor's vectors and on its maths library, so this holds
/// only where the first release's was recorded.
#[test]
#[cfg(all(target_arch = "x86_64", target_os = "linux", target_env = "gnu"))]
fn a_seed_gives_the_first_releases_samples_to_the_bit() {
    let hashes: [u64; 2] = if is_x86_feature_detected!("avx512vl") {
        [0xD782_46E0_4445_D888, 0x65D3_1F64_88B2_BD83]
    } else if is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma") {
        [0x538A_FCBE_F59B_9C69, 0xA8A4_75DB_6EBE_32A8]
    } else {
        [0xBD98_75EE_94C3_B849, 0x2774_D71B_8696_C6E6]
    };
    for (rate_hz, expected) in [16_000, 44_100].into_iter().zip(hashes) {
        let shell = Shell::new();
        shell
            .run(&format!(
                "scramble AUDIO/speech-2.wav air.wav --code 1234 --seed 1 --output-rate {rate_hz}"
            ))
            .succeeds();
        let samples = shell.wav("air.wav").0.into_iter().map(|sample| (sample * 32_768.0) as i64);
        assert_eq!(
            samples.fold(0, |hash: u64, sample| hash.wrapping_mul(31).wrapping_add_signed(sample)),
            expected
        );
    }
}

#[test]
fn a_version_1_keyring_and_preset_open_the_recording_made_with_them() {
    let shell = Shell::new();
    let listing = String::from_utf8(shell.read("FIXTURES/keyring-v1.txt")).unwrap();
    assert_eq!(shell.run(&format!("keys list {OLD_KEYRING}")).succeeds().text(), listing);
    let preset = "--preset FIXTURES/preset-v1.toml";
    shell
        .run(&format!("descramble AUDIO/golden/vsb-v1-keyed.wav out.wav {preset} {OLD_KEYRING}"))
        .succeeds();
    shell.run("compare AUDIO/speech-2.wav out.wav --min-match 0.99").succeeds();
}

#[test]
fn version_1_digital_recordings_still_play() {
    for (name, mode) in [
        ("digital-v1", "digital"),
        ("digital-v1-robust", "digital"),
        ("nxdn-v1", "nxdn"),
        ("guard-v1", "guard"),
    ] {
        let shell = Shell::new();
        shell
            .run(&format!("descramble AUDIO/golden/{name}.wav out.wav --mode {mode} {OLD_KEYRING}"))
            .succeeds();
        shell.run("compare AUDIO/speech-2.wav out.wav --min-match 0.85").succeeds();
    }
}

#[test]
fn version_1_locked_keyrings_fill_files_and_stamped_frames_still_open() {
    let shell = Shell::new();
    let listing = String::from_utf8(shell.read("FIXTURES/keyring-v1.txt")).unwrap();
    shell.write("secret", "fixture");
    assert_eq!(
        shell.run("keys list --keyring FIXTURES/keyring-v1-locked --passphrase-file secret").text(),
        listing
    );
    shell.run("keys load FIXTURES/fill-v1 --fill-passphrase-file secret").succeeds();
    assert_eq!(shell.run("keys list").text(), listing);
    for name in ["frames-v1.hex", "frames-v1.amb"] {
        assert_eq!(
            shell.run(&format!("bits decrypt FIXTURES/{name} -")).text(),
            "FEE21212121000\n".repeat(40)
        );
    }
}

#[test]
fn a_version_2_keyring_and_fill_file_keep_their_terms() {
    let shell = Shell::new();
    let listing = String::from_utf8(shell.read("FIXTURES/keyring-v2.txt")).unwrap();
    assert_eq!(shell.run("keys list --keyring FIXTURES/keyring-v2").succeeds().text(), listing);
    shell.feed("keys load FIXTURES/fill-v2", "fixture").succeeds();
    assert_eq!(shell.run("keys list").text(), listing);
}
