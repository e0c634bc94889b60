//! The error correction of voice frames, which is P25's. It is applied after encryption.

use super::Rate;
use voxveil_modem::bits::{pack, unpack};
use voxveil_modem::fec::{GOLAY, hamming_decode, hamming_encode};

const MOST_CODED_BITS: usize = 144;

/// How one run of voice bits is protected.
#[derive(Clone, Copy, PartialEq)]
enum Word {
    Golay24,
    Golay23,
    Hamming,
    Bare(u32),
}

impl Word {
    /// Voice bits and coded bits.
    fn widths(self) -> (u32, u32) {
        match self {
            Self::Golay24 => (12, 24),
            Self::Golay23 => (12, 23),
            Self::Hamming => (11, 15),
            Self::Bare(width) => (width, width),
        }
    }

    fn encode(self, data: u32) -> u32 {
        match self {
            Self::Golay24 => GOLAY.encode(data) << 1 | GOLAY.encode(data).count_ones() & 1,
            Self::Golay23 => GOLAY.encode(data),
            Self::Hamming => hamming_encode(data),
            Self::Bare(_) => data,
        }
    }

    fn decode(self, word: u32) -> u32 {
        match self {
            Self::Golay24 => Self::Golay23.decode(word >> 1),
            // The code is perfect, so some codeword is always near enough.
            Self::Golay23 => GOLAY.decode(word).unwrap_or(0),
            Self::Hamming => hamming_decode(word),
            Self::Bare(_) => word,
        }
    }
}

/// The mask for each protected word after the first, seeded by the first word's data.
struct Whitener(Option<u16>);

impl Whitener {
    fn mask(&mut self, word: Word) -> u32 {
        let Some(state) = self.0.as_mut().filter(|_| !matches!(word, Word::Bare(_))) else {
            return 0;
        };
        let mut next_bit = || {
            *state = state.wrapping_mul(173).wrapping_add(13_849);
            *state >> 15 == 1
        };
        pack((0..word.widths().1).map(|_| next_bit())) as u32
    }

    fn seed(&mut self, data: u32) {
        self.0.get_or_insert(16 * (data & 0xFFF) as u16);
    }
}

impl Rate {
    fn words(self) -> &'static [Word] {
        use Word::*;
        match self {
            Self::Ehr => &[Golay24, Golay23, Bare(25)],
            Self::Efr => &[Golay23, Golay23, Golay23, Golay23, Hamming, Hamming, Hamming, Bare(7)],
        }
    }

    /// Which bit of the joined words is sent `k`th.
    fn interleave(self, k: usize) -> usize {
        match self {
            Self::Ehr => 18 * (k % 4) + k / 4,
            Self::Efr => 24 * ((k % 6) ^ (k / 6 % 2)) + k / 6,
        }
    }

    /// Adds error correction. The result fills the first [`coded_bytes`](Self::coded_bytes).
    pub fn encode(self, frame: u128) -> [u8; 18] {
        let (mut joined, mut length) = ([false; MOST_CODED_BITS], 0);
        let (mut voice, mut whitener) = (unpack(frame, self.voice_bits()), Whitener(None));
        for &word in self.words() {
            let (data_bits, coded_bits) = word.widths();
            let data = pack(voice.by_ref().take(data_bits as usize)) as u32;
            for bit in unpack((word.encode(data) ^ whitener.mask(word)).into(), coded_bits) {
                joined[length] = bit;
                length += 1;
            }
            whitener.seed(data);
        }
        let sent = |k: usize| k < length && joined[self.interleave(k)];
        std::array::from_fn(|byte| pack((0..8).map(|bit| sent(8 * byte + bit))) as u8)
    }

    /// Half of an air frame. At full rate it holds only the first of `frames`.
    pub(super) fn encode_half(self, frames: [u128; 2]) -> [u8; 18] {
        let mut half = self.encode(frames[0]);
        if self == Self::Ehr {
            half[9..].copy_from_slice(&self.encode(frames[1])[..9]);
        }
        half
    }

    /// The reverse, with the number of bits that were corrected.
    pub(super) fn decode_half(self, half: &[u8; 18]) -> ([u128; 2], u32) {
        let first = self.decode(half);
        let second = if self == Self::Ehr { self.decode(&half[9..]) } else { (0, 0) };
        ([first.0, second.0], first.1 + second.1)
    }

    /// Gives the frame and how many bits were corrected. Missing bytes count as zeros.
    pub fn decode(self, coded: &[u8]) -> (u128, u32) {
        let mut joined = [false; MOST_CODED_BITS];
        let sent = coded.iter().take(self.coded_bytes()).flat_map(|&byte| unpack(byte.into(), 8));
        sent.enumerate().for_each(|(k, bit)| joined[self.interleave(k)] = bit);

        let (mut joined, mut whitener) = (joined.into_iter(), Whitener(None));
        self.words().iter().fold((0, 0), |(frame, errors), &word| {
            let (data_bits, coded_bits) = word.widths();
            let heard =
                pack(joined.by_ref().take(coded_bits as usize)) as u32 ^ whitener.mask(word);
            let data = word.decode(heard);
            whitener.seed(data);
            (
                frame << data_bits | u128::from(data),
                errors + (word.encode(data) ^ heard).count_ones(),
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn as_many_errors_as_each_word_can_bear_are_corrected_and_counted() {
        let mut random = fastrand::Rng::with_seed(1);
        for rate in [Rate::Ehr, Rate::Efr].repeat(200) {
            let frame = random.u128(..) >> (128 - rate.voice_bits());
            let (mut coded, mut start, mut count) = (rate.encode(frame), 0, 0);
            for &word in rate.words() {
                let (data_bits, coded_bits) = word.widths();
                let bearable = (coded_bits - data_bits) as usize * 3 / 11;
                for place in random.choose_multiple(start..start + coded_bits as usize, bearable) {
                    let k = (0..).find(|&k| rate.interleave(k) == place).unwrap();
                    coded[k / 8] ^= 0x80 >> (k % 8);
                }
                start += coded_bits as usize;
                count += bearable as u32;
            }
            assert_eq!(rate.decode(&coded), (frame, count));
        }
    }
}
