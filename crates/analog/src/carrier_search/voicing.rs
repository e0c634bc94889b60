//! Picking out the frames that have harmonics.
//!
//! Each spectrum is divided by the noise, and then by its own smooth outline. What is left is its
//! *ripple*, weighted by how far the outline stands above the noise. Harmonics make a regular ripple,
//! and so a peak in its transform at the pitch period.

use num_complex::Complex32;
use std::ops::Range;
use std::sync::Arc;
use voxveil_dsp::fft::{self, RealToComplex};
use voxveil_dsp::{fir, level};

/// 70 ms, every 25 ms.
pub const FRAME: usize = 560;
pub const HOP: usize = 200;
const SIZE: usize = 1024;
pub const BIN_HZ: f32 = 8000.0 / SIZE as f32;
/// From 280 Hz, above the squelch tones, to 3950 Hz.
pub const BINS: Range<usize> = 36..506;
/// The ripple is transformed at this size, which makes a lag half a sample.
pub const LAG_SIZE: usize = 2 * SIZE;
pub const LAG_SECONDS: f32 = 1.0 / 16_000.0;
/// Pitches from 400 down to 65 Hz.
pub const PITCH_LAGS: Range<usize> = 40..246;

/// The outline is two moving averages, each this many bins to a side: 340 Hz in all.
const SMOOTHING: usize = 21;
/// The noise is what a quarter of the frames are under, and a little more.
const NOISE_MARGIN: f32 = 1.1;
/// With no noise at all, it is taken to be 50 dB under the speech.
const LEAST_NOISE: f32 = 0.003;
/// The peak, over what noise would give on average. Noise seldom reaches this.
const LEAST_VOICING: f32 = 3.1;
/// Two lines with this share of the power above the noise are signalling tones.
const TONE_SHARE: f32 = 0.99;
/// A tone or a modem has a steady envelope, and so a kurtosis of 1.5. Speech has 3 or more.
const LEAST_KURTOSIS: f32 = 1.9;
/// A peak this near the start of the pitch lags is only the slope of something else.
const EDGE_LAGS: usize = 3;
const LINE_BINS: usize = 4;
/// A frame's rise is from the lowest of this many to each side: 125 ms. More than this rise says no more.
const RISE_FRAMES: usize = 5;
const MOST_RISE_DB: f32 = 20.0;
/// -90 dBFS.
const SILENCE_POWER: f32 = 1e-9;

type Spectrum = [f32; BINS.end - BINS.start];

pub struct Voiced {
    pub start: usize,
    pub ripple: Spectrum,
    /// The ripple's transform, by lag.
    pub periodicity: Vec<Complex32>,
    pub pitch_lag: usize,
    pub strongest_hz: f32,
    /// Of the signal to the noise, in power.
    pub snr: f32,
    /// How far it stands above the frames around it, where it is strongest.
    pub rise_db: f32,
}

/// The window weakens the ripple of a low voice, and this gives some back.
pub fn lag_weight(lag: usize) -> f32 {
    if lag <= PITCH_LAGS.end { 1.0 + 0.2 * (lag as f32 * LAG_SECONDS / 0.01).powi(2) } else { 1.0 }
}

pub struct VoicingFinder {
    to_spectrum: Arc<dyn RealToComplex<f32>>,
    to_lags: Arc<dyn RealToComplex<f32>>,
    window: [f32; FRAME],
    /// Makes up for what a moving average lacks near the band's ends.
    end_gains: Spectrum,
}

impl VoicingFinder {
    pub fn new() -> Self {
        Self {
            to_spectrum: fft::real_forward(SIZE),
            to_lags: fft::real_forward(LAG_SIZE),
            window: std::array::from_fn(|n| fft::hann(n as f32 + 0.5, FRAME)),
            end_gains: moving_sum(&moving_sum(&[1.0; _])).map(f32::recip),
        }
    }

    pub fn find(&self, audio: &[f32]) -> Vec<Voiced> {
        let frames = audio.windows(FRAME).enumerate().step_by(HOP);
        let sounding = frames.filter(|(_, frame)| fir::power(frame) > SILENCE_POWER);
        let spectra: Vec<_> =
            sounding.map(|(start, frame)| (start, self.magnitudes(frame))).collect();
        let Some(noise) = self.noise(&spectra) else { return Vec::new() };
        let whiten = |magnitudes: &Spectrum| std::array::from_fn(|k| magnitudes[k] / noise[k]);
        let voiced = spectra.iter().enumerate().filter_map(|(n, (start, magnitudes))| {
            let around =
                &spectra[n.saturating_sub(RISE_FRAMES)..spectra.len().min(n + RISE_FRAMES + 1)];
            (kurtosis(&audio[*start..][..FRAME]) > LEAST_KURTOSIS).then_some(())?;
            self.voicing(*start, &whiten(magnitudes), |bin| {
                rise_db(magnitudes, around, &noise, bin)
            })
        });
        voiced.collect()
    }

    fn magnitudes(&self, frame: &[f32]) -> Spectrum {
        let mut padded = [0.0; SIZE];
        for ((padded, sample), weight) in padded.iter_mut().zip(frame).zip(self.window) {
            *padded = sample * weight;
        }
        let mut bins = [Complex32::ZERO; SIZE / 2 + 1];
        // The only error is a wrong length, and the lengths are constants.
        self.to_spectrum.process(&mut padded, &mut bins).ok();
        std::array::from_fn(|k| bins[BINS.start + k].norm_sqr().sqrt())
    }

    fn outline(&self, magnitudes: &Spectrum) -> Spectrum {
        let sums = moving_sum(&moving_sum(magnitudes));
        std::array::from_fn(|k| sums[k] * self.end_gains[k] + f32::MIN_POSITIVE)
    }

    /// `None` if there is no sound.
    fn noise(&self, spectra: &[(usize, Spectrum)]) -> Option<Spectrum> {
        // Frames overlap, so every third tells nearly all.
        let outlines: Vec<_> =
            spectra.iter().step_by(3).map(|(_, frame)| self.outline(frame)).collect();
        let count = Some(outlines.len()).filter(|&count| count > 0)?;
        let column = |k: usize| outlines.iter().map(move |outline| outline[k]);
        let means: Spectrum = std::array::from_fn(|k| column(k).sum::<f32>() / count as f32);
        let least = LEAST_NOISE * level::peak(&means);
        let quartile =
            |k| *column(k).collect::<Vec<_>>().select_nth_unstable_by(count / 4, f32::total_cmp).1;
        Some(std::array::from_fn(|k| NOISE_MARGIN * quartile(k) + least))
    }

    fn voicing(
        &self,
        start: usize,
        whitened: &Spectrum,
        rise_db_at: impl Fn(usize) -> f32,
    ) -> Option<Voiced> {
        let outline = self.outline(whitened);
        let weights: Spectrum = std::array::from_fn(|k| {
            let signal_share = (1.0 - outline[k].powi(-2)).max(0.0);
            // A sharp edge at the bottom would pass for a ripple.
            signal_share * signal_share.sqrt().sqrt() * (k as f32 * BIN_HZ / 100.0).min(1.0)
        });
        let chance = Some(fir::dot(&weights, &weights).sqrt()).filter(|&chance| chance > 0.1)?;
        let ripple: Spectrum =
            std::array::from_fn(|k| (whitened[k] / outline[k] - 1.0) * weights[k]);

        let (mut padded, mut periodicity) = ([0.0; LAG_SIZE], self.to_lags.make_output_vec());
        padded[BINS].copy_from_slice(&ripple);
        self.to_lags.process(&mut padded, &mut periodicity).ok();
        let strengths = PITCH_LAGS.map(|lag| periodicity[lag].norm_sqr().sqrt() * lag_weight(lag));
        let (pitch_lag, strength) = PITCH_LAGS.zip(strengths).max_by(|a, b| a.1.total_cmp(&b.1))?;
        let is_peak =
            strength > LEAST_VOICING * chance && pitch_lag >= PITCH_LAGS.start + EDGE_LAGS;
        (is_peak && !is_tones(whitened)).then(|| Voiced {
            start,
            ripple,
            periodicity,
            pitch_lag,
            strongest_hz: (BINS.start + strongest(whitened)) as f32 * BIN_HZ,
            snr: fir::power(whitened),
            rise_db: rise_db_at(strongest(&outline)),
        })
    }
}

fn rise_db(frame: &Spectrum, around: &[(usize, Spectrum)], noise: &Spectrum, bin: usize) -> f32 {
    let bins = bin.saturating_sub(3 * SMOOTHING / 2)..frame.len().min(bin + 3 * SMOOTHING / 2);
    let level = |frame: &Spectrum| bins.clone().map(|k| frame[k] / noise[k]).sum::<f32>();
    let lowest = around.iter().map(|(_, other)| level(other)).fold(f32::MAX, f32::min);
    level::to_db(level(frame) / lowest).min(MOST_RISE_DB)
}

fn kurtosis(frame: &[f32]) -> f32 {
    let squares: [f32; FRAME] = std::array::from_fn(|n| frame[n] * frame[n]);
    fir::power(&squares) / fir::power(frame).powi(2)
}

fn strongest(values: &Spectrum) -> usize {
    (0..values.len()).max_by(|&a, &b| values[a].total_cmp(&values[b])).unwrap_or(0)
}

fn is_tones(whitened: &Spectrum) -> bool {
    // Noise is seldom three times its mean.
    let mut powers = whitened.map(|magnitude| (magnitude * magnitude - 9.0).max(0.0));
    let total: f32 = powers.iter().sum();
    for _ in 0..2 {
        let (line, count) = (strongest(&powers), powers.len());
        powers[line.saturating_sub(LINE_BINS)..count.min(line + LINE_BINS + 1)].fill(0.0);
    }
    // Only well clear of the noise would other harmonics be sure to show.
    total > 1000.0 && powers.iter().sum::<f32>() < (1.0 - TONE_SHARE) * total
}

fn moving_sum(values: &Spectrum) -> Spectrum {
    // In single precision, a loud band would leave its rounding errors in a quiet one.
    let mut sums = [0.0; BINS.end - BINS.start + 1];
    for (k, &value) in values.iter().enumerate() {
        sums[k + 1] = sums[k] + f64::from(value);
    }
    std::array::from_fn(|k| {
        (sums[values.len().min(k + SMOOTHING + 1)] - sums[k.saturating_sub(SMOOTHING)]) as f32
    })
}
