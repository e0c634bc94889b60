//! Playing frames of speech, made on the sender's clock, at a fixed latency on ours.
//!
//! This is a playout buffer read through a fractional resampler. Each frame says when it is due. A
//! small error steers the reading speed, as a first-order loop; a large one is a gap or a slip, and is
//! padded or cut.

use voxveil_dsp::{Clock, Interpolator, Tape};
use voxveil_mode_core::MAX_BLOCK;

/// A frame that is due within this many samples of its predecessor's end follows it seamlessly.
const SLEW_LIMIT: usize = 12;
/// A timing error is taken out over about this many samples.
const SLEW_SAMPLES: f64 = 4000.0;

/// A frame must be scheduled at least this many samples before it is due.
pub const LEAD: usize = Interpolator::REACH + 2 + SLEW_LIMIT;

pub struct Playout {
    interpolator: Interpolator,
    speech: Tape,
    /// Maps output samples to the tape.
    clock: Clock,
    /// Where the last frame ends on the tape. Silence follows.
    speech_end: i64,
    step: f64,
    now: i64,
}

impl Playout {
    /// `most_ahead` bounds how far past the present a scheduled frame may end. `step` is how many
    /// of a frame's samples nominally make one of the output.
    pub fn new(most_ahead: usize, step: f64) -> Self {
        Self {
            interpolator: Interpolator::default(),
            speech: Tape::new(most_ahead + 2 * MAX_BLOCK),
            clock: Clock { anchor: 0, position: 0.0, step },
            step,
            speech_end: -(LEAD as i64),
            now: 0,
        }
    }

    /// The next output sample.
    pub fn now(&self) -> i64 {
        self.now
    }

    /// Queues a frame whose first sample should be output at time `due`.
    pub fn schedule(&mut self, mut frame: &[f32], due: f64) {
        let position = self.clock.at(self.now);
        let wanted = position + (due - self.now as f64) * self.step;
        let mut error = self.speech.end() as f64 - wanted;
        if error < -(SLEW_LIMIT as f64) {
            self.speech.pad_to(wanted.round() as i64);
            error = 0.0;
        } else if error > 2.0 * SLEW_LIMIT as f64 {
            // Some of its time has passed, or is taken by speech from before a slip.
            let Some(rest) = frame.get(error as usize..) else { return };
            frame = rest;
            error = error.fract();
        }
        self.speech.push(frame);
        self.speech_end = self.speech.end();
        self.clock = Clock { anchor: self.now, position, step: self.step + error / SLEW_SAMPLES };
    }

    pub fn render(&mut self, output: &mut [f32]) {
        let first = self.now;
        self.now += output.len() as i64;
        self.speech.pad_to(Interpolator::end_needed(self.clock.at(self.now - 1)));
        if self.clock.at(first) > (self.speech_end + LEAD as i64) as f64 {
            output.fill(0.0);
        } else {
            self.interpolator.read(&self.speech, self.clock, first, output);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn frames_from_a_fast_or_slow_clock_play_without_a_gap_and_stay_on_time() {
        for step in [0.9995, 1.0005] {
            let (mut playout, mut output) = (Playout::new(1000, 1.0), Vec::new());
            for frame in 0..1000 {
                let due = 500.0 + f64::from(frame) * 320.0 * step;
                let start = output.len();
                output.resize(due as usize - LEAD, 0.0);
                playout.render(&mut output[start..]);
                playout.schedule(&[if frame == 998 { -1.0 } else { 1.0 }; 320], due);
            }
            let edge = output.iter().rposition(|&x| x > 0.0).unwrap();
            assert!((edge as f64 - (500.0 + 998.0 * 320.0 * step)).abs() < 4.0);
            assert!(output[520..edge - 20].iter().all(|x| (x - 1.0).abs() < 0.01));
        }
    }
}
