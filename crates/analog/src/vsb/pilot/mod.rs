//! Version 2's pilot: a quiet 100-baud carrier above the speech, which repeats the period's header.
//!
//! A listener who does not know the header can read it from the pilot, and so join between bursts.
//! One who does knows every symbol, and so has a running measure of the path: its timing and phase,
//! its gain, and whether the signal is there at all.
//!
//! It is differential QPSK on 2935 Hz. The bits are in the turn from one symbol to the next, so
//! they can be read before the carrier's phase is known. In symbols:
//!
//! ```text
//! period   │ 12, silent under the burst │ frame 0 │ frame 1 │ frame 2 │ frame 3 │
//! frame    │ sync, 14 │ its number, 2 │ the header and its check, whitened, 56 │
//!
//!                ┌→ search ─────────────────────→ a header, and where its period lies
//! air → meter ───┤
//!                └→ tracker, finder and health ─→ steering, slips, and readings of gain and trust
//! ```
//!
//! Measuring a path by known symbols is the idea of J. K. Cavers, "An Analysis of Pilot Symbol
//! Assisted Modulation for Rayleigh Fading Channels" (1991). There they take turns with the data.
//! Here they run beside the speech in a band of their own, and carry a message as well.

mod finder;
mod health;
mod meter;
mod readings;
mod search;
mod sender;
mod tracker;
mod trail;

pub(super) use readings::{Reading, Readings};
pub(super) use search::{HeardPilot, PilotSearch};
pub(super) use sender::PilotSender;
pub(super) use tracker::{PilotNews, PilotTracker};
pub(super) use trail::Trails;

use super::{PERIOD, RATE_HZ};
use num_complex::Complex32;
use std::sync::LazyLock;
use voxveil_modem::baseband::{pulse, root_raised_cosine};
use voxveil_modem::bits::{pack, pn9};
use voxveil_modem::qpsk::with_check;

const CYCLES_PER_SAMPLE: f64 = 2935.0 / RATE_HZ;
const SYMBOL_SAMPLES: usize = 80;
/// Samples from the start of a pulse to its centre.
const REACH: usize = 3 * SYMBOL_SAMPLES;
const TAPS: usize = 2 * REACH + 1;
/// About 16 dB under the bursts.
const AMPLITUDE: f32 = 0.025;

/// A period has room for this many symbols. Those before [`FIRST_SYMBOL`] give way to its burst.
const SYMBOLS: usize = PERIOD as usize / SYMBOL_SAMPLES;
const FIRST_SYMBOL: usize = SYMBOLS - FRAMES * FRAME_SYMBOLS;
const FRAMES: usize = 4;
/// A frame is the sync word, its own number twice, and the header with its check.
const FRAME_SYMBOLS: usize = SYNC.len() + 2 + HEADER_SYMBOLS;
const HEADER_SYMBOLS: usize = 56;
/// In quarter turns from one symbol to the next.
const SYNC: [u8; 14] = [0, 1, 3, 2, 2, 0, 3, 3, 1, 0, 2, 1, 1, 2];

/// The period's sample at the centre of a symbol.
const fn centre(symbol: usize) -> i64 {
    (symbol * SYMBOL_SAMPLES + SYMBOL_SAMPLES / 2) as i64
}

fn quarter_turns(count: u8) -> Complex32 {
    [Complex32::ONE, Complex32::I, -Complex32::ONE, -Complex32::I][usize::from(count % 4)]
}

/// The pulse's shape. It is worked out on first use, which is before the audio starts.
static ENVELOPE: LazyLock<Vec<f32>> = LazyLock::new(|| {
    pulse(SYMBOL_SAMPLES, REACH / SYMBOL_SAMPLES, |f| root_raised_cosine(f, 0.25))
});

/// Added to the header, so that no run of zeros in it makes a bare tone.
fn whitening() -> u128 {
    pack(pn9(0x0E4).take(2 * HEADER_SYMBOLS))
}

/// The symbols of the period whose burst carries `data`. They are zero under the burst.
fn symbols(data: u128) -> [Complex32; SYMBOLS] {
    let bits = with_check(data) ^ whitening();
    let header = (0..HEADER_SYMBOLS).rev().map(move |pair| (bits >> (2 * pair)) as u8 & 3);
    let frame = |number: u8| SYNC.into_iter().chain([number; 2]).chain(header.clone());
    let (mut symbols, mut phase) = ([Complex32::ZERO; SYMBOLS], 0);
    for (symbol, turn) in symbols[FIRST_SYMBOL..].iter_mut().zip((0..FRAMES as u8).flat_map(frame))
    {
        phase = (phase + turn) % 4;
        *symbol = quarter_turns(phase);
    }
    symbols
}
