//! Fourier transforms. They are all planned here, because every crate that names a planner compiles
//! its own copy of the whole library. Planning allocates.

use realfft::RealFftPlanner;
pub use realfft::{ComplexToReal, RealToComplex};
pub use rustfft::Fft;
use rustfft::FftPlanner;
use std::cell::RefCell;
use std::sync::Arc;

thread_local! {
    static PLANNER: RefCell<FftPlanner<f32>> = RefCell::new(FftPlanner::new());
}

/// From `size` samples to their spectrum.
#[inline(never)]
pub fn real_forward(size: usize) -> Arc<dyn RealToComplex<f32>> {
    RealFftPlanner::new().plan_fft_forward(size)
}

/// The way back, `size` times larger.
#[inline(never)]
pub fn real_inverse(size: usize) -> Arc<dyn ComplexToReal<f32>> {
    RealFftPlanner::new().plan_fft_inverse(size)
}

/// The same for complex samples. A size that has been planned before costs nothing.
#[inline(never)]
pub fn forward(size: usize) -> Arc<dyn Fft<f32>> {
    PLANNER.with_borrow_mut(|planner| planner.plan_fft_forward(size))
}

/// The way back, `size` times larger.
#[inline(never)]
pub fn inverse(size: usize) -> Arc<dyn Fft<f32>> {
    PLANNER.with_borrow_mut(|planner| planner.plan_fft_inverse(size))
}

/// The weight of a Hann window, this far along its length.
pub fn hann(position: f32, length: usize) -> f32 {
    (std::f32::consts::PI * position / length as f32).sin().powi(2)
}
