//! The last calls on a channel, each way: where one ends and the next begins.

use super::going_on::GoingOn;
use crate::protocol::{CallKind, CallRecord, Direction, Outcome};
use std::collections::VecDeque;
use std::time::Duration;
use voxveil_engine::Call;
use voxveil_front_end::Callers;

const MOST_KEPT: usize = 50;
/// What goes on for longer, such as an open squelch, is listed in parts.
const LONGEST_SECONDS: f64 = 600.0;
/// A link test passes for speech for no longer than this.
const SPOTTING_SECONDS: f64 = 2.0;
/// A call that drowns another is known to be a double within this.
const DOUBLING_SECONDS: f64 = 1.0;

/// A call that is going on, or has just ended.
#[derive(Clone)]
pub struct LoggedCall {
    pub record: CallRecord,
    /// As it was last seen.
    pub state: GoingOn,
    since: Duration,
    /// The sum of the readings, and their number.
    snr_db: (i64, i64),
    /// It took the place of a call that had not ended.
    has_cut_in: bool,
}

impl LoggedCall {
    /// Whether the call before it is a double too, if this one turns out to be.
    pub fn shares_double(&self) -> bool {
        self.has_cut_in
            && self.record.direction == Direction::Received
            && self.record.seconds < DOUBLING_SECONDS
    }

    /// Takes in what is going on now, and says whether it is still this call.
    fn goes_on_as(&mut self, now: &GoingOn) -> bool {
        let record = &mut self.record;
        if now.serial != self.state.serial
            || record.seconds >= LONGEST_SECONDS
            || record.direction == Direction::Received && is_another(self.state.call, now.call)
        {
            return false;
        }
        if now.kind == CallKind::LinkTest && record.seconds < SPOTTING_SECONDS {
            (record.kind, record.outcome, record.weak) = (now.kind, now.outcome, false);
        }
        // A path that comes and goes must not fill the log.
        match (record.outcome, now.outcome) {
            (Outcome::PoorSignal, played) if is_played(played) => record.outcome = played,
            (played, Outcome::PoorSignal) if is_played(played) => record.poor_signal = true,
            (before, now) if before != now => return false,
            _ => {}
        }
        record.double |= now.is_double;
        self.state = now.clone();
        true
    }

    fn measure(&mut self, now: Duration) {
        if self.state.is_sounding {
            self.record.seconds = (now - self.since).as_millis() as f64 / 1000.0;
        }
        if let Some(db) = self.state.call.and_then(|call| call.snr_db) {
            self.snr_db = (self.snr_db.0 + i64::from(db), self.snr_db.1 + 1);
            self.record.snr_db = Some((self.snr_db.0 / self.snr_db.1) as i16);
        }
    }
}

fn is_played(outcome: Outcome) -> bool {
    matches!(outcome, Outcome::Private | Outcome::TestKey | Outcome::OpenData)
}

/// One call can follow another with no standby between.
fn is_another(before: Option<Call>, now: Option<Call>) -> bool {
    fn differ<T: PartialEq>(one: Option<T>, other: Option<T>) -> bool {
        one.zip(other).is_some_and(|(one, other)| one != other)
    }
    match (before, now) {
        (Some(sealed @ Call { grade: Some(_), .. }), _) => {
            Some(unmeasured(sealed)) != now.map(unmeasured)
        }
        (Some(before), Some(now)) => {
            before.data == now.data
                && (differ(before.key, now.key) || differ(before.source_id, now.source_id))
        }
        _ => false,
    }
}

/// Who is calling, and under which key, without what changes as the call goes on.
fn unmeasured(mut call: Call) -> Call {
    (call.time_field, call.snr_db, call.clock_ppm, call.offset_hz) = (None, None, None, None);
    call
}

#[derive(Clone, Default)]
pub struct CallLog {
    /// Oldest first.
    ended: VecDeque<CallRecord>,
    /// By direction.
    open: [Option<LoggedCall>; 2],
}

impl CallLog {
    /// Gives the call that has just ended in that direction, if one has.
    pub fn follow(
        &mut self,
        (now, unix_time): (Duration, u64),
        direction: Direction,
        going_on: Option<GoingOn>,
        callers: &Callers,
    ) -> Option<LoggedCall> {
        let open = &mut self.open[direction as usize];
        open.iter_mut().for_each(|call| call.measure(now));
        let ended = open.take_if(|call| !going_on.as_ref().is_some_and(|now| call.goes_on_as(now)));
        // One that is still held for a slow radio goes out if another is to follow it.
        let is_followed = direction == Direction::Sent && going_on.is_some();
        let ended = ended.filter(|call| call.state.has_aired || is_followed);
        if let Some(state) = going_on.filter(|state| open.is_none() && state.is_sounding) {
            let record = begin(&state, direction, unix_time, callers);
            let has_cut_in = ended.is_some();
            *open = Some(LoggedCall { record, state, since: now, snr_db: (0, 0), has_cut_in });
        }
        if open.as_ref().is_some_and(|call| call.record.double && call.shares_double())
            && let Some(drowned) = self.ended.iter_mut().rfind(|call| call.direction == direction)
        {
            drowned.double = true;
        }
        ended.inspect(|call| self.add(call.record.clone()))
    }

    /// Lists one that is over.
    pub fn add(&mut self, record: CallRecord) {
        self.ended.push_back(record);
        self.ended.drain(..self.ended.len().saturating_sub(MOST_KEPT));
    }

    pub fn open(&self, direction: Direction) -> Option<&LoggedCall> {
        self.open[direction as usize].as_ref()
    }

    pub fn records(&self) -> Vec<CallRecord> {
        let open = [Direction::Sent, Direction::Received].map(|way| self.open(way));
        let aired = open.into_iter().flatten().filter(|call| call.state.has_aired);
        self.ended.iter().chain(aired.map(|call| &call.record)).cloned().collect()
    }
}

fn begin(state: &GoingOn, direction: Direction, unix_time: u64, callers: &Callers) -> CallRecord {
    let call = state.call.map(unmeasured);
    let Call { key, source_id, destination_id, individual, grade, emergency, .. } =
        call.unwrap_or_default();
    CallRecord {
        text: call.map(|call| call.to_string()).unwrap_or_default(),
        source_id,
        source_name: call.and_then(|call| Some(callers.name_in(&call)?.into())),
        operator: state.operator.clone(),
        to: destination_id.filter(|_| individual == Some(true)),
        key: key.map(|key| key.to_string()),
        weak: state.is_weak,
        grade: grade.map(|grade| grade.to_string()),
        emergency: emergency == Some(true),
        poor_signal: state.outcome == Outcome::PoorSignal,
        double: state.is_double,
        ..CallRecord::new(unix_time, state.kind, direction, state.outcome)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use voxveil_engine::Grade;

    #[test]
    fn a_sealed_call_is_one_record_however_its_path_changes() {
        use Outcome::{PoorSignal, Private};
        let mut log = CallLog::default();
        let story = [(7, PoorSignal), (7, Private), (7, PoorSignal), (8, Private), (9, PoorSignal)];
        for (second, (unit, outcome)) in (0..).zip(story) {
            let mut call = Call::default();
            (call.source_id, call.grade, call.snr_db) =
                (Some(unit), Some(Grade::Best), Some(second));
            let heard = GoingOn::new(CallKind::Voice, outcome, Some(call));
            let time = (Duration::from_secs(second as u64), 0);
            log.follow(time, Direction::Received, Some(heard), &Callers::default());
        }
        let told = |call: CallRecord| (call.source_id, call.outcome, call.poor_signal, call.snr_db);
        assert_eq!(
            Vec::from_iter(log.records().into_iter().map(told)),
            [
                (Some(7), Private, true, Some(1)),
                (Some(8), Private, false, Some(3)),
                (Some(9), PoorSignal, true, None)
            ]
        );
    }
}
