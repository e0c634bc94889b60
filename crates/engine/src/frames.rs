//! Queues between the audio thread and an outside AMBE vocoder. Neither end ever waits.

use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

/// About ten seconds.
const CAPACITY: usize = 512;

pub(crate) fn queue() -> (HeapProd<u64>, HeapCons<u64>) {
    HeapRb::new(CAPACITY).split()
}

/// Feeds plain 49-bit frames, first bit highest, to [`Transmitter::with_frames`](crate::Transmitter::with_frames).
///
/// A keyed transmitter takes one every 20 ms. If none is waiting, it gives the slot to FACCH1.
/// Those still waiting when push-to-talk is released are sent before the call ends.
pub struct FrameWriter(pub(crate) HeapProd<u64>);

impl FrameWriter {
    /// Queues a frame. If the queue is full, it says so and drops the frame.
    pub fn push(&mut self, frame: u64) -> bool {
        self.0.try_push(frame).is_ok()
    }

    /// How many frames have yet to be sent.
    pub fn waiting(&self) -> usize {
        self.0.occupied_len()
    }
}

/// Gives the plain 49-bit frames that [`Receiver::with_frames`](crate::Receiver::with_frames) has heard.
pub struct FrameReader(pub(crate) HeapCons<u64>);

impl FrameReader {
    /// The oldest frame, if there is one. Frames are lost once ten seconds of them are waiting.
    pub fn pop(&mut self) -> Option<u64> {
        self.0.try_pop()
    }
}
