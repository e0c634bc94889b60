//! Calls that are cut off or fade away, in every keyed mode.

use crate::link::*;
use voxveil_dsp::level::peak;
use voxveil_engine::Keyring;
use voxveil_lab::{Impairments, Noise, Path};

#[test]
fn no_call_that_is_cut_off_ends_in_a_blast() {
    let mut random = fastrand::Rng::with_seed(1);
    let speech: Vec<f32> = speech_for(1.6).iter().map(|sample| 0.25 * sample).collect();
    for mode in keyed_modes() {
        let link = Link::new(&format!("{mode}; mute-clear = true"));
        let air = link.send(&speech);
        let loudest = peak(&link.receive(&air).0);
        for trial in 0..120 {
            let cut = random.usize(at(0.6)..at(1.6));
            // Silence follows; or in the digital modes, hiss as strong as the signal.
            let is_hiss = trial % 2 == 1 && link.settings.effective_mode().ciphers().len() > 1;
            let (mut noise, rms) = (Noise::new(trial), if is_hiss { 0.3 } else { 0.0 });
            let after = (0..at(0.8)).map(|_| rms * noise.sample());
            let heard =
                link.receive(&air[..cut].iter().copied().chain(after).collect::<Vec<_>>()).0;
            assert!(peak(&heard) < 2.0 * loudest, "{mode}, cut at {cut}: {}", peak(&heard));
        }
    }
}

#[test]
fn nor_does_one_of_version_2_that_is_cut_off_before_its_pilot_is_heard_again() {
    let mut link = Link::new(&format!("{RADIO}; mute-clear = true"));
    let speech = &speech()[at(0.5)..at(4.0)];
    for seed in 0..8 {
        link.seed = seed;
        let air = link.send(speech);
        let unharmed = link.receive(&air).0;
        // The second burst ends at 3.103 s.
        for cut in (at(3.1)..at(3.13)).step_by(at(0.001)) {
            let heard = link.receive(&[&air[..cut], &vec![0.0; at(0.5)]].concat()).0;
            assert!(peak(&heard) < 1.2 * peak(&unharmed), "seed {seed}, cut at {cut}");
        }
    }
}

#[test]
fn a_weak_signal_is_never_taken_for_a_wrong_key() {
    let speech = speech_for(4.0);
    for mode in keyed_modes() {
        let link = Link::new(mode);
        let air = link.send(&speech);
        for seed in 0..64 {
            let snr_db = Some(seed as f32 / 4.0 - 2.0);
            let radio = Impairments { path: Path::Flat, snr_db, seed, ..Default::default() };
            let story = story(&link.receive(&radio.apply(&air, RATE_HZ)).1);
            assert!(!story.contains('W'), "{mode} at {snr_db:?} dB: {story}");
        }
    }
}

#[test]
fn a_call_that_cannot_be_played_is_followed_by_standby_however_it_ends() {
    for mode in keyed_modes() {
        let air = Link::new(mode).send(&speech_for(4.0));
        for (keyring, complaint) in [(Keyring::default(), 'N'), (keyring(2), 'W')] {
            let listener = Link { keyring, ..Link::new(mode) };
            for (kept, last) in [(air.len(), '.'), (at(3.6), '?')] {
                let then_silence = [&air[..kept], &vec![0.0; at(7.0)]].concat();
                let story = story(&listener.receive(&then_silence).1);
                let endings = story.matches(['.', '?']).count();
                assert!(story.contains(complaint) && story.ends_with(last), "{mode}: {story}");
                assert_eq!(endings, 1, "{mode}: {story}");
            }
        }
    }
}

#[test]
fn nothing_of_a_call_that_ends_in_mid_word_is_left_for_the_next() {
    let speech = speech_for(3.0);
    let loudest = speech.iter().position(|sample| sample.abs() == peak(&speech)).unwrap();
    for mode in keyed_modes() {
        let link = Link::new(&format!("{mode}; mute-clear = true"));
        let mut transmitter = link.transmitter();
        let [first, second] = [&speech[..loudest], &vec![0.0; at(0.5)]].map(|said| {
            let (mut call, mut tail) = (said.to_vec(), vec![0.0; at(1.5)]);
            for (is_pressed, audio) in [(true, &mut call), (false, &mut tail)] {
                transmitter.set_transmit(is_pressed);
                transmitter.process(audio, |_, _| ());
            }
            [call, tail].concat()
        });
        let heard = link.receive(&[&first[..], &second].concat()).0;
        let left = peak(&heard[first.len() - at(0.1)..]);
        // Codec2 plays silence as a faint noise.
        assert!(peak(&heard) > 0.1 && left < 0.01, "{mode}: {left}");
    }
}
