//! Why an operator's command, or something that has arrived, is refused.

use voxveil_crypto::{Alarm, KeyError};

/// Why a fleet's keyring cannot do what was asked. Nothing has changed.
#[derive(Debug, PartialEq, thiserror::Error)]
#[allow(missing_docs, reason = "each variant is described by its message")]
pub enum FleetError {
    #[error(
        "this keyring is in no fleet; `voxveil fleet new` makes it a manager's, and `voxveil keys \
         load` takes a unit's fill file"
    )]
    NoFleet,
    #[error("this keyring is already unit {0} of a fleet; use another keyring")]
    InFleet(u16),
    #[error("this keyring is unit {0}'s, and only the manager's can do that")]
    NotManager(u16),
    #[error(
        "this manager's keyring has been restored or copied, so it may not know of every removal, \
         and issues nothing; give it a later update with `fleet apply`, or check `fleet list` and \
         name the units to keep with `fleet confirm`"
    )]
    Restored,
    #[error(
        "a unit that has been removed could open the latest update; make a new one with `fleet rekey`"
    )]
    MustRekey,
    #[error("the clock is wrong, and the next update is numbered by it; set the clock first")]
    WrongClock,
    #[error("a unit's number is from 2 to 65535; the manager is unit 1")]
    BadUnit,
    #[error("no unit {0} is enrolled; `fleet list` shows them")]
    NoSuchUnit(u16),
    #[error("a name is from 1 to {} bytes of printable text", crate::MOST_NAME_BYTES)]
    BadName,
    #[error("a text is from 1 to {most} characters, and this has {0}", most = crate::MOST_TEXT_CHARS)]
    BadText(usize),
    #[error("a fleet has at most {} units; remove one first", crate::MOST_UNITS)]
    Full,
    #[error("the fleet has used up its numbers; start a new one")]
    Exhausted,
    #[error("this keyring does not hold the whole of its latest update, and so cannot repeat it")]
    NoWholeUpdate,
    #[error(
        "this keyring is a fleet's manager, which that fill file would undo; use another keyring"
    )]
    WouldUndoManager,
    #[error("this keyring is {0}, so nothing was loaded; `keys load --replace` gives that up")]
    OtherEnrolment(String),
    #[error("the fill file is older than what this keyring holds, so nothing was loaded")]
    OldFill,
    #[error("the unit's request for a new enrolment has no usable key")]
    BadRequest,
    #[error("the keyring's record of its fleet is damaged, or from a newer Voxveil")]
    Unreadable,
    #[error(transparent)]
    Key(#[from] KeyError),
    #[error("alarm: {0}")]
    Alarm(Alarm),
}

impl From<Alarm> for FleetError {
    fn from(alarm: Alarm) -> Self {
        Self::Alarm(alarm)
    }
}

/// Why a message was dropped. Nothing has changed.
#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
#[allow(missing_docs, reason = "each variant is described by its message")]
pub enum Rejection {
    #[error("it is malformed")]
    Malformed,
    #[error("it is too long")]
    Oversized,
    #[error("it is of a kind that this Voxveil does not know")]
    UnknownKind,
    #[error("it is forged or damaged")]
    Forged,
    #[error("it is a replay of an earlier one")]
    Replayed,
    #[error("its time is far from ours, so it is a recording or a clock is wrong")]
    Stale,
    #[error("it is for another fleet")]
    OtherFleet,
    #[error("it is an older update than this keyring has")]
    Older,
    #[error("the update leaves this unit out: it has been removed, or enrolled again")]
    LeftOut,
    #[error(
        "the update lets unit {0} back in after its removal, so the manager's keyring is an old copy; \
         remove that unit there, and rekey"
    )]
    Readmits(u16),
    #[error("it is from unit {0}, which has been removed")]
    Removed(u16),
    #[error(
        "it comes from unit {0}'s fill file, which has been used already. Two stations have loaded that \
         file; enrol the unit again, and rekey"
    )]
    Spent(u16),
}
