//! Measuring the path with a burst. Once decoded, a burst is a known test signal.
//!
//! The model is a clock, a tuning error, some sharp filters, a short impulse response and a squelch
//! tone. Each is fitted in turn with the others held, in up to five passes:
//!
//! ```text
//! burst as sent → sharp filters → response of 64 taps ──→ echo
//!                                                           ↓ −
//! air → clock and tuning → heard ─────────────────────────→ + → − tone → residual
//!             ↑                                                              │
//!             └───────────────────── a Gauss-Newton step ────────────────────┘
//! ```
//!
//! A burst has little energy at the ends of the band, where plain least squares would fit the
//! noise. So the response is fitted by ridge regression: A. E. Hoerl and R. W. Kennard, "Ridge
//! Regression: Biased Estimation for Nonorthogonal Problems" (1970). Each tap has a penalty of its
//! own, which grows with the noise and with the tap's distance from the burst's nominal position.
//!
//! Sharp filters, a new tuning error and a tone are each believed in only if they explain more than
//! chance would. The fitted echo is also what is taken out of the air, so that the burst does not
//! ring on into the speech.

use super::RATE_HZ;
use super::alignment::{Aligner, Alignment};
use super::burst::{MOST_FITTED, MOST_SAMPLES, SKIPPED};
use super::sharpness::{RINGING, Sharpness};
use super::tone::ToneFinder;
use std::f32::consts::TAU;
use voxveil_dsp::fir::{correlate, dot, power};
use voxveil_dsp::{Cholesky, Clock, Interpolator, Oscillator, SLACK, Shifter, Tape};

/// The length of the measured impulse response.
pub(super) const TAPS: usize = 64;
/// How many of those come before the burst's nominal position.
pub(super) const EARLY_TAPS: usize = 14;
/// The burst as heard is longer than it was sent, by the filters' ringing and the impulse response.
const ECHO_LEN: usize = MOST_SAMPLES + RINGING + TAPS - 1;
const MOST_PASSES: usize = 5;
/// The burst's end is the last of this many parts.
const END_PARTS: usize = 3;
/// Distortion, and a codec's noise, gather where the signal is. So a sample of them is worth about
/// this many of white noise.
const NOISE_COLOUR: f32 = 3.0;
/// Sharp filters are believed in if they make the burst this much likelier, as a natural log.
const SHARPNESS_LOG_ODDS: f32 = 6.0;
/// A tuning error is believed in at this many standard deviations, and not under 0.05 Hz.
const MISTUNING_DEVIATIONS: f32 = 4.5;
const LEAST_MISTUNING: f32 = 0.05 / RATE_HZ as f32;

/// What is believed before a burst is measured.
pub(super) struct Prior {
    /// The burst's first sample, to the nearest one.
    pub start: i64,
    /// The sender's sample period in ours, and its variance.
    pub step: (f64, f32),
    /// The tuning error in cycles a sample, if there is one.
    pub detuning: Option<f64>,
    /// `None` if it is to be chosen.
    pub sharpness: Option<Sharpness>,
}

/// What one burst shows.
pub(super) struct Sounding {
    pub sharpness: Sharpness,
    /// What the path does besides.
    pub impulse_response: [f32; TAPS],
    /// In the burst's own samples, and anchored at the middle of those that were fitted.
    pub alignment: Alignment,
    pub step_variance: f32,
    /// The burst's mean square, without its noise.
    pub power: f32,
    /// How much stronger its end is than that makes it, in amplitude. A squelch may open part-way.
    pub end_gain: f32,
    /// Noise and distortion over signal, as a power ratio.
    pub noise_ratio: f32,
    /// A sub-audible tone under the burst.
    pub tone_hz: Option<f64>,
}

pub(super) struct Sounder {
    aligner: Aligner,
    /// How strong each tap is expected to be. Where the burst has no energy, this decides, and
    /// gives the smoothest response that fits.
    tap_variance: [f64; TAPS],
    tone_finder: ToneFinder,
    /// The burst after the sharp filters, with `TAPS - 1` zeros before it and zeros after.
    sent: Vec<f32>,
    fitted_len: usize,
    gram: Vec<[f32; TAPS]>,
    system: Cholesky<TAPS>,
    /// The burst as the fitted path gives it.
    echo: Tape,
}

impl Sounder {
    pub fn new() -> Self {
        let tap_variance = std::array::from_fn(|tap| {
            let delay = tap as f64 - EARLY_TAPS as f64;
            let tail =
                if delay < 0.0 { 1e-3 * (delay / 4.0).exp() } else { 1e-2 * (-delay / 8.0).exp() };
            0.3 * (-delay.abs() / 1.5).exp() + tail
        });
        Self {
            aligner: Aligner::default(),
            tap_variance,
            tone_finder: ToneFinder::new(),
            sent: vec![0.0; ECHO_LEN + TAPS - 1 + SLACK],
            fitted_len: 0,
            gram: vec![[0.0; TAPS]; TAPS],
            system: Cholesky::default(),
            echo: Tape::new(ECHO_LEN + 2 * (Interpolator::REACH + Shifter::REACH)),
        }
    }

    /// Measures the burst that was sent as `wave`.
    pub fn measure(&mut self, air: &Tape, wave: &[f32], prior: &Prior) -> Sounding {
        let len = wave.len() - SKIPPED;
        let middle = (SKIPPED + len / 2) as i64;
        let clock =
            Clock { anchor: middle, position: (prior.start + middle) as f64, step: prior.step.0 };
        let mut sounding = Sounding {
            sharpness: prior.sharpness.unwrap_or(Sharpness::NONE),
            impulse_response: [0.0; TAPS],
            alignment: Alignment { clock, mistuning: None },
            step_variance: prior.step.1,
            power: 0.0,
            end_gain: 1.0,
            noise_ratio: 1e-3,
            tone_hz: None,
        };
        self.load(wave, sounding.sharpness);
        if let Some(detuning) = prior.detuning {
            self.detune(air, &mut sounding.alignment, detuning);
        }

        let mut buffers = [[0.0; MOST_FITTED]; 3];
        let [heard, tone, residual] = buffers.each_mut().map(|buffer| &mut buffer[..len]);
        let mut is_choosing = prior.sharpness.is_none();
        for pass in 0..MOST_PASSES {
            self.aligner.read(air, &sounding.alignment, SKIPPED as i64, heard);
            residual.copy_from_slice(heard);
            subtract(residual, tone);
            if is_choosing && pass == 2 {
                sounding.sharpness = self.choose_sharpness(wave, residual, sounding.noise_ratio);
                is_choosing = false;
            }
            sounding.impulse_response = self.fit(residual, sounding.noise_ratio).0;
            let echo = self.draw_echo(&sounding.impulse_response);
            sounding.power = power(echo).max(f32::MIN_POSITIVE);
            residual.copy_from_slice(heard);
            subtract(residual, echo);
            let end = len - len / END_PARTS..len;
            let echo_energy = dot(&echo[end.clone()], &echo[end.clone()]).max(f32::MIN_POSITIVE);
            sounding.end_gain = dot(&heard[end.clone()], &echo[end]) / echo_energy;

            if pass == 0 {
                sounding.tone_hz = self.tone_finder.find(residual, sounding.power);
            }
            if let Some(hz) = &mut sounding.tone_hz {
                ToneFinder::refine(hz, residual, tone);
                subtract(residual, tone);
            }
            sounding.noise_ratio = (power(residual) / sounding.power).clamp(1e-7, 10.0);
            if pass + 1 == MOST_PASSES {
                break;
            }
            let (was_mistuned, before) =
                (sounding.alignment.mistuning.is_some(), sounding.alignment);
            let is_settled = self.refine(&mut sounding, prior, residual);
            if !was_mistuned && sounding.alignment.mistuning.is_some() {
                let detuning = sounding.alignment.detuning();
                self.detune(air, &mut sounding.alignment, detuning);
            } else if is_settled && pass > 0 && !is_choosing {
                // The response belongs to the alignment that it was fitted under.
                sounding.alignment = before;
                break;
            }
        }
        sounding
    }

    /// Takes the last measured burst out of `air`, so that none of it rings on into the speech.
    pub fn cancel(&self, sounding: &Sounding, air: &mut Tape) {
        let clock = sounding.alignment.clock;
        let first = clock.position as i64 - clock.anchor - EARLY_TAPS as i64;
        let mut echo = [0.0; ECHO_LEN];
        self.aligner.read(&self.echo, &sounding.alignment.inverse(), first, &mut echo);
        // The last of the echo has yet to arrive; it is taken from the tape in advance.
        air.add(first, &echo.map(|sample| -sample));
    }

    /// Gives `alignment` this tuning error, and the phase that makes the response most compact.
    fn detune(&self, air: &Tape, alignment: &mut Alignment, detuning: f64) {
        let phase = |cycles| {
            Some(Clock { anchor: alignment.clock.anchor, position: cycles, step: detuning })
        };
        let [in_phase, in_quadrature] = [0.0, 0.25].map(|cycles| {
            let heard = &mut [0.0; MOST_FITTED][..self.fitted_len];
            self.aligner.read(
                air,
                &Alignment { mistuning: phase(cycles), ..*alignment },
                SKIPPED as i64,
                heard,
            );
            dot(heard, self.regressor(EARLY_TAPS))
        });
        alignment.mistuning = phase((in_quadrature.atan2(in_phase) / TAU).into());
    }

    /// Leaves the choice loaded.
    fn choose_sharpness(&mut self, wave: &[f32], heard: &[f32], noise_ratio: f32) -> Sharpness {
        let half_len = heard.len() as f32 / (2.0 * NOISE_COLOUR);
        let none_cost = half_len * self.fit(heard, noise_ratio).1.ln() - SHARPNESS_LOG_ODDS;
        let best = Sharpness::cheapest(none_cost, |sharpness| {
            self.load(wave, sharpness);
            half_len * self.fit(heard, noise_ratio).1.ln()
        });
        self.load(wave, best);
        best
    }

    /// The sent samples that tap number `tap` multiplies during the fit.
    fn regressor(&self, tap: usize) -> &[f32] {
        &self.sent[SKIPPED + EARLY_TAPS + TAPS - 1 - tap..][..self.fitted_len]
    }

    fn load(&mut self, wave: &[f32], sharpness: Sharpness) {
        let filtered = &mut self.sent[TAPS - 1..][..MOST_SAMPLES + RINGING];
        filtered.fill(0.0);
        filtered[..wave.len()].copy_from_slice(wave);
        sharpness.apply(filtered);
        self.fitted_len = wave.len() - SKIPPED;

        self.gram[0] = self.correlations(self.regressor(0));
        // Each element is its upper-left neighbour with the window slid by one sample.
        let entering: [f32; TAPS] = std::array::from_fn(|tap| self.regressor(tap)[0]);
        let last: [f32; TAPS] = std::array::from_fn(|tap| self.regressor(tap)[self.fitted_len - 1]);
        for row in 1..TAPS {
            for column in row..TAPS {
                self.gram[row][column] = self.gram[row - 1][column - 1]
                    + entering[row] * entering[column]
                    - last[row - 1] * last[column - 1];
            }
        }
    }

    /// The inner product of `samples` with each tap's regressor.
    fn correlations(&self, samples: &[f32]) -> [f32; TAPS] {
        let mut sums = [0.0; TAPS];
        correlate(&self.sent[SKIPPED + EARLY_TAPS..], samples, &mut sums);
        sums.reverse();
        sums
    }

    /// The most probable impulse response, and what it costs: the energy that it leaves
    /// unexplained, with a penalty for how unlikely it is.
    fn fit(&mut self, heard: &[f32], noise_ratio: f32) -> ([f32; TAPS], f32) {
        // The sent burst has a power of one half. The floor covers rounding in the Gram matrix.
        let noise = 0.5 * f64::from(noise_ratio);
        let ridge = self.tap_variance.map(|variance| noise / variance + 1e-3);
        self.system.factor(|row, column| {
            f64::from(self.gram[row][column]) + if row == column { ridge[row] } else { 0.0 }
        });
        let correlations = self.correlations(heard).map(f64::from);
        let mut taps = correlations;
        self.system.solve(&mut taps);
        let energy = f64::from(dot(heard, heard));
        let explained: f64 = taps.iter().zip(correlations).map(|(tap, sum)| tap * sum).sum();
        (taps.map(|tap| tap as f32), (energy - explained).max(1e-5 * energy) as f32)
    }

    /// Passes the burst through `response`, and gives the part that is fitted.
    fn draw_echo(&mut self, response: &[f32; TAPS]) -> &[f32] {
        let mut reversed = *response;
        reversed.reverse();
        self.echo.restart(-(EARLY_TAPS as i64));
        correlate(&self.sent, &reversed, self.echo.grow(ECHO_LEN));
        self.echo.grow(Interpolator::REACH + Shifter::REACH + 2).fill(0.0);
        self.echo.read(SKIPPED as i64, self.fitted_len)
    }

    /// One Gauss-Newton step on the clock and the tuning, trusting the burst only as far as its
    /// noise allows. Says whether the step was too small to matter.
    fn refine(&self, sounding: &mut Sounding, prior: &Prior, residual: &[f32]) -> bool {
        // How the residual would look if the clock's step, or the tuning, were one more than is thought.
        let len = residual.len();
        let mut buffers = [[0.0; MOST_FITTED]; 2];
        let [by_step, by_tuning] = buffers.each_mut().map(|buffer| &mut buffer[..len]);
        let around =
            self.echo.read_with_slack((SKIPPED - Shifter::REACH) as i64, len + 2 * Shifter::REACH);
        self.aligner.shifter.shift(around, Oscillator::new(0.0, 0.25), by_tuning);
        let echo = around[Shifter::REACH - 2..].array_windows::<5>();
        for (n, ((by_step, by_tuning), echo)) in
            by_step.iter_mut().zip(&mut *by_tuning).zip(echo).enumerate()
        {
            let time = n as f32 - (len / 2) as f32;
            *by_step = -time * (8.0 * (echo[3] - echo[1]) - (echo[4] - echo[0])) / 12.0;
            *by_tuning *= TAU * time;
        }

        let Alignment { clock, mistuning } = &mut sounding.alignment;
        let noise = f64::from(NOISE_COLOUR * power(residual)) + 1e-30;
        let product = |a: &[f32], b: &[f32]| f64::from(dot(a, b)) / noise;
        let firmness = f64::from(prior.step.1).recip();
        let (step_step, step_tuning) =
            (product(by_step, by_step) + firmness, product(by_step, by_tuning));
        let step_pull = product(by_step, residual) + firmness * (prior.step.0 - clock.step);
        // The same for the tuning, with the clock left free to follow.
        let share = step_tuning / step_step;
        let tuning_tuning = product(by_tuning, by_tuning) - share * step_tuning + 1e-30;
        let mut retuning = (product(by_tuning, residual) - share * step_pull) / tuning_tuning;

        let deviation = tuning_tuning.sqrt().recip() as f32;
        let least = (MISTUNING_DEVIATIONS * deviation).max(LEAST_MISTUNING);
        if mistuning.is_some() || retuning.abs() as f32 > least {
            mistuning
                .get_or_insert(Clock { anchor: clock.anchor, position: 0.0, step: 0.0 })
                .step += retuning;
            sounding.step_variance = (step_step.recip() + share * share / tuning_tuning) as f32;
        } else {
            retuning = 0.0;
            sounding.step_variance = step_step.recip() as f32;
        }
        let restep = step_pull / step_step - share * retuning;
        clock.step = Clock::plausible_step(clock.step + restep);
        restep * restep * step_step < 0.1 && retuning * retuning * tuning_tuning < 0.1
    }
}

fn subtract(samples: &mut [f32], other: &[f32]) {
    samples.iter_mut().zip(other).for_each(|(sample, other)| *sample -= other);
}
