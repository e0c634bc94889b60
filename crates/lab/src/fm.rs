//! A narrow-band FM transmitter and receiver, back to back, in complex baseband.
//!
//! ```text
//! pre-emphasis → limiter → splatter filter → phase → fading, noise → channel filter → discriminator → de-emphasis
//! ```

use crate::Noise;
use crate::RATE_HZ;
use num_complex::Complex32;
use std::f32::consts::{PI, TAU};
use voxveil_dsp::iir::{self, Cascade};

const DEVIATION_HZ: f32 = 2500.0;
const CHANNEL_WIDTH_HZ: f64 = 11_000.0;

pub(crate) struct FmLink {
    pre_emphasis: Cascade<1>,
    splatter_filter: Cascade<3>,
    phase: f32,
    noise_rms: f32,
    channel_filter: [Cascade<3>; 2],
    previous: Complex32,
    de_emphasis: Cascade<1>,
    tone_filter: Cascade<2>,
}

impl FmLink {
    /// A full-scale tone at 1 kHz makes full deviation.
    pub fn new(carrier_to_noise_db: Option<f32>) -> Self {
        let spread = (RATE_HZ / CHANNEL_WIDTH_HZ / 2.0).sqrt() as f32;
        Self {
            pre_emphasis: Cascade::new([iir::pre_emphasis(RATE_HZ)]),
            splatter_filter: Cascade::new(iir::low_pass(3000.0, RATE_HZ)),
            phase: 0.0,
            noise_rms: carrier_to_noise_db
                .map_or(0.0, |db| spread * voxveil_dsp::level::from_db(-db)),
            channel_filter: [Cascade::new(iir::low_pass(CHANNEL_WIDTH_HZ / 2.0, RATE_HZ)); 2],
            previous: Complex32::ONE,
            de_emphasis: Cascade::new([iir::de_emphasis(RATE_HZ)]),
            tone_filter: Cascade::new(iir::high_pass(300.0, RATE_HZ)),
        }
    }

    /// `fading` is what the path multiplies the carrier by at this moment.
    pub fn run(&mut self, sample: f32, fading: Complex32, noise: &mut Noise) -> f32 {
        let radians_per_unit = TAU * DEVIATION_HZ / RATE_HZ as f32;
        let limited = self.pre_emphasis.run(sample).clamp(-1.0, 1.0);
        self.phase += radians_per_unit * self.splatter_filter.run(limited);
        self.phase = (self.phase + PI).rem_euclid(TAU) - PI;

        let carrier = Complex32::cis(self.phase) * fading;
        let received = Complex32::new(
            self.channel_filter[0].run(carrier.re + self.noise_rms * noise.sample()),
            self.channel_filter[1].run(carrier.im + self.noise_rms * noise.sample()),
        );
        let turn = (received * std::mem::replace(&mut self.previous, received).conj()).arg();
        self.tone_filter.run(self.de_emphasis.run(turn / radians_per_unit))
    }
}
