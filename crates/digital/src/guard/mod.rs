//! Guard mode, after GE Voice Guard: encrypted sub-band speech at 9600 bit/s, and its keyless
//! repeater and voter. `docs/formats/guard.md` specifies the signal.

mod coder;
mod demodulator;
mod framing;
mod iv_doubt;
mod key_check;
mod listener;
mod lock;
mod mdct;
mod pvq;
mod sender;
mod shape;
mod voter;

pub use framing::{ALL_CALL, AddressFilter, DEFAULT_ADDRESS};
pub use listener::GuardListener;
pub use sender::GuardSender;
pub use voter::Voter;

const SAMPLES_PER_BIT: usize = 5;
/// Air samples for each sample of speech.
const OVERSAMPLING: usize = 6;
/// The rate of the signal inside this mode.
pub const AIR_RATE_HZ: u32 = 48_000;

const HEADER_BITS: usize = 112;
const BLOCK_BITS: usize = 204;
const BLOCKS: usize = 10;
const FRAME_BITS: usize = HEADER_BITS + BLOCKS * BLOCK_BITS;
/// Speech samples for each of the coder's. Ten of its blocks last exactly one frame.
const CODER_STEP: f64 =
    (FRAME_BITS * SAMPLES_PER_BIT) as f64 / (OVERSAMPLING * BLOCKS * coder::HOP) as f64;

/// One block's bits, in sending order.
type Block = [bool; BLOCK_BITS];
