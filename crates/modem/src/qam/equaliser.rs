//! A linear equaliser with two taps to a symbol, fitted by weighted least squares.
//!
//! With its taps half a symbol apart, it sees the whole band without aliasing. So it is also the
//! matched filter, and takes out tilt and squelch tones.
//!
//! ```text
//! learn    64 samples around a known symbol ─┬→ their correlation with each other, R
//!                                            └→ their correlation with the symbol, p
//! solve    (R + ridge) · taps = p
//! apply    taps · the 64 samples around any symbol → that symbol
//! ```
//!
//! It keeps those normal equations for all that it has been shown, slowly forgetting them, and
//! solves them when asked. That gives what recursive least squares would (S. Haykin, *Adaptive
//! Filter Theory*, 1996), in a form that suits the vector unit and cannot drift. The ridge holds
//! down the outer taps while few symbols have been seen. The taps are then scaled, since least
//! squares shrinks its output in noise.
//!
//! It also measures how a run of known symbols is turned, scaled and delayed, for the track to
//! correct. The taps then have only the path's slow changes to follow.

use super::layout::{Known, SLOT_SYMBOLS};
use num_complex::Complex32;
use voxveil_dsp::vectorised;

pub const TAPS: usize = 64;
/// The tap at a symbol's centre. Most come after it: sharp filters delay the band's edges by 9 ms.
pub const CENTRE: usize = 20;
const LANES: usize = 16;

/// The real parts of some numbers, and their imaginary parts.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Row([f32; TAPS], [f32; TAPS]);

impl Row {
    const ZERO: Self = Self([0.0; TAPS], [0.0; TAPS]);

    fn get(&self, index: usize) -> Complex32 {
        Complex32::new(self.0[index], self.1[index])
    }

    fn set(&mut self, index: usize, value: Complex32) {
        (self.0[index], self.1[index]) = (value.re, value.im);
    }

    fn parts(&self) -> Parts<'_> {
        (&self.0, &self.1)
    }

    #[inline(always)]
    fn scale(&mut self, factor: f32) {
        self.0.iter_mut().chain(&mut self.1).for_each(|part| *part *= factor);
    }

    #[inline(always)]
    fn add(&mut self, factor: Complex32, (real, imag): Parts) {
        for index in 0..TAPS {
            self.0[index] += factor.re * real[index] - factor.im * imag[index];
            self.1[index] += factor.re * imag[index] + factor.im * real[index];
        }
    }

    /// The sum of products, with neither side conjugated.
    #[inline(always)]
    fn dot(&self, (real, imag): Parts) -> Complex32 {
        let mut sums = [[0.0; LANES]; 2];
        for first in (0..TAPS).step_by(LANES) {
            for (lane, index) in (first..first + LANES).enumerate() {
                sums[0][lane] += self.0[index] * real[index] - self.1[index] * imag[index];
                sums[1][lane] += self.0[index] * imag[index] + self.1[index] * real[index];
            }
        }
        let [real, imag] = sums.map(|lanes| lanes.iter().sum());
        Complex32::new(real, imag)
    }
}

type Parts<'a> = (&'a [f32; TAPS], &'a [f32; TAPS]);

/// The samples around up to a slot of symbols.
#[derive(Clone)]
pub struct Run {
    parts: [[f32; 2 * SLOT_SYMBOLS + TAPS]; 2],
    count: usize,
}

impl Run {
    pub const EMPTY: Self = Self { parts: [[0.0; _]; 2], count: 0 };

    /// Makes it `count` symbols long, and lends the real and imaginary parts to be filled.
    pub fn samples_for(&mut self, count: usize) -> [&mut [f32]; 2] {
        self.count = count;
        self.parts.each_mut().map(|part| &mut part[..2 * count + TAPS])
    }

    pub fn power(&self) -> f32 {
        self.parts
            .iter()
            .map(|part| voxveil_dsp::fir::power(&part[CENTRE..][..2 * self.count]))
            .sum()
    }

    #[inline(always)]
    fn around(&self, symbol: usize) -> Parts<'_> {
        let [real, imag] = self
            .parts
            .each_ref()
            .map(|part| part[2 * symbol..].first_chunk().unwrap_or(&[0.0; TAPS]));
        (real, imag)
    }
}

/// How a run of known symbols differs from what was sent.
#[derive(Clone, Copy)]
pub struct Offsets {
    /// What they were multiplied by.
    pub factor: Complex32,
    /// How late they were read, in symbols.
    pub lateness: f32,
    /// The inverse of the variance of each part of the factor.
    pub certainty: f32,
    /// The same for the lateness.
    pub timing_certainty: f32,
}

pub struct Equaliser {
    taps: Row,
    /// The samples' correlation with each other, by row.
    correlation: Vec<Row>,
    /// That of the symbols with the samples.
    wanted: Row,
    symbol_energy: f32,
    factor: Vec<Row>,
}

impl Default for Equaliser {
    fn default() -> Self {
        let matrix = vec![Row::ZERO; TAPS];
        Self {
            taps: Row::ZERO,
            correlation: matrix.clone(),
            wanted: Row::ZERO,
            symbol_energy: 0.0,
            factor: matrix,
        }
    }
}

impl Equaliser {
    /// How far after the centre the weight of its taps lies, in symbols.
    pub fn lateness(&self) -> f32 {
        let weight = |tap: usize| self.taps.get(tap).norm_sqr();
        let moment: f32 =
            (0..TAPS).map(|tap| weight(tap) * (tap as f32 - CENTRE as f32) / 2.0).sum();
        moment / (0..TAPS).map(weight).sum::<f32>().max(f32::MIN_POSITIVE)
    }

    /// Keeps only this share of what it has been shown.
    pub fn forget(&mut self, kept: f32) {
        vectorised(
            #[inline(always)]
            || {
                self.correlation
                    .iter_mut()
                    .chain([&mut self.wanted])
                    .for_each(|row| row.scale(kept))
            },
        );
        self.symbol_energy *= kept;
    }

    pub fn learn(&mut self, run: &Run, symbols: &[Known]) {
        vectorised(
            #[inline(always)]
            || {
                for (index, row) in self.correlation.iter_mut().enumerate() {
                    let mut sum = *row;
                    for known in symbols {
                        let (real, imag) = run.around(known.place);
                        sum.add(
                            Complex32::new(real[index], -imag[index]) * known.weight,
                            (real, imag),
                        );
                    }
                    *row = sum;
                }
                for known in symbols {
                    self.wanted.add(known.value.conj() * known.weight, run.around(known.place));
                    self.symbol_energy += known.value.norm_sqr() * known.weight;
                }
            },
        );
    }

    /// Fits the taps by Cholesky's method. The more `noise` there is, the more it trusts that they
    /// die away from the centre, which matters only while it has seen few symbols.
    pub fn solve(&mut self, noise: f32) {
        vectorised(
            #[inline(always)]
            || {
                let mut rest = self.wanted;
                for index in 0..TAPS {
                    let mut row = self.correlation[index];
                    let floor = noise / likely_power(index) + 2e-5 * row.0[index];
                    row.0[index] += floor;
                    for earlier in &self.factor[..index] {
                        row.add(-earlier.get(index).conj(), earlier.parts());
                    }
                    row.0[..index].fill(0.0);
                    row.1[..=index].fill(0.0);
                    // Rounding can take a pivot under what the floor alone makes it.
                    row.0[index] = row.0[index].max(floor);
                    row.scale(row.0[index].sqrt().recip());
                    self.factor[index] = row;

                    let solved = rest.get(index) / row.0[index];
                    rest.add(-solved, row.parts());
                    rest.set(index, solved);
                }
                self.taps = Row::ZERO;
                for (index, row) in self.factor.iter().enumerate().rev() {
                    let tap = (rest.get(index).conj() - row.dot(self.taps.parts())) / row.0[index];
                    self.taps.set(index, tap);
                }
                // Least squares shrinks its output in noise, which would move every level inwards.
                let shrinkage = self.taps.dot(self.wanted.parts()).re / (self.symbol_energy + 1e-9);
                self.taps.scale(1.0 / shrinkage.max(0.25));
            },
        );
    }

    /// The run's symbols, and then zeros.
    pub fn apply(&self, run: &Run) -> [Complex32; SLOT_SYMBOLS] {
        let mut symbols = [Complex32::ZERO; SLOT_SYMBOLS];
        vectorised(
            #[inline(always)]
            || {
                for (place, symbol) in symbols[..run.count].iter_mut().enumerate() {
                    *symbol = self.taps.dot(run.around(place));
                }
            },
        );
        symbols
    }

    /// How these symbols differ from what they should be, if the usual error has this power.
    ///
    /// Some of them may be lost in a fade or a slip. So the fit is a robust one, of Student's
    /// distribution by reweighting, from whichever is better of no offset and the plain mean.
    pub fn measure(&self, run: &Run, symbols: &[Known], noise: f32) -> Offsets {
        /// Two samples half a symbol each way understate this signal's slope by so much.
        const SLOPE_SCALE: f32 = 1.2;
        let mut slope_taps = Row::ZERO;
        for index in 1..TAPS - 1 {
            slope_taps
                .set(index, (self.taps.get(index - 1) - self.taps.get(index + 1)) * SLOPE_SCALE);
        }
        let heard = &mut [(Complex32::ZERO, Complex32::ZERO, Complex32::ZERO); SLOT_SYMBOLS]
            [..symbols.len()];
        vectorised(
            #[inline(always)]
            || {
                for (heard, known) in heard.iter_mut().zip(symbols) {
                    let samples = run.around(known.place);
                    *heard = (known.value, self.taps.dot(samples), slope_taps.dot(samples));
                }
            },
        );

        let error = |factor: Complex32, sent: Complex32, heard: Complex32| {
            heard * factor.conj() / (factor.norm_sqr() + 1e-12) - sent
        };
        let weight = |error: Complex32| 1.0 / (0.7 * noise + 0.3 * error.norm_sqr());
        let cost = |factor| -> f32 {
            heard.iter().map(|&(sent, heard, _)| -weight(error(factor, sent, heard)).ln()).sum()
        };
        let mean = heard.iter().map(|(sent, heard, _)| heard * sent.conj()).sum::<Complex32>()
            / heard.len() as f32;
        let mut factor = if cost(mean) < cost(Complex32::ONE) { mean } else { Complex32::ONE };
        let (mut lateness, mut certainty, mut timing_certainty) = (0.0, 0.0, 0.0);
        for _ in 0..3 {
            let (mut sum, mut timing_sum) = (Complex32::ZERO, 0.0);
            (certainty, timing_certainty) = (1e-9, 1e-9);
            for &(sent, heard, slope) in &*heard {
                let on_time = heard - slope * lateness;
                let weight = 2.0 * weight(error(factor, sent, on_time));
                let slope = error(factor, Complex32::ZERO, slope);
                sum += on_time * sent.conj() * weight;
                certainty += sent.norm_sqr() * weight;
                timing_sum += (error(factor, sent, heard) * slope.conj()).re * weight;
                timing_certainty += slope.norm_sqr() * weight;
            }
            factor = sum / certainty;
            lateness = (timing_sum / timing_certainty).clamp(-0.5, 0.5);
        }
        Offsets { factor, lateness, certainty, timing_certainty }
    }
}

/// What a tap's power is expected to be, for samples of unit power.
fn likely_power(tap: usize) -> f32 {
    let distance = (tap as f32 - CENTRE as f32).abs();
    0.2 / (1.0 + distance * distance / 4.0)
}
