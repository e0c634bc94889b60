//! Whether the edges prove a slip.
//!
//! A false move garbles a call that was clean, so the first move of a search needs more than a lead.
//! Speech has changes of its own, and one that falls just before an edge looks like a short slip. The
//! weights come from a logistic fit to true slips and to the rivals that turn up in clean speech.

use super::Edge;
use crate::vsb::RATE_HZ;

/// In a score, the change counts for this much beside the smoothness.
const CHANGE_WEIGHT: f32 = 1.5;
/// Packets last a whole number of milliseconds, so a rival that does has this head start.
const WHOLE_MILLISECOND_LEAD: f32 = 0.3;
/// Among edges that are all poor, one timing can lead without being any good.
const LEAST_SCORE_PER_EDGE: f32 = 0.4;

/// In a proof, a rival's change and head start count for less, since it is the best of many trials.
const RIVAL_WEIGHT: f32 = 0.5;
const LEAST_PROOF: f32 = 1.5;
const PROOF_PER_EDGE: f32 = 0.1;
/// A slip of under this many samples needs this much more, as the speech's own changes can mimic it.
const SHORT_SLIP: (f64, f32) = (128.0, 0.25);
/// So do hops of under this many, which give more chances, and more edges in the same time.
const SHORT_HOP: (usize, f32) = (600, 0.6);

/// What the edges of a search say of one timing, summed over them.
pub(super) struct Support {
    /// In samples, against the timing when the search began.
    pub late: f64,
    /// Over that of other timings.
    pub smoothness: f32,
    pub change: f32,
}

impl Support {
    pub fn score(&self) -> f32 {
        self.smoothness + CHANGE_WEIGHT * self.change
    }

    pub fn score_as_rival(&self) -> f32 {
        self.score() + self.head_start()
    }

    fn head_start(&self) -> f32 {
        if is_whole_millisecond(self.late) { WHOLE_MILLISECOND_LEAD } else { 0.0 }
    }

    /// Whether `edges` are sure enough of this rival to leave a timing that has not yet been doubted.
    pub fn overturns<'a>(&self, in_force: &Self, edges: impl Iterator<Item = &'a Edge>) -> bool {
        let (count, shortest_hop) = edges.fold((0.0, usize::MAX), |(count, shortest), edge| {
            (count + 1.0, shortest.min(edge.hops[0].len))
        });
        let proof = self.smoothness + RIVAL_WEIGHT * (self.change + self.head_start())
            - (in_force.smoothness + in_force.change);
        let needed = LEAST_PROOF
            + PROOF_PER_EDGE * count
            + if self.late.abs() < SHORT_SLIP.0 { SHORT_SLIP.1 } else { 0.0 }
            + if shortest_hop < SHORT_HOP.0 { SHORT_HOP.1 } else { 0.0 };
        proof > needed && self.score_as_rival() > LEAST_SCORE_PER_EDGE * (count + 1.0)
    }
}

pub(super) fn is_whole_millisecond(samples: f64) -> bool {
    samples % (RATE_HZ / 1000.0) == 0.0
}
