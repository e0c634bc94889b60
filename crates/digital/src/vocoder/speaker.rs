//! Slots of bits in, speech out, with lost slots concealed.

use super::codec::{Codec, Vocoder};
use super::offload::{Offload, Pace};
use super::{CODEC_DELAY, SLOT, Speech};
use crate::playout::{self, Playout};
use std::collections::VecDeque;

/// The gain at the end of each lost slot in a row. The last good slot is repeated under it.
const CONCEALMENT_GAINS: [f32; 3] = [0.7, 0.3, 0.0];
/// How much earlier than necessary a slot may be handed over.
const MOST_EARLY: usize = 6 * SLOT;

struct Pending {
    collect_at: i64,
    due: f64,
    gains: (f32, f32),
}

/// The receiving half of the vocoder.
pub struct Speaker {
    slack: usize,
    offload: Offload<(Codec, u128), Speech>,
    pending: VecDeque<Pending>,
    playout: Playout,
    last_good: Option<(Codec, u128)>,
    lost_in_a_row: usize,
    gain: f32,
}

impl Speaker {
    /// Starts a worker thread if the pace is live.
    pub fn new(pace: Pace) -> std::io::Result<Self> {
        let mut vocoder = Vocoder::default();
        Ok(Self {
            slack: pace.slack(),
            offload: Offload::new(pace, move |(codec, bits)| vocoder.decode(codec, bits))?,
            pending: VecDeque::with_capacity(pace.depth()),
            playout: Playout::new(MOST_EARLY, 1.0),
            last_good: None,
            lost_in_a_row: 0,
            gain: 0.0,
        })
    }

    pub(crate) fn set_rendering(&mut self, is_rendering: bool) {
        self.offload.is_rendering = is_rendering;
    }

    /// From a slot's `arrival` to the output of the speech that it began with.
    pub(crate) fn latency(&self) -> usize {
        self.slack + playout::LEAD + CODEC_DELAY
    }

    /// Plays a slot, or conceals a lost one. `arrival` is the time by which it was sure to be in
    /// hand; it is not before the present, and runs on the sender's clock.
    pub(crate) fn play(&mut self, slot: Option<(Codec, u128)>, arrival: f64) {
        let mut gain = 1.0;
        if slot.is_some() {
            (self.last_good, self.lost_in_a_row) = (slot, 0);
        } else {
            gain = CONCEALMENT_GAINS[self.lost_in_a_row.min(CONCEALMENT_GAINS.len() - 1)];
            self.lost_in_a_row += 1;
        }
        let gains = (std::mem::replace(&mut self.gain, gain), gain);
        let Some(job) = self.last_good.filter(|_| gains != (0.0, 0.0)) else { return };
        if self.pending.len() < self.pending.capacity() {
            let due = arrival + (self.slack + playout::LEAD) as f64;
            self.pending.push_back(Pending {
                collect_at: self.playout.now() + self.slack as i64,
                due,
                gains,
            });
            self.offload.submit(job);
        }
    }

    /// Forgets the call, so that none of it is used to conceal a loss in the next.
    pub(crate) fn end_call(&mut self) {
        (self.last_good, self.gain) = (None, 0.0);
    }

    pub(crate) fn render(&mut self, mut output: &mut [f32]) {
        while !output.is_empty() {
            let now = self.playout.now();
            while let Some(Pending { due, gains: (from, to), .. }) =
                self.pending.pop_front_if(|p| p.collect_at <= now)
            {
                let speech = self.offload.collect().unwrap_or([0.0; SLOT]);
                // Speech returns within 5 ms, but a concealed slot fades over its whole length.
                let ramp = if to > from { SLOT / 8 } else { SLOT } as f32;
                let gain = |n: usize| from + (to - from) * (n as f32 / ramp).min(1.0);
                self.playout
                    .schedule(&std::array::from_fn::<_, SLOT, _>(|n| speech[n] * gain(n)), due);
            }
            let until_next =
                self.pending.front().map_or(usize::MAX, |next| (next.collect_at - now) as usize);
            let (step, rest) = output.split_at_mut(output.len().min(until_next));
            self.playout.render(step);
            output = rest;
        }
    }
}
