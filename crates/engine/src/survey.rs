//! What is in a recording, as far as can be told without a key.

use crate::modes::keyless_listeners;
use crate::{Call, CarrierHz, Error, Event, Mode, StandbyReason};
use voxveil_analog::CarrierSearch;
use voxveil_analog::vsb::{BurstDetector, Header};
use voxveil_dsp::{Converter, fir, level};
use voxveil_link::{Keys, Listener, MAX_BLOCK, Report, Reports, SPEECH_RATE_HZ};

/// The carrier search keeps this many seconds of sound.
const EXCERPT_SECONDS: usize = 12;
/// Quieter audio, at -70 dBFS, is not worth a place in the excerpt.
const SILENCE_POWER: f32 = 1e-7;

/// One burst or header.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Finding {
    /// Where a `vsb` burst begins; in other modes, where the header had been heard in full.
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

/// A digital mode's listener, with no keys: all that it can do is say whose key it lacks.
struct Probe {
    mode: Mode,
    converter: Converter,
    listener: Box<dyn Listener>,
    /// Less than one speech sample's worth, left from the last block.
    air: Vec<f32>,
    last_call: Call,
}

impl Probe {
    fn listen(&mut self, converted: Vec<f32>, marks: &mut Vec<Finding>) {
        let oversampling = self.listener.timing().oversampling;
        self.air.extend(converted);
        let whole = self.air.len() - self.air.len() % oversampling;
        let mut reports = Reports::default();
        for air in self.air[..whole].chunks(MAX_BLOCK * oversampling) {
            let speech = &mut [0.0; MAX_BLOCK][..air.len() / oversampling];
            self.listener.process(air, speech, &Keys::default(), &mut reports);
            for (sample, report) in reports.drain() {
                let is_closing = report == Report::Event(Event::Standby(StandbyReason::Closed));
                match report {
                    Report::Event(Event::NoKey(call) | Event::Sync(call)) => self.last_call = call,
                    _ if is_closing => {}
                    _ => continue,
                }
                let seconds = sample as f64 / f64::from(SPEECH_RATE_HZ);
                marks.push(Finding { seconds, mode: self.mode, is_closing, call: self.last_call });
            }
        }
        self.air.drain(..whole);
    }
}

/// Listens to a recording in every mode at once. Not for the audio thread.
pub struct Survey {
    to_speech_rate: Converter,
    detector: BurstDetector,
    probes: Vec<Probe>,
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
        let probe = |(mode, listener): (Mode, Box<dyn Listener>)| {
            let converter = Converter::new(
                sample_rate_hz,
                SPEECH_RATE_HZ * listener.timing().oversampling as u32,
            );
            Probe { mode, converter, listener, air: Vec::new(), last_call: Call::default() }
        };
        Ok(Self {
            probes: keyless_listeners().into_iter().map(probe).collect(),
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
        for probe in &mut self.probes {
            let converted = probe.converter.push(&block);
            probe.listen(converted, &mut self.marks);
        }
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
        for probe in &mut self.probes {
            let tail = [probe.converter.finish(), vec![0.0; MAX_BLOCK]].concat();
            probe.listen(tail, &mut self.marks);
        }
        self.marks.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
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
