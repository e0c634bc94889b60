//! Version 2's compander, which keeps quiet speech above the radio's noise.
//!
//! The sender flattens the spectrum and halves every change of level, in decibels. The receiver
//! doubles them and tilts the spectrum back, and the noise goes down with the quiet sounds and the
//! high ones.
//!
//! ```text
//! speech → emphasis → low-pass → ÷ → clip ─┬─→ air ─┬───────→ × → de-emphasis → speech
//!                                ↑         │        │         ↑
//!                                └─ level ─┘        └─ level ─┘
//! ```
//!
//! Both ends take the level from the *compressed* signal's past samples. So the one undoes the
//! other exactly, short of clipping, with no delay and nothing more to send. Dividing by the
//! output's own level is also what gives the ratio: that level squared must go as the input's. The
//! receiver has to undo the path's gain first, which it knows from the bursts.
//!
//! It is the 2:1 syllabic compander of telephony, with quicker time constants. Adapting from what
//! both ends can see is the idea of N. S. Jayant, "Adaptive Quantization with a One-Word Memory"
//! (1973), where it sets a quantiser's step.

use super::RATE_HZ;
use voxveil_dsp::iir::{self, Cascade, FixedCascade, Section, WIRE};
use voxveil_dsp::run_in_registers;

/// The level of version 2's bursts, by which a receiver knows the path's gain.
pub(super) const BURST_RMS: f32 = 0.12;
/// Emphasis takes this share of the last sample from each.
const EMPHASIS: f64 = 0.8;
/// Speech above this never reaches the far end, so it must not count towards the level.
const TOP_HZ: f64 = 2750.0;
/// The start of a sound overshoots, until the level has caught up. It is clipped here.
const PEAK: f32 = 0.55;
/// A sample at this level keeps it; and below the second, the compression gives out.
const UNCHANGED_RMS: f32 = 0.5;
const FLOOR_RMS: f32 = 0.025;
/// The shares of a sample's square that the level takes as it rises and falls, and then the share
/// by which it is smoothed: 1.5, 8 and 1.2 ms.
const RISE: f32 = 0.08;
const FALL: f32 = 0.015;
const SMOOTHING: f32 = 0.1;

/// The mean square of the compressed signal.
///
/// Each sample has to wait for the last one's level. So the level is worked out from squares alone,
/// which leaves the slow square root out of that loop.
#[derive(Clone, Copy)]
struct Level {
    quick: f32,
    /// With the floor added, over the level that is unchanged: the square of what the compressor
    /// divides the next sample by, and the expander multiplies it by.
    expansion_squared: f32,
}

impl Level {
    const SCALE: f32 = 1.0 / (UNCHANGED_RMS * UNCHANGED_RMS);
    const FLOOR: f32 = Self::SCALE * FLOOR_RMS * FLOOR_RMS;
    const SILENT: Self = Self { quick: 0.0, expansion_squared: Self::FLOOR };

    #[inline(always)]
    fn follow(&mut self, compressed_squared: f32) {
        // The offset keeps it out of the slow denormal range.
        let moved = |share: f32| (1.0 - share) * self.quick + (share * compressed_squared + 1e-22);
        // The quicker share gives the greater level just when the level rises.
        let (risen, fallen) = (moved(RISE), moved(FALL));
        self.quick = if risen > fallen { risen } else { fallen };
        let kept = (1.0 - SMOOTHING) * self.expansion_squared + SMOOTHING * Self::FLOOR;
        self.expansion_squared = kept + SMOOTHING * Self::SCALE * self.quick;
    }
}

#[derive(Clone, Copy)]
pub(super) struct Compressor {
    filter: FixedCascade<4>,
    level: Level,
}

impl Compressor {
    pub fn new() -> Self {
        let [a, b, c] = iir::low_pass(TOP_HZ, RATE_HZ);
        Self {
            filter: Cascade::fixed([Section { b1: -EMPHASIS, ..WIRE }, a, b, c]),
            level: Level::SILENT,
        }
    }

    pub fn process(&mut self, samples: &mut [f32]) {
        run_in_registers(
            self,
            samples,
            #[inline(always)]
            |Self { filter, level }, sample| {
                let filtered = filter.run(sample);
                let unclipped = filtered * filtered / level.expansion_squared;
                let squared = if unclipped < PEAK * PEAK { unclipped } else { PEAK * PEAK };
                level.follow(squared);
                squared.sqrt().copysign(filtered)
            },
        );
    }
}

#[derive(Clone, Copy)]
pub(super) struct Expander {
    level: Level,
    /// De-emphasis has one pole, and this is all its state.
    last_output: f32,
}

impl Expander {
    pub fn new() -> Self {
        Self { level: Level::SILENT, last_output: 0.0 }
    }

    pub fn process(&mut self, samples: &mut [f32]) {
        run_in_registers(
            self,
            samples,
            #[inline(always)]
            |Self { level, last_output }, compressed| {
                let expanded = compressed * level.expansion_squared.sqrt();
                level.follow(compressed * compressed);
                // The offset keeps it out of the slow denormal range, and is not let out.
                *last_output = (expanded + 1e-25) + EMPHASIS as f32 * *last_output;
                if last_output.abs() < 1e-20 { 0.0 } else { *last_output }
            },
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use voxveil_dsp::fir::power;

    #[test]
    fn twenty_decibels_become_ten_on_the_air_and_twenty_again() {
        let [loud, quiet] = [0.3, 0.03].map(|amplitude| {
            let mut samples: Vec<f32> =
                (0..4000).map(|n| amplitude * (0.8 * n as f32).sin()).collect();
            Compressor::new().process(&mut samples);
            let mut expanded = samples.clone();
            Expander::new().process(&mut expanded);
            assert!((power(&expanded[2000..]) / (amplitude * amplitude / 2.0) - 1.0).abs() < 0.01);
            power(&samples[2000..])
        });
        assert!((10.0 * (loud / quiet).log10() - 10.0).abs() < 0.5);
    }
}
