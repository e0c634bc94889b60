//! Finding the carrier of inverted speech.
//!
//! Voiced speech has harmonics at whole multiples of its pitch. Inverted, they lie at whole
//! multiples *below the carrier*. One frame fixes the carrier only modulo its pitch, but pitch
//! moves, and just one carrier suits every frame.

use realfft::RealFftPlanner;
use realfft::num_complex::Complex32;
use std::f32::consts::{PI, TAU};
use std::ops::{Range, RangeInclusive};
use voxveil_dsp::fir::power;

const FRAME: usize = 512;
const HOP: usize = 128;
const FFT_SIZE: usize = 2048;
const BIN_HZ: f32 = CarrierSearch::RATE_HZ as f32 / FFT_SIZE as f32;
/// Lags are resolved to this fraction of a sample.
const LAG_STEPS: usize = 4;
const LAG_SECONDS: f32 = 1.0 / (CarrierSearch::RATE_HZ as f32 * LAG_STEPS as f32);

const CARRIERS_HZ: RangeInclusive<u32> = 1980..=4220;
const PITCHES_HZ: Range<f32> = 65.0..400.0;
/// Speech is strongest near its bottom, so the carrier lies this far above the top of its energy.
const HEADROOM_HZ: Range<f32> = 150.0..1400.0;
/// The share of a frame's spectrum that must be periodic for it to count as voiced.
const MIN_VOICING: f32 = 0.17;
const MIN_VOICED_FRAMES: usize = 20;
/// As shares of a perfect fit: the winner's score, and its lead over any other carrier.
const MIN_FIT: f32 = 0.92;
const MIN_LEAD: f32 = 0.015;

/// An offline search. It allocates freely.
pub struct CarrierSearch;

impl CarrierSearch {
    /// The sample rate that [`run`](Self::run) needs.
    pub const RATE_HZ: u32 = 9600;

    /// The carrier, or `None` if the audio is not clearly inverted speech.
    pub fn run(audio: &[f32]) -> Option<f32> {
        // A carrier of zero stands for speech that was never inverted.
        let carriers: Vec<f32> = [0].into_iter().chain(CARRIERS_HZ).map(|hz| hz as f32).collect();
        let mut scores = vec![0.0; carriers.len()];
        let mut energy = vec![0.0; FFT_SIZE / 2 + 1];
        let (mut voiced_frames, mut perfect_score) = (0, 0.0);
        let mut planner = RealFftPlanner::new();
        let quietest = 0.02 * power(audio);
        for frame in audio.windows(FRAME).step_by(HOP).filter(|frame| power(frame) > quietest) {
            let magnitudes = magnitudes(frame, &mut planner)?;
            energy.iter_mut().zip(&magnitudes).for_each(|(sum, m)| *sum += m * m);
            let (voicing, lags) = pitch_lags(&correlation(&magnitudes, &mut planner)?)?;
            if voicing > MIN_VOICING {
                voiced_frames += 1;
                perfect_score += voicing * voicing;
                scores.iter_mut().zip(fits(&lags)).for_each(|(score, fit)| *score += voicing * fit);
            }
        }

        let top_hz = ninetieth_percentile_hz(&energy)?;
        let is_possible = |&i: &usize| i == 0 || HEADROOM_HZ.contains(&(carriers[i] - top_hz));
        let possible = (0..carriers.len()).filter(is_possible);
        let by_score = |a: &usize, b: &usize| scores[*a].total_cmp(&scores[*b]);
        let best = possible.clone().max_by(by_score)?;
        let rival =
            possible.filter(|&i| (carriers[i] - carriers[best]).abs() > 50.0).max_by(by_score)?;
        let is_sure = voiced_frames >= MIN_VOICED_FRAMES
            && scores[best] > MIN_FIT * perfect_score
            && scores[best] - scores[rival] > MIN_LEAD * perfect_score;
        (is_sure && best != 0).then_some(carriers[best])
    }
}

fn transform(
    mut samples: Vec<f32>,
    size: usize,
    planner: &mut RealFftPlanner<f32>,
) -> Option<Vec<Complex32>> {
    let fft = planner.plan_fft_forward(size);
    let mut bins = fft.make_output_vec();
    samples.resize(size, 0.0);
    fft.process(&mut samples, &mut bins).ok().map(|()| bins)
}

/// A frame's spectrum, without squelch tones.
fn magnitudes(frame: &[f32], planner: &mut RealFftPlanner<f32>) -> Option<Vec<f32>> {
    let hann = |n: usize| (PI * (n as f32 + 0.5) / FRAME as f32).sin().powi(2);
    let windowed = frame.iter().enumerate().map(|(n, sample)| sample * hann(n)).collect();
    let mut magnitudes: Vec<f32> =
        transform(windowed, FFT_SIZE, planner)?.iter().map(|bin| bin.norm()).collect();
    magnitudes[..(270.0 / BIN_HZ) as usize].fill(0.0);
    Some(magnitudes)
}

fn ninetieth_percentile_hz(energy: &[f32]) -> Option<f32> {
    let mut left = 0.9 * energy.iter().sum::<f32>();
    let passes = |energy: &f32| {
        left -= energy;
        left < 0.0
    };
    energy.iter().position(passes).map(|bin| bin as f32 * BIN_HZ)
}

/// A moving average over 300 Hz.
fn smoothed(values: &[f32]) -> Vec<f32> {
    let around = |n: usize| &values[n.saturating_sub(32)..values.len().min(n + 32)];
    (0..values.len()).map(|n| around(n).iter().sum::<f32>() / 64.0).collect()
}

/// The complex autocorrelation, normalised, with the formants mostly evened out so that
/// harmonics count across the whole band.
fn correlation(magnitudes: &[f32], planner: &mut RealFftPlanner<f32>) -> Option<Vec<Complex32>> {
    let envelope = smoothed(&smoothed(magnitudes));
    let floor = 0.03 * voxveil_dsp::level::peak(&envelope) + f32::MIN_POSITIVE;
    let weights: Vec<f32> = envelope.iter().map(|level| (level + floor).powf(-0.75)).collect();
    let total = voxveil_dsp::fir::dot(&envelope, &weights) + f32::MIN_POSITIVE;
    let ripple = (0..envelope.len()).map(|k| (magnitudes[k] - envelope[k]) * weights[k] / total);
    transform(ripple.collect(), FFT_SIZE * LAG_STEPS, planner)
}

/// How voiced a frame is, and the lags in seconds around its pitch period, with their correlations.
fn pitch_lags(correlation: &[Complex32]) -> Option<(f32, Vec<(f32, Complex32)>)> {
    const SPREAD: usize = 3 * LAG_STEPS;
    let lag_of = |pitch_hz: f32| (1.0 / (pitch_hz * LAG_SECONDS)) as usize;
    let size = |lag: &usize| correlation[*lag].norm();
    let peak = (lag_of(PITCHES_HZ.end)..lag_of(PITCHES_HZ.start))
        .max_by(|a, b| size(a).total_cmp(&size(b)))?;
    let around =
        (peak - SPREAD..=peak + SPREAD).map(|lag| (lag as f32 * LAG_SECONDS, correlation[lag]));
    Some((size(&peak), around.collect()))
}

/// For carrier zero and then each of [`CARRIERS_HZ`], how periodic the frame would be.
fn fits(lags: &[(f32, Complex32)]) -> Vec<f32> {
    let mut fits = vec![0f32; 1 + CARRIERS_HZ.count()];
    for &(seconds, correlation) in lags {
        fits[0] = fits[0].max(correlation.re);
        let turn = |hz: u32| Complex32::cis(TAU * (hz as f32 * seconds).fract());
        let (mut turned, step) = (correlation * turn(*CARRIERS_HZ.start()), turn(1));
        for fit in &mut fits[1..] {
            *fit = fit.max(turned.re);
            turned *= step;
        }
    }
    fits
}
