//! Recursive filters, as cascades of biquads.
//!
//! A sharp filter in one piece is too sensitive to the rounding of its coefficients. So each is a
//! chain of second-order sections, in double precision, and most are in direct form I:
//!
//! ```text
//! input → + trace → section → section → … → output
//!
//! y[n] = b0·x[n] + b1·x[n−1] + b2·x[n−2] − a1·y[n−1] − a2·y[n−2]
//! ```
//!
//! That form's state is just its past inputs and outputs, so it still holds after a retuning. The
//! trace is far too small to hear, and keeps the state out of the slow denormal range.
//!
//! Second-order sections are analogue prototypes under the bilinear transform, warped so that their
//! frequencies land where they are asked for. The low-pass, high-pass and notch come from the
//! `biquad` crate, which follows R. Bristow-Johnson, *Audio EQ Cookbook* (W3C, 2021). Emphasis maps
//! its corners by an exponential instead, since the upper one can lie beyond half the sample rate.

use biquad::{Biquad, Coefficients, DirectForm1, DirectForm2Transposed, Type};
use std::f64::consts::{PI, TAU};

/// One second-order section.
pub type Section = Coefficients<f64>;

/// A section that changes nothing.
pub const WIRE: Section = Section { b0: 1.0, b1: 0.0, b2: 0.0, a1: 0.0, a2: 0.0 };

/// Emphasis rises by 6 dB an octave between these corners, as in narrow-band FM.
const EMPHASIS_CORNERS_HZ: (f64, f64) = (212.0, 8000.0);

/// `N` sections in series. Input must be finite: one NaN would stay in the state for good.
#[derive(Clone, Copy)]
pub struct Cascade<const N: usize, Form = DirectForm1<f64>> {
    sections: [Form; N],
    /// A trace of a tone at a quarter of the sample rate, which keeps a decaying state out of the
    /// slow denormal range.
    trace: [f64; 2],
}

/// One that is never retuned, and so can be in transposed form II. That is quicker if it has several sections.
pub type FixedCascade<const N: usize> = Cascade<N, DirectForm2Transposed<f64>>;

const FIRST_TRACE: [f64; 2] = [1e-30, 0.0];

impl<const N: usize> FixedCascade<N> {
    /// A filter at rest.
    pub fn fixed(sections: [Section; N]) -> Self {
        Self { sections: sections.map(DirectForm2Transposed::new), trace: FIRST_TRACE }
    }
}

impl<const N: usize> Cascade<N> {
    /// A filter at rest.
    pub fn new(sections: [Section; N]) -> Self {
        Self { sections: sections.map(DirectForm1::new), trace: FIRST_TRACE }
    }

    /// Changes the response and keeps the state.
    pub fn retune(&mut self, sections: [Section; N]) {
        for (filter, section) in self.sections.iter_mut().zip(sections) {
            filter.update_coefficients(section);
        }
    }
}

impl<const N: usize, Form: Biquad<f64> + Copy> Cascade<N, Form> {
    /// Filters one sample.
    #[inline(always)]
    pub fn run(&mut self, sample: f32) -> f32 {
        self.trace = [-self.trace[1], self.trace[0]];
        let input = f64::from(sample) + self.trace[0];
        let output = self.sections.iter_mut().fold(input, |x, section| section.run(x));
        if output.abs() < 1e-20 { 0.0 } else { output as f32 }
    }

    /// Filters `input` into `output`, which is as long.
    pub fn filter(&mut self, input: &[f32], output: &mut [f32]) {
        output.copy_from_slice(input);
        self.process(output);
    }

    /// Filters a block in place.
    pub fn process(&mut self, samples: &mut [f32]) {
        crate::run_in_registers(self, samples, Self::run);
    }
}

/// A frequency that the sample rate cannot hold gives a wire.
fn design(kind: Type<f64>, hz: f64, q: f64, sample_rate_hz: f64) -> Section {
    if hz <= 0.0 || hz >= sample_rate_hz / 2.0 {
        return WIRE;
    }
    let hertz = |hz| biquad::Hertz::from_hz(hz);
    let (Ok(rate), Ok(hz)) = (hertz(sample_rate_hz), hertz(hz)) else { return WIRE };
    Section::from_params(kind, rate, hz, q).unwrap_or(WIRE)
}

fn butterworth<const N: usize>(kind: Type<f64>, hz: f64, sample_rate_hz: f64) -> [Section; N] {
    std::array::from_fn(|k| {
        let q = 0.5 / (PI * (2 * k + 1) as f64 / (4 * N) as f64).cos();
        design(kind, hz, q, sample_rate_hz)
    })
}

/// A Butterworth high-pass of order `2 * N`.
pub fn high_pass<const N: usize>(hz: f64, sample_rate_hz: f64) -> [Section; N] {
    butterworth(Type::HighPass, hz, sample_rate_hz)
}

/// A Butterworth low-pass of order `2 * N`.
pub fn low_pass<const N: usize>(hz: f64, sample_rate_hz: f64) -> [Section; N] {
    butterworth(Type::LowPass, hz, sample_rate_hz)
}

/// A first-order high-pass, as a coupling capacitor makes.
pub fn dc_block(hz: f64, sample_rate_hz: f64) -> Section {
    let k = (PI * hz / sample_rate_hz).tan();
    Section { b0: 1.0 / (1.0 + k), b1: -1.0 / (1.0 + k), a1: (k - 1.0) / (1.0 + k), ..WIRE }
}

/// A notch `width_hz` wide at its -3 dB points.
pub fn notch(hz: f64, width_hz: f64, sample_rate_hz: f64) -> Section {
    design(Type::Notch, hz, hz / width_hz, sample_rate_hz)
}

/// Removes sub-audible squelch tones (CTCSS): at least 40 dB down to 254.1 Hz, and flat within
/// 0.5 dB from 310 Hz. More attenuation would delay the lowest speech by milliseconds.
pub fn ctcss_stop(sample_rate_hz: f64) -> [Section; 3] {
    // A sixth-order elliptic prototype: each section's zero, pole and Q.
    const SECTIONS: [(f64, f64, f64); 3] =
        [(87.28, 499.66, 0.6619), (209.36, 341.68, 2.2058), (255.39, 303.19, 10.6529)];
    elliptic_high_pass(SECTIONS, sample_rate_hz)
}

/// A low-pass with these poles, each as its frequency and its Q, and unity gain at zero.
pub fn low_pass_with_poles<const N: usize>(
    poles: [(f64, f64); N],
    sample_rate_hz: f64,
) -> [Section; N] {
    poles.map(|(hz, q)| design(Type::LowPass, hz, q, sample_rate_hz))
}

/// A high-pass with these sections, each as the frequencies of its zero and its pole, and its Q.
pub fn elliptic_high_pass<const N: usize>(
    sections: [(f64, f64, f64); N],
    sample_rate_hz: f64,
) -> [Section; N] {
    sections.map(|(zero_hz, pole_hz, q)| {
        let warp = |hz: f64| (PI * hz / sample_rate_hz).tan();
        let (z, p) = (warp(zero_hz), warp(pole_hz));
        let a0 = 1.0 + p / q + p * p;
        Section {
            b0: (1.0 + z * z) / a0,
            b1: 2.0 * (z * z - 1.0) / a0,
            b2: (1.0 + z * z) / a0,
            a1: 2.0 * (p * p - 1.0) / a0,
            a2: (1.0 - p / q + p * p) / a0,
        }
    })
}

/// Pre-emphasis: +6 dB an octave across the voice band, and 0 dB at 1 kHz.
pub fn pre_emphasis(sample_rate_hz: f64) -> Section {
    let [zero, pole] = [EMPHASIS_CORNERS_HZ.0, EMPHASIS_CORNERS_HZ.1]
        .map(|corner_hz| (-TAU * corner_hz / sample_rate_hz).exp());
    let cos = (TAU * 1000.0 / sample_rate_hz).cos();
    let magnitude = |root: f64| (1.0 + root * root - 2.0 * root * cos).sqrt();
    let gain = magnitude(pole) / magnitude(zero);
    Section { b0: gain, b1: -gain * zero, a1: -pole, ..WIRE }
}

/// The exact inverse of [`pre_emphasis`].
pub fn de_emphasis(sample_rate_hz: f64) -> Section {
    let Section { b0, b1, a1, .. } = pre_emphasis(sample_rate_hz);
    Section { b0: 1.0 / b0, b1: a1 / b0, a1: b1 / b0, ..WIRE }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gain_db<const N: usize>(sections: [Section; N], hz: f64, rate_hz: f64) -> f32 {
        let mut tone: Vec<f32> = (0..2 * rate_hz as u32)
            .map(|n| (TAU * hz * f64::from(n) / rate_hz).sin() as f32)
            .collect();
        Cascade::new(sections).process(&mut tone);
        10.0 * (2.0 * crate::fir::power(&tone[rate_hz as usize..])).log10()
    }

    #[test]
    fn every_squelch_tone_is_40_db_down_and_speech_is_flat() {
        for hz in (67..=254).map(f64::from).chain([254.1]) {
            assert!(gain_db(ctcss_stop(8000.0), hz, 8000.0) < -40.0, "{hz} Hz");
        }
        for hz in [310.0, 350.0, 400.0, 1000.0, 3400.0] {
            assert!(gain_db(ctcss_stop(8000.0), hz, 8000.0).abs() < 0.5, "{hz} Hz");
        }
    }

    #[test]
    fn emphasis_is_six_db_an_octave_and_de_emphasis_undoes_it() {
        let pre = pre_emphasis(48_000.0);
        assert!(gain_db([pre], 1000.0, 48_000.0).abs() < 0.05);
        assert!((gain_db([pre], 2000.0, 48_000.0) - 5.7).abs() < 0.3);
        assert!(gain_db([pre, de_emphasis(48_000.0)], 400.0, 48_000.0).abs() < 0.01);
    }

    #[test]
    fn butterworth_corners_and_the_notch_are_where_they_are_asked_for() {
        assert!((gain_db(low_pass::<3>(3000.0, 48_000.0), 3000.0, 48_000.0) + 3.0).abs() < 0.1);
        assert!((gain_db(high_pass::<2>(300.0, 48_000.0), 150.0, 48_000.0) + 24.1).abs() < 0.2);
        assert!(gain_db([notch(2175.0, 60.0, 8000.0)], 2175.0, 8000.0) < -60.0);
    }

    #[test]
    fn silence_after_a_click_decays_to_exact_zero_without_denormals() {
        let mut samples = vec![0.0; 80_000];
        samples[0] = 1.0;
        Cascade::new(ctcss_stop(8000.0)).process(&mut samples);
        assert!(samples.iter().all(|x| !x.is_subnormal()));
        assert!(samples[70_000..].iter().all(|&x| x == 0.0));
    }
}
