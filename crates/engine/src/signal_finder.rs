//! Finding what signals a recording holds, as far as can be told without a key.

use crate::{Call, CarrierHz, Error, Event, Mode, StandbyReason};
use voxveil_analog::vsb::BurstSpotter;
use voxveil_analog::{CarrierSearch, Inversion};
use voxveil_dsp::{Converter, level};
use voxveil_mode_core::{Admission, Listener, MAX_BLOCK, Report, Reports, SPEECH_RATE_HZ};

/// The search for a carrier gives up after this much speech of other kinds.
const MOST_SEARCHED_SAMPLES: u64 = 60 * CarrierSearch::RATE_HZ as u64;

#[derive(Default)]
struct Log {
    marks: Vec<Finding>,
    events: Vec<(f64, Mode, Event)>,
}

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
    no_keys: Admission,
}

impl Probe {
    fn listen(&mut self, converted: Vec<f32>, log: &mut Log) {
        let oversampling = self.listener.timing().oversampling;
        self.air.extend(converted);
        let whole = self.air.len() - self.air.len() % oversampling;
        let mut reports = Reports::default();
        for air in self.air[..whole].chunks(MAX_BLOCK * oversampling) {
            let speech = &mut [0.0; MAX_BLOCK][..air.len() / oversampling];
            self.listener.process(air, speech, &mut self.no_keys, &mut reports);
            for (sample, report) in reports.drain() {
                let Report::Event(event) = report else { continue };
                let seconds = sample as f64 / f64::from(SPEECH_RATE_HZ);
                log.events.push((seconds, self.mode, event));
                let is_closing = event == Event::Standby(StandbyReason::Closed);
                match event {
                    Event::NoKey(call) | Event::Sync(call) => self.last_call = call,
                    _ if is_closing => {}
                    _ => continue,
                }
                log.marks.push(Finding {
                    seconds,
                    mode: self.mode,
                    is_closing,
                    call: self.last_call,
                });
            }
        }
        self.air.drain(..whole);
    }
}

/// Listens to a recording in every mode at once. Not for the audio thread.
///
/// ```
/// # use voxveil_engine::*;
/// let mut survey = Survey::new(48_000)?;
/// survey.push(&[0.0; 48_000]);
/// for mark in survey.finish().marks {
///     println!("{:.1} s: {} mode, {}", mark.seconds, mark.mode, mark.call);
/// }
/// # Ok::<(), Error>(())
/// ```
pub struct Survey {
    sample_rate_hz: u32,
    to_speech_rate: Converter,
    spotter: BurstSpotter,
    probes: Vec<Probe>,
    /// `None` if no carrier is wanted.
    search: Option<CarrierSearch>,
    log: Log,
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
            Probe {
                mode,
                converter,
                listener,
                air: Vec::new(),
                last_call: Call::default(),
                no_keys: Admission::default(),
            }
        };
        let keyless = |&mode: &Mode| Some((mode, mode.description().keyless_listener?()));
        Ok(Self {
            sample_rate_hz,
            probes: Mode::ALL.iter().filter_map(keyless).map(probe).collect(),
            to_speech_rate: Converter::new(sample_rate_hz, SPEECH_RATE_HZ),
            spotter: BurstSpotter::default(),
            search: Some(CarrierSearch::default()),
            log: Log::default(),
        })
    }

    /// For a caller that looks for inversion itself.
    #[doc(hidden)]
    #[must_use]
    pub fn without_carrier(self) -> Self {
        Self { search: None, ..self }
    }

    /// Takes the next block.
    pub fn push(&mut self, block: &[f32]) {
        let mut block = block.to_vec();
        level::sanitise(&mut block);
        let converted = self.to_speech_rate.push(&block);
        self.listen_at_speech_rate(&converted);
        for probe in &mut self.probes {
            let converted = probe.converter.push(&block);
            probe.listen(converted, &mut self.log);
        }
    }

    /// Pushes enough silence to bring out a mark that was at the very end. More may follow.
    #[doc(hidden)]
    pub fn flush(&mut self) {
        self.push(&vec![0.0; self.sample_rate_hz as usize / 4]);
    }

    /// What receivers with no keys would have reported since the last call, and when, in order of time.
    #[doc(hidden)]
    pub fn take_events(&mut self) -> Vec<(f64, Mode, Event)> {
        self.log.events.sort_by(|a, b| a.0.total_cmp(&b.0));
        std::mem::take(&mut self.log.events)
    }

    /// Whether more audio would do nothing for the carrier search.
    pub fn has_enough_for_carrier(&self) -> bool {
        let stretches = self.search.iter().flat_map(CarrierSearch::stretches);
        let searched: u64 = stretches.map(|stretch| stretch.span.end - stretch.span.start).sum();
        self.carrier().is_some() || !self.log.marks.is_empty() || searched > MOST_SEARCHED_SAMPLES
    }

    /// Ends the recording.
    pub fn finish(mut self) -> Findings {
        let mut tail = self.to_speech_rate.finish();
        tail.extend([0.0; 100]);
        self.listen_at_speech_rate(&tail);
        for probe in &mut self.probes {
            let tail = [probe.converter.finish(), vec![0.0; MAX_BLOCK]].concat();
            probe.listen(tail, &mut self.log);
        }
        if let Some(search) = &mut self.search {
            search.finish();
        }
        self.log.marks.sort_by(|a, b| a.seconds.total_cmp(&b.seconds));
        Findings {
            carrier: self.carrier().filter(|_| self.log.marks.is_empty()),
            marks: self.log.marks,
        }
    }

    fn carrier(&self) -> Option<CarrierHz> {
        let verdicts = self.search.as_ref()?.stretches().iter().map(|stretch| &stretch.verdict);
        verdicts.filter(|verdict| verdict.is_sure()).find_map(|verdict| match verdict.inversion {
            Inversion::Plain { carrier_hz } => Some(CarrierHz::nearest(carrier_hz)),
            _ => None,
        })
    }

    fn listen_at_speech_rate(&mut self, samples: &[f32]) {
        let wants_more = !self.has_enough_for_carrier();
        if let Some(search) = self.search.as_mut().filter(|_| wants_more) {
            search.push(samples);
        }
        for (burst, call) in self.spotter.push(samples) {
            let (mode, is_closing) = (Mode::Vsb, burst.header.is_closing());
            let seconds = burst.start.max(0) as f64 / f64::from(SPEECH_RATE_HZ);
            let event =
                if is_closing { Event::Standby(StandbyReason::Closed) } else { Event::NoKey(call) };
            self.log.events.push((seconds + mode.notice_seconds(), mode, event));
            if !burst.header.is_lead_in() {
                self.log.marks.push(Finding { seconds, mode, is_closing, call });
            }
        }
    }
}

impl std::fmt::Debug for Survey {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Survey").field("marks", &self.log.marks.len()).finish_non_exhaustive()
    }
}
