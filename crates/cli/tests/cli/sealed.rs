//! `sealed`, from the command line.

use crate::shell::Shell;

fn with_a_call(settings: &str) -> Shell {
    let shell = Shell::new();
    shell.run("keys new --cipher aes --key-id 1").succeeds();
    shell.run(&format!("scramble speech.wav air.wav {settings}")).succeeds();
    shell
}

#[test]
fn a_call_crosses_a_handheld_and_its_events_say_who_called() {
    let shell = with_a_call("--preset sealed --source-id 42 --emergency");
    shell.run("channel air.wav heard.wav --scene handheld").succeeds();
    shell.run("descramble heard.wav out.wav --preset sealed-weak --events events").succeeds();
    shell.run("compare speech.wav out.wav --min-match 0.95").succeeds();
    let events = String::from_utf8(shell.read("events")).unwrap();
    let first: serde_json::Value = serde_json::from_str(events.lines().next().unwrap()).unwrap();
    assert_eq!([&first["event"], &first["grade"]], ["sync", "normal"]);
    assert_eq!((&first["source_id"], &first["emergency"]), (&42.into(), &true.into()));
}

#[test]
fn mode_auto_plays_a_call_to_our_unit_and_says_why_not_to_another() {
    let shell = with_a_call("--mode sealed --source-id 5 --destination-id 9 --individual");
    let auto = "descramble air.wav out.wav --mode auto --require-call --force";
    assert_eq!(shell.run(auto).says("it is for another unit").code, 3);
    assert!(shell.wav("out.wav").0.iter().all(|&sample| sample == 0.0));
    shell.run(&format!("{auto} --source-id 9")).succeeds().says("from 5, to unit 9");
    shell.run("compare speech.wav out.wav --min-match 0.95").succeeds();
}

#[test]
fn a_grade_that_is_too_fast_is_named_with_its_caller() {
    let shell = with_a_call("--preset sealed-best --source-id 42");
    shell.run("channel air.wav heard.wav --scene weak").succeeds();
    let outcome = shell.run("descramble heard.wav out.wav --preset sealed --require-call");
    assert_eq!(outcome.says("too poor for the caller's grade").says("grade best, from 42").code, 3);
}

#[test]
fn inspect_gives_the_grade_and_a_constellation_but_no_unit_without_the_key() {
    let shell = with_a_call("--preset sealed-mobile --source-id 42");
    let report = shell.run("inspect air.wav --json --plot air.png").succeeds().json();
    assert_eq!([&report["mode"], &report["bursts"][0]["grade"]], ["sealed", "mobile"]);
    assert!(report["bursts"][0]["source_id"].is_null());
    let height = |name| u32::from_be_bytes(shell.read(name)[20..24].try_into().unwrap());
    shell.run("inspect speech.wav --plot plain.png").succeeds();
    assert!(height("air.png") > 2 * height("plain.png"));
}

#[test]
fn the_error_for_a_seed_names_a_flag_that_works() {
    for (mode, flag) in [("sealed", "--test-key"), ("nxdn", "--test-key"), ("vsb", "--code")] {
        let (shell, line) =
            (Shell::new(), format!("scramble speech.wav air.wav --mode {mode} --seed 1"));
        shell.run(&line).fails_with(flag);
        shell.run(&format!("{line} {}", flag.replace("code", "code 1"))).succeeds();
    }
}

#[test]
fn nxdn_data_takes_the_test_key_too() {
    let shell = Shell::new();
    shell.write("data", "hello");
    shell.run("nxdn send-data data air.wav --test-key --key-id 5").succeeds().says("ANYONE");
    assert_eq!(shell.run("nxdn receive-data air.wav - --test-key").succeeds().text(), "hello");
}

#[test]
fn an_individual_call_must_say_to_whom() {
    let line = "scramble speech.wav air.wav --test-key --individual";
    Shell::new().run(line).fails_with("needs a destination-id");
}

#[test]
fn slow_the_grade_that_the_link_test_names_is_carried() {
    for (path, grade) in [
        ("--scene handheld", "best"),
        ("--path voice --snr 22", "normal"),
        ("--scene repeater", "normal"),
        ("--scene mobile", "mobile"),
        ("--scene weak", "weak"),
        ("--scene denoiser", "weak"),
    ] {
        let shell = Shell::new();
        shell.run("linktest make test.wav").succeeds();
        shell.run(&format!("channel test.wav tested.wav {path}")).succeeds();
        assert_eq!(shell.run("linktest read tested.wav --json").json()["grade"], grade, "{path}");
        let settings = format!("--preset sealed --grade {grade} --test-key");
        shell.run(&format!("scramble speech.wav air.wav {settings} --seed 1")).succeeds();
        shell.run(&format!("channel air.wav heard.wav {path}")).succeeds();
        shell.run(&format!("descramble heard.wav out.wav {settings}")).succeeds();
        shell.run("compare speech.wav out.wav --min-match 0.88").succeeds();
    }
}

#[test]
fn the_link_test_leads_to_sealed_and_keeps_a_sealed_station_there() {
    let shell = Shell::new();
    let read = "linktest read AUDIO/golden/linktest-v1.wav";
    shell.run(read).succeeds().says("at grade best").says("preset = \"sealed-best\"");
    assert_eq!(shell.run(&format!("{read} --json")).json()["preset"], "radio");
    assert_eq!(
        shell.run(&format!("{read} --json --preset sealed")).json()["preset"],
        "sealed-best"
    );
}
