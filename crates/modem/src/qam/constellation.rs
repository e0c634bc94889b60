//! Square constellations of unit power. Each axis carries its own bits, in Gray code.

/// The most bits on an axis, as in 256-QAM.
pub const MOST_AXIS_BITS: usize = 4;
pub const MOST_LEVELS: usize = 1 << MOST_AXIS_BITS;

/// One axis of a constellation.
#[derive(Clone, Copy)]
pub struct Axis {
    pub bits: usize,
    /// Half the distance between two levels.
    unit: f32,
}

impl Axis {
    pub fn new(bits: usize) -> Self {
        Self { bits, unit: (1.5 / ((1 << (2 * bits)) - 1) as f32).sqrt() }
    }

    /// The level whose bit `n` is bit `n` of `label`. Bit 0 is the sign, and each later bit picks a
    /// half of what is left: the outer one for a 0.
    pub fn level(self, label: usize) -> f32 {
        let fold = |inner: f32, bit: usize| {
            let size = (1 << (self.bits - 1 - bit)) as f32 + inner;
            if label >> bit & 1 == 1 { -size } else { size }
        };
        self.unit * (0..self.bits).rev().fold(0.0, fold)
    }

    /// Each bit's log-likelihood ratio, times the noise's power, going by the nearest level either way.
    pub fn soft_bits(self, value: f32) -> [f32; MOST_AXIS_BITS] {
        let mut from_boundary = value / self.unit;
        std::array::from_fn(|bit| {
            // On each side of this bit's boundary there are so many levels, at 1, 3, 5 and so on.
            let levels = (1 << self.bits >> (bit + 1)) as f32;
            let distance = from_boundary.abs();
            let passed = ((distance / 2.0) as i32 as f32).min(levels - 1.0);
            let soft = (4.0 * (passed + 1.0) * (distance - passed)).copysign(from_boundary);
            from_boundary = distance - levels;
            soft * self.unit * self.unit
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbours_differ_in_one_bit_and_the_power_is_one() {
        for axis in [2, 3, 4].map(Axis::new) {
            let mut labels: Vec<usize> = (0..1 << axis.bits).collect();
            labels.sort_by(|&a, &b| axis.level(a).total_cmp(&axis.level(b)));
            assert!(labels.windows(2).all(|pair| (pair[0] ^ pair[1]).count_ones() == 1));
            let energy: f32 = labels.iter().map(|&label| axis.level(label).powi(2)).sum();
            assert!((energy / labels.len() as f32 - 0.5).abs() < 1e-5);
        }
    }

    #[test]
    fn soft_bits_are_what_a_search_of_every_level_gives() {
        for axis in [2, 3, 4].map(Axis::new) {
            for value in (-150..150).map(|n| n as f32 / 100.0) {
                for bit in 0..axis.bits {
                    let [zero, one] = [0, 1].map(|wanted| {
                        let labels = (0..1 << axis.bits).filter(|label| label >> bit & 1 == wanted);
                        labels.map(|label| (value - axis.level(label)).powi(2)).fold(9.0, f32::min)
                    });
                    assert!((axis.soft_bits(value)[bit] - (one - zero)).abs() < 1e-4);
                }
            }
        }
    }
}
