//! QAM at 2400 baud on 1650 Hz, which fills 300 to 3000 Hz of audio at 8 kHz.
//! `docs/formats/sealed.md` specifies the signal.
//!
//! A signal is an *opening*, and then *slots* of 60 ms. A slot has 8 pilots, 12 symbols of the header,
//! and 124 of data. The header is whole in an opening, and in any 12 slots in a row. Once it has been
//! read, its symbols serve as pilots too. A *frame* is one codeword, spread over 120 or 150 ms.
//!
//! ```text
//!        ┌→ opening search ─┐
//! air ───┤                  ├→ acquisition → header, and a first equaliser
//!        ├→ pilot search ───┘       ↓
//!        └→ track → equaliser → slots → noise model ⇄ parity checks → frame
//!             ↑         ↑         │          ↑ tone canceller            │
//!             └─ pilots, slips ───┘     the frame's symbols, now known ──┘
//! ```
//!
//! The receiver makes no decision on a lone symbol, since at these rates most would be wrong. It
//! follows the pilots, and learns only from frames that have passed their checks.

mod acquisition;
mod codes;
mod constellation;
mod decoder;
mod demodulator;
mod equaliser;
mod header;
mod layout;
mod modulator;
mod noise;
mod pilot_search;
mod rate;
mod search;
mod slip;
mod tone;
mod track;

pub use acquisition::Acquired;
pub use decoder::FrameDecoder;
pub use demodulator::Demodulator;
pub use header::{Body, CYCLE_SLOTS, Header, MOST_CYCLES};
pub use layout::{OPENING_SYMBOLS, SLOT_SYMBOLS, Slot};
pub use modulator::{Modulator, PULSE_REACH};
pub use rate::{Frame, Rate};
pub use search::Search;

use std::f64::consts::TAU;

/// At 8 kHz.
pub const SAMPLES_PER_SYMBOL: f64 = 10.0 / 3.0;
/// The samples in a slot.
pub const SLOT: usize = samples_in(SLOT_SYMBOLS);

/// 1650 Hz.
const CARRIER_RADIANS_PER_SAMPLE: f64 = TAU * 1650.0 / 8000.0;

/// How long so many symbols last, in whole samples.
pub const fn samples_in(symbols: usize) -> usize {
    symbols * 10 / 3
}

/// As many whole symbols as last for `samples`, or just longer.
pub const fn symbols_in(samples: usize) -> usize {
    (samples * 3).div_ceil(10)
}
