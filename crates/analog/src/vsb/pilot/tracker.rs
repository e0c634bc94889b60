//! Following a pilot whose symbols are known.
//!
//! ```text
//! calibrating ──a steady run──→ locked ──symbols stop fitting──→ lost ──1.5 s──→ (call over)
//!                                 ↑                                │
//!                                 └───────found, moved or not──────┘
//! ```
//!
//! **Calibrating.** A radio's filters delay and turn the pilot more than they do the speech. So the
//! first 16 symbols that fit become a reference for how it looks when in step, and all later ones
//! are measured against that. A pilot that is never heard at all, as through a radio that stops at
//! 2500 Hz, changes nothing.
//!
//! **Locked.** Each symbol is divided by what was sent, and `health` judges it. The phase of a calm
//! one steers the clock, or on single sideband the tuning, through a critically damped second-order
//! phase-locked loop. Phase cannot show an error of whole carrier cycles, so every eight symbols
//! the envelope is asked about that, as `finder` explains.
//!
//! **Lost.** The speech is concealed, since it would only be garble. At each symbol the pilot is
//! looked for where it was, as after a fade, and then wherever a slip could have put it. A missed
//! burst also counts as a loss, and a burst that is heard ends one.
//!
//! Every symbol leaves a `Reading` for the playback. A loss or a return is noticed a few symbols
//! late, so the readings of those symbols are then put right.

use super::finder::{Finder, GRID, LONG_RUN, Run, SHORT_RUN};
use super::health::{Health, IN_PHASE_RADIANS, Verdict};
use super::meter::Meter;
use super::*;
use crate::vsb::alignment::Alignment;
use std::f64::consts::TAU;
use std::ops::Range;
use voxveil_dsp::fir::power;
use voxveil_dsp::{Clock, Tape};

/// How much later than the rest of the band a radio's filters may bring the pilot, in samples.
pub(super) const LAGS: Range<i64> = -20..61;
/// In symbols: how often calibration is tried, the carrier's cycle is checked, and the playback
/// hears of the phase loop's work.
const CALIBRATE_EVERY: usize = 8;
const CHECK_EVERY: usize = 8;
const LONG_CHECK_EVERY: usize = 3 * CHECK_EVERY;
const STEER_EVERY: usize = 8;
/// This many symbols in a row that are in phase again end a fade.
const RETURNING: usize = 4;
/// They must have this share of the size that the pilot had, since a closing burst spills a little
/// onto it and is sometimes in phase. A weaker pilot has to be found by a longer run.
const LEAST_RETURNING_SHARE: f32 = 0.45;
/// A loss is noticed up to this many symbols after it begins.
const NOTICING: usize = 6;
/// On an edited track, so many symbols that fit no better than this show a cut.
const CUT_RUN: (usize, f32) = (6, 0.6);
/// The log of the odds at which the carrier is taken to be in the wrong cycle.
const WRONG_CYCLE_LOG_ODDS: f64 = 7.0;
const MOST_LOST_SYMBOLS: usize = 150;
/// The phase loop's gain starts at the first of these, and settles to the second.
const LOOP_GAINS: (f64, f64) = (0.2, 0.05);
/// The most that the path's gain is corrected by, either way.
const MOST_GAIN: f32 = 10.0;
/// The most that the correction rises by in a symbol. A call that is cut off looks at first like one
/// that has been turned down, and its last moment would be turned up to a blast.
const MOST_GAIN_RISE: f32 = 1.5;

/// What has come of a symbol.
pub(in crate::vsb) enum PilotNews {
    Nothing,
    /// The alignment has been nudged.
    Steered,
    /// The alignment has moved `late`, and that holds from the period's own sample `from`.
    Slipped {
        late: f64,
        from: i64,
    },
    /// The signal has gone.
    Gone,
}

/// What is known of a pilot once it has been heard.
#[derive(Clone, Copy)]
struct Calibration {
    /// How it looks when it is exactly in step.
    reference: Run,
    health: Health,
    /// Symbols since it was locked or lost, whichever it now is.
    symbols: usize,
    is_lost: bool,
    /// How many of the latest symbols in a row were calm and in phase.
    true_symbols: usize,
    /// Whether the timing has been moved since the carrier's cycle was last checked.
    has_moved: bool,
    /// The period's own sample up to which all was well, and the pilot's size then.
    calm_until: i64,
    calm_level: f32,
    loop_gain: f64,
}

impl Calibration {
    fn lock(&mut self, level: f32) {
        self.health.resume(self.reference.mean * (level / self.reference.mean.norm()));
        self.symbols = 0;
        self.is_lost = false;
    }
}

/// How far the speech can be trusted from the period's own sample `from`, and any news.
struct Finding {
    from: i64,
    trust: f32,
    news: PilotNews,
}

pub(in crate::vsb) struct PilotTracker {
    meter: Meter,
    symbols: [Complex32; SYMBOLS],
    next: usize,
    /// The first symbol that can be calibrated by.
    earliest: usize,
    calibration: Option<Calibration>,
    /// What undoes the path's changes of gain, as of the last symbol.
    gain: f32,
}

/// The period's sample at which a symbol begins.
const fn start_of(symbol: usize) -> i64 {
    (symbol * SYMBOL_SAMPLES) as i64
}

impl PilotTracker {
    pub fn new() -> Self {
        Self {
            meter: Meter::new(0.0),
            symbols: [Complex32::ZERO; SYMBOLS],
            next: SYMBOLS,
            earliest: FIRST_SYMBOL,
            calibration: None,
            gain: 1.0,
        }
    }

    /// Forgets what the pilot looked like.
    pub fn recalibrate(&mut self) {
        self.calibration = None;
        self.gain = 1.0;
    }

    /// Goes on from the period's own sample `from`. Its burst carries `data`.
    pub fn begin_period(&mut self, data: u128, alignment: &Alignment, from: i64) {
        self.meter.retune(alignment.detuning());
        self.symbols = self.meter.as_measured(&symbols(data));
        self.next = (from.max(0) as usize / SYMBOL_SAMPLES).clamp(FIRST_SYMBOL, SYMBOLS);
        self.earliest = FIRST_SYMBOL;
    }

    /// Forgets what the pilot looked like, and takes the air so far to be another signal's.
    pub fn recalibrate_from_now(&mut self) {
        self.recalibrate();
        // A pulse is wide, so the next few symbols still have some of it.
        self.earliest = self.next + 3;
    }

    /// A burst has just shown the signal to be there, and in step.
    pub fn confirm(&mut self) {
        if let Some(calibration) = &mut self.calibration {
            calibration.lock(calibration.health.level);
        }
    }

    /// The burst of the period at `alignment` has not come. A closing burst may be on its way
    /// instead, so nothing is trusted until the pilot is heard again.
    pub fn doubt(&mut self, alignment: &Alignment, readings: &mut Readings) {
        // The first hop's fold reaches back into the period before.
        let [from, to] =
            [-start_of(1), start_of(FIRST_SYMBOL)].map(|sample| alignment.clock.at(sample));
        readings.set(from, to, Reading { trust: 0.0, ..Reading::PLAIN });
        if let Some(calibration) = self.calibration.as_mut().filter(|pilot| !pilot.is_lost) {
            calibration.is_lost = true;
            (calibration.symbols, calibration.true_symbols) = (0, 0);
        }
    }

    pub fn is_locked(&self) -> bool {
        self.calibration.is_some_and(|calibration| !calibration.is_lost)
    }

    /// For how long every symbol has been as it should be.
    pub fn true_samples(&self) -> usize {
        self.calibration.map_or(0, |calibration| calibration.true_symbols * SYMBOL_SAMPLES)
    }

    /// When the next symbol will be in.
    pub fn deadline(&self, alignment: &Alignment) -> i64 {
        let lag = self.calibration.map_or(0.0, |calibration| calibration.reference.late);
        let end = centre(self.next) + REACH as i64 + lag as i64 + GRID;
        if self.next < SYMBOLS { alignment.clock.at(end) as i64 } else { i64::MAX }
    }

    /// Takes the symbol that is due.
    pub fn step(
        &mut self,
        air: &Tape,
        alignment: &mut Alignment,
        readings: &mut Readings,
    ) -> PilotNews {
        let symbol = self.next;
        self.next += 1;
        let finding = match self.calibration {
            None => {
                self.calibration = self.calibrate(air, alignment, symbol);
                Finding { from: start_of(symbol), trust: 1.0, news: PilotNews::Nothing }
            }
            Some(mut calibration) => {
                calibration.symbols += 1;
                let finding = match calibration.is_lost {
                    true => self.look_for(&mut calibration, air, alignment, symbol),
                    false => self.follow(&mut calibration, air, alignment, symbol),
                };
                self.calibration = Some(calibration);
                finding
            }
        };
        let gain = self.calibration.map_or(1.0, |Calibration { reference, health, .. }| {
            (reference.mean.norm() / health.level).clamp(MOST_GAIN.recip(), MOST_GAIN)
        });
        // The speech starts a little before the pilot does. The first symbol's reading covers that
        // too, and is played before a second can correct it.
        let most_rise = if symbol == FIRST_SYMBOL { 1.0 } else { MOST_GAIN_RISE };
        self.gain = gain.min(most_rise * self.gain);
        let from = if finding.from <= start_of(FIRST_SYMBOL) { 0 } else { finding.from };
        let [from, to] = [from, start_of(self.next)].map(|sample| alignment.clock.at(sample));
        readings.set(from, to, Reading { gain: self.gain, trust: finding.trust });
        finding.news
    }

    /// For an edited track: the period's own sample at which the pilot has just been cut off, if it has.
    /// `health` forgives what a radio does, and so can take another clip's pilot for this one for 0.3 s.
    pub fn find_cut(&self, air: &Tape, alignment: &Alignment) -> Option<i64> {
        let lag = self.calibration.map_or(0.0, |calibration| calibration.reference.late);
        let run = |symbols| self.finder(air, alignment).run(symbols, lag);
        let newest = self.next.checked_sub(CUT_RUN.0).filter(|&first| first >= self.earliest)?;
        if run(newest..self.next).quality > CUT_RUN.1 {
            return None;
        }
        let first = newest.saturating_sub(CUT_RUN.0).max(self.earliest);
        let explained = |end: usize| (end, run(first..end).mean.norm_sqr() * (end - first) as f32);
        let (end, _) = (first + 1..self.next).map(explained).max_by(|a, b| a.1.total_cmp(&b.1))?;
        Some(start_of(end - 1))
    }

    fn finder<'a>(&'a self, air: &'a Tape, alignment: &'a Alignment) -> Finder<'a> {
        Finder { meter: &self.meter, symbols: &self.symbols, air, alignment }
    }

    fn calibrate(&self, air: &Tape, alignment: &Alignment, newest: usize) -> Option<Calibration> {
        // The newest symbol is left out, as its pulse may not all be in.
        let first = newest.checked_sub(LONG_RUN.0)?;
        first.checked_sub(self.earliest).filter(|since| since % CALIBRATE_EVERY == 0)?;
        let finder = self.finder(air, alignment);
        let trials =
            LAGS.step_by(2 * GRID as usize).map(|lag| finder.run(first..newest, lag as f64));
        let rough = trials
            .max_by(|a, b| a.quality.total_cmp(&b.quality))
            .filter(|run| run.quality > LONG_RUN.1)?;
        let reference = finder.best_run(first..newest, rough.late);
        let air_power = power(
            air.read(alignment.clock.at(start_of(first)) as i64, LONG_RUN.0 * SYMBOL_SAMPLES),
        );
        Some(Calibration {
            reference,
            health: Health::new(reference.mean, reference.noise_ratio(), air_power),
            symbols: 0,
            is_lost: false,
            true_symbols: 0,
            has_moved: false,
            calm_until: start_of(newest),
            calm_level: reference.mean.norm(),
            loop_gain: LOOP_GAINS.0,
        })
    }

    fn follow(
        &self,
        pilot: &mut Calibration,
        air: &Tape,
        alignment: &mut Alignment,
        symbol: usize,
    ) -> Finding {
        let heard = self.meter.symbol(air, alignment, centre(symbol) as f64 + pilot.reference.late)
            / self.symbols[symbol];
        let around = air.read(alignment.clock.at(centre(symbol - 1)) as i64, 2 * SYMBOL_SAMPLES);
        let (verdict, trust) = pilot.health.judge(heard, power(around));
        let lead_radians = (heard * pilot.reference.mean.conj()).arg();
        let is_true = verdict == Verdict::Calm && lead_radians.abs() < IN_PHASE_RADIANS;
        pilot.true_symbols = if is_true { pilot.true_symbols + 1 } else { 0 };
        let mut finding = Finding { from: start_of(symbol), trust, news: PilotNews::Nothing };
        match verdict {
            Verdict::Calm => {
                pilot.calm_until = start_of(symbol + 1);
                pilot.calm_level = pilot.health.level;
                steer(alignment, symbol, lead_radians, pilot.loop_gain);
                pilot.loop_gain =
                    (pilot.loop_gain * (1.0 - pilot.loop_gain / 4.0)).max(LOOP_GAINS.1);
                if let Some(late) = self.check_cycle(pilot, air, alignment, symbol) {
                    *alignment = alignment.later_by(late);
                    (pilot.symbols, pilot.has_moved) = (0, true);
                    finding.news = PilotNews::Slipped { late, from: finding.from };
                } else if symbol.is_multiple_of(STEER_EVERY) {
                    finding.news = PilotNews::Steered;
                }
            }
            Verdict::Doubtful => {}
            Verdict::Lost => {
                pilot.is_lost = true;
                pilot.symbols = 0;
                // A pulse is wide, so the loss has touched the symbols before the first that showed it.
                let touched = pilot.calm_until - start_of(2);
                finding.from = touched.clamp(start_of(symbol - NOTICING), finding.from);
                finding.trust = 0.0;
            }
        }
        finding
    }

    /// Says by how many samples to move, if the envelope is sure that the carrier is in the wrong
    /// cycle. If it is not, the envelope refines the reference.
    fn check_cycle(
        &self,
        pilot: &mut Calibration,
        air: &Tape,
        alignment: &Alignment,
        newest: usize,
    ) -> Option<f64> {
        // A short run finds a gross error soon, and a long one a single cycle in noise.
        let is_long = pilot.symbols.is_multiple_of(LONG_CHECK_EVERY);
        let most = if is_long { 2 * LONG_CHECK_EVERY } else { CHECK_EVERY };
        let count = most.min(pilot.symbols).min(newest - FIRST_SYMBOL);
        if !pilot.symbols.is_multiple_of(CHECK_EVERY) || count < CHECK_EVERY {
            return None;
        }
        let reference = &mut pilot.reference;
        let run = self.finder(air, alignment).best_run(newest - count..newest, reference.late);
        let (error, cycle) = (run.late - reference.late, cycle_samples(alignment));
        // Half a cycle off is even odds. But some short runs have little shape, and are a cycle out by
        // chance. So they are believed about a single cycle only after a move.
        let has_moved = std::mem::take(&mut pilot.has_moved);
        let least_cycles = if is_long || has_moved { 0.5 } else { 1.5 };
        if error.abs()
            > least_cycles * cycle
                + WRONG_CYCLE_LOG_ODDS * f64::from(run.variance + reference.variance) / cycle
        {
            return Some((error / cycle).round() * cycle);
        }
        if is_long {
            // Each symbol is in two long runs, so a run counts half.
            let trust = reference.variance / (reference.variance + 2.0 * run.variance);
            reference.late += f64::from(trust) * error;
            reference.variance *= 1.0 - trust;
        }
        None
    }

    fn look_for(
        &mut self,
        pilot: &mut Calibration,
        air: &Tape,
        alignment: &mut Alignment,
        due: usize,
    ) -> Finding {
        let (finder, reference) = (self.finder(air, alignment), pilot.reference);
        let newest = (due + 1 - RETURNING).max(FIRST_SYMBOL)..due + 1;
        let unmoved = finder.run(newest.clone(), reference.late);
        let has_returned = newest.len() == RETURNING
            && unmoved.quality > SHORT_RUN.1
            && (unmoved.mean * reference.mean.conj()).arg().abs() < IN_PHASE_RADIANS
            && unmoved.mean.norm() > LEAST_RETURNING_SHARE * pilot.calm_level;
        if has_returned {
            pilot.lock(unmoved.mean.norm());
            return Finding { from: start_of(newest.start), trust: 1.0, news: PilotNews::Nothing };
        }
        let Some((span, run)) = finder.search(due, reference.late, pilot.symbols + NOTICING) else {
            let news = if pilot.symbols > MOST_LOST_SYMBOLS {
                PilotNews::Gone
            } else {
                PilotNews::Nothing
            };
            return Finding { from: start_of(due), trust: 0.0, news };
        };
        let (late, from) =
            (run.slip_since(&reference, cycle_samples(alignment)), start_of(span.start));
        *alignment = alignment.later_by(late);
        self.next = span.end;
        pilot.lock(run.mean.norm());
        pilot.has_moved = true;
        let has_moved = late.abs() > cycle_samples(alignment) / 4.0;
        Finding {
            from,
            trust: 1.0,
            news: if has_moved { PilotNews::Slipped { late, from } } else { PilotNews::Steered },
        }
    }
}

fn cycle_samples(alignment: &Alignment) -> f64 {
    (CYCLES_PER_SAMPLE + alignment.detuning()).recip()
}

/// One step of a critically damped second-order loop.
fn steer(alignment: &mut Alignment, symbol: usize, lead_radians: f32, gain: f64) {
    let cycles = f64::from(lead_radians.clamp(-IN_PHASE_RADIANS, IN_PHASE_RADIANS)) / TAU;
    let (clock, error) = match &mut alignment.mistuning {
        Some(phase) => (phase, cycles),
        None => (&mut alignment.clock, -cycles / CYCLES_PER_SAMPLE),
    };
    let anchor = centre(symbol);
    let step = clock.step + gain * gain / 4.0 * error / SYMBOL_SAMPLES as f64;
    *clock = Clock { anchor, position: clock.at(anchor) + gain * error, step };
    alignment.clock.step = Clock::plausible_step(alignment.clock.step);
}
