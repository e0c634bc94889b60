//! The header's bits and its code.
//!
//! It is a tail-biting convolutional code, which is still a codeword when it is rotated. So any twelve
//! slots in a row can be decoded as they stand, and the check then says where the header begins. The
//! count differs from one cycle to the next, so each half of it lies inside one slot, and far enough
//! from that slot's end to be out of the encoder's memory by then.

use super::layout::{HEADER_PLACES, OPENING_SYMBOLS, Slot, THIRD, TRAINING, opening_place};
use crate::bits::{pack, remainder, unpack};
use crate::qpsk::{CODE, symbols_of};
use num_complex::Complex32;

/// The slots that a header is spread over.
pub const CYCLE_SLOTS: usize = 12;
/// The count runs out after this many cycles, which is over eight days.
pub const MOST_CYCLES: u32 = 1 << (2 * HALF_COUNT_BITS);
pub const HEADER_SYMBOLS: usize = CYCLE_SLOTS * HEADER_PLACES.len();

/// A cycle's first slots, which hold its count.
pub const COUNT_SLOTS: usize = 2;

/// No opening may keep a receiver waiting for longer than so many more, which is 2.8 s.
const MOST_FOLLOWING: usize = 31;
const SLOT_BITS: usize = 18;
const BITS: usize = CYCLE_SLOTS * SLOT_BITS;
const HALF_COUNT_BITS: usize = 10;
const CHECK_BITS: u32 = 12;
const CHECK_POLYNOMIAL: u128 = 0x180F;
/// Which of every six coded bits are sent, for a rate of 3/4.
const IS_SENT: [bool; 6] = [true, true, true, false, false, true];

/// What a header carries.
pub type Body = [u8; 23];

/// A body, and a number that says where in its signal this copy of it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// The same all through a signal.
    pub body: Body,
    /// In slots, the number of the cycle. In an opening, each half says how many more follow.
    pub(super) count: u32,
}

impl Header {
    /// An opening that `following` more come after.
    pub fn opening(body: Body, following: usize) -> [Complex32; OPENING_SYMBOLS] {
        let following = following.min(MOST_FOLLOWING);
        let header = Self { body, count: (following << HALF_COUNT_BITS | following) as u32 };
        let mut symbols = [Complex32::ZERO; OPENING_SYMBOLS];
        symbols[THIRD..2 * THIRD].copy_from_slice(&*TRAINING);
        for (index, symbol) in header.symbols().into_iter().enumerate() {
            symbols[opening_place(index)] = symbol;
        }
        symbols
    }

    /// The pilots and the header's part of slot `number`.
    pub fn slot(body: Body, number: i64) -> Slot {
        let cycle = number.div_euclid(CYCLE_SLOTS as i64) as u32;
        let first = number.rem_euclid(CYCLE_SLOTS as i64) as usize * HEADER_PLACES.len();
        let mut slot = Slot::of_pilots();
        for (place, symbol) in
            HEADER_PLACES.into_iter().zip(&Self { body, count: cycle }.symbols()[first..])
        {
            slot.0[place] = Some(*symbol);
        }
        slot
    }

    /// The body of an opening's header, and how many openings follow.
    pub(super) fn read_opening(soft: &[Complex32; HEADER_SYMBOLS]) -> Option<(Body, usize)> {
        let Self { body, count } = Self::parse(&likeliest_bits(soft))?;
        let [high, low] = halves(count);
        (high == low && low as usize <= MOST_FOLLOWING).then_some((body, low as usize))
    }

    /// The body that twelve slots hold, and the number of the last of them.
    pub(super) fn read_slots(soft: &[Complex32; HEADER_SYMBOLS]) -> Option<(Body, i64)> {
        let mut bits = likeliest_bits(soft);
        (0..CYCLE_SLOTS).rev().find_map(|last_in_cycle| {
            let header = Self::parse(&bits);
            bits.rotate_left(SLOT_BITS);
            let Self { body, count } = header?;
            // The high half is then from the cycle before, and has missed any carry.
            let is_torn = last_in_cycle == 0 && halves(count)[1] == 0;
            let cycle = count + (u32::from(is_torn) << HALF_COUNT_BITS);
            Some((body, i64::from(cycle) * CYCLE_SLOTS as i64 + last_in_cycle as i64))
        })
    }

    fn symbols(self) -> [Complex32; HEADER_SYMBOLS] {
        let body = self.body.into_iter().flat_map(|byte| unpack(byte.into(), 8));
        let mut steady = body.chain(unpack(check(&self.body), CHECK_BITS));
        let [high, low] =
            halves(self.count).map(|half| unpack(half.into(), HALF_COUNT_BITS as u32));
        let mut count = low.chain(high);
        let bits: [bool; BITS] = std::array::from_fn(|index| {
            if is_count(index) { count.next() } else { steady.next() }.unwrap_or_default()
        });
        let coded = CODE.encode_bits(bits.iter().copied()).zip(IS_SENT.iter().cycle());
        symbols_of(coded.filter_map(|(bit, is_sent)| is_sent.then_some(bit)))
    }

    fn parse(bits: &[bool; BITS]) -> Option<Self> {
        let part = |wanted| {
            (0..BITS).filter(move |&index| is_count(index) == wanted).map(|index| bits[index])
        };
        let (mut steady, mut count) = (part(false), part(true));
        let body = std::array::from_fn(|_| pack(steady.by_ref().take(8)) as u8);
        let count = pack(count.by_ref().take(HALF_COUNT_BITS)) | pack(count) << HALF_COUNT_BITS;
        (pack(steady) == check(&body)).then_some(Self { body, count: count as u32 })
    }
}

fn is_count(index: usize) -> bool {
    index < COUNT_SLOTS * SLOT_BITS && index % SLOT_BITS < HALF_COUNT_BITS
}

fn halves(count: u32) -> [u32; 2] {
    [count >> HALF_COUNT_BITS, count].map(|half| half % (1 << HALF_COUNT_BITS))
}

fn check(body: &Body) -> u128 {
    let step = |register, byte: &u8| {
        remainder(register << 8 ^ u128::from(*byte) << CHECK_BITS, CHECK_POLYNOMIAL)
    };
    body.iter().fold((1 << CHECK_BITS) - 1, step)
}

fn likeliest_bits(soft: &[Complex32; HEADER_SYMBOLS]) -> [bool; BITS] {
    let mut heard = soft.iter().flat_map(|symbol| [symbol.re, symbol.im]);
    let soft: [f32; 2 * BITS] = std::array::from_fn(|index| {
        if IS_SENT[index % IS_SENT.len()] { heard.next().unwrap_or(0.0) } else { 0.0 }
    });
    let mut bits = CODE.decode_bits(&soft);
    std::array::from_fn(|_| bits.next().unwrap_or_default())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_twelve_slots_in_a_row_give_the_body_and_their_number_even_across_a_carry() {
        let mut random = fastrand::Rng::with_seed(1);
        for last in (11..40).chain(1024 * 12 - 2..1024 * 12 + 14) {
            let body = std::array::from_fn(|_| random.u8(..));
            let soft = std::array::from_fn(|index| {
                Header::slot(body, last - 11 + index as i64 / 12).0[HEADER_PLACES[index % 12]]
                    .unwrap()
            });
            assert_eq!(Header::read_slots(&soft), Some((body, last)));
        }
    }

    #[test]
    fn an_opening_that_says_too_many_follow_is_not_believed() {
        let following = |count: u32| {
            Header::read_opening(&Header { body: [1; 23], count: count * 1025 }.symbols())
        };
        assert_eq!([31, 32, 1023].map(following), [Some(([1; 23], 31)), None, None]);
    }

    #[test]
    fn an_opening_is_read_through_a_fade_of_8_ms() {
        let mut symbols = Header::opening([0x5A; 23], 3);
        symbols[30..50].fill(Complex32::ZERO);
        let soft = std::array::from_fn(|index| symbols[opening_place(index)]);
        assert_eq!(Header::read_opening(&soft), Some(([0x5A; 23], 3)));
    }
}
