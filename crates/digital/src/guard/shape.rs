//! Coding the shape of one band in a fixed number of bits.
//!
//! A band is halved until each part's share of the bits is small, so that a wrong bit spoils only
//! that part. Each halving sends how the energy divides, which also divides the bits.

use super::pvq::Pyramid;
use voxveil_dsp::fir::power;
use voxveil_modem::bits::{pack, unpack};

const MOST_LEAF_BITS: usize = 24;
const BALANCE_BITS: usize = 3;
/// The lower half's level over the upper's, in Gray-code order, and in tenths of a decibel.
const BALANCES: [i32; 8] = [-170, -100, -15, -50, 170, 100, 15, 50];

pub(super) struct ShapeCoder {
    pyramid: Pyramid,
    noise: u32,
}

/// Where a part is halved, if it is.
fn halve(len: usize, bits: usize) -> Option<usize> {
    (bits > MOST_LEAF_BITS && len >= 4).then_some(len / 2)
}

/// The lower half's bits: it gains a tenth of a bit for each value and decibel. It is all
/// integers, so that both ends agree.
fn lower_bits(len: usize, bits: usize, balance: i32) -> usize {
    let (len, bits, half) = (len as i32, (bits - BALANCE_BITS) as i32, len as i32 / 2);
    (100 * bits * half + balance * half * (len - half) + 50 * len)
        .div_euclid(100 * len)
        .clamp(0, bits) as usize
}

impl ShapeCoder {
    pub fn new() -> Self {
        Self { pyramid: Pyramid::new(), noise: 1 }
    }

    /// Fills `bits`.
    pub fn encode(&self, values: &[f32], bits: &mut [bool]) {
        let write = |bits: &mut [bool], value: u64| {
            let count = bits.len() as u32;
            bits.iter_mut().zip(unpack(value.into(), count)).for_each(|(slot, bit)| *slot = bit);
        };
        let Some(half) = halve(values.len(), bits.len()) else {
            let width = bits.len().min(MOST_LEAF_BITS);
            bits.fill(false);
            return write(
                &mut bits[..width],
                self.pyramid.quantise(values, self.pyramid.pulses_for(values.len(), width)),
            );
        };
        let (lower, upper) = values.split_at(half);
        let wanted = (100.0 * ((power(lower) + 1e-20) / (power(upper) + 1e-20)).log10()) as i32;
        let code =
            (0..BALANCES.len()).min_by_key(|&code| BALANCES[code].abs_diff(wanted)).unwrap_or(0);
        let split = lower_bits(values.len(), bits.len(), BALANCES[code]);
        let (head, rest) = bits.split_at_mut(BALANCE_BITS);
        write(head, code as u64);
        self.encode(lower, &mut rest[..split]);
        self.encode(upper, &mut rest[split..]);
    }

    /// Fills `values`, at a root mean square of about `level`. With no bits, they are noise.
    pub fn decode(&mut self, bits: &[bool], level: f32, values: &mut [f32]) {
        let len = values.len();
        let Some(half) = halve(len, bits.len()) else {
            return self.decode_leaf(bits, level, values);
        };
        let (head, rest) = bits.split_at(BALANCE_BITS);
        let balance = BALANCES[pack(head.iter().copied()) as usize];
        let ratio = voxveil_dsp::level::from_db(balance as f32 / 10.0);
        let upper_level =
            level * (len as f32 / (half as f32 * ratio * ratio + (len - half) as f32)).sqrt();
        let split = lower_bits(len, bits.len(), balance);
        self.decode(&rest[..split], upper_level * ratio, &mut values[..half]);
        self.decode(&rest[split..], upper_level, &mut values[half..]);
    }

    fn decode_leaf(&mut self, bits: &[bool], level: f32, values: &mut [f32]) {
        let bits = &bits[..bits.len().min(MOST_LEAF_BITS)];
        self.pyramid.expand(
            pack(bits.iter().copied()) as u64,
            self.pyramid.pulses_for(values.len(), bits.len()),
            values,
        );
        // The fewer the bits, the less the pulses are trusted, and the more noise fills the holes.
        let coarseness = (-(bits.len() as f32) / values.len() as f32).exp2();
        let noise = 0.5 * coarseness.powf(1.5);
        let scale = level
            * (1.0 - 0.2 * coarseness)
            * ((1.0 - noise * noise) / power(values).max(1e-9)).sqrt();
        for value in values {
            self.noise = self.noise.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            *value = if *value == 0.0 {
                (level * noise).copysign(self.noise as i32 as f32)
            } else {
                *value * scale
            };
        }
    }
}
