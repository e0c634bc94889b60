//! One channel: who wants to talk, whether they may, and what is heard.
//!
//! Each part in this folder keeps its own state and knows nothing of [`Channel`], which only passes
//! facts between them: here at each tick, in `commands.rs` and `seating.rs` when a client asks for
//! something, in `messages.rs` for the courier, in `grading.rs` for its peers, in `patching.rs` for another channel, and in
//! `logging.rs` for the record.

mod audio;
mod call_log;
mod clear_call;
mod clips;
mod commands;
mod cords;
mod courier;
mod going_on;
mod grading;
mod hearing;
mod inbox;
mod keys;
mod logging;
mod messages;
mod meters;
mod news;
mod occupancy;
mod operators;
mod pager;
mod patching;
mod reel;
mod replays;
mod seating;
mod sequence;
mod state_tones;
pub mod status;
mod taps;
mod transmission;
mod trial;
mod tuner;
mod vocoder;
mod wires;

pub use clips::Label;
pub use operators::Guest;
pub use patching::{PatchEnd, Protection, Speech};
pub use trial::Trial;
pub use vocoder::FrameQueues;

use super::memory::Memory;
use super::ports::{Patching, Ports};
use super::registry::Registry;
use super::scribe::Scribe;
use super::workshop::Workshop;
use crate::config::ChannelConfig;
use crate::port::PortUse;
use crate::protocol::{Happening, StationEvent};
use crate::tones::cues::Cue;
use crate::wires::{Orders, Readings};
use anyhow::{Context, Result, bail, ensure};
use audio::{Audio, Materials};
use call_log::CallLog;
use clips::Clips;
use courier::{Courier, Outbox};
use hearing::{Conditions, Hearing};
use inbox::Inbox;
use keys::ChannelKeys;
use logging::Recording;
use meters::Meters;
use news::News;
use occupancy::{Known, Occupancy};
use operators::Operators;
use pager::Pager;
use patching::PatchState;
use replays::Replays;
use ringbuf::traits::Consumer;
use sequence::Inputs;
use state_tones::StateTones;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use transmission::Transmission;
use tuner::Tuner;
use vocoder::OutsideVocoder;
use voxveil_engine::{Entropy, Event, Keyring};
use voxveil_front_end::Callers;
use wires::Wires;

const NOTICE_LIFE: Duration = Duration::from_secs(60);

/// What the station knows that a channel needs.
#[derive(Clone, Copy)]
pub struct Surroundings<'a> {
    pub now: Duration,
    pub unix_seconds: u64,
    pub ports: &'a Ports,
    pub workshop: &'a Workshop,
    pub readings: &'a Readings,
    pub keyring: &'a Keyring,
    /// The latest peak of the speakers that its microphone can hear.
    pub nearby_speaker_peak: f32,
}

/// What the channels of a station share, and each may change.
pub struct Commons<'a> {
    pub registry: &'a mut Registry,
    pub memory: &'a mut Memory,
    pub entropy: &'a mut Entropy,
    pub scribe: &'a mut Scribe,
}

pub struct Channel {
    pub config: ChannelConfig,
    pub call_log: CallLog,
    is_inhibited: bool,
    /// An alarm, after which the channel may not send until it is reloaded.
    alarm: Option<String>,
    keys: ChannelKeys,
    tuner: Tuner,
    audio: Audio,
    wires: Wires,
    operators: Operators,
    patch: PatchState,
    vocoder: Option<OutsideVocoder>,
    clips: Clips,
    transmission: Transmission,
    hearing: Hearing,
    occupancy: Occupancy,
    recording: Recording,
    inbox: Inbox,
    pager: Pager,
    courier: Courier,
    outbox: Outbox,
    replays: Replays,
    /// The latest warning of the courier's, and when it is to be taken down.
    notice: Option<(String, Duration)>,
    /// When the last `sealed` call ended, whoever's it was.
    last_call_at: Option<Duration>,
    /// As they were at the last tick. With no clock the time of day is 0, which is how a call says so.
    now: Duration,
    unix_seconds: u32,
    meters: Meters,
    state_tones: StateTones,
    news: News,
}

impl Channel {
    pub fn new(config: ChannelConfig, frames: Option<FrameQueues>) -> Self {
        let audio = Audio::default();
        config.gain.by_path().combine(&audio.panel.faders, |db, fader| fader.set_gain_db(*db));
        audio.panel.timeout_s.store(config.ptt.timeout_s.into(), Relaxed);
        let is_full_rate = config.settings.full_rate == Some(true);
        Self {
            call_log: CallLog::default(),
            is_inhibited: false,
            alarm: None,
            keys: ChannelKeys::default(),
            tuner: Tuner::default(),
            audio,
            wires: Wires::new(config.wiring.clone()),
            operators: Operators::new(config.own_operator.clone()),
            patch: PatchState::default(),
            vocoder: frames.map(|queues| OutsideVocoder::new(queues, is_full_rate)),
            clips: Clips::default(),
            transmission: Transmission::new(&config),
            hearing: Hearing::default(),
            occupancy: Occupancy::default(),
            recording: Recording::default(),
            inbox: Inbox::default(),
            pager: Pager::default(),
            courier: Courier::default(),
            outbox: Outbox::default(),
            replays: Replays::default(),
            notice: None,
            last_call_at: None,
            now: Duration::ZERO,
            unix_seconds: 0,
            meters: Meters::default(),
            state_tones: StateTones::default(),
            news: News::default(),
            config,
        }
    }

    pub fn port_uses(&self) -> impl Iterator<Item = PortUse<'_>> {
        let attached = self.operators.guests().flat_map(|(.., ports)| ports.port_uses());
        self.config.port_uses().chain(attached)
    }

    pub fn speaker_peak(&self) -> f32 {
        self.meters.latest.speaker
    }

    pub fn is_zeroized(&self) -> bool {
        self.keys.is_zeroized
    }

    /// A `loop` never stops, and so does not count.
    pub fn is_transmitting(&self) -> bool {
        self.transmission.sequence.is_under_way() && !self.config.talk.is_endless
    }

    /// Whether it is transmitting, or has promised a client to.
    pub fn is_in_use(&self) -> bool {
        let is_promised = self.operators.is_held_by_a_client() || self.clips.is_due;
        self.is_transmitting() || is_promised && !self.transmission.sequence.is_barred()
    }

    /// Whether someone else is using the frequency, as far as can be told.
    fn is_busy(&self) -> bool {
        self.wires.has_carrier == Some(true)
            || self.audio.panel.hears_ctcss.load(Relaxed) && self.audio.can_receive
            || self.hearing.reception.call().is_some()
            || self.hearing.is_link_test()
            || self.wires.has_carrier.is_none()
                && self.occupancy.is_occupied(self.config.carrier.ctcss.is_some())
    }

    fn is_locked_out(&self) -> bool {
        let is_exempt = self.transmission.sequence.is_ptt_on() || self.clips.is_sending_emergency();
        self.config.busy_lockout && !is_exempt && self.is_busy()
    }

    /// Fails with the reason that the channel cannot send.
    pub fn check_able(&self) -> Result<()> {
        let radio = self.config.radio_out.as_ref().context("the channel has no `radio-out`")?;
        ensure!(
            !self.is_inhibited,
            "transmission is inhibited; `voxveild ctl permit` allows it again"
        );
        self.keys.check_not_zeroized()?;
        if let Some(reason) = self.alarm.as_deref().or(self.wires.fault()) {
            bail!("{reason}");
        }
        // A repeater goes on repeating without one.
        if self.config.sites.is_empty() && self.config.is_for_talking() {
            self.keys.check_sending_key()?;
        }
        if !self.audio.can_send {
            let why = self.audio.trouble().map_or(String::new(), |why| format!(": {why}"));
            bail!("the audio is not running{why}");
        }
        ensure!(
            self.audio.patching != Patching::Disconnected || self.config.wiring.ptt_line.is_none(),
            "{} is no longer connected to anything",
            radio.id
        );
        Ok(())
    }

    /// Looks at everything, decides, and adds what its wires are to do to `orders`. Gives its events.
    pub fn tick(
        &mut self,
        around: Surroundings,
        commons: &mut Commons,
        orders: &mut Orders,
    ) -> Vec<Happening> {
        self.now = around.now;
        self.unix_seconds = if self.config.lacks_clock { 0 } else { around.unix_seconds as u32 };
        self.audio.panel.unix_seconds.store(self.unix_seconds, Relaxed);
        self.follow_ports(around, commons.memory);
        self.read_wires(around.readings);
        self.hear_sender(&commons.registry.callers);
        self.hear_receiver(around.now, commons);
        self.meters.read(around.now, &self.audio.panel);
        self.follow_operators();
        self.follow_clips(around.now);
        if self.config.is_sealed() {
            self.follow_messages(around, commons);
        }
        if self.refuses_replays() {
            self.replays.follow(self.transmission.progress, &mut self.audio, commons.memory);
        }
        // Before the lane's command, so that no transmission starts ahead of a change.
        self.tune(around.keyring);
        self.transmit(around);
        self.note_protection_on_air();
        self.wires.add_to(orders);
        self.log_calls(around, commons);

        let News { events, cues } = std::mem::take(&mut self.news);
        let is_heard = |cue: &Cue| self.config.tones || *cue == Cue::Emergency;
        cues.into_iter().filter(is_heard).for_each(|cue| self.audio.play(cue));
        if self.config.state_tones {
            let due = self.state_tones.follow(self.now, self.state_cue());
            due.into_iter().for_each(|cue| self.audio.play(cue));
        }
        self.post_notice(&events);
        for event in &events {
            let protection = going_on::protection(&self.config);
            commons.scribe.hear(&self.config.name, event, around.unix_seconds, protection);
        }
        events
    }

    fn refuses_replays(&self) -> bool {
        self.config.is_sealed() && self.config.settings.reject_replays == Some(true)
    }

    fn post_notice(&mut self, events: &[Happening]) {
        self.notice.take_if(|(_, until)| self.now >= *until);
        for event in events {
            if let Happening::Crew(event) = event
                && let Some(warning) = event.warning()
            {
                self.notice = Some((warning.into(), self.now + NOTICE_LIFE));
            }
        }
    }

    fn follow_ports(
        &mut self,
        Surroundings { ports, workshop, keyring, .. }: Surroundings,
        memory: &Memory,
    ) {
        let (config, operators) = (&self.config, &self.operators);
        let materials = Materials { config, operators, ports, workshop, keyring };
        let built = self.audio.follow(materials, &mut self.news);
        if built.receiver || config.radio_in.is_some() && !self.audio.can_receive {
            self.hearing.reception = Default::default();
        }
        if built.receiver && self.refuses_replays() {
            self.replays.note_new_receiver(memory);
        }
        if built.sender || built.receiver {
            // Either may have been changed while it was being built.
            self.tuner.retune();
            self.tuner.rekey();
        }
    }

    fn read_wires(&mut self, readings: &Readings) {
        let is_peer_sending = self.audio.can_receive && self.audio.panel.radio_ptt.is_pressed();
        let packets = (self.config.carrier.packets == Some(true)).then_some(is_peer_sending);
        self.wires.read(readings, packets, &mut self.news);
    }

    fn hear_sender(&mut self, callers: &Callers) {
        let mut lane = self.audio.sender();
        // Before the events, so that a transmission's are all in by the time that it has finished.
        self.transmission.progress =
            lane.as_mut().map(|lane| *lane.progress.read()).unwrap_or_default();
        let events =
            self.transmission.sift(lane.into_iter().flat_map(|lane| lane.events.pop_iter()));
        events.into_iter().for_each(|event| _ = self.hear(event, callers));
    }

    fn hear_receiver(&mut self, now: Duration, commons: &mut Commons) {
        while let Some(event) = self.audio.receiver().and_then(|lane| lane.events.try_pop()) {
            if self.hear(event, &commons.registry.callers) && self.config.is_sealed() {
                self.hear_call(event, commons);
            }
        }
        let is_ptt_on = self.transmission.sequence.is_ptt_on() || self.wires.is_on() == Some(true);
        let radio = Conditions {
            can_receive: self.audio.can_receive,
            hears_itself: self.config.half_duplex && is_ptt_on,
            has_carrier: self.wires.has_carrier,
            inverts: self.config.settings.effective_mode().ciphers().is_empty(),
        };
        self.hearing.follow(now, radio, &self.audio.panel, &mut self.news);
        let known = Known {
            can_receive: self.audio.can_receive,
            is_ptt_on,
            has_call: self.hearing.reception.call().is_some(),
            has_bare_voice: self.hearing.is_receiving_clear() || self.hearing.is_call_inverted(),
        };
        self.occupancy.follow(now, known, &self.audio.panel);
        let packets = self.audio.receiver().into_iter().flat_map(|lane| lane.packets.pop_iter());
        self.inbox.follow(now, packets, &mut self.news);
    }

    /// Says whether it is the first event that has this to say of a call.
    fn hear(&mut self, event: Event, callers: &Callers) -> bool {
        let is_news = self.hearing.hear(event, &self.config.name, callers, &mut self.news);
        self.occupancy.hear(self.now, event, &mut self.news);
        match event {
            Event::Alarm(_) => {
                self.alarm = Some(event.to_string());
                self.news.cue(Cue::Alarm);
            }
            Event::RemoteFunction { hz } => self.obey_function_tone(hz),
            Event::TransmitClear => self.news.cue(Cue::ClearGoingOut),
            Event::TransmitStart if self.operators.is_pressed() => self.news.cue(Cue::TalkPermit),
            _ => {}
        }
        self.news.report(event);
        is_news
    }

    fn follow_clips(&mut self, now: Duration) {
        let is_quiet = !self.transmission.sequence.is_under_way() && !self.is_busy();
        let (progress, ident) = (self.transmission.progress, self.config.ident.as_ref());
        if self.clips.follow(now, progress, is_quiet, ident, &mut self.news)
            && self.identify().is_ok()
        {
            self.clips.note_ident_started(now);
        }
    }

    fn tune(&mut self, keyring: &Keyring) {
        if self.tuner.call_unit(self.operators.called_unit()).is_some() {
            // Whoever talks next must not go on with a call that only one unit plays.
            self.transmission.end_call(self.now, self.audio.device_delay());
        }
        // The radio's tail time counts as between transmissions, since the next may start in it.
        let is_between_calls = !self.is_transmitting() || !self.transmission.progress.is_busy;
        let may_rekey_sender = is_between_calls || self.tuner.is_urgent();
        if may_rekey_sender {
            let (tuner, news) = (&mut self.tuner, &mut self.news);
            self.keys.take_up_any_new_keyring(&mut self.config, keyring, tuner, news);
        }
        self.tuner.deliver(
            &self.config,
            keyring,
            may_rekey_sender,
            &mut self.audio,
            &mut self.news,
        );
    }

    fn transmit(&mut self, Surroundings { now, nearby_speaker_peak, .. }: Surroundings) {
        let (ability, was_on) = (self.check_able(), self.transmission.sequence.is_ptt_on());
        let (is_able, is_endless) = (ability.is_ok(), self.config.talk.is_endless);
        let (vocoder, is_under_way) =
            (self.vocoder.as_mut(), self.transmission.sequence.is_under_way());
        let is_pressed = vocoder
            .is_some_and(|each| each.carry(now, &mut self.audio, is_able, is_under_way))
            || self.operators.is_pressed()
            || is_endless && is_able;
        let progress = self.transmission.progress;
        self.transmission.is_talking =
            is_pressed || progress.wants_ptt && self.config.sites.is_empty();
        if self.transmission.is_talking {
            self.set_monitoring(false);
        }
        self.transmission.spend_clear(self.operators.floor(), &self.config.talk, &mut self.news);

        let inputs = Inputs {
            is_wanted: is_pressed || self.clips.is_due,
            has_clip: self.clips.is_due,
            is_able,
            is_locked_out: self.is_locked_out(),
            is_acknowledged: self.wires.has_acknowledged(),
            audio: progress,
            device_delay: self.audio.device_delay(),
        };
        if self.transmission.step(now, inputs, ability, &mut self.news) {
            self.operators.drop_holders();
            self.clips.is_due = false;
        }
        // Or its switch would keep the sequence barred, and so the operators out.
        if self.transmission.sequence.is_barred() {
            self.operators.overrule_patch();
        }
        let is_on = self.transmission.sequence.is_ptt_on();
        if is_on && !was_on && self.audio.patching != Patching::Connected && !is_endless {
            self.news.report(StationEvent::NothingConnected);
        }
        self.wires.set_ptt(is_on);
        if self.is_inhibited {
            self.wires.overrule_outside();
        }

        self.transmission.mind_speakers(now, &self.config.talk, nearby_speaker_peak);
        let mut command = self.transmission.command(now, is_pressed, self.operators.floor());
        command.is_clear &= self.patch.allows_clear_from(command.seat);
        command.unix_seconds = self.unix_seconds;
        if let Some(lane) = self.audio.sender() {
            lane.command.write(command);
        }
    }
}
