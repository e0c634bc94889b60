//! Following one call's signalling: who is calling, and where each frame lies in the keystream.

use super::frame::{Frame, Half};
use super::message::{Message, Parties};
use voxveil_crypto::Iv;

/// Where a frame lies in its encryption session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Place {
    /// `None` until a listener who joined late has heard one.
    pub iv: Option<Iv>,
    /// 0 to 7. Without an IV, only its remainder by four means anything.
    pub frame: usize,
}

#[derive(Default)]
pub(super) struct Signalling {
    pub ran: Option<u8>,
    pub parties: Option<Parties>,
    pub is_released: bool,
    /// The place of the next frame.
    iv: Option<Iv>,
    frame: usize,
    /// The slow message so far, and how many of its quarters have come in order.
    pieces: (u128, usize),
}

impl Signalling {
    /// Takes the next frame, or `None` for one that was lost, and gives its place.
    pub fn advance(&mut self, frame: Option<&Frame>) -> Place {
        let sacch = frame.and_then(|frame| frame.sacch);
        self.ran = sacch.map(|sacch| sacch.ran).or(self.ran);
        let fast = frame.into_iter().flat_map(|frame| frame.halves).filter_map(|half| match half {
            Half::Control(bits) => bits.map(Message::parse),
            Half::Voice(..) => None,
        });
        if frame.is_some_and(|frame| !frame.is_in_superframe) {
            // A header's IV is for the session that starts with the next frame.
            self.iv = fast
                .fold(None, |iv, message| self.note(message).or(iv))
                .or(self.iv.filter(|_| self.frame == 0));
            (self.frame, self.pieces) = (0, (0, 0));
            return Place { iv: None, frame: 0 };
        }
        fast.for_each(|message| _ = self.note(message));

        let mut announced_iv = None;
        if let Some(sacch) = sacch {
            let quarter = usize::from(3 - sacch.part);
            if quarter != self.frame % 4 {
                (self.iv, self.frame) = (None, quarter);
            }
            let (bits, count) = if quarter == 0 { (0, 0) } else { self.pieces };
            self.pieces = if count == quarter {
                (bits << 18 | u128::from(sacch.piece), count + 1)
            } else {
                (0, 0)
            };
            if self.pieces.1 == 4 {
                announced_iv = self.note(Message::parse(self.pieces.0));
            }
        } else {
            self.pieces = (0, 0);
        }

        let place = Place { iv: self.iv, frame: self.frame };
        self.frame += 1;
        if announced_iv.is_some() || self.frame == 8 {
            (self.iv, self.frame) = (announced_iv.or(self.iv.map(Iv::next)), 0);
        }
        place
    }

    /// Acts on a message, and gives back an IV, whose meaning depends on where it came.
    fn note(&mut self, message: Message) -> Option<Iv> {
        match message {
            Message::Call(parties) => self.parties = Some(parties),
            Message::Release(_) => self.is_released = true,
            Message::Iv(iv) => return Some(iv),
            Message::Idle => {}
        }
        None
    }
}
