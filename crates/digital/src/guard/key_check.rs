//! Deciding whether our key is the sender's, from eight unprotected bits a frame.
//!
//! This is a sequential probability-ratio test. Under the right key a check bit is wrong as often
//! as any other bit; under a wrong one, half the time.

/// The log of the odds at which a key is called wrong: 160,000 to one.
const WRONG_LOG_ODDS: f32 = 12.0;
/// Bounds the odds, so that a few frames can overturn them.
const LOG_ODDS: (f32, f32) = (-20.0, WRONG_LOG_ODDS + 2.0);
/// A repeater sends a check that it has misheard as cleanly as any other. So against a key that has
/// passed, one frame counts for no more than this.
const MOST_LATE_EVIDENCE: f32 = 4.0;
/// No bit is trusted more than this.
const LEAST_BIT_ERROR_RATE: f32 = 1e-3;

/// How far the label of a frame can be believed.
#[derive(Clone, Copy)]
pub(super) struct Trust {
    /// Whether its IV and key number are known to be right. A wrong IV fails the check just as a
    /// wrong key does.
    pub is_label_sure: bool,
    /// Of its key check.
    pub bit_error_rate: f32,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Verdict {
    Right,
    Wrong,
    /// The checks fail, and yet nothing that was heard clearly says why.
    Unreadable,
    /// One more frame is needed.
    Open,
}

/// The evidence from one call.
#[derive(Default)]
pub(super) struct KeyCheck {
    /// That the key is wrong.
    log_odds: f32,
}

impl KeyCheck {
    /// Weighs one frame's check, as heard and as our key makes it.
    pub fn weigh(&mut self, heard: u8, ours: u8, trust: Trust) -> Verdict {
        let error_rate = trust.bit_error_rate.clamp(LEAST_BIT_ERROR_RATE, 0.4);
        let wrong_bits = (heard ^ ours).count_ones() as f32;
        let evidence = wrong_bits * (0.5 / error_rate).ln()
            + (8.0 - wrong_bits) * (0.5 / (1.0 - error_rate)).ln();
        let has_passed = self.log_odds < 0.0;
        let evidence = if has_passed { evidence.min(MOST_LATE_EVIDENCE) } else { evidence };
        if trust.is_label_sure || evidence < 0.0 {
            self.log_odds = (self.log_odds + evidence).clamp(LOG_ODDS.0, LOG_ODDS.1);
        }
        match self.log_odds {
            ..0.0 => Verdict::Right,
            WRONG_LOG_ODDS.. => Verdict::Wrong,
            _ if trust.is_label_sure => Verdict::Open,
            _ => Verdict::Unreadable,
        }
    }
}
