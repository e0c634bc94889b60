//! Keeping speech waiting while something else is sent: a lead-in, or a console's tones.

use voxveil_dsp::Tape;
use voxveil_mode_core::MAX_BLOCK;

/// A delay.
pub(crate) struct SpeechHold {
    tape: Tape,
    pub samples: i64,
}

impl SpeechHold {
    /// It starts at its longest.
    pub fn new(most_samples: usize) -> Self {
        Self { tape: Tape::new(most_samples + MAX_BLOCK), samples: most_samples as i64 }
    }

    /// Forgets what it holds.
    pub fn start(&mut self, samples: usize) {
        self.tape.restart(0);
        self.samples = samples as i64;
    }

    pub fn process(&mut self, speech: &mut [f32]) {
        if self.samples > 0 {
            let first = self.tape.end() - self.samples;
            self.tape.push(speech);
            speech.copy_from_slice(self.tape.read(first, speech.len()));
        }
    }
}
