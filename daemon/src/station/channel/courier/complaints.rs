//! Telling a talker, in a short burst, that its call could not be played; and being told so.

use super::backoff::Backoff;
use super::desk::Desk;
use super::outbox::{Haste, Topic};
use crate::protocol::CrewEvent;
use crate::tones::cues::Cue;
use std::time::Duration;
use voxveil_engine::{HeardCall, SignalReport};
use voxveil_fleet::{Kind, Packet, Rejection};

/// One station has noticed another's burst within this.
const TURN: Duration = Duration::from_millis(400);
const TURNS: u64 = 5;
/// Set beside a report's 28 bits if only the call's start was lost.
const ONLY_START: u32 = 1 << 28;

#[derive(Clone, Copy)]
pub struct Complaint {
    pub report: SignalReport,
    is_only_of_start: bool,
}

impl Complaint {
    fn pack(self) -> Packet {
        let bits = self.report.to_bits() | if self.is_only_of_start { ONLY_START } else { 0 };
        Packet { kind: Kind::Complaint, bytes: bits.to_be_bytes().into() }
    }

    pub fn unpack(bytes: &[u8]) -> Result<Self, Rejection> {
        let bits = u32::from_be_bytes(*bytes.first_chunk().ok_or(Rejection::Malformed)?);
        Ok(Self { report: SignalReport::from_bits(bits), is_only_of_start: bits & ONLY_START != 0 })
    }

    /// Whether a sender that heeds it has no need of the `other`.
    fn covers(self, other: Self) -> bool {
        match other.is_only_of_start {
            true => self.report.missed_ms >= other.report.missed_ms,
            false => self.report.grade(0.0) <= other.report.grade(0.0),
        }
    }
}

#[derive(Clone)]
pub struct Complaints {
    /// The last that we have put in the outbox, until a call has been heard well.
    ours: Option<Complaint>,
    /// Whoever can replay a call must not be able to keep a radio transmitting.
    pace: Backoff,
}

impl Default for Complaints {
    fn default() -> Self {
        Self { ours: None, pace: Backoff::new(3, 300) }
    }
}

impl Complaints {
    /// Others may be about to do the same, and `ahead` of them have their turns before ours.
    pub fn consider(&mut self, heard: HeardCall, ahead: usize, desk: &mut Desk) {
        if !heard.was_ruined && !heard.was_joined_late {
            self.ours.take_if(|_| heard.call.data.is_none());
        } else if desk.may_complain && self.pace.allows(desk.now) {
            let complaint = Complaint { report: heard.report, is_only_of_start: !heard.was_ruined };
            // The last may have met that of a station which we do not know of.
            let turn =
                if self.ours.replace(complaint).is_some() { desk.random() } else { ahead as u64 };
            let haste = Haste::InTurn(TURN * (turn % TURNS) as u32);
            desk.outbox.put(Topic::Complaint, vec![complaint.pack()], haste, Duration::ZERO);
        }
    }

    pub fn hear(&mut self, unit: u16, complaint: Complaint, desk: &mut Desk) {
        if self.ours.is_some_and(|ours| complaint.covers(ours)) {
            desk.outbox.withdraw(Topic::Complaint);
        }
        if complaint.report.unit == desk.unit {
            let from = desk.caller(unit);
            let reason = match complaint.is_only_of_start {
                true => format!("{from} missed the start of our last call; say it again"),
                false => format!(
                    "{from} could not play our last call, as the path was too poor for its grade; say it again"
                ),
            };
            desk.tell(CrewEvent::NotHeard { from, reason });
            desk.news.cue(Cue::Denied);
        }
    }
}
