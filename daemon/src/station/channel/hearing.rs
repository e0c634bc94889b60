//! What a channel is receiving, and what its speakers are let hear of it.

use super::clear_call::{CALL_HANG, ClearCall, Heard};
use super::news::News;
use crate::lanes::Panel;
use crate::tones::cues::Cue;
use std::mem::discriminant;
use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;
use voxveil_engine::Event;
use voxveil_front_end::{Callers, Reception};
use voxveil_linktest::Spotter;

/// The end of our own signal is still on its way back through the sound card.
const DEAF_AFTER_PTT: Duration = Duration::from_millis(50);
/// Between a link test's two soundings, with the time that it takes to notice the second.
const LINK_TEST_GAP: Duration = Duration::from_millis(4800);
const LINK_TEST_TAIL: Duration = Duration::from_millis(500);

/// How the radio stands.
#[derive(Clone, Copy)]
pub struct Conditions {
    pub can_receive: bool,
    /// It is half duplex, and is transmitting.
    pub hears_itself: bool,
    /// `None` if there is no way to tell.
    pub has_carrier: Option<bool>,
    /// Its mode has no sync, so whatever is heard is a call.
    pub inverts: bool,
}

/// Whether the receiver is giving the speakers anything.
#[derive(Clone, Copy, Default, PartialEq)]
pub enum Sound {
    #[default]
    None,
    Now,
    /// It last did at this time, and may again in the same call.
    Paused(Duration),
}

#[derive(Default)]
pub struct Hearing {
    pub reception: Reception,
    pub clear: ClearCall,
    deaf_until: Duration,
    sound: Sound,
    inverts: bool,
    spotter: Spotter,
    /// From when a link test's sounding was first heard, to when it last was.
    link_test: Option<Range<Duration>>,
}

impl Hearing {
    pub fn sound(&self) -> Sound {
        self.sound
    }

    pub fn is_call_inverted(&self) -> bool {
        self.inverts && self.sound != Sound::None
    }

    pub fn is_link_test(&self) -> bool {
        self.link_test.is_some()
    }

    /// Takes the radio's own audio, since a squelch lets only parts of a link test through.
    pub fn listen_for_link_test(&mut self, now: Duration, audio: &[f32]) {
        if self.reception.call().is_some() {
            self.link_test = None;
        } else if !audio.is_empty() && self.spotter.hear(audio) {
            self.link_test.get_or_insert(now..now).end = now;
        }
        let is_over = |heard: &mut Range<Duration>| {
            let is_first_part = heard.end - heard.start < LINK_TEST_GAP;
            now - heard.end > if is_first_part { LINK_TEST_GAP } else { LINK_TEST_TAIL }
        };
        if self.is_link_test() {
            self.clear.note_signal(now);
        }
        if self.link_test.take_if(is_over).is_some() {
            (self.spotter, self.sound, self.clear) = Default::default();
        }
    }

    pub fn is_receiving_clear(&self) -> bool {
        self.clear.is_going_on()
    }

    /// Whether the present call is clear. A private one may begin before a clear one is known to be over.
    pub fn is_call_clear(&self) -> bool {
        match self.reception {
            _ if self.is_link_test() => false,
            locked @ Reception::Locked(_) => locked.is_unprotected(),
            other if other.call().is_some_and(|call| call.source_id.and(call.grade).is_some()) => {
                false
            }
            _ => self.is_receiving_clear(),
        }
    }

    /// Takes an event of either engine's, on the channel of this `name`. Says whether it is the first
    /// that has this to say of a call.
    pub fn hear(&mut self, event: Event, name: &str, callers: &Callers, news: &mut News) -> bool {
        let before = self.reception;
        self.reception.follow(event);
        let is_news = discriminant(&before) != discriminant(&self.reception);
        if is_news && matches!(event, Event::NoKey(_) | Event::WrongKey(_)) {
            news.cue(Cue::NoKey);
        }
        // The log has no `sync` events, which come every 3 s.
        let headline = self
            .reception
            .headline(callers)
            .filter(|new| before.headline(callers).as_ref() != Some(new));
        match headline.zip(self.reception.call()) {
            Some((headline, call)) if call.emergency == Some(true) => {
                tracing::warn!("channel `{name}`: {headline} ({call})")
            }
            Some((headline, call)) => tracing::info!("channel `{name}`: {headline} ({call})"),
            None => {}
        }
        let who = |reception: Reception| {
            reception.call().map(|call| (call.key, call.source_id, call.sent_at))
        };
        is_news || who(before) != who(self.reception)
    }

    /// Sets the receiving lane's gates, and notices clear speech coming in.
    pub fn follow(&mut self, now: Duration, radio: Conditions, panel: &Panel, news: &mut News) {
        if radio.hears_itself {
            self.deaf_until = now + DEAF_AFTER_PTT;
        }
        panel.is_deaf.store(now < self.deaf_until, Relaxed);
        let lacks_carrier = radio.has_carrier == Some(false);
        panel.lacks_carrier.store(lacks_carrier, Relaxed);
        let has_speech = matches!(self.reception, Reception::Locked(call) if call.data.is_none());
        panel.is_playing_call.store(has_speech && !lacks_carrier, Relaxed);

        self.inverts = radio.inverts;
        self.sound = match self.sound {
            _ if radio.can_receive && panel.is_sounding.load(Relaxed) => Sound::Now,
            Sound::Now => Sound::Paused(now),
            Sound::Paused(since) if now - since <= CALL_HANG => self.sound,
            _ => Sound::None,
        };
        let heard = match radio.can_receive && panel.is_playing_clear.load(Relaxed) {
            _ if self.reception.is_unprotected() => Heard::Speech,
            true if panel.is_playing_speech.load(Relaxed) && !self.is_link_test() => Heard::Speech,
            true => Heard::Sound,
            false => Heard::Nothing,
        };
        self.clear.follow(now, heard, news);
    }
}
