//! The preamble, the frame header and the closing mark, and their waveform.

use super::{HEADER_BITS, SAMPLES_PER_BIT};
use crate::{CIPHER_CODES, cipher_code};
use voxveil_crypto::{Iv, KeyId};
use voxveil_mode_core::{Call, KeyRef, MAX_BLOCK};
use voxveil_modem::baseband::{Shaper, hold, pulse};
use voxveil_modem::bits::{join, pn9, split, unpack};

/// The address that radios have until they are given another.
pub const DEFAULT_ADDRESS: u8 = 0x55;
/// Sent, it reaches everyone. Set on a receiver, it hears everyone.
pub const ALL_CALL: u8 = 0xAC;

/// The 11-bit Barker word, and five bits of fill that stand for format version 1.
const SYNC: u128 = 0b1110_0010_0100_1101;
const DOTTING_BITS: usize = 64;
pub(super) const PACKETS: usize = 12;
pub(super) const PACKET_BITS: usize = 48;
pub(super) const GROUPS: usize = 9;
pub(super) const MARKER_BITS: usize = 64;
pub(super) const LABEL_BITS: usize = 80;
pub(super) const GROUP_BITS: usize = MARKER_BITS + LABEL_BITS;
pub(super) const PREAMBLE_BITS: usize = DOTTING_BITS + PACKETS * PACKET_BITS + GROUPS * GROUP_BITS;
pub(super) const REACH_BITS: usize = 4;
const LEVEL: f32 = 0.4;

/// The clear fields that say how one frame is encrypted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Label {
    pub iv: Iv,
    pub key: KeyRef,
    /// The first byte of the frame's keystream.
    pub key_check: u8,
}

impl Label {
    pub fn parse(bits: u128) -> Option<Self> {
        let [iv, cipher, id, key_check] = split(bits, [64, 2, 6, 8]);
        let key = KeyRef { cipher: CIPHER_CODES[cipher as usize]?, id: KeyId::from_bits(id as u8) };
        Some(Self { iv: Iv(iv as u64), key, key_check: key_check as u8 })
    }

    pub fn to_bits(self) -> u128 {
        join([
            (self.iv.0.into(), 64),
            (cipher_code(Some(self.key.cipher)), 2),
            (self.key.id.get().into(), 6),
            (self.key_check.into(), 8),
        ])
    }

    /// The following frame's, but for its key check.
    pub fn next(self) -> Self {
        Self { iv: self.iv.next(), ..self }
    }

    pub fn call(self, address: u8) -> Call {
        let mut call = Call::keyed(self.key);
        call.address = Some(address);
        call.iv = Some(self.iv);
        call
    }
}

/// Which outside addresses a receiver takes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AddressFilter {
    /// [`ALL_CALL`] takes every call.
    pub ours: u8,
    /// Whether a call to [`ALL_CALL`] is taken too.
    pub takes_all_call: bool,
}

impl AddressFilter {
    /// Takes every call.
    pub const ANY: Self = Self { ours: ALL_CALL, takes_all_call: true };

    pub(super) fn accepts(self, sent: u8) -> bool {
        self.ours == sent || self.ours == ALL_CALL || self.takes_all_call && sent == ALL_CALL
    }
}

pub(super) fn level(bit: bool) -> f32 {
    if bit { 1.0 } else { -1.0 }
}

pub(super) fn sync() -> impl Iterator<Item = bool> {
    unpack(SYNC, 16)
}

/// The known word before each copy of the label in a preamble. GE calls it a guard band.
pub(super) fn marker() -> impl Iterator<Item = bool> {
    pn9(0x0E4).take(MARKER_BITS)
}

/// Sent in place of a header.
pub(super) fn closing() -> impl Iterator<Item = bool> {
    pn9(0x0E4).skip(MARKER_BITS).take(HEADER_BITS)
}

pub(super) fn packet(address: u8, position: usize) -> impl Iterator<Item = bool> {
    let with_complement = |byte: u8| (u128::from(byte) << 8 | u128::from(!byte), 16);
    unpack(
        join([(SYNC, 16), with_complement(address), with_complement(position as u8)]),
        PACKET_BITS as u32,
    )
}

pub(super) fn preamble(address: u8, label: Label) -> impl Iterator<Item = bool> {
    let dotting = (0..DOTTING_BITS).map(|n| n % 2 == 0);
    let packets = (0..PACKETS).flat_map(move |position| packet(address, position));
    dotting.chain(packets).chain(
        (0..GROUPS).flat_map(move |_| marker().chain(unpack(label.to_bits(), LABEL_BITS as u32))),
    )
}

pub(super) fn header(address: u8, label: Label) -> impl Iterator<Item = bool> {
    unpack(
        join([(SYNC, 16), (address.into(), 8), (address.into(), 8), (label.to_bits(), 80)]),
        HEADER_BITS as u32,
    )
}

/// Non-return-to-zero through a Gaussian filter whose bandwidth is half the bit rate.
pub(super) fn transmit_response(cycles_per_bit: f64) -> f64 {
    hold(cycles_per_bit) * (-2.0 * cycles_per_bit * cycles_per_bit).exp2()
}

/// Turns bits into the signal.
pub(super) struct Modulator(pub Shaper);

impl Modulator {
    pub fn new() -> Self {
        let pulse = pulse(SAMPLES_PER_BIT, REACH_BITS, transmit_response);
        Self(Shaper::real(
            &pulse,
            LEVEL,
            SAMPLES_PER_BIT,
            MAX_BLOCK * super::OVERSAMPLING + PREAMBLE_BITS * SAMPLES_PER_BIT,
        ))
    }

    pub fn push(&mut self, bits: impl IntoIterator<Item = bool>) {
        bits.into_iter().for_each(|bit| self.0.push([level(bit), 0.0]));
    }

    /// The dotting after the mark carries it through a receiver's filters.
    pub fn close(&mut self) {
        self.push(closing().chain([true, false].into_iter().cycle().take(16)));
    }
}
