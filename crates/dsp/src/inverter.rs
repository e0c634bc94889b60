//! Spectral inversion of frequency bands, free of images and aliases.
//!
//! Each band is picked out by an analytic (complex) filter, so mixing it with a carrier makes
//! only the wanted sideband, even when the carrier is above half the sample rate.

use crate::Oscillator;
use crate::fir::Kaiser;
use crate::simd::{MAX_LANES, dispatch, load, store};
use pulp::{Simd, WithSimd};
use std::f64::consts::{PI, TAU};

/// A pass band, by its -6 dB edges. It is empty if they cross.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Band {
    /// Lower edge.
    pub low_hz: f64,
    /// Upper edge.
    pub high_hz: f64,
}

impl Band {
    /// Where inversion about `carrier_hz` puts this band.
    pub fn mirrored(self, carrier_hz: f64) -> Self {
        Self { low_hz: carrier_hz - self.high_hz, high_hz: carrier_hz - self.low_hz }
    }
}

/// Inverts two bands, each about its own carrier, and adds them.
#[derive(Clone)]
pub struct BandInverter {
    /// By distance from the centre tap, then band: the even and the odd tap.
    taps: Vec<[[f32; 2]; 2]>,
    window: Vec<f32>,
    has_second_band: bool,
}

impl BandInverter {
    /// A silent inverter whose filters reach `reach` samples to either side.
    pub fn new(reach: usize, attenuation_db: f64) -> Self {
        let kaiser = Kaiser::for_attenuation(attenuation_db);
        Self {
            taps: vec![[[0.0; 2]; 2]; reach + 1],
            window: (0..=reach).map(|k| kaiser.at(k as f64 / reach as f64) as f32).collect(),
            has_second_band: false,
        }
    }

    /// Sets the pass bands. Does not allocate.
    pub fn tune(&mut self, bands: [Band; 2], sample_rate_hz: f64) {
        self.has_second_band = bands[1].high_hz > bands[1].low_hz;
        for (index, band) in bands.iter().enumerate() {
            let low = band.low_hz / sample_rate_hz;
            let high = low.max(band.high_hz / sample_rate_hz);
            // The kernel meets the centre sample twice.
            self.taps[0][index] = [(high - low) as f32, 0.0];
            for (k, (taps, &weight)) in self.taps.iter_mut().zip(&self.window).enumerate().skip(1) {
                let (low_sin, low_cos) = (TAU * low * k as f64).sin_cos();
                let (high_sin, high_cos) = (TAU * high * k as f64).sin_cos();
                let scale = f64::from(weight) / (PI * k as f64);
                taps[index] = [high_sin - low_sin, low_cos - high_cos].map(|t| (t * scale) as f32);
            }
        }
    }

    /// Samples of context that the filters need on each side.
    pub fn reach(&self) -> usize {
        self.taps.len() - 1
    }

    /// Makes `output[n]` from the samples around `input[n + reach]`, and advances the carriers.
    ///
    /// `input` holds `output.len() + 2 * reach` samples and then [`SLACK`](crate::SLACK) more.
    pub fn invert(&self, input: &[f32], carriers: &mut [Oscillator; 2], output: &mut [f32]) {
        let taps = &self.taps[..];
        if self.has_second_band {
            dispatch(Invert::<2> { taps, input, carriers, output });
        } else {
            dispatch(Invert::<1> { taps, input, carriers, output });
        }
    }
}

struct Invert<'a, const BANDS: usize> {
    taps: &'a [[[f32; 2]; 2]],
    input: &'a [f32],
    carriers: &'a mut [Oscillator; 2],
    output: &'a mut [f32],
}

impl<const BANDS: usize> WithSimd for Invert<'_, BANDS> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        const VECTORS: usize = 2;
        let width = VECTORS * S::F32_LANES;
        let reach = self.taps.len() - 1;
        for (block, output) in self.output.chunks_mut(width).enumerate() {
            let span = &self.input[block * width..][..2 * reach + width];
            let earlier = span[..reach + width].windows(width).rev();
            let later = span[reach..].windows(width);

            // The real filter is even and the imaginary one odd, so each tap serves two samples.
            let mut sums = [[[simd.splat_f32s(0.0); VECTORS]; 2]; BANDS];
            for ((earlier, later), taps) in earlier.zip(later).zip(self.taps) {
                let (earlier, later) = (load::<S, VECTORS>(earlier), load::<S, VECTORS>(later));
                for v in 0..VECTORS {
                    let even = simd.add_f32s(earlier[v], later[v]);
                    let odd = simd.sub_f32s(earlier[v], later[v]);
                    for ([real, imag], taps) in sums.iter_mut().zip(taps) {
                        real[v] = simd.mul_add_e_f32s(even, simd.splat_f32s(taps[0]), real[v]);
                        imag[v] = simd.mul_add_e_f32s(odd, simd.splat_f32s(taps[1]), imag[v]);
                    }
                }
            }

            let mut mixed = [simd.splat_f32s(0.0); VECTORS];
            for ([real, imag], carrier) in sums.iter().zip(self.carriers.iter()) {
                let (mut sin, mut cos) = ([0.0; VECTORS * MAX_LANES], [0.0; VECTORS * MAX_LANES]);
                for n in 0..width {
                    (sin[n], cos[n]) = carrier.sin_cos(n);
                }
                let (sin, cos) = (load::<S, VECTORS>(&sin), load::<S, VECTORS>(&cos));
                for v in 0..VECTORS {
                    mixed[v] = simd.mul_add_e_f32s(real[v], cos[v], mixed[v]);
                    mixed[v] = simd.mul_add_e_f32s(imag[v], sin[v], mixed[v]);
                }
            }
            store::<S, VECTORS>(mixed, output);
            self.carriers.iter_mut().for_each(|carrier| carrier.advance(output.len()));
        }
    }
}
