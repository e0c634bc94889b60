//! Everything that crosses the control socket. `docs/formats/control.md` says what it means.
//!
//! Programs rely on these names: fields and variants can be added, but never changed.

mod calls;
mod crew;
mod record;
mod role;
mod status;

pub use calls::*;
pub use crew::{Caller, CrewEvent, Emergency, Text, Typed};
pub use record::*;
pub use role::{Client, ClientId, FULL, Origin, Person, Role, USUAL_INVITATION_MINUTES};
pub use status::*;

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::fmt;
use std::ops::Not;
use voxveil_engine::Event;

#[derive(Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "cmd", rename_all = "snake_case", deny_unknown_fields)]
pub enum Request {
    Status {},
    Events {},
    Ptt {
        channel: Option<String>,
        on: bool,
        #[serde(skip_serializing_if = "Option::is_none")]
        to: Option<u16>,
    },
    /// Only a browser has one.
    Headset {
        channel: Option<String>,
        #[serde(default)]
        microphone: bool,
        /// With none, the channel is not played.
        volume_db: Option<f32>,
    },
    LetGo {
        channel: Option<String>,
    },
    Clear {
        channel: Option<String>,
        #[serde(default, skip_serializing_if = "Not::not")]
        once: bool,
    },
    Secure {
        channel: Option<String>,
    },
    Key {
        channel: Option<String>,
        cipher: Option<String>,
        key_id: u8,
    },
    Tone {
        channel: Option<String>,
        seconds: f64,
    },
    Page {
        channel: Option<String>,
        capcode: u32,
        bit_rate: Option<u32>,
        key_id: Option<u8>,
        text: String,
    },
    Inhibit {
        channel: Option<String>,
    },
    Permit {
        channel: Option<String>,
    },
    Gain {
        channel: Option<String>,
        path: AudioPath,
        db: f32,
    },
    Identify {
        channel: Option<String>,
    },
    LinktestMake {
        channel: Option<String>,
    },
    LinktestRead {
        channel: Option<String>,
        seconds: Option<f64>,
    },
    Site {
        channel: Option<String>,
        site: usize,
        on: bool,
    },
    Repeat {
        channel: Option<String>,
        on: bool,
    },
    Monitor {
        channel: Option<String>,
        on: bool,
    },
    Address {
        channel: Option<String>,
        send: Option<String>,
        receive: Option<String>,
    },
    Data {
        channel: Option<String>,
        hex: Hex,
    },
    Keys {
        channel: Option<String>,
    },
    Text {
        channel: Option<String>,
        text: String,
        to: Option<u16>,
    },
    Emergency {
        channel: Option<String>,
        on: Option<bool>,
    },
    Acknowledge {
        channel: Option<String>,
        unit: Option<u16>,
    },
    Patch {
        channel: String,
        with: String,
        #[serde(default)]
        confirm: bool,
        /// The refusal that is being answered.
        as_told: Option<String>,
    },
    Part {
        channel: Option<String>,
    },
    FleetList {},
    FleetAdd {
        unit: u16,
        name: String,
        passphrase: Typed,
    },
    FleetRemove {
        unit: u16,
    },
    FleetRekey {
        #[serde(default)]
        now: bool,
        deadline_minutes: Option<u32>,
    },
    FleetRepeat {
        channel: Option<String>,
    },
    FleetZeroize {
        unit: u16,
    },
    FleetConfirm {
        units: String,
    },
    Calls {},
    Search(Filter),
    Speech {
        id: i64,
    },
    Export(Filter),
    Console {},
    Invite {
        name: String,
        role: Role,
        minutes: Option<f64>,
    },
    Revoke {
        name: String,
    },
    People {},
    /// Gives a field unit a passphrase. It says which, so that none is taken for the next that is wanted.
    Unlock {
        answers: Wanted,
        passphrase: Typed,
    },
    Reload {},
    Zeroize {},
    #[cfg(debug_assertions)]
    Panic {},
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Reply {
    pub ok: bool,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// It was refused, but an admin may ask again with `confirm`.
    #[serde(default, skip_serializing_if = "Not::not")]
    pub needs_confirmation: bool,
    /// What the operator should know of something that was done.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub channels: Option<Vec<ChannelStatus>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub station: Option<StationStatus>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub entries: Option<Vec<Entry>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub wav: Option<Base64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub zip: Option<Base64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub linktest: Option<Box<voxveil_linktest::Report>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub keys: Option<Vec<KeyLabel>>,
    /// By channel.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub calls: Option<BTreeMap<String, Vec<CallRecord>>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub console: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub invitation: Option<String>,
    /// Of the console's certificate.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fingerprint: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub people: Option<Vec<Person>>,
    /// What a manager's command has done, for a person.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub message: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fleet: Option<Box<voxveil_fleet::Register>>,
    /// A fill file, which is locked under its passphrase.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fill: Option<Hex>,
    /// By which a text's events name it.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub text_id: Option<u32>,
}

/// Bytes, written as hex.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Hex(pub Vec<u8>);

impl TryFrom<String> for Hex {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let bytes = data_encoding::HEXLOWER_PERMISSIVE.decode(text.as_bytes());
        bytes.map(Self).map_err(|_| "`hex` is two hex digits for each byte")
    }
}

impl From<Hex> for String {
    fn from(hex: Hex) -> Self {
        data_encoding::HEXLOWER.encode(&hex.0)
    }
}

/// All that is ever told of a key.
#[derive(Debug, Serialize, Deserialize)]
pub struct KeyLabel {
    pub cipher: String,
    pub key_id: u8,
    pub name: String,
    /// Why it cannot be sent with today.
    pub unusable: Option<String>,
    /// Whether it protects speech less than the channel's present key does.
    #[serde(default)]
    pub weaker: bool,
}

impl Reply {
    pub const DONE: Self = Self {
        ok: true,
        error: None,
        needs_confirmation: false,
        warnings: Vec::new(),
        channels: None,
        station: None,
        entries: None,
        wav: None,
        zip: None,
        linktest: None,
        keys: None,
        calls: None,
        console: None,
        invitation: None,
        fingerprint: None,
        people: None,
        message: None,
        fleet: None,
        fill: None,
        text_id: None,
    };

    pub fn warning(warnings: impl IntoIterator<Item = String>) -> Self {
        Self { warnings: Vec::from_iter(warnings), ..Self::DONE }
    }

    pub fn refusal(why: impl fmt::Display) -> Self {
        Self { ok: false, error: Some(why.to_string()), ..Self::DONE }
    }
}

/// What happens to a channel outside its engines.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum StationEvent {
    AudioRunning,
    AudioLost { reason: String },
    DeviceLost { device: String, reason: String },
    DeviceRestored { device: String },
    NothingConnected,
    Keyed,
    KeyedOutside,
    PeerVanished,
    Unkeyed,
    PttLost { reason: String },
    PttRestored,
    PttRefused { reason: Option<String> },
    SwitchLost { reason: String },
    SwitchRestored,
    TimeoutComing,
    Timeout,
    Inhibited,
    Permitted,
    GainChanged { path: AudioPath, db: f32 },
    SiteChanged { site: usize, enabled: bool },
    RepeaterChanged { on: bool },
    MonitorChanged { on: bool },
    AddressChanged { send: Option<String>, receive: Option<String> },
    DataReceived { whole: bool, encrypted: bool, source_id: Option<u16>, summary: String, hex: Hex },
    PageReceived(ReceivedPage),
    Patched { with: String },
    Parted { with: String, reason: Option<String> },
    Identified,
    ClearReceived,
    ClearSelected,
    SecureSelected,
    KeyChanged { cipher: String, key_id: u8 },
    KeyringChanged,
    KeyringUnreadable { reason: String },
    KeyExpiring { reason: String },
    WeakKeySelected { reason: String },
    RecordFailing { reason: String },
    RecordRestored,
    Reloaded,
    Weakened { reason: String },
    Zeroized,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Happening {
    Station(StationEvent),
    Crew(CrewEvent),
    #[serde(skip_deserializing)]
    Engine(Event),
    /// How a client reads the engine's events, and any that it does not know.
    Named {
        event: String,
    },
}

impl From<StationEvent> for Happening {
    fn from(event: StationEvent) -> Self {
        Self::Station(event)
    }
}

impl From<CrewEvent> for Happening {
    fn from(event: CrewEvent) -> Self {
        Self::Crew(event)
    }
}

impl From<Event> for Happening {
    fn from(event: Event) -> Self {
        Self::Engine(event)
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct EventLine {
    /// Seconds since the daemon started.
    pub t: f64,
    pub channel: String,
    #[serde(flatten)]
    pub event: Happening,
    /// For an engine's event: the name of whoever is making its call.
    #[serde(rename = "source_name", skip_serializing_if = "Option::is_none", skip_deserializing)]
    pub caller_name: Option<String>,
}

/// One line for the socket, without its end.
pub fn to_line(message: &impl Serialize) -> String {
    // Nothing here can fail to serialise.
    serde_json::to_string(message).unwrap_or_default()
}

/// A state as the socket spells it.
pub fn word_for(state: &impl Serialize) -> String {
    to_line(state).trim_matches('"').into()
}

#[cfg(test)]
mod tests {
    use super::*;
    use serde_json::Value;

    /// Whether `ours` has all that `released` has.
    fn covers(ours: &Value, released: &Value) -> bool {
        match (ours, released) {
            (Value::Object(ours), Value::Object(released)) => released
                .iter()
                .all(|(name, value)| ours.get(name).is_some_and(|ours| covers(ours, value))),
            (Value::Array(ours), Value::Array(released)) => {
                ours.len() == released.len() && ours.iter().zip(released).all(|(a, b)| covers(a, b))
            }
            _ => ours == released,
        }
    }

    #[test]
    fn every_line_of_version_1_is_read_and_written_again_as_it_was() {
        for line in include_str!("../../tests/fixtures/control-v1.jsonl").lines() {
            let released: Value = line.parse().unwrap();
            let ours = if released.get("cmd").is_some() {
                to_line(&serde_json::from_str::<Request>(line).unwrap())
            } else if released.get("ok").is_some() {
                to_line(&serde_json::from_str::<Reply>(line).unwrap())
            } else {
                let read: EventLine = serde_json::from_str(line).unwrap();
                assert!(matches!(read.event, Happening::Station(_)), "{line}");
                to_line(&read)
            };
            assert!(covers(&ours.parse().unwrap(), &released), "{ours}");
        }
    }
}
