//! The order of a transmission: key, lead, talk, drain, tail, unkey. It does no input or output.

use crate::config::Ptt;
use std::time::Duration;

/// Longer than any mode takes to finish.
const MOST_DRAINING: Duration = Duration::from_secs(3);
/// A lane that was cut off keys itself again within this, if its VOX is still being held open.
const SELF_KEYING_PAUSE: Duration = Duration::from_millis(300);

#[derive(Clone, Copy, Debug, Default)]
pub struct Inputs {
    /// Someone is holding push-to-talk.
    pub is_wanted: bool,
    /// The lane has started a transmission itself, and is delaying it for the lead time.
    pub is_self_keyed: bool,
    /// The audio, the key and the key line are all in order.
    pub is_able: bool,
    pub is_radio_keyed: bool,
    /// Some of the transmission has yet to leave the lane.
    pub is_sending: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    Idle,
    Keying,
    Lead {
        until: Duration,
    },
    Talking,
    Draining {
        until: Duration,
    },
    Tail {
        until: Duration,
    },
    /// After a time-out or a fault, until push-to-talk is released.
    Barred,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    /// Push-to-talk should now be pressed in the lane.
    Talk,
    TimedOut,
    /// Wanted but not able, or no longer able.
    Refused,
}

pub struct Sequence {
    lead: Duration,
    tail: Duration,
    timeout: Duration,
    stage: Stage,
    keyed_at: Duration,
    may_self_key_at: Duration,
}

impl Sequence {
    pub fn new(ptt: &Ptt, has_timeout: bool) -> Self {
        let [lead, tail] = [ptt.lead_ms, ptt.tail_ms].map(|ms| Duration::from_millis(ms.into()));
        let timeout =
            if has_timeout { Duration::from_secs(ptt.timeout_s.into()) } else { Duration::MAX };
        Self {
            lead,
            tail,
            timeout,
            stage: Stage::Idle,
            keyed_at: Duration::ZERO,
            may_self_key_at: Duration::ZERO,
        }
    }

    pub fn wants_radio_keyed(&self) -> bool {
        !matches!(self.stage, Stage::Idle | Stage::Barred)
    }

    pub fn is_talking(&self) -> bool {
        self.stage == Stage::Talking
    }

    /// `device_delay` is how long audio takes to reach the radio once it has left the lane.
    pub fn step(
        &mut self,
        now: Duration,
        inputs: Inputs,
        device_delay: Duration,
    ) -> Option<Outcome> {
        use Stage::*;
        let Inputs { is_wanted, is_self_keyed, is_able, is_radio_keyed, is_sending } = inputs;
        let is_needed = is_wanted || is_self_keyed;
        let tail = Tail { until: now + self.tail + device_delay };
        let (stage, outcome) = match self.stage {
            Idle | Barred if !is_needed => (Idle, None),
            Barred => (Barred, None),
            Idle if !is_wanted && now < self.may_self_key_at => (Barred, None),
            _ if !is_able => (Barred, Some(Outcome::Refused)),
            Idle => {
                self.keyed_at = now;
                (Keying, None)
            }
            _ if now - self.keyed_at >= self.timeout => (Barred, Some(Outcome::TimedOut)),
            // A tap: nothing has been sent, so there is nothing to finish.
            Keying | Lead { .. } if !is_needed && !is_sending => (Idle, None),
            Keying if is_radio_keyed => (Lead { until: now + self.lead }, None),
            Lead { until } if now < until => (self.stage, None),
            Lead { .. } | Tail { .. } if is_wanted => (Talking, Some(Outcome::Talk)),
            Tail { .. } if is_self_keyed => (tail, None),
            Lead { .. } => (tail, None),
            Talking if !is_wanted => (Draining { until: now + MOST_DRAINING }, None),
            Draining { until } if !is_sending || now >= until => (tail, None),
            Tail { until } if now >= until => (Idle, None),
            unchanged => (unchanged, None),
        };
        if outcome == Some(Outcome::TimedOut) {
            self.may_self_key_at = now + SELF_KEYING_PAUSE;
        }
        self.stage = stage;
        outcome
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn vox_cannot_take_over_from_a_press_that_timed_out() {
        let mut sequence = Sequence::new(&Ptt { timeout_s: 1, ..Ptt::default() }, true);
        for ms in (0..5000).step_by(5) {
            let (is_wanted, is_self_keyed) = (ms <= 1000, ms > 1020);
            let inputs = Inputs {
                is_wanted,
                is_self_keyed,
                is_able: true,
                is_radio_keyed: true,
                is_sending: true,
            };
            sequence.step(Duration::from_millis(ms), inputs, Duration::ZERO);
            assert_eq!(sequence.wants_radio_keyed(), ms < 1000);
        }
    }

    #[test]
    fn whatever_happens_the_radio_is_never_keyed_past_the_time_out_or_a_fault_or_long_after_release()
     {
        let mut random = fastrand::Rng::with_seed(1);
        let mut sequence = Sequence::new(&Ptt { timeout_s: 5, ..Ptt::default() }, true);
        let (mut inputs, mut keyed_for, mut unwanted_for, mut timeouts) =
            (Inputs::default(), 0, 0, 0);
        for tick in 0..500_000 {
            let mut flip = |flag: &mut bool, odds_on: u32, odds_off: u32| {
                *flag ^= random.u32(..if *flag { odds_off } else { odds_on }) == 0
            };
            flip(&mut inputs.is_wanted, 200, 300);
            flip(&mut inputs.is_self_keyed, 900, 100);
            flip(&mut inputs.is_able, 20, 3000);
            flip(&mut inputs.is_radio_keyed, 3, 1000);
            flip(&mut inputs.is_sending, 50, 200);
            let outcome = sequence.step(Duration::from_millis(10 * tick), inputs, Duration::ZERO);
            timeouts += u32::from(outcome == Some(Outcome::TimedOut));
            keyed_for = if sequence.wants_radio_keyed() { keyed_for + 10 } else { 0 };
            let is_needed = inputs.is_wanted || inputs.is_self_keyed || !inputs.is_radio_keyed;
            unwanted_for = if is_needed || keyed_for == 0 { 0 } else { unwanted_for + 10 };
            assert!(keyed_for <= 5000 && unwanted_for < 3200 && (inputs.is_able || keyed_for == 0));
            assert!(!sequence.is_talking() || keyed_for > 150);
        }
        assert!(timeouts > 50);
    }
}
