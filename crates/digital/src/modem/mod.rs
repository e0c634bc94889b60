//! Encrypted Codec2 through a microphone jack. `docs/formats/digital.md` specifies the signal.
//!
//! It is π/4-QPSK at 2000 baud, filling 300 to 3000 Hz. Every 480 ms superframe stands alone:
//! training symbols, a header with its own IV, and twelve slots of speech.

mod equaliser;
mod header;
mod listener;
mod sender;
mod symbols;

pub use listener::ModemListener;
pub use sender::ModemSender;

use crate::fec::{Convolutional, Ending};

const SAMPLES_PER_SYMBOL: usize = 4;
const TRAINING_SYMBOLS: usize = 80;
const HEADER_SYMBOLS: usize = 112;
/// The training and the header together.
const OPENING_SYMBOLS: usize = TRAINING_SYMBOLS + HEADER_SYMBOLS;
const SLOT_SYMBOLS: usize = 64;
const SLOTS: usize = 12;
const SUPERFRAME_SYMBOLS: usize = OPENING_SYMBOLS + SLOTS * SLOT_SYMBOLS;
const _: () = assert!(SUPERFRAME_SYMBOLS * SAMPLES_PER_SYMBOL == SLOTS * crate::vocoder::SLOT);

/// The usual code of constraint length 7, for the header and for robust speech.
const CODE: Convolutional<64> =
    Convolutional { generators: [0o117, 0o155], ending: Ending::TailBiting };
