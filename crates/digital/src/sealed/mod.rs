//! Opus under authenticated encryption, through a microphone jack. `docs/formats/sealed.md` specifies
//! the signal, and `voxveil_modem::qam` is its modem.
//!
//! ```text
//! sender    speech → lead-in → DTMF detector → vocoder ─┬→ seal → QAM → air
//!                                            a message ─┘
//! listener  air → search → header → who calls, and the call's key
//!           air → demodulator → frame → tag holds? ─┬→ vocoder → playout → DTMF dialler → speech
//!                                                   └→ a message
//! ```
//!
//! Every frame of a call is the same size and all ciphertext, so nothing on the air follows the speech.

mod audit;
mod constellation;
mod header;
mod listener;
mod message;
mod player;
mod reception;
mod sender;
mod signal_report;
mod silk;
mod silk_playout;
mod trickle;
mod voice;

pub use audit::HeardCall;
pub use constellation::Constellation;
pub use header::Identity;
pub use listener::SealedListener;
pub use message::{MOST_MESSAGE_BYTES, Message};
pub use player::Player;
pub use sender::{SealedSender, SealedSettings};
pub use signal_report::SignalReport;

use voxveil_mode_core::Grade;
use voxveil_modem::qam::{Rate, SLOT};

/// 60 ms of speech, which goes with one slot.
type Stretch = [f32; SLOT];

/// The longest frame, with its tag.
const MOST_FRAME_BYTES: usize = Rate::BEST.bytes();

fn rate_of(grade: Grade) -> &'static Rate {
    match grade {
        Grade::Best => &Rate::BEST,
        Grade::Normal => &Rate::NORMAL,
        Grade::Mobile => &Rate::MOBILE,
        _ => &Rate::WEAK,
    }
}

/// The signal over steady noise that a grade needs.
fn needed_snr_db(grade: Grade) -> f32 {
    rate_of(grade).needed_snr_db
}
