//! Audio over UDP, as RTP or USRP, made to look like a sound card.
//!
//! ```text
//! input    socket → who sent it? → rtp or usrp → jitter buffer → router
//! output   router → rtp or usrp → socket
//! ```
//!
//! The card has two channels. The first is the audio. The second is its [`Keying`], so that the two
//! keep in step, and so that an output which nothing feeds is unkeyed. One thread, [`pump`], is the
//! clock of them all.

mod address;
mod input;
mod jitter;
mod output;
pub mod pump;
mod rtp;
#[cfg(test)]
mod tests;
mod usrp;

pub use address::{Address, Protocol};
pub use input::{Counters, Input};
pub use output::Output;

use std::time::Duration;

/// The device's channels.
pub const AUDIO_SIDE: usize = 0;
pub const KEYING_SIDE: usize = 1;
pub const CHANNELS: usize = 2;

/// The audio in a packet, and so in a callback.
pub const PERIOD: Duration = Duration::from_millis(20);
/// Any larger datagram is malformed.
const MOST_PACKET_BYTES: usize = 8192;

/// Whether there is a transmission, as a level on [`KEYING_SIDE`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Keying {
    Off = 0,
    On = 1,
    /// The peer has stopped sending, with no word that it has finished.
    Vanished = -1,
}

impl Keying {
    pub fn on_if(is_on: bool) -> Self {
        if is_on { Self::On } else { Self::Off }
    }

    pub fn level(self) -> f32 {
        self as i8 as f32
    }

    /// By the last sample of a block.
    pub fn of(levels: &[f32]) -> Self {
        match levels.last() {
            Some(0.5..) => Self::On,
            Some(..-0.5) => Self::Vanished,
            _ => Self::Off,
        }
    }
}
