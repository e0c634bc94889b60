//! One 384-bit frame, as fields and as symbols.

use super::Rate;
use super::control::{FACCH1, SACCH};
use crate::baseband::Alphabet;
use crate::bits::{join, pack, pn9, split, unpack};

pub(super) const SYMBOLS: usize = 192;
pub(super) const ALPHABET: Alphabet = Alphabet { largest: 3.0, baseline_gain: 0.1 };
const SYNC_WORD: u128 = 0xCDF59;
const SYNC_SYMBOLS: usize = 10;
const WHITENING_SEED: u16 = 0x0E4;
const CONVENTIONAL: u128 = 0b10;
const STAND_ALONE: u128 = 0b00;
const IN_SUPERFRAME: u128 = 0b10;

/// The slow control channel's share of a frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Sacch {
    /// Counts 3, 2, 1, 0 over a superframe.
    pub part: u8,
    pub ran: u8,
    /// A quarter of a message.
    pub piece: u32,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Half {
    /// Two half-rate frames, as encrypted, and how many of their bits were corrected.
    Voice([u128; 2], u32),
    /// A 72-bit message; `None` if it was damaged.
    Control(Option<u128>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Frame {
    /// False for a header or a release.
    pub is_in_superframe: bool,
    /// `None` if it was damaged.
    pub sacch: Option<Sacch>,
    pub halves: [Half; 2],
}

/// Pairs of bits as symbols: 01 is +3, 00 is +1, 10 is -1 and 11 is -3.
pub(super) fn symbols_of(mut bits: impl Iterator<Item = bool>) -> impl Iterator<Item = f32> {
    std::iter::from_fn(move || {
        Some(if bits.next()? { -1.0 } else { 1.0 } * if bits.next()? { 3.0 } else { 1.0 })
    })
}

pub(super) fn sync_symbols() -> [f32; SYNC_SYMBOLS] {
    let mut symbols = symbols_of(unpack(SYNC_WORD, 20));
    std::array::from_fn(|_| symbols.next().unwrap_or(0.0))
}

fn whiten(symbols: &mut [f32; SYMBOLS]) {
    let negated =
        symbols[SYNC_SYMBOLS..].iter_mut().zip(pn9(WHITENING_SEED)).filter(|(_, flip)| *flip);
    negated.for_each(|(symbol, _)| *symbol = -*symbol);
}

fn lich_parity(lich: u128) -> u128 {
    ((lich >> 4).count_ones() & 1).into()
}

impl Frame {
    /// As a mobile sends it.
    pub fn to_symbols(self) -> [f32; SYMBOLS] {
        let is_voice = self.halves.map(|half| matches!(half, Half::Voice(..)));
        let structure = if self.is_in_superframe { IN_SUPERFRAME } else { STAND_ALONE };
        let lich = join([(CONVENTIONAL, 2), (structure, 2), (pack(is_voice), 2), (0, 2)]);
        let Sacch { part, ran, piece } = self.sacch.unwrap_or(Sacch { part: 0, ran: 0, piece: 0 });

        let (mut bits, mut length) = ([false; 2 * SYMBOLS], 0);
        let mut put = |bit| {
            bits[length] = bit;
            length += 1;
        };
        unpack(SYNC_WORD, 20).for_each(&mut put);
        unpack(lich | lich_parity(lich), 8).flat_map(|bit| [bit, true]).for_each(&mut put);
        SACCH
            .encode(join([(part.into(), 2), (ran.into(), 6), (piece.into(), 18)]))
            .for_each(&mut put);
        for half in self.halves {
            match half {
                Half::Control(message) => {
                    FACCH1.encode(message.unwrap_or(0) << 8).for_each(&mut put)
                }
                Half::Voice(frames, _) => {
                    let bytes = frames
                        .into_iter()
                        .flat_map(|frame| Rate::Ehr.encode(frame).into_iter().take(9));
                    bytes.flat_map(|byte| unpack(byte.into(), 8)).for_each(&mut put);
                }
            }
        }
        let mut symbols = [0.0; SYMBOLS];
        symbols
            .iter_mut()
            .zip(symbols_of(bits.into_iter()))
            .for_each(|(slot, symbol)| *slot = symbol);
        whiten(&mut symbols);
        symbols
    }

    /// Reads soft symbols. `None` if they are not a frame of a conventional voice call.
    pub fn parse(mut symbols: [f32; SYMBOLS]) -> Option<Self> {
        whiten(&mut symbols);
        let soft = symbols.map(|symbol| [symbol.clamp(-2.0, 2.0), (2.0 - symbol.abs()).max(-2.0)]);
        let (lich, payload) = soft[SYNC_SYMBOLS..].split_at(8);
        let filler_errors = lich.iter().filter(|[_, filler]| *filler > 0.0).count();
        let lich = pack(lich.iter().map(|[bit, _]| *bit < 0.0));
        let [channel, structure, first_is_voice, second_is_voice, _, parity] =
            split(lich, [2, 2, 1, 1, 1, 1]);
        let is_voice_call =
            channel == CONVENTIONAL && [STAND_ALONE, IN_SUPERFRAME].contains(&structure);
        if !is_voice_call || parity != lich_parity(lich) || filler_errors > 2 {
            return None;
        }

        let (sacch, halves) = payload.as_flattened().split_at(60);
        let sacch = SACCH.decode(sacch).map(|content| {
            let [part, ran, piece] = split(content, [2, 6, 18]);
            Sacch { part: part as u8, ran: ran as u8, piece: piece as u32 }
        });
        let sync_errors = symbols
            .iter()
            .zip(sync_symbols())
            .filter(|(heard, sent)| (**heard - sent).abs() > 1.5)
            .count();
        if sacch.is_none() && sync_errors > 2 {
            return None;
        }
        let half = |soft: &[f32], is_voice: u128| {
            if is_voice == 0 {
                return Half::Control(FACCH1.decode(soft).map(|content| content >> 8));
            }
            let bytes: [u8; 18] = std::array::from_fn(|n| {
                pack(soft[8 * n..][..8].iter().map(|&bit| bit < 0.0)) as u8
            });
            let [first, second] = [&bytes[..9], &bytes[9..]].map(|coded| Rate::Ehr.decode(coded));
            Half::Voice([first.0, second.0], first.1 + second.1)
        };
        let halves = [half(&halves[..144], first_is_voice), half(&halves[144..], second_is_voice)];
        Some(Self { is_in_superframe: structure == IN_SUPERFRAME, sacch, halves })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_frame_survives_its_symbols_with_noise() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let sacch =
                Sacch { part: random.u8(..4), ran: random.u8(..64), piece: random.u32(..1 << 18) };
            let halves = [(); 2].map(|()| match random.bool() {
                true => Half::Voice([random.u128(..1 << 49), random.u128(..1 << 49)], 0),
                false => Half::Control(Some(random.u128(..1 << 72))),
            });
            let frame = Frame { is_in_superframe: random.bool(), sacch: Some(sacch), halves };
            assert_eq!(
                Frame::parse(frame.to_symbols().map(|s| s + 1.6 * (random.f32() - 0.5))),
                Some(frame)
            );
        }
    }
}
