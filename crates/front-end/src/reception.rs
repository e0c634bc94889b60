//! What a receiver is doing, for a lamp or a status line.

use crate::{Callers, unit_label};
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
        // A `sealed` call, which has a grade, holds no other. Data that follows it is a new call.
        let is_in_voice_call =
            matches!(self, Self::Locked(call) if call.data.is_none() && call.grade.is_none());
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

    /// Whether it is locked to a call that has no protection. A `sealed` call with no key is not one:
    /// it has no speech, and its message has protection of its own.
    pub fn is_unprotected(self) -> bool {
        matches!(self, Self::Locked(call) if call.key.is_none() && call.grade.is_none())
    }

    /// Who is making a `sealed` call, and what comes of it, if its header says who.
    pub fn headline(self, callers: &Callers) -> Option<String> {
        let call = self.call()?;
        let (unit, grade) = call.source_id.zip(call.grade)?;
        let deed = match self {
            Self::PoorSignal(_) => format!("called, but the path is too poor for grade {grade}"),
            Self::Refused(reason, _) => format!("is refused, as {reason}"),
            Self::Foreign(_) => format!("is calling another unit, {}", call.destination_id?),
            _ if call.data.is_some() => "is sending data".into(),
            _ if call.individual == Some(true) => "is calling this unit alone".into(),
            _ => "is calling".into(),
        };
        let who = match (call.emergency, callers.name_in(&call)) {
            (Some(true), name) => format!("EMERGENCY: {}", unit_label(unit, name)),
            (_, None) => format!("Unit {unit}"),
            (_, name) => unit_label(unit, name),
        };
        let is_doubted = call.stale == Some(true) && !matches!(self, Self::Refused(..));
        let doubt = if is_doubted { "; STALE: a recording, or a wrong clock" } else { "" };
        Some(format!("{who} {deed}{doubt}"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use voxveil_engine::Grade;

    fn sealed(change: impl FnOnce(&mut Call)) -> Call {
        let mut call = Call::default();
        call.grade = Some(Grade::Best);
        change(&mut call);
        call
    }

    #[test]
    fn an_open_message_is_not_clear_speech_and_names_nobody() {
        let open = Reception::Locked(sealed(|call| call.data = Some(true)));
        assert!(!open.is_unprotected() && open.headline(&Callers::default()).is_none());
        assert!(Reception::Locked(Call::default()).is_unprotected());
    }

    #[test]
    fn sealed_data_takes_the_place_of_a_voice_call() {
        let mut reception = Reception::Locked(sealed(|_| {}));
        let data = sealed(|call| call.data = Some(true));
        reception.follow(Event::NoKey(data));
        assert_eq!(reception, Reception::NoKey(data));
    }

    #[test]
    fn a_caller_is_named_though_the_path_is_too_poor() {
        let call = sealed(|call| (call.source_id, call.emergency) = (Some(7), Some(true)));
        assert_eq!(
            Reception::PoorSignal(call).headline(&Callers::default()).unwrap(),
            "EMERGENCY: unit 7 called, but the path is too poor for grade best"
        );
    }
}
