//! Slots of bits in, speech out, with lost slots concealed.
//!
//! Wrong bits can decode to a full-scale screech, and so can a repeated slot in a codec that
//! predicts its level. So only a slot that is known to be right may be louder than the call has been.

use super::codec::{Codec, Job, Vocoder};
use super::offload::{Offload, Pace};
use super::{CODEC_DELAY, SLOT, Speech};
use crate::playout::{self, Playout};
use std::collections::VecDeque;
use voxveil_dsp::level;

/// The gain at the end of each lost slot in a row. The last good slot is repeated under it.
const CONCEALMENT_GAINS: [f32; 3] = [0.7, 0.3, 0.0];
/// How much earlier than necessary a slot may be handed over.
const MOST_EARLY: usize = 6 * SLOT;
/// What a call's level is taken to be before any of it has been heard.
const OPENING_PEAK: f32 = 0.1;

/// One slot's decrypted bits.
#[derive(Clone, Copy)]
pub(crate) struct HeardSlot {
    pub codec: Codec,
    pub bits: u128,
    /// Whether it is unlikely that any of them is wrong.
    pub is_sure: bool,
}

/// What bounds the level of a slot.
#[derive(Clone, Copy)]
enum Bound {
    None,
    CallSoFar,
    SlotBefore,
}

struct Pending {
    collect_at: i64,
    due: f64,
    gains: (f32, f32),
    bound: Bound,
    opens_call: bool,
}

/// The receiving half of the vocoder.
pub struct Speaker {
    slack: usize,
    look_back: usize,
    offload: Offload<Job<u128>, Speech>,
    pending: VecDeque<Pending>,
    playout: Playout,
    last_good: Option<(Codec, u128)>,
    lost_in_a_row: usize,
    gain: f32,
    has_played: bool,
    was_sure: bool,
    call_peak: f32,
    last_peak: f32,
}

impl Speaker {
    /// Starts a worker thread if the pace is live. Speech is played `look_back` samples late, and
    /// so that much of it can be handed over at once, after its time.
    pub fn new(pace: Pace, look_back: usize) -> std::io::Result<Self> {
        let depth = pace.depth() + look_back / SLOT;
        let mut vocoder = Vocoder::default();
        Ok(Self {
            slack: pace.slack(),
            look_back,
            offload: Offload::new(pace, depth, move |job| vocoder.decode(job))?,
            pending: VecDeque::with_capacity(depth),
            playout: Playout::new(MOST_EARLY + look_back, 1.0),
            last_good: None,
            lost_in_a_row: 0,
            gain: 0.0,
            has_played: false,
            was_sure: true,
            call_peak: OPENING_PEAK,
            last_peak: 0.0,
        })
    }

    pub(crate) fn set_rendering(&mut self, is_rendering: bool) {
        self.offload.is_rendering = is_rendering;
    }

    pub(crate) fn look_back(&self) -> usize {
        self.look_back
    }

    /// From a slot's `arrival` to the output of the speech that it began with.
    pub(crate) fn latency(&self) -> usize {
        self.look_back + self.slack + playout::LEAD + CODEC_DELAY
    }

    /// Plays a slot, or conceals a lost one. `arrival` is the time by which it was sure to be in
    /// hand; it is not further back than we look, and runs on the sender's clock.
    pub(crate) fn play(&mut self, slot: Option<HeardSlot>, arrival: f64) {
        let (gain, bound) = if let Some(HeardSlot { codec, bits, is_sure }) = slot {
            self.last_good = Some((codec, bits));
            self.lost_in_a_row = 0;
            // Codec2 blends each frame with the one before, which must be sound too.
            (1.0, if is_sure && self.was_sure { Bound::None } else { Bound::CallSoFar })
        } else {
            let gain = CONCEALMENT_GAINS[self.lost_in_a_row.min(CONCEALMENT_GAINS.len() - 1)];
            self.lost_in_a_row += 1;
            self.last_good = self.last_good.map(|(codec, bits)| (codec, codec.prolonged(bits)));
            (gain, Bound::SlotBefore)
        };
        self.was_sure = slot.is_some_and(|slot| slot.is_sure);
        let gains = (std::mem::replace(&mut self.gain, gain), gain);
        let Some((codec, bits)) = self.last_good.filter(|_| gains != (0.0, 0.0)) else { return };
        if self.pending.len() < self.pending.capacity() {
            let due = arrival + (self.latency() - CODEC_DELAY) as f64;
            let opens_call = !std::mem::replace(&mut self.has_played, true);
            self.pending.push_back(Pending {
                collect_at: self.playout.now() + self.slack as i64,
                due,
                gains,
                bound,
                opens_call,
            });
            self.offload.submit(Job { codec, opens_call, slot: bits });
        }
    }

    /// Forgets the call, so that none of it sounds in the next.
    pub(crate) fn end_call(&mut self) {
        self.last_good = None;
        self.gain = 0.0;
        self.has_played = false;
        self.was_sure = true;
    }

    /// Takes a slot from the vocoder, bounds and fades it, and queues it for the output.
    fn finish(&mut self, slot: Pending) {
        let speech = self.offload.collect().unwrap_or([0.0; SLOT]);
        if slot.opens_call {
            self.call_peak = OPENING_PEAK;
        }
        let peak = level::peak(&speech).max(f32::MIN_POSITIVE);
        self.last_peak = match slot.bound {
            Bound::None => peak,
            Bound::CallSoFar => peak.min(self.call_peak),
            Bound::SlotBefore => peak.min(self.last_peak),
        };
        self.call_peak = self.call_peak.max(self.last_peak);

        // Speech returns within 5 ms, but a concealed slot fades over its whole length.
        let (from, to) = slot.gains;
        let ramp = if to > from { SLOT / 8 } else { SLOT } as f32;
        let scale = self.last_peak / peak;
        let gain = |n: usize| scale * (from + (to - from) * (n as f32 / ramp).min(1.0));
        let faded: Speech = std::array::from_fn(|n| speech[n] * gain(n));
        self.playout.schedule(&faded, slot.due);
    }

    pub(crate) fn render(&mut self, mut output: &mut [f32]) {
        while !output.is_empty() {
            let now = self.playout.now();
            while let Some(slot) = self.pending.pop_front_if(|slot| slot.collect_at <= now) {
                self.finish(slot);
            }
            let until_next =
                self.pending.front().map_or(usize::MAX, |next| (next.collect_at - now) as usize);
            let (step, rest) = output.split_at_mut(output.len().min(until_next));
            self.playout.render(step);
            output = rest;
        }
    }
}
