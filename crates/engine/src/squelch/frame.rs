//! Telling what kind of sound a moment of a radio's audio is.
//!
//! Voiced speech has evenly spaced harmonics, which show as a peak in the envelope of its
//! autocorrelation. Scrambled speech has too, but its harmonics are shifted off the multiples of the
//! pitch, so the autocorrelation itself is out of phase under that peak; and much of it lies high in
//! the band, where clear vowels are weak. Hiss and modems have no such peak.

use num_complex::Complex32;
use std::ops::Range;
use std::sync::Arc;
use voxveil_dsp::fft::{self, ComplexToReal, RealToComplex};

/// 48 ms, which resolves the harmonics of a low voice.
pub(super) const WINDOW: usize = 384;
const SIZE: usize = 512;
const BINS: usize = SIZE / 2 + 1;

const fn bins(low_hz: usize, high_hz: usize) -> Range<usize> {
    low_hz * SIZE / 8000..high_hz * SIZE / 8000
}

const BAND: Range<usize> = bins(280, 3400);
/// Where a clear vowel has most of its power, and where it has hardly any.
const LOW: Range<usize> = bins(280, 1200);
const TOP: Range<usize> = bins(2750, 3400);
/// Pitch periods from 400 down to 65 Hz.
const LAGS: Range<usize> = 20..124;

/// Noise and modems have a periodicity of 0.1 to 0.2, and hardly ever this much.
const VOICED: f32 = 0.25;
const UNVOICED: f32 = 0.2;
/// A talker's "s" and "sh" lie as high as a scrambled vowel, and are narrow enough to come near this.
const SURELY_VOICED: f32 = 0.3;
/// A clear vowel's autocorrelation reaches this share of its envelope.
const HARMONIC: f32 = 0.93;
/// Shares of the band's power.
const CLEAR_LOW_SHARE: f32 = 0.5;
const CLEAR_TOP_SHARE: f32 = 0.02;
const SCRAMBLED_LOW_SHARE: f32 = 0.2;
/// Hiss has a share like this down low. A talker's own hissing has less, and a rough vowel more.
const NOISE_LOW_SHARES: Range<f32> = 0.15..0.88;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Sound {
    /// A vowel, in the clear. One that is out of tune may be on single sideband, or may be scrambled.
    Clear {
        is_in_tune: bool,
    },
    /// A vowel, inverted.
    Scrambled,
    /// A vowel that could be either.
    Voiced,
    /// Hiss, a squelch's crash, or a modem.
    Noise,
    Other,
}

pub(super) struct Classifier {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    scratch: Vec<Complex32>,
    window: [f32; WINDOW],
    /// Makes up for the window's own autocorrelation, in part, so that noise gains little by it.
    lag_weights: [f32; LAGS.end],
}

impl Classifier {
    pub fn new() -> Self {
        let (forward, inverse) = (fft::real_forward(SIZE), fft::real_inverse(SIZE));
        let window: [f32; WINDOW] = std::array::from_fn(|n| {
            (std::f32::consts::PI * (n as f32 + 0.5) / WINDOW as f32).sin()
        });
        let overlap = |lag: usize| voxveil_dsp::fir::dot(&window, &window[lag..]);
        Self {
            scratch: vec![
                Complex32::ZERO;
                forward.get_scratch_len().max(inverse.get_scratch_len())
            ],
            forward,
            inverse,
            window,
            lag_weights: std::array::from_fn(|lag| overlap(0) / overlap(lag)),
        }
    }

    /// The kind of sound in [`WINDOW`] samples at 8 kHz, and its power in the voice band.
    pub fn classify(&mut self, samples: &[f32]) -> (Sound, f32) {
        let (mut windowed, mut spectrum) = ([0.0; SIZE], [Complex32::ZERO; BINS]);
        for ((windowed, sample), weight) in windowed.iter_mut().zip(samples).zip(self.window) {
            *windowed = sample * weight;
        }
        // The only error is a wrong length, and the lengths are constants.
        self.forward.process_with_scratch(&mut windowed, &mut spectrum, &mut self.scratch).ok();
        let powers = spectrum.map(|value| value.norm_sqr());
        let power_in = |bins: Range<usize>| powers[bins].iter().sum::<f32>();
        let power = power_in(BAND);
        if power < 1e-12 {
            return (Sound::Other, power);
        }
        let [low, top] = [LOW, TOP].map(|bins| power_in(bins) / power);
        let (periodicity, harmonicity) = self.periodicity(&powers);
        let sound = match periodicity > VOICED {
            true if low > CLEAR_LOW_SHARE && top < CLEAR_TOP_SHARE => {
                Sound::Clear { is_in_tune: harmonicity > HARMONIC }
            }
            true if low < SCRAMBLED_LOW_SHARE && periodicity > SURELY_VOICED => Sound::Scrambled,
            true => Sound::Voiced,
            false if periodicity < UNVOICED && NOISE_LOW_SHARES.contains(&low) => Sound::Noise,
            false => Sound::Other,
        };
        (sound, power)
    }

    /// The peak of the autocorrelation's envelope, and the share of it that the autocorrelation
    /// itself reaches. Taking the root of the spectrum keeps one strong harmonic from deciding.
    fn periodicity(&mut self, powers: &[f32; BINS]) -> (f32, f32) {
        let [real, imag] = [Complex32::ONE, Complex32::I].map(|turn| {
            let (mut spectrum, mut lags) = ([Complex32::ZERO; BINS], [0.0; SIZE]);
            BAND.for_each(|bin| spectrum[bin] = turn * powers[bin].sqrt());
            self.inverse.process_with_scratch(&mut spectrum, &mut lags, &mut self.scratch).ok();
            lags
        });
        let envelope = |lag: usize| (real[lag].powi(2) + imag[lag].powi(2)).sqrt();
        let weighted = |lag: &usize| envelope(*lag) * self.lag_weights[*lag];
        let best = LAGS.max_by(|a, b| weighted(a).total_cmp(&weighted(b))).unwrap_or(LAGS.start);
        // Between two samples the phase passes through zero if the imaginary part changes sign.
        let crests = (best - 3..best + 3)
            .filter(|&lag| imag[lag] * imag[lag + 1] <= 0.0 && real[lag] + real[lag + 1] > 0.0);
        let crest = |lag: usize| {
            envelope(lag)
                + (envelope(lag + 1) - envelope(lag)) * imag[lag] / (imag[lag] - imag[lag + 1])
        };
        (weighted(&best) / real[0], crests.map(crest).fold(0.0, f32::max) / envelope(best))
    }
}
