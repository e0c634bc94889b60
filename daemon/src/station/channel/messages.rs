//! Joining a channel to its courier: what it hears, when it may send, and what clients ask of it.

use super::clips::ClipKind;
use super::courier::{Air, Courier, Desk, Ending, Errand, Haste, Topic};
use super::{Channel, Commons, Surroundings};
use crate::protocol::CrewEvent;
use crate::station::amendment::Lesson;
use anyhow::{Context, Result, ensure};
use ringbuf::traits::Consumer;
use std::time::Duration;
use voxveil_engine::{Error, Event, Keyring, LeadInMs, MessageCall, UnitId};
use voxveil_fleet::{Packet, Rejection};
use voxveil_front_end::Reception;
use voxveil_front_end::fleet::as_message;

/// For the radio, after a time-out.
const REST: Duration = Duration::from_secs(5);

impl Channel {
    pub(super) fn with_courier<T>(
        &mut self,
        commons: &mut Commons,
        act: impl FnOnce(&mut Courier, &mut Desk) -> T,
    ) -> T {
        let fleet = commons.registry.fleet.as_deref().filter(|_| self.keys.is_in_fleet);
        let mut desk = Desk {
            now: self.now,
            clock: self.config.stale.at(self.unix_seconds),
            name: &self.config.name,
            unit: fleet
                .map_or(self.config.settings.source_id.unwrap_or_default().get(), |own| own.unit()),
            may_check_in: self.config.check_in != Some(false),
            may_complain: self.config.complain.or(self.config.check_in) != Some(false)
                && self.config.radio_out.is_some(),
            fleet,
            callers: &commons.registry.callers,
            outbox: &mut self.outbox,
            memory: commons.memory,
            entropy: commons.entropy,
            news: &mut self.news,
        };
        act(&mut self.courier, &mut desk)
    }

    /// Takes the first of the receiver's events about a call.
    pub(super) fn hear_call(&mut self, event: Event, commons: &mut Commons) {
        let lessons = self.with_courier(commons, |courier, desk| courier.hear_call(event, desk));
        lessons.into_iter().for_each(|lesson| commons.registry.learn(lesson));
    }

    pub(super) fn follow_messages(&mut self, around: Surroundings, commons: &mut Commons) {
        while let Some(delivery) = self.audio.receiver().and_then(|lane| lane.deliveries.try_pop())
        {
            let own = commons.registry.fleet.clone();
            let taken = delivery.packet().and_then(|packet| {
                self.with_courier(commons, |courier, desk| {
                    courier.receive(delivery.call, packet, own.as_deref(), desk)
                })
            });
            if let Err(Rejection::Spent(unit)) = taken {
                commons.registry.learn(Lesson::SecondUse(unit));
            }
            match taken {
                Ok(Some(Errand::Learn(lesson))) => commons.registry.learn(lesson),
                Ok(Some(Errand::Zeroize)) => commons.registry.must_zeroize = true,
                Ok(None) => {}
                Err(why) => self.report(CrewEvent::MessageDropped {
                    reason: format!("a message was dropped, as {why}"),
                }),
            }
        }
        self.follow_peers(commons);
        if self.wires.take_emergency_press() {
            self.raise_emergency(commons).ok();
        }
        // A talk switch that is stuck down, or lain on, must not silence an emergency.
        if self.outbox.has(Topic::Emergency)
            && self.transmission.has_been_barred_for(REST, self.now)
        {
            self.operators.overrule_switches();
        }

        if self.outbox.sending().is_some() && !self.clips.is_due {
            let ending = match self.clips.was_played {
                true => Ending::Whole,
                false
                    if self.transmission.sequence.is_barred()
                        || !self.transmission.progress.is_busy =>
                {
                    Ending::CutOff
                }
                false => Ending::GaveWay,
            };
            self.with_courier(commons, |courier, desk| courier.finish_sending(ending, desk));
        }
        let air = self.air();
        self.with_courier(commons, |courier, desk| courier.follow(air, desk));
        self.tuner.mark_emergency(self.courier.emergencies.is_raised());
        if let Some((topic, post)) = self.outbox.start(air)
            && let Err(why) = self.send_post(topic, &post.packets, post.to, around.keyring, commons)
        {
            match why.downcast() {
                Ok(Error::Alarm(alarm)) => self.raise(alarm),
                Ok(why) => {
                    tracing::warn!("channel `{}` cannot send a message: {why}", self.config.name)
                }
                Err(_) => {}
            }
            self.with_courier(commons, |courier, desk| {
                courier.finish_sending(Ending::CutOff, desk)
            });
        }
    }

    fn air(&self) -> Air {
        let (transmission, reception) = (&self.transmission, self.hearing.reception);
        let is_in_call = transmission.is_in_call && transmission.progress.is_busy;
        let hears_speech = match reception {
            // With no squelch, noise would pass for speech for ever.
            Reception::Standby => self.hearing.is_receiving_clear() && self.is_busy(),
            _ => reception.call().is_some_and(|call| call.data.is_none()),
        };
        Air {
            is_able: !self.outbox.is_empty()
                && self.check_can_carry().is_ok()
                && self.check_able().is_ok()
                && !transmission.sequence.is_barred(),
            is_ours: self.is_in_use() || transmission.is_talking,
            is_our_speech: is_in_call,
            is_closing: is_in_call && !transmission.is_talking && !self.clips.is_due,
            is_busy: self.is_busy(),
            has_speech: is_in_call || hears_speech,
        }
    }

    fn send_post(
        &mut self,
        topic: Topic,
        packets: &[Packet],
        to: Option<u16>,
        keyring: &Keyring,
        commons: &mut Commons,
    ) -> Result<()> {
        let mut settings = self.config.settings.clone();
        // A clip is flipped as it is sent.
        (settings.grade, settings.flip) = (None, None);
        if let Some(manner) = self.manner_for(to) {
            // Some of those that it is for have never been heard.
            let set_ms = settings.lead_in_ms.unwrap_or_default().get();
            settings.lead_in_ms = Some(LeadInMs::new(manner.lead_in_ms.max(set_ms))?);
        }
        settings.destination_id = to.map(UnitId::new).transpose()?;
        (settings.individual, settings.emergency) =
            (Some(to.is_some()), Some(topic == Topic::Emergency));
        let lane = self.audio.sender().context("the audio is not running")?;
        let call = MessageCall {
            settings: &settings,
            keyring,
            sample_rate_hz: lane.timing.rate_hz,
            unix_seconds: self.unix_seconds,
        };
        let calls: Result<Vec<_>, _> =
            packets.iter().map(|packet| call.make(as_message(packet), commons.entropy)).collect();
        let errand =
            if topic == Topic::Emergency { ClipKind::Emergency } else { ClipKind::Message };
        self.clips.start(&calls?.concat(), errand, &self.config, lane)
    }

    fn check_can_carry(&self) -> Result<()> {
        ensure!(
            self.config.is_sealed(),
            "only sealed mode carries text, emergencies and a fleet's messages"
        );
        ensure!(self.config.radio_out.is_some(), "the channel has no `radio-out`");
        ensure!(!self.config.talk.is_endless, "a `loop` sends only speech");
        self.keys.check_not_zeroized()
    }

    /// A warning, if `what` has to wait.
    fn delay_of(&self, what: &str) -> Option<String> {
        let why = self.check_able().err()?;
        Some(format!("{what} is NOT going out on `{}` for now: {why}", self.config.name))
    }
}

/// What clients ask for.
impl Channel {
    /// Gives the number by which its events name it.
    pub fn send_text(&mut self, text: String, to: Option<u16>) -> Result<u32> {
        self.check_can_carry()?;
        self.check_able()?;
        self.courier.texts.queue(text, to)
    }

    /// It stays raised if it cannot be sent just now, and goes out once it can.
    pub fn raise_emergency(&mut self, commons: &mut Commons) -> Result<Option<String>> {
        self.check_can_carry()?;
        self.with_courier(commons, |courier, desk| courier.emergencies.raise(desk));
        Ok(self.delay_of("the emergency"))
    }

    pub fn call_off_emergency(&mut self, commons: &mut Commons) -> Result<Option<String>> {
        let had_one =
            self.with_courier(commons, |courier, desk| courier.emergencies.call_off(desk));
        ensure!(had_one, "this station has raised no emergency");
        Ok(self.delay_of("word of that"))
    }

    pub fn acknowledge(
        &mut self,
        unit: Option<u16>,
        commons: &mut Commons,
    ) -> Result<Option<String>> {
        let had_one =
            self.with_courier(commons, |courier, desk| courier.emergencies.acknowledge(unit, desk));
        ensure!(
            had_one,
            "there is no such emergency from another unit; `emergency off` calls off our own"
        );
        Ok(self.delay_of("the acknowledgement"))
    }

    pub fn repeat_update(&mut self, commons: &mut Commons) -> Result<Option<String>> {
        self.check_can_carry()?;
        self.with_courier(commons, |courier, desk| {
            let fleet = desk.fleet.context("the channel's key is no fleet's")?;
            anyhow::Ok(courier.rounds.begin(fleet, desk)?)
        })?;
        Ok(self.delay_of("the update"))
    }

    pub fn send_order(&mut self, unit: u16, order: Vec<Packet>) {
        self.outbox.put(Topic::Order(unit), order, Haste::Unasked, Duration::ZERO);
    }
}
