//! Pulse-amplitude signals for a radio's data port: shaping them, and reading them back.
//!
//! ```text
//! symbols → Shaper → radio → DC block → receive filter → sync word → Slicer → soft symbols
//!                                                                    ↑   │
//!                                                  timing, level, baseline
//! ```
//!
//! The slicer starts from a least-squares fit to the sync word. It then follows the signal from its own
//! decisions, with a Mueller and Müller timing detector.

use num_complex::Complex64;
use std::f64::consts::PI;
use voxveil_dsp::fir::{Kaiser, correlate, dot, sinc};
use voxveil_dsp::{Clock, Correlator, Interpolator, Match, Tape};

/// The root-raised-cosine response at `cycles_per_symbol`.
pub fn root_raised_cosine(cycles_per_symbol: f64, roll_off: f64) -> f64 {
    let into_slope = (cycles_per_symbol - (1.0 - roll_off) / 2.0) / roll_off;
    (PI / 2.0 * into_slope.clamp(0.0, 1.0)).cos()
}

/// The response of holding each symbol for its whole length.
pub fn hold(cycles_per_symbol: f64) -> f64 {
    sinc(cycles_per_symbol)
}

/// The symmetric pulse with this response, `reach_symbols` long on each side. If the response at
/// zero is one, a run of equal symbols has their level.
pub fn pulse(
    samples_per_symbol: usize,
    reach_symbols: usize,
    response: impl Fn(f64) -> f64,
) -> Vec<f32> {
    const STEPS_PER_CYCLE: usize = 200;
    let reach = samples_per_symbol * reach_symbols;
    let taper = Kaiser::for_attenuation(25.0);
    let frequencies = (0..2 * STEPS_PER_CYCLE).map(|k| (k as f64 + 0.5) / STEPS_PER_CYCLE as f64);
    // Each frequency is a phasor, and what turns it from one sample to the next.
    let mut tones: Vec<(Complex64, Complex64)> = frequencies
        .map(|f| (response(f).into(), Complex64::cis(2.0 * PI * f / samples_per_symbol as f64)))
        .collect();
    let sample = |n: usize| {
        let sum: f64 = tones.iter().map(|(phasor, _)| phasor.re).sum();
        tones.iter_mut().for_each(|(phasor, turn)| *phasor *= *turn);
        (2.0 * sum / STEPS_PER_CYCLE as f64 * taper.at(n as f64 / reach as f64)) as f32
    };
    let half: Vec<f32> = (0..=reach).map(sample).collect();
    half[1..].iter().rev().chain(&half).copied().collect()
}

/// Lays pulses on a tape, one symbol after another.
pub struct Shaper {
    /// What a symbol's real and imaginary parts each multiply.
    pulse: Vec<[f32; 2]>,
    samples_per_symbol: i64,
    air: Tape,
    next_start: i64,
}

impl Shaper {
    /// `most_samples` bounds what is added or taken at once.
    pub fn new(pulse: Vec<[f32; 2]>, samples_per_symbol: usize, most_samples: usize) -> Self {
        let air = Tape::new(2 * most_samples + pulse.len());
        Self { pulse, samples_per_symbol: samples_per_symbol as i64, air, next_start: 0 }
    }

    /// A shaper for real symbols.
    pub fn real(pulse: &[f32], level: f32, samples_per_symbol: usize, most_samples: usize) -> Self {
        Self::new(
            pulse.iter().map(|tap| [tap * level, 0.0]).collect(),
            samples_per_symbol,
            most_samples,
        )
    }

    /// Goes back to sample zero, where the first symbol's pulse will begin.
    pub fn restart(&mut self) {
        self.air.restart(0);
        self.next_start = 0;
    }

    /// Everything before this sample is complete.
    pub fn ready_until(&self) -> i64 {
        self.next_start
    }

    /// The sample at which the last pulse has died away.
    pub fn end(&self) -> i64 {
        self.next_start + self.pulse.len() as i64
    }

    /// Adds a symbol, as its real and imaginary parts.
    pub fn push(&mut self, [real, imag]: [f32; 2]) {
        self.air.pad_to(self.end());
        for (sample, tap) in
            self.air.edit(self.next_start, self.pulse.len()).iter_mut().zip(&self.pulse)
        {
            *sample += real * tap[0] + imag * tap[1];
        }
        self.next_start += self.samples_per_symbol;
    }

    /// Fills `output` with the samples that end at `end`.
    pub fn read(&mut self, end: i64, output: &mut [f32]) {
        self.air.pad_to(end);
        let start = end - output.len() as i64;
        let (before, after) = output.split_at_mut((-start).clamp(0, output.len() as i64) as usize);
        before.fill(0.0);
        after.copy_from_slice(self.air.read(start.max(0), after.len()));
    }
}

/// The waveform of `word`, from the centre of its first symbol to that of its last, as a template
/// that matches either polarity. `overall` is the pulse after both ends' filters.
pub fn word_template(word: &[f32], overall: &[f32], samples_per_symbol: usize) -> Vec<f32> {
    let sample = |n: usize| {
        let tap = |k: usize| {
            (n + overall.len() / 2).checked_sub(k * samples_per_symbol).and_then(|i| overall.get(i))
        };
        word.iter().enumerate().map(|(k, symbol)| symbol * tap(k).unwrap_or(&0.0)).sum()
    };
    (0..=(word.len() - 1) * samples_per_symbol).map(sample).collect()
}

/// The signal's offset is measured afresh after each run of this many samples.
const OFFSET_RUN: usize = 64;
/// It is followed as by a high-pass filter at 1 Hz, at 2400 symbols a second.
const OFFSET_CYCLES_PER_SYMBOL: f64 = 1.0 / 2400.0;

/// A receive filter, and a search for a sync word in what comes out of it.
pub struct SyncSearch {
    /// A receiver that is off frequency gives a steady offset.
    offset: f32,
    offset_gain: f32,
    input: Tape,
    taps: Vec<f32>,
    /// It holds the filtered signal.
    pub correlator: Correlator,
}

impl SyncSearch {
    /// `taps` are the receive filter's.
    pub fn new(taps: Vec<f32>, correlator: Correlator, samples_per_symbol: usize) -> Self {
        // Builds the table that a slicer reads with, now and not on the audio thread.
        Interpolator::default();
        Self {
            offset: 0.0,
            offset_gain: (2.0 * PI * OFFSET_CYCLES_PER_SYMBOL / samples_per_symbol as f64) as f32,
            input: Tape::new(Correlator::MAX_STEP + taps.len()),
            taps,
            correlator,
        }
    }

    /// The receive filter's delay, in samples.
    pub fn delay(&self) -> usize {
        self.taps.len() / 2
    }

    /// Takes up to the correlator's room.
    pub fn push(&mut self, samples: &[f32]) -> Option<Match> {
        self.take_without_offset(samples);
        let span = samples.len() + self.taps.len() - 1;
        let filtered = &mut [0.0; Correlator::MAX_STEP][..samples.len()];
        correlate(
            self.input.read_with_slack(self.input.end() - span as i64, span),
            &self.taps,
            filtered,
        );
        self.correlator.push(filtered)
    }

    fn take_without_offset(&mut self, mut samples: &[f32]) {
        while !samples.is_empty() {
            let room = OFFSET_RUN - self.input.end() as usize % OFFSET_RUN;
            let part;
            (part, samples) = samples.split_at(room.min(samples.len()));
            for (kept, sample) in self.input.grow(part.len()).iter_mut().zip(part) {
                *kept = sample - self.offset;
            }
            if part.len() == room {
                let run = self.input.read(self.input.end() - OFFSET_RUN as i64, OFFSET_RUN);
                let offset = self.offset + self.offset_gain * dot(run, &[1.0; OFFSET_RUN]);
                // Its square must stay out of the slow denormal range.
                self.offset = if offset.abs() < 1e-12 { 0.0 } else { offset };
            }
        }
    }
}

/// The symbols of a signal, and how fast its baseline can wander.
#[derive(Clone, Copy)]
pub struct Alphabet {
    /// Symbols are the odd numbers up to this, and their negatives.
    pub largest: f32,
    /// The share of each symbol's error that goes into the baseline. A data port's coupling
    /// capacitor makes the baseline follow the data.
    pub baseline_gain: f32,
}

impl Alphabet {
    /// The symbol that is nearest to `value`.
    pub fn nearest(&self, value: f32) -> f32 {
        let steps_up = (value.clamp(-self.largest, self.largest) + self.largest + 1.0) / 2.0;
        2.0 * steps_up as i32 as f32 - self.largest
    }

    fn mean_power(&self) -> f32 {
        self.largest * (self.largest + 2.0) / 3.0
    }
}

/// The share of a block's error in level, and in timing, that is taken out. Both loops settle in
/// some ten blocks.
const LEVEL_LOOP_GAIN: f32 = 0.1;
const TIMING_LOOP_GAIN: f32 = 0.08;
/// In symbols for each block: about 2000 ppm.
const MOST_TIMING_STEP: f32 = 0.03;
/// A block with less of the expected power than this, or more, is in a fade.
const PLAUSIBLE_POWER: (f32, f32) = (0.15, 3.0);

/// Reads symbols, following their timing, level and baseline from its own decisions.
#[derive(Clone, Copy)]
pub struct Slicer {
    alphabet: Alphabet,
    /// Maps symbol numbers to samples. It is anchored at the next symbol.
    pub clock: Clock,
    /// Negative if the polarity is inverted.
    gain: f32,
    baseline: f32,
    /// The last value and decision.
    previous: (f32, f32),
}

impl Slicer {
    /// The loops move once for this many symbols.
    pub const BLOCK: usize = 16;

    /// Starts at a known word of up to 64 symbols, whose first is centred near `start`.
    pub fn acquire(signal: &Tape, start: f64, step: f64, word: &[f32], alphabet: Alphabet) -> Self {
        let mean = |values: &[f32]| values.iter().sum::<f32>() / values.len() as f32;
        let fit_at = |position: f64| {
            let clock = Clock { anchor: 0, position, step };
            let heard = &mut [0.0; 64][..word.len()];
            Interpolator::default().read(signal, clock, 0, heard);
            let (heard_mean, word_mean) = (mean(heard), mean(word));
            let (mut heard_energy, mut word_energy, mut product) = (f32::MIN_POSITIVE, 0.0, 0.0);
            for (x, w) in
                heard.iter().map(|x| x - heard_mean).zip(word.iter().map(|w| w - word_mean))
            {
                heard_energy += x * x;
                word_energy += w * w;
                product += x * w;
            }
            let gain = (word_energy / product).clamp(-1e12, 1e12);
            let slicer = Self {
                alphabet,
                clock,
                gain,
                baseline: heard_mean * gain - word_mean,
                previous: (0.0, 0.0),
            };
            (product / heard_energy * product, slicer)
        };
        let trials = [-0.4, -0.2, 0.2, 0.4].map(|offset| fit_at(start + offset));
        trials
            .into_iter()
            .fold(fit_at(start), |best, trial| if trial.0 > best.0 { trial } else { best })
            .1
    }

    /// The next symbol will be the one that `earlier` was about to read, with the timing and level
    /// that have been learnt since.
    pub fn rewind(&mut self, earlier: &Self) {
        self.clock.position = self.clock.at(earlier.clock.anchor);
        self.clock.anchor = earlier.clock.anchor;
        self.baseline = earlier.baseline;
        self.previous = earlier.previous;
    }

    /// Fills `values` with soft symbols, and gives their mean square error over their power.
    pub fn read(&mut self, signal: &Tape, values: &mut [f32]) -> f32 {
        let error: f32 =
            values.chunks_mut(Self::BLOCK).map(|block| self.read_block(signal, block)).sum();
        error / (values.len() as f32 * self.alphabet.mean_power())
    }

    fn read_block(&mut self, signal: &Tape, values: &mut [f32]) -> f32 {
        Interpolator::default().read(signal, self.clock, self.clock.anchor, values);
        let mut next = *self;
        let (mut power, mut error_energy, mut level_error, mut timing_error) = (0.0, 0.0, 0.0, 0.0);
        for value in values.iter_mut() {
            *value = *value * self.gain - next.baseline;
            let decision = self.alphabet.nearest(*value);
            let error = *value - decision;
            next.baseline += self.alphabet.baseline_gain * error.clamp(-1.0, 1.0);
            // Mueller and Müller's detector: late sampling lets in more of the next symbol.
            timing_error += *value * next.previous.1 - next.previous.0 * decision;
            next.previous = (*value, decision);
            power += *value * *value;
            error_energy += error * error;
            level_error += error * decision;
        }

        // In a fade the decisions mean nothing, so the loops coast.
        let expected = values.len() as f32 * self.alphabet.mean_power();
        if (PLAUSIBLE_POWER.0 * expected..PLAUSIBLE_POWER.1 * expected).contains(&power) {
            *self = next;
            self.gain *= 1.0 - LEVEL_LOOP_GAIN * level_error / expected;
            self.clock.position += f64::from(
                (TIMING_LOOP_GAIN * timing_error / expected)
                    .clamp(-MOST_TIMING_STEP, MOST_TIMING_STEP),
            ) * self.clock.step;
        }
        let anchor = self.clock.anchor + values.len() as i64;
        self.clock = Clock { anchor, position: self.clock.at(anchor), ..self.clock };
        error_energy
    }
}

/// A ratio of noise to signal as an event states it.
pub fn snr_db(noise_ratio: f32) -> Option<i16> {
    Some((-10.0 * noise_ratio.max(1e-6).log10()).round() as i16)
}
