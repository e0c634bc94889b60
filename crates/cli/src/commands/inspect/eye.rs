//! Finding the audio for an eye pattern.

use crate::audio::Reader;
use anyhow::Result;
use voxveil_scanner::{Baseband, Eye, Heard};

/// A pipe cannot be read again, so this much of its start is kept: 16 MB.
const MOST_KEPT_SAMPLES: usize = 4_000_000;

/// The start of a recording.
#[derive(Default)]
pub struct Opening(Vec<f32>);

impl Opening {
    pub fn push(&mut self, block: &[f32]) {
        self.0.extend(block.iter().take(MOST_KEPT_SAMPLES - self.0.len()));
    }

    /// Of the first signal that has one. `reopen` gives a file again.
    pub fn eye<'a>(
        &self,
        heard: &'a [Heard],
        rate_hz: u32,
        reopen: Option<impl FnOnce() -> Result<Reader>>,
    ) -> Result<Option<(Eye, &'a Heard)>> {
        let found = heard.iter().find_map(|heard| Some((Baseband::of(heard)?, heard)));
        let Some((baseband, heard)) = found else { return Ok(None) };
        let [start, end] = [baseband.seconds.start, baseband.seconds.end]
            .map(|seconds| (seconds * f64::from(rate_hz)) as usize);
        let mut audio = self.0.get(start..end).unwrap_or_default().to_vec();
        if let Some(reopen) = reopen.filter(|_| audio.is_empty()) {
            let (mut reader, mut position) = (reopen()?, 0);
            while let Some(block) = reader.next_block()?.filter(|_| position < end) {
                audio
                    .extend(block.iter().take(end - position).skip(start.saturating_sub(position)));
                position += block.len();
            }
        }
        Ok(baseband.eye(&audio, rate_hz).map(|eye| (eye, heard)))
    }
}
