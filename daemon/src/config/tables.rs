//! The small tables within a channel: `gain`, `ident`, `stale` and `frames`.

use crate::protocol::Paths;
use crate::tones::morse;
use anyhow::{Result, ensure};
use serde::Deserialize;
use std::path::PathBuf;
use voxveil_engine::Clock;

/// In decibels.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", default)]
pub struct Gains {
    microphone: f32,
    radio_out: f32,
    radio_in: f32,
    speaker: f32,
}

impl Gains {
    pub fn by_path(self) -> Paths<f32> {
        let Self { microphone, radio_out, radio_in, speaker } = self;
        Paths { microphone, radio_out, radio_in, speaker }
    }
}

/// The station's identification, in Morse.
#[derive(Clone, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", default)]
pub struct Ident {
    pub call: String,
    pub every_s: u32,
    /// Whether it is sent even if the station has sent nothing else.
    pub beacon: bool,
    pub wpm: u8,
    pub tone_hz: u16,
    /// Whether it carries the squelch tone that the channel's calls do.
    pub ctcss: bool,
}

impl Default for Ident {
    fn default() -> Self {
        Self {
            call: String::new(),
            every_s: 600,
            beacon: false,
            wpm: 20,
            tone_hz: 800,
            ctcss: false,
        }
    }
}

impl Ident {
    pub(super) fn check(&self, timeout_s: u16) -> Result<()> {
        ensure!((5..=40).contains(&self.wpm), "`wpm` is from 5 to 40");
        ensure!((300..=3000).contains(&self.tone_hz), "`tone-hz` is from 300 to 3000");
        let seconds = morse::seconds(&self.call, self.wpm)?;
        ensure!(
            seconds < f64::from(self.every_s.min(timeout_s.into())),
            "`call` takes {seconds:.1} s, which must be under `every-s` and `timeout-s`"
        );
        Ok(())
    }
}

/// What becomes of a `sealed` call whose time is far from ours.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case", default)]
pub struct Stale {
    pub(super) after_s: u32,
    refuse: bool,
}

impl Default for Stale {
    fn default() -> Self {
        Self { after_s: 300, refuse: false }
    }
}

impl Stale {
    pub fn at(self, unix_seconds: u32) -> Clock {
        Clock { unix_seconds, tolerance_s: self.after_s, refuses_stale: self.refuse }
    }
}

/// An outside vocoder, in place of the microphone and the speaker.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Frames {
    pub socket: Option<PathBuf>,
    pub input: Option<PathBuf>,
    pub output: Option<PathBuf>,
}
