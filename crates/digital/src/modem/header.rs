//! What the opening of each superframe says.

use super::SLOTS;
use crate::vocoder::Codec;
use crate::{CIPHER_CODES, cipher_code};
use voxveil_crypto::{Alarm, Iv, Key, KeyId, Keystream};
use voxveil_mode_core::{Call, KeyRef};
use voxveil_modem::bits::{join, split};

const VERSION: u128 = 1;
const KEY_CHECK_BITS: u32 = 16;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Header {
    pub is_robust: bool,
    pub key: KeyRef,
    pub iv: Iv,
}

/// The keystream of one superframe.
pub(super) struct Masks {
    pub key_check: u16,
    pub slots: [u128; SLOTS],
}

impl Header {
    /// The header and its key check. `None` if it is in another format version.
    pub fn parse(body: u128) -> Option<(Self, u16)> {
        let [version, robust, cipher, id, _, iv, key_check] =
            split(body, [4, 1, 2, 6, 3, 64, KEY_CHECK_BITS]);
        let cipher = CIPHER_CODES[cipher as usize].filter(|_| version == VERSION)?;
        let key = KeyRef { cipher, id: KeyId::from_bits(id as u8) };
        Some((Self { is_robust: robust == 1, key, iv: Iv(iv as u64) }, key_check as u16))
    }

    pub fn to_body(self, key_check: u16) -> u128 {
        join([
            (VERSION, 4),
            (self.is_robust.into(), 1),
            (cipher_code(Some(self.key.cipher)), 2),
            (self.key.id.get().into(), 6),
            (0, 3),
            (self.iv.0.into(), 64),
            (key_check.into(), KEY_CHECK_BITS),
        ])
    }

    pub fn masks(&self, key: &Key) -> Result<Masks, Alarm> {
        let mut keystream = Keystream::new(key, self.iv);
        let mut masks =
            Masks { key_check: keystream.take(KEY_CHECK_BITS)? as u16, slots: [0; SLOTS] };
        for mask in &mut masks.slots {
            *mask = keystream.take(self.codec().bits())?;
        }
        Ok(masks)
    }

    pub fn next(self) -> Self {
        Self { iv: self.iv.next(), ..self }
    }

    pub fn previous(self) -> Self {
        Self { iv: self.iv.previous(), ..self }
    }

    pub fn codec(&self) -> Codec {
        if self.is_robust { Codec::Bps1600 } else { Codec::Bps3200 }
    }

    pub fn call(&self) -> Call {
        let mut call = Call::keyed(self.key);
        call.robust = Some(self.is_robust);
        call.iv = Some(self.iv);
        call
    }
}
