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
