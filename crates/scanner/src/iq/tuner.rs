//! Picking one channel out of a wide recording: mix it to zero, lower the rate, and filter it.

use super::Demodulator;
use num_complex::Complex32;
use voxveil_dsp::fir::{self, Kaiser, sinc};
use voxveil_dsp::{Converter, Oscillator, SLACK, vectorised};

const ATTENUATION_DB: f64 = 70.0;
/// From passing to stopping, as a share of the channel's width.
const EDGE_SHARE: f64 = 0.1;

pub(super) struct Tuner {
    rate_hz: f64,
    mixer: Oscillator,
    /// For I and for Q.
    parts: [Part; 2],
    taps: Vec<f32>,
}

struct Part {
    mixed: Vec<f32>,
    converter: Converter,
    /// What the filter has yet to pass. It starts with half a filter of silence, so there is no delay.
    unfiltered: Vec<f32>,
}

impl Tuner {
    pub fn new(rate_hz: u32, width_hz: f64) -> Self {
        let width = width_hz / f64::from(Demodulator::RATE_HZ);
        // Kaiser's formula for the length.
        let reach = ((ATTENUATION_DB - 8.0) / (28.7 * EDGE_SHARE * width)).ceil() as i32;
        let window = Kaiser::for_attenuation(ATTENUATION_DB);
        let tap = |n: f64| (width * sinc(width * n) * window.at(n / f64::from(reach))) as f32;
        let part = |_| Part {
            mixed: Vec::new(),
            converter: Converter::new(rate_hz, Demodulator::RATE_HZ),
            unfiltered: vec![0.0; reach as usize],
        };
        Self {
            rate_hz: rate_hz.into(),
            mixer: Oscillator::default(),
            parts: std::array::from_fn(part),
            taps: (-reach..=reach).map(f64::from).map(tap).collect(),
        }
    }

    /// Puts the middle of the channel at this offset.
    pub fn tune(&mut self, hz: f64) {
        self.mixer.retune(hz / self.rate_hz);
    }

    /// Gives the channel, at [`Demodulator::RATE_HZ`].
    pub fn push(&mut self, samples: &[Complex32]) -> Vec<Complex32> {
        self.parts.iter_mut().for_each(|part| part.mixed.resize(samples.len(), 0.0));
        let ([i, q], mixer) = (&mut self.parts, self.mixer);
        vectorised(
            #[inline(always)]
            || {
                let outputs = i.mixed.iter_mut().zip(&mut q.mixed);
                for (n, (sample, (i, q))) in samples.iter().zip(outputs).enumerate() {
                    let (sin, cos) = mixer.sin_cos(n);
                    (*i, *q) =
                        (sample.re * cos + sample.im * sin, sample.im * cos - sample.re * sin);
                }
            },
        );
        self.mixer.advance(samples.len());
        self.filter(|part| part.converter.push(&part.mixed))
    }

    pub fn finish(&mut self) -> Vec<Complex32> {
        let reach = self.taps.len() / 2;
        self.filter(|part| [part.converter.finish(), vec![0.0; reach]].concat())
    }

    fn filter(&mut self, more: impl Fn(&mut Part) -> Vec<f32>) -> Vec<Complex32> {
        let [i, q] = self.parts.each_mut().map(|part| {
            let more = more(part);
            part.unfiltered.extend(more);
            let mut output = vec![0.0; (part.unfiltered.len() + 1).saturating_sub(self.taps.len())];
            fir::correlate(
                &[&part.unfiltered[..], &[0.0; SLACK]].concat(),
                &self.taps,
                &mut output,
            );
            part.unfiltered.drain(..output.len());
            output
        });
        i.into_iter().zip(q).map(|(i, q)| Complex32::new(i, q)).collect()
    }
}
