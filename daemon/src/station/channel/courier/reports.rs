//! When a unit reports to its manager: in its turn, after its speech, or to check in.

use super::backoff::Backoff;
use super::desk::Desk;
use super::outbox::{Air, Haste, Topic};
use std::time::Duration;
use voxveil_fleet::{Fleet, Occasion};

/// A report takes about 1.2 s, with the radio's lead and tail.
pub const TURN: Duration = Duration::from_secs(2);
/// The roll call's own end, and the manager's radio unkeying.
pub const BEFORE_TURNS: Duration = Duration::from_millis(700);
const BEFORE_CHECKING_IN: Duration = Duration::from_secs(2);
const MOST_JITTER: Duration = Duration::from_secs(10);
/// A crew's radios are often switched on together, so a second try is spread more widely.
const MOST_RETRY_JITTER_A_UNIT: Duration = Duration::from_secs(4);
/// The manager may well be off, or out of range.
const MOST_CHECK_INS: u32 = 3;

#[derive(Clone)]
pub struct Reports {
    /// It has taken an update, and has not said so.
    is_owed: bool,
    /// Unless the manager answers first.
    check_ins_left: u32,
    check_ins: Backoff,
    /// As it was at the last tick: whether its check-ins also ask for a new enrolment.
    is_renewing: bool,
}

impl Default for Reports {
    fn default() -> Self {
        Self {
            is_owed: false,
            check_ins_left: 0,
            check_ins: Backoff::new(30, 1800),
            is_renewing: false,
        }
    }
}

impl Reports {
    pub fn note_update(&mut self, desk: &mut Desk) {
        self.note_answer(desk);
        self.is_owed = true;
        if self.is_renewing {
            // The manager grants nothing to a unit that is behind.
            self.check_in_soon();
        }
        // The roll call may have come while the update was being stored.
        if let Some((report, post)) =
            desk.report(Occasion::Acknowledgement).zip(desk.outbox.waiting(Topic::Report))
        {
            post.packets = vec![report];
        }
    }

    /// For a unit that may have missed an update.
    pub fn check_in(&mut self) {
        self.check_ins_left = MOST_CHECK_INS;
    }

    fn check_in_soon(&mut self) {
        self.check_in();
        self.check_ins.reset();
    }

    /// Only a grant answers a unit that is renewing.
    pub fn note_answer(&mut self, desk: &mut Desk) {
        if self.is_renewing {
            return;
        }
        self.check_ins_left = 0;
        desk.outbox.withdraw(Topic::CheckIn);
    }

    pub fn hear_roll_call(&mut self, units: &[u16], desk: &mut Desk) {
        let turn = |place: usize| BEFORE_TURNS + TURN * place as u32;
        if let Some(place) = units.iter().position(|unit| *unit == desk.unit) {
            self.note_answer(desk);
            self.acknowledge(Haste::Answer, turn(place), desk);
        }
        if desk.outbox.waiting(Topic::CheckIn).is_some() {
            // It would take someone's turn.
            self.put_check_in(turn(units.len()), desk);
        }
    }

    pub fn follow(&mut self, air: Air, fleet: &Fleet, desk: &mut Desk) {
        match (std::mem::replace(&mut self.is_renewing, fleet.is_renewing()), self.is_renewing) {
            (false, true) => self.check_in_soon(),
            (true, false) => {
                self.note_answer(desk);
                // It shows the manager that the grant has come.
                self.acknowledge(Haste::Unasked, BEFORE_CHECKING_IN, desk);
            }
            _ => {}
        }
        if air.is_closing && self.is_owed {
            self.acknowledge(Haste::AfterSpeech, Duration::ZERO, desk);
        }
        if self.check_ins_left > 0
            && desk.may_check_in
            && !desk.outbox.has(Topic::CheckIn)
            && self.check_ins.allows(desk.now)
        {
            self.check_ins_left -= 1;
            self.put_check_in(BEFORE_CHECKING_IN, desk);
        }
    }

    fn acknowledge(&mut self, haste: Haste, delay: Duration, desk: &mut Desk) {
        self.is_owed = false;
        if let Some(report) = desk.report(Occasion::Acknowledgement) {
            desk.outbox.put(Topic::Report, vec![report], haste, delay);
        }
    }

    fn put_check_in(&self, least_delay: Duration, desk: &mut Desk) {
        let is_retry = self.check_ins_left + 1 < MOST_CHECK_INS;
        let rivals = desk.fleet.filter(|_| is_retry).map_or(0, |fleet| fleet.names().count());
        let delay =
            least_delay + desk.up_to(MOST_JITTER.max(MOST_RETRY_JITTER_A_UNIT * rivals as u32));
        if let Some(report) = desk.report(Occasion::CheckIn) {
            let request = desk.fleet.and_then(|fleet| fleet.renewal_request(desk.entropy).ok()?);
            let packets = [report].into_iter().chain(request).collect();
            desk.outbox.put(Topic::CheckIn, packets, Haste::Unasked, delay);
        }
    }
}
