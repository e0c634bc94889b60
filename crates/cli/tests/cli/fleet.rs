//! `fleet`, with a keyring for each station in one folder: `k1` is the manager's, `k2` unit 2's, and so on.

use crate::shell::{Outcome, Shell};

const PHRASE: &str = "correct horse battery";
/// It comes last in a manager's record.
const GRANT_BYTES: usize = 282;

pub fn at(shell: &Shell, unit: u16, line: &str) -> Outcome {
    shell.feed(&format!("{line} --keyring k{unit}"), PHRASE)
}

fn enrol(shell: &Shell, unit: u16) {
    at(shell, 1, &format!("fleet add {unit} {unit}.fill --name Name{unit}")).succeeds();
    at(shell, unit, &format!("keys load {unit}.fill"))
        .succeeds()
        .says(&format!("Name{unit} (unit {unit})"));
}

pub fn fleet_of(count: u16) -> Shell {
    let shell = Shell::new();
    at(&shell, 1, "fleet new --name Base").succeeds();
    (2..=count).for_each(|unit| enrol(&shell, unit));
    shell
}

/// The events of one unit's call, at another.
fn call(shell: &Shell, from: u16, to: u16, flags: &str) -> String {
    shell.write("word.wav", &shell.read("speech.wav")[..20_000]);
    at(shell, from, &format!("scramble word.wav air.wav --preset sealed --force {flags}"))
        .succeeds();
    at(shell, to, "descramble air.wav out.wav --preset sealed --force --events -").succeeds().text()
}

fn is_played(events: &str) -> bool {
    events.contains(r#""event":"sync""#)
}

#[test]
fn a_removed_unit_is_locked_out_by_an_update_that_comes_through_a_repeater() {
    let shell = fleet_of(3);
    let events = call(&shell, 2, 3, "--source-id 9");
    assert!(
        events.contains(r#""source_id":2"#) && events.contains(r#""source_name":"Name2""#),
        "{events}"
    );
    std::fs::rename(shell.path("air.wav"), shell.path("old.wav")).unwrap();

    at(&shell, 1, "fleet remove 3").succeeds().says("fleet rekey");
    at(&shell, 1, "fleet rekey update.wav").succeeds().says("at once");
    shell.run("channel update.wav heard.wav --scene repeater").succeeds();
    at(&shell, 2, "fleet apply heard.wav").succeeds().says("Took update 2");
    let thief = shell.read("k3");
    at(&shell, 3, "fleet apply heard.wav").fails_with("leaves this unit out");
    assert_eq!(shell.read("k3"), thief);
    assert_eq!(
        [(1, 2), (2, 3), (3, 2)].map(|(from, to)| is_played(&call(&shell, from, to, ""))),
        [true, false, false]
    );

    // Neither its old fill file nor an old date brings the stolen key back.
    at(&shell, 2, "keys load 2.fill --replace").succeeds().says("already");
    at(&shell, 2, "descramble old.wav out.wav --preset sealed --force --date 2001-01-01")
        .says("no key");
}

#[test]
fn a_call_to_one_unit_goes_by_the_keyring_s_own_number() {
    let shell = fleet_of(3);
    let heard_by =
        [2, 3].map(|to| is_played(&call(&shell, 1, to, "--destination-id 3 --individual")));
    assert_eq!(heard_by, [false, true]);
    at(&shell, 3, "descramble air.wav out.wav --mode auto --force").succeeds().says("Base");
}

#[test]
fn the_last_update_is_enough_and_an_older_one_is_refused() {
    let shell = fleet_of(2);
    for name in ["a", "b", "c"] {
        at(&shell, 1, &format!("fleet rekey {name}.update")).succeeds().says("Senders stay");
    }
    shell
        .feed("fleet apply - --keyring k2", shell.read("c.update"))
        .succeeds()
        .says("Took update 4");
    at(&shell, 2, "fleet apply c.update").succeeds().says("Already");
    at(&shell, 2, "fleet apply b.update").fails_with("older");
    at(&shell, 2, "fleet apply speech.wav").fails_with("no whole message");
    shell.write("cut.update", &shell.read("c.update")[..100]);
    at(&shell, 2, "fleet apply cut.update").fails_with("malformed");
    assert!(is_played(&call(&shell, 2, 1, "")) && is_played(&call(&shell, 1, 2, "")));
    at(&shell, 2, "fleet repeat again.update").succeeds();
    assert_eq!(shell.read("again.update"), shell.read("c.update"));
}

#[test]
fn slow_twelve_of_the_longest_names_take_under_8_s_and_each_call_adds_up() {
    let shell = fleet_of(1);
    for unit in 2..=12 {
        at(&shell, 1, &format!("fleet add {unit} {unit}.fill --name {unit:ж>31}")).succeeds();
    }
    at(&shell, 12, "keys load 12.fill").succeeds();
    at(&shell, 1, "fleet rekey earlier.update").succeeds();
    at(&shell, 1, "fleet rekey update.raw --output-rate 8000").succeeds();
    let audio = shell.read("update.raw");
    assert!(audio.len() < 2 * 8 * 8000, "{} s", audio.len() as f64 / 16_000.0);
    let apply =
        |piece: &[u8]| shell.feed("fleet apply - --raw s16le --rate 8000 --keyring k12", piece);
    apply(&audio[..64_000]).fails_with("has not come");
    apply(&audio[48_000..]).succeeds().says("Took update 3");
    assert_eq!(at(&shell, 12, "fleet list --json").json().as_array().unwrap().len(), 12);
}

#[test]
fn a_backup_issues_nothing_however_it_is_put_back_until_it_has_the_latest_update() {
    let shell = fleet_of(3);
    at(&shell, 1, "fleet rekey first.update").succeeds();
    let backup = shell.read("k1");
    std::fs::rename(shell.path("k1"), shell.path("moved")).unwrap();
    std::fs::rename(shell.path("moved"), shell.path("k1")).unwrap();
    at(&shell, 1, "fleet remove 3").succeeds();
    enrol(&shell, 4);
    at(&shell, 1, "fleet rekey latest.update").succeeds();
    at(&shell, 2, "fleet apply latest.update").succeeds();

    for (unit, remedy) in [(1, "fleet apply latest.update"), (9, "fleet confirm 2")] {
        shell.write(&format!("k{unit}"), &backup);
        // Saving it for another reason must not make it pass for the original.
        at(&shell, unit, "keys new").succeeds();
        at(&shell, unit, "fleet apply first.update").fails_with("fleet confirm");
        for command in
            ["fleet rekey next.update", "fleet add 5 5.fill --name Five", "fleet zeroize 2 order"]
        {
            at(&shell, unit, command).fails_with("restored");
        }
        at(&shell, unit, remedy).succeeds().says("at work again");
        at(&shell, unit, "fleet rekey next.update").succeeds();
        at(&shell, 2, "fleet apply next.update").succeeds().says("Took");
        at(&shell, 3, "fleet apply next.update").fails_with("leaves this unit out");
        assert_eq!(at(&shell, 4, "fleet apply next.update").code == 0, unit == 1);
        std::fs::remove_file(shell.path("next.update")).unwrap();
    }
}

#[test]
fn an_order_erases_its_unit_and_not_the_same_number_enrolled_again() {
    let shell = fleet_of(3);
    at(&shell, 1, "fleet zeroize 2 order.wav").succeeds().says("left on");
    at(&shell, 3, "fleet apply order.wav").fails_with("no whole message");
    at(&shell, 2, "fleet apply order.wav").succeeds().says("erased");
    at(&shell, 2, "fleet list").fails_with("in no fleet");
    enrol(&shell, 2);
    at(&shell, 2, "fleet apply order.wav").fails_with("no whole message");
    assert!(shell.path("2.fill.old").exists());
}

#[test]
fn what_is_refused_leaves_the_keyring_as_it_was() {
    let shell = fleet_of(2);
    let before = [shell.read("k1"), shell.read("k2")];
    for (unit, line, words) in [
        (1, "fleet new", "already unit 1"),
        (1, "fleet add 1 x.fill --name X", "manager is unit 1"),
        (1, "fleet add 2 missing/x.fill --name X", "x.fill"),
        (1, "fleet add 2 k2 --name X", "choose another name"),
        (1, "fleet add 3 x.fill --name \u{1b}[2J", "printable"),
        (1, "fleet remove 9", "no unit 9"),
        (1, "fleet rekey missing/update", "folder"),
        (1, "fleet rekey k2", "holds keys"),
        (1, "fleet rekey update.mp3", "WAV"),
        (1, "fleet rekey update.wav --mode vsb", "vsb"),
        (1, "keys load 2.fill --replace", "manager"),
        (2, "fleet rekey update", "only the manager's"),
        (2, "keys export x.fill", "never exported"),
        (2, "keys remove --key-id 32", "only an update"),
        (2, "keys set --key-id 32 --until 2031-01-01", "only an update"),
        (2, "keys new --cipher aes --key-id 40", "only an update"),
    ] {
        at(&shell, unit, line).fails_with(words);
    }
    assert_eq!([shell.read("k1"), shell.read("k2")], before);
    assert!(!shell.path("x.fill").exists());

    at(&shell, 3, "keys new --cipher aes --key-id 40").succeeds();
    at(&shell, 3, "keys load 2.fill").fails_with("32 to 47");
    assert_eq!(shell.read("k3")[8], 1, "a keyring that is in no fleet is written as before");
}

#[test]
fn version_3_of_the_keyring_and_the_fill_file_and_version_1_of_an_update_are_read() {
    let shell = Shell::new();
    at(&shell, 2, "keys load FIXTURES/fill-v3").succeeds().says("Søren (unit 2)");
    shell.write("k3", shell.read("FIXTURES/keyring-v3-unit"));
    shell.write("k1", shell.read("FIXTURES/keyring-v3-manager"));
    for (unit, update) in [(2, "update-v1"), (3, "update-v1.flac"), (1, "update-v1")] {
        at(&shell, unit, &format!("fleet apply FIXTURES/{update}"))
            .succeeds()
            .says("Took update 2");
    }
    let names = at(&shell, 2, "fleet list --json").json();
    assert_eq!([0, 1, 2].map(|place| names[place]["name"].clone()), ["Base", "Søren", "北門"]);
    at(&shell, 2, "text receive FIXTURES/text-v1.flac").succeeds().says("北門 (unit 3): Gate shut");
}

#[test]
fn a_fill_file_that_is_loaded_once_says_that_it_still_works() {
    let shell = fleet_of(2);
    at(&shell, 2, "keys load 2.fill --once").succeeds().says("until the manager has heard");
    at(&shell, 2, "fleet list").succeeds().says("fill file still works");
}

#[test]
fn keyrings_that_were_stored_in_the_middle_of_a_renewal_finish_it() {
    let open = |name: &str| {
        let path = format!("{}/tests/fixtures/keyring-v3-{name}", env!("CARGO_MANIFEST_DIR"));
        voxveil_engine::Keyring::open(path.as_ref(), None).unwrap()
    };
    let [mut unit, manager] =
        ["asking", "granting"].map(|name| voxveil_fleet::Fleet::of(&open(name)).unwrap());
    let code_at = |fleet: &voxveil_fleet::Fleet| fleet.register().units[1].enrolment.clone();
    assert!(unit.is_renewing() && code_at(&unit) != code_at(&manager));
    let record = open("granting").membership().unwrap().record.clone();
    let (_, grant) = record.split_at(record.len() - GRANT_BYTES);
    assert_eq!(unit.take_grant(grant), Ok(true));
    assert_eq!(code_at(&unit), code_at(&manager));
}
