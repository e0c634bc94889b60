//! A channel's transmissions: running the [`Sequence`], commanding the lane, and telling of both.
//!
//! Clear speech is *selected* here, and nowhere else. Whether any is *going out* is for the lane to
//! say, in its [`Progress`].

use super::news::News;
use super::sequence::{Inputs, Outcome, Sequence};
use crate::config::{ChannelConfig, Talk};
use crate::lanes::link::{Command, Progress};
use crate::protocol::StationEvent;
use crate::tones::cues::Cue;
use anyhow::Result;
use std::time::Duration;
use voxveil_dsp::level;
use voxveil_engine::Event;

/// A speaker's sound has left the room, and the microphone's buffers, within this.
const ANTI_VOX_HANG: Duration = Duration::from_millis(400);
/// The leak from the speaker to the microphone is taken to be no stronger than this.
const MOST_LEAK_DB: f32 = 6.0;
pub const BUSY: &str = "the channel is busy, and `busy-lockout` is on";

/// For how long clear speech has been selected.
#[derive(Clone, Copy, PartialEq)]
enum ClearChoice {
    UntilSecured,
    NextCall,
    /// The one call is being made, from this seat.
    ThisCall(usize),
    /// It has been released, and the last of it is leaving.
    EndingCall,
}

/// The last call that the engine has begun, which may not have left yet.
#[derive(Clone, Copy)]
pub struct Begun {
    pub number: u32,
    pub is_clear: bool,
    pub has_ended: bool,
}

pub struct Transmission {
    pub sequence: Sequence,
    /// The lane's latest.
    pub progress: Progress,
    /// Whether someone is asking to transmit, so that a call is not yet ending.
    pub is_talking: bool,
    /// Whether a call of ours is leaving, as opposed to a tone or a page.
    pub is_in_call: bool,
    /// Until the radio is unkeyed.
    pub begun: Option<Begun>,
    calls_begun: u32,
    /// Why the last one was cut off or refused, until another starts.
    pub cut_off_by: Option<String>,
    clear_choice: Option<ClearChoice>,
    /// Its events wait here for as long as its signal is held.
    unsent: Vec<Event>,
    is_time_running_out: bool,
    gave_up_at: Duration,
    vox_deaf_until: Duration,
    released_until: Duration,
}

impl Transmission {
    pub fn new(config: &ChannelConfig) -> Self {
        Self {
            sequence: Sequence::new(&config.ptt, !config.talk.is_endless),
            progress: Progress::default(),
            is_talking: false,
            is_in_call: false,
            begun: None,
            calls_begun: 0,
            cut_off_by: None,
            clear_choice: None,
            unsent: Vec::new(),
            is_time_running_out: false,
            gave_up_at: Duration::ZERO,
            vox_deaf_until: Duration::ZERO,
            released_until: Duration::ZERO,
        }
    }

    /// Sends **clear speech** from the next transmission on. The daemon has no other way to ask for
    /// it, though a console's tones can ask the engine.
    pub fn select_clear(
        &mut self,
        is_once: bool,
        config: &ChannelConfig,
        news: &mut News,
    ) -> Result<()> {
        config.check_clear_transmission().inspect_err(|_| news.report(Event::ClearRefused))?;
        let choice = if is_once { ClearChoice::NextCall } else { ClearChoice::UntilSecured };
        if self.clear_choice.replace(choice).is_none() {
            news.report(StationEvent::ClearSelected);
        }
        Ok(())
    }

    pub fn select_privacy(&mut self, news: &mut News) {
        self.sequence.cut_off_clear();
        self.deselect_clear(news);
    }

    fn deselect_clear(&mut self, news: &mut News) {
        if self.clear_choice.take().is_some() {
            news.report(StationEvent::SecureSelected);
        }
    }

    /// Goes back to privacy once the one clear call that was asked for is over, and before any other can start.
    pub fn spend_clear(&mut self, seat: usize, talk: &Talk, news: &mut News) {
        use ClearChoice::*;
        match self.clear_choice {
            Some(NextCall) if self.is_talking && self.progress.is_clear => {
                self.clear_choice = Some(ThisCall(seat))
            }
            Some(ThisCall(ours)) if seat != ours => self.deselect_clear(news),
            // VOX starts a call with no word to the station.
            Some(ThisCall(_)) if !self.is_talking && talk.vox_db.is_some() => {
                self.deselect_clear(news)
            }
            Some(ThisCall(_)) if !self.is_talking => self.clear_choice = Some(EndingCall),
            Some(EndingCall) if self.is_talking || !self.progress.is_busy => {
                self.deselect_clear(news)
            }
            _ => {}
        }
    }

    pub fn is_clear_once(&self) -> bool {
        self.clear_choice.is_some_and(|choice| choice != ClearChoice::UntilSecured)
    }

    /// What the lane said before it was last told to stop clear speech no longer counts.
    pub fn is_clear_on_air(&self) -> bool {
        self.progress.is_clear
            && self.sequence.is_ptt_on()
            && self.progress.clear_cut_offs == self.sequence.command().clear_cut_offs
    }

    /// Whether clear speech is going out, or would.
    pub fn is_clear(&self) -> bool {
        self.clear_choice.is_some() || self.is_clear_on_air()
    }

    /// Takes the transmitter's events, and gives those that are due to be told.
    pub fn sift(&mut self, events: impl Iterator<Item = Event>) -> Vec<Event> {
        let is_start = |event: &Event| matches!(event, Event::TransmitStart | Event::TransmitClear);
        let (held, mut due): (Vec<_>, Vec<_>) =
            events.partition(|event| is_start(event) || *event == Event::TransmitEnd);
        for event in &held {
            if is_start(event) {
                self.calls_begun = self.calls_begun.wrapping_add(1);
                let is_clear = *event == Event::TransmitClear;
                self.begun = Some(Begun { number: self.calls_begun, is_clear, has_ended: false });
            } else if let Some(call) = &mut self.begun {
                call.has_ended = true;
            }
        }
        self.unsent.extend(held);
        if self.progress.has_sounded {
            due.append(&mut self.unsent);
        }
        self.is_in_call |= due.iter().any(is_start);
        due
    }

    /// Moves the sequence on. Says whether it has given up, with the reason reported.
    pub fn step(
        &mut self,
        now: Duration,
        inputs: Inputs,
        ability: Result<()>,
        news: &mut News,
    ) -> bool {
        let was_under_way = self.sequence.is_under_way();
        let outcome = self.sequence.step(now, inputs);
        if let Some(outcome) = outcome {
            self.gave_up_at = now;
            self.give_up(outcome, ability, news);
        }
        if self.sequence.is_under_way() {
            self.cut_off_by = None;
        } else if was_under_way || !self.progress.is_busy {
            self.unsent.clear();
            (self.is_in_call, self.begun) = (false, None);
        }
        let is_running_out = self.sequence.is_time_running_out(now);
        if !std::mem::replace(&mut self.is_time_running_out, is_running_out) && is_running_out {
            news.cue(Cue::TimeOutComing);
            news.report(StationEvent::TimeoutComing);
        }
        outcome.is_some()
    }

    pub fn has_been_barred_for(&self, time: Duration, now: Duration) -> bool {
        self.sequence.is_barred() && now >= self.gave_up_at + time
    }

    fn give_up(&mut self, outcome: Outcome, ability: Result<()>, news: &mut News) {
        news.cue(Cue::Denied);
        self.cut_off_by = match outcome {
            Outcome::TimedOut => Some("the transmit time-out ended it".into()),
            Outcome::Unable => ability.err().map(|error| error.to_string()),
            Outcome::LockedOut => Some(BUSY.into()),
            Outcome::Unacknowledged => Some("the radio did not acknowledge being keyed".into()),
            Outcome::Unfinished => Some("the transmission did not finish".into()),
        };
        news.report(match outcome {
            Outcome::TimedOut => StationEvent::Timeout,
            _ => StationEvent::PttRefused { reason: self.cut_off_by.clone() },
        });
    }

    /// Anti-VOX: a call from a speaker must not be taken for the operator, and sent out again.
    pub fn mind_speakers(&mut self, now: Duration, talk: &Talk, speaker_peak: f32) {
        let would_trip = |threshold_db| level::to_db(speaker_peak) + MOST_LEAK_DB > threshold_db;
        if talk.anti_vox && talk.vox_db.is_some_and(would_trip) {
            self.vox_deaf_until = now + ANTI_VOX_HANG;
        }
    }

    /// Has the engine see a release for a `moment`, though someone may be pressing.
    pub fn end_call(&mut self, now: Duration, moment: Duration) {
        if self.progress.is_busy {
            self.released_until = now + moment;
        }
    }

    pub fn command(&self, now: Duration, is_pressed: bool, seat: usize) -> Command {
        Command {
            is_pressed: is_pressed && now >= self.released_until,
            seat,
            is_clear: self.clear_choice.is_some(),
            is_vox_deaf: now < self.vox_deaf_until,
            ..self.sequence.command()
        }
    }
}
