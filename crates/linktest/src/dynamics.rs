//! What the steps of tone show: how the path's gain depends on the level, and on what went before.

use crate::search::{Arrival, turn};
use crate::signal::*;
use crate::spectra::{median, power_db};
use num_complex::Complex32;

/// Left out at each end of a step, for a slip and for a gain to settle.
const MARGIN_MS: usize = 65;
/// The tone is measured over this long at a time, which is a whole number of cycles.
const STRETCH_MS: usize = 10;
/// A fast compressor has recovered within the margin, and automatic gain has hardly begun to.
const RECOVERY_MS: usize = 60;

pub(crate) struct Dynamics {
    /// The gain at each of the [`STEPS`], once it has settled.
    gains_db: [f32; STEPS.len()],
    /// The gain just after the loudest.
    recovering_db: f32,
    /// The third harmonic of the loudest, against the tone.
    pub harmonic_db: f32,
}

impl Dynamics {
    pub fn measure(arrival: &Arrival, lag: i64) -> Self {
        let start_ms = |step: usize| STEPS[..step].iter().map(|step| step.ms).sum::<usize>();
        // In decibels of RMS against the sounding as it was sent.
        let level_db = |hz: f64, from_ms: usize, ms: usize| {
            let heard =
                arrival.read((STEPS_START + samples_in(from_ms)) as i64 + lag, samples_in(ms));
            let powers = heard.chunks_exact(samples_in(STRETCH_MS)).map(|stretch| {
                let sum: Complex32 =
                    stretch.iter().enumerate().map(|(n, x)| x * turn(-hz, n)).sum();
                (sum / stretch.len() as f32).norm_sqr() / 2.0
            });
            power_db(median(powers)) - LEVEL_DBFS
        };
        let settled_db = |step: usize, hz: f64| {
            let ms = (STEPS[step].ms - 2 * MARGIN_MS).min(200);
            level_db(hz, start_ms(step + 1) - MARGIN_MS - ms, ms)
        };
        let (loudest, last) = (STEPS.len() - 2, STEPS.len() - 1);
        // A harmonic is made before or after any mistuning, so it may be in either of two places.
        let harmonics_hz = [3.0 * TONE_HZ, 3.0 * TONE_HZ + 2.0 * arrival.tone_shift_hz];
        let [before, after] = harmonics_hz.map(|hz| settled_db(loudest, hz));
        Self {
            gains_db: std::array::from_fn(|step| settled_db(step, TONE_HZ) - STEPS[step].db),
            recovering_db: level_db(TONE_HZ, start_ms(last) + MARGIN_MS, RECOVERY_MS)
                - STEPS[last].db,
            harmonic_db: before.max(after) - settled_db(loudest, TONE_HZ),
        }
    }

    /// How far the gain rises in the second after a loud sound.
    pub fn recovery_db(&self) -> f32 {
        self.gains_db[5] - self.recovering_db
    }

    /// How much more the quietest step is lifted than the one 12 dB above it. Negative for a noise gate.
    pub fn compression_db(&self) -> f32 {
        self.gains_db[0] - self.gains_db[1]
    }

    /// How much less the loudest step is lifted than a quiet one.
    pub fn limiting_db(&self) -> f32 {
        self.gains_db[1] - self.gains_db[4]
    }
}
