//! What version 2 does to speech once it is descrambled.
//!
//! It undoes any change of gain that the pilot has shown, fills what the pilot says was lost by
//! repeating the last pitch period (waveform substitution), and expands what the sender compressed.

use super::compander::Expander;
use super::pilot::Reading;
use voxveil_dsp::Concealer;
use voxveil_mode_core::MAX_BLOCK;

/// The share of the way to a new reading that is taken in each sample: about 2 ms.
const SMOOTHING: f32 = 1.0 / 16.0;
/// One reading serves this many samples: 1 ms.
const RUN: i64 = 8;

pub(super) struct Restorer {
    reading: Reading,
    /// Room for the trust of each sample of a block.
    trusts: Vec<f32>,
    concealer: Concealer,
    expander: Expander,
}

impl Restorer {
    pub fn new() -> Self {
        Self {
            reading: Reading { gain: 1.0, trust: 0.0 },
            trusts: vec![0.0; MAX_BLOCK],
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

    /// `speech` starts at sample number `first`, and is at most [`MAX_BLOCK`] long.
    pub fn process(&mut self, speech: &mut [f32], first: i64, reading_at: impl Fn(i64) -> Reading) {
        let (trusts, mut smooth) = (&mut self.trusts[..speech.len()], self.reading);
        let mut done = 0;
        while done < speech.len() {
            let run_start = (first + done as i64).div_euclid(RUN) * RUN;
            let reading = reading_at(run_start + RUN / 2);
            // A pilot that is not to be trusted says nothing of the gain either.
            let gain_share = SMOOTHING * reading.trust;
            let end = speech.len().min((run_start + RUN - first) as usize);
            for (sample, trust) in speech[done..end].iter_mut().zip(&mut trusts[done..end]) {
                smooth.gain = (1.0 - gain_share) * smooth.gain + gain_share * reading.gain;
                // The offset keeps it out of the slow denormal range.
                smooth.trust =
                    (1.0 - SMOOTHING) * smooth.trust + SMOOTHING * (reading.trust + 1e-20);
                (*sample, *trust) = (*sample * smooth.gain, smooth.trust);
            }
            done = end;
        }
        self.reading = smooth;
        self.concealer.process(speech, trusts);
        self.expander.process(speech);
    }
}
