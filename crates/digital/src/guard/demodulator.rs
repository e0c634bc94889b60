//! From the signal to headers and soft bits. It needs no key, so the listener and the voter share it.

use super::framing::{self, *};
use super::{BLOCK_BITS, BLOCKS, FRAME_BITS, HEADER_BITS, SAMPLES_PER_BIT};
use crate::baseband::{Alphabet, Slicer, SyncSearch, pulse, root_raised_cosine, word_template};
use crate::bits::{pack, split};
use voxveil_crypto::Iv;
use voxveil_dsp::{Clock, Correlator, Interpolator, Match};

const ALPHABET: Alphabet = Alphabet { largest: 1.0, baseline_gain: 0.04 };
const STEP: f64 = SAMPLES_PER_BIT as f64;
const MOST_MISSED_HEADERS: u32 = 2;
/// How far back a guard band's packets can lie.
const LOOK_BACK: usize = PREAMBLE_BITS * SAMPLES_PER_BIT;

#[allow(clippy::large_enum_variant, reason = "made on the audio thread, which may not box it")]
pub(super) enum Heard {
    /// A preamble has begun, at about this sample.
    Preamble(f64),
    /// A frame begins.
    Frame {
        label: Label,
        address: u8,
        /// The sample at the centre of its first bit.
        start: f64,
        origin: Origin,
    },
    Block {
        index: usize,
        /// Log-likelihood ratios, positive for 1.
        soft: [f32; BLOCK_BITS],
        noise_ratio: f32,
    },
    Closed,
    Lost,
}

/// How a frame's label is known.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Origin {
    /// It opens a call, and was voted from the preamble.
    Preamble,
    /// It opens a call, and follows from the header before it.
    LateEntry,
    /// It was expected. The key check is as heard.
    Header,
    /// It was expected, but its header was lost. The key check is unknown.
    Coasting,
}

#[allow(clippy::large_enum_variant, reason = "as above")]
enum Stage {
    Groups { left: usize, votes: [f32; LABEL_BITS] },
    Header { label: Label, is_first: bool },
    Block { label: Label, index: usize },
}

struct Lock {
    slicer: Slicer,
    address: u8,
    stage: Stage,
    missed_headers: u32,
    /// From the known bits of headers.
    bit_error_rate: f32,
}

impl Lock {
    fn deadline(&self) -> i64 {
        let bits = match self.stage {
            Stage::Groups { .. } => GROUP_BITS,
            Stage::Header { .. } => HEADER_BITS,
            Stage::Block { .. } => BLOCK_BITS,
        };
        Interpolator::end_needed(self.slicer.clock.at(self.slicer.clock.anchor + bits as i64 + 1))
    }
}

pub(super) struct Demodulator {
    guard_bands: SyncSearch,
    headers: Correlator,
    /// Possible headers, by position, that a late entry may pair with.
    candidates: [(i64, u128); 16],
    lock: Option<Lock>,
}

fn hard(soft: &[f32]) -> u128 {
    pack(soft.iter().map(|&value| value > 0.0))
}

fn errors(heard: u128, sent: impl Iterator<Item = bool>) -> u32 {
    (heard ^ pack(sent)).count_ones()
}

fn levels<const N: usize>(mut bits: impl Iterator<Item = bool>) -> [f32; N] {
    std::array::from_fn(|_| level(bits.next() == Some(true)))
}

impl Demodulator {
    pub fn new() -> Self {
        let raised_cosine = |f: f64| root_raised_cosine(f, 0.6).powi(2);
        let overall = pulse(SAMPLES_PER_BIT, REACH_BITS, raised_cosine);
        let taps = pulse(SAMPLES_PER_BIT, REACH_BITS, |f| {
            raised_cosine(f) / transmit_response(f.min(0.8))
        });
        let wait = |bits: usize| bits * SAMPLES_PER_BIT + 2 * Interpolator::REACH;
        let correlator = |word: &[f32], least: f32, bits: usize| {
            Correlator::new(
                word_template(word, &overall, SAMPLES_PER_BIT),
                least,
                SAMPLES_PER_BIT,
                wait(bits),
            )
        };
        let guard_bands = correlator(&levels::<GUARD_BITS>(guard_band()), 0.35, GUARD_BITS + 8)
            .remembering(LOOK_BACK);
        Self {
            guard_bands: SyncSearch::new(taps, guard_bands, SAMPLES_PER_BIT),
            headers: correlator(&levels::<16>(framing::sync()), 0.6, HEADER_BITS),
            candidates: [(i64::MIN / 2, 0); 16],
            lock: None,
        }
    }

    pub fn now(&self) -> i64 {
        self.headers.signal().end()
    }

    /// The most samples that the next [`push`](Self::push) may take.
    pub fn room(&self) -> usize {
        let until_deadline =
            self.lock.as_ref().map_or(i64::MAX, |lock| lock.deadline() - self.now());
        self.headers
            .room()
            .min(self.guard_bands.correlator.room())
            .min(until_deadline.max(1) as usize)
    }

    pub fn forget(&mut self) {
        self.lock = None;
    }

    pub fn push(&mut self, samples: &[f32]) -> [Option<Heard>; 3] {
        let guard_band = self.guard_bands.push(samples);
        let header =
            self.headers.push(self.guard_bands.correlator.signal().read(self.now(), samples.len()));
        [
            guard_band.and_then(|found| self.on_guard_band(found)),
            self.on_deadline(),
            header.and_then(|found| self.on_header_sync(found)),
        ]
    }

    /// The packets before the guard bands say which of the nine this is, and give the address.
    fn on_guard_band(&mut self, found: Match) -> Option<Heard> {
        const PACKETS_BITS: usize = PACKETS * PACKET_BITS;
        if matches!(self.lock, Some(Lock { stage: Stage::Groups { .. }, .. })) {
            return None;
        }
        let signal = self.guard_bands.correlator.signal();
        let slicer = Slicer::acquire(
            signal,
            found.start as f64,
            STEP,
            &levels::<GUARD_BITS>(guard_band()),
            ALPHABET,
        );
        let try_group = |group: usize| {
            let (mut heard, clock) = (
                [0.0; PACKETS_BITS],
                Clock { anchor: (PACKETS_BITS + group * GROUP_BITS) as i64, ..slicer.clock },
            );
            Interpolator::default().read(signal, clock, 0, &mut heard);
            let (mut score, mut address) = (0, [0; 8]);
            for (position, soft) in
                heard.map(|value| value * found.parts[0]).chunks(PACKET_BITS).enumerate()
            {
                let wrong = (hard(soft) ^ pack(packet(0, position))) & !(0xFFFF << 16);
                // A packet in a fade has no say.
                let trust = 8u32.saturating_sub(wrong.count_ones()) as i32;
                score += trust;
                (0..8).for_each(|bit| {
                    address[bit] +=
                        trust * (i32::from(soft[16 + bit] > 0.0) - i32::from(soft[24 + bit] > 0.0))
                });
            }
            (score, group, pack(address.map(|votes| votes > 0)) as u8, clock.at(0))
        };
        let (_, group, address, start) =
            (0..GROUPS).map(try_group).max_by_key(|trial| trial.0).filter(|trial| trial.0 >= 8)?;
        let stage = Stage::Groups { left: GROUPS - group, votes: [0.0; LABEL_BITS] };
        self.lock = Some(Lock { slicer, address, stage, missed_headers: 0, bit_error_rate: 0.02 });
        Some(Heard::Preamble(
            start - (PREAMBLE_BITS - PACKETS_BITS - GROUPS * GROUP_BITS) as f64 * STEP,
        ))
    }

    fn on_deadline(&mut self) -> Option<Heard> {
        let now = self.now();
        let mut lock = self.lock.take_if(|lock| lock.deadline() <= now)?;
        let (signal, start) = (self.guard_bands.correlator.signal(), lock.slicer.clock.position);
        let mut soft = [0.0; BLOCK_BITS];
        let heard = match &mut lock.stage {
            Stage::Groups { left, votes } => {
                lock.slicer.read(signal, &mut soft[..GROUP_BITS]);
                // A fade can begin after a good guard band, so no vote is worth more than a clean one.
                let trust = f32::from(errors(hard(&soft[..GUARD_BITS]), guard_band()) < 18);
                votes
                    .iter_mut()
                    .zip(&soft[GUARD_BITS..])
                    .for_each(|(sum, value)| *sum += trust * value.clamp(-1.0, 1.0));
                *left -= 1;
                if *left == 0 {
                    let Some(label) = Label::parse(hard(votes)) else { return Some(Heard::Lost) };
                    lock.stage = Stage::Header { label, is_first: true };
                }
                None
            }
            &mut Stage::Header { mut label, is_first } => {
                lock.slicer.read(signal, &mut soft[..HEADER_BITS]);
                let bits = hard(&soft[..HEADER_BITS]);
                if errors(bits, closing()) < 26 {
                    return Some(Heard::Closed);
                }
                let wrong = ((bits ^ pack(header(lock.address, label))) >> 8).count_ones();
                lock.missed_headers = if wrong < 28 { 0 } else { lock.missed_headers + 1 };
                let origin = match lock.missed_headers {
                    _ if is_first => Origin::Preamble,
                    0 => {
                        lock.bit_error_rate += 0.4 * (wrong as f32 / 104.0 - lock.bit_error_rate);
                        label.key_check = bits as u8;
                        Origin::Header
                    }
                    missed if missed <= MOST_MISSED_HEADERS => Origin::Coasting,
                    _ => return Some(Heard::Lost),
                };
                lock.stage = Stage::Block { label, index: 0 };
                Some(Heard::Frame { label, address: lock.address, start, origin })
            }
            &mut Stage::Block { label, index } => {
                // Noise says how sure each bit is; the headers' errors say how sure any can be.
                let surest = (1.0 / lock.bit_error_rate.max(2e-3) - 1.0).ln();
                let mut noise_ratio = 0.0;
                for piece in soft.chunks_mut(BLOCK_BITS / 4) {
                    let noise = lock.slicer.read(signal, piece);
                    // Decisions hide the worst of heavy noise, so it counts for more than it measures.
                    let weight = 2.0 / (noise + 8.0 * noise.powi(3)).max(0.05);
                    piece.iter_mut().for_each(|value| {
                        *value = (weight * value.clamp(-1.5, 1.5)).clamp(-surest, surest)
                    });
                    noise_ratio += noise / 4.0;
                }
                lock.stage = match index + 1 {
                    BLOCKS => Stage::Header {
                        label: Label { iv: label.iv.next(), ..label },
                        is_first: false,
                    },
                    index => Stage::Block { label, index },
                };
                Some(Heard::Block { index, soft, noise_ratio })
            }
        };
        self.lock = Some(lock);
        heard
    }

    /// Late entry: two headers a frame apart whose IVs follow each other.
    fn on_header_sync(&mut self, found: Match) -> Option<Heard> {
        if self.lock.as_ref().is_some_and(|lock| lock.missed_headers == 0) {
            return None;
        }
        let signal = self.guard_bands.correlator.signal();
        let cold = Slicer::acquire(
            signal,
            found.start as f64,
            STEP,
            &levels::<16>(framing::sync()),
            ALPHABET,
        );
        let (mut slicer, mut soft) = (cold, [0.0; HEADER_BITS]);
        slicer.read(signal, &mut soft);
        let bits = hard(&soft);
        let fields = |bits: u128| split(bits, [8, 8, 64, 8, 8]);
        let [address, copy, iv, key, key_check] = fields(bits);
        if (address ^ copy).count_ones() > 1 {
            return None;
        }
        let is_a_frame_ago = |(start, _): &&(i64, u128)| {
            (found.start - start).abs_diff((FRAME_BITS * SAMPLES_PER_BIT) as i64) < 12
        };
        let earlier = self.candidates.iter().find(is_a_frame_ago).map(|&(_, bits)| fields(bits));
        self.candidates.rotate_right(1);
        self.candidates[0] = (found.start, bits);

        let [old_address, _, old_iv, old_key, _] = earlier.filter(|earlier| earlier[3] == key)?;
        // One wrong bit in the earlier IV, and a few in the later, can be put right.
        let guesses = (0..=64).map(|place| Iv((old_iv ^ 1 << place) as u64).next());
        let iv = guesses
            .min_by_key(|guess| (guess.0 ^ iv as u64).count_ones())
            .filter(|guess| (guess.0 ^ iv as u64).count_ones() <= 3)?;
        let label = Label::parse(u128::from(iv.0) << 16 | old_key << 8 | key_check)?;
        let address = (address & copy | old_address & (address | copy)) as u8;
        self.lock = Some(Lock {
            slicer,
            address,
            stage: Stage::Block { label, index: 0 },
            missed_headers: 0,
            bit_error_rate: 0.02,
        });
        Some(Heard::Frame { label, address, start: cold.clock.position, origin: Origin::LateEntry })
    }
}
