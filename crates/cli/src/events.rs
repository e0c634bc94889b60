//! Events, as JSON Lines for programs and as warnings for people.

use crate::audio::Reader;
use crate::output::{Output, is_standard_stream};
use crate::terminal::warn;
use anyhow::{Result, ensure};
use serde::Serialize;
use std::path::Path;
use voxveil_engine::{Alarm, Call, Event, Mode, StandbyReason};
use voxveil_front_end::Callers;

pub struct EventLog {
    /// Who goes by which number.
    pub callers: Callers,
    file: Option<Output>,
    /// For one of many inputs: its name. Its lines are then kept until they are asked for.
    input_name: Option<String>,
    sample_rate_hz: u32,
    pending: String,
    /// Each kind of trouble is told once.
    seen: Vec<Event>,
    alarm: Option<Alarm>,
    has_heard_a_call: bool,
}

#[derive(Serialize)]
struct Line<'a, E> {
    #[serde(skip_serializing_if = "Option::is_none")]
    file: Option<&'a str>,
    t: f64,
    #[serde(flatten)]
    event: E,
    #[serde(skip_serializing_if = "Option::is_none")]
    source_name: Option<&'a str>,
    #[serde(skip_serializing_if = "Option::is_none")]
    mode: Option<&'a str>,
}

impl EventLog {
    /// `others` are the command's other files, with its main output last.
    pub fn open(path: Option<&Path>, others: &[&Path], sample_rate_hz: u32) -> Result<Self> {
        let shares_stdout =
            [path, others.last().copied()].iter().all(|path| path.is_some_and(is_standard_stream));
        ensure!(!shares_stdout, "the output and the events cannot both go to standard output");
        let file = path.map(|path| Output::create(path, others)).transpose()?;
        let (pending, seen) = Default::default();
        Ok(Self {
            callers: Callers::default(),
            file,
            input_name: None,
            sample_rate_hz,
            pending,
            seen,
            alarm: None,
            has_heard_a_call: false,
        })
    }

    pub fn for_one_of_many(input: &Path, sample_rate_hz: u32) -> Result<Self> {
        Ok(Self {
            input_name: Some(input.display().to_string()),
            ..Self::open(None, &[], sample_rate_hz)?
        })
    }

    /// Lets the events of a pipe be read as they are written.
    pub fn follow_if_live(&mut self, input: &Reader) -> Result<()> {
        self.file.as_mut().filter(|_| !input.is_file).map_or(Ok(()), Output::publish)
    }

    pub fn record(&mut self, sample: u64, event: Event) {
        use Event::*;
        let seconds = self.note(sample, None, event);
        let is_trouble = matches!(
            event,
            WrongKey(_)
                | NoKey(_)
                | PoorSignal(_)
                | Foreign(_)
                | Refused { .. }
                | UnknownFormat
                | Trunking
                | Double
        );
        self.has_heard_a_call |=
            is_trouble || matches!(event, Sync(_) | TransmitStart | TransmitClear);
        let kind = event.about(Call::default());
        let is_new = !self.seen.contains(&kind);
        match event {
            TransmitClear => warn(format_args!("at {seconds:.2} s: {event}, as was asked")),
            ClearRefused => warn(format_args!("at {seconds:.2} s: {event}")),
            Standby(StandbyReason::Lost) if is_new => warn(format_args!(
                "at {seconds:.2} s: a call's signal was lost before its closing mark, so its end may be missing"
            )),
            _ if is_trouble && is_new => warn(format_args!("at {seconds:.2} s: {event}")),
            _ => {}
        }
        if is_new {
            self.seen.push(kind);
        }
    }

    /// Writes an event without warning of it. Gives its time.
    pub fn note(&mut self, sample: u64, mode: Option<Mode>, event: Event) -> f64 {
        let seconds = sample as f64 / f64::from(self.sample_rate_hz);
        self.write(seconds, mode.map(Mode::name), event, event.call());
        if let Event::Alarm(alarm) = event {
            self.alarm = Some(alarm);
        }
        seconds
    }

    /// `event` is a map with an `event` field. It is given the name of whoever is making `call`.
    pub fn write(
        &mut self,
        seconds: f64,
        mode: Option<&str>,
        event: impl Serialize,
        call: Option<Call>,
    ) {
        if self.file.is_some() || self.input_name.is_some() {
            let line = Line {
                file: self.input_name.as_deref(),
                t: (1000.0 * seconds).round() / 1000.0,
                event,
                source_name: call.and_then(|call| self.callers.name_in(&call)),
                mode,
            };
            self.pending.extend(serde_json::to_string(&line).map(voxveil_front_end::one_line));
            self.pending.push('\n');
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

    /// Gives the lines that were kept for one of many inputs.
    pub fn commit(mut self) -> Result<String> {
        self.flush()?;
        self.file.map_or(Ok(()), Output::commit).map(|()| self.pending)
    }
}
