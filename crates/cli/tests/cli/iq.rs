//! A software radio's I and Q. The transmitters here are written from the definitions of FM and of a sideband.

use crate::shell::Shell;
use std::f64::consts::TAU;
use voxveil_dsp::{Converter, fft};
use voxveil_lab::envelope_match;

const AUDIO_HZ: u32 = 48_000;
const IDLE_SECONDS: f64 = 0.33;

/// A signal on the air, at the rate of its audio.
type Baseband = Vec<[f32; 2]>;

fn fm(audio: &[f32], deviation_hz: f64) -> Baseband {
    let cycles_per_unit =
        deviation_hz / f64::from(voxveil_dsp::level::peak(audio)) / f64::from(AUDIO_HZ);
    let phases = audio.iter().scan(0.0, |cycles, &sample| {
        *cycles += cycles_per_unit * f64::from(sample);
        Some(TAU * *cycles)
    });
    phases.map(|phase| [phase.cos() as f32, phase.sin() as f32]).collect()
}

/// The upper one is the audio less its negative frequencies.
fn sideband(audio: &[f32], side: f32) -> Baseband {
    let size = audio.len().next_power_of_two();
    let mut bins: Vec<_> = (0..size).map(|n| audio.get(n).copied().unwrap_or(0.0).into()).collect();
    fft::forward(size).process(&mut bins);
    bins[size / 2..].fill(0.0.into());
    fft::inverse(size).process(&mut bins);
    let scale = 4.0 / size as f32;
    bins[..audio.len()].iter().map(|bin| [scale * bin.re, side * scale * bin.im]).collect()
}

/// What a receiver gives: the signal between idle spells, with noise and a spike in the middle.
fn captured(signal: &Baseband, rate_hz: u32, offset_hz: f64) -> Vec<f32> {
    let idle = vec![[0.0; 2]; (IDLE_SECONDS * f64::from(AUDIO_HZ)) as usize];
    let [i, q] = [0, 1].map(|part| {
        let part: Vec<f32> =
            idle.iter().chain(signal).chain(&idle).map(|pair| pair[part]).collect();
        Converter::convert(AUDIO_HZ, rate_hz, &part)
    });
    let mut random = fastrand::Rng::with_seed(1);
    let mut noise = move || 0.01 * (random.f32() + random.f32() + random.f32() - 1.5);
    let pair = |(n, (i, q)): (usize, (f32, f32))| {
        let cycles = (offset_hz * n as f64 / f64::from(rate_hz)).fract();
        let (sin, cos) = ((TAU * cycles) as f32).sin_cos();
        [0.2 * (i * cos - q * sin) + 0.3 + noise(), 0.2 * (i * sin + q * cos) + noise()]
    };
    i.into_iter().zip(q).enumerate().flat_map(pair).collect()
}

fn raw(samples: &[f32], name: &str) -> Vec<u8> {
    match name {
        "cu8" => samples.iter().map(|x| (127.5 + 127.5 * x).round() as u8).collect(),
        "cs16" => samples.iter().flat_map(|x| ((32_767.0 * x) as i16).to_le_bytes()).collect(),
        // As the counts of a converter of 12 bits.
        _ => samples.iter().flat_map(|x| (2048.0 * x).to_le_bytes()).collect(),
    }
}

/// Gives two seconds of speech, and its call.
fn call(shell: &Shell, flags: &str) -> (Vec<f32>, Vec<f32>) {
    shell.peer("ffmpeg -y -ss 0.6 -t 2 -i speech.wav -ar 48000 short.wav");
    shell.run(&format!("scramble short.wav air.wav {flags} --seed 1")).succeeds();
    (shell.wav("short.wav").0, shell.wav("air.wav").0)
}

#[track_caller]
fn assert_played(shell: &Shell, speech: &[f32], late_seconds: f64) {
    let (played, spec) = shell.wav("out.wav");
    let start = ((IDLE_SECONDS + late_seconds) * f64::from(AUDIO_HZ)) as usize;
    let likeness = envelope_match(speech, &played[start..], AUDIO_HZ);
    assert!(spec.sample_rate == AUDIO_HZ && likeness > 0.9, "{likeness}");
}

#[test]
fn a_sealed_call_is_found_in_what_rtl_sdr_writes() {
    let (shell, flags) = (Shell::new(), "--preset sealed --test-key");
    let (speech, air) = call(&shell, flags);
    let pairs = raw(&captured(&fm(&air, 2500.0), 2_400_000, -612_500.0), "cu8");
    let line = format!("descramble - out.wav --raw cu8 --rate 2.4M --require-call {flags}");
    shell.feed(&line, pairs).succeeds().says("--iq-offset -6125");
    assert_played(&shell, &speech, 0.5);
}

#[test]
fn either_sideband_is_played_at_an_offset_that_is_given_or_found() {
    let shell = Shell::new();
    for (flags, late_seconds) in [("--preset radio --code 1", 0.48), ("--code 1", 0.0)] {
        let (speech, air) = call(&shell, flags);
        for (name, side, encoding) in [("usb", 1.0, "cs16"), ("lsb", -1.0, "cf32")] {
            shell
                .write("in.iq", raw(&captured(&sideband(&air, side), 96_000, -21_234.0), encoding));
            for offset in ["-21.234k", "auto"] {
                let reading =
                    format!("--raw {encoding} --rate 96k --iq {name} --iq-offset {offset}");
                shell.run(&format!("descramble in.iq out.wav {reading} {flags}")).succeeds();
                assert_played(&shell, &speech, late_seconds);
            }
        }
    }
}

#[test]
fn nxdn_and_pages_need_nothing_in_between() {
    let (shell, reading) = (Shell::new(), "--raw cu8 --rate 250k");
    let receive = |line: &str, deviation_hz| {
        let pairs = captured(&fm(&shell.wav("air.wav").0, deviation_hz), 250_000, 40_700.0);
        shell.feed(&format!("{line} {reading}"), raw(&pairs, "cu8")).succeeds()
    };
    shell.run("nxdn send AUDIO/frames.hex air.wav --test-key").succeeds();
    let direct = shell.run("nxdn receive air.wav - --test-key").succeeds().text();
    assert_eq!(receive("nxdn receive - - --test-key", 1500.0).text(), direct);

    shell.run("keys new --cipher noekeon").succeeds();
    for bit_rate in [512, 1200, 2400] {
        let send = format!("page send air.wav --capcode 1234567 --bit-rate {bit_rate}");
        shell.feed(&format!("{send} --output-rate 48k"), "Return to base").succeeds();
        receive("page receive -", 4500.0).says("Return to base");
    }
}

#[test]
fn a_stereo_wav_that_is_mostly_idle_gets_a_warning_and_then_gives_its_speech() {
    let (shell, line) = (Shell::new(), "FIXTURES/iq-with-idle.wav out.wav --preset radio --code 1");
    shell.run(&format!("descramble {line}")).succeeds().says("I and Q").says("--iq fm");
    let told = shell.run(&format!("descramble {line} --iq fm --require-call")).succeeds();
    assert!(!told.stderr.contains("I and Q"), "{}", told.stderr);
    assert_eq!(shell.wav("out.wav").0.len(), 4 * AUDIO_HZ as usize);
    shell.run("inspect out.wav").says("clear speech");
}

#[test]
fn flags_that_cannot_fit_the_input_are_refused_with_the_fix() {
    let shell = Shell::new();
    for (flags, words) in [
        ("speech.wav --iq fm", "I and Q need two"),
        ("speech.wav --iq-offset 5k", "give --iq"),
        ("- --raw s16le --rate 2.4M", "--raw cu8"),
        ("- --raw cu8 --rate 48k --iq-offset 145.5M", "less the one that the radio was tuned to"),
        ("- --raw cu8 --rate 48k --iq usb --iq-bandwidth 6k", "only for --iq fm"),
        ("- --raw cu8 --rate 48k --iq-offset nan", "expected auto"),
        ("-", "--raw cu8"),
    ] {
        shell.feed(&format!("inspect {flags}"), [128; 9000]).fails_with(words);
    }
}

#[test]
fn any_bytes_at_any_rate_give_finite_audio_of_the_right_length() {
    let (shell, mut random) = (Shell::new(), fastrand::Rng::with_seed(1));
    for modulation in ["fm", "usb", "lsb"].repeat(4) {
        let (rate_hz, count) =
            (8000 << random.u32(..8) | random.u32(..64), random.usize(2000..60_000));
        let bytes = Vec::from_iter((0..8 * count + random.usize(..8)).map(|_| random.u8(..)));
        let reading = format!("--raw cf32 --rate {rate_hz} --iq {modulation}");
        shell
            .feed(&format!("channel - out.wav --path wire {reading} --output-encoding f32"), bytes)
            .succeeds();
        let audio = shell.wav("out.wav").0;
        let expected = count as f64 * f64::from(AUDIO_HZ) / f64::from(rate_hz);
        assert!((audio.len() as f64 - expected).abs() < 2.0 + 1e-4 * expected, "{reading}");
        assert!(audio.iter().all(|sample| sample.is_finite()));
    }
}
