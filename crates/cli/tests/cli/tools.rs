//! `demo`, `inspect`, `channel`, `compare` and `presets`.

use crate::shell::Shell;

#[test]
fn the_demo_needs_no_files_and_says_where_its_own_are() {
    let shell = Shell::new();
    shell.run("demo").succeeds().says("3-recovered.wav").says("spectrograms.png");
    assert!(shell.read("voxveil-demo/spectrograms.png").starts_with(b"\x89PNG"));
    let compare = |name| {
        shell.run(&format!(
            "compare voxveil-demo/1-original.wav voxveil-demo/{name} --min-match 0.8"
        ))
    };
    assert_eq!([compare("2-scrambled.wav").code, compare("3-recovered.wav").code], [1, 0]);
    assert!(!shell.path("keyring").exists());
}

#[test]
fn inspect_lists_the_bursts_and_the_squelch_tone_without_a_key() {
    let shell = Shell::new();
    shell
        .run("scramble speech.wav air.wav --code 9 --system 5 --hop-rate 20 --ctcss 127.3")
        .succeeds();
    let report = shell.run("inspect air.wav --json --plot air.png").succeeds().json();
    let times: Vec<_> =
        report["bursts"].as_array().unwrap().iter().map(|b| b["t"].as_f64().unwrap()).collect();
    assert_eq!(times[..3], [0.001, 3.001, 6.001]);
    assert_eq!(
        (&report["bursts"][1]["system"], &report["bursts"][1]["hop_rate"]),
        (&5.into(), &20.into())
    );
    assert_eq!(
        (&report["bursts"][3]["closing"], &report["ctcss_hz"]),
        (&true.into(), &127.3.into())
    );
    assert!(shell.read("air.png").len() > 50_000);
    assert!(shell.run("inspect air.wav").text().contains("\n    3.001 s  vsb sync   "));
    assert!(
        !shell
            .run("inspect air.wav --brief")
            .succeeds()
            .says("vsb mode")
            .text()
            .contains("vsb sync")
    );
    assert!(shell.run("inspect speech.wav --json").json()["ctcss_hz"].is_null());
}

#[test]
fn an_automatic_carrier_descrambles_or_says_that_it_cannot() {
    let shell = Shell::new();
    shell.run("scramble speech.wav air.wav --preset uv-k5-3").succeeds();
    shell
        .run("descramble air.wav out.wav --mode invert --carrier auto")
        .succeeds()
        .says("carrier: 280");
    shell.run("compare speech.wav out.wav --min-match 0.95").succeeds();
    shell.run("descramble speech.wav no.wav --carrier auto").fails_with("cannot find a carrier");
}

#[test]
fn events_are_json_lines_with_times() {
    let shell = Shell::new();
    shell.run("scramble speech.wav air.wav --code 9").succeeds();
    shell
        .run("channel air.wav heard.wav --lead 1 --fade 2.9 0.3 --ppm -200 --gain -20 --flip")
        .succeeds();
    let events = shell.run("descramble heard.wav out.wav --code 9 --events -").succeeds().text();
    let events: Vec<serde_json::Value> = events.lines().map(|line| line.parse().unwrap()).collect();
    let names: Vec<_> = events.iter().map(|event| event["event"].as_str().unwrap()).collect();
    assert_eq!(names, ["sync", "missed_sync", "sync", "standby"]);
    assert!((events[0]["t"].as_f64().unwrap() - 1.085).abs() < 0.01);
    assert_eq!(events[2]["clock_ppm"], -200);
}

#[test]
fn a_scene_is_repeatable_and_cuts_the_first_burst_that_only_radio_can_spare() {
    let shell = Shell::new();
    for (preset, expected) in [("radio", 0.5..1.2), ("vsb", 3.0..4.0)] {
        shell.run(&format!("scramble speech.wav air.wav --preset {preset} --code 9")).succeeds();
        for name in ["a.wav", "b.wav"] {
            shell.run(&format!("channel air.wav {name} --scene handheld --seed 4")).succeeds();
        }
        assert!(shell.read("a.wav") == shell.read("b.wav"));
        let events = shell.run("descramble a.wav out.wav --code 9 --events -").succeeds().text();
        let first: serde_json::Value = events.lines().next().unwrap().parse().unwrap();
        assert!(expected.contains(&first["t"].as_f64().unwrap()), "{preset}: {first}");
    }
    assert_eq!(shell.run("channel air.wav a.wav --scene moon").says("handheld").code, 2);
}

#[test]
fn compare_measures_delay_and_gain_and_its_status_tells_a_difference_from_trouble() {
    let shell = Shell::new();
    shell.run("channel speech.wav late.wav --path wire --lead 0.25").succeeds();
    shell.run("channel speech.wav quiet.wav --path wire --gain -1").succeeds();
    assert_eq!(
        shell.run("compare speech.wav late.wav --json").succeeds().json()["delay_ms"],
        250.0
    );
    assert_eq!(shell.run("compare speech.wav late.wav --max-delay 1").code, 1);
    assert_eq!(shell.run("compare speech.wav quiet.wav").says("-1.0 dB").code, 1);
    shell.run("compare speech.wav quiet.wav --tolerance 15").succeeds();
    shell.write("cut.wav", &shell.read("speech.wav")[..100_000]);
    assert_eq!(shell.run("compare speech.wav cut.wav --min-match 0.9").code, 1);
    assert_eq!(shell.run("compare speech.wav absent.wav").code, 2);
}

#[test]
fn a_printed_preset_works_as_a_file_and_an_unknown_field_is_named() {
    let shell = Shell::new();
    shell.run("presets").succeeds().says("selectone-8");
    let preset = shell.run("presets fx375").succeeds().text();
    shell.write("mine.toml", &preset);
    shell.run("scramble speech.wav a.wav --preset mine.toml").succeeds();
    shell.run("scramble speech.wav b.wav --preset classic --carrier 3333").succeeds();
    assert!(shell.read("a.wav") == shell.read("b.wav"));
    shell.write("mine.toml", preset + "colour = 'red'");
    shell.run("scramble speech.wav a.wav --preset mine.toml").fails_with("unknown field `colour`");
}

#[test]
fn a_preset_that_says_nothing_is_refused() {
    let shell = Shell::new();
    for text in ["", "\u{FEFF}\r\n", "# mode = 'digital'", "version = 1\ndescription = 'AES'"] {
        shell.write("mine.toml", text);
        shell
            .run("scramble speech.wav air.wav --preset mine.toml --code 1")
            .fails_with("no settings");
    }
    assert!(!shell.path("air.wav").exists());
}
