//! Sending texts one at a time, until each that is for one unit has its receipt; and taking them in.

use super::desk::{Arrival, Desk};
use super::outbox::{Haste, Topic};
use crate::protocol::{CrewEvent, Text};
use crate::tones::cues::Cue;
use anyhow::{Result, ensure};
use std::collections::VecDeque;
use std::time::Duration;
use voxveil_fleet::{Body, Packet, check_text};

const MOST_WAITING: usize = 16;
const MOST_TRIES: u32 = 4;
/// By the clock of turns.
const RECEIPT_PATIENCE: Duration = Duration::from_secs(4);
const MOST_JITTER: Duration = Duration::from_secs(2);
/// From when its turn comes. It would soon be stale.
const PATIENCE: Duration = Duration::from_secs(150);

#[derive(Clone)]
struct Outgoing {
    text_id: u32,
    to: Option<u16>,
    letter_id: u64,
    packet: Packet,
    tries: u32,
    /// By the clock of turns. `None` while it is in the outbox.
    retry_at: Option<Duration>,
    give_up_at: Duration,
}

#[derive(Clone, Default)]
pub struct Texts {
    /// With the Unix time at which it came.
    pub last_received: Option<(Text, u32)>,
    waiting: VecDeque<(u32, Option<u16>, String)>,
    outgoing: Option<Outgoing>,
    last_id: u32,
}

impl Texts {
    /// Gives the number by which its events name it.
    pub fn queue(&mut self, text: String, to: Option<u16>) -> Result<u32> {
        check_text(&text)?;
        ensure!(self.waiting.len() < MOST_WAITING, "{MOST_WAITING} texts are waiting; try again");
        self.last_id += 1;
        self.waiting.push_back((self.last_id, to, text));
        Ok(self.last_id)
    }

    pub fn follow(&mut self, desk: &mut Desk) {
        if self.outgoing.is_none()
            && let Some((text_id, to, text)) = self.waiting.pop_front()
        {
            let (letter_id, packet) = desk.write(Body::Text { to, text });
            let (retry_at, give_up_at) = (Some(Duration::ZERO), desk.now + PATIENCE);
            self.outgoing =
                Some(Outgoing { text_id, to, letter_id, packet, tries: 0, retry_at, give_up_at });
        }
        let Some(text) = &mut self.outgoing else { return };
        let is_due = text.retry_at.take_if(|at| desk.outbox.free_time >= *at).is_some();
        if is_due && text.tries == MOST_TRIES || desk.now >= text.give_up_at {
            let why = match text.to.filter(|_| text.tries > 0) {
                Some(unit) => format!("{} did not answer", desk.caller(unit)),
                None => "the channel was never free to send it".into(),
            };
            let reason = format!("a text was not delivered, as {why}");
            let text_id = text.text_id;
            self.end(CrewEvent::TextUndelivered { text_id, reason }, desk);
        } else if is_due
            && let Some(post) = desk.outbox.put(
                Topic::Text,
                vec![text.packet.clone()],
                Haste::Unasked,
                Duration::ZERO,
            )
        {
            post.to = text.to;
        }
    }

    pub fn note_sent(&mut self, desk: &mut Desk) {
        let Some(text) = &mut self.outgoing else { return };
        desk.tell(CrewEvent::TextSent { text_id: text.text_id });
        text.tries += 1;
        text.retry_at = Some(desk.outbox.free_time + RECEIPT_PATIENCE + desk.up_to(MOST_JITTER));
        self.outgoing.take_if(|text| text.to.is_none());
    }

    pub fn hear_receipt(&mut self, from: u16, letter_id: u64, desk: &mut Desk) {
        if let Some(text) = self
            .outgoing
            .as_ref()
            .filter(|text| (text.to, text.letter_id) == (Some(from), letter_id))
        {
            self.end(CrewEvent::TextDelivered { text_id: text.text_id }, desk);
        }
    }

    fn end(&mut self, event: CrewEvent, desk: &mut Desk) {
        self.outgoing = None;
        desk.outbox.withdraw(Topic::Text);
        desk.tell(event);
    }

    pub fn hear(&mut self, arrival: &Arrival, to: Option<u16>, text: &str, desk: &mut Desk) {
        if to.is_some_and(|unit| unit != desk.unit) {
            return;
        }
        // Even for one that we have shown: its sender must have missed the receipt.
        if to.is_some() {
            let (sender, (_, receipt)) =
                (arrival.letter.from, desk.write(Body::Receipt(arrival.letter.id)));
            if let Some(post) = desk.outbox.put(
                Topic::Receipt(sender),
                vec![receipt],
                Haste::Answer,
                Duration::ZERO,
            ) {
                post.to = Some(sender);
            }
        }
        if desk.is_new(&arrival.packet) {
            let Arrival { from, is_proved, is_stale, .. } = arrival;
            let text = Text {
                from: from.clone(),
                to,
                text: text.into(),
                proved: *is_proved,
                stale: *is_stale,
            };
            self.last_received = Some((text.clone(), desk.clock.unix_seconds));
            desk.tell(CrewEvent::TextReceived(text));
            desk.news.cue(Cue::Text);
        }
    }
}
