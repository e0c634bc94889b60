//! Passphrases as people really type and save them.

use crate::shell::Shell;

const COMPOSED: &str = "caf\u{E9} se\u{F1}or M\u{FC}ller\n";
const DECOMPOSED: &str = "cafe\u{301} sen\u{303}or Mu\u{308}ller\n";
/// Two Russian phrases in Windows-1251.
const CP1251: [&[u8]; 2] = [
    b"\xEF\xE0\xF0\xEE\xEB\xFC \xF1\xE5\xEA\xF0\xE5\xF2\n",
    b"\xEF\xF0\xE8\xE2\xE5\xF2 \xF0\xEE\xE4\xE8\xED\xE0\n",
];

#[test]
fn either_unicode_form_opens_a_file_locked_with_the_other() {
    for (locking, opening) in [(COMPOSED, DECOMPOSED), (DECOMPOSED, COMPOSED)] {
        let shell = Shell::new();
        shell.write("secret", opening);
        shell.run("keys new").succeeds();
        shell.feed("keys export fill", locking).succeeds();
        shell.feed("keys passphrase", locking).succeeds();
        let loaded = shell.feed("keys load fill --passphrase-file secret", opening).succeeds();
        assert_eq!(loaded.stderr, "");
    }
}

#[test]
fn text_that_is_not_unicode_locks_nothing() {
    let shell = Shell::new();
    shell.write("secret", CP1251[0]);
    shell.run("keys new --passphrase-file secret").fails_with("Windows-1251");
    shell.run("keys new").succeeds();
    let before = shell.read("keyring");
    shell.feed("keys passphrase", CP1251[0]).fails_with("as UTF-8");
    shell.feed("keys export fill", CP1251[1]).fails_with("as UTF-8");
    assert!(shell.read("keyring") == before && !shell.path("fill").exists());
}

#[test]
fn version_1_files_under_such_passphrases_open_and_stay_usable_with_advice_until_it_is_taken() {
    for (name, passphrase) in
        [("cp1251", CP1251[0]), ("nfd", DECOMPOSED.as_bytes()), ("nfd", COMPOSED.as_bytes())]
    {
        let shell = Shell::new();
        shell.write("secret", passphrase);
        shell.write("keyring", shell.read(&format!("FIXTURES/keyring-v1-{name}")));
        let load = format!("keys load FIXTURES/fill-v1-{name} --keyring other");
        shell.feed(&load, passphrase).succeeds().says("exporting the keys again");
        for command in ["keys list", "keys new", "scramble speech.wav air.wav --mode guard"] {
            let outcome = shell.run(&format!("{command} --passphrase-file secret"));
            outcome.succeeds().says("change it with `voxveil keys passphrase`");
        }
        shell.feed("keys passphrase --passphrase-file secret", DECOMPOSED).succeeds();
        shell.write("secret", DECOMPOSED);
        let listed = shell.run("keys list --passphrase-file secret").succeeds().says("aes");
        assert!(!listed.stderr.contains("old form"));
    }
}

#[test]
fn a_stray_space_and_a_short_passphrase_are_pointed_out() {
    let shell = Shell::new();
    shell.run("keys new").succeeds();
    shell.feed("keys export fill", "1234").succeeds().says("very short");
    shell.feed("keys load fill", "1234 \n").fails_with("ends with a space");
    assert!(
        !shell
            .feed("keys load fill", "4321")
            .fails_with("wrong passphrase")
            .stderr
            .contains("space")
    );
    shell.feed("keys passphrase", " open sesame").succeeds().says("with a space");
}

#[test]
fn a_key_that_is_added_with_a_passphrase_is_stored_under_it() {
    let hex = "5A".repeat(32);
    for (command, input) in [
        ("keys import --cipher aes", hex.as_str()),
        ("keys new", ""),
        ("keys load FIXTURES/fill-v1 --replace", "fixture"),
    ] {
        let shell = Shell::new();
        shell.write("secret", "open sesame");
        shell.run("keys new --name earlier --key-id 9").succeeds().says("not encrypted");
        shell.run("keys list --passphrase-file secret").succeeds().says("not encrypted");
        let adding = format!("{command} --passphrase-file secret");
        shell.feed(&adding, input).succeeds().says("is being locked");
        assert!(!shell.read("keyring").windows(4).any(|bytes| bytes == b"ZZZZ"));
        shell.run("keys list").fails_with("--passphrase-file");
        shell.run("keys list --passphrase-file secret").succeeds().says("earlier");
    }
}
