//! Reading a stream between its samples, with a fractional-delay filter.
//!
//! A band-limited signal is the sum of a sinc at each of its samples. So its value anywhere is the
//! inner product of the samples nearby with a sinc that is centred there. Here that is cut to 32
//! taps by a Kaiser window.
//!
//! ```text
//! samples    … ●───────●───────●───×───●───────●───────● …
//!              ←──── 16 of them    ↑   and 16 more ────→
//!                               position: its whole part picks the samples,
//!                                         and its fraction picks one of 1024 sets of taps
//! ```
//!
//! The method is that of J. O. Smith, *The Digital Audio Resampling Home Page* (2016). That
//! interpolates between the table's entries, where this takes the nearest from a fine table. The
//! cut-off is fixed at half the stream's rate, so a [`Clock`] whose step is much over one would
//! alias the top of the band.
//!
//! A step of very nearly one, as between two sound cards, keeps to one set of taps for a long run of
//! samples. Such a run is plain filtering, which is several times quicker.

use crate::fir::{Kaiser, correlate, sinc};
use crate::simd::dispatch;
use crate::{SLACK, Tape};
use pulp::{Simd, WithSimd};
use std::sync::LazyLock;

const TAPS: usize = 32;
const PHASES: usize = 1024;
/// Positions are in fixed point, which makes each exact, wherever the block began.
const FRACTION_BITS: u32 = 32;
const ONE: i64 = 1 << FRACTION_BITS;
const ONE_PHASE: i64 = ONE / PHASES as i64;
/// Runs that are shorter than this are not worth filtering.
const SHORTEST_RUN: i64 = 24;

#[repr(align(64))]
struct Phase([f32; TAPS]);

static TABLE: LazyLock<Vec<Phase>> = LazyLock::new(|| {
    let window = Kaiser::for_attenuation(70.0);
    let reach = Interpolator::REACH as f64;
    let phase = |phase: usize| {
        Phase(std::array::from_fn(|tap| {
            let distance = tap as f64 - (reach - 1.0) - phase as f64 / PHASES as f64;
            (sinc(distance) * window.at(distance / reach)) as f32
        }))
    };
    let mut table: Vec<Phase> = (0..=PHASES / 2).map(phase).collect();
    // The second half mirrors the first.
    for mirrored in (1..PHASES / 2).rev() {
        table.push(Phase(std::array::from_fn(|tap| table[mirrored].0[TAPS - 1 - tap])));
    }
    table
});

/// A straight-line map from one stream's sample numbers to positions in another.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Clock {
    /// The sample number at which the map is pinned.
    pub anchor: i64,
    /// The position of that sample.
    pub position: f64,
    /// How far the position moves for each sample.
    pub step: f64,
}

impl Clock {
    /// `step` as the ratio of two sound cards' rates could be: within 2000 ppm of one. That is ten
    /// times what real ones differ by, and keeps a loop that has followed noise within reach.
    pub fn plausible_step(step: f64) -> f64 {
        step.clamp(0.998, 1.002)
    }

    /// The position of sample number `sample`.
    #[inline(always)]
    pub fn at(&self, sample: i64) -> f64 {
        self.position + (sample - self.anchor) as f64 * self.step
    }
}

/// Windowed-sinc interpolation, flat to 0.43 of the sample rate.
#[derive(Clone, Copy)]
pub struct Interpolator {
    table: &'static [Phase],
}

impl Default for Interpolator {
    /// The first call builds a shared table, so make it before the audio starts.
    fn default() -> Self {
        Self { table: &TABLE }
    }
}

impl Interpolator {
    /// Samples of context needed on each side of a position.
    pub const REACH: usize = TAPS / 2;

    /// How far a tape must have got before `position` can be read.
    pub fn end_needed(position: f64) -> i64 {
        position.floor() as i64 + Self::REACH as i64 + 2
    }

    /// Fills `output` with `tape` at the positions that `clock` gives for `first` onwards.
    pub fn read(&self, tape: &Tape, clock: Clock, first: i64, output: &mut [f32]) {
        let (samples, storage_start) = tape.storage();
        let step = (clock.step * ONE as f64) as i64;
        let origin = storage_start + Self::REACH as i64 - 1;
        let position = ((clock.position * ONE as f64) as i128
            + i128::from(first - clock.anchor) * i128::from(step)
            - (i128::from(origin) << FRACTION_BITS)
            + i128::from(ONE_PHASE / 2)) as i64;
        let read = Read { table: self.table, samples, position, step, output };
        if step.abs_diff(ONE) <= (ONE_PHASE / SHORTEST_RUN) as u64 {
            read.in_runs();
        } else {
            dispatch(read);
        }
    }
}

struct Read<'a> {
    table: &'a [Phase],
    samples: &'a [f32],
    /// Of the first tap, among the samples.
    position: i64,
    step: i64,
    output: &'a mut [f32],
}

#[inline(always)]
fn phase_of(position: i64) -> usize {
    (position as u32 / ONE_PHASE as u32) as usize
}

impl Read<'_> {
    fn in_runs(self) {
        let Self { table, samples, mut position, step, mut output } = self;
        let last_start = samples.len() - SLACK - TAPS;
        while !output.is_empty() {
            let (drift, into_phase) = (step - ONE, position.rem_euclid(ONE_PHASE));
            let room = if drift > 0 { ONE_PHASE - 1 - into_phase } else { into_phase };
            let more = room.checked_div(drift.abs()).map_or(usize::MAX, |more| more as usize);
            let start = ((position >> FRACTION_BITS) as usize).min(last_start);
            let run;
            (run, output) = output.split_at_mut(output.len().min(1 + more.min(last_start - start)));
            correlate(&samples[start..], &table[phase_of(position)].0, run);
            position = position.wrapping_add(run.len() as i64 * step);
        }
    }
}

impl WithSimd for Read<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { table, samples, mut position, step, output } = self;
        let table = &table[..PHASES];
        for output in output {
            let start = ((position >> FRACTION_BITS) as usize).min(samples.len() - TAPS);
            let (samples, _) = S::as_simd_f32s(&samples[start..start + TAPS]);
            let (taps, _) = S::as_simd_f32s(&table[phase_of(position)].0);
            let mut sum = simd.mul_f32s(samples[0], taps[0]);
            for k in 1..TAPS / S::F32_LANES {
                sum = simd.mul_add_e_f32s(samples[k], taps[k], sum);
            }
            *output = simd.reduce_sum_f32s(sum);
            position = position.wrapping_add(step);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_a_tone_at_the_top_of_the_voice_band_to_50_db_and_the_same_in_any_blocks() {
        let tone = |position: f64| (std::f64::consts::TAU * 0.425 * position).sin() as f32;
        let mut tape = Tape::new(1000);
        tape.push(&(0..1000).map(|n| tone(f64::from(n))).collect::<Vec<_>>());
        for step in [1.0288, 1.0, 1.000_03, 0.999_97] {
            let clock = Clock { anchor: 7, position: 100.99, step };
            let [mut whole, mut in_blocks] = [[0.0; 800]; 2];
            Interpolator::default().read(&tape, clock, 10, &mut whole);
            for (n, got) in (10..).zip(whole) {
                assert!((got - tone(clock.at(n))).abs() < 3e-3, "{step}");
            }
            for (first, block) in (10..).step_by(7).zip(in_blocks.chunks_mut(7)) {
                Interpolator::default().read(&tape, clock, first, block);
            }
            assert_eq!(whole, in_blocks, "{step}");
        }
    }
}
