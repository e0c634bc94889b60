//! Codec2 2400 in the voice slots. Only Voxveil plays this.
//!
//! Its 48 bits leave the 49th as a zero. Under a wrong key, or in a call from an AMBE radio, that
//! bit is random, which is the only way to know that the slots would play as a screech.

use crate::bits::{join, split};
use crate::vocoder::{Codec, Speaker};
use std::collections::VecDeque;

/// A frame's two slots wait for the next frame's to vouch for them: eight spare bits in all.
const HELD_SLOTS: usize = 4;
/// With more corrections than this, a slot's unprotected bits are not worth playing.
const MOST_CORRECTIONS: u32 = 7;

pub(super) fn to_frames(slot: u128) -> [u128; 2] {
    split(slot, [48, 48]).map(|frame| frame << 1)
}

/// Plays the voice slots of a call, unless they turn out not to be ours.
pub struct SpeechSink {
    pub(super) speaker: Speaker,
    /// Each with its arrival time.
    held: VecDeque<(Option<u128>, f64)>,
    /// The latest spare bits.
    spare_bits: u16,
    has_played: bool,
    is_foreign: bool,
}

impl SpeechSink {
    /// A sink that plays through `speaker`.
    pub fn new(speaker: Speaker) -> Self {
        let held = VecDeque::with_capacity(HELD_SLOTS);
        Self { speaker, held, spare_bits: 0, has_played: false, is_foreign: false }
    }

    /// Takes a decrypted slot with its count of corrections, or `None` for a lost one. Says when
    /// the call has just shown itself not to be ours.
    pub(super) fn push(&mut self, slot: Option<([u128; 2], u32)>, arrival: f64) -> bool {
        let slot = slot.filter(|(_, corrections)| *corrections <= MOST_CORRECTIONS);
        // A slot that needed correcting may have a wrong spare bit by accident.
        if let Some(([a, b], 0..=1)) = slot {
            self.spare_bits = self.spare_bits << 2 | join([(a, 1), (b, 1)]) as u16;
        }
        let was_foreign = self.is_foreign;
        self.is_foreign |= self.spare_bits.count_ones() >= 6;
        self.held.push_back((slot.map(|([a, b], _)| join([(a >> 1, 48), (b >> 1, 48)])), arrival));
        if self.held.len() == HELD_SLOTS {
            self.release();
            self.release();
        }
        self.is_foreign && !was_foreign
    }

    fn release(&mut self) {
        let Some((bits, arrival)) = self.held.pop_front() else { return };
        let is_ours =
            !self.is_foreign && self.spare_bits.count_ones() <= if self.has_played { 2 } else { 0 };
        self.has_played |= is_ours && bits.is_some();
        self.speaker.play(bits.filter(|_| is_ours).map(|bits| (Codec::Bps2400, bits)), arrival);
    }

    pub(super) fn end_call(&mut self) {
        while !self.held.is_empty() {
            self.release();
        }
        self.speaker.end_call();
        (self.spare_bits, self.has_played, self.is_foreign) = (0, false, false);
    }
}
