//! Bits to symbols, and symbols to a waveform.

use super::{CODE, SAMPLES_PER_SYMBOL, SLOT_SYMBOLS, SUPERFRAME_SYMBOLS, TRAINING_SYMBOLS};
use crate::baseband::{Shaper, pulse, root_raised_cosine};
use crate::bits::{pn9, unpack};
use num_complex::Complex32;
use std::f32::consts::{FRAC_1_SQRT_2, TAU};
use voxveil_link::MAX_BLOCK;

/// 1650 Hz.
pub(super) const CARRIER_RADIANS_PER_SAMPLE: f32 = TAU * 1650.0 / 8000.0;
/// Samples from the start of a pulse to its centre.
pub(super) const PULSE_REACH: usize = 5 * SAMPLES_PER_SYMBOL;
const ROLL_OFF: f64 = 0.35;
/// -14 dBFS RMS, which leaves an FM transmitter's limiter room for pre-emphasis.
const AMPLITUDE: f32 = 0.28;

pub(super) type Slot = [Complex32; SLOT_SYMBOLS];

/// A pair of bits to a symbol: the first sets the real part's sign, and a 1 is negative.
pub(super) fn from_bits<const N: usize>(mut bits: impl Iterator<Item = bool>) -> [Complex32; N] {
    let mut part = || if bits.next() == Some(true) { -FRAC_1_SQRT_2 } else { FRAC_1_SQRT_2 };
    std::array::from_fn(|_| Complex32::new(part(), part()))
}

pub(super) fn soft_bits<'a>(symbols: &[Complex32], buffer: &'a mut [[f32; 2]]) -> &'a [f32] {
    buffer.iter_mut().zip(symbols).for_each(|(pair, symbol)| *pair = [symbol.re, symbol.im]);
    buffer[..symbols.len()].as_flattened()
}

pub(super) fn training() -> [Complex32; TRAINING_SYMBOLS] {
    from_bits(pn9(0x0E4))
}

/// Sent in place of a slot of speech.
pub(super) fn closing() -> Slot {
    from_bits(pn9(0x0E4).skip(2 * TRAINING_SYMBOLS))
}

pub(super) fn slot(bits: u128, is_robust: bool) -> Slot {
    if is_robust { from_bits(CODE.encode(bits, 64)) } else { from_bits(unpack(bits, 128)) }
}

/// Symbol `number` of a superframe is turned by this: the carrier's phase at its centre, and an
/// eighth of a turn for each symbol, which keeps the envelope away from zero and its peaks low.
pub(super) fn turn(number: usize) -> Complex32 {
    const PERIOD: usize = 20;
    const _: () = assert!(SUPERFRAME_SYMBOLS.is_multiple_of(PERIOD));
    Complex32::cis(-TAU * (number % PERIOD) as f32 / PERIOD as f32)
}

/// Turns symbols into the signal.
pub(super) struct Modulator {
    pub shaper: Shaper,
    count: usize,
}

impl Modulator {
    pub fn new() -> Self {
        let reach_symbols = PULSE_REACH / SAMPLES_PER_SYMBOL;
        let envelope =
            pulse(SAMPLES_PER_SYMBOL, reach_symbols, |f| root_raised_cosine(f, ROLL_OFF));
        let on_carrier = envelope.iter().enumerate().map(|(n, tap)| {
            let (sin, cos) =
                (CARRIER_RADIANS_PER_SAMPLE * (n as f32 - PULSE_REACH as f32)).sin_cos();
            [AMPLITUDE * tap * cos, -AMPLITUDE * tap * sin]
        });
        Self { shaper: Shaper::new(on_carrier.collect(), SAMPLES_PER_SYMBOL, MAX_BLOCK), count: 0 }
    }

    pub fn restart(&mut self) {
        self.shaper.restart();
        self.count = 0;
    }

    pub fn is_at_superframe_start(&self) -> bool {
        self.count == 0
    }

    pub fn push(&mut self, symbols: impl IntoIterator<Item = Complex32>) {
        for symbol in symbols {
            let turned = symbol * turn(self.count);
            self.shaper.push([turned.re, turned.im]);
            self.count = (self.count + 1) % SUPERFRAME_SYMBOLS;
        }
    }
}
