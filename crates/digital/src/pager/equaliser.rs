//! Reading bits through whatever filters a receiver's audio has passed.
//!
//! A speaker output lets each level droop and ring, and de-emphasis smears it. The droop cannot be
//! filtered away, since what lay under the cut-off is gone. So the path is modelled instead: each half
//! of a bit is predicted from the bits around it and from the samples before it. The model is fitted
//! by least squares, to the sync word and then to whatever is read. The bits that are read are those
//! which predict the signal best, as a Viterbi search finds them.

use super::codeword::{PREAMBLE, SYNC, level};
use std::array::from_fn;
use voxveil_dsp::{Cholesky, Clock, Interpolator, Tape};
use voxveil_modem::bits::pack;

pub const SAMPLES_PER_BIT: usize = 8;
/// The model has a weight for each of this many bits, of which the first is the one to come.
const NEAR_BITS: usize = 5;
/// Older ones count through a chain of this many leaky sums, which reaches back some thirty bits.
const SUMS: usize = 4;
const SUM_KEEPS: f32 = 0.75;
const BIT_TERMS: usize = NEAR_BITS + SUMS;
const PAST_HALVES: usize = 4;
/// The last is a constant, for a receiver that is off frequency.
const TERMS: usize = BIT_TERMS + PAST_HALVES + 1;
/// The search keeps the best path to each value of the last three bits.
const PATHS: usize = 8;
/// A word is decided once this many more bits have been seen.
pub const LOOKAHEAD_BITS: usize = 8;
const SPAN_BITS: usize = 32 + LOOKAHEAD_BITS;

/// The share of what has been learnt that is kept from one word to the next.
const MEMORY: f64 = 0.9;
/// How hard noise pulls the weights towards those of a path that has no filter.
const CAUTION: f64 = 20.0;
/// A bit is out of place if it misses its prediction by this many times the usual energy,
const SURPRISE: f32 = 4.0;
/// and by this share of a bit's own.
const LEAST_SURPRISE: f32 = 0.3;
/// One that is this many times further out is not learnt from.
const CLICK: f32 = 3.0;
/// The share of a word's error in timing that is taken out, and that goes into the clock's rate.
const TIMING_GAIN: f64 = 0.4;
const RATE_GAIN: f64 = 0.03;
/// Some encoders give each bit a whole number of samples, and so are this far out.
pub const MOST_CLOCK_ERROR: f64 = 0.01;

/// A word as it was read, before any correction.
#[derive(Clone, Copy)]
pub struct Reading {
    pub bits: u32,
    /// In the same places: the bits at which the signal was not as the model has it.
    pub misfits: u32,
}

impl Reading {
    /// Whether it is the signal that was learnt, and not noise or silence.
    pub fn fits(self) -> bool {
        self.misfits.count_ones() < 12
    }
}

/// The bits so far, as the model takes them.
#[derive(Clone, Copy, Default)]
struct History {
    /// The newest is the lowest.
    bits: u64,
    sums: [f32; SUMS],
}

impl History {
    fn bit(&self, age: usize) -> f32 {
        level(self.bits >> age & 1 == 1)
    }

    fn then(self, bit: bool) -> Self {
        let mut input = self.bit(NEAR_BITS - 1);
        let sums = self.sums.map(|sum| {
            input += SUM_KEEPS * (sum - input);
            input
        });
        Self { bits: self.bits << 1 | u64::from(bit), sums }
    }

    fn terms(&self) -> [f32; BIT_TERMS] {
        from_fn(|n| if n < NEAR_BITS { self.bit(n) } else { self.sums[n - NEAR_BITS] })
    }
}

/// The signal at each half of the bits of a span, after the halves that came before.
struct Halves([f32; PAST_HALVES + 2 * SPAN_BITS]);

impl Halves {
    /// The terms that predict one half of a bit, and what it really was.
    fn row(&self, history: &History, bit: usize, half: usize) -> ([f32; TERMS], f32) {
        let (mut terms, from) = ([1.0; TERMS], 2 * bit + half);
        terms[..BIT_TERMS].copy_from_slice(&history.terms());
        terms[BIT_TERMS..][..PAST_HALVES].copy_from_slice(&self.0[from..][..PAST_HALVES]);
        (terms, self.0[from + PAST_HALVES])
    }
}

fn dot(terms: &[f32], weights: &[f32]) -> f32 {
    terms.iter().zip(weights).map(|(term, weight)| term * weight).sum()
}

/// Sets each bit of a word whose miss is over the limit.
fn beyond(misses: [f32; 32], limit: f32) -> u32 {
    pack(misses.map(|miss| miss > limit)) as u32
}

/// The least-squares fit for one half of each bit.
#[derive(Clone, Default)]
struct Fit {
    products: [[f64; TERMS]; TERMS],
    targets: [f64; TERMS],
    energy: f64,
    rows: f64,
    weights: [f32; TERMS],
}

impl Fit {
    fn forget(&mut self) {
        let sums = self.products.as_flattened_mut().iter_mut().chain(&mut self.targets);
        sums.chain([&mut self.energy, &mut self.rows]).for_each(|sum| *sum *= MEMORY);
    }

    fn add(&mut self, (terms, value): ([f32; TERMS], f32)) {
        let (terms, value) = (terms.map(f64::from), f64::from(value));
        for ((products, target), term) in self.products.iter_mut().zip(&mut self.targets).zip(terms)
        {
            products.iter_mut().zip(terms).for_each(|(sum, other)| *sum += term * other);
            *target += term * value;
        }
        self.energy += value * value;
        self.rows += 1.0;
    }

    /// Gives the mean energy that the new weights leave unexplained. `noise` is a guess at that.
    fn solve(&mut self, noise: f32) -> f32 {
        let ridge = |n: usize| if n == 1 { 1e-3 } else { 1e-3 + CAUTION * f64::from(noise) };
        let (mut system, mut weights) = (Cholesky::<TERMS>::default(), self.targets);
        system.factor(|i, j| self.products[i][j] + if i == j { ridge(i) } else { 0.0 });
        system.solve(&mut weights);
        self.weights = weights.map(|weight| weight as f32);
        let explained: f64 =
            (0..TERMS).map(|n| weights[n] * (self.targets[n] + ridge(n) * weights[n])).sum();
        ((self.energy - explained).max(0.0) / (self.rows - TERMS as f64 / 2.0)) as f32
    }
}

/// Reads one word after another, and follows the path and the clock as it goes.
#[derive(Clone)]
pub struct Equaliser {
    /// Of the middle of the next word's first bit, in samples.
    pub position: f64,
    samples_per_bit: f64,
    /// Brings the signal to a power of one.
    gain: f32,
    history: History,
    fits: [Fit; 2],
    /// The usual energy, in each bit, that the model does not explain.
    noise: f32,
}

impl Equaliser {
    /// Learns from a sync word that begins at `position`, and is poised after it. The tape must hold
    /// the signal's sum over each half of a bit.
    pub fn train(signal: &Tape, position: f64, clock_error: f64) -> Self {
        let mut new = Self {
            // A search finds the word's middle.
            position: position - clock_error * (16 * SAMPLES_PER_BIT) as f64,
            samples_per_bit: (1.0 + clock_error) * SAMPLES_PER_BIT as f64,
            gain: 1.0,
            history: History::default(),
            fits: Default::default(),
            noise: 0.0,
        };
        let sync = &new.halves(signal, 0.0).0[..64];
        new.gain = (dot(sync, sync) / 64.0 + 1e-20).sqrt().recip();
        new.history.bits = PREAMBLE.into();
        let histories = new.histories(SYNC);
        // What came before the first bits is only a guess.
        new.learn(&new.halves(signal, 0.0), &histories, 0b11 << 30);
        new.solve();
        new.advance(&histories);
        new
    }

    /// The energy that the model leaves unexplained, over that by which it tells a bit.
    pub fn noise_ratio(&self) -> f32 {
        self.noise / (self.bit_energy() + f32::MIN_POSITIVE)
    }

    /// Reads a word.
    pub fn read(&mut self, signal: &Tape) -> Reading {
        let halves = self.halves(signal, 0.0);
        let bits = self.search(&halves);
        let histories = self.histories(bits);
        let mut misfits = beyond(self.misses(&halves, &histories), self.surprise());

        // A change of level, as from automatic gain, does not make it another signal.
        let correction = self.loudness(&halves, &histories).recip();
        let levelled = Halves(halves.0.map(|half| half * correction));
        let misses = self.misses(&levelled, &histories);
        let levelled_misfits = beyond(misses, self.surprise());
        // In a fade the decisions mean nothing, so the loops coast.
        if (Reading { bits, misfits: levelled_misfits }).fits() {
            misfits &= levelled_misfits;
            self.gain *= correction;
            self.follow_clock(signal, &histories, misses);
            self.learn(&levelled, &histories, beyond(misses, CLICK * self.surprise()));
        }
        self.advance(&histories);
        Reading { bits, misfits }
    }

    /// Goes to this many words before `position`, with all that has been learnt.
    pub fn rewind(&mut self, position: f64, words: u8) {
        self.position = position - 32.0 * f64::from(words) * self.samples_per_bit;
        self.history = History::default();
    }

    fn halves(&self, signal: &Tape, late_bits: f64) -> Halves {
        // A bit is predicted as the next one is chosen, so the span starts a bit early.
        let start_bits = late_bits - 1.25 - PAST_HALVES as f64 / 2.0;
        let position = self.position + start_bits * self.samples_per_bit;
        let clock = Clock { anchor: 0, position, step: self.samples_per_bit / 2.0 };
        let mut halves = [0.0; _];
        Interpolator::default().read(signal, clock, 0, &mut halves);
        Halves(halves.map(|half| half * self.gain))
    }

    /// After each bit of the next word.
    fn histories(&self, word: u32) -> [History; 32] {
        let mut history = self.history;
        from_fn(|n| {
            history = history.then(word << n >> 31 == 1);
            history
        })
    }

    fn advance(&mut self, histories: &[History; 32]) {
        self.history = histories[31];
        self.position += 32.0 * self.samples_per_bit;
    }

    fn bit_energy(&self) -> f32 {
        let near = self.fits.iter().map(|fit| &fit.weights[..NEAR_BITS]);
        near.map(|weights| dot(weights, weights)).sum()
    }

    fn surprise(&self) -> f32 {
        (SURPRISE * self.noise).max(LEAST_SURPRISE * self.bit_energy())
    }

    /// What the bits have to explain, whichever they are.
    fn left_for_bits(&self, halves: &Halves, bit: usize, half: usize) -> f32 {
        let (terms, value) = halves.row(&self.history, bit, half);
        value - dot(&terms[BIT_TERMS..], &self.fits[half].weights[BIT_TERMS..])
    }

    /// The signal's level, over what the model expects.
    fn loudness(&self, halves: &Halves, histories: &[History; 32]) -> f32 {
        // Bits that never change say little, so it leans towards one.
        let [mut heard, mut expected] = [2.0 * self.bit_energy() + f32::MIN_POSITIVE; 2];
        for (n, history) in histories.iter().enumerate() {
            for (half, fit) in self.fits.iter().enumerate() {
                let predicted = dot(&history.terms(), &fit.weights);
                heard += predicted * self.left_for_bits(halves, n, half);
                expected += predicted * predicted;
            }
        }
        (heard / expected).clamp(0.4, 2.5)
    }

    fn search(&self, halves: &Halves) -> u32 {
        let mut paths = [(f32::INFINITY, self.history); PATHS];
        paths[0].0 = 0.0;
        for n in 0..SPAN_BITS {
            let wanted = [0, 1].map(|half| self.left_for_bits(halves, n, half));
            let mut next = [(f32::INFINITY, self.history); PATHS];
            for (cost, history) in paths {
                for history in [false, true].map(|bit| history.then(bit)) {
                    let terms = history.terms();
                    let miss = |half: usize| wanted[half] - dot(&terms, &self.fits[half].weights);
                    let cost = cost + miss(0).powi(2) + miss(1).powi(2);
                    let rival = &mut next[history.bits as usize % PATHS];
                    if cost < rival.0 {
                        *rival = (cost, history);
                    }
                }
            }
            paths = next;
        }
        let best = paths.into_iter().min_by(|a, b| a.0.total_cmp(&b.0));
        best.map_or(0, |(_, history)| (history.bits >> LOOKAHEAD_BITS) as u32)
    }

    /// For each bit, the energy that the model does not explain.
    fn misses(&self, halves: &Halves, histories: &[History; 32]) -> [f32; 32] {
        let miss = |n: usize, half: usize| {
            let (terms, value) = halves.row(&histories[n], n, half);
            (value - dot(&terms, &self.fits[half].weights)).powi(2)
        };
        from_fn(|n| miss(n, 0) + miss(n, 1))
    }

    /// Moves towards the lowest point of a parabola, through the misses early, on time and late.
    fn follow_clock(&mut self, signal: &Tape, histories: &[History; 32], misses: [f32; 32]) {
        const PROBE_BITS: f64 = 0.125;
        let most = CLICK * self.surprise();
        let total =
            |misses: [f32; 32]| f64::from(misses.iter().map(|miss| miss.min(most)).sum::<f32>());
        let [early, late] = [-PROBE_BITS, PROBE_BITS]
            .map(|bits| total(self.misses(&self.halves(signal, bits), histories)));
        // Steady bits have no edges, and so no curve.
        let curve = (early + late - 2.0 * total(misses)).max(f64::from(self.bit_energy()) / 2.0);
        let error_samples = (0.5 * (early - late) / (curve + 1e-20)).clamp(-1.0, 1.0)
            * PROBE_BITS
            * self.samples_per_bit;
        self.position += TIMING_GAIN * error_samples;
        let [least, most] = [-MOST_CLOCK_ERROR, MOST_CLOCK_ERROR]
            .map(|error| (1.0 + error) * SAMPLES_PER_BIT as f64);
        self.samples_per_bit =
            (self.samples_per_bit + RATE_GAIN * error_samples / 32.0).clamp(least, most);
    }

    /// Leaves out the bits that are set in `except`, such as those under a click.
    fn learn(&mut self, halves: &Halves, histories: &[History; 32], except: u32) {
        for (half, fit) in self.fits.iter_mut().enumerate() {
            fit.forget();
            let kept = (0..32).filter(|n| except << n >> 31 == 0);
            kept.for_each(|n| fit.add(halves.row(&histories[n], n, half)));
        }
        self.solve();
    }

    fn solve(&mut self) {
        let noise = self.noise / 2.0;
        self.noise = self.fits.iter_mut().map(|fit| fit.solve(noise)).sum();
    }
}
