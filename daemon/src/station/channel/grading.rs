//! Joining a `sealed` channel to what it knows of its peers: how each call was heard, and how to send the next.

use super::courier::Manner;
use super::{Channel, Commons};
use crate::protocol::CrewEvent;
use ringbuf::traits::Consumer;
use std::time::Duration;
use voxveil_engine::Grade;

/// A call that is first heard this soon after another may have begun under it, or had its lead-in cut.
const TURNING_ROUND: Duration = Duration::from_millis(300);

impl Channel {
    pub(super) fn follow_peers(&mut self, commons: &mut Commons) {
        if self.transmission.sequence.is_ptt_on() {
            self.last_call_at = Some(self.now);
        }
        while let Some(mut heard) =
            self.audio.receiver().and_then(|lane| lane.heard_calls.try_pop())
        {
            let heard_from = self.now.saturating_sub(Duration::from_millis(heard.heard_ms.into()));
            // What anyone talks over says nothing of the path.
            if self.occupancy.has_heard_double_since(heard_from) {
                continue;
            }
            if self.last_call_at.replace(self.now).is_some_and(|at| heard_from < at + TURNING_ROUND)
            {
                (heard.report.missed_ms, heard.was_joined_late) = (None, false);
            }
            self.with_courier(commons, |courier, desk| courier.hear_call_end(heard, desk));
        }
        self.tuner.report_on_peers(self.courier.peers.reports(self.now));

        let settings = &self.config.settings;
        let fixed_unit = settings.destination_id.filter(|_| settings.individual == Some(true));
        let to = self.operators.called_unit().or(fixed_unit.map(|unit| unit.get()));
        let manner = self.manner_for(to);
        let before = self.tuner.send_in(manner);
        if let Some((_, Manner { grade, lead_in_ms })) = before.zip(manner).filter(|(a, b)| a != b)
        {
            self.report(CrewEvent::GradeChosen { grade: grade.to_string(), lead_in_ms });
        }
    }

    /// `None` if the grade is fixed.
    pub(super) fn manner_for(&self, to: Option<u16>) -> Option<Manner> {
        let set_lead_in_ms = self.config.settings.lead_in_ms.unwrap_or_default().get();
        let is_auto = self.config.fixed_grade().is_none();
        is_auto.then(|| self.courier.peers.manner(to, set_lead_in_ms, self.now))
    }

    /// Of the next call.
    pub(super) fn sending_grade(&self) -> Option<Grade> {
        self.config.fixed_grade().or(self.tuner.manner().map(|manner| manner.grade))
    }
}
