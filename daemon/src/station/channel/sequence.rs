//! The transmit sequence, as one state machine. It does no input or output: it is told what is
//! wanted and how far the audio has got, and says what the key line and the audio are to do.
//!
//! ```text
//!         wanted        the radio has         released, and all         the tail time
//! Idle ─────────→ Asked ──acknowledged→ OnAir ─the signal has left→ Tail ─has passed→ Idle
//!  ↑                 │                   │  ↖──────wanted again──────┘
//!  ├──────a tap──────┴───────────────────┘
//!  └─released─ Barred ←─a fault, a busy channel, an order, or the time-out─ any
//! ```
//!
//! If a tap can outlast the lead time, `Doubting` comes before `Asked`, and waits to see that it is none.
//!
//! The radio is keyed in `Asked`, `OnAir` and `Tail`, and each of those stages ends by the
//! time-out at the latest. The lead time is kept by the audio, which holds its signal meanwhile.

use crate::config::PttTable;
use crate::lanes::link::{Command, MOST_ACKNOWLEDGING, Progress, PttState};
use std::time::Duration;

/// Longer than any mode takes to finish.
const MOST_FINISHING: Duration = Duration::from_secs(3);
const TIME_OUT_WARNING: Duration = Duration::from_secs(10);

#[derive(Clone, Copy, Debug, Default)]
pub struct Inputs {
    /// Someone is holding push-to-talk, or a clip is to be sent.
    pub is_wanted: bool,
    pub has_clip: bool,
    /// The audio, the key and the key line are all in order, and nothing inhibits the channel.
    pub is_able: bool,
    /// Someone else is using the frequency, so no transmission may start.
    pub is_locked_out: bool,
    /// As the radio has acknowledged.
    pub is_acknowledged: bool,
    pub audio: Progress,
    /// How long audio takes to reach the radio once it has left its callback.
    pub device_delay: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Stage {
    Idle,
    Doubting,
    Asked,
    OnAir,
    Tail {
        until: Duration,
    },
    /// Until push-to-talk is released.
    Barred,
}

/// Why a transmission was stopped, or not started.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outcome {
    TimedOut,
    Unable,
    LockedOut,
    Unacknowledged,
    Unfinished,
}

pub struct Sequence {
    lead: Duration,
    tail: Duration,
    tap: Duration,
    timeout: Duration,
    stage: Stage,
    pressed_at: Duration,
    ptt_on_at: Duration,
    /// How long the radio took to acknowledge.
    acknowledging_took: Duration,
    needed_at: Duration,
    /// Only its counts are kept here, and whether the press may be a tap.
    counts: Command,
}

impl Sequence {
    pub fn new(ptt: &PttTable, has_timeout: bool) -> Self {
        let [lead, tail, tap] =
            [ptt.lead_ms, ptt.tail_ms, ptt.tap_ms()].map(|ms| Duration::from_millis(ms.into()));
        Self {
            lead,
            tail,
            tap,
            timeout: if has_timeout {
                Duration::from_secs(ptt.timeout_s.into())
            } else {
                Duration::MAX
            },
            stage: Stage::Idle,
            pressed_at: Duration::ZERO,
            ptt_on_at: Duration::ZERO,
            acknowledging_took: Duration::ZERO,
            needed_at: Duration::ZERO,
            counts: Command::default(),
        }
    }

    pub fn is_ptt_on(&self) -> bool {
        self.is_under_way() && self.stage != Stage::Doubting
    }

    /// Whether the radio is keyed, or is about to be.
    pub fn is_under_way(&self) -> bool {
        !matches!(self.stage, Stage::Idle | Stage::Barred)
    }

    pub fn is_barred(&self) -> bool {
        self.stage == Stage::Barred
    }

    pub fn is_time_running_out(&self, now: Duration) -> bool {
        self.is_ptt_on()
            && now - self.ptt_on_at >= self.timeout - TIME_OUT_WARNING.min(self.timeout / 2)
    }

    /// The state of the radio, and the counts. The rest is for the caller to fill in.
    pub fn command(&self) -> Command {
        let ptt = match self.stage {
            Stage::Barred => PttState::Barred,
            Stage::Idle | Stage::Doubting => PttState::Off,
            Stage::Asked => PttState::Asked,
            Stage::OnAir | Stage::Tail { .. } => PttState::On,
        };
        Command { ptt, ..self.counts }
    }

    pub fn cut_off(&mut self) {
        self.counts.cut_offs = self.counts.cut_offs.wrapping_add(1);
    }

    pub fn cut_off_clear(&mut self) {
        self.counts.clear_cut_offs = self.counts.clear_cut_offs.wrapping_add(1);
    }

    pub fn stop_vox(&mut self) {
        self.counts.vox_stops = self.counts.vox_stops.wrapping_add(1);
    }

    /// Unkeys at once, until whatever is asking has let go.
    pub fn bar(&mut self) {
        self.stage = Stage::Barred;
        self.cut_off();
        self.stop_vox();
    }

    pub fn step(&mut self, now: Duration, inputs: Inputs) -> Option<Outcome> {
        self.counts.heartbeat = self.counts.heartbeat.wrapping_add(1);
        if inputs.is_wanted || inputs.audio.wants_ptt {
            self.needed_at = now;
        }
        if self.stage == Stage::Idle {
            self.pressed_at = now;
        }
        self.counts.may_be_tap =
            now - self.pressed_at < self.tap && !inputs.has_clip && !inputs.audio.has_sounded;
        let stage = match self.next_stage(now, inputs) {
            Ok(stage) => stage,
            Err(outcome) => {
                self.bar();
                return Some(outcome);
            }
        };
        match (std::mem::replace(&mut self.stage, stage), stage) {
            (Stage::Idle | Stage::Doubting, Stage::Asked) => self.ptt_on_at = now,
            (Stage::Asked, Stage::OnAir) => self.acknowledging_took = now - self.ptt_on_at,
            (Stage::Doubting | Stage::Asked | Stage::OnAir, Stage::Idle) => self.cut_off(),
            _ => {}
        }
        None
    }

    fn next_stage(&self, now: Duration, inputs: Inputs) -> Result<Stage, Outcome> {
        use Stage::*;
        let Inputs {
            is_wanted, is_able, is_locked_out, is_acknowledged, audio, device_delay, ..
        } = inputs;
        let is_needed = is_wanted || audio.wants_ptt;
        let ptt_on_for = now - self.ptt_on_at;
        let may_be_tap = self.counts.may_be_tap;
        // Speech that was held while a press was in doubt is also still to be sent.
        let doubting_took = if self.tap > self.lead { self.tap } else { Duration::ZERO };
        let most_draining = doubting_took + self.acknowledging_took + self.lead + MOST_FINISHING;
        Ok(match self.stage {
            Idle | Doubting | Barred if !is_needed => Idle,
            Barred => Barred,
            _ if !is_able => return Err(Outcome::Unable),
            Idle | Doubting if is_locked_out => return Err(Outcome::LockedOut),
            Idle | Doubting if may_be_tap && self.tap > self.lead => Doubting,
            Idle | Doubting => Asked,
            _ if ptt_on_for >= self.timeout => return Err(Outcome::TimedOut),
            Asked | OnAir if may_be_tap && !is_needed => Idle,
            Asked if is_acknowledged => OnAir,
            Asked if ptt_on_for >= MOST_ACKNOWLEDGING => return Err(Outcome::Unacknowledged),
            Asked => Asked,
            OnAir | Tail { .. } if now - self.needed_at > most_draining && audio.is_busy => {
                return Err(Outcome::Unfinished);
            }
            OnAir | Tail { .. } if is_needed || audio.is_busy => OnAir,
            OnAir => Tail { until: now + self.tail + device_delay },
            Tail { until } if now >= until => Idle,
            Tail { .. } => self.stage,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn whatever_the_order_of_events_the_radio_ends_up_unkeyed() {
        for (tap_ms, most_unwanted_ms) in [(None, 9300), (Some(200), 9500)] {
            shake(&PttTable { timeout_s: 15, tap_ms, ..PttTable::default() }, most_unwanted_ms);
        }
    }

    fn shake(ptt: &PttTable, most_unwanted_ms: u32) {
        let (mut random, mut sequence) = (fastrand::Rng::with_seed(1), Sequence::new(ptt, true));
        let (mut inputs, mut on_ms, mut unwanted_ms) = (Inputs::default(), 0, 0);
        let mut outcomes = Vec::new();
        for tick in 0..500_000 {
            let mut flip = |flag: &mut bool, odds_on: u32, odds_off: u32| {
                *flag ^= random.u32(..if *flag { odds_off } else { odds_on }) == 0
            };
            flip(&mut inputs.is_wanted, 400, 400);
            flip(&mut inputs.audio.wants_ptt, 900, 100);
            flip(&mut inputs.audio.is_busy, 200, 200);
            flip(&mut inputs.audio.has_sounded, 20, 20);
            flip(&mut inputs.is_able, 20, 3000);
            flip(&mut inputs.is_locked_out, 900, 100);
            flip(&mut inputs.is_acknowledged, 300, 1000);
            let was_on = sequence.is_ptt_on();
            outcomes.extend(sequence.step(Duration::from_millis(10 * tick), inputs));

            let (is_on, is_needed) =
                (sequence.is_ptt_on(), inputs.is_wanted || inputs.audio.wants_ptt);
            on_ms = if is_on { on_ms + 10 } else { 0 };
            unwanted_ms = if is_needed || !is_on { 0 } else { unwanted_ms + 10 };
            assert!(
                on_ms <= 15_000 && unwanted_ms < most_unwanted_ms && (inputs.is_able || !is_on)
            );
            assert!(was_on || !is_on || is_needed && !inputs.is_locked_out);
        }
        use Outcome::*;
        assert!(
            [TimedOut, Unable, LockedOut, Unacknowledged, Unfinished]
                .iter()
                .all(|each| outcomes.contains(each))
        );
    }
}
