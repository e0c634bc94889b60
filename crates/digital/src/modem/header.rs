//! The 112 bits that open each superframe.

use crate::bits::{crc, join, split};
use crate::vocoder::Codec;
use crate::{CIPHER_CODES, cipher_code};
use voxveil_crypto::{Alarm, Iv, Key, KeyId, Keystream};
use voxveil_link::{Call, KeyRef};

const VERSION: u128 = 1;
const CRC_POLYNOMIAL: u128 = 0x1_1021;
const KEY_CHECK_BITS: u32 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Header {
    pub is_robust: bool,
    pub key: KeyRef,
    pub iv: Iv,
}

pub(super) enum Parsed {
    /// With the key check.
    Header(Header, u16),
    UnknownFormat,
    Damaged,
}

impl Header {
    pub fn parse(bits: u128) -> Parsed {
        let [body, check] = split(bits, [96, 16]);
        if crc(body, 96, CRC_POLYNOMIAL) != check {
            return Parsed::Damaged;
        }
        let [version, robust, cipher, id, _, iv, key_check] =
            split(body, [4, 1, 2, 6, 3, 64, KEY_CHECK_BITS]);
        let Some(cipher) = CIPHER_CODES[cipher as usize].filter(|_| version == VERSION) else {
            return Parsed::UnknownFormat;
        };
        let key = KeyRef { cipher, id: KeyId::from_bits(id as u8) };
        Parsed::Header(Self { is_robust: robust == 1, key, iv: Iv(iv as u64) }, key_check as u16)
    }

    pub fn to_bits(self, key_check: u16) -> u128 {
        let body = join([
            (VERSION, 4),
            (self.is_robust.into(), 1),
            (cipher_code(Some(self.key.cipher)), 2),
            (self.key.id.get().into(), 6),
            (0, 3),
            (self.iv.0.into(), 64),
            (key_check.into(), KEY_CHECK_BITS),
        ]);
        join([(body, 96), (crc(body, 96, CRC_POLYNOMIAL), 16)])
    }

    /// The superframe's key check, and the keystream for its speech, which follows it.
    pub fn keystream(&self, key: &Key) -> Result<(u16, Keystream), Alarm> {
        let mut keystream = Keystream::new(key, self.iv);
        Ok((keystream.take(KEY_CHECK_BITS)? as u16, keystream))
    }

    pub fn next(self) -> Self {
        Self { iv: self.iv.next(), ..self }
    }

    pub fn codec(&self) -> Codec {
        if self.is_robust { Codec::Bps1600 } else { Codec::Bps3200 }
    }

    pub fn call(&self) -> Call {
        let mut call = Call::keyed(self.key);
        (call.robust, call.iv) = (Some(self.is_robust), Some(self.iv));
        call
    }
}
