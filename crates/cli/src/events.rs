//! Events, as JSON Lines for programs and as warnings for people.

use crate::output::{Output, is_standard_stream, warn};
use anyhow::{Result, ensure};
use std::mem::{Discriminant, discriminant};
use std::path::Path;
use voxveil_engine::{Alarm, Event};

pub struct EventLog {
    file: Option<Output>,
    sample_rate_hz: u32,
    pending: String,
    /// Each kind of trouble is told once.
    seen: Vec<Discriminant<Event>>,
    alarm: Option<Alarm>,
    has_heard_a_call: bool,
}

#[derive(serde::Serialize)]
struct Line {
    t: f64,
    #[serde(flatten)]
    event: Event,
}

impl EventLog {
    /// `others` are the command's other files, with its main output last.
    pub fn open(path: Option<&Path>, others: &[&Path], sample_rate_hz: u32) -> Result<Self> {
        let shares_stdout =
            [path, others.last().copied()].iter().all(|path| path.is_some_and(is_standard_stream));
        ensure!(!shares_stdout, "the output and the events cannot both go to standard output");
        let file = path.map(|path| Output::create(path, others)).transpose()?;
        let (pending, seen) = Default::default();
        Ok(Self { file, sample_rate_hz, pending, seen, alarm: None, has_heard_a_call: false })
    }

    pub fn record(&mut self, sample: u64, event: Event) {
        use Event::*;
        let t = (1000.0 * sample as f64 / f64::from(self.sample_rate_hz)).round() / 1000.0;
        if self.file.is_some() {
            self.pending.extend(serde_json::to_string(&Line { t, event }));
            self.pending.push('\n');
        }
        let is_trouble = matches!(event, WrongKey(_) | NoKey(_) | Foreign(_) | UnknownFormat);
        self.has_heard_a_call |=
            is_trouble || matches!(event, Sync(_) | TransmitStart | TransmitClear);
        if event == TransmitClear {
            warn(format_args!("at {t:.2} s: {event}, as the console asked"));
        }
        if is_trouble && !self.seen.contains(&discriminant(&event)) {
            self.seen.push(discriminant(&event));
            warn(format_args!("at {t:.2} s: {event}"));
        }
        if let Alarm(alarm) = event {
            self.alarm = Some(alarm);
        }
    }

    pub fn has_heard_a_call(&self) -> bool {
        self.has_heard_a_call
    }

    /// Writes what has been recorded, and fails if that includes an alarm.
    pub fn flush(&mut self) -> Result<()> {
        if let Some(file) = self.file.as_mut().filter(|_| !self.pending.is_empty()) {
            file.put(std::mem::take(&mut self.pending).as_bytes())?;
        }
        self.alarm.map_or(Ok(()), |alarm| Err(voxveil_engine::Error::from(alarm).into()))
    }

    pub fn commit(mut self) -> Result<()> {
        self.flush()?;
        self.file.map_or(Ok(()), Output::commit)
    }
}
