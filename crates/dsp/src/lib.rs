//! Signal-processing parts that know no protocol.
//!
//! Only constructors and the offline [`Converter`] allocate. Every streaming part gives the same
//! samples however its input is cut into blocks.
//!
//! This crate is internal to Voxveil. Programs should use `voxveil-engine`.

mod cholesky;
mod convert;
mod correlator;
pub mod fir;
pub mod iir;
mod interpolate;
mod inverter;
pub mod level;
mod oscillator;
mod resample;
mod simd;
mod tape;

pub use cholesky::Cholesky;
pub use convert::Converter;
pub use correlator::{Correlator, Match};
pub use interpolate::{Clock, Interpolator};
pub use inverter::{Band, BandInverter};
pub use oscillator::Oscillator;
pub use resample::{Ratio, Resampler};
pub use simd::SLACK;
pub use tape::Tape;
