//! A recording that has been misread. Each piece of advice is then taken, and must work.

use crate::shell::{Outcome, Shell};

/// Runs the command between the last pair of backquotes, which makes `OUT.wav` from `IN`.
#[track_caller]
fn take_advice(shell: &Shell, told: &Outcome, input: &str) {
    let words = told.text() + &told.stderr;
    let command = words.rsplit('`').nth(1).unwrap();
    std::fs::copy(shell.path(input), shell.path("IN")).unwrap();
    std::fs::remove_file(shell.path("OUT.wav")).ok();
    let mut line = std::process::Command::new("sh");
    assert!(
        line.args(["-c", command]).current_dir(shell.path(".")).output().unwrap().status.success()
    );
}

#[test]
fn stereo_that_was_read_as_mono_is_a_call_at_half_speed() {
    let (shell, input) = (Shell::new(), "FIXTURES/stereo-read-as-mono.wav");
    let told = shell.run(&format!("inspect {input}")).says("vsb mode").says("at half speed");
    assert!(!told.text().contains("split-band"), "{}", told.text());
    let report = shell.run(&format!("inspect {input} --json")).json();
    assert!(report["mode"] == "vsb" && report["mistake"]["speed"] == 0.5, "{report}");
    for flags in ["--preset radio", "--mode auto"] {
        let line = format!("descramble {input} out.wav {flags} --code 1 --require-call");
        assert_eq!(shell.run(&line).says("stereo that has been read as mono").code, 3);
    }
    take_advice(&shell, &told, input);
    let line = "descramble OUT.wav out.wav --preset radio --code 1 --require-call";
    shell.run(line).succeeds();

    // With other sound in its second channel, no change of rate would mend it.
    shell.peer("ffmpeg -i OUT.wav -i speech.wav -filter_complex amerge -f s16le -ar 16000 two.raw");
    let told = shell.run("inspect two.raw --raw s16le --rate 16k").says("read as mono; mend it");
    take_advice(&shell, &told, "two.raw");
    shell.run(line).succeeds();
    shell.run(&format!("{line} --channel 2")).fails_with("give --channel 1");
}

#[test]
fn a_wrong_sample_rate_is_named_in_every_mode() {
    let shell = Shell::new();
    shell.peer("ffmpeg -t 2 -i speech.wav short.wav");
    for (flags, true_hz, stated_hz) in [
        ("--code 1", 48_000, 44_100),
        ("--preset radio --code 1", 44_100, 48_000),
        ("--preset sealed --test-key", 24_000, 48_000),
        ("--mode digital --test-key", 22_050, 24_000),
        ("--mode nxdn --test-key", 48_000, 44_100),
        ("--mode guard --test-key", 48_000, 24_000),
    ] {
        shell
            .run(&format!("scramble short.wav air.raw {flags} --output-rate {true_hz} --seed 1"))
            .succeeds();
        let line = format!("descramble air.raw out.wav {flags} --raw s16le --rate {stated_hz}");
        shell.run(&line).succeeds().says(&format!("give --rate {true_hz}"));
    }
    shell.peer("ffmpeg -f s16le -ar 44100 -i air.raw wrong.wav");
    let told = shell
        .run("inspect wrong.wav")
        .says("really 48000 Hz, and not 44100")
        .says("92% of its speed");
    take_advice(&shell, &told, "wrong.wav");
    shell.run("descramble OUT.wav out.wav --mode guard --test-key --require-call").succeeds();
}

#[test]
fn i_and_q_are_named_in_two_channels_or_in_one() {
    let shell = Shell::new();
    let report = shell.run("inspect FIXTURES/iq-with-idle.wav --json").json();
    assert!(report["mistake"]["kind"] == "iq" && report["calls"][0]["snr_db"].as_i64() > Some(10));
    std::fs::copy(shell.path("FIXTURES/iq-with-idle.wav"), shell.path("iq.wav")).unwrap();
    shell.peer("ffmpeg -i iq.wav -f s16le iq.raw");
    let line =
        "descramble iq.raw out.wav --raw s16le --rate 24k --preset radio --code 1 --require-call";
    shell.run(line).fails_with("give --iq fm");
    shell.feed(&line.replace("iq.raw", "-"), shell.read("iq.raw")).fails_with("give --iq fm");
    shell.run(&format!("{line} --iq fm")).succeeds();
}

#[test]
fn texts_and_pages_get_the_same_advice_and_plain_speech_gets_none() {
    let shell = Shell::new();
    shell.run("text send air.raw hello --test-key").succeeds();
    shell
        .run("text receive air.raw --test-key --raw s16le --rate 44.1k")
        .fails_with("--rate 48000");
    shell.run("keys new --cipher noekeon").succeeds();
    shell
        .feed("page send air.raw --capcode 1234567 --output-rate 48000", "Return to base")
        .succeeds();
    shell.run("page receive air.raw --raw s16le --rate 44.1k").says("--rate 48000");
    shell.peer("ffmpeg -f s16le -ar 48000 -i air.raw -ac 2 stereo.wav");
    shell.run("page receive stereo.wav --capcode 8").says("no page was found");
    assert!(shell.run("inspect speech.wav --json").json()["mistake"].is_null());
}
