//! Telling the pauses in a microphone's audio from its words.
//!
//! A mistake one way costs a little time, and the other way it clips a word. So a pause must be near
//! the microphone's own noise, or far under the talker's vowels, and must have lasted longer than
//! the closure of a "p" or a "t".

use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::level::from_db;

/// What a radio carries. Rumble and hiss outside it would hide weak sounds.
const BAND_HZ: (f64, f64) = (250.0, 3600.0);
/// The quick power follows the onset of a word, and the slow one is steady in noise.
const QUICK_SECONDS: f32 = 0.004;
const SLOW_SECONDS: f32 = 0.03;
/// A word dies away within this.
const HANG_SECONDS: f32 = 0.05;
/// The noise is the least that the slow power has been lately.
const NOISE_RISE_DB_A_SECOND: f32 = 6.0;
const LEAST_NOISE_DB: f32 = -80.0;
/// A pause is at most this far over the noise, and however noisy the room, never louder than that.
const NEAR_NOISE_DB: (f32, f32) = (6.0, -30.0);
/// Or it is this far under the loudest vowel, which may have been a click, and no louder than that.
const UNDER_VOWELS_DB: (f32, f32) = (-36.0, -52.0);

fn power_of(db: f32) -> f32 {
    from_db(2.0 * db)
}

pub struct PauseDetector {
    rate_hz: f32,
    band: Cascade<2>,
    quick_power: f32,
    slow_power: f32,
    noise_power: f32,
    loudest_power: f32,
    quiet_samples: usize,
}

impl PauseDetector {
    pub fn new(rate_hz: u32) -> Self {
        let [high_pass] = iir::high_pass(BAND_HZ.0, rate_hz.into());
        let [low_pass] = iir::low_pass(BAND_HZ.1, rate_hz.into());
        Self {
            rate_hz: rate_hz as f32,
            band: Cascade::new([high_pass, low_pass]),
            quick_power: 0.0,
            slow_power: 0.0,
            noise_power: 0.0,
            loudest_power: 0.0,
            quiet_samples: 0,
        }
    }

    /// The next to talk may be quieter.
    pub fn forget_talker(&mut self) {
        self.loudest_power = 0.0;
    }

    /// Takes the next few milliseconds, and says whether they are all in a pause.
    pub fn hears_pause(&mut self, samples: &[f32]) -> bool {
        let seconds = samples.len() as f32 / self.rate_hz;
        let energy: f32 = samples.iter().map(|&sample| self.band.run(sample).powi(2)).sum();
        // The least noise is added so that silence cannot decay to a denormal.
        let power = energy / samples.len() as f32 + power_of(LEAST_NOISE_DB);
        self.quick_power += (power - self.quick_power) * (seconds / QUICK_SECONDS).min(1.0);
        self.slow_power += (power - self.slow_power) * (seconds / SLOW_SECONDS).min(1.0);
        self.loudest_power = self.loudest_power.max(self.slow_power);
        self.noise_power = (self.noise_power * power_of(NOISE_RISE_DB_A_SECOND * seconds))
            .min(self.slow_power)
            .max(power_of(LEAST_NOISE_DB));

        let limit = |power: f32, (db, most_db)| (power * power_of(db)).min(power_of(most_db));
        let most_power =
            limit(self.noise_power, NEAR_NOISE_DB).max(limit(self.loudest_power, UNDER_VOWELS_DB));
        // Not a number is no pause.
        let is_quiet = self.quick_power <= most_power;
        self.quiet_samples =
            if is_quiet { self.quiet_samples.saturating_add(samples.len()) } else { 0 };
        self.quiet_samples as f32 > HANG_SECONDS * self.rate_hz
    }
}
