//! Rolling-code split-band scrambling. `docs/formats/vsb.md` specifies the signal.
//!
//! ```text
//! sender    speech → squelch-tone filter → squeeze → lapped inverter → + burst → air
//! listener  air → detector → sounding → equaliser ┐
//!           air → − burst → clock → equaliser's taps → lapped inverter → stretch → speech
//! ```

mod detector;
mod equaliser;
mod header;
mod hops;
mod lapped;
mod listener;
mod msk;
mod playback;
mod sender;
mod sounding;

pub use detector::{BurstDetector, HeardBurst};
pub use header::{Header, Hopping};
pub use listener::VsbListener;
pub use sender::{VsbSender, VsbSettings};

const RATE_HZ: f64 = voxveil_link::SPEECH_RATE_HZ as f64;

/// Samples from one burst to the next: 3 s.
const PERIOD: i64 = 24_000;
/// Samples at the start of a period before its burst.
const LEAD: i64 = 8;
/// Samples of a period that hold no speech: the burst and a guard on each side.
const GAP: i64 = 672;
/// What a period's speech is squeezed into.
const SQUEEZED: i64 = PERIOD - GAP;
/// Speech samples for each squeezed one: 250 to 243.
const SQUEEZE: f64 = PERIOD as f64 / SQUEEZED as f64;
/// Samples from the last hop's end to the closing burst, which must be clear of that hop's fold.
const CLOSING_LEAD: i64 = 32;
/// A sender is silent for this many samples before its closing burst.
const QUIET_BEFORE_CLOSING: usize = 128;
