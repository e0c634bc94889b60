//! Finding bursts and measuring them, with no key.

use super::listener::MEMORY;
use super::path::Path;
use super::{BurstDetector, HeardBurst};
use voxveil_mode_core::{Call, MAX_BLOCK};
use voxveil_modem::baseband::snr_db;

/// The start of a listener: as much as needs no key.
pub struct BurstSpotter {
    detector: BurstDetector,
    path: Path,
}

impl Default for BurstSpotter {
    fn default() -> Self {
        Self { detector: BurstDetector::default(), path: Path::new(MEMORY) }
    }
}

impl BurstSpotter {
    /// Takes the next samples, and gives each burst that ends in them with what is known of its call.
    pub fn push(&mut self, mut samples: &[f32]) -> Vec<(HeardBurst, Call)> {
        let mut found = Vec::new();
        while let Some(step) =
            samples.split_off(..self.detector.room().min(MAX_BLOCK).min(samples.len().max(1)))
        {
            self.path.take_in(step);
            if let Some(burst) = self.detector.push(step) {
                let mut call = burst.header.call();
                call.snr_db = snr_db(self.path.measure(&burst, None).noise_ratio);
                found.push((burst, call));
            }
        }
        found
    }
}
