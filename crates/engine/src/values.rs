//! The values of settings, in types that cannot hold a bad one.
//!
//! Each is parsed by its `FromStr`, whether it comes from a flag or from TOML.

use crate::Error;
use std::fmt;
use std::num::NonZeroU16;
use std::str::FromStr;
use voxveil_analog::vsb::Hopping;
use voxveil_crypto::Cipher;
use voxveil_digital::{guard, nxdn};

/// Defines a number with a range, and the words that describe the range in an error.
macro_rules! bounded {
    ($(#[$doc:meta])* $name:ident($number:ty), $range:expr, $expected:literal) => {
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct $name($number);

        impl $name {
            /// Checks the range.
            pub fn new(value: $number) -> Result<Self, Error> {
                if $range.contains(&value) { Ok(Self(value)) } else { Err(Error::Value($expected)) }
            }

            /// The number.
            pub fn get(self) -> $number {
                self.0
            }
        }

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
    CarrierHz(f32), 2000.0..=4200.0, "a carrier from 2000 to 4200 Hz"
);
bounded!(
    /// A row of the split table, 0 to 31.
    SplitRow(u8), 0..=31, "a table row from 0 to 31 (for a split in hertz, use split-hz)"
);
bounded!(
    /// A free split as deinvert's `-s` takes it, 300 to 3900 Hz.
    SplitHz(f32), 300.0..=3900.0, "a split from 300 to 3900 Hz"
);
bounded!(
    /// The address that a fleet's `vsb` radios share, 0 to 127.
    SystemAddress(u8), 0..=127, "a system address from 0 to 127"
);
bounded!(
    /// A sub-audible squelch tone, 67 to 254.1 Hz.
    CtcssHz(f32), 67.0..=254.1, "a squelch tone from 67 to 254.1 Hz"
);

bounded!(
    /// NXDN's radio access number, 0 to 63.
    Ran(u8), 0..=63, "a radio access number from 0 to 63"
);
bounded!(
    /// An NXDN unit or group, 0 to 65535.
    UnitId(u16), 0..=65_535, "an ID from 0 to 65535"
);

/// The speed of an NXDN channel.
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

/// A way of hiding speech.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mode {
    /// Plain frequency inversion.
    Invert,
    /// Inversion of two bands, with a fixed split.
    Split,
    /// Split-band inversion whose split hops under a key.
    Vsb,
    /// Encrypted Codec2 over a modem that fits a voice channel.
    Digital,
    /// Encrypted NXDN calls, for a radio's data port.
    Nxdn,
    /// Encrypted sub-band speech at 9600 bit/s, for a radio's data port.
    Guard,
}

impl Mode {
    /// Every mode.
    pub const ALL: &[Self] =
        &[Self::Invert, Self::Split, Self::Vsb, Self::Digital, Self::Nxdn, Self::Guard];

    /// The name used in flags and presets.
    pub fn name(self) -> &'static str {
        match self {
            Self::Invert => "invert",
            Self::Split => "split",
            Self::Vsb => "vsb",
            Self::Digital => "digital",
            Self::Nxdn => "nxdn",
            Self::Guard => "guard",
        }
    }

    /// The ciphers that the mode can use, with its default first. None if it has no key.
    pub fn ciphers(self) -> &'static [Cipher] {
        match self {
            Self::Invert | Self::Split => &[],
            Self::Vsb => &[Cipher::Vsb],
            Self::Digital | Self::Nxdn => &[Cipher::Aes, Cipher::Des, Cipher::Scramble],
            Self::Guard => &[Cipher::Aes, Cipher::Des],
        }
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
        Self::ALL
            .iter()
            .find(named)
            .copied()
            .ok_or(Error::Value("invert, split, vsb, digital, nxdn or guard"))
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
    const REFUSAL: Error = Error::Value("4 to 60 hops a second, or \"random\"");

    /// A fixed rate.
    pub fn new(hops_per_second: u8) -> Result<Self, Error> {
        let is_valid = (4..=60).contains(&hops_per_second);
        if is_valid { Ok(Self(Hopping::Fixed(hops_per_second))) } else { Err(Self::REFUSAL) }
    }

    /// Hops a second, or `None` if random.
    pub fn get(self) -> Option<u8> {
        if let Hopping::Fixed(rate) = self.0 { Some(rate) } else { None }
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

/// A number from 1 to 65535 that stands in for a `vsb` key. Weak: all can be tried in moments.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Code(pub(crate) NonZeroU16);

impl Code {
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
