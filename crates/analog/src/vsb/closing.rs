//! Seeing version 1's closing burst coming.
//!
//! Early in a period the output runs too close behind the air to wait for a closing burst to be
//! decoded. Its first 9 ms give it away: quiet, and then a preamble at the bursts' level.

use super::lapped::{OVERLAP, REACH};
use super::{QUIET_BEFORE_CLOSING, RATE_HZ, Version, msk};
use voxveil_dsp::fir::{dot, power};
use voxveil_dsp::{Oscillator, Tape};

const LEAD: i64 = Version::One.closing_lead();
/// How much of a closing burst is in hand when the hop that it replaces falls due.
const LEN: usize = OVERLAP + REACH - LEAD as usize;

pub(super) struct ClosingDetector {
    /// Each in two phases.
    preamble: [[f32; LEN]; 2],
    carrier: [[f32; LEN]; 2],
}

impl ClosingDetector {
    pub fn new() -> Self {
        Self {
            preamble: [0.0, 0.25].map(|phase| {
                let wave = msk::modulate(msk::OPENING, phase);
                std::array::from_fn(|n| wave[n])
            }),
            carrier: [0.0, 0.25].map(|phase| {
                let mut carrier = Oscillator::new(1500.0 / RATE_HZ, phase);
                std::array::from_fn(|_| carrier.tick().0)
            }),
        }
    }

    /// Whether a closing burst follows the hop edge at `edge`.
    ///
    /// A syllable that starts on a harmonic near 1500 Hz looks much the same, so the onset must also
    /// be abrupt, and the preamble must fit better than its bare carrier does.
    pub fn begins(&self, equalised: &Tape, edge: i64, burst_power: f32) -> bool {
        let start = edge + LEAD;
        let heard = equalised.read(start, LEN);
        let explained_by = |waves: &[[f32; LEN]; 2]| {
            2.0 * waves.iter().map(|wave| dot(wave, heard).powi(2)).sum::<f32>() / LEN.pow(2) as f32
        };
        let explained = explained_by(&self.preamble);
        let is_quiet_for =
            |len: usize| power(equalised.read(start - 3 - len as i64, len)) < 0.3 * explained;
        (0.4 * burst_power..2.0 * burst_power).contains(&explained)
            && explained > 0.6 * power(heard)
            && explained > 1.05 * explained_by(&self.carrier)
            && is_quiet_for(QUIET_BEFORE_CLOSING)
            && is_quiet_for(OVERLAP)
    }
}
