//! What every port has in common.

use std::time::Duration;

/// The most frames in a [`Block`].
pub const MAX_FRAMES: usize = 16_384;

/// Which way a port's audio goes, as the station sees it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Flow {
    Out,
    In,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct PortId {
    /// The device's ID.
    pub device: String,
    pub flow: Flow,
}

/// What a port's device must be able to do.
#[derive(Clone, Debug, PartialEq)]
pub struct Needs {
    /// One more than the highest channel that is asked for by number.
    pub least_channels: usize,
    pub period_ms: u8,
    /// For a network output: the ID of the network input on the same side, whose UDP port it shares.
    pub beside: Option<String>,
}

impl Needs {
    pub fn new(least_channels: usize, period_ms: u8) -> Self {
        Self { least_channels, period_ms, beside: None }
    }
}

/// How a port runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing {
    pub rate_hz: u32,
    /// The usual number of frames in a block.
    pub period: usize,
}

impl Timing {
    pub fn samples_in(self, length: Duration) -> usize {
        (length.as_secs_f64() * f64::from(self.rate_hz)) as usize
    }

    pub fn period_seconds(self) -> f64 {
        self.period as f64 / f64::from(self.rate_hz)
    }
}

/// Whether a block is part of a transmission. A sound card never says that it is, and takes no notice.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ptt {
    Released,
    Pressed,
    /// The far end has stopped sending, with no word that it has finished.
    Vanished,
}

impl Ptt {
    pub fn pressed_if(is_pressed: bool) -> Self {
        if is_pressed { Self::Pressed } else { Self::Released }
    }
}

/// One period of mono audio. An input's callback reads it, and an output's fills it.
pub struct Block<'a> {
    pub samples: &'a mut [f32],
    /// When the device gave it or asked for it, on a steady clock that all ports share.
    pub at_seconds: f64,
    pub ptt: Ptt,
}
