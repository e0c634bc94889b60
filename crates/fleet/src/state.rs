//! All that one station knows of its fleet, and how that lies in its keyring.

use crate::enrolment::{Credentials, Enrolment, Member};
use crate::part::{Contents, Part, TrafficKey};
use crate::ratchet::Ratchet;
use crate::secret::{PublicKey, Secret, decode, encode};
use crate::{FleetError, Kind, Packet};
use borsh::{BorshDeserialize, BorshSerialize};
use std::collections::BTreeMap;
use voxveil_crypto::{FLEET_KEY_IDS, KeyId, Keyring, Membership};
use zeroize::Zeroizing;

/// The record in a keyring is this byte, and then a [`Fleet`] in Borsh. So the order of the fields in
/// this file, and in the types that they hold, is a stored format.
const VERSION: u8 = 1;
/// The same, and then [`Renewals`]. It is written only if there is one.
const VERSION_WITH_RENEWALS: u8 = 2;
/// A restored manager skips at least this many numbers, which is more than a fleet uses in its life.
pub(crate) const LEAST_JUMP: u64 = 1 << 16;

/// One station's place in a fleet.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub struct Fleet {
    pub(crate) authority: PublicKey,
    pub(crate) own: Credentials,
    /// The number of the latest update that has been taken.
    pub(crate) update: u64,
    /// Those that are accepted, the newest last. Never empty.
    pub(crate) keys: Vec<TrafficKey>,
    /// While we still send with an older one.
    pub(crate) changeover: Option<Changeover>,
    pub(crate) members: BTreeMap<u16, Member>,
    /// The latest update of which it has had every part, and so knows who was not in it.
    pub(crate) members_as_of: u64,
    /// As they were signed, by update and index: ours, and the latest that we have heard of.
    pub(crate) parts: BTreeMap<(u64, u8), Vec<u8>>,
    /// Until every part of our update has been opened.
    pub(crate) update_key: Option<Secret>,
    pub(crate) office: Option<Office>,
    /// While this unit is asking for a new enrolment: the secret that the grant will be sealed to.
    #[borsh(skip)]
    pub(crate) renewing: Option<Secret>,
}

/// A unit's own, and the manager's by unit.
type Renewals = (Option<Secret>, BTreeMap<u16, Renewal>);

#[derive(Clone, Copy, BorshSerialize, BorshDeserialize)]
pub(crate) struct Changeover {
    /// The key that is sent with until then.
    from_id: u8,
    /// In running time.
    in_s: u32,
}

/// What only the manager has.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub(crate) struct Office {
    pub fleet_key: Secret,
    pub standing: Standing,
    /// Since the last update.
    pub enrolments: u16,
    /// Someone who is no longer a unit may hold the keys that are in use.
    pub must_retire_keys: bool,
    pub wards: BTreeMap<u16, Ward>,
}

#[derive(Clone, Copy, PartialEq, BorshSerialize, BorshDeserialize)]
pub(crate) enum Standing {
    Working,
    Restored,
    /// Restored, and has since taken a later update of its own.
    CaughtUp,
}

/// What the manager knows of a unit.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub(crate) struct Ward {
    pub name: String,
    pub enrolment: Enrolment,
    /// `None` once it has been removed.
    pub ratchet: Option<Ratchet>,
    pub report_key: Secret,
    /// The latest update that it is proved to have.
    pub acknowledged: u64,
    pub heard: Option<Heard>,
    /// The latest update at the time that it was ordered to zeroize.
    pub ordered_at: Option<u64>,
    #[borsh(skip)]
    pub renewal: Option<Renewal>,
}

impl Ward {
    pub fn new(theirs: &Credentials, name: &str, acknowledged: u64) -> Self {
        Self {
            name: name.into(),
            enrolment: theirs.enrolment,
            ratchet: Some(theirs.ratchet.clone()),
            report_key: theirs.report_key.clone(),
            acknowledged,
            heard: None,
            ordered_at: None,
            renewal: None,
        }
    }

    pub fn is_enrolled(&self) -> bool {
        self.ratchet.is_some()
    }

    /// Its own, and then any that it has traded for that.
    pub fn report_keys(&self) -> impl Iterator<Item = &Secret> {
        let former = self.renewal.iter().map(|renewal| &renewal.former_report_key);
        [&self.report_key].into_iter().chain(former)
    }

    /// Whether it has been granted a new enrolment, and may not have heard so.
    pub fn is_between_enrolments(&self) -> bool {
        self.renewal.as_ref().is_some_and(|renewal| renewal.grant.is_some())
    }

    /// Whether that is the enrolment which it has asked to give up, and may not have yet.
    pub fn is_still_using(&self, enrolment: Enrolment) -> bool {
        self.is_between_enrolments()
            && self.renewal.as_ref().is_some_and(|renewal| renewal.former == enrolment)
    }
}

/// What the manager keeps of a unit's renewal.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub(crate) struct Renewal {
    /// The fill file's enrolment and report key, by which a second user of that file is known.
    pub former: Enrolment,
    pub former_report_key: Secret,
    pub asked_with: [u8; 32],
    /// A second station has used that file, and either may be the thief.
    pub is_contested: bool,
    /// As it was signed, until the unit shows that it has it.
    pub grant: Option<Vec<u8>>,
}

#[derive(Clone, Copy, BorshSerialize, BorshDeserialize)]
pub(crate) struct Heard {
    pub unix_seconds: u64,
    /// The newest key that it had, and the update that brought that.
    pub key_id: u8,
    pub update: u64,
}

impl Fleet {
    /// Fails if the keyring is in none.
    pub fn of(keyring: &Keyring) -> Result<Self, FleetError> {
        let membership = keyring.membership().ok_or(FleetError::NoFleet)?;
        let sound = Self::from_record(&membership.record).filter(|fleet| !fleet.keys.is_empty());
        let mut fleet = sound.ok_or(FleetError::Unreadable)?;
        if let Some(office) = fleet.office.as_mut().filter(|_| membership.is_copy) {
            office.standing = Standing::Restored;
        }
        Ok(fleet)
    }

    /// Puts itself and its traffic keys in the place of any that the keyring had.
    pub fn store(&self, keyring: &mut Keyring) -> Result<(), FleetError> {
        let membership = Membership {
            unit: self.own.unit,
            sending_id: self.sending_id(),
            record: self.to_record().into(),
            is_copy: false,
        };
        let keys = self.keys.iter().map(|key| (KeyId::from_bits(key.id), key.secret.bytes()));
        Ok(keyring.join(membership, keys)?)
    }

    fn from_record(record: &[u8]) -> Option<Self> {
        let (mut fleet, (renewing, granted)): (Self, Renewals) = match record.split_first()? {
            (&VERSION, rest) => (decode(rest).ok()?, Renewals::default()),
            (&VERSION_WITH_RENEWALS, rest) => decode(rest).ok()?,
            _ => return None,
        };
        fleet.renewing = renewing;
        for (unit, renewal) in granted {
            fleet.office.as_mut()?.wards.get_mut(&unit)?.renewal = Some(renewal);
        }
        Some(fleet)
    }

    fn to_record(&self) -> Zeroizing<Vec<u8>> {
        let granted = self.wards().filter_map(|(unit, ward)| Some((unit, ward.renewal.clone()?)));
        let renewals: Renewals = (self.renewing.clone(), granted.collect());
        if renewals.0.is_none() && renewals.1.is_empty() {
            encode(&(VERSION, self))
        } else {
            encode(&(VERSION_WITH_RENEWALS, self, renewals))
        }
    }

    /// Reads a keyring's fleet, and stores it again if `change` succeeds.
    pub fn change<T, E: From<FleetError>>(
        keyring: &mut Keyring,
        change: impl FnOnce(&mut Self) -> Result<T, E>,
    ) -> Result<T, E> {
        let mut fleet = Self::of(keyring)?;
        let outcome = change(&mut fleet)?;
        fleet.store(keyring)?;
        Ok(outcome)
    }

    /// Our own number.
    pub fn unit(&self) -> u16 {
        self.own.unit
    }

    /// The number of the latest update that it has taken.
    pub fn update(&self) -> u64 {
        self.update
    }

    /// Each unit's number and name.
    pub fn names(&self) -> impl Iterator<Item = (u16, &str)> {
        self.members.iter().map(|(unit, member)| (*unit, member.name.as_str()))
    }

    /// Whether it has had every part of its latest update, and so every name.
    pub fn has_every_part(&self) -> bool {
        self.members_as_of == self.update
    }

    /// Whether it has some of a later update, but not the part that is for it.
    pub fn awaits_part(&self) -> bool {
        self.parts.keys().any(|(update, _)| *update >= self.own.ratchet.position())
    }

    /// Whether it is the manager's, restored or not.
    pub fn is_manager(&self) -> bool {
        self.office.is_some()
    }

    /// Whether it is the manager's, and issues nothing until that has been put right.
    pub fn is_restored(&self) -> bool {
        self.office.as_ref().is_some_and(|office| office.standing != Standing::Working)
    }

    /// Whether it is the same station as `later`, as that was before some update.
    pub fn is_behind(&self, later: &Self) -> bool {
        self.authority == later.authority && self.update < later.update
    }

    /// The key of its latest update.
    pub fn newest_id(&self) -> KeyId {
        KeyId::from_bits(self.keys.last().map_or(0, |key| key.id))
    }

    /// The key that it sends with.
    pub fn sending_id(&self) -> KeyId {
        self.changeover.map_or(self.newest_id(), |until| KeyId::from_bits(until.from_id))
    }

    /// Whether a key that we lack is likelier to be one that has been retired than one that is to come.
    pub fn seems_retired(&self, id: KeyId) -> bool {
        let turn = FLEET_KEY_IDS.len() as u8;
        let age = self.newest_id().get().wrapping_sub(id.get()) % turn;
        (self.keys.len() as u8..=turn / 2).contains(&age)
    }

    /// In a routine change, the running time until it sends with the new key whatever else happens.
    pub fn changeover_in_s(&self) -> Option<u32> {
        Some(self.changeover?.in_s)
    }

    /// Counts running time towards that, if its latest update is still this one.
    pub fn count_down(&mut self, update: u64, seconds: u32) {
        if update == self.update {
            let later = |until: Changeover| Changeover {
                in_s: until.in_s.saturating_sub(seconds),
                ..until
            };
            self.changeover = self.changeover.map(later).filter(|until| until.in_s > 0);
        }
    }

    /// Its latest update, to be sent again.
    pub fn packets(&self) -> Result<Vec<Packet>, FleetError> {
        if self.is_restored() {
            return Err(FleetError::Restored);
        } else if self.office.as_ref().is_some_and(|office| office.must_retire_keys) {
            return Err(FleetError::MustRekey);
        } else if !self.has_all_of(self.update) {
            return Err(FleetError::NoWholeUpdate);
        }
        let packet = |signed: &Vec<u8>| Packet { kind: Kind::Part, bytes: signed.clone() };
        Ok(self.signed_parts(self.update).map(packet).collect())
    }

    fn signed_parts(&self, update: u64) -> impl Iterator<Item = &Vec<u8>> {
        self.parts.range((update, 0)..=(update, u8::MAX)).map(|(_, signed)| signed)
    }

    pub(crate) fn parts_of(&self, update: u64) -> Vec<Part> {
        self.signed_parts(update).filter_map(|signed| Part::recall(signed)).collect()
    }

    pub(crate) fn has_all_of(&self, update: u64) -> bool {
        let parts = self.parts_of(update);
        !parts.is_empty() && parts.iter().all(|part| usize::from(part.count) == parts.len())
    }

    /// Takes an update's keys, and erases whatever could open an earlier one. `None` if a ratchet
    /// cannot get there, and then nothing is to be stored.
    pub(crate) fn step_to(&mut self, update: u64, contents: &Contents) -> Option<()> {
        let wards = self.office.iter_mut().flat_map(|office| office.wards.values_mut());
        for ratchet in wards.filter_map(|ward| ward.ratchet.as_mut()).chain([&mut self.own.ratchet])
        {
            *ratchet = ratchet.at(update.checked_add(1)?)?;
        }
        self.update = update;
        // The oldest is the one that everyone has, but a station that has moved on does not go back.
        let older = contents.keys.split_last()?.1;
        let ours = self.keys.iter().find(|key| key.id == self.sending_id().get());
        let is_ours =
            |key: &&TrafficKey| ours.is_some_and(|ours| ours.secret.bytes() == key.secret.bytes());
        let from = older.iter().find(is_ours).or(older.first()).filter(|_| contents.deadline_s > 0);
        self.changeover = from.map(|key| Changeover { from_id: key.id, in_s: contents.deadline_s });
        self.keys.clone_from(&contents.keys);
        self.parts.retain(|(of, _), _| *of >= update);
        Some(())
    }
}
