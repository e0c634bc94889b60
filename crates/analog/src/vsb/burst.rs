//! A burst's waveform, in either version. Its power is one half.

use super::{Version, msk};
use voxveil_modem::qpsk::{Modulator, OPENING_SYMBOLS, PULSE_REACH, SAMPLES_PER_SYMBOL, Training};

/// Version 2's burst is a QPSK opening, with training that is not `digital`'s.
pub(super) const TRAINING: Training =
    Training { seed: 0x1B3, spacing_samples: Version::Two.gap() as usize };
/// The length of the longer kind.
pub(super) const MOST_SAMPLES: usize = OPENING_SYMBOLS * SAMPLES_PER_SYMBOL + 2 * PULSE_REACH;
/// A burst is fitted from this far in, where the speech before it has died away.
pub(super) const SKIPPED: usize = 64;
/// What that leaves of the longer kind.
pub(super) const MOST_FITTED: usize = MOST_SAMPLES - SKIPPED;

/// Makes bursts without allocating.
pub(super) struct BurstMaker {
    modulator: Modulator,
    wave: [f32; MOST_SAMPLES],
}

impl BurstMaker {
    pub fn new() -> Self {
        Self { modulator: Modulator::new(1.0, MOST_SAMPLES), wave: [0.0; MOST_SAMPLES] }
    }

    /// The burst that carries a sealed header.
    pub fn make(&mut self, version: Version, data: u128) -> &mut [f32] {
        match version {
            Version::One => {
                let wave = &mut self.wave[..msk::SAMPLES];
                wave.copy_from_slice(&msk::modulate(msk::frame(data as u64), 0.0));
                wave
            }
            Version::Two => {
                self.modulator.render(TRAINING.opening(data), &mut self.wave);
                &mut self.wave
            }
        }
    }
}
