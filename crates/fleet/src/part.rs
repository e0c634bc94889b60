//! An update, cut into parts that are each signed and can each be opened alone.

use crate::enrolment::{Member, checked_name};
use crate::ratchet::Ratchet;
use crate::secret::{
    Nonce, PublicKey, SIGNATURE_BYTES, Secret, TAG_BYTES, Wrapped, length_of, unverified,
};
use crate::{MOST_PACKET_BYTES, Rejection};
use borsh::{BorshDeserialize, BorshSerialize};
use voxveil_crypto::FLEET_KEY_IDS;

const PURPOSE: &str = "update";
/// The new one, and two that some senders may still be using.
pub const MOST_TRAFFIC_KEYS: usize = 3;

/// The start of the fleet's public key. It tells another fleet's message from a forgery.
pub type FleetTag = [u8; 4];

pub fn tag_of(PublicKey([a, b, c, d, ..]): PublicKey) -> FleetTag {
    [a, b, c, d]
}

/// The record in something that begins with a fleet's tag, and that our manager must have signed.
pub fn from_manager<T: BorshDeserialize>(
    authority: PublicKey,
    purpose: &str,
    signed: &[u8],
) -> Result<T, Rejection> {
    if *signed.first_chunk().ok_or(Rejection::Malformed)? != tag_of(authority) {
        return Err(Rejection::OtherFleet);
    }
    authority.verify(purpose, signed)
}

#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub struct TrafficKey {
    pub id: u8,
    pub secret: Secret,
}

/// What only the units of an update can read.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub struct Contents {
    /// All that are accepted, the new one last.
    pub keys: Vec<TrafficKey>,
    pub deadline_s: u32,
    pub members: Vec<(u16, Member)>,
}

#[derive(Default, BorshSerialize, BorshDeserialize)]
pub struct Part {
    fleet: FleetTag,
    pub update: u64,
    pub index: u8,
    pub count: u8,
    /// The update key, under the key of each unit of this part.
    slots: Vec<Wrapped>,
    sealed: Vec<u8>,
}

/// The key of a unit's slot, from its ratchet as it stands at that update.
pub fn slot_key(ratchet: &Ratchet) -> Secret {
    ratchet.key(&[PURPOSE.as_bytes()])
}

fn nonce_of(index: u8) -> Nonce {
    std::array::from_fn(|place| if place == 0 { index } else { 0 })
}

impl Part {
    /// The signed parts of an update. There is a key in `slot_keys` for each of its members.
    pub fn cut(
        update: u64,
        whole: &Contents,
        slot_keys: &[Secret],
        update_key: &Secret,
        fleet_key: &Secret,
    ) -> Vec<Vec<u8>> {
        let common = Contents { members: Vec::new(), ..whole.clone() };
        let room = MOST_PACKET_BYTES
            - (length_of(&Self::default()) + length_of(&common) + TAG_BYTES + SIGNATURE_BYTES);
        let (mut shares, mut left) = (Vec::<(Vec<Wrapped>, Contents)>::new(), 0);
        for (member, slot_key) in whole.members.iter().zip(slot_keys) {
            let bytes = size_of::<Wrapped>() + length_of(member);
            if bytes > left {
                shares.push((Vec::new(), common.clone()));
                left = room;
            }
            left -= bytes;
            if let Some((slots, contents)) = shares.last_mut() {
                slots.push(slot_key.wrap(update_key));
                contents.members.push(member.clone());
            }
        }
        let (fleet, count) = (tag_of(fleet_key.public_key()), shares.len() as u8);
        let sign = |(index, (slots, contents))| {
            let sealed = update_key.seal(nonce_of(index), &contents);
            fleet_key.sign(PURPOSE, &Self { fleet, update, index, count, slots, sealed })
        };
        (0..count).zip(shares).map(sign).collect()
    }

    pub fn verify(authority: PublicKey, signed: &[u8]) -> Result<Self, Rejection> {
        let part: Self = from_manager(authority, PURPOSE, signed)?;
        if part.index < part.count { Ok(part) } else { Err(Rejection::Malformed) }
    }

    /// For one that was verified before it was kept.
    pub fn recall(signed: &[u8]) -> Option<Self> {
        unverified(signed).ok()
    }

    /// The update key, if one of its slots is ours.
    pub fn find_key(&self, slot_key: &Secret) -> Option<Secret> {
        self.slots.iter().find_map(|slot| slot_key.unwrap(slot))
    }

    pub fn open(&self, update_key: &Secret) -> Result<Contents, Rejection> {
        let contents: Contents = update_key.open(nonce_of(self.index), &self.sealed)?;
        let is_sound = (1..=MOST_TRAFFIC_KEYS).contains(&contents.keys.len())
            && contents.keys.iter().all(|key| FLEET_KEY_IDS.contains(&key.id))
            && contents.members.iter().all(|(_, member)| checked_name(&member.name).is_ok());
        if is_sound { Ok(contents) } else { Err(Rejection::Malformed) }
    }
}
