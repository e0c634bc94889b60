//! What stations say to each other under the traffic key, besides speech.

use crate::enrolment::{CERTIFICATE, Certificate, MANAGER};
use crate::secret::{decode, encode, unverified};
use crate::{Fleet, FleetError, Kind, MOST_ON_A_ROLL, MOST_TEXT_CHARS, Packet, Rejection};
use borsh::{BorshDeserialize, BorshSerialize};

const PURPOSE: &str = "letter";

/// What a letter says. The order of the variants is part of the protocol.
#[derive(Clone, Debug, PartialEq, BorshSerialize, BorshDeserialize)]
pub enum Body {
    /// A short message.
    Text {
        /// The one unit that it is for, if it is not for all.
        to: Option<u16>,
        /// Any characters, control codes among them.
        text: String,
    },
    /// The text with this ID has come.
    Receipt(u64),
    /// The sender is in trouble. The number is the same in each repeat.
    Emergency(u64),
    /// A person has seen an emergency; or its own unit has called it off.
    Acknowledgement {
        /// Whose it is.
        unit: u16,
        /// Its number.
        emergency: u64,
    },
    /// These units are to report, in this order.
    RollCall(Vec<u16>),
    /// It comes under the new key, which moves whoever hears it to that.
    Changeover,
    /// This unit's calls are being refused for their time.
    Clock(u16),
    /// The manager has had this unit's check-in, and it is up to date.
    Noted(u16),
}

/// One station's word to the others.
#[derive(Clone, Debug, PartialEq, BorshSerialize, BorshDeserialize)]
pub struct Letter {
    /// Its unit number.
    pub from: u16,
    /// Random.
    pub id: u64,
    /// By the sender's clock.
    pub unix_seconds: u32,
    /// What it says.
    pub body: Body,
}

/// Fails if it is too long to send, or empty.
pub fn check_text(text: &str) -> Result<(), FleetError> {
    let count = text.chars().count();
    if (1..=MOST_TEXT_CHARS).contains(&count) { Ok(()) } else { Err(FleetError::BadText(count)) }
}

impl Letter {
    /// Give the `fleet` if it is to go under that fleet's key. It is then signed.
    pub fn pack(&self, fleet: Option<&Fleet>) -> Packet {
        let record = (self, fleet.map(|fleet| &fleet.own.certificate));
        let bytes = match fleet {
            Some(fleet) => fleet.own.signing_key.sign(PURPOSE, &record),
            None => encode(&record).to_vec(),
        };
        Packet { kind: Kind::Letter, bytes }
    }

    /// Give the `fleet` if it came under that fleet's key. It must then be signed by the unit that it
    /// is from.
    pub fn unpack(bytes: &[u8], fleet: Option<&Fleet>) -> Result<Self, Rejection> {
        let letter = match fleet {
            Some(fleet) => Self::verify(bytes, fleet)?,
            None => decode::<(Self, Option<Vec<u8>>)>(bytes)?.0,
        };
        match &letter.body {
            Body::Text { text, .. } if text.is_empty() => Err(Rejection::Malformed),
            Body::Text { text, .. } if check_text(text).is_err() => Err(Rejection::Oversized),
            Body::RollCall(units) if units.len() > MOST_ON_A_ROLL => Err(Rejection::Oversized),
            Body::RollCall(_) | Body::Noted(_) if fleet.is_none() || letter.from != MANAGER => {
                Err(Rejection::Forged)
            }
            _ => Ok(letter),
        }
    }

    fn verify(signed: &[u8], fleet: &Fleet) -> Result<Self, Rejection> {
        type Record = (Letter, Option<Vec<u8>>);
        let (_, certificate) = unverified::<Record>(signed)?;
        let Certificate { unit, enrolment, key } =
            fleet.authority.verify(CERTIFICATE, &certificate.ok_or(Rejection::Forged)?)?;
        let (letter, _) = key.verify::<Record>(PURPOSE, signed)?;
        if letter.from != unit {
            return Err(Rejection::Forged);
        }
        if fleet.was_removed(unit, enrolment) { Err(Rejection::Removed(unit)) } else { Ok(letter) }
    }
}
