//! Raising, repeating, sounding and acknowledging emergencies.

use super::desk::{Arrival, Desk};
use super::outbox::{Haste, Topic};
use crate::protocol::{CrewEvent, Emergency};
use crate::tones::cues::Cue;
use std::collections::{BTreeMap, VecDeque};
use std::time::Duration;
use voxveil_fleet::{Body, MOST_UNITS, Occasion, Packet};

const BETWEEN_REPEATS: Duration = Duration::from_secs(6);
/// After so many it repeats less often, to spare the battery and the channel.
const QUICK_REPEATS: u32 = 10;
const BETWEEN_LATER_REPEATS: Duration = Duration::from_secs(25);
const MOST_JITTER: Duration = Duration::from_secs(5);
/// Longer than the outbox lets it wait for a busy channel.
const MOST_WAIT: Duration = Duration::from_secs(30);
const BETWEEN_SOUNDS: Duration = Duration::from_secs(5);
/// The rest of an emergency's keying is over by then.
const BEFORE_ANSWERING_AGAIN: Duration = Duration::from_millis(1500);
const MOST_SETTLED: usize = 64;

#[derive(Clone)]
struct Own {
    number: u64,
    shown: Emergency,
    times_sent: u32,
    /// Or while it waits in the outbox: when it is written afresh, so that its time is true.
    repeat_at: Duration,
}

#[derive(Clone, Default)]
pub struct Emergencies {
    own: Option<Own>,
    /// By unit, with each one's number.
    heard: BTreeMap<u16, (u64, Emergency)>,
    /// By unit and number: the letter that acknowledged it, to be sent again if that unit has missed it.
    settled: VecDeque<((u16, u64), Packet)>,
    sound_at: Duration,
}

impl Emergencies {
    pub fn is_raised(&self) -> bool {
        self.own.is_some()
    }

    pub fn open(&self) -> impl Iterator<Item = &Emergency> {
        self.own.iter().map(|own| &own.shown).chain(self.heard.values().map(|(_, shown)| shown))
    }

    /// If it has been raised already, it goes out again at once.
    pub fn raise(&mut self, desk: &mut Desk) {
        let shown = Emergency {
            from: desk.caller(desk.unit),
            own: true,
            proved: desk.fleet.is_some(),
            stale: false,
        };
        desk.tell(CrewEvent::Emergency { emergency: shown.clone(), repeat: self.is_raised() });
        // Once only, as the speaker is beside the microphone of someone who needs to be heard.
        desk.news.cue(Cue::Emergency);
        let number = self.own.as_ref().map_or_else(|| desk.random(), |own| own.number);
        self.own = Some(Own { number, shown, times_sent: 0, repeat_at: desk.now + MOST_WAIT });
        send(number, Haste::AtOnce, desk);
    }

    /// Says whether there was one.
    pub fn call_off(&mut self, desk: &mut Desk) -> bool {
        self.own
            .as_ref()
            .map(|own| own.number)
            .map(|number| self.answer(desk.unit, number, desk))
            .is_some()
    }

    /// That of one unit, or of all. Says whether there was any.
    pub fn acknowledge(&mut self, unit: Option<u16>, desk: &mut Desk) -> bool {
        let chosen = self.heard.iter().filter(|(each, _)| unit.is_none_or(|unit| unit == **each));
        let chosen = Vec::from_iter(chosen.map(|(unit, (number, _))| (*unit, *number)));
        chosen.iter().for_each(|&(unit, number)| self.answer(unit, number, desk));
        !chosen.is_empty()
    }

    fn answer(&mut self, unit: u16, emergency: u64, desk: &mut Desk) {
        let (_, packet) = desk.write(Body::Acknowledgement { unit, emergency });
        self.settle((unit, emergency), desk.unit, packet.clone(), desk);
        desk.outbox.put(Topic::Acknowledgement(unit), vec![packet], Haste::Answer, Duration::ZERO);
    }

    pub fn settle(&mut self, (unit, number): (u16, u64), by: u16, letter: Packet, desk: &mut Desk) {
        let own = self.own.take_if(|own| (desk.unit, own.number) == (unit, number));
        if own.is_some() {
            desk.outbox.withdraw(Topic::Emergency);
            if by != unit {
                desk.news.cue(Cue::Acknowledged);
            }
        }
        let heard = self.heard.extract_if(unit..=unit, |_, (ours, _)| *ours == number).next();
        if let Some(shown) = own.map(|own| own.shown).or(heard.map(|(_, (_, shown))| shown)) {
            desk.outbox.withdraw(Topic::Relay(unit));
            desk.tell(CrewEvent::EmergencyAcknowledged { from: shown.from, by: desk.caller(by) });
        }
        self.settled.push_front(((unit, number), letter));
        self.settled.truncate(MOST_SETTLED);
    }

    /// Says whether it still needs acknowledging.
    pub fn hear(&mut self, arrival: &Arrival, number: u64, desk: &mut Desk) -> bool {
        let unit = arrival.letter.from;
        if let Some((_, letter)) = self.settled.iter().find(|(which, _)| *which == (unit, number)) {
            let delay = BEFORE_ANSWERING_AGAIN + desk.up_to(MOST_JITTER);
            desk.outbox.put(
                Topic::Acknowledgement(unit),
                vec![letter.clone()],
                Haste::Answer,
                delay,
            );
            return false;
        }
        let emergency = Emergency {
            from: arrival.from.clone(),
            own: false,
            proved: arrival.is_proved,
            stale: arrival.is_stale,
        };
        if self.heard.len() >= MOST_UNITS {
            self.heard.pop_last();
        }
        let earlier = self.heard.insert(unit, (number, emergency.clone()));
        desk.tell(CrewEvent::Emergency {
            emergency,
            repeat: earlier.is_some_and(|(was, _)| was == number),
        });
        true
    }

    pub fn note_sent(&mut self, desk: &mut Desk) {
        if let Some(own) = &mut self.own {
            own.times_sent += 1;
            let pause = if own.times_sent < QUICK_REPEATS {
                BETWEEN_REPEATS
            } else {
                BETWEEN_LATER_REPEATS
            };
            own.repeat_at = desk.now + pause + desk.up_to(MOST_JITTER);
        }
    }

    pub fn follow(&mut self, desk: &mut Desk) {
        if let Some(own) = &mut self.own
            && desk.now >= own.repeat_at
            && desk.outbox.sending() != Some(Topic::Emergency)
        {
            own.repeat_at = desk.now + MOST_WAIT;
            send(own.number, if own.times_sent == 0 { Haste::AtOnce } else { Haste::Urgent }, desk);
        }
        if !self.heard.is_empty() && desk.now >= self.sound_at {
            self.sound_at = desk.now + BETWEEN_SOUNDS;
            desk.news.cue(Cue::Emergency);
        }
    }
}

/// To the crew; and then to the manager, who can read it whatever has become of our key.
fn send(number: u64, haste: Haste, desk: &mut Desk) {
    let (_, letter) = desk.write(Body::Emergency(number));
    let report = desk.report(Occasion::Emergency(&letter));
    desk.outbox.put(
        Topic::Emergency,
        [letter].into_iter().chain(report).collect(),
        haste,
        Duration::ZERO,
    );
}
