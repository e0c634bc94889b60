//! `nxdn`: unencrypted calls, full rate, data and authentication.

use crate::shell::Shell;

const KEYS: &str = "--keyring FIXTURES/keyring-v1";

#[test]
fn an_unencrypted_call_is_sent_only_by_name_and_dsdcc_reads_it() {
    let shell = Shell::new();
    let send = "nxdn send AUDIO/frames.hex air.raw --source-id 1234 --destination-id 567";
    shell.run(send).fails_with("there is no aes key");
    shell.run(&format!("{send} --cipher none --forbid-clear")).fails_with("forbid-clear");
    shell.write("none.toml", "cipher = 'none'");
    shell.run(&format!("{send} --preset none.toml")).fails_with("line 1");
    shell.run(&format!("{send} --cipher none")).succeeds().says("NOT ENCRYPTED");
    let heard = shell.run("nxdn receive air.raw - --raw s16le --rate 48k --key-id 5").succeeds();
    assert!(heard.text().lines().count() >= 16);
    heard.says("no encryption").says("--key-id and --cipher do nothing");
    shell.peer("dsdccx -fi -i air.raw -o out.raw -M messages.txt -m 0.05");
    let messages = String::from_utf8(shell.read("messages.txt")).unwrap();
    assert!(messages.contains("01234>G00567"), "{messages}");
}

#[test]
fn full_rate_frames_cross_as_hex_and_as_imb() {
    let shell = Shell::new();
    let frames = "09B0880CC621F680A82600\n09B0880CC621F680A82601\n".repeat(20);
    shell.write("in.hex", &frames);
    let send = format!("nxdn send in.hex air.wav {KEYS}");
    shell.run(&send).fails_with("give --full-rate");
    shell.run(&format!("{send} --full-rate --bit-rate 4800")).fails_with("9600");
    shell.run(&format!("{send} --full-rate --bit-rate 9600 --flip")).succeeds();
    assert_eq!(shell.run(&format!("nxdn receive air.wav - {KEYS}")).succeeds().text(), frames);
    shell
        .run(&format!("nxdn receive air.wav out.amb {KEYS}"))
        .fails_with("cannot hold a full-rate");
    shell
        .run(&format!("nxdn receive air.wav out.imb --full-rate --bit-rate 9600 {KEYS}"))
        .succeeds();
    assert_eq!(shell.read("out.imb").len(), 4 + 40 * 12);
}

#[test]
fn data_is_written_only_if_it_is_whole_or_the_rest_is_asked_for() {
    let (shell, sent) = (Shell::new(), Vec::from_iter((0..=255).cycle().take(900)));
    shell.write("sent", &sent);
    shell.run(&format!("nxdn send-data sent air.wav --cipher des {KEYS}")).succeeds();
    shell.run(&format!("nxdn receive-data air.wav heard {KEYS}")).succeeds().says("900 bytes");
    assert_eq!(shell.read("heard"), sent);
    shell.run("nxdn receive-data air.wav other").fails_with("no key");

    shell.run("channel air.wav faded.wav --path flat --fade 2 0.2").succeeds();
    let receive = format!("nxdn receive-data faded.wav other {KEYS}");
    shell.run(&receive).fails_with("316 bytes at 316");
    assert!(!shell.path("other").exists());
    shell.run(&format!("{receive} --keep-partial")).succeeds();
    assert_eq!(shell.read("other"), [&sent[..316], &[0; 316], &sent[632..]].concat());

    shell.write("short", "Unit 7");
    shell
        .run(&format!("nxdn send AUDIO/frames.hex both.wav --data sent {KEYS}"))
        .fails_with("124 bytes");
    shell.run(&format!("nxdn send AUDIO/frames.hex both.wav --data short {KEYS}")).succeeds();
    assert_eq!(
        shell.run(&format!("nxdn receive-data both.wav - {KEYS}")).succeeds().text(),
        "Unit 7"
    );
}

#[test]
fn stored_data_and_full_rate_calls_still_open() {
    let shell = Shell::new();
    let data = shell.run(&format!("nxdn receive-data AUDIO/golden/nxdn-data-v1.flac - {KEYS}"));
    assert_eq!(data.succeeds().text(), "0123456789".repeat(40));
    shell
        .run(&format!("descramble AUDIO/golden/nxdn-full-rate-v1.flac out.wav --mode nxdn {KEYS}"))
        .succeeds();
    shell.run("compare AUDIO/speech-2.wav out.wav --min-match 0.85").succeeds();
}

#[test]
fn a_response_passes_only_for_its_challenge_and_a_listed_esn() {
    let shell = Shell::new();
    shell.write("polynomial", "0x16801\n");
    assert_eq!(shell.run("nxdn auth challenge").succeeds().text().len(), 5);
    let ask = |line: &str| shell.run(&format!("nxdn auth {line} --polynomial-file polynomial"));
    let response = ask("respond --challenge 0001 --esn 000000000001").succeeds().text();
    // From 1, the sequence begins with 1, fifteen zeros, and 1.
    assert_eq!(u64::from_str_radix(response.trim(), 16).unwrap() >> 39, 0x1_0001);
    let check =
        format!("check --response {} --esn 68ABCD001234,000000000001 --challenge", response.trim());
    assert_eq!(ask(&format!("{check} 1")).succeeds().text(), "000000000001\n");
    ask(&format!("{check} 2")).fails_with("none of those");
    shell.write("polynomial", "6801");
    ask(&format!("{check} 1")).fails_with("degree 16");
}

#[test]
fn the_eye_gives_the_level_that_was_sent_and_closes_in_noise() {
    let shell = Shell::new();
    for (mode, level) in [("nxdn", 0.42), ("nxdn --bit-rate 9600", 0.42), ("guard", 0.0)] {
        shell
            .run(&format!("scramble speech.wav air.wav --mode {mode} --output-rate 48k {KEYS}"))
            .succeeds();
        let [clean, noisy] = ["wire", "flat --snr 14"].map(|path| {
            shell.run(&format!("channel air.wav heard.wav --force --path {path}")).succeeds();
            let eye =
                &shell.run("inspect heard.wav --plot eye.png --json").succeeds().json()["eye"];
            ["outer_level", "error_percent"].map(|field| eye[field].as_f64().unwrap())
        });
        assert!(level == 0.0 || (clean[0] - level).abs() < 0.01, "{mode}: {clean:?}");
        assert!(clean[1] < 15.0 && noisy[1] > clean[1] + 3.0, "{mode}: {clean:?} {noisy:?}");
    }
}
