//! Reading a call whose timing is known, part by part: the rest of its preamble, and then each
//! frame's header and blocks.
//!
//! The label is decided by a soft majority vote of its copies in the preamble. Every later header can
//! then be foretold, so it is only compared, which works far deeper in noise than decoding does. This
//! is a flywheel: it coasts through two missed headers.

use super::framing::*;
use super::iv_doubt::IvDoubt;
use super::key_check::Trust;
use super::{BLOCK_BITS, BLOCKS, FRAME_BITS, HEADER_BITS, OVERSAMPLING, SAMPLES_PER_BIT};
use voxveil_crypto::Iv;
use voxveil_dsp::{Interpolator, Tape};
use voxveil_mode_core::MAX_SLIP;
use voxveil_modem::baseband::Slicer;
use voxveil_modem::bits::pack;

const FRAME_SAMPLES: f64 = (FRAME_BITS * SAMPLES_PER_BIT) as f64;
const MOST_MISSED_HEADERS: u32 = 2;
/// Of a marker's 64 bits.
const MOST_MARKER_ERRORS: u32 = 17;
/// Of a header's 104 known bits. Noise gets fewer than this wrong once in a million tries.
const MOST_HEADER_ERRORS: u32 = 27;
/// A slipped header was found by its sync word, so those 16 bits prove nothing.
const MOST_SLIPPED_HEADER_ERRORS: u32 = 18;
/// One wrong bit in an IV spoils more than this of the next, so a header this near proves its IV.
const CONFIRMING_HEADER_ERRORS: u32 = 8;
/// A call is taken to be this good until its headers have shown otherwise.
pub(super) const OPENING_BIT_ERROR_RATE: f32 = 0.02;
/// What a stretch with no signal in it counts as: noise as strong as the signal was.
const DEAD_AIR_NOISE_RATIO: f32 = 1.0;

pub(super) fn hard(soft: &[f32]) -> u128 {
    pack(soft.iter().map(|&value| value > 0.0))
}

fn errors(heard: u128, sent: impl Iterator<Item = bool>) -> u32 {
    (heard ^ pack(sent)).count_ones()
}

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
        /// `None` if the header was lost.
        trust: Option<Trust>,
        /// Of the header.
        noise_ratio: f32,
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
pub(super) enum Stage {
    Groups { left: usize, votes: [f32; LABEL_BITS] },
    Header { label: Label, is_first: bool },
    Block { label: Label, index: usize },
}

pub(super) struct Lock {
    slicer: Slicer,
    address: u8,
    pub stage: Stage,
    missed_headers: u32,
    /// From the known bits of headers.
    bit_error_rate: f32,
    /// Until a header has confirmed the IV that the call opened with.
    iv_doubt: Option<IvDoubt>,
}

impl Lock {
    pub fn new(slicer: Slicer, address: u8, stage: Stage) -> Self {
        Self {
            slicer,
            address,
            stage,
            missed_headers: 0,
            bit_error_rate: OPENING_BIT_ERROR_RATE,
            iv_doubt: Some(IvDoubt::default()),
        }
    }

    /// Whether the last header was where it should have been.
    pub fn is_in_step(&self) -> bool {
        self.missed_headers == 0
    }

    /// How many of a header's bits differ from what `label` predicts. The key check cannot be known.
    fn header_errors(&self, bits: u128, label: Label) -> u32 {
        ((bits ^ pack(header(self.address, label))) >> 8).count_ones()
    }

    /// Reads the header of the frame that should have `label`, and goes on to the frame's blocks.
    fn read_header(&mut self, signal: &Tape, mut label: Label, is_first: bool) -> Heard {
        let (start, mut soft) = (self.slicer.clock.position, [0.0; HEADER_BITS]);
        let noise_ratio = self.slicer.read(signal, &mut soft);
        let bits = hard(&soft);
        if errors(bits, closing()) < MOST_HEADER_ERRORS - 1 {
            return Heard::Closed;
        }
        if let Some(doubt) = self.iv_doubt.as_mut().filter(|_| !is_first) {
            label.iv = doubt.next_frame(label.iv, Iv((bits >> 16) as u64));
        }
        let wrong = self.header_errors(bits, label);
        self.missed_headers = if wrong <= MOST_HEADER_ERRORS { 0 } else { self.missed_headers + 1 };
        let (origin, trust) = match self.missed_headers {
            _ if is_first => {
                let is_label_sure = errors(bits, header(self.address, label)) == 0;
                (Origin::Preamble, Some(Trust { is_label_sure, bit_error_rate: 0.0 }))
            }
            0 => {
                self.bit_error_rate += 0.4 * (wrong as f32 / 104.0 - self.bit_error_rate);
                label.key_check = bits as u8;
                let is_label_sure = wrong <= CONFIRMING_HEADER_ERRORS
                    && Label::parse(bits).is_some_and(|heard| heard.key == label.key);
                self.iv_doubt.take_if(|_| is_label_sure);
                (Origin::Header, Some(Trust { is_label_sure, bit_error_rate: self.bit_error_rate }))
            }
            missed if missed <= MOST_MISSED_HEADERS => (Origin::Coasting, None),
            _ => return Heard::Lost,
        };
        self.stage = Stage::Block { label, index: 0 };
        Heard::Frame { label, address: self.address, start, origin, trust, noise_ratio }
    }

    /// When the next part will be in.
    pub fn deadline(&self) -> i64 {
        let bits = match self.stage {
            Stage::Groups { .. } => GROUP_BITS,
            Stage::Header { .. } => HEADER_BITS,
            Stage::Block { .. } => BLOCK_BITS,
        };
        Interpolator::end_needed(self.slicer.clock.at(self.slicer.clock.anchor + bits as i64 + 1))
    }

    /// Reads the part that is due.
    pub fn read_next(&mut self, signal: &Tape) -> Option<Heard> {
        match self.stage {
            Stage::Groups { left, votes } => self.read_group(signal, left, votes),
            Stage::Header { label, is_first } => Some(self.read_header(signal, label, is_first)),
            Stage::Block { label, index } => Some(self.read_block(signal, label, index)),
        }
    }

    fn read_group(
        &mut self,
        signal: &Tape,
        left: usize,
        mut votes: [f32; LABEL_BITS],
    ) -> Option<Heard> {
        let mut soft = [0.0; GROUP_BITS];
        self.slicer.read(signal, &mut soft);
        let (word, label) = soft.split_at(MARKER_BITS);
        if errors(hard(word), marker()) <= MOST_MARKER_ERRORS {
            // A fade can begin after a good marker, so no vote is worth more than a clean one.
            votes.iter_mut().zip(label).for_each(|(sum, value)| *sum += value.clamp(-1.0, 1.0));
        }
        self.stage = match Label::parse(hard(&votes)) {
            _ if left > 1 => Stage::Groups { left: left - 1, votes },
            Some(label) => Stage::Header { label, is_first: true },
            None => return Some(Heard::Lost),
        };
        None
    }

    fn read_block(&mut self, signal: &Tape, label: Label, index: usize) -> Heard {
        let mut soft = [0.0; BLOCK_BITS];
        // Noise says how sure each bit is; the headers' errors say how sure any can be.
        let surest = (1.0 / self.bit_error_rate.max(2e-3) - 1.0).ln();
        let mut noise_ratio = 0.0;
        for piece in soft.chunks_mut(BLOCK_BITS / 4) {
            let measured = self.slicer.read(signal, piece);
            // Dead air measures as a perfect run of one symbol, which no ciphertext holds.
            let is_dead = piece.iter().all(|value| (*value > 0.0) == (piece[0] > 0.0));
            let noise = if is_dead { DEAD_AIR_NOISE_RATIO } else { measured };
            // Decisions hide the worst of heavy noise, so it counts for more than it measures.
            let weight = 2.0 / (noise + 8.0 * noise.powi(3)).max(0.05);
            piece.iter_mut().for_each(|value| {
                *value = (weight * value.clamp(-1.5, 1.5)).clamp(-surest, surest)
            });
            noise_ratio += noise / 4.0;
        }
        self.stage = match index + 1 {
            BLOCKS => Stage::Header { label: label.next(), is_first: false },
            index => Stage::Block { label, index },
        };
        Heard::Block { index, soft, noise_ratio }
    }

    /// The header that is nearest in time, past or future: its label and its first sample.
    fn nearest_header(&self) -> Option<(Label, f64)> {
        let (label, bits_since) = match self.stage {
            Stage::Groups { .. } => return None,
            Stage::Header { label, .. } => (label, 0),
            Stage::Block { label, index } => (label, HEADER_BITS + index * BLOCK_BITS),
        };
        let start = self.slicer.clock.position - (bits_since * SAMPLES_PER_BIT) as f64;
        let is_past = bits_since < FRAME_BITS / 2;
        Some(if is_past { (label, start) } else { (label.next(), start + FRAME_SAMPLES) })
    }

    /// Whether a header that starts at `start` would be ours, moved by a slip.
    pub fn could_have_slipped_to(&self, start: f64) -> bool {
        let slips = SAMPLES_PER_BIT as f64 / 2.0..(MAX_SLIP * OVERSAMPLING) as f64;
        self.nearest_header().is_some_and(|(_, due)| slips.contains(&(start - due).abs()))
    }

    /// Moves to the header at which `slicer` stands, if its `bits` show it to be ours, and says
    /// whether they do.
    pub fn follow_slip(&mut self, slicer: Slicer, bits: u128) -> bool {
        let Some((label, _)) = self.nearest_header() else { return false };
        let is_ours = self.header_errors(bits, label) <= MOST_SLIPPED_HEADER_ERRORS;
        if is_ours {
            self.slicer = slicer;
            self.stage = Stage::Header { label, is_first: false };
        }
        is_ours
    }

    /// From the first block of a frame, goes back over the frames before it for as long as their
    /// headers are there, but not past sample `earliest`. Gives the frame that it has reached.
    pub fn go_back(&mut self, signal: &Tape, earliest: f64) -> Option<(Label, f64)> {
        let (mut label, mut start) = self.nearest_header()?;
        let bits_at = |slicer: &Slicer, start: f64| {
            let (mut slicer, mut soft) = (*slicer, [0.0; HEADER_BITS]);
            slicer.clock.position = start;
            slicer.read(signal, &mut soft);
            hard(&soft)
        };
        while start - FRAME_SAMPLES >= earliest {
            let group_start = start - (GROUP_BITS * SAMPLES_PER_BIT) as f64;
            let before = bits_at(&self.slicer, group_start) >> (HEADER_BITS - MARKER_BITS);
            if errors(before, marker()) <= MOST_MARKER_ERRORS {
                // That is the preamble, so this is the first frame.
                break;
            }
            label.iv = label.iv.previous();
            let tries = [0.0, -1.0, 1.0, -2.0, 2.0].map(|drift| {
                let start = start - FRAME_SAMPLES + drift;
                (self.header_errors(bits_at(&self.slicer, start), label), start)
            });
            let (wrong, best_start) = tries.into_iter().min_by_key(|(wrong, _)| *wrong)?;
            // A frame whose header was lost may still have its last blocks.
            let is_lost = wrong > MOST_HEADER_ERRORS;
            start = if is_lost { start - FRAME_SAMPLES } else { best_start };
            if is_lost {
                break;
            }
        }
        self.slicer.clock.position = start + (HEADER_BITS * SAMPLES_PER_BIT) as f64;
        self.stage = Stage::Block { label, index: 0 };
        Some((label, start))
    }
}
