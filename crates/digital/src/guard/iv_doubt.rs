//! Mending an IV that was misheard at the start of a call, from the headers that follow.
//!
//! The IV's register is linear. So each wrong bit in the first IV adds a pattern of its own to
//! every later one, and the patterns that best explain a later header name the wrong bits.

use voxveil_crypto::Iv;

/// Of 64 bits. The best of all the guesses comes this near to noise once in 2000 tries.
const MOST_UNEXPLAINED_BITS: u32 = 12;

/// What a wrong bit in each place of the first IV has become by the present frame.
pub(super) struct IvDoubt([Iv; 64]);

impl Default for IvDoubt {
    fn default() -> Self {
        Self(std::array::from_fn(|place| Iv(1 << place)))
    }
}

impl IvDoubt {
    /// Moves on by a frame. Gives `expected`, with up to two of the first IV's bits changed if
    /// that explains what was `heard`.
    pub fn next_frame(&mut self, expected: Iv, heard: Iv) -> Iv {
        self.0 = self.0.map(Iv::next);
        let unexplained = |change: &u64| (expected.0 ^ change ^ heard.0).count_ones();
        let singles = self.0.iter().map(|pattern| pattern.0);
        let pairs = (0..64).flat_map(|a| (0..a).map(move |b| (a, b)));
        let change = [0]
            .into_iter()
            .chain(singles)
            .chain(pairs.map(|(a, b)| self.0[a].0 ^ self.0[b].0))
            .min_by_key(unexplained)
            .filter(|change| unexplained(change) <= MOST_UNEXPLAINED_BITS);
        Iv(expected.0 ^ change.unwrap_or(0))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_wrong_bits_are_mended_from_a_noisy_header_even_after_a_lost_one() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..100 {
            let sent = Iv(random.u64(..));
            let misheard = Iv(sent.0 ^ 1 << random.u32(..64) ^ 1 << random.u32(..64));
            let mut doubt = IvDoubt::default();
            let second = doubt.next_frame(misheard.next(), Iv(random.u64(..)));
            let third = sent.next().next();
            assert_eq!(doubt.next_frame(second.next(), Iv(third.0 ^ 0x0100_0200_0004)), third);
        }
    }
}
