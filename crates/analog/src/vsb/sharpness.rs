//! The high-pass filters with which radios keep squelch tones out of the audio.
//!
//! A sharp one delays the bottom of the voice band by 10 ms or more. A burst has too little energy
//! down there to show that directly, but it does show which of a few typical filters is the nearest,
//! and that filter's known shape then stands in for what cannot be measured.

use super::RATE_HZ;
use voxveil_dsp::iir::{self, Cascade};

/// The corner of [`iir::ctcss_stop`], which is typical of radios.
const USUAL_CORNER_HZ: u16 = 310;
/// The most in a row: a transmitter's, a repeater's two, and a receiver's.
pub(super) const MOST_FILTERS: usize = 4;
/// How long those ring on, in samples.
pub(super) const RINGING: usize = 320;

/// Some number of like filters in a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Sharpness {
    pub filters: usize,
    corner_hz: u16,
}

impl Sharpness {
    pub const NONE: Self = Self { filters: 0, corner_hz: USUAL_CORNER_HZ };

    /// The one that `cost` likes best, by a short search. `none_cost` is what none must be beaten by.
    pub fn cheapest(none_cost: f32, mut cost: impl FnMut(Self) -> f32) -> Self {
        let mut best = (Self::NONE, none_cost);
        let mut is_better = |best: &mut (Self, f32), trial: Self| {
            let cost = cost(trial);
            let is_better = cost < best.1;
            if is_better {
                *best = (trial, cost);
            }
            is_better
        };
        for filters in 1..=MOST_FILTERS {
            if !is_better(&mut best, Self { filters, ..Self::NONE }) && best.0.filters + 1 < filters
            {
                break;
            }
        }
        if best.0 != Self::NONE {
            for corners_hz in [[280, 240], [340, 390]] {
                for corner_hz in corners_hz {
                    let trial = Self { corner_hz, ..best.0 };
                    if !is_better(&mut best, trial) {
                        break;
                    }
                }
            }
        }
        best.0
    }

    /// Passes `samples` through the filters, from rest.
    pub fn apply(self, samples: &mut [f32]) {
        // A filter made for another sample rate has its corner moved in proportion.
        let rate_hz = RATE_HZ * f64::from(USUAL_CORNER_HZ) / f64::from(self.corner_hz);
        for _ in 0..self.filters {
            Cascade::new(iir::ctcss_stop(rate_hz)).process(samples);
        }
    }
}
