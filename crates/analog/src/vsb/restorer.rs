//! What version 2 does to speech once it is descrambled.
//!
//! It undoes any change of gain that the pilot has shown, fills what the pilot says was lost by
//! repeating the last pitch period (waveform substitution), and expands what the sender compressed.

use super::compander::Expander;
use super::pilot::Reading;
use voxveil_dsp::Concealer;

/// The share of the way to a new reading that is taken in each sample: about 2 ms.
const SMOOTHING: f32 = 1.0 / 16.0;

pub(super) struct Restorer {
    reading: Reading,
    concealer: Concealer,
    expander: Expander,
}

impl Restorer {
    pub fn new() -> Self {
        Self {
            reading: Reading { gain: 1.0, trust: 0.0 },
            concealer: Concealer::default(),
            expander: Expander::new(),
        }
    }

    /// Forgets the transmission so far. Does not allocate.
    pub fn reset(&mut self) {
        self.reading = Reading { gain: 1.0, trust: 0.0 };
        self.concealer.reset();
        self.expander = Expander::new();
    }

    /// `readings` has one for each sample.
    pub fn process(&mut self, speech: &mut [f32], readings: impl Iterator<Item = Reading>) {
        for (sample, reading) in speech.iter_mut().zip(readings) {
            // A pilot that is not to be trusted says nothing of the gain either.
            self.reading.gain += SMOOTHING * reading.trust * (reading.gain - self.reading.gain);
            // The offset keeps it out of the slow denormal range.
            self.reading.trust += SMOOTHING * (reading.trust + 1e-20 - self.reading.trust);
            *sample = self
                .expander
                .run(self.concealer.run(*sample * self.reading.gain, self.reading.trust));
        }
    }
}
