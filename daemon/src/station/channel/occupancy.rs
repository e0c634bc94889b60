//! Whether the sound from the radio is someone else's transmission, or two at once.

use super::news::News;
use crate::lanes::Panel;
use crate::tones::cues::Cue;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use voxveil_engine::{Event, StandbyReason};

/// For this long after we unkey, what is heard may be our own signal on its way back.
const ECHO: Duration = Duration::from_millis(130);
/// It bridges a fade, and is over before anyone can reply.
const HANG: Duration = Duration::from_millis(100);
/// A bare voice stops between its phrases.
const VOICE_HANG: Duration = Duration::from_millis(500);
/// A call's squelch tone has been recognised by then.
const TONE_WAIT: Duration = Duration::from_millis(400);

#[derive(Clone, Copy)]
pub struct Known {
    pub can_receive: bool,
    pub is_ptt_on: bool,
    /// The receiver is following a call.
    pub has_call: bool,
    /// A clear or an inverted call is coming in.
    pub has_bare_voice: bool,
}

#[derive(Default)]
pub struct Occupancy {
    ours_until: Duration,
    /// From when the present call was first heard, to when it last was.
    heard: Option<Range<Duration>>,
    is_double: bool,
    double_heard_at: Option<Duration>,
}

impl Occupancy {
    /// If a call `needs_tone` to count, its sound counts only until that can be told.
    pub fn is_occupied(&self, needs_tone: bool) -> bool {
        self.heard.as_ref().is_some_and(|heard| !needs_tone || heard.end - heard.start < TONE_WAIT)
    }

    /// It lasts until one of the two closes, or the sound stops.
    pub fn is_double(&self) -> bool {
        self.is_double
    }

    pub fn has_heard_double_since(&self, time: Duration) -> bool {
        self.double_heard_at >= Some(time)
    }

    pub fn hear(&mut self, now: Duration, event: Event, news: &mut News) {
        match event {
            Event::Double => {
                self.heard.get_or_insert(now..now).end = now;
                if !std::mem::replace(&mut self.is_double, true) {
                    news.cue(Cue::Double);
                }
            }
            Event::Standby(StandbyReason::Closed) => self.is_double = false,
            _ => {}
        }
    }

    pub fn follow(&mut self, now: Duration, known: Known, panel: &Panel) {
        if known.is_ptt_on {
            self.ours_until = now + ECHO;
        }
        let is_ours = now < self.ours_until;
        panel.may_be_idle.store(!is_ours && !known.has_call, Relaxed);
        if known.can_receive && !is_ours && panel.senses_carrier.load(Relaxed) {
            self.heard.get_or_insert(now..now).end = now;
        }
        let hang = if known.has_bare_voice { VOICE_HANG } else { HANG };
        self.heard.take_if(|heard| now - heard.end > hang);
        self.double_heard_at = self.is_double.then_some(now).or(self.double_heard_at);
        self.is_double &= self.heard.is_some();
    }
}
