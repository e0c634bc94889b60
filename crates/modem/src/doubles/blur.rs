//! Measuring how much of a header is another transmitter's.
//!
//! Each symbol should lie on a QPSK point. A fade spoils only a few, so the median error ignores it. An
//! echo or a sharp filter spoils them all, but with the signal's own earlier symbols, so whatever those
//! explain is left out.

use num_complex::Complex32;
use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::Range;

/// About 30 ms.
const LONGEST_ECHO_SYMBOLS: usize = 64;
/// By chance, one delay in a thousand explains this share of the errors.
const LEAST_ECHO_SHARE: f32 = 0.06;

/// The power of the errors in the symbols of an opening that are not its `training`, over their own.
pub fn blur<const N: usize>(heard: [Complex32; N], training: Range<usize>) -> f32 {
    let nearest = |part: f32| FRAC_1_SQRT_2.copysign(part);
    let sent = heard.map(|symbol| Complex32::new(nearest(symbol.re), nearest(symbol.im)));
    let mut errors: [Complex32; N] = std::array::from_fn(|n| heard[n] - sent[n]);
    errors[training.clone()].fill(Complex32::ZERO);

    let (mut powers, count) = (errors.map(|error| error.norm_sqr()), N - training.len());
    let energy = powers.iter().sum::<f32>() + f32::MIN_POSITIVE;
    let share_of_echo = |delay: usize| {
        let sum: Complex32 = errors[delay..].iter().zip(&sent).map(|(a, b)| a * b.conj()).sum();
        sum.norm_sqr() / (energy * count as f32)
    };
    let echoes = (1..=LONGEST_ECHO_SYMBOLS).map(share_of_echo);
    let echoed: f32 = echoes.filter(|&share| share > LEAST_ECHO_SHARE).sum();
    let (_, median, _) = powers.select_nth_unstable_by(N - count / 2, f32::total_cmp);
    *median * (1.0 - echoed).max(0.0)
}
