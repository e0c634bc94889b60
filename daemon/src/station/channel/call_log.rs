//! The last calls on a channel, each way.

use super::hearing::Hearing;
use super::transmission::Transmission;
use crate::config::ChannelConfig;
use crate::protocol::{CallRecord, Direction, Outcome};
use std::collections::VecDeque;
use std::time::Duration;
use voxveil_engine::{Call, KeyRef, Setting};
use voxveil_front_end::{Callers, Reception};

const MOST_KEPT: usize = 50;

#[derive(Clone)]
struct Open {
    record: CallRecord,
    call: Option<Call>,
    since: Duration,
}

impl Open {
    /// Takes in what is going on now, and says whether it is still this call.
    fn goes_on_as(&mut self, outcome: Outcome, call: Option<Call>) -> bool {
        // One `sealed` call can follow another with no standby between.
        if self.record.direction == Direction::Received
            && self.record.grade.is_some()
            && call != self.call
        {
            return false;
        }
        // A path that comes and goes must not fill the log.
        match (self.record.outcome, outcome) {
            (Outcome::PoorSignal, played) if is_played(played) => self.record.outcome = played,
            (played, Outcome::PoorSignal) if is_played(played) => self.record.poor_signal = true,
            (before, now) => return before == now,
        }
        true
    }
}

fn is_played(outcome: Outcome) -> bool {
    matches!(outcome, Outcome::Private | Outcome::TestKey | Outcome::OpenData)
}

#[derive(Clone, Default)]
pub struct CallLog {
    /// Oldest first.
    ended: VecDeque<CallRecord>,
    /// By direction.
    open: [Option<Open>; 2],
}

impl CallLog {
    pub fn follow(
        &mut self,
        now: Duration,
        unix_time: u64,
        Calls([received, sent]): Calls,
        callers: &Callers,
    ) {
        self.follow_one_way(now, unix_time, Direction::Received, received, callers);
        self.follow_one_way(now, unix_time, Direction::Sent, sent, callers);
    }

    fn follow_one_way(
        &mut self,
        now: Duration,
        unix_time: u64,
        direction: Direction,
        going_on: Option<(Outcome, Option<Call>)>,
        callers: &Callers,
    ) {
        let (outcome, call) = (going_on.map(|each| each.0), going_on.and_then(|each| each.1));
        let (open, call) = (&mut self.open[direction as usize], call.map(unmeasured));
        if let Some(Open { record, since, .. }) = open {
            record.seconds = (now - *since).as_millis() as f64 / 1000.0;
        }
        let ended = open.take_if(|open| !outcome.is_some_and(|now| open.goes_on_as(now, call)));
        self.ended.extend(ended.map(|open| open.record));
        self.ended.drain(..self.ended.len().saturating_sub(MOST_KEPT));
        if let (None, Some(outcome)) = (&open, outcome) {
            let Call { source_id, grade, emergency, .. } = call.unwrap_or_default();
            let record = CallRecord {
                unix_time,
                seconds: 0.0,
                direction,
                outcome,
                text: call.map(|call| call.to_string()).unwrap_or_default(),
                source_id,
                source_name: call.and_then(|call| Some(callers.name_in(&call)?.into())),
                grade: grade.map(|grade| grade.to_string()),
                emergency: emergency == Some(true),
                poor_signal: outcome == Outcome::PoorSignal,
            };
            *open = Some(Open { record, call, since: now });
        }
    }

    pub fn records(&self) -> Vec<CallRecord> {
        let open = self.open.iter().flatten().map(|open| &open.record);
        self.ended.iter().chain(open).cloned().collect()
    }
}

/// Who is calling, and under which key, without what changes as the call goes on.
fn unmeasured(mut call: Call) -> Call {
    (call.time_field, call.snr_db, call.clock_ppm, call.offset_hz) = (None, None, None, None);
    call
}

/// What is going on in each direction, if anything is.
pub struct Calls([Option<(Outcome, Option<Call>)>; 2]);

impl Calls {
    /// `key` is the one that is sent with.
    pub fn of(
        config: &ChannelConfig,
        key: Option<KeyRef>,
        callers: &Callers,
        hearing: &Hearing,
        transmission: &Transmission,
    ) -> Self {
        let encrypted =
            if config.settings.uses_test_key() { Outcome::TestKey } else { Outcome::Private };
        let heard = match hearing.reception {
            _ if hearing.is_call_clear() => Some(Outcome::Clear),
            Reception::Locked(Call { key: None, .. }) => Some(Outcome::OpenData),
            Reception::Locked(_) => Some(encrypted),
            Reception::Foreign(Call { individual: Some(true), .. }) => Some(Outcome::OtherUnit),
            Reception::PoorSignal(Call { grade: Some(_), .. }) => Some(Outcome::PoorSignal),
            Reception::NoKey(_) => Some(Outcome::NoKey),
            Reception::WrongKey(_) => Some(Outcome::WrongKey),
            Reception::Refused(..) => Some(Outcome::Refused),
            _ => None,
        };
        let sent = if transmission.is_clear_on_air() { Outcome::Clear } else { encrypted };
        let ours =
            key.filter(|_| sent == Outcome::Private).map(|key| own_call(config, key, callers));
        Self([
            heard.map(|outcome| (outcome, hearing.reception.call())),
            transmission.is_in_call.then_some((sent, ours)),
        ])
    }
}

/// What our calls announce, as far as the settings say.
fn own_call(config: &ChannelConfig, key: KeyRef, callers: &Callers) -> Call {
    let (settings, mut call) = (&config.settings, Call::keyed(key));
    if settings.effective_mode().has(Setting::Grade) {
        call.source_id =
            callers.unit_under(call.key).or(Some(settings.source_id.unwrap_or_default().get()));
        call.destination_id = Some(settings.destination_id.unwrap_or_default().get());
        (call.individual, call.emergency) = (settings.individual, settings.emergency);
        call.grade = config.fixed_grade();
    }
    call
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
            let calls = Calls([Some((outcome, Some(call))), None]);
            log.follow(Duration::from_secs(second as u64), 0, calls, &Callers::default());
        }
        let told =
            log.records().into_iter().map(|call| (call.source_id, call.outcome, call.poor_signal));
        assert_eq!(
            Vec::from_iter(told),
            [(Some(7), Private, true), (Some(8), Private, false), (Some(9), PoorSignal, true)]
        );
    }
}
