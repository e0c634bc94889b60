//! Deciding when a pipe that has gone quiet should be made to give up what it holds.
//!
//! `rtl_fm -l` writes nothing while its squelch is shut. A receiver gives up the last of its audio only
//! if it is fed some silence, but that would harm a call whose pipe had merely paused. So it is done soon
//! after a closing mark, and otherwise only after a long wait, and between calls.

use crate::audio::Reader;
use anyhow::Result;
use std::borrow::Cow;
use std::collections::VecDeque;
use std::time::Duration;
use voxveil_engine::{Event, Recording, StandbyReason, Survey};

const PATIENCE_AFTER_A_CLOSE: Duration = Duration::from_millis(300);
pub const PATIENCE: Duration = Duration::from_secs(3);
/// Enough to join a call in any mode, and so to know its closing mark.
const RECENT_SECONDS: usize = 6;
/// A closing mark that is older may have been followed by speech with no sync.
const CLOSED_WITHIN_SECONDS: f64 = 2.0;
/// Some sources always pause between short bursts, and the next may hold the rest of a reply's opening.
const LEAST_BURST_SECONDS: f64 = 0.7;

/// What a receiver is given next.
pub enum Arrival<'a> {
    Audio(&'a mut [f32]),
    /// The input has ended, or has stalled after a call. It should hold nothing back.
    Stall,
    /// Nothing has come for a long time, but a call that is under way may yet go on.
    Pause,
}

impl<'a> Arrival<'a> {
    /// Gives it to `take`, in pieces that are no longer than this.
    pub fn in_steps(
        self,
        samples: usize,
        mut take: impl FnMut(Arrival) -> Result<()>,
    ) -> Result<()> {
        match self {
            Self::Audio(block) => block.chunks_mut(samples).map(Arrival::Audio).try_for_each(take),
            Self::Stall | Self::Pause => take(self),
        }
    }

    /// Puts it through a receiver, and gives what comes out.
    pub fn pass(
        self,
        recording: &mut Recording,
        on_event: impl FnMut(u64, Event),
    ) -> Cow<'a, [f32]> {
        match self {
            Self::Audio(block) => recording.push(block, on_event).into(),
            Self::Stall => recording.flush(on_event).into(),
            Self::Pause => recording.flush_between_calls(on_event).into(),
        }
    }
}

/// An input that tells of its stalls.
pub struct Stalls {
    pub reader: Reader,
    /// The last of what a pipe has given since it last stalled.
    recent: VecDeque<f32>,
    /// How much it has given since it last paused, however briefly.
    burst_samples: usize,
}

impl Stalls {
    pub fn of(reader: Reader) -> Self {
        Self { reader, recent: VecDeque::new(), burst_samples: 0 }
    }

    /// `None` at the end.
    pub fn next(&mut self) -> Result<Option<Arrival<'_>>> {
        if let Some(stall) = self.wait()? {
            self.recent.clear();
            return Ok(Some(stall));
        }
        let most_recent = RECENT_SECONDS * self.reader.format.rate_hz as usize;
        let is_pipe = !self.reader.is_file;
        let block = self.reader.next_block()?;
        if let Some(block) = block.as_deref().filter(|_| is_pipe) {
            self.burst_samples += block.len();
            self.recent.extend(block);
            self.recent.drain(..self.recent.len().saturating_sub(most_recent));
        }
        Ok(block.map(Arrival::Audio))
    }

    /// `None` as soon as there is more to read.
    fn wait(&mut self) -> Result<Option<Arrival<'static>>> {
        if self.recent.is_empty() || !self.reader.stalls_for(PATIENCE_AFTER_A_CLOSE) {
            return Ok(None);
        }
        let rate_hz = self.reader.format.rate_hz;
        let burst_seconds = std::mem::take(&mut self.burst_samples) as f64 / f64::from(rate_hz);
        if burst_seconds < LEAST_BURST_SECONDS && !self.reader.stalls_for(PATIENCE) {
            return Ok(None);
        }
        if ends_with_a_close(self.recent.make_contiguous(), rate_hz)? {
            return Ok(Some(Arrival::Stall));
        }
        let has_paused = !self.reader.has_promised_more() && self.reader.stalls_for(PATIENCE);
        Ok(has_paused.then_some(Arrival::Pause))
    }
}

fn ends_with_a_close(audio: &[f32], rate_hz: u32) -> Result<bool> {
    let seconds = audio.len() as f64 / f64::from(rate_hz);
    let mut survey = Survey::new(rate_hz)?.without_carrier();
    survey.push(audio);
    survey.flush();
    Ok(survey.take_events().last().is_some_and(|&(at, _, event)| {
        event == Event::Standby(StandbyReason::Closed) && at > seconds - CLOSED_WITHIN_SECONDS
    }))
}
