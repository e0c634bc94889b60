//! Which frequencies go where.

use voxveil_dsp::Band;

/// CML's table, by row: the split, the low band's carrier and the high band's carrier, in hertz.
#[rustfmt::skip]
const TABLE: [[u16; 3]; 32] = [
    [2800, 3105, 6172], [2625, 2923, 6024], [2470, 2777, 5813], [2333, 2631, 5681],
    [2210, 2512, 5555], [2100, 2403, 5494], [2000, 2304, 5376], [1909, 2212, 5263],
    [1826, 2127, 5208], [1750, 2049, 5102], [1680, 1984, 5050], [1555, 1858, 4950],
    [1448, 1748, 4807], [1354, 1655, 4716], [1272, 1572, 4629], [1200, 1501, 4587],
    [1135, 1436, 4504], [1050, 1351, 4424], [ 976, 1278, 4347], [ 913, 1213, 4310],
    [ 857, 1157, 4273], [ 792, 1094, 4166], [ 736, 1037, 4132], [ 688,  988, 4065],
    [ 636,  936, 4032], [ 591,  891, 3968], [ 552,  853, 3937], [ 512,  813, 3906],
    [ 471,  772, 3846], [ 428,  728, 3816], [ 388,  688, 3787], [ 350,  650, 3731],
];

/// The bottom of the voice band. Squelch tones lie below it.
const FLOOR_HZ: f64 = 300.0;
/// How much the narrow variant lowers each high carrier.
const NARROWING_HZ: f64 = 400.0;

/// The end of a link that a filter is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    /// Speech in, signal out.
    Scramble,
    /// Signal in, speech out.
    Descramble,
}

/// How the edges of two bands are moved to suit filters of finite slope.
#[derive(Clone, Copy)]
pub(crate) struct Skirts {
    /// How far the low band reaches past the split.
    pub low_overlap_hz: f64,
    /// How far the high band reaches past the split. The overlaps make the two filters' powers
    /// add to one there, so that a round trip has no notch.
    pub high_overlap_hz: f64,
    /// Speech left out at the very top. On the air it would meet the skirt of the lowest speech,
    /// and the two would come back as each other.
    pub top_guard_hz: f64,
}

/// A split and a carrier for each side of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plan {
    split_hz: f64,
    carriers_hz: [f64; 2],
}

impl Plan {
    /// The number of rows in the table.
    pub const ROWS: usize = TABLE.len();

    /// Plain inversion: one band, mirrored about `carrier_hz`.
    pub fn invert(carrier_hz: f64) -> Self {
        Self { split_hz: carrier_hz - FLOOR_HZ, carriers_hz: [carrier_hz, 0.0] }
    }

    /// A row of the table. The narrow variant stays under 3000 Hz.
    pub fn row(row: usize, narrow: bool) -> Self {
        let [split_hz, low_hz, high_hz] = TABLE[row % Self::ROWS].map(f64::from);
        Self { split_hz, carriers_hz: [low_hz, high_hz - if narrow { NARROWING_HZ } else { 0.0 }] }
    }

    /// deinvert's `-s` and `-f`: the carriers are the first and the sum of the two.
    pub fn free(split_carrier_hz: f64, carrier_hz: f64) -> Self {
        Self {
            split_hz: (split_carrier_hz - FLOOR_HZ).max(FLOOR_HZ),
            carriers_hz: [split_carrier_hz, split_carrier_hz + carrier_hz],
        }
    }

    pub(crate) fn carriers_hz(&self) -> [f64; 2] {
        self.carriers_hz
    }

    /// The low and the high pass band, neither of which goes above `ceiling_hz` on either side.
    pub(crate) fn bands(&self, side: Side, skirts: Skirts, ceiling_hz: f64) -> [Band; 2] {
        let [low_carrier_hz, high_carrier_hz] = self.carriers_hz;
        let edges = [
            (FLOOR_HZ, self.split_hz + skirts.low_overlap_hz, low_carrier_hz),
            (
                (self.split_hz - skirts.high_overlap_hz).max(FLOOR_HZ),
                high_carrier_hz - self.split_hz - skirts.top_guard_hz,
                high_carrier_hz,
            ),
        ];
        edges.map(|(low_hz, high_hz, carrier_hz)| {
            let speech = Band {
                low_hz: low_hz.max(carrier_hz - ceiling_hz),
                high_hz: high_hz.min(ceiling_hz),
            };
            if side == Side::Scramble { speech } else { speech.mirrored(carrier_hz) }
        })
    }
}
