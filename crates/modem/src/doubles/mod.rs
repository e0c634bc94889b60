//! Telling that two transmitters are on the air at once, even if neither can be read.
//!
//! A call sends its training at even steps: all through a lead-in, or in every superframe. Such a *run*
//! can be found well under another signal. And while a lone call sends one, nothing else is there. So a
//! run shows a double if it lies over any of these:
//!
//! ```text
//! another run           T···T···T···T       their starts differ by a few milliseconds or more
//!                         t···t···t
//! a call in progress    ┬┬┬┬┬┬┬┬┬┬┬┬┬┬      the listener looks there for that call's pilots
//!                          t···t···t
//! itself, blurred       T▒▒▒T▒▒▒T▒▒▒T       they began together: the trainings add up to the same
//!                                           sound each time, but the headers are two
//! ```
//!
//! A slip, or one call after another, also gives two runs, but never at the same time.

mod blur;
mod run;

pub(crate) use blur::blur;
pub(crate) use run::Pattern;
use run::{Run, Sighting};
use std::ops::Range;
use voxveil_dsp::Tape;

/// The share of the signal's energy that a search's template must explain, to be worth a look.
pub(crate) const LEAST_MATCH: f32 = 0.16;
const KEPT_RUNS: usize = 4;
/// A slip in the middle of a training makes two runs overlap by up to this.
const MOST_SLIP_SAMPLES: i64 = 500;
/// Sharp filters smear one training over this.
const SMEAR_SAMPLES: i64 = 24;
/// A header is judged only if its training explains this share of the sound, and only this share is
/// noise, which differs from one training to the next.
const LEAST_TRAINING_STRENGTH: f32 = 0.2;
const MOST_NOISE: f32 = 0.06;
/// It is blurred if its errors have this power, plus this many times the noise. A second call that is
/// 6 dB down gives about 0.2, sharp filters up to 0.09, and an echo that is 10 dB down up to 0.13.
const LEAST_BLUR: (f32, f32) = (0.135, 4.0);
/// Both trainings of a double may be sighted, up to this far apart, and count as one.
const TOGETHER_SAMPLES: i64 = 200;
/// A fade can blur one header and spare the training. It takes this many in a row.
const BLURRED_HEADERS: u32 = 2;

/// A reason to think that there is a double.
#[derive(Clone, Debug)]
pub enum Sign {
    /// It is sure.
    Double,
    /// There was a run over these samples. It is a double if a call was in progress then.
    Run(Range<i64>),
}

impl Sign {
    /// `has_pilots` says whether a call's pilots are to be heard in some samples.
    pub fn is_double(self, has_pilots: impl FnOnce(Range<i64>) -> bool) -> bool {
        match self {
            Self::Double => true,
            Self::Run(span) => has_pilots(span),
        }
    }
}

/// Weighs each training that a search finds against those before it.
pub(crate) struct DoubleWatch {
    pattern: Pattern,
    /// The latest of each, oldest first.
    runs: [Option<Run>; KEPT_RUNS],
    /// The blurred headers in a row, and the training of the last.
    blurred: (u32, i64),
}

impl DoubleWatch {
    pub fn new(pattern: Pattern) -> Self {
        Self { pattern, runs: [None; KEPT_RUNS], blurred: (0, i64::MIN / 2) }
    }

    /// Takes a training that may start near sample `near`. `blur` is given its start and its tuning
    /// error, equalises the opening by that training alone, and gives its [`blur()`].
    pub fn sight(
        &mut self,
        air: &Tape,
        near: i64,
        blur: impl FnOnce(i64, f64) -> f32,
    ) -> Option<Sign> {
        let (sighting, run) = self.pattern.sight(air, near)?;
        let is_blurred =
            sighting.strength > LEAST_TRAINING_STRENGTH && self.add_header(air, sighting, blur);
        let is_crossed = run.is_some_and(|run| self.add_run(run));
        if is_blurred || is_crossed {
            return Some(Sign::Double);
        }
        run.map(|run| Sign::Run(run.first..run.last + self.pattern.opening_samples))
    }

    /// Says whether it lies over another.
    fn add_run(&mut self, run: Run) -> bool {
        let spacing = self.pattern.spacing_samples;
        let is_same = |other: &Run| {
            (run.last - other.last + SMEAR_SAMPLES).rem_euclid(spacing) <= 2 * SMEAR_SAMPLES
        };
        let overlaps =
            |other: &Run| (other.last - run.first).min(run.last - other.first) > MOST_SLIP_SAMPLES;
        let is_crossed = self.runs.iter().flatten().any(|other| !is_same(other) && overlaps(other));
        let place = self.runs.iter().position(|other| other.as_ref().is_some_and(is_same));
        self.runs[place.unwrap_or(0)..].rotate_left(1);
        self.runs[KEPT_RUNS - 1] = Some(run);
        is_crossed
    }

    /// Says whether enough in a row have been blurred.
    fn add_header(
        &mut self,
        air: &Tape,
        Sighting { start, detuning, .. }: Sighting,
        blur: impl FnOnce(i64, f64) -> f32,
    ) -> bool {
        let noise = 1.0 - self.pattern.repetition(air, start);
        if noise > MOST_NOISE {
            return false;
        }
        let is_blurred = blur(start, detuning) > LEAST_BLUR.0 + LEAST_BLUR.1 * noise;
        let (count, last) = self.blurred;
        let is_after = |samples: i64| (start - last - samples).abs() < TOGETHER_SAMPLES;
        self.blurred = match is_blurred {
            false => (0, start),
            true if is_after(0) => self.blurred,
            true if is_after(self.pattern.spacing_samples) => (count + 1, start),
            true => (1, start),
        };
        self.blurred.0 >= BLURRED_HEADERS
    }
}
