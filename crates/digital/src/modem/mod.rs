//! Encrypted Codec2 through a microphone jack. `docs/formats/digital.md` specifies the signal.
//!
//! Every 480 ms superframe stands alone: an opening, whose header has its own IV, and twelve slots
//! of speech.
//!
//! ```text
//! sender    speech → lead-in → Codec2 → + keystream → (error correction) → QPSK → air
//! listener  air → opening search → which call to follow
//!           air → demodulator → soft bits → + keystream → speech model → Codec2 → speech
//!                      ↑                                       │ not speech?
//!                      └────────────── slip search ←───────────┘
//! ```

mod call_reader;
mod decoder;
mod header;
mod listener;
mod sender;
mod slip;
mod slot;

pub use listener::ModemListener;
pub use sender::{ModemSender, ModemSettings};

use voxveil_modem::qpsk::{OPENING_SYMBOLS, SAMPLES_PER_SYMBOL, Training};

const TRAINING: Training = Training { seed: 0x0E4, spacing_samples: SUPERFRAME };
const SLOT_SYMBOLS: usize = 64;
const SLOTS: usize = 12;
const SUPERFRAME_SYMBOLS: usize = OPENING_SYMBOLS + SLOTS * SLOT_SYMBOLS;
const SUPERFRAME: usize = SUPERFRAME_SYMBOLS * SAMPLES_PER_SYMBOL;
const _: () = assert!(SUPERFRAME == SLOTS * crate::vocoder::SLOT);

/// The number, within its superframe, of a slot's first symbol.
const fn first_symbol(slot: usize) -> usize {
    OPENING_SYMBOLS + slot * SLOT_SYMBOLS
}
