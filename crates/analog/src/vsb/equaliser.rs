//! Undoing the path's tilt and phase, which would otherwise smear every hop edge.
//!
//! The soundings of a transmission are averaged as frequency responses. Each is first lined up with
//! those before it, and how far it had to move is a fine measure of the timing. It then counts by
//! its signal-to-noise ratio, and older ones fade. If it differs by more than noise explains, the
//! path has changed, and the average starts again.
//!
//! ```text
//! sounding → line up → average → × sharp filters = H ─┬→ |H|² + floor → autocorrelation ─┬→ taps
//!                                                     └→ conjugate ───→ right-hand side ─┘
//! ```
//!
//! The equaliser is the least-squares inverse of that response across the signal's band. The floor
//! stands for noise: it bounds the boost where the path is weak, and is lower the more evidence
//! there is. To undo a delay at one frequency, all the others must wait, so sharp filters call for
//! a longer equaliser that looks further ahead.
//!
//! This is a Wiener filter of finite length, solved by Levinson's recursion. See N. Wiener,
//! *Extrapolation, Interpolation, and Smoothing of Stationary Time Series* (1949), and
//! N. Levinson's appendices to it.

use super::RATE_HZ;
use super::sharpness::{MOST_FILTERS, Sharpness};
use super::sounding::{self, EARLY_TAPS, Sounding};
use super::width::Width;
use num_complex::Complex32;
use std::f32::consts::TAU;
use std::ops::Range;
use std::sync::Arc;
use voxveil_dsp::fft::{self, ComplexToReal, RealToComplex};
use voxveil_dsp::solve_toeplitz;

/// How far the equaliser looks ahead and behind when there are no sharp filters.
pub(super) const LEAST_LOOKAHEAD: usize = 18;
const LOOK_BEHIND: usize = 46;
/// How much further it looks ahead for each one.
pub(super) const LOOKAHEAD_PER_FILTER: usize = 48;
pub(super) const MOST_TAPS: usize =
    LOOK_BEHIND + LEAST_LOOKAHEAD + MOST_FILTERS * LOOKAHEAD_PER_FILTER;

const SIZE: usize = 512;
const BINS: usize = SIZE / 2 + 1;
const BIN_RADIANS: f32 = TAU / SIZE as f32;

const fn bin(hz: f64) -> usize {
    (hz * SIZE as f64 / RATE_HZ + 0.5) as usize
}

/// The burst's main lobe, where its measurements are sound.
const MAIN_LOBE: Range<usize> = bin(600.0)..bin(2400.0);
/// How much of the evidence so far is kept when another burst comes.
const MEMORY: f32 = 0.85;
/// More delay than this is the path's own. The output's lookahead has room for this much.
const MOST_ADVANCE: f32 = 1.5;

type Spectrum = [Complex32; BINS];

/// An equaliser's taps, in the order that `fir::correlate` takes them.
#[derive(Clone, Copy)]
pub(super) struct Filter {
    taps: [f32; MOST_TAPS],
    pub lookahead: usize,
    /// By how many samples it brings the signal forward, since a burst is placed only to a sample or so.
    pub advance: f64,
}

impl Filter {
    /// One that changes nothing but the level.
    pub fn flat(gain: f32) -> Self {
        let mut taps = [0.0; MOST_TAPS];
        taps[LOOK_BEHIND - 1] = gain;
        Self { taps, lookahead: LEAST_LOOKAHEAD, advance: 0.0 }
    }

    pub fn taps(&self) -> &[f32] {
        &self.taps[..LOOK_BEHIND + self.lookahead]
    }
}

/// How a burst differs from those before it.
pub(super) struct Change {
    /// How many samples later it was than its clock claims.
    pub delay: f64,
    /// How many cycles it was advanced besides; `None` if that is nothing, as on FM.
    pub phase_cycles: Option<f64>,
}

/// Averages the soundings of one transmission, and designs their inverse.
pub(super) struct Equaliser {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    scratch: Vec<Complex32>,
    pub sharpness: Sharpness,
    sharp_filters: Spectrum,
    /// The rest of the path, scaled to unit gain across the main lobe.
    response: Spectrum,
    /// The sum of the averaged soundings' signal-to-noise ratios.
    evidence: f32,
    /// Of that response, when it was first measured.
    delay: f32,
}

impl Equaliser {
    pub fn new() -> Self {
        let (forward, inverse) = (fft::real_forward(SIZE), fft::real_inverse(SIZE));
        let scratch_len = forward.get_scratch_len().max(inverse.get_scratch_len());
        Self {
            forward,
            inverse,
            scratch: vec![Complex32::ZERO; scratch_len],
            sharpness: Sharpness::NONE,
            sharp_filters: [Complex32::ONE; BINS],
            response: [Complex32::ZERO; BINS],
            evidence: 0.0,
            delay: 0.0,
        }
    }

    /// Starts afresh from `sounding`.
    pub fn reset(&mut self, sounding: &Sounding) {
        let mut impulse = [0.0; SIZE];
        impulse[0] = 1.0;
        sounding.sharpness.apply(&mut impulse);
        self.sharpness = sounding.sharpness;
        self.sharp_filters = self.spectrum_of(impulse);
        self.response = self.response_of(sounding);
        self.evidence = sounding.noise_ratio.recip();
        self.delay = relative_delay(&self.response, &[Complex32::ONE; BINS])
            .0
            .clamp(-MOST_ADVANCE, MOST_ADVANCE);
    }

    /// Takes in a later burst, with the same sharpness.
    pub fn update(&mut self, sounding: &Sounding) -> Change {
        let fresh = self.response_of(sounding);
        let noise = sounding.noise_ratio + self.evidence.recip();
        let (mut delay, mut phase, centre) = relative_delay(&fresh, &self.response);
        let is_turned =
            sounding.alignment.mistuning.is_some() || phase.abs() > 0.3 + 2.0 * noise.sqrt();
        if !is_turned {
            // Then the phase is all delay, and shows it far more finely than its slope does.
            delay -= std::mem::take(&mut phase) / centre;
        }
        let fresh: Spectrum = std::array::from_fn(|k| {
            fresh[k] * Complex32::cis(k as f32 * BIN_RADIANS * delay - phase)
        });

        // More change than noise explains means that the path itself has changed.
        let has_moved = main_lobe_mean(|k| (fresh[k] - self.response[k]).norm_sqr()) > 0.5 * noise;
        let weight = sounding.noise_ratio.recip();
        self.evidence = weight + if has_moved { 0.0 } else { MEMORY * self.evidence };
        for (average, fresh) in self.response.iter_mut().zip(fresh) {
            *average += (fresh - *average) * (weight / self.evidence);
        }
        Change { delay: delay.into(), phase_cycles: is_turned.then_some((phase / TAU).into()) }
    }

    /// The least-squares inverse across the signal's band, times `gain`.
    pub fn design(&mut self, width: Width, gain: f32) -> Filter {
        let top_hz = match width {
            Width::Wide => 3460.0,
            Width::Narrow => 3060.0,
            Width::UnderPilot => 2900.0,
        };
        // Bounds the boost: to 20 dB for a clean measurement, and to less for a noisy one.
        let floor = (3.0 / self.evidence).clamp(2.5e-3, 0.05);
        let (mut power, mut wanted) = ([Complex32::from(floor); BINS], [Complex32::ZERO; BINS]);
        for k in bin(240.0)..=bin(top_hz) {
            let response = self.response[k] * self.sharp_filters[k];
            power[k] += response.norm_sqr();
            wanted[k] = response.conj() * (1.0 + floor);
        }
        let (autocorrelation, wanted) = (self.waveform_of(power), self.waveform_of(wanted));

        let lookahead = LEAST_LOOKAHEAD + LOOKAHEAD_PER_FILTER * self.sharpness.filters;
        let mut taps: [f64; MOST_TAPS] =
            std::array::from_fn(|tap| wanted[(SIZE + LOOK_BEHIND - 1 - tap) % SIZE].into());
        let lags: [f64; MOST_TAPS] = std::array::from_fn(|lag| autocorrelation[lag].into());
        solve_toeplitz(&lags, &mut taps[..LOOK_BEHIND + lookahead]);
        Filter { taps: taps.map(|tap| gain * tap as f32), lookahead, advance: self.delay.into() }
    }

    fn response_of(&mut self, sounding: &Sounding) -> Spectrum {
        let mut taps = [0.0; SIZE];
        taps[..sounding::TAPS].copy_from_slice(&sounding.impulse_response);
        taps.rotate_left(EARLY_TAPS);
        let response = self.spectrum_of(taps);
        let gain = main_lobe_mean(|k| response[k].norm_sqr()).sqrt().max(f32::MIN_POSITIVE);
        response.map(|value| value / gain)
    }

    fn spectrum_of(&mut self, mut waveform: [f32; SIZE]) -> Spectrum {
        let mut spectrum = [Complex32::ZERO; BINS];
        // The only error is a wrong length, and the lengths are constants.
        self.forward.process_with_scratch(&mut waveform, &mut spectrum, &mut self.scratch).ok();
        spectrum
    }

    fn waveform_of(&mut self, mut spectrum: Spectrum) -> [f32; SIZE] {
        let mut waveform = [0.0; SIZE];
        self.inverse.process_with_scratch(&mut spectrum, &mut waveform, &mut self.scratch).ok();
        waveform
    }
}

/// A mean weighted roughly as the burst's energy is.
fn main_lobe_mean<T>(value: impl Fn(usize) -> T) -> T
where
    T: std::ops::Mul<f32, Output = T> + std::iter::Sum,
{
    let width = MAIN_LOBE.len() as f32;
    let weight = |k: usize| {
        let across = (k - MAIN_LOBE.start) as f32 / width;
        30.0 / width * (across * (1.0 - across)).powi(2)
    };
    MAIN_LOBE.map(|k| value(k) * weight(k)).sum()
}

/// How many samples `later` lags `earlier`, from the slope of the phase between them; the radians
/// by which it leads once that is taken out; and the frequency, in radians a sample, at which.
fn relative_delay(later: &Spectrum, earlier: &Spectrum) -> (f32, f32, f32) {
    const SPAN: usize = 16;
    let cross = |k: usize| later[k] * earlier[k].conj();
    let slope = main_lobe_mean(|k| cross(k + SPAN) * cross(k - SPAN).conj()).arg();
    let delay = -slope / (2 * SPAN) as f32 / BIN_RADIANS;
    let size = |k: usize| cross(k).norm_sqr().sqrt();
    let centre = main_lobe_mean(|k| size(k) * k as f32) * BIN_RADIANS
        / main_lobe_mean(size).max(f32::MIN_POSITIVE);
    let phase = main_lobe_mean(|k| cross(k) * Complex32::cis(k as f32 * BIN_RADIANS * delay)).arg();
    (delay, phase, centre.max(BIN_RADIANS))
}
