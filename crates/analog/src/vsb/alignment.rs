//! Reading the air as the sender wrote it: on its clock, by windowed-sinc interpolation, and with any
//! tuning error taken out by a Hilbert frequency shifter.

use voxveil_dsp::{Clock, Interpolator, Oscillator, SLACK, Shifter, Tape};

/// How a stretch of the sender's signal lies in ours.
#[derive(Clone, Copy, Debug)]
pub(super) struct Alignment {
    /// Maps its own samples to ours.
    pub clock: Clock,
    /// Maps its own samples to the cycles by which a tuning error has advanced them. `None` on FM
    /// and AM, where there is never any.
    pub mistuning: Option<Clock>,
}

impl Alignment {
    /// The same, with sample number `sample` called 0.
    pub fn counted_from(self, sample: i64) -> Self {
        let renumbered = |clock: Clock| Clock { anchor: clock.anchor - sample, ..clock };
        Self { clock: renumbered(self.clock), mistuning: self.mistuning.map(renumbered) }
    }

    /// The same signal, this many of our samples later.
    pub fn later_by(mut self, samples: f64) -> Self {
        self.clock.position += samples;
        self
    }

    /// The alignment that undoes this one. The clock must be anchored on one of our samples.
    pub fn inverse(self) -> Self {
        let Clock { anchor, position, step } = self.clock;
        let undone = |phase: Clock| Clock {
            anchor: position as i64,
            position: -phase.at(anchor),
            step: -phase.step / step,
        };
        Self {
            clock: Clock { anchor: position as i64, position: anchor as f64, step: step.recip() },
            mistuning: self.mistuning.map(undone),
        }
    }

    /// The tuning error in cycles a sample.
    pub fn detuning(&self) -> f64 {
        self.mistuning.map_or(0.0, |phase| phase.step)
    }

    /// How many samples past its output a read looks, besides those for interpolation.
    pub fn lookahead(&self) -> usize {
        if self.mistuning.is_some() { Shifter::REACH } else { 0 }
    }
}

/// Reads through an [`Alignment`]. It keeps no state, so block size changes nothing.
#[derive(Clone, Copy, Default)]
pub(super) struct Aligner {
    interpolator: Interpolator,
    pub shifter: Shifter,
}

impl Aligner {
    /// Fills `output` with the sender's samples from number `first`.
    pub fn read(&self, air: &Tape, alignment: &Alignment, first: i64, output: &mut [f32]) {
        const CHUNK: usize = 256;
        let Some(phase) = alignment.mistuning else {
            return self.interpolator.read(air, alignment.clock, first, output);
        };
        let mut on_clock = [0.0; CHUNK + 2 * Shifter::REACH + SLACK];
        for (first, output) in (first..).step_by(CHUNK).zip(output.chunks_mut(CHUNK)) {
            let span = &mut on_clock[..output.len() + 2 * Shifter::REACH];
            self.interpolator.read(air, alignment.clock, first - Shifter::REACH as i64, span);
            let mut oscillator = Oscillator::new(-phase.step, -phase.position.fract());
            oscillator.advance((first - phase.anchor) as usize);
            self.shifter.shift(&on_clock, oscillator, output);
        }
    }
}
