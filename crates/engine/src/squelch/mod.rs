//! Keeping all but speech out of the speaker.
//!
//! A listener passes the radio's audio whenever it has no call to play. With the squelch on, that
//! audio must also sound like clear speech: not like idle hiss, the crash as a carrier drops, a beep,
//! a page, a modem, or scrambled speech that has yet to be locked to.
//!
//! ```text
//! air → frame: what kind of sound? → talk: is someone speaking? → verdicts, waiting their turn → gate
//! ```
//!
//! The receiver's latency lets it hear ahead. Each verdict takes effect 104 ms before the end of the
//! frame that it came from, so it opens before a first syllable and shuts before a crash. Verdicts
//! wait through whatever latency is left, and if speech proves to have begun earlier, those that are
//! still waiting are changed.

mod frame;
mod machine;
mod pitch;
mod talk;

use frame::{Classifier, WINDOW};
use std::collections::VecDeque;
use talk::{Standard, Talk};
use voxveil_dsp::Tape;
use voxveil_mode_core::{MAX_BLOCK, Report, Reports, Timing};

/// A decision is made once in this many speech samples: 16 ms.
const FRAME: i64 = 128;
/// How far ahead of the output the newest sample of a frame is, when its verdict takes effect.
const LOOKAHEAD: i64 = 832;
/// The most verdicts that wait, as they do on a file: 0.75 s.
const MOST_WAITING: i64 = 47;

/// Stands between a listener's reports and the receiver.
pub(crate) struct Squelch {
    pub is_on: bool,
    /// Whether any voice opens it. Straight from a discriminator, clear speech is as bright as scrambled.
    pub takes_any_voice: bool,
    /// Whether it listens for speech even while it is not on, and so lets everything by.
    pub always_listens: bool,
    /// Up to this sample it acts even if it is not on.
    on_until: i64,
    classifier: Classifier,
    /// The air at the speech rate; and the sum and the count of what is to be its next sample.
    air: Tape,
    partial: (f32, usize),
    timing: Timing,
    talk: Talk,
    /// Whether there is speech in each frame that has been heard and has yet to take effect.
    verdicts: VecDeque<bool>,
    hears_speech: bool,
    is_wanted: bool,
    is_open: bool,
    now: i64,
}

impl Squelch {
    pub fn new(timing: Timing) -> Self {
        Self {
            is_on: false,
            takes_any_voice: false,
            always_listens: false,
            on_until: 0,
            classifier: Classifier::new(),
            air: Tape::new(timing.latency_samples + WINDOW + 2 * MAX_BLOCK),
            partial: (0.0, 0),
            timing,
            talk: Talk::default(),
            verdicts: VecDeque::with_capacity(MOST_WAITING as usize + 1),
            hears_speech: false,
            is_wanted: false,
            is_open: false,
            now: 0,
        }
    }

    /// Takes the air that a listener was given, and what it reported of the `count` speech samples
    /// that it made. Passes the reports on to `allowed`, with its own say in [`Report::PassClear`].
    pub fn filter(
        &mut self,
        air: &[f32],
        count: usize,
        reports: &mut Reports,
        allowed: &mut Reports,
    ) {
        let end = self.now + count as i64;
        if self.listens_at(self.now) {
            self.take_in(air);
        }
        self.air.pad_to(end - 1);
        for (sample, report) in reports.drain() {
            self.listen_until(sample.min(end), allowed);
            match report {
                Report::PassClear(is_wanted) => {
                    self.is_wanted = is_wanted;
                    self.start_afresh();
                    self.decide(sample, allowed);
                }
                other => allowed.push(sample, other),
            }
        }
        self.listen_until(end, allowed);
    }

    fn take_in(&mut self, air: &[f32]) {
        if self.timing.oversampling == 1 {
            return self.air.push(air);
        }
        for sample in air {
            self.partial = (self.partial.0 + sample, self.partial.1 + 1);
            if self.partial.1 == self.timing.oversampling {
                self.air.push(&[std::mem::take(&mut self.partial).0]);
            }
        }
    }

    /// Makes the decisions that fall due before output sample `end`.
    fn listen_until(&mut self, end: i64, allowed: &mut Reports) {
        for sample in ((self.now + FRAME - 1) / FRAME * FRAME..end).step_by(FRAME as usize) {
            if self.listens_at(sample) && self.is_wanted {
                self.listen_ahead(sample);
            }
            self.hears_speech = self.verdicts.pop_front().unwrap_or(false);
            self.decide(sample, allowed);
        }
        self.now = self.now.max(end);
    }

    /// Judges the frame for output sample `sample`, and those after it that are in already.
    fn listen_ahead(&mut self, sample: i64) {
        let latency = self.timing.latency_samples as i64;
        let lookahead = LOOKAHEAD.min(latency - 1);
        let waiting = ((latency - 1 - lookahead) / FRAME).min(MOST_WAITING);
        for frames in self.verdicts.len() as i64..=waiting {
            let due = sample + frames * FRAME;
            let window = self.air.read(due - latency + lookahead - WINDOW as i64, WINDOW);
            let frame = self.classifier.classify(window);
            let is_speech = self.talk.follow(&frame, self.standard_at(due));
            if is_speech {
                let phrase = self.verdicts.iter_mut().rev().take(self.talk.phrase_frames());
                phrase.for_each(|verdict| *verdict = true);
            }
            self.verdicts.push_back(is_speech);
        }
    }

    /// Turns it on for this many samples, after a jump on a timeline.
    pub fn listen_for(&mut self, samples: i64) {
        self.on_until = self.now + samples;
        self.start_afresh();
    }

    /// Whether what the listener lets by is speech, if it is listening.
    pub fn hears_speech(&self) -> bool {
        self.hears_speech
    }

    fn start_afresh(&mut self) {
        self.talk = Talk::default();
        self.verdicts.clear();
        self.hears_speech = false;
    }

    fn acts_at(&self, sample: i64) -> bool {
        self.is_on || sample < self.on_until
    }

    fn listens_at(&self, sample: i64) -> bool {
        self.always_listens || self.acts_at(sample)
    }

    fn standard_at(&self, sample: i64) -> Standard {
        match self.takes_any_voice {
            true => Standard::AnyVoice,
            false if sample < self.on_until => Standard::SurelyClear,
            false => Standard::Clear,
        }
    }

    fn decide(&mut self, sample: i64, allowed: &mut Reports) {
        let is_open = self.is_wanted && (!self.acts_at(sample) || self.hears_speech);
        if std::mem::replace(&mut self.is_open, is_open) != is_open {
            allowed.push(sample, Report::PassClear(is_open));
        }
    }
}
