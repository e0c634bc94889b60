//! The modes. Each variant of [`Mode`] has a file here that describes it, and one line below. From its
//! [`Description`] alone, the rest of the engine, the command line and the daemon can send and receive
//! it. The plugin also chooses which of its parameters and controls each mode gets.
//!
//! What only one mode can do, such as sending NXDN's data, is a function in that mode's file. Code
//! elsewhere names a mode only for something that is peculiar to it: messages, the repeater, the search
//! for `invert`'s carrier, and how `vsb`'s calls are found and ended with no key.

mod description;
mod digital;
mod guard;
mod inversion;
pub(crate) mod nxdn;
pub mod nxdn_data;
pub(crate) mod sealed;
#[cfg(test)]
mod upside_down;
pub(crate) mod vsb;

pub use description::Connection;
pub(crate) use description::{Description, ReceivingEnd, SendingEnd};
pub(crate) use guard::address_filter;

use crate::{Cipher, Error, Mode, Setting, Settings, Stream};
use std::fmt;
use std::str::FromStr;
use std::sync::LazyLock;

/// No mode runs at a higher sample rate.
const MOST_RATE_HZ: u32 = 192_000;

impl Mode {
    pub(crate) fn description(self) -> &'static Description {
        match self {
            Self::Invert => &inversion::INVERT,
            Self::Split => &inversion::SPLIT,
            Self::Vsb => &vsb::VSB,
            Self::Digital => &digital::DIGITAL,
            Self::Nxdn => &nxdn::NXDN,
            Self::Guard => &guard::GUARD,
            Self::Sealed => &sealed::SEALED,
            #[cfg(test)]
            Self::UpsideDown => &upside_down::UPSIDE_DOWN,
        }
    }

    /// The name used in flags and presets.
    pub fn name(self) -> &'static str {
        self.description().name
    }

    /// The ciphers that the mode can use, with its default first. None if it has no key.
    pub fn ciphers(self) -> &'static [Cipher] {
        self.description().ciphers
    }

    /// Whether the setting with this flag name, such as `hop-rate`, means anything here.
    pub fn uses(self, setting: &str) -> bool {
        Setting::ALL.iter().any(|&known| known.name() == setting && self.has(known))
    }

    /// Whether `setting` means anything here.
    #[doc(hidden)]
    pub fn has(self, setting: Setting) -> bool {
        self.description().has(setting)
    }

    /// Where on a radio its signal goes in and comes out.
    pub fn connection(self) -> Connection {
        self.description().connection
    }

    /// The lowest sample rate that holds its signal.
    pub fn least_rate_hz(self) -> u32 {
        self.description().least_rate_hz
    }

    /// The frequency under which its signal lies.
    pub fn top_hz(self) -> u32 {
        self.description().top_hz
    }

    /// About how long after a call's signal begins a receiver reports it.
    #[doc(hidden)]
    pub fn notice_seconds(self) -> f64 {
        self.description().notice_seconds
    }

    /// Whether it can carry an outside vocoder's frames.
    pub fn carries_frames(self) -> bool {
        self.description().frame_ends.is_some()
    }

    /// Every name, as in "invert, split or vsb".
    pub(crate) fn names() -> &'static str {
        static NAMES: LazyLock<String> = LazyLock::new(|| {
            let names: Vec<_> = Mode::ALL.iter().map(|mode| mode.name()).collect();
            let (last, others) = names.split_last().unwrap_or((&"", &[]));
            format!("{} or {last}", others.join(", "))
        });
        &NAMES
    }

    /// The one that `settings` come to when they name none.
    pub(crate) fn implied_by(settings: &Settings) -> Self {
        let is_implied = |mode: &&Self| (mode.description().is_implied_by)(settings);
        let implied = Self::ALL.iter().rfind(is_implied).copied().unwrap_or(Self::Vsb);
        let lacks_its_key = settings.test_key == Some(true) && !implied.has(Setting::TestKey);
        if lacks_its_key { Self::Sealed } else { implied }
    }

    /// Fails unless ends that were built for this mode can be retuned to `other`.
    pub(crate) fn check_can_become(self, other: Self) -> Result<(), Error> {
        let can = self == other || self.description().shares_ends_with.contains(&other);
        if can { Ok(()) } else { Err(Error::NeedsRebuild) }
    }

    pub(crate) fn check_rate(self, stream: Stream) -> Result<(), Error> {
        let (rate_hz, least_hz) = (stream.sample_rate_hz, self.least_rate_hz());
        let is_usable = (least_hz..=MOST_RATE_HZ).contains(&rate_hz);
        if is_usable { Ok(()) } else { Err(Error::SampleRate { rate_hz, least_hz }) }
    }
}

impl fmt::Display for Mode {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl FromStr for Mode {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let named = |mode: &&Self| mode.name().eq_ignore_ascii_case(text.trim());
        Self::ALL.iter().find(named).copied().ok_or_else(|| Error::Value(Self::names()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_setting_has_a_mode() {
        for &setting in Setting::ALL {
            assert!(Mode::ALL.iter().any(|mode| mode.has(setting)), "{setting:?}");
        }
    }

    #[test]
    fn a_setting_is_found_by_its_flag_name_alone() {
        assert!(Mode::Vsb.uses("hop-rate"));
        assert!(!Mode::Vsb.uses("hop_rate") && !Mode::Invert.uses("hop-rate"));
    }
}
