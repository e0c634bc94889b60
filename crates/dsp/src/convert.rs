//! Changing the sample rate of a recording.

use crate::{Ratio, Resampler};

const CHUNK: usize = 4096;

/// A [`Resampler`] with its delay trimmed and its tail flushed. Not for the audio thread.
#[derive(Clone)]
pub struct Converter {
    resampler: Resampler,
    to_trim: usize,
    taken: i64,
    given: i64,
}

impl Converter {
    /// A converter between two rates, which may be equal.
    pub fn new(from_hz: u32, to_hz: u32) -> Self {
        let ratio = Ratio::between(from_hz, to_hz);
        let to_trim = (ratio.least_delay() / ratio.step()).ceil();
        let resampler = Resampler::new(ratio, to_trim * ratio.step(), CHUNK);
        Self { resampler, to_trim: to_trim as usize, taken: 0, given: 0 }
    }

    /// Converts a whole recording.
    pub fn convert(from_hz: u32, to_hz: u32, samples: &[f32]) -> Vec<f32> {
        let mut converter = Self::new(from_hz, to_hz);
        let mut output = converter.push(samples);
        output.extend(converter.finish());
        output
    }

    /// Takes finite samples, and gives those that are ready.
    pub fn push(&mut self, samples: &[f32]) -> Vec<f32> {
        let mut output = Vec::new();
        for chunk in samples.chunks(CHUNK) {
            self.resampler.push(chunk);
            let start = output.len();
            output.resize(start + self.resampler.available(), 0.0);
            self.resampler.pull(&mut output[start..]);
        }
        let trimmed = self.to_trim.min(output.len());
        output.drain(..trimmed);
        self.to_trim -= trimmed;
        self.taken += samples.len() as i64;
        self.given += output.len() as i64;
        output
    }

    /// Gives the rest, which makes the output last as long as the input.
    pub fn finish(&mut self) -> Vec<f32> {
        let owed = self.resampler.ratio().outputs_from(self.taken) - self.given;
        let flush =
            (self.resampler.ratio().least_delay() + 2.0 * self.resampler.ratio().step()) as usize;
        let mut tail = self.push(&vec![0.0; flush + 2]);
        tail.truncate(owed.max(0) as usize);
        tail
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keeps_the_length_and_the_timing() {
        let mut click = vec![0.0; 4410];
        click[441] = 1.0;
        let converted = Converter::convert(44_100, 8000, &click);
        assert_eq!(converted.len(), 800);
        assert_eq!(converted[80], crate::level::peak(&converted));
    }
}
