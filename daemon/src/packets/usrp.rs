//! USRP, the protocol of AllStarLink's `chan_usrp`.
//!
//! ```text
//! "USRP" │ sequence │ memory │ keyed │ talk group │ type │ 2 more │ 160 samples
//!          32-bit words, big-endian                                 16 bits, little-endian, 8 kHz
//! ```
//!
//! Voice is sent only while keyed, and a bare header with `keyed` at 0 ends it. There is no timestamp,
//! and every packet takes a sequence number, whether or not it is voice.

use super::content::{Content, Stamp};

const MAGIC: [u8; 4] = *b"USRP";
const HEADER_BYTES: usize = 32;
const FRAME: usize = 160;
/// Places in the header, in words.
const SEQUENCE: usize = 1;
const PTT: usize = 3;
const TYPE: usize = 5;
const VOICE: u32 = 0;
/// A packet is overtaken by at most this many.
const MOST_REORDERING: u32 = 10;

/// Makes a time, and a source for each call, out of the sequence numbers.
pub struct Reader {
    calls: u32,
    /// The number of the packet that ended the last call, until another begins.
    closed_by: Option<u32>,
    newest: u32,
    /// Added to a sequence number, to count voice alone.
    correction: u32,
    last_frame: [i16; FRAME],
}

impl Default for Reader {
    fn default() -> Self {
        Self { calls: 0, closed_by: Some(0), newest: 0, correction: 0, last_frame: [0; FRAME] }
    }
}

/// Some senders start each call at 0, so that is never taken for an old packet.
fn is_overtaken(sequence: u32, by: u32) -> bool {
    sequence != 0 && (1..=MOST_REORDERING).contains(&by.wrapping_sub(sequence))
}

impl Reader {
    pub fn is_pressed(&self) -> bool {
        self.closed_by.is_none()
    }

    /// For a call whose sender has vanished.
    pub fn close(&mut self) {
        self.closed_by = Some(self.newest);
    }

    /// Any audio is added to `samples`.
    pub fn read(&mut self, datagram: &[u8], samples: &mut Vec<i16>) -> Content {
        let parts = datagram.split_first_chunk::<HEADER_BYTES>();
        let Some((header, payload)) = parts.filter(|(header, _)| header.starts_with(&MAGIC)) else {
            return Content::Malformed;
        };
        let [sequence, ptt, kind] =
            [SEQUENCE, PTT, TYPE].map(|place| u32::from_be_bytes(header.as_chunks().0[place]));
        if kind != VOICE || ptt != 0 && payload.is_empty() {
            if sequence == self.newest.wrapping_add(1) {
                self.newest = sequence;
                self.correction = self.correction.wrapping_sub(1);
            }
            return Content::Other;
        } else if ptt == 0 {
            if self.is_pressed() && !is_overtaken(sequence, self.newest) {
                self.closed_by = Some(sequence);
            }
            return Content::End;
        } else if payload.len() != 2 * FRAME {
            return Content::Malformed;
        }
        let frame = std::array::from_fn(|n| i16::from_le_bytes(payload.as_chunks().0[n]));
        samples.extend(frame);
        Content::Audio(self.stamp(sequence, frame))
    }

    fn stamp(&mut self, sequence: u32, frame: [i16; FRAME]) -> Stamp {
        let follows_pause =
            self.closed_by.take_if(|closer| !is_overtaken(sequence, *closer)).is_some();
        let is_repeat = std::mem::replace(&mut self.last_frame, frame) == frame;
        if follows_pause {
            self.calls = self.calls.wrapping_add(1);
        } else if sequence == 0 && self.newest == 0 && (!is_repeat || frame == [0; FRAME]) {
            // This sender numbers every packet 0.
            self.correction = self.correction.wrapping_add(1);
        }
        if follows_pause || !is_overtaken(sequence, self.newest) {
            self.newest = sequence;
        }
        let number = sequence.wrapping_add(self.correction);
        let time = number.wrapping_mul(FRAME as u32);
        Stamp { source: self.calls, number: number as u16, time, follows_pause }
    }
}

#[derive(Default)]
pub struct Writer {
    sequence: u32,
}

impl Writer {
    /// Gives the packet's length. With no samples, it unkeys.
    pub fn write(&mut self, samples: &[i16], packet: &mut [u8]) -> usize {
        let mut header = [[0; 4]; HEADER_BYTES / 4];
        header[0] = MAGIC;
        header[SEQUENCE] = self.sequence.to_be_bytes();
        header[PTT] = u32::from(!samples.is_empty()).to_be_bytes();
        self.sequence = self.sequence.wrapping_add(1);
        let payload = samples.iter().flat_map(|sample| sample.to_le_bytes());
        let bytes = header.into_iter().flatten().chain(payload);
        packet.iter_mut().zip(bytes).for_each(|(place, byte)| *place = byte);
        HEADER_BYTES + 2 * samples.len()
    }
}
