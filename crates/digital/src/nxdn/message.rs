//! The layer-3 messages of a voice call, as 72 bits.

use super::{BitRate, Rate};
use crate::{CIPHER_CODES, cipher_code};
use voxveil_crypto::{Iv, KeyId};
use voxveil_mode_core::{Call, KeyRef};
use voxveil_modem::bits::{join, split};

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
    /// `None` for data.
    pub voice: Option<Rate>,
}

impl Parties {
    /// From the seven octets that follow a message's type.
    pub fn parse(bits: u128) -> Self {
        let [_, call_type, _, option, source, destination, cipher, id] =
            split(bits, [8, 3, 2, 3, 16, 16, 2, 6]);
        Self {
            is_individual: call_type == INDIVIDUAL_CALL,
            source_id: source as u16,
            destination_id: destination as u16,
            key: CIPHER_CODES[cipher as usize]
                .map(|cipher| KeyRef { cipher, id: KeyId::from_bits(id as u8) }),
            voice: Some(if option == FULL_RATE { Rate::Efr } else { Rate::Ehr }),
        }
    }

    pub fn to_bits(self, bit_rate: BitRate) -> u128 {
        join([
            (if self.is_individual { INDIVIDUAL_CALL } else { GROUP_CALL }, 11),
            (if self.voice == Some(Rate::Efr) { FULL_RATE } else { 2 * bit_rate as u128 }, 5),
            (self.source_id.into(), 16),
            (self.destination_id.into(), 16),
            (cipher_code(self.key.map(|key| key.cipher)), 2),
            (self.key.map_or(0, |key| key.id.get().into()), 6),
        ])
    }

    pub fn announced(self, ran: Option<u8>, bit_rate: BitRate) -> Call {
        let mut call = Call::default();
        call.key = self.key;
        call.ran = ran;
        call.bit_rate = Some(bit_rate.get());
        call.source_id = Some(self.source_id);
        call.destination_id = Some(self.destination_id);
        call.individual = self.is_individual.then_some(true);
        call.full_rate = (self.voice == Some(Rate::Efr)).then_some(true);
        call.data = self.voice.is_none().then_some(true);
        call
    }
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
        let parties = Parties::parse(body >> 8);
        match kind {
            VCALL => Self::Call(parties),
            VCALL_IV => Self::Iv(Iv(body as u64)),
            TX_REL => Self::Release(parties),
            _ => Self::Idle,
        }
    }

    pub fn to_bits(self, bit_rate: BitRate) -> u128 {
        let (kind, body) = match self {
            Self::Call(parties) => (VCALL, parties.to_bits(bit_rate) << 8),
            Self::Iv(iv) => (VCALL_IV, iv.0.into()),
            // It has no cipher and no call option.
            Self::Release(parties) => {
                let bare = Parties { key: None, voice: None, ..parties };
                (TX_REL, bare.to_bits(BitRate::Bps4800) << 8)
            }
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
            voice: Some(Rate::Ehr),
        };
        assert_eq!(Message::Call(parties).to_bits(BitRate::Bps9600), 0x01_0022_1234_0056_C500);
        assert_eq!(Message::parse(0x01_0022_1234_0056_C500), Message::Call(parties));
        assert_eq!(Message::parse(0x3F_0022_1234_0056_C500), Message::Idle);
    }
}
