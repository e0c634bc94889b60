//! π/4-QPSK at 2000 baud, which fills 300 to 3000 Hz of audio at 8 kHz.
//!
//! A signal starts with an *opening* that can be read with nothing known beforehand: training
//! symbols, and then a coded header. An [`OpeningSearch`] finds one, and gives a [`Demodulator`]
//! that is ready for whatever follows.

mod demodulator;
mod equaliser;
mod modulator;
mod opening;

pub use demodulator::{Demodulator, Fit, Workspace};
pub use modulator::{Modulator, PULSE_REACH};
pub use opening::{BODY_BITS, HeardOpening, OpeningSearch, Training, with_check};

use crate::fec::{Convolutional, Ending};
use num_complex::Complex32;
use std::f32::consts::{FRAC_1_SQRT_2, TAU};

/// At 8 kHz.
pub const SAMPLES_PER_SYMBOL: usize = 4;
/// The first part of an opening.
pub const TRAINING_SYMBOLS: usize = 80;
/// The second part.
pub const HEADER_SYMBOLS: usize = 112;
/// Both parts.
pub const OPENING_SYMBOLS: usize = TRAINING_SYMBOLS + HEADER_SYMBOLS;
/// The largest tuning error that is searched: 100 Hz, and a little to spare.
pub const MOST_DETUNING: f64 = 110.0 / 8000.0;
/// In noise, a tuning error that measures less than this is more likely to be none.
pub const SLIGHT_DETUNING: f64 = 2.5 / 8000.0;

/// The usual code of constraint length 7.
pub const CODE: Convolutional<64> =
    Convolutional { generators: [0o117, 0o155], ending: Ending::TailBiting };

/// 1650 Hz.
const CARRIER_RADIANS_PER_SAMPLE: f32 = TAU * 1650.0 / 8000.0;
/// The symbols after which [`turn`] repeats.
const TURN_PERIOD: usize = 20;

/// Pairs of bits as symbols: the first sets the real part's sign, and a 1 is negative.
pub fn symbols_of<const N: usize>(mut bits: impl Iterator<Item = bool>) -> [Complex32; N] {
    let mut part = || if bits.next() == Some(true) { -FRAC_1_SQRT_2 } else { FRAC_1_SQRT_2 };
    std::array::from_fn(|_| Complex32::new(part(), part()))
}

/// What symbol `number` is turned by: the carrier's phase at its centre, and an eighth of a turn
/// for each symbol, which keeps the envelope away from zero and its peaks low.
fn turn(number: usize) -> Complex32 {
    Complex32::cis(-TAU * (number % TURN_PERIOD) as f32 / TURN_PERIOD as f32)
}
