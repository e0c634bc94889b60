//! What the pilot says of each moment of the air.

use voxveil_dsp::Tape;

/// Air samples for each reading.
const CELL: f64 = 20.0;

/// How one moment of the air came through.
#[derive(Clone, Copy)]
pub(in crate::vsb) struct Reading {
    /// What undoes the path's changes of gain.
    pub gain: f32,
    /// From 1 for a sound signal to 0 for a fade or garble.
    pub trust: f32,
}

impl Reading {
    /// For when the pilot has nothing to say.
    pub const PLAIN: Self = Self { gain: 1.0, trust: 1.0 };
}

/// Readings for the recent past of the air, which can be put right in hindsight.
pub(in crate::vsb) struct Readings {
    gains: Tape,
    trusts: Tape,
}

impl Readings {
    /// Keeps them for `memory` samples.
    pub fn new(memory: usize) -> Self {
        let tape = Tape::new(memory / CELL as usize);
        Self { gains: tape.clone(), trusts: tape }
    }

    /// Sets the reading between two air samples, which must be within the memory.
    pub fn set(&mut self, from: f64, to: f64, reading: Reading) {
        let (from, to) = ((from / CELL) as i64, (to / CELL) as i64);
        for (tape, value) in [(&mut self.gains, reading.gain), (&mut self.trusts, reading.trust)] {
            if !tape.can_reach(to) {
                tape.restart(from.min(to));
            }
            tape.grow_to(to).fill(value);
            tape.edit(from, (to - from).max(0) as usize).fill(value);
        }
    }

    /// Past the last that was set, that one holds.
    #[inline]
    pub fn at(&self, sample: f64) -> Reading {
        let cell = ((sample * CELL.recip()) as i64).min(self.gains.end() - 1);
        Reading { gain: self.gains.read(cell, 1)[0], trust: self.trusts.read(cell, 1)[0] }
    }
}
