//! Several inputs, or a folder.

use crate::shell::Shell;

#[test]
fn a_folder_is_mirrored_and_one_bad_file_stops_no_other() {
    let shell = Shell::new();
    std::fs::create_dir_all(shell.path("in/monday")).unwrap();
    for name in ["in/a.wav", "in/monday/a.wav"] {
        shell.write(name, shell.read("speech.wav"));
    }
    shell.peer("ffmpeg -i speech.wav in/a.flac");
    shell.write("in/bad.wav", "not audio");
    shell.write("in/notes.txt", "not audio either");
    let batch = shell.run("scramble in air --code 1").fails_with("Wrote 3 of 4").says("bad.wav");
    assert!(batch.stderr.replace('\\', "/").contains("in/a.wav\n  written as air/a.2.wav"));
    assert_eq!(batch.stderr.matches("written as").count(), 1);

    shell.run("descramble air --output-dir air/out --code 1 --events log --require-call --output-format flac").succeeds();
    for name in ["a", "a.2", "monday/a"] {
        shell.run(&format!("compare speech.wav air/out/{name}.flac --min-match 0.99")).succeeds();
    }
    let log = String::from_utf8(shell.read("log")).unwrap().replace(r"\\", "/");
    assert_eq!(log.matches(r#""file":"air/a.2.wav""#).count(), 4);
    shell.run("descramble air -o air/out --code 1").succeeds().says("3 of 3");
}

#[test]
fn no_input_is_written_over() {
    let shell = Shell::new();
    shell.write("b.wav", shell.read("speech.wav"));
    shell.write("c.wav", shell.read("speech.wav"));
    shell.run("scramble b.wav c.wav speech.wav --code 1").fails_with("--output-dir");
    shell.run("scramble b.wav c.wav . --code 1").fails_with("one of the inputs");
    assert!(shell.read("b.wav") == shell.read("speech.wav") && shell.listing().len() == 3);
}

#[test]
fn a_script_can_require_a_call() {
    let shell = Shell::new();
    shell.run("scramble speech.wav air.wav --code 1 --system 9").succeeds();
    for (line, code) in [
        ("air.wav o.wav --code 1 --system any", 0),
        ("air.wav o.wav --code 1 --mode auto", 0),
        ("air.wav o.wav --code 1", 3),
        ("air.wav o.wav --mode auto", 3),
        ("speech.wav o.wav --mode auto", 3),
        ("air.wav speech.wav -o out --code 1 --system 9", 3),
    ] {
        assert_eq!(shell.run(&format!("descramble {line} --require-call")).code, code, "{line}");
    }
}

/// Two folders with the same two recordings, one of which has changed its format.
fn golden_and_today() -> Shell {
    let shell = Shell::new();
    for folder in ["golden", "today"] {
        std::fs::create_dir_all(shell.path(folder).join("monday")).unwrap();
        shell.write(&format!("{folder}/a.flac"), shell.read("FIXTURES/tone.flac"));
    }
    shell.write("golden/monday/b.flac", shell.read("FIXTURES/tone.flac"));
    shell.run("channel FIXTURES/tone.flac today/monday/b.wav --path wire").succeeds();
    shell
}

#[test]
fn two_folders_are_compared_by_name_with_one_exit_code() {
    let shell = golden_and_today();
    shell.run("compare golden today").succeeds().says("2 of 2 match").says("b.wav)");

    shell.write("golden/old.wav", shell.read("speech.wav"));
    shell.write("today/new.wav", shell.read("speech.wav"));
    let outcome = shell.run("compare golden today").says("old.wav (not in today)");
    assert_eq!(outcome.says("new.wav (not in golden)").code, 1);

    shell.write("today/old.wav", shell.read("FIXTURES/tone.flac"));
    shell.write("golden/new.wav", "not audio");
    shell.write("golden/z.wav", shell.read("speech.wav"));
    let outcome = shell.run("compare golden today --json").says("1 pair(s) could not be read");
    assert_eq!(outcome.code, 2);
    let report = outcome.json();
    let results = Vec::from_iter(report["files"].as_array().unwrap().iter().map(|f| &f["result"]));
    assert_eq!(results, ["match", "match", "error", "differ", "missing"]);
    assert!(report["match"] == false && report["files"][4]["b"].is_null());
    assert_eq!(report["files"][0]["delay_ms"], 0.0);
}

#[test]
fn compare_never_passes_folders_that_it_could_not_pair() {
    let shell = golden_and_today();
    shell.write("today/monday/b.au", shell.read("FIXTURES/tone.flac"));
    assert_eq!(shell.run("compare golden today").says("3 missing").code, 1);
    assert_eq!(shell.run("compare golden speech.wav").says("two files or two folders").code, 2);
    std::fs::create_dir(shell.path("empty")).unwrap();
    assert_eq!(shell.run("compare empty empty").says("no sound files").code, 2);
    assert_eq!(shell.run("compare empty golden").says("2 missing").code, 1);
}

#[test]
fn inspect_takes_files_and_folders_and_one_bad_file_stops_no_other() {
    let shell = golden_and_today();
    let alone = shell.run("inspect golden/a.flac").succeeds().text();
    assert!(alone.starts_with("audio"));
    shell.run("inspect golden").succeeds().says(&format!("a.flac\n{alone}\n")).says("b.flac\n");
    shell.run("inspect golden --plot all.png").fails_with("one recording");

    shell.write("bad.wav", "not audio");
    let list = shell.run("inspect bad.wav golden --json").fails_with("1 file(s)").json();
    assert!(list[0]["file"] == "bad.wav" && list[0]["error"].is_string());
    let mut alone = shell.run("inspect golden/a.flac --json").json();
    alone["file"] = list[1]["file"].clone();
    assert_eq!((&list[1], list.as_array().unwrap().len()), (&alone, 3));
}
