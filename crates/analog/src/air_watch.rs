//! Fitting a fixed inverter's bands to what is on the air, which cannot announce itself.
//!
//! | It hears | It does |
//! |---|---|
//! | Digital squelch (DCS), which reaches over 300 Hz and would come out as a buzz at the top of the speech | Leaves out the air under 420 Hz |
//! | Under a free split, sound above F and none under 300 Hz | Takes it for the old free split |

use crate::Plan;
use num_complex::Complex32;
use std::sync::Arc;
use voxveil_dsp::fft::{self, RealToComplex};

/// At most 64 ms.
const FRAME: usize = 512;
const BINS: usize = FRAME / 2 + 1;
/// The share of each frame that goes into the mean spectrum, which so remembers about 2 s.
const LEARNING_RATE: f32 = 0.03;
/// DCS has both of these sidelobes. One squelch tone cannot be in both.
const SQUELCH_LOBES_HZ: [[f64; 2]; 2] = [[20.0, 95.0], [175.0, 255.0]];
/// The shares of all the power that they must have, to be found and then to be kept.
const SQUELCH_SHARES: [f32; 2] = [2e-3, 5e-4];
/// Over what noise puts there, judging by the quietest part of the voice band.
const SQUELCH_OVER_NOISE: f32 = 10.0;
/// The old free split has at least this share of its power just above F.
const OLD_SPLIT_SHARE: f32 = 0.01;

pub(crate) struct AirWatch {
    fft: Arc<dyn RealToComplex<f32>>,
    scratch: Vec<Complex32>,
    bin_hz: f64,
    window: [f32; FRAME],
    frame: [f32; FRAME],
    filled: usize,
    powers: [f32; BINS],
    hears_digital_squelch: bool,
    hears_old_split: bool,
}

impl AirWatch {
    pub fn new(rate_hz: u32) -> Self {
        let fft = fft::real_forward(FRAME);
        Self {
            scratch: fft.make_scratch_vec(),
            fft,
            bin_hz: f64::from(rate_hz) / FRAME as f64,
            window: std::array::from_fn(|n| fft::hann(n as f32, FRAME)),
            frame: [0.0; FRAME],
            filled: 0,
            powers: [0.0; BINS],
            hears_digital_squelch: false,
            hears_old_split: false,
        }
    }

    /// The most samples that the next [`push`](Self::push) may take.
    pub fn room(&self) -> usize {
        FRAME - self.filled
    }

    pub fn push(&mut self, air: &[f32], plan: Plan) {
        self.frame[self.filled..][..air.len()].copy_from_slice(air);
        self.filled = (self.filled + air.len()) % FRAME;
        if self.filled > 0 {
            return;
        }
        self.frame.iter_mut().zip(self.window).for_each(|(sample, weight)| *sample *= weight);
        let mut spectrum = [Complex32::ZERO; BINS];
        // The only error is a wrong length, and the lengths are constants.
        self.fft.process_with_scratch(&mut self.frame, &mut spectrum, &mut self.scratch).ok();
        for (mean, bin) in self.powers.iter_mut().zip(spectrum) {
            // The small constant keeps silence from ending in denormal numbers.
            *mean += LEARNING_RATE * (bin.norm_sqr() + 1e-20 - *mean);
        }
        self.hears_digital_squelch = self.has_digital_squelch();
        self.hears_old_split =
            plan.free_edges_hz().is_some_and(|[_, top_hz]| self.has_old_split(top_hz));
    }

    /// The plan to use in place of the one that was asked for.
    pub fn fit(&self, plan: Plan) -> Plan {
        match plan.free_edges_hz() {
            Some([split_hz, top_hz]) if self.hears_old_split => Plan::old_free(split_hz, top_hz),
            None if self.hears_digital_squelch => plan.above_digital_squelch(),
            _ => plan,
        }
    }

    fn power_in(&self, band_hz: [f64; 2]) -> f32 {
        let [from, to] = band_hz.map(|hz| ((hz / self.bin_hz).round() as usize).min(BINS));
        self.powers[from..to].iter().sum()
    }

    fn total_power(&self) -> f32 {
        self.powers[1..].iter().sum()
    }

    fn has_digital_squelch(&self) -> bool {
        let [low, high] = SQUELCH_LOBES_HZ.map(|band| self.power_in(band));
        let bands = (5..25).map(|hundreds| [0.0, 80.0].map(|hz| 100.0 * f64::from(hundreds) + hz));
        let noise = bands.map(|band| self.power_in(band)).fold(f32::MAX, f32::min);
        let least = SQUELCH_SHARES[usize::from(self.hears_digital_squelch)] * self.total_power();
        low.min(high) > least && low > SQUELCH_OVER_NOISE * noise
    }

    /// A soft filter also leaves some sound above F, but much less than there is just under it.
    fn has_old_split(&self, top_hz: f64) -> bool {
        let above = self.power_in([top_hz + 90.0, top_hz + 280.0]);
        let under = self.power_in([top_hz - 280.0, top_hz - 90.0]);
        let bottom = self.power_in([60.0, 250.0]);
        let ease = if self.hears_old_split { 10.0 } else { 1.0 };
        ease * above > (OLD_SPLIT_SHARE * self.total_power()).max(0.3 * under).max(10.0 * bottom)
    }
}
