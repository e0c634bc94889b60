//! All that a `sealed` channel sends and takes in besides speech.
//!
//! ```text
//!                       ┌─ emergencies ─┐
//! messages, and ──────→ ├─ texts ───────┤ ──→ outbox ──→ the channel, as a clip
//! who has been heard    ├─ reports ─────┤
//!        │              ├─ complaints ──┤
//!        │              └─ rounds ──────┘
//!        ├──→ lessons, for the keyring
//!        └──→ peers, for the grade and the lead-in
//! ```
//!
//! This file sorts what comes in. Each part decides what to say, and the outbox decides when.

mod backoff;
mod complaints;
mod desk;
mod emergencies;
mod outbox;
mod peers;
mod reports;
mod rounds;
mod texts;

pub use desk::Desk;
pub use outbox::{Air, Ending, Haste, Outbox, Topic};
pub use peers::Manner;

use crate::protocol::{Caller, CrewEvent};
use crate::station::amendment::Lesson;
use crate::tones::cues::Cue;
use backoff::Backoff;
use complaints::{Complaint, Complaints};
use desk::Arrival;
use emergencies::Emergencies;
use outbox::MOST_QUIET_JITTER;
use peers::Peers;
use reports::Reports;
use rounds::Rounds;
use std::collections::BTreeSet;
use std::time::Duration;
use texts::Texts;
use voxveil_engine::{Call, Event, HeardCall, KeyId, Refusal};
use voxveil_fleet::{Body, Fleet, Kind, MANAGER, Packet, Rejection};

const ROUNDS_FOR_A_NEW_UPDATE: u32 = 3;
const MOST_CLOCK_JITTER: Duration = Duration::from_secs(6);

/// What the station is to do about something that was heard.
pub enum Errand {
    Learn(Lesson),
    Zeroize,
}

#[derive(Clone)]
pub struct Courier {
    pub emergencies: Emergencies,
    pub texts: Texts,
    pub rounds: Rounds,
    pub peers: Peers,
    complaints: Complaints,
    reports: Reports,
    /// For the manager: the units that are waiting for a grant, which must be stored before it is sent.
    applicants: BTreeSet<u16>,
    /// The fleet's update, and the key that we send with, as they were at the last tick.
    known: Option<(u64, KeyId)>,
    clock_notices: Backoff,
    order_repeats: Backoff,
}

impl Default for Courier {
    fn default() -> Self {
        let (emergencies, texts, rounds, peers, complaints, reports, known) = Default::default();
        let (clock_notices, order_repeats) = (Backoff::new(60, 3600), Backoff::new(10, 600));
        Self {
            emergencies,
            texts,
            rounds,
            peers,
            complaints,
            reports,
            applicants: BTreeSet::new(),
            known,
            clock_notices,
            order_repeats,
        }
    }
}

/// Sending.
impl Courier {
    pub fn follow(&mut self, air: Air, desk: &mut Desk) {
        desk.outbox.follow(desk.now, air);
        if desk.outbox.jitter.is_none() && !air.is_busy && !air.is_ours {
            desk.outbox.jitter = Some(desk.up_to(MOST_QUIET_JITTER));
        }
        if air.is_our_speech {
            self.peers.note_own_call();
            // The call carries our report.
            desk.outbox.withdraw(Topic::Complaint);
        }
        self.emergencies.follow(desk);
        self.texts.follow(desk);
        let known = desk.fleet.map(|fleet| (fleet.update(), fleet.sending_id()));
        let before = std::mem::replace(&mut self.known, known);
        let Some(fleet) = desk.fleet else { return };
        match before {
            None if fleet.is_manager() => self.rounds.restart(1, desk),
            None => self.reports.check_in(),
            Some((update, _)) if update != fleet.update() => {
                self.rounds.restart(ROUNDS_FOR_A_NEW_UPDATE, desk);
                self.reports.note_update(desk);
            }
            Some((_, id)) if id != fleet.sending_id() && fleet.is_manager() => {
                let (_, letter) = desk.write(Body::Changeover);
                desk.outbox.put(Topic::Changeover, vec![letter], Haste::Unasked, Duration::ZERO);
            }
            _ => {}
        }
        self.applicants.retain(|&unit| {
            let Some(grant) = fleet.grant_for(unit) else { return true };
            desk.outbox.put(Topic::Grant(unit), vec![grant], Haste::Answer, Duration::ZERO);
            false
        });
        self.rounds.follow(fleet, desk);
        self.reports.follow(air, fleet, desk);
    }

    pub fn finish_sending(&mut self, ending: Ending, desk: &mut Desk) {
        match desk.outbox.finish(ending) {
            Some(Topic::Emergency) => self.emergencies.note_sent(desk),
            Some(Topic::Text) => self.texts.note_sent(desk),
            Some(Topic::Round) => self.rounds.note_sent(desk),
            Some(Topic::Order(unit)) => desk.tell(CrewEvent::OrderSent { unit }),
            _ => {}
        }
    }
}

/// Receiving.
impl Courier {
    /// Takes the first of the receiver's events about a call.
    pub fn hear_call(&mut self, event: Event, desk: &mut Desk) -> Vec<Lesson> {
        if let Event::Refused { reason: Refusal::Stale, call: Call { source_id: Some(unit), .. } } =
            event
        {
            self.tell_of_clock(unit, desk);
        }
        let Some((fleet, call)) = desk.fleet.zip(event.call()) else { return Vec::new() };
        let Some(key) = call.key.filter(|_| desk.callers.unit_under(call.key).is_some()) else {
            return Vec::new();
        };
        match (event, call.source_id) {
            (Event::NoKey(_) | Event::WrongKey(_), _) => {
                self.hear_unknown_key(key.id, fleet, desk);
                Vec::new()
            }
            (Event::Refused { .. }, _) | (_, None) => Vec::new(),
            (_, Some(unit)) => self.hear_unit(unit, key.id, call, fleet, desk),
        }
    }

    pub fn hear_call_end(&mut self, heard: HeardCall, desk: &mut Desk) {
        self.peers.hear_call(heard, desk.now);
        let others = self.peers.reports(desk.now).into_iter().map(|report| report.unit);
        let ahead = others.filter(|&unit| unit < desk.unit && unit != heard.report.unit).count();
        self.complaints.consider(heard, ahead, desk);
    }

    fn hear_unknown_key(&mut self, id: KeyId, fleet: &Fleet, desk: &mut Desk) {
        let is_theirs = fleet.is_manager() && !fleet.is_restored() || fleet.seems_retired(id);
        let reason = match is_theirs {
            true => format!(
                "a station is calling under key {id}, which is out of date: it has missed an update, or been removed"
            ),
            false => format!(
                "a station is calling under key {id}, which this one lacks: it may have missed an update"
            ),
        };
        desk.tell(CrewEvent::OutOfDateKey { key_id: id.get(), reason });
        if fleet.is_manager() {
            self.rounds.want_for_stranger(desk);
        } else if !is_theirs {
            self.reports.check_in();
        }
    }

    fn hear_unit(
        &mut self,
        unit: u16,
        key_id: KeyId,
        call: Call,
        fleet: &Fleet,
        desk: &mut Desk,
    ) -> Vec<Lesson> {
        let (mut lessons, unix_seconds) = (Vec::new(), desk.clock.unix_seconds.into());
        if key_id == fleet.newest_id() && fleet.changeover_in_s().is_some() {
            lessons.push(Lesson::CountDown { update: fleet.update(), seconds: u32::MAX });
        }
        if call.stale.is_none() && fleet.is_call_news(unit, key_id, unix_seconds) {
            lessons.push(Lesson::Call { unit, key_id, unix_seconds });
        }
        if key_id != fleet.newest_id() && fleet.awaited().contains(&unit) {
            self.rounds.want_for_caller(unit, desk);
        }
        if fleet.is_renewing() && unit == MANAGER && call.data.is_none() {
            // The manager is in range now, if it was not before.
            self.reports.check_in();
        }
        lessons
    }

    /// So that a unit whose calls are refused for their time learns of it.
    fn tell_of_clock(&mut self, unit: u16, desk: &mut Desk) {
        if self.clock_notices.allows(desk.now) {
            let ((_, letter), delay) =
                (desk.write(Body::Clock(unit)), desk.up_to(MOST_CLOCK_JITTER));
            desk.outbox.put(Topic::Clock(unit), vec![letter], Haste::Unasked, delay);
        }
    }

    /// `own` is the station's fleet, whose updates it takes on any channel.
    pub fn receive(
        &mut self,
        call: Call,
        packet: Packet,
        own: Option<&Fleet>,
        desk: &mut Desk,
    ) -> Result<Option<Errand>, Rejection> {
        Ok(match (packet.kind, own) {
            (Kind::Letter, _) => {
                let arrival =
                    desk.open(packet, own.filter(|_| desk.callers.unit_under(call.key).is_some()))?;
                self.read_letter(arrival, desk)?;
                None
            }
            (Kind::Complaint, _) => {
                let complaint = Complaint::unpack(&packet.bytes)?;
                let unit =
                    call.source_id.filter(|_| call.stale.is_none()).ok_or(Rejection::Stale)?;
                self.peers.hear_complaint(unit, complaint.report, desk.now);
                self.complaints.hear(unit, complaint, desk);
                None
            }
            (Kind::Part, Some(own)) => {
                let is_wanted = own.wants_part(&packet.bytes);
                // It may be a replay, or the manager may have been rolled back and not know it.
                if is_wanted == Err(Rejection::Older) {
                    self.reports.check_in();
                }
                is_wanted?.then_some(Errand::Learn(Lesson::Part(packet.bytes)))
            }
            (Kind::Order, Some(own)) => {
                own.is_ordered_to_zeroize(&packet.bytes)?.then_some(Errand::Zeroize)
            }
            (Kind::Report, Some(own)) if own.is_manager() => {
                self.read_report(&packet, own, desk)?.map(Errand::Learn)
            }
            (Kind::Request, Some(own)) if own.is_manager() => {
                let application = own.read_request(&packet.bytes, desk.entropy)?;
                let application = application.filter(|_| desk.is_new(&packet));
                self.applicants.extend(application.iter().map(|each| each.unit));
                application.map(Lesson::Request).map(Errand::Learn)
            }
            (Kind::Grant, Some(own)) if own.is_renewing() => {
                let is_ours = own.clone().take_grant(&packet.bytes)?;
                is_ours.then_some(Errand::Learn(Lesson::Grant(packet.bytes)))
            }
            // It is for some other station.
            (Kind::Part | Kind::Order | Kind::Report | Kind::Request | Kind::Grant, _) => None,
        })
    }

    fn read_letter(&mut self, arrival: Arrival, desk: &mut Desk) -> Result<(), Rejection> {
        let from = arrival.letter.from;
        // Whoever was about to say the same need not.
        match arrival.letter.body {
            Body::Acknowledgement { unit, .. }
                if desk.outbox.is_putting_off(Topic::Acknowledgement(unit)) =>
            {
                desk.outbox.withdraw(Topic::Acknowledgement(unit));
            }
            Body::Clock(unit) => desk.outbox.withdraw(Topic::Clock(unit)),
            _ => {}
        }
        match arrival.letter.body {
            Body::Text { .. } if arrival.is_stale && desk.clock.refuses_stale => {
                self.tell_of_clock(from, desk);
                return Err(Rejection::Stale);
            }
            Body::Text { to, ref text } => self.texts.hear(&arrival, to, text, desk),
            _ if !desk.is_new(&arrival.packet) => {}
            Body::Receipt(letter_id) => self.texts.hear_receipt(from, letter_id, desk),
            Body::Emergency(number) => _ = self.emergencies.hear(&arrival, number, desk),
            Body::Acknowledgement { unit, emergency } => {
                self.emergencies.settle((unit, emergency), from, arrival.packet, desk)
            }
            Body::RollCall(ref units) => self.reports.hear_roll_call(units, desk),
            Body::Clock(unit) if unit == desk.unit => {
                let apart_s = arrival.letter.unix_seconds.abs_diff(desk.clock.unix_seconds);
                let why = match desk.clock.unix_seconds {
                    0 => "we have no clock; turn its `stale.refuse` off".into(),
                    _ => {
                        format!("its clock and ours are {apart_s} s apart; set whichever is wrong")
                    }
                };
                let reason = format!("{} is refusing our calls, as {why}", arrival.from);
                desk.tell(CrewEvent::ClockWrong { reason });
                desk.news.cue(Cue::Denied);
            }
            Body::Noted(unit) if unit == desk.unit => self.reports.note_answer(desk),
            Body::Clock(_) | Body::Noted(_) | Body::Changeover => {}
        }
        Ok(())
    }

    fn read_report(
        &mut self,
        packet: &Packet,
        own: &Fleet,
        desk: &mut Desk,
    ) -> Result<Option<Lesson>, Rejection> {
        let read = own.read_report(&packet.bytes);
        // A recording of a unit from before its renewal must not pass for a second station.
        if matches!(read, Ok(_) | Err(Rejection::Spent(_))) && !desk.is_new(packet) {
            return Err(Rejection::Replayed);
        }
        let (unit, name, mut report) = read?;
        let (from, emergency) =
            (Caller { source_id: unit, source_name: Some(name.into()) }, report.emergency.take());
        if own.is_enrolled(unit) {
            emergency.map_or(Ok(()), |bytes| self.pass_on(unit, bytes, own, desk))?;
            let current = report.update == own.update();
            desk.tell(CrewEvent::UnitReported {
                from,
                update: report.update,
                key_id: report.key_id,
                current,
            });
            if report.has_missed_grant {
                self.applicants.insert(unit);
            } else if !current || !report.has_every_part {
                self.rounds.want_for_unit(desk);
            } else if report.wants_answer {
                let (_, letter) = desk.write(Body::Noted(unit));
                desk.outbox.put(Topic::Noted(unit), vec![letter], Haste::Answer, Duration::ZERO);
            }
            if current && own.awaited().contains(&unit) {
                self.rounds.note_progress();
            }
        } else {
            let reason = format!("{from} has been removed, and is on the air");
            desk.tell(CrewEvent::RemovedUnitHeard { from, reason });
            if let Some(order) = own.order_for(unit).filter(|_| self.order_repeats.allows(desk.now))
            {
                desk.outbox.put(Topic::Order(unit), order, Haste::Answer, Duration::ZERO);
            }
        }
        Ok(Some(Lesson::Report { unit, report, unix_seconds: desk.clock.unix_seconds.into() }))
    }

    /// An emergency that came only in a report was under a key that the crew may not accept.
    fn pass_on(
        &mut self,
        unit: u16,
        bytes: Vec<u8>,
        own: &Fleet,
        desk: &mut Desk,
    ) -> Result<(), Rejection> {
        let arrival = desk.open(Packet { kind: Kind::Letter, bytes }, Some(own))?;
        let (Body::Emergency(number), true) = (&arrival.letter.body, arrival.letter.from == unit)
        else {
            return Err(Rejection::Forged);
        };
        if desk.is_new(&arrival.packet) && self.emergencies.hear(&arrival, *number, desk) {
            desk.outbox.put(
                Topic::Relay(unit),
                vec![arrival.packet],
                Haste::Answer,
                Duration::ZERO,
            );
        }
        Ok(())
    }
}
