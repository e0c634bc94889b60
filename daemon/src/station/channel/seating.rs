//! Clients' own ports on a channel, and their presses.

use super::Channel;
use super::operators::{Guest, Presence};
use crate::lanes::link::{OWN_SEAT, PATCH_SEAT};
use crate::port::Endpoint;
use crate::port::clearance::{Cleared, RadioOutput};
use crate::protocol::{Client, ClientId, Origin, StationEvent};
use crate::tones::cues::Cue;
use anyhow::{Result, ensure};
use voxveil_engine::UnitId;

const STALLED: &str = "the talker's browser has stalled, gone or been signed out";

impl Channel {
    pub fn attach(
        &mut self,
        guest: Guest,
        [microphone, speaker]: [Option<&Endpoint>; 2],
        radios: &[RadioOutput],
    ) -> Result<()> {
        let config = &self.config;
        microphone.map_or(Ok(()), |_| config.check_takes_other_microphones())?;
        ensure!(speaker.is_none() || config.plays_speech(), "the channel plays no speech");
        self.operators.attach(guest, config.clear_operator(microphone, speaker, radios)?)
    }

    /// After a reload. The new file may have made a radio of a client's speaker, so each is judged afresh.
    pub(super) fn reseat_guests(&mut self, old: &Self, radios: &[RadioOutput]) {
        for (_, guest, ports) in old.operators.guests() {
            let ports = [&ports.microphone, &ports.speaker];
            let ports = ports.map(|port| port.as_ref().map(Cleared::endpoint));
            if let Err(why) = self.attach(guest.clone(), ports, radios) {
                let name = &self.config.name;
                tracing::warn!("channel `{name}` has dropped a client's ports: {why}");
            }
        }
    }

    /// Of what browsers on the station's own computer have been played, since this was last asked.
    pub fn take_browsers_peak(&self) -> f32 {
        let here = self
            .operators
            .guests()
            .filter(|(seat, guest, _)| guest.client.is_here && self.operators.is_browser(*seat));
        here.map(|(seat, ..)| self.audio.take_speaker_peak(seat)).fold(0.0, f32::max)
    }

    /// Says whether it had ports here.
    pub fn forget_client(&mut self, client: ClientId) -> bool {
        self.operators.forget(client)
    }

    /// Holds push-to-talk for a client, for a call to everyone or `to` one unit.
    pub fn press(&mut self, client: &Client, to: Option<u16>) -> Result<()> {
        let seat = self.operators.seat_of(client.id);
        let mut press = || {
            self.check_may_start()?;
            self.keys.check_sending_key()?;
            ensure!(to.is_none() || self.config.is_sealed(), "only sealed mode can call one unit");
            to.map(UnitId::new).transpose()?;
            // Nobody may open a microphone in a room where they are not.
            let has_microphone = match seat {
                OWN_SEAT => !matches!(client.origin, Origin::Invited(_)),
                seat => self.operators.can_speak(seat, self.audio.microphone_ptt(seat).is_some()),
            };
            ensure!(has_microphone, "your microphone is not running");
            self.operators.press(client.id, to, self.transmission.progress.is_busy)
        };
        press().inspect_err(|_| self.news.cue(Cue::Denied))
    }

    pub(super) fn follow_operators(&mut self) {
        let (audio, floor) = (&self.audio, self.operators.floor());
        let counts = |seat| seat != OWN_SEAT || self.config.talk.packets == Some(true);
        for (seat, _) in self.operators.ports() {
            if audio.microphone_ptt(seat).is_some_and(|ptt| ptt.take_vanishing()) {
                self.news.report(StationEvent::PeerVanished);
                // Its transmission is cut off, as to finish it could take over a second.
                if seat == floor && counts(seat) && !self.operators.is_held_by_a_client() {
                    self.transmission.sequence.bar();
                }
            }
        }
        let presence_of = |seat| {
            let ptt = audio.microphone_ptt(seat);
            let is_port_pressed = audio.can_send && ptt.is_some_and(|ptt| ptt.is_pressed());
            Presence {
                has_microphone: ptt.is_some(),
                is_switch_on: counts(seat) && is_port_pressed
                    || seat == OWN_SEAT && self.wires.is_talk_switch_on
                    || self.patch.is_asking_at(seat),
            }
        };
        let is_voiced = self.transmission.progress.wants_ptt && self.config.sites.is_empty();
        let is_in_call = self.transmission.progress.is_busy;
        self.operators.follow(presence_of, is_voiced, is_in_call);
    }

    pub fn let_go(&mut self, client: ClientId) {
        self.operators.let_go(client);
    }

    /// Its transmission is cut off, as to finish it could take over a second.
    pub fn cut_off_client(&mut self, client: ClientId) {
        if self.operators.is_held_only_by(client) {
            self.transmission.sequence.bar();
            self.transmission.cut_off_by = Some(STALLED.into());
            self.report(StationEvent::PttRefused { reason: Some(STALLED.into()) });
        }
        self.operators.let_go(client);
    }

    /// Who has the floor, unless that is the channel's own microphone or a program's.
    pub(super) fn talker(&self) -> Option<String> {
        match self.patch.end.as_ref().filter(|_| self.operators.floor() == PATCH_SEAT) {
            Some(patch) => Some(format!("the patch from {}", patch.with)),
            None => self.operators.talker_name().map(String::from),
        }
    }
}
