//! Where a signal's symbols lie in the audio, and how they are turned and scaled; and reading them there.
//!
//! Timing and phase each run in a straight line, which a Kalman filter estimates. A measurement counts
//! for as much as its symbols were clean, so the track coasts through a fade and needs no lock detector.

use super::equaliser::{CENTRE, Offsets, Run, TAPS};
use super::{CARRIER_RADIANS_PER_SAMPLE, SAMPLES_PER_SYMBOL};
use num_complex::Complex32;
use std::f64::consts::TAU;
use voxveil_dsp::{AnalyticFilter, Clock, Tape};

/// The variance that timing, in samples, and phase, in radians, gain with each symbol. Then the same
/// for their slopes. These allow for a sound card or a sideband radio that is warming up.
const TIMING_WANDER: [f64; 2] = [2e-8, 1e-13];
const PHASE_WANDER: [f64; 2] = [2e-7, 1e-11];
/// The variance of a slot's change in gain, as under a microphone's automatic gain.
const GAIN_WANDER: f32 = 2e-4;

/// A quantity that changes steadily from symbol to symbol.
#[derive(Clone, Copy)]
pub struct Line {
    pub value: f64,
    pub slope: f64,
    value_variance: f64,
    covariance: f64,
    slope_variance: f64,
}

impl Line {
    /// Each with its deviation.
    fn new((value, value_doubt): (f64, f64), (slope, slope_doubt): (f64, f64)) -> Self {
        let (value_variance, slope_variance) = (value_doubt.powi(2), slope_doubt.powi(2));
        Self { value, slope, value_variance, covariance: 0.0, slope_variance }
    }

    fn advance(&mut self, symbols: f64, wander: [f64; 2]) {
        self.value += self.slope * symbols;
        self.value_variance += symbols * (2.0 * self.covariance + symbols * self.slope_variance)
            + wander[0] * symbols.abs();
        self.covariance += symbols * self.slope_variance;
        self.slope_variance += wander[1] * symbols.abs();
    }

    /// `certainty` is the inverse of the error's variance.
    fn correct(&mut self, error: f64, certainty: f32) {
        let weight = 1.0 / (self.value_variance + 1.0 / f64::from(certainty).max(1e-9));
        let (value_gain, slope_gain) = (self.value_variance * weight, self.covariance * weight);
        self.value += value_gain * error;
        self.slope += slope_gain * error;
        self.slope_variance -= slope_gain * self.covariance;
        self.covariance *= 1.0 - value_gain;
        self.value_variance *= 1.0 - value_gain;
    }

    /// Moves it by about `step`, give or take `doubt`.
    pub fn jump(&mut self, step: f64, doubt: f64) {
        self.value += step;
        self.value_variance += doubt * doubt;
    }
}

/// The audio, and the filter that it is read through.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub filter: &'a AnalyticFilter,
    pub air: &'a Tape,
}

#[derive(Clone, Copy)]
pub struct Track {
    /// The symbol at which the lines have their values.
    pub symbol: i64,
    /// The sample at the symbol's centre.
    pub timing: Line,
    /// Ahead of a carrier of exactly 1650 Hz.
    pub phase: Line,
    pub gain: f32,
    gain_variance: f32,
}

impl Track {
    /// A rough one, as a search gives.
    pub fn new(symbol: i64, position: f64, radians_per_symbol: f64) -> Self {
        Self {
            symbol,
            timing: Line::new((position, 1.0), (SAMPLES_PER_SYMBOL, 300e-6 * SAMPLES_PER_SYMBOL)),
            phase: Line::new((0.0, 1.0), (radians_per_symbol, 0.01)),
            gain: 1.0,
            gain_variance: 0.0,
        }
    }

    /// The same lines, but as unsure of them as a search is.
    pub fn doubted(&self) -> Self {
        let mut track = Self::new(self.symbol, self.timing.value, self.phase.slope);
        (track.timing.slope, track.phase.value) = (self.timing.slope, self.phase.value);
        Self { gain: self.gain, ..track }
    }

    pub fn position_of(&self, symbol: i64) -> f64 {
        self.timing.value + (symbol - self.symbol) as f64 * self.timing.slope
    }

    fn phase_of(&self, symbol: i64) -> f64 {
        self.phase.value + (symbol - self.symbol) as f64 * self.phase.slope
    }

    pub fn move_to(&mut self, symbol: i64) {
        let symbols = (symbol - std::mem::replace(&mut self.symbol, symbol)) as f64;
        self.timing.advance(symbols, TIMING_WANDER);
        self.phase.advance(symbols, PHASE_WANDER);
    }

    /// Takes in the offsets of symbols around the present one, which were read along `read_along`.
    pub fn correct(&mut self, offsets: Offsets, read_along: &Self) {
        let late_samples = f64::from(offsets.lateness) * SAMPLES_PER_SYMBOL;
        self.timing.correct(
            read_along.position_of(self.symbol) - late_samples - self.timing.value,
            offsets.timing_certainty / SAMPLES_PER_SYMBOL.powi(2) as f32,
        );
        self.timing.slope =
            SAMPLES_PER_SYMBOL * Clock::plausible_step(self.timing.slope / SAMPLES_PER_SYMBOL);
        let phase = read_along.phase_of(self.symbol) + f64::from(offsets.factor.arg());
        self.phase.correct(phase - self.phase.value, offsets.certainty);
    }

    /// The gain has no slope, but can jump: a change that is far beyond doubt is taken whole.
    pub fn correct_gain(&mut self, offsets: Offsets) {
        let error = offsets.factor.norm().clamp(0.1, 10.0).ln();
        let is_jump = offsets.certainty > 200.0 && error * error * offsets.certainty > 12.0;
        self.gain_variance += if is_jump { error * error } else { GAIN_WANDER };
        let share = self.gain_variance / (self.gain_variance + 1.0 / offsets.certainty.max(1e-9));
        self.gain = (self.gain * (-share * error).exp()).clamp(1e-3, 1e6);
        self.gain_variance *= 1.0 - share;
    }

    /// How far the audio must have got before the symbols up to `end` can be read.
    pub fn end_needed(&self, end: i64) -> i64 {
        AnalyticFilter::end_needed(self.position_of(end + (TAPS - CENTRE) as i64 / 2))
    }

    /// Reads `count` symbols from `first`, at two samples a symbol, with the carrier taken out.
    pub fn read(&self, Source { filter, air }: Source, first: i64, count: usize, run: &mut Run) {
        let start = first - CENTRE as i64 / 2;
        let clock =
            Clock { anchor: 0, position: self.position_of(start), step: self.timing.slope / 2.0 };
        let phase = (CARRIER_RADIANS_PER_SAMPLE * clock.position + self.phase_of(start)) % TAU;
        let turn = CARRIER_RADIANS_PER_SAMPLE * clock.step + self.phase.slope / 2.0;
        let (mut factor, turn) =
            (Complex32::from_polar(self.gain, -phase as f32), Complex32::cis(-turn as f32));
        let [real, imag] = run.samples_for(count);
        filter.read(air, clock, [&mut *real, &mut *imag]);
        for (real, imag) in real.iter_mut().zip(imag) {
            Complex32 { re: *real, im: *imag } = Complex32::new(*real, *imag) * factor;
            factor *= turn;
        }
    }
}
