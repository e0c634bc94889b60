//! What the engine needs to know about its host.

use voxveil_digital::vocoder::Pace;

/// The audio that a transmitter or receiver will be given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stream {
    pub(crate) sample_rate_hz: u32,
    /// `None` if there is no deadline.
    max_block: Option<usize>,
}

impl Stream {
    /// Audio from a file, with no deadline. A vocoder runs in the caller's thread, and allocates.
    pub fn offline(sample_rate_hz: u32) -> Self {
        Self { sample_rate_hz, max_block: None }
    }

    /// Audio from a device or a plugin host, in blocks of up to `max_block` samples.
    ///
    /// A vocoder gets its own thread, and one block more latency. Apart from that delay, the output
    /// is what it would be offline. A longer block is safe, but may have gaps in its speech.
    pub fn live(sample_rate_hz: u32, max_block: usize) -> Self {
        Self { sample_rate_hz, max_block: Some(max_block) }
    }

    pub(crate) fn pace(self) -> Pace {
        Pace::new(self.max_block.is_some(), self.max_block.unwrap_or(0), self.sample_rate_hz)
    }
}
