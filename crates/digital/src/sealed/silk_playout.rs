//! Playing Opus's packets with no gap: a small jitter buffer.
//!
//! Speech is played as soon as it can be. When it is about to run out, because a frame was lost or a
//! slip has made one late, the decoder conceals 20 ms at a time. When a slip makes frames early, they
//! wait, so nothing is cut; and that time is then in hand for the next slip that makes them late.

use super::silk::{Decoder, PIECE};
use crate::playout::{self, Playout};
use voxveil_mode_core::MAX_SLIP;
use voxveil_modem::qam::SLOT;

/// From a packet's arrival to its first sample: what the playout needs, and a little for jitter.
pub const WAIT: usize = playout::LEAD + 8;
/// The gain at the end of each concealed piece in a row.
const CONCEALMENT_GAINS: [f32; 9] = [1.0, 1.0, 1.0, 0.9, 0.75, 0.6, 0.4, 0.2, 0.0];
/// Speech comes back within 5 ms.
const RISE: usize = 40;
/// A packet that is this near to its expected time is on time, by a clock that is a little off.
const JITTER: f64 = 6.0;

pub struct SilkPlayout {
    decoder: Box<Decoder>,
    playout: Playout,
    look_back: usize,
    /// The gain at the end of what is queued. At zero there is nothing to go on from.
    gain: f32,
    /// The output sample at which that ends.
    end: f64,
    /// How much later than necessary the speech is.
    in_hand: f64,
    /// The frame that follows what is queued, and the pieces that have been concealed in its place.
    next_frame: u64,
    concealed: usize,
}

impl SilkPlayout {
    /// Speech is played `look_back` samples late, so that much of it can come after its time.
    pub fn new(look_back: usize) -> Self {
        Self {
            decoder: Box::default(),
            playout: Playout::new(look_back + MAX_SLIP + 4 * SLOT, 1.0),
            look_back,
            gain: 0.0,
            end: 0.0,
            in_hand: 0.0,
            next_frame: 0,
            concealed: 0,
        }
    }

    /// `arrival` is the time by which the packet was sure to be in hand.
    pub fn play(&mut self, frame: u64, packet: &[u8], arrival: f64) {
        let earliest = arrival + (self.look_back + WAIT) as f64;
        let lost_pieces =
            (frame.saturating_sub(self.next_frame) as usize).saturating_mul(SLOT / PIECE);
        while self.gain > 0.0 && (self.concealed < lost_pieces || self.end + JITTER < earliest) {
            self.conceal(CONCEALMENT_GAINS[self.concealed]);
        }
        self.next_frame = frame + 1;
        if self.gain == 0.0 {
            *self.decoder = Decoder::default();
            (self.end, self.in_hand) = (self.end.max(earliest), 0.0);
        }
        if (self.end - earliest - self.in_hand).abs() > JITTER {
            self.in_hand = self.end - earliest;
        }
        // Leaving a packet out shortens the speech without a click.
        if self.in_hand > MAX_SLIP as f64 {
            return;
        }
        (self.end, self.concealed) = (earliest + self.in_hand, 0);
        let mut speech = self.decoder.decode(packet);
        self.queue(&mut speech, 1.0, RISE);
    }

    /// Lets the speech die away, and forgets it.
    pub fn end_call(&mut self) {
        if self.gain > 0.0 {
            self.conceal(0.0);
        }
    }

    pub fn render(&mut self, mut output: &mut [f32]) {
        while !output.is_empty() {
            let runs_out = (self.gain > 0.0).then_some(self.end as i64 - playout::LEAD as i64);
            let Ok(room @ 1..) =
                usize::try_from(runs_out.unwrap_or(i64::MAX / 2) - self.playout.now())
            else {
                self.conceal(CONCEALMENT_GAINS[self.concealed]);
                continue;
            };
            let step;
            (step, output) = output.split_at_mut(room.min(output.len()));
            self.playout.render(step);
        }
    }

    fn conceal(&mut self, gain: f32) {
        let mut speech = self.decoder.conceal();
        self.queue(&mut speech, gain, PIECE);
        self.concealed += 1;
    }

    fn queue(&mut self, speech: &mut [f32], gain: f32, ramp_samples: usize) {
        let from = std::mem::replace(&mut self.gain, gain);
        for (n, sample) in speech.iter_mut().enumerate() {
            *sample *= from + (gain - from) * (n as f32 / ramp_samples as f32).min(1.0);
        }
        self.playout.schedule(speech, self.end);
        self.end += speech.len() as f64;
    }
}
