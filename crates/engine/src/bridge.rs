//! From the host's sample rate to a mode's, and back, with a whole number of samples' delay.

use voxveil_analog::Side;
use voxveil_dsp::{Ratio, Resampler};
use voxveil_mode_core::{MAX_BLOCK, Timing};

/// Gates and tones are switched over this long, so that they do not click.
pub(crate) const FADE_SECONDS: f64 = 0.002;

pub(crate) struct Bridge {
    inbound: Resampler,
    outbound: Resampler,
    host_to_speech: Ratio,
    /// The longest block of host samples to convert at once.
    pub max_block: usize,
    /// Of the mode and both conversions.
    pub latency_samples: usize,
    /// The delay of the conversion into the mode, in speech samples.
    pub inbound_delay: i64,
}

impl Bridge {
    pub fn new(host_rate_hz: u32, timing: Timing, side: Side) -> Self {
        let speech = Ratio::between(host_rate_hz, timing.speech_rate_hz);
        // Derived from the speech ratio, so that the two agree even where that one is rounded.
        let air = speech.oversampled(timing.oversampling as u32);
        let (inbound, outbound) = match side {
            Side::Scramble => (speech, air.inverse()),
            Side::Descramble => (air, speech.inverse()),
        };
        let before_outbound = inbound.least_delay() + timing.latency_samples as f64 * speech.step();
        let latency = (before_outbound + outbound.least_delay() / outbound.step() - 1e-6).ceil();
        let outbound_delay = (latency - before_outbound) * outbound.step();
        let max_block = ((MAX_BLOCK - 1) as f64 * speech.step()) as usize;
        Self {
            inbound: Resampler::new(inbound, inbound.least_delay(), max_block),
            outbound: Resampler::new(outbound, outbound_delay, MAX_BLOCK * timing.oversampling),
            host_to_speech: speech,
            max_block,
            latency_samples: latency as usize,
            inbound_delay: (inbound.least_delay() / speech.step()).round() as i64,
        }
    }

    /// Converts a block of the host's into the start of `buffer`, and gives that part.
    pub fn convert_in<'a>(&mut self, block: &[f32], buffer: &'a mut [f32]) -> &'a mut [f32] {
        self.inbound.push(block);
        let converted = &mut buffer[..self.inbound.available()];
        self.inbound.pull(converted);
        converted
    }

    /// Converts what the mode made of that block.
    pub fn convert_out(&mut self, made: &[f32], block: &mut [f32]) {
        self.outbound.push(made);
        self.outbound.pull(block);
    }

    pub fn speech_samples_in(&self, host_samples: i64) -> f64 {
        host_samples as f64 / self.host_to_speech.step()
    }

    pub fn nearest_host_samples(&self, speech_samples: f64) -> usize {
        (speech_samples * self.host_to_speech.step()).round() as usize
    }

    /// As many as last for so many speech samples, or just longer.
    pub fn host_samples_in(&self, speech_samples: i64) -> usize {
        (speech_samples as f64 * self.host_to_speech.step()).ceil() as usize
    }

    /// The host sample with which a speech sample falls due.
    pub fn host_sample(&self, speech_sample: i64) -> i64 {
        self.host_to_speech.input_for(speech_sample)
    }
}
