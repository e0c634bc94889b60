//! What any station does with a fill file, an update or an order.

use crate::enrolment::{Enrolment, MANAGER, Member};
use crate::part::{FleetTag, Part, from_manager, slot_key};
use crate::secret::Secret;
use crate::state::{LEAST_JUMP, Standing, Ward};
use crate::{Fleet, FleetError, Rejection};
use std::collections::BTreeMap;
use voxveil_crypto::Keyring;

pub(crate) const ORDER: &str = "zeroize";

/// What has come of a part of an update.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Taken {
    /// It had that already.
    Nothing,
    /// It is kept until the part for this unit comes.
    Kept,
    /// More names, of an update whose key it has.
    Names,
    /// The new key.
    Key,
}

/// What has come of a fill file's enrolment.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Loaded {
    /// The keyring is now that unit.
    Enrolled,
    /// It had that enrolment, and keeps whatever it has learned since.
    Already,
}

/// Makes `held` the unit that `fill` enrols. It is never taken back to an earlier state, and becomes
/// another unit, or joins another fleet, only if it `may_replace`.
pub fn load(held: &mut Keyring, fill: &Keyring, may_replace: bool) -> Result<Loaded, FleetError> {
    let new = Fleet::of(fill)?;
    if held.membership().is_some() {
        let old = Fleet::of(held)?;
        let (is_same_fleet, unit) = (old.authority == new.authority, old.unit());
        let is_same_unit = is_same_fleet && unit == new.unit();
        if old.is_manager() {
            return Err(FleetError::WouldUndoManager);
        } else if is_same_unit && old.own.enrolment == new.own.enrolment {
            return Ok(Loaded::Already);
        } else if new.is_behind(&old) || is_same_unit && new.own.enrolment < old.own.enrolment {
            return Err(FleetError::OldFill);
        } else if !is_same_unit && !may_replace {
            let which = if is_same_fleet { "this" } else { "another" };
            return Err(FleetError::OtherEnrolment(format!("unit {unit} of {which} fleet")));
        }
    }
    new.store(held).map(|()| Loaded::Enrolled)
}

/// By which an order names the unit that has this key, and nobody else can tell which.
pub(crate) fn order_target(report_key: &Secret) -> [u8; 16] {
    let derived = report_key.for_use(&[ORDER.as_bytes()]);
    std::array::from_fn(|index| derived.bytes()[index])
}

impl Fleet {
    /// Whether an order to zeroize is for this very enrolment.
    pub fn is_ordered_to_zeroize(&self, signed: &[u8]) -> Result<bool, Rejection> {
        let (_, target): (FleetTag, [u8; 16]) = from_manager(self.authority, ORDER, signed)?;
        Ok(target == order_target(&self.own.report_key))
    }

    /// Whether [`take_part`](Self::take_part) could change anything. It is quick, however large the fleet.
    pub fn wants_part(&self, signed: &[u8]) -> Result<bool, Rejection> {
        Ok(self.new_part(signed)?.is_some())
    }

    /// Takes a part of an update. After an error, nothing has changed.
    pub fn take_part(&mut self, signed: &[u8]) -> Result<Taken, Rejection> {
        let Some(part) = self.new_part(signed)? else { return Ok(Taken::Nothing) };
        let mut next = self.clone();
        next.parts.insert((part.update, part.index), signed.into());
        let taken = if part.update == self.update {
            // A unit that was enrolled since has the names, and keeps the parts only to repeat them.
            next.read_names()?;
            Taken::Names
        } else {
            next.take_later(part.update)?
        };
        let (ours, latest) = (next.update, next.parts.keys().last().map(|(update, _)| *update));
        next.parts.retain(|(update, _), _| *update == ours || Some(*update) == latest);
        *self = next;
        Ok(taken)
    }

    /// Whether this enrolment is known to have been left out of an update, or to have been replaced.
    pub(crate) fn was_removed(&self, unit: u16, enrolment: Enrolment) -> bool {
        // A unit that has missed its grant may still need to raise an emergency.
        let is_excused = |(each, ward): (u16, &Ward)| {
            each == unit && ward.is_enrolled() && ward.is_still_using(enrolment)
        };
        match self.members.get(&unit) {
            Some(member) => enrolment < member.enrolment && !self.wards().any(is_excused),
            None => enrolment.first_update <= self.members_as_of,
        }
    }

    fn new_part(&self, signed: &[u8]) -> Result<Option<Part>, Rejection> {
        let part = Part::verify(self.authority, signed)?;
        if part.update != self.update && part.update < self.own.ratchet.position() {
            return Err(Rejection::Older);
        }
        let is_known =
            self.parts.get(&(part.update, part.index)).is_some_and(|kept| kept == signed);
        let is_done = part.update == self.update && self.has_all_of(self.update);
        Ok((!is_known && !is_done).then_some(part))
    }

    fn take_later(&mut self, update: u64) -> Result<Taken, Rejection> {
        let (parts, is_whole) = (self.parts_of(update), self.has_all_of(update));
        if let Some(office) = &mut self.office {
            // We did not make it, so we are a copy from before it.
            office.standing = Standing::Restored;
        }
        // Where a manager has been restored, it takes every part to tell who is in and who is out.
        if !is_whole && (self.is_manager() || update - self.update >= LEAST_JUMP) {
            return Ok(Taken::Kept);
        }
        let slot_key = slot_key(&self.own.ratchet.at(update).ok_or(Rejection::Malformed)?);
        let found = parts.iter().find_map(|part| Some((part, part.find_key(&slot_key)?)));
        let Some((ours, update_key)) = found else {
            return if is_whole { Err(Rejection::LeftOut) } else { Ok(Taken::Kept) };
        };
        let contents = ours.open(&update_key)?;
        self.catch_up(&members_in(&parts, &update_key)?).ok_or(Rejection::Malformed)?;
        self.step_to(update, &contents).ok_or(Rejection::Malformed)?;
        self.update_key = Some(update_key);
        self.read_names().map(|()| Taken::Key)
    }

    /// Brings a restored manager's list into line with a later update of its own.
    fn catch_up(&mut self, listed: &BTreeMap<u16, Member>) -> Option<()> {
        let Some(office) = &mut self.office else { return Some(()) };
        for (_, ward) in office.wards.iter_mut().filter(|(unit, _)| !listed.contains_key(unit)) {
            ward.ratchet = None;
        }
        for (&unit, member) in listed.iter().filter(|(unit, _)| **unit != MANAGER) {
            if office.wards.get(&unit).is_none_or(|ward| ward.enrolment != member.enrolment) {
                let theirs = self.own.of_unit(unit, member.enrolment, &office.fleet_key)?;
                office.wards.insert(unit, Ward::new(&theirs, &member.name, 0));
            }
        }
        office.standing = Standing::CaughtUp;
        Some(())
    }

    fn read_names(&mut self) -> Result<(), Rejection> {
        let Some(update_key) = &self.update_key else { return Ok(()) };
        let members = members_in(&self.parts_of(self.update), update_key)?;
        if let Some((&unit, _)) =
            members.iter().find(|(unit, new)| self.was_removed(**unit, new.enrolment))
        {
            return Err(Rejection::Readmits(unit));
        }
        if self.has_all_of(self.update) {
            (self.members, self.members_as_of, self.update_key) = (members, self.update, None);
        } else {
            self.members.extend(members);
        }
        Ok(())
    }
}

fn members_in(parts: &[Part], update_key: &Secret) -> Result<BTreeMap<u16, Member>, Rejection> {
    let mut members = BTreeMap::new();
    for part in parts {
        members.extend(part.open(update_key)?.members);
    }
    Ok(members)
}
