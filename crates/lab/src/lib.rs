//! The test bench: a simulated radio path, and ways to measure what comes out of it.
//!
//! Nothing here runs on an audio thread. This crate is internal to Voxveil.

mod codec;
mod compare;
mod denoiser;
mod fm;
mod hazards;
mod reel;
mod scene;
mod simulated_path;
mod spectrum;

pub use codec::Codec;
pub use compare::{Difference, EnvelopeMatch, best_delay, envelope_match};
pub use hazards::Hazard;
pub use reel::Reel;
pub use scene::Scene;
pub use simulated_path::{Impairments, Path, SimulatedPath, Tilt};
pub use spectrum::{Spectrogram, Spectrum};

/// The only rate at which anything here runs.
const RATE_HZ: f64 = 48_000.0;

/// Normally distributed noise of unit power.
pub struct Noise(fastrand::Rng);

impl Noise {
    /// The same seed gives the same noise.
    pub fn new(seed: u64) -> Self {
        Self(fastrand::Rng::with_seed(seed))
    }

    /// A number from 0 to 1, with each as likely.
    pub fn share(&mut self) -> f64 {
        self.0.f64()
    }

    /// The next sample, by the Box-Muller method.
    pub fn sample(&mut self) -> f32 {
        let radius = (-2.0 * (1.0 - self.0.f64()).ln()).sqrt() as f32;
        radius * (std::f32::consts::TAU * self.0.f32()).cos()
    }
}
