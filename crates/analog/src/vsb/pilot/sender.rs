//! Sending the pilot.

use super::*;
use crate::vsb::lapped::OVERLAP;
use std::collections::VecDeque;
use std::f64::consts::TAU;
use std::sync::LazyLock;
use voxveil_dsp::{Tape, vectorised};
use voxveil_mode_core::MAX_BLOCK;

/// One pulse on the carrier, whose phase is zero at its centre. All senders share it, and so its cache.
static PULSE: LazyLock<Pulse> = LazyLock::new(|| {
    let tap = |n: usize| {
        Complex32::from_polar(AMPLITUDE * ENVELOPE[n], carrier_radians(n as i64 - REACH as i64))
    };
    [std::array::from_fn(|n| tap(n).re), std::array::from_fn(|n| tap(n).im)]
});

/// The real parts, and the imaginary parts.
type Pulse = [[f32; TAPS]; 2];

pub(in crate::vsb) struct PilotSender {
    pulse: &'static Pulse,
    /// The symbols still to be sent, each with the sample at which its pulse starts.
    waiting: VecDeque<(i64, Complex32)>,
    signal: Tape,
}

impl PilotSender {
    pub fn new() -> Self {
        Self {
            pulse: &PULSE,
            waiting: VecDeque::with_capacity(2 * SYMBOLS),
            signal: Tape::new(MAX_BLOCK + 2 * TAPS + FIRST_SYMBOL * SYMBOL_SAMPLES),
        }
    }

    /// Goes back to sample zero, with nothing to send.
    pub fn restart(&mut self) {
        self.waiting.clear();
        self.signal.restart(0);
    }

    /// Queues the period that starts at sample `start`, whose burst carries `data`.
    pub fn begin_period(&mut self, data: u128, start: i64) {
        for (number, symbol) in symbols(data).into_iter().enumerate().skip(FIRST_SYMBOL) {
            let turned = symbol * Complex32::cis(carrier_radians(centre(number)));
            self.waiting.push_back((start + centre(number) - REACH as i64, turned));
        }
    }

    /// Starts no pulse once the fold of the hop edge at `edge` has begun.
    pub fn end_at(&mut self, edge: i64) {
        self.waiting.retain(|(start, _)| *start < edge - OVERLAP as i64);
    }

    /// Adds the pilot to `air`, which ends at sample `end`.
    pub fn add_to(&mut self, air: &mut [f32], end: i64) {
        self.signal.pad_to(end);
        while let Some((start, symbol)) = self.waiting.pop_front_if(|(start, _)| *start < end) {
            self.signal.pad_to(start + TAPS as i64);
            let (samples, [real, imag]) = (self.signal.edit(start, TAPS), self.pulse);
            vectorised(
                #[inline(always)]
                move || {
                    for ((sample, real), imag) in samples.iter_mut().zip(real).zip(imag) {
                        *sample += symbol.re * real - symbol.im * imag;
                    }
                },
            );
        }
        let pilot = self.signal.read(end - air.len() as i64, air.len());
        air.iter_mut().zip(pilot).for_each(|(sample, pilot)| *sample += pilot);
    }
}

fn carrier_radians(sample: i64) -> f32 {
    (TAU * (sample as f64 * CYCLES_PER_SAMPLE).fract()) as f32
}
