//! A post-filter for coded speech at 8 kHz, after Chen and Gersho (1995).
//!
//! A vocoder's noise fills the valleys of the spectrum, between harmonics and between formants, where no
//! speech hides it. So each frequency is scaled by a small power of its level over that of its
//! surroundings. The filter that does so is made minimum-phase, by way of its cepstrum, and so adds no delay.

use crate::Tape;
use crate::fft::{self, ComplexToReal, RealToComplex};
use crate::fir::{correlate, dot};
use num_complex::Complex32;
use std::sync::Arc;

/// The filter is made anew, and cross-faded to, for each 10 ms.
const HOP: usize = 80;
/// Long enough to resolve a low voice's harmonics.
const WINDOW: usize = 256;
const SIZE: usize = 2 * WINDOW;
const BINS: usize = SIZE / 2 + 1;
/// The longest pitch period.
const TAPS: usize = 128;
/// A frequency's surroundings reach 625 Hz each way.
const SURROUNDING_BINS: usize = 40;
/// A valley that is 10 dB deep is made this many times ten decibels deeper.
const STRENGTH: f32 = 0.18;

/// Deepens the valleys of speech's spectrum, and keeps its level.
pub struct PostFilter {
    speech: Tape,
    window: [f32; WINDOW],
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    scratch: Vec<Complex32>,
    /// The latest filter, newest sample last.
    taps: [f32; TAPS],
}

impl PostFilter {
    /// For blocks of up to `most_samples`.
    pub fn new(most_samples: usize) -> Self {
        let (forward, inverse) = (fft::real_forward(SIZE), fft::real_inverse(SIZE));
        let mut filter = Self {
            speech: Tape::new(most_samples + WINDOW),
            window: std::array::from_fn(|n| fft::hann(n as f32 + 0.5, WINDOW)),
            scratch: vec![
                Complex32::ZERO;
                forward.get_scratch_len().max(inverse.get_scratch_len())
            ],
            forward,
            inverse,
            taps: [0.0; TAPS],
        };
        filter.reset();
        filter
    }

    /// Forgets the speech.
    pub fn reset(&mut self) {
        self.speech.restart(0);
        self.taps = std::array::from_fn(|tap| if tap == TAPS - 1 { 1.0 } else { 0.0 });
    }

    /// Filters a block in place. It looks ahead as far as the block allows, so unlike the other filters
    /// here it must always be given the same blocks.
    pub fn process(&mut self, block: &mut [f32]) {
        let first = self.speech.end();
        self.speech.push(block);
        for (hop, start) in block.chunks_mut(HOP).zip((first..).step_by(HOP)) {
            let window_end = self.speech.end().min(start + ((HOP + WINDOW) / 2) as i64);
            let taps = self.design(window_end - WINDOW as i64);
            let input = self.speech.read_with_slack(start + 1 - TAPS as i64, hop.len() + TAPS - 1);
            let fresh = &mut [0.0; HOP][..hop.len()];
            correlate(input, &taps, fresh);
            correlate(input, &std::mem::replace(&mut self.taps, taps), hop);
            for (n, (sample, fresh)) in hop.iter_mut().zip(fresh).enumerate() {
                *sample += (*fresh - *sample) * n as f32 / HOP as f32;
            }
        }
    }

    fn design(&mut self, window_start: i64) -> [f32; TAPS] {
        let (mut samples, mut bins) = ([0.0; SIZE], [Complex32::ZERO; BINS]);
        let speech = self.speech.read(window_start, WINDOW).iter().zip(&self.window);
        samples.iter_mut().zip(speech).for_each(|(sample, (x, weight))| *sample = x * weight);
        // The transforms fail only for a wrong length, or a spectrum that is not a real signal's.
        self.forward.process_with_scratch(&mut samples, &mut bins, &mut self.scratch).ok();
        let powers = bins.map(|bin| bin.norm_sqr() + 1e-10);

        let (mut before, mut after) = (0.0, 0.0);
        for (index, (bin, power)) in bins.iter_mut().zip(powers).enumerate() {
            let near = &powers
                [index.saturating_sub(SURROUNDING_BINS)..BINS.min(index + SURROUNDING_BINS + 1)];
            let log_gain =
                STRENGTH / 2.0 * (power * near.len() as f32 / dot(near, &[1.0; BINS])).ln();
            *bin = log_gain.into();
            (before, after) = (before + power, after + power * (2.0 * log_gain).exp());
        }
        self.inverse.process_with_scratch(&mut bins, &mut samples, &mut self.scratch).ok();

        // Oppenheim and Schafer's recursion from a cepstrum to its minimum-phase response.
        let weighted: [f32; TAPS] =
            std::array::from_fn(|n| 2.0 * n as f32 * samples[n] / SIZE as f32);
        let mut taps = [0.0; TAPS];
        taps[TAPS - 1] = (samples[0] / SIZE as f32).exp() * (before / after).sqrt();
        for n in 1..TAPS {
            let tap = dot(&weighted[1..=n], &taps[TAPS - n..]) / n as f32;
            // In silence the taps would dwindle into the slow denormal range.
            taps[TAPS - 1 - n] = if tap.abs() < 1e-9 { 0.0 } else { tap };
        }
        taps
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fir::power;
    use std::f32::consts::PI;

    /// The power at one frequency.
    fn power_at(samples: &[f32], hz: f32) -> f32 {
        let turned = samples
            .iter()
            .enumerate()
            .map(|(n, x)| Complex32::cis(PI * hz * (n % 8000) as f32 / 4000.0) * x);
        turned.sum::<Complex32>().norm_sqr()
    }

    #[test]
    fn noise_between_harmonics_goes_down_by_over_2_db_and_the_level_stays() {
        let mut random = fastrand::Rng::with_seed(1);
        let voice = |n: usize| {
            (2..14)
                .map(|k| 0.05 * (PI * (k * (n % 40)) as f32 / 20.0 + (k * k) as f32).sin())
                .sum::<f32>()
        };
        let input = Vec::from_iter((0..24_000).map(|n| voice(n) + 0.1 * (random.f32() - 0.5)));
        let (mut output, mut filter) = (input.clone(), PostFilter::new(480));
        output.chunks_mut(480).for_each(|block| filter.process(block));
        let between = |samples: &[f32]| {
            (0..200).map(|n| power_at(samples, (490 + n / 20 * 200 + n % 20) as f32)).sum::<f32>()
        };
        assert!(between(&output) < 0.6 * between(&input));
        assert!((power(&output) / power(&input) - 1.0).abs() < 0.1);
    }

    #[test]
    fn silence_stays_silence() {
        let (mut block, mut filter) = ([0.0; 480], PostFilter::new(480));
        filter.process(&mut block);
        assert_eq!(block, [0.0; 480]);
    }
}
