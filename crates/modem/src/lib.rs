//! Getting bits across an audio path. Nothing here knows about keys or speech.
//!
//! This crate is internal to Voxveil. Programs should use `voxveil-engine`.

pub mod baseband;
pub mod bits;
pub mod doubles;
pub mod fec;
pub mod qam;
pub mod qpsk;
