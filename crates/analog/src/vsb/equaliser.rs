//! Undoing the channel's tilt and phase, which would otherwise smear every hop edge.

use super::RATE_HZ;
use super::sounding::{self, EARLY_TAPS, Sounding};
use realfft::num_complex::Complex32;
use realfft::{ComplexToReal, RealFftPlanner, RealToComplex};
use std::f32::consts::{PI, TAU};
use std::ops::Range;
use std::sync::Arc;
use voxveil_dsp::Cholesky;

pub(super) const TAPS: usize = 64;
/// How far the equaliser looks ahead.
pub(super) const LOOKAHEAD: usize = 18;

const SIZE: usize = 256;
const BINS: usize = SIZE / 2 + 1;
const BIN_RADIANS: f32 = TAU / SIZE as f32;

const fn bin(hz: f64) -> usize {
    (hz * SIZE as f64 / RATE_HZ + 0.5) as usize
}

/// The burst's main lobe, where its measurements are sound.
const MAIN_LOBE: Range<usize> = bin(600.0)..bin(2400.0);
/// How much of the evidence so far is kept when another burst comes.
const MEMORY: f32 = 0.85;

type Spectrum = [Complex32; BINS];

/// Averages the soundings of one transmission, and designs their inverse.
pub(super) struct Equaliser {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    scratch: Vec<Complex32>,
    system: Cholesky<TAPS>,
    /// The channel, scaled to unit gain across the main lobe.
    response: Spectrum,
    /// The sum of the averaged soundings' signal-to-noise ratios.
    evidence: f32,
}

impl Equaliser {
    pub fn new() -> Self {
        let mut planner = RealFftPlanner::new();
        let (forward, inverse) = (planner.plan_fft_forward(SIZE), planner.plan_fft_inverse(SIZE));
        let scratch_len = forward.get_scratch_len().max(inverse.get_scratch_len());
        Self {
            forward,
            inverse,
            scratch: vec![Complex32::ZERO; scratch_len],
            system: Cholesky::default(),
            response: [Complex32::ZERO; BINS],
            evidence: 0.0,
        }
    }

    /// Starts afresh from `sounding`.
    pub fn reset(&mut self, sounding: &Sounding) {
        self.response = self.response_of(sounding);
        self.evidence = sounding.noise_ratio.recip();
    }

    /// Takes in a later burst, and says how many samples later it was than its clock claims.
    pub fn update(&mut self, sounding: &Sounding) -> f64 {
        let fresh = self.response_of(sounding);
        let delay = relative_delay(&fresh, &self.response);
        let fresh: Spectrum = std::array::from_fn(|k| fresh[k] * advance(k, delay));

        let change = main_lobe_mean(|k| (fresh[k] - self.response[k]).norm_sqr());
        // More change than noise explains means that the channel itself has changed.
        let has_moved = change > 0.5 * (sounding.noise_ratio + self.evidence.recip());
        let weight = sounding.noise_ratio.recip();
        self.evidence = weight + if has_moved { 0.0 } else { MEMORY * self.evidence };
        for (average, fresh) in self.response.iter_mut().zip(fresh) {
            *average += (fresh - *average) * (weight / self.evidence);
        }
        delay.into()
    }

    /// The least-squares inverse across the signal's band, as taps for `fir::correlate`.
    pub fn design(&mut self, narrow: bool) -> [f32; TAPS] {
        let band = bin(240.0)..=bin(if narrow { 3060.0 } else { 3460.0 });
        // Bounds the boost: to 20 dB for a clean measurement, and to less for a noisy one.
        let floor = (3.0 / self.evidence).clamp(2.5e-3, 0.05);
        let (mut power, mut wanted) = ([Complex32::from(floor); BINS], [Complex32::ZERO; BINS]);
        for k in band {
            power[k] += self.response[k].norm_sqr();
            wanted[k] = self.response[k].conj() * (1.0 + floor);
        }
        let (autocorrelation, wanted) = (self.waveform_of(power), self.waveform_of(wanted));
        self.system.factor(|row, column| autocorrelation[column - row].into());
        let mut taps = std::array::from_fn(|tap| wanted[(SIZE + tap - LOOKAHEAD) % SIZE].into());
        self.system.solve(&mut taps);
        std::array::from_fn(|tap| taps[TAPS - 1 - tap] as f32)
    }

    fn response_of(&mut self, sounding: &Sounding) -> Spectrum {
        let mut taps = [0.0; SIZE];
        taps[..sounding::TAPS].copy_from_slice(&sounding.impulse_response);
        taps.rotate_left(EARLY_TAPS);
        let mut response = [Complex32::ZERO; BINS];
        // The only error is a wrong length, and the lengths are constants.
        self.forward.process_with_scratch(&mut taps, &mut response, &mut self.scratch).ok();
        let gain = main_lobe_mean(|k| response[k].norm_sqr()).sqrt().max(f32::MIN_POSITIVE);
        response.map(|value| value / gain)
    }

    fn waveform_of(&mut self, mut spectrum: Spectrum) -> [f32; SIZE] {
        let mut waveform = [0.0; SIZE];
        self.inverse.process_with_scratch(&mut spectrum, &mut waveform, &mut self.scratch).ok();
        waveform
    }
}

fn advance(bin: usize, samples: f32) -> Complex32 {
    Complex32::cis(bin as f32 * BIN_RADIANS * samples)
}

/// A mean weighted roughly as the burst's energy is.
fn main_lobe_mean<T>(value: impl Fn(usize) -> T) -> T
where
    T: std::ops::Mul<f32, Output = T> + std::iter::Sum,
{
    let width = MAIN_LOBE.len() as f32;
    let weight = |k: usize| (PI * (k - MAIN_LOBE.start) as f32 / width).sin().powi(2) * 2.0 / width;
    MAIN_LOBE.map(|k| value(k) * weight(k)).sum()
}

/// How many samples `later` lags `earlier`: roughly from the slope of the phase between them,
/// then finely from the phase itself.
fn relative_delay(later: &Spectrum, earlier: &Spectrum) -> f32 {
    const SPAN: usize = 8;
    let cross = |k: usize| later[k] * earlier[k].conj();
    let slope = main_lobe_mean(|k| cross(k + SPAN) * cross(k - SPAN).conj()).arg();
    let rough = -slope / (2 * SPAN) as f32 / BIN_RADIANS;
    let centre = main_lobe_mean(|k| cross(k).norm() * k as f32) * BIN_RADIANS
        / main_lobe_mean(|k| cross(k).norm()).max(f32::MIN_POSITIVE);
    rough - main_lobe_mean(|k| cross(k) * advance(k, rough)).arg() / centre.max(BIN_RADIANS)
}
