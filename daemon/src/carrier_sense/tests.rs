use super::*;
use std::f32::consts::TAU;
use voxveil_engine::{Entropy, Keyring, Recording, Settings, Stream, Transmitter};
use voxveil_lab::Noise;

const RATE_HZ: u32 = 22_050;
const SECOND: usize = RATE_HZ as usize;

/// Whether a call is heard, at each 10 ms.
fn sense(audio: &[f32]) -> Vec<bool> {
    let mut sense = CarrierSense::new(RATE_HZ);
    audio.chunks(SECOND / 100).map(|block| sense.listen(block, true)).collect()
}

fn hiss(amplitude: f32, seconds: usize) -> Vec<f32> {
    let mut noise = Noise::new(1);
    (0..seconds * SECOND).map(|_| amplitude * noise.sample()).collect()
}

fn harmonics(hz: f32, count: usize, seconds: usize) -> Vec<f32> {
    let harmonic = |n: usize, k: f32| (TAU * hz * k * n as f32 / SECOND as f32 + k * k).sin() / k;
    let sample = |n| 0.05 * (1..=count).map(|k| harmonic(n, k as f32)).sum::<f32>();
    Vec::from_iter((0..SECOND).map(sample)).repeat(seconds)
}

fn modem(mode: &str) -> Vec<f32> {
    let settings = Settings::from_toml(&format!("test-key = true\nmode = '{mode}'")).unwrap();
    let (stream, entropy) = (Stream::offline(RATE_HZ), Entropy::from_seed(1));
    let sender = Transmitter::new(&settings, &Keyring::default(), stream, entropy).unwrap();
    Recording::scramble(sender).unwrap().run(&hiss(0.1, 4), |_, _| {})
}

#[test]
fn an_idle_sound_passes_for_a_call_for_only_a_second() {
    let mut clicks = hiss(0.003, 6);
    clicks.iter_mut().step_by(SECOND / 23).for_each(|sample| *sample = 0.5);
    let spikes = Vec::from_iter((0..6 * SECOND).map(|n| f32::from(n % 441 == 0)));
    let tones = [(50.0, 60), (60.0, 60), (250.0, 1), (400.0, 1), (400.0, 8)];
    let tones = tones.map(|(hz, count)| harmonics(hz, count, 6));
    for (number, idle) in [hiss(0.2, 6), clicks, spikes].iter().chain(&tones).enumerate() {
        assert!(!sense(idle)[200..].contains(&true), "{number}");
    }
}

#[test]
fn a_modem_that_quiets_the_hiss_is_heard_from_start_to_end() {
    for mode in ["digital", "sealed", "nxdn", "guard"] {
        let call = &modem(mode)[SECOND / 2..][..3 * SECOND];
        let heard = sense(&[&hiss(0.8, 2), call, &hiss(0.8, 1)].concat());
        assert!(!heard[150..200].contains(&true) && !heard[509..].contains(&true), "{mode}");
        assert!(!heard[207..500].contains(&false), "{mode}");
    }
}

#[test]
fn a_sound_is_known_through_a_short_silence_and_forgotten_in_a_long_one() {
    for (seconds, is_call) in [(2, false), (4, true)] {
        let heard = sense(&[hiss(0.1, 2), hiss(0.0, seconds), hiss(0.1, 1)].concat());
        assert_eq!(heard[heard.len() - 50], is_call);
    }
}
