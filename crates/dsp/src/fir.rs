//! Finite impulse responses: design formulas and the filtering kernels.
//!
//! An ideal filter's response is a [`sinc`] that never ends, and cutting it short makes ripples. A
//! window tapers it, trading a wider edge for a deeper stop band. The [`Kaiser`] window makes that
//! trade with one number, which a formula gives from the attenuation that is wanted: J. F. Kaiser,
//! "Nonrecursive Digital Filter Design Using the I₀-sinh Window Function" (1974).
//!
//! The kernels correlate, so their taps are an impulse response backwards. In [`correlate`], the
//! lanes of a vector are neighbouring outputs, and each tap is applied to all of them at once:
//!
//! ```text
//!               taps[k] × │ input[n + k] │ input[n + 1 + k] │ input[n + 2 + k] │ …
//! summed over k           │ output[n]    │ output[n + 1]    │ output[n + 2]    │ …
//! ```
//!
//! Every output is thus summed in the same order, wherever it falls in a block, so the size of a
//! block changes no bit. The last vectors run past the end, which is why the input needs some
//! slack.

use crate::simd::{dispatch, store};
use num_complex::Complex32;
use pulp::{Simd, WithSimd};
use std::f64::consts::PI;

/// A Kaiser window.
#[derive(Clone, Copy)]
pub struct Kaiser {
    beta: f64,
    peak: f64,
}

impl Kaiser {
    /// The window that gives a filter this stop-band attenuation (Kaiser's formula).
    pub fn for_attenuation(db: f64) -> Self {
        let beta = if db > 50.0 {
            0.1102 * (db - 8.7)
        } else {
            0.5842 * (db - 21.0).powf(0.4) + 0.07886 * (db - 21.0)
        };
        Self { beta, peak: bessel_i0(beta) }
    }

    /// The weight at `position`, which runs from -1 to 1 across the window.
    pub fn at(&self, position: f64) -> f64 {
        if position.abs() > 1.0 {
            return 0.0;
        }
        bessel_i0(self.beta * (1.0 - position * position).sqrt()) / self.peak
    }
}

fn bessel_i0(x: f64) -> f64 {
    let (mut sum, mut term, mut k) = (1.0, 1.0, 1.0);
    while term > 1e-10 {
        term *= x * x / (4.0 * k * k);
        sum += term;
        k += 1.0;
    }
    sum
}

/// sin(πx) / πx.
pub fn sinc(x: f64) -> f64 {
    if x.abs() < 1e-9 { 1.0 } else { (PI * x).sin() / (PI * x) }
}

/// `output[n] = Σ taps[k] · input[n + k]`.
///
/// `input` holds `output.len() + taps.len() - 1` samples and then [`SLACK`](crate::SLACK) more.
pub fn correlate(input: &[f32], taps: &[f32], output: &mut [f32]) {
    dispatch(Correlate { input, taps: taps.as_chunks().0, stride: 1, outputs: [output] });
}

/// An estimate of [`correlate`] from as few as one tap in `stride`, which is a power of two. It is
/// close if the input and the taps both hold nothing above `0.5 / stride` cycles a sample.
pub(crate) fn correlate_roughly(input: &[f32], taps: &[f32], stride: usize, output: &mut [f32]) {
    dispatch(Correlate { input, taps: taps.as_chunks().0, stride, outputs: [output] });
}

/// [`correlate`] with two sets of taps at once, such as the two parts of a complex filter.
pub fn correlate_pair(input: &[f32], taps: &[[f32; 2]], outputs: [&mut [f32]; 2]) {
    dispatch(Correlate { input, taps, stride: 1, outputs });
}

struct Correlate<'a, const SETS: usize> {
    input: &'a [f32],
    taps: &'a [[f32; SETS]],
    stride: usize,
    outputs: [&'a mut [f32]; SETS],
}

impl<const SETS: usize> WithSimd for Correlate<'_, SETS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (mut start, count) = (0, self.outputs[0].len());
        while start < count {
            // It takes eight sums at once to keep the multipliers busy.
            start += if SETS == 1 && count - start > 4 * S::F32_LANES {
                self.fill::<S, 8>(simd, start)
            } else {
                self.fill::<S, 4>(simd, start)
            };
        }
    }
}

impl<const SETS: usize> Correlate<'_, SETS> {
    /// Works out `VECTORS` vectors of output from `start`, and gives their length.
    #[inline(always)]
    fn fill<S: Simd, const VECTORS: usize>(&mut self, simd: S, start: usize) -> usize {
        let (lanes, stride) = (S::F32_LANES, self.stride.min(S::F32_LANES));
        let mut sums = [[simd.splat_f32s(0.0); VECTORS]; SETS];
        // Taps that are a vector apart meet the same samples, so a few at a time share their loads.
        let most_at_once = if SETS == 1 { 4 } else { 3 };
        let mut first = 0;
        while first < lanes.min(self.taps.len()) {
            let mut tap = first;
            while tap < self.taps.len() {
                let (input, taps) = (&self.input[start + tap..], &self.taps[tap..]);
                tap += lanes
                    * match taps.len().div_ceil(lanes).min(most_at_once) {
                        1 => add_products::<S, SETS, VECTORS, 1>(simd, &mut sums, input, taps),
                        2 => add_products::<S, SETS, VECTORS, 2>(simd, &mut sums, input, taps),
                        3 => add_products::<S, SETS, VECTORS, 3>(simd, &mut sums, input, taps),
                        _ => add_products::<S, SETS, VECTORS, 4>(simd, &mut sums, input, taps),
                    };
            }
            first += stride;
        }
        for (mut sums, output) in sums.into_iter().zip(&mut self.outputs) {
            for sum in &mut sums {
                *sum = simd.mul_f32s(*sum, simd.splat_f32s(stride as f32));
            }
            let end = output.len().min(start + VECTORS * lanes);
            store::<S, VECTORS>(sums, &mut output[start..end]);
        }
        VECTORS * lanes
    }
}

/// Applies the first of `taps` and those that are whole vectors after it, `COUNT` in all, which it gives.
#[inline(always)]
fn add_products<S: Simd, const SETS: usize, const VECTORS: usize, const COUNT: usize>(
    simd: S,
    sums: &mut [[S::f32s; VECTORS]; SETS],
    input: &[f32],
    taps: &[[f32; SETS]],
) -> usize {
    let (samples, _) = S::as_simd_f32s(&input[..(VECTORS + COUNT - 1) * S::F32_LANES]);
    let taps = &taps[..=(COUNT - 1) * S::F32_LANES];
    for (set, sums) in sums.iter_mut().enumerate() {
        for (v, sum) in sums.iter_mut().enumerate() {
            for n in 0..COUNT {
                let tap = simd.splat_f32s(taps[n * S::F32_LANES][set]);
                *sum = simd.mul_add_e_f32s(samples[v + n], tap, *sum);
            }
        }
    }
    COUNT
}

/// The inner product over the length of the shorter slice.
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    let len = a.len().min(b.len());
    dispatch(Dot(&a[..len], &b[..len]))
}

/// The inner products of `samples` with two sets of taps that are as long. It is quicker than two
/// [`dot`]s, and rounds differently.
pub fn dot_pair(samples: &[f32], taps: [&[f32]; 2]) -> [f32; 2] {
    dispatch(DotPair { samples, taps })
}

/// Filters `input` with the real and the imaginary part of `taps`, at only every `step`th sample.
pub fn correlate_in_steps<const N: usize>(
    input: &[f32],
    taps: &[[f32; N]; 2],
    step: usize,
    output: &mut [Complex32],
) {
    dispatch(InSteps { input, taps, step, output });
}

/// The mean square of `samples`; zero if there are none.
pub fn power(samples: &[f32]) -> f32 {
    dot(samples, samples) / samples.len().max(1) as f32
}

struct Dot<'a>(&'a [f32], &'a [f32]);

impl WithSimd for Dot<'_> {
    type Output = f32;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> f32 {
        let (a, a_rest) = S::as_simd_f32s(self.0);
        let (b, b_rest) = S::as_simd_f32s(self.1);
        let mut sum = simd.splat_f32s(0.0);
        for (&a, &b) in a.iter().zip(b) {
            sum = simd.mul_add_e_f32s(a, b, sum);
        }
        a_rest.iter().zip(b_rest).fold(simd.reduce_sum_f32s(sum), |sum, (a, b)| sum + a * b)
    }
}

struct DotPair<'a> {
    samples: &'a [f32],
    taps: [&'a [f32]; 2],
}

impl WithSimd for DotPair<'_> {
    type Output = [f32; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [f32; 2] {
        let (samples, rest) = S::as_simd_f32s(self.samples);
        let (first, first_rest) = S::as_simd_f32s(&self.taps[0][..self.samples.len()]);
        let (second, second_rest) = S::as_simd_f32s(&self.taps[1][..self.samples.len()]);
        let mut sums = [[simd.splat_f32s(0.0); 2]; 2];
        if !rest.is_empty() {
            let rest = simd.partial_load_f32s(rest);
            sums[0] = [
                simd.mul_f32s(rest, simd.partial_load_f32s(first_rest)),
                simd.mul_f32s(rest, simd.partial_load_f32s(second_rest)),
            ];
        }
        // Two sums take turns, so that neither waits for the adder.
        for ((&x, &a), &b) in samples.iter().zip(first).zip(second) {
            let [due, next] = sums;
            sums = [next, [simd.mul_add_e_f32s(x, a, due[0]), simd.mul_add_e_f32s(x, b, due[1])]];
        }
        [
            simd.reduce_sum_f32s(simd.add_f32s(sums[0][0], sums[1][0])),
            simd.reduce_sum_f32s(simd.add_f32s(sums[0][1], sums[1][1])),
        ]
    }
}

struct InSteps<'a, const N: usize> {
    input: &'a [f32],
    taps: &'a [[f32; N]; 2],
    step: usize,
    output: &'a mut [Complex32],
}

impl<const N: usize> WithSimd for InSteps<'_, N> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { input, taps: [real, imag], step, output } = self;
        for (n, output) in output.iter_mut().enumerate() {
            let samples = &input[n * step..][..N];
            [output.re, output.im] = DotPair { samples, taps: [real, imag] }.with_simd(simd);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::SLACK;

    #[test]
    fn the_vector_and_scalar_kernels_match_the_definition_at_every_length() {
        let mut random = fastrand::Rng::with_seed(2);
        let taps: Vec<f32> = (0..37).map(|_| random.f32() - 0.5).collect();
        for count in 0..150 {
            let input: Vec<f32> = (0..count + 36 + SLACK).map(|_| random.f32() - 0.5).collect();
            let (mut vector, mut scalar) = (vec![0.0; count], vec![0.0; count]);
            correlate(&input, &taps, &mut vector);
            Correlate::<1> {
                input: &input,
                taps: taps.as_chunks().0,
                stride: 1,
                outputs: [&mut scalar],
            }
            .with_simd(pulp::Scalar::new());
            for n in 0..count {
                let expected: f32 = taps.iter().zip(&input[n..]).map(|(t, x)| t * x).sum();
                let [paired, _] = dot_pair(&input[n..n + 37], [&taps, &[0.0; 37]]);
                for got in [vector[n], scalar[n], dot(&taps, &input[n..]), paired] {
                    assert!((got - expected).abs() < 1e-5);
                }
            }
        }
    }

    #[test]
    fn bessel_matches_its_table() {
        assert!((bessel_i0(1.0) - 1.266_065_878).abs() < 1e-8);
        assert!((bessel_i0(5.0) - 27.239_871_82).abs() < 1e-7);
    }
}
