//! Known-answer tests and the alarm, after FED-STD-1027.

use crate::{BlockCipher, Cipher, Entropy, Iv, Key, Keystream};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A failure of the cryptography. Whatever sees one must stop its output.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant is described by its message")]
pub enum Alarm {
    #[error("the cipher failed its known-answer test")]
    KnownAnswer,
    #[error("the key in memory no longer matches its check value")]
    KeyDamaged,
    #[error("the cipher's output is stuck")]
    CipherStuck,
    #[error("the random number generator failed")]
    Randomness,
}

/// A failure that can be caused on purpose with [`Key::inject`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Fault {
    /// One bit of the key flips.
    DamagedKey,
    /// The cipher stops changing what passes through it.
    StuckCipher,
}

/// Makes a key's cipher stick, in every copy of the key and at any moment: see [`Key::fault_switch`].
#[derive(Clone, Debug, Default)]
pub struct FaultSwitch(Option<Arc<AtomicBool>>);

impl FaultSwitch {
    pub(crate) fn wired() -> Self {
        Self(Some(Arc::default()))
    }

    /// Causes the fault, or ends it.
    pub fn set(&self, is_stuck: bool) {
        if let Some(switch) = &self.0 {
            switch.store(is_stuck, Relaxed);
        }
    }

    pub(crate) fn is_stuck(&self) -> bool {
        self.0.as_ref().is_some_and(|switch| switch.load(Relaxed))
    }
}

/// Checks one cipher against a published vector.
pub(crate) fn known_answer(cipher: Cipher, fault: &FaultSwitch) -> Result<(), Alarm> {
    let keyed = |words: [u128; 2]| {
        let bytes = words.map(u128::to_be_bytes);
        let mut key = Key::unchecked(cipher, &bytes.as_flattened()[..cipher.key_bytes()]);
        key.fault = fault.clone();
        key
    };
    // The key and IV of NXDN TS 1-D, section 7.2.
    let nxdn_key = [0xABCDEF0123456789_CDEF0123456789AB, 0xEF0123456789ABCD_0123456789ABCDEF];
    let keystream = |key| Keystream::new(&keyed(key), Iv(0xABCDEF1234567890)).take(64);
    let passed = match cipher {
        Cipher::Scramble => keystream([1 << 112, 0]) == Ok(0x8001000600140078),
        Cipher::Des => keystream(nxdn_key) == Ok(0xBF46E1EF6C9688E6),
        Cipher::Aes => keystream(nxdn_key) == Ok(0x3D44BD2FBCFBE346),
        // LRS's first CTR vector.
        Cipher::Noekeon => Keystream::new(&keyed([0, 0]), Iv(0)).take(64) == Ok(0xBA6933819299C716),
        // FIPS 197, appendix C.3.
        Cipher::Vsb => {
            let key = [0x0001020304050607_08090A0B0C0D0E0F, 0x1011121314151617_18191A1B1C1D1E1F];
            BlockCipher::new(&keyed(key)).encrypt(0x0011223344556677_8899AABBCCDDEEFF)
                == Ok(0x8EA2B7CA516745BF_EAFC49904B496089)
        }
    };
    if passed { Ok(()) } else { Err(Alarm::KnownAnswer) }
}

/// Tests one cipher: a fresh key must pass, and must raise the alarm under each [`Fault`].
///
/// The error says which of those did not happen.
pub fn self_test(cipher: Cipher) -> Result<(), String> {
    let key = Entropy::from_os()
        .and_then(|mut entropy| Key::generate(cipher, &mut entropy))
        .and_then(|key| key.verify().map(|()| key))
        .map_err(|alarm| alarm.to_string())?;
    for fault in [Fault::DamagedKey, Fault::StuckCipher] {
        let mut broken = key.clone();
        broken.inject(fault);
        if broken.verify().is_ok() {
            return Err(format!("the alarm did not sound for {fault:?}"));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_cipher_passes_and_every_fault_is_caught() {
        for &cipher in Cipher::ALL {
            assert_eq!(self_test(cipher), Ok(()), "{cipher}");
        }
    }
}
