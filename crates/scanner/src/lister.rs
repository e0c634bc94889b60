//! Saying what a recording holds, with no key.

use crate::unkeyed::Unkeyed;
use crate::{CallLog, Heard};
use voxveil_engine::{Error, Finding, Survey};

/// Lists the transmissions in a recording.
pub struct Lister {
    sample_rate_hz: u32,
    survey: Survey,
    calls: CallLog,
    unkeyed: Unkeyed,
    sample_count: u64,
}

impl Lister {
    /// For audio at this rate.
    pub fn new(sample_rate_hz: u32) -> Result<Self, Error> {
        Ok(Self {
            sample_rate_hz,
            survey: Survey::new(sample_rate_hz)?.without_carrier(),
            calls: CallLog::default(),
            unkeyed: Unkeyed::new(sample_rate_hz),
            sample_count: 0,
        })
    }

    /// It is quicker if it lists only calls with sync, and pages.
    pub(crate) fn without_speech(mut self) -> Self {
        self.unkeyed.is_deaf_to_speech = true;
        self
    }

    /// Takes the next block of finite samples.
    pub fn push(&mut self, block: &[f32]) {
        for step in block.chunks(self.sample_rate_hz as usize / 10) {
            self.survey.push(step);
            self.record_events();
            self.sample_count += step.len() as u64;
            self.calls.pass_time(self.seconds());
            self.unkeyed.push(step, self.calls.is_busy(self.seconds()));
        }
    }

    fn record_events(&mut self) {
        for (seconds, mode, event) in self.survey.take_events() {
            self.calls.record(seconds, mode, event);
        }
    }

    fn seconds(&self) -> f64 {
        self.sample_count as f64 / f64::from(self.sample_rate_hz)
    }

    /// Makes up its mind about the speech so far, as when a pipe has stalled.
    pub fn settle(&mut self) {
        self.unkeyed.settle();
    }

    /// What has been made out so far, which is up to a quarter of a minute behind.
    pub fn so_far(&self) -> Vec<Heard> {
        self.unkeyed.list_with(&self.calls, self.seconds())
    }

    /// Ends the recording. Gives its transmissions, and each of their bursts and headers.
    pub fn finish(mut self) -> (Vec<Heard>, Vec<Finding>) {
        self.survey.flush();
        self.record_events();
        self.calls.lose(self.seconds());
        self.settle();
        (self.so_far(), self.survey.finish().marks)
    }
}
