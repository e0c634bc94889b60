//! One adaptive filter that is the mixer, the matched filter and the equaliser at once.
//!
//! Mixing down, filtering and equalising are all linear, so one filter can do them all. It maps the
//! real signal around a symbol straight to that symbol, still turned by the carrier's phase, which
//! the demodulator then takes out.
//!
//! ```text
//!                                     ┌→ · one set of taps → real part
//! 40 real samples, four to a symbol ──┤
//!                                     └→ · another ────────→ imaginary part
//! ```
//!
//! It is fitted by least squares, from running sums that slowly forget. Both sets see the same
//! samples, so they share one matrix and one factoring of it. That is done only when a fifth of the
//! sums is new.
//!
//! This is the method of least squares in S. Haykin, *Adaptive Filter Theory* (1996), with a ridge
//! that grows towards the outer taps.

use super::{OPENING_SYMBOLS, SAMPLES_PER_SYMBOL};
use num_complex::Complex32;
use voxveil_dsp::fir::{correlate_in_steps, dot};
use voxveil_dsp::{Cholesky, vectorised};

pub(super) const TAPS: usize = 40;
/// The longest signal that it learns from at once.
pub(super) const MOST_SAMPLES: usize = OPENING_SYMBOLS * SAMPLES_PER_SYMBOL + TAPS;
/// The sums hold about this many symbols: half a second.
const MEMORY_SYMBOLS: f32 = 1000.0;
/// The taps are fitted again when this share of the sums is new.
const STALE_SHARE: f32 = 0.2;

#[derive(Clone, Copy)]
pub(super) struct Equaliser {
    /// Its upper triangle, with each row moved left to start at the diagonal. The rest means nothing.
    gram: [[f32; TAPS]; TAPS],
    /// For the real and the imaginary part.
    targets: [[f32; TAPS]; 2],
    taps: [[f32; TAPS]; 2],
    symbols_learnt: f32,
    symbols_since_fit: f32,
    /// The share of the symbols' power that the last fit left unexplained.
    misfit: f32,
}

impl Equaliser {
    /// One that has learnt nothing, and gives zeros.
    pub const BLANK: Self = Self {
        gram: [[0.0; TAPS]; TAPS],
        targets: [[0.0; TAPS]; 2],
        taps: [[0.0; TAPS]; 2],
        symbols_learnt: 0.0,
        symbols_since_fit: 0.0,
        misfit: 0.15,
    };

    /// The symbol at the centre of the first [`TAPS`] samples of `signal`, and those after it.
    pub fn filter(&self, signal: &[f32], symbols: &mut [Complex32]) {
        correlate_in_steps(signal, &self.taps, SAMPLES_PER_SYMBOL, symbols);
    }

    /// How many samples past its middle the weight of the taps lies.
    pub fn off_centre(&self) -> f32 {
        let weight = |tap: usize| self.taps[0][tap].powi(2) + self.taps[1][tap].powi(2);
        let moment: f32 = (0..TAPS).map(|tap| (tap as f32 - (TAPS / 2) as f32) * weight(tap)).sum();
        moment / ((0..TAPS).map(weight).sum::<f32>() + f32::MIN_POSITIVE)
    }

    pub fn misfit(&self) -> f32 {
        self.misfit
    }

    /// Learns that the output for `signal`, and for each symbol's step along it, should be `wanted`.
    pub fn learn(
        &mut self,
        signal: &[f32],
        wanted: impl ExactSizeIterator<Item = Complex32>,
        system: &mut Cholesky<TAPS>,
    ) {
        let (count, mut symbols) = (wanted.len(), [Complex32::ZERO; OPENING_SYMBOLS]);
        symbols.iter_mut().zip(wanted).for_each(|(symbol, wanted)| *symbol = wanted);
        vectorised(
            #[inline(always)]
            || self.add_sums(signal, &symbols[..count]),
        );
        self.symbols_learnt += count as f32;
        self.symbols_since_fit += count as f32;
        if self.symbols_since_fit >= STALE_SHARE * self.symbols_learnt {
            self.fit(system);
        }
    }

    #[inline(always)]
    fn add_sums(&mut self, signal: &[f32], wanted: &[Complex32]) {
        let [real, imag] = &mut self.targets;
        add_windows(real, signal, wanted.iter().map(|symbol| symbol.re));
        add_windows(imag, signal, wanted.iter().map(|symbol| symbol.im));

        // The ends of the rows read past the signal, so it is padded.
        let (len, mut padded) = (wanted.len() * SAMPLES_PER_SYMBOL, [0.0; MOST_SAMPLES + TAPS]);
        padded[..len + TAPS].copy_from_slice(&signal[..len + TAPS]);
        for first in 0..SAMPLES_PER_SYMBOL {
            let (signal, mut row) = (&padded[first..], [0.0; TAPS]);
            add_windows(
                &mut row,
                signal,
                (0..wanted.len()).map(|n| signal[n * SAMPLES_PER_SYMBOL]),
            );
            // A row is the one a symbol above it, less its first window and plus one more at the end.
            for tap in (first..TAPS).step_by(SAMPLES_PER_SYMBOL) {
                let (gone, come) = (&padded[tap..][..TAPS], &padded[len + tap..][..TAPS]);
                for n in 0..TAPS {
                    self.gram[tap][n] += row[n];
                    row[n] += come[0] * come[n] - gone[0] * gone[n];
                }
            }
        }
    }

    fn fit(&mut self, system: &mut Cholesky<TAPS>) {
        // Outside the signal's band there is nothing to fit, and the ridge keeps the gain at zero.
        // In noise it also holds down the outer taps, which would mostly fit the noise.
        let power = f64::from(self.gram[0][0] / self.symbols_learnt) + 1e-30;
        let ridge = |tap: usize| {
            let outwards = (tap as f64 - (TAPS / 2) as f64) / 10.0;
            power * (0.5 + 1500.0 * f64::from(self.misfit) * outwards.powi(4))
        };
        system.factor(|row, column| {
            f64::from(self.gram[row][column - row]) + if row == column { ridge(row) } else { 0.0 }
        });
        self.taps = self.targets.map(|target| {
            let mut taps = target.map(f64::from);
            system.solve(&mut taps);
            taps.map(|tap| tap as f32)
        });
        let explained = dot(self.taps.as_flattened(), self.targets.as_flattened());
        self.misfit = (1.0 - explained / self.symbols_learnt).clamp(0.0, 1.0);

        let kept = (MEMORY_SYMBOLS / self.symbols_learnt).min(1.0);
        let sums = self.gram.iter_mut().chain(&mut self.targets).flatten();
        sums.for_each(|sum| *sum *= kept);
        self.symbols_learnt *= kept;
        self.symbols_since_fit = 0.0;
    }
}

/// Adds the window of `signal` at each symbol, times that symbol's weight.
#[inline(always)]
fn add_windows(sums: &mut [f32; TAPS], signal: &[f32], weights: impl Iterator<Item = f32>) {
    let mut added = [0.0; TAPS];
    for (symbol, weight) in weights.enumerate() {
        let window = &signal[symbol * SAMPLES_PER_SYMBOL..][..TAPS];
        for n in 0..TAPS {
            added[n] += weight * window[n];
        }
    }
    for n in 0..TAPS {
        sums[n] += added[n];
    }
}
