//! Finding the carrier of inverted speech.
//!
//! Voiced speech has harmonics at whole multiples of its pitch. Inverted, they lie at whole
//! multiples *below the carrier*. One frame fixes the carrier only modulo its pitch, but pitch
//! moves, and just one carrier suits every frame.

use realfft::RealFftPlanner;
use realfft::num_complex::Complex32;
use std::f32::consts::{PI, TAU};
use std::ops::RangeInclusive;

const FRAME: usize = 512;
const HOP: usize = 128;
const BINS: usize = 2048;
const CARRIERS_HZ: RangeInclusive<u32> = 1980..=4220;
const PITCHES_HZ: RangeInclusive<f32> = 65.0..=400.0;
/// The share of a frame's spectrum that must be periodic for it to count as voiced.
const MIN_VOICING: f32 = 0.3;
const MIN_VOICED_FRAMES: usize = 25;
/// The winner's lead over any other carrier, as a share of a perfect fit.
const MIN_LEAD: f32 = 0.02;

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
        let (mut voiced_frames, mut perfect_score) = (0, 0.0);
        for correlation in correlations(audio) {
            let Some(lags) = pitch_lags(&correlation) else { continue };
            voiced_frames += 1;
            let voicing = lags.iter().map(|(_, r)| r.norm()).fold(0.0, f32::max);
            perfect_score += voicing * voicing;
            for (score, fit) in scores.iter_mut().zip(fits(&lags)) {
                *score += voicing * fit;
            }
        }

        let by_score = |a: &usize, b: &usize| scores[*a].total_cmp(&scores[*b]);
        let best = (0..carriers.len()).max_by(by_score)?;
        let is_distant = |&index: &usize| (carriers[index] - carriers[best]).abs() > 50.0;
        let rival = (0..carriers.len()).filter(is_distant).max_by(by_score)?;
        let is_sure = voiced_frames >= MIN_VOICED_FRAMES
            && scores[best] > 0.9 * perfect_score
            && scores[best] - scores[rival] > MIN_LEAD * perfect_score;
        (is_sure && best != 0).then_some(carriers[best])
    }
}

/// Lags are resolved to this fraction of a sample.
const LAG_STEPS: usize = 4;
const LAG_SECONDS: f32 = 1.0 / (CarrierSearch::RATE_HZ as f32 * LAG_STEPS as f32);

/// Each loud frame's complex autocorrelation, normalised, after evening out its formants.
fn correlations(audio: &[f32]) -> impl Iterator<Item = Vec<Complex32>> {
    let mut planner = RealFftPlanner::<f32>::new();
    let to_spectrum = planner.plan_fft_forward(BINS);
    let to_lags = planner.plan_fft_forward(BINS * LAG_STEPS);
    let quietest = voxveil_dsp::fir::power(audio) * 0.02;
    let frames = audio.windows(FRAME).step_by(HOP);
    frames.filter(move |frame| voxveil_dsp::fir::power(frame) > quietest).filter_map(move |frame| {
        let mut padded = to_spectrum.make_input_vec();
        for (n, (padded, sample)) in padded.iter_mut().zip(frame).enumerate() {
            *padded = sample * (PI * (n as f32 + 0.5) / FRAME as f32).sin().powi(2);
        }
        let mut spectrum = to_spectrum.make_output_vec();
        to_spectrum.process(&mut padded, &mut spectrum).ok()?;

        // Magnitude rather than power, so that weak harmonics count too. Squelch tones do not.
        let lowest = 270 * BINS / CarrierSearch::RATE_HZ as usize;
        let mut magnitudes = to_lags.make_input_vec();
        for (magnitude, bin) in magnitudes.iter_mut().zip(&spectrum).skip(lowest) {
            *magnitude = bin.norm();
        }
        let mut lags = to_lags.make_output_vec();
        to_lags.process(&mut magnitudes, &mut lags).ok()?;
        let total = lags[0].re;
        Some(lags.into_iter().map(|lag| lag / total).collect())
    })
}

/// The lags, in seconds, around the pitch period of a voiced frame, with their correlations.
fn pitch_lags(correlation: &[Complex32]) -> Option<Vec<(f32, Complex32)>> {
    const SPREAD: usize = 5 * LAG_STEPS;
    let lag_of = |pitch_hz: f32| (1.0 / (pitch_hz * LAG_SECONDS)) as usize;
    let size = |lag: usize| correlation[lag].norm();
    let peak = (lag_of(*PITCHES_HZ.end())..lag_of(*PITCHES_HZ.start()))
        .filter(|&lag| size(lag) > size(lag - 1) && size(lag) >= size(lag + 1))
        .max_by(|&a, &b| size(a).total_cmp(&size(b)))?;
    // A lone tone correlates at every lag; a voice dips between its periods.
    let is_voice = size(peak) > MIN_VOICING && size(peak / 2) < 0.8 * size(peak);
    let around = peak - SPREAD..=peak + SPREAD;
    is_voice.then(|| around.map(|lag| (lag as f32 * LAG_SECONDS, correlation[lag])).collect())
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
