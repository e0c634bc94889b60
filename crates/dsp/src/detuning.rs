//! Tuning errors. A single-sideband radio that is off frequency shifts all its audio by the same
//! number of hertz. This measures such a shift on a known waveform, and undoes it.

use crate::fir::{Kaiser, correlate, dot};
use crate::simd::vectorised;
use crate::{Oscillator, SLACK};
use num_complex::Complex32;
use std::f64::consts::{PI, TAU};

/// A shift turns the phase so little in this many samples that they are summed first.
const PIECE: usize = 8;
const TRIALS_AT_ONCE: usize = 32;

/// The shift of a waveform that was heard, against the one that was sent.
#[derive(Clone, Copy, Debug)]
pub struct Detuning {
    /// Its frequency.
    pub cycles_per_sample: f64,
    /// Its phase at the middle of the waveform.
    pub phase_cycles: f64,
    /// The share of what was heard that the shifted waveform explains.
    pub strength: f32,
}

impl Detuning {
    /// The longest waveform that can be measured.
    pub const MAX_SAMPLES: usize = 1024;

    /// The likeliest shift within `most_cycles_per_sample`: the peak of the periodogram of `heard`
    /// against `sent`. That holds a waveform, and the same with its phase advanced a quarter turn.
    pub fn measure(heard: &[f32], sent: [&[f32]; 2], most_cycles_per_sample: f64) -> Self {
        let len = sent[0].len();
        let mut pieces = [Complex32::ZERO; Self::MAX_SAMPLES / PIECE];
        let pieces = &mut pieces[..len / PIECE];
        let parts = heard
            .as_chunks::<PIECE>()
            .0
            .iter()
            .zip(sent[0].as_chunks::<PIECE>().0)
            .zip(sent[1].as_chunks::<PIECE>().0);
        for (piece, ((heard, real), imag)) in pieces.iter_mut().zip(parts) {
            let sum = |part: &[f32; PIECE]| heard.iter().zip(part).map(|(a, b)| a * b).sum();
            *piece = Complex32::new(sum(real), sum(imag));
        }

        let mut spacing = 0.4 / len as f64;
        let last_trial = (most_cycles_per_sample / spacing).ceil() as i32;
        let (mut best, mut best_power) = (0.0, 0.0);
        for first in (-last_trial..=last_trial).step_by(TRIALS_AT_ONCE) {
            let sums = sums_at::<TRIALS_AT_ONCE>(pieces, f64::from(first) * spacing, spacing);
            for (trial, sum) in (first..=last_trial).zip(sums) {
                if sum.norm_sqr() >= best_power {
                    (best, best_power) = (f64::from(trial) * spacing, sum.norm_sqr());
                }
            }
        }
        for _ in 0..2 {
            let [below, at, above, _] =
                sums_at(pieces, best - spacing, spacing).map(|sum| sum.norm_sqr().sqrt());
            let curvature = (2.0 * at - below - above).max(f32::MIN_POSITIVE);
            best += spacing * f64::from(0.5 * (above - below) / curvature).clamp(-1.0, 1.0);
            spacing /= 4.0;
        }
        let [sum] = sums_at(pieces, best, 0.0);
        let energies = dot(&heard[..len], heard) * dot(sent[0], sent[0]);
        Self {
            cycles_per_sample: best,
            phase_cycles: f64::from(sum.arg()) / TAU + best * (len - PIECE) as f64 / 2.0,
            strength: sum.norm_sqr() / (energies + f32::MIN_POSITIVE),
        }
    }
}

/// The pieces' sum, once each of `N` evenly spaced shifts is undone. They are in cycles a sample.
fn sums_at<const N: usize>(pieces: &[Complex32], first: f64, spacing: f64) -> [Complex32; N] {
    let turns = Oscillator::new(-spacing * PIECE as f64, -first * PIECE as f64);
    let [real, imag] = vectorised(
        #[inline(always)]
        move || {
            let [mut sin, mut cos, mut real, mut imag] = [[0.0; N]; 4];
            for trial in 0..N {
                (sin[trial], cos[trial]) = turns.sin_cos(trial);
            }
            // Horner's rule, with a trial in each lane.
            for &piece in pieces.iter().rev() {
                for trial in 0..N {
                    (real[trial], imag[trial]) = (
                        real[trial] * cos[trial] + (piece.re - imag[trial] * sin[trial]),
                        imag[trial] * cos[trial] + (piece.im + real[trial] * sin[trial]),
                    );
                }
            }
            [real, imag]
        },
    );
    std::array::from_fn(|trial| Complex32::new(real[trial], imag[trial]))
}

/// Shifts a real signal in frequency by the phasing method, with a Hilbert transformer.
#[derive(Clone, Copy)]
pub struct Shifter {
    taps: [f32; 2 * Self::REACH + 1],
}

impl Default for Shifter {
    fn default() -> Self {
        let window = Kaiser::for_attenuation(50.0);
        let tap = |index: usize| {
            let distance = Self::REACH as i32 - index as i32;
            let weight = window.at(f64::from(distance) / (Self::REACH + 1) as f64);
            if distance % 2 == 0 { 0.0 } else { (2.0 / PI / f64::from(distance) * weight) as f32 }
        };
        Self { taps: std::array::from_fn(tap) }
    }
}

impl Shifter {
    /// Samples of context needed on each side. At 8 kHz the image is 50 dB down from 200 Hz.
    pub const REACH: usize = 31;

    /// `input` is `output.len() + 2 * REACH` samples long, and then [`SLACK`] more. `oscillator`
    /// gives the phase to add to `input[REACH]` and those after it.
    pub fn shift(&self, input: &[f32], oscillator: Oscillator, output: &mut [f32]) {
        correlate(&input[..output.len() + 2 * Self::REACH + SLACK], &self.taps, output);
        vectorised(
            #[inline(always)]
            || {
                for (n, (output, sample)) in
                    output.iter_mut().zip(&input[Self::REACH..]).enumerate()
                {
                    let (sin, cos) = oscillator.sin_cos(n);
                    *output = sample * cos - *output * sin;
                }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wave(len: usize, cycles: impl Fn(f64) -> f64) -> Vec<f32> {
        (0..len).map(|n| (TAU * cycles(n as f64)).sin() as f32).collect()
    }

    #[test]
    fn measures_a_shift_to_a_tenth_of_a_hertz_and_its_phase() {
        let cycles = |n: f64| 0.2 * n + (0.05 * n).sin();
        let sent = [0.0, 0.25].map(|phase| wave(400, |n| cycles(n) + phase));
        for hz in [-103.0, -0.7, 0.0, 41.3] {
            let heard = wave(400, |n| cycles(n) + hz / 8e3 * (n - 199.5) + 0.1);
            let found = Detuning::measure(&heard, [&sent[0], &sent[1]], 110.0 / 8e3);
            assert!((found.cycles_per_sample * 8e3 - hz).abs() < 0.1, "{found:?}");
            assert!(
                ((found.phase_cycles + 0.4).rem_euclid(1.0) - 0.5).abs() < 0.005
                    && found.strength > 0.95
            );
        }
    }

    #[test]
    fn a_shifted_tone_is_pure_to_50_db_across_the_voice_band() {
        for hz in [200.0, 1000.0, 3500.0] {
            let input = wave(500, |n| hz / 8e3 * (n - Shifter::REACH as f64));
            let mut output = [0.0; 300];
            Shifter::default().shift(&input, Oscillator::new(-100.0 / 8e3, 0.2), &mut output);
            let wanted = wave(300, |n| (hz - 100.0) / 8e3 * n + 0.2);
            assert!(output.iter().zip(wanted).all(|(a, b)| (a - b).abs() < 4e-3), "{hz} Hz");
        }
    }
}
