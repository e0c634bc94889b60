//! Files that ffmpeg has written, read as ffmpeg reads them.

use crate::shell::{Outcome, Shell};
use voxveil::audio::{InputArgs, Reader};
use voxveil_lab::{Difference, best_delay};

fn ours(mut reader: Reader) -> Vec<f32> {
    let mut samples = Vec::new();
    while let Some(block) = reader.next_block().unwrap() {
        samples.extend_from_slice(block);
    }
    samples
}

fn read_file(shell: &Shell, name: &str) -> Vec<f32> {
    ours(Reader::open(&shell.path(name), &InputArgs::default()).unwrap())
}

fn theirs(shell: &Shell, name: &str) -> Vec<f32> {
    shell.peer(&format!("ffmpeg -y -i {name} -af pan=mono|c0=c0 -f f32le theirs"));
    shell.read("theirs").as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect()
}

fn make(shell: &Shell, name: &str, flags: &str) -> Vec<u8> {
    shell.peer(&format!("ffmpeg -y -i speech.wav -t 3 {flags} {name}"));
    shell.read(name)
}

fn inspect_without_ffmpeg(shell: &Shell, name: &str) -> Outcome {
    shell.command(&format!("inspect {name} --json")).env("PATH", "").output().unwrap().into()
}

#[test]
fn each_built_in_kind_is_read_from_a_file_and_a_pipe_with_no_complaint() {
    // With how far down the difference from ffmpeg's reading must be.
    for (name, flags, least_db) in [
        ("a.m4a", "-c:a aac", 50.0),
        ("b.m4a", "-c:a alac", 120.0),
        ("a.aac", "-c:a aac -ar 44100", 20.0),
        ("a.ogg", "-c:a libopus -b:a 32k", 15.0),
        ("a.webm", "-c:a libopus -ac 2 -b:a 96k", 40.0),
        ("b.webm", "-c:a libopus -b:a 64k -live 1", 40.0),
        ("b.ogg", "-c:a libvorbis", 80.0),
        ("a.aiff", "-c:a pcm_s24be", 120.0),
        ("a.caf", "-c:a pcm_f32be", 120.0),
        ("a.au", "-c:a pcm_mulaw -ar 8000", 120.0),
        ("b.au", "-c:a pcm_s16be -ac 2", 120.0),
        ("a.w64", "-c:a pcm_s24le -ar 11025", 120.0),
        ("ima.wav", "-c:a adpcm_ima_wav", 40.0),
        ("ms.wav", "-c:a adpcm_ms", 40.0),
        ("a.mp2", "-ar 32000 -b:a 128k", 60.0),
        ("a.flac", "-sample_fmt s32 -ac 2", 120.0),
        ("b.flac", "-ar 88210", 120.0),
    ] {
        let shell = Shell::new();
        let bytes = make(&shell, name, flags);
        assert!(
            !inspect_without_ffmpeg(&shell, name).succeeds().stderr.contains("warning"),
            "{name}"
        );
        let (read, expected) = (read_file(&shell, name), theirs(&shell, name));
        // An AAC encoder's warming up is left in, and Opus decoders differ in their resamplers.
        let delay = best_delay(&expected, &read, 16_000);
        assert!(
            (-2..=1024).contains(&delay) && read.len().abs_diff(expected.len()) <= 2048,
            "{name}: {delay}"
        );
        let error_db = Difference::of(
            &expected[2..expected.len() - 2048],
            &read[(delay + 2) as usize..][..expected.len() - 2050],
        )
        .error_db();
        assert!(-error_db > least_db, "{name}: {error_db}");
        let piped =
            ours(Reader::new(name, std::io::Cursor::new(bytes), &InputArgs::default()).unwrap());
        assert!(
            piped.len() == read.len() && (name.contains("aac") || name == "a.m4a" || piped == read),
            "{name}"
        );
    }
}

#[test]
fn files_that_were_joined_are_read_whole_even_if_their_rates_and_channels_differ() {
    for (name, codec) in [
        ("a.mp3", "libmp3lame"),
        ("a.flac", "flac"),
        ("a.ogg", "libvorbis"),
        ("a.opus", "libopus"),
        ("a.wav", "pcm_s16le"),
    ] {
        let shell = Shell::new();
        let parts = ["-ar 16000", "-ar 16000", "-ar 48000 -ac 2"]
            .map(|flags| make(&shell, name, &format!("-c:a {codec} {flags}")));
        shell.write(name, parts.concat());
        let report = inspect_without_ffmpeg(&shell, name).succeeds();
        assert!(!report.stderr.contains("warning"), "{name}: {}", report.stderr);
        let seconds = report.json()["seconds"].as_f64().unwrap();
        assert!((8.99..9.4).contains(&seconds), "{name}: {seconds}");
    }
}

#[test]
fn odd_beginnings_are_read() {
    let shell = Shell::new();
    for name in ["rifx.wav", "id3-before-riff.wav", "many-data-chunks.wav", "midstream.mp3"] {
        let report = inspect_without_ffmpeg(&shell, &format!("FIXTURES/{name}")).succeeds();
        assert!(!report.stderr.contains("warning"), "{name}: {}", report.stderr);
        let report = report.json();
        assert!(
            report["seconds"].as_f64().unwrap() > 1.0 && report["calls"][0]["mode"] == "clear",
            "{name}: {report}"
        );
    }
}

#[test]
fn a_file_that_makes_its_decoder_panic_gets_an_ordinary_error() {
    let shell = Shell::new();
    let outcome = shell.run("scramble FIXTURES/damaged.flac out.wav --code 1");
    assert!(!outcome.fails_with("too damaged").stderr.contains("panicked"));
    assert!(!shell.path("out.wav").exists());
}

#[test]
fn a_file_that_is_cut_short_says_how_much_is_missing() {
    let shell = Shell::new();
    for name in ["a.flac", "a.mp3"] {
        let bytes = make(&shell, name, "-ac 1");
        shell.write(name, &bytes[..bytes.len() * 2 / 3]);
        shell.run(&format!("inspect {name}")).succeeds().says("s of it are missing");
    }
}

#[test]
fn telephone_codecs_go_to_ffmpeg_or_are_named() {
    let shell = Shell::new();
    make(&shell, "gsm.wav", "-c:a libgsm_ms -ar 8000");
    make(&shell, "g726.wav", "-c:a g726 -ar 8000");
    make(&shell, "a.gsm", "-c:a libgsm -ar 8000");
    for (name, words) in [
        ("gsm.wav", "GSM"),
        ("g726.wav", "G.726"),
        ("a.gsm", "telephone"),
        ("FIXTURES/memo.amr", "AMR"),
    ] {
        inspect_without_ffmpeg(&shell, name).fails_with(words).says("ffmpeg -i");
        let seconds = shell.run(&format!("inspect {name} --json")).succeeds().json()["seconds"]
            .as_f64()
            .unwrap();
        assert!((2.99..3.1).contains(&seconds), "{name}: {seconds}");
    }
    shell.feed("inspect -", shell.read("gsm.wav")).succeeds().says("3.0");
}

#[test]
fn a_playlist_is_not_followed() {
    let shell = Shell::new();
    shell.write("list.gsm", "ffconcat version 1.0\nfile speech.wav\n");
    shell.run("inspect list.gsm").fails_with("ffmpeg could not read it either");
}
