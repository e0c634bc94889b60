//! Openings: making one, and finding and reading one with nothing known beforehand.
//!
//! A matched filter finds the training symbols, at any level and tuning. They then give the tuning
//! error and a first equaliser, with which the header is decoded.

use super::*;
use crate::bits::{crc, join, pn9};
use crate::doubles::{self, DoubleWatch, Pattern, Sign};
use voxveil_dsp::{CarrierCorrelator, Detuning, Scanning, Tape};

/// The bits that a header carries. A 16-bit CRC follows them.
pub const BODY_BITS: u32 = 96;
const CRC_POLYNOMIAL: u128 = 0x1_1021;

const TRAINING_SAMPLES: usize = TRAINING_SYMBOLS * SAMPLES_PER_SYMBOL;
/// The part of the training that the matched filter looks for. It leaves out the first symbols,
/// in which a radio's gain may still be settling.
const TEMPLATE: std::ops::Range<usize> = 96..288;
/// The share of the signal's energy that the template must explain; and then the whole training.
const MIN_MATCH: f32 = 0.22;
const MIN_TRAINING_MATCH: f32 = 0.15;
/// A header that fails its check is decoded again, with an equaliser that has learnt from it. But
/// noise fits its nearest codeword by about 0.45, and is not worth that.
const DECODING_ROUNDS: usize = 3;
const MIN_RETRY_QUALITY: f32 = 0.48;

/// Which signal an opening belongs to. Each has training symbols of its own.
#[derive(Clone, Copy)]
pub struct Training {
    /// The first state of the nine-bit register that makes them.
    pub seed: u16,
    /// From one opening to the next, where they come in a row.
    pub spacing_samples: usize,
}

impl Training {
    /// The training symbols.
    pub fn symbols(self) -> [Complex32; TRAINING_SYMBOLS] {
        symbols_of(pn9(self.seed))
    }

    /// The whole opening, with `body` in its header.
    pub fn opening(self, body: u128) -> [Complex32; OPENING_SYMBOLS] {
        self.with_header(with_check(body))
    }

    fn with_header(self, checked: u128) -> [Complex32; OPENING_SYMBOLS] {
        let header = CODE.encode(checked, HEADER_SYMBOLS as u32);
        symbols_of(pn9(self.seed).take(2 * TRAINING_SYMBOLS).chain(header))
    }
}

/// An opening whose check passed.
pub struct HeardOpening {
    /// What its header carries.
    pub body: u128,
    /// How well it came through.
    pub fit: Fit,
    /// Ready for the symbols after it.
    pub demodulator: Demodulator,
}

/// Scans a stream for openings with one kind of training. Any loud squelch tone should have been
/// filtered out of it.
pub struct OpeningSearch {
    training: Training,
    /// The training's waveform from the centre of its first symbol, in two phases.
    waves: [[f32; TRAINING_SAMPLES]; 2],
    correlator: CarrierCorrelator,
    workspace: Workspace,
    doubles: DoubleWatch,
    sign: Option<Sign>,
}

impl OpeningSearch {
    /// Reports each opening `wait` samples after the centre of its first symbol, and keeps `memory`
    /// samples of the stream before that.
    pub fn new(training: Training, wait: usize, memory: usize) -> Self {
        assert!(wait >= Demodulator::wait_for(OPENING_SYMBOLS), "the header must be in");
        let waves: [[f32; TRAINING_SAMPLES]; 2] = [Complex32::ONE, Complex32::I].map(|phase| {
            let mut wave = [0.0; PULSE_REACH + TRAINING_SAMPLES];
            Modulator::new(1.0, wave.len())
                .render(training.symbols().map(|s| s * phase), &mut wave);
            std::array::from_fn(|n| wave[PULSE_REACH + n])
        });
        let pattern = Pattern::new(
            [&waves[0], &waves[1]],
            TRAINING_SYMBOLS,
            MOST_DETUNING,
            training.spacing_samples,
            OPENING_SYMBOLS * SAMPLES_PER_SYMBOL,
        );
        let peak_width = 3 * SAMPLES_PER_SYMBOL;
        let scanning = Scanning {
            min_strength: doubles::LEAST_MATCH,
            most_detuning: MOST_DETUNING,
            peak_width,
            wait,
            memory: memory.max(pattern.memory_samples()),
        };
        let correlator = CarrierCorrelator::new(&waves[0], TEMPLATE, scanning);
        let (workspace, doubles) = (Workspace::default(), DoubleWatch::new(pattern));
        Self { training, waves, correlator, workspace, doubles, sign: None }
    }

    /// The stream, as a demodulator should read it.
    pub fn signal(&self) -> &Tape {
        self.correlator.signal()
    }

    /// The stream, and room for a demodulator to work in.
    pub fn signal_and_workspace(&mut self) -> (&Tape, &mut Workspace) {
        (self.correlator.signal(), &mut self.workspace)
    }

    /// The most samples that the next [`push`](Self::push) may take.
    pub fn room(&self) -> usize {
        self.correlator.room()
    }

    /// Scans `samples`. If what may be an opening falls due with them, gives where it starts.
    pub fn push(&mut self, samples: &[f32]) -> Option<i64> {
        let found = self.correlator.push(samples)?;
        let air = self.correlator.signal();
        self.sign = self.doubles.sight(air, found.start, |start, detuning| {
            let known = self.training.symbols();
            let (_, heard) = train(air, &mut self.workspace, start, detuning, &known);
            doubles::blur(heard, 0..TRAINING_SYMBOLS)
        });
        (found.strength > MIN_MATCH).then_some(found.start)
    }

    /// Any sign of a double that the last [`push`](Self::push) found.
    pub fn take_sign(&mut self) -> Option<Sign> {
        self.sign.take()
    }

    /// Reads the opening that [`push`](Self::push) has just pointed to, if it is one.
    pub fn read(&mut self, start: i64) -> Option<HeardOpening> {
        let (air, workspace) = (self.correlator.signal(), &mut self.workspace);
        let heard = air.read(start, TRAINING_SAMPLES);
        let detuning = Detuning::measure(heard, [&self.waves[0], &self.waves[1]], MOST_DETUNING);
        if detuning.strength < MIN_TRAINING_MATCH {
            return None;
        }
        let measured = detuning.cycles_per_sample;
        let guesses = [(measured.abs() < SLIGHT_DETUNING).then_some(0.0), Some(measured)];
        let (body, guess, heard) = guesses.into_iter().flatten().find_map(|guess| {
            let (_, mut heard) = train(air, workspace, start, guess, &self.training.symbols());
            for _ in 0..DECODING_ROUNDS {
                let checked = decode_header(&heard[TRAINING_SYMBOLS..]);
                if with_check(checked >> 16) == checked {
                    return Some((checked >> 16, guess, heard));
                }
                // Most of a wrong header is right, and more than doubles what there is to learn from.
                let likely = self.training.with_header(checked);
                if Fit::of(&heard[TRAINING_SYMBOLS..], &likely[TRAINING_SYMBOLS..]).quality
                    < MIN_RETRY_QUALITY
                {
                    break;
                }
                heard = train(air, workspace, start, guess, &likely).1;
            }
            None
        })?;

        // The whole opening is known now, and shows the tuning better than its training did.
        let sent = self.training.opening(body);
        let [first, second] = [0, OPENING_SYMBOLS / 2]
            .map(|skip| Fit::of(&heard[skip..], &sent[skip..][..OPENING_SYMBOLS / 2]).phase);
        let drift = Complex32::cis(second - first).arg() / TAU;
        let detuning = guess + f64::from(drift) / (OPENING_SYMBOLS / 2 * SAMPLES_PER_SYMBOL) as f64;
        let (demodulator, heard) = train(air, workspace, start, detuning, &sent);
        Some(HeardOpening { body, fit: Fit::of(&heard, &sent), demodulator })
    }
}

/// A demodulator that has learnt from the first symbols, and what it makes of the opening.
fn train(
    air: &Tape,
    workspace: &mut Workspace,
    start: i64,
    detuning: f64,
    known: &[Complex32],
) -> (Demodulator, [Complex32; OPENING_SYMBOLS]) {
    let mut demodulator = Demodulator::new(start, detuning);
    demodulator.load(air, 0, OPENING_SYMBOLS);
    demodulator.learn(known, workspace);
    let heard = demodulator.symbols();
    (demodulator, heard)
}

/// A header's body, followed by its CRC.
pub fn with_check(body: u128) -> u128 {
    join([(body, BODY_BITS), (crc(body, BODY_BITS, CRC_POLYNOMIAL), 16)])
}

/// The likeliest body and check.
fn decode_header(symbols: &[Complex32]) -> u128 {
    // A click from a fading FM signal is far louder than a symbol, and says nothing.
    let soft: [[f32; 2]; HEADER_SYMBOLS] = std::array::from_fn(|n| {
        let symbol = symbols[n] / symbols[n].norm_sqr().max(1.0);
        [symbol.re, symbol.im]
    });
    CODE.decode(soft.as_flattened())
}

#[cfg(test)]
mod tests {
    use super::*;
    use voxveil_dsp::{Oscillator, SLACK, Shifter};

    #[test]
    fn an_opening_is_read_at_any_tuning_error_and_measures_it() {
        let (training, mut random) =
            (Training { seed: 0x0E4, spacing_samples: 824 }, fastrand::Rng::with_seed(1));
        for hz in [-100.0, -61.0, -14.0, 0.0, 1.5, 44.0, 100.0] {
            let body = random.u128(..1 << BODY_BITS);
            let (mut sent, mut heard) = ([0.0; 1400 + SLACK], [0.0; 1300]);
            Modulator::new(0.3, 1000).render(training.opening(body), &mut sent[300..1200]);
            Shifter::default().shift(&sent, Oscillator::new(hz / 8e3, random.f64()), &mut heard);
            let mut search =
                OpeningSearch::new(training, Demodulator::wait_for(OPENING_SYMBOLS), 0);
            let noisy = heard.map(|sample| sample + 0.2 * (random.f32() - 0.5));
            let found =
                noisy.iter().find_map(|&x| search.push(&[x]).and_then(|at| search.read(at)));
            let found = found.unwrap_or_else(|| panic!("{hz} Hz"));
            assert_eq!(found.body, body);
            assert!((found.demodulator.detuning_cycles_per_sample() * 8e3 - hz).abs() < 0.4);
        }
    }
}
