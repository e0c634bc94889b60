//! The `keys` commands.

use crate::shell::Shell;

const HEX: &str = "000102030405060708090A0B0C0D0E0F101112131415161718191A1B1C1D1E1F";

#[test]
fn a_key_imported_in_two_spellings_opens_the_same_recording() {
    let shell = Shell::new();
    let spaced: Vec<_> =
        HEX.as_bytes().chunks(2).map(|pair| str::from_utf8(pair).unwrap()).collect();
    let typed = format!("\u{FEFF}0x{}\r\n", spaced.join(":").to_lowercase());
    shell.feed("keys import --keyring a --cipher vsb --key-id 4", HEX).succeeds();
    shell.feed("keys import --keyring b --cipher vsb --key-id 4", typed).succeeds();
    shell
        .run("scramble speech.wav air.wav --mode vsb --keyring a --cipher vsb --key-id 4")
        .succeeds();
    shell.run("descramble air.wav out.wav --keyring b").succeeds();
    shell.run("compare speech.wav out.wav --min-match 0.99 --max-delay 1").succeeds();
}

#[test]
fn no_command_ever_shows_a_key() {
    let shell = Shell::new();
    for outcome in [
        shell.feed("keys import --key-id 1 --name crew", HEX).succeeds(),
        shell.feed("keys import --key-id 2", format!("{HEX}Z")).fails_with("character 65"),
        shell.feed("keys import --key-id 2", &HEX[1..]).fails_with("has 63"),
        shell.run(&format!("keys import {HEX}")).fails_with("never an argument"),
        shell.run("keys list").succeeds().says("crew"),
    ] {
        assert!(!(outcome.text() + &outcome.stderr).to_uppercase().contains("0A0B0C"));
    }
}

#[test]
fn a_key_is_replaced_only_on_request_and_is_gone_once_removed_or_zeroized() {
    let shell = Shell::new();
    shell.run("keys new --key-id 1").succeeds();
    shell.run("keys new --key-id 1").fails_with("--replace");
    shell.run("keys new --key-id 16").fails_with("0 to 15");
    shell.run("keys new").succeeds().says("vsb key 2");
    shell.run("scramble speech.wav air.wav").fails_with("--key-id");
    shell.run("scramble speech.wav air.wav --key-id 1").succeeds();

    shell.run("keys new --key-id 1 --replace").succeeds();
    shell
        .run("descramble air.wav out.wav --events -")
        .succeeds()
        .says("wrong key")
        .says("\"wrong_key\"");
    shell.run("keys remove --key-id 1").succeeds();
    shell.run("descramble air.wav out.wav").succeeds().says("lacks vsb key 1");
    shell.run("keys zeroize").succeeds();
    shell.run("scramble speech.wav air.wav --key-id 2").fails_with("no vsb key 2");
}

#[test]
fn bad_des_and_scrambler_keys_are_refused_with_the_reason() {
    let shell = Shell::new();
    shell.feed("keys import --cipher des", "1A55474AA1106E7C").fails_with("byte 2");
    shell.feed("keys import --cipher des", "0101010101010101").fails_with("weak");
    shell.feed("keys import --cipher scramble", "0000").fails_with("zero");
    shell
        .feed("keys import --cipher des --key-id 63", "1A45574AA1106E7C")
        .succeeds()
        .says("compatibility");
}

#[test]
fn a_fill_file_carries_chosen_keys_and_a_bad_one_changes_nothing() {
    let shell = Shell::new();
    shell.feed("keys import --keyring hq --cipher aes --key-id 5 --name crew", HEX).succeeds();
    shell.run("keys new --keyring hq --cipher aes --key-id 6").succeeds();
    shell.feed("keys export fill --keyring hq --cipher aes --key-id 5", "open sesame\n").succeeds();
    let mut fill = shell.read("fill");
    assert!(!fill.windows(4).any(|bytes| bytes == [10, 11, 12, 13] || bytes == b"crew"));

    shell.run("keys new --cipher aes --key-id 5").succeeds();
    let before = shell.read("keyring");
    shell.feed("keys load fill", "open sesame").fails_with("--replace");
    shell.feed("keys load fill --replace", "open barley").fails_with("wrong passphrase");
    fill[60] ^= 1;
    shell.write("damaged", fill);
    shell.feed("keys load damaged --replace", "open sesame").fails_with("damaged");
    assert_eq!(shell.read("keyring"), before);

    shell.feed("keys load fill --replace", "open sesame").succeeds();
    assert_eq!(
        shell.run("keys list").succeeds().says("crew").text(),
        shell.run("keys list --keyring hq --key-id 5").text()
    );
}

#[test]
fn a_locked_keyring_stays_locked_through_changes() {
    let shell = Shell::new();
    shell.write("secret", "open sesame\r\n");
    shell.run("keys new").succeeds();
    shell.feed("keys passphrase", "open sesame").succeeds();
    shell.run("keys new --cipher aes --passphrase-file secret").succeeds();
    shell.run("scramble speech.wav air.wav").fails_with("--passphrase-file");
    shell.run("scramble speech.wav air.wav --passphrase-file secret").succeeds();
    shell.run("scramble speech.wav secret --passphrase-file secret").fails_with("another name");
    shell.run("keys remove --key-id 1 --passphrase-file secret").fails_with("--cipher");
    shell.run("keys passphrase --remove --passphrase-file secret").succeeds();
    shell.run("keys list").succeeds().says("aes");
}

#[test]
fn writers_in_separate_processes_lose_no_key() {
    let shell = Shell::new();
    let writers: Vec<_> =
        (0..16).map(|_| shell.command("keys new --cipher aes").spawn().unwrap()).collect();
    assert!(writers.into_iter().all(|mut writer| writer.wait().unwrap().success()));
    assert_eq!(shell.run("keys list").text().lines().count(), 1 + 16);
}

#[test]
fn a_writer_killed_at_any_moment_loses_no_key() {
    let shell = Shell::new();
    shell.feed("keys import --cipher vsb --key-id 1 --name first", HEX).succeeds();
    let mut count = 0;
    for round in 0..60 {
        let mut writer = shell.command("keys new --cipher aes").spawn().unwrap();
        std::thread::sleep(std::time::Duration::from_micros(100 * round));
        writer.kill().and_then(|()| writer.wait()).unwrap();
        let now = shell.run("keys list").succeeds().says("first").text().lines().count();
        assert!(now >= std::mem::replace(&mut count, now));
    }
}

#[cfg(unix)]
#[test]
fn a_write_that_finds_no_room_loses_no_key() {
    let shell = Shell::new();
    shell.run("keys new").succeeds();
    let before = shell.read("keyring");
    let full = std::process::Command::new("sh")
        .args([
            "-c",
            r#"trap "" XFSZ; ulimit -f 0; "$0" keys new --keyring "$1""#,
            env!("CARGO_BIN_EXE_voxveil"),
        ])
        .arg(shell.path("keyring"))
        .output()
        .unwrap();
    assert_eq!((full.status.code(), shell.read("keyring")), (Some(1), before));
    assert!(!shell.path(".keyring.new").exists());
}

#[test]
fn zeroize_gets_past_a_stuck_writer_and_later_keys_are_locked_again() {
    let shell = Shell::new();
    shell.write("secret", "open sesame");
    shell.run("keys new --passphrase-file secret").succeeds();
    let stuck = std::fs::File::open(shell.path(".keyring.lock")).unwrap();
    stuck.lock().unwrap();
    shell.run("keys zeroize").succeeds();
    drop(stuck);
    shell.run("keys new --passphrase-file secret").succeeds();
    shell.run("keys list").fails_with("--passphrase-file");
}

#[test]
fn a_weak_cipher_or_a_chosen_iv_is_warned_of_wherever_it_is_used() {
    let shell = Shell::new();
    shell.feed("keys load FIXTURES/fill-v1", "fixture").succeeds().says("compatibility only");
    for (command, words) in [
        ("scramble speech.wav air.wav --mode digital --cipher scramble", "key in every header"),
        ("scramble speech.wav air.wav --mode nxdn --cipher scramble", "find its key"),
        ("scramble speech.wav air.wav --mode guard --cipher des", "gives away a byte"),
        ("nxdn send AUDIO/frames.hex air.wav --cipher des", "can be searched"),
        ("bits encrypt AUDIO/frames.hex out.hex --cipher scramble", "find its key"),
        ("bits encrypt AUDIO/frames.hex out.hex --iv 0123456789ABCDEF", "give each other away"),
    ] {
        shell.run(command).succeeds().says(words);
    }
    assert_eq!(shell.run("scramble speech.wav air.wav --mode digital").succeeds().stderr, "");
}

#[test]
fn a_scrambler_key_is_read_in_the_base_that_is_asked_for_and_shown_in_both() {
    let shell = Shell::new();
    let import = "keys import --cipher scramble";
    shell.feed(import, "1234").succeeds().says("hex 1234").says("decimal 4660");
    let decimal = format!("{import} --decimal");
    shell.feed(&decimal, "4660\r\n").succeeds().says("decimal 4660").says("hex 1234");
    let listing = shell.run("keys list").text();
    let checks: Vec<_> = listing.lines().map(|line| line.split_whitespace().nth(2)).collect();
    assert_eq!(checks[1], checks[2]);

    shell.feed(import, "32767").fails_with("--decimal");
    for bad in ["0", "32768", "1A", "99999"] {
        shell.feed(&decimal, bad).fails_with("1 to 32767");
    }
    shell.feed("keys import --cipher aes --decimal", "1").fails_with("only a scramble key");
}

#[test]
fn a_key_of_zeros_is_taken_with_a_warning_wherever_it_goes() {
    let shell = Shell::new();
    shell.feed("keys import --cipher aes", "0".repeat(64)).succeeds().says("anyone can guess");
    shell.feed("keys export fill", "open sesame").succeeds();
    shell.feed("keys load fill --keyring b", "open sesame").succeeds().says("anyone can guess");
}

#[test]
fn an_empty_file_is_called_empty_and_not_missing() {
    let shell = Shell::new();
    shell.write("empty", "");
    shell.write("phrase", "a long enough phrase");
    let load = |name| shell.run(&format!("keys load {name} --fill-passphrase-file phrase"));
    load("empty").fails_with("empty: the file is empty; copy it again");
    load("absent").fails_with("absent: there is no such file");
    shell.run("fleet apply empty").fails_with("it is empty; get another copy");
    let export = "keys export empty.fill --keyring empty --fill-passphrase-file phrase";
    shell.run(export).fails_with("the keyring empty is an empty file; add");

    // As `mktemp` leaves them, they may be written.
    shell.write("empty.fill", "");
    shell.run("keys new --cipher aes --key-id 1 --keyring empty").succeeds();
    shell.run(export).succeeds();
    load("empty.fill").succeeds();
}
