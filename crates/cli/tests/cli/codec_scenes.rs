//! The scenes whose codecs ffmpeg runs.

use crate::shell::{Outcome, Shell};

#[test]
fn a_codec_changes_the_waveform_but_keeps_the_speech_its_length_and_its_time() {
    let shell = Shell::new();
    shell.run("channel speech.wav good.wav --scene good").succeeds();
    for scene in ["opus", "gsm"] {
        shell.run(&format!("channel speech.wav {scene}.wav --scene {scene}")).succeeds();
        assert_eq!(shell.wav(&format!("{scene}.wav")).0.len(), shell.wav("good.wav").0.len());
        assert_eq!(shell.run(&format!("compare good.wav {scene}.wav --tolerance 30")).code, 1);
        shell.run(&format!("compare good.wav {scene}.wav --tolerance 6 --max-delay 1")).succeeds();
    }
}

#[test]
fn the_linked_scene_is_repeatable_and_loses_the_start_and_a_packet() {
    let shell = Shell::new();
    shell.run("linktest make test.wav").succeeds();
    for name in ["a.wav", "b.wav"] {
        shell.run(&format!("channel test.wav {name} --scene linked")).succeeds();
    }
    assert!(shell.read("a.wav") == shell.read("b.wav"));
    let report = shell.run("linktest read a.wav --json").succeeds().json();
    assert!((report["lost_start_ms"].as_f64().unwrap() - 120.0).abs() < 10.0, "{report}");
    assert!((report["slips_ms"][0].as_f64().unwrap() + 20.0).abs() < 1.0, "{report}");
}

#[test]
fn without_ffmpeg_they_say_what_to_install_and_write_nothing() {
    let shell = Shell::new();
    let before = shell.listing();
    for (line, encoder) in [
        ("channel speech.wav out.wav --scene gsm", "libgsm"),
        ("channel speech.wav out.wav --scene opus", "libopus"),
        ("demo --scene linked", "libopus"),
    ] {
        let outcome: Outcome = shell.command(line).env("PATH", "").output().unwrap().into();
        let outcome = outcome.fails_with("needs ffmpeg, which is not on the PATH").says(encoder);
        assert!(!outcome.stderr.contains("temporary file"), "{}", outcome.stderr);
        assert_eq!(shell.listing(), before);
    }
}
