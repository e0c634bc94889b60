//! Two stations that transmit at once.

use crate::link::*;
use assert_no_alloc::assert_no_alloc;
use fastrand::Rng;
use voxveil_dsp::level::from_db;
use voxveil_engine::*;
use voxveil_lab::Scene::{self, *};

const PRESETS: [&str; 3] = ["radio", "radio-digital", "sealed"];
const SCENES: [Scene; 21] = [
    Good, Squelch, Steep, Limiter, Agc, Compressor, Hum, Dcs, Ssb, Mobile, Slips, G711, Distortion,
    Weak, Flutter, Saver, Morse, Ignition, Denoiser, Handheld, Repeater,
];

/// Stations with one preset and one key.
struct Crew {
    link: Link,
    speech: Vec<f32>,
    random: Rng,
}

impl Crew {
    fn new(preset: &str) -> Self {
        let link = Link { settings: Settings::preset(preset).unwrap(), ..Link::new("") };
        Self { link, speech: speech(), random: Rng::with_seed(1) }
    }

    /// A new call, from its first sound to its last.
    fn call(&mut self, seconds: f64) -> Vec<f32> {
        self.link.seed += 1;
        let first = self.random.usize(..self.speech.len() - at(seconds));
        let air = self.link.send(&self.speech[first..][..at(seconds)]);
        let is_sound = |sample: &f32| sample.abs() > 1e-3;
        air[air.iter().position(is_sound).unwrap()..air.iter().rposition(is_sound).unwrap()].into()
    }

    /// The second call is so much later and louder than the first.
    fn double(&mut self, late_seconds: f64, louder_db: f32) -> Vec<f32> {
        let (mut air, second) = (self.call(late_seconds + 2.0), self.call(2.0));
        air.resize(air.len().max(at(late_seconds) + second.len()), 0.0);
        let added = air[at(late_seconds)..].iter_mut().zip(second);
        added.for_each(|(sum, sample)| *sum += from_db(louder_db) * sample);
        air.iter().map(|sample| sample / 2.0).collect()
    }

    /// Calls at any level with little or nothing between them, of which half are cut off.
    fn conversation(&mut self, calls: usize) -> Vec<f32> {
        let mut air = Vec::new();
        for _ in 0..calls {
            let seconds = 0.5 + 3.0 * self.random.f64();
            let (mut call, gain) = (self.call(seconds), from_db(-6.0 * self.random.f32()));
            if self.random.bool() {
                call.truncate(self.random.usize(..call.len()));
            }
            air.extend(call.iter().map(|sample| gain * sample));
            air.extend(vec![0.0; at([0.0, 0.0, 0.02, 0.2][self.random.usize(..4)])]);
        }
        air
    }

    /// When it is first told, in seconds from the start of `air`.
    fn hears_double(&mut self, air: &[f32], scene: Scene) -> Option<f64> {
        let events = self.link.receive(&scene.apply(air, RATE_HZ, self.random.u64(..)).unwrap()).1;
        let (seconds, _) = events.into_iter().find(|(_, event)| *event == Event::Double)?;
        Some(seconds - Scene::IDLE_SECONDS)
    }
}

/// `VOXVEIL_ROUNDS` asks for more than one.
fn rounds() -> usize {
    std::env::var("VOXVEIL_ROUNDS").map_or(1, |rounds| rounds.parse().unwrap())
}

#[test]
fn a_double_is_told_whichever_is_louder_and_however_late_the_second_is() {
    for preset in PRESETS {
        let mut crew = Crew::new(preset);
        for (late_seconds, louder_db) in
            [(0.0, 0.0), (0.003, -3.0), (0.05, 3.0), (0.3, 0.0), (0.7, 5.0), (2.0, -4.0)]
        {
            let air = crew.double(late_seconds, louder_db);
            assert!(crew.hears_double(&air, Good).is_some(), "{preset} {late_seconds} s");
        }
    }
}

#[test]
fn it_is_told_once_at_the_same_sample_in_any_blocks_and_with_no_allocation() {
    for preset in ["radio", "sealed"] {
        let mut crew = Crew::new(preset);
        for air in [crew.double(0.002, 0.0), crew.double(0.9, 4.0)] {
            let [small, large] = [13, 9001].map(|size| {
                let (mut receiver, mut air) = (crew.link.receiver(), air.clone());
                let mut told = Vec::with_capacity(16);
                let mut note = |at, event| told.extend((event == Event::Double).then_some(at));
                assert_no_alloc(|| {
                    air.chunks_mut(size).for_each(|block| receiver.process(block, &mut note))
                });
                told
            });
            assert!(small.len() == 1 && small == large, "{preset} {small:?} {large:?}");
        }
    }
}

#[test]
fn an_echo_is_no_double() {
    for preset in PRESETS {
        let mut crew = Crew::new(preset);
        for delay in [0.001, 0.004, 0.02].map(at) {
            let mut air = crew.call(3.0);
            (delay..air.len()).rev().for_each(|n| air[n] += 0.25 * air[n - delay]);
            assert_eq!(crew.hears_double(&air, Good), None, "{preset} {delay}");
        }
    }
}

#[test]
fn slow_calls_back_to_back_are_no_double_in_any_scene() {
    const CALLS: usize = 5;
    for preset in PRESETS {
        let mut crew = Crew::new(preset);
        for scene in SCENES.repeat(rounds()) {
            let air = crew.conversation(CALLS);
            assert_eq!(crew.hears_double(&air, scene), None, "{preset} {scene:?}");
        }
        println!("{preset}: no double in {} calls", CALLS * SCENES.len() * rounds());
    }
}

#[test]
fn slow_most_doubles_are_told_in_the_scenes() {
    for preset in PRESETS {
        let (mut crew, mut waits, mut misses) = (Crew::new(preset), Vec::new(), Vec::new());
        for scene in SCENES.repeat(rounds()) {
            for most_late_seconds in [0.01, 2.0] {
                let late_seconds = most_late_seconds * crew.random.f64();
                let louder_db = 3.0 * f32::from(crew.random.i8(-2..=2));
                let air = crew.double(late_seconds, louder_db);
                match crew.hears_double(&air, scene) {
                    Some(seconds) => waits.push(seconds - late_seconds),
                    None => misses.push(format!("{scene:?} {late_seconds:.3} s {louder_db} dB")),
                }
            }
        }
        waits.sort_by(f64::total_cmp);
        let (told, median) = (waits.len(), waits[waits.len() / 2]);
        println!("{preset}: {told} told, after {median:.2} s; {} not: {misses:?}", misses.len());
        assert!(told > 3 * misses.len(), "{preset}");
    }
}
