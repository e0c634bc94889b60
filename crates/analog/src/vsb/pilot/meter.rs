//! The pilot's matched filter, worked out only at the moments that are asked for.

use super::*;
use crate::vsb::alignment::Alignment;
use std::f64::consts::TAU;
use voxveil_dsp::fir::{dot, dot_pair};
use voxveil_dsp::{Oscillator, Tape};

/// The envelope is placed to one part in this many of a sample, which is far finer than it can show.
const FRACTIONS: usize = 4;
/// The taps reach one sample past the pulse, and zeros before it make them a whole number of vectors.
const PADDED_TAPS: usize = (TAPS + 1).next_multiple_of(16);
const CENTRE_TAP: usize = PADDED_TAPS - REACH - 2;

/// The real and the imaginary taps.
#[derive(Clone, Copy)]
#[repr(align(64))]
struct Taps([[f32; PADDED_TAPS]; 2]);

/// A matched filter for one tuning error.
#[derive(Clone)]
pub(super) struct Meter {
    envelope: [f32; TAPS],
    /// For each fraction of a sample by which the envelope may be late. The carrier is the same in all.
    taps: [Taps; FRACTIONS],
    pub detuning: f64,
}

impl Meter {
    /// `detuning` is in cycles a sample. The pilot as it was sent then measures 1.
    pub fn new(detuning: f64) -> Self {
        let pulse = &*ENVELOPE;
        let scale = 2.0 / (AMPLITUDE * dot(pulse, pulse));
        let mut meter = Self {
            envelope: std::array::from_fn(|n| scale * pulse[n]),
            taps: [Taps([[0.0; PADDED_TAPS]; 2]); FRACTIONS],
            detuning,
        };
        meter.retune(detuning);
        meter
    }

    /// Does not allocate.
    pub fn retune(&mut self, detuning: f64) {
        let frequency = CYCLES_PER_SAMPLE + detuning;
        let carrier = Oscillator::new(-frequency, frequency * REACH as f64);
        let mut before = 0.0;
        for (n, &now) in self.envelope.iter().chain([&0.0]).enumerate() {
            let ((sin, cos), tap) = (carrier.sin_cos(n), CENTRE_TAP - REACH + n);
            for (fraction, Taps([real, imag])) in self.taps.iter_mut().enumerate() {
                let weight = now + (before - now) * (fraction as f32 / FRACTIONS as f32);
                (real[tap], imag[tap]) = (weight * cos, weight * sin);
            }
            before = now;
        }
        self.detuning = detuning;
    }

    /// What `sent` should measure. The pulses are cut short, so each holds a little of its neighbours.
    pub fn as_measured(&self, sent: &[Complex32; SYMBOLS]) -> [Complex32; SYMBOLS] {
        const NEIGHBOURS: usize = 3;
        let overlap =
            |symbols: usize| dot(&self.envelope, &self.envelope[symbols * SYMBOL_SAMPLES..]);
        let shares: [f32; NEIGHBOURS + 1] =
            std::array::from_fn(|symbols| overlap(symbols) / overlap(0));
        std::array::from_fn(|n| {
            let around = n.saturating_sub(NEIGHBOURS)..SYMBOLS.min(n + NEIGHBOURS + 1);
            around.map(|other| sent[other] * shares[other.abs_diff(n)]).sum()
        })
    }

    /// The pulse that is centred on our sample `position`, with the carrier's phase there.
    pub fn at(&self, air: &Tape, position: i64) -> Complex32 {
        self.between(air, position, 0)
    }

    /// The same, for one whose centre is so many [`FRACTIONS`] later.
    fn between(&self, air: &Tape, position: i64, fraction: usize) -> Complex32 {
        let around =
            &air.read_with_slack(position - CENTRE_TAP as i64, PADDED_TAPS - 1)[..PADDED_TAPS];
        let Taps([real, imag]) = &self.taps[fraction];
        let [real, imag] = dot_pair(around, [real, imag]);
        Complex32::new(real, imag)
    }

    /// The symbol that is centred on the period's own time `time`, with the carrier taken out.
    pub fn symbol(&self, air: &Tape, alignment: &Alignment, time: f64) -> Complex32 {
        let at =
            |clock: voxveil_dsp::Clock| clock.position + (time - clock.anchor as f64) * clock.step;
        let position = at(alignment.clock);
        let nearest = (position * FRACTIONS as f64).round() as i64;
        let sample = nearest.div_euclid(FRACTIONS as i64);
        let pulse = self.between(air, sample, nearest.rem_euclid(FRACTIONS as i64) as usize);
        let cycles = CYCLES_PER_SAMPLE * time + alignment.mistuning.map_or(0.0, at)
            - (CYCLES_PER_SAMPLE + self.detuning) * (position - sample as f64);
        pulse * Complex32::cis((-TAU * cycles.fract()) as f32)
    }
}
