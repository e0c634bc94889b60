//! Where each wire is, and what its levels mean.

use super::buttons::{Cm108Button, EvdevButton};
use crate::system::port::true_path;
use anyhow::{Result, bail, ensure};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

/// Something for each of a serial port's two outputs.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Outputs<T> {
    pub rts: T,
    pub dtr: T,
}

/// A level for some of the outputs, written `rts`, `-dtr` or `rts,dtr`. A minus is low.
pub type Levels = Outputs<Option<bool>>;

impl FromStr for Levels {
    type Err = anyhow::Error;

    fn from_str(text: &str) -> Result<Self> {
        let mut levels = Self::default();
        for word in text.to_ascii_lowercase().split(',').map(str::trim) {
            let level = match word.strip_prefix(['-', '+']).unwrap_or(word) {
                "rts" => &mut levels.rts,
                "dtr" => &mut levels.dtr,
                _ => bail!("expected rts, dtr or \"rts,dtr\", with a minus before an inverted one"),
            };
            ensure!(level.replace(!word.starts_with('-')).is_none(), "a line is named twice");
        }
        Ok(levels)
    }
}

impl Levels {
    pub fn inverted(self) -> Self {
        Self { rts: self.rts.map(|is_high| !is_high), dtr: self.dtr.map(|is_high| !is_high) }
    }

    pub fn overlap(self, other: Self) -> bool {
        self.rts.and(other.rts).or(self.dtr.and(other.dtr)).is_some()
    }

    pub fn are_all(self, is_high: bool) -> bool {
        self.rts != Some(!is_high) && self.dtr != Some(!is_high)
    }
}

/// A serial port, with what all of its users need of it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct SerialPort {
    pub path: PathBuf,
    /// Which outputs are high while no radio is keyed.
    pub at_rest: Outputs<bool>,
    /// Flow control must then be kept from driving that line.
    pub keys_by_rts: bool,
    /// Closing a port drops both outputs, unless it is told not to. That would key an inverted line.
    pub must_hold_when_closed: bool,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct GpioPin {
    pub chip: PathBuf,
    pub number: u32,
}

/// What keys a radio.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum PttLine {
    Rigctld { address: String, is_data: bool },
    Serial { port: SerialPort, when_on: Levels },
    Cm108 { path: PathBuf, pin: u8, is_inverted: bool },
    Gpio { pin: GpioPin, is_inverted: bool },
}

impl PttLine {
    /// Opening a serial port raises both of its outputs for a moment.
    pub fn may_blip_when_opened(&self) -> bool {
        matches!(self, Self::Serial { .. })
    }

    pub fn is_for_the_same_radio(&self, other: &Self) -> bool {
        use PttLine::*;
        match (self, other) {
            (Rigctld { address, .. }, Rigctld { address: theirs, .. }) => {
                address.eq_ignore_ascii_case(theirs)
            }
            (Serial { port, when_on }, Serial { port: theirs, when_on: their_lines }) => {
                is_same_device(&port.path, &theirs.path) && when_on.overlap(*their_lines)
            }
            (Cm108 { path, pin, .. }, Cm108 { path: theirs, pin: their_pin, .. }) => {
                is_same_device(path, theirs) && pin == their_pin
            }
            (Gpio { pin, .. }, Gpio { pin: theirs, .. }) => pin == theirs,
            _ => false,
        }
    }

    /// One spelling for all the names of its serial port or CM108, if it is on one.
    pub fn true_device(&self) -> Option<PathBuf> {
        match self {
            Self::Serial { port, .. } => Some(true_path(&port.path)),
            Self::Cm108 { path, .. } => Some(true_path(path)),
            Self::Rigctld { .. } | Self::Gpio { .. } => None,
        }
    }
}

impl fmt::Display for PttLine {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Rigctld { address, .. } => write!(f, "rigctld at {address}"),
            Self::Serial { port: SerialPort { path, .. }, .. } | Self::Cm108 { path, .. } => {
                path.display().fmt(f)
            }
            Self::Gpio { pin, .. } => pin.fmt(f),
        }
    }
}

impl fmt::Display for GpioPin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "GPIO {} of {}", self.number, self.chip.display())
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum SerialInput {
    #[default]
    Cts,
    Dsr,
    Dcd,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub enum Contact {
    Rigctld { address: String },
    Serial { port: SerialPort, input: SerialInput },
    Cm108 { path: PathBuf, button: Cm108Button },
    Gpio(GpioPin),
    Evdev { path: PathBuf, button: EvdevButton },
}

/// An input that is on or off: a push-to-talk switch, or a radio's carrier detect.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Switch {
    pub contact: Contact,
    pub is_inverted: bool,
}

impl fmt::Display for Switch {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.contact {
            Contact::Rigctld { address } => write!(f, "rigctld at {address}"),
            Contact::Serial { port: SerialPort { path, .. }, .. }
            | Contact::Cm108 { path, .. }
            | Contact::Evdev { path, .. } => path.display().fmt(f),
            Contact::Gpio(pin) => pin.fmt(f),
        }
    }
}

fn is_same_device(one: &Path, other: &Path) -> bool {
    true_path(one) == true_path(other)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn serial_lines_are_read_as_people_write_them() {
        let read = |text: &str| text.parse::<Levels>().ok().map(|levels| (levels.rts, levels.dtr));
        assert_eq!(read("-rts"), Some((Some(false), None)));
        assert_eq!(read("DTR, -RTS"), Some((Some(false), Some(true))));
        assert_eq!(["", "cts", "rts,-rts", "--rts"].map(read), [None; 4]);
    }
}
