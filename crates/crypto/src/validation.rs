//! Checking the ciphers, IDs and dates that people give, and saying why they or a key are refused.

use crate::{Cipher, Date, KeyId};
use std::str::FromStr;

/// Why a key, or a key's ID or name, was refused. No message holds any part of a key.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant is described by its message")]
pub enum KeyError {
    #[error("unknown cipher; use one of {}", cipher_names())]
    UnknownCipher,
    #[error("a key ID is a whole number from 0 to 63")]
    BadId,
    #[error("{cipher} key IDs run from 0 to {}, so {id} cannot be used", cipher.last_key_id())]
    IdForCipher { cipher: Cipher, id: KeyId },
    #[error("character {position} of the key is not a hex digit; use 0-9 and A-F")]
    NotHex { position: usize },
    #[error("a key for {cipher} has {} hex digits, but this one has {digits}", 2 * cipher.key_bytes())]
    Length { cipher: Cipher, digits: usize },
    #[error("byte {byte} of the DES key has even parity; check its two digits against the source")]
    Parity { byte: usize },
    #[error("this is one of DES's weak or semi-weak keys; choose another")]
    WeakDes,
    #[error(
        "a scrambler key runs from 0001 to 7FFF in hex, or 1 to 32767 in decimal; zero would leave \
         speech in the clear"
    )]
    ScramblerRange,
    #[error("a key's name is at most 64 bytes of printable text")]
    BadName,
    #[error("a date is a year, a month and a day, such as 2031-03-01")]
    BadDate,
    #[error("a key's last day cannot come before its first")]
    EndsBeforeStart,
    #[error("a key that replaces another needs a first day")]
    ReplacesWithoutDate,
    #[error("only a noekeon key can be a pager's programming key")]
    NotForPagers,
    #[error("aes key {0} is the fleet's, as are all from 32 to 47, and only an update changes it")]
    FleetsId(KeyId),
    #[error(
        "a fleet's keys take the IDs from 32 to 47, and this keyring has an aes key {0}; remove it, \
         or use another keyring"
    )]
    InFleetsWay(KeyId),
    #[error("it is not to be used until {from}")]
    Pending { from: Date },
    #[error("its last day was {until}")]
    Expired { until: Date },
}

fn cipher_names() -> String {
    Cipher::ALL.iter().map(|cipher| cipher.name()).collect::<Vec<_>>().join(", ")
}

impl Cipher {
    /// Fails if the cipher's signals cannot carry `id`.
    pub fn check_id(self, id: KeyId) -> Result<(), KeyError> {
        if id > self.last_key_id() {
            return Err(KeyError::IdForCipher { cipher: self, id });
        }
        Ok(())
    }
}

impl FromStr for Cipher {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        let named = |cipher: &&Self| cipher.name().eq_ignore_ascii_case(text.trim());
        Self::ALL.iter().find(named).copied().ok_or(KeyError::UnknownCipher)
    }
}

impl TryFrom<u8> for KeyId {
    type Error = KeyError;

    fn try_from(id: u8) -> Result<Self, KeyError> {
        if id < 64 { Ok(Self::from_bits(id)) } else { Err(KeyError::BadId) }
    }
}

impl FromStr for KeyId {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        text.trim().parse::<u8>().map_err(|_| KeyError::BadId)?.try_into()
    }
}

impl FromStr for Date {
    type Err = KeyError;

    fn from_str(text: &str) -> Result<Self, KeyError> {
        Self::from_text(text).ok_or(KeyError::BadDate)
    }
}
