//! One adaptive filter that is the mixer, the matched filter and the equaliser at once.
//!
//! It maps the real signal around a symbol straight to that symbol, and is fitted by least
//! squares: first to the training symbols, and then to every slot that decodes well.

use super::symbols::turn;
use super::{OPENING_SYMBOLS, SAMPLES_PER_SYMBOL};
use num_complex::Complex32;
use voxveil_dsp::fir::dot;
use voxveil_dsp::{Cholesky, Clock, Interpolator, Tape};

const TAPS: usize = 40;
const MOST_SAMPLES: usize = OPENING_SYMBOLS * SAMPLES_PER_SYMBOL + TAPS;

pub(super) struct Equaliser {
    interpolator: Interpolator,
    /// The signal around the symbols in hand, on the sender's clock.
    signal: [f32; MOST_SAMPLES],
    first_symbol: usize,
    /// Only its upper triangle.
    gram: [[f32; TAPS]; TAPS],
    /// For the real and the imaginary part.
    targets: [[f32; TAPS]; 2],
    taps: [[f32; TAPS]; 2],
    symbols_learnt: usize,
    /// The share of the symbols' power that the last fit left unexplained.
    misfit: f64,
    system: Cholesky<TAPS>,
}

impl Equaliser {
    pub fn new() -> Self {
        Self {
            interpolator: Interpolator::default(),
            signal: [0.0; MOST_SAMPLES],
            first_symbol: 0,
            gram: [[0.0; TAPS]; TAPS],
            targets: [[0.0; TAPS]; 2],
            taps: [[0.0; TAPS]; 2],
            symbols_learnt: 0,
            misfit: 0.0,
            system: Cholesky::default(),
        }
    }

    /// The last sample of the superframe that the symbols before `symbol` need.
    pub const fn reach_of(symbol: usize) -> usize {
        symbol * SAMPLES_PER_SYMBOL + TAPS / 2
    }

    /// Takes in hand `count` symbols from number `first`. `clock` maps the superframe to `air`.
    pub fn load(&mut self, air: &Tape, clock: Clock, first: usize, count: usize) {
        let start = (first * SAMPLES_PER_SYMBOL) as i64 - TAPS as i64 / 2;
        self.interpolator.read(
            air,
            clock,
            start,
            &mut self.signal[..count * SAMPLES_PER_SYMBOL + TAPS],
        );
        self.first_symbol = first;
    }

    /// The symbols in hand, from the `skip`th.
    pub fn symbols<const N: usize>(&self, skip: usize) -> [Complex32; N] {
        std::array::from_fn(|n| {
            let window = &self.signal[(skip + n) * SAMPLES_PER_SYMBOL..][..TAPS];
            let turned = Complex32::new(dot(window, &self.taps[0]), dot(window, &self.taps[1]));
            turned * turn(self.first_symbol + skip + n).conj()
        })
    }

    /// The mean square error of recent symbols.
    pub fn misfit(&self) -> f32 {
        self.misfit as f32
    }

    pub fn forget(&mut self) {
        (self.gram, self.targets, self.symbols_learnt) = ([[0.0; TAPS]; TAPS], [[0.0; TAPS]; 2], 0);
        self.misfit = 0.15;
    }

    /// Refits, knowing that the symbols in hand from the `skip`th should have come out as `known`.
    pub fn learn(&mut self, skip: usize, known: &[Complex32]) {
        let signal = &self.signal[skip * SAMPLES_PER_SYMBOL..];
        let windows = signal.array_windows::<TAPS>().step_by(SAMPLES_PER_SYMBOL);
        let mut rows = [[0.0; TAPS]; SAMPLES_PER_SYMBOL];
        for (n, (window, symbol)) in windows.zip(known).enumerate() {
            let turned = symbol * turn(self.first_symbol + skip + n);
            let weights = window[..SAMPLES_PER_SYMBOL].iter().chain([&turned.re, &turned.im]);
            for (sums, weight) in rows.iter_mut().chain(&mut self.targets).zip(weights) {
                sums.iter_mut().zip(window).for_each(|(sum, x)| *sum += weight * x);
            }
        }
        // A row is the one a symbol above it, less its first window and plus one more at the end.
        let after = &signal[known.len() * SAMPLES_PER_SYMBOL..];
        for (first, row) in rows.iter_mut().enumerate() {
            for tap in (first..TAPS).step_by(SAMPLES_PER_SYMBOL) {
                let row = &mut row[first..first + TAPS - tap];
                self.gram[tap][tap..].iter_mut().zip(&*row).for_each(|(sum, new)| *sum += new);
                for ((sum, gone), come) in row.iter_mut().zip(&signal[tap..]).zip(&after[tap..]) {
                    *sum += after[tap] * come - signal[tap] * gone;
                }
            }
        }
        self.symbols_learnt += known.len();

        // Outside the signal's band there is nothing to fit, and the ridge keeps the gain at zero.
        // In noise it also holds down the outer taps, which would mostly fit the noise.
        let power = f64::from(self.gram[0][0]) / self.symbols_learnt as f64 + 1e-30;
        let ridge = |tap: usize| {
            power * (0.5 + 1500.0 * self.misfit * ((tap as f64 - (TAPS / 2) as f64) / 10.0).powi(4))
        };
        self.system.factor(|row, column| {
            f64::from(self.gram[row][column]) + if row == column { ridge(row) } else { 0.0 }
        });
        self.taps = self.targets.map(|target| {
            let mut taps = target.map(f64::from);
            self.system.solve(&mut taps);
            taps.map(|tap| tap as f32)
        });
        let explained = dot(self.taps.as_flattened(), self.targets.as_flattened());
        self.misfit = (1.0 - f64::from(explained) / self.symbols_learnt as f64).clamp(0.0, 1.0);
    }
}
