//! What the engine needs to know about its host.

use crate::Error;
use voxveil_digital::vocoder::{self, Pace, Speaker, Talker};
use voxveil_mode_core::{LOOK_BACK, SPEECH_RATE_HZ};

/// The audio that a transmitter or receiver will be given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stream {
    pub(crate) sample_rate_hz: u32,
    /// `None` if there is no deadline.
    max_block: Option<usize>,
    /// How far a receiver may go back, in speech samples.
    pub(crate) look_back: usize,
    pub(crate) is_cut_into_clips: bool,
}

impl Stream {
    /// Audio from a file or a pipe, with no deadline. A vocoder runs in the caller's thread, and allocates.
    pub fn offline(sample_rate_hz: u32) -> Self {
        Self { sample_rate_hz, max_block: None, look_back: 0, is_cut_into_clips: false }
    }

    /// Like [`offline`](Self::offline), for audio that nobody is waiting to hear. A receiver takes
    /// about 3 s more latency, and uses it to play the start of a call whose opening was lost.
    pub fn recorded(sample_rate_hz: u32) -> Self {
        Self { look_back: LOOK_BACK, ..Self::offline(sample_rate_hz) }
    }

    /// Audio from a device or a plugin host, in blocks of up to `max_block` samples.
    ///
    /// A vocoder gets its own thread, and one block more latency. Apart from that delay, the output
    /// is what it would be offline. A longer block is safe, but may have gaps in its speech.
    pub fn live(sample_rate_hz: u32, max_block: usize) -> Self {
        Self { max_block: Some(max_block), ..Self::offline(sample_rate_hz) }
    }

    /// For clips that are cut from a scrambled track, and have been through no radio. A receiver takes up
    /// to 3 s more latency, and uses it as on a [recording](Self::recorded).
    #[doc(hidden)]
    pub fn of_clips(self, look_back_ms: usize) -> Self {
        let look_back = LOOK_BACK.min(look_back_ms * SPEECH_RATE_HZ as usize / 1000);
        Self { look_back, is_cut_into_clips: true, ..self }
    }

    /// Starts the half of Codec2 that codes.
    pub(crate) fn talker(self) -> Result<Talker, Error> {
        check_codec2().and_then(|()| self.talker_or_mute())
    }

    /// Starts the half that decodes.
    pub(crate) fn speaker(self) -> Result<Speaker, Error> {
        check_codec2().and_then(|()| self.speaker_or_mute())
    }

    /// For a mode that can do without Codec2. In a build that lacks it, this half does nothing.
    pub(crate) fn talker_or_mute(self) -> Result<Talker, Error> {
        Talker::new(self.pace()).map_err(|error| Error::Thread(error.kind()))
    }

    pub(crate) fn speaker_or_mute(self) -> Result<Speaker, Error> {
        Speaker::new(self.pace(), self.look_back).map_err(|error| Error::Thread(error.kind()))
    }

    fn pace(self) -> Pace {
        Pace::new(self.max_block.is_some(), self.max_block.unwrap_or(0), self.sample_rate_hz)
    }
}

pub(crate) fn check_codec2() -> Result<(), Error> {
    if vocoder::IS_BUILT_IN { Ok(()) } else { Err(Error::NoCodec2) }
}
