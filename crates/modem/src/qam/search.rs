//! Watching the audio for a signal: for its opening all the time, and for its pilots when asked to.

use super::acquisition::{Acquired, Acquirer};
use super::equaliser::{CENTRE, TAPS};
use super::layout::{THIRD, TRAINING};
use super::pilot_search::PilotSearch;
use super::track::Source;
use super::*;
use crate::doubles::{self, DoubleWatch, Pattern, Sign};
use crate::qpsk::MOST_DETUNING;
use num_complex::Complex32;
use std::sync::LazyLock;
use voxveil_dsp::{AnalyticFilter, CarrierCorrelator, Detuning, Scanning};

const TRAINING_SAMPLES: usize = samples_in(THIRD);
/// The part of the training that the matched filter looks for.
const TEMPLATE: std::ops::Range<usize> = 24..216;
/// The share of the signal's energy that the template must explain; and then the whole training.
const LEAST_MATCH: f32 = 0.22;
const LEAST_TRAINING_MATCH: f32 = 0.15;
/// The signal's tilt makes its symbols like their neighbours, so it matches the training as easily as this many would.
const TRAINING_FREEDOMS: usize = THIRD * 3 / 4;

/// Its lower edge is inside the signal's, against squelch tones. The equaliser makes that good.
static BAND: LazyLock<AnalyticFilter> =
    LazyLock::new(|| AnalyticFilter::new(300.0 / 8000.0..3300.0 / 8000.0));

/// Holds the audio, and finds signals in it.
pub struct Search {
    correlator: CarrierCorrelator,
    /// The training's waveform from the centre of its first symbol, in two phases.
    waves: [[f32; TRAINING_SAMPLES]; 2],
    pilots: PilotSearch,
    /// The first sample by which a cycle of pilots can have come.
    pilots_from: i64,
    filter: &'static AnalyticFilter,
    pub(super) acquirer: Acquirer,
    doubles: DoubleWatch,
    sign: Option<Sign>,
}

impl Search {
    /// A symbol can be read this many samples after its centre.
    pub const WAIT: usize = samples_in((TAPS - CENTRE) / 2) + AnalyticFilter::REACH + 4;

    /// It keeps enough audio for a demodulator that starts `look_back` samples in the past.
    pub fn new(look_back: usize) -> Self {
        let mut modulator = Modulator::new(1.0, 2 * SLOT);
        let waves = [Complex32::ONE, Complex32::I].map(|phase| {
            let mut wave = [0.0; TRAINING_SAMPLES];
            modulator.restart();
            modulator.push(TRAINING.map(|symbol| symbol * phase));
            modulator.read(PULSE_REACH as i64, &mut wave);
            wave
        });
        let scanning = Scanning {
            min_strength: doubles::LEAST_MATCH,
            most_detuning: MOST_DETUNING,
            peak_width: samples_in(3),
            wait: 2 * TRAINING_SAMPLES + Self::WAIT,
            memory: (CYCLE_SLOTS + 2) * SLOT + look_back,
        };
        let spacing = samples_in(OPENING_SYMBOLS);
        let pattern = Pattern::new(
            [&waves[0], &waves[1]],
            TRAINING_FREEDOMS,
            MOST_DETUNING,
            spacing,
            2 * TRAINING_SAMPLES,
        );
        Self {
            correlator: CarrierCorrelator::new(&waves[0], TEMPLATE, scanning),
            waves,
            pilots: PilotSearch::default(),
            pilots_from: 0,
            filter: &BAND,
            acquirer: Acquirer::default(),
            doubles: DoubleWatch::new(pattern),
            sign: None,
        }
    }

    /// The number of the next sample.
    pub fn now(&self) -> i64 {
        self.correlator.signal().end()
    }

    /// Makes sure that no signal is found by the pilots that have been heard so far.
    pub fn forget(&mut self) {
        self.pilots_from = self.now() + (CYCLE_SLOTS * SLOT) as i64;
    }

    /// The most samples that the next [`push`](Self::push) may take.
    pub fn room(&self) -> usize {
        self.correlator.room().min(SLOT - self.now() as usize % SLOT)
    }

    /// Takes `samples`, and gives the signal that is found with the last of them, if one is. Without
    /// `wants_pilots`, only an opening is looked for.
    pub fn push(&mut self, samples: &[f32], wants_pilots: bool) -> Option<Acquired> {
        let training = self.correlator.push(samples);
        let (air, now) = (self.correlator.signal(), self.now());
        let source = Source { filter: self.filter, air };
        self.sign = training.and_then(|found| {
            self.doubles.sight(air, found.start, |start, detuning| {
                self.acquirer.blur(source, start as f64, TAU * detuning * SAMPLES_PER_SYMBOL)
            })
        });
        let opening = training.filter(|found| found.strength > LEAST_MATCH).and_then(|found| {
            let heard = air.read(found.start, TRAINING_SAMPLES);
            let detuning =
                Detuning::measure(heard, [&self.waves[0], &self.waves[1]], MOST_DETUNING);
            let radians_per_symbol = TAU * detuning.cycles_per_sample * SAMPLES_PER_SYMBOL;
            (detuning.strength > LEAST_TRAINING_MATCH)
                .then(|| self.acquirer.opening(source, found.start as f64, radians_per_symbol))?
        });
        if opening.is_some() || !wants_pilots || now % SLOT as i64 != 0 || now < self.pilots_from {
            return opening;
        }
        let sighting = self.pilots.scan(air, now - Self::WAIT as i64)?;
        self.acquirer.slots(source, sighting)
    }

    /// Any sign of a double that the last [`push`](Self::push) found.
    pub fn take_sign(&mut self) -> Option<Sign> {
        self.sign.take()
    }

    pub(super) fn source(&self) -> Source<'_> {
        Source { filter: self.filter, air: self.correlator.signal() }
    }
}
