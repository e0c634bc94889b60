//! Codec2 in the voice slots: 2400 at half rate, and 3200 at full rate. Only Voxveil plays this.
//!
//! It leaves a frame's last bit as a zero. Under a wrong key, or in a call from an AMBE radio, that
//! bit is random, which is the only way to know that the slots would play as a screech.

use super::Rate;
use crate::vocoder::{Codec, HeardSlot, Speaker};
use std::collections::VecDeque;
use voxveil_modem::bits::{join, split};

/// A frame's two slots wait for the next frame's to vouch for them: eight spare bits in all.
const HELD_SLOTS: usize = 4;
/// With more corrections than this, a slot's unprotected bits are not worth playing.
const MOST_CORRECTIONS: u32 = 7;
/// With no more than this, the unprotected bits are very likely right too.
const SURE_CORRECTIONS: u32 = 1;

pub(super) fn codec(rate: Rate) -> Codec {
    if rate == Rate::Ehr { Codec::Bps2400 } else { Codec::Bps3200 }
}

/// Codec2's bits in a frame, and the zeros after them.
fn widths(rate: Rate) -> (u32, u32) {
    let used = if rate == Rate::Ehr { 48 } else { 64 };
    (used, rate.voice_bits() - used)
}

pub(super) fn to_frames(slot: u128, rate: Rate) -> [u128; 2] {
    let (used, spare) = widths(rate);
    split(slot, [used; 2]).map(|frame| frame << spare)
}

/// Plays the voice slots of a call, unless they turn out not to be ours.
pub struct SpeechSink {
    pub(super) speaker: Speaker,
    /// Each with its arrival time.
    held: VecDeque<(Option<HeardSlot>, f64)>,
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
    /// the call has just shown itself not to be ours, which it cannot while its IV is in doubt.
    pub(super) fn push(
        &mut self,
        slot: Option<([u128; 2], u32)>,
        rate: Rate,
        arrival: f64,
        is_iv_sure: bool,
    ) -> bool {
        let slot = slot.filter(|(_, corrections)| *corrections <= MOST_CORRECTIONS);
        // A slot that needed correcting may have a wrong spare bit by accident.
        if let Some(([a, b], 0..=SURE_CORRECTIONS)) = slot {
            self.spare_bits = self.spare_bits << 2 | join([(a, 1), (b, 1)]) as u16;
        }
        let was_foreign = self.is_foreign;
        self.is_foreign |= is_iv_sure && self.spare_bits.count_ones() >= 6;
        let (used, spare) = widths(rate);
        let slot = slot.map(|([a, b], corrections)| HeardSlot {
            codec: codec(rate),
            bits: join([(a >> spare, used), (b >> spare, used)]),
            is_sure: corrections <= SURE_CORRECTIONS,
        });
        self.held.push_back((slot, arrival));
        if self.held.len() == HELD_SLOTS {
            self.release();
            self.release();
        }
        self.is_foreign && !was_foreign
    }

    fn release(&mut self) {
        let Some((slot, arrival)) = self.held.pop_front() else { return };
        let is_ours =
            !self.is_foreign && self.spare_bits.count_ones() <= if self.has_played { 2 } else { 0 };
        self.has_played |= is_ours && slot.is_some();
        self.speaker.play(slot.filter(|_| is_ours), arrival);
    }

    pub(super) fn end_call(&mut self) {
        while !self.held.is_empty() {
            self.release();
        }
        self.speaker.end_call();
        self.spare_bits = 0;
        self.has_played = false;
        self.is_foreign = false;
    }
}
