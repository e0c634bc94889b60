//! From a tuned channel to its audio.

use super::{Demodulator, FM_WIDTH_HZ, Modulation, SIDEBAND_MIDDLE_HZ};
use num_complex::Complex32;
use std::collections::VecDeque;
use std::f32::consts::TAU;
use voxveil_dsp::Oscillator;

/// The deviation that gives full scale: the edge of the usual channel.
const FULL_SCALE_HZ: f32 = FM_WIDTH_HZ as f32 / 2.0;
const LARGEST_AUDIO: f32 = 0.999;
/// The kurtosis of a channel's envelope is 1 for a carrier and 2 for noise. This is a carrier 1.6 dB
/// over the noise, where FM is well past use.
const MOST_KURTOSIS: f64 = 1.65;
/// It is measured in parts of 5 ms, within which a fading carrier is still steady.
const PART_SAMPLES: usize = Demodulator::RATE_HZ as usize / 200;
/// Each part is judged together with this many to each side.
const REACH_PARTS: usize = 5;

pub(super) enum Detector {
    Fm(Discriminator),
    /// It moves the band back up from zero. For the lower sideband it runs backwards.
    Sideband(Oscillator),
}

/// FM with no carrier is full-scale noise, so this has a squelch.
#[derive(Default)]
pub(super) struct Discriminator {
    previous: Complex32,
    filling: Vec<Complex32>,
    /// The audio of the parts that have yet to be judged.
    waiting: VecDeque<Vec<f32>>,
    /// Of those, and of the few before them.
    kurtoses: VecDeque<f64>,
}

impl Detector {
    pub fn new(modulation: Modulation) -> Self {
        let cycles = modulation.side() * SIDEBAND_MIDDLE_HZ / f64::from(Demodulator::RATE_HZ);
        match modulation {
            Modulation::Fm => Self::Fm(Discriminator::default()),
            _ => Self::Sideband(Oscillator::new(cycles, 0.0)),
        }
    }

    pub fn push(&mut self, frame: &[Complex32]) -> Vec<f32> {
        match self {
            Self::Fm(discriminator) => discriminator.push(frame),
            Self::Sideband(oscillator) => {
                let raise = |sample: &Complex32| {
                    let (sin, cos) = oscillator.tick();
                    sample.re * cos - sample.im * sin
                };
                frame.iter().map(raise).collect()
            }
        }
    }

    /// Gives what the squelch is holding.
    pub fn flush(&mut self) -> Vec<f32> {
        match self {
            Self::Fm(discriminator) => discriminator.flush(),
            Self::Sideband(_) => Vec::new(),
        }
    }
}

impl Discriminator {
    fn push(&mut self, samples: &[Complex32]) -> Vec<f32> {
        let mut audio = Vec::with_capacity(samples.len());
        for &sample in samples {
            self.filling.push(sample);
            if self.filling.len() == PART_SAMPLES {
                self.end_part();
                self.judge_all_but(REACH_PARTS, &mut audio);
            }
        }
        audio
    }

    fn flush(&mut self) -> Vec<f32> {
        let mut audio = Vec::new();
        if !self.filling.is_empty() {
            self.end_part();
        }
        self.judge_all_but(0, &mut audio);
        audio
    }

    fn end_part(&mut self) {
        let scale = Demodulator::RATE_HZ as f32 / (TAU * FULL_SCALE_HZ);
        self.kurtoses.push_back(kurtosis(&self.filling));
        let audio = self.filling.drain(..).map(|sample| {
            let turn = sample * std::mem::replace(&mut self.previous, sample).conj();
            (scale * turn.arg()).clamp(-LARGEST_AUDIO, LARGEST_AUDIO)
        });
        self.waiting.push_back(audio.collect());
    }

    fn judge_all_but(&mut self, count: usize, audio: &mut Vec<f32>) {
        while self.waiting.len() > count {
            let stale = self.kurtoses.len().saturating_sub(self.waiting.len() + REACH_PARTS);
            self.kurtoses.drain(..stale);
            let mean = self.kurtoses.iter().sum::<f64>() / self.kurtoses.len() as f64;
            let part = self.waiting.pop_front().into_iter().flatten();
            audio.extend(part.map(|sample| if mean < MOST_KURTOSIS { sample } else { 0.0 }));
        }
    }
}

/// It is capped, so that neither silence nor one click counts for much more than noise.
fn kurtosis(part: &[Complex32]) -> f64 {
    let powers = || part.iter().map(|sample| f64::from(sample.norm_sqr()));
    let squared_powers: f64 = powers().map(|power| power * power).sum();
    (part.len() as f64 * squared_powers / powers().sum::<f64>().powi(2)).min(2.5)
}
