//! What only the manager does: enrolling, removing, rekeying and ordering.

use crate::enrolment::{Credentials, Enrolment, MANAGER, Member, checked_name};
use crate::part::{Contents, Part, TrafficKey, slot_key, tag_of};
use crate::secret::Secret;
use crate::state::{LEAST_JUMP, Office, Standing, Ward};
use crate::unit::{ORDER, order_target};
use crate::{Fleet, FleetError, Kind, MOST_UNITS, Packet};
use std::collections::BTreeMap;
use std::ops::Range;
use voxveil_crypto::{Entropy, FLEET_KEY_IDS, Keyring};

/// From 2026 to 2200, in milliseconds since 1970.
const LIKELY_CLOCKS_MS: Range<u64> = 1_767_225_600_000..7_258_118_400_000;
/// Half of a ratchet's range. A unit that reports more is lying, to use up the rest.
const MOST_REPORTED: u64 = 1 << 47;
/// Orders go out again with an update, and must not crowd it.
const MOST_ORDERS_REPEATED: usize = 3;

/// How senders get from the old key to the new.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Change {
    /// Once every unit has it, or at the deadline. After a removal it is at once, all the same.
    Routine {
        /// In running time.
        deadline_s: u32,
    },
    /// At once, and no older key is accepted.
    AtOnce,
}

impl Fleet {
    /// Makes `keyring` the manager's, of a new fleet.
    pub fn found(
        keyring: &mut Keyring,
        name: &str,
        entropy: &mut Entropy,
    ) -> Result<Self, FleetError> {
        if let Some(membership) = keyring.membership() {
            return Err(FleetError::InFleet(membership.unit));
        }
        let (fleet_key, seed) = (Secret::random(entropy)?, Secret::random(entropy)?);
        let mut enrolment = Enrolment { first_update: 1, count: 0, salt: [0; 4] };
        entropy.fill(&mut enrolment.salt)?;
        let mut fleet = Self {
            authority: fleet_key.public_key(),
            own: Credentials::from_seed(MANAGER, enrolment, &seed, &fleet_key),
            update: 0,
            keys: Vec::new(),
            changeover: None,
            members: [(MANAGER, Member { enrolment, name: checked_name(name)?.into() })].into(),
            members_as_of: 0,
            parts: BTreeMap::new(),
            update_key: None,
            renewing: None,
            office: Some(Office {
                fleet_key,
                standing: Standing::Working,
                enrolments: 0,
                must_retire_keys: false,
                wards: BTreeMap::new(),
            }),
        };
        fleet.rekey(Change::AtOnce, entropy)?;
        fleet.store(keyring).map(|()| fleet)
    }

    /// Gives the keys for the unit's fill file. Whoever had that number is removed.
    pub fn enrol(
        &mut self,
        unit: u16,
        name: &str,
        entropy: &mut Entropy,
    ) -> Result<Keyring, FleetError> {
        let (update, own) = (self.update, self.own.clone());
        let office = self.working_office()?;
        let name = checked_name(name)?;
        if unit <= MANAGER {
            return Err(FleetError::BadUnit);
        }
        let mut enrolment = office.next_enrolment(&own, [0; 4])?;
        entropy.fill(&mut enrolment.salt)?;
        let theirs =
            own.of_unit(unit, enrolment, &office.fleet_key).ok_or(FleetError::Exhausted)?;
        office.make_room_for(unit)?;
        let earlier = office.wards.insert(unit, Ward::new(&theirs, name, update));
        office.must_retire_keys |= earlier.is_some_and(|ward| ward.is_enrolled());
        office.enrolments = enrolment.count;
        self.members.insert(unit, Member { enrolment, name: name.into() });

        let mut fill = Keyring::default();
        Self { own: theirs, office: None, parts: BTreeMap::new(), ..self.clone() }
            .store(&mut fill)?;
        Ok(fill)
    }

    /// Leaves it out of every later update. It keeps the key that it has until the next.
    pub fn remove(&mut self, unit: u16) -> Result<(), FleetError> {
        self.office()?.remove(unit)
    }

    /// Whether the next update will retire every key at once, as after a removal.
    pub fn must_retire_keys(&self) -> bool {
        self.office.as_ref().is_some_and(|office| office.must_retire_keys)
    }

    /// Makes the next update, which [`packets`](Self::packets) then gives. **Store the fleet before
    /// sending that**, or its number could be used again.
    pub fn rekey(&mut self, change: Change, entropy: &mut Entropy) -> Result<(), FleetError> {
        let office = self.working_office()?.clone();
        let (kept, deadline_s) = match change {
            Change::Routine { deadline_s } if !office.must_retire_keys => {
                (1 + usize::from(self.changeover.is_some()), deadline_s)
            }
            _ => (0, 0),
        };
        let next_id =
            self.keys.last().map(|key| key.id + 1).filter(|id| FLEET_KEY_IDS.contains(id));
        let mut keys = self.keys[self.keys.len().saturating_sub(kept)..].to_vec();
        let id = next_id.unwrap_or(FLEET_KEY_IDS.start);
        keys.push(TrafficKey { id, secret: Secret::random(entropy)? });

        let update = self.own.ratchet.position();
        let own = self.members.get(&MANAGER).ok_or(FleetError::Unreadable)?;
        let (mut members, mut slot_keys) =
            (vec![(MANAGER, own.clone())], vec![slot_key(&self.own.ratchet)]);
        for (unit, Ward { name, enrolment, ratchet, .. }) in office.wards {
            if let Some(ratchet) = ratchet {
                members.push((unit, Member { enrolment, name }));
                slot_keys.push(slot_key(&ratchet.at(update).ok_or(FleetError::Exhausted)?));
            }
        }
        let contents = Contents { keys, deadline_s, members };
        let parts =
            Part::cut(update, &contents, &slot_keys, &Secret::random(entropy)?, &office.fleet_key);

        self.step_to(update, &contents).ok_or(FleetError::Exhausted)?;
        (self.members, self.members_as_of) = (contents.members.into_iter().collect(), update);
        self.parts = (0..).map(|index| (update, index)).zip(parts).collect();
        let office = self.office()?;
        (office.enrolments, office.must_retire_keys) = (0, false);
        self.change_over_if_all_have_it();
        Ok(())
    }

    /// Removes a unit, if it has not been, and gives the order that makes it erase its keys.
    pub fn order_zeroize(&mut self, unit: u16) -> Result<Vec<Packet>, FleetError> {
        let update = self.update;
        let office = self.working_office()?;
        if office.wards.get(&unit).is_none_or(Ward::is_enrolled) {
            office.remove(unit)?;
        }
        office.wards.entry(unit).and_modify(|ward| ward.ordered_at = Some(update));
        self.order_for(unit).ok_or(FleetError::NoSuchUnit(unit))
    }

    /// The order that it has been given, if it has: one message for each enrolment that it may hold.
    pub fn order_for(&self, unit: u16) -> Option<Vec<Packet>> {
        let office = self.office.as_ref().filter(|_| !self.is_restored())?;
        let ward = office.wards.get(&unit).filter(|ward| ward.ordered_at.is_some())?;
        let order = |report_key: &Secret| {
            let order = (tag_of(self.authority), order_target(report_key));
            Packet { kind: Kind::Order, bytes: office.fleet_key.sign(ORDER, &order) }
        };
        Some(ward.report_keys().map(order).collect())
    }

    /// The last few units that have been ordered to zeroize, and their orders.
    pub fn lately_ordered(&self) -> Vec<(u16, Vec<Packet>)> {
        let mut ordered =
            Vec::from_iter(self.wards().filter_map(|(unit, ward)| Some((ward.ordered_at?, unit))));
        ordered.sort_unstable();
        let latest = ordered.into_iter().rev().take(MOST_ORDERS_REPEATED);
        latest.filter_map(|(_, unit)| Some((unit, self.order_for(unit)?))).collect()
    }

    /// Puts a restored manager back to work, with only these units. Gives those that it removes. After an
    /// error, it is not to be stored.
    pub fn confirm(&mut self, kept: &[u16], now_ms: u64) -> Result<Vec<u16>, FleetError> {
        let office = self.office()?;
        let enrolled = office.wards.iter().filter(|(_, ward)| ward.is_enrolled());
        let enrolled = Vec::from_iter(enrolled.map(|(unit, _)| *unit));
        if let Some(&unit) = kept.iter().find(|unit| **unit != MANAGER && !enrolled.contains(unit))
        {
            return Err(FleetError::NoSuchUnit(unit));
        }
        let gone = Vec::from_iter(enrolled.into_iter().filter(|unit| !kept.contains(unit)));
        gone.iter().try_for_each(|&unit| office.remove(unit))?;
        self.resume(now_ms).map(|()| gone)
    }

    /// For when its operator has given a restored manager this part, as one of its latest update.
    /// Says whether that has put it back to work.
    pub fn resume_if_caught_up(&mut self, signed: &[u8], now_ms: u64) -> Result<bool, FleetError> {
        let is_caught_up =
            self.office.as_ref().is_some_and(|office| office.standing == Standing::CaughtUp)
                && !self.awaits_part()
                && self.parts.values().any(|kept| kept == signed);
        if is_caught_up { self.resume(now_ms).map(|()| true) } else { Ok(false) }
    }

    /// The keyring that was lost may have used any number that follows ours, but none that the clock
    /// has yet to reach.
    fn resume(&mut self, now_ms: u64) -> Result<(), FleetError> {
        if !LIKELY_CLOCKS_MS.contains(&now_ms) {
            return Err(FleetError::WrongClock);
        }
        let reported =
            self.wards().filter(|(_, ward)| ward.is_enrolled()).map(|(_, ward)| ward.acknowledged);
        let heard_of = self
            .parts
            .keys()
            .map(|(update, _)| *update)
            .chain(reported.filter(|&update| update < MOST_REPORTED));
        let next = now_ms
            .max(heard_of.fold(self.own.ratchet.position(), u64::max).saturating_add(LEAST_JUMP));
        self.own.ratchet = self.own.ratchet.at(next).ok_or(FleetError::Exhausted)?;
        let office = self.office()?;
        (office.standing, office.must_retire_keys) = (Standing::Working, true);
        Ok(())
    }

    fn office(&mut self) -> Result<&mut Office, FleetError> {
        self.office.as_mut().ok_or(FleetError::NotManager(self.own.unit))
    }

    pub(crate) fn working_office(&mut self) -> Result<&mut Office, FleetError> {
        if self.is_restored() { Err(FleetError::Restored) } else { self.office() }
    }
}

impl Office {
    /// `own` are the manager's.
    pub(crate) fn next_enrolment(
        &self,
        own: &Credentials,
        salt: [u8; 4],
    ) -> Result<Enrolment, FleetError> {
        let count = self.enrolments.checked_add(1).ok_or(FleetError::Exhausted)?;
        Ok(Enrolment { first_update: own.ratchet.position(), count, salt })
    }

    fn remove(&mut self, unit: u16) -> Result<(), FleetError> {
        if unit <= MANAGER {
            return Err(FleetError::BadUnit);
        }
        let ratchet = self.wards.get_mut(&unit).and_then(|ward| ward.ratchet.take());
        ratchet.ok_or(FleetError::NoSuchUnit(unit))?;
        self.must_retire_keys = true;
        Ok(())
    }

    /// A removed unit is remembered, to be known if it is heard, until its room is needed.
    fn make_room_for(&mut self, unit: u16) -> Result<(), FleetError> {
        if self.wards.len() + 1 >= MOST_UNITS && !self.wards.contains_key(&unit) {
            let removed = self.wards.iter().filter(|(_, ward)| !ward.is_enrolled());
            let oldest = removed.min_by_key(|(_, ward)| ward.acknowledged).map(|(unit, _)| *unit);
            self.wards.remove(&oldest.ok_or(FleetError::Full)?);
        }
        Ok(())
    }
}
