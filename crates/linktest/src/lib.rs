//! Measuring a radio path with a signal of about ten seconds. Nothing here runs on an audio thread.
//!
//! ```text
//! │←──── sounding, 4.1 s ────→│ silence │←─ steps of one tone ─→│←─ sounding ─→│
//!   lost start, passband,       noise,    tuning, limiting,       clock error,
//!   slips, distortion           hum       automatic gain          slips
//! ```
//!
//! The sounding is a periodic multitone that sounds like noise. Each period can then be transformed
//! with no window, and compared with the others: what repeats is the path's response, and what does
//! not is noise or distortion.
//!
//! This crate is internal to Voxveil.

mod advice;
mod dynamics;
mod grade;
mod hazard;
mod idle;
mod report;
mod response;
mod search;
mod signal;
mod sounding;
mod spectra;
mod spotter;
mod text;

pub use hazard::Hazard;
pub use report::Report;
pub use signal::{SECONDS, make};
pub use spotter::Spotter;

use search::Arrival;
use sounding::Sounding;
use voxveil_dsp::Converter;

/// Finds the signal in a recording, and says what the path did to it.
pub fn read(recording: &[f32], rate_hz: u32) -> Option<Report> {
    let arrival = Arrival::find(&Converter::convert(rate_hz, signal::RATE_HZ, recording))?;
    let sounding = Sounding::measure(&arrival)?;
    let idle = idle::Idle::measure(&arrival, sounding.lag_at_silence);
    let dynamics = dynamics::Dynamics::measure(&arrival, sounding.lag_at_silence);
    let span = arrival.span_seconds();
    let at = |seconds: f64| ((seconds * f64::from(rate_hz)) as usize).min(recording.len());
    let heard = &recording[at(span.start)..at(span.end)];
    Some(Report::new(&arrival, &sounding, &idle, &dynamics, heard))
}
