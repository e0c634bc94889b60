//! Which frequencies go where. A tone at `f` comes out at its band's carrier minus `f`.
//!
//! ```text
//! speech       300 ──a──→ split ──────b──────→ top
//! on the air   300 ←─a─── split ←─────b─────── top
//! ```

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
const USUAL_FLOORS_HZ: [f64; 2] = [FLOOR_HZ, 0.0];
/// With no room kept for squelch tones, a filter's skirt is all that is left out.
const FREE_FLOOR_HZ: f64 = 45.0;
/// Digital squelch has a sidelobe that ends at 403 Hz.
const DIGITAL_SQUELCH_TOP_HZ: f64 = 420.0;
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
    pub top_margin_hz: f64,
}

/// A split and a carrier for each side of it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Plan {
    split_hz: f64,
    carriers_hz: [f64; 2],
    /// The lowest speech that is carried, and the lowest frequency that is taken from the air.
    floors_hz: [f64; 2],
}

impl Plan {
    /// The number of rows in the table.
    pub const ROWS: usize = TABLE.len();

    /// Plain inversion: one band, mirrored about `carrier_hz`.
    pub fn invert(carrier_hz: f64) -> Self {
        Self {
            split_hz: carrier_hz - FLOOR_HZ,
            carriers_hz: [carrier_hz, 0.0],
            floors_hz: USUAL_FLOORS_HZ,
        }
    }

    /// A row of the table. The narrow variant stays under 3000 Hz.
    pub fn row(row: usize, narrow: bool) -> Self {
        let [split_hz, low_hz, high_hz] = TABLE[row % Self::ROWS].map(f64::from);
        Self {
            split_hz,
            carriers_hz: [low_hz, high_hz - if narrow { NARROWING_HZ } else { 0.0 }],
            floors_hz: USUAL_FLOORS_HZ,
        }
    }

    /// A row of the table, with the high carrier that ends the signal at `top_hz`.
    pub(crate) fn row_under(row: usize, top_hz: f64) -> Self {
        let usual = Self::row(row, false);
        Self { carriers_hz: [usual.carriers_hz[0], usual.split_hz + top_hz], ..usual }
    }

    /// deinvert's `-s S -f F`. The bands are 0 to S and S to F, and each is turned over where it lies.
    pub fn free(split_hz: f64, top_hz: f64) -> Self {
        Self {
            split_hz,
            carriers_hz: [split_hz, split_hz + top_hz],
            floors_hz: [FREE_FLOOR_HZ, 0.0],
        }
    }

    /// The same carriers, with bands that meet 300 Hz lower and so keep clear of squelch tones.
    pub fn old_free(split_hz: f64, top_hz: f64) -> Self {
        let free = Self::free(split_hz, top_hz);
        Self { split_hz: (split_hz - FLOOR_HZ).max(FLOOR_HZ), floors_hz: USUAL_FLOORS_HZ, ..free }
    }

    /// S and F, if it is [`free`](Self::free).
    pub(crate) fn free_edges_hz(&self) -> Option<[f64; 2]> {
        (self.floors_hz[0] == FREE_FLOOR_HZ)
            .then(|| [self.split_hz, self.carriers_hz[1] - self.split_hz])
    }

    pub(crate) fn above_digital_squelch(self) -> Self {
        Self { floors_hz: [self.floors_hz[0], DIGITAL_SQUELCH_TOP_HZ], ..self }
    }

    pub(crate) fn split_hz(&self) -> f64 {
        self.split_hz
    }

    pub(crate) fn carriers_hz(&self) -> [f64; 2] {
        self.carriers_hz
    }

    /// The low and the high pass band, neither of which goes above `ceiling_hz` on either side.
    pub(crate) fn bands(&self, side: Side, skirts: Skirts, ceiling_hz: f64) -> [Band; 2] {
        let [low_carrier_hz, high_carrier_hz] = self.carriers_hz;
        let [floor_hz, air_floor_hz] = self.floors_hz;
        // A receiver for a free split also takes what the old one has above F, so that it loses
        // nothing while it finds out which it is hearing.
        let is_widened = side == Side::Descramble && self.free_edges_hz().is_some();
        let high_from_hz =
            self.split_hz - skirts.high_overlap_hz - if is_widened { FLOOR_HZ } else { 0.0 };
        let edges = [
            (floor_hz, self.split_hz + skirts.low_overlap_hz, low_carrier_hz),
            (
                high_from_hz.max(floor_hz),
                high_carrier_hz - self.split_hz - skirts.top_margin_hz,
                high_carrier_hz,
            ),
        ];
        edges.map(|(low_hz, high_hz, carrier_hz)| {
            let speech = Band {
                low_hz: low_hz.max(carrier_hz - ceiling_hz),
                high_hz: high_hz.min(ceiling_hz).min(carrier_hz - air_floor_hz),
            };
            if side == Side::Scramble { speech } else { speech.mirrored(carrier_hz) }
        })
    }
}
