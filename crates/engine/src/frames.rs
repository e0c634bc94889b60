//! Queues between the audio thread and an outside AMBE vocoder. Neither end ever waits.

use crate::bits::Rate;
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

/// About ten seconds.
const CAPACITY: usize = 512;

pub(crate) fn queue<Frame>() -> (HeapProd<Frame>, HeapCons<Frame>) {
    HeapRb::new(CAPACITY).split()
}

/// Feeds plain 49-bit frames, first bit highest, to [`Transmitter::with_frames`](crate::Transmitter::with_frames).
///
/// A keyed transmitter takes one every 20 ms. If none is waiting, it gives the slot to FACCH1.
/// Those still waiting when push-to-talk is released are sent before the call ends.
pub struct FrameWriter(pub(crate) HeapProd<u128>);

impl FrameWriter {
    /// Queues a frame. If the queue is full, it says so and drops the frame.
    pub fn push(&mut self, frame: u64) -> bool {
        self.push_wide(frame.into())
    }

    /// The same for a frame of either rate. It must be the one in the transmitter's settings.
    pub fn push_wide(&mut self, frame: u128) -> bool {
        self.0.try_push(frame).is_ok()
    }

    /// How many frames have yet to be sent.
    pub fn waiting(&self) -> usize {
        self.0.occupied_len()
    }
}

/// Gives the plain 49-bit frames that [`Receiver::with_frames`](crate::Receiver::with_frames) has heard.
pub struct FrameReader(pub(crate) HeapCons<(Rate, u128)>);

impl FrameReader {
    /// The oldest frame, if there is one. Frames are lost once ten seconds of them are waiting, and
    /// those at full rate are passed over.
    pub fn pop(&mut self) -> Option<u64> {
        let mut frames = std::iter::from_fn(|| self.pop_wide());
        frames.find(|(rate, _)| *rate == Rate::Ehr).map(|(_, frame)| frame as u64)
    }

    /// The oldest frame of either rate.
    pub fn pop_wide(&mut self) -> Option<(Rate, u128)> {
        self.0.try_pop()
    }
}

impl std::fmt::Debug for FrameWriter {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("FrameWriter").field("waiting", &self.waiting()).finish_non_exhaustive()
    }
}

impl std::fmt::Debug for FrameReader {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("FrameReader")
            .field("waiting", &self.0.occupied_len())
            .finish_non_exhaustive()
    }
}
