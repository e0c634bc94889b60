//! What is done to speech before a mode is given it: it is held, levelled and gated.

use crate::bridge::FADE_SECONDS;
use crate::speech_hold::SpeechHold;
use voxveil_dsp::Leveller;
use voxveil_dsp::level::Fade;

pub(crate) struct Microphone {
    pub uses_leveller: bool,
    /// Speech waits here while a console's tones are sent again.
    pub hold: SpeechHold,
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
            hold: SpeechHold::new(held_samples),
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
        self.hold.process(speech);
        if self.uses_leveller && !self.gate.is_shut() {
            self.leveller.process(speech);
        }
        self.gate.apply(speech);
    }
}
