//! Signal-processing parts that know no protocol.
//!
//! Only constructors and the offline [`Converter`] allocate. Every streaming part gives the same
//! samples however its input is cut into blocks.
//!
//! This crate is internal to Voxveil. Programs should use `voxveil-engine`.

mod analytic;
mod carrier_correlator;
mod cholesky;
mod convert;
mod correlator;
mod detuning;
pub mod dtmf;
pub mod fft;
pub mod fir;
pub mod g711;
pub mod iir;
mod interpolate;
mod inverter;
pub mod level;
mod leveller;
mod oscillator;
mod peaks;
mod pitch;
mod postfilter;
mod resample;
mod simd;
mod tape;
mod toeplitz;

pub use analytic::AnalyticFilter;
pub use carrier_correlator::{CarrierCorrelator, Scanning};
pub use cholesky::Cholesky;
pub use convert::Converter;
pub use correlator::Correlator;
pub use detuning::{Detuning, Shifter};
pub use interpolate::{Clock, Interpolator};
pub use inverter::{Band, BandInverter};
pub use leveller::Leveller;
pub use oscillator::Oscillator;
pub use peaks::Match;
pub use pitch::{Comb, Concealer};
pub use postfilter::PostFilter;
pub use resample::{Ratio, Resampler};
pub use simd::{SLACK, avoid_avx512, run_in_registers, vectorised};
pub use tape::Tape;
pub use toeplitz::solve_toeplitz;
