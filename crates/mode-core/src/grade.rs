//! The rates of a `sealed` call.

use serde::Serialize;
use std::fmt;

/// How fast a `sealed` call is sent. A faster one sounds better, and needs a better path.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Grade {
    /// Codec2, for a faint signal or a link through a speech codec.
    Weak,
    /// For a station that is moving.
    Mobile,
    /// For most paths.
    Normal,
    /// For a clean path.
    Best,
}

impl Grade {
    /// Every grade, the fastest first.
    pub const ALL: &[Self] = &[Self::Best, Self::Normal, Self::Mobile, Self::Weak];

    /// The name used in flags, presets and events.
    pub fn name(self) -> &'static str {
        match self {
            Self::Weak => "weak",
            Self::Mobile => "mobile",
            Self::Normal => "normal",
            Self::Best => "best",
        }
    }
}

impl fmt::Display for Grade {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}
