//! Randomness that the audio thread can draw without a system call, and the keys and IVs that are
//! made from it.
//!
//! The generator is AES-256 in counter mode. After every draw it replaces its key with a hash of
//! the old one, the time and the latest reseeding ("fast key erasure"). So its state says nothing
//! of the keys that it has made, and two copies of a virtual machine part ways.
//!
//! A block cipher cannot repeat itself, so the health test is on the system's seeds, which can.

use crate::key::MAX_KEY_BYTES;
use crate::known_answer::known_answer;
use crate::{Alarm, BlockCipher, Cipher, Iv, Key};
use sha2::{Digest, Sha256};
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant, SystemTime};
use zeroize::Zeroizing;

type Seed = Zeroizing<[u8; 32]>;

/// What [`Entropy::reseed_all`] last drew. A torn read is as random as a whole one.
static RESEEDING: [AtomicU64; 4] = [const { AtomicU64::new(0) }; 4];
/// A hash of the system's last seed.
static LAST_SEED: AtomicU64 = AtomicU64::new(0);

/// A generator of IVs and keys.
///
/// It cannot be cloned, because two copies would give the same IVs.
pub struct Entropy {
    /// Boxed, so that moving the generator leaves no copy of it.
    seed: Box<Seed>,
    counter: u128,
    /// A generator for tests keeps its key, so as to give the same sequence every time.
    is_repeatable: bool,
}

impl Entropy {
    /// Seeded by the operating system. Use this for anything that goes on the air.
    pub fn from_os() -> Result<Self, Alarm> {
        known_answer(Cipher::Vsb, &Default::default())?;
        Ok(Self { seed: Box::new(system_seed()?), counter: 0, is_repeatable: false })
    }

    /// The same sequence every time. For tests only: on the air it would repeat IVs.
    pub fn from_seed(seed: u64) -> Self {
        let seed = Zeroizing::new(Sha256::digest(seed.to_be_bytes()).into());
        Self { seed: Box::new(seed), counter: 0, is_repeatable: true }
    }

    /// Gives fresh randomness to every generator in the process that came
    /// [`from_os`](Self::from_os). A program that runs for long should call it now and then, but
    /// not on the audio thread.
    pub fn reseed_all() -> Result<(), Alarm> {
        for (word, bytes) in RESEEDING.iter().zip(system_seed()?.as_chunks().0) {
            word.store(u64::from_be_bytes(*bytes), Relaxed);
        }
        Ok(())
    }

    /// Fills `bytes`, or raises the alarm if the cipher has failed.
    pub fn fill(&mut self, bytes: &mut [u8]) -> Result<(), Alarm> {
        self.stir();
        let cipher = BlockCipher::new(&Key::unchecked(Cipher::Aes, &self.seed[..]));
        for chunk in bytes.chunks_mut(16) {
            let block = cipher.encrypt(self.counter).map_err(|_| Alarm::Randomness)?;
            self.counter += 1;
            chunk.copy_from_slice(&Zeroizing::new(block.to_be_bytes())[..chunk.len()]);
        }
        self.stir();
        Ok(())
    }

    /// 64 fresh bits.
    pub fn next_u64(&mut self) -> Result<u64, Alarm> {
        let mut bytes = [0; 8];
        self.fill(&mut bytes)?;
        Ok(u64::from_be_bytes(bytes))
    }

    /// Another generator, which is repeatable if this one is.
    #[doc(hidden)]
    pub fn fork(&mut self) -> Result<Self, Alarm> {
        let mut seed = Box::<Seed>::default();
        self.fill(&mut **seed)?;
        Ok(Self { seed, counter: 0, is_repeatable: self.is_repeatable })
    }

    /// The seconds since 1970, for a call to carry. A repeatable generator has no clock, and says 0.
    #[doc(hidden)]
    pub fn unix_seconds(&self) -> u32 {
        if self.is_repeatable { 0 } else { time_of_day().as_secs().try_into().unwrap_or(0) }
    }

    fn stir(&mut self) {
        if !self.is_repeatable {
            // The time since boot runs on where the time of day has stopped.
            let mut uptime = DefaultHasher::new();
            Instant::now().hash(&mut uptime);
            self.mix_in(time_of_day().as_nanos() ^ u128::from(uptime.finish()) << 64);
        }
    }

    fn mix_in(&mut self, nanoseconds: u128) {
        let mut hash =
            Sha256::new_with_prefix(&self.seed[..]).chain_update(nanoseconds.to_be_bytes());
        for word in &RESEEDING {
            hash.update(word.load(Relaxed).to_be_bytes());
        }
        hash.finalize_into((&mut **self.seed).into());
    }
}

impl Key {
    /// A new random key.
    pub fn generate(cipher: Cipher, entropy: &mut Entropy) -> Result<Self, Alarm> {
        loop {
            let mut bytes = Zeroizing::new([0; MAX_KEY_BYTES]);
            entropy.fill(&mut *bytes)?;
            match cipher {
                Cipher::Scramble => bytes[0] &= 0x7F,
                // The lowest bit of each byte makes its parity odd.
                Cipher::Des => {
                    for byte in bytes.iter_mut() {
                        *byte ^= u8::from(byte.count_ones().is_multiple_of(2));
                    }
                }
                Cipher::Vsb | Cipher::Aes | Cipher::Noekeon => {}
            }
            if let Ok(key) = Self::from_bytes(cipher, &bytes[..cipher.key_bytes()]) {
                return Ok(key);
            }
        }
    }
}

impl Iv {
    /// A fresh IV. It is never zero, which [`next`](Self::next) would leave as it is.
    pub fn random(entropy: &mut Entropy) -> Result<Self, Alarm> {
        Ok(Self(entropy.next_u64()?.max(1)))
    }
}

fn time_of_day() -> Duration {
    SystemTime::now().duration_since(SystemTime::UNIX_EPOCH).unwrap_or_default()
}

fn system_seed() -> Result<Seed, Alarm> {
    let mut seed = Seed::default();
    getrandom::fill(&mut *seed).map_err(|_| Alarm::Randomness)?;
    check_health(&seed, &LAST_SEED).map(|()| seed)
}

/// Fails if a seed repeats within itself, or repeats the last one.
fn check_health(seed: &[u8; 32], last: &AtomicU64) -> Result<(), Alarm> {
    let digest = Sha256::new_with_prefix("voxveil health").chain_update(seed).finalize();
    let fingerprint = u64::from_be_bytes(std::array::from_fn(|index| digest[index]));
    let is_repeated = last.swap(fingerprint, Relaxed) == fingerprint;
    if is_repeated || seed[..16] == seed[16..] { Err(Alarm::Randomness) } else { Ok(()) }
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
    fn a_system_whose_seeds_are_stuck_raises_the_alarm() {
        let (last, seed) = (AtomicU64::new(0), std::array::from_fn(|index| index as u8));
        assert_eq!(check_health(&seed, &last), Ok(()));
        assert_eq!(check_health(&seed, &last), Err(Alarm::Randomness));
        assert_eq!(check_health(&[0; 32], &last), Err(Alarm::Randomness));
    }

    #[test]
    fn what_a_generator_holds_afterwards_does_not_give_what_it_made() {
        let mut entropy = Entropy::from_os().unwrap();
        let made = entropy.next_u64().unwrap();
        let mut captured = Entropy { counter: 0, is_repeatable: true, ..entropy };
        assert_ne!(captured.next_u64().unwrap(), made);
    }

    #[test]
    fn reseeding_parts_two_copies_even_if_their_clocks_agree() {
        let stirred = || {
            let mut copy = Entropy::from_seed(1);
            copy.mix_in(0);
            copy.next_u64().unwrap()
        };
        let before = stirred();
        assert_eq!(stirred(), before);
        Entropy::reseed_all().unwrap();
        assert_ne!(stirred(), before);
    }
}
