//! Passing changes to a channel's engines, and telling of them only once they have been taken up.

use super::audio::Audio;
use super::courier::Manner;
use super::news::News;
use crate::config::ChannelConfig;
use crate::lanes::link::Tuning;
use crate::protocol::StationEvent;
use std::mem::discriminant;
use std::sync::atomic::Ordering::Relaxed;
use voxveil_engine::{
    FLEET_KEY_IDS, GradeChoice, Keyring, LeadInMs, Settings, SignalReport, UnitId,
};
use voxveil_front_end::Lender;

/// As a receive address, it hears everyone.
const ALL_CALL: &str = "AC";

/// What one lane has yet to be sent.
#[derive(Clone, Copy, Default)]
struct Due {
    settings: bool,
    keys: bool,
}

impl Due {
    /// `keys` is `None` while they must wait. Says whether the lane has taken up all that it was sent.
    fn deliver(
        &mut self,
        lane: Option<&mut Lender<Tuning>>,
        settings: impl FnOnce() -> Settings,
        reports: &[SignalReport],
        keys: Option<&Keyring>,
    ) -> bool {
        let Some(lane) = lane else { return false };
        let keys = keys.filter(|_| self.keys);
        let tuning =
            || Tuning { settings: settings(), reports: reports.into(), keys: keys.cloned() };
        if (self.settings || keys.is_some()) && lane.lend(tuning) {
            *self = Self { settings: false, keys: self.keys && keys.is_none() };
        }
        lane.collect() && !self.settings && !self.keys
    }
}

#[derive(Default)]
pub struct Tuner {
    sender: Due,
    receiver: Due,
    /// The sender's keys may not wait for a transmission to end.
    is_urgent: bool,
    /// An emergency has been raised, so calls are marked as one.
    is_emergency: bool,
    called_unit: Option<u16>,
    /// It takes the place of the settings' grade and lead-in.
    manner: Option<Manner>,
    reports: Vec<SignalReport>,
    /// They wait for the engines.
    untold: Vec<StationEvent>,
}

impl Tuner {
    /// Has the channel's settings sent to both lanes.
    pub fn retune(&mut self) {
        self.sender.settings = true;
        self.receiver.settings = true;
    }

    /// Has the keys sent too.
    pub fn rekey(&mut self) {
        self.sender.keys = true;
        self.receiver.keys = true;
    }

    pub fn rekey_urgently(&mut self) {
        self.rekey();
        self.is_urgent = true;
    }

    pub fn mark_emergency(&mut self, is_emergency: bool) {
        self.sender.settings |=
            std::mem::replace(&mut self.is_emergency, is_emergency) != is_emergency;
    }

    /// The next call is for this unit alone. Gives the one that the last was for, if that differs.
    pub fn call_unit(&mut self, unit: Option<u16>) -> Option<u16> {
        let before = std::mem::replace(&mut self.called_unit, unit);
        self.sender.settings |= before != unit;
        before.filter(|_| before != unit)
    }

    /// Gives the last.
    pub fn send_in(&mut self, manner: Option<Manner>) -> Option<Manner> {
        self.sender.settings |= self.manner != manner;
        std::mem::replace(&mut self.manner, manner)
    }

    pub fn manner(&self) -> Option<Manner> {
        self.manner
    }

    pub fn report_on_peers(&mut self, reports: Vec<SignalReport>) {
        self.sender.settings |= self.reports != reports;
        self.reports = reports;
    }

    pub fn is_urgent(&self) -> bool {
        self.is_urgent
    }

    /// It replaces any news of the same kind, which the engines may never act on.
    pub fn tell_once_taken_up(&mut self, event: StationEvent) {
        self.untold.retain(|earlier| discriminant(earlier) != discriminant(&event));
        self.untold.push(event);
    }

    pub fn deliver(
        &mut self,
        config: &ChannelConfig,
        keyring: &Keyring,
        may_rekey_sender: bool,
        audio: &mut Audio,
        news: &mut News,
    ) {
        let (settings, is_monitoring) = (&config.settings, audio.panel.is_monitoring.load(Relaxed));
        let for_listening = || {
            let mut settings = settings.clone();
            if is_monitoring {
                settings.receive_address = ALL_CALL.parse().ok();
            }
            // A thief keeps whatever other keys the crew has shared.
            if config.is_in_fleet(keyring) && settings.accept_key_ids.is_none() {
                settings.accept_key_ids = FLEET_KEY_IDS.start.to_string().parse().ok();
            }
            settings
        };
        let for_sending = || {
            let mut settings = settings.clone();
            settings.emergency = self.is_emergency.then_some(true).or(settings.emergency);
            if let Some(Manner { grade, lead_in_ms }) = self.manner {
                settings.grade = Some(GradeChoice::Fixed(grade));
                settings.lead_in_ms = LeadInMs::new(lead_in_ms).ok();
            }
            if let Some(unit) = self.called_unit {
                (settings.destination_id, settings.individual) =
                    (UnitId::new(unit).ok(), Some(true));
            }
            settings
        };
        let sender = audio.sender().map(|lane| &mut lane.tunings);
        let is_sender_tuned = self.sender.deliver(
            sender,
            for_sending,
            &self.reports,
            may_rekey_sender.then_some(keyring),
        );
        self.is_urgent &= self.sender.keys;
        let receiver = audio.receiver().map(|lane| &mut lane.tunings);
        let is_receiver_tuned = self.receiver.deliver(receiver, for_listening, &[], Some(keyring));
        // The loss of a receiver's device must not hold back news of what is sent.
        if is_sender_tuned || is_receiver_tuned && config.radio_out.is_none() {
            self.untold.drain(..).for_each(|event| news.report(event));
        }
    }
}
