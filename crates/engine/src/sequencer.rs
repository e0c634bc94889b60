//! The phases of a transmission, which run a mode's sender from its start to its last sample.
//!
//! ```text
//! Idle ─pressed→ Starting ─→ Private ─released→ Releasing → FadingOut → Finishing → Flushing → Idle
//!                   ├──────→ ClearCall ─released─↗ (and cut off, if privacy is wanted meanwhile)
//!                   ├──────→ Clear ───released, or no longer wanted──────────────────↗
//!                   └─no key→ Refused ─released, or another key→ Idle
//! any ─a check fails→ Alarmed, for good
//! ```

use crate::microphone::Microphone;
use crate::mode::SendingEnd;
use crate::push_to_talk::PushToTalk;
use crate::sending_keys::SendingKeys;
use crate::speech_hold::SpeechHold;
use crate::tone_remote::channel_of;
use crate::{Alarm, Event, Key, KeyChoice, Keyring};
use std::ops::Range;
use voxveil_mode_core::{MAX_LEAD_IN, Report, Reports};

/// A finishing sender is asked this often, in speech samples, whether it has done.
const POLL_SAMPLES: i64 = 8;
/// Speech samples for the last of a signal to leave the rate converter.
const FLUSH_SAMPLES: i64 = 40;

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Idle,
    /// The speech from the moment of the press is on its way through the rate converter.
    Starting,
    Private,
    /// The sender is never started, and the gate for clear speech is open.
    Clear,
    /// The sender makes a call that is not encrypted, in a mode that has them.
    ClearCall,
    /// The speech up to the moment of release is on its way through the rate converter.
    Releasing,
    /// The last of the speech is on its way through the hold.
    FadingOut,
    /// The sender is giving out what it holds, and its closing mark.
    Finishing,
    /// The last of the signal is on its way through the other rate converter.
    Flushing,
    Refused,
    Alarmed(Alarm),
}

#[derive(Clone, Copy)]
enum Asker {
    Operator,
    Console,
}

/// The end of a phase that lasts until something happens.
const NEVER: i64 = i64::MAX;

/// Runs a sender at its own rates.
pub(crate) struct Sequencer {
    pub push_to_talk: PushToTalk,
    pub microphone: Microphone,
    /// So that none of the speech falls in the lead-in.
    hold: SpeechHold,
    /// Whether the caller keeps its speech back instead, and gives silence for the lead-in.
    pub is_held_by_caller: bool,
    /// The speech samples of the last transmission's lead-in.
    pub lead_in: Range<i64>,
    pub keys: SendingKeys,
    pub sender: Box<dyn SendingEnd>,
    /// From the host's input to the sender's, in speech samples.
    inbound_delay: i64,
    phase: Phase,
    /// The speech sample at which the phase is over.
    phase_end: i64,
    /// Whether the sender's output is wanted. One that was cut off may still be making its signal.
    is_sender_heard: bool,
    /// Whether the private transmission is to be closed, though push-to-talk is still pressed.
    pub is_outdated: bool,
    /// If the sender was last started with no encryption: who asked for that.
    unencrypted_for: Option<Asker>,
    now: i64,
}

impl Sequencer {
    pub fn new(
        sender: Box<dyn SendingEnd>,
        keys: SendingKeys,
        converter_delay: i64,
        held_samples: usize,
    ) -> Self {
        let rate_hz = sender.timing().speech_rate_hz;
        Self {
            push_to_talk: PushToTalk::new(rate_hz),
            microphone: Microphone::new(rate_hz, held_samples),
            hold: SpeechHold::new(MAX_LEAD_IN),
            is_held_by_caller: false,
            lead_in: 0..0,
            keys,
            sender,
            inbound_delay: converter_delay + held_samples as i64,
            phase: Phase::Idle,
            phase_end: NEVER,
            is_sender_heard: false,
            is_outdated: false,
            unencrypted_for: None,
            now: 0,
        }
    }

    pub fn set_pressed(&mut self, is_pressed: bool) {
        self.push_to_talk.is_pressed_by_hand = is_pressed;
        // At once, so that a press counts even if it is released before the next block.
        if is_pressed && self.phase == Phase::Idle {
            self.enter_for(Phase::Starting, self.inbound_delay);
        }
    }

    pub fn cut_off(&mut self) {
        if self.alarm().is_none() {
            self.enter(Phase::Idle);
            self.push_to_talk.forget_console();
            self.microphone.cut_off();
            self.hold.start(0);
            self.sender.discard_queued();
        }
    }

    pub fn choose_key(&mut self, choice: Option<KeyChoice>, code: Option<Key>) {
        if self.keys.choose(choice, code) && self.phase == Phase::Refused {
            self.enter(Phase::Idle);
        }
    }

    pub fn swap_keyring(&mut self, other: &mut Keyring) {
        self.is_outdated |= self.keys.swap_keyring(other);
        if self.phase == Phase::Refused {
            self.enter(Phase::Idle);
        }
    }

    pub fn alarm(&self) -> Option<Alarm> {
        if let Phase::Alarmed(alarm) = self.phase { Some(alarm) } else { None }
    }

    pub fn is_on_air(&self) -> bool {
        !matches!(self.phase, Phase::Idle | Phase::Refused | Phase::Alarmed(_))
    }

    pub fn is_taking_speech(&self) -> bool {
        matches!(self.phase, Phase::Private | Phase::Clear | Phase::ClearCall)
    }

    /// How many speech samples of silence are still to be put in, by a caller that holds its speech.
    pub fn lead_in_left(&self) -> i64 {
        let end = match self.phase {
            _ if !self.is_held_by_caller => return 0,
            Phase::Starting if !self.push_to_talk.wants_clear() => {
                self.phase_end + self.sender.lead_in() as i64
            }
            Phase::Private => self.lead_in.end,
            _ => return 0,
        };
        (end - self.now - self.inbound_delay).max(0)
    }

    /// Gives the start of `buffer`, filled with the signal for `speech`.
    pub fn process<'a>(
        &mut self,
        speech: &mut [f32],
        buffer: &'a mut [f32],
        reports: &mut Reports,
    ) -> &'a [f32] {
        let oversampling = self.sender.timing().oversampling;
        let mut done = 0;
        while done < speech.len() {
            while self.advance(reports) {}
            // Each step ends where a decision falls due, so block size changes nothing.
            let room = self.push_to_talk.room().min((self.phase_end - self.now) as usize);
            let end = done + room.min(speech.len() - done);
            let air = &mut buffer[done * oversampling..end * oversampling];
            self.step(&mut speech[done..end], air, reports);
            done = end;
        }
        &buffer[..done * oversampling]
    }

    fn step(&mut self, speech: &mut [f32], air: &mut [f32], reports: &mut Reports) {
        if let Some(hz) = self.push_to_talk.listen(speech) {
            reports.event(self.now + speech.len() as i64 - 1, Event::RemoteFunction { hz });
        }
        self.microphone.process(speech);
        self.hold.process(speech);
        if self.alarm().is_none()
            && let Err(alarm) = self.sender.process(speech, air)
        {
            reports.event(self.now, Event::Alarm(alarm));
            reports.event(self.now, Event::TransmitEnd);
            self.enter(Phase::Alarmed(alarm));
        }
        if !self.is_sender_heard {
            air.fill(0.0);
        }
        self.now += speech.len() as i64;
    }

    fn enter(&mut self, phase: Phase) {
        self.phase = phase;
        self.phase_end = NEVER;
        self.is_sender_heard = matches!(phase, Phase::Private | Phase::ClearCall);
    }

    /// Enters a phase that ends by itself, and leaves the sender as heard or unheard as it was.
    fn enter_for(&mut self, phase: Phase, samples: i64) {
        self.phase = phase;
        self.phase_end = self.now + samples;
    }

    /// Goes on to the next phase if it is time to, and says whether it was.
    fn advance(&mut self, reports: &mut Reports) -> bool {
        use Phase::*;
        let is_pressed = self.push_to_talk.is_pressed();
        let is_over = self.now >= self.phase_end;
        match self.phase {
            Idle if is_pressed => {
                if let Some(request) = self.push_to_talk.console_request() {
                    reports.push(self.now, Report::RemotePtt(request.function_hz));
                }
                self.enter_for(Starting, self.inbound_delay);
            }
            Starting if is_over && self.push_to_talk.wants_clear() => {
                reports.event(self.now, Event::TransmitClear);
                self.start_in_the_clear(reports);
            }
            Starting if is_over => self.start_privately(reports),
            Clear if !is_pressed || !self.push_to_talk.wants_clear() => {
                reports.push(self.now, Report::PassClear(false));
                let Microphone { hold, fade_samples, .. } = &self.microphone;
                let latency = self.sender.timing().latency_samples as i64 + hold.samples;
                self.enter_for(Flushing, fade_samples + latency + FLUSH_SAMPLES);
            }
            // To finish it would send an outside vocoder's newer frames unencrypted too.
            ClearCall | Releasing | FadingOut | Finishing if self.is_privacy_wanted_again() => {
                self.sender.discard_queued();
                self.microphone.cut_off();
                self.is_sender_heard = false;
                self.enter_for(Flushing, FLUSH_SAMPLES);
            }
            ClearCall if !is_pressed || std::mem::take(&mut self.is_outdated) => {
                self.enter_for(Releasing, self.inbound_delay);
            }
            // A transmitter that is never released would otherwise stay on yesterday's key.
            Private
                if !is_pressed
                    || self.is_outdated
                    || self.keys.has_changed_over()
                    || self.sender.is_spent() =>
            {
                self.enter_for(Releasing, self.inbound_delay);
            }
            Releasing if is_over => {
                self.microphone.set_open(false);
                self.enter_for(FadingOut, self.microphone.fade_samples + self.hold.samples);
            }
            FadingOut if is_over => {
                self.sender.stop();
                self.enter_for(Finishing, 0);
            }
            Finishing if is_over && self.sender.is_busy() => {
                self.enter_for(Finishing, POLL_SAMPLES)
            }
            Finishing if is_over => self.enter_for(Flushing, FLUSH_SAMPLES),
            Flushing if is_over => {
                reports.event(self.now, Event::TransmitEnd);
                self.enter(Idle);
            }
            Refused if !is_pressed => {
                self.sender.discard_queued();
                self.enter(Idle);
            }
            _ => return false,
        }
        true
    }

    fn is_privacy_wanted_again(&self) -> bool {
        let talk = &self.push_to_talk;
        match self.unencrypted_for {
            None => false,
            Some(Asker::Operator) => !talk.wants_clear(),
            // A console that has merely let go is asking for nothing.
            Some(Asker::Console) => talk.forbids_clear || talk.is_pressed() && !talk.wants_clear(),
        }
    }

    fn begin_lead_in(&mut self, samples: usize) {
        self.lead_in = self.now..self.now + samples as i64;
        self.hold.start(if self.is_held_by_caller { 0 } else { samples });
    }

    fn start_in_the_clear(&mut self, reports: &mut Reports) {
        self.is_outdated = false;
        let asker = if self.push_to_talk.console_request().is_some() {
            Asker::Console
        } else {
            Asker::Operator
        };
        self.begin_lead_in(0);
        self.unencrypted_for = self.sender.start_unencrypted().then_some(asker);
        if self.unencrypted_for.is_some() {
            self.microphone.set_open(true);
            self.enter(Phase::ClearCall);
        } else {
            reports.push(self.now, Report::PassClear(true));
            self.enter(Phase::Clear);
        }
    }

    fn start_privately(&mut self, reports: &mut Reports) {
        self.unencrypted_for = None;
        let function_hz = self.push_to_talk.console_request().map(|request| request.function_hz);
        self.sender.choose_second_channel(function_hz.map(channel_of) == Some(2));
        self.is_outdated = false;
        if self.push_to_talk.is_clear_asked_for() {
            reports.event(self.now, Event::ClearRefused);
        }
        self.begin_lead_in(self.sender.lead_in());
        let started = self
            .keys
            .begin()
            .and_then(|call_key| self.sender.start(call_key).map_err(Event::Alarm));
        self.microphone.set_open(started.is_ok());
        reports.event(self.now, started.err().unwrap_or(Event::TransmitStart));
        self.enter(match started {
            Ok(()) => Phase::Private,
            Err(Event::Alarm(alarm)) => Phase::Alarmed(alarm),
            Err(_) => Phase::Refused,
        });
    }
}
