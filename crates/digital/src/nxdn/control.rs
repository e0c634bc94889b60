//! The coding of the control and data channels. Receiving undoes each step, with a soft Viterbi decoder.
//!
//! ```text
//! bits → + CRC → convolutional code → puncturing → block interleaver
//! ```

use voxveil_modem::bits::{mask, pack, unpack};
use voxveil_modem::fec::{Convolutional, Ending};

const CODE: Convolutional<16> =
    Convolutional { generators: [0b11001, 0b10111], ending: Ending::Zeros };
const TAIL_BITS: u32 = 4;
const MOST_CODED_BITS: usize = 406;

/// A CRC, the convolutional code, puncturing and a block interleaver.
pub(super) struct ControlCoding {
    content_bits: u32,
    crc_polynomial: u128,
    /// The length of the puncturing pattern, and the places in it that are sent.
    puncture: (usize, &'static [usize]),
    /// The interleaver's rows and columns.
    shape: (usize, usize),
}

/// The slow channel, in every frame of a voice call.
pub(super) const SACCH: ControlCoding = ControlCoding {
    content_bits: 26,
    crc_polynomial: 0x67,
    puncture: (6, &[0, 1, 2, 3, 4]),
    shape: (5, 12),
};
/// The fast channel, which takes the place of half a frame's voice.
pub(super) const FACCH1: ControlCoding = ControlCoding {
    content_bits: 80,
    crc_polynomial: 0x180F,
    puncture: (4, &[0, 2, 3]),
    shape: (9, 16),
};
/// The user data channel, which fills a frame.
pub(super) const UDCH: ControlCoding = ControlCoding {
    content_bits: 184,
    crc_polynomial: 0xCCC5,
    puncture: (14, &[0, 1, 2, 4, 5, 6, 7, 8, 9, 10, 12, 13]),
    shape: (29, 12),
};

impl ControlCoding {
    fn crc_bits(&self) -> u32 {
        self.crc_polynomial.ilog2()
    }

    fn crc(&self, content: impl Iterator<Item = bool>) -> u128 {
        content.fold(mask(self.crc_bits()), |register, bit| {
            let shifted = register << 1 ^ u128::from(bit) << self.crc_bits();
            if shifted >> self.crc_bits() == 1 { shifted ^ self.crc_polynomial } else { shifted }
        })
    }

    /// For each sent bit in order, its place among the coded bits.
    fn places(&self) -> impl Iterator<Item = usize> + use<> {
        let ((rows, columns), (period, sent)) = (self.shape, self.puncture);
        (0..rows * columns).map(move |k| {
            let kept = columns * (k % rows) + k / rows;
            kept / sent.len() * period + sent[kept % sent.len()]
        })
    }

    pub fn encode(&self, content: u128) -> impl Iterator<Item = bool> {
        self.encode_bits(unpack(content, self.content_bits))
    }

    /// The content, if its CRC holds. A soft bit is positive for 0.
    pub fn decode(&self, soft: &[f32]) -> Option<u128> {
        self.decode_bits(soft).map(pack)
    }

    pub fn encode_bits(
        &self,
        content: impl Iterator<Item = bool> + Clone,
    ) -> impl Iterator<Item = bool> {
        let ending = unpack(self.crc(content.clone()) << TAIL_BITS, self.crc_bits() + TAIL_BITS);
        let mut coded = [false; MOST_CODED_BITS];
        coded.iter_mut().zip(CODE.encode_bits(content.chain(ending))).for_each(|(c, bit)| *c = bit);
        self.places().map(move |place| coded[place])
    }

    pub fn decode_bits(&self, soft: &[f32]) -> Option<impl Iterator<Item = bool>> {
        let mut coded = [0.0; MOST_CODED_BITS];
        self.places().zip(soft).for_each(|(place, &bit)| coded[place] = bit);
        let input_bits = self.content_bits + self.crc_bits() + TAIL_BITS;
        let input = CODE.decode_bits(&coded[..2 * input_bits as usize]);
        let content = input.clone().take(self.content_bits as usize);
        let check = pack(input.skip(self.content_bits as usize)) >> TAIL_BITS;
        // A six-bit CRC passes one random word in 64, so a word must also be close to what was heard.
        let wrong: f32 = self
            .encode_bits(content.clone())
            .zip(soft)
            .filter(|(bit, soft)| *bit != (**soft < 0.0))
            .map(|(_, s)| s.abs())
            .sum();
        let total: f32 = soft.iter().map(|bit| bit.abs()).sum();
        (self.crc(content.clone()) == check && wrong < 0.06 * total).then_some(content)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_channels_survive_a_wrong_bit_and_refuse_noise() {
        let mut random = fastrand::Rng::with_seed(1);
        for channel in [&SACCH, &FACCH1] {
            let mut accepted_noise = 0;
            for _ in 0..300 {
                let content = random.u128(..) >> (128 - channel.content_bits);
                let mut soft: Vec<f32> =
                    channel.encode(content).map(|bit| if bit { -1.0 } else { 1.0 }).collect();
                let wrong = random.usize(..soft.len());
                soft[wrong] *= -1.0;
                assert_eq!(channel.decode(&soft), Some(content));
                soft.fill_with(|| random.f32() - 0.5);
                accepted_noise += usize::from(channel.decode(&soft).is_some());
            }
            assert!(accepted_noise < 4);
        }
    }
}
