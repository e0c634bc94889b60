//! Causal conversion between two fixed sample rates, with an exactly known delay.
//!
//! One cycle of a rational conversion is a banded matrix. Stored in groups of sixteen outputs,
//! it needs only broadcasts and multiply-adds, so 44.1 kHz costs what 48 kHz does.

use crate::fir::{Kaiser, sinc};
use crate::simd::{MAX_LANES, dispatch, load, store};
use crate::{SLACK, Tape, level};
use pulp::{Simd, WithSimd};

const GROUP: usize = MAX_LANES;
/// Half the filter's length, in samples of the lower rate.
const REACH: f64 = 15.0;
const ATTENUATION_DB: f64 = 72.0;
/// Inputs are taken this many at a time, each into its own sum, to hide the adder's latency. The
/// order of adding decides the last bit of the output, on which a vocoder's choices can turn.
const UNROLL: usize = 4;
/// Where the output is long enough, this many cycles share each load of a weight.
const BATCH: usize = 3;

/// A rate change: `inputs` samples become `outputs` samples.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ratio {
    /// Samples in.
    pub inputs: u32,
    /// Samples out.
    pub outputs: u32,
}

impl Ratio {
    /// The ratio in lowest terms. It is exact for every usual pair of rates; for others it is
    /// within 65 ppm, which keeps the resampler's table small.
    pub fn between(from_hz: u32, to_hz: u32) -> Self {
        const LARGEST_TERM: u64 = 16_384;
        let (mut a, mut b) = (u64::from(from_hz), u64::from(to_hz));
        let (mut previous, mut best) = ((0, 1), (1, 0));
        while b != 0 {
            let next = (a / b * best.0 + previous.0, a / b * best.1 + previous.1);
            if next.0.max(next.1) > LARGEST_TERM {
                break;
            }
            (previous, best) = (best, next);
            (a, b) = (b, a % b);
        }
        Self { inputs: best.0 as u32, outputs: best.1 as u32 }
    }

    /// The change to a rate that is `factor` times higher still, exactly.
    pub fn oversampled(self, factor: u32) -> Self {
        let divides_both = |d: &u32| factor.is_multiple_of(*d) && self.inputs.is_multiple_of(*d);
        let common = (1..=factor).rfind(divides_both).unwrap_or(1);
        Self { inputs: self.inputs / common, outputs: self.outputs * (factor / common) }
    }

    /// The change back.
    pub fn inverse(self) -> Self {
        Self { inputs: self.outputs, outputs: self.inputs }
    }

    /// Input samples for each output sample.
    pub fn step(self) -> f64 {
        f64::from(self.inputs) / f64::from(self.outputs)
    }

    /// The least delay that a [`Resampler`] can have, in input samples.
    pub fn least_delay(self) -> f64 {
        if self.inputs == self.outputs { 0.0 } else { REACH * self.step().max(1.0) }
    }

    /// The newest input sample that output sample `output` depends on.
    pub fn input_for(self, output: i64) -> i64 {
        output * i64::from(self.inputs) / i64::from(self.outputs)
    }

    /// How many outputs the first `inputs` inputs yield.
    pub fn outputs_from(self, inputs: i64) -> i64 {
        (inputs as u64 * u64::from(self.outputs)).div_ceil(u64::from(self.inputs)) as i64
    }
}

#[derive(Clone, Copy)]
#[repr(align(64))]
struct Column([f32; GROUP]);

/// A streaming polyphase resampler, flat to 0.425 of the lower rate.
#[derive(Clone)]
pub struct Resampler {
    ratio: Ratio,
    /// A whole number of ratios, long enough to fill its groups.
    cycle: Ratio,
    /// Each group's first input, from the start of the cycle.
    group_starts: Vec<i64>,
    columns_per_group: usize,
    columns: Vec<Column>,
    /// At equal rates, the delay is all that there is to it.
    plain_delay: Option<i64>,
    input: Tape,
    /// How far back from its newest input an output depends on.
    memory: i64,
    /// All the input from this sample on is zero.
    silent_from: i64,
    produced: i64,
}

impl Resampler {
    /// Output `n` is the input at time `n * ratio.step() - delay_samples`. The delay must be at
    /// least [`Ratio::least_delay`], and whole if the rates are equal. Up to `max_push` samples
    /// may be pushed between pulls.
    pub fn new(ratio: Ratio, delay_samples: f64, max_push: usize) -> Self {
        let repeats = if ratio.outputs >= 128 {
            1
        } else {
            (1..).find(|n| (n * ratio.outputs).is_multiple_of(GROUP as u32)).unwrap_or(1)
        };
        let cycle = Ratio { inputs: ratio.inputs * repeats, outputs: ratio.outputs * repeats };
        let stretch = ratio.step().max(1.0);
        let reach = ratio.least_delay().max(0.5);
        let centre = |output: usize| output as f64 * ratio.step() - delay_samples;
        let span = 2.0 * reach + (GROUP - 1) as f64 * ratio.step();
        let columns_per_group = (span.ceil() as usize).next_multiple_of(UNROLL);

        let window = Kaiser::for_attenuation(ATTENUATION_DB);
        let weight = |output: usize, input: i64| {
            let distance = input as f64 - centre(output);
            if distance.abs() >= reach || input > ratio.input_for(output as i64) {
                return 0.0;
            }
            (sinc(distance / stretch) / stretch * window.at(distance / reach)) as f32
        };
        let mut group_starts = Vec::new();
        let mut columns = Vec::new();
        for first in (0..cycle.outputs as usize).step_by(GROUP) {
            let start = (centre(first) - reach).floor() as i64 + 1;
            group_starts.push(start);
            columns.extend(
                (start..)
                    .take(columns_per_group)
                    .map(|input| Column(std::array::from_fn(|lane| weight(first + lane, input)))),
            );
        }
        let keep = max_push + delay_samples as usize + 2 * columns_per_group + SLACK;
        let input = Tape::new(keep);
        let plain_delay = (ratio.inputs == ratio.outputs).then_some(delay_samples.round() as i64);
        Self {
            ratio,
            cycle,
            group_starts,
            columns_per_group,
            columns,
            plain_delay,
            input,
            memory: (delay_samples + reach).ceil() as i64 + 1,
            silent_from: 0,
            produced: 0,
        }
    }

    /// The rate change.
    pub fn ratio(&self) -> Ratio {
        self.ratio
    }

    /// Adds input, which must be finite.
    pub fn push(&mut self, samples: &[f32]) {
        self.input.push(samples);
        if !level::is_silent(samples) {
            self.silent_from = self.input.end();
        }
        // A group's later lanes look past the newest input; this keeps that inside the tape.
        self.input.reserve(self.columns_per_group);
    }

    /// How many outputs can be pulled now.
    pub fn available(&self) -> usize {
        (self.ratio.outputs_from(self.input.end()) - self.produced).max(0) as usize
    }

    /// Takes the next `output.len()` samples, which must be [`available`](Self::available).
    pub fn pull(&mut self, output: &mut [f32]) {
        let count = output.len();
        let is_silent = self.ratio.input_for(self.produced) - self.memory >= self.silent_from;
        match self.plain_delay {
            Some(delay) => output.copy_from_slice(self.input.read(self.produced - delay, count)),
            // A receiver gives silence between calls, which is most of the time.
            None if is_silent => output.fill(0.0),
            None => dispatch(Pull { resampler: self, output }),
        }
        self.produced += count as i64;
    }
}

struct Pull<'a> {
    resampler: &'a Resampler,
    output: &'a mut [f32],
}

impl WithSimd for Pull<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { resampler, mut output } = self;
        let (inputs, outputs) =
            (i64::from(resampler.cycle.inputs), resampler.cycle.outputs as usize);
        let mut cycle_start = resampler.produced / outputs as i64 * inputs;
        let mut position = (resampler.produced % outputs as i64) as usize;
        while !output.is_empty() {
            let (count, cycles) = if position == 0 && output.len() >= BATCH * outputs {
                for first in (0..outputs).step_by(GROUP) {
                    let groups = resampler.multiply::<S, BATCH>(simd, cycle_start, first / GROUP);
                    for (cycle, lanes) in groups.iter().enumerate() {
                        let start = cycle * outputs + first;
                        copy_lanes(
                            lanes,
                            0,
                            &mut output[start..start + GROUP.min(outputs - first)],
                        );
                    }
                }
                (BATCH * outputs, BATCH)
            } else {
                let count = (GROUP - position % GROUP).min(outputs - position).min(output.len());
                let [lanes] = resampler.multiply::<S, 1>(simd, cycle_start, position / GROUP);
                copy_lanes(&lanes, position % GROUP, &mut output[..count]);
                position = if position + count == outputs { 0 } else { position + count };
                (count, usize::from(position == 0))
            };
            output = &mut output[count..];
            cycle_start += cycles as i64 * inputs;
        }
    }
}

#[inline(always)]
fn copy_lanes(lanes: &[f32; GROUP], first: usize, output: &mut [f32]) {
    // A length known at compile time turns the copy into vector stores.
    match <&mut [f32; GROUP]>::try_from(&mut *output) {
        Ok(whole) => *whole = *lanes,
        Err(_) => output.copy_from_slice(&lanes[first..first + output.len()]),
    }
}

impl Resampler {
    /// One group's outputs in each of `CYCLES` cycles, from the one at input `cycle_start`.
    #[inline(always)]
    fn multiply<S: Simd, const CYCLES: usize>(
        &self,
        simd: S,
        cycle_start: i64,
        group: usize,
    ) -> [[f32; GROUP]; CYCLES] {
        let width = self.columns_per_group;
        let columns = self.columns[group * width..][..width].as_chunks::<UNROLL>().0;
        let mut inputs = [&[][..]; CYCLES];
        for (cycle, input) in inputs.iter_mut().enumerate() {
            let start = cycle_start
                + cycle as i64 * i64::from(self.cycle.inputs)
                + self.group_starts[group];
            *input = &self.input.read(start, width).as_chunks::<UNROLL>().0[..columns.len()];
        }
        let mut groups = [[0.0; GROUP]; CYCLES];
        if S::F32_LANES == GROUP {
            let sums = sums_of::<S, CYCLES, 1, UNROLL>(simd, columns, inputs, 0, 0);
            for (lanes, [sums]) in groups.iter_mut().zip(sums) {
                store_total(simd, sums, lanes);
            }
            return groups;
        }
        // Loads are what limit it. So narrow vectors go in pairs, which share each load of an input.
        // That leaves registers for only half of the sums at once.
        for lane in (0..GROUP).step_by(2 * S::F32_LANES) {
            let first = sums_of::<S, CYCLES, 2, 2>(simd, columns, inputs, lane, 0);
            let second = sums_of::<S, CYCLES, 2, 2>(simd, columns, inputs, lane, 2);
            for cycle in 0..CYCLES {
                for v in 0..2 {
                    let ([a, b], [c, d]) = (first[cycle][v], second[cycle][v]);
                    store_total(simd, [a, b, c, d], &mut groups[cycle][lane + v * S::F32_LANES..]);
                }
            }
        }
        groups
    }
}

/// Every width of vector adds its sums here, and so in the same order.
#[inline(always)]
fn store_total<S: Simd>(simd: S, [a, b, c, d]: [S::f32s; UNROLL], lanes: &mut [f32]) {
    let total = simd.add_f32s(simd.add_f32s(a, b), simd.add_f32s(c, d));
    store::<S, 1>([total], &mut lanes[..S::F32_LANES]);
}

/// For each cycle, and each of `VECTORS` from `lane`: `SUMS` of its [`UNROLL`] sums, from number `first`.
#[inline(always)]
fn sums_of<S: Simd, const CYCLES: usize, const VECTORS: usize, const SUMS: usize>(
    simd: S,
    columns: &[[Column; UNROLL]],
    inputs: [&[[f32; UNROLL]]; CYCLES],
    lane: usize,
    first: usize,
) -> [[[S::f32s; SUMS]; VECTORS]; CYCLES] {
    let mut sums = [[[simd.splat_f32s(0.0); SUMS]; VECTORS]; CYCLES];
    for (n, columns) in columns.iter().enumerate() {
        for k in 0..SUMS {
            let weights = load::<S, VECTORS>(&columns[first + k].0[lane..]);
            for (sums, input) in sums.iter_mut().zip(inputs) {
                let input = simd.splat_f32s(input[n][first + k]);
                for (sums, weights) in sums.iter_mut().zip(weights) {
                    sums[k] = simd.mul_add_e_f32s(weights, input, sums[k]);
                }
            }
        }
    }
    sums
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::f64::consts::TAU;

    fn resample(ratio: Ratio, input: &[f32], block: usize) -> Vec<f32> {
        let mut resampler = Resampler::new(ratio, ratio.least_delay(), block);
        let mut output = Vec::new();
        for block in input.chunks(block) {
            resampler.push(block);
            let start = output.len();
            output.resize(start + resampler.available(), 0.0);
            resampler.pull(&mut output[start..]);
        }
        output
    }

    fn convert(from_hz: u32, to_hz: u32, tone_hz: f64, block: usize) -> (Vec<f32>, Vec<f32>) {
        let ratio = Ratio::between(from_hz, to_hz);
        let delay = ratio.least_delay();
        let tone = |time: f64| (TAU * tone_hz * time / f64::from(from_hz)).sin() as f32;
        let input: Vec<f32> = (0..from_hz / 4).map(|n| tone(f64::from(n))).collect();
        let output = resample(ratio, &input, block);
        let ideal = (0..output.len()).map(|n| tone(n as f64 * ratio.step() - delay)).collect();
        (output, ideal)
    }

    #[test]
    fn passes_the_voice_band_to_60_db_at_the_stated_delay() {
        for rate in [8000, 11_025, 16_000, 44_100, 44_101, 48_000, 192_000] {
            for (from, to) in [(rate, 8000), (8000, rate)] {
                let (output, ideal) = convert(from, to, 3300.0, 500);
                let errors = output.iter().zip(ideal).skip(output.len() / 4);
                assert!(errors.into_iter().all(|(a, b)| (a - b).abs() < 1e-3), "{from} to {to}");
            }
        }
    }

    #[test]
    fn stops_what_would_alias_into_the_voice_band_by_66_db() {
        let (output, _) = convert(44_100, 8000, 4650.0, 500);
        assert!(output[100..].iter().all(|x| x.abs() < 5e-4));
    }

    #[test]
    fn block_size_does_not_change_a_bit() {
        for (from, to) in [(44_100, 8000), (8000, 44_100), (48_000, 9600)] {
            assert_eq!(convert(from, to, 997.0, 1).0, convert(from, to, 997.0, 777).0);
        }
    }

    #[test]
    fn a_click_rings_out_whole_into_the_silence_that_follows_it() {
        let mut click = [0.0; 1000];
        click[100] = 1.0;
        for (from, to) in [(44_100, 8000), (8000, 48_000)] {
            let ratio = Ratio::between(from, to);
            assert_eq!(resample(ratio, &click, 1), resample(ratio, &click, 1000));
        }
    }

    #[test]
    fn an_awkward_rate_gets_a_close_ratio_with_small_terms() {
        for rate in (8000..=192_000).step_by(97) {
            let ratio = Ratio::between(rate, 8000);
            assert!(ratio.inputs <= 16_384);
            assert!((ratio.step() * 8000.0 / f64::from(rate) - 1.0).abs() < 65e-6, "{rate}");
        }
    }
}
