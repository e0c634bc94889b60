//! Reading a header from the pilot, with nothing known beforehand.
//!
//! The pilot is sampled at seven tunings, 30 Hz apart, and at four timings within a symbol. Each of
//! those 28 *lanes* keeps a frame's worth of steps from one symbol to the next, scaled to unit
//! size. A step is some quarter turns, and a constant angle that depends on the carrier's
//! frequency. Its fourth power loses the quarter turns, so those powers add up in the lane that is
//! right, and cancel in noise.
//!
//! ```text
//! 28 lanes → the steadiest → sync word → quarter turns → header's check → fine timing and tuning
//!                 │                            ↑
//!                 └─── the constant angle ─────┘
//! ```
//!
//! The sum's angle gives the constant one, but only within a quarter turn, and the sync word says
//! which quarter. Frames differ only in their number, so any frame's worth of steps holds the whole
//! header, wherever it starts. Once it has passed its check every symbol is known, and fitting them
//! to the air gives the timing, the tuning and the gain.
//!
//! Taking out the modulation by a power is from A. J. Viterbi and A. M. Viterbi, "Nonlinear
//! Estimation of PSK-Modulated Carrier Phase with Application to Burst Digital Transmission"
//! (1983). They apply it to symbols, which gives a phase. Applied to steps, it gives a frequency.

use super::meter::Meter;
use super::*;
use crate::vsb::Version;
use crate::vsb::alignment::Alignment;
use crate::vsb::header::Header;
use std::f64::consts::TAU;
use voxveil_dsp::fir::power;
use voxveil_dsp::{Clock, Tape};

const TUNINGS_HZ: [f64; 7] = [0.0, -30.0, 30.0, -60.0, 60.0, -90.0, 90.0];
const TIMINGS: usize = 4;
const TICK: usize = SYMBOL_SAMPLES / TIMINGS;
/// How steady a lane's fourth power must be to be worth reading. Noise gives 0.1.
const MIN_STEADINESS: f32 = 0.3;
/// How well the sync word must fit, from 0 to 1.
const MIN_SYNC_FIT: f32 = 0.7;
/// So many of the oldest symbols can be wrong by chance in a frame that passes every check.
const OLDEST_IN_DOUBT: usize = 6;
/// A smaller tuning error than this is put down to the clock: it is 400 ppm.
const LEAST_MISTUNING: f64 = 1.2 / RATE_HZ;

/// The pilot is at the edge of the band, and keeps 0.75 of its size through one radio and 0.4 through
/// a repeater. The expander doubles any error, so the guess is between them. Where the pilot is weaker
/// still, that shows in speech that is louder than the compressor makes an ordinary talker.
const USUAL_PILOT_LOSS: f32 = 0.63;
const LOUDEST_SPEECH_RMS: f32 = 0.14;

/// A header, and where its period lies.
pub(in crate::vsb) struct HeardPilot {
    pub header: Header,
    pub data: u128,
    pub alignment: Alignment,
    /// A guess at the path's gain, which errs on the side of playing too quietly.
    pub gain: f32,
    /// The path's gain at the pilot's frequency.
    own_gain: f32,
}

impl HeardPilot {
    /// The alignment and the gain, if no radio has weakened the pilot or put its clock or tuning out.
    pub fn on_a_track(&self) -> (Alignment, f32) {
        let clock = Clock { step: 1.0, ..self.alignment.clock };
        (Alignment { clock, mistuning: None }, self.own_gain)
    }
}

#[derive(Clone)]
struct Lane {
    last: Complex32,
    /// Each of unit size, at the place of its symbol's count.
    steps: [Complex32; FRAME_SYMBOLS],
    fourth_powers: Complex32,
}

const EMPTY_LANE: Lane = Lane {
    last: Complex32::ZERO,
    steps: [Complex32::ZERO; FRAME_SYMBOLS],
    fourth_powers: Complex32::ZERO,
};

pub(in crate::vsb) struct PilotSearch {
    meters: Vec<Meter>,
    /// By timing and then tuning.
    lanes: Vec<Lane>,
    /// The sample at which the next pulse to be measured is centred.
    next_centre: i64,
}

impl PilotSearch {
    pub fn new() -> Self {
        Self {
            meters: TUNINGS_HZ.iter().map(|hz| Meter::new(hz / RATE_HZ)).collect(),
            lanes: vec![EMPTY_LANE; TIMINGS * TUNINGS_HZ.len()],
            next_centre: 0,
        }
    }

    /// When the next symbol's worth will be in.
    pub fn deadline(&self) -> i64 {
        self.next_centre + (SYMBOL_SAMPLES + REACH) as i64
    }

    /// Starts afresh from about sample `now`.
    pub fn restart(&mut self, now: i64) {
        self.lanes.fill(EMPTY_LANE);
        self.next_centre = now - now % SYMBOL_SAMPLES as i64;
    }

    /// Takes the symbol that is due, in every lane.
    pub fn step(&mut self, air: &Tape) -> Option<HeardPilot> {
        let newest_centre = self.next_centre;
        self.next_centre += SYMBOL_SAMPLES as i64;
        let place = (newest_centre as usize / SYMBOL_SAMPLES) % FRAME_SYMBOLS;
        for (index, lane) in self.lanes.iter_mut().enumerate() {
            let (timing, meter) =
                (index / TUNINGS_HZ.len(), &self.meters[index % TUNINGS_HZ.len()]);
            let symbol = meter.at(air, newest_centre + (timing * TICK) as i64);
            let step = symbol * std::mem::replace(&mut lane.last, symbol).conj();
            let step = step.unscale(step.norm_sqr().sqrt() + 1e-20);
            let fourth = |step: Complex32| (step * step) * (step * step);
            // The leak lets go of what rounding would otherwise pile up.
            lane.fourth_powers = 0.9999 * lane.fourth_powers + fourth(step)
                - fourth(std::mem::replace(&mut lane.steps[place], step));
        }
        let steadiness = |(_, lane): &(usize, &Lane)| lane.fourth_powers.norm_sqr();
        let (index, lane) =
            self.lanes.iter().enumerate().max_by(|a, b| steadiness(a).total_cmp(&steadiness(b)))?;
        if lane.fourth_powers.norm() < MIN_STEADINESS * FRAME_SYMBOLS as f32 {
            return None;
        }
        let (data, newest_symbol, turn) = read(lane, place)?;
        let header = Header::parse(Version::Two, data)?;
        let position = newest_centre + (index / TUNINGS_HZ.len() * TICK) as i64;
        let meter = &self.meters[index % TUNINGS_HZ.len()];
        let (alignment, own_gain) =
            locate(air, meter, &symbols(data), newest_symbol, position, turn)?;
        let pieces = air
            .read(
                position - (FRAME_SYMBOLS * SYMBOL_SAMPLES) as i64,
                FRAME_SYMBOLS * SYMBOL_SAMPLES,
            )
            .chunks(4 * SYMBOL_SAMPLES);
        let loudest = pieces.map(power).fold(0.0, f32::max).sqrt();
        let gain = (own_gain / USUAL_PILOT_LOSS).max(loudest / LOUDEST_SPEECH_RMS);
        Some(HeardPilot { header, data, alignment, gain, own_gain })
    }
}

/// The header's data, the number in its period of the symbol at `newest`, and the turn in cycles
/// that every step has besides its own.
fn read(lane: &Lane, newest: usize) -> Option<(u128, usize, f64)> {
    let step = |start: usize, n: usize| lane.steps[(start + n) % FRAME_SYMBOLS];
    let sync_sum = |start: usize| -> Complex32 {
        SYNC.iter()
            .enumerate()
            .map(|(n, &turns)| step(start, n) * quarter_turns(turns).conj())
            .sum()
    };
    let (start, sum) = (0..FRAME_SYMBOLS)
        .map(|start| (start, sync_sum(start)))
        .max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr()))?;
    // The fourth powers give the turn finely, and the sync word says which quarter it is in.
    let fine = Complex32::cis(lane.fourth_powers.arg() / 4.0);
    let nearest = |value: Complex32| {
        (0..4)
            .max_by(|&a, &b| {
                (value * quarter_turns(a).conj())
                    .re
                    .total_cmp(&(value * quarter_turns(b).conj()).re)
            })
            .unwrap_or(0)
    };
    let turn = fine * quarter_turns(nearest(sum * fine.conj()));
    let turns = |n: usize| nearest(step(start, n) * turn.conj());

    let header = (FRAME_SYMBOLS - HEADER_SYMBOLS..FRAME_SYMBOLS)
        .fold(0, |bits, n| bits << 2 | u128::from(turns(n)))
        ^ whitening();
    let frame = turns(SYNC.len());
    if sum.norm() < MIN_SYNC_FIT * SYNC.len() as f32
        || with_check(header >> 16) != header
        || frame != turns(SYNC.len() + 1)
    {
        return None;
    }
    let in_frame = (newest + FRAME_SYMBOLS - start) % FRAME_SYMBOLS;
    // The number has no check. As the oldest symbols in hand, it may be from before the signal began.
    if (SYNC.len() - OLDEST_IN_DOUBT..SYNC.len()).contains(&in_frame) {
        return None;
    }
    // Until this frame's number has come, the one in hand is the last frame's.
    let frame = usize::from(frame) + usize::from(in_frame < SYNC.len());
    (frame < FRAMES).then_some((
        header >> 16,
        FIRST_SYMBOL + frame * FRAME_SYMBOLS + in_frame,
        f64::from(turn.arg()) / TAU,
    ))
}

/// Finds the timing, the tuning and the gain finely, now that the symbols are known. Symbol number
/// `newest` is centred near our sample `position`.
fn locate(
    air: &Tape,
    meter: &Meter,
    sent: &[Complex32; SYMBOLS],
    newest: usize,
    position: i64,
    turn: f64,
) -> Option<(Alignment, f32)> {
    const PIECE: usize = 12;
    // The steps show the carrier's frequency only within the symbol rate; the lane gives the rest.
    let in_lane = turn - (CYCLES_PER_SAMPLE + meter.detuning) * SYMBOL_SAMPLES as f64;
    let mut detuning = meter.detuning + (in_lane - in_lane.round()) / SYMBOL_SAMPLES as f64;
    let mut meter = meter.clone();
    meter.retune(detuning);

    let anchor = centre(newest);
    let first = newest.saturating_sub(FRAME_SYMBOLS - PIECE).max(FIRST_SYMBOL);
    let clock = Clock { anchor, position: position as f64, step: 1.0 };
    let alignment =
        Alignment { clock, mistuning: Some(Clock { anchor, position: 0.0, step: detuning }) };
    // In pieces, since the tuning is still rough: how well they fit, and how each leads the last.
    let fit = |late: f64| {
        let (mut explained, mut energy, mut lead, mut last) =
            (0.0, f32::MIN_POSITIVE, Complex32::ZERO, Complex32::ZERO);
        for start in (first..=newest - PIECE).step_by(PIECE) {
            let mut sum = Complex32::ZERO;
            for (symbol, sent) in sent.iter().enumerate().skip(start).take(PIECE) {
                let heard = meter.symbol(air, &alignment, centre(symbol) as f64 + late);
                sum += heard * sent.conj();
                energy += heard.norm_sqr();
            }
            explained += sum.norm_sqr() / PIECE as f32;
            lead += sum * std::mem::replace(&mut last, sum).conj();
        }
        (explained / energy, explained, lead)
    };
    let mut late = 0.0;
    for spacing in [10.0, 5.0] {
        let [before, at, after] = [-spacing, 0.0, spacing].map(|step| fit(late + step).0);
        late += spacing
            * f64::from(0.5 * (after - before) / (2.0 * at - before - after).max(1e-6))
                .clamp(-2.0, 2.0);
    }
    let (quality, explained, lead) = fit(late);
    detuning += f64::from(lead.arg()) / TAU / (PIECE * SYMBOL_SAMPLES) as f64;

    let mut alignment = alignment.later_by(late);
    alignment.mistuning = (detuning.abs() > LEAST_MISTUNING).then_some(Clock {
        anchor,
        position: 0.0,
        step: detuning,
    });
    if alignment.mistuning.is_none() {
        alignment.clock.step -= detuning / CYCLES_PER_SAMPLE;
    }
    let count = (newest - first) / PIECE * PIECE;
    (quality > 0.5).then(|| (alignment, (explained / count as f32).sqrt()))
}
