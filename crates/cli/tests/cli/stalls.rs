//! A pipe that goes quiet and stays open, as `rtl_fm -l`'s does while its squelch is shut.

use crate::fleet::fleet_of;
use crate::shell::Shell;
use std::time::Duration;
use voxveil_lab::envelope_match;

pub const RAW: &str = "--raw s16le --rate 24k";
pub const RATE_HZ: u32 = 24_000;

pub fn samples(bytes: &[u8]) -> Vec<f32> {
    bytes.as_chunks().0.iter().map(|&pair| f32::from(i16::from_le_bytes(pair)) / 32_768.0).collect()
}

/// Three seconds of it, raw.
pub fn speech(shell: &Shell) -> Vec<u8> {
    shell.peer("ffmpeg -y -ss 0.6 -t 3 -i speech.wav -ar 24000 -f s16le short.raw");
    shell.read("short.raw")
}

pub fn scrambled(shell: &Shell, flags: &str) -> Vec<u8> {
    let seed =
        if flags.contains("--keyring") || flags.contains("--seed") { "" } else { "--seed 1" };
    shell.feed(&format!("scramble - - {RAW} {flags} {seed}"), speech(shell)).succeeds().stdout
}

/// Feeds two calls, with a stall after each.
#[track_caller]
fn check_all_comes_out(sending: &str, receiving: &str) {
    let shell = Shell::new();
    let (call, speech) = (scrambled(&shell, sending), samples(&speech(&shell)));
    let mut running = shell.start(&format!("descramble - - {RAW} {receiving}"));
    for count in 1..=2 {
        running.feed(&call);
        running.wait_until(|printed| printed.len() == count * call.len());
    }
    let played = samples(&running.end().succeeds().stdout);
    assert_eq!(played.len(), call.len());
    for half in played.chunks(played.len() / 2) {
        let likeness = envelope_match(&speech, half, RATE_HZ);
        assert!(likeness > 0.75, "{sending}, {receiving}: {likeness}");
    }
}

#[test]
fn a_call_that_has_closed_is_played_whole_and_the_next_still_lines_up() {
    for flags in ["--code 1", "--mode digital --test-key", "--mode sealed --test-key"] {
        check_all_comes_out(flags, flags);
    }
    check_all_comes_out("--code 1", "--mode auto --code 1");
    check_all_comes_out("--mode guard --test-key", "--mode auto --test-key");
}

#[test]
fn slow_a_call_that_stops_is_played_but_for_its_last_moment_and_can_still_go_on() {
    let (shell, flags) = (Shell::new(), "--mode auto --test-key");
    let call = scrambled(&shell, "--preset nxdn48 --test-key");
    let (first, rest) = call.split_at(call.len() / 4 * 2);
    let mut running = shell.start(&format!("descramble - - {RAW} {flags} --events log"));
    running.feed(first);
    running.wait_until(|printed| {
        let log = std::fs::read_to_string(shell.path("log")).unwrap_or_default();
        log.contains(r#""call""#) && printed.len() + 2 * RATE_HZ as usize / 2 > first.len()
    });
    running.feed(rest);
    let unpaused = shell.feed(&format!("descramble - - {RAW} {flags}"), &call).stdout;
    assert!(running.end().succeeds().stdout == unpaused);
}

#[test]
fn slow_speech_with_no_sync_is_played_whole() {
    check_all_comes_out("--carrier 3300", "--mode auto");
    check_all_comes_out("--carrier 3300", "--carrier auto");
}

#[test]
fn slow_a_closing_mark_that_comes_in_a_short_burst_of_its_own_is_still_heard() {
    let (shell, flags) = (Shell::new(), "--mode sealed --test-key");
    let call = scrambled(&shell, flags);
    let mut running = shell.start(&format!("descramble - - {RAW} {flags}"));
    let (most, last) = call.split_at(call.len() - 2000);
    running.feed(most);
    std::thread::sleep(Duration::from_millis(600));
    running.feed(last);
    running.wait_until(|printed| printed.len() == call.len());
    running.end().succeeds();
}

#[test]
fn a_pause_in_the_middle_of_a_call_changes_nothing() {
    let (shell, flags) = (Shell::new(), "--preset radio --code 1");
    let call = scrambled(&shell, flags);
    let line = format!("descramble - - {RAW} {flags}");
    let mut running = shell.start(&line);
    let (first, rest) = call.split_at(call.len() / 2);
    running.feed(first);
    std::thread::sleep(Duration::from_millis(600));
    running.feed(rest);
    assert!(running.end().stdout == shell.feed(&line, &call).stdout);
}

#[test]
fn texts_and_nxdn_frames_need_no_more_input() {
    let shell = fleet_of(2);
    shell.run("text send air.raw hello --keyring k2 --output-rate 24k").succeeds();
    let mut running = shell.start(&format!("text receive - {RAW} --keyring k1"));
    running.feed(&shell.read("air.raw"));
    running.wait_until(|printed| printed.ends_with(b"hello\n"));
    running.end().succeeds();

    shell.run("nxdn send AUDIO/frames.hex air.raw --test-key --output-rate 24k").succeeds();
    let line = format!("nxdn receive - - {RAW} --test-key");
    let frames = shell.feed(&line, shell.read("air.raw")).succeeds().stdout;
    let mut running = shell.start(&line);
    running.feed(&shell.read("air.raw"));
    running.wait_until(|printed| printed == frames);
    running.end().succeeds();
}
