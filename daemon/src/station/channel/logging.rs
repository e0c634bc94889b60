//! Joining a channel to its log, and to the station's record.

use super::going_on::{self, GoingOn};
use super::reel::{Passing, Reel};
use super::taps::Tap;
use super::{Channel, Commons, Surroundings};
use crate::protocol::{CallKind, CallRecord, Direction, Outcome, StationEvent};
use crate::station::scribe::Scribe;
use crate::tones::cues::Cue;
use voxveil_engine::Cipher;
use voxveil_front_end::Callers;

#[derive(Default)]
pub struct Recording {
    radio: Tap,
    /// By direction, as are the reels.
    speech: [Tap; 2],
    pub reels: [Reel; 2],
}

impl Channel {
    pub(super) fn log_calls(&mut self, around: Surroundings, commons: &mut Commons) {
        let Commons { registry, scribe, .. } = commons;
        let lane = self.audio.receiver().map(|lane| &mut lane.radio);
        let audio = self.recording.radio.take(lane, self.hearing.reception.call().is_none());
        self.hearing.listen_for_link_test(around.now, &audio);
        self.listen_for_pages(around, &audio, scribe);

        for direction in [Direction::Received, Direction::Sent] {
            let (time, callers) = ((around.now, around.unix_seconds), &registry.callers);
            let going_on = self.going_on(direction, callers);
            let ended = self.call_log.follow(time, direction, going_on, callers);
            if scribe.is_keeping() {
                let lane = match direction {
                    Direction::Received => self.audio.receiver().map(|lane| &mut lane.speech),
                    Direction::Sent => self.audio.sender().map(|lane| &mut lane.speech),
                };
                let speech =
                    &self.recording.speech[direction as usize].take(lane, scribe.wants_speech());
                let (channel, open) = (&self.config.name, self.call_log.open(direction));
                let passing = Passing { channel, now: around.now, speech, ended, open };
                self.recording.reels[direction as usize].follow(passing, scribe);
            }
        }
    }

    fn listen_for_pages(&mut self, around: Surroundings, audio: &[f32], scribe: &mut Scribe) {
        let paging = self.pager.hear(around.now, audio);
        if paging.is_on_air {
            self.hearing.clear.note_signal(around.now);
        }
        for page in paging.pages(self.config.charset, around.keyring) {
            let (kind, outcome) = (CallKind::Page, Outcome::Private);
            let entry = CallRecord {
                text: format!("capcode {}", page.capcode),
                key: Some(format!("{} key {}", Cipher::Noekeon, page.key_id)),
                ..CallRecord::new(around.unix_seconds, kind, Direction::Received, outcome)
            };
            scribe.add(&self.config.name, entry.clone(), Some(&page.text));
            self.call_log.add(entry);
            self.pager.last_received = Some((page.clone(), self.unix_seconds));
            self.news.report(StationEvent::PageReceived(page));
            self.news.cue(Cue::Text);
        }
    }

    fn going_on(&self, direction: Direction, callers: &Callers) -> Option<GoingOn> {
        let config = &self.config;
        if direction == Direction::Received {
            return GoingOn::received(config, &self.hearing, self.occupancy.is_double());
        }
        let ours = self
            .keys
            .today()
            .map(|key| going_on::own_call(config, key, self.sending_grade(), callers));
        let who = (self.talker(), self.operators.called_unit());
        let sent = GoingOn::sent(config, ours, who, &self.transmission, &self.clips)?;
        // Each talker has an entry of their own, even in one call.
        let (kind, number) = sent.serial;
        let handovers = if kind == CallKind::Voice { self.operators.handovers } else { 0 };
        Some(GoingOn { serial: (kind, number.wrapping_add(handovers)), ..sent })
    }

    /// For a text that is to be sent.
    pub fn text_entry(&self, unix_time: u64, to: Option<u16>) -> CallRecord {
        let protection = going_on::protection(&self.config);
        let key = self.keys.today().map(|key| key.to_string());
        CallRecord {
            to,
            key,
            ..CallRecord::new(unix_time, CallKind::Text, Direction::Sent, protection)
        }
    }
}
