//! One transmission in a recording.

use std::fmt;
use std::ops::Range;
use voxveil_analog::{Inversion, Verdict};
use voxveil_engine::{Call, Carrier, CarrierHz, Event, Mode, Settings, SplitRow};

/// A call in a mode that has sync.
#[derive(Clone, Debug, PartialEq)]
pub struct KeyedCall {
    /// Its mode.
    pub mode: Mode,
    /// What it announces, and its mean signal-to-noise ratio.
    pub call: Call,
    /// Why it was not played, if it was not.
    pub trouble: Option<Event>,
    /// Whether it ended with its closing mark.
    pub is_closed: bool,
}

/// What kind of transmission it is.
#[derive(Clone, Debug, PartialEq)]
pub enum Signal {
    /// One that has sync.
    Keyed(KeyedCall),
    /// Speech with no sync: clear, inverted or split.
    Speech(Verdict),
    /// POCSAG paging.
    Pager {
        /// Bits a second.
        bit_rate: u32,
    },
}

/// A transmission, and when it was.
#[derive(Clone, Debug, PartialEq)]
pub struct Heard {
    /// From the start of the recording.
    pub seconds: Range<f64>,
    /// What it was.
    pub signal: Signal,
}

impl Heard {
    /// A mode's name, or `clear` or `pocsag`.
    pub fn kind(&self) -> &'static str {
        match &self.signal {
            Signal::Keyed(keyed) => keyed.mode.name(),
            Signal::Speech(verdict) => settings_to_undo(verdict.inversion)
                .map_or("clear", |settings| settings.effective_mode().name()),
            Signal::Pager { .. } => "pocsag",
        }
    }

    /// Whether it is speech that has been hidden in any way.
    pub fn is_scrambled(&self) -> bool {
        match &self.signal {
            Signal::Keyed(_) => true,
            Signal::Speech(verdict) => verdict.inversion != Inversion::Clear,
            Signal::Pager { .. } => false,
        }
    }

    /// Signal over noise, where it was measured.
    pub fn snr_db(&self) -> Option<i16> {
        match &self.signal {
            Signal::Keyed(keyed) => keyed.call.snr_db,
            Signal::Speech(verdict) => Some(verdict.snr_db.round() as i16),
            Signal::Pager { .. } => None,
        }
    }
}

/// `None` for clear speech.
pub fn settings_to_undo(inversion: Inversion) -> Option<Settings> {
    let mut settings = Settings::default();
    match inversion {
        Inversion::Clear => return None,
        Inversion::Plain { carrier_hz } => {
            settings.carrier = Some(Carrier::Hz(CarrierHz::nearest(carrier_hz)))
        }
        Inversion::Split { row, is_narrow } => {
            settings.split = SplitRow::new(row).ok();
            settings.narrow = Some(is_narrow);
        }
    }
    Some(settings)
}

/// In words.
pub fn describe(inversion: Inversion) -> String {
    match inversion {
        Inversion::Clear => "clear speech".into(),
        Inversion::Plain { carrier_hz } => format!("inverted speech, carrier {carrier_hz} Hz"),
        Inversion::Split { row, is_narrow } => {
            format!("split-band speech, row {row}{}", if is_narrow { ", narrow" } else { "" })
        }
    }
}

impl fmt::Display for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Keyed(KeyedCall { mode, trouble: Some(Event::Trunking), .. }) => {
                write!(f, "{mode} trunking")
            }
            Self::Keyed(KeyedCall { mode, call, trouble: Some(Event::PoorSignal(_)), .. })
                if call.key.is_none() =>
            {
                write!(f, "{mode} mode, too poor to read")
            }
            Self::Keyed(KeyedCall { mode, call, .. }) => {
                let mut call = *call;
                call.time_field = None;
                call.snr_db = None;
                write!(f, "{mode} mode, {call}")
            }
            Self::Speech(verdict) => {
                f.write_str(&describe(verdict.inversion))?;
                verdict.rivals.iter().try_for_each(|&rival| match rival {
                    Inversion::Plain { carrier_hz }
                        if matches!(verdict.inversion, Inversion::Plain { .. }) =>
                    {
                        write!(f, ", or {carrier_hz} Hz")
                    }
                    _ => write!(f, ", or {}", describe(rival)),
                })
            }
            Self::Pager { bit_rate } => write!(f, "POCSAG paging at {bit_rate} bit/s"),
        }
    }
}
