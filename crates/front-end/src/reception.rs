//! What a receiver is doing, for a lamp or a status line.

use voxveil_engine::{Alarm, Call, Event, Refusal};

/// What a receiver's events have come to. Each variant is named for the event that leads to it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[allow(missing_docs, reason = "see the events")]
pub enum Reception {
    #[default]
    Standby,
    Locked(Call),
    Foreign(Call),
    WrongKey(Call),
    NoKey(Call),
    PoorSignal(Call),
    Refused(Refusal, Call),
    Alarm(Alarm),
}

impl Reception {
    /// Takes the receiver's next event.
    pub fn follow(&mut self, event: Event) {
        let is_in_voice_call = matches!(self, Self::Locked(call) if call.data.is_none());
        *self = match event {
            // Data within a voice call has a key of its own, and says nothing of the voice's.
            Event::NoKey(call) | Event::WrongKey(call) | Event::Refused { call, .. }
                if is_in_voice_call && call.data.is_some() =>
            {
                return;
            }
            Event::Sync(call) => Self::Locked(call),
            Event::Foreign(call) => Self::Foreign(call),
            Event::WrongKey(call) => Self::WrongKey(call),
            Event::NoKey(call) => Self::NoKey(call),
            Event::PoorSignal(call) => Self::PoorSignal(call),
            Event::Refused { reason, call } => Self::Refused(reason, call),
            Event::Standby(_) => Self::Standby,
            Event::Alarm(alarm) => Self::Alarm(alarm),
            _ => return,
        };
    }

    /// What the call that is on the air announces.
    pub fn call(self) -> Option<Call> {
        match self {
            Self::Locked(call)
            | Self::Foreign(call)
            | Self::WrongKey(call)
            | Self::NoKey(call)
            | Self::PoorSignal(call)
            | Self::Refused(_, call) => Some(call),
            Self::Standby | Self::Alarm(_) => None,
        }
    }
}
