//! From the text of frames whose tags have held to speech, and to DTMF digits in its place.

use super::silk_playout::{self, SilkPlayout};
use super::voice::CODEC2_SLOT_BYTES;
use super::{rate_of, silk, trickle};
use crate::vocoder::{self, CODEC_DELAY, Codec, HeardSlot, Speaker};
use std::collections::VecDeque;
use voxveil_dsp::dtmf::{Dialler, Heard};
use voxveil_mode_core::{Grade, MAX_BLOCK, MAX_SLIP};
use voxveil_modem::qam::SLOT;

/// The vocoders of every grade.
pub struct Player {
    silk: SilkPlayout,
    /// How much later than it need be Opus is played: to look back, and to keep time with Codec2.
    silk_lag: usize,
    /// Codec2, for the `weak` grade.
    speaker: Speaker,
    /// When its next frame is expected, and how much later than necessary that will be played.
    expected: Option<f64>,
    in_hand: f64,
    /// What is to be dialled, and from which sample.
    dialling: VecDeque<(i64, Heard)>,
    dialler: Dialler,
    now: i64,
}

impl Player {
    /// The least time from a frame's arrival to the output of the speech that it began with.
    pub(super) const LEAST_LATENCY: usize = silk_playout::WAIT + silk::DELAY;

    /// It plays every grade, and has the latency that `grade` needs: for `weak`, 35 ms and one block
    /// more than for the others. It looks back as far as `speaker` allows.
    pub fn new(speaker: Speaker, grade: Grade) -> Self {
        let silk_lag = match grade {
            Grade::Weak => speaker.latency() - Self::LEAST_LATENCY,
            _ => speaker.look_back(),
        };
        Self {
            silk: SilkPlayout::new(silk_lag),
            silk_lag,
            dialling: VecDeque::with_capacity(speaker.latency() / SLOT + 8),
            speaker,
            expected: None,
            in_hand: 0.0,
            dialler: Dialler::default(),
            now: 0,
        }
    }

    pub(super) fn latency(&self) -> usize {
        self.silk_lag + Self::LEAST_LATENCY
    }

    pub(super) fn look_back(&self) -> usize {
        self.speaker.look_back()
    }

    pub(super) fn set_rendering(&mut self, is_rendering: bool) {
        self.speaker.set_rendering(is_rendering);
    }

    /// Plays a frame's text, or conceals its loss. `arrival` is the time by which it was sure to be in hand.
    pub fn play(&mut self, grade: Grade, frame: u64, text: Option<&[u8]>, arrival: f64) {
        let (trickle, coded) =
            text.and_then(|text| text.split_at_checked(rate_of(grade).slots())).unwrap_or_default();
        let mut wait = self.silk_lag + silk_playout::WAIT;
        if grade == Grade::Weak {
            wait = self.speaker.latency() - CODEC_DELAY;
            let arrival = self.steadied(arrival);
            let mut slots = coded.as_chunks::<CODEC2_SLOT_BYTES>().0.iter();
            for start in (0..2 * SLOT).step_by(vocoder::SLOT) {
                let heard = |bytes: &_| HeardSlot {
                    codec: Codec::Bps3200,
                    bits: u128::from_be_bytes(*bytes),
                    is_sure: true,
                };
                self.speaker.play(slots.next().map(heard), arrival + start as f64);
            }
        } else if text.is_some() {
            self.silk.play(frame, coded, arrival);
        }
        for (&byte, due) in trickle.iter().zip((arrival as i64 + wait as i64..).step_by(SLOT)) {
            if self.dialling.len() < self.dialling.capacity() {
                self.dialling.push_back((due, trickle::from_byte(byte)));
            }
        }
    }

    /// A `weak` frame that a slip has made early waits, as Opus's do, so that none of it is cut.
    fn steadied(&mut self, arrival: f64) -> f64 {
        let early = self.expected.map_or(0.0, |expected| expected - arrival);
        if (early - self.in_hand).abs() > silk_playout::JITTER {
            self.in_hand = if (0.0..MAX_SLIP as f64).contains(&early) { early } else { 0.0 };
        }
        self.expected = Some(arrival + self.in_hand + (2 * SLOT) as f64);
        arrival + self.in_hand
    }

    /// Forgets the call, so that none of it is heard in the next.
    pub fn end_call(&mut self) {
        self.silk.end_call();
        self.speaker.end_call();
        (self.expected, self.in_hand) = (None, 0.0);
    }

    /// Fills `output`, of up to [`MAX_BLOCK`] samples.
    pub fn render(&mut self, mut output: &mut [f32]) {
        self.silk.render(output);
        let weak = &mut [0.0; MAX_BLOCK][..output.len()];
        self.speaker.render(weak);
        output.iter_mut().zip(weak).for_each(|(sample, weak)| *sample += *weak);

        while !output.is_empty() {
            while let Some((_, dialling)) = self.dialling.pop_front_if(|(due, _)| *due <= self.now)
            {
                dialling.began.into_iter().for_each(|digit| self.dialler.begin(digit));
                dialling.held.into_iter().for_each(|digit| self.dialler.hold(digit));
            }
            let room =
                self.dialling.front().map_or(usize::MAX, |(due, _)| (due - self.now) as usize);
            let step;
            (step, output) = output.split_at_mut(room.min(output.len()));
            self.dialler.replace(step);
            self.now += step.len() as i64;
        }
    }
}
