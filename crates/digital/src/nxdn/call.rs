//! Following one call's signalling: who is calling, and where each frame lies in the keystream.

use super::frame::{Frame, Half};
use super::message::{Message, Parties};
use super::packet;
use voxveil_crypto::Iv;

pub(super) const SESSION_FRAMES: usize = 8;

/// Where a frame lies in its encryption session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Place {
    /// `None` until a listener who joined late has heard one.
    pub iv: Option<Iv>,
    /// 0 to 7. Without an IV, only its remainder by four means anything.
    pub frame: usize,
    /// Whether the IV came from a header, or was heard twice. The slow channel's six check bits
    /// let a damaged one through now and then.
    pub is_iv_sure: bool,
}

impl Place {
    /// The place that is `frames` later, or earlier.
    pub fn moved(self, frames: i64) -> Self {
        let frame = self.frame as i64 + frames;
        let sessions = frame.div_euclid(SESSION_FRAMES as i64);
        let step = if sessions < 0 { Iv::previous } else { Iv::next };
        let iv = self.iv.map(|iv| (0..sessions.abs()).fold(iv, |iv, _| step(iv)));
        Self { iv, frame: frame.rem_euclid(SESSION_FRAMES as i64) as usize, ..self }
    }
}

#[derive(Default)]
pub(super) struct Signalling {
    pub ran: Option<u8>,
    pub parties: Option<Parties>,
    pub is_released: bool,
    /// The place of the next frame.
    iv: Option<Iv>,
    frame: usize,
    is_iv_sure: bool,
    /// The slow message so far, and how many of its quarters have come in order.
    pieces: (u128, usize),
}

impl Signalling {
    /// Takes the next frame, or `None` for one that was lost, and gives its place.
    pub fn advance(&mut self, frame: Option<&Frame>) -> Place {
        let sacch = frame.and_then(|frame| frame.sacch);
        self.ran = sacch.map(|sacch| sacch.ran).or(self.ran);
        let fast = frame.into_iter().flat_map(|frame| frame.halves).filter_map(|half| match half {
            Half::Control(bits) => bits.map(|bits| Message::parse(bits >> 8)),
            Half::Voice(..) => None,
        });
        if frame.is_some_and(|frame| !frame.is_in_superframe) {
            let fast = fast.chain(frame.and_then(|frame| frame.data).map(packet::signalling));
            // A header's IV is for the session that starts with the next frame.
            self.iv = fast
                .fold(None, |iv, message| self.note(message).or(iv))
                .or(self.iv.filter(|_| self.frame == 0));
            self.frame = 0;
            self.pieces = (0, 0);
            self.is_iv_sure = self.iv.is_some();
            return Place { iv: None, frame: 0, is_iv_sure: false };
        }
        fast.for_each(|message| _ = self.note(message));

        let mut announced_iv = None;
        if let Some(sacch) = sacch {
            let quarter = usize::from(3 - sacch.part);
            if quarter != self.frame % 4 {
                self.iv = None;
                self.frame = quarter;
                self.is_iv_sure = false;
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

        let place = self.next_place();
        self.frame += 1;
        if announced_iv.is_some() || self.frame == SESSION_FRAMES {
            self.start_session(announced_iv);
        }
        place
    }

    /// The place of the next frame.
    pub fn next_place(&self) -> Place {
        Place { iv: self.iv, frame: self.frame, is_iv_sure: self.is_iv_sure }
    }

    /// Takes the next frame to be `frames` later in the call than was thought, or earlier.
    pub fn slip(&mut self, frames: i64) {
        let Place { iv, frame, .. } = self.next_place().moved(frames);
        self.iv = iv;
        self.frame = frame;
        self.pieces = (0, 0);
    }

    /// An IV that is sure outlasts one announcement that disagrees with it, but not two.
    fn start_session(&mut self, announced_iv: Option<Iv>) {
        let expected = self.iv.map(Iv::next);
        let keeps_ours = announced_iv.is_none() || self.is_iv_sure && self.frame == SESSION_FRAMES;
        self.iv = if keeps_ours { expected } else { announced_iv };
        if announced_iv.is_some() {
            self.is_iv_sure = announced_iv == expected;
        }
        self.frame = 0;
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
