//! What is in a recording, as far as can be told without a key.

use crate::{Call, CarrierHz, Error, Mode};
use voxveil_analog::CarrierSearch;
use voxveil_analog::vsb::{BurstDetector, Header};
use voxveil_dsp::{Converter, fir, level};
use voxveil_link::SPEECH_RATE_HZ;

/// The carrier search keeps this many seconds of sound.
const EXCERPT_SECONDS: usize = 12;
/// Quieter audio, at -70 dBFS, is not worth a place in the excerpt.
const SILENCE_POWER: f32 = 1e-7;

/// One burst or header.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// Where it lies in the recording.
    pub seconds: f64,
    /// The mode that it belongs to.
    pub mode: Mode,
    /// Whether it ends a transmission.
    pub is_closing: bool,
    /// What it says.
    pub call: Call,
}

/// The result of a [`Survey`].
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Findings {
    /// The carrier, if the recording is plainly inverted speech.
    pub carrier: Option<CarrierHz>,
    /// Bursts and headers, in order of time.
    pub marks: Vec<Finding>,
}

/// Listens to a recording in every mode at once. Not for the audio thread.
pub struct Survey {
    to_speech_rate: Converter,
    detector: BurstDetector,
    to_search_rate: Converter,
    excerpt: Vec<f32>,
    marks: Vec<Finding>,
}

impl Survey {
    /// A survey of audio at this rate, 8 to 192 kHz.
    pub fn new(sample_rate_hz: u32) -> Result<Self, Error> {
        if !(8000..=192_000).contains(&sample_rate_hz) {
            return Err(Error::SampleRate { rate_hz: sample_rate_hz, least_hz: 8000 });
        }
        Ok(Self {
            to_speech_rate: Converter::new(sample_rate_hz, SPEECH_RATE_HZ),
            detector: BurstDetector::default(),
            to_search_rate: Converter::new(sample_rate_hz, CarrierSearch::RATE_HZ),
            excerpt: Vec::new(),
            marks: Vec::new(),
        })
    }

    /// Takes the next block.
    pub fn push(&mut self, block: &[f32]) {
        let mut block = block.to_vec();
        level::sanitise(&mut block);
        let converted = self.to_speech_rate.push(&block);
        self.detect(&converted);
        if !self.has_enough_for_carrier() {
            let converted = self.to_search_rate.push(&block);
            if fir::power(&converted) > SILENCE_POWER {
                self.excerpt.extend(converted);
            }
        }
    }

    /// Whether more audio would do nothing for the carrier search.
    pub fn has_enough_for_carrier(&self) -> bool {
        self.excerpt.len() >= EXCERPT_SECONDS * CarrierSearch::RATE_HZ as usize
    }

    /// Ends the recording.
    pub fn finish(mut self) -> Findings {
        let mut tail = self.to_speech_rate.finish();
        tail.extend([0.0; 100]);
        self.detect(&tail);
        self.excerpt.truncate(EXCERPT_SECONDS * CarrierSearch::RATE_HZ as usize);
        let carrier_hz = self.marks.is_empty().then(|| CarrierSearch::run(&self.excerpt)).flatten();
        let carrier = carrier_hz.and_then(|hz| CarrierHz::new(hz.clamp(2000.0, 4200.0)).ok());
        Findings { carrier, marks: self.marks }
    }

    fn detect(&mut self, mut samples: &[f32]) {
        while !samples.is_empty() {
            let (step, rest) = samples.split_at(samples.len().min(self.detector.room()));
            samples = rest;
            let Some(burst) = self.detector.push(step) else { continue };
            self.marks.extend(Header::parse(burst.data).map(|header| Finding {
                seconds: burst.start.max(0) as f64 / f64::from(SPEECH_RATE_HZ),
                mode: Mode::Vsb,
                is_closing: header.hopping.is_none(),
                call: header.call(),
            }));
        }
    }
}
