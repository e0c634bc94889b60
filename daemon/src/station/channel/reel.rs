//! Cutting one direction's speech into the record's entries.
//!
//! The log's idea of a call and its sound are a little out of step: clear speech is noticed only once
//! it has begun, and a receiver still holds the end of a call when it says that it is over. So some
//! speech is kept in hand before each entry, and waited for after it.

use super::call_log::LoggedCall;
use crate::protocol::{CallKind, CallRecord, Direction, Outcome, SPEECH_RATE_HZ};
use crate::record::Part;
use crate::station::scribe::{Draft, Scribe};
use std::time::Duration;
use voxveil_dsp::level;

const BETWEEN_NOTES: Duration = Duration::from_millis(250);
const MARGIN: Duration = Duration::from_millis(300);
const MARGIN_SAMPLES: usize = SPEECH_RATE_HZ as usize * MARGIN.as_millis() as usize / 1000;

#[derive(Clone)]
struct Take {
    draft: Draft,
    parts: u32,
    noted_at: Option<Duration>,
    /// When the log ended it.
    ended_at: Option<Duration>,
}

#[derive(Clone, Default)]
pub struct Reel {
    take: Option<Take>,
    /// The entry before, while it may still turn out to have been a double.
    cut_into: Option<Draft>,
    /// What has yet to be noted, and how much of that came while the call was sounding.
    speech: Vec<i16>,
    sounded: usize,
    heard_at: Duration,
}

/// One tick of a direction.
pub struct Passing<'a> {
    pub channel: &'a str,
    pub now: Duration,
    pub speech: &'a [f32],
    pub ended: Option<LoggedCall>,
    pub open: Option<&'a LoggedCall>,
}

impl Reel {
    pub fn forget_speech(&mut self) {
        (self.speech, self.sounded) = Default::default();
    }

    pub fn follow(&mut self, passing: Passing, scribe: &mut Scribe) {
        let Passing { channel, now, speech, ended, open } = passing;
        self.speech.extend(speech.iter().copied().map(level::to_i16));
        if !speech.is_empty() {
            self.heard_at = now;
        }
        self.settle_cut_into(open.filter(|_| ended.is_none()), scribe);
        let is_cut_into = ended.is_some() && open.is_some_and(LoggedCall::shares_double);
        if let Some(take) = ended.and_then(|call| self.take_up(channel, &call, scribe)) {
            take.ended_at = Some(now);
        }
        let ended_at = self.take.as_ref().and_then(|take| take.ended_at);
        if ended_at.is_some_and(|at| open.is_some() || now >= at + MARGIN) {
            self.cut_into = self.take.as_ref().filter(|_| is_cut_into).map(|it| it.draft.clone());
            self.note(now, true, scribe);
        }
        match open {
            Some(call) => {
                if call.state.is_sounding {
                    self.sounded = self.speech.len();
                }
                let take = self.take_up(channel, call, scribe).filter(|_| call.state.has_aired);
                let is_due =
                    take.is_some_and(|it| it.noted_at.is_none_or(|at| now >= at + BETWEEN_NOTES));
                if is_due && (call.state.is_sounding || self.sounded > 0) {
                    self.note(now, false, scribe);
                }
            }
            None if self.take.as_ref().is_some_and(|take| take.ended_at.is_some()) => {}
            None => self.idle(now),
        }
    }

    /// Gives that entry its last note, once the call that is `open` has shown which it was.
    fn settle_cut_into(&mut self, open: Option<&LoggedCall>, scribe: &mut Scribe) {
        let is_double = open.filter(|call| call.shares_double()).map(|call| call.record.double);
        if let Some(mut draft) = self.cut_into.take_if(|_| is_double != Some(false)) {
            draft.call.double |= is_double == Some(true);
            scribe.note(draft, None, true);
        }
    }

    /// `None` if the record has no use for it.
    fn take_up(
        &mut self,
        channel: &str,
        call: &LoggedCall,
        scribe: &mut Scribe,
    ) -> Option<&mut Take> {
        if is_message(&call.record) {
            self.speech.clear();
            return None;
        }
        let begin = || Take {
            draft: scribe.begin(channel, call.record.clone()),
            parts: 0,
            noted_at: None,
            ended_at: None,
        };
        let is_new = self.take.is_none();
        let take = self.take.get_or_insert_with(begin);
        take.draft.call.clone_from(&call.record);
        if let Some(words) = call.state.words.as_ref().filter(|_| is_new) {
            scribe.note(take.draft.clone(), Some((Part::Words, words.as_bytes())), false);
        }
        Some(take)
    }

    fn note(&mut self, now: Duration, is_last: bool, scribe: &mut Scribe) {
        let Some(take) = &mut self.take else { return };
        let call = &take.draft.call;
        let has_tail = is_last && call.direction == Direction::Received;
        let count = std::mem::take(&mut self.sounded) + if has_tail { MARGIN_SAMPLES } else { 0 };
        let samples = self.speech.drain(..count.min(self.speech.len()));
        let bytes = Vec::from_iter(samples.flat_map(i16::to_le_bytes));
        let said =
            (has_speech(call) && !bytes.is_empty()).then(|| (Part::Speech(take.parts), &*bytes));
        take.parts += u32::from(said.is_some());
        take.noted_at = Some(now);
        scribe.note(take.draft.clone(), said, is_last && self.cut_into.is_none());
        self.take.take_if(|_| is_last);
    }

    /// A press that never reached the air leaves nothing.
    fn idle(&mut self, now: Duration) {
        let kept = if now > self.heard_at + MARGIN { 0 } else { MARGIN_SAMPLES };
        self.speech.drain(..self.speech.len().saturating_sub(kept));
        (self.take, self.sounded) = (None, 0);
    }
}

/// What one holds has an entry of its own, if people need to know of it.
fn is_message(call: &CallRecord) -> bool {
    call.kind == CallKind::Data && call.grade.is_some()
}

fn has_speech(call: &CallRecord) -> bool {
    call.kind == CallKind::Voice
        && matches!(call.outcome, Outcome::Private | Outcome::TestKey | Outcome::Clear)
}
