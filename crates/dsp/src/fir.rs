//! Finite impulse responses: design formulas and the filtering kernels.

use crate::simd::{dispatch, load, store};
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
    dispatch(Correlate { input, taps: taps.as_chunks().0, outputs: [output] });
}

/// [`correlate`] with two sets of taps at once, such as the two parts of a complex filter.
pub fn correlate_pair(input: &[f32], taps: &[[f32; 2]], outputs: [&mut [f32]; 2]) {
    dispatch(Correlate { input, taps, outputs });
}

struct Correlate<'a, const SETS: usize> {
    input: &'a [f32],
    taps: &'a [[f32; SETS]],
    outputs: [&'a mut [f32]; SETS],
}

impl<const SETS: usize> WithSimd for Correlate<'_, SETS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        const VECTORS: usize = 4;
        let width = VECTORS * S::F32_LANES;
        let count = self.outputs[0].len();
        for start in (0..count).step_by(width) {
            let mut sums = [[simd.splat_f32s(0.0); VECTORS]; SETS];
            let span = &self.input[start..start + self.taps.len() + width - 1];
            for (window, taps) in span.windows(width).zip(self.taps) {
                let samples = load::<S, VECTORS>(window);
                for (sums, &tap) in sums.iter_mut().zip(taps) {
                    for (sum, &x) in sums.iter_mut().zip(&samples) {
                        *sum = simd.mul_add_e_f32s(x, simd.splat_f32s(tap), *sum);
                    }
                }
            }
            for (sums, output) in sums.into_iter().zip(&mut self.outputs) {
                store::<S, VECTORS>(sums, &mut output[start..count.min(start + width)]);
            }
        }
    }
}

/// The inner product over the length of the shorter slice.
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    let len = a.len().min(b.len());
    dispatch(Dot(&a[..len], &b[..len]))
}

/// The mean square of `samples`; zero if there are none.
pub fn power(samples: &[f32]) -> f32 {
    dot(samples, samples) / samples.len().max(1) as f32
}

pub(crate) struct Dot<'a>(pub &'a [f32], pub &'a [f32]);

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
            Correlate::<1> { input: &input, taps: taps.as_chunks().0, outputs: [&mut scalar] }
                .with_simd(pulp::Scalar::new());
            for n in 0..count {
                let expected: f32 = taps.iter().zip(&input[n..]).map(|(t, x)| t * x).sum();
                for got in [vector[n], scalar[n], dot(&taps, &input[n..])] {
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
