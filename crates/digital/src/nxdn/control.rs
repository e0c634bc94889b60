//! The coding of the two control channels.

use crate::bits::{crc, split};
use crate::fec::{Convolutional, Ending};

const CODE: Convolutional<16> =
    Convolutional { generators: [0b11001, 0b10111], ending: Ending::Zeros };
const TAIL_BITS: u32 = 4;
const MOST_CODED_BITS: usize = 192;

/// A CRC, the convolutional code, puncturing and a block interleaver.
pub(super) struct Channel {
    content_bits: u32,
    crc_polynomial: u128,
    /// One coded bit in this many is dropped, at this place.
    puncture: (usize, usize),
    /// The interleaver's rows and columns.
    shape: (usize, usize),
}

/// The slow channel, in every frame.
pub(super) const SACCH: Channel =
    Channel { content_bits: 26, crc_polynomial: 0x67, puncture: (6, 5), shape: (5, 12) };
/// The fast channel, which takes the place of two voice slots.
pub(super) const FACCH1: Channel =
    Channel { content_bits: 80, crc_polynomial: 0x180F, puncture: (4, 1), shape: (9, 16) };

impl Channel {
    fn input_bits(&self) -> u32 {
        self.content_bits + self.crc_polynomial.ilog2() + TAIL_BITS
    }

    /// For each sent bit in order, its place among the coded bits.
    fn places(&self) -> impl Iterator<Item = usize> {
        let ((rows, columns), (period, dropped)) = (self.shape, self.puncture);
        (0..rows * columns).map(move |k| {
            let kept = columns * (k % rows) + k / rows;
            let within = kept % (period - 1);
            kept / (period - 1) * period + within + usize::from(within >= dropped)
        })
    }

    pub fn encode(&self, content: u128) -> impl Iterator<Item = bool> {
        let checked = content << self.crc_polynomial.ilog2()
            | crc(content, self.content_bits, self.crc_polynomial);
        let mut coded = [false; MOST_CODED_BITS];
        coded
            .iter_mut()
            .zip(CODE.encode(checked << TAIL_BITS, self.input_bits()))
            .for_each(|(c, bit)| *c = bit);
        self.places().map(move |place| coded[place])
    }

    /// The content, if its CRC holds. A soft bit is positive for 0.
    pub fn decode(&self, soft: &[f32]) -> Option<u128> {
        let mut coded = [0.0; MOST_CODED_BITS];
        self.places().zip(soft).for_each(|(place, &bit)| coded[place] = bit);
        let input = CODE.decode(&coded[..2 * self.input_bits() as usize]);
        let [content, check, _] =
            split(input, [self.content_bits, self.crc_polynomial.ilog2(), TAIL_BITS]);
        // A six-bit CRC passes one random word in 64, so a word must also be close to what was heard.
        let wrong: f32 = self
            .encode(content)
            .zip(soft)
            .filter(|(bit, soft)| *bit != (**soft < 0.0))
            .map(|(_, s)| s.abs())
            .sum();
        let total: f32 = soft.iter().map(|bit| bit.abs()).sum();
        (crc(content, self.content_bits, self.crc_polynomial) == check && wrong < 0.06 * total)
            .then_some(content)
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
