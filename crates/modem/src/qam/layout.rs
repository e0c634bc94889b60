//! Which symbol of an opening or a slot is which.

use super::equaliser::Known;
use crate::bits::pn9;
use crate::qpsk::symbols_of;
use num_complex::Complex32;
use std::f32::consts::FRAC_1_SQRT_2;
use std::sync::LazyLock;

/// 60 ms.
pub const SLOT_SYMBOLS: usize = 144;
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
/// The rest of a slot, in order. The even ones are its first lane, and the odd ones its second.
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
/// What a lane holds when no frame is in it. In the first lane, it closes the signal.
pub static MARK: LazyLock<[Complex32; DATA_SYMBOLS / 2]> = LazyLock::new(|| symbols_of(pn9(0x0D3)));

const fn quadrant(real: f32, imag: f32) -> Complex32 {
    Complex32::new(real * FRAC_1_SQRT_2, imag * FRAC_1_SQRT_2)
}

/// Where in an opening header symbol `index` goes.
pub const fn opening_place(index: usize) -> usize {
    let spread = index * 29 % (2 * THIRD);
    if spread < THIRD { spread } else { spread + THIRD }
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

    /// Its symbols, with the mark in whatever lane is empty.
    pub fn marked(mut self) -> impl Iterator<Item = Complex32> {
        for (index, &place) in DATA_PLACES.iter().enumerate() {
            self.0[place].get_or_insert(MARK[index / 2]);
        }
        self.0.into_iter().flatten()
    }
}

/// Whether a slot that was heard has the mark in its first lane.
pub fn is_closing(heard: &[Complex32; SLOT_SYMBOLS]) -> bool {
    /// Data scores zero, with a deviation of 0.09.
    const LEAST_MATCH: f32 = 0.6;
    let lane = DATA_PLACES.iter().step_by(2).map(|&place| heard[place]);
    // Only the phase counts, so that a crash of noise weighs no more than a symbol.
    let matches = lane
        .zip(*MARK)
        .map(|(heard, mark)| (heard * mark.conj()).re / (heard.norm_sqr() + 1e-9).sqrt());
    matches.sum::<f32>() > LEAST_MATCH * MARK.len() as f32
}
