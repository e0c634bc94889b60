//! Hearing that someone is on the air, from the sound alone and long before any receiver can lock.
//!
//! An idle radio gives silence, or one steady sound: hiss, hum, a squelch tone. A call is whatever is
//! neither. It may be quieter than the idle sound, as when a carrier quiets an open FM receiver.
//!
//! ```text
//! audio → spectrum, each 10 ms → ten bands, over 70 ms ─┬→ not faint, and unlike the idle sound → a call
//!             │                                         └→ unchanged for a second ─┬→ the idle sound
//!             └→ `baud`: is it a modem? ─────────────────────────────────── no ────┘
//! ```
//!
//! So a new hiss or hum passes for a call, but only for that second. A modem is as steady as hiss, and
//! is told from it by its symbol clock.

mod baud;
mod frames;
#[cfg(test)]
mod tests;

use baud::BaudDetector;
use frames::{BIN_HZ, FRAMES_A_SECOND, Frames};
use num_complex::Complex32;

/// From 400 to 3400 Hz, which leaves out squelch tones and most of a hum.
const BANDS: usize = 10;
const FIRST_BIN: usize = 400 / BIN_HZ;
const BAND_BINS: usize = 300 / BIN_HZ;
/// A sound is the mean of this many frames.
const RECENT_FRAMES: usize = 6;
/// Two sounds are alike if their bands differ by less than this, as an RMS. Hiss differs from itself
/// by 1.1 dB.
const ALIKE_DB: f32 = 2.6;
/// -60 dB.
const SILENT_POWER: f32 = 1e-6;
/// A sound is also faint if it is 25 dB under the loudest of late, as is the hiss that follows a call.
const FAINT_SHARE: f32 = 0.003;
/// What the loudest fades by in each frame: 4 dB a second.
const LOUDEST_FADE: f32 = 0.99;
/// How long a sound must last to become the idle one. A faint one may be only a pause in a call.
const LEARNING_FRAMES: usize = FRAMES_A_SECOND;
const FAINT_LEARNING_FRAMES: usize = 3 * FRAMES_A_SECOND;
/// This outlasts any call, so that no steady sound can keep a station off the air for good.
const MODEM_LEARNING_FRAMES: usize = 180 * FRAMES_A_SECOND;

/// The power in each band.
#[derive(Clone, Copy, Default)]
struct Sound([f32; BANDS]);

impl Sound {
    fn of(spectrum: &[Complex32]) -> Self {
        // The constant keeps silence out of the slow denormal range.
        let band = |number| &spectrum[FIRST_BIN + number * BAND_BINS..][..BAND_BINS];
        Self(std::array::from_fn(|number| {
            band(number).iter().map(|bin| bin.norm_sqr() + 1e-20).sum()
        }))
    }

    fn mean(sounds: &[Self]) -> Self {
        let sum = |band: usize| sounds.iter().map(|sound| sound.0[band]).sum::<f32>();
        Self(std::array::from_fn(|band| sum(band) / sounds.len() as f32))
    }

    fn power(&self) -> f32 {
        self.0.iter().sum()
    }

    /// What lies under `faint_power` makes no difference.
    fn is_like(&self, other: &Self, faint_power: f32) -> bool {
        let floor = faint_power / BANDS as f32;
        let db = |(a, b): (&f32, &f32)| 10.0 * ((a + floor) / (b + floor)).log10();
        let squares: f32 = self.0.iter().zip(&other.0).map(|pair| db(pair).powi(2)).sum();
        squares < BANDS as f32 * ALIKE_DB * ALIKE_DB
    }

    fn move_towards(&mut self, other: &Self, share: f32) {
        self.0.iter_mut().zip(other.0).for_each(|(own, other)| *own += share * (other - *own));
    }
}

pub struct CarrierSense {
    frames: Frames,
    baud: BaudDetector,
    /// Oldest first.
    recent: [Sound; RECENT_FRAMES],
    loudest_power: f32,
    /// The mean since the sound last changed, and the frames since then.
    steady: Sound,
    steady_frames: usize,
    idle: Sound,
    hears_call: bool,
}

impl CarrierSense {
    pub fn new(rate_hz: u32) -> Self {
        Self {
            frames: Frames::new(rate_hz),
            baud: BaudDetector::default(),
            recent: Default::default(),
            loudest_power: 0.0,
            steady: Sound::default(),
            steady_frames: 0,
            idle: Sound::default(),
            hears_call: false,
        }
    }

    /// Says whether there is a call. Unless the channel `may_be_idle`, no sound is learnt.
    pub fn listen(&mut self, mut samples: &[f32], may_be_idle: bool) -> bool {
        while !samples.is_empty() {
            if let Some(frame) = self.frames.take(&mut samples) {
                self.baud.hear(&frame);
                self.recent.rotate_left(1);
                self.recent[RECENT_FRAMES - 1] = Sound::of(frame.spectrum);
                self.judge(may_be_idle);
            }
        }
        self.hears_call
    }

    fn judge(&mut self, may_be_idle: bool) {
        let sound = Sound::mean(&self.recent);
        self.loudest_power = sound.power().max(LOUDEST_FADE * self.loudest_power).max(SILENT_POWER);
        let faint_power = SILENT_POWER.max(FAINT_SHARE * self.loudest_power);

        let is_steady = may_be_idle && sound.is_like(&self.steady, faint_power);
        self.steady_frames = if is_steady { self.steady_frames.saturating_add(1) } else { 1 };
        self.steady.move_towards(&sound, (self.steady_frames.min(LEARNING_FRAMES) as f32).recip());

        let is_audible = sound.power() > faint_power;
        let least_frames = match is_audible {
            true if self.baud.hears_modem() => MODEM_LEARNING_FRAMES,
            true => LEARNING_FRAMES,
            false => FAINT_LEARNING_FRAMES,
        };
        if self.steady_frames >= least_frames {
            self.idle = self.steady;
        }
        self.hears_call = is_audible && !sound.is_like(&self.idle, faint_power);
    }
}
