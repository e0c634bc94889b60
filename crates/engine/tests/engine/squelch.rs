//! What reaches the speaker between private calls.

use crate::link::*;
use voxveil_dsp::level::peak;
use voxveil_engine::{Cipher, Iv, KeyId, page};
use voxveil_lab::{Impairments, Noise, Path, Scene};

const MODES: [&str; 4] =
    ["mode = 'sealed'", "air-version = 2", "mode = 'digital'", "mode = 'guard'"];

fn squelched(mode: &str) -> Link {
    Link::new(&format!("{mode}; squelch = true"))
}

/// The squelch must pass nothing of these signals, over a wire or through any of these scenes.
fn assert_kept_out(signals: impl IntoIterator<Item = (String, Vec<f32>)>) {
    let link = squelched("air-version = 2");
    for (seed, (name, signal)) in (0..).zip(signals) {
        // A late squelch must not swallow a short one.
        let signal = [vec![0.0; at(0.3)], signal].concat();
        assert_eq!(peak(&link.receive(&signal).0), 0.0, "{name}");
        for scene in [Scene::Good, Scene::Weak, Scene::Distortion, Scene::Handheld] {
            let air = scene.apply(&signal, RATE_HZ, seed).unwrap();
            assert_eq!(peak(&link.receive(&air).0), 0.0, "{name} in {scene:?}");
        }
    }
}

/// The share of the 20 ms pieces in which something is `said` that are silent in what is `heard`.
fn muted_share(said: &[f32], heard: &[f32]) -> f32 {
    let pieces = said.chunks(at(0.02)).zip(heard.chunks(at(0.02)));
    let least_db = level_db(said) - 10.0;
    let spoken = Vec::from_iter(pieces.filter(|(said, _)| level_db(said) > least_db));
    spoken.iter().filter(|(_, heard)| peak(heard) == 0.0).count() as f32 / spoken.len() as f32
}

#[test]
fn hiss_at_any_level_is_kept_out() {
    let mut noise = Noise::new(1);
    let levels = [0.001, 0.3, 0.01, 0.1].into_iter().flat_map(|rms| vec![rms; at(3.0)]);
    let hiss: Vec<f32> = levels.map(|rms| rms * noise.sample()).collect();
    for mode in MODES {
        assert_eq!(peak(&squelched(mode).receive(&hiss).0), 0.0, "{mode}");
    }
}

#[test]
fn a_clear_call_is_passed_without_the_crash_at_its_end() {
    let speech = speech_for(6.0);
    let air = Scene::Squelch.apply(&speech, RATE_HZ, 1).unwrap();
    let end = at(Scene::IDLE_SECONDS) + speech.len();
    for mode in MODES {
        let heard = squelched(mode).receive(&air).0;
        assert!(level_db(&heard[..end]) > level_db(&air[..end]) - 0.5, "{mode}");
        assert!(level_db(&heard[end..]) < level_db(&air[end..]) - 20.0, "{mode}");
    }
}

#[test]
fn short_clear_calls_are_passed_nearly_whole() {
    let air: Vec<f32> =
        speech().chunks(at(2.2)).flat_map(|call| [call, &vec![0.0; at(2.0)]].concat()).collect();
    for mode in MODES {
        assert!(level_db(&squelched(mode).receive(&air).0) > level_db(&air) - 0.3, "{mode}");
    }
}

#[test]
fn nothing_of_a_private_call_is_heard_but_its_speech() {
    for mode in ["air-version = 2", "mode = 'digital'"] {
        let link = squelched(&format!("{mode}; lead-in-ms = 480"));
        let air = Scene::Squelch.apply(&link.send(&vec![0.0; at(2.0)]), RATE_HZ, 1).unwrap();
        let (heard, events) = link.receive(&air);
        assert!(story(&events).ends_with("S."), "{mode}");
        assert!(peak(&heard) < 0.03 * peak(&air), "{mode}: {}", peak(&heard));
    }
}

#[test]
fn another_mode_s_modem_and_the_link_test_are_kept_out() {
    let modes = WITH_CODEC2.iter().chain(SEALED).chain(&["mode = 'guard'"]);
    assert_kept_out(modes.map(|mode| (mode.to_string(), Link::new(mode).send(&speech_for(2.0)))));
    assert_kept_out([("the link test".into(), clip("golden/linktest-v1"))]);
}

#[test]
fn a_page_at_any_speed_is_kept_out() {
    let keyring = keyring(1);
    let key = &keyring.get(Cipher::Noekeon, KeyId::from_bits(1)).unwrap().key;
    for (capcode, text) in [("8", "Go"), ("1234567", "Meet at the north gate, with the ladder")] {
        let message = page::encrypt(text, key, Iv(7)).unwrap();
        assert_kept_out(["512", "1200", "2400"].map(|speed| {
            let (capcode, bit_rate) = (capcode.parse().unwrap(), speed.parse().unwrap());
            (format!("{text} at {speed}"), page::modulate(&message, capcode, bit_rate, RATE_HZ))
        }));
    }
}

#[test]
fn a_beep_of_any_shape_is_kept_out() {
    let chord = |notes: &[f32], seconds| {
        let tones = Vec::from_iter(notes.iter().map(|&hz| tone(hz, 0.1, seconds, RATE_HZ)));
        Vec::from_iter((0..tones[0].len()).map(|n| tones.iter().map(|tone| tone[n]).sum::<f32>()))
    };
    let morse = [3.0, 1.0, 3.0].map(|dots| [chord(&[750.0], 0.06 * dots), chord(&[0.0], 0.06)]);
    let beeps = [
        ("short", chord(&[880.0], 0.08)),
        ("long", chord(&[420.0], 1.0)),
        ("rising", [330.0, 495.0, 660.0].map(|hz| chord(&[hz], 0.1)).concat()),
        ("two at once", chord(&[697.0, 1209.0], 0.15)),
        ("harmonics", chord(&[350.0, 700.0, 1050.0], 0.3)),
        ("Morse", morse.concat().concat()),
    ];
    assert_kept_out(beeps.map(|(name, beep)| (name.into(), beep)));
}

#[test]
fn a_page_straight_after_a_clear_call_is_cut_off() {
    let speech = speech_for(2.0);
    for speed in ["512", "1200", "2400"] {
        let page = page::modulate(b"hello", "8".parse().unwrap(), speed.parse().unwrap(), RATE_HZ);
        let heard = squelched("mode = 'digital'").receive(&[&speech[..], &page].concat()).0;
        assert_eq!(peak(&heard[speech.len() + at(0.15)..]), 0.0, "{speed}");
    }
}

#[test]
fn a_weak_clear_call_is_passed_nearly_whole() {
    let said: Vec<f32> =
        speech().chunks(at(2.2)).flat_map(|call| [call, &vec![0.0; at(1.5)]].concat()).collect();
    // That is against the mean power, pauses and all; the speech itself is 12 dB over the hiss.
    let radio = Impairments { path: Path::Voice, snr_db: Some(9.7), ..Default::default() };
    let air = radio.apply(&said, RATE_HZ);
    for mode in MODES {
        let muted = muted_share(&said, &squelched(mode).receive(&air).0);
        assert!(muted < 0.1, "{mode}: {muted}");
    }
}

#[test]
fn a_weak_call_that_opens_in_a_creaky_voice_is_heard_from_its_first_word() {
    let air = voxveil_dsp::Converter::convert(8000, RATE_HZ, &clip("clear-in-hiss"));
    let (link, spoken) = (squelched("air-version = 2"), at(1.25)..at(2.95));
    let muted = |heard: Vec<f32>| muted_share(&air[spoken.clone()], &heard[spoken.clone()]);
    assert!(muted(link.receive(&air).0) < 0.08);
    assert_eq!(muted(link.receive_recorded(&air).0), 0.0);
}

#[test]
fn a_murmur_of_one_harmonic_is_no_beep() {
    // An "mm?" as a radio's filters leave it: the pitch rises, and little else is there.
    let murmur = Vec::from_iter((0..at(0.3)).map(|n| {
        let seconds = n as f32 / RATE_HZ as f32;
        let phase = std::f32::consts::TAU * seconds * (320.0 + 150.0 * seconds);
        0.1 * phase.sin() + 0.015 * (2.0 * phase).sin()
    }));
    let said = [vec![0.0; at(0.5)], murmur, vec![0.0; at(0.5)]].concat();
    let radio = Impairments { path: Path::Voice, snr_db: Some(25.0), ..Default::default() };
    let heard = squelched("air-version = 2").receive(&radio.apply(&said, RATE_HZ)).0;
    assert_eq!(muted_share(&said, &heard), 0.0);
}

#[test]
fn short_calls_on_mistuned_sideband_are_passed_nearly_whole() {
    let said: Vec<f32> =
        speech().chunks(at(2.2)).flat_map(|call| [call, &vec![0.0; at(1.5)]].concat()).collect();
    let air = Scene::Ssb.apply(&said, RATE_HZ, 1).unwrap();
    let heard = squelched("air-version = 2").receive(&air).0;
    let muted = muted_share(&said, &heard[at(Scene::IDLE_SECONDS)..]);
    assert!(muted < 0.07, "{muted}");
}

#[test]
fn a_beep_soon_after_a_clear_call_does_not_open_it_again() {
    let call = [speech_for(2.0), vec![0.0; at(1.0)]].concat();
    for hz in [350.0, 500.0, 880.0] {
        let air = [call.clone(), tone(hz, 0.1, 0.08, RATE_HZ), vec![0.0; at(0.5)]].concat();
        let heard = squelched("air-version = 2").receive(&air).0;
        assert_eq!(peak(&heard[call.len()..]), 0.0, "{hz}");
    }
}
