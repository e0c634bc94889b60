//! One 384-bit frame, as fields and as symbols.

use super::control::{FACCH1, SACCH, UDCH};
use voxveil_modem::baseband::Alphabet;
use voxveil_modem::bits::{join, pack, pn9, split, unpack};

pub(super) const SYMBOLS: usize = 192;
pub(super) const ALPHABET: Alphabet = Alphabet { largest: 3.0, baseline_gain: 0.1 };
const SYNC_WORD: u128 = 0xCDF59;
const SYNC_SYMBOLS: usize = 10;
const WHITENING_SEED: u16 = 0x0E4;
const CONVENTIONAL: u128 = 0b10;
const STAND_ALONE: u128 = 0b00;
const USER_DATA: u128 = 0b01;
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
    /// Two half-rate frames or one at full rate, with their error correction. Only the call says which.
    Voice([u8; 18]),
    /// An 80-bit message; `None` if it was damaged.
    Control(Option<u128>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Frame {
    /// False for a header or a release.
    pub is_in_superframe: bool,
    /// `None` if it was damaged.
    pub sacch: Option<Sacch>,
    pub halves: [Half; 2],
    /// A frame of a data call has this in place of its halves, and only the RAN of a slow channel.
    pub data: Option<Octets>,
}

/// A message of a data call. One on FACCH1 fills only the first ten.
pub(super) type Octets = [u8; 22];

fn bits_of(
    bytes: impl IntoIterator<Item = u8, IntoIter: Clone>,
) -> impl Iterator<Item = bool> + Clone {
    bytes.into_iter().flat_map(|byte| unpack(byte.into(), 8))
}

fn bytes_of<const N: usize>(mut bits: impl Iterator<Item = bool>) -> [u8; N] {
    std::array::from_fn(|_| pack(bits.by_ref().take(8)) as u8)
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

/// A 1 is negative.
fn soft_bits(symbol: f32) -> [f32; 2] {
    [symbol.clamp(-2.0, 2.0), (2.0 - symbol.abs()).max(-2.0)]
}

/// The link information channel, which says what kind of frame it is. Each of its bits has a 1 beside it.
fn read_lich(soft: &[[f32; 2]], most_filler_errors: usize) -> Option<u128> {
    let filler_errors = soft.iter().filter(|[_, filler]| *filler > 0.0).count();
    let lich = pack(soft.iter().map(|[bit, _]| *bit < 0.0));
    (lich & 1 == lich_parity(lich) && filler_errors <= most_filler_errors).then_some(lich)
}

/// Whether it is a frame of a trunked system's control or traffic channel.
pub(super) fn is_trunked(mut symbols: [f32; SYMBOLS]) -> bool {
    whiten(&mut symbols);
    read_lich(&symbols.map(soft_bits)[SYNC_SYMBOLS..][..8], 0)
        .is_some_and(|lich| lich >> 6 != CONVENTIONAL)
}

impl Frame {
    pub fn of_data(ran: u8, message: Octets) -> Self {
        let (sacch, halves) = (Some(Sacch { part: 0, ran, piece: 0 }), [Half::Control(None); 2]);
        Self { is_in_superframe: false, sacch, halves, data: Some(message) }
    }

    /// As a mobile sends it.
    pub fn to_symbols(self) -> [f32; SYMBOLS] {
        let is_voice = self.halves.map(|half| matches!(half, Half::Voice(..)));
        let (structure, option) = match self.data {
            Some(_) => (USER_DATA, 0b11),
            None if self.is_in_superframe => (IN_SUPERFRAME, pack(is_voice)),
            None => (STAND_ALONE, pack(is_voice)),
        };
        let lich = join([(CONVENTIONAL, 2), (structure, 2), (option, 2), (0, 2)]);
        let Sacch { part, ran, piece } = self.sacch.unwrap_or(Sacch { part: 0, ran: 0, piece: 0 });

        let (mut bits, mut length) = ([false; 2 * SYMBOLS], 0);
        let mut put = |bit| {
            bits[length] = bit;
            length += 1;
        };
        unpack(SYNC_WORD, 20).for_each(&mut put);
        unpack(lich | lich_parity(lich), 8).flat_map(|bit| [bit, true]).for_each(&mut put);
        if let Some(message) = self.data {
            UDCH.encode_bits(bits_of([ran].into_iter().chain(message))).for_each(&mut put);
        } else {
            let slow = join([(part.into(), 2), (ran.into(), 6), (piece.into(), 18)]);
            SACCH.encode(slow).for_each(&mut put);
            for half in self.halves {
                match half {
                    Half::Control(message) => {
                        FACCH1.encode(message.unwrap_or(0)).for_each(&mut put)
                    }
                    Half::Voice(coded) => bits_of(coded).for_each(&mut put),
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

    /// Reads soft symbols. `None` if they are not a frame of a conventional call.
    pub fn parse(mut symbols: [f32; SYMBOLS]) -> Option<Self> {
        whiten(&mut symbols);
        let soft = symbols.map(soft_bits);
        let (lich, payload) = soft[SYNC_SYMBOLS..].split_at(8);
        let [channel, structure, first_is_voice, second_is_voice, _] =
            split(read_lich(lich, 2)?, [2, 2, 1, 1, 2]);
        if (channel, structure) == (CONVENTIONAL, USER_DATA) {
            let mut content = UDCH.decode_bits(payload.as_flattened())?;
            let ran = pack(content.by_ref().take(8)) as u8 & 63;
            return Some(Self::of_data(ran, bytes_of(content)));
        }
        let is_voice_call =
            channel == CONVENTIONAL && [STAND_ALONE, IN_SUPERFRAME].contains(&structure);
        if !is_voice_call {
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
        let half = |soft: &[f32], is_voice: u128| match is_voice {
            0 => Half::Control(FACCH1.decode(soft)),
            _ => Half::Voice(bytes_of(soft.iter().map(|&bit| bit < 0.0))),
        };
        let halves = [half(&halves[..144], first_is_voice), half(&halves[144..], second_is_voice)];
        Some(Self { is_in_superframe: structure == IN_SUPERFRAME, sacch, halves, data: None })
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
                true => Half::Voice(std::array::from_fn(|_| random.u8(..))),
                false => Half::Control(Some(random.u128(..1 << 80))),
            });
            let frame = match random.u8(..3) {
                0 => Frame::of_data(sacch.ran, std::array::from_fn(|_| random.u8(..))),
                kind => {
                    Frame { is_in_superframe: kind == 1, sacch: Some(sacch), halves, data: None }
                }
            };
            assert_eq!(
                Frame::parse(frame.to_symbols().map(|s| s + 1.6 * (random.f32() - 0.5))),
                Some(frame)
            );
        }
    }
}
