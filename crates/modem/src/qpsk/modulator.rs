//! Symbols to a waveform: quadrature modulation, with each symbol's pulse laid straight on the carrier.

use super::{CARRIER_RADIANS_PER_SAMPLE, SAMPLES_PER_SYMBOL, turn};
use crate::baseband::{Shaper, pulse, root_raised_cosine};
use num_complex::Complex32;

/// Samples from the start of a pulse to its centre.
pub const PULSE_REACH: usize = 5 * SAMPLES_PER_SYMBOL;
const ROLL_OFF: f64 = 0.35;

/// Lays root-raised-cosine pulses on the carrier.
pub struct Modulator {
    /// It holds the signal.
    pub shaper: Shaper,
    count: usize,
}

impl Modulator {
    /// The signal's RMS is `amplitude` over √2. `most_samples` bounds what is added or taken at once.
    pub fn new(amplitude: f32, most_samples: usize) -> Self {
        let reach_symbols = PULSE_REACH / SAMPLES_PER_SYMBOL;
        let envelope =
            pulse(SAMPLES_PER_SYMBOL, reach_symbols, |f| root_raised_cosine(f, ROLL_OFF));
        let on_carrier = envelope.iter().enumerate().map(|(n, tap)| {
            let (sin, cos) =
                (CARRIER_RADIANS_PER_SAMPLE * (n as f32 - PULSE_REACH as f32)).sin_cos();
            [amplitude * tap * cos, -amplitude * tap * sin]
        });
        let shaper = Shaper::new(on_carrier.collect(), SAMPLES_PER_SYMBOL, most_samples);
        Self { shaper, count: 0 }
    }

    /// Goes back to sample zero. The next symbol is to have this number.
    pub fn restart(&mut self, first_symbol: usize) {
        self.shaper.restart();
        self.count = first_symbol;
    }

    /// The number of the next symbol.
    pub fn next_symbol(&self) -> usize {
        self.count
    }

    /// Adds symbols.
    pub fn push(&mut self, symbols: impl IntoIterator<Item = Complex32>) {
        for symbol in symbols {
            let turned = symbol * turn(self.count);
            self.shaper.push([turned.re, turned.im]);
            self.count += 1;
        }
    }

    /// Fills `wave` with a signal of its own, from where its first pulse begins.
    pub fn render(&mut self, symbols: impl IntoIterator<Item = Complex32>, wave: &mut [f32]) {
        self.restart(0);
        self.push(symbols);
        self.shaper.read(wave.len() as i64, wave);
    }
}
