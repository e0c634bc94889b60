//! Noticing a host that runs faster than real time without saying so.

/// A sound card's clock is never this much faster than the computer's.
const FASTEST_CLOCK: f64 = 1.25;
/// A vocoder's thread has 20 ms in hand, and a host that is this far ahead has used half of that.
const RACING_LEAD_SECONDS: f64 = 0.010;
/// So a host that is back in real time is taken to be so within four seconds.
const LONGEST_LEAD_SECONDS: f64 = 1.0;

#[derive(Default)]
pub struct Pace {
    /// How far the audio has run ahead of the clock.
    lead_seconds: f64,
    last_block_seconds: f64,
}

impl Pace {
    /// Takes a block that began `elapsed_seconds` after the last one began.
    pub fn is_racing(&mut self, block_seconds: f64, elapsed_seconds: f64) -> bool {
        let gained = self.last_block_seconds - FASTEST_CLOCK * elapsed_seconds;
        self.lead_seconds = (self.lead_seconds + gained).clamp(0.0, LONGEST_LEAD_SECONDS);
        self.last_block_seconds = block_seconds;
        self.lead_seconds > RACING_LEAD_SECONDS
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sound_card_never_races_and_an_export_does_within_a_vocoders_margin() {
        let mut random = fastrand::Rng::with_seed(1);
        for block in [0.0007f64, 0.005, 0.021, 0.17] {
            let mut pace = Pace::default();
            let mut lateness = 0.0;
            for _ in 0..10_000 {
                let earlier = std::mem::replace(&mut lateness, random.f64() * block.min(0.008));
                assert!(!pace.is_racing(block, block + lateness - earlier));
            }
            let blocks = (1..).find(|_| pace.is_racing(block, block / 4.0)).unwrap();
            assert!(0.75 * f64::from(blocks - 1) * block < 0.02, "{block}: {blocks}");

            (0..10_000).for_each(|_| _ = pace.is_racing(block, 0.0));
            let blocks = (1..).find(|_| !pace.is_racing(block, block)).unwrap();
            assert!(f64::from(blocks) * block < 4.3);
        }
    }
}
