//! Looking for a voice's evenly spaced harmonics in one spectrum.
//!
//! They show as a peak in the envelope of its autocorrelation. Scrambled speech has that peak too,
//! but its harmonics are shifted off the multiples of the pitch, so the autocorrelation itself is out
//! of phase under it. One tone or a narrow band of noise has an envelope that is high at every short
//! lag, so a peak counts for less unless a dip comes before it.

use num_complex::Complex32;
use std::ops::Range;
use std::sync::Arc;
use voxveil_dsp::fft::{self, ComplexToReal};

/// Of the transform, at 8 kHz.
pub(super) const SIZE: usize = 512;
pub(super) const BINS: usize = SIZE / 2 + 1;

/// Pitch periods from 400 down to 65 Hz.
const LAGS: Range<usize> = 20..124;
/// This share of the deepest dip before a peak is taken from it.
const DIP_SHARE: f32 = 0.5;
/// A clear vowel's autocorrelation reaches this share of its envelope, even in hiss.
const IN_TUNE: f32 = 0.855;

#[derive(Clone, Copy)]
pub(super) struct Pitch {
    pub period_samples: usize,
    /// The peak, as a share of the envelope at no lag.
    pub periodicity: f32,
    /// Whether the harmonics lie on multiples of the pitch.
    pub is_in_tune: bool,
}

pub(super) struct PitchFinder {
    inverse: Arc<dyn ComplexToReal<f32>>,
    scratch: Vec<Complex32>,
    /// Makes up for the window's own autocorrelation, in part, so that noise gains little by it.
    lag_weights: [f32; LAGS.end],
}

impl PitchFinder {
    /// For spectra that were taken through this window.
    pub fn new(window: &[f32]) -> Self {
        let inverse = fft::real_inverse(SIZE);
        let overlap = |lag: usize| voxveil_dsp::fir::dot(window, &window[lag..]);
        Self {
            scratch: inverse.make_scratch_vec(),
            inverse,
            lag_weights: std::array::from_fn(|lag| overlap(0) / overlap(lag)),
        }
    }

    /// Takes amplitudes and not powers, so that one strong harmonic does not decide.
    pub fn find(&mut self, amplitudes: &[f32; BINS]) -> Pitch {
        let [real, imag] = [Complex32::ONE, Complex32::I].map(|turn| {
            let (mut spectrum, mut lags) = (amplitudes.map(|size| turn * size), [0.0; SIZE]);
            // The only errors are a wrong length and power outside the band, and neither can happen.
            self.inverse.process_with_scratch(&mut spectrum, &mut lags, &mut self.scratch).ok();
            lags
        });
        let envelope = |lag: usize| (real[lag].powi(2) + imag[lag].powi(2)).sqrt();
        let (mut dip, mut best, mut peak) = (real[0], LAGS.start, 0.0);
        for (lag, weight) in self.lag_weights.iter().enumerate() {
            dip = dip.min(envelope(lag));
            let height = weight * envelope(lag) - DIP_SHARE * dip;
            if lag >= LAGS.start && height > peak {
                (best, peak) = (lag, height);
            }
        }
        // Between two samples the phase passes through zero if the imaginary part changes sign.
        let mut crests = (best - 3..best + 3)
            .filter(|&lag| imag[lag] * imag[lag + 1] <= 0.0 && real[lag] + real[lag + 1] > 0.0);
        let crest = |lag: usize| {
            envelope(lag)
                + (envelope(lag + 1) - envelope(lag)) * imag[lag] / (imag[lag] - imag[lag + 1])
        };
        Pitch {
            period_samples: best,
            periodicity: peak / real[0].max(f32::MIN_POSITIVE),
            is_in_tune: crests.any(|lag| crest(lag) > IN_TUNE * envelope(best)),
        }
    }
}
