//! PCM with no header, as SvxLink, GQRX and SDR++ send it: 16 bits, little-endian, the channels interleaved.
//!
//! Nothing says when a packet was sent, so each is taken to follow the last. A loss cannot be seen.

use super::content::{Content, Stamp};

pub const SAMPLE_BYTES: usize = 2;

pub struct Reader {
    channels: usize,
    next: Stamp,
}

impl Reader {
    pub fn new(channels: usize) -> Self {
        // Any packet may be the first after a pause, so none is ever too late to be played.
        Self { channels, next: Stamp { source: 0, number: 0, time: 0, follows_pause: true } }
    }

    /// The first channel is added to `samples`.
    pub fn read(&mut self, datagram: &[u8], samples: &mut Vec<i16>) -> Content {
        let frame_bytes = self.channels * SAMPLE_BYTES;
        if datagram.is_empty() {
            return Content::Other;
        } else if !datagram.len().is_multiple_of(frame_bytes) {
            return Content::Malformed;
        }
        let first_channel = datagram.as_chunks().0.iter().step_by(self.channels);
        samples.extend(first_channel.map(|pair| i16::from_le_bytes(*pair)));
        let stamp = self.next;
        self.next.number = stamp.number.wrapping_add(1);
        self.next.time = stamp.time.wrapping_add((datagram.len() / frame_bytes) as u32);
        Content::Audio(stamp)
    }
}

/// Gives the packet's length. Every channel has the same samples.
pub fn write(samples: &[i16], channels: usize, packet: &mut [u8]) -> usize {
    for (frame, sample) in packet.as_chunks_mut().0.chunks_exact_mut(channels).zip(samples) {
        frame.fill(sample.to_le_bytes());
    }
    samples.len() * channels * SAMPLE_BYTES
}
