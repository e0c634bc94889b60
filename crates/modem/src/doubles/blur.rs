//! Measuring how much of a header is another transmitter's.
//!
//! Each symbol should lie on a QPSK point. A fade spoils only a few, so the median error ignores it. An
//! echo or a sharp filter spoils them all, but with the signal's own earlier symbols, so whatever those
//! explain is left out.

use num_complex::Complex32;
use std::f32::consts::FRAC_1_SQRT_2;
use std::ops::Range;
use voxveil_dsp::fir::dot_pair;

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
    // As pairs of parts, a product with a conjugate is two real ones: with the symbol, and with it turned.
    let [errors, sent, turned] = [errors, sent, sent.map(|symbol| symbol * Complex32::I)]
        .map(|symbols| symbols.map(|symbol| [symbol.re, symbol.im]));
    let share_of_echo = |delay: usize| {
        let earlier = [&sent, &turned].map(|symbols| symbols[..N - delay].as_flattened());
        let [real, imag] = dot_pair(errors[delay..].as_flattened(), earlier);
        (real * real + imag * imag) / (energy * count as f32)
    };
    let echoes = (1..=LONGEST_ECHO_SYMBOLS).map(share_of_echo);
    let echoed: f32 = echoes.filter(|&share| share > LEAST_ECHO_SHARE).sum();
    let (_, median, _) = powers.select_nth_unstable_by(N - count / 2, f32::total_cmp);
    *median * (1.0 - echoed).max(0.0)
}
