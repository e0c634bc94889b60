//! One slot: 40 ms of speech as symbols, and symbols as the odds of each bit.
//!
//! This is soft demapping. Noise is measured around each symbol, so one in a fade counts for little. A
//! robust slot is also convolutionally coded and interleaved, and is read with a Viterbi decoder.

use super::{SLOT_SYMBOLS, TRAINING};
use num_complex::Complex32;
use std::f32::consts::{FRAC_1_SQRT_2, SQRT_2};
use voxveil_modem::bits::{pack, pn9, unpack};
use voxveil_modem::qpsk::{CODE, TRAINING_SYMBOLS, symbols_of};

pub(super) type Symbols = [Complex32; SLOT_SYMBOLS];

/// Noise is measured over this many symbols on each side: about as long as a fade's clicks last.
const NOISE_REACH: usize = 3;
/// No symbol is trusted as if the noise were less than this.
const LEAST_NOISE: f32 = 0.01;
/// A symbol under more noise than this is as good as lost.
const HOPELESS_NOISE: f32 = 0.9;
/// The share of the evidence that a robust slot's codeword may go against. For noise it is 0.09,
/// and through a GSM link 0.05.
const MOST_OVERRULED: f32 = 0.085;
/// Under this share, the code has had no trouble.
const EASILY_OVERRULED: f32 = 0.03;
/// Noise does not make a bit wrong at these log odds.
const CLEAR_LOG_ODDS: f32 = 15.0;
/// The symbols that one bit of a robust slot has a part in.
const CONSTRAINT_LENGTH: usize = 7;

pub(super) fn symbols(bits: u128, is_robust: bool) -> Symbols {
    if is_robust { symbols_of(CODE.encode(bits, 64)) } else { symbols_of(unpack(bits, 128)) }
}

/// Sent in place of a slot of speech.
pub(super) fn closing() -> Symbols {
    symbols_of(pn9(TRAINING.seed).skip(2 * TRAINING_SYMBOLS))
}

pub(super) fn hard_bits(symbols: &[Complex32]) -> u128 {
    pack(symbols.iter().flat_map(|symbol| [symbol.re < 0.0, symbol.im < 0.0]))
}

/// What a slot's symbols say.
#[derive(Clone, Copy)]
pub(super) struct Reading {
    /// For each encrypted bit of speech, the log of the odds that it is 0.
    pub log_odds: [f32; 128],
    /// The symbols that were most likely sent.
    pub sent: Symbols,
    /// Whether there was enough of a signal to go by.
    pub is_legible: bool,
    /// Whether no part of it was noisier than the call has been.
    pub is_steady: bool,
    /// Whether error correction overruled a bit that was clear, as it must when a robust slot is
    /// read out of step.
    pub overrules_clear_bit: bool,
}

impl Reading {
    /// `usual_noise` is the mean square error of the call's symbols so far.
    pub fn of(heard: &Symbols, is_robust: bool, usual_noise: f32) -> Self {
        let nearest_part = |part: f32| if part < 0.0 { -FRAC_1_SQRT_2 } else { FRAC_1_SQRT_2 };
        let nearest = heard.map(|it| Complex32::new(nearest_part(it.re), nearest_part(it.im)));
        let noise = local_noise(heard, &nearest, usual_noise.max(LEAST_NOISE));
        let pairs: [[f32; 2]; SLOT_SYMBOLS] = std::array::from_fn(|n| {
            [heard[n].re, heard[n].im].map(|x| 2.0 * SQRT_2 * x / noise[n])
        });
        let coded = pairs.as_flattened();
        let is_legible =
            noise.iter().filter(|&&noise| noise > HOPELESS_NOISE).count() < SLOT_SYMBOLS * 3 / 4;
        let is_steady = noise.iter().all(|&noise| noise < 1.5 * usual_noise + 0.1);
        if !is_robust {
            return Self {
                log_odds: std::array::from_fn(|n| coded[n]),
                sent: nearest,
                is_legible,
                is_steady,
                overrules_clear_bit: false,
            };
        }

        let bits = CODE.decode(coded);
        let mut support = [0.0; 128];
        for ((support, odds), bit) in support.iter_mut().zip(coded).zip(CODE.encode(bits, 64)) {
            *support = if bit { -odds } else { *odds };
        }
        let overruled: f32 = support.iter().map(|support| (-support).max(0.0)).sum();
        let total: f32 = coded.iter().map(|odds| odds.abs()).sum();
        let is_legible = is_legible && overruled < MOST_OVERRULED * total;
        // A bit is sure unless nearly all the symbols that it has a part in were lost.
        let mut log_odds = [0.0; 128];
        for (n, (odds, bit)) in log_odds.iter_mut().zip(unpack(bits, 64)).enumerate() {
            let span: f32 =
                (0..2 * CONSTRAINT_LENGTH).map(|k| support[(2 * n + k) % 128].min(6.0)).sum();
            let sureness = (0.8 * (span - 4.0)).max(0.0);
            *odds = if bit { -sureness } else { sureness };
        }
        // Noise that the code has made light of is no cause for doubt.
        let is_steady = is_steady
            || overruled < EASILY_OVERRULED * total
                && log_odds[..64].iter().all(|odds| odds.abs() > CLEAR_LOG_ODDS);
        let overrules_clear_bit = support.iter().any(|&support| support < -CLEAR_LOG_ODDS);
        Self { log_odds, sent: symbols(bits, true), is_legible, is_steady, overrules_clear_bit }
    }
}

/// The noise power on each symbol. Distance from the nearest symbol hides the worst of heavy noise,
/// so whatever exceeds the usual counts for more than it measures.
fn local_noise(heard: &Symbols, nearest: &Symbols, usual: f32) -> [f32; SLOT_SYMBOLS] {
    let errors: [f32; SLOT_SYMBOLS] = std::array::from_fn(|n| (heard[n] - nearest[n]).norm_sqr());
    std::array::from_fn(|n| {
        let around = &errors[n.saturating_sub(NOISE_REACH)..SLOT_SYMBOLS.min(n + NOISE_REACH + 1)];
        let mean = around.iter().sum::<f32>() / around.len() as f32;
        usual + 3.0 * (mean - 1.8 * usual).max(0.0)
    })
}
