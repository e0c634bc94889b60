//! Clear voice override: when a listener lets the radio's audio through as it is.

use crate::{Report, Reports};
use std::collections::VecDeque;
use std::ops::Range;

/// Clear audio is shut out this many samples before a signal, to leave room for its fade.
const FADE_MARGIN: i64 = 48;
/// Far more changes than can be waiting, even for a listener that looks back.
const MOST_CHANGES: usize = 128;

/// Schedules [`Report::PassClear`]. It is told of the input, and acts one latency later on the
/// output. It starts open.
pub struct ClearGate {
    latency: i64,
    /// The output sample of each change to come, and whether it opens the gate.
    changes: VecDeque<(i64, bool)>,
    is_open: bool,
}

impl ClearGate {
    /// A gate for a listener with this latency.
    pub fn new(latency_samples: usize) -> Self {
        let mut changes = VecDeque::with_capacity(MOST_CHANGES);
        changes.push_back((0, true));
        Self { latency: latency_samples as i64, changes, is_open: false }
    }

    /// A signal begins at this input sample, and lasts until further notice.
    pub fn signal_begins(&mut self, sample: i64) {
        self.change(sample + self.latency - FADE_MARGIN, false);
    }

    /// The signal is over by this input sample.
    pub fn signal_ends(&mut self, sample: i64) {
        self.change(sample + self.latency + FADE_MARGIN, true);
    }

    /// Opens at once, whatever was to come.
    pub fn reset(&mut self) {
        self.change(0, true);
    }

    /// What was to happen later is superseded.
    fn change(&mut self, output_sample: i64, opens: bool) {
        while self.changes.pop_back_if(|(later, _)| *later >= output_sample).is_some() {}
        let will_be_open = self.changes.back().map_or(self.is_open, |(_, opens)| *opens);
        if opens != will_be_open && self.changes.len() < MOST_CHANGES {
            self.changes.push_back((output_sample, opens));
        }
    }

    /// Reports the changes that are due by the end of `span`, in output samples.
    pub fn report(&mut self, span: Range<i64>, reports: &mut Reports) {
        let is_due = |(sample, _): &mut (i64, bool)| span.start.max(*sample) < span.end;
        while let Some((sample, opens)) = self.changes.pop_front_if(is_due) {
            self.is_open = opens;
            reports.push(sample.max(span.start), Report::PassClear(opens));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn changes(gate: &mut ClearGate, span: Range<i64>) -> Vec<(i64, bool)> {
        let mut reports = Reports::default();
        gate.report(span, &mut reports);
        reports
            .drain()
            .map(|(sample, report)| (sample, report == Report::PassClear(true)))
            .collect()
    }

    #[test]
    fn several_calls_can_wait_within_one_latency_and_an_earlier_start_supersedes_an_end() {
        let mut gate = ClearGate::new(10_000);
        for (begins, ends) in [(1000, 2000), (3000, 4000), (3900, 5000)] {
            gate.signal_begins(begins);
            gate.signal_ends(ends);
        }
        let expected =
            [(0, true), (10_952, false), (12_048, true), (12_952, false), (15_048, true)];
        assert_eq!(changes(&mut gate, 0..20_000), expected);
        gate.signal_begins(0);
        assert_eq!(changes(&mut gate, 20_000..20_001), [(20_000, false)]);
    }
}
