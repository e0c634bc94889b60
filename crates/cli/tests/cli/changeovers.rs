//! Keys' dates and marks, and fill files.

use crate::shell::Shell;

/// The version byte of a keyring or fill file.
fn version(shell: &Shell, name: &str) -> u8 {
    shell.read(name)[8]
}

/// Key 1 lasts until 7 March 2031, and key 2 replaces it on the 1st.
fn with_changeover() -> Shell {
    let shell = Shell::new();
    shell.run("keys new --cipher aes --until 2031-03-07").succeeds();
    shell.run("keys new --cipher aes --from 2031-03-01 --replaces 1").succeeds();
    shell
}

#[test]
fn senders_change_on_the_day_and_receivers_take_both_meanwhile() {
    let shell = with_changeover();
    for (day, id) in [("2031-02-28", 1), ("2031-03-01", 2)] {
        for naming in ["", "--key-id 1"] {
            let flags = format!("--mode guard --date {day} {naming}");
            shell.run(&format!("scramble speech.wav {id}.wav {flags}")).succeeds();
            let heard = shell.run(&format!("descramble {id}.wav out.wav --events - {flags}"));
            heard.succeeds().says(&format!(r#""sync","cipher":"aes","key_id":{id}"#));
        }
        let bits = shell.run(&format!("bits encrypt AUDIO/frames.hex - --date {day}"));
        bits.succeeds().says(&format!("key-id={id}"));
    }
    for (id, day, plays) in [(2, "02-01", true), (1, "03-07", true), (1, "03-08", false)] {
        let line = format!("descramble {id}.wav out.wav --mode guard --events - --date 2031-{day}");
        let events = shell.run(&line).succeeds().text();
        assert_eq!(events.contains(r#""refused","reason":"out_of_date""#), !plays, "{events}");
        assert_eq!(voxveil_dsp::level::peak(&shell.wav("out.wav").0) > 0.01, plays);
    }
}

#[test]
fn nothing_is_sent_under_a_key_that_is_out_of_date() {
    let shell = Shell::new();
    for cipher in ["vsb", "aes", "noekeon"] {
        shell
            .run(&format!("keys new --cipher {cipher} --from 2031-03-01 --until 2031-03-07"))
            .succeeds();
    }
    for (day, why) in [("2031-02-28", "until 2031-03-01"), ("2031-03-08", "was 2031-03-07")] {
        for command in [
            "scramble speech.wav out",
            "nxdn send AUDIO/frames.hex out",
            "bits encrypt AUDIO/frames.hex out",
            "page send out --text",
        ] {
            shell.feed(&format!("{command} --date {day}"), "hello").fails_with(why);
            assert!(!shell.path("out").exists());
        }
    }
}

#[test]
fn the_list_warns_ahead_and_comes_as_json() {
    let shell = with_changeover();
    assert_eq!(shell.run("keys list --date 2030-12-01").succeeds().stderr, "");
    let listed = shell.run("keys list --date 2031-02-20").succeeds();
    listed.says("[until 2031-03-07]").says("into use on 2031-03-01").says("key 2 replaces it");
    let json = shell.run("keys list --json --date 2031-03-02").succeeds().json();
    assert_eq!((&json[0]["state"], &json[1]["state"]), (&"replaced".into(), &"current".into()));
    assert_eq!((&json[1]["from"], &json[1]["replaces"]), (&"2031-03-01".into(), &1.into()));

    shell.run("keys remove --key-id 2").succeeds();
    shell.run("keys list --date 2031-02-20").says("NO KEY FOLLOWS");
    assert_eq!(shell.run("keys list --json --keyring absent").succeeds().text(), "[]\n");
}

#[test]
fn bad_terms_change_nothing_and_a_keyring_without_terms_stays_at_version_1() {
    let shell = with_changeover();
    let before = shell.read("keyring");
    for (flags, why) in [
        ("--key-id 2 --until 2031-02-01", "before its first"),
        ("--key-id 1 --replaces 2", "needs a first day"),
        ("--key-id 1 --replaces 2 --from 2031-03-01", "start later"),
        ("--key-id 2 --replaces 9", "no other aes key 9"),
        ("--key-id 1 --programming", "only a noekeon key"),
        ("--key-id 1 --from 01/02/2031", "such as 2031-03-01"),
    ] {
        shell.run(&format!("keys set {flags}")).fails_with(why);
    }
    assert!(shell.read("keyring") == before && version(&shell, "keyring") == 2);
    for id in [1, 2] {
        shell.run(&format!("keys set --key-id {id} --no-dates")).succeeds();
    }
    shell.feed("keys export fill", "open sesame").succeeds();
    assert_eq!([version(&shell, "keyring"), version(&shell, "fill")], [1, 1]);
}

#[test]
fn a_key_marked_for_no_export_gets_out_by_no_command() {
    let shell = Shell::new();
    shell.run("keys new --cipher noekeon --keyring hq").succeeds();
    shell.feed("keys export final --no-export --keyring hq", "open sesame").succeeds();
    shell.feed("keys export open --keyring hq", "open sesame").succeeds();
    for fill in ["final", "open"] {
        shell.feed(&format!("keys load {fill}"), "open sesame").succeeds().says("no export");
    }
    shell.run("keys set --key-id 1 --no-dates").succeeds();
    shell.feed("keys export again", "open sesame").fails_with("not to be exported");
    shell.run("keys new --cipher noekeon --programming").succeeds();
    let program = "page program again --text --key-id 1 --programming-key-id 2";
    shell.run(program).fails_with("not to be exported");
    assert!(!shell.path("again").exists());
    shell.feed("page send - --text", "hello").succeeds();
}

#[test]
fn a_fill_file_loads_under_other_ids_whole_or_not_at_all() {
    let shell = with_changeover();
    shell.feed("keys export fill", "open sesame").succeeds();
    let load =
        |ids: &str| shell.feed(&format!("keys load fill --keyring b --as {ids}"), "open sesame");
    for (ids, why) in
        [("7", "several IDs"), ("1=2", "both be"), ("3=4", "no key 3"), ("1=64", "0 to 63")]
    {
        load(ids).fails_with(why);
        assert!(!shell.path("b").exists());
    }
    load("1=11,2=12").succeeds();
    let [sent, got] = ["keyring", "b"]
        .map(|name| shell.run(&format!("keys list --json --keyring {name}")).json());
    assert_eq!((&got[1]["key_id"], &got[1]["replaces"]), (&12.into(), &11.into()));
    assert_eq!(got[1]["check"].as_str().unwrap(), sent[1]["check"]);
}

#[test]
fn a_programming_key_never_encrypts_a_page() {
    let shell = Shell::new();
    shell.run("keys new --cipher noekeon --key-id 9 --programming").succeeds();
    shell.feed("page send - --text", "hello").fails_with("no noekeon key 1");
    shell.feed("page send - --text --key-id 9", "hello").fails_with("never encrypts a page");
    shell.run("keys new --cipher noekeon --key-id 4").succeeds();
    let page = shell.feed("page send - --text", "hello").succeeds().stdout;
    shell.feed("page receive - --text", page).says("Key 4: hello");
    let program = "page program - --text --key-id";
    assert_eq!(shell.run(&format!("{program} 4 --programming-key-id 9")).succeeds().stderr, "");
    shell.run(&format!("{program} 9 --programming-key-id 4")).says("mark it").fails_with("never");
}

#[test]
fn an_old_fill_file_revives_a_revoked_key_only_with_replace() {
    let shell = Shell::new();
    shell.run("keys new --cipher aes").succeeds();
    shell.feed("keys export old.fill", "open sesame").succeeds();
    shell.run("keys set --key-id 1 --until 2020-01-01").succeeds();
    let state = || shell.run("keys list --json").json()[0]["state"].clone();
    shell.feed("keys load old.fill", "open sesame").succeeds().says("aes key 1 were left alone");
    assert_eq!(state(), "expired");
    shell.feed("keys load old.fill --replace", "open sesame").succeeds();
    assert_eq!(state(), "current");
}

#[test]
fn export_typed_for_load_keeps_the_file_that_has_arrived() {
    let shell = Shell::new();
    shell.run("keys new --cipher aes").succeeds();
    shell.run("keys new --cipher aes --keyring hq").succeeds();
    for (passphrase, kept) in [("open sesame", "crew.fill.old"), ("open barley", "crew.fill.old2")]
    {
        shell.feed("keys export sent.fill --keyring hq", "open sesame").succeeds();
        shell.write("crew.fill", shell.read("sent.fill"));
        shell.feed("keys export crew.fill", passphrase).succeeds().says(kept);
        assert_eq!(shell.read(kept), shell.read("sent.fill"));
    }
    let before = shell.listing();
    shell.feed("keys export crew.fill", "open barley").succeeds();
    shell.feed("keys export hq", "open barley").fails_with("choose another name");
    assert_eq!(shell.listing(), before);
}
