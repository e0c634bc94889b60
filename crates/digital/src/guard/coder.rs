//! The speech coder: four bands, each with a block gain, a share of the bits, and a shape.
//!
//! No block depends on another, so errors do not spread. The gains decide the shares, and so they
//! alone are protected.

use super::shape::ShapeCoder;
use super::{BLOCK_BITS, Block};
use crate::bits::{pack, unpack};
use crate::fec::GOLAY;
use std::ops::Range;
use voxveil_dsp::fir::{dot, power};
use voxveil_dsp::level;

/// New samples in each block. It overlaps the one before by as many.
pub(super) const HOP: usize = 180;
/// Octaves, near enough: 245, 560, 1050, 2010 and 3390 Hz, as lines of the transform.
const EDGES: [usize; 5] = [11, 25, 47, 90, 152];
const LINES: usize = EDGES[4] - EDGES[0];
const GAIN_BITS: usize = 2 * 23;
const GAIN_STEP_DB: f32 = 1.5;
const LOUDEST_DB: f32 = 9.0;
const HIGHEST_GAIN: u8 = 63;

type Gains = [u8; 4];

fn lines(band: usize) -> Range<usize> {
    EDGES[band] - EDGES[0]..EDGES[band + 1] - EDGES[0]
}

/// Hands out the bits one by one, each to the band that is loudest for what it has: a tenth of a
/// bit for each line and decibel.
fn shares(gains: Gains) -> [Range<usize>; 4] {
    let mut bits = [0; 4];
    for _ in GAIN_BITS..BLOCK_BITS {
        let need = |band: usize| {
            150 * i32::from(gains[band]) - (1000 * bits[band] / lines(band).len()) as i32
        };
        bits[(1..4).fold(0, |best, band| if need(band) > need(best) { band } else { best })] += 1;
    }
    let mut end = GAIN_BITS;
    bits.map(|count| {
        end += count;
        end - count..end
    })
}

/// One direction of the coder. It does not allocate.
pub(super) struct Coder {
    /// A sine-windowed MDCT, for only the lines that are sent.
    basis: Vec<[f32; 2 * HOP]>,
    shapes: ShapeCoder,
    overlap: [f32; HOP],
    last_gains: Gains,
    bad_blocks: u8,
}

impl Coder {
    pub fn new() -> Self {
        use std::f64::consts::PI;
        let hop = HOP as f64;
        let row = |line: usize| {
            std::array::from_fn(|n| {
                let time = n as f64 + 0.5;
                let wave = (PI / hop * (line as f64 + 0.5) * (time + hop / 2.0)).cos();
                ((2.0 / hop).sqrt() * (PI * time / (2.0 * hop)).sin() * wave) as f32
            })
        };
        let basis = (EDGES[0]..EDGES[4]).map(row).collect();
        Self {
            basis,
            shapes: ShapeCoder::new(),
            overlap: [0.0; HOP],
            last_gains: [0; 4],
            bad_blocks: 0,
        }
    }

    pub fn encode(&self, speech: &[f32; 2 * HOP]) -> Block {
        let spectrum: [f32; LINES] = std::array::from_fn(|line| dot(&self.basis[line], speech));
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
        (self.overlap, self.last_gains, self.bad_blocks) = ([0.0; HOP], [0; 4], 0);
    }

    /// Gives the first half of the block's samples, which it completes.
    pub fn decode(&mut self, block: &Block) -> [f32; HOP] {
        let (mut gains, mut corrections) = ([0; 4], [0; 2]);
        for (pair, bits) in block[..GAIN_BITS].chunks(23).enumerate() {
            let word = pack(bits.iter().copied()) as u32;
            let data = GOLAY.decode(word).unwrap_or(0);
            (gains[2 * pair], gains[2 * pair + 1]) = ((data >> 6) as u8, data as u8 & 63);
            corrections[pair] = (GOLAY.encode(data) ^ word).count_ones();
        }
        // Six random words in seven need three corrections, and so does any word corrected wrongly.
        let total: u32 = corrections.iter().sum();
        let is_bad = total == 6 || self.bad_blocks > 1 && total > 3;
        self.bad_blocks = if is_bad { self.bad_blocks.saturating_add(1) } else { 0 };

        let mut spectrum = [0.0; LINES];
        for (band, bits) in shares(gains).into_iter().enumerate() {
            let last = &mut self.last_gains[band];
            *last = match corrections[band / 2] {
                _ if is_bad => last.saturating_sub(2 * self.bad_blocks.min(4)),
                3 => gains[band].min(*last + 3),
                2 if total > 4 => gains[band].min(*last + 8),
                _ => gains[band],
            };
            let level = level::from_db(LOUDEST_DB - GAIN_STEP_DB * f32::from(HIGHEST_GAIN - *last));
            let bits = if is_bad { &[] } else { &block[bits] };
            self.shapes.decode(
                bits,
                if *last == 0 { 0.0 } else { level },
                &mut spectrum[lines(band)],
            );
        }

        let mut samples = [0.0; 2 * HOP];
        samples[..HOP].copy_from_slice(&self.overlap);
        for (value, row) in spectrum.iter().zip(&self.basis) {
            samples.iter_mut().zip(row).for_each(|(sample, weight)| *sample += value * weight);
        }
        self.overlap.copy_from_slice(&samples[HOP..]);
        std::array::from_fn(|n| samples[n])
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
            let output =
                coder.decode(&coder.encode(&std::array::from_fn(|n| signal(block * HOP + n))));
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
            .map(|_| power(&coder.decode(&std::array::from_fn(|_| random.bool()))))
            .filter(|power| {
                assert!(power.is_finite());
                *power > 1e-3
            });
        assert!(loud.count() < 200);
    }
}
