//! Finding bursts of either version in a stream, at any level, polarity and tuning.
//!
//! A normalised, non-coherent matched filter finds each version's opening. The tuning error is then
//! measured on the known part, the burst is demodulated, and its check bits decide. All that comes out
//! is a header and a place to the nearest sample; `sounding` makes that exact.

use super::burst::TRAINING;
use super::header::Header;
use super::msk::{self, OPENING, SAMPLES};
use super::{RATE_HZ, Version};
use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::{CarrierCorrelator, Correlator, Detuning, Interpolator, Scanning, Shifter};
use voxveil_modem::doubles::Sign;
use voxveil_modem::qpsk::{MOST_DETUNING, OpeningSearch, PULSE_REACH, SLIGHT_DETUNING};

/// The template is the last six bits of the preamble and the sync word.
const TEMPLATE: std::ops::Range<usize> = msk::first_sample(32) - 144..msk::first_sample(32);
/// What the tuning error is measured on: all that is known of a burst, once its start has settled.
const KNOWN: std::ops::Range<usize> = TEMPLATE.end - 184..TEMPLATE.end;
/// The share of the signal's energy that the template must explain; and then all that is known.
const MIN_MATCH: f32 = 0.38;
const MIN_KNOWN_MATCH: f32 = 0.33;
const PEAK_WIDTH: usize = 8;

impl Version {
    /// From the start of a burst to the moment that it is reported, when all of it can be measured.
    pub(super) const fn decision_delay(self) -> usize {
        self.burst_len() + Shifter::REACH + Interpolator::REACH + 2
    }
}

/// A burst whose checks passed.
#[derive(Clone, Copy, Debug)]
pub struct HeardBurst {
    /// Its first sample.
    pub start: i64,
    /// What it says.
    pub header: Header,
    /// Its data bits, with the key check.
    pub(super) data: u128,
    /// Roughly, the tuning error in cycles a sample.
    pub(super) detuning: f64,
}

/// A matched filter for each version's opening.
pub struct BurstDetector {
    /// After de-emphasis, a squelch tone can be louder than a burst.
    rumble_filter: Cascade<1>,
    msk_search: CarrierCorrelator,
    /// Version 1's opening, in two phases.
    msk_opening: [[f32; SAMPLES]; 2],
    qpsk_search: OpeningSearch,
}

impl Default for BurstDetector {
    fn default() -> Self {
        let [sine, cosine] = [0.0, 0.25].map(|phase| msk::modulate(OPENING, phase));
        let wait = Version::One.decision_delay();
        let scanning = Scanning {
            min_strength: MIN_MATCH,
            most_detuning: MOST_DETUNING,
            peak_width: PEAK_WIDTH,
            wait,
            memory: 0,
        };
        Self {
            rumble_filter: Cascade::new(iir::high_pass(400.0, RATE_HZ)),
            msk_search: CarrierCorrelator::new(&sine, TEMPLATE, scanning),
            msk_opening: [sine, cosine],
            qpsk_search: OpeningSearch::new(
                TRAINING,
                Version::Two.decision_delay() - PULSE_REACH,
                0,
            ),
        }
    }
}

impl BurstDetector {
    /// The most samples that the next [`push`](Self::push) may take.
    pub fn room(&self) -> usize {
        self.msk_search.room().min(self.qpsk_search.room())
    }

    /// Scans `samples`, and gives the burst that ends with them, if one does.
    pub fn push(&mut self, samples: &[f32]) -> Option<HeardBurst> {
        let filtered = &mut [0.0; Correlator::MAX_STEP][..samples.len()];
        self.rumble_filter.filter(samples, filtered);
        let msk = self.msk_search.push(filtered).map(|found| found.start);
        let qpsk = self.qpsk_search.push(filtered);
        qpsk.and_then(|start| self.read_qpsk(start)).or_else(|| self.read_msk(msk?))
    }

    /// Any sign of a double that the last [`push`](Self::push) found. Only version 2 gives one.
    pub(super) fn take_sign(&mut self) -> Option<Sign> {
        self.qpsk_search.take_sign()
    }

    fn read_qpsk(&mut self, first_symbol: i64) -> Option<HeardBurst> {
        let opening = self.qpsk_search.read(first_symbol)?;
        Some(HeardBurst {
            start: first_symbol - PULSE_REACH as i64,
            header: Header::parse(Version::Two, opening.body)?,
            data: opening.body,
            detuning: opening.demodulator.detuning_cycles_per_sample(),
        })
    }

    fn read_msk(&self, near: i64) -> Option<HeardBurst> {
        let known = self.msk_opening.each_ref().map(|opening| &opening[KNOWN]);
        let wave_at = |start: i64| self.msk_search.signal().read(start, SAMPLES);
        let measure =
            |start: i64| (start, Detuning::measure(&wave_at(start)[KNOWN], known, MOST_DETUNING));
        let first =
            Some(measure(near)).filter(|(_, measured)| measured.strength > MIN_KNOWN_MATCH)?;
        let trials = [first, measure(near - 1), measure(near + 1)];
        let (start, measured) =
            trials.into_iter().max_by(|a, b| a.1.strength.total_cmp(&b.1.strength))?;
        let wave = wave_at(start);
        let middle = (KNOWN.start + KNOWN.end - 1) as f64 / 2.0;
        // The measurement is rough, so the errors next to it get a hearing too.
        let hertz = 1.0 / RATE_HZ;
        let near = [0.0, -2.0, 2.0].map(|hz| measured.cycles_per_sample + hz * hertz);
        let none = (measured.cycles_per_sample.abs() < 3.0 * SLIGHT_DETUNING).then_some(0.0);
        let (data, detuning) = none.into_iter().chain(near).find_map(|detuning| {
            Some((
                msk::demodulate(wave, measured.phase_cycles - middle * detuning, detuning)?.into(),
                detuning,
            ))
        })?;
        // Trunked radio systems send the same frame, and what we cannot parse is theirs.
        Some(HeardBurst { start, header: Header::parse(Version::One, data)?, data, detuning })
    }
}
