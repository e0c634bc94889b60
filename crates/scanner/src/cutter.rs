//! Marking where each call begins and ends in a player's output.

use crate::unkeyed::Unkeyed;
use crate::{CallLog, Heard, Signal};
use voxveil_engine::{Event, Mode};

/// What is left of a call after a stall is only its receiver running down, if it is shorter than this.
const LEAST_REST_SECONDS: f64 = 0.7;

/// A part of a player's output. All but events are in order of time.
#[derive(Debug)]
pub enum Played {
    /// From the receiver for a mode, with the number of its sample.
    Event(u64, Mode, Event),
    /// The next of the output.
    Speech(Vec<f32>),
    /// The speech from here on is that of one call, which starts at this time.
    CallBegins(f64),
    /// It is over. `None` if it turned out to be too short to be a call.
    CallEnds(Option<Heard>),
}

struct Current {
    /// As it was last known.
    heard: Heard,
    /// Whether a stall has cut its start off.
    rest_from: Option<f64>,
}

#[derive(Default)]
pub(crate) struct Cutter {
    current: Option<Current>,
    /// When the last call that was ended had started.
    last_start: Option<f64>,
    played: Vec<Played>,
}

impl Cutter {
    pub fn pass(&mut self, played: Played) {
        self.played.push(played);
    }

    pub fn take(&mut self) -> Vec<Played> {
        std::mem::take(&mut self.played)
    }

    pub fn is_in_call_from(&self, start_seconds: f64) -> bool {
        self.current.as_ref().is_some_and(|current| current.heard.seconds.start == start_seconds)
    }

    /// Takes output that begins at `seconds`, and the call that it belongs to.
    pub fn push(&mut self, speech: &[f32], heard: Option<Heard>, seconds: f64, calls: &CallLog) {
        match (heard, &mut self.current) {
            (Some(heard), Some(current)) if heard.seconds.start == current.heard.seconds.start => {
                current.heard = heard;
            }
            (heard, _) => {
                self.end(calls, seconds);
                self.current = heard.map(|heard| {
                    let start = heard.seconds.start;
                    let rest_from = (self.last_start == Some(start)).then_some(seconds);
                    self.played.push(Played::CallBegins(rest_from.unwrap_or(start)));
                    Current { heard, rest_from }
                });
            }
        }
        match self.played.last_mut() {
            Some(Played::Speech(earlier)) => earlier.extend(speech),
            _ => self.played.push(Played::Speech(speech.to_vec())),
        }
    }

    /// Ends a keyed call that is over by `seconds`. What follows it may not be played for a while.
    pub fn end_if_over(&mut self, calls: &CallLog, seconds: f64) {
        let ended = self.current.as_ref().and_then(|current| calls.ended_from(&current.heard));
        if ended.is_some_and(|ended| ended.seconds.end <= seconds) {
            self.end(calls, seconds);
        }
    }

    /// Ends any call, by `seconds` at the latest.
    pub fn end(&mut self, calls: &CallLog, seconds: f64) {
        let Some(Current { heard, rest_from }) = self.current.take() else { return };
        let mut heard = calls.ended_from(&heard).cloned().unwrap_or(heard);
        self.last_start = Some(heard.seconds.start);
        let start = rest_from.unwrap_or(heard.seconds.start);
        heard.seconds = start..heard.seconds.end.min(seconds).max(start);
        let least_seconds = match &heard.signal {
            _ if rest_from.is_some() => LEAST_REST_SECONDS,
            Signal::Speech(verdict) => Unkeyed::least_seconds(verdict),
            _ => 0.0,
        };
        let is_a_call = heard.seconds.end - start >= least_seconds;
        self.played.push(Played::CallEnds(is_a_call.then_some(heard)));
    }
}
