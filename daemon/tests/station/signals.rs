//! What the tests play, and how they judge what they hear.

use crate::world::{RATE_HZ, fixture_keyring};
use std::f64::consts::TAU;
use voxveil_dsp::Converter;
use voxveil_engine::{Entropy, Event, Receiver, Recording, Settings, Stream, Transmitter};
use voxveil_lab::{Spectrum, best_delay, envelope_match};

pub const TELEPHONE_HZ: u32 = 8000;
/// The tone that stands for someone who is talking.
pub const VOICE_HZ: f64 = 700.0;

pub fn tone(hz: f64, amplitude: f32, seconds: f64, rate_hz: u32) -> Vec<f32> {
    let sample = |n| amplitude * (TAU * hz * n as f64 / f64::from(rate_hz)).sin() as f32;
    (0..(seconds * f64::from(rate_hz)).round() as usize).map(sample).collect()
}

/// A second at -14 dB, for a cable to repeat.
pub fn hum(hz: f64) -> Vec<f32> {
    tone(hz, 0.2, 1.0, RATE_HZ)
}

pub fn mix(one: &[f32], other: &[f32]) -> Vec<f32> {
    one.iter().zip(other).map(|(a, b)| a + b).collect()
}

/// A file in `test-audio`.
pub fn recording(name: &str, rate_hz: u32) -> Vec<f32> {
    let path = format!("{}/../test-audio/{name}", env!("CARGO_MANIFEST_DIR"));
    let file = hound::WavReader::open(path).unwrap();
    let own_hz = file.spec().sample_rate;
    let samples = file.into_samples::<i16>().map(|sample| f32::from(sample.unwrap()) / 32_768.0);
    Converter::convert(own_hz, rate_hz, &Vec::from_iter(samples))
}

pub fn speech(rate_hz: u32) -> Vec<f32> {
    recording("speech-1.wav", rate_hz)
}

pub fn seconds_of(audio: &[f32]) -> f64 {
    audio.len() as f64 / f64::from(RATE_HZ)
}

pub fn is_silent(audio: &[f32]) -> bool {
    audio.iter().all(|sample| *sample == 0.0)
}

/// The share of a cable's power that is within 20 Hz of `hz`.
pub fn share_at(hz: f64, audio: &[f32]) -> f32 {
    let mut padded = audio.to_vec();
    padded.splice(..0, vec![0.0; RATE_HZ as usize / 2]);
    padded.extend(vec![0.0; RATE_HZ as usize / 2]);
    let (spectrum, hz) = (Spectrum::of(&padded, RATE_HZ), hz as f32);
    let share_db = spectrum.level_db(hz - 20.0..hz + 20.0) - spectrum.level_db(0.0..11_000.0);
    if is_silent(audio) { 0.0 } else { 10f32.powf(share_db / 10.0) }
}

/// Of the tone that stands for a talker, in a short piece of a cable.
pub fn voice_amplitude(audio: &[f32]) -> f64 {
    let along = |wave: fn(f64) -> f64| {
        let at = |n: usize| wave(TAU * VOICE_HZ * n as f64 / f64::from(RATE_HZ));
        audio.iter().enumerate().map(|(n, sample)| f64::from(*sample) * at(n)).sum::<f64>()
    };
    2.0 * along(f64::sin).hypot(along(f64::cos)) / audio.len() as f64
}

/// Near 1 if all of what was `said` is in what was `heard`, and well under if that is scrambled.
pub fn likeness(said: &[f32], heard: &[f32], rate_hz: u32) -> f32 {
    let delay = best_delay(said, heard, rate_hz);
    let at = |n: i64| *usize::try_from(n + delay).ok().and_then(|n| heard.get(n)).unwrap_or(&0.0);
    envelope_match(said, &Vec::from_iter((0..said.len() as i64).map(at)), rate_hz)
}

/// What the command line would make of it. `settings` are a preset's lines.
pub fn scramble(settings: &str, audio: &[f32], rate_hz: u32) -> Vec<f32> {
    let (settings, stream) = (Settings::from_toml(settings).unwrap(), Stream::offline(rate_hz));
    let sender = Transmitter::new(&settings, &fixture_keyring(), stream, Entropy::from_seed(99));
    Recording::scramble(sender.unwrap()).unwrap().run(audio, |_, _| {})
}

/// The same, with the receiver's events.
pub fn descramble(settings: &str, audio: &[f32], rate_hz: u32) -> (Vec<f32>, Vec<Event>) {
    let (settings, stream) = (Settings::from_toml(settings).unwrap(), Stream::offline(rate_hz));
    let (receiver, mut events) = (Receiver::new(&settings, &fixture_keyring(), stream), Vec::new());
    (Recording::descramble(receiver.unwrap()).run(audio, |_, event| events.push(event)), events)
}

/// A built-in preset's lines.
pub fn preset(name: &str) -> &'static str {
    Settings::built_in_presets().find(|(known, _)| *known == name).unwrap().1
}
