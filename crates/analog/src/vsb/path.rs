//! What is known of the path from one sender, burst after burst.
//!
//! Each burst is sounded on its own. Its timing against where it was expected then refines the
//! clock's rate, and its phase the tuning error, as in a Kalman filter. A burst that is further out
//! than the clock can explain has slipped, and says nothing of the rate.

use super::alignment::Alignment;
use super::burst::BurstMaker;
use super::detector::HeardBurst;
use super::equaliser::{Equaliser, Filter};
use super::header::Stage;
use super::sounding::{Prior, Sounder, Sounding};
use super::{RATE_HZ, Version, compander};
use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::{Clock, Correlator, Tape};
use voxveil_modem::qpsk::SLIGHT_DETUNING;

/// How far sound-card clocks usually differ, and how far that wanders from one burst to the next.
const CLOCK_VARIANCE: f32 = 200e-6 * 200e-6;
const CLOCK_WANDER_VARIANCE: f32 = 1e-6 * 1e-6;
/// A burst's timing has about this variance, in samples squared, times its noise ratio: when it is
/// taken from the phase, and when a tuning error leaves only the slope of the phase.
const TIMING_VARIANCES: (f32, f32) = (0.01, 0.2);
/// A burst this near, in samples, may only show that the clock is further out than was thought.
pub(super) const DRIFT_LIMIT: i64 = 40;
/// The sharpness is chosen again by a burst with this many times the first one's signal to noise.
const CLEANER: f32 = 8.0;
const TONE_NOTCH_WIDTH_HZ: f64 = 12.0;

/// Where a burst of a transmission that is being followed should be.
pub(super) struct Expected {
    /// In the burst's own samples.
    pub alignment: Alignment,
    /// Whether a slip has been followed since the last burst.
    pub has_slipped: bool,
}

/// What a burst has shown.
pub(super) struct Measured {
    /// In the burst's own samples.
    pub alignment: Alignment,
    pub filter: Filter,
    pub noise_ratio: f32,
    pub burst_power: f32,
    /// How many samples late it came, if it has slipped.
    pub slip: Option<f64>,
    /// Whether nothing was carried over from earlier bursts, so that the timing has a new zero.
    pub is_afresh: bool,
}

/// Holds the signal, and takes the bursts and any squelch tone out of it.
pub(super) struct Path {
    /// The signal as it came, for measuring.
    untouched: Tape,
    /// The signal for descrambling.
    pub air: Tape,
    maker: BurstMaker,
    sounder: Sounder,
    equaliser: Equaliser,
    tone_notch: Option<Cascade<1>>,
    step_variance: f32,
    /// Our sample at the middle of the last burst.
    measured_at: f64,
    /// Of that burst. One that was cut short is far less exact than the next.
    measured_noise_ratio: f32,
    /// Of the burst that chose the sharpness.
    chosen_noise_ratio: f32,
    /// What undoes the path's gain. Version 2's expander needs the sender's own level.
    gain: f32,
}

impl Path {
    /// Keeps `memory` samples of the signal.
    pub fn new(memory: usize) -> Self {
        Self {
            untouched: Tape::new(2 * Version::Two.decision_delay()),
            air: Tape::new(memory),
            maker: BurstMaker::new(),
            sounder: Sounder::new(),
            equaliser: Equaliser::new(),
            tone_notch: None,
            step_variance: CLOCK_VARIANCE,
            measured_at: 0.0,
            measured_noise_ratio: 0.0,
            chosen_noise_ratio: 0.0,
            gain: 1.0,
        }
    }

    /// The number of the next sample.
    pub fn now(&self) -> i64 {
        self.untouched.end()
    }

    pub fn take_in(&mut self, samples: &[f32]) {
        let notched = &mut [0.0; Correlator::MAX_STEP][..samples.len()];
        notched.copy_from_slice(samples);
        if let Some(notch) = &mut self.tone_notch {
            notch.process(notched);
        }
        // Added, because the tail of a cancelled burst may be waiting there.
        self.air.add(self.now(), notched);
        self.untouched.push(samples);
    }

    /// Learns from a burst, and takes it out of the signal. With nothing `expected`, it starts afresh.
    pub fn measure(&mut self, burst: &HeardBurst, expected: Option<Expected>) -> Measured {
        let known = expected.as_ref().map(|expected| expected.alignment);
        if known.is_none() {
            self.step_variance = CLOCK_VARIANCE;
        }
        let is_far_off = burst.detuning.abs() > 3.0 * SLIGHT_DETUNING;
        let mut prior = Prior {
            start: burst.start,
            step: (
                known.map_or(1.0, |known| known.clock.step),
                self.step_variance + CLOCK_WANDER_VARIANCE,
            ),
            detuning: known
                .and_then(|known| known.mistuning)
                .map(|phase| phase.step)
                .or(is_far_off.then_some(burst.detuning)),
            sharpness: known.map(|_| self.equaliser.sharpness),
        };
        if prior
            .detuning
            .is_some_and(|detuning| (detuning - burst.detuning).abs() > 2.0 * SLIGHT_DETUNING)
        {
            // Someone has touched the dial.
            prior.detuning = Some(burst.detuning);
        }
        let wave = self.maker.make(burst.header.version, burst.data);
        let mut sounding = self.sounder.measure(&self.untouched, wave, &prior);
        if known.is_some() && CLEANER * sounding.noise_ratio < self.chosen_noise_ratio {
            prior.sharpness = None;
            sounding = self.sounder.measure(&self.untouched, wave, &prior);
        }
        if prior.sharpness.is_none() {
            self.chosen_noise_ratio = sounding.noise_ratio;
        }
        self.sounder.cancel(&sounding, &mut self.air);
        self.notch(sounding.tone_hz);

        let mut alignment = sounding.alignment;
        self.step_variance = sounding.step_variance;
        let mut slip = None;
        let expected = expected.filter(|_| sounding.sharpness == self.equaliser.sharpness);
        let is_afresh = expected.is_none();
        match expected {
            Some(expected) => {
                let change = self.equaliser.update(&sounding);
                alignment.clock.position += change.delay;
                if let Some(cycles) = change.phase_cycles {
                    let none = Clock { anchor: alignment.clock.anchor, position: 0.0, step: 0.0 };
                    alignment.mistuning.get_or_insert(none).position += cycles;
                }
                slip = self.refine_rates(&mut alignment, &expected, sounding.noise_ratio);
            }
            None => self.equaliser.reset(&sounding),
        }
        self.follow_gain(burst, &sounding, known.is_none());
        self.measured_at = alignment.clock.position;
        self.measured_noise_ratio = sounding.noise_ratio;
        Measured {
            alignment,
            filter: self.equaliser.design(burst.header.width(), self.gain),
            noise_ratio: sounding.noise_ratio,
            burst_power: sounding.power,
            slip,
            is_afresh,
        }
    }

    /// A receiver that is still opening weakens a burst, and the expander would double that error. So
    /// the strongest burst before the speech sets the gain. From then on the pilot follows it.
    fn follow_gain(&mut self, burst: &HeardBurst, sounding: &Sounding, is_first: bool) {
        let gain = match burst.header.version {
            Version::One => 1.0,
            Version::Two => {
                compander::BURST_RMS / (sounding.power.sqrt() * sounding.end_gain.max(1.0))
            }
        };
        if is_first {
            self.gain = gain;
        } else if matches!(burst.header.stage, Stage::Opening(_)) {
            self.gain = self.gain.min(gain);
        }
    }

    /// Refines the rates of `alignment` over the time since the last burst; or gives the slip that
    /// makes that impossible.
    fn refine_rates(
        &mut self,
        alignment: &mut Alignment,
        expected: &Expected,
        noise_ratio: f32,
    ) -> Option<f64> {
        let Alignment { clock, mistuning } = alignment;
        let elapsed = (clock.position - self.measured_at).max(1.0);
        let late = clock.position - expected.alignment.clock.at(clock.anchor);
        // The sounding has already moved the rate, which explains some of the lateness.
        let unexplained = late - (clock.step - expected.alignment.clock.step) * elapsed;
        let per_noise = if mistuning.is_some() { TIMING_VARIANCES.1 } else { TIMING_VARIANCES.0 };
        let drift_variance = self.step_variance * (elapsed * elapsed) as f32;
        let variance = drift_variance + per_noise * (noise_ratio + self.measured_noise_ratio);
        if (unexplained * unexplained) as f32 > 25.0 * variance + 0.25 {
            if late.abs() < DRIFT_LIMIT as f64 && !expected.has_slipped {
                self.step_variance = self.step_variance.max((late / elapsed).powi(2) as f32);
            }
            return Some(late);
        }
        if expected.has_slipped {
            return None;
        }
        let trust = drift_variance / variance;
        clock.step = Clock::plausible_step(clock.step + f64::from(trust) * unexplained / elapsed);
        self.step_variance *= 1.0 - trust;

        if let Some(phase) = mistuning {
            // What the sounding took for the clock's rate was the tuning's, and the other way round.
            const CENTRE: f64 = 1500.0 / RATE_HZ;
            phase.step += CENTRE * f64::from(trust) * unexplained / elapsed;
            let before = expected.alignment.mistuning.unwrap_or(Clock {
                position: 0.0,
                step: 0.0,
                ..*phase
            });
            let foretold = before.at(phase.anchor) + (phase.step - before.step) * elapsed;
            let error = phase.position - foretold;
            phase.step += (error - error.round()) / elapsed;
        }
        None
    }

    fn notch(&mut self, tone_hz: Option<f64>) {
        let notch = tone_hz.map(|hz| [iir::notch(hz, TONE_NOTCH_WIDTH_HZ, RATE_HZ)]);
        match (&mut self.tone_notch, notch) {
            (Some(filter), Some(notch)) => filter.retune(notch),
            (filter, notch) => *filter = notch.map(Cascade::new),
        }
    }
}
