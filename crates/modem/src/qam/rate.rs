//! The four rates, and where each puts a codeword's bits.

use super::codes;
use super::constellation::Axis;
use super::layout::{DATA_PLACES, DATA_SYMBOLS, HALF_SLOT, SLOT_SYMBOLS, Slot, lane};
use crate::fec::{Codeword, Ldpc};
use num_complex::Complex32;

/// Neighbours on the air are this far apart in the codeword.
const STRIDE: usize = 75;

/// A constellation and a code.
pub struct Rate {
    axis_bits: usize,
    pub(super) code: Ldpc,
    /// The signal over steady noise at which it loses about one frame in a hundred.
    pub needed_snr_db: f32,
}

impl Rate {
    /// 16-QAM, and 54 bytes in 120 ms.
    pub const WEAK: Self = Self { axis_bits: 2, code: codes::WEAK, needed_snr_db: 7.0 };
    /// 64-QAM, and 58 bytes in 60 ms.
    pub const MOBILE: Self = Self { axis_bits: 3, code: codes::MOBILE, needed_snr_db: 14.5 };
    /// 256-QAM, and 65 bytes in 60 ms. Against 64-QAM at the same rate, the stronger code costs half a
    /// decibel in steady noise, and loses half as many frames in fades.
    pub const NORMAL: Self = Self { axis_bits: 4, code: codes::NORMAL, needed_snr_db: 16.8 };
    /// 256-QAM, and 89 bytes in 60 ms.
    pub const BEST: Self = Self { axis_bits: 4, code: codes::BEST, needed_snr_db: 21.3 };

    /// The bytes in a frame.
    pub const fn bytes(&self) -> usize {
        self.code.message_bits() / 8
    }

    /// How many slots there are to a frame. With two, a frame fills them. With one, it takes a lane
    /// of its own slot, and another of the slots on each side.
    pub const fn slots(&self) -> usize {
        self.symbols() / DATA_SYMBOLS
    }

    /// The frame whose last slot has this number, if there is one.
    pub fn frame_ending_in(&self, slot: i64) -> Option<u64> {
        let earlier = u64::try_from(slot - 1).ok()?;
        earlier.is_multiple_of(self.slots() as u64).then(|| earlier / self.slots() as u64)
    }

    /// The frame that carries `message`, which is [`bytes`](Self::bytes) long.
    pub fn encode(&'static self, message: &[u8]) -> Frame {
        Frame { rate: self, word: self.code.encode(message) }
    }

    pub(super) const fn symbols(&self) -> usize {
        self.code.bits() / (2 * self.axis_bits)
    }

    pub(super) fn axis(&self) -> Axis {
        Axis::new(self.axis_bits)
    }

    /// Where in its window a frame's symbol goes.
    pub(super) fn place(&self, symbol: usize) -> usize {
        let slot = if self.slots() == 2 { 1 + symbol / DATA_SYMBOLS } else { lane(symbol) };
        slot * SLOT_SYMBOLS + DATA_PLACES[symbol % DATA_SYMBOLS] - HALF_SLOT
    }

    /// Which of the codeword's bits each bit of an axis is. Part 0 of a symbol is its real one.
    pub(super) fn bit_indices(
        &self,
        symbol: usize,
        part: usize,
    ) -> impl Iterator<Item = usize> + use<> {
        let axes = 2 * self.symbols();
        ((2 * symbol + part) * STRIDE % axes..self.code.bits()).step_by(axes)
    }
}

/// A codeword at its rate.
#[derive(Clone, Copy)]
pub struct Frame {
    pub(super) rate: &'static Rate,
    pub(super) word: Codeword,
}

impl Frame {
    /// Fills `message` with what it carries.
    pub fn read(&self, message: &mut [u8]) {
        self.word.read(message);
    }

    /// Puts its symbols in the slot that it ends in and the two before, which come first.
    pub fn lay(&self, slots: [&mut Slot; 3]) {
        let axis = self.rate.axis();
        for symbol in 0..self.rate.symbols() {
            let [real, imag] = [0, 1].map(|part| {
                let bits = self.rate.bit_indices(symbol, part).map(|index| self.word.bit(index));
                axis.level(bits.enumerate().map(|(place, bit)| usize::from(bit) << place).sum())
            });
            let place = HALF_SLOT + self.rate.place(symbol);
            slots[place / SLOT_SYMBOLS].0[place % SLOT_SYMBOLS] = Some(Complex32::new(real, imag));
        }
    }
}
