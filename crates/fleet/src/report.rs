//! A unit's word to the manager, which needs no traffic key; and the manager's note of it.

use crate::secret::{Nonce, Secret};
use crate::state::{Heard, Standing, Ward};
use crate::{Fleet, Kind, Packet, Rejection};
use borsh::{BorshDeserialize, BorshSerialize};
use std::cmp::Reverse;
use voxveil_crypto::{Alarm, Entropy, KeyId};

/// A unit that talks all day must not wear out the manager's disk.
const LEAST_NEWS_S: u64 = 60;

/// Why a unit reports.
#[derive(Clone, Copy)]
pub enum Occasion<'a> {
    /// It has been called, or has taken an update.
    Acknowledgement,
    /// It may have missed one.
    CheckIn,
    /// It has raised this.
    Emergency(&'a Packet),
}

/// An acknowledgement and a check-in in one.
#[derive(Clone, Debug, PartialEq, BorshSerialize, BorshDeserialize)]
pub struct Report {
    /// The number of the unit's latest update.
    pub update: u64,
    /// The ID of the key that came with it.
    pub key_id: u8,
    /// Tells that key from another of the same number.
    key_check: [u8; 4],
    /// Whether the unit has had all of it.
    pub has_every_part: bool,
    /// Whether it is a check-in, which the unit will repeat unless it is answered.
    pub wants_answer: bool,
    /// A letter that raises an emergency, in case nobody accepts the unit's key.
    pub emergency: Option<Vec<u8>>,
    /// Whether it is under an enrolment that the unit has asked to give up, and so has missed the grant.
    #[borsh(skip)]
    pub has_missed_grant: bool,
}

impl Fleet {
    /// How this unit stands.
    pub fn report(&self, occasion: Occasion, entropy: &mut Entropy) -> Result<Packet, Alarm> {
        let report = Report {
            update: self.update,
            key_id: self.newest_id().get(),
            key_check: self.key_check(),
            has_every_part: self.has_every_part(),
            wants_answer: matches!(occasion, Occasion::CheckIn),
            emergency: if let Occasion::Emergency(letter) = occasion {
                Some(letter.bytes.clone())
            } else {
                None
            },
            has_missed_grant: false,
        };
        let mut nonce = Nonce::default();
        entropy.fill(&mut nonce)?;
        let bytes = [&nonce[..], &self.own.report_key.seal(nonce, &report)].concat();
        Ok(Packet { kind: Kind::Report, bytes })
    }

    /// For the manager: the number and the name of the unit whose report it is, and what it says. That
    /// unit may have been removed.
    pub fn read_report(&self, bytes: &[u8]) -> Result<(u16, &str, Report), Rejection> {
        let (unit, ward, is_former, report) = self.open_from_a_ward(bytes, Secret::clone)?;
        if is_former && !ward.is_between_enrolments() {
            return Err(Rejection::Spent(unit));
        }
        Ok((unit, &ward.name, Report { has_missed_grant: is_former, ..report }))
    }

    /// Tries what `key_from` makes of each report key. Also says whether it was a unit's former one.
    pub(crate) fn open_from_a_ward<T: BorshDeserialize>(
        &self,
        bytes: &[u8],
        key_from: fn(&Secret) -> Secret,
    ) -> Result<(u16, &Ward, bool, T), Rejection> {
        let (nonce, sealed) = bytes.split_first_chunk().ok_or(Rejection::Malformed)?;
        for (unit, ward) in self.wards() {
            for (place, key) in ward.report_keys().enumerate() {
                match key_from(key).open(*nonce, sealed) {
                    Err(Rejection::Forged) => {}
                    opened => return Ok((unit, ward, place > 0, opened?)),
                }
            }
        }
        Err(Rejection::Forged)
    }

    /// Notes a report that has been read. One of an update that this manager never made shows that it
    /// has been restored.
    pub fn note_report(&mut self, unit: u16, report: &Report, unix_seconds: u64) {
        let Report { update, key_id, .. } = *report;
        let is_not_ours = update >= self.own.ratchet.position()
            || update == self.update && report.key_check != self.key_check();
        let is_proof_of_restore = is_not_ours && self.is_enrolled(unit);
        if let Some(office) = self.office.as_mut().filter(|_| is_proof_of_restore) {
            office.standing = Standing::Restored;
        }
        if let Some(ward) = self.ward_mut(unit) {
            if let Some(renewal) = ward.renewal.as_mut().filter(|_| !report.has_missed_grant) {
                renewal.grant = None;
            }
            // An old report can be held back and sent later.
            ward.acknowledged = ward.acknowledged.max(update);
            ward.heard = Some(Heard { unix_seconds, key_id, update });
        }
        self.change_over_if_all_have_it();
    }

    /// Whether [`note_call`](Self::note_call) would add enough to be worth storing.
    pub fn is_call_news(&self, unit: u16, id: KeyId, unix_seconds: u64) -> bool {
        let ward = self.office.as_ref().and_then(|office| office.wards.get(&unit));
        ward.zip(self.update_of(id)).is_some_and(|(ward, update)| {
            ward.heard.is_none_or(|heard| {
                update > heard.update || unix_seconds.abs_diff(heard.unix_seconds) >= LEAST_NEWS_S
            })
        })
    }

    /// Notes a call under an accepted key. Any unit could have made it, so it acknowledges nothing.
    pub fn note_call(&mut self, unit: u16, id: KeyId, unix_seconds: u64) {
        if let Some((update, ward)) = self.update_of(id).zip(self.ward_mut(unit)) {
            // Until the changeover, a unit that has the new key calls under the old.
            let newer = ward.heard.filter(|heard| heard.update > update);
            let heard = newer.unwrap_or(Heard { unix_seconds, key_id: id.get(), update });
            ward.heard = Some(Heard { unix_seconds, ..heard });
        }
    }

    /// For the manager: whether that unit is to get the next update.
    pub fn is_enrolled(&self, unit: u16) -> bool {
        self.wards().any(|(each, ward)| each == unit && ward.is_enrolled())
    }

    /// For the manager: the units that have yet to acknowledge its update, those heard last first.
    pub fn awaited(&self) -> Vec<u16> {
        let is_awaited =
            |(_, ward): &(u16, &Ward)| ward.is_enrolled() && ward.acknowledged != self.update;
        let mut awaited = Vec::from_iter(self.wards().filter(is_awaited));
        awaited.sort_by_key(|(_, ward)| Reverse(ward.heard.map(|heard| heard.unix_seconds)));
        awaited.into_iter().map(|(unit, _)| unit).collect()
    }

    pub(crate) fn change_over_if_all_have_it(&mut self) {
        if self.is_manager() && !self.is_restored() && self.awaited().is_empty() {
            self.changeover = None;
        }
    }

    pub(crate) fn wards(&self) -> impl Iterator<Item = (u16, &Ward)> {
        self.office.iter().flat_map(|office| &office.wards).map(|(unit, ward)| (*unit, ward))
    }

    fn key_check(&self) -> [u8; 4] {
        let derived =
            self.keys.last().map(|key| key.secret.for_use(&[b"check"])).unwrap_or_default();
        std::array::from_fn(|index| derived.bytes()[index])
    }

    pub(crate) fn ward_mut(&mut self, unit: u16) -> Option<&mut Ward> {
        self.office.as_mut()?.wards.get_mut(&unit)
    }

    /// The keys that are accepted together are those of updates in a row.
    fn update_of(&self, id: KeyId) -> Option<u64> {
        self.update.checked_sub(self.keys.iter().rev().position(|key| key.id == id.get())? as u64)
    }
}
