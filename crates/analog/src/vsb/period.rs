//! One period of a transmission: where it lies, and reading it as it was sent.

use super::alignment::{Aligner, Alignment};
use super::equaliser::{self, Filter, MOST_TAPS};
use super::header::Header;
use super::{PERIOD, Version, hops, lapped};
use voxveil_dsp::fir::correlate;
use voxveil_dsp::{Clock, Comb, Interpolator, Tape};
use voxveil_mode_core::{MAX_BLOCK, MAX_SLIP};

/// The output's clock follows the sender's smoothly while it is within this many samples.
pub(super) const SLEW_LIMIT: usize = 8;

impl Version {
    /// From the start of a period on the air to its first speech at the output, on a plain path.
    pub(super) const fn latency(self) -> usize {
        // Version 2's allowance for sharp filters also gives its pilot time to be heard.
        let path = match self {
            Self::One => equaliser::LEAST_LOOKAHEAD,
            Self::Two => equaliser::LEAST_LOOKAHEAD + 2 * equaliser::LOOKAHEAD_PER_FILTER,
        };
        self.latency_for(path)
    }

    /// The same, on a path that takes `lookahead` samples to undo.
    const fn latency_for(self, lookahead: usize) -> usize {
        self.gap() as usize
            + lookahead
            + Interpolator::REACH
            + 2
            + lapped::LOOKAHEAD
            + self.output_lookahead()
    }

    /// By how many samples the sender's filters delay the weight of speech. It cannot state that itself,
    /// because its bursts are not delayed.
    pub(super) const fn filter_delay(self) -> usize {
        match self {
            Self::One => 6,
            Self::Two => 7,
        }
    }

    /// How far the descrambling runs ahead of the output.
    pub(super) const fn output_lookahead(self) -> usize {
        let comb = match self {
            Self::One => 0,
            Self::Two => Comb::BLOCK + Comb::LOOKAHEAD,
        };
        comb + Interpolator::REACH + 2 + SLEW_LIMIT + 2
    }
}

/// All that is needed to descramble one period.
#[derive(Clone, Copy)]
pub(super) struct Period {
    pub header: Header,
    /// Counted from the period at which we joined.
    pub number: i64,
    /// In the period's own samples.
    pub alignment: Alignment,
    pub filter: Filter,
    /// Of the last burst that was heard.
    pub burst_power: f32,
    pub noise_ratio: f32,
    /// From its start on the air to its first speech at the output.
    pub latency: usize,
    /// The samples by which it is played later than that. This grows when time is dropped from the
    /// signal, so that the speech keeps its rhythm, and shrinks when time is put in.
    pub surplus: f64,
    /// What slips since the last burst have asked of the surplus, beyond its limits. It is kept so
    /// that a slip which proves false can be taken back whole.
    pub overflow: f64,
}

impl Period {
    /// The period that is `periods` later, or earlier, if nothing changes.
    pub fn moved(self, periods: i64) -> Self {
        let alignment = self.alignment.counted_from(periods * PERIOD);
        Self {
            header: self.header.moved(periods),
            number: self.number + periods,
            alignment,
            ..self
        }
    }

    /// Where its own sample `sample` falls among ours.
    pub fn position_of(&self, sample: i64) -> f64 {
        self.alignment.clock.at(sample)
    }

    /// How far our input must have got before its own samples up to `end` can be equalised.
    pub fn input_needed(&self, end: i64) -> i64 {
        Interpolator::end_needed(self.position_of(end + self.lookahead() as i64))
    }

    fn lookahead(&self) -> usize {
        self.filter.lookahead + self.alignment.lookahead()
    }

    /// Makes the latency long enough for the path. It never gets shorter during a transmission.
    pub fn allow_for_path(&mut self) {
        let version = self.header.version;
        self.latency =
            self.latency.max(version.latency()).max(version.latency_for(self.lookahead()));
    }

    /// Takes up as much as it can of a slip that has made the signal `late`, or early.
    pub fn absorb(&mut self, late: f64) {
        let wanted = self.surplus + self.overflow - late;
        self.surplus = wanted.clamp(0.0, MAX_SLIP as f64);
        self.overflow = wanted - self.surplus;
    }

    /// Maps output samples to the squeezed ones of the whole transmission, if the output runs
    /// `look_back` samples late. It is anchored at `now`.
    pub fn output_clock(&self, now: i64, look_back: usize) -> Clock {
        let version = self.header.version;
        let step = 1.0 / (version.squeeze() * self.alignment.clock.step);
        let start = self.position_of(0) + self.filter.advance;
        let since_start = (now - (self.latency + look_back) as i64) as f64 - self.surplus - start;
        Clock {
            anchor: now,
            position: (self.number * version.squeezed()) as f64 + since_start * step,
            step,
        }
    }
}

/// Reads a period as it was sent: aligned, and then equalised.
pub(super) struct PeriodReader {
    aligner: Aligner,
    aligned: Tape,
    pub equalised: Tape,
}

impl PeriodReader {
    pub fn new() -> Self {
        let tape = || Tape::new(MAX_BLOCK + hops::LONGEST as usize + MOST_TAPS);
        Self { aligner: Aligner::default(), aligned: tape(), equalised: tape() }
    }

    /// Forgets what was read, to go on from the period's own sample `first`.
    pub fn restart(&mut self, period: &Period, first: i64) {
        self.aligned.skip_to(first - (period.filter.taps().len() - period.filter.lookahead) as i64);
        self.equalised.skip_to(first);
    }

    /// Completes the equalised tape up to `end`.
    pub fn read_to(&mut self, period: &Period, air: &Tape, end: i64) {
        let (taps, lookahead) = (period.filter.taps(), period.filter.lookahead as i64);
        let first = self.aligned.end();
        self.aligner.read(air, &period.alignment, first, self.aligned.grow_to(end + lookahead));

        let first = self.equalised.end() + lookahead + 1 - taps.len() as i64;
        let fresh = self.equalised.grow_to(end);
        correlate(self.aligned.read_with_slack(first, fresh.len() + taps.len() - 1), taps, fresh);
    }
}
