//! Randomness that the audio thread can draw without a system call.

use crate::{Alarm, BlockCipher, Cipher, Key};
use sha2::{Digest, Sha256};
use std::fmt;
use zeroize::Zeroizing;

/// A generator of IVs and keys: AES-256 in counter mode.
///
/// It cannot be cloned, because two copies would give the same IVs.
pub struct Entropy {
    cipher: Box<BlockCipher>,
    counter: u128,
    previous: u128,
}

impl Entropy {
    /// Seeded by the operating system. Use this for anything that goes on the air.
    pub fn from_os() -> Result<Self, Alarm> {
        let mut seed = Zeroizing::new([0; 32]);
        getrandom::fill(&mut *seed).map_err(|_| Alarm::Randomness)?;
        Ok(Self::keyed(&*seed))
    }

    /// The same sequence every time. For tests only: on the air it would repeat IVs.
    pub fn from_seed(seed: u64) -> Self {
        Self::keyed(&Sha256::digest(seed.to_be_bytes()))
    }

    fn keyed(seed: &[u8]) -> Self {
        let cipher = Box::new(BlockCipher::new(&Key::unchecked(Cipher::Aes, seed)));
        Self { cipher, counter: 0, previous: 0 }
    }

    /// Fills `bytes`, or raises the alarm if the generator repeats itself.
    pub fn fill(&mut self, bytes: &mut [u8]) -> Result<(), Alarm> {
        for chunk in bytes.chunks_mut(16) {
            let block = self.cipher.encrypt(self.counter).map_err(|_| Alarm::Randomness)?;
            self.counter += 1;
            if std::mem::replace(&mut self.previous, block) == block {
                return Err(Alarm::Randomness);
            }
            chunk.copy_from_slice(&block.to_be_bytes()[..chunk.len()]);
        }
        Ok(())
    }

    /// 64 fresh bits.
    pub fn next_u64(&mut self) -> Result<u64, Alarm> {
        let mut bytes = [0; 8];
        self.fill(&mut bytes)?;
        Ok(u64::from_be_bytes(bytes))
    }
}

impl fmt::Debug for Entropy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Entropy").finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_seed_repeats_and_the_system_does_not() {
        let first = |mut entropy: Entropy| entropy.next_u64().unwrap();
        assert_eq!(first(Entropy::from_seed(5)), first(Entropy::from_seed(5)));
        assert_ne!(first(Entropy::from_os().unwrap()), first(Entropy::from_os().unwrap()));
    }

    #[test]
    fn a_stuck_counter_raises_the_alarm_instead_of_repeating_an_iv() {
        let mut entropy = Entropy::from_seed(5);
        entropy.next_u64().unwrap();
        entropy.counter -= 1;
        assert_eq!(entropy.next_u64(), Err(Alarm::Randomness));
    }
}
