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
    shell.run("scramble in air --code 1").fails_with("Wrote 3 of 4").says("bad.wav");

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
