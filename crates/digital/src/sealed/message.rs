//! The message of a call that carries no speech: its kind, its length and its bytes, cut into frames.

use voxveil_mode_core::Call;
use zeroize::Zeroizing;

/// The longest message.
pub const MOST_MESSAGE_BYTES: usize = 8192;
const PREFIX_BYTES: usize = 3;
/// Frame 0 is short of some symbols, and so the likeliest to be lost.
const FIRST_FRAME: u64 = 1;

/// What a call carries instead of speech.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message<'a> {
    /// What it is for. A reader skips the kinds that it does not know.
    pub kind: u8,
    /// Whether it goes under the published key, for units that lack the traffic key. **Anyone can then
    /// read it or forge it**, so it must carry protection of its own.
    pub is_open: bool,
    /// Up to [`MOST_MESSAGE_BYTES`].
    pub bytes: &'a [u8],
}

/// A message as its frames hold it, or as much of one as has come. It never allocates.
pub struct Parcel {
    stream: Zeroizing<Vec<u8>>,
    pub is_open: bool,
}

impl Default for Parcel {
    fn default() -> Self {
        Self {
            stream: Vec::with_capacity(PREFIX_BYTES + MOST_MESSAGE_BYTES).into(),
            is_open: false,
        }
    }
}

impl Parcel {
    pub fn clear(&mut self) {
        self.stream.fill(0);
        self.stream.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.stream.is_empty()
    }

    /// Takes `message` if it is empty and the message is not too long, and says whether it did.
    pub fn fill(&mut self, message: Message) -> bool {
        let is_taken = self.is_empty() && message.bytes.len() <= MOST_MESSAGE_BYTES;
        if is_taken {
            self.stream.push(message.kind);
            self.stream.extend((message.bytes.len() as u16).to_be_bytes());
            self.stream.extend(message.bytes);
            self.is_open = message.is_open;
        }
        is_taken
    }

    /// Fills `text` with a frame's share, and says whether it has one.
    pub fn cut(&self, frame: u64, text: &mut [u8]) -> bool {
        text.fill(0);
        let Some(index) = frame.checked_sub(FIRST_FRAME) else { return true };
        let share = self.stream.chunks(text.len()).nth(index as usize).unwrap_or_default();
        text[..share.len()].copy_from_slice(share);
        !share.is_empty()
    }

    /// Adds a frame's text, unless an earlier one is missing.
    pub fn add(&mut self, frame: u64, text: &[u8]) {
        if frame.checked_sub(FIRST_FRAME) == Some(self.stream.len().div_ceil(text.len()) as u64) {
            let room = PREFIX_BYTES + MOST_MESSAGE_BYTES - self.stream.len();
            self.stream.extend(text.iter().take(room));
        }
    }

    /// The message, once it is whole.
    pub fn message(&self) -> Option<Message<'_>> {
        let (&[kind, high, low], rest) = self.stream.split_first_chunk()?;
        Some(Message {
            kind,
            is_open: self.is_open,
            bytes: rest.get(..u16::from_be_bytes([high, low]).into())?,
        })
    }
}

/// The message that is coming in, and then until it is taken, the whole one.
#[derive(Default)]
pub struct Inbox {
    parcel: Parcel,
    /// The call of a whole message that has not been taken.
    delivery: Option<Call>,
}

impl Inbox {
    pub fn add(&mut self, call: Call, frame: u64, text: &[u8]) {
        if frame == FIRST_FRAME {
            self.clear();
            self.parcel.is_open = call.key.is_none();
        }
        if self.parcel.message().is_none() {
            self.parcel.add(frame, text);
            self.delivery = self.parcel.message().map(|_| call);
        }
    }

    pub fn take(&mut self) -> Option<(Call, Message<'_>)> {
        self.delivery.take().zip(self.parcel.message())
    }

    pub fn wipe_if_taken(&mut self) {
        if self.delivery.is_none() && self.parcel.message().is_some() {
            self.clear();
        }
    }

    /// Drops a message that is not whole, so that no other call's frames can complete it.
    pub fn end_call(&mut self) {
        if self.delivery.is_none() {
            self.clear();
        }
    }

    pub fn clear(&mut self) {
        self.parcel.clear();
        self.delivery = None;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_message_of_any_length_comes_whole_or_not_at_all() {
        let mut random = fastrand::Rng::with_seed(1);
        for length in (0..200).chain([MOST_MESSAGE_BYTES]) {
            let bytes: Vec<u8> = (0..length).map(|_| random.u8(..)).collect();
            let message = Message { kind: random.u8(..), is_open: false, bytes: &bytes };
            let (mut sent, mut text) = (Parcel::default(), [0; 50]);
            assert!(sent.fill(message) && !sent.fill(message));
            for lost in [None, Some(1 + random.u64(..(length as u64 + 3).div_ceil(50)))] {
                let mut heard = Parcel::default();
                for frame in (0..200).filter(|&frame| Some(frame) != lost) {
                    if sent.cut(frame, &mut text) {
                        heard.add(frame, &text);
                    }
                }
                assert_eq!(heard.message(), lost.is_none().then_some(message));
            }
        }
    }

    #[test]
    fn a_message_that_is_too_long_is_neither_taken_nor_given() {
        let (mut parcel, room) = (Parcel::default(), Parcel::default().stream.capacity());
        assert!(!parcel.fill(Message {
            kind: 1,
            is_open: false,
            bytes: &[0; MOST_MESSAGE_BYTES + 1]
        }));
        (0..2000).for_each(|frame| parcel.add(frame, &[0xFF; 50]));
        assert_eq!((parcel.message(), parcel.stream.capacity()), (None, room));
    }
}
