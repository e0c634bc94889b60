//! Turning receivers' events into a list of calls. A channel holds one call at a time.

use crate::{Heard, KeyedCall, Signal};
use voxveil_engine::{Call, Event, Mode, StandbyReason};

/// `vsb` sends a burst this often, and may be heard of no oftener. With no key, two missed end a call.
const BURST_SECONDS: f64 = 3.0;
const LONGEST_SILENCE_SECONDS: f64 = 2.1 * BURST_SECONDS;
/// About how long the other modes take to give a signal up.
pub(crate) const LOSING_SECONDS: f64 = 0.5;
/// Version 2's pilot can hold a call through many lost bursts.
const MOST_BURSTS_APART: u32 = 100;

struct Open {
    keyed: KeyedCall,
    start: f64,
    /// When there was last a sign of its signal.
    last_heard: f64,
    /// Of its latest `vsb` burst.
    time_field: Option<u32>,
    snr_sum: f32,
    snr_count: f32,
}

/// The calls so far.
#[derive(Default)]
pub struct CallLog {
    ended: Vec<Heard>,
    open: Option<Open>,
}

impl CallLog {
    /// Takes the next event of any mode, and the time at which it was reported.
    pub fn record(&mut self, seconds: f64, mode: Mode, event: Event) {
        self.pass_time(seconds);
        let ours = self.open.as_mut().filter(|open| open.keyed.mode == mode);
        let (call, trouble) = match (event, ours) {
            (Event::Sync(call), _) => (call, None),
            (
                Event::NoKey(call)
                | Event::WrongKey(call)
                | Event::Foreign(call)
                | Event::PoorSignal(call),
                _,
            ) => (call, Some(event)),
            // A receiver's refusal of clear speech is no call of its mode.
            (Event::Refused { call, .. }, _) if call != Call::default() => (call, Some(event)),
            (Event::UnknownFormat, Some(open)) => (open.keyed.call, Some(event)),
            (Event::UnknownFormat | Event::Trunking, _) => (Call::default(), Some(event)),
            // Version 2's pilot holds it through a missed burst.
            (Event::MissedSync, Some(open)) if open.keyed.call.air_version.is_some() => {
                return open.last_heard = seconds;
            }
            (Event::Standby(StandbyReason::Closed), Some(open)) => {
                open.keyed.is_closed = true;
                return self.end(seconds);
            }
            (Event::Standby(_), Some(_)) if mode == Mode::Vsb => return self.lose(seconds),
            (Event::Standby(_), Some(_)) => return self.end(seconds - LOSING_SECONDS),
            _ => return,
        };
        self.hear(seconds, KeyedCall { mode, call, trouble, is_closed: false });
    }

    fn hear(&mut self, seconds: f64, keyed: KeyedCall) {
        let start = (seconds - keyed.mode.notice_seconds()).max(0.0);
        let identity = |KeyedCall { mode, call, .. }: &KeyedCall| {
            (*mode, call.key, call.system, call.source_id, call.address)
        };
        // The time field counts the bursts, from a random start in each call.
        let has_jumped = |open: &Open| {
            let fields = open.time_field.zip(keyed.call.time_field);
            fields.is_some_and(|(old, new)| old.abs_diff(new) > MOST_BURSTS_APART)
        };
        let is_another =
            |open: &Open| identity(&open.keyed) != identity(&keyed) || has_jumped(open);
        if self.open.as_ref().is_some_and(is_another) {
            self.lose(start);
        }
        let open = self.open.get_or_insert_with(|| Open {
            keyed: keyed.clone(),
            start,
            last_heard: seconds,
            time_field: None,
            snr_sum: 0.0,
            snr_count: 0.0,
        });
        open.last_heard = seconds;
        open.time_field = keyed.call.time_field.or(open.time_field);
        open.keyed.trouble = keyed.trouble;
        if let Some(snr_db) = keyed.call.snr_db {
            open.snr_sum += f32::from(snr_db);
            open.snr_count += 1.0;
            open.keyed.call.snr_db = Some((open.snr_sum / open.snr_count).round() as i16);
        }
    }

    /// Gives up a call that should have been heard of again by now.
    pub fn pass_time(&mut self, seconds: f64) {
        let is_overdue = |open: &Open| {
            // The others say when they have lost a signal.
            let has_no_end = open.keyed.mode == Mode::Vsb || open.keyed.call == Call::default();
            has_no_end && seconds - open.last_heard > LONGEST_SILENCE_SECONDS
        };
        if self.open.as_ref().is_some_and(is_overdue) {
            self.lose(seconds);
        }
    }

    /// Ends any call that has no closing mark: by `seconds`, or when it should next have been heard of.
    pub fn lose(&mut self, seconds: f64) {
        let latest = self
            .open
            .as_ref()
            .filter(|open| open.keyed.mode == Mode::Vsb)
            .map(|open| open.last_heard + BURST_SECONDS);
        self.end(latest.map_or(seconds, |latest| latest.min(seconds)));
    }

    fn end(&mut self, seconds: f64) {
        if let Some(Open { keyed, start, .. }) = self.open.take() {
            self.ended
                .push(Heard { seconds: start..seconds.max(start), signal: Signal::Keyed(keyed) });
        }
    }

    /// Whether a call's signal is likely to be on the air at this time, which is the latest so far.
    pub fn is_busy(&self, seconds: f64) -> bool {
        self.open.as_ref().is_some_and(|open| {
            open.keyed.mode != Mode::Vsb || seconds < open.last_heard + BURST_SECONDS
        })
    }

    /// The newest first. One that is still going on ends at infinity.
    pub fn latest(&self) -> impl Iterator<Item = (std::ops::Range<f64>, &KeyedCall)> {
        let ended = self.ended.iter().rev().filter_map(|heard| match &heard.signal {
            Signal::Keyed(keyed) => Some((heard.seconds.clone(), keyed)),
            _ => None,
        });
        self.open.iter().map(|open| (open.start..f64::INFINITY, &open.keyed)).chain(ended)
    }

    /// A call as it was at its end, if it has ended.
    pub(crate) fn ended_from(&self, earlier: &Heard) -> Option<&Heard> {
        let start = earlier.seconds.start;
        let mut since = self.ended.iter().rev().take_while(|heard| heard.seconds.end >= start);
        since.find(|heard| heard.seconds.start == start && heard.kind() == earlier.kind())
    }

    /// Those that have ended, in order of time.
    pub fn ended(&self) -> &[Heard] {
        &self.ended
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use voxveil_engine::{Cipher, KeyId, KeyRef};

    #[test]
    fn a_call_ends_at_its_closing_mark_at_another_call_or_when_its_next_burst_was_due() {
        let call = |id| Call::keyed(KeyRef { cipher: Cipher::Vsb, id: KeyId::from_bits(id) });
        let mut log = CallLog::default();
        for (seconds, mode, event) in [
            (1.11, Mode::Vsb, Event::Sync(call(1))),
            (4.11, Mode::Vsb, Event::Sync(call(1))),
            (5.0, Mode::Vsb, Event::Standby(StandbyReason::Closed)),
            (6.11, Mode::Vsb, Event::NoKey(call(2))),
            (8.11, Mode::Digital, Event::Sync(call(2))),
            (9.0, Mode::Vsb, Event::Standby(StandbyReason::Lost)),
            (12.5, Mode::Digital, Event::Standby(StandbyReason::Lost)),
            (20.11, Mode::Vsb, Event::WrongKey(call(1))),
        ] {
            log.record(seconds, mode, event);
        }
        log.pass_time(60.0);
        let spans = log
            .ended()
            .iter()
            .map(|heard| [heard.seconds.start, heard.seconds.end].map(f64::round));
        assert!(spans.eq([[1.0, 5.0], [6.0, 8.0], [8.0, 12.0], [20.0, 23.0]]), "{:?}", log.ended());
    }
}
