//! A secret that steps forward one way: Megolm's ratchet.
//!
//! It is an odometer with one part for each byte of its position. When a byte turns, its part is
//! hashed, and every lower part is made anew from what that part was. So a long jump takes a few
//! hashes for each byte, and not one for each step.

use crate::secret::Secret;
use borsh::{BorshDeserialize, BorshSerialize};

/// Megolm has four parts. Six give a position room for the milliseconds since 1970.
#[derive(Clone, BorshSerialize, BorshDeserialize)]
pub struct Ratchet<const PARTS: usize = 6> {
    position: u64,
    /// The slowest first.
    parts: [Secret; PARTS],
}

impl<const PARTS: usize> Ratchet<PARTS> {
    const END: u64 = 1 << (8 * PARTS);

    pub fn new(seed: &Secret, position: u64) -> Self {
        Self { position, parts: std::array::from_fn(|i| seed.for_use(&[b"ratchet", &[i as u8]])) }
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    /// `None` if that is behind it, or past its end.
    pub fn at(&self, position: u64) -> Option<Self> {
        if !(self.position..Self::END).contains(&position) {
            return None;
        }
        let mut moved = self.clone();
        for part in 0..PARTS {
            let shift = 8 * (PARTS - 1 - part);
            let turns = (position >> shift) - (moved.position >> shift);
            if turns > 0 {
                (1..turns).for_each(|_| moved.parts[part] = moved.parts[part].hashed(part as u8));
                let parent = moved.parts[part].clone();
                (part..PARTS).for_each(|each| moved.parts[each] = parent.hashed(each as u8));
                moved.position = position >> shift << shift;
            }
        }
        Some(moved)
    }

    /// Its key for one use, where it now stands.
    pub fn key(&self, words: &[&[u8]]) -> Secret {
        Secret::derive(&self.parts, words)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::secret::{encode, from_hex};

    #[test]
    fn with_four_parts_it_gives_libolm_s_test_vectors() {
        let start = "30313233343536373839414243444546".repeat(8);
        let start = Ratchet::<4> { position: 0, parts: from_hex(&start) };
        let expected: [Secret; 4] = from_hex(
            "54022d7dc0298e1637e21c97153092f933c056ff74fe1b922d971f2482c2859c\
             55588df5b7a48878428927868164589f3663447b51edc3595b036ca604c46dcd\
             5c54850bfa98a1fd79a9df1cbe8fc5681937d30c85c8c31f7bb828816cf9ff3b\
             956cbf807e65126a49558d45c84a2e4cd56f03e24416b98e1cfd97c206aa907a",
        );
        assert_eq!(encode(&start.at(0x0104_1506).unwrap().parts), encode(&expected));
    }

    #[test]
    fn every_way_to_a_position_ends_alike_and_none_leads_back() {
        let mut random = fastrand::Rng::with_seed(1);
        let start: Ratchet = Ratchet::new(&Secret::default(), 250);
        let mut ratchet = start.clone();
        for _ in 0..100 {
            let most = 1 << random.u32(..40);
            let moved = ratchet.at(ratchet.position + 1 + random.u64(..most)).unwrap();
            assert_eq!(encode(&moved), encode(&start.at(moved.position).unwrap()));
            assert_ne!(moved.key(&[]).bytes(), ratchet.key(&[]).bytes());
            assert!(moved.at(moved.position - 1).is_none() && moved.at(1 << 48).is_none());
            ratchet = moved;
        }
    }
}
