//! Transforms, and the little statistics that every measurement needs.

use num_complex::Complex32;
use std::ops::Range;
use voxveil_dsp::fft;

/// What every voice radio passes, even if it is off tune.
pub(crate) const CORE_HZ: Range<f32> = 450.0..2450.0;

/// Scaled so that the bins' powers add up to the samples' mean power.
pub(crate) fn forward(samples: &[Complex32]) -> Vec<Complex32> {
    let mut bins: Vec<_> = samples.iter().map(|sample| sample / samples.len() as f32).collect();
    fft::forward(bins.len()).process(&mut bins);
    bins
}

pub(crate) fn inverse(bins: &[Complex32]) -> Vec<Complex32> {
    let mut samples = bins.to_vec();
    fft::inverse(bins.len()).process(&mut samples);
    samples
}

/// The power in each bin, through a Hann window.
pub(crate) fn windowed_powers(samples: &[Complex32]) -> Vec<f32> {
    let weight = |n: usize| fft::hann(n as f32, samples.len());
    let windowed: Vec<_> =
        samples.iter().enumerate().map(|(n, sample)| sample * weight(n)).collect();
    // The window's mean square is three eighths.
    forward(&windowed).iter().map(|bin| bin.norm_sqr() * 8.0 / 3.0).collect()
}

pub(crate) fn power(samples: &[Complex32]) -> f32 {
    samples.iter().map(Complex32::norm_sqr).sum::<f32>() / samples.len().max(1) as f32
}

pub(crate) fn power_db(ratio: f32) -> f32 {
    10.0 * ratio.max(1e-15).log10()
}

/// Zero if there are no values.
pub(crate) fn median(values: impl IntoIterator<Item = f32>) -> f32 {
    let mut values: Vec<_> = values.into_iter().collect();
    values.sort_by(f32::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or_default()
}

/// The place and the value of the greatest.
pub(crate) fn greatest(values: impl IntoIterator<Item = f32>) -> (usize, f32) {
    values.into_iter().enumerate().max_by(|a, b| a.1.total_cmp(&b.1)).unwrap_or_default()
}
