//! What transmitters and receivers tell their users.

use crate::Grade;
use serde::{Serialize, Serializer};
use std::fmt;
use voxveil_crypto::{Alarm, Cipher, Iv, KeyId};

/// Which key, without its secret.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct KeyRef {
    /// The key's cipher.
    pub cipher: Cipher,
    /// The key's number.
    pub id: KeyId,
}

impl fmt::Display for KeyRef {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} key {}", self.cipher, self.id)
    }
}

impl Serialize for KeyRef {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        use serde::ser::SerializeMap;
        let mut map = serializer.serialize_map(Some(2))?;
        map.serialize_entry("cipher", self.cipher.name())?;
        map.serialize_entry("key_id", &self.id.get())?;
        map.end()
    }
}

/// What a signal says about itself, and how well it came through.
///
/// A field is `None` if the mode does not carry it, or if it was not measured.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Call {
    /// The sender's key; `None` for a call that is not encrypted.
    #[serde(flatten)]
    pub key: Option<KeyRef>,
    /// The system address.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub system: Option<u8>,
    /// Hops a second; 0 means random.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub hop_rate: Option<u8>,
    /// Whether the narrow variant of `vsb` is in use.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub narrow: Option<bool>,
    /// The version of the signal, if it is not the first.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub air_version: Option<u8>,
    /// The time field of a `vsb` burst; in version 2, its low 32 bits.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub time_field: Option<u32>,
    /// Whether `digital` is at its robust rate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub robust: Option<bool>,
    /// NXDN's radio access number.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub ran: Option<u8>,
    /// The unit that is calling.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source_id: Option<u16>,
    /// The group or unit that is called.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub destination_id: Option<u16>,
    /// Whether the call is to one unit, and not to a group.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub individual: Option<bool>,
    /// Whether its sender has marked it as an emergency.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub emergency: Option<bool>,
    /// When it began, in seconds since 1970 by its sender's clock.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sent_at: Option<u32>,
    /// Whether that is far from a live station's own time: it is a recording, or a clock is wrong.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stale: Option<bool>,
    /// Its rate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub grade: Option<Grade>,
    /// NXDN's bits a second.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub bit_rate: Option<u16>,
    /// Whether an NXDN call's voice is at full rate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub full_rate: Option<bool>,
    /// Whether a call is data, and not voice.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub data: Option<bool>,
    /// A guard call's outside address.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub address: Option<u8>,
    /// The IV in force.
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "iv_in_hex")]
    pub iv: Option<Iv>,
    /// Signal over noise and distortion.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub snr_db: Option<i16>,
    /// How much faster the sender's clock runs than ours.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub clock_ppm: Option<i16>,
    /// The tuning error that is being taken out, as on single sideband.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub offset_hz: Option<i16>,
}

fn iv_in_hex<S: Serializer>(iv: &Option<Iv>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(&iv.unwrap_or_default())
}

impl Call {
    /// A call of which only the key is known.
    pub fn keyed(key: KeyRef) -> Self {
        Self { key: Some(key), ..Self::default() }
    }
}

impl fmt::Display for Call {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.key {
            Some(key) => write!(f, "{key}")?,
            None if self.grade.is_some() => f.write_str("an open message")?,
            None => f.write_str("no encryption")?,
        }
        if let Some(address) = self.address {
            write!(f, ", address {address:02X}")?;
        }
        if let Some(grade) = self.grade {
            write!(f, ", grade {grade}")?;
        }
        let mut part = |label: &str, value: Option<i64>, unit: &str| {
            value.map_or(Ok(()), |value| write!(f, ", {label}{value}{unit}"))
        };
        part("version ", self.air_version.map(i64::from), "")?;
        part("system ", self.system.map(i64::from), "")?;
        part("", self.hop_rate.filter(|&rate| rate > 0).map(i64::from), " hops a second")?;
        part("time ", self.time_field.map(i64::from), "")?;
        part("RAN ", self.ran.map(i64::from), "")?;
        part("from ", self.source_id.map(i64::from), "")?;
        let to = if self.individual == Some(true) { "to unit " } else { "to " };
        part(to, self.destination_id.map(i64::from), "")?;
        part("", self.bit_rate.map(i64::from), " bit/s")?;
        part("SNR ", self.snr_db.map(i64::from), " dB")?;
        part("off tune by ", self.offset_hz.map(i64::from), " Hz")?;
        let flags = [
            (self.hop_rate == Some(0), "random hops"),
            (self.narrow == Some(true), "narrow"),
            (self.robust == Some(true), "robust"),
            (self.full_rate == Some(true), "full rate"),
            (self.data == Some(true), "data"),
            (self.emergency == Some(true), "EMERGENCY"),
            (self.stale == Some(true), "STALE"),
        ];
        flags.iter().filter(|(is_set, _)| *is_set).try_for_each(|(_, name)| write!(f, ", {name}"))
    }
}

/// Why a receiver went back to standby.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "reason", rename_all = "snake_case")]
#[non_exhaustive]
pub enum StandbyReason {
    /// The sender closed the transmission.
    Closed,
    /// The signal was lost.
    Lost,
}

/// Why a station that could play a call, or send one, will not.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Refusal {
    /// It is too early or too late for the key.
    OutOfDate,
    /// Its cipher is not among those that are accepted.
    Cipher,
    /// Its key's ID is not among those that are accepted.
    KeyId,
    /// It is not private, and clear calls are not accepted.
    Clear,
    /// It has been played before.
    Replay,
    /// Its time is far from ours.
    Stale,
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::OutOfDate => "the key is out of date",
            Self::Cipher => "its cipher is not accepted",
            Self::KeyId => "its key number is not accepted",
            Self::Clear => "clear calls are not accepted",
            Self::Replay => "it is a replay of an earlier call",
            Self::Stale => "its time is far from ours, so it is a recording or a clock is wrong",
        })
    }
}

/// Something that happened in a transmitter or a receiver.
///
/// It serialises as a map whose `event` field is the variant's name in snake case.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
#[serde(tag = "event", rename_all = "snake_case")]
#[non_exhaustive]
pub enum Event {
    /// A transmission began.
    TransmitStart,
    /// A transmission began **in the clear**, because that was asked for.
    TransmitClear,
    /// Clear speech was asked for, but is forbidden. The transmission is private instead.
    ClearRefused,
    /// The last sample of a transmission has been given out.
    TransmitEnd,
    /// A console sent a function tone.
    RemoteFunction {
        /// Its frequency.
        hz: u16,
    },
    /// The receiver locked, or confirmed its lock.
    Sync(Call),
    /// One expected sync did not come. The lock holds.
    MissedSync,
    /// The receiver is no longer following a transmission.
    Standby(StandbyReason),
    /// A signal for another system address, or another unit, was heard.
    Foreign(Call),
    /// A signal names a key that we hold, but was made with a different one.
    WrongKey(Call),
    /// A call is too weak or too distorted to read. Nothing can be said of its key, unless its caller
    /// is named.
    PoorSignal(Call),
    /// The key that is needed is not on the keyring.
    NoKey(Call),
    /// The station's policy or the key's terms forbid a call, which is silent.
    Refused {
        /// Why.
        reason: Refusal,
        /// What the call announces, or would have.
        #[serde(flatten)]
        call: Call,
    },
    /// A signal is in a format version, or has a vocoder, that this release cannot play.
    UnknownFormat,
    /// A trunked NXDN system's signal was heard. Only conventional calls are played.
    Trunking,
    /// The cryptography failed a check, and the output has stopped.
    Alarm(#[serde(serialize_with = "alarm_reason")] Alarm),
    /// The caller has dialled a DTMF digit.
    Dtmf {
        /// `0` to `9`, `*`, `#`, or `A` to `D`.
        digit: char,
    },
    /// Two stations are transmitting at once, so neither may be understood. It can come with no lock.
    Double,
}

impl Event {
    /// The call that it is about, if any.
    #[doc(hidden)]
    pub fn call(mut self) -> Option<Call> {
        self.call_mut().copied()
    }

    /// The same news with later details of its call.
    #[doc(hidden)]
    #[must_use]
    pub fn about(mut self, details: Call) -> Self {
        if let Some(call) = self.call_mut() {
            *call = details;
        }
        self
    }

    fn call_mut(&mut self) -> Option<&mut Call> {
        match self {
            Self::Sync(call)
            | Self::Foreign(call)
            | Self::WrongKey(call)
            | Self::PoorSignal(call)
            | Self::NoKey(call)
            | Self::Refused { call, .. } => Some(call),
            _ => None,
        }
    }
}

fn alarm_reason<S: Serializer>(alarm: &Alarm, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_map([("reason", alarm.to_string())])
}

impl fmt::Display for Event {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::TransmitStart => f.write_str("transmission started"),
            Self::TransmitClear => f.write_str("transmitting IN THE CLEAR"),
            Self::ClearRefused => {
                f.write_str("clear speech is forbidden; sending privately instead")
            }
            Self::TransmitEnd => f.write_str("transmission ended"),
            Self::Sync(call) => write!(f, "locked: {call}"),
            Self::RemoteFunction { hz } => write!(f, "the console sent function tone {hz} Hz"),
            Self::MissedSync => f.write_str("missed one sync; holding"),
            Self::Standby(StandbyReason::Closed) => f.write_str("standby: the sender closed"),
            Self::Standby(StandbyReason::Lost) => f.write_str("standby: the signal was lost"),
            Self::Double => f.write_str("a double: two stations are transmitting at once"),
            Self::Dtmf { digit } => write!(f, "the caller dialled {digit}"),
            Self::Foreign(call @ Call { individual: Some(true), .. }) => {
                write!(f, "a call for another unit: {call}")
            }
            Self::PoorSignal(call @ Call { grade: Some(_), source_id: Some(_), .. }) => {
                write!(f, "the path is too poor for the caller's grade: {call}")
            }
            Self::Foreign(call) => write!(f, "a call for another address: {call}"),
            Self::WrongKey(call) => write!(f, "wrong key: ours differs from the sender's {call}"),
            Self::PoorSignal(call) => write!(f, "a signal too poor to play: {call}"),
            Self::NoKey(call) => write!(f, "no key: the keyring lacks {call}"),
            Self::Refused { reason, call } => write!(f, "refused, as {reason}: {call}"),
            Self::UnknownFormat => {
                f.write_str("a signal in a format or a vocoder that this Voxveil cannot play")
            }
            Self::Trunking => f.write_str(
                "NXDN trunking, which Voxveil does not follow: it plays only conventional calls",
            ),
            Self::Alarm(alarm) => write!(f, "ALARM: {alarm}; the output is stopped"),
        }
    }
}
