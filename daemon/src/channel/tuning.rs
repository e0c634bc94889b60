//! Passing changes to a channel's engines, and telling of them only once they have been taken up.

use super::Channel;
use crate::audio::handle::Tuning;
use crate::control::protocol::{Happening, StationEvent};
use std::mem::discriminant;
use std::sync::atomic::Ordering::Relaxed;
use voxveil_engine::Settings;
use voxveil_front_end::Lender;

/// As a receive address, it hears everyone.
const ALL_CALL: &str = "AC";

/// What one lane has yet to be sent.
#[derive(Clone, Copy, Default)]
struct Due {
    settings: bool,
}

impl Due {
    /// Says whether the lane has taken up all that it has been sent.
    fn deliver(
        &mut self,
        lane: Option<&mut Lender<Tuning>>,
        settings: impl FnOnce() -> Settings,
    ) -> bool {
        let Some(lane) = lane else { return false };
        if self.settings && lane.lend(|| Tuning { settings: settings() }) {
            self.settings = false;
        }
        lane.collect() && !self.settings
    }
}

#[derive(Default)]
pub struct Tuner {
    sender: Due,
    receiver: Due,
    /// They wait for the engines.
    untold: Vec<StationEvent>,
}

impl Tuner {
    /// Has the channel's settings sent to both lanes.
    pub fn retune(&mut self) {
        self.sender.settings = true;
        self.receiver.settings = true;
    }

    /// It replaces any news of the same kind, which the engines may never act on.
    pub fn tell_once_taken_up(&mut self, event: StationEvent) {
        self.untold.retain(|earlier| discriminant(earlier) != discriminant(&event));
        self.untold.push(event);
    }
}

impl Channel {
    /// It comes before each tick's command, so that no transmission starts ahead of a change.
    pub(super) fn tune(&mut self) {
        let (tuner, settings) = (&mut self.tuner, &self.config.settings);
        let is_monitoring = self.lanes.panel.is_monitoring.load(Relaxed);
        let for_listening = || {
            let mut settings = settings.clone();
            if is_monitoring {
                settings.receive_address = ALL_CALL.parse().ok();
            }
            settings
        };
        let sender = self.lanes.sender().map(|lane| &mut lane.tunings);
        let is_sender_tuned = tuner.sender.deliver(sender, || settings.clone());
        let receiver = self.lanes.receiver().map(|lane| &mut lane.tunings);
        let is_receiver_tuned = tuner.receiver.deliver(receiver, for_listening);
        // The loss of a receiver's device must not hold back news of what is sent.
        if is_sender_tuned || is_receiver_tuned && self.config.radio_out.is_none() {
            self.outbox.extend(tuner.untold.drain(..).map(Happening::from));
        }
    }
}
