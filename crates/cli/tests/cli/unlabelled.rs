//! A recording that nobody has labelled: `--mode auto`, `--carrier auto` and `inspect`.

use crate::shell::Shell;
use serde_json::Value;
use std::f32::consts::TAU;
use voxveil_lab::envelope_match;

const RATE_HZ: usize = 16_000;
const KEYS: &str = "--keyring FIXTURES/keyring-v1";

/// How each call is sent, and what it is called.
const CALLS: &[(&str, &str)] = &[
    ("--code 7 --system 5", "vsb"),
    ("--carrier 3023", "invert"),
    ("--mode digital --key-id 63", "digital"),
    ("", "clear"),
    ("--preset radio --key-id 3 --lead-in-ms 0", "vsb"),
    ("--mode nxdn --cipher des --key-id 2 --ran 9", "nxdn"),
    ("--split 12", "split"),
    ("--mode guard --key-id 63 --address 1F", "guard"),
    ("--carrier 3495", "invert"),
];

fn write_wav(shell: &Shell, name: &str, samples: &[f32]) {
    let spec = hound::WavSpec {
        channels: 1,
        sample_rate: RATE_HZ as u32,
        bits_per_sample: 32,
        sample_format: hound::SampleFormat::Float,
    };
    let mut writer = hound::WavWriter::create(shell.path(name), spec).unwrap();
    samples.iter().for_each(|&sample| writer.write_sample(sample).unwrap());
}

/// Writes `day.wav`, and gives the sample at which each call begins. A page comes last.
fn record_a_day(shell: &Shell) -> Vec<usize> {
    let (mut day, mut starts) = (vec![0.0; RATE_HZ / 2], Vec::new());
    let mut add = |name: &str| {
        starts.push(day.len());
        day.extend(shell.wav(name).0);
        day.extend([0.0; RATE_HZ / 2]);
    };
    for (flags, _) in CALLS {
        if flags.is_empty() {
            add("AUDIO/speech-2.wav");
            continue;
        }
        shell.run(&format!("scramble AUDIO/speech-2.wav call.wav {flags} {KEYS}")).succeeds();
        add("call.wav");
    }
    shell.run("keys new --cipher noekeon").succeeds();
    shell
        .feed("page send call.wav --capcode 1234567 --output-rate 16k", "Return to base")
        .succeeds();
    add("call.wav");
    write_wav(shell, "sent.wav", &day);
    shell.run("channel sent.wav day.wav --path wire --snr 35").succeeds();
    starts
}

#[test]
fn every_call_is_played_in_its_own_mode_and_in_its_place() {
    let shell = Shell::new();
    let (starts, speech) = (record_a_day(&shell), shell.wav("AUDIO/speech-2.wav").0);
    let line = format!("out.wav --mode auto --code 7 {KEYS}");
    for input in ["day.wav", "-"] {
        let told = shell
            .feed(&format!("descramble {input} {line}"), shell.read("day.wav"))
            .succeeds()
            .says("POCSAG");
        assert_eq!(told.stderr.matches("not played").count(), 1, "{}", told.stderr);
        let played = shell.wav("out.wav").0;
        assert_eq!(played.len(), shell.wav("day.wav").0.len());
        for (&start, (flags, _)) in starts.iter().zip(CALLS) {
            let late = if flags.contains("radio") { 59 * RATE_HZ / 1000 } else { 0 };
            let likeness = envelope_match(&speech, &played[start + late..], RATE_HZ as u32);
            assert!(
                likeness > if flags.contains("--mode") { 0.85 } else { 0.95 },
                "{flags}: {likeness}"
            );
        }
        assert_eq!(
            voxveil_dsp::level::peak(&played[starts[CALLS.len()] + 800..][..RATE_HZ / 2]),
            0.0
        );
    }
}

#[test]
fn calls_that_cannot_be_played_are_silent_and_named() {
    let shell = Shell::new();
    let starts = record_a_day(&shell);
    let told = shell.run("descramble day.wav out.wav --mode auto").succeeds();
    assert_eq!(told.stderr.matches("there is no key").count(), 5, "{}", told.stderr);
    let played = shell.wav("out.wav").0;
    for (&start, (flags, kind)) in starts.iter().zip(CALLS) {
        let peak = voxveil_dsp::level::peak(&played[start..][..5 * RATE_HZ]);
        assert_eq!(peak > 0.02, ["invert", "split", "clear"].contains(kind), "{flags}: {peak}");
    }
    shell
        .run("descramble day.wav out.wav --code 7 --system 5")
        .succeeds()
        .says("also a guard signal")
        .says("--mode auto");
}

#[test]
fn inspect_lists_each_call_with_its_time_and_length() {
    let shell = Shell::new();
    let starts = record_a_day(&shell);
    let report = shell.run("inspect day.wav --json --plot day.png").succeeds().json();
    let calls = report["calls"].as_array().unwrap();
    let kinds: Vec<_> = CALLS.iter().map(|(_, kind)| *kind).chain(["pocsag"]).collect();
    assert_eq!(calls.iter().map(|call| &call["mode"]).collect::<Vec<_>>(), kinds, "{report:#}");
    let number = |call: &Value, field: &str| call[field].as_f64().unwrap();
    for (call, start) in calls.iter().zip(starts).take(CALLS.len()) {
        assert!((number(call, "t") - start as f64 / RATE_HZ as f64).abs() < 0.3, "{call}");
        assert!(
            (number(call, "seconds") - 5.4).abs() < 0.7 && number(call, "snr_db") > 12.0,
            "{call}"
        );
    }
    assert!((number(&calls[1], "carrier_hz") - 3023.0).abs() <= 10.0);
    assert!(calls[6]["row"] == 12 && calls[5]["key_id"] == 2);
}

#[test]
fn tones_are_not_speech_and_hum_is_not_a_squelch_tone() {
    let shell = Shell::new();
    let tone = |hz: f32, n: usize| 0.2 * (TAU * (hz * n as f32 / RATE_HZ as f32).fract()).sin();
    let five_tone = |n: usize| tone([1060.0, 2200.0, 1400.0, 2400.0, 1830.0][n / 1120 % 5], n);
    let dtmf = |n: usize| {
        tone([697.0, 852.0][n / 4000 % 2], n) + tone([1209.0, 1477.0, 1336.0][n / 4000 % 3], n)
    };
    let signals: [&dyn Fn(usize) -> f32; 2] = [&five_tone, &dtmf];
    for signal in signals {
        let bursts =
            (0..6 * RATE_HZ).map(|n| if (n / RATE_HZ).is_multiple_of(2) { signal(n) } else { 0.0 });
        write_wav(&shell, "tones.wav", &bursts.collect::<Vec<_>>());
        for snr in [40, 15] {
            shell.run(&format!("channel tones.wav heard.wav --snr {snr}")).succeeds();
            let report = shell.run("inspect heard.wav --json").succeeds().json();
            assert!(report["mode"].is_null() && report["carrier_hz"].is_null(), "{report}");
        }
    }
    for (lines, ctcss_hz, hum_hz) in [
        (&[50.0, 100.0, 150.0][..], None, Some(50.0)),
        (&[120.0], None, Some(60.0)),
        (&[100.0], Some(100.0), None),
        (&[60.0, 180.0, 141.3], Some(141.3), Some(60.0)),
    ] {
        let speech = shell.wav("AUDIO/speech-2.wav").0.into_iter().enumerate();
        write_wav(
            &shell,
            "in.wav",
            &speech
                .map(|(n, x)| 0.1 * x + 0.2 * lines.iter().map(|&hz| tone(hz, n)).sum::<f32>())
                .collect::<Vec<_>>(),
        );
        let report = shell.run("inspect in.wav --json").succeeds().json();
        assert_eq!(
            (report["ctcss_hz"].as_f64(), report["hum_hz"].as_f64()),
            (ctcss_hz, hum_hz),
            "{lines:?}"
        );
    }
}

#[test]
fn the_carrier_is_found_on_noisy_fm_and_under_a_flat_voice_or_the_true_reason_is_given() {
    let shell = Shell::new();
    for (name, carrier_hz) in [("invert-fm20", 3300.0), ("flat-pitch-3388", 3388.0)] {
        let told = shell
            .run(&format!("descramble FIXTURES/{name}.wav o.wav --carrier auto"))
            .succeeds()
            .stderr;
        let hz: f32 =
            told.trim().trim_start_matches("carrier: ").trim_end_matches(" Hz").parse().unwrap();
        assert!((hz - carrier_hz).abs() <= 10.0, "{name}: {hz}");
    }
    shell.run("scramble speech.wav air.wav --split 20").succeeds();
    shell.run("descramble air.wav o.wav --carrier auto").fails_with("give --split 20");
    shell.run("descramble speech.wav o.wav --carrier auto").fails_with("clear speech");
}

#[test]
fn an_nxdn_call_that_is_cut_off_is_warned_of() {
    let shell = Shell::new();
    shell.run(&format!("scramble speech.wav air.wav --mode nxdn --key-id 63 {KEYS}")).succeeds();
    shell.run("channel air.wav heard.wav --path flat --fade 3 9").succeeds();
    shell
        .run(&format!("descramble heard.wav o.wav --mode nxdn {KEYS}"))
        .succeeds()
        .says("signal was lost");
}

/// Overs of QPSK on 21 carriers, in symbols of 14 ms with a guard of 6 ms, as FreeDV's 700E has.
#[test]
fn a_modem_of_many_carriers_is_not_speech() {
    let (shell, mut random) = (Shell::new(), fastrand::Rng::with_seed(1));
    let symbol = |n: usize| {
        let phases = [0; 21].map(|_| TAU * (0.125 + f32::from(random.u8(..4)) / 4.0));
        let size = if n % 300 < 100 { 0.0 } else { 0.03 };
        let carriers = move |t: f32| -> f32 {
            (11..).zip(phases).map(|(k, phase)| (TAU * k as f32 * t / 0.014 + phase).cos()).sum()
        };
        (0..RATE_HZ / 50).map(move |sample| size * carriers(sample as f32 / RATE_HZ as f32))
    };
    write_wav(&shell, "sent.wav", &Vec::from_iter((0..1200).flat_map(symbol)));
    shell.run("channel sent.wav heard.wav --path wire --snr 25").succeeds();
    assert_eq!(shell.run("inspect heard.wav --json").json()["calls"], serde_json::json!([]));
}

#[test]
fn de_emphasis_is_for_every_call_through_a_microphone_jack_and_for_no_other() {
    let shell = Shell::new();
    shell.run("scramble speech.wav air.wav --carrier 3300 --pre-emphasis").succeeds();
    shell.run("descramble air.wav one.wav --carrier 3300 --de-emphasis").succeeds();
    shell.run("descramble air.wav any.wav --mode auto --de-emphasis").succeeds();
    let level_db = |name| 10.0 * voxveil_dsp::fir::power(&shell.wav(name).0).log10();
    assert!((level_db("one.wav") - level_db("any.wav")).abs() < 0.3);

    shell.run("scramble speech.wav air.wav --mode nxdn --test-key").succeeds();
    shell.run("descramble air.wav any.wav --mode auto --test-key --de-emphasis").succeeds();
    shell.run("descramble air.wav one.wav --mode auto --test-key").succeeds();
    assert!(shell.wav("any.wav").0[..96_000] == shell.wav("one.wav").0[..96_000]);
}

/// On a file, the other modes' receivers rest during an undisturbed call. On a pipe they never do.
#[test]
fn a_short_call_that_cuts_in_on_a_long_one_is_played_from_its_start() {
    let shell = Shell::new();
    let speech = shell.wav("AUDIO/speech-2.wav").0;
    write_wav(&shell, "long.wav", &speech.repeat(1 + 16 * RATE_HZ / speech.len()));
    write_wav(&shell, "short.wav", &speech[RATE_HZ / 2..2 * RATE_HZ]);
    let signal = |name: &str, flags: &str| {
        shell.run(&format!("scramble {name}.wav call.wav {flags}")).succeeds();
        shell.wav("call.wav").0
    };
    // A burst of `radio` falls just after 6 s, and has no pilot under it.
    for (long, short, start_ms) in [
        ("--preset radio --code 7 --lead-in-ms 0", "nxdn", 6000),
        ("--preset radio --code 7 --lead-in-ms 0", "sealed", 7300),
        ("--mode sealed --test-key", "guard", 6100),
        ("--mode sealed --test-key", "digital", 8450),
    ] {
        let (mut air, start) = (signal("long", long), start_ms * RATE_HZ / 1000);
        let call = signal("short", &format!("--mode {short} --test-key"));
        shell.run("descramble call.wav alone.wav --mode auto --test-key").succeeds();
        air[start..][..call.len()].copy_from_slice(&call);
        write_wav(&shell, "air.wav", &air);
        let [from_pipe, from_file] = ["-", "air.wav"].map(|input| {
            let line =
                format!("descramble {input} out.wav --mode auto --code 7 --test-key --events -");
            let events = shell.feed(&line, shell.read("air.wav")).succeeds().text();
            let events = events.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
            let syncs = events.filter(|it| it["event"] == "sync" && it["mode"] == short);
            Vec::from_iter(syncs.map(|event| event["t"].as_f64().unwrap()))
        });
        assert!((from_file[0] - from_pipe[0]).abs() < 0.01, "{short}: {from_file:?} {from_pipe:?}");
        let [alone, played] = ["alone.wav", "out.wav"].map(|name| shell.wav(name).0);
        let likeness = envelope_match(&alone, &played[start..], RATE_HZ as u32);
        assert!(likeness > 0.8, "{short}: {likeness}");
    }
}
