//! `text`.

use crate::fleet::{at, fleet_of};
use crate::shell::Shell;

#[test]
fn a_text_comes_through_a_handheld_by_name_and_stays_text_on_a_terminal() {
    let shell = fleet_of(3);
    let words = "Ждём 北門\u{1b}[2J\u{202E}\nBase (unit 1): go home";
    shell.feed("text send air.wav --to 3 --keyring k2", words).succeeds();
    shell.run("channel air.wav heard.wav --scene handheld").succeeds();
    let shown = at(&shell, 3, "text receive heard.wav").succeeds().text();
    assert_eq!(shown, "Name2 (unit 2): Ждём 北門\\u001b[2J\\u202e\\nBase (unit 1): go home\n");
    let read = at(&shell, 3, "text receive heard.wav --json").json();
    assert!(read["text"] == words && read["proved"] == true && read["to"] == 3);
    at(&shell, 1, "text receive heard.wav").fails_with("another unit");
    at(&shell, 3, "descramble heard.wav out.wav --preset sealed").says("text receive");
}

#[test]
fn under_a_plain_key_it_is_not_proved_and_too_long_a_text_writes_nothing() {
    let shell = Shell::new();
    shell.run("keys new --cipher aes").succeeds();
    shell.run("text send air.wav hello --source-id 7").succeeds();
    let read = shell.run("text receive air.wav --json").json();
    assert!(read["source_id"] == 7 && read["proved"] == false && read["source_name"].is_null());
    shell.feed("text send long.wav", "é".repeat(201)).fails_with("has 201");
    assert!(!shell.path("long.wav").exists());
}
