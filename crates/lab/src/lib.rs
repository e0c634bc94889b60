//! The test bench: a simulated radio path, and ways to measure what comes out of it.
//!
//! Nothing here runs on an audio thread. This crate is internal to Voxveil.

mod channel;
mod compare;
mod fm;
mod spectrum;

pub use channel::{Channel, Impairments, Path, Tilt};
pub use compare::{Difference, EnvelopeMatch, best_delay, envelope_match};
pub use spectrum::{Spectrogram, Spectrum};

/// Normally distributed noise of unit power.
pub struct Noise(fastrand::Rng);

impl Noise {
    /// The same seed gives the same noise.
    pub fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    /// The next sample, by the Box-Muller method.
    pub fn sample(&mut self) -> f32 {
        let radius = (-2.0 * (1.0 - self.0.f64()).ln()).sqrt() as f32;
        radius * (std::f32::consts::TAU * self.0.f32()).cos()
    }
}
