//! Telling the signal from speech as it comes in, cheaply enough to ask of every call.
//!
//! Its sounding fills the voice band, and each period is like the last. Speech and noise are not like
//! themselves 256 ms later, and a tone does not fill the band. Mistuning or inversion changes neither.

use crate::search::compare;
use crate::signal::{PERIOD, RATE_HZ, bins};
use crate::spectra::{CORE_HZ, forward, median, power};
use num_complex::Complex32;

const SPOTTED_PERIOD: usize = PERIOD * Spotter::RATE_HZ as usize / RATE_HZ as usize;
/// Unrelated sounds reach about 0.15.
const LEAST_LIKENESS: f32 = 0.35;
/// The power of the voice band's median bin, against the mean of all.
const LEAST_FLATNESS: f32 = 0.1;
const PERIODS_TO_BE_SURE: u32 = 2;

/// Listens for the link test.
#[derive(Default)]
pub struct Spotter {
    gathered: Vec<Complex32>,
    last_spectrum: Option<Vec<Complex32>>,
    periods_alike: u32,
}

impl Spotter {
    /// Of the audio that it takes.
    pub const RATE_HZ: u32 = 8000;

    /// Says whether the sounding is being heard. It takes under a second to tell.
    pub fn hear(&mut self, audio: &[f32]) -> bool {
        self.gathered.extend(audio.iter().map(Complex32::from));
        while self.gathered.len() >= SPOTTED_PERIOD {
            let spectrum = forward(self.gathered.drain(..SPOTTED_PERIOD).as_slice());
            let is_alike = self.last_spectrum.as_ref().is_some_and(|last| {
                fills_the_band(&spectrum) && compare(&spectrum, last).strength > LEAST_LIKENESS
            });
            self.periods_alike = if is_alike { self.periods_alike + 1 } else { 0 };
            self.last_spectrum = Some(spectrum);
        }
        self.periods_alike >= PERIODS_TO_BE_SURE
    }
}

fn fills_the_band(spectrum: &[Complex32]) -> bool {
    let core = spectrum[bins(CORE_HZ, PERIOD)].iter().map(Complex32::norm_sqr);
    median(core) > LEAST_FLATNESS * power(spectrum)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::TAU;

    fn is_ever_spotted(audio: &[f32]) -> bool {
        let mut spotter = Spotter::default();
        audio.chunks(80).any(|block| spotter.hear(block))
    }

    #[test]
    fn the_signal_is_spotted_within_a_second_and_no_tone_hum_or_noise_ever() {
        assert!(is_ever_spotted(&crate::make(Spotter::RATE_HZ)[..8000]));
        for hz in [0.0, 50.0, 100.0, 250.3, 700.0, 1000.0, 2600.0, 3900.0] {
            let tone = (0..24_000).map(|n| (TAU * hz * f64::from(n) / 8000.0).cos() as f32);
            assert!(!is_ever_spotted(&Vec::from_iter(tone)), "{hz} Hz");
        }
        let mut random = fastrand::Rng::with_seed(1);
        assert!(!is_ever_spotted(&Vec::from_iter((0..480_000).map(|_| random.f32() - 0.5))));
    }
}
