//! Keeping all but speech out of the speaker.
//!
//! A listener passes the radio's audio whenever it has no call to play. With the squelch on, that
//! audio must also sound like clear speech: not like idle hiss, the crash as a carrier drops, a
//! modem, or scrambled speech that has yet to be locked to. The receiver's latency lets the squelch
//! hear a little ahead, so it opens before the first syllable and shuts before a crash.

mod frame;

use frame::{Classifier, Sound, WINDOW};
use voxveil_dsp::Tape;
use voxveil_mode_core::{MAX_BLOCK, Report, Reports, Timing};

/// A decision is made once in this many speech samples: 16 ms.
const FRAME: i64 = 128;
/// How far ahead of the output the newest sample of a frame is: 104 ms.
const LOOKAHEAD: i64 = 832;
/// In frames: how long it stays open after a vowel, and how many in a row it takes to open.
const HANG: u32 = 44;
const OPENING_RUN: u32 = 2;
/// Each clear vowel frame adds up to one to a running count, and each scrambled one takes three away.
/// These bound the count, and each frame fades it by the third.
const CLEARNESS: (f32, f32, f32) = (-24.0, 12.0, 0.99);
const OPENING_CLEARNESS: f32 = 2.5;
/// Lower by more than one scrambled frame, so that one mistake does not chop a word.
const CLOSING_CLEARNESS: f32 = -1.0;
/// After a jump on a timeline, where scrambled speech is likelier than clear, it takes this much to open.
const WARY_CLEARNESS: f32 = 5.0;
/// A crash is this many frames of noise in a row, with this share of the loudest vowel's power.
const CRASH: (u32, f32) = (4, 0.12);
/// What the loudest vowel fades by in each frame.
const LOUDEST_FADE: f32 = 0.998;

/// Whether speech is under way.
#[derive(Default)]
struct Talk {
    voiced_run: u32,
    noise_run: u32,
    hang: u32,
    clearness: f32,
    loudest: f32,
}

impl Talk {
    fn follow(&mut self, sound: Sound, power: f32) {
        let is_voiced = matches!(sound, Sound::Clear { .. } | Sound::Scrambled | Sound::Voiced);
        let is_crashing = sound == Sound::Noise && power > CRASH.1 * self.loudest;
        self.voiced_run = if is_voiced { self.voiced_run + 1 } else { 0 };
        self.noise_run = if is_crashing { self.noise_run + 1 } else { 0 };
        self.loudest *= LOUDEST_FADE;
        self.hang = if self.noise_run >= CRASH.0 { 0 } else { self.hang.saturating_sub(1) };
        if self.voiced_run >= OPENING_RUN {
            self.hang = HANG;
            self.loudest = self.loudest.max(power);
        }
        let vote = match sound {
            Sound::Clear { is_in_tune: true } => 1.0,
            Sound::Clear { is_in_tune: false } => 0.3,
            Sound::Scrambled => -3.0,
            _ => 0.0,
        };
        self.clearness = (CLEARNESS.2 * self.clearness + vote).clamp(CLEARNESS.0, CLEARNESS.1);
    }

    fn is_clear(&self, was_clear: bool) -> bool {
        let least = if was_clear { CLOSING_CLEARNESS } else { OPENING_CLEARNESS };
        self.hang > 0 && self.clearness > least
    }
}

/// Stands between a listener's reports and the receiver.
pub(crate) struct Squelch {
    pub is_on: bool,
    /// Whether any voice opens it. Straight from a discriminator, clear speech is as bright as scrambled.
    pub takes_any_voice: bool,
    /// Up to this sample it acts even if it is not on.
    on_until: i64,
    classifier: Classifier,
    /// The air at the speech rate; and the sum and the count of what is to be its next sample.
    air: Tape,
    partial: (f32, usize),
    timing: Timing,
    talk: Talk,
    is_wanted: bool,
    is_open: bool,
    now: i64,
}

impl Squelch {
    pub fn new(timing: Timing) -> Self {
        Self {
            is_on: false,
            takes_any_voice: false,
            on_until: 0,
            classifier: Classifier::new(),
            air: Tape::new(timing.latency_samples + WINDOW + 2 * MAX_BLOCK),
            partial: (0.0, 0),
            timing,
            talk: Talk::default(),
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
        if self.acts_at(self.now) {
            self.take_in(air);
        }
        self.air.pad_to(end - 1);
        for (sample, report) in reports.drain() {
            self.listen_until(sample.min(end), allowed);
            match report {
                Report::PassClear(is_wanted) => {
                    self.is_wanted = is_wanted;
                    self.talk = Talk::default();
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
        let latency = self.timing.latency_samples as i64;
        for sample in ((self.now + FRAME - 1) / FRAME * FRAME..end).step_by(FRAME as usize) {
            if self.acts_at(sample) && self.is_wanted {
                let newest = sample - latency + LOOKAHEAD.min(latency - 1);
                let (sound, power) =
                    self.classifier.classify(self.air.read(newest - WINDOW as i64, WINDOW));
                self.talk.follow(sound, power);
            }
            self.decide(sample, allowed);
        }
        self.now = self.now.max(end);
    }

    /// Turns it on for this many samples.
    pub fn listen_for(&mut self, samples: i64) {
        self.on_until = self.now + samples;
        self.talk = Talk::default();
    }

    fn acts_at(&self, sample: i64) -> bool {
        self.is_on || sample < self.on_until
    }

    fn hears_clear_speech(&self, sample: i64) -> bool {
        if self.takes_any_voice {
            return self.talk.hang > 0;
        }
        let is_wary = sample < self.on_until && !self.is_open;
        self.talk.is_clear(self.is_open) && (!is_wary || self.talk.clearness > WARY_CLEARNESS)
    }

    fn decide(&mut self, sample: i64, allowed: &mut Reports) {
        let is_open = self.is_wanted && (!self.acts_at(sample) || self.hears_clear_speech(sample));
        if std::mem::replace(&mut self.is_open, is_open) != is_open {
            allowed.push(sample, Report::PassClear(is_open));
        }
    }
}
