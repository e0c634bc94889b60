//! Sending an update, and from the manager, calling the roll after it.
//!
//! ```text
//! a round:  part, part, …  pause  roll call, 16 turns  roll call, 16 turns …
//! ```
//!
//! A new update gets up to three rounds, while any unit has not answered. After that there is one only
//! when something shows that it is needed, and ever less often.

use super::backoff::Backoff;
use super::desk::Desk;
use super::outbox::{Haste, Topic};
use super::reports::{BEFORE_TURNS, TURN};
use crate::protocol::CrewEvent;
use std::collections::VecDeque;
use std::time::Duration;
use voxveil_fleet::{Body, Fleet, FleetError, MOST_ON_A_ROLL, Packet};

/// For a small computer to store the update, whose key the roll call may be under.
const BEFORE_ROLL_CALL: Duration = Duration::from_secs(2);
const MOST_PARTS_IN_A_ROW: usize = 2;
const BETWEEN_OWN_ROUNDS: Duration = Duration::from_secs(20);
/// A unit's report follows its call, and may show that it needs nothing.
const BEFORE_ANSWERING: Duration = Duration::from_secs(2);
/// About three times a part's length, so that however large the fleet, its channel is mostly free.
const REST_FOR_A_PART: Duration = Duration::from_secs(10);

/// A reason for a round, which waits until it is allowed.
#[derive(Clone)]
struct Need {
    /// By the clock of turns.
    since: Option<Duration>,
    backoff: Backoff,
}

#[derive(Clone)]
pub struct Rounds {
    parts: VecDeque<Packet>,
    is_long: bool,
    /// The units that are still to be called.
    roll: Vec<u16>,
    /// Whether what is in the outbox is the last part.
    is_sending_last: bool,
    /// How long the turns of the last roll call take.
    turns: Duration,
    /// By the clock of turns: the next step, or the next round, waits until this.
    not_before: Duration,
    rest_until: Duration,
    own_rounds_left: u32,
    /// A unit has proved that it is behind. It has its own allowance, which no stranger can use up.
    for_unit: Need,
    /// Someone has called under an old key.
    for_stranger: Need,
    /// Or this unit has, and has not acknowledged; and when, by the clock of turns.
    caller: Option<(u16, Duration)>,
}

impl Default for Rounds {
    fn default() -> Self {
        let (parts, roll, is_sending_last, turns, not_before, rest_until) = Default::default();
        Self {
            parts,
            roll,
            is_sending_last,
            turns,
            not_before,
            rest_until,
            is_long: false,
            own_rounds_left: 0,
            caller: None,
            for_unit: Need { since: None, backoff: Backoff::new(10, 300) },
            for_stranger: Need { since: None, backoff: Backoff::new(30, 600) },
        }
    }
}

impl Rounds {
    /// Drops whatever was left of the last update's.
    pub fn restart(&mut self, rounds: u32, desk: &mut Desk) {
        desk.outbox.withdraw(Topic::Round);
        *self = Self { own_rounds_left: rounds, ..Self::default() };
    }

    pub fn want_for_unit(&mut self, desk: &Desk) {
        self.for_unit.since.get_or_insert(desk.outbox.free_time);
    }

    pub fn want_for_stranger(&mut self, desk: &Desk) {
        self.for_stranger.since.get_or_insert(desk.outbox.free_time);
    }

    pub fn want_for_caller(&mut self, unit: u16, desk: &Desk) {
        self.caller = Some((unit, desk.outbox.free_time));
    }

    /// A unit has caught up, so the next that is behind need not wait long.
    pub fn note_progress(&mut self) {
        self.for_unit.backoff.reset();
    }

    /// Begins one now. Only the manager calls the roll.
    pub fn begin(&mut self, fleet: &Fleet, desk: &mut Desk) -> Result<(), FleetError> {
        (self.for_unit.since, self.for_stranger.since, self.caller) = (None, None, None);
        self.parts = fleet.packets()?.into();
        self.is_long = self.parts.len() > MOST_PARTS_IN_A_ROW;
        self.roll = fleet.awaited();
        self.not_before = Duration::ZERO;
        self.rest_until = desk.now + REST_FOR_A_PART * self.parts.len() as u32;
        desk.outbox.withdraw(Topic::Round);
        self.put_part(Haste::Unasked, desk);
        Ok(())
    }

    fn put_part(&mut self, haste: Haste, desk: &mut Desk) {
        let part = Vec::from_iter(self.parts.pop_front());
        self.is_sending_last = self.parts.is_empty();
        desk.outbox.put(Topic::Round, part, haste, Duration::ZERO);
    }

    pub fn note_sent(&mut self, desk: &mut Desk) {
        let mut pause = std::mem::take(&mut self.turns);
        if let Some(fleet) = desk.fleet.filter(|_| std::mem::take(&mut self.is_sending_last)) {
            desk.tell(CrewEvent::UpdateSent { update: fleet.update() });
            pause = BEFORE_ROLL_CALL;
        }
        self.not_before = desk.outbox.free_time + pause;
    }

    pub fn follow(&mut self, fleet: &Fleet, desk: &mut Desk) {
        // A removed unit may have missed it, and must not be given another chance.
        if fleet.must_retire_keys() || fleet.is_restored() {
            return self.restart(0, desk);
        }
        if desk.outbox.has(Topic::Round) || desk.outbox.free_time < self.not_before {
            return;
        }
        if !self.parts.is_empty() {
            // A long update leaves gaps, in which someone can speak or raise an emergency.
            self.put_part(if self.is_long { Haste::Unasked } else { Haste::Answer }, desk);
        } else if !self.roll.is_empty() {
            self.call_roll(fleet, desk);
        } else if fleet.is_manager()
            && desk.now >= self.rest_until
            && self.is_another_due(fleet, desk)
        {
            self.begin(fleet, desk).ok();
        }
    }

    fn call_roll(&mut self, fleet: &Fleet, desk: &mut Desk) {
        let awaited = fleet.awaited();
        self.roll.retain(|unit| awaited.contains(unit));
        let called = Vec::from_iter(self.roll.drain(..self.roll.len().min(MOST_ON_A_ROLL)));
        if !called.is_empty() {
            self.turns = BEFORE_TURNS + TURN * called.len() as u32;
            let (_, letter) = desk.write(Body::RollCall(called));
            desk.outbox.put(Topic::Round, vec![letter], Haste::Answer, Duration::ZERO);
        }
    }

    fn is_another_due(&mut self, fleet: &Fleet, desk: &mut Desk) -> bool {
        let (now, free_time) = (desk.now, desk.outbox.free_time);
        if let Some((unit, since)) =
            self.caller.take_if(|(_, since)| free_time >= *since + BEFORE_ANSWERING)
            && fleet.awaited().contains(&unit)
        {
            self.for_stranger.since = Some(since);
        }
        let is_due = |need: &mut Need| {
            need.since.is_some_and(|since| free_time >= since + BEFORE_ANSWERING)
                && need.backoff.allows(now)
        };
        if is_due(&mut self.for_stranger) {
            // The caller may be a unit that is to be erased.
            for (unit, order) in fleet.lately_ordered() {
                desk.outbox.put(Topic::Order(unit), order, Haste::Unasked, Duration::ZERO);
            }
            return true;
        }
        if self.own_rounds_left > 0
            && (self.not_before.is_zero() || free_time >= self.not_before + BETWEEN_OWN_ROUNDS)
        {
            self.own_rounds_left =
                if fleet.awaited().is_empty() { 0 } else { self.own_rounds_left };
            if let Some(left) = self.own_rounds_left.checked_sub(1) {
                self.own_rounds_left = left;
                return true;
            }
        }
        is_due(&mut self.for_unit)
    }
}
