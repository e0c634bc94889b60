//! Finding the signal in a recording.
//!
//! The tone is found first, as it survives mistuning, and measures it. With that taken out, the
//! sounding gives the place to within a whole period, and the gap between its two parts says which.

use crate::signal::*;
use crate::spectra::*;
use num_complex::Complex32;
use std::f64::consts::TAU;
use std::ops::Range;

const MOST_OFFSET_HZ: f32 = 300.0;
/// The share of the power near the tone that is at it, while it lasts. The sounding gives about 0.1.
const LEAST_PURITY: f32 = 0.25;
/// The steps last for this many periods, and must be heard in this many.
const STEP_PERIODS: usize = 10;
const LEAST_STEP_PERIODS: usize = 6;
/// The tone's place is known to within this many periods.
const DOUBT_PERIODS: i64 = 4;
/// The tone's phase is compared over 32 ms, in which an error of a few bins turns it by under half a cycle.
const PHASE_SPAN: usize = 512;

/// The recording with any mistuning taken out, as an analytic signal.
pub(crate) struct Arrival {
    samples: Vec<Complex32>,
    /// Where the signal's first sample lies, but for slips. It may be before the recording's.
    pub start: i64,
    /// How far the tone had moved, by mistuning and clock error together.
    pub tone_shift_hz: f64,
}

impl Arrival {
    pub fn find(recording: &[f32]) -> Option<Self> {
        let (first_period, rough_hz) = find_tone(recording)?;
        let rough_start = (first_period * PERIOD) as i64 - STEPS_START as i64;
        let mut arrival =
            Self { samples: analytic(recording), start: rough_start, tone_shift_hz: 0.0 };
        arrival.retune(rough_hz - TONE_HZ);
        arrival.retune(arrival.tone_error_hz());

        let likeness =
            |period: i64| compare(&arrival.spectrum_at(period * PERIOD as i64), &SPECTRUM);
        let periods = -DOUBT_PERIODS..SOUNDINGS[1].end as i64 + DOUBT_PERIODS;
        let best =
            periods.clone().map(likeness).max_by(|a, b| a.strength.total_cmp(&b.strength))?;
        arrival.start += best.lag;

        let strength =
            |period| compare(&arrival.spectrum_at(period * PERIOD as i64), &SPECTRUM).strength;
        let strengths: Vec<f32> = periods.map(strength).collect();
        let fit = |shift: usize| -> f32 {
            let sign = |period| {
                if SOUNDINGS.iter().any(|part| part.contains(&period)) { 1.0 } else { -1.0 }
            };
            let margin = |period: usize| strengths[shift + period] - best.strength / 2.0;
            (SOUNDINGS[0].end - STEP_PERIODS..SOUNDINGS[1].end).map(|p| sign(p) * margin(p)).sum()
        };
        let (shift, _) = greatest((0..=2 * DOUBT_PERIODS as usize).map(fit));
        arrival.start += (shift as i64 - DOUBT_PERIODS) * PERIOD as i64;
        Some(arrival)
    }

    /// `count` samples from the signal's own sample `first`. Outside the recording they are zero.
    pub fn read(&self, first: i64, count: usize) -> Vec<Complex32> {
        let sample = |at: i64| self.samples.get(usize::try_from(at).ok()?).copied();
        (self.start + first..).take(count).map(|at| sample(at).unwrap_or_default()).collect()
    }

    pub fn spectrum_at(&self, first: i64) -> Vec<Complex32> {
        forward(&self.read(first, PERIOD))
    }

    /// Where the signal lies in the recording.
    pub fn span_seconds(&self) -> Range<f64> {
        let start = self.start as f64 / f64::from(RATE_HZ);
        start.max(0.0)..(start + SECONDS).max(0.0)
    }

    /// Moves everything down by `hz`.
    fn retune(&mut self, hz: f64) {
        self.tone_shift_hz += hz;
        for (n, sample) in self.samples.iter_mut().enumerate() {
            *sample *= turn(-hz, n);
        }
    }

    /// The median turn of the tone's phase, which a slip or a change of level does not move.
    fn tone_error_hz(&self) -> f64 {
        let steps = self.read(STEPS_START as i64, STEP_PERIODS * PERIOD);
        let mixed: Vec<_> = steps.iter().enumerate().map(|(n, x)| x * turn(-TONE_HZ, n)).collect();
        let sums: Vec<Complex32> =
            mixed.chunks(PHASE_SPAN / 2).map(|part| part.iter().sum()).collect();
        let radians = median(sums.windows(3).map(|three| (three[2] * three[0].conj()).arg()));
        f64::from(radians) / TAU * f64::from(RATE_HZ) / PHASE_SPAN as f64
    }
}

/// An oscillator's value at sample `n`.
pub(crate) fn turn(hz: f64, n: usize) -> Complex32 {
    Complex32::cis((TAU * (hz * n as f64 / f64::from(RATE_HZ)).fract()) as f32)
}

/// The real part of the result is `recording`.
fn analytic(recording: &[f32]) -> Vec<Complex32> {
    let mut padded: Vec<_> = recording.iter().map(Complex32::from).collect();
    padded.resize((recording.len() + PERIOD).next_power_of_two(), Complex32::ZERO);
    let mut bins = forward(&padded);
    let (positive, negative) = bins.split_at_mut(padded.len() / 2);
    negative.fill(Complex32::ZERO);
    for bin in positive {
        *bin *= 2.0;
    }
    let mut samples = inverse(&bins);
    samples.truncate(recording.len());
    samples
}

/// The period at which the steps start, and the tone's frequency, both roughly.
fn find_tone(recording: &[f32]) -> Option<(usize, f64)> {
    let near_tone = bins(TONE_HZ as f32 - MOST_OFFSET_HZ..TONE_HZ as f32 + MOST_OFFSET_HZ, PERIOD);
    let pure_bin = |period: &[f32]| {
        let powers = windowed_powers(&period.iter().map(Complex32::from).collect::<Vec<_>>());
        let bin = near_tone.start + greatest(powers[near_tone.clone()].iter().copied()).0;
        let [tone, all] =
            [bin - 3..bin + 4, near_tone.clone()].map(|band| powers[band].iter().sum::<f32>());
        (tone > LEAST_PURITY * all).then_some(bin)
    };
    let found: Vec<_> = recording.chunks_exact(PERIOD).map(pure_bin).collect();
    let agreement = |periods: &[Option<usize>]| {
        let middle = median(periods.iter().flatten().map(|&bin| bin as f32));
        (
            periods.iter().flatten().filter(|&&bin| (bin as f32 - middle).abs() <= 1.0).count(),
            middle,
        )
    };
    let scores = found.windows(STEP_PERIODS).map(agreement).enumerate();
    let (first, (count, bin)) = scores.max_by_key(|(_, (count, _))| *count)?;
    (count >= LEAST_STEP_PERIODS).then_some((first, f64::from(bin * BIN_HZ)))
}

pub(crate) struct Likeness {
    /// Samples by which the first is later, within half a period.
    pub lag: i64,
    /// Up to 1. Unrelated sounds reach about 0.15.
    pub strength: f32,
}

/// Cross-correlates two periods by their phases alone (GCC-PHAT), so that tilt does not matter.
pub(crate) fn compare(heard: &[Complex32], model: &[Complex32]) -> Likeness {
    let core = bins(CORE_HZ, PERIOD);
    let mut cross = vec![Complex32::ZERO; PERIOD];
    for bin in core.clone() {
        let product = heard[bin] * model[bin].conj();
        cross[bin] = product / product.norm().max(1e-18);
    }
    let (place, peak) = greatest(inverse(&cross).iter().map(|value| value.norm()));
    let half = PERIOD as i64 / 2;
    Likeness {
        lag: (place as i64 + half) % PERIOD as i64 - half,
        strength: peak / core.len() as f32,
    }
}
