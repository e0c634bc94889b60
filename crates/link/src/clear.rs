//! Clear voice override: when a listener lets the radio's audio through as it is.

use crate::{Report, Reports};
use std::ops::Range;

/// Schedules [`Report::PassClear`], in output samples. It starts open.
#[derive(Default)]
pub struct ClearGate {
    shut: Range<i64>,
    reported_open: bool,
}

impl ClearGate {
    /// Shuts at `sample`, or stays shut if it is so `now`, until further notice.
    pub fn shut_from(&mut self, sample: i64, now: i64) {
        let start = if self.shut.end > now { self.shut.start.min(sample) } else { sample };
        self.shut = start..i64::MAX;
    }

    /// Opens at `sample`.
    pub fn open_from(&mut self, sample: i64) {
        self.shut.end = self.shut.end.min(sample);
    }

    /// Reports the changes that fall in `span`.
    pub fn report(&mut self, span: Range<i64>, reports: &mut Reports) {
        for sample in [span.start, self.shut.start, self.shut.end] {
            let is_open = !self.shut.contains(&sample);
            if span.contains(&sample) && is_open != self.reported_open {
                self.reported_open = is_open;
                reports.push(sample, Report::PassClear(is_open));
            }
        }
    }
}
