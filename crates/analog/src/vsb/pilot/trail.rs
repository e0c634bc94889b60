//! Whether a call's pilot went on under another's lead-in, which has none of its own.

use super::finder::{Finder, GRID};
use super::meter::Meter;
use super::tracker::LAGS;
use super::*;
use crate::vsb::alignment::Alignment;
use std::ops::Range;
use voxveil_dsp::Tape;

/// The log of the odds against any other sound fitting so well.
const LEAST_EVIDENCE: f32 = 13.0;

struct Trail {
    data: u128,
    meter: Meter,
    symbols: [Complex32; SYMBOLS],
    alignment: Alignment,
}

impl Trail {
    fn is_heard_in(&self, air: &Tape, span: &Range<i64>) -> bool {
        let Self { meter, symbols, alignment, .. } = self;
        let symbol_at = |sample: i64| {
            let own = (sample as f64 - alignment.clock.at(0)) as usize;
            (own / SYMBOL_SAMPLES).clamp(FIRST_SYMBOL, SYMBOLS)
        };
        // The last pulses are not yet all in.
        let span =
            symbol_at(span.start)..symbol_at(span.end.min(air.end() - REACH as i64 - LAGS.end));
        if span.is_empty() {
            return false;
        }
        let finder = Finder { meter, symbols, air, alignment };
        LAGS.step_by(2 * GRID as usize).any(|lag| {
            let quality = finder.run(span.clone(), lag as f64).quality;
            -((span.len() - 1) as f32) * (1.0 - quality).ln() > LEAST_EVIDENCE
        })
    }
}

/// The pilots of the last two periods, since the listener may have left one call for the other.
#[derive(Default)]
pub(in crate::vsb) struct Trails([Option<Trail>; 2]);

impl Trails {
    /// The period whose burst carries `data` lies at `alignment`.
    pub fn note(&mut self, data: u128, alignment: Alignment) {
        if self.0[0].as_ref().is_some_and(|latest| latest.data != data) {
            self.0.swap(0, 1);
        }
        let meter = Meter::new(alignment.detuning());
        let symbols = meter.as_measured(&symbols(data));
        self.0[0] = Some(Trail { data, meter, symbols, alignment });
    }

    /// The latest period has slipped.
    pub fn realign(&mut self, alignment: Alignment) {
        self.0[0].iter_mut().for_each(|latest| latest.alignment = alignment);
    }

    pub fn are_heard_in(&self, air: &Tape, span: Range<i64>) -> bool {
        self.0.iter().flatten().any(|trail| trail.is_heard_in(air, &span))
    }
}
