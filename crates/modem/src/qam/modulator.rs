//! Symbols to a waveform. A symbol is 3⅓ samples long, so the pulses are laid at three times the rate.

use super::CARRIER_RADIANS_PER_SAMPLE;
use super::layout::{MARK, TRAINING};
use crate::baseband::{Shaper, pulse, root_raised_cosine};
use num_complex::Complex32;
use std::f32::consts::TAU;
use std::sync::LazyLock;

const OVERSAMPLING: usize = 3;
const FINE_SAMPLES_PER_SYMBOL: usize = 10;
const REACH_SYMBOLS: usize = 9;
/// Samples from the start of a pulse to its centre.
pub const PULSE_REACH: usize = super::samples_in(REACH_SYMBOLS);
const ROLL_OFF: f64 = 0.12;
/// Each sample of the pulse takes this share of its two neighbours, so the top of the band is 7 dB under
/// the bottom. An FM transmitter's pre-emphasis lifts the top, so that buys 0.8 dB at the same deviation.
const TILT: f32 = 0.25;
/// The carrier makes 11 turns in this many symbols.
const CARRIER_PERIOD: usize = 16;
/// Samples are taken from the shaper so many at a time.
const PIECE: usize = 128;

/// Lays root-raised-cosine pulses on the carrier.
pub struct Modulator {
    shaper: Shaper,
    carrier: [Complex32; CARRIER_PERIOD],
    count: usize,
}

impl Modulator {
    /// The signal's RMS is `amplitude` over √2. `most_samples` bounds what is added or taken at once.
    pub fn new(amplitude: f32, most_samples: usize) -> Self {
        // Now, and not on the audio thread.
        LazyLock::force(&TRAINING);
        LazyLock::force(&MARK);
        let envelope =
            pulse(FINE_SAMPLES_PER_SYMBOL, REACH_SYMBOLS, |f| root_raised_cosine(f, ROLL_OFF));
        let on_carrier = |n: usize| {
            let samples = n as f64 / OVERSAMPLING as f64 - PULSE_REACH as f64;
            let tap = envelope.get(n).unwrap_or(&0.0);
            Complex32::from_polar(*tap, (CARRIER_RADIANS_PER_SAMPLE * samples) as f32)
        };
        let beside =
            |n: usize| on_carrier(n.wrapping_sub(OVERSAMPLING)) + on_carrier(n + OVERSAMPLING);
        let tilted: Vec<_> =
            (0..envelope.len()).map(|n| on_carrier(n) + beside(n) * TILT).collect();
        let energy: f32 = tilted.iter().map(Complex32::norm_sqr).sum();
        let scale = amplitude * (FINE_SAMPLES_PER_SYMBOL as f32 / energy).sqrt();
        let taps = tilted.iter().map(|tap| [scale * tap.re, -scale * tap.im]).collect();
        let most_fine = OVERSAMPLING * most_samples;
        Self {
            shaper: Shaper::new(taps, FINE_SAMPLES_PER_SYMBOL, most_fine),
            carrier: std::array::from_fn(|n| {
                Complex32::cis(TAU * (11 * n % CARRIER_PERIOD) as f32 / CARRIER_PERIOD as f32)
            }),
            count: 0,
        }
    }

    /// Goes back to sample zero, where the first symbol's pulse will begin.
    pub fn restart(&mut self) {
        self.shaper.restart();
        self.count = 0;
    }

    /// Adds symbols.
    pub fn push(&mut self, symbols: impl IntoIterator<Item = Complex32>) {
        for symbol in symbols {
            let turned = symbol * self.carrier[self.count];
            self.shaper.push([turned.re, turned.im]);
            self.count = (self.count + 1) % CARRIER_PERIOD;
        }
    }

    /// Everything before this sample is complete.
    pub fn ready_until(&self) -> i64 {
        self.shaper.ready_until() / OVERSAMPLING as i64
    }

    /// The sample at which the last pulse has died away.
    pub fn end(&self) -> i64 {
        self.shaper.end() / OVERSAMPLING as i64
    }

    /// Fills `output` with the samples from `start`.
    pub fn read(&mut self, start: i64, output: &mut [f32]) {
        for (piece, start) in output.chunks_mut(PIECE).zip((start..).step_by(PIECE)) {
            let fine = &mut [0.0; OVERSAMPLING * PIECE][..OVERSAMPLING * piece.len()];
            self.shaper.read(start * OVERSAMPLING as i64 + fine.len() as i64, fine);
            piece.iter_mut().zip(fine.iter().step_by(OVERSAMPLING)).for_each(|(out, x)| *out = *x);
        }
    }
}
