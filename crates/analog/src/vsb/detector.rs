//! Finding bursts in a stream.

use super::RATE_HZ;
use super::msk::{self, OPENING, SAMPLES};
use std::f64::consts::TAU;
use voxveil_dsp::fir::power;
use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::{Correlator, Interpolator};

/// The template is the last six bits of the preamble and the sync word.
const TEMPLATE: std::ops::Range<usize> = msk::first_sample(10)..msk::first_sample(32);
/// The share of the signal's energy that the template must explain.
const MIN_MATCH: f32 = 0.3;
const PEAK_WIDTH: usize = 8;
/// From the start of a burst to the moment that it is reported.
pub(super) const DECISION_DELAY: usize = SAMPLES + Interpolator::REACH + 2;

/// A burst whose checks passed.
#[derive(Clone, Copy, Debug)]
pub struct HeardBurst {
    /// Its first sample.
    pub start: i64,
    /// Its 48 data bits.
    pub data: u64,
    /// Its mean square.
    pub power: f32,
}

/// A matched filter for the burst's opening, at any level, phase or polarity.
pub struct BurstDetector {
    /// After de-emphasis, a squelch tone can be louder than a burst.
    rumble_filter: Cascade<1>,
    correlator: Correlator,
}

impl Default for BurstDetector {
    fn default() -> Self {
        let [sine, cosine] = [0.0, 0.25].map(|phase| msk::modulate(OPENING, phase));
        let template = TEMPLATE.map(|n| [sine[n], cosine[n]]).collect();
        Self {
            rumble_filter: Cascade::new(iir::high_pass(500.0, RATE_HZ)),
            correlator: Correlator::new(
                template,
                MIN_MATCH,
                PEAK_WIDTH,
                DECISION_DELAY - TEMPLATE.start,
            ),
        }
    }
}

impl BurstDetector {
    /// The most samples that the next [`push`](Self::push) may take.
    pub fn room(&self) -> usize {
        self.correlator.room()
    }

    /// Scans `samples`, and gives the burst that ends with them, if one does.
    pub fn push(&mut self, samples: &[f32]) -> Option<HeardBurst> {
        let filtered = &mut [0.0; Correlator::MAX_STEP][..samples.len()];
        self.rumble_filter.filter(samples, filtered);
        let found = self.correlator.push(filtered)?;
        let start = found.start - TEMPLATE.start as i64;
        let wave = self.correlator.signal().read(start, SAMPLES);
        let phase_cycles = f64::from(found.parts[1].atan2(found.parts[0])) / TAU;
        Some(HeardBurst { start, data: msk::demodulate(wave, phase_cycles)?, power: power(wave) })
    }
}
