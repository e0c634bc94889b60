//! What is done to speech before a mode is given it: it is held, levelled and gated.

use crate::bridge::FADE_SECONDS;
use voxveil_dsp::level::Fade;
use voxveil_dsp::{Leveller, Tape};
use voxveil_mode_core::MAX_BLOCK;

pub(crate) struct Microphone {
    pub uses_leveller: bool,
    /// Speech waits here while a console's tones are sent again.
    held: Tape,
    pub held_samples: i64,
    /// It remembers the talker from one transmission to the next.
    leveller: Leveller,
    /// Shut between transmissions, and during clear ones.
    gate: Fade,
    pub fade_samples: i64,
}

impl Microphone {
    pub fn new(speech_rate_hz: u32, held_samples: usize) -> Self {
        let fade_samples = (FADE_SECONDS * f64::from(speech_rate_hz)) as usize;
        Self {
            uses_leveller: false,
            held: Tape::new(held_samples + MAX_BLOCK),
            held_samples: held_samples as i64,
            leveller: Leveller::new(speech_rate_hz),
            gate: Fade::new(fade_samples, false),
            fade_samples: fade_samples as i64,
        }
    }

    pub fn set_open(&mut self, is_open: bool) {
        self.gate.set_open(is_open);
    }

    /// Shuts with no fade.
    pub fn cut_off(&mut self) {
        self.gate = Fade::new(self.fade_samples as usize, false);
    }

    pub fn process(&mut self, speech: &mut [f32]) {
        if self.held_samples > 0 {
            let first = self.held.end() - self.held_samples;
            self.held.push(speech);
            speech.copy_from_slice(self.held.read(first, speech.len()));
        }
        if self.uses_leveller && !self.gate.is_shut() {
            self.leveller.process(speech);
        }
        self.gate.apply(speech);
    }
}
