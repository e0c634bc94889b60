//! The last calls on a channel, each way.

use super::Channel;
use crate::control::protocol::{CallRecord, Direction, Outcome};
use std::collections::VecDeque;
use std::time::{Duration, SystemTime};
use voxveil_engine::Call;
use voxveil_front_end::Reception;

const MOST_KEPT: usize = 50;

#[derive(Clone)]
struct Open {
    record: CallRecord,
    since: Duration,
}

#[derive(Clone, Default)]
pub struct CallLog {
    /// Oldest first.
    ended: VecDeque<CallRecord>,
    /// By direction.
    open: [Option<Open>; 2],
}

impl CallLog {
    /// Says what is going on now. `text` is asked for only when that has changed.
    fn follow(
        &mut self,
        now: Duration,
        direction: Direction,
        outcome: Option<Outcome>,
        text: impl FnOnce() -> String,
    ) {
        let open = &mut self.open[direction as usize];
        if let Some(Open { record, since }) = open {
            record.seconds = (now - *since).as_millis() as f64 / 1000.0;
        }
        self.ended.extend(
            open.take_if(|open| Some(open.record.outcome) != outcome).map(|open| open.record),
        );
        self.ended.drain(..self.ended.len().saturating_sub(MOST_KEPT));
        if let (None, Some(outcome)) = (&open, outcome) {
            let unix_time = SystemTime::UNIX_EPOCH.elapsed().unwrap_or_default().as_secs();
            let record = CallRecord { unix_time, seconds: 0.0, direction, outcome, text: text() };
            *open = Some(Open { record, since: now });
        }
    }

    pub fn records(&self) -> Vec<CallRecord> {
        let open = self.open.iter().flatten().map(|open| &open.record);
        self.ended.iter().chain(open).cloned().collect()
    }
}

/// Who is calling, and under which key.
fn caller(mut call: Call) -> String {
    (call.time_field, call.snr_db, call.clock_ppm, call.offset_hz) = (None, None, None, None);
    call.to_string()
}

impl Channel {
    pub(super) fn log_calls(&mut self, now: Duration) {
        let encrypted =
            if self.config.uses_test_key() { Outcome::TestKey } else { Outcome::Private };
        let heard = match self.hearing.reception {
            _ if self.is_hearing_clear() => Some(Outcome::Clear),
            Reception::Locked(_) => Some(encrypted),
            Reception::NoKey(_) => Some(Outcome::NoKey),
            Reception::WrongKey(_) => Some(Outcome::WrongKey),
            Reception::Refused(..) => Some(Outcome::Refused),
            _ => None,
        };
        let call = self.hearing.reception.call();
        self.call_log
            .follow(now, Direction::Received, heard, || call.map(caller).unwrap_or_default());

        let sent = if self.is_clear_on_air { Outcome::Clear } else { encrypted };
        let key = self.sending_key.as_ref().and_then(|key| key.as_ref().ok());
        let text = || {
            key.filter(|_| sent == Outcome::Private).map(ToString::to_string).unwrap_or_default()
        };
        self.call_log.follow(now, Direction::Sent, self.hearing.is_sending.then_some(sent), text);
    }
}
