//! Finding the signal again after a jitter buffer or a sound card has dropped some time, or added it.
//!
//! The equaliser still fits, so the latest audio is equalised at four timings, a quarter of a symbol
//! apart. Then the known symbols are matched against it at every shift, from the newest backwards, for
//! as long as that adds to the evidence. So on a clean path 25 ms of signal after the slip is enough.

use super::layout::SLOT_SYMBOLS;
use num_complex::Complex32;

/// 62.5 ms.
pub const MOST_SLIP_SYMBOLS: i64 = 150;
/// The timings within a symbol.
pub const FRACTIONS: usize = 4;
/// Chance gives this much evidence about once in 50,000 searches.
const LEAST_EVIDENCE: f32 = 18.0;
/// Fewer symbols than this are no evidence.
const LEAST_SYMBOLS: usize = 6;

/// A known symbol, numbered from the start of the slot that was expected.
pub type Landmark = (i64, Complex32);

/// How well the newest landmarks match.
#[derive(Clone, Copy, Default)]
pub struct Match {
    /// Minus the logarithm of the chance that other symbols would match as well.
    pub evidence: f32,
    /// What the landmarks were multiplied by.
    pub factor: Complex32,
    /// How many symbols later than expected they came.
    pub shift: i64,
    /// The place, in what was heard, of the oldest that counted.
    pub first_place: usize,
}

impl Match {
    pub fn of(heard: &[Complex32; SLOT_SYMBOLS], landmarks: &[Landmark], shift: i64) -> Self {
        let end = landmarks.partition_point(|(symbol, _)| symbol + shift < SLOT_SYMBOLS as i64);
        let (mut best, mut sum, mut energy) = (Self::default(), Complex32::ZERO, 1e-9);
        for (older, &(symbol, value)) in landmarks[..end].iter().rev().enumerate() {
            let Ok(place) = usize::try_from(symbol + shift) else { break };
            let count = (older + 1) as f32;
            sum += heard[place] * value.conj();
            energy += heard[place].norm_sqr();
            if older + 1 < LEAST_SYMBOLS {
                continue;
            }
            let explained = sum.norm_sqr() / (energy * count);
            if explained < 0.4 {
                break;
            }
            let evidence = -(count - 1.0) * (1.0 - explained).max(1e-3).ln();
            if evidence > best.evidence {
                best = Self { evidence, factor: sum / count, shift, first_place: place };
            }
        }
        best
    }

    pub fn is_sure(&self) -> bool {
        self.evidence > LEAST_EVIDENCE
    }

    /// The best at any shift.
    pub fn search(heard: &[Complex32; SLOT_SYMBOLS], landmarks: &[Landmark]) -> Self {
        let matches =
            (-MOST_SLIP_SYMBOLS..=MOST_SLIP_SYMBOLS).map(|shift| Self::of(heard, landmarks, shift));
        matches.max_by(|a, b| a.evidence.total_cmp(&b.evidence)).unwrap_or_default()
    }
}

/// The first symbol from which `after` explains the known symbols better than `before` does.
pub fn cut(symbols: impl Iterator<Item = (Option<Complex32>, Complex32, Complex32)>) -> usize {
    let (mut best, mut advantage) = ((0.0, 0), 0.0);
    for (index, (known, before, after)) in symbols.enumerate() {
        let Some(known) = known else { continue };
        let [before, after] = [before, after].map(|heard| (heard - known).norm_sqr().min(0.5));
        advantage += after - before;
        if advantage > best.0 {
            best = (advantage, index + 4);
        }
    }
    best.1
}
