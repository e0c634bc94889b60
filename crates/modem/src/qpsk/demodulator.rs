//! Following a signal's symbols, a block at a time.
//!
//! A block is resampled onto the sender's clock, equalised, and turned back by the carrier's phase.
//! The caller then says what it believes was sent, and all three learn from the difference.
//!
//! ```text
//! air → clock → equaliser → × carrier → symbols ─→ the caller's decisions
//!         ↑         ↑           ↑                          │
//!         └─────────┴───────────┴──────────────────────────┘
//! ```
//!
//! The clock and the carrier each have a second-order loop of their own, because over single
//! sideband neither says anything about the other. The carrier's error is the angle between the
//! heard symbols and the sent. The clock's is how much more each symbol holds of the one before it
//! than of the one after: K. H. Mueller and M. Müller, "Timing Recovery in Digital Synchronous Data
//! Receivers" (1976).
//!
//! The equaliser can hide a timing error from that detector, by moving its own weight along its
//! taps. So how far that weight is from the middle counts as a timing error too.

use super::equaliser::{Equaliser, MOST_SAMPLES, TAPS};
use super::{CARRIER_RADIANS_PER_SAMPLE, SAMPLES_PER_SYMBOL, TURN_PERIOD, turn};
use num_complex::Complex32;
use std::f64::consts::TAU;
use voxveil_dsp::{Cholesky, Clock, Interpolator, Tape};

/// The share of a block's error that goes into the position, and into its rate of change.
const CARRIER_GAINS: (f64, f64) = (0.6, 0.08);
const CLOCK_GAINS: (f64, f64) = (0.25, 0.005);
/// The clock's rate is unknown at first, so its gain starts this much higher, and falls away.
const FIRST_CLOCK_RATE_GAIN: f64 = 0.04;
/// The equaliser can make up for any timing, so it and the clock could walk away together. This
/// share of its distance from the middle counts as a timing error.
const CENTRING: f64 = 0.1;
/// The timing detector's output when sampling is one sample late, for pulses of roll-off 0.35.
const TIMING_SLOPE: f64 = 0.44;

/// Room to work out an equaliser's taps in. Any number of demodulators can share one.
pub type Workspace = Cholesky<TAPS>;

/// How symbols that were heard compare with those that were sent.
#[derive(Clone, Copy, Debug)]
pub struct Fit {
    /// The share of their power that the sent ones explain, from 0 to 1.
    pub quality: f32,
    /// How far they are turned, in radians.
    pub phase: f32,
}

impl Fit {
    /// Compares them over the length of `sent`.
    pub fn of(heard: &[Complex32], sent: &[Complex32]) -> Self {
        let product: Complex32 = heard.iter().zip(sent).map(|(a, b)| a * b.conj()).sum();
        let energy: f32 = heard[..sent.len()].iter().map(Complex32::norm_sqr).sum();
        let quality = product.norm_sqr() / (energy * sent.len() as f32 + f32::MIN_POSITIVE);
        Self { quality, phase: product.arg() }
    }

    /// Noise and distortion over signal, as a power ratio.
    pub fn noise_ratio(&self) -> f32 {
        (1.0 - self.quality) / self.quality.max(f32::MIN_POSITIVE)
    }
}

/// Turns a signal into symbols, which are numbered from the first of its opening.
#[derive(Clone, Copy)]
pub struct Demodulator {
    /// Maps the signal's own samples to ours. Symbol 0 is centred on its sample 0.
    clock: Clock,
    /// Maps symbol numbers to the radians by which a tuning error has turned them.
    carrier: Clock,
    clock_rate_gain: f64,
    equaliser: Equaliser,
    interpolator: Interpolator,
    turns: [Complex32; TURN_PERIOD],
    /// The signal around the symbols in hand, on the sender's clock.
    signal: [f32; MOST_SAMPLES],
    first_symbol: usize,
}

impl Demodulator {
    /// One that has yet to [`learn`](Self::learn), for a signal that starts at sample `start`.
    pub(super) fn new(start: i64, detuning_cycles_per_sample: f64) -> Self {
        let step = TAU * detuning_cycles_per_sample * SAMPLES_PER_SYMBOL as f64;
        Self {
            clock: Clock { anchor: 0, position: start as f64, step: 1.0 },
            carrier: Clock { anchor: 0, position: 0.0, step },
            clock_rate_gain: FIRST_CLOCK_RATE_GAIN,
            equaliser: Equaliser::BLANK,
            interpolator: Interpolator::default(),
            turns: std::array::from_fn(turn),
            signal: [0.0; MOST_SAMPLES],
            first_symbol: 0,
        }
    }

    /// Samples from the centre of symbol 0 until the first `count` symbols can be read.
    pub const fn wait_for(count: usize) -> usize {
        count * SAMPLES_PER_SYMBOL + TAPS / 2 + Interpolator::REACH + 3
    }

    /// Where the signal's own sample `sample` falls among ours.
    pub fn position_of(&self, sample: i64) -> f64 {
        self.clock.at(sample)
    }

    /// How much faster the sender's clock runs than ours.
    pub fn clock_ppm(&self) -> f64 {
        (self.clock.step.recip() - 1.0) * 1e6
    }

    /// The tuning error.
    pub fn detuning_cycles_per_sample(&self) -> f64 {
        self.carrier.step / (TAU * SAMPLES_PER_SYMBOL as f64)
    }

    /// The mean square error of recent symbols.
    pub fn misfit(&self) -> f32 {
        self.equaliser.misfit()
    }

    /// Calls symbol number `symbol` number 0 from now on. It must be a multiple of 20.
    pub fn renumber_from(&mut self, symbol: i64) {
        self.clock.anchor -= symbol * SAMPLES_PER_SYMBOL as i64;
        self.carrier.anchor -= symbol;
    }

    /// Takes the signal to be this many samples later than was thought. That turns its phase too.
    pub fn slip(&mut self, samples: f64) {
        self.clock.position += samples;
    }

    /// Takes the symbols to be turned this many radians further than was thought.
    pub fn turn_by(&mut self, radians: f32) {
        self.carrier.position += f64::from(radians);
    }

    /// How nearly, from 0 to 1, the carrier would have to have been reversed, for symbols that have
    /// slipped `late_symbols` to be turned by `radians` when they are read under their old numbers.
    pub fn reversal(&self, late_symbols: i64, radians: f32) -> f32 {
        let renumbered = TAU / TURN_PERIOD as f64 * late_symbols as f64;
        // A slip at our end delays the tuning error's phase too. One at the sender's does not.
        let detuned = self.carrier.step * late_symbols as f64;
        let agreement = |expected: f64| (radians - expected as f32).cos();
        (-agreement(renumbered).max(agreement(renumbered - detuned))).max(0.0)
    }

    /// Takes in hand the symbols from number `first`, and gives them. There may be as many as an
    /// opening has.
    pub fn read<const N: usize>(&mut self, air: &Tape, first: usize) -> [Complex32; N] {
        self.load(air, first, N);
        self.symbols()
    }

    pub(super) fn load(&mut self, air: &Tape, first: usize, count: usize) {
        let start = (first * SAMPLES_PER_SYMBOL) as i64 - TAPS as i64 / 2;
        let signal = &mut self.signal[..count * SAMPLES_PER_SYMBOL + TAPS];
        self.interpolator.read(air, self.clock, start, signal);
        self.first_symbol = first;
    }

    /// The symbols in hand, as the equaliser now makes them.
    pub(super) fn symbols<const N: usize>(&self) -> [Complex32; N] {
        let mut symbols = [Complex32::ZERO; N];
        self.equaliser.filter(&self.signal, &mut symbols);
        symbols.iter_mut().zip(self.turns(N)).for_each(|(symbol, turn)| *symbol *= turn.conj());
        symbols
    }

    /// What each of the first `count` symbols in hand has been turned by, at the sender and on the way.
    fn turns(&self, count: usize) -> impl ExactSizeIterator<Item = Complex32> + use<> {
        let (first, turns) = (self.first_symbol, self.turns);
        let start = self.carrier.at(first as i64).rem_euclid(TAU);
        let step = Complex32::cis(self.carrier.step as f32);
        let mut detuning = Complex32::cis(start as f32) / step;
        (0..count).map(move |n| {
            detuning *= step;
            detuning * turns[(first + n) % TURN_PERIOD]
        })
    }

    /// Fits the equaliser to the first symbols in hand, which were `sent`.
    pub(super) fn learn(&mut self, sent: &[Complex32], workspace: &mut Workspace) {
        let wanted = self.turns(sent.len()).zip(sent).map(|(turn, sent)| turn * sent);
        self.equaliser.learn(&self.signal, wanted, workspace);
    }

    /// Learns from the first symbols in hand, which came out as `heard` and were `sent`, and moves
    /// the carrier and the clock towards them.
    pub fn follow(&mut self, heard: &[Complex32], sent: &[Complex32], workspace: &mut Workspace) {
        let middle = (self.first_symbol + sent.len() / 2) as i64;
        let phase = Fit::of(heard, sent).phase;
        let position = self.carrier.at(middle) + CARRIER_GAINS.0 * f64::from(phase);
        let step = self.carrier.step + CARRIER_GAINS.1 * f64::from(phase) / sent.len() as f64;
        self.carrier = Clock { anchor: middle, position, step };
        self.learn(sent, workspace);

        let early = timing_error(heard, sent, phase) / TIMING_SLOPE
            + CENTRING * f64::from(self.equaliser.off_centre());
        let anchor = middle * SAMPLES_PER_SYMBOL as i64;
        let (moved, samples) = (CLOCK_GAINS.0 * early, (sent.len() * SAMPLES_PER_SYMBOL) as f64);
        let faster = self.clock.step + self.clock_rate_gain * early / samples;
        self.clock_rate_gain = (0.95 * self.clock_rate_gain).max(CLOCK_GAINS.1);
        let step = Clock::plausible_step(faster);
        // Reading later also advances the carrier, which is no news to its loop.
        let radians_per_sample = f64::from(CARRIER_RADIANS_PER_SAMPLE);
        self.carrier.position += radians_per_sample * moved;
        self.carrier.step +=
            radians_per_sample * (step - self.clock.step) * SAMPLES_PER_SYMBOL as f64;
        self.clock = Clock { anchor, position: self.clock.at(anchor) + moved, step };
    }
}

/// Mueller and Müller's detector: a symbol that is sampled early holds more of the one before it
/// than of the one after. The eighth of a turn between them is taken out.
fn timing_error(heard: &[Complex32], sent: &[Complex32], phase: f32) -> f64 {
    let straighten = Complex32::cis(-phase);
    let eighth = Complex32::cis(std::f32::consts::FRAC_PI_4);
    let error = |n: usize| heard[n] * straighten - sent[n];
    let leak = |n: usize| {
        (error(n) * eighth * sent[n - 1].conj()).re - (error(n - 1) * (sent[n] * eighth).conj()).re
    };
    f64::from((1..sent.len()).map(leak).sum::<f32>() / sent.len() as f32).clamp(-0.5, 0.5)
}

#[cfg(test)]
mod tests {
    use super::super::{Modulator, OPENING_SYMBOLS, OpeningSearch, Training, symbols_of};
    use super::*;
    use std::f32::consts::PI;
    use voxveil_dsp::{Oscillator, SLACK, Shifter};

    const SAMPLES: usize = 2000;
    const TRAINING: Training = Training { seed: 0x0E4, spacing_samples: SAMPLES };

    fn mistuned(wave: &[f32], hz: f64) -> Vec<f32> {
        let mut heard = vec![0.0; SAMPLES];
        let padded = [&wave[..SAMPLES], &[0.0; 100 + SLACK]].concat();
        Shifter::default().shift(&padded, Oscillator::new(hz / 8e3, 0.0), &mut heard);
        heard
    }

    #[test]
    fn a_slip_at_either_end_reverses_no_carrier_even_off_tune() {
        let (late, first) = (37, OPENING_SYMBOLS + 64);
        let mut random = fastrand::Rng::with_seed(1);
        let data: [Complex32; 192] = symbols_of(std::iter::repeat_with(|| random.bool()));
        let mut wave = [0.0; SAMPLES];
        let symbols = TRAINING.opening(1).into_iter().chain(data);
        Modulator::new(0.3, SAMPLES).render(symbols, &mut wave[100..1700]);
        let slipped = |wave: &[f32]| {
            [&wave[..1100], &vec![0.0; late * SAMPLES_PER_SYMBOL], &wave[1100..]].concat()
        };
        for hz in [0.0, 18.0, -18.0] {
            for air in [mistuned(&slipped(&wave), hz), slipped(&mistuned(&wave, hz))] {
                let wait = Demodulator::wait_for(OPENING_SYMBOLS);
                let mut search = OpeningSearch::new(TRAINING, wait, SAMPLES);
                let found =
                    air.iter().filter_map(|&x| search.push(&[x]).and_then(|at| search.read(at)));
                let mut lost = found.last().unwrap().demodulator;
                let heard: [Complex32; 64] = lost.read(search.signal(), first + late);
                let fit = Fit::of(&heard, &data[64..128]);
                assert!(fit.quality > 0.9, "{hz} Hz: {fit:?}");
                let reversal = |radians| lost.reversal(late as i64, radians);
                assert_eq!(reversal(fit.phase), 0.0, "{hz} Hz");
                assert!(hz != 0.0 || reversal(fit.phase + PI) > 0.95);
            }
        }
    }
}
