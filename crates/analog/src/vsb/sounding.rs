//! Measuring the channel with a burst. Once decoded, a burst is a known test signal.

use super::RATE_HZ;
use super::detector::HeardBurst;
use super::msk::{self, SAMPLES};
use voxveil_dsp::fir::{correlate, dot, power};
use voxveil_dsp::{Cholesky, Clock, Interpolator, Oscillator, SLACK, Tape};

/// The length of the measured impulse response.
pub(super) const TAPS: usize = 64;
/// How many of those come before the burst's nominal position.
pub(super) const EARLY_TAPS: usize = 14;
/// The fit starts this far into the burst, where the speech before it has died away.
const SKIPPED: usize = 64;
const FITTED: usize = SAMPLES - SKIPPED;
/// The sample of the burst at which timing is stated.
pub(super) const MIDDLE: i64 = (SKIPPED + FITTED / 2) as i64;
/// The burst as heard is longer than it was sent by the impulse response.
const ECHO_LEN: usize = SAMPLES + TAPS - 1;
/// How far sound-card clocks usually differ.
const TYPICAL_CLOCK_ERROR: f32 = 200e-6;
/// The squelch tones, 67 to 254.1 Hz, lie within 3 Hz of a point on this grid.
const TONE_GRID_HZ: std::ops::RangeInclusive<u32> = 66..=258;
const TONE_GRID_STEP_HZ: usize = 6;

type Fitted = [f32; FITTED];

/// What one burst shows.
pub(super) struct Sounding {
    pub impulse_response: [f32; TAPS],
    /// Maps the burst's own samples to ours.
    pub clock: Clock,
    /// Noise and distortion over signal, as a power ratio.
    pub noise_ratio: f32,
    /// A sub-audible tone under the burst.
    pub tone_hz: Option<f64>,
}

/// Fits an impulse response, a clock error and a squelch tone to a burst, each in turn.
pub(super) struct Sounder {
    interpolator: Interpolator,
    /// How strong each tap is expected to be. Where the burst has no energy, this decides, and
    /// gives the smoothest response that fits.
    tap_variance: [f64; TAPS],
    tone_grid: Vec<(f64, [Fitted; 2])>,
    /// The burst as sent, with `TAPS - 1` zeros on each side.
    sent: Vec<f32>,
    gram: Vec<[f32; TAPS]>,
    system: Cholesky<TAPS>,
    /// The burst as the fitted channel gives it.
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
        let grid = TONE_GRID_HZ.step_by(TONE_GRID_STEP_HZ).map(f64::from);
        Self {
            interpolator: Interpolator::default(),
            tap_variance,
            tone_grid: grid.map(|hz| (hz, quadrature(hz))).collect(),
            sent: vec![0.0; ECHO_LEN + TAPS - 1 + SLACK],
            gram: vec![[0.0; TAPS]; TAPS],
            system: Cholesky::default(),
            echo: Tape::new(ECHO_LEN + 2 * Interpolator::REACH),
        }
    }

    /// `known_step` is the sender's sample period in ours, if earlier bursts have shown it.
    pub fn measure(&mut self, air: &Tape, burst: &HeardBurst, known_step: Option<f64>) -> Sounding {
        self.load(msk::modulate(msk::frame(burst.data), 0.0));
        let position = (burst.start + MIDDLE) as f64;
        let mut sounding = Sounding {
            impulse_response: [0.0; TAPS],
            clock: Clock { anchor: MIDDLE, position, step: known_step.unwrap_or(1.0) },
            noise_ratio: 1e-3,
            tone_hz: None,
        };
        let mut tone = [0.0; FITTED];
        for pass in 0..4 {
            let mut heard = [0.0; FITTED];
            self.interpolator.read(air, sounding.clock, SKIPPED as i64, &mut heard);
            sounding.impulse_response = self.fit(&difference(&heard, &tone), sounding.noise_ratio);
            let echo = self.echo.read(SKIPPED as i64, FITTED);
            let unexplained = difference(&heard, echo);

            let signal = power(echo).max(f32::MIN_POSITIVE);
            if pass == 0 {
                sounding.tone_hz = self.find_tone(&unexplained, signal);
            }
            if let Some(hz) = &mut sounding.tone_hz {
                tone = refine_tone(hz, &unexplained);
            }
            let residual = difference(&unexplained, &tone);
            sounding.noise_ratio = (power(&residual) / signal).clamp(1e-7, 10.0);
            if known_step.is_none() {
                sounding.clock.step = self.refine_step(sounding.clock.step, &residual);
            } else if pass == 1 && sounding.tone_hz.is_none() {
                break;
            }
        }
        sounding
    }

    /// Takes the last measured burst out of `air`, so that none of it rings on into the speech.
    pub fn cancel(&self, sounding: &Sounding, air: &mut Tape) {
        let Clock { anchor, position, step } = sounding.clock;
        let inverse =
            Clock { anchor: position as i64, position: anchor as f64, step: step.recip() };
        let first = position as i64 - MIDDLE - EARLY_TAPS as i64;
        let mut echo = [0.0; ECHO_LEN];
        self.interpolator.read(&self.echo, inverse, first, &mut echo);
        // The last of the echo has yet to arrive; it is taken from the tape in advance.
        air.add(first, &echo.map(|sample| -sample));
    }

    /// The sent samples that tap number `tap` multiplies during the fit.
    fn regressor(&self, tap: usize) -> &[f32] {
        &self.sent[SKIPPED + EARLY_TAPS + TAPS - 1 - tap..][..FITTED]
    }

    fn load(&mut self, wave: [f32; SAMPLES]) {
        self.sent[TAPS - 1..][..SAMPLES].copy_from_slice(&wave);
        self.gram[0] = std::array::from_fn(|tap| dot(self.regressor(0), self.regressor(tap)));
        // Each element is its upper-left neighbour with the window slid by one sample.
        let entering: [f32; TAPS] = std::array::from_fn(|tap| self.regressor(tap)[0]);
        let last: [f32; TAPS] = std::array::from_fn(|tap| self.regressor(tap)[FITTED - 1]);
        for row in 1..TAPS {
            for column in row..TAPS {
                self.gram[row][column] = self.gram[row - 1][column - 1]
                    + entering[row] * entering[column]
                    - last[row - 1] * last[column - 1];
            }
        }
    }

    /// The most probable impulse response; also leaves its echo of the burst.
    fn fit(&mut self, heard: &Fitted, noise_ratio: f32) -> [f32; TAPS] {
        // The sent burst has a power of one half. The floor covers rounding in the Gram matrix.
        let noise = 0.5 * f64::from(noise_ratio);
        let ridge = self.tap_variance.map(|variance| noise / variance + 1e-3);
        self.system.factor(|row, column| {
            f64::from(self.gram[row][column]) + if row == column { ridge[row] } else { 0.0 }
        });
        let mut taps = std::array::from_fn(|tap| f64::from(dot(self.regressor(tap), heard)));
        self.system.solve(&mut taps);

        let reversed: [f32; TAPS] = std::array::from_fn(|tap| taps[TAPS - 1 - tap] as f32);
        self.echo.restart(-(EARLY_TAPS as i64));
        correlate(&self.sent, &reversed, self.echo.grow(ECHO_LEN));
        self.echo.grow(Interpolator::REACH + 2).fill(0.0);
        taps.map(|tap| tap as f32)
    }

    /// One Gauss-Newton step on the clock, trusting the burst only as far as its noise allows.
    fn refine_step(&self, step: f64, residual: &Fitted) -> f64 {
        let echo = self.echo.read(SKIPPED as i64 - 2, FITTED + 4);
        let sensitivity: Fitted = std::array::from_fn(|n| {
            let slope = (8.0 * (echo[n + 3] - echo[n + 1]) - (echo[n + 4] - echo[n])) / 12.0;
            slope * (n as f32 - (FITTED / 2) as f32)
        });
        let prior = power(residual) / TYPICAL_CLOCK_ERROR.powi(2);
        let pull = dot(&sensitivity, residual) + prior * (step - 1.0) as f32;
        let stiffness = dot(&sensitivity, &sensitivity) + prior + f32::MIN_POSITIVE;
        (step - f64::from(pull / stiffness)).clamp(0.998, 1.002)
    }

    fn find_tone(&self, unexplained: &Fitted, signal_power: f32) -> Option<f64> {
        let powers = self.tone_grid.iter().map(|(hz, waves)| (*hz, tone_fit(waves, unexplained).1));
        let (hz, tone_power) = powers.max_by(|a, b| a.1.total_cmp(&b.1))?;
        (tone_power > 0.08 * power(unexplained) && tone_power > 1e-4 * signal_power).then_some(hz)
    }
}

fn difference(a: &Fitted, b: &[f32]) -> Fitted {
    let b = &b[..FITTED];
    std::array::from_fn(|n| a[n] - b[n])
}

fn quadrature(hz: f64) -> [Fitted; 2] {
    let oscillator = Oscillator::new(hz / RATE_HZ, 0.0);
    [
        std::array::from_fn(|n| oscillator.sin_cos(n).0),
        std::array::from_fn(|n| oscillator.sin_cos(n).1),
    ]
}

/// The least-squares amplitudes of a sine and a cosine in `samples`, and the power they explain.
fn tone_fit([sine, cosine]: &[Fitted; 2], samples: &Fitted) -> ([f32; 2], f32) {
    let (ss, sc, cc) = (dot(sine, sine), dot(sine, cosine), dot(cosine, cosine));
    let (s, c) = (dot(sine, samples), dot(cosine, samples));
    let amplitudes = [s * cc - c * sc, c * ss - s * sc].map(|x| x / (ss * cc - sc * sc));
    (amplitudes, (amplitudes[0] * s + amplitudes[1] * c) / FITTED as f32)
}

/// Moves `hz` to the top of a parabola through its neighbours, and gives the tone there.
fn refine_tone(hz: &mut f64, samples: &Fitted) -> Fitted {
    let [below, at, above] = [-1.0, 0.0, 1.0].map(|d| tone_fit(&quadrature(*hz + d), samples).1);
    let curvature = 2.0 * at - below - above;
    if curvature > 0.0 {
        *hz += f64::from(0.5 * (above - below) / curvature).clamp(-3.0, 3.0);
    }
    let waves = quadrature(*hz);
    let ([sine, cosine], _) = tone_fit(&waves, samples);
    std::array::from_fn(|n| sine * waves[0][n] + cosine * waves[1][n])
}
