//! Carrying audio from one device's clock to another's: asynchronous sample-rate conversion.
//!
//! ```text
//! input callback → ring buffer → sinc resampler → output callback
//!                       └─ its fill → steering ─↗
//! ```

use super::resampler::{CHUNK, Resampler};
use super::steering::Steering;
use crate::port::{MAX_FRAMES, Timing};
use anyhow::Result;
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicU32, AtomicU64};

/// Spare audio, for late callbacks. Each dropout doubles it, up to the second figure.
const MARGIN_SECONDS: (f64, f64) = (0.008, 0.128);
/// With this much too much, the output has stalled; the excess is dropped rather than played late.
const MOST_EXCESS_SECONDS: f64 = 0.1;
/// An input that is silent for this long has been away, and was not merely late.
const ABSENT_SECONDS: f64 = 0.5;

/// What the status shows.
#[derive(Default)]
pub struct Gauges {
    pub dropouts: AtomicU32,
    pub drift_ppm: AtomicI32,
}

pub struct Inlet {
    ring: HeapProd<f32>,
    /// When the input last delivered, as the bits of an `f64` of seconds.
    pushed_at: Arc<AtomicU64>,
}

impl Inlet {
    pub fn push(&mut self, samples: &[f32], now_seconds: f64) {
        // A full ring means that the output has stalled, which the outlet counts when it resumes.
        self.ring.push_slice(samples);
        self.pushed_at.store(now_seconds.to_bits(), Relaxed);
    }
}

pub struct Outlet {
    ring: HeapCons<f32>,
    pushed_at: Arc<AtomicU64>,
    gauges: Arc<Gauges>,
    input_rate_hz: f64,
    output_rate_hz: f64,
    input_period_seconds: f64,
    output_period_seconds: f64,
    margin_seconds: f64,
    is_flowing: bool,
    pub keeps_nothing_idle: bool,
    steering: Steering,
    resampler: Resampler,
    made: [f32; CHUNK],
    unused: usize,
}

pub fn connect(input: Timing, output: Timing, gauges: Arc<Gauges>) -> Result<(Inlet, Outlet)> {
    let (input_rate_hz, output_rate_hz) = (f64::from(input.rate_hz), f64::from(output.rate_hz));
    let (producer, ring) = HeapRb::new(input.rate_hz as usize / 2 + 2 * MAX_FRAMES).split();
    let pushed_at = Arc::new(AtomicU64::new(0));
    let outlet = Outlet {
        ring,
        pushed_at: pushed_at.clone(),
        gauges,
        input_rate_hz,
        output_rate_hz,
        input_period_seconds: input.period_seconds(),
        output_period_seconds: output.period_seconds(),
        margin_seconds: MARGIN_SECONDS.0,
        is_flowing: false,
        keeps_nothing_idle: false,
        steering: Steering::default(),
        resampler: Resampler::new(input.rate_hz, output.rate_hz)?,
        made: [0.0; CHUNK],
        unused: 0,
    };
    Ok((Inlet { ring: producer, pushed_at }, outlet))
}

impl Outlet {
    /// Fills `output`, with silence where there is no audio.
    pub fn pull(&mut self, mut output: &mut [f32], now_seconds: f64) {
        self.steer(output.len(), now_seconds);
        while !output.is_empty() {
            if self.unused == 0 {
                self.make_chunk();
            }
            let (filled, rest) = output.split_at_mut(self.unused.min(output.len()));
            filled.copy_from_slice(&self.made[CHUNK - self.unused..][..filled.len()]);
            self.unused -= filled.len();
            output = rest;
        }
    }

    /// In place of a pull whose audio is not wanted. It keeps as much in hand as if it had been,
    /// for an input whose press comes with its first word.
    pub fn idle(&mut self, frames: usize, now_seconds: f64) {
        if self.keeps_nothing_idle {
            self.ring.clear();
        }
        self.is_flowing = false;
        self.steer(frames, now_seconds);
        (self.is_flowing, self.unused) = (false, 0);
    }

    fn steer(&mut self, frames: usize, now_seconds: f64) {
        // Counting what the input device has gathered since its last callback takes out the
        // sawtooth that two unrelated block sizes would make.
        let gathered = now_seconds - f64::from_bits(self.pushed_at.load(Relaxed));
        if gathered > ABSENT_SECONDS {
            self.margin_seconds = MARGIN_SECONDS.0;
        }
        let fill = self.ring.occupied_len() as f64 / self.input_rate_hz
            + gathered.clamp(0.0, self.input_period_seconds);
        let seconds = frames as f64 / self.output_rate_hz;
        let excess = fill
            - (self.input_period_seconds
                + self.output_period_seconds.max(seconds)
                + self.margin_seconds);
        if excess > if self.is_flowing { MOST_EXCESS_SECONDS } else { 0.0 } {
            self.gauges.dropouts.fetch_add(self.is_flowing.into(), Relaxed);
            self.ring.skip((excess * self.input_rate_hz) as usize);
            self.is_flowing = true;
        } else if self.is_flowing {
            self.resampler.steer(self.steering.update(excess, seconds));
            self.gauges.drift_ppm.store(self.steering.drift_ppm() as i32, Relaxed);
        }
    }

    fn make_chunk(&mut self) {
        self.made = [0.0; CHUNK];
        self.unused = CHUNK;
        if self.is_flowing && self.ring.occupied_len() < self.resampler.samples_needed() {
            self.is_flowing = false;
            self.margin_seconds = (2.0 * self.margin_seconds).min(MARGIN_SECONDS.1);
            self.gauges.dropouts.fetch_add(1, Relaxed);
        }
        if self.is_flowing {
            self.resampler.make(|input| _ = self.ring.pop_slice(input), &mut self.made);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Two devices with jittery callbacks. Gives the gauges, and calls `hear` with each block and its time.
    fn simulate(
        input: Timing,
        output: Timing,
        ppm: f64,
        seconds: f64,
        signal: impl Fn(u64) -> f32,
        mut hear: impl FnMut(&[f32], f64, &Outlet),
    ) -> Arc<Gauges> {
        let gauges = Arc::new(Gauges::default());
        let (mut inlet, mut outlet) = connect(input, output, gauges.clone()).unwrap();
        let mut random = fastrand::Rng::with_seed(1);
        let (mut taken, mut given) = (vec![0.0; input.period], vec![0.0; output.period]);
        let (mut pushed, mut push_time) = (0, 0.0);
        for pull in 0..(seconds * f64::from(output.rate_hz)) as usize / output.period {
            let now =
                (pull * output.period) as f64 / f64::from(output.rate_hz) + 0.002 * random.f64();
            while push_time <= now {
                taken.iter_mut().zip(pushed..).for_each(|(sample, n)| *sample = signal(n));
                inlet.push(&taken, push_time);
                pushed += input.period as u64;
                push_time = pushed as f64 / (f64::from(input.rate_hz) * (1.0 + ppm * 1e-6))
                    + 0.002 * random.f64();
            }
            assert_no_alloc::assert_no_alloc(|| outlet.pull(&mut given, now));
            hear(&given, now, &outlet);
        }
        gauges
    }

    #[global_allocator]
    static ALLOCATOR: assert_no_alloc::AllocDisabler = assert_no_alloc::AllocDisabler;

    #[test]
    fn twenty_four_hours_at_200_ppm_either_way_have_no_dropout_and_no_growth_in_delay() {
        // Everything is real but the rates, which are low so that a day takes seconds.
        let input = Timing { rate_hz: 1100, period: 100 };
        for (output_hz, ppm) in [(1000, 200.0), (1000, -200.0), (1100, 200.0), (1100, -200.0)] {
            let output = Timing { rate_hz: output_hz, period: 96 };
            let mut fills = [0.0; 24];
            let gauges = simulate(
                input,
                output,
                ppm,
                86_400.0,
                |_| 0.5,
                |_, now, outlet| {
                    fills[(now / 3600.0) as usize % 24] +=
                        outlet.ring.occupied_len() as f64 / 1100.0 * output.period_seconds()
                            / 3600.0;
                },
            );
            assert_eq!(gauges.dropouts.load(Relaxed), 0);
            assert!(fills.iter().all(|fill| (fill - fills[0]).abs() < 0.001), "{fills:?}");
        }
    }

    #[test]
    fn a_tone_crosses_between_two_cards_pure_and_the_drift_is_measured() {
        for (input_hz, output_hz, ppm) in
            [(44_100, 48_000, 200), (48_000, 48_000, 200), (8000, 8000, -200)]
        {
            let input = Timing { rate_hz: input_hz, period: input_hz as usize / 100 };
            let output = Timing { rate_hz: output_hz, period: 256 };
            let cycles_a_sample = 3000.0 / f64::from(input_hz);
            let tone = |n: u64| (std::f64::consts::TAU * cycles_a_sample * n as f64).sin() as f32;
            let mut spectrum = voxveil_lab::Spectrum::new(output_hz);
            let gauges = simulate(input, output, ppm.into(), 60.0, tone, |block, now, _| {
                if now > 1.0 {
                    spectrum.push(block);
                }
            });
            assert!((gauges.drift_ppm.load(Relaxed) - ppm).abs() < 15);
            assert!(gauges.dropouts.load(Relaxed) == 0 && spectrum.level_db(2980.0..3020.0) > -0.1);
            let rest_db = spectrum.level_db(0.0..2980.0).max(spectrum.level_db(3020.0..24_000.0));
            assert!(rest_db < -55.0, "{rest_db} dB at {input_hz} Hz");
        }
    }
}
