//! An input that is a software radio's I and Q.

use super::{Encoding, Format, IQ_RATES_HZ};
use crate::terminal::tell;
use anyhow::{Result, ensure};
use voxveil_scanner::iq::{Demodulator, Tuning};

/// A carrier this near one that has been named is taken to be the same.
const SAME_SIGNAL_HZ: f64 = 3000.0;
const MOST_NAMED: usize = 20;
/// Some programs write a converter's counts as floats. Samples this loud are taken for those.
const LEAST_COUNTS_POWER: f32 = 4.0;
const FULL_SCALE_COUNTS: f32 = 32_768.0;

pub struct Iq {
    demodulator: Demodulator,
    format: Format,
    is_in_counts: bool,
    named_hz: Vec<f64>,
}

impl Iq {
    pub fn new(name: &str, format: Format, tuning: Tuning) -> Result<Self> {
        let Format { rate_hz, channels, .. } = format;
        ensure!(
            channels == 2,
            "{name} has {channels} channel(s), and I and Q need two; leave out --iq if it is audio"
        );
        ensure!(
            IQ_RATES_HZ.contains(&rate_hz),
            "{name} is at {rate_hz} Hz, and I and Q can be at {} to {}",
            IQ_RATES_HZ.start(),
            IQ_RATES_HZ.end()
        );
        ensure!(
            tuning.offset_hz.is_none_or(|hz| 2.0 * hz.abs() < f64::from(rate_hz)),
            "{name} reaches only {} Hz to each side of its middle; --iq-offset is the carrier's \
             frequency less the one that the radio was tuned to",
            rate_hz / 2
        );
        Ok(Self {
            demodulator: Demodulator::new(rate_hz, tuning),
            format,
            is_in_counts: false,
            named_hz: Vec::new(),
        })
    }

    /// Of the audio that it gives.
    pub fn audio_format(&self) -> Format {
        let scaled = |frames: u64| {
            (frames as f64 * f64::from(Demodulator::RATE_HZ) / f64::from(self.format.rate_hz))
                as u64
        };
        let frames = self.format.frames.map(scaled);
        Format { rate_hz: Demodulator::RATE_HZ, channels: 2, encoding: Encoding::S16le, frames }
    }

    /// `samples` are in this format.
    pub fn push(&mut self, samples: &mut [f32], format: Format) -> Result<Vec<f32>> {
        ensure!(
            (format.rate_hz, format.channels) == (self.format.rate_hz, 2),
            "its rate or its channels change part of the way through; read each part by itself"
        );
        // An RTL-SDR's zero is at 127.5, where a sound card's is at 128.
        let bias = if format.encoding == Encoding::U8 { 1.0 / 256.0 } else { 0.0 };
        for sample in samples.iter_mut() {
            *sample = if sample.abs() <= FULL_SCALE_COUNTS { *sample + bias } else { 0.0 };
        }
        self.is_in_counts |= voxveil_dsp::fir::power(samples) > LEAST_COUNTS_POWER;
        if self.is_in_counts {
            samples.iter_mut().for_each(|sample| *sample /= FULL_SCALE_COUNTS);
        }
        Ok(self.telling(|demodulator| demodulator.push(samples.as_chunks().0)))
    }

    pub fn flush(&mut self) -> Vec<f32> {
        self.telling(Demodulator::flush)
    }

    pub fn finish(&mut self) -> Vec<f32> {
        self.telling(Demodulator::finish)
    }

    /// Says where each new signal is.
    fn telling(&mut self, work: impl FnOnce(&mut Demodulator) -> Vec<f32>) -> Vec<f32> {
        let mut audio = work(&mut self.demodulator);
        voxveil_dsp::level::sanitise(&mut audio);
        if let Some(hz) = self.demodulator.found_hz()
            && self.named_hz.len() < MOST_NAMED
            && self.named_hz.iter().all(|named| (named - hz).abs() > SAME_SIGNAL_HZ)
        {
            self.named_hz.push(hz);
            let hz = 10 * (hz / 10.0).round() as i64;
            tell(format_args!("note: following a signal near --iq-offset {hz}"));
        }
        audio
    }
}
