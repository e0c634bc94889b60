//! Who a unit is, and the secrets by which it proves that.

use crate::ratchet::Ratchet;
use crate::secret::{PublicKey, Secret, encode};
use crate::{FleetError, MOST_NAME_BYTES};
use borsh::{BorshDeserialize, BorshSerialize};

/// The manager's unit number.
pub const MANAGER: u16 = 1;
pub const CERTIFICATE: &str = "certificate";

/// One enrolment of a unit number. A later one is greater.
#[derive(Clone, Copy, PartialEq, PartialOrd, BorshSerialize, BorshDeserialize)]
pub struct Enrolment {
    /// The number of the first update that it can open.
    pub first_update: u64,
    /// Among those that were made before that update.
    pub count: u16,
    /// So that even a manager that was rolled back unawares gives out no secret twice.
    pub salt: [u8; 4],
}

impl Enrolment {
    /// Six hex digits, by which people can tell it from another of the same number.
    pub fn code(self) -> String {
        self.salt[..3].iter().map(|byte| format!("{byte:02X}")).collect()
    }
}

/// What every unit knows of another.
#[derive(Clone, PartialEq, BorshSerialize, BorshDeserialize)]
pub struct Member {
    pub enrolment: Enrolment,
    pub name: String,
}

/// What the manager signs, so that any unit can check another's letters.
#[derive(BorshSerialize, BorshDeserialize)]
pub struct Certificate {
    pub unit: u16,
    pub enrolment: Enrolment,
    pub key: PublicKey,
}

/// A unit's own secrets.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub struct Credentials {
    pub unit: u16,
    pub enrolment: Enrolment,
    pub ratchet: Ratchet,
    pub report_key: Secret,
    pub signing_key: Secret,
    pub certificate: Vec<u8>,
}

impl Credentials {
    pub fn from_seed(unit: u16, enrolment: Enrolment, seed: &Secret, fleet_key: &Secret) -> Self {
        let own = Self::certified(unit, enrolment, seed, Vec::new());
        let certificate = Certificate { unit, enrolment, key: own.signing_key.public_key() };
        Self { certificate: fleet_key.sign(CERTIFICATE, &certificate), ..own }
    }

    /// The same, with a certificate that the manager has signed.
    pub fn certified(unit: u16, enrolment: Enrolment, seed: &Secret, certificate: Vec<u8>) -> Self {
        Self {
            unit,
            enrolment,
            ratchet: Ratchet::new(seed, enrolment.first_update),
            report_key: seed.for_use(&[b"report"]),
            signing_key: seed.for_use(&[b"sign"]),
            certificate,
        }
    }

    /// Another unit's seed, from the manager's own secrets. So an earlier backup can find it again, and a
    /// later thief cannot: `None` if the manager's ratchet has passed that enrolment.
    pub fn seed_of(&self, unit: u16, enrolment: Enrolment) -> Option<Secret> {
        let ratchet = self.ratchet.at(enrolment.first_update)?;
        Some(ratchet.key(&[b"enrol", &encode(&(unit, enrolment))]))
    }

    pub fn of_unit(&self, unit: u16, enrolment: Enrolment, fleet_key: &Secret) -> Option<Self> {
        Some(Self::from_seed(unit, enrolment, &self.seed_of(unit, enrolment)?, fleet_key))
    }
}

/// Gives it without any spaces around it.
pub fn checked_name(name: &str) -> Result<&str, FleetError> {
    // Those that are not control codes break a line, or reorder the text around them.
    let is_odd =
        |c: char| c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}');
    let name = name.trim();
    let is_good = (1..=MOST_NAME_BYTES).contains(&name.len()) && !name.contains(is_odd);
    is_good.then_some(name).ok_or(FleetError::BadName)
}
