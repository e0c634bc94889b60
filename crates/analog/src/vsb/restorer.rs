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
const RUN: usize = 8;

pub(super) struct Restorer {
    /// As it was smoothed by the end of the last whole run.
    reading: Reading,
    /// Room for the gain and the trust of each sample in the runs of a block.
    gains: Vec<[f32; RUN]>,
    trusts: Vec<[f32; RUN]>,
    concealer: Concealer,
    expander: Expander,
}

impl Restorer {
    pub fn new() -> Self {
        Self {
            reading: Reading { gain: 1.0, trust: 0.0 },
            gains: vec![[0.0; RUN]; MAX_BLOCK / RUN + 1],
            trusts: vec![[0.0; RUN]; MAX_BLOCK / RUN + 1],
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
        // Whole runs are worked out, so that it makes no difference where a block ends.
        let into_run = first.rem_euclid(RUN as i64) as usize;
        let block = into_run..into_run + speech.len();
        let runs = self.gains.iter_mut().zip(&mut self.trusts).take(block.end.div_ceil(RUN));
        for (run, (gains, trusts)) in runs.enumerate() {
            let reading = reading_at(first - into_run as i64 + (run * RUN + RUN / 2) as i64);
            // A pilot that is not to be trusted says nothing of the gain either.
            *gains = approach(self.reading.gain, reading.gain, SMOOTHING * reading.trust);
            // The offset keeps it out of the slow denormal range.
            *trusts = approach(self.reading.trust, reading.trust + 1e-20, SMOOTHING);
            if (run + 1) * RUN <= block.end {
                self.reading = Reading { gain: gains[RUN - 1], trust: trusts[RUN - 1] };
            }
        }
        let [gains, trusts] =
            [&self.gains, &self.trusts].map(|runs| &runs.as_flattened()[block.clone()]);
        speech.iter_mut().zip(gains).for_each(|(sample, gain)| *sample *= gain);
        self.concealer.process(speech, trusts);
        self.expander.process(speech);
    }
}

/// A run of values, each of which goes `share` of the way from the last towards `target`.
#[inline(always)]
fn approach(from: f32, target: f32, share: f32) -> [f32; RUN] {
    let mut left = 1.0;
    std::array::from_fn(|_| {
        left *= 1.0 - share;
        target + (from - target) * left
    })
}
