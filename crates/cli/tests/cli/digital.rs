//! `bits`, `nxdn` and `selftest`.

use crate::shell::Shell;
use std::io::{BufRead, BufReader, Write};

/// It holds the keys of TS 1-D's vectors.
const KEYS: &str = "--keyring FIXTURES/keyring-v1";
const AES: &str = "--keyring FIXTURES/keyring-v1 --cipher aes --key-id 63";
const TONE: &str = "FEE21212121000\n";

#[test]
fn bits_gives_the_published_codewords_and_corrects_them_back() {
    let shell = Shell::new();
    let des = format!("{KEYS} --cipher des --key-id 2 --iv ABCDEF1234567890 --rate ehr");
    let plain = shell.feed(&format!("bits encrypt - - {des}"), TONE.repeat(2)).succeeds().text();
    assert_eq!(plain, "41A4F3FD7E8680\nEF2ECF73D31D80\n");
    let scrambler = format!("{KEYS} --cipher scramble --key-id 1 --fec");
    let coded =
        shell.feed(&format!("bits encrypt - - {scrambler}"), TONE.repeat(2)).succeeds().text();
    assert!(coded.ends_with("\n2AACF8C7CCA0847464\nEC8EFFD1275856A48A\n"));
    let decrypted = shell.feed(&format!("bits decrypt - - {scrambler}"), "AAACF8C7CCA0847464\n");
    assert_eq!(decrypted.succeeds().says("corrected 1 bit").text(), TONE);
}

#[test]
fn a_slot_given_to_facch1_uses_up_its_keystream() {
    let line = format!("bits encrypt - - {KEYS} --cipher des --iv ABCDEF1234567890");
    assert_eq!(
        Shell::new().feed(&line, format!("-\n{TONE}")).succeeds().text(),
        "-\nEF2ECF73D31D80\n"
    );
}

#[test]
fn a_random_iv_travels_with_every_format_and_never_repeats() {
    let shell = Shell::new();
    for (frames, rate, name) in
        [(TONE, "ehr", "hex"), (TONE, "ehr", "amb"), ("09B0880CC621F680A82601\n", "efr", "imb")]
    {
        shell.write("in.hex", frames.repeat(70));
        let [first, second] = [(); 2].map(|()| {
            shell.run(&format!("bits encrypt in.hex out.{name} --rate {rate} {AES}")).succeeds();
            shell.read(&format!("out.{name}"))
        });
        assert_ne!(first, second);
        assert_eq!(
            shell.run(&format!("bits decrypt out.{name} - {KEYS}")).succeeds().text(),
            frames.repeat(70)
        );
    }
    shell.run("keys new --cipher aes --key-id 63").succeeds();
    shell.run("bits decrypt out.imb -").fails_with("wrong key");
}

#[test]
fn dsds_half_rate_format_is_written_as_dsd_writes_it() {
    let shell = Shell::new();
    let line = format!("bits encrypt - out.amb {KEYS} --cipher des --iv ABCDEF1234567890");
    shell.feed(&line, TONE).succeeds();
    assert_eq!(shell.read("out.amb"), b".amb\x00\x41\xA4\xF3\xFD\x7E\x86\x01");
}

#[test]
fn a_frame_on_a_pipe_comes_out_while_the_pipe_is_still_open() {
    let shell = Shell::new();
    let mut child = shell
        .command(&format!("bits encrypt - - {KEYS} --cipher des --iv ABCDEF1234567890"))
        .spawn()
        .unwrap();
    child.stdin.as_mut().unwrap().write_all(TONE.as_bytes()).unwrap();
    let first = BufReader::new(child.stdout.as_mut().unwrap()).lines().next().unwrap().unwrap();
    assert_eq!(first, "41A4F3FD7E8680");
    assert!(child.wait().unwrap().success());
}

#[test]
fn a_bad_frame_is_refused_by_line_with_the_fix() {
    let shell = Shell::new();
    for (text, cause) in [
        ("09B0880CC621F680A82600", "check --rate"),
        ("FEE21212121001", "00 or 80"),
        ("FEE2", "14 hex digits"),
    ] {
        shell
            .feed(&format!("bits encrypt - out.hex {AES}"), format!("{TONE}{text}"))
            .fails_with("line 2")
            .says(cause);
    }
    shell.feed(&format!("bits decrypt - out.hex {AES}"), TONE).fails_with("--iv");
    assert_eq!(shell.listing(), ["speech.wav"]);
}

fn numbered_frames() -> String {
    (0..100u64).map(|n| format!("{:014X}\n", (n * 0x0123_4567_89AB) << 7)).collect()
}

#[test]
fn a_call_crosses_a_data_port_frame_for_frame() {
    let shell = Shell::new();
    shell.feed(&format!("nxdn send - air.wav {AES} --bit-rate 9600"), numbered_frames()).succeeds();
    shell
        .run("channel air.wav heard.wav --path flat --snr 25 --flip --ppm 200 --lead 0.3")
        .succeeds();
    assert_eq!(
        shell.run(&format!("nxdn receive heard.wav - {KEYS}")).succeeds().text(),
        numbered_frames()
    );
    shell.run("inspect heard.wav").succeeds().says("nxdn mode, aes key 63");
    shell.feed("nxdn send - air.wav", TONE).fails_with("keys new --cipher aes");
}

#[test]
fn dsdccx_reads_our_ran_ids_and_message_types() {
    let shell = Shell::new();
    let line = format!("nxdn send - air.wav {AES} --ran 7 --source-id 1234 --destination-id 56");
    shell.feed(&line, numbered_frames()).succeeds();
    shell.write("air.raw", &shell.read("air.wav")[44..]);
    shell.peer("dsdccx -fi -i air.raw -o out.raw -M messages.txt");
    let messages = String::from_utf8(shell.read("messages.txt")).unwrap();
    for kind in ["01", "03", "08"] {
        assert!(messages.contains(&format!("RD 07 {kind} 01234>G00056")), "{messages}");
    }
}

#[test]
fn the_demo_and_inspect_cover_the_digital_modes() {
    for mode in ["digital", "nxdn", "guard"] {
        let shell = Shell::new();
        shell.run(&format!("demo --mode {mode}")).succeeds();
        shell
            .run(
                "compare voxveil-demo/1-original.wav voxveil-demo/3-recovered.wav --min-match 0.85",
            )
            .succeeds();
        let report = shell.run("inspect voxveil-demo/2-scrambled.wav --json").succeeds().json();
        assert_eq!(
            (&report["mode"], &report["bursts"][0]["cipher"]),
            (&mode.into(), &"aes".into())
        );
    }
}

#[test]
fn the_self_test_passes_and_names_each_check() {
    Shell::new()
        .run("selftest")
        .succeeds()
        .says("des: known answer")
        .says("digital mode: a cipher fault");
}

#[test]
fn a_check_that_a_voter_has_misheard_is_not_a_wrong_key() {
    let (shell, keys) = (Shell::new(), "--mode guard --keyring FIXTURES/keyring-v1");
    for seed in 1..=4 {
        for (site, flaw) in [("a", ""), ("b", "--fade 2 0.3")] {
            let path = format!("--path flat --snr 6 --seed {seed}{} {flaw}", flaw.len());
            shell.run(&format!("channel AUDIO/golden/guard-v1.wav {site}.wav {path}")).succeeds();
        }
        shell.run("vote a.wav b.wav --output voted.wav").succeeds();
        let events = shell.run(&format!("descramble voted.wav out.wav {keys} --events -")).text();
        assert!(events.contains("sync") && !events.contains("wrong_key"), "{events}");
    }
}

#[test]
fn guard_calls_are_voted_and_repeated_without_a_key() {
    let shell = Shell::new();
    shell.run("channel speech.wav low.wav --path wire --output-rate 8000").succeeds();
    shell.run(&format!("scramble low.wav air.wav --mode guard {AES}")).succeeds().says("48000 Hz");
    for (site, lead) in [("a", 0.1), ("b", 0.0), ("c", 0.04)] {
        shell
            .run(&format!(
                "channel air.wav {site}.wav --path flat --snr 9 --lead {lead} --seed {}",
                site.as_bytes()[0]
            ))
            .succeeds();
    }
    shell.run("vote a.wav b.wav c.wav --output voted.wav").succeeds();
    shell.run("repeat voted.wav sent.wav --address 2A").succeeds();
    shell.run("inspect sent.wav").succeeds().says("guard mode, aes key 63, address 2A");
    shell.run(&format!("descramble sent.wav out.wav --address 2A {KEYS}")).succeeds();
    shell.run("compare speech.wav out.wav --min-match 0.95").succeeds();
}

#[test]
fn data_packets_give_the_published_ciphertext_and_must_be_whole_fields() {
    let (shell, packet) = (Shell::new(), "4142434445464748494A4B4C4D4E4F5051525354\n");
    let published = shell
        .feed(
            &format!("bits encrypt - - --data udch {AES} --iv ABCDEF1234567890"),
            packet.repeat(2),
        )
        .succeeds()
        .text();
    assert_eq!(published.matches("7C06FE6BF9BDA40E9ADBF432E471E71F1C6BE8BF").count(), 1);
    let stamped = shell
        .feed(&format!("bits encrypt - - --data udch {AES}"), packet.repeat(2))
        .succeeds()
        .stdout;
    assert_eq!(
        shell.feed(&format!("bits decrypt - - --data udch {KEYS}"), stamped).text(),
        packet.repeat(2)
    );
    shell.feed(&format!("bits encrypt - - --data upch {AES}"), packet).fails_with("14 octets");
}
