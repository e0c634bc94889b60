//! The pilot's matched filter, worked out only at the moments that are asked for.

use super::*;
use crate::vsb::alignment::Alignment;
use std::f64::consts::TAU;
use voxveil_dsp::fir::{dot, dot_pair};
use voxveil_dsp::{Oscillator, Tape};

/// A matched filter for one tuning error.
#[derive(Clone)]
pub(super) struct Meter {
    envelope: [f32; TAPS],
    /// The real and the imaginary taps.
    taps: [[f32; TAPS]; 2],
    pub detuning: f64,
}

impl Meter {
    /// `detuning` is in cycles a sample. The pilot as it was sent then measures 1.
    pub fn new(detuning: f64) -> Self {
        let pulse = &*ENVELOPE;
        let scale = 2.0 / (AMPLITUDE * dot(pulse, pulse));
        let mut meter = Self {
            envelope: std::array::from_fn(|n| scale * pulse[n]),
            taps: [[0.0; TAPS]; 2],
            detuning,
        };
        meter.retune(detuning);
        meter
    }

    /// Does not allocate.
    pub fn retune(&mut self, detuning: f64) {
        let frequency = CYCLES_PER_SAMPLE + detuning;
        let carrier = Oscillator::new(-frequency, frequency * REACH as f64);
        for (n, weight) in self.envelope.iter().enumerate() {
            let (sin, cos) = carrier.sin_cos(n);
            self.taps[0][n] = weight * cos;
            self.taps[1][n] = weight * sin;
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
        let around = air.read(position - REACH as i64, TAPS);
        let [real, imag] = dot_pair(around, [&self.taps[0], &self.taps[1]]);
        Complex32::new(real, imag)
    }

    /// The symbol that is centred on the period's own time `time`, with the carrier taken out.
    pub fn symbol(&self, air: &Tape, alignment: &Alignment, time: f64) -> Complex32 {
        let at =
            |clock: voxveil_dsp::Clock| clock.position + (time - clock.anchor as f64) * clock.step;
        let position = at(alignment.clock);
        let fraction = position - position.floor();
        // The envelope is straight between two samples, once the carrier between them is taken out.
        let sample_turn = Complex32::cis((-TAU * (CYCLES_PER_SAMPLE + self.detuning)) as f32);
        let [before, after] = [0, 1].map(|step| self.at(air, position.floor() as i64 + step));
        let between = before * (1.0 - fraction) as f32 + after * sample_turn * fraction as f32;
        let cycles = CYCLES_PER_SAMPLE * time + alignment.mistuning.map_or(0.0, at)
            - (CYCLES_PER_SAMPLE + self.detuning) * fraction;
        between * Complex32::cis((-TAU * cycles.fract()) as f32)
    }
}
