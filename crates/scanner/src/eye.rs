//! The eye pattern of a baseband signal: many symbols, drawn one over another.
//!
//! The symbol clock is found afresh for each short piece, as the phase at which the eye is widest
//! open. So it needs no sync word, and no key.

use crate::{Heard, Signal};
use std::ops::Range;
use voxveil_digital::nxdn::receive_response;
use voxveil_dsp::{Converter, fir};
use voxveil_engine::Mode;
use voxveil_modem::baseband::pulse;

const PIECE_SYMBOLS: usize = 100;
const MOST_SYMBOLS: f64 = 1500.0;
const FILTER_SYMBOLS: usize = 8;

/// A signal for a data port.
#[derive(Clone, Debug)]
pub struct Baseband {
    symbol_rate: u32,
    /// Four levels are NXDN's, whose eye opens only after its receive filter.
    has_four_levels: bool,
    /// The part of the recording to draw.
    pub seconds: Range<f64>,
}

/// What a baseband signal looks like.
pub struct Eye {
    /// Each is two symbols long, and has a symbol's centre at its middle.
    pub traces: Vec<Vec<f32>>,
    /// Where the symbols should be, as shares of full scale, from the lowest.
    pub levels: Vec<f32>,
    /// The RMS of their distance from there, over the outer level.
    pub error: f32,
}

impl Baseband {
    /// In each trace of an eye.
    pub const SAMPLES_PER_SYMBOL: usize = 16;

    /// `None` for a signal of any other kind.
    pub fn of(heard: &Heard) -> Option<Self> {
        let (symbol_rate, has_four_levels) = match &heard.signal {
            Signal::Keyed(keyed) if keyed.mode == Mode::Guard => (9600, false),
            Signal::Keyed(keyed) if keyed.mode == Mode::Nxdn => {
                (u32::from(keyed.call.bit_rate?) / 2, true)
            }
            Signal::Pager { bit_rate } => (*bit_rate, false),
            _ => return None,
        };
        let Range { start, end } = heard.seconds;
        let (middle, reach) = (
            start.midpoint(end),
            (MOST_SYMBOLS / f64::from(symbol_rate)).min(0.7 * (end - start)) / 2.0,
        );
        Some(Self { symbol_rate, has_four_levels, seconds: middle - reach..middle + reach })
    }

    /// `audio` is what was heard in [`seconds`](Self::seconds). `None` if it is too little.
    pub fn eye(&self, audio: &[f32], sample_rate_hz: u32) -> Option<Eye> {
        const STEP: usize = Baseband::SAMPLES_PER_SYMBOL;
        let mut signal = Converter::convert(sample_rate_hz, self.symbol_rate * STEP as u32, audio);
        if self.has_four_levels {
            let taps = pulse(STEP, FILTER_SYMBOLS, receive_response);
            signal = signal
                .windows(taps.len())
                .map(|window| fir::dot(window, &taps) / STEP as f32)
                .collect();
        }
        let (mut traces, mut centres) = (Vec::new(), Vec::new());
        for piece in signal.chunks_exact((PIECE_SYMBOLS + 3) * STEP) {
            let at = |phase: usize| {
                piece[STEP + phase..].iter().step_by(STEP).take(PIECE_SYMBOLS).copied()
            };
            let opening = |phase: &usize| {
                let (levels, error) = self.fit(&at(*phase).collect::<Vec<_>>());
                // A run of one symbol has no levels to fit.
                ((levels[1] - levels[0]) * (1.0 - levels.len() as f32 * error)).max(0.0)
            };
            let phase = (0..STEP).max_by(|a, b| opening(a).total_cmp(&opening(b)))?;
            centres.extend(at(phase));
            traces.extend(
                piece[phase..]
                    .windows(2 * STEP + 1)
                    .step_by(STEP)
                    .take(PIECE_SYMBOLS)
                    .map(Vec::from),
            );
        }
        let (levels, error) = self.fit(&centres);
        error.is_finite().then_some(Eye { traces, levels, error })
    }

    /// The evenly spaced levels that suit these symbols best, by least squares, and the error.
    fn fit(&self, symbols: &[f32]) -> (Vec<f32>, f32) {
        let alphabet: &[f32] =
            if self.has_four_levels { &[-1.0, -1.0 / 3.0, 1.0 / 3.0, 1.0] } else { &[-1.0, 1.0] };
        let mean = |values: &[f32]| values.iter().sum::<f32>() / values.len() as f32;
        let (mut centre, mut outer, mut error) =
            (0.0, (fir::power(symbols) / fir::power(alphabet)).sqrt(), 0.0);
        for _ in 0..4 {
            let nearest = |symbol: &f32| {
                let distance = |level: &f32| (centre + outer * level - symbol).abs();
                alphabet
                    .iter()
                    .copied()
                    .min_by(|a, b| distance(a).total_cmp(&distance(b)))
                    .unwrap_or(0.0)
            };
            let decided: Vec<f32> = symbols.iter().map(nearest).collect();
            let (heard_mean, decided_mean) = (mean(symbols), mean(&decided));
            outer = (fir::dot(symbols, &decided) / symbols.len() as f32
                - heard_mean * decided_mean)
                / (fir::power(&decided) - decided_mean * decided_mean);
            centre = heard_mean - outer * decided_mean;
            let misses: Vec<f32> = symbols
                .iter()
                .zip(&decided)
                .map(|(heard, level)| heard - centre - outer * level)
                .collect();
            error = fir::power(&misses).sqrt() / outer;
        }
        (alphabet.iter().map(|level| centre + outer * level).collect(), error)
    }
}

impl Eye {
    /// Half the distance between the outer levels.
    pub fn outer_level(&self) -> f32 {
        (self.levels[self.levels.len() - 1] - self.levels[0]) / 2.0
    }
}
