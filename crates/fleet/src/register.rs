//! The list of a fleet's units, for people and for programs.

use crate::Fleet;
use crate::enrolment::Member;
use crate::state::Ward;
use serde::{Deserialize, Serialize};

/// How a unit stands with the manager.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Condition {
    /// It is the manager.
    Manager,
    /// It has acknowledged the latest update, or was enrolled since.
    Current,
    /// It has not.
    Behind,
    /// It has a later update than this manager, which must be an old copy.
    Ahead,
    /// It gets no more updates.
    Removed,
    /// The same, and it has been ordered to zeroize.
    Ordered,
    /// Only the manager knows.
    Unknown,
}

/// One unit.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct UnitRecord {
    /// Its number.
    pub unit: u16,
    /// Its name.
    pub name: String,
    /// Six hex digits, which are new each time that the number is enrolled.
    pub enrolment: String,
    /// How it stands.
    pub state: Condition,
    /// In seconds since 1970, to within a minute.
    pub last_heard: Option<u64>,
    /// The newest key that it then had.
    pub key_id: Option<u8>,
    /// The number of the update that brought that key.
    pub update: Option<u64>,
    /// Whether it is known to have traded its fill file's enrolment for a new one.
    #[serde(default)]
    pub renewed: bool,
    /// Whether a second station has been heard using that fill file.
    #[serde(default)]
    pub fill_used_twice: bool,
}

/// A fleet as one station knows it. It holds no secret.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Register {
    /// This station's number.
    pub unit: u16,
    /// The number of its latest update.
    pub update: u64,
    /// The key that came with that.
    pub key_id: u8,
    /// The key that it sends with.
    pub sending_key_id: u8,
    /// The running time until those are the same, if nothing makes them so sooner.
    pub changeover_in_s: Option<u32>,
    /// Whether it is a manager that issues nothing for now.
    pub restored: bool,
    /// Whether a unit that has been removed may still hold the key.
    pub needs_rekey: bool,
    /// Whether this unit is still asking for a new enrolment, in place of its fill file's.
    #[serde(default)]
    pub renewing: bool,
    /// By number, with any that have been removed.
    pub units: Vec<UnitRecord>,
}

impl UnitRecord {
    /// Whether it gets no more updates.
    pub fn is_removed(&self) -> bool {
        matches!(self.state, Condition::Removed | Condition::Ordered)
    }
}

impl Fleet {
    /// Everything that may be shown of it.
    pub fn register(&self) -> Register {
        let named = |(&unit, member): (&u16, &Member)| {
            let is_us = unit == self.unit();
            UnitRecord {
                unit,
                name: member.name.clone(),
                enrolment: member.enrolment.code(),
                state: if unit == crate::MANAGER { Condition::Manager } else { Condition::Unknown },
                last_heard: None,
                key_id: is_us.then(|| self.newest_id().get()),
                update: is_us.then_some(self.update),
                renewed: false,
                fill_used_twice: false,
            }
        };
        let known_only_by_name =
            self.members.iter().filter(|(unit, _)| !self.is_manager() || **unit == self.unit());
        let wards = self.wards().map(|(unit, ward)| self.record_of(unit, ward));
        Register {
            unit: self.unit(),
            update: self.update,
            key_id: self.newest_id().get(),
            sending_key_id: self.sending_id().get(),
            changeover_in_s: self.changeover_in_s(),
            restored: self.is_restored(),
            needs_rekey: self.must_retire_keys(),
            renewing: self.is_renewing(),
            units: known_only_by_name.map(named).chain(wards).collect(),
        }
    }

    fn record_of(&self, unit: u16, ward: &Ward) -> UnitRecord {
        let state = match ward.acknowledged.cmp(&self.update) {
            _ if ward.ordered_at.is_some() => Condition::Ordered,
            _ if !ward.is_enrolled() => Condition::Removed,
            std::cmp::Ordering::Less => Condition::Behind,
            std::cmp::Ordering::Equal => Condition::Current,
            std::cmp::Ordering::Greater => Condition::Ahead,
        };
        UnitRecord {
            unit,
            name: ward.name.clone(),
            enrolment: ward.enrolment.code(),
            state,
            last_heard: ward.heard.map(|heard| heard.unix_seconds),
            key_id: ward.heard.map(|heard| heard.key_id),
            update: ward.heard.map(|heard| heard.update),
            renewed: ward.renewal.is_some() && !ward.is_between_enrolments(),
            fill_used_twice: ward.renewal.as_ref().is_some_and(|renewal| renewal.is_contested),
        }
    }
}
