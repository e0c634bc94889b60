//! What a key may be used for, and when.

use crate::{Date, KeyError, KeyId};

/// In a file, a field that is not set is all ones.
const NO_DATE: u32 = u32::MAX;
const NO_ID: u8 = u8::MAX;

/// The limits on a key. They go wherever the key does. By default there are none.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Terms {
    /// The first day on which it is sent with. Receivers take it earlier too, as clocks differ.
    pub from: Option<Date>,
    /// The last day on which it is sent with, or received.
    pub until: Option<Date>,
    /// From its first day, a sender that is set to this key of the same cipher uses it instead.
    pub replaces: Option<KeyId>,
    /// It is never written to a fill file, or sent to a pager.
    pub forbids_export: bool,
    /// It is a pager's programming key, and never encrypts a page.
    pub is_for_programming: bool,
}

impl Terms {
    pub(crate) const BYTES: usize = 10;

    /// Whether its last day is past.
    pub fn has_expired(&self, today: Date) -> bool {
        self.until.is_some_and(|until| until < today)
    }

    /// Whether its first day is still to come.
    pub fn is_pending(&self, today: Date) -> bool {
        self.from.is_some_and(|from| today < from)
    }

    /// Fails if it is too early or too late to send with it.
    pub fn check_date(&self, today: Date) -> Result<(), KeyError> {
        match (self.from, self.until) {
            (_, Some(until)) if until < today => Err(KeyError::Expired { until }),
            (Some(from), _) if today < from => Err(KeyError::Pending { from }),
            _ => Ok(()),
        }
    }

    pub(crate) fn check(&self) -> Result<(), KeyError> {
        match (self.from, self.until, self.replaces) {
            (Some(from), Some(until), _) if until < from => Err(KeyError::EndsBeforeStart),
            (None, _, Some(_)) => Err(KeyError::ReplacesWithoutDate),
            _ => Ok(()),
        }
    }

    pub(crate) fn to_bytes(self) -> impl Iterator<Item = u8> {
        let marks = u8::from(self.forbids_export) | u8::from(self.is_for_programming) << 1;
        let dates =
            [self.from, self.until].map(|date| date.map_or(NO_DATE, Date::days).to_be_bytes());
        [marks, self.replaces.map_or(NO_ID, KeyId::get)]
            .into_iter()
            .chain(dates.into_iter().flatten())
    }

    pub(crate) fn from_bytes(bytes: &[u8; Self::BYTES]) -> Option<Self> {
        let [marks @ 0..4, replaces, dates @ ..] = bytes else { return None };
        let date = |index: usize| match u32::from_be_bytes(dates.as_chunks().0[index]) {
            NO_DATE => Some(None),
            days => Date::from_days(days).map(Some),
        };
        Some(Self {
            from: date(0)?,
            until: date(1)?,
            replaces: if *replaces == NO_ID { None } else { Some((*replaces).try_into().ok()?) },
            forbids_export: marks & 1 != 0,
            is_for_programming: marks & 2 != 0,
        })
    }
}
