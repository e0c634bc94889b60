//! What hosts ask, and what they do that they should not.

use super::*;
use clack_extensions::params::ParamInfoFlags;
use clack_extensions::render::RenderMode;
use clack_extensions::tail::TailLength;
use std::sync::atomic::Ordering::Relaxed;

#[test]
fn any_number_of_channels_and_any_length_of_block_sound_the_same() {
    let speech = &speech(RATE_HZ)[..100_000];
    let usual = Track::new("inverter", RATE_HZ).set(&[("Carrier", "3000")]).play(speech);
    for (channels, longest_block) in [(1, 1024), (3, 7), (8, 1024), (2, 90_000)] {
        let mut track = Track::new("inverter", RATE_HZ);
        (track.channels, track.longest_block) = (channels, longest_block);
        track.set(&[("Carrier", "3000")]).midi(500_000, [0x80, 60, 0]);
        let output = track.play(speech);
        assert!(
            output.iter().zip(&usual).all(|(a, b)| (a - b).abs() < 1e-4),
            "{channels}, {longest_block}"
        );
    }
}

#[test]
fn a_host_that_races_without_saying_so_loses_no_speech() {
    let speech = speech(RATE_HZ);
    for plugin in ["digital", "nxdn", "sealed"] {
        let [mut sender, mut listener] = ["Scramble", "Descramble"].map(|direction| {
            let mut track = Track::in_mode(plugin, RATE_HZ, RenderMode::Realtime);
            track.use_keyring(&keyring()).set(&[("Key number", "63"), ("Direction", direction)]);
            track
        });
        let heard = listener.play(&sender.play(&speech)).split_off(2 * sender.latency());
        assert!(envelope_match(&speech, &heard, RATE_HZ) > 0.85, "{plugin}");
    }
}

#[test]
fn the_latency_is_announced_while_activating_and_send_only_waits_for_the_next_activation() {
    let mut track = Track::new("vsb", RATE_HZ);
    let counts = |track: &Track| {
        [&track.notices.latencies, &track.notices.restarts].map(|n| n.load(Relaxed))
    };
    let either_way = track.latency();
    assert_eq!(counts(&track), [1, 0]);
    track.set(&[("Direction", "Descramble"), ("Send only", "On")]).play(&[0.0; 5000]);
    assert_eq!((counts(&track), track.latency()), ([1, 1], either_way));
    track.activate();
    assert_eq!(counts(&track), [2, 1]);
    assert!(track.latency() < either_way / 3);

    let speech = speech(RATE_HZ);
    let air = track.play(&speech).split_off(track.latency());
    assert!(
        best_delay(&speech, &command_line("descramble", "--code 1", &air).0, RATE_HZ).abs() < 48
    );
    let mut impulse = vec![0.0; 20_000];
    track.set(&[("Bypass", "On")]).play(&impulse);
    impulse[0] = 0.5;
    assert_eq!(track.play(&impulse)[track.latency()], 0.5);
}

#[test]
fn the_tail_is_right_from_the_start() {
    assert_eq!(Track::new("vsb", RATE_HZ).tail(), TailLength::Infinite);
    let mut inverter = Track::new("inverter", RATE_HZ);
    assert_eq!(inverter.tail(), TailLength::Finite(4800));
    inverter.play(&speech(RATE_HZ)[..48_000]);
    assert_eq!(inverter.tail(), TailLength::Finite(4800));
    assert!(peak(&inverter.play(&[0.0; 9600])[4800..]) < 1e-4);
}

#[test]
fn a_host_with_no_windows_is_offered_none() {
    assert!(!Track::new("vsb", RATE_HZ).offers_a_window());
}

#[test]
fn the_host_can_read_the_state_and_is_told_of_each_change() {
    let mut track = track("vsb", &[], "Scramble", RATE_HZ);
    assert!(track.find("State").1.contains(ParamInfoFlags::IS_READONLY));
    let changes: [(Values, _); 5] = [
        (&[], "No secret"),
        (&[("Code", "Keyring"), ("Key number", "3")], "Scrambled"),
        (&[("Key number", "9")], "No key"),
        (&[("Direction", "Descramble")], "Searching"),
        (&[("Bypass", "On")], "Clear"),
    ];
    for (values, state) in changes {
        track.set(values).play(&[0.0; 30_000]);
        assert_eq!(track.get("State"), state);
    }
    assert_eq!(track.sent_values, [2.0, 1.0, 6.0, 4.0, 3.0]);
}

#[test]
fn guard_calls_the_third_of_its_ciphers_what_it_is() {
    let mut track = Track::new("guard", RATE_HZ);
    let state = br#"{"version":"0.1.0","params":{"cipher":{"string":"scramble"}},"fields":{}}"#;
    track.load(&[&(state.len() as u64).to_le_bytes(), &state[..]].concat());
    assert!(track.get("Cipher").starts_with("AES"));
}

#[test]
fn a_loop_between_two_bursts_plays_at_once_even_after_a_new_activation() {
    let speech = speech(RATE_HZ);
    let recorded = command_line("scramble", "--code 1", &speech).0;
    let mut track = track("vsb", &[], "Descramble", RATE_HZ);
    track.position = Some(0);
    track.play(&recorded);
    let part = 40_000..120_000;
    for round in 0..4 {
        match round {
            2 => track.reset(),
            3 => track.activate(),
            _ => {}
        }
        track.position = Some(part.start);
        let heard = track.play(&recorded[part.clone()]).split_off(track.latency());
        assert!(envelope_match(&speech[part.clone()], &heard, RATE_HZ) > 0.97, "{round}");
    }
}

#[test]
fn a_jump_that_only_the_position_shows_starts_a_new_transmission_after_the_pre_roll() {
    let (mut track, speech) = (Track::new("vsb", RATE_HZ), &speech(RATE_HZ)[..60_000]);
    for _ in 0..2 {
        track.position = Some(7000);
        let pre_roll = [0.0; 1500];
        let air = track
            .play(&[&pre_roll, speech, &[0.0; 20_000]].concat())
            .split_off(pre_roll.len() + track.latency());
        assert!(
            envelope_match(speech, &command_line("descramble", "--code 1", &air).0, RATE_HZ) > 0.97
        );
    }
}
