//! Levels: cleaning input, click-free gain changes, and keeping output under full scale.

use crate::simd::vectorised;

/// The loudest input that is let in, 18 dB over full scale.
const MAX_INPUT: f32 = 8.0;
/// Quieter input becomes zero, so that no product of it is denormal.
const MIN_INPUT: f32 = 1e-12;

/// A gain in decibels as a factor.
pub fn from_db(db: f32) -> f32 {
    10f32.powf(db / 20.0)
}

/// An amplitude in decibels, with a floor at -150.
pub fn to_db(amplitude: f32) -> f32 {
    (20.0 * amplitude.log10()).max(-150.0)
}

/// Replaces NaN, infinite and vanishing samples with zero, and bounds the rest.
pub fn sanitise(samples: &mut [f32]) {
    vectorised(
        #[inline(always)]
        || {
            for sample in samples {
                let usable = (sample.abs() >= MIN_INPUT) & (sample.abs() < f32::INFINITY);
                *sample = if usable { sample.clamp(-MAX_INPUT, MAX_INPUT) } else { 0.0 };
            }
        },
    );
}

/// The largest magnitude; not finite if any sample is not.
pub fn peak(samples: &[f32]) -> f32 {
    // Magnitudes order as their bit patterns do, and an integer maximum vectorises.
    f32::from_bits(vectorised(
        #[inline(always)]
        || samples.iter().fold(0, |peak, sample| peak.max(sample.abs().to_bits())),
    ))
}

/// Whether every sample is zero. Most sound shows at once that it is not.
pub fn is_silent(samples: &[f32]) -> bool {
    samples.last().is_none_or(|&last| last == 0.0) && peak(samples) == 0.0
}

/// A gain that can be changed with no click. It starts at the first value that it is given.
#[derive(Clone, Copy)]
pub struct Gain {
    /// `None` until it has been applied.
    factor: Option<f32>,
    target: f32,
    /// The share of the way to the target that each sample goes.
    step: f32,
}

impl Gain {
    const SMOOTHING_SECONDS: f32 = 0.005;
    /// This near, as a share of the target, it has arrived.
    const NEAR: f32 = 1e-3;

    /// Unity.
    pub fn new(sample_rate_hz: u32) -> Self {
        let step = (Self::SMOOTHING_SECONDS * sample_rate_hz as f32).recip();
        Self { factor: None, target: 1.0, step }
    }

    /// A negative factor inverts the polarity.
    pub fn set(&mut self, factor: f32) {
        self.target = factor;
    }

    /// Multiplies by the gain as it moves.
    pub fn apply(&mut self, mut samples: &mut [f32]) {
        let factor = self.factor.get_or_insert(self.target);
        while *factor != self.target {
            let Some(sample) = samples.split_off_first_mut() else { return };
            *sample *= *factor;
            let distance = self.target - *factor;
            let has_arrived = distance.abs() <= Self::NEAR * self.target.abs();
            *factor = if has_arrived { self.target } else { *factor + self.step * distance };
        }
        if self.target != 1.0 {
            samples.iter_mut().for_each(|sample| *sample *= self.target);
        }
    }
}

/// A gain that moves between silence and unity along a smooth curve.
#[derive(Clone, Copy)]
pub struct Fade {
    position: u32,
    length: u32,
    open: bool,
}

impl Fade {
    /// A fade at rest that takes `length_samples` to change.
    pub fn new(length_samples: usize, open: bool) -> Self {
        let length = length_samples.max(1) as u32;
        Self { position: if open { length } else { 0 }, length, open }
    }

    /// Starts towards unity or towards silence.
    pub fn set_open(&mut self, open: bool) {
        self.open = open;
    }

    /// Whether the gain is zero and staying there.
    pub fn is_shut(&self) -> bool {
        !self.open && self.position == 0
    }

    /// Whether the gain is one and staying there.
    pub fn is_fully_open(&self) -> bool {
        self.open && self.position == self.length
    }

    /// The gain for the next sample.
    #[inline]
    pub fn tick(&mut self) -> f32 {
        self.position = if self.open {
            self.length.min(self.position + 1)
        } else {
            self.position.saturating_sub(1)
        };
        let x = self.position as f32 / self.length as f32;
        x * x * (3.0 - 2.0 * x)
    }

    /// Applies the gain to a block.
    pub fn apply(&mut self, samples: &mut [f32]) {
        if self.is_shut() {
            samples.fill(0.0);
        } else if !self.is_fully_open() {
            samples.iter_mut().for_each(|sample| *sample *= self.tick());
        }
    }
}

/// A peak limiter with no delay. It holds its gain between peaks, so a steady tone stays pure.
pub struct Limiter {
    gain: f32,
    hold_samples: u32,
    held_for: u32,
    release_factor: f32,
}

impl Limiter {
    /// No output sample exceeds this.
    pub const CEILING: f32 = 0.99;

    /// A limiter at unity gain.
    pub fn new(sample_rate_hz: u32) -> Self {
        const RELEASE_DB_PER_SECOND: f32 = 30.0;
        let release_factor = from_db(RELEASE_DB_PER_SECOND / sample_rate_hz as f32);
        Self { gain: 1.0, hold_samples: sample_rate_hz / 20, held_for: 0, release_factor }
    }

    /// Limits a block in place.
    pub fn process(&mut self, samples: &mut [f32]) {
        if self.gain == 1.0 && peak(samples) <= Self::CEILING {
            return;
        }
        for sample in samples {
            let level = sample.abs() * self.gain;
            if level > Self::CEILING {
                self.gain = Self::CEILING / sample.abs();
            }
            if level > 0.99 * Self::CEILING {
                self.held_for = 0;
            } else if self.held_for < self.hold_samples {
                self.held_for += 1;
            } else {
                self.gain = (self.gain * self.release_factor).min(1.0);
            }
            *sample = (*sample * self.gain).clamp(-Self::CEILING, Self::CEILING);
        }
    }
}

/// Rounds to the nearest step, and saturates.
#[inline]
pub fn to_i16(sample: f32) -> i16 {
    // Adding 1.5 × 2²³ leaves the rounded integer in the low bits, and vectorises where a cast does not.
    ((sample * 32_768.0).clamp(-32_768.0, 32_767.0) + 12_582_912.0).to_bits() as i16
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sanitising_leaves_only_ordinary_numbers() {
        let mut samples = [f32::NAN, f32::INFINITY, -1e30, 1e-40, 0.25];
        sanitise(&mut samples);
        assert_eq!(samples, [0.0, 0.0, -MAX_INPUT, 0.0, 0.25]);
    }

    #[test]
    fn the_limiter_scales_a_loud_tone_and_then_lets_go() {
        let tone = |n: usize| (n as f32 * 0.37).sin();
        let mut samples: Vec<f32> =
            (0..16_000).map(|n| tone(n) * if n < 4000 { 3.0 } else { 0.5 }).collect();
        Limiter::new(8000).process(&mut samples);
        assert!(peak(&samples) <= Limiter::CEILING);
        assert!((2000..4000).all(|n| (samples[n] - Limiter::CEILING * tone(n)).abs() < 1e-3));
        assert!((12_000..16_000).all(|n| samples[n] == 0.5 * tone(n)));
    }
}
