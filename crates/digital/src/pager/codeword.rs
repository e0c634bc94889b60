//! POCSAG's words of 32 bits, and the code that protects them.

use voxveil_modem::bits::unpack;
use voxveil_modem::fec::Cyclic;

static BCH: Cyclic<1024> = Cyclic::new(0x769, 31, 2);
pub const PREAMBLE: u32 = 0xAAAA_AAAA;
pub const SYNC: u32 = 0x7CD2_15D8;
pub const IDLE: u32 = 0x7A89_C197;
pub const PREAMBLE_BITS: usize = 576;
/// After the sync word.
pub const BATCH_WORDS: usize = 16;
pub const BATCH_BITS: usize = 32 * (1 + BATCH_WORDS);
/// Among a word's 21 data bits. Without it, the word is an address.
pub const MESSAGE_FLAG: u32 = 1 << 20;
pub const NUMERIC_FUNCTION: u8 = 0;
pub const TEXT_FUNCTION: u8 = 3;

pub fn codeword(data: u32) -> u32 {
    BCH.encode(data) << 1 | BCH.encode(data).count_ones() & 1
}

pub fn distance(word: u32, other: u32) -> u32 {
    (word ^ other).count_ones()
}

/// The 21 data bits and the number of corrections, if there are at most two.
pub fn correct(word: u32) -> Option<(u32, u32)> {
    BCH.decode(word >> 1)
        .map(|data| (data, distance(codeword(data), word)))
        .filter(|(_, errors)| *errors <= 2)
}

/// Either way up, and with up to two errors.
fn resembles(word: u32, other: u32) -> bool {
    !(3..=29).contains(&distance(word, other))
}

pub fn is_preamble(word: u32) -> bool {
    resembles(word, PREAMBLE)
}

/// Silence reads as one of the two codewords that have no change of level.
pub fn is_steady(word: u32) -> bool {
    resembles(word, 0)
}

/// The code is cyclic, so idle that is read out of step or upside down passes for another word.
pub fn is_misread_idle(word: u32) -> bool {
    let is_near = |places| resembles(word, IDLE.rotate_left(places));
    distance(word, IDLE) > 2 && (0..32).any(is_near)
}

/// A 1 is the lower level.
pub fn level(bit: bool) -> f32 {
    if bit { -1.0 } else { 1.0 }
}

pub fn levels(word: u32) -> impl Iterator<Item = f32> {
    unpack(word.into(), 32).map(level)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sync_and_idle_are_codewords_and_two_errors_are_corrected_but_three_refused() {
        let mut random = fastrand::Rng::with_seed(1);
        for word in [SYNC, IDLE].repeat(200) {
            assert_eq!(codeword(word >> 11), word);
            let places = random.choose_multiple(0..32, 3);
            assert_eq!(correct(word ^ 1 << places[0] ^ 1 << places[1]), Some((word >> 11, 2)));
            assert_eq!(correct(places.iter().fold(word, |word, place| word ^ 1 << place)), None);
        }
    }
}
