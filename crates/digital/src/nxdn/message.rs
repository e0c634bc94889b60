//! The layer-3 messages of a voice call, as 72 bits.

use super::BitRate;
use crate::bits::{join, split};
use crate::{CIPHER_CODES, cipher_code};
use voxveil_crypto::{Iv, KeyId};
use voxveil_link::KeyRef;

const VCALL: u128 = 0x01;
const VCALL_IV: u128 = 0x03;
const TX_REL: u128 = 0x08;
const IDLE: u128 = 0x10;
const GROUP_CALL: u128 = 1;
const INDIVIDUAL_CALL: u128 = 4;
const FULL_RATE: u128 = 3;

/// Who is calling whom, and under which key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Parties {
    pub is_individual: bool,
    pub source_id: u16,
    pub destination_id: u16,
    pub key: Option<KeyRef>,
    /// We read no full-rate voice from the air.
    pub is_full_rate: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Message {
    Call(Parties),
    Iv(Iv),
    Release(Parties),
    /// Also any type that we do not know, such as a maker's own.
    Idle,
}

impl Message {
    pub fn parse(bits: u128) -> Self {
        let [_, kind, body] = split(bits, [2, 6, 64]);
        let [_, call_type, _, rate, source, destination, cipher, id, _] =
            split(body, [8, 3, 2, 3, 16, 16, 2, 6, 8]);
        let parties = Parties {
            is_individual: call_type == INDIVIDUAL_CALL,
            source_id: source as u16,
            destination_id: destination as u16,
            key: CIPHER_CODES[cipher as usize]
                .map(|cipher| KeyRef { cipher, id: KeyId::from_bits(id as u8) }),
            is_full_rate: rate == FULL_RATE,
        };
        match kind {
            VCALL => Self::Call(parties),
            VCALL_IV => Self::Iv(Iv(body as u64)),
            TX_REL => Self::Release(parties),
            _ => Self::Idle,
        }
    }

    pub fn to_bits(self, bit_rate: BitRate) -> u128 {
        let body = |parties: Parties, option: u128, key: Option<KeyRef>| {
            join([
                (if parties.is_individual { INDIVIDUAL_CALL } else { GROUP_CALL }, 11),
                (option, 5),
                (parties.source_id.into(), 16),
                (parties.destination_id.into(), 16),
                (cipher_code(key.map(|key| key.cipher)), 2),
                (key.map_or(0, |key| key.id.get().into()), 6),
                (0, 8),
            ])
        };
        let (kind, body) = match self {
            Self::Call(parties) => (VCALL, body(parties, 2 * bit_rate as u128, parties.key)),
            Self::Iv(iv) => (VCALL_IV, iv.0.into()),
            Self::Release(parties) => (TX_REL, body(parties, 0, None)),
            Self::Idle => (IDLE, 0),
        };
        join([(kind, 8), (body, 64)])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_has_its_fields_in_the_right_octets() {
        let key = Some(KeyRef { cipher: voxveil_crypto::Cipher::Aes, id: KeyId::from_bits(5) });
        let parties = Parties {
            is_individual: false,
            source_id: 0x1234,
            destination_id: 0x0056,
            key,
            is_full_rate: false,
        };
        assert_eq!(Message::Call(parties).to_bits(BitRate::Bps9600), 0x01_0022_1234_0056_C500);
        assert_eq!(Message::parse(0x01_0022_1234_0056_C500), Message::Call(parties));
        assert_eq!(Message::parse(0x3F_0022_1234_0056_C500), Message::Idle);
    }
}
