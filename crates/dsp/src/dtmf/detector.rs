//! Hears digits, within the usual limits of ITU-T Q.24.
//!
//! A digit is one of four low tones with one of four high ones. Speech often has energy at two of
//! those for a moment, so it must be hard to begin a digit. But once begun, one must last through
//! noise and short breaks. So there are two tests.
//!
//! ```text
//! glimpses   ├──── 15 ms ────┤                    one every 5 ms
//!                  ├───────────────┤
//!                        ├───────────────┤
//! proof      ├────────── 25 ms ──────────┤
//! ```
//!
//! A *glimpse* is cheap and lenient: the strongest row and column must hold over half the power.
//! Glimpses alone follow a digit, and six misses in a row end it.
//!
//! A *proof* begins one. Three glimpses must agree, and how each tone's phase turns between them
//! gives its true frequency, which must be within 2.5%. Two steady sines at those frequencies must
//! then account for nearly all of the 25 ms, which speech does not manage.
//!
//! A glimpse measures what the usual bank of Goertzel filters would, but as inner products under a
//! Hann window, which suit the vector unit.

use super::{Digit, RATE_HZ, SAMPLES_PER_MS, TONES_HZ};
use crate::fir::{dot, dot_pair, power};
use crate::level::{from_db, sanitise};
use crate::{Oscillator, Tape, fft};
use num_complex::Complex32;
use std::array::from_fn;
use std::f32::consts::TAU;

const HOP: usize = 5 * SAMPLES_PER_MS;
const GLIMPSE: usize = 15 * SAMPLES_PER_MS;
/// Three glimpses. A tone of 20 ms leaves a fifth of it unexplained.
const PROOF: usize = GLIMPSE + 2 * HOP;
/// A break of 10 ms spoils up to four glimpses, and a pause of 40 ms at least seven.
const MISSES_TO_END: u8 = 6;

/// Halfway from the 1.5% that must be accepted to the 3.5% that must not.
const MAX_MISTUNING: f32 = 0.025;
/// How far the low tone may be over the high: 8 dB or -4 dB, and room for noise.
const TWIST_DB: (f32, f32) = (-5.5, 9.5);
/// For the weaker tone, which is at -48 dBFS if the other is at -40.
const MIN_LEVEL_DB: f32 = -50.0;
/// The most power that may be left once both tones are taken out, as a share of both and of the weaker.
const MAX_REST: (f32, f32) = (0.04, 0.16);

/// What a glimpse asks: the tones' share of all power, the weaker's share of theirs, and its power.
const MIN_SHARE: f32 = 0.5;
const MIN_WEAKER_SHARE: f32 = 0.03;
const MIN_WEAKER_POWER: f32 = 1e-6;

/// What was in some samples.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Heard {
    /// The first digit to be confirmed in them, about 25 to 30 ms after its start.
    pub began: Option<Digit>,
    /// A confirmed digit that still sounded at their end.
    pub held: Option<Digit>,
    /// Whether they hold any of a digit that was confirmed by their end.
    pub has_tone: bool,
}

/// The strongest row and column in 15 ms.
#[derive(Clone, Copy)]
struct Glimpse {
    digit: Digit,
    phasors: [Complex32; 2],
}

/// Finds digits in a stream.
pub struct Detector {
    tape: Tape,
    /// A Hann window that adds up to one.
    window: [f32; GLIMPSE],
    /// The sine and cosine of each row and column, under the window.
    taps: Box<[[[[f32; GLIMPSE]; 2]; 4]; 2]>,
    /// Oldest first.
    glimpses: [Option<Glimpse>; 3],
    confirmed: Option<Digit>,
    /// Glimpses since the last that showed the confirmed digit.
    misses: u8,
}

impl Default for Detector {
    fn default() -> Self {
        let window: [f32; GLIMPSE] =
            from_fn(|n| fft::hann(n as f32, GLIMPSE) * 2.0 / GLIMPSE as f32);
        let taps = TONES_HZ.map(|group| {
            group.map(|hz| sin_cos::<GLIMPSE>(hz).map(|wave| from_fn(|n| wave[n] * window[n])))
        });
        let (tape, taps) = (Tape::new(PROOF), Box::new(taps));
        Self { tape, window, taps, glimpses: [None; 3], confirmed: None, misses: 0 }
    }
}

impl Detector {
    /// Forgets the stream.
    pub fn reset(&mut self) {
        self.tape.restart(0);
        (self.glimpses, self.confirmed, self.misses) = ([None; 3], None, 0);
    }

    /// Takes the next samples.
    pub fn listen(&mut self, mut samples: &[f32]) -> Heard {
        let mut heard = Heard::default();
        while !samples.is_empty() {
            let wanted = HOP - self.tape.end() as usize % HOP;
            let (piece, rest) = samples.split_at(wanted.min(samples.len()));
            samples = rest;
            let room = self.tape.grow(piece.len());
            room.copy_from_slice(piece);
            sanitise(room);
            heard.has_tone |= self.sounding().is_some();
            if piece.len() == wanted {
                heard.began = heard.began.or(self.step());
                heard.has_tone |= self.sounding().is_some();
            }
        }
        Heard { held: self.sounding(), ..heard }
    }

    fn sounding(&self) -> Option<Digit> {
        self.confirmed.filter(|_| self.misses == 0)
    }

    fn latest(&self, count: usize) -> &[f32] {
        self.tape.read(self.tape.end() - count as i64, count)
    }

    /// Gives a digit that this hop confirms.
    fn step(&mut self) -> Option<Digit> {
        let glimpse = self.glimpse();
        self.glimpses = [self.glimpses[1], self.glimpses[2], glimpse];
        if self.confirmed.is_some() && self.confirmed == glimpse.map(|glimpse| glimpse.digit) {
            self.misses = 0;
            return None;
        }
        self.misses = self.misses.saturating_add(1);
        if self.misses >= MISSES_TO_END {
            self.confirmed = None;
        }
        (self.confirmed, self.misses) = (Some(self.prove()?), 0);
        self.confirmed
    }

    fn glimpse(&self) -> Option<Glimpse> {
        let samples = self.latest(GLIMPSE);
        let windowed: [f32; GLIMPSE] = from_fn(|n| samples[n] * self.window[n]);
        // A microphone's offset is no part of the sound.
        let total = dot(&windowed, samples) - dot(&self.window, samples).powi(2);
        let least = MIN_WEAKER_POWER.max(MIN_WEAKER_SHARE * MIN_SHARE * total);
        // Speech seldom has enough in any column, so the rows can wait.
        let (column, high) = self.strongest(1, least)?;
        let (row, low) = self.strongest(0, least)?;
        let [low_power, high_power] = [low, high].map(tone_power);
        let both = low_power + high_power;
        (both > MIN_SHARE * total && low_power.min(high_power) > MIN_WEAKER_SHARE * both)
            .then(|| Glimpse { digit: Digit::at([row, column]), phasors: [low, high] })
    }

    /// The place and phasor of a group's strongest tone, if it has over `least` of power.
    fn strongest(&self, group: usize, least: f32) -> Option<(usize, Complex32)> {
        let samples = self.latest(GLIMPSE);
        let phasors = self.taps[group].iter().map(|[sin, cos]| {
            let [sin, cos] = dot_pair(samples, [sin, cos]);
            Complex32::new(cos, -sin)
        });
        let strongest =
            phasors.enumerate().max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr()));
        strongest.filter(|&(_, phasor)| tone_power(phasor) > least)
    }

    /// The digit that fills the last 25 ms, if one does.
    fn prove(&self) -> Option<Digit> {
        let [first, middle, last] = [self.glimpses[0]?, self.glimpses[1]?, self.glimpses[2]?];
        if first.digit != last.digit || middle.digit != last.digit {
            return None;
        }
        let mut tones_hz = last.digit.tones_hz();
        for (group, hz) in tones_hz.iter_mut().enumerate() {
            // A tone that is off tune turns further in a hop than it should.
            let undo = Complex32::cis(-TAU * *hz * HOP as f32 / RATE_HZ);
            let turn = |from: Glimpse, to: Glimpse| {
                (to.phasors[group] * from.phasors[group].conj() * undo).arg() / TAU
            };
            let error_hz = (turn(first, middle) + turn(middle, last)) * RATE_HZ / (2 * HOP) as f32;
            if error_hz.abs() > MAX_MISTUNING * *hz {
                return None;
            }
            *hz += error_hz;
        }
        is_only(tones_hz, self.latest(PROOF)).then_some(last.digit)
    }
}

/// Whether `samples` are these two tones, at levels that make a digit, and little else.
fn is_only(tones_hz: [f32; 2], samples: &[f32]) -> bool {
    let offset = samples.iter().sum::<f32>() / PROOF as f32;
    let mut rest: [f32; PROOF] = from_fn(|n| samples[n] - offset);
    let [low, high] = tones_hz.map(|hz| {
        let [sin, cos] = sin_cos::<PROOF>(hz);
        let [a, b] = dot_pair(&rest, [&sin, &cos]).map(|sum| 2.0 * sum / PROOF as f32);
        rest = from_fn(|n| rest[n] - a * sin[n] - b * cos[n]);
        (a * a + b * b) / 2.0
    });
    let weaker = low.min(high);
    power(&rest) < (MAX_REST.0 * (low + high)).min(MAX_REST.1 * weaker)
        && (TWIST_DB.0..TWIST_DB.1).contains(&(10.0 * (low / high).log10()))
        && (2.0 * weaker).sqrt() > from_db(MIN_LEVEL_DB)
}

fn tone_power(phasor: Complex32) -> f32 {
    2.0 * phasor.norm_sqr()
}

fn sin_cos<const LEN: usize>(hz: f32) -> [[f32; LEN]; 2] {
    let oscillator = Oscillator::new(f64::from(hz / RATE_HZ), 0.0);
    [from_fn(|n| oscillator.sin_cos(n).0), from_fn(|n| oscillator.sin_cos(n).1)]
}
