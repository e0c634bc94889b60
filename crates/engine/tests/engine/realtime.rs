//! What every mode promises its host.

use crate::link::*;
use assert_no_alloc::{AllocDisabler, assert_no_alloc};
use voxveil_dsp::level::peak;
use voxveil_engine::*;
use voxveil_lab::{Difference, Impairments, Noise, best_delay, envelope_match};

#[global_allocator]
static ALLOCATOR: AllocDisabler = AllocDisabler;

/// Runs two overs through both ends in blocks of the given sizes, with allocation forbidden.
fn converse(
    link: &Link,
    input: &[f32],
    mut size: impl FnMut() -> usize,
) -> (Vec<f32>, Vec<(u64, Event)>) {
    let (mut transmitter, mut receiver) = (link.transmitter(), link.receiver());
    let (mut audio, mut events) = (input.to_vec(), Vec::with_capacity(1000));
    assert_no_alloc(|| {
        for (n, mut rest) in audio.chunks_mut(link.rate_hz as usize * 7 / 10).enumerate() {
            transmitter.set_transmit(n % 6 != 5);
            transmitter.retune(&link.settings).unwrap();
            receiver.retune(&link.settings).unwrap();
            while !rest.is_empty() {
                let block = rest.split_off_mut(..size().min(rest.len())).unwrap();
                transmitter.process(block, |sample, event| events.push((sample, event)));
                receiver.process(block, |sample, event| events.push((sample, event)));
            }
        }
    });
    events.sort_by_key(|(sample, _)| *sample);
    (audio, events)
}

#[test]
fn any_block_sizes_give_the_same_samples_and_events_without_allocating() {
    let mut random = fastrand::Rng::with_seed(1);
    for mode in SELF_CONTAINED
        .iter()
        .chain(&SEALED[..2])
        .chain(&["air-version = 2; lead-in-ms = 480; accept = 'vsb'; reject-replays = true"])
    {
        for rate_hz in [16_000, 44_100] {
            let link = Link::new(mode).at_rate(rate_hz);
            let speech = link.resampled(&speech_for(6.0));
            let whole = converse(&link, &speech, || usize::MAX);
            assert!(level_db(&whole.0) > -40.0);
            for most in [3, 100, 5000] {
                let cut = converse(&link, &speech, || random.usize(..most));
                assert_eq!(cut.1, whole.1, "{mode}");
                assert!(cut.0 == whole.0, "{mode} at {rate_hz} Hz in blocks under {most}");
            }
        }
    }
}

#[test]
fn block_size_changes_nothing_while_following_a_poor_signal() {
    let radio = Impairments {
        snr_db: Some(15.0),
        clock_ppm: 280.0,
        ctcss_hz: Some(88.5),
        fades: vec![(2.95, 0.2)],
        ..Default::default()
    };
    for mode in SELF_CONTAINED.iter().chain(&SEALED[..2]) {
        let link = Link::new(mode);
        let air = radio.apply(&link.send(&speech_for(7.0)), RATE_HZ);
        let [small, large] = [13, 9001].map(|size| {
            let (mut receiver, mut audio) = (link.receiver(), air.clone());
            assert_no_alloc(|| {
                audio.chunks_mut(size).for_each(|block| receiver.process(block, |_, _| ()))
            });
            audio
        });
        assert!(small == large, "{mode}");
    }
}

fn live_ends(link: &Link, max_block: usize) -> (Transmitter, Receiver) {
    let (stream, entropy) = (Stream::live(link.rate_hz, max_block), Entropy::from_seed(link.seed));
    let mut transmitter = Transmitter::new(&link.settings, &link.keyring, stream, entropy).unwrap();
    transmitter.set_transmit(true);
    (transmitter, Receiver::new(&link.settings, &link.keyring, stream).unwrap())
}

#[test]
fn a_live_vocoder_leaves_the_audio_thread_free_of_allocation() {
    for mode in WITH_CODEC2.iter().chain(SEALED) {
        let (mut transmitter, mut receiver) = live_ends(&Link::new(mode), 320);
        let (mut audio, mut events) = (speech_for(2.5), Vec::with_capacity(100));
        for (n, block) in audio.chunks_mut(320).enumerate() {
            assert_no_alloc(|| {
                transmitter.set_transmit(n < 90);
                transmitter.process(block, |_, _| ());
                receiver.process(block, |_, event| events.push((0.0, event)));
            });
            // Lets the workers deliver some slots; the test holds whether or not they are in time.
            std::thread::sleep(std::time::Duration::from_millis(2));
        }
        assert_eq!(story(&events), "S.", "{mode}");
    }
}

#[test]
fn a_live_vocoder_that_is_rendering_gives_the_offline_output_at_its_stated_latency() {
    let (speech, mut random) = (speech_for(4.0), fastrand::Rng::with_seed(3));
    // `sealed` states the latency of its other grades, and has a test of its own for `weak`'s.
    let modes = WITH_CODEC2.iter().chain(&SEALED[..2]);
    for (mode, max_block) in modes.zip([64, 4096, 333, 1000].into_iter().cycle()) {
        let link = Link::new(mode);
        let (mut transmitter, mut receiver) = live_ends(&link, max_block);
        let (sending, both) = (
            transmitter.latency_samples(),
            transmitter.latency_samples() + receiver.latency_samples(),
        );
        transmitter.set_rendering(true);
        receiver.set_rendering(true);
        let mut audio = speech.clone();
        audio
            .chunks_mut(random.usize(1..max_block))
            .for_each(|block| transmitter.process(block, |_, _| ()));
        let sent =
            Difference::of(&link.send(&speech)[..at(3.9) - sending], &audio[sending..at(3.9)]);
        assert!(sent.peak_error() < 1e-6, "{mode}");

        // Codec2 draws the phases of unvoiced speech from one generator for the whole process.
        audio
            .chunks_mut(random.usize(1..max_block))
            .for_each(|block| receiver.process(block, |_, _| ()));
        let offline = link.receive(&link.send(&speech)).0;
        assert!(envelope_match(&offline, &audio[both..], RATE_HZ) > 0.95, "{mode}");
        assert!(
            (best_delay(&speech, &audio, RATE_HZ) - both as i64).abs() < at(0.005) as i64,
            "{mode}"
        );
    }
}

#[test]
fn digital_mode_takes_under_400_ms_with_blocks_of_up_to_2048() {
    let (transmitter, receiver) = live_ends(&Link::new("mode = 'digital'").at_rate(48_000), 2048);
    assert!(transmitter.latency_samples() + receiver.latency_samples() < 400 * 48);
}

#[test]
fn an_hour_of_speech_squelch_tones_and_noise_raises_no_event_in_any_mode() {
    let keyed = Mode::ALL.iter().filter(|mode| !mode.ciphers().is_empty());
    let mut receivers: Vec<_> =
        keyed.map(|mode| (mode, Link::new(&format!("mode = '{mode}'")).receiver())).collect();
    let (speech, mut noise) = (speech(), Noise::new(7));
    for round in 0..196 {
        // Each round is another pitch, another tone, and another balance of speech and noise.
        let mut audio = voxveil_dsp::Converter::convert(RATE_HZ, 14_600 + 16 * round, &speech);
        let noise_rms = [0.0, 0.003, 0.03, 1.0][round as usize % 4];
        let squelch = tone(67.0 + round as f32, 0.03 * (round % 3) as f32, 21.0, RATE_HZ);
        audio
            .iter_mut()
            .zip(squelch)
            .for_each(|(sample, tone)| *sample += tone + noise_rms * noise.sample());
        for (mode, receiver) in &mut receivers {
            receiver.process(&mut audio.clone(), |_, event| panic!("{mode}: {event}"));
        }
    }
}

#[test]
fn the_stated_latency_is_true_and_within_budget_at_every_rate() {
    for (mode, budget_ms) in
        [("carrier = 3729", 50.0), ("split = 15", 50.0), ("mode = 'vsb'", 135.0), (RADIO, 200.0)]
    {
        for rate_hz in [8000, 11_025, 22_050, 44_100, 48_000, 96_000, 191_999] {
            let link = Link::new(mode).at_rate(rate_hz);
            let stated = link.transmitter().latency_samples() + link.receiver().latency_samples();
            let speech = link.resampled(&speech_for(2.5));
            let measured = best_delay(&speech, &converse(&link, &speech, || 512).0, rate_hz);
            let [stated_ms, measured_ms] =
                [stated as f64, measured as f64].map(|n| 1e3 * n / f64::from(rate_hz));
            assert!(stated_ms <= budget_ms, "{mode} at {rate_hz} Hz: {stated_ms} ms");
            assert!(
                (measured_ms - stated_ms).abs() < 1.0,
                "{mode} at {rate_hz} Hz: {measured_ms} ms"
            );
        }
    }
}

#[test]
fn wild_samples_never_clip_and_do_no_lasting_harm() {
    let speech = speech_for(9.0);
    let spoil = |mut audio: Vec<f32>| {
        let wild = [f32::NAN, f32::INFINITY, -1e30, f32::MIN_POSITIVE / 2.0, 7.0];
        audio[at(1.0)..at(1.02)]
            .iter_mut()
            .zip(wild.iter().cycle())
            .for_each(|(x, wild)| *x = *wild);
        audio
    };
    for mode in every_mode() {
        let link = Link::new(mode);
        let air = link.send(&spoil(speech.clone()));
        let (heard, _) = link.receive(&spoil(air.clone()));
        assert!(peak(&air) < 1.0 && peak(&heard) < 1.0, "{mode}");
        let lag = link.transmitter().speech_lag_samples();
        assert!(
            envelope_match(&speech[at(4.0)..], &heard[at(4.0) + lag..], RATE_HZ) > 0.85,
            "{mode}"
        );
    }
}

fn second_with_ptt(transmitter: &mut Transmitter, is_pressed: bool) -> (Vec<f32>, String) {
    let (mut audio, mut events) = (speech_for(1.0), Vec::new());
    transmitter.set_transmit(is_pressed);
    transmitter.process(&mut audio, |_, event| events.push((0.0, event)));
    (audio, story(&events))
}

#[test]
fn a_transmitter_is_silent_except_between_its_start_and_its_end() {
    for mode in every_mode() {
        let mut transmitter = Link::new(mode).transmitter();
        let steps = [false, true, false, false]
            .map(|is_pressed| second_with_ptt(&mut transmitter, is_pressed));
        assert_eq!(steps.each_ref().map(|(_, story)| story.as_str()), ["", "[", "]", ""], "{mode}");
        assert_eq!(peak(&steps[0].0).max(peak(&steps[3].0)), 0.0, "{mode}");
        assert!(!transmitter.is_on_air());
    }
}

#[test]
fn a_missing_key_or_a_cipher_fault_gives_silence_and_says_why() {
    let faulty = |fault| {
        let mut broken = Keyring::default();
        for entry in keyring(1).entries() {
            let mut key = entry.key.clone();
            key.inject(fault);
            broken.insert(entry.id, "", key).unwrap();
        }
        broken
    };
    for mode in every_mode().filter(|mode| settings(mode).needs_keyring()) {
        for (keyring, expected) in [
            (Keyring::default(), "N"),
            (faulty(Fault::StuckCipher), "!"),
            (faulty(Fault::DamagedKey), "!"),
        ] {
            let mut transmitter = Link { keyring, ..Link::new(mode) }.transmitter();
            let (audio, story) = second_with_ptt(&mut transmitter, true);
            assert_eq!((peak(&audio), story.as_str()), (0.0, expected), "{mode}");
            assert!(!transmitter.is_on_air() && transmitter.check_key().is_err());
        }
    }
}

#[test]
fn a_change_of_key_waits_for_the_next_transmission() {
    let mut transmitter = Link::new("code = 1").transmitter();
    let mut air = Vec::new();
    for (n, is_pressed) in [true, true, true, true, false, true, false].into_iter().enumerate() {
        air.extend(second_with_ptt(&mut transmitter, is_pressed).0);
        if n == 0 {
            transmitter.retune(&settings("code = 2")).unwrap();
        }
    }
    assert_eq!(story(&Link::new("code = 1").receive(&air).1), "SS.W.");
}

#[test]
fn however_push_to_talk_is_hammered_every_start_has_its_end() {
    let mut random = fastrand::Rng::with_seed(2);
    for mode in every_mode() {
        let (mut transmitter, mut events) = (Link::new(mode).transmitter(), Vec::new());
        for _ in 0..300 {
            transmitter.set_transmit(random.bool());
            let len = random.usize(..4000) >> random.u32(..10);
            transmitter.process(&mut vec![0.1; len], |_, event| events.push((0.0, event)));
        }
        let story = story(&events) + &second_with_ptt(&mut transmitter, false).1;
        assert!(story.len() > 20 && story.replace("[]", "").is_empty(), "{mode}: {story}");
    }
}

#[test]
fn clear_speech_goes_out_only_on_request_and_stops_the_moment_privacy_is_asked_for() {
    let speech = speech_for(1.0);
    for mode in ["carrier = 3300", "mode = 'vsb'", "mode = 'digital'"] {
        let mut transmitter = Link::new(mode).transmitter();
        let latency = transmitter.latency_samples();
        let steps = [(false, true), (true, true), (true, false), (true, true), (false, true)].map(
            |(is_clear, is_pressed)| {
                transmitter.set_clear(is_clear);
                second_with_ptt(&mut transmitter, is_pressed)
            },
        );
        assert_eq!(
            steps.each_ref().map(|(_, story)| story.as_str()),
            ["[", "", "]", "C", "]["],
            "{mode}"
        );
        assert_eq!(peak(&steps[3].0[..latency]), 0.0);
        assert!(steps[3].0[latency + 100..] == speech[100..at(1.0) - latency], "{mode}");
        for (audio, _) in [&steps[1], &steps[4]] {
            assert!(
                voxveil_dsp::fir::dot(&audio[latency + 100..], &speech[100..]).abs()
                    < 0.1 * voxveil_dsp::fir::dot(&speech, &speech)
            );
        }
    }
}
