//! The values of settings, in types that cannot hold a bad one.
//!
//! Each is parsed by its `FromStr`, whether it comes from a flag or from TOML.

use crate::{Error, Grade};
use std::fmt;
use std::num::NonZeroU16;
use std::ops::RangeInclusive;
use std::str::FromStr;
use voxveil_analog::vsb::Hopping;
use voxveil_digital::{guard, nxdn};
use voxveil_mode_core::SPEECH_RATE_HZ;

/// Defines a number with a range, the words that describe the range in an error, and any default.
macro_rules! bounded {
    ($(#[$doc:meta])* $name:ident($number:ty), $range:expr, $expected:literal $(, default $default:expr)?) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct $name($number);

        impl $name {
            /// The values that it can have.
            pub const RANGE: RangeInclusive<$number> = $range;

            /// Checks the range.
            pub fn new(value: $number) -> Result<Self, Error> {
                if Self::RANGE.contains(&value) { Ok(Self(value)) } else { Err(Error::Value($expected)) }
            }

            /// The number.
            pub fn get(self) -> $number {
                self.0
            }
        }

        $(impl Default for $name {
            fn default() -> Self {
                Self($default)
            }
        })?

        impl FromStr for $name {
            type Err = Error;

            fn from_str(text: &str) -> Result<Self, Error> {
                Self::new(text.trim().parse().map_err(|_| Error::Value($expected))?)
            }
        }
    };
}

bounded!(
    /// An inversion carrier, 2000 to 4200 Hz.
    CarrierHz(f32), 2000.0..=4200.0, "a carrier from 2000 to 4200 Hz", default 3300.0
);
bounded!(
    /// A row of the split table, 0 to 31.
    SplitRow(u8), 0..=31, "a table row from 0 to 31 (for a split in hertz, use split-hz)", default 15
);
bounded!(
    /// A free split as deinvert's `-s` takes it, 300 to 3900 Hz.
    SplitHz(f32), 300.0..=3900.0, "a split from 300 to 3900 Hz"
);
bounded!(
    /// A sub-audible squelch tone, 67 to 254.1 Hz.
    CtcssHz(f32), 67.0..=254.1, "a squelch tone from 67 to 254.1 Hz"
);
bounded!(
    /// A version of the `vsb` signal, 1 or 2.
    AirVersion(u8), 1..=2, "version 1 or 2", default 1
);
bounded!(
    /// How long speech is held at the start of a transmission, 0 to 1500 ms.
    LeadInMs(u16), 0..=1500, "a lead-in from 0 to 1500 ms", default 0
);
bounded!(
    /// A gain, -40 to 40 dB.
    GainDb(f32), -40.0..=40.0, "a gain from -40 to 40 dB", default 0.0
);

bounded!(
    /// NXDN's radio access number, 0 to 63.
    Ran(u8), 0..=63, "a radio access number from 0 to 63", default 1
);
bounded!(
    /// One of the two channels that a console's tones choose between.
    ConsoleChannel(u8), 1..=2, "1 or 2", default 1
);
bounded!(
    /// A unit or a group, 0 to 65535.
    UnitId(u16), 0..=65_535, "an ID from 0 to 65535", default 1
);

impl CarrierHz {
    /// The nearest that is in range.
    #[doc(hidden)]
    pub fn nearest(hz: f32) -> Self {
        Self(hz.max(*Self::RANGE.start()).min(*Self::RANGE.end()))
    }
}

impl GainDb {
    pub(crate) fn factor(gain: Option<Self>) -> f32 {
        voxveil_dsp::level::from_db(gain.unwrap_or_default().0)
    }
}

impl LeadInMs {
    pub(crate) fn speech_samples(self) -> usize {
        usize::from(self.0) * SPEECH_RATE_HZ as usize / 1000
    }
}

/// The address that a fleet's `vsb` radios share, 0 to 127. The default is 0.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct SystemAddress(u8);

impl SystemAddress {
    /// For a receiver that is to play every fleet's calls. It cannot be sent.
    pub const ANY: Self = Self(u8::MAX);
    /// The addresses that can be sent.
    pub const RANGE: RangeInclusive<u8> = 0..=127;
    const REFUSAL: Error =
        Error::Value("a system address from 0 to 127, or \"any\" when receiving");

    /// Checks the range.
    pub fn new(address: u8) -> Result<Self, Error> {
        if Self::RANGE.contains(&address) { Ok(Self(address)) } else { Err(Self::REFUSAL) }
    }

    /// The number; 255 for [`ANY`](Self::ANY).
    pub fn get(self) -> u8 {
        self.0
    }
}

impl FromStr for SystemAddress {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        if text.trim().eq_ignore_ascii_case("any") {
            return Ok(Self::ANY);
        }
        Self::new(text.trim().parse().map_err(|_| Self::REFUSAL)?)
    }
}

/// The speed of an NXDN channel. The default is 4800.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct BitRate(pub(crate) nxdn::BitRate);

impl BitRate {
    /// 4800 or 9600.
    pub fn new(bits_per_second: u16) -> Result<Self, Error> {
        match bits_per_second {
            4800 => Ok(Self(nxdn::BitRate::Bps4800)),
            9600 => Ok(Self(nxdn::BitRate::Bps9600)),
            _ => Err(Error::Value("4800 or 9600")),
        }
    }

    /// Bits a second.
    pub fn get(self) -> u16 {
        self.0.get()
    }
}

impl Default for BitRate {
    fn default() -> Self {
        Self(nxdn::BitRate::Bps4800)
    }
}

impl FromStr for BitRate {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        Self::new(text.trim().parse().unwrap_or(0))
    }
}

/// Guard mode's outside address, written as two hex digits. The default is 55.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Address(u8);

impl Address {
    /// AC. Sent, it reaches everyone; set on a receiver, it hears everyone.
    pub const ALL: Self = Self(guard::ALL_CALL);

    /// Any byte is an address.
    pub fn new(address: u8) -> Self {
        Self(address)
    }

    /// The byte.
    pub fn get(self) -> u8 {
        self.0
    }
}

impl Default for Address {
    fn default() -> Self {
        Self(guard::DEFAULT_ADDRESS)
    }
}

impl FromStr for Address {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let digits = text.trim().trim_start_matches("0x");
        let address = u8::from_str_radix(digits, 16).ok().filter(|_| !digits.starts_with('+'));
        address.map(Self).ok_or(Error::Value("two hex digits, such as \"5A\", in quotes in TOML"))
    }
}

/// An inversion carrier, or a request to find it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Carrier {
    /// A known carrier.
    Hz(CarrierHz),
    /// To be replaced with what a [`Survey`](crate::Survey) of the recording finds.
    Auto,
}

impl FromStr for Carrier {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        if text.trim().eq_ignore_ascii_case("auto") {
            Ok(Self::Auto)
        } else {
            text.parse().map(Self::Hz)
        }
    }
}

/// How often the split moves: 4 to 60 times a second, or at random.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct HopRate(pub(crate) Hopping);

impl HopRate {
    /// Each hop draws its own rate.
    pub const RANDOM: Self = Self(Hopping::Random);
    /// The fixed rates, in hops a second.
    pub const RANGE: RangeInclusive<u8> = 4..=60;
    const REFUSAL: Error = Error::Value("4 to 60 hops a second, or \"random\"");

    /// A fixed rate.
    pub fn new(hops_per_second: u8) -> Result<Self, Error> {
        let is_valid = Self::RANGE.contains(&hops_per_second);
        if is_valid { Ok(Self(Hopping::Fixed(hops_per_second))) } else { Err(Self::REFUSAL) }
    }

    /// Hops a second, or `None` if random.
    pub fn get(self) -> Option<u8> {
        if let Hopping::Fixed(rate) = self.0 { Some(rate) } else { None }
    }
}

impl Default for HopRate {
    fn default() -> Self {
        Self(Hopping::Fixed(10))
    }
}

impl FromStr for HopRate {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        if text.trim().eq_ignore_ascii_case("random") {
            return Ok(Self::RANDOM);
        }
        Self::new(text.trim().parse().map_err(|_| Self::REFUSAL)?)
    }
}

/// The grade that a `sealed` sender is set to.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum GradeChoice {
    /// Left to the sender. With nothing to go by, that is [`Grade::Normal`].
    #[default]
    Auto,
    /// Always this one.
    Fixed(Grade),
}

impl FromStr for GradeChoice {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let is_named = |name: &str| name.eq_ignore_ascii_case(text.trim());
        let fixed =
            Grade::ALL.iter().find(|grade| is_named(grade.name())).copied().map(Self::Fixed);
        fixed
            .or(is_named("auto").then_some(Self::Auto))
            .ok_or(Error::Value("best, normal, mobile, weak or auto"))
    }
}

/// A number from 1 to 65535 that stands in for a `vsb` key. Weak: all can be tried in moments.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Code(pub(crate) NonZeroU16);

impl Code {
    /// The codes that there are.
    pub const RANGE: RangeInclusive<u16> = 1..=u16::MAX;
    const REFUSAL: Error = Error::Value("a code from 1 to 65535");

    /// Refuses zero.
    pub fn new(code: u16) -> Result<Self, Error> {
        NonZeroU16::new(code).map(Self).ok_or(Self::REFUSAL)
    }
}

impl FromStr for Code {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        text.trim().parse().map(Self).map_err(|_| Self::REFUSAL)
    }
}

impl fmt::Debug for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Code(..)")
    }
}
