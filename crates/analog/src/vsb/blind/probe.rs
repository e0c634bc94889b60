//! The two measures of a hop edge, by which version 1 is followed between bursts.
//!
//! Both look at 16 ms on each side of a trial edge, and at the speech from 310 to 2600 Hz.
//!
//! **Change** compares power spectra, so it ignores phase and is cheap. Speech changes slowly, and
//! the row changes at once. At a true edge the two sides are alike only if each is mapped back
//! through its own row. Within a hop they are alike only if both go through the same one. A
//! likeness is the cosine of the angle between two spectra.
//!
//! ```text
//! spectrum before ──── first row ───→ a
//! spectrum after ──┬── second row ──→ b      evidence = likeness(a, b) − likeness(a, c)
//!                  └── first row ───→ c
//!
//! both sides → descramble → one window across the edge → spectrum → sharpness = smoothness
//! ```
//!
//! **Smoothness** depends on phase. A timing error turns each band by an angle that depends on its
//! carrier, and the carriers differ from row to row. So the descrambled harmonics break at the
//! edge, and spread into the valleys between them. The sharpness says how deep those valleys are.
//!
//! Sharpness is spectral flatness turned over, with a mean of fourth roots in place of the
//! geometric mean. Choosing the trial with the spikiest result is nearest to R. A. Wiggins,
//! "Minimum Entropy Deconvolution" (1978), which does so to a waveform where this does to a
//! spectrum.

use super::Edge;
use crate::vsb::RATE_HZ;
use crate::vsb::lapped::{Job, LappedInverter, REACH};
use crate::vsb::period::{Period, PeriodReader};
use crate::vsb::width::Width;
use num_complex::Complex32;
use std::f32::consts::FRAC_PI_2;
use std::ops::Range;
use std::sync::Arc;
use voxveil_dsp::Tape;
use voxveil_dsp::fft::{self, RealToComplex};
use voxveil_dsp::fir::dot;

/// Speech is looked at for this many samples on each side of an edge: 16 ms.
const SIDE: usize = 128;
/// The samples needed on each side for that.
pub(super) const CONTEXT: i64 = (SIDE + REACH) as i64;
const SIZE: usize = 2 * SIDE;
const BINS: usize = SIZE / 2 + 1;
const BIN_HZ: f32 = RATE_HZ as f32 / SIZE as f32;
/// 310 to 2600 Hz, which every width carries.
const SPEECH: Range<usize> = 10..84;
const SPEECH_BINS: usize = SPEECH.end - SPEECH.start;
/// An edge counts for less if one side has over this many times the other's power.
const BALANCE: f32 = 8.0;

/// How the spectra on the two sides of a trial edge compare. Each likeness is from 0 to 1.
#[derive(Clone, Copy)]
pub(super) struct Change {
    /// With each mapped back through its own row. At a true edge in speech it is about 0.75.
    pub likeness: f32,
    /// That, less their likeness as they stand: about 0.5 at a true edge, and -0.5 within a hop.
    pub evidence: f32,
    /// The mean square on the quieter side.
    pub power: f32,
}

pub(in crate::vsb) struct EdgeProbe {
    reader: PeriodReader,
    inverter: LappedInverter,
    transform: Arc<dyn RealToComplex<f32>>,
    scratch: Vec<Complex32>,
    /// By distance from the edge: a window for one side alone, and half of one for both.
    side_window: [f32; SIDE],
    half_window: [f32; SIDE],
    /// Lifts the upper harmonics a little, so that the lowest do not decide alone.
    emphasis: [f32; SPEECH_BINS],
}

impl EdgeProbe {
    pub fn new() -> Self {
        let transform = fft::real_forward(SIZE);
        let half_window =
            std::array::from_fn(|n| (FRAC_PI_2 * (n as f32 + 0.5) / SIDE as f32).cos().powi(2));
        Self {
            reader: PeriodReader::new(),
            inverter: LappedInverter::new(Job::Probe),
            scratch: transform.make_scratch_vec(),
            transform,
            side_window: std::array::from_fn(|n| {
                half_window[n] * ((n as f32 + 0.5) / 8.0).min(1.0)
            }),
            half_window,
            emphasis: std::array::from_fn(|bin| ((SPEECH.start + bin) as f32).powf(0.6)),
        }
    }

    /// Takes in hand the period's own samples in `span`.
    pub(super) fn load(&mut self, period: &Period, air: &Tape, span: Range<i64>) {
        self.reader.restart(period, span.start);
        self.reader.read_to(period, air, span.end);
    }

    /// Measures `edge` as if it were `late` samples later.
    pub(super) fn change(&mut self, edge: &Edge, width: Width, late: i64) -> Change {
        let around: [f32; SIZE] = self
            .reader
            .equalised
            .read(edge.sample + late - SIDE as i64, SIZE)
            .try_into()
            .unwrap_or([0.0; SIZE]);
        let (before, after) = around.split_at(SIDE);
        let [mut left, mut right] = [[0.0; SIZE]; 2];
        for (n, weight) in self.side_window.iter().enumerate() {
            left[n] = weight * before[SIDE - 1 - n];
            right[n] = weight * after[n];
        }
        let [left_power, right_power] =
            [&left, &right].map(|side| dot(side, side) / dot(&self.side_window, &self.side_window));
        let (power, louder) = (left_power.min(right_power), left_power.max(right_power));
        // At the start or the end of a sound, the quiet side holds little but the loud one's fold.
        let trust = (BALANCE * power / (louder + f32::MIN_POSITIVE)).min(1.0);
        let [left, right] =
            [left, right].map(|side| self.spectrum(side).map(|value| value.norm_sqr()));
        let [first_row, second_row] = edge.hops.map(|hop| hop.row);
        let speech = self.mapped(&left, width, first_row);
        let likeness_to = |other: [f32; SPEECH_BINS]| {
            dot(&speech, &other)
                / (dot(&speech, &speech).sqrt() * dot(&other, &other).sqrt() + f32::MIN_POSITIVE)
        };
        let likeness = likeness_to(self.mapped(&right, width, second_row));
        Change {
            likeness,
            evidence: trust * (likeness - likeness_to(self.mapped(&right, width, first_row))),
            power,
        }
    }

    /// How sharp the harmonics are if `edge` is descrambled `late` samples later; and if the phase
    /// is then turned over at the edge, which is the worst that can happen to it. At a true edge in
    /// voiced speech the first is about 0.5 more than at other timings.
    pub(super) fn smoothness<const N: usize>(
        &mut self,
        edge: &Edge,
        width: Width,
        late: i64,
    ) -> [f32; N] {
        let around = self.reader.equalised.read(edge.sample + late - CONTEXT, 2 * CONTEXT as usize);
        let [left, right] = self.inverter.around_edge::<SIDE>(edge.hops, width, around);
        std::array::from_fn(|turned| {
            let sign = if turned == 0 { 1.0 } else { -1.0 };
            let mut joined = [0.0; SIZE];
            for (n, weight) in self.half_window.iter().enumerate() {
                joined[SIDE - 1 - n] =
                    weight * (left[0][SIDE - 1 - n] + sign * right[0][SIDE - 1 - n]);
                joined[SIDE + n] = weight * (left[1][n] + sign * right[1][n]);
            }
            sharpness(&self.spectrum(joined)[SPEECH])
        })
    }

    fn spectrum(&mut self, mut samples: [f32; SIZE]) -> [Complex32; BINS] {
        let mut spectrum = [Complex32::ZERO; BINS];
        // The only error is a wrong length, and the lengths are constants.
        self.transform.process_with_scratch(&mut samples, &mut spectrum, &mut self.scratch).ok();
        spectrum
    }

    /// The speech's power spectrum, if `air` was scrambled by `row`.
    fn mapped(&self, air: &[f32; BINS], width: Width, row: usize) -> [f32; SPEECH_BINS] {
        let plan = width.plan(row);
        let split = plan.split_hz() as f32 / BIN_HZ;
        let carriers = plan.carriers_hz().map(|hz| hz as f32 / BIN_HZ);
        let split = (split.ceil() as usize).clamp(SPEECH.start, SPEECH.end);
        let mut speech = [0.0; SPEECH_BINS];
        for (band, carrier) in [SPEECH.start..split, split..SPEECH.end].into_iter().zip(carriers) {
            // Every bin of a band lies equally far between two of the air's.
            let (whole, fraction) = (carrier as usize, carrier.fract());
            for bin in band {
                let below = whole.saturating_sub(bin).min(BINS - 2);
                let power = air[below] + fraction * (air[below + 1] - air[below]);
                speech[bin - SPEECH.start] = self.emphasis[bin - SPEECH.start] * power;
            }
        }
        speech
    }
}

/// The log of the mean power over its mean fourth root, raised back: 0 for a flat spectrum, and the
/// more, the deeper its valleys.
fn sharpness(spectrum: &[Complex32]) -> f32 {
    let powers: [f32; SPEECH_BINS] = std::array::from_fn(|bin| spectrum[bin].norm_sqr() + 1e-25);
    let roots = powers.map(|power| power.sqrt().sqrt());
    let mean = |values: &[f32]| dot(values, &[1.0 / SPEECH_BINS as f32; SPEECH_BINS]);
    mean(&powers).ln() - 4.0 * mean(&roots).ln()
}
