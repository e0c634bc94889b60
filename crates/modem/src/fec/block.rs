//! Short systematic block codes: cyclic ones such as Golay and BCH, and a Hamming code. All are decoded
//! from their syndromes.

use crate::bits::remainder;

/// Golay(23,12), which corrects any three errors.
pub static GOLAY: Cyclic<2048> = Cyclic::new(0xC75, 23, 3);

/// A cyclic code, decoded from a table of `SYNDROMES` error patterns.
pub struct Cyclic<const SYNDROMES: usize> {
    polynomial: u128,
    /// Zero where a syndrome needs more corrections than the code can make.
    errors: [u32; SYNDROMES],
}

impl<const SYNDROMES: usize> Cyclic<SYNDROMES> {
    const CHECK_BITS: u32 = SYNDROMES.ilog2();

    /// The code with this generator and this many bits in a word.
    pub const fn new(polynomial: u128, length: u32, most_errors: u32) -> Self {
        let mut errors = [0; SYNDROMES];
        // Every choice of places, with repeats, which gives the lighter patterns too.
        let mut choice = 0;
        while choice < length.pow(most_errors) {
            let (mut pattern, mut place) = (0, 0);
            while place < most_errors {
                pattern |= 1 << (choice / length.pow(place) % length);
                place += 1;
            }
            errors[remainder(pattern as u128, polynomial) as usize] = pattern;
            choice += 1;
        }
        Self { polynomial, errors }
    }

    /// The data, followed by its check bits.
    pub fn encode(&self, data: u32) -> u32 {
        let shifted = data << Self::CHECK_BITS;
        shifted | remainder(shifted.into(), self.polynomial) as u32
    }

    /// The data of the nearest codeword, if one is near enough.
    pub fn decode(&self, word: u32) -> Option<u32> {
        let syndrome = remainder(word.into(), self.polynomial) as usize;
        let error = self.errors[syndrome];
        (syndrome == 0 || error != 0).then_some((word ^ error) >> Self::CHECK_BITS)
    }
}

/// What each data bit of P25's Hamming(15,11) adds to the check bits, first bit first.
const HAMMING_COLUMNS: [u32; 11] = [15, 14, 13, 12, 11, 10, 9, 7, 6, 5, 3];

/// Eleven data bits, followed by their four check bits.
pub fn hamming_encode(data: u32) -> u32 {
    let set = HAMMING_COLUMNS.iter().zip((0..11).rev()).filter(|(_, place)| data >> place & 1 == 1);
    set.fold(data << 4, |word, (column, _)| word ^ column)
}

/// The data of the nearest codeword.
pub fn hamming_decode(word: u32) -> u32 {
    let syndrome = hamming_encode(word >> 4) ^ word;
    let wrong = HAMMING_COLUMNS.iter().position(|&column| column == syndrome);
    word >> 4 ^ wrong.map_or(0, |index| 1 << (10 - index))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn golay_is_perfect_and_has_its_known_weights() {
        assert!(GOLAY.errors[1..].iter().all(|error| (1..=3).contains(&error.count_ones())));
        let count =
            |weight| (0..4096).filter(|&data| GOLAY.encode(data).count_ones() == weight).count();
        assert_eq!([7, 8, 11, 12].map(count), [253, 506, 1288, 1288]);
    }

    #[test]
    fn hamming_corrects_any_one_bit() {
        for data in 0..2048 {
            assert!((0..15).all(|place| hamming_decode(hamming_encode(data) ^ 1 << place) == data));
        }
    }
}
