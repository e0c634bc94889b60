//! What the engine needs to know about its host.

/// The audio that a transmitter or receiver will be given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stream {
    pub(crate) sample_rate_hz: u32,
}

impl Stream {
    /// Audio from a file, with no deadline.
    pub fn offline(sample_rate_hz: u32) -> Self {
        Self { sample_rate_hz }
    }
}
