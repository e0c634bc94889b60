//! Whether what a receiver lets through unprotected is a call.
//!
//! Speech is one at once. A squelch passes nothing else, but without one a beep, a page or a link test
//! reaches the speaker too. So any other sound is a call only once it has outlasted a beep, and the
//! time that it takes to recognise those signals.

use super::news::News;
use crate::protocol::StationEvent;
use crate::tones::cues::Cue;
use std::time::Duration;

/// A clear or an inverted call, which has no closing mark, is over once it has been silent for this long.
pub const CALL_HANG: Duration = Duration::from_secs(2);
/// The slowest page is recognised after 2.2 s.
const PATIENCE: Duration = Duration::from_millis(2500);

#[derive(Clone, Copy, PartialEq)]
pub enum Heard {
    Nothing,
    Sound,
    Speech,
}

#[derive(Default)]
pub struct ClearCall(Option<Sounding>);

struct Sounding {
    last_heard_at: Duration,
    /// When it began, or was last known to be one of our signals.
    unexplained_since: Duration,
    is_announced: bool,
}

impl ClearCall {
    /// Whether there is any sound, be it a call or not.
    pub fn is_going_on(&self) -> bool {
        self.0.is_some()
    }

    pub fn is_announced(&self) -> bool {
        self.0.as_ref().is_some_and(|sounding| sounding.is_announced)
    }

    /// Says that the sound up to now is a page or a link test.
    pub fn note_signal(&mut self, now: Duration) {
        self.0.iter_mut().for_each(|sounding| sounding.unexplained_since = now);
    }

    pub fn follow(&mut self, now: Duration, heard: Heard, news: &mut News) {
        self.0.take_if(|sounding| now - sounding.last_heard_at > CALL_HANG);
        if heard == Heard::Nothing {
            return;
        }
        let new = Sounding { last_heard_at: now, unexplained_since: now, is_announced: false };
        let sounding = self.0.get_or_insert(new);
        sounding.last_heard_at = now;
        let is_call = heard == Heard::Speech || now - sounding.unexplained_since > PATIENCE;
        if is_call && !std::mem::replace(&mut sounding.is_announced, true) {
            news.cue(Cue::ClearComingIn);
            news.report(StationEvent::ClearReceived);
        }
    }
}
