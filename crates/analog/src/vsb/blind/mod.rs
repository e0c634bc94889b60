//! Reading the timing from the scrambled speech itself, which is all that version 1 has between bursts.
//!
//! Voiced speech runs on smoothly through a hop edge, while on the air it jumps from one row's
//! frequencies to the next's. Knowing the rows, two things can be measured at any trial timing:
//!
//! - **Change.** Just before and after a true edge, the spectra agree once each is mapped back through
//!   its row, and disagree as they stand. This finds an edge to a few milliseconds.
//! - **Smoothness.** Descrambled at exactly the right timing, the harmonics keep their phase through
//!   the edge and stay sharp. This finds it to a fraction of a sample.

mod earlier;
mod probe;
mod verdict;
mod watch;

pub(super) use probe::EdgeProbe;
pub(super) use watch::SlipWatch;

use super::hops::{Hop, Schedule};
use super::period::Period;
use voxveil_crypto::{Alarm, BlockCipher};

/// Edges closer together than this say much the same, and only one of them is looked at.
const LEAST_EDGE_SPACING: i64 = 380;

/// Where one hop meets the next.
#[derive(Clone, Copy)]
pub(super) struct Edge {
    hops: [Hop; 2],
    /// The period's own sample.
    sample: i64,
}

/// The edges of one period that are worth a look.
#[derive(Clone, Copy)]
struct Edges {
    schedule: Schedule,
    last_hop: Option<Hop>,
    last_offset: i64,
}

impl Edges {
    fn of(period: &Period) -> Self {
        Self { schedule: Schedule::new(period.header), last_hop: None, last_offset: 0 }
    }

    fn next(&mut self, cipher: &BlockCipher) -> Result<Option<Edge>, Alarm> {
        while let Some(hop) = self.schedule.next(cipher)? {
            let before = self
                .last_hop
                .replace(hop)
                .filter(|_| hop.offset - self.last_offset >= LEAST_EDGE_SPACING);
            if let Some(before) = before {
                self.last_offset = hop.offset;
                return Ok(Some(Edge {
                    hops: [before, hop],
                    sample: self.schedule.header.version.gap() + hop.offset,
                }));
            }
        }
        Ok(None)
    }
}
