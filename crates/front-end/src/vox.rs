//! Push-to-talk by level.

use voxveil_dsp::{fir, level};

/// A switch that is on while a signal is loud, and for a while after.
#[derive(Default)]
pub struct Vox {
    samples_left: usize,
    /// It stays released until the signal has been quiet for the hang time.
    is_stopped: bool,
}

/// When a [`Vox`] switches.
#[derive(Clone, Copy)]
pub struct VoxSettings {
    /// Of a block's RMS, from full scale.
    pub threshold_db: f32,
    /// How long it stays on after the last loud block.
    pub hang_samples: usize,
}

impl Vox {
    /// Whether it is on for this block. While it `is_deaf`, nothing turns it on or keeps it on.
    pub fn hears(&mut self, samples: &[f32], settings: VoxSettings, is_deaf: bool) -> bool {
        let threshold_power = level::from_db(settings.threshold_db).powi(2);
        let is_loud = fir::power(samples) > threshold_power && (self.is_stopped || !is_deaf);
        self.samples_left = if is_loud {
            settings.hang_samples + 1
        } else {
            self.samples_left.saturating_sub(samples.len())
        };
        self.is_stopped &= self.samples_left > 0;
        self.samples_left > 0 && !self.is_stopped
    }

    /// Turns it off until the next pause is over.
    pub fn stop(&mut self) {
        self.is_stopped = true;
    }
}
