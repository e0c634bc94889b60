//! Audio as people really have it. Each input is a 1000 Hz tone, which must come out at 2300 Hz.

use crate::shell::Shell;
use std::io::{Read, Write};
use voxveil_lab::Spectrum;

const INVERT: &str = "--mode invert --carrier 3300";

fn tone(rate_hz: u32) -> impl Iterator<Item = f64> {
    let radians = std::f64::consts::TAU * 1000.0 / f64::from(rate_hz);
    (0..rate_hz * 7 / 10).map(move |n| 0.5 * (radians * f64::from(n)).sin())
}

fn s16(samples: impl Iterator<Item = f64>) -> Vec<u8> {
    samples.flat_map(|x| ((x * 32_767.0) as i16).to_le_bytes()).collect()
}

fn chunk(name: &str, length: u32, body: &[u8]) -> Vec<u8> {
    [name.as_bytes(), &length.to_le_bytes(), body].concat()
}

fn format(tag: u16, channels: u16, rate_hz: u32, bits: u16) -> Vec<u8> {
    let frame = channels * bits / 8;
    let (a, b) = ([tag, channels].map(u16::to_le_bytes), [frame, bits].map(u16::to_le_bytes));
    let rates = [rate_hz, rate_hz * u32::from(frame)].map(u32::to_le_bytes);
    [a.concat(), rates.concat(), b.concat()].concat()
}

fn wav(format: &[u8], before: &[u8], stated_length: Option<u32>, data: &[u8]) -> Vec<u8> {
    let data = chunk("data", stated_length.unwrap_or(data.len() as u32), data);
    let body = [b"WAVE", &chunk("fmt ", format.len() as u32, format)[..], before, &data].concat();
    chunk("RIFF", body.len() as u32, &body)
}

/// Inverts `input`, checks the tone and the length, and gives what was printed.
#[track_caller]
fn check(shell: &Shell, input: &str, rate_hz: u32) -> String {
    let outcome = shell.run(&format!("scramble {input} out.wav {INVERT}")).succeeds();
    let (samples, spec) = shell.wav("out.wav");
    assert_eq!(
        (spec.sample_rate, spec.channels, samples.len() as u32),
        (rate_hz, 1, rate_hz * 7 / 10)
    );
    let level_db =
        Spectrum::of(&samples[rate_hz as usize / 10..], rate_hz).level_db(2290.0..2310.0);
    assert!((level_db + 6.0).abs() < 0.6, "{level_db} dB");
    outcome.stderr
}

#[track_caller]
fn check_bytes(bytes: &[u8], rate_hz: u32) -> String {
    let shell = Shell::new();
    shell.write("in.wav", bytes);
    check(&shell, "in.wav", rate_hz)
}

#[test]
fn every_linear_encoding_is_read_plain_and_extensible() {
    let int = |x: f64| ((x * 2_147_483_647.0) as i32).to_le_bytes();
    type Encode<'a> = &'a dyn Fn(f64) -> Vec<u8>;
    let encodings: [(u16, u16, u32, Encode); 6] = [
        (1, 8, 8000, &|x| vec![(x * 127.0 + 128.0) as u8]),
        (1, 16, 11_025, &|x| int(x)[2..].to_vec()),
        (1, 24, 44_100, &|x| int(x)[1..].to_vec()),
        (1, 32, 96_000, &|x| int(x).to_vec()),
        (3, 32, 192_000, &|x| (x as f32).to_le_bytes().to_vec()),
        (3, 64, 22_050, &|x| x.to_le_bytes().to_vec()),
    ];
    for (tag, bits, rate_hz, encode) in encodings {
        let data: Vec<u8> = tone(rate_hz).flat_map(encode).collect();
        let extension =
            [[22, bits, 4, 0, tag].map(u16::to_le_bytes).concat(), vec![0; 14]].concat();
        for format in
            [format(tag, 1, rate_hz, bits), [format(0xFFFE, 1, rate_hz, bits), extension].concat()]
        {
            assert_eq!(check_bytes(&wav(&format, &[], None, &data), rate_hz), "");
        }
    }
}

#[test]
fn g711s_digital_milliwatt_is_read_in_both_laws() {
    // 1 kHz at about 3.2 dB under full scale; the channel brings that down to our usual level.
    let mulaw = [0x1E, 0x0B, 0x0B, 0x1E, 0x9E, 0x8B, 0x8B, 0x9E];
    let alaw = [0x34, 0x21, 0x21, 0x34, 0xB4, 0xA1, 0xA1, 0xB4];
    for (tag, cycle) in [(7, mulaw), (6, alaw)] {
        let shell = Shell::new();
        shell.write("law.wav", wav(&format(tag, 1, 8000, 8), &[], None, &cycle.repeat(700)));
        shell.run("channel law.wav in.wav --path wire --gain -2.8").succeeds();
        check(&shell, "in.wav", 8000);
    }
}

#[test]
fn flac_mp3_and_ogg_are_read() {
    for kind in ["flac", "mp3", "ogg"] {
        check(&Shell::new(), &format!("FIXTURES/tone.{kind}"), 16_000);
    }
}

#[test]
fn either_channel_of_a_stereo_file_can_be_chosen() {
    let shell = Shell::new();
    shell.write(
        "in.wav",
        wav(&format(1, 2, 8000, 16), &[], None, &s16(tone(8000).flat_map(|x| [0.0, x]))),
    );
    check(&shell, "in.wav --channel right", 8000);
    assert!(check(&shell, "in.wav", 8000).contains("is silent; taking channel 2"));
    shell
        .feed(&format!("scramble - out.wav {INVERT}"), shell.read("in.wav"))
        .succeeds()
        .says("give --channel 2");
    shell.run(&format!("scramble in.wav out.wav {INVERT} --channel 3")).fails_with("has 2 channel");
}

#[test]
fn extra_and_odd_chunks_are_skipped_and_rf64_is_read() {
    let (format, data) = (format(1, 1, 8000, 16), s16(tone(8000)));
    for before in [chunk("LIST", 5, b"INFOx\0"), chunk("LIST", 5, b"INFOx")] {
        let file = [wav(&format, &before, None, &data), chunk("id3 ", 4, b"tail")].concat();
        assert_eq!(check_bytes(&file, 8000), "");
    }
    let sizes = [0, data.len() as u64, 0].map(u64::to_le_bytes).concat();
    let mut rf64 = wav(&format, &chunk("ds64", 24, &sizes), Some(u32::MAX), &data);
    rf64[..4].copy_from_slice(b"RF64");
    assert_eq!(check_bytes(&rf64, 8000), "");
}

#[test]
fn a_wrong_length_is_read_as_far_as_the_audio_goes_with_a_warning() {
    for stated in [0, 1001, 1_000_000] {
        let file = wav(&format(1, 1, 8000, 16), &[], Some(stated), &s16(tone(8000)));
        assert!(check_bytes(&file, 8000).contains("than the header says"), "{stated}");
    }
}

#[test]
fn every_data_chunk_is_read() {
    let data = s16(tone(8000));
    let pieces = data[1000..]
        .chunks(1024)
        .flat_map(|piece| [chunk("kiwi", 10, &[1; 10]), chunk("data", piece.len() as u32, piece)]);
    let file = [wav(&format(1, 1, 8000, 16), &[], None, &data[..1000]), pieces.flatten().collect()]
        .concat();
    assert_eq!(check_bytes(&file, 8000), "");
}

#[test]
fn a_radios_i_and_q_are_told_from_stereo() {
    let fm = tone(48_000)
        .enumerate()
        .flat_map(|(n, x)| <[f64; 2]>::from((0.2 * n as f64 + 4.0 * x).sin_cos()));
    let stereo = tone(48_000).flat_map(|x| [x, 0.8 * x]);
    for (samples, is_iq) in [(s16(fm), true), (s16(stereo), false)] {
        let shell = Shell::new();
        shell.write("in.wav", wav(&format(1, 2, 48_000, 16), &[], None, &samples));
        assert_eq!(shell.run("inspect in.wav").succeeds().stderr.contains("I and Q"), is_iq);
    }
}

#[test]
fn nan_is_muted_with_a_warning() {
    let spoilt = tone(8000).enumerate().map(|(n, x)| if n == 8 { f32::NAN } else { x as f32 });
    let data: Vec<u8> = spoilt.flat_map(f32::to_le_bytes).collect();
    assert!(check_bytes(&wav(&format(3, 1, 8000, 32), &[], None, &data), 8000).contains("NaN"));
}

#[test]
fn what_cannot_be_read_is_refused_with_its_cause_and_leaves_no_file() {
    for (bytes, cause) in [
        (vec![], "is empty"),
        (b"Dear Sir".to_vec(), "--raw s16le"),
        (wav(&format(0x7777, 1, 8000, 4), &[], None, &[0; 64]), "encoding 0x7777"),
        (wav(&format(1, 1, 4000, 16), &[], None, &[0; 64]), "4000 Hz"),
        (wav(&format(1, 0, 8000, 16), &[], None, &[0; 64]), "no channels"),
        (wav(&format(1, 1, 8000, 16), &[], None, &[]), "holds no audio"),
    ] {
        let shell = Shell::new();
        shell.write("in.wav", bytes);
        shell.run(&format!("scramble in.wav out.wav {INVERT}")).fails_with(cause);
        assert_eq!(shell.listing(), ["in.wav", "speech.wav"]);
    }
}

#[test]
fn raw_audio_on_a_pipe_comes_out_while_the_pipe_is_still_open() {
    let shell = Shell::new();
    let mut child =
        shell.command(&format!("scramble - - {INVERT} --raw s16le --rate 8k")).spawn().unwrap();
    let (mut stdin, mut stdout) = (child.stdin.take().unwrap(), child.stdout.take().unwrap());
    // An odd count leaves half a sample waiting.
    stdin.write_all(&s16(tone(8000))[..1601]).unwrap();
    stdout.read_exact(&mut [0; 1600 - 2 * 200]).unwrap();
    drop(stdin);
    assert_eq!(stdout.read_to_end(&mut Vec::new()).unwrap(), 2 * 200);
    assert!(child.wait().unwrap().success());
}

#[test]
fn wav_crosses_pipes_between_commands() {
    let shell = Shell::new();
    let air = shell.feed("scramble - - --code 7", shell.read("speech.wav")).succeeds().stdout;
    let heard = shell.feed("channel - - --snr 30", air).succeeds().stdout;
    assert_eq!(shell.feed("descramble - out.wav --code 7", heard).succeeds().stderr, "");
    shell.run("compare speech.wav out.wav --min-match 0.98").succeeds();
}

/// Feeds `start` and then zeros, until the command has had enough or this many megabytes have gone.
fn with_zeros(start: &[u8], megabytes: usize) -> (crate::shell::Outcome, usize) {
    let shell = Shell::new();
    let mut child = shell.command(&format!("scramble - /dev/null {INVERT}")).spawn().unwrap();
    let (mut pipe, zeros) = (child.stdin.take().unwrap(), vec![0; 1 << 20]);
    pipe.write_all(start).unwrap();
    let taken = (0..megabytes).take_while(|_| pipe.write_all(&zeros).is_ok()).count();
    drop(pipe);
    (child.wait_with_output().unwrap().into(), taken)
}

#[cfg(unix)]
#[test]
fn slow_a_pipe_that_never_reaches_its_audio_is_refused_but_endless_silence_is_not() {
    let (shell, format) = (Shell::new(), format(1, 1, 192_000, 16));
    let stream = wav(&format, &[], Some(u32::MAX), &[]);
    let flac = shell.read("FIXTURES/tone.flac");
    let only_info = [&flac[..4], &[0x80], &flac[5..42]].concat();
    let ogg = shell.read("FIXTURES/tone.ogg");
    let long_tag = b"ID3\x04\0\0\x7F\x7F\x7F\x7F\0\0";
    for start in [&stream[..12], &stream[..36], &flac[..4], &only_info, &ogg[..58], long_tag] {
        let (outcome, taken) = with_zeros(start, 100);
        outcome.fails_with("no audio in its first 40 MB");
        assert!(taken < 50);
    }
    with_zeros(&stream, 60).0.succeeds();
}
