//! Analog scrambling: plain inversion, split-band inversion, and rolling-code split band.
//!
//! This crate is internal to Voxveil. Programs should use `voxveil-engine`.

mod air_watch;
mod carrier_search;
mod fixed;
mod plan;
pub mod vsb;

pub use carrier_search::{CarrierSearch, Inversion, Stretch, Verdict};
pub use fixed::FixedInverter;
pub use plan::{Plan, Side};
