//! Which symbol of an opening or a slot is which.

use crate::bits::pn9;
use crate::qpsk::symbols_of;
use num_complex::Complex32;
use std::f32::consts::FRAC_1_SQRT_2;
use std::sync::LazyLock;

/// 60 ms.
pub const SLOT_SYMBOLS: usize = 144;
pub const HALF_SLOT: usize = SLOT_SYMBOLS / 2;
/// What a frame lies within: the second half of a slot, and the next two.
pub const WINDOW: usize = HALF_SLOT + 2 * SLOT_SYMBOLS;
/// An opening is half of the header, the training, and the other half. Each is this long.
pub const THIRD: usize = 72;
/// 90 ms.
pub const OPENING_SYMBOLS: usize = 3 * THIRD;

pub const PILOT_SPACING: usize = 18;
/// However they are shifted in time and frequency, these match themselves by at most 0.37.
pub const PILOTS: [Complex32; 8] = {
    let [a, b, d] = [quadrant(1.0, 1.0), quadrant(-1.0, 1.0), quadrant(1.0, -1.0)];
    [a, a, a, b, d, d, b, d]
};
/// Where each of a slot's header symbols goes. A fade takes none that are neighbours in the code.
pub const HEADER_PLACES: [usize; 12] = [6, 63, 120, 42, 99, 12, 78, 135, 48, 114, 27, 84];

pub const DATA_SYMBOLS: usize = SLOT_SYMBOLS - PILOTS.len() - HEADER_PLACES.len();
/// The rest of a slot, in order.
pub const DATA_PLACES: [usize; DATA_SYMBOLS] = {
    let (mut is_header, mut index) = ([false; SLOT_SYMBOLS], 0);
    while index < HEADER_PLACES.len() {
        is_header[HEADER_PLACES[index]] = true;
        index += 1;
    }
    let (mut places, mut count, mut place) = ([0; DATA_SYMBOLS], 0, 0);
    while place < SLOT_SYMBOLS {
        if place % PILOT_SPACING != 0 && !is_header[place] {
            places[count] = place;
            count += 1;
        }
        place += 1;
    }
    places
};

/// The middle of an opening.
pub static TRAINING: LazyLock<[Complex32; THIRD]> = LazyLock::new(|| symbols_of(pn9(0x1A7)));
/// What each data symbol is when no frame has a use for it.
pub static MARK: LazyLock<[Complex32; DATA_SYMBOLS]> = LazyLock::new(|| symbols_of(pn9(0x0D3)));

/// Which of a frame's three slots a data symbol is in: 0 for the earliest. A slot's first half is shared
/// by two frames and its second by three, so each frame is spread evenly over 150 ms.
pub const fn lane(data_index: usize) -> usize {
    if data_index < DATA_SYMBOLS / 2 { 1 + data_index % 2 } else { data_index % 3 }
}

const fn quadrant(real: f32, imag: f32) -> Complex32 {
    Complex32::new(real * FRAC_1_SQRT_2, imag * FRAC_1_SQRT_2)
}

/// Where in an opening header symbol `index` goes.
pub const fn opening_place(index: usize) -> usize {
    let spread = index * 29 % (2 * THIRD);
    if spread < THIRD { spread } else { spread + THIRD }
}

/// A symbol whose value is known.
#[derive(Clone, Copy, Default)]
pub struct Known {
    /// In its slot, or its part of an opening.
    pub place: usize,
    pub value: Complex32,
    /// Up to one, which is for a symbol that met no more than the usual noise.
    pub weight: f32,
}

/// The symbols of a slot, as far as they are known.
#[derive(Clone, Copy)]
pub struct Slot(pub(super) [Option<Complex32>; SLOT_SYMBOLS]);

impl Slot {
    pub(super) fn of_pilots() -> Self {
        Self(std::array::from_fn(|place| {
            place.is_multiple_of(PILOT_SPACING).then(|| PILOTS[place / PILOT_SPACING])
        }))
    }

    pub(super) fn known(&self) -> impl Iterator<Item = Known> + use<> {
        let known =
            |(place, value): (usize, Option<_>)| Some(Known { place, value: value?, weight: 1.0 });
        self.0.into_iter().enumerate().filter_map(known)
    }

    /// The known symbols, and then blanks.
    pub(super) fn listed(&self) -> [Known; SLOT_SYMBOLS] {
        let mut known = self.known();
        std::array::from_fn(|_| known.next().unwrap_or_default())
    }

    /// The symbols of its first half or its second, with the mark wherever no frame has put one.
    pub fn half(mut self, is_second: bool) -> impl Iterator<Item = Complex32> {
        for (&place, mark) in DATA_PLACES.iter().zip(*MARK) {
            self.0[place].get_or_insert(mark);
        }
        self.0.into_iter().flatten().skip(usize::from(is_second) * HALF_SLOT).take(HALF_SLOT)
    }
}

/// Whether a slot that was heard has the mark in its middle lane, which only a signal's last does.
pub fn is_closing(heard: &[Complex32; SLOT_SYMBOLS]) -> bool {
    /// Data scores zero, with a deviation of 0.1.
    const LEAST_MATCH: f32 = 0.62;
    let (mut sum, mut count) = (0.0, 0.0);
    for index in (0..DATA_SYMBOLS).filter(|&index| lane(index) == 1) {
        // Only the phase counts, so that a crash of noise weighs no more than a symbol.
        sum += (phase_of(heard[DATA_PLACES[index]]) * MARK[index].conj()).re;
        count += 1.0;
    }
    sum > LEAST_MATCH * count
}

/// `value` brought to the unit circle; zero stays zero.
pub fn phase_of(value: Complex32) -> Complex32 {
    value / (value.norm_sqr() + 1e-20).sqrt()
}
