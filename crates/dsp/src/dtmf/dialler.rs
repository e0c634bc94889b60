//! Sounds digits in place of speech, from news of them that comes every 60 ms.

use super::{Digit, RATE_HZ, SAMPLES_PER_MS};
use crate::Oscillator;
use crate::level::Fade;
use std::collections::VecDeque;

/// Each tone is at -16 dBFS.
const AMPLITUDE: f32 = 0.1585;
const STRETCH: usize = 60 * SAMPLES_PER_MS;
/// A stretch may play for a little longer than it took to say.
const LEEWAY: usize = 5 * SAMPLES_PER_MS;
/// With both ramps a digit takes 99 ms, which keeps up with ten a second.
const RAMP: usize = 2 * SAMPLES_PER_MS;
const MIN_TONE: usize = 50 * SAMPLES_PER_MS;
const MIN_QUIET: usize = 45 * SAMPLES_PER_MS;
const MAX_WAITING: usize = 32;

/// Makes digits anew.
pub struct Dialler {
    waiting: VecDeque<Digit>,
    sounding: Option<Digit>,
    oscillators: [Oscillator; 2],
    tone: Fade,
    speech: Fade,
    /// Samples until the tone, or the quiet after it, has had its shortest time.
    owed: usize,
    /// Samples until the newest digit is taken to have been let go.
    held_for: usize,
}

impl Default for Dialler {
    fn default() -> Self {
        Self {
            waiting: VecDeque::with_capacity(MAX_WAITING),
            sounding: None,
            oscillators: Default::default(),
            tone: Fade::new(RAMP, false),
            speech: Fade::new(RAMP, true),
            owed: 0,
            held_for: 0,
        }
    }
}

impl Dialler {
    /// A digit began in the next stretch. It is dropped if 32 are waiting.
    pub fn begin(&mut self, digit: Digit) {
        if self.waiting.len() < MAX_WAITING {
            self.waiting.push_back(digit);
            self.held_for = STRETCH + LEEWAY;
        }
    }

    /// A digit sounds at the end of the next stretch. If it also began there, say that first.
    pub fn hold(&mut self, digit: Digit) {
        if self.waiting.back().copied().or(self.sounding) != Some(digit) {
            self.begin(digit);
        }
        // It outlasts one lost stretch. The next digit cuts that short, and so is not held up.
        self.held_for = 2 * STRETCH + LEEWAY;
    }

    /// Whether [`replace`](Self::replace) would change anything.
    pub fn is_busy(&self) -> bool {
        !self.waiting.is_empty() || !self.speech.is_fully_open()
    }

    /// Puts the digits, and the quiet after each, in place of `speech`.
    pub fn replace(&mut self, speech: &mut [f32]) {
        for sample in speech {
            if !self.is_busy() {
                return;
            }
            self.step();
            let [low, high] = self.oscillators.each_mut().map(|tone| tone.tick().0);
            *sample = *sample * self.speech.tick() + AMPLITUDE * (low + high) * self.tone.tick();
        }
    }

    /// Sets both fades for the next sample.
    fn step(&mut self) {
        if self.sounding.is_some() && self.tone.is_shut() {
            (self.sounding, self.owed) = (None, MIN_QUIET);
        }
        if self.sounding.is_none()
            && self.owed == 0
            && let Some(digit) = self.waiting.pop_front()
        {
            (self.sounding, self.owed) = (Some(digit), RAMP + MIN_TONE);
            self.oscillators =
                digit.tones_hz().map(|hz| Oscillator::new(f64::from(hz / RATE_HZ), 0.0));
        }
        let is_held = self.held_for > 0 && self.waiting.is_empty();
        self.tone.set_open(self.sounding.is_some() && (self.owed > 0 || is_held));
        self.speech.set_open(self.sounding.is_none() && self.owed == 0);
        self.owed = self.owed.saturating_sub(1);
        self.held_for = self.held_for.saturating_sub(1);
    }
}
