//! Sending audio in place of speech: a test tone, a page, the link test, a message, and the station's
//! call sign.

use super::news::News;
use crate::config::{ChannelConfig, Ident};
use crate::lanes::link::{Clip, Order, Progress, SendingHandle};
use crate::protocol::{CallKind, StationEvent};
use anyhow::Result;
use std::sync::Arc;
use std::time::Duration;
use voxveil_engine::KeyRef;

/// The call sign waits for a pause this long, so that it does not come between a question and its answer.
const PAUSE_BEFORE_IDENT: Duration = Duration::from_secs(2);
/// One that could not be sent whole is tried again after this.
const IDENT_RETRY: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Default, PartialEq)]
pub enum ClipKind {
    /// One that a client has asked for. Speech waits for it.
    #[default]
    Asked,
    /// It gives way to speech, as does the next.
    Ident,
    Message,
    /// It takes the place of speech or of another clip, and does not wait for a busy channel.
    Emergency,
}

/// What the log is to say of a clip that a client has asked for.
#[derive(Clone, Default)]
pub struct Label {
    pub kind: CallKind,
    pub key: Option<KeyRef>,
    pub operator: Option<String>,
    /// Of a page.
    pub words: Option<String>,
}

#[derive(Default)]
pub struct Clips {
    /// Each is kept here until the lane has let go of it, so that it is never freed there.
    lent: Vec<Arc<[f32]>>,
    number: u32,
    pub is_due: bool,
    /// Whether the last went out whole.
    pub was_played: bool,
    kind: ClipKind,
    /// Of the last.
    pub label: Option<Label>,
    /// Whether anything has been sent since the call sign was.
    owes_ident: bool,
    may_identify_at: Duration,
    quiet_since: Duration,
}

impl Clips {
    /// What a reload must not forget.
    pub fn carry_over(&mut self, old: &Self) {
        self.owes_ident = old.owes_ident;
        self.may_identify_at = old.may_identify_at;
    }

    /// Whether the lane has let go of the last one.
    pub fn is_free(&self) -> bool {
        self.lent.iter().all(|samples| Arc::strong_count(samples) == 1)
    }

    /// The number and the label of one that is going out.
    pub fn playing(&self, progress: Progress) -> Option<(u32, &Label)> {
        let is_playing = self.is_due && progress.has_sounded && !progress.is_busy;
        Some((self.number, self.label.as_ref().filter(|_| is_playing)?))
    }

    pub fn is_sending_emergency(&self) -> bool {
        self.is_due && self.kind == ClipKind::Emergency
    }

    pub fn start(
        &mut self,
        audio: &[f32],
        kind: ClipKind,
        config: &ChannelConfig,
        lane: &mut SendingHandle,
    ) -> Result<()> {
        let polarity = if config.settings.flip == Some(true) { -1.0 } else { 1.0 };
        let samples: Arc<[f32]> = audio.iter().map(|sample| polarity * sample).collect();
        let number = self.number + 1;
        let gives_way = matches!(kind, ClipKind::Ident | ClipKind::Message);
        lane.order(Order::Clip(Clip { samples: samples.clone(), number, gives_way }))?;
        self.lent.retain(|samples| Arc::strong_count(samples) > 1);
        self.lent.push(samples);
        self.label = None;
        (self.number, self.kind, self.is_due, self.was_played) = (number, kind, true, false);
        Ok(())
    }

    /// Says whether it is time for the call sign.
    pub fn follow(
        &mut self,
        now: Duration,
        progress: Progress,
        is_quiet: bool,
        ident: Option<&Ident>,
        news: &mut News,
    ) -> bool {
        self.owes_ident |= progress.is_busy || self.is_due && self.kind != ClipKind::Ident;
        if self.is_due && progress.clip_ended == self.number {
            self.is_due = false;
            self.was_played = progress.clip_played == self.number;
            if self.kind == ClipKind::Ident && self.was_played {
                self.owes_ident = false;
                let every_s = ident.map_or(0, |ident| ident.every_s);
                self.may_identify_at = now + Duration::from_secs(every_s.into());
                news.report(StationEvent::Identified);
            }
        }
        if !is_quiet {
            self.quiet_since = now;
        }
        ident.is_some_and(|ident| ident.beacon || self.owes_ident)
            && now >= self.may_identify_at.max(self.quiet_since + PAUSE_BEFORE_IDENT)
    }

    pub fn note_ident_started(&mut self, now: Duration) {
        self.may_identify_at = now + IDENT_RETRY;
    }
}
