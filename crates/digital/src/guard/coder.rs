//! The speech coder: four bands, each with a block gain, a share of the bits, and a shape.
//!
//! No block depends on another, so errors do not spread. The gains decide the shares, and so they
//! alone are protected.

use super::mdct::{self, LINES, Mdct};
use super::shape::ShapeCoder;
use super::{BLOCK_BITS, Block};
use std::ops::Range;
use voxveil_dsp::fir::power;
use voxveil_dsp::level;
use voxveil_modem::bits::{pack, unpack};
use voxveil_modem::fec::GOLAY;

pub(super) use super::mdct::HOP;

/// Octaves, near enough: 245, 560, 1050, 2010 and 3390 Hz, as lines of the transform.
const EDGES: [usize; 5] = [mdct::FIRST_LINE, 25, 47, 90, mdct::FIRST_LINE + LINES];
const GAIN_BITS: usize = 2 * 23;
const GAIN_STEP_DB: f32 = 1.5;
const LOUDEST_DB: f32 = 9.0;
const HIGHEST_GAIN: u8 = 63;
/// Noise alone measures 0.4 or more, and a signal with one bit in twelve wrong about this.
const HOPELESS_NOISE_RATIO: f32 = 0.36;
/// Under this, a cut or a fade cannot have reached a block's gains.
const CLEAN_NOISE_RATIO: f32 = 0.15;
/// How many steps a doubtful gain may rise over the last, or over the loudest that was sure.
const DOUBTFUL_RISE: u8 = 3;

type Gains = [u8; 4];

fn lines(band: usize) -> Range<usize> {
    EDGES[band] - EDGES[0]..EDGES[band + 1] - EDGES[0]
}

/// Hands out the bits one by one, each to the band that is loudest for what it has: a tenth of a
/// bit for each line and decibel.
fn shares(gains: Gains) -> [Range<usize>; 4] {
    let need = |band: usize, bits: usize| {
        150 * i32::from(gains[band]) - (1000 * bits as u32 / lines(band).len() as u32) as i32
    };
    let (mut bits, mut needs) = ([0; 4], [0, 1, 2, 3].map(|band| need(band, 0)));
    for _ in GAIN_BITS..BLOCK_BITS {
        let band = (1..4).fold(0, |best, band| if needs[band] > needs[best] { band } else { best });
        bits[band] += 1;
        needs[band] = need(band, bits[band]);
    }
    let mut end = GAIN_BITS;
    bits.map(|count| {
        end += count;
        end - count..end
    })
}

/// One direction of the coder. It does not allocate.
pub(super) struct Coder {
    transform: Mdct,
    shapes: ShapeCoder,
    overlap: [f32; HOP],
    last_gains: Gains,
    loudest_sure_gains: Gains,
    bad_blocks: u8,
}

impl Coder {
    pub fn new() -> Self {
        Self {
            transform: Mdct::new(),
            shapes: ShapeCoder::new(),
            overlap: [0.0; HOP],
            last_gains: [0; 4],
            loudest_sure_gains: [0; 4],
            bad_blocks: 0,
        }
    }

    pub fn encode(&self, speech: &[f32; 2 * HOP]) -> Block {
        let spectrum = self.transform.forward(speech);
        let gains: Gains = std::array::from_fn(|band| {
            let steps =
                (level::to_db(power(&spectrum[lines(band)]).sqrt()) - LOUDEST_DB) / GAIN_STEP_DB;
            ((steps.round() + f32::from(HIGHEST_GAIN)) as u8).min(HIGHEST_GAIN)
        });
        let mut block = [false; BLOCK_BITS];
        let words =
            gains.chunks(2).map(|pair| GOLAY.encode(u32::from(pair[0]) << 6 | u32::from(pair[1])));
        block
            .iter_mut()
            .zip(words.flat_map(|word| unpack(word.into(), 23)))
            .for_each(|(slot, bit)| *slot = bit);
        for (band, bits) in shares(gains).into_iter().enumerate() {
            self.shapes.encode(&spectrum[lines(band)], &mut block[bits]);
        }
        block
    }

    pub fn restart(&mut self) {
        self.overlap = [0.0; HOP];
        self.last_gains = [0; 4];
        self.loudest_sure_gains = [0; 4];
        self.bad_blocks = 0;
    }

    /// Gives the first half of the block's samples, which it completes. `noise_ratio` is the
    /// demodulator's measure of the block.
    pub fn decode(&mut self, block: &Block, noise_ratio: f32) -> [f32; HOP] {
        let (mut gains, mut corrections) = ([0; 4], [0; 2]);
        for (pair, bits) in block[..GAIN_BITS].chunks(23).enumerate() {
            let word = pack(bits.iter().copied()) as u32;
            let data = GOLAY.decode(word).unwrap_or(0);
            gains[2 * pair] = (data >> 6) as u8;
            gains[2 * pair + 1] = data as u8 & 63;
            corrections[pair] = (GOLAY.encode(data) ^ word).count_ones();
        }
        // Six random words in seven need three corrections, and so does any word corrected wrongly.
        let total: u32 = corrections.iter().sum();
        let is_bad =
            total == 6 || self.bad_blocks > 1 && total > 3 || noise_ratio > HOPELESS_NOISE_RATIO;
        // Two random words pass for this once in 90,000 blocks, or in 4000 where the signal is clean.
        let is_sure = !is_bad && total <= if noise_ratio < CLEAN_NOISE_RATIO { 2 } else { 1 };
        self.bad_blocks = if is_bad { self.bad_blocks.saturating_add(1) } else { 0 };

        let mut spectrum = [0.0; LINES];
        for (band, bits) in shares(gains).into_iter().enumerate() {
            let (last, loudest) = (&mut self.last_gains[band], &mut self.loudest_sure_gains[band]);
            if is_sure {
                *loudest = gains[band].max(*loudest);
            }
            let gain = gains[band].min(*loudest + DOUBTFUL_RISE);
            *last = match corrections[band / 2] {
                _ if is_bad => last.saturating_sub(2 * self.bad_blocks.min(4)),
                3 => gain.min(*last + DOUBTFUL_RISE),
                2 if total > 4 => gain.min(*last + 8),
                _ => gain,
            };
            let level = level::from_db(LOUDEST_DB - GAIN_STEP_DB * f32::from(HIGHEST_GAIN - *last));
            let bits = if is_bad { &[] } else { &block[bits] };
            self.shapes.decode(
                bits,
                if *last == 0 { 0.0 } else { level },
                &mut spectrum[lines(band)],
            );
        }

        let samples = self.transform.inverse(&spectrum);
        let completed = std::array::from_fn(|n| self.overlap[n] + samples[n]);
        self.overlap.copy_from_slice(&samples[HOP..]);
        completed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_tones_come_back_12_db_above_their_error() {
        let signal = |n: usize| 0.2 * (0.33 * n as f32).sin() + 0.1 * (1.1 * n as f32).sin();
        let mut coder = Coder::new();
        let mut error = Vec::new();
        for block in 0..40 {
            let bits = coder.encode(&std::array::from_fn(|n| signal(block * HOP + n)));
            let output = coder.decode(&bits, 0.0);
            error.extend(
                (0..HOP).map(|n| output[n] - signal(block * HOP + n)).filter(|_| block > 0),
            );
        }
        assert!(power(&error) < 0.025 / 15.8, "{}", power(&error));
    }

    #[test]
    fn random_bits_decode_to_something_finite_and_mostly_quiet() {
        let (mut coder, mut random) = (Coder::new(), fastrand::Rng::with_seed(1));
        let loud = (0..2000)
            .map(|_| power(&coder.decode(&std::array::from_fn(|_| random.bool()), 0.0)))
            .filter(|power| {
                assert!(power.is_finite());
                *power > 1e-3
            });
        assert!(loud.count() < 20);
    }
}
