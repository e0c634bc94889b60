//! Finding a signal by its pilots, for a listener who has missed its opening.
//!
//! The pilots are the same in every slot. Each 60 ms they are matched at every timing, to half a symbol,
//! and at 16 tuning errors, and the powers are added to those of the slots before. One slot's eight
//! pilots prove little, so the best cell is then tried on a whole cycle with its phase kept.
//!
//! Pilots that are 18 symbols apart cannot tell tuning errors that differ by 133 Hz. Acquisition does.

use super::layout::{PILOT_SPACING, PILOTS, SLOT_SYMBOLS, phase_of};
use super::{CARRIER_RADIANS_PER_SAMPLE, CYCLE_SLOTS, SAMPLES_PER_SYMBOL, SLOT};
use num_complex::Complex32;
use std::f32::consts::TAU;
use std::sync::LazyLock;
use voxveil_dsp::{AnalyticFilter, Clock, Tape, fir, vectorised};

const TIMINGS: usize = 2 * SLOT_SYMBOLS;
const SPACING: usize = 2 * PILOT_SPACING;
/// The timings that are worked out side by side.
const GROUP: usize = 32;
const TUNINGS: usize = 16;
const CYCLE_PILOTS: usize = CYCLE_SLOTS * PILOTS.len();
/// The share of its sum that a cell keeps from one slot to the next.
const MEMORY: f32 = 0.88;
/// Noise averages 1 in a cell, and its best cell about 2.
const LEAST_MEAN_POWER: f32 = 2.1;
/// On a whole cycle, noise that has passed that test gives about 7, and a signal 30 or more.
const LEAST_CYCLE_POWER: f32 = 20.0;
/// The fine tunings that are tried on each side of the cell's own, up to the next cell's.
const FINE_STEPS: i32 = 24;

/// The middle of the band, which neither tilt nor sharp filters do much to.
static MID_BAND: LazyLock<AnalyticFilter> =
    LazyLock::new(|| AnalyticFilter::new(550.0 / 8000.0..2750.0 / 8000.0));

/// Twelve slots that have pilots.
#[derive(Clone, Copy)]
pub struct Sighting {
    /// The centre of the first one's first symbol.
    pub position: f64,
    /// The tuning error, but for whole turns from pilot to pilot.
    pub radians_per_symbol: f64,
}

pub struct PilotSearch {
    filter: &'static AnalyticFilter,
    /// By tuning: what each pilot is multiplied by.
    weights: [[Complex32; PILOTS.len()]; TUNINGS],
    /// The phase of the signal, twice a symbol: its real part, and its imaginary part.
    phases: [Tape; 2],
    powers: Vec<[f32; TIMINGS]>,
    /// The audio sample that the phases start from.
    origin: i64,
}

impl Default for PilotSearch {
    fn default() -> Self {
        let weight = |tuning: usize, pilot: usize| {
            PILOTS[pilot].conj() * Complex32::cis(-TAU * (tuning * pilot) as f32 / TUNINGS as f32)
        };
        Self {
            filter: &MID_BAND,
            weights: std::array::from_fn(|tuning| {
                std::array::from_fn(|pilot| weight(tuning, pilot))
            }),
            phases: [(); 2].map(|()| Tape::new((CYCLE_SLOTS + 1) * TIMINGS)),
            powers: vec![[0.0; TIMINGS]; TUNINGS],
            origin: i64::MIN / 2,
        }
    }
}

impl PilotSearch {
    /// Scans the audio up to sample `end`, which is a whole number of slots after the last. If it has not
    /// been scanning, it goes back over a cycle.
    pub fn scan(&mut self, air: &Tape, end: i64) -> Option<Sighting> {
        if !is_steady(air, end) {
            return None;
        }
        let cycle_start = end - ((CYCLE_SLOTS + 1) * SLOT) as i64;
        if self.position_of(self.phases[0].end()) < cycle_start as f64 {
            self.origin = cycle_start;
            self.phases.iter_mut().for_each(|tape| tape.restart(0));
            self.powers.fill([0.0; TIMINGS]);
        }
        while self.position_of(self.phases[0].end()) < end as f64 {
            self.add_slot(air);
        }

        let peaks = self.powers.iter().map(|row| voxveil_dsp::level::peak(row));
        let (tuning, peak) = peaks.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?;
        if peak * (1.0 - MEMORY) < LEAST_MEAN_POWER * PILOTS.len() as f32 {
            return None;
        }
        let timing = self.powers[tuning].iter().position(|&power| power == peak)?;
        self.confirm(self.phases[0].end() - ((CYCLE_SLOTS + 1) * TIMINGS - timing) as i64, tuning)
    }

    fn position_of(&self, index: i64) -> f64 {
        self.origin as f64 + (index * SLOT as i64) as f64 / TIMINGS as f64
    }

    fn add_slot(&mut self, air: &Tape) {
        let position = self.position_of(self.phases[0].end());
        let clock = Clock { anchor: 0, position, step: SAMPLES_PER_SYMBOL / 2.0 };
        let [real, imag] = self.phases.each_mut().map(|tape| tape.grow(TIMINGS));
        self.filter.read(air, clock, [&mut *real, &mut *imag]);
        // A slot is a whole number of the carrier's turns.
        let turn = Complex32::cis(-(CARRIER_RADIANS_PER_SAMPLE * clock.step) as f32);
        let mut carrier = Complex32::ONE;
        for (real, imag) in real.iter_mut().zip(imag) {
            // Keeping only the phase takes out the level, and makes a click count for no more than a symbol.
            Complex32 { re: *real, im: *imag } = phase_of(Complex32::new(*real, *imag) * carrier);
            carrier *= turn;
        }

        let [real, imag] = self
            .phases
            .each_ref()
            .map(|tape| tape.read(tape.end() - 2 * TIMINGS as i64, 2 * TIMINGS));
        vectorised(
            #[inline(always)]
            || {
                for (weights, powers) in self.weights.iter().zip(&mut self.powers) {
                    for (group, powers) in powers.as_chunks_mut::<GROUP>().0.iter_mut().enumerate()
                    {
                        let mut sums = [[0.0; GROUP]; 2];
                        for (pilot, weight) in weights.iter().enumerate() {
                            let first = pilot * SPACING + group * GROUP;
                            let (real, imag) = (&real[first..][..GROUP], &imag[first..][..GROUP]);
                            for lane in 0..GROUP {
                                sums[0][lane] += weight.re * real[lane] - weight.im * imag[lane];
                                sums[1][lane] += weight.re * imag[lane] + weight.im * real[lane];
                            }
                        }
                        for (lane, power) in powers.iter_mut().enumerate() {
                            // The constant keeps a silent channel's sums out of the slow denormal range.
                            *power = MEMORY * *power
                                + sums[0][lane].powi(2)
                                + sums[1][lane].powi(2)
                                + 1e-9;
                        }
                    }
                }
            },
        );
    }

    fn confirm(&self, first: i64, tuning: usize) -> Option<Sighting> {
        let [real, imag] =
            self.phases.each_ref().map(|tape| tape.read(first, CYCLE_PILOTS * SPACING));
        let matched: [Complex32; CYCLE_PILOTS] = std::array::from_fn(|n| {
            Complex32::new(real[n * SPACING], imag[n * SPACING]) * PILOTS[n % PILOTS.len()].conj()
        });
        let trial = |step: i32| {
            let cycles = (tuning as f32 + step as f32 / FINE_STEPS as f32) / TUNINGS as f32;
            let turn = Complex32::cis(-TAU * cycles);
            let sum = matched.iter().rev().fold(Complex32::ZERO, |sum, pilot| sum * turn + pilot);
            (cycles, sum.norm_sqr() / CYCLE_PILOTS as f32)
        };
        let (cycles, power) =
            (-FINE_STEPS..=FINE_STEPS).map(trial).max_by(|a, b| a.1.total_cmp(&b.1))?;
        (power > LEAST_CYCLE_POWER).then(|| Sighting {
            position: self.position_of(first),
            radians_per_symbol: f64::from(TAU * (cycles - cycles.round())) / PILOT_SPACING as f64,
        })
    }
}

/// Whether half of the last cycle was within 3 dB of one level. Speech seldom is, and silence has no level,
/// so neither costs a search.
fn is_steady(air: &Tape, end: i64) -> bool {
    const PIECES: usize = 2 * CYCLE_SLOTS;
    let cycle = air.read(end - (CYCLE_SLOTS * SLOT) as i64, CYCLE_SLOTS * SLOT);
    let mut powers: [f32; PIECES] =
        std::array::from_fn(|piece| fir::power(&cycle[piece * SLOT / 2..][..SLOT / 2]));
    powers.sort_unstable_by(f32::total_cmp);
    powers.windows(PIECES / 2).any(|half| half[PIECES / 2 - 1] < 2.0 * half[0])
}
