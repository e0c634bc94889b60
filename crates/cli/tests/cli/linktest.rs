//! `linktest`.

use crate::shell::Shell;

#[test]
fn a_path_is_measured_drawn_and_given_settings_that_parse() {
    let shell = Shell::new();
    shell.run("linktest make test.wav").succeeds();
    shell.run("channel test.wav heard.wav --scene squelch").succeeds();
    let report = shell.run("linktest read heard.wav --json --plot path.png").succeeds().json();
    assert!((report["lost_start_ms"].as_f64().unwrap() - 250.0).abs() < 10.0);
    assert!(shell.read("path.png").starts_with(b"\x89PNG"));

    shell.write(
        "advised.toml",
        format!("air-version = 2\n{}", report["settings"][0].as_str().unwrap()),
    );
    shell.run("scramble speech.wav air.wav --preset advised.toml --code 1").succeeds();
    shell.run("linktest read heard.wav").succeeds().says("late squelch");
    shell.run("linktest read speech.wav").fails_with("linktest make");
}

#[test]
fn the_signal_is_the_one_that_other_releases_listen_for() {
    let shell = Shell::new();
    shell.run("linktest make test.wav --output-rate 8000").succeeds();
    shell
        .run("compare AUDIO/golden/linktest-v1.wav test.wav --tolerance 55 --max-delay 0")
        .succeeds();
}

#[test]
fn a_good_path_is_no_reason_to_stop_encrypting() {
    let shell = Shell::new();
    shell.run("linktest make test.wav").succeeds();
    shell.run("linktest read test.wav").succeeds().says("casual listeners only");
    for (in_use, advised) in
        [("radio", "radio"), ("radio-robust", "radio-digital"), ("guard-des", "radio-digital")]
    {
        let report = shell.run(&format!("linktest read test.wav --json --preset {in_use}")).json();
        assert_eq!(report["preset"], advised);
    }
}
