//! Telling someone who has no screen whether the station can be used.

use super::Channel;
use crate::protocol::AudioState;
use crate::tones::cues::Cue;
use std::time::Duration;

/// Devices take a moment to open, and that is no fault.
const BEFORE_A_WARNING: Duration = Duration::from_secs(3);
const BETWEEN_WARNINGS: Duration = Duration::from_secs(10);
/// A phone or a headset that has just been joined is playing by then.
const BEFORE_READY: Duration = Duration::from_millis(500);

#[derive(Default)]
pub struct StateTones {
    /// The cue for how the channel stands, and when it is next to sound.
    state: Option<(Cue, Option<Duration>)>,
}

impl StateTones {
    /// "Ready" sounds once, and a warning for as long as it holds.
    pub fn follow(&mut self, now: Duration, state: Cue) -> Option<Cue> {
        self.state.take_if(|(old, _)| *old != state);
        let wait = if state == Cue::Ready { BEFORE_READY } else { BEFORE_A_WARNING };
        let (_, due_at) = self.state.get_or_insert((state, Some(now + wait)));
        due_at.take_if(|at| now >= *at)?;
        *due_at = (state != Cue::Ready).then_some(now + BETWEEN_WARNINGS);
        Some(state)
    }
}

impl Channel {
    pub(super) fn state_cue(&self) -> Cue {
        let Self { keys, config, audio, .. } = self;
        let lacks_key = keys.check_sending_key().is_err() || keys.lacks_receiving_key;
        if keys.is_zeroized && keys.waiting.as_ref().is_some_and(|waiting| waiting.wants.is_some())
        {
            Cue::Locked
        } else if keys.is_zeroized || lacks_key {
            Cue::NoKey
        } else if config.radio_out.is_some() && self.check_able().is_err()
            || audio.state == AudioState::Down
        {
            Cue::Fault
        } else {
            Cue::Ready
        }
    }
}
