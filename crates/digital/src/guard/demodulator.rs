//! From the signal to headers and soft bits. It needs no key, so the listener and the voter share it.
//!
//! ```text
//! preamble   dotting │ 12 packets: sync, address, number │ 9 × (marker, label)
//! frame      header: sync, address, label │ 10 blocks
//! ```
//!
//! After a receive filter that undoes the sender's pulse, two matched filters look for a way in. A
//! marker finds the preamble, and the packets before it say how much of that is left. The header's sync
//! word is too short to trust alone, so late entry waits for two headers whose IVs follow each other.
//! From then on a [`Lock`] reads each part when it is due.

use super::framing::{self, *};
use super::key_check::Trust;
use super::lock::{Heard, Lock, OPENING_BIT_ERROR_RATE, Origin, Stage, hard};
use super::{FRAME_BITS, HEADER_BITS, SAMPLES_PER_BIT};
use voxveil_crypto::Iv;
use voxveil_dsp::{Clock, Correlator, Interpolator, Match};
use voxveil_modem::baseband::{
    Alphabet, Slicer, SyncSearch, pulse, root_raised_cosine, word_template,
};
use voxveil_modem::bits::{pack, split};

const ALPHABET: Alphabet = Alphabet { largest: 1.0, baseline_gain: 0.04 };
/// Of the pulse after both ends' filters.
const ROLL_OFF: f64 = 0.6;
/// The sender's filter is undone only up to here, in cycles a bit. Past it there is only noise to lift.
const HIGHEST_EQUALISED: f64 = 0.8;
/// The share of the signal's energy that each word must explain. Chance explains about one part in
/// as many as the word has bits, so the longer word can afford to ask for less.
const LEAST_MARKER_MATCH: f32 = 0.35;
const LEAST_SYNC_MATCH: f32 = 0.6;
/// Of a packet's 32 known bits, this many wrong leave it no say. A preamble needs as much evidence
/// as one perfect packet gives, which noise does not reach.
const PACKET_TRUST: u32 = 8;
/// Two headers are a frame apart if they are within this many samples of it: 1000 ppm, and rounding.
const FRAME_TOLERANCE: u64 = 12;
/// A header's IV may differ by this many bits from the one foretold. A wrong guess differs by 32 or so.
const MOST_IV_ERRORS: u32 = 3;
/// The two copies of the address differ by more than this in nearly every false header.
const MOST_ADDRESS_ERRORS: u32 = 1;
const STEP: f64 = SAMPLES_PER_BIT as f64;
const FRAME_SAMPLES: i64 = (FRAME_BITS * SAMPLES_PER_BIT) as i64;
/// How far back a marker's packets can lie.
const PREAMBLE_SAMPLES: usize = PREAMBLE_BITS * SAMPLES_PER_BIT;

pub(super) struct Demodulator {
    markers: SyncSearch,
    headers: Correlator,
    /// Possible headers, by position, that a late entry may pair with.
    candidates: [(i64, u128); 16],
    lock: Option<Lock>,
    look_back: i64,
    /// A call is never taken back into the one before it.
    last_call_end: i64,
}

fn levels<const N: usize>(mut bits: impl Iterator<Item = bool>) -> [f32; N] {
    std::array::from_fn(|_| level(bits.next() == Some(true)))
}

impl Demodulator {
    /// It can [`go_back`](Self::go_back) by up to `look_back` samples.
    pub fn new(look_back: usize) -> Self {
        let raised_cosine = |f: f64| root_raised_cosine(f, ROLL_OFF).powi(2);
        let overall = pulse(SAMPLES_PER_BIT, REACH_BITS, raised_cosine);
        let taps = pulse(SAMPLES_PER_BIT, REACH_BITS, |f| {
            raised_cosine(f) / transmit_response(f.min(HIGHEST_EQUALISED))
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
        // A marker can wait for most of its label, and a longer wait allows longer steps.
        let markers =
            correlator(&levels::<MARKER_BITS>(marker()), LEAST_MARKER_MATCH, GROUP_BITS - 4)
                .remembering(PREAMBLE_SAMPLES + look_back);
        Self {
            markers: SyncSearch::new(taps, markers, SAMPLES_PER_BIT),
            headers: correlator(&levels::<16>(framing::sync()), LEAST_SYNC_MATCH, HEADER_BITS),
            candidates: [(i64::MIN / 2, 0); 16],
            lock: None,
            look_back: look_back as i64,
            last_call_end: 0,
        }
    }

    pub fn now(&self) -> i64 {
        self.headers.signal().end()
    }

    /// The most samples that the next [`push`](Self::push) may take.
    pub fn room(&self) -> usize {
        let until_deadline =
            self.lock.as_ref().map_or(i64::MAX, |lock| lock.deadline() - self.now());
        self.headers.room().min(self.markers.correlator.room()).min(until_deadline.max(1) as usize)
    }

    pub fn is_locked(&self) -> bool {
        self.lock.is_some()
    }

    pub fn forget(&mut self) {
        self.lock = None;
    }

    /// After a late entry, starts again from the earliest frame of the call that is still in hand,
    /// and gives its label and first sample. The frames since then follow as fast as samples come.
    pub fn go_back(&mut self) -> Option<(Label, f64)> {
        let earliest = (self.now() - self.look_back).max(self.last_call_end - FRAME_SAMPLES);
        let lock = self.lock.as_mut().filter(|_| self.look_back > 0)?;
        lock.go_back(self.markers.correlator.signal(), earliest as f64)
    }

    pub fn push(&mut self, samples: &[f32]) -> [Option<Heard>; 3] {
        let marker = self.markers.push(samples);
        let header =
            self.headers.push(self.markers.correlator.signal().read(self.now(), samples.len()));
        [
            marker.and_then(|found| self.on_marker(found)),
            self.on_deadline(),
            header.and_then(|found| self.on_header_sync(found)),
        ]
    }

    /// The packets before the markers say which of the nine this is, and give the address.
    fn on_marker(&mut self, found: Match) -> Option<Heard> {
        const PACKETS_BITS: usize = PACKETS * PACKET_BITS;
        if matches!(self.lock, Some(Lock { stage: Stage::Groups { .. }, .. })) {
            return None;
        }
        let signal = self.markers.correlator.signal();
        let slicer = Slicer::acquire(
            signal,
            found.start as f64,
            STEP,
            &levels::<MARKER_BITS>(marker()),
            ALPHABET,
        );
        let try_group = |group: usize| {
            let (mut heard, clock) = (
                [0.0; PACKETS_BITS],
                Clock { anchor: (PACKETS_BITS + group * GROUP_BITS) as i64, ..slicer.clock },
            );
            Interpolator::default().read(signal, clock, 0, &mut heard);
            let (mut score, mut address) = (0, [0; 8]);
            for (position, soft) in heard
                .map(|value| if found.is_inverted { -value } else { value })
                .chunks(PACKET_BITS)
                .enumerate()
            {
                // The address is not yet known, so its 16 bits are left out.
                let wrong = (hard(soft) ^ pack(packet(0, position))) & !(0xFFFF << 16);
                // A packet in a fade has no say.
                let trust = PACKET_TRUST.saturating_sub(wrong.count_ones()) as i32;
                score += trust;
                (0..8).for_each(|bit| {
                    address[bit] +=
                        trust * (i32::from(soft[16 + bit] > 0.0) - i32::from(soft[24 + bit] > 0.0))
                });
            }
            (score, group, pack(address.map(|votes| votes > 0)) as u8, clock.at(0))
        };
        let (_, group, address, start) = (0..GROUPS)
            .map(try_group)
            .max_by_key(|trial| trial.0)
            .filter(|trial| trial.0 >= PACKET_TRUST as i32)?;
        let stage = Stage::Groups { left: GROUPS - group, votes: [0.0; LABEL_BITS] };
        self.lock = Some(Lock::new(slicer, address, stage));
        Some(Heard::Preamble(
            start - (PREAMBLE_BITS - PACKETS_BITS - GROUPS * GROUP_BITS) as f64 * STEP,
        ))
    }

    fn on_deadline(&mut self) -> Option<Heard> {
        let now = self.now();
        let lock = self.lock.as_mut().filter(|lock| lock.deadline() <= now)?;
        let heard = lock.read_next(self.markers.correlator.signal());
        if matches!(heard, Some(Heard::Closed | Heard::Lost)) {
            self.lock = None;
            self.last_call_end = now;
        }
        heard
    }

    /// A header where none was expected: ours after a slip, or one of a call that we can join.
    fn on_header_sync(&mut self, found: Match) -> Option<Heard> {
        let is_in_step = self.lock.as_ref().is_some_and(Lock::is_in_step);
        let slipped =
            self.lock.as_mut().filter(|lock| lock.could_have_slipped_to(found.start as f64));
        if is_in_step && slipped.is_none() {
            return None;
        }
        let signal = self.markers.correlator.signal();
        let cold = Slicer::acquire(
            signal,
            found.start as f64,
            STEP,
            &levels::<16>(framing::sync()),
            ALPHABET,
        );
        let (mut slicer, mut soft) = (cold, [0.0; HEADER_BITS]);
        let noise_ratio = slicer.read(signal, &mut soft);
        let bits = hard(&soft);
        if slipped.is_some_and(|lock| lock.follow_slip(cold, bits)) || is_in_step {
            return None;
        }
        self.enter_late(found.start, bits, slicer, noise_ratio)
    }

    /// Late entry: two headers a frame apart whose IVs follow each other. `slicer` stands after
    /// the second.
    fn enter_late(
        &mut self,
        start: i64,
        bits: u128,
        slicer: Slicer,
        noise_ratio: f32,
    ) -> Option<Heard> {
        let fields = |bits: u128| split(bits, [8, 8, 64, 8, 8]);
        let [address, copy, iv, key, key_check] = fields(bits);
        if (address ^ copy).count_ones() > MOST_ADDRESS_ERRORS {
            return None;
        }
        let is_a_frame_ago = |(earlier, _): &&(i64, u128)| {
            (start - earlier).abs_diff(FRAME_SAMPLES) < FRAME_TOLERANCE
        };
        let earlier = self.candidates.iter().find(is_a_frame_ago).map(|&(_, bits)| fields(bits));
        self.candidates.rotate_right(1);
        self.candidates[0] = (start, bits);

        let [old_address, _, old_iv, old_key, _] = earlier?;
        if old_key != key {
            return None;
        }
        // One wrong bit in the earlier IV, and a few in the later, can be put right.
        let guesses = (0..=64).map(|place| Iv((old_iv ^ 1 << place) as u64).next());
        let iv = guesses
            .min_by_key(|guess| (guess.0 ^ iv as u64).count_ones())
            .filter(|guess| (guess.0 ^ iv as u64).count_ones() <= MOST_IV_ERRORS)?;
        let label = Label::parse(u128::from(iv.0) << 16 | old_key << 8 | key_check)?;
        // A majority of the three copies, bit by bit.
        let address = (address & copy | old_address & (address | copy)) as u8;
        self.lock = Some(Lock::new(slicer, address, Stage::Block { label, index: 0 }));
        let is_label_sure = Iv(old_iv as u64).next() == iv && iv.0 == (bits >> 16) as u64;
        let trust = Some(Trust { is_label_sure, bit_error_rate: OPENING_BIT_ERROR_RATE });
        let start = start as f64;
        Some(Heard::Frame { label, address, start, origin: Origin::LateEntry, trust, noise_ratio })
    }
}
