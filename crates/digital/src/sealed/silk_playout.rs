//! Playing Opus's packets with no gap: a small jitter buffer.
//!
//! Speech is played as soon as it can be. When it is about to run out, because a frame was lost or a
//! slip has made one late, the decoder conceals the gap. When a slip makes frames early, they
//! wait, so nothing is cut; and that time is then in hand for the next slip that makes them late.
//!
//! Each packet is coded against the speech before it. When that was not heard, it can ring far louder
//! than it was spoken, so for a while nothing may be louder than the call has been.

use super::silk::{Decoder, PIECE};
use crate::playout::{self, Playout};
use voxveil_dsp::level;
use voxveil_mode_core::MAX_SLIP;
use voxveil_modem::qam::SLOT;

/// From a packet's arrival to its first sample: what the playout needs, and a little for jitter.
pub const WAIT: usize = playout::LEAD + 8;
/// Concealment is queued so many samples at a time, since a late packet may come at any moment.
const CONCEALMENT_STEP: usize = 8;
/// It is at full level for one frame, and has faded away after three.
const FADE: std::ops::Range<usize> = SLOT..3 * SLOT;
/// Speech comes back within 5 ms.
const RISE: usize = 40;
/// So many packets after a loss are held down.
const DOUBTFUL_PACKETS: u8 = 3;
/// What a call's peak is taken to be before any of it has been heard.
const OPENING_PEAK: f32 = 0.2;
/// A packet that is this near to its expected time is on time, by a clock that is a little off.
pub const JITTER: f64 = 6.0;

pub struct SilkPlayout {
    decoder: Box<Decoder>,
    playout: Playout,
    look_back: usize,
    /// The output sample at which what is queued ends.
    end: f64,
    /// How much later than necessary the speech is.
    in_hand: f64,
    /// The frame that follows the last that was played.
    next_frame: u64,
    /// The samples that have been concealed since that. At the end of the fade, nothing is playing.
    concealed: usize,
    /// The piece that those are being taken from.
    concealment: [f32; PIECE],
    doubtful_packets: u8,
    call_peak: f32,
    /// What holds the decoder's output down.
    trim: f32,
}

impl SilkPlayout {
    /// Speech is played `look_back` samples late, so that much of it can come after its time.
    pub fn new(look_back: usize) -> Self {
        Self {
            decoder: Box::default(),
            playout: Playout::new(look_back + MAX_SLIP + FADE.end + 2 * SLOT, 1.0),
            look_back,
            end: 0.0,
            in_hand: 0.0,
            next_frame: 0,
            concealed: FADE.end,
            concealment: [0.0; PIECE],
            doubtful_packets: 0,
            call_peak: OPENING_PEAK,
            trim: 1.0,
        }
    }

    /// `arrival` is the time by which the packet was sure to be in hand.
    pub fn play(&mut self, frame: u64, packet: &[u8], arrival: f64) {
        let earliest = arrival + (self.look_back + WAIT) as f64;
        let lost = frame.saturating_sub(std::mem::replace(&mut self.next_frame, frame + 1));
        let lost_samples = lost.min(3) as usize * SLOT;
        while self.is_playing() && (self.concealed < lost_samples || self.end + JITTER < earliest) {
            self.conceal();
        }
        if !self.is_playing() {
            self.decoder.reset();
            (self.end, self.in_hand) = (self.end.max(earliest), 0.0);
        }
        if (self.end - earliest - self.in_hand).abs() > JITTER {
            self.in_hand = self.end - earliest;
        }
        let is_left_out = self.in_hand > MAX_SLIP as f64;
        if lost > 0 || self.concealed > 0 && frame > 0 || is_left_out {
            self.doubtful_packets = DOUBTFUL_PACKETS;
        }
        // That shortens the speech without a click.
        if is_left_out {
            return;
        }
        let mut speech = self.decoder.decode(packet);
        self.hold_down(&mut speech);
        self.blend_in(&mut speech);
        (self.end, self.concealed) = (earliest + self.in_hand, 0);
        self.queue(&speech);
    }

    /// Lets the speech die away, and forgets it.
    pub fn end_call(&mut self) {
        if self.is_playing() {
            let mut tail = [0.0; PIECE];
            for (n, sample) in tail.iter_mut().enumerate() {
                *sample = self.next_concealed() * (1.0 - n as f32 / PIECE as f32);
            }
            self.queue(&tail);
            self.concealed = FADE.end;
        }
        self.decoder.reset();
        (self.next_frame, self.doubtful_packets, self.call_peak, self.trim) =
            (0, 0, OPENING_PEAK, 1.0);
    }

    pub fn render(&mut self, mut output: &mut [f32]) {
        while !output.is_empty() {
            let mut room = output.len();
            if self.is_playing() {
                let until_dry = self.end as i64 - playout::LEAD as i64 - self.playout.now();
                room = room.min(until_dry.max(0) as usize);
            }
            if room == 0 {
                self.conceal();
            }
            let step;
            (step, output) = output.split_at_mut(room);
            self.playout.render(step);
        }
    }

    fn is_playing(&self) -> bool {
        self.concealed < FADE.end
    }

    fn concealment_gain(&self) -> f32 {
        (FADE.end.saturating_sub(self.concealed) as f32 / FADE.len() as f32).min(1.0)
    }

    fn next_concealed(&mut self) -> f32 {
        if self.concealed.is_multiple_of(PIECE) {
            self.concealment = self.decoder.conceal().map(|sample| sample * self.trim);
        }
        self.concealed += 1;
        self.concealment[(self.concealed - 1) % PIECE] * self.concealment_gain()
    }

    fn conceal(&mut self) {
        let speech: [f32; CONCEALMENT_STEP] = std::array::from_fn(|_| self.next_concealed());
        self.queue(&speech);
    }

    fn hold_down(&mut self, speech: &mut [f32]) {
        let peak = level::peak(speech);
        match self.doubtful_packets.checked_sub(1) {
            Some(fewer) => self.doubtful_packets = fewer,
            None => self.call_peak = self.call_peak.max(peak),
        }
        let trim = (self.call_peak / peak).min(1.0);
        let from = std::mem::replace(&mut self.trim, trim);
        for (n, sample) in speech.iter_mut().enumerate() {
            let gain = from + (trim - from) * (n as f32 / RISE as f32).min(1.0);
            *sample = (*sample * gain).clamp(-self.call_peak, self.call_peak);
        }
    }

    /// The decoder goes on from the end of a piece at full level, which may not be where the output is.
    fn blend_in(&self, speech: &mut [f32]) {
        let unplayed = self.concealed.next_multiple_of(PIECE) - self.concealed;
        let length = if unplayed == 0 { RISE } else { unplayed.min(RISE) };
        let (unplayed, gain) = (&self.concealment[PIECE - unplayed..], self.concealment_gain());
        for (n, sample) in speech[..length].iter_mut().enumerate() {
            let before = gain * unplayed.get(n).unwrap_or(sample);
            *sample = before + (*sample - before) * n as f32 / length as f32;
        }
    }

    fn queue(&mut self, speech: &[f32]) {
        self.playout.schedule(speech, self.end);
        self.end += speech.len() as f64;
    }
}
