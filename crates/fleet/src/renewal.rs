//! Making a fill file work only once: its unit trades the enrolment in it for a new one, over the air.
//!
//! ```text
//! unit    ── request: a public key made for the purpose, under its report key ──→  manager
//!         ←── grant: a new enrolment's seed, sealed to that key by HPKE ──
//!         ── a report under the new report key, which settles it ──→
//! ```
//!
//! A copy of the file and a recording of all this do not give the seed. The new enrolment is made as any
//! other is, so a restored manager finds it again in the same way.

use crate::enrolment::{Credentials, Enrolment};
use crate::part::{FleetTag, from_manager, tag_of};
use crate::secret::{Nonce, Secret, decode, encode};
use crate::state::{Renewal, Ward};
use crate::{Fleet, FleetError, Kind, Packet, Rejection};
use borsh::{BorshDeserialize, BorshSerialize};
use voxveil_crypto::{Alarm, Entropy};

const GRANT: &str = "grant";

#[derive(BorshSerialize, BorshDeserialize)]
struct Request {
    /// The unit's latest. It could not open an earlier one under a new enrolment.
    update: u64,
    public_key: [u8; 32],
}

#[derive(BorshSerialize, BorshDeserialize)]
struct Grant {
    enrolment: Enrolment,
    seed: Secret,
    certificate: Vec<u8>,
}

/// A request that the manager has read, with all that granting it has to draw.
#[derive(Clone)]
pub struct Application {
    /// Whose it is.
    pub unit: u16,
    enrolment: Enrolment,
    public_key: [u8; 32],
    salt: [u8; 4],
    randomness: Secret,
}

impl PartialEq for Application {
    fn eq(&self, other: &Self) -> bool {
        (self.unit, self.public_key) == (other.unit, other.public_key)
    }
}

/// The unit's part.
impl Fleet {
    /// Has this unit ask for a new enrolment, if it is not asking already.
    pub fn begin_renewal(&mut self, entropy: &mut Entropy) -> Result<(), Alarm> {
        if self.renewing.is_none() && !self.is_manager() {
            self.renewing = Some(Secret::random(entropy)?);
        }
        Ok(())
    }

    /// Whether it is still asking, so that its fill file still opens its updates.
    pub fn is_renewing(&self) -> bool {
        self.renewing.is_some()
    }

    /// What it sends to ask. `None` if it is not asking, or has only some of its update.
    pub fn renewal_request(&self, entropy: &mut Entropy) -> Result<Option<Packet>, Alarm> {
        let secret = self.renewing.as_ref().filter(|_| self.has_every_part());
        let Some(secret) = secret else { return Ok(None) };
        let request = Request { update: self.update, public_key: secret.exchange_key() };
        let mut nonce = Nonce::default();
        entropy.fill(&mut nonce)?;
        let bytes = [&nonce[..], &request_key(&self.own.report_key).seal(nonce, &request)].concat();
        Ok(Some(Packet { kind: Kind::Request, bytes }))
    }

    /// Takes up the new enrolment and forgets the old, if the grant is for this unit. Says whether it is.
    pub fn take_grant(&mut self, signed: &[u8]) -> Result<bool, Rejection> {
        let Some(secret) = &self.renewing else { return Ok(false) };
        let (_, sealed): (FleetTag, Vec<u8>) = from_manager(self.authority, GRANT, signed)?;
        let Some(opened) = secret.open_as_recipient(GRANT, &sealed) else { return Ok(false) };
        let Grant { enrolment, seed, certificate } = decode(&opened)?;
        self.own = Credentials::certified(self.own.unit, enrolment, &seed, certificate);
        self.members.entry(self.own.unit).and_modify(|own| own.enrolment = enrolment);
        self.renewing = None;
        Ok(true)
    }
}

/// The manager's part.
impl Fleet {
    /// `None` if there is nothing to be done, as for a unit that must first catch up. One that has been
    /// granted already is given again, so that the grant is repeated.
    pub fn read_request(
        &self,
        bytes: &[u8],
        entropy: &mut Entropy,
    ) -> Result<Option<Application>, Rejection> {
        let (unit, ward, _, Request { update, public_key }) =
            self.open_from_a_ward(bytes, request_key)?;
        let is_wanted = match &ward.renewal {
            Some(renewal) if renewal.asked_with != public_key => {
                return Err(Rejection::Spent(unit));
            }
            Some(renewal) => renewal.grant.is_some(),
            None => update == self.update && !self.is_restored(),
        };
        let mut draw = || {
            let (mut salt, randomness) = ([0; 4], Secret::random(entropy)?);
            entropy.fill(&mut salt)?;
            Ok::<_, Alarm>(Application {
                unit,
                enrolment: ward.enrolment,
                public_key,
                salt,
                randomness,
            })
        };
        // If the generator has failed, nothing can be sent either.
        Ok(draw().ok().filter(|_| is_wanted && ward.is_enrolled()))
    }

    /// Enrols that unit anew, unless it has been since it asked. Its former enrolment gets no more updates.
    pub fn grant(&mut self, application: &Application) -> Result<(), FleetError> {
        let Application { unit, enrolment: former, public_key, salt, ref randomness } =
            *application;
        let is_waiting = |(each, ward): (u16, &Ward)| {
            each == unit && ward.enrolment == former && ward.is_enrolled() && ward.renewal.is_none()
        };
        if !self.wards().any(is_waiting) {
            return Ok(());
        }
        let (own, tag) = (self.own.clone(), tag_of(self.authority));
        let office = self.working_office()?;
        let enrolment = office.next_enrolment(&own, salt)?;
        let seed = own.seed_of(unit, enrolment).ok_or(FleetError::Exhausted)?;
        let theirs = Credentials::from_seed(unit, enrolment, &seed, &office.fleet_key);
        let grant = encode(&Grant { enrolment, seed, certificate: theirs.certificate });
        let sealed =
            randomness.seal_to(&public_key, GRANT, &grant).ok_or(FleetError::BadRequest)?;
        let grant = Some(office.fleet_key.sign(GRANT, &(tag, sealed)));

        let ward = office.wards.get_mut(&unit).ok_or(FleetError::NoSuchUnit(unit))?;
        let former_report_key = std::mem::replace(&mut ward.report_key, theirs.report_key);
        ward.renewal = Some(Renewal {
            former,
            former_report_key,
            asked_with: public_key,
            is_contested: false,
            grant,
        });
        (ward.enrolment, ward.ratchet) = (enrolment, Some(theirs.ratchet));
        office.enrolments = enrolment.count;
        self.members.entry(unit).and_modify(|member| member.enrolment = enrolment);
        Ok(())
    }

    /// For when a message has been [`Rejection::Spent`]. The mark stays until the unit is enrolled again.
    pub fn note_second_use(&mut self, unit: u16) {
        if let Some(renewal) = self.ward_mut(unit).and_then(|ward| ward.renewal.as_mut()) {
            renewal.is_contested = true;
        }
    }

    /// The grant that this unit has yet to show that it has.
    pub fn grant_for(&self, unit: u16) -> Option<Packet> {
        let (_, ward) = self.wards().find(|(each, ward)| *each == unit && ward.is_enrolled())?;
        let bytes = ward.renewal.as_ref()?.grant.clone().filter(|_| !self.is_restored())?;
        Some(Packet { kind: Kind::Grant, bytes })
    }
}

/// So that a request never opens as a report.
fn request_key(report_key: &Secret) -> Secret {
    report_key.for_use(&[b"request"])
}
