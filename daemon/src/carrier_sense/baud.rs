//! Telling a modem from hiss, by its symbol clock.
//!
//! A train of pulses has the same content at any two frequencies that differ by its symbol rate, and the
//! two edges of a modem's band are such a pair. So the phase between them turns at just that rate,
//! whatever the data, the tuning and the radio's filters. In noise it is random.
//!
//! Two harmonics of a hum can keep in step too. But each of those also keeps in step with itself, as data
//! does not.

use super::frames::{BIN_HZ, Frame};
use num_complex::Complex32;
use std::f64::consts::TAU;

/// The lower edge of a band and its symbol rate, in hertz: for `digital` and `sealed`; and then for both
/// rates of `nxdn`, and `guard`, whose bands are centred on zero.
const MODEMS: [(isize, isize); 5] =
    [(650, 2000), (450, 2400), (-1200, 2400), (-2400, 4800), (-4800, 9600)];
/// The bins that are compared, counted from an edge.
const BINS: [isize; 3] = [-1, 0, 1];
/// The share of each frame that goes into the means, which so remember half a second.
const LEARNING_SHARE: f32 = 0.02;
/// Beyond what tones could give. Noise has about 0.012.
const LEAST_COHERENCE: f32 = 0.08;

type Edge = [Complex32; BINS.len()];

/// The mean phase between two edges, bin by bin.
#[derive(Clone, Copy, Default)]
struct Phases(Edge);

impl Phases {
    fn compare(&mut self, one: Edge, other: Edge) {
        for (mean, (one, other)) in self.0.iter_mut().zip(one.into_iter().zip(other)) {
            let turn = one * other.conj();
            // The constants keep silence out of the slow denormal range.
            let phase = (turn + 1e-24) / (turn.norm_sqr() + 1e-30).sqrt();
            *mean += LEARNING_SHARE * (phase - *mean);
        }
    }

    /// From 0 to 1.
    fn coherence(&self) -> f32 {
        self.0.iter().map(Complex32::norm_sqr).sum::<f32>() / BINS.len() as f32
    }
}

#[derive(Clone, Copy, Default)]
struct Band {
    across: Phases,
    /// Each edge in the last two frames, and its phase over those 20 ms: about a cycle of the mains.
    edges: [([Edge; 2], Phases); 2],
}

impl Band {
    fn has_data(&self) -> bool {
        let tonality = self.edges.iter().map(|(_, phases)| phases.coherence()).fold(0.0, f32::max);
        self.across.coherence() > 2.0 * tonality + LEAST_COHERENCE
    }
}

#[derive(Default)]
pub struct BaudDetector([Band; MODEMS.len()]);

impl BaudDetector {
    pub fn hear(&mut self, frame: &Frame) {
        let value = |bin: isize| {
            let value = frame.spectrum.get(bin.unsigned_abs()).copied().unwrap_or_default();
            if bin < 0 { value.conj() } else { value }
        };
        let edge = |hz: isize| BINS.map(|offset| value(hz / BIN_HZ as isize + offset));
        for (band, (lower_hz, baud)) in self.0.iter_mut().zip(MODEMS) {
            let clock = Complex32::cis((TAU * (baud as f64 * frame.seconds).fract()) as f32);
            let [lower, upper] = [lower_hz, lower_hz + baud].map(edge);
            band.across.compare(upper, lower.map(|value| value * clock));
            for ((last, phases), now) in band.edges.iter_mut().zip([lower, upper]) {
                phases.compare(now, last[0]);
                *last = [last[1], now];
            }
        }
    }

    pub fn hears_modem(&self) -> bool {
        self.0.iter().any(Band::has_data)
    }
}
