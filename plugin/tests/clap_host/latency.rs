//! The latency that is reported, against the one that is measured.

use super::*;
use std::fmt::Debug;
use std::sync::atomic::Ordering::Relaxed;
use voxveil_dsp::fir::dot;

const VERSION_2: (&str, &str) = ("Air version", "2");
const LOOK_BACK: (&str, &str) = ("Look back", "On");

/// As a host leaves it, once it has been asked for any restart.
fn settled(plugin: &str, values: &[(&str, &str)], direction: &str, rate_hz: u32) -> Track {
    let mut track = track(plugin, &[], direction, rate_hz);
    if !matches!(plugin, "vsb" | "inverter") {
        track.set(&[("Key number", "63"), ("Auto level", "Off")]);
    }
    track.set(values).settle();
    track
}

/// What comes back from two plugins on a track, once the host has made up for their latency.
fn round_trip(plugin: &str, ends: [&[(&str, &str)]; 2], rate_hz: u32) -> Vec<f32> {
    let mut sender = settled(plugin, ends[0], "Scramble", rate_hz);
    let mut listener = settled(plugin, ends[1], "Descramble", rate_hz);
    let latency = sender.latency() + listener.latency();
    let input = [speech(rate_hz), vec![0.0; latency]].concat();
    listener.play(&sender.play(&input)).split_off(latency)
}

/// By how many samples the waveform of `heard` is behind that of `reference`, within 20.
fn lag(reference: &[f32], heard: &[f32]) -> f32 {
    let middle = &reference[20..reference.len() - 20];
    let likeness = |shift: usize| dot(middle, &heard[shift..][..middle.len()]);
    let best = (1..40).max_by(|&a, &b| likeness(a).total_cmp(&likeness(b))).unwrap();
    // A voice loses its lowest harmonics on the way.
    let match_share = likeness(best) / (dot(middle, middle) * dot(heard, heard)).sqrt();
    assert!(match_share > 0.5, "{match_share}");
    let [before, at, after] = [best - 1, best, best + 1].map(likeness);
    best as f32 - 20.0 + 0.5 * (after - before) / (2.0 * at - before - after)
}

/// A sealed call is timed by its modem, to within half of one of its own samples.
fn assert_lines_up(plugin: &str, reference: &[f32], heard: &[f32], case: impl Debug) {
    let lag = lag(reference, heard);
    assert!(lag.abs() < if plugin == "sealed" { 3.0 } else { 1.0 }, "{plugin}, {case:?}: {lag}");
}

#[test]
fn a_round_trip_through_guard_lies_on_the_dry_track_to_the_sample() {
    for (values, rate_hz) in [(&[][..], 48_000), (&[], 44_100), (&[LOOK_BACK], 96_000)] {
        let heard = round_trip("guard", [values; 2], rate_hz);
        assert_lines_up("guard", &speech(rate_hz), &heard, (values, rate_hz));
    }
}

/// These modes' filters bend the waveform's phase. So each is held against the same mode at its quickest.
#[test]
fn slow_no_setting_moves_a_round_trip_by_a_sample() {
    let cases: [(&str, Values, u32); 9] = [
        ("vsb", &[VERSION_2, ("Lead-in", "480")], 48_000),
        ("vsb", &[VERSION_2, ("Lead-in", "77")], 44_100),
        ("vsb", &[VERSION_2, ("Lead-in", "333"), ("Send only", "On")], 44_100),
        ("vsb", &[("Lead-in", "480")], 48_000),
        ("vsb", &[VERSION_2, LOOK_BACK], 96_000),
        ("sealed", &[("Lead-in", "500")], 48_000),
        ("sealed", &[("Lead-in", "123"), ("Grade", "Best")], 44_100),
        ("sealed", &[("Lead-in", "1"), ("Grade", "Mobile")], 22_050),
        ("sealed", &[LOOK_BACK], 48_000),
    ];
    for (plugin, values, rate_hz) in cases {
        let listening: Vec<_> = values.iter().copied().filter(|it| it.0 != "Send only").collect();
        let version = if values.contains(&VERSION_2) { &[VERSION_2][..] } else { &[] };
        let plain = round_trip(plugin, [version; 2], rate_hz);
        let heard = round_trip(plugin, [values, &listening], rate_hz);
        assert_lines_up(plugin, &plain, &heard, (values, rate_hz));
    }
}

/// Codec2 keeps no waveform, so its timing is only that of its loudness.
#[test]
fn slow_a_round_trip_through_codec2_is_on_time_at_any_setting() {
    let cases: [(&str, Values); 7] = [
        ("digital", &[("Lead-in", "480")]),
        ("digital", &[("Lead-in", "211"), ("Robust", "On")]),
        ("digital", &[LOOK_BACK]),
        ("nxdn", &[("NXDN96", "On"), LOOK_BACK]),
        ("sealed", &[("Grade", "Weak")]),
        ("sealed", &[("Grade", "Weak"), ("Lead-in", "500")]),
        ("sealed", &[("Grade", "Weak"), LOOK_BACK]),
    ];
    for (plugin, values) in cases {
        let delay =
            best_delay(&speech(RATE_HZ), &round_trip(plugin, [values; 2], RATE_HZ), RATE_HZ);
        assert!(delay.abs() < 4 * 48, "{plugin}, {values:?}: {delay}");
    }
}

#[test]
fn version_2_comes_back_with_version_1_but_for_the_phase_of_its_own_filter() {
    let [one, two] = [&[][..], &[VERSION_2]].map(|values| round_trip("vsb", [values; 2], RATE_HZ));
    assert!(lag(&one, &two).abs() < 3.0);
}

#[test]
fn the_delay_is_the_same_wherever_the_signal_falls_between_the_modes_own_samples() {
    for (plugin, values) in [("vsb", &[][..]), ("vsb", &[VERSION_2]), ("sealed", &[])] {
        let air = settled(plugin, values, "Scramble", RATE_HZ).play(&speech(RATE_HZ)[..100_000]);
        let heard = |shift: usize| {
            let mut listener = settled(plugin, values, "Descramble", RATE_HZ);
            listener.play(&[&vec![0.0; shift], &air[..]].concat()).split_off(shift)
        };
        let first = heard(0);
        for shift in [2, 3, 5, 7, 11] {
            assert_lines_up(plugin, &first, &heard(shift), (values, shift));
        }
    }
}

#[test]
fn a_plugin_that_is_set_for_slower_calls_plays_quicker_ones_on_time() {
    for (plugin, slower) in [("vsb", VERSION_2), ("sealed", ("Grade", "Weak"))] {
        let plain = round_trip(plugin, [&[], &[]], RATE_HZ);
        let heard = round_trip(plugin, [&[], &[slower, ("Lead-in", "500")]], RATE_HZ);
        assert_lines_up(plugin, &plain, &heard, slower);
    }
}

#[test]
fn a_change_of_latency_is_asked_for_once_and_bypass_keeps_in_step() {
    let mut track = Track::new("vsb", RATE_HZ);
    let changes = [
        (("Hop rate", "20"), false),
        (VERSION_2, true),
        (("Lead-in", "50"), false),
        (("Lead-in", "500"), true),
        (("Direction", "Descramble"), false),
        (LOOK_BACK, true),
    ];
    for (change, is_slower) in changes {
        let before = track.latency();
        track.set(&[change]).play(&[0.0; 5000]);
        assert_eq!(track.latency(), before);
        assert_eq!(track.notices.restarts.swap(0, Relaxed), usize::from(is_slower), "{change:?}");
        track.activate();
        assert_eq!(track.latency() > before, is_slower, "{change:?}");

        let mut impulse = vec![0.0; 100_000];
        impulse[1000] = 0.5;
        assert_eq!(track.set(&[("Bypass", "On")]).play(&impulse)[1000 + track.latency()], 0.5);
        track.set(&[("Bypass", "Off")]);
    }
}

#[test]
fn after_a_jump_the_whole_lead_in_is_sent_ahead_of_the_speech() {
    let mut track = settled("vsb", &[VERSION_2, ("Lead-in", "480")], "Scramble", RATE_HZ);
    let speech = &speech(RATE_HZ)[..48_000];
    track.play(speech);
    track.reset();
    let (air, latency) = (track.play(speech), track.latency());
    let lead_in = &air[latency - 480 * 48..latency];
    assert!(lead_in.chunks(40 * 48).all(|part| peak(part) > 0.05));
}
