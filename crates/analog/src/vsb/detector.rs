//! Finding bursts in a stream.

use super::msk::{self, OPENING, SAMPLES};
use std::f64::consts::TAU;
use voxveil_dsp::fir::{correlate_pair, dot, power};
use voxveil_dsp::{Interpolator, Tape};

/// The template is the last six bits of the preamble and the sync word.
const TEMPLATE_START: usize = msk::first_sample(10);
const TEMPLATE_LEN: usize = msk::first_sample(32) - TEMPLATE_START;
/// The share of the signal's energy that the template must explain.
const MIN_MATCH: f32 = 0.3;
/// Matches closer than this are one peak.
const PEAK_WIDTH: i64 = 8;
/// From the start of a burst to the moment that it is reported.
pub(super) const DECISION_DELAY: i64 = (SAMPLES + Interpolator::REACH + 2) as i64;

/// A burst whose checks passed.
#[derive(Clone, Copy, Debug)]
pub struct HeardBurst {
    /// Its first sample.
    pub start: i64,
    /// Its 48 data bits.
    pub data: u64,
    /// Its mean square.
    pub power: f32,
}

#[derive(Clone, Copy)]
struct Match {
    start: i64,
    strength: f32,
    phase_cycles: f64,
}

/// A matched filter for the burst's opening, at any level, phase or polarity.
pub struct BurstDetector {
    template: Vec<[f32; 2]>,
    air: Tape,
    window_energy: f64,
    /// Oldest first.
    matches: Vec<Match>,
}

impl Default for BurstDetector {
    fn default() -> Self {
        let [sine, cosine] = [0.0, 0.25].map(|phase| msk::modulate(OPENING, phase));
        let template = (TEMPLATE_START..).take(TEMPLATE_LEN).map(|n| [sine[n], cosine[n]]);
        Self {
            template: template.collect(),
            air: Tape::new(2 * SAMPLES),
            window_energy: 0.0,
            matches: Vec::with_capacity(SAMPLES / PEAK_WIDTH as usize + 1),
        }
    }
}

impl BurstDetector {
    /// The most that is scanned at once. It is less than the wait for any match to fall due, so a
    /// burst is decoded at the same sample whatever the block size.
    pub(super) const MAX_STEP: usize = 384;

    /// The most samples that the next [`push`](Self::push) may take.
    pub fn room(&self) -> usize {
        let until_due = |found: &Match| self.air.shortfall(found.start + DECISION_DELAY);
        self.matches.first().map_or(Self::MAX_STEP, until_due).min(Self::MAX_STEP)
    }

    /// Scans `samples`, and gives the burst that ends with them, if one does.
    pub fn push(&mut self, samples: &[f32]) -> Option<HeardBurst> {
        self.air.push(samples);
        self.scan(samples.len());
        if self.room() > 0 {
            return None;
        }
        let found = self.matches.remove(0);
        let wave = self.air.read(found.start, SAMPLES);
        let data = msk::demodulate(wave, found.phase_cycles)?;
        Some(HeardBurst { start: found.start, data, power: power(wave) })
    }

    /// The recent signal, untouched.
    pub(super) fn air(&self) -> &Tape {
        &self.air
    }

    fn scan(&mut self, count: usize) {
        let first = self.air.end() - (count + TEMPLATE_LEN - 1) as i64;
        let (mut sine, mut cosine) = ([0.0; Self::MAX_STEP], [0.0; Self::MAX_STEP]);
        let context = self.air.read_with_slack(first - 1, count + TEMPLATE_LEN);
        correlate_pair(&context[1..], &self.template, [&mut sine[..count], &mut cosine[..count]]);

        let mut energy = self.window_energy;
        let edges = context.iter().zip(&context[TEMPLATE_LEN..]);
        for (n, ((&leaving, &entering), (&sine, &cosine))) in
            edges.zip(sine[..count].iter().zip(&cosine)).enumerate()
        {
            energy += f64::from(entering * entering) - f64::from(leaving * leaving);
            let explained = (sine * sine + cosine * cosine) * (2.0 / TEMPLATE_LEN as f32);
            if explained > MIN_MATCH * energy as f32 && explained > 0.0 {
                // The running sum keeps the rounding of loud audio long gone, so it only screens.
                let window = &context[n + 1..][..TEMPLATE_LEN];
                energy = dot(window, window).into();
                let found = Match {
                    start: first + n as i64 - TEMPLATE_START as i64,
                    strength: explained / energy as f32,
                    phase_cycles: f64::from(cosine.atan2(sine)) / TAU,
                };
                note(&mut self.matches, found);
            }
        }
        self.window_energy = energy;
    }
}

fn note(matches: &mut Vec<Match>, found: Match) {
    let has_room = matches.len() < matches.capacity();
    match matches.last_mut() {
        _ if found.strength < MIN_MATCH => {}
        Some(last) if found.start - last.start < PEAK_WIDTH => {
            if found.strength > last.strength {
                *last = found;
            }
        }
        _ if has_room => matches.push(found),
        _ => {}
    }
}
