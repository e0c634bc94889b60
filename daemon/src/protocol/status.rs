//! The reply to `status`.

use super::{Emergency, ReceivedPage, RecordStatus, Role, Text};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use voxveil_engine::Call;
use voxveil_front_end::Reception;

/// What is true of the whole station, and of the client that has asked.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct StationStatus {
    pub role: Role,
    /// If it came by an invitation.
    pub invited_as: Option<String>,
    /// What its browser plays could reach a radio: by the radio's own sound card, or by VOX.
    pub is_beside_radio: bool,
    /// `None` with neither `record` nor `console`.
    pub record: Option<RecordStatus>,
    /// Why the keyring's file, as it now is, has not been taken up.
    pub keyring_trouble: Option<String>,
}

/// Why a field unit has no keys yet, or has not taken the new ones that it was given.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Waiting {
    /// `None` if no passphrase will help.
    pub wants: Option<Wanted>,
    pub reason: String,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Wanted {
    /// The keyring's.
    Passphrase,
    /// One to lock the keyring with.
    NewPassphrase,
    FillPassphrase,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub struct ChannelStatus {
    pub name: String,
    pub lamp: Lamp,
    pub lamp_text: String,
    /// All that `lamp` could say, the most urgent first.
    pub lamps: Vec<LitLamp>,
    pub mode: String,
    pub cipher: Option<String>,
    pub key_id: Option<u8>,
    /// Our unit number, and the grade that we are set to send at, in a mode that has them.
    pub source_id: Option<u16>,
    pub grade: Option<String>,
    /// What `auto` has chosen for the next call.
    pub chosen_grade: Option<String>,
    pub chosen_lead_in_ms: Option<u16>,
    /// Our name, in a fleet.
    pub source_name: Option<String>,
    pub weak_code: bool,
    pub test_key: bool,
    pub caution: Option<String>,
    pub audio: AudioState,
    /// Each device's ID, and why it is lost.
    pub lost_devices: BTreeMap<String, String>,
    pub nothing_connected: bool,
    pub clear: bool,
    /// Whether that is for one transmission only.
    pub clear_once: bool,
    pub forbid_clear: bool,
    /// `None` if that is unknown.
    pub keyed: Option<bool>,
    pub keyed_outside: bool,
    pub ptt: bool,
    /// Who holds it, and the one unit that they are calling.
    pub talker: Option<String>,
    pub talking_to: Option<u16>,
    pub patched_to: Option<String>,
    /// Why it would not send that channel's speech just now.
    pub patch_held_back: Option<String>,
    /// Whether the time-out is about to end the transmission.
    pub timeout_coming: bool,
    pub inhibited: bool,
    pub zeroized: bool,
    pub waiting: Option<Waiting>,
    pub busy: bool,
    /// Whether two stations are transmitting at once.
    #[serde(default)]
    pub double: bool,
    pub receiving_clear: bool,
    /// What is being heard that has no sync: `clear_speech`, `inverted_speech` or a `link_test`.
    pub receiving: Option<String>,
    pub cannot_send: Option<String>,
    pub cut_off_by: Option<String>,
    pub reception: ReceptionState,
    #[serde(skip_deserializing)]
    pub far_end: Option<Call>,
    pub far_end_text: Option<String>,
    /// Who is making a `sealed` call, and what comes of it.
    pub caller_text: Option<String>,
    /// Whether that call is marked as one.
    pub emergency: bool,
    /// Those that nobody has acknowledged.
    pub emergencies: Vec<Emergency>,
    pub last_text: Option<Text>,
    /// When that came.
    pub last_text_unix_time: Option<u32>,
    pub last_page: Option<ReceivedPage>,
    pub last_page_unix_time: Option<u32>,
    /// The latest warning about the fleet or a message, for a minute.
    pub notice: Option<String>,
    pub levels: Paths<Level>,
    /// Sending, and receiving.
    pub drift_ppm: [i32; 2],
    pub dropouts: u32,
    pub test_tone: Option<String>,
    pub xruns: u32,
    pub realtime: bool,
    /// Which of them it has.
    pub paths: Paths<bool>,
    /// Whether a browser could talk on it, and listen to it.
    pub takes_microphones: bool,
    pub plays_speech: bool,
    pub sites: Vec<SiteStatus>,
    pub repeating: bool,
    pub monitoring: bool,
    pub address: Option<String>,
    pub receive_address: Option<String>,
    /// By each network device's ID.
    pub network: BTreeMap<String, Traffic>,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Lamp {
    Private,
    Clear,
    NoKey,
    #[default]
    Down,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct LitLamp {
    pub lamp: Lamp,
    pub text: String,
    /// What to do about it; empty if there is nothing to do.
    pub remedy: String,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct SiteStatus {
    pub device: String,
    pub enabled: bool,
    pub lost: bool,
    /// While it hears a call.
    pub snr_db: Option<i16>,
}

/// What a network device has carried. An output counts only its packets.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Traffic<Count = u64> {
    pub packets: Count,
    pub lost_samples: Count,
    pub late: Count,
    pub duplicates: Count,
    pub excess: Count,
    pub ignored: Count,
    pub malformed: Count,
    pub strangers: Count,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum AudioState {
    Running,
    #[default]
    Down,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ReceptionState {
    #[default]
    Standby,
    Locked,
    #[serde(rename = "poor signal")]
    PoorSignal,
    #[serde(rename = "wrong key")]
    WrongKey,
    #[serde(rename = "no key")]
    NoKey,
    #[serde(rename = "other unit")]
    OtherUnit,
    Refused,
    Alarm,
    #[serde(rename = "no sync in this mode")]
    NotInThisMode,
}

impl From<Reception> for ReceptionState {
    fn from(reception: Reception) -> Self {
        match reception {
            Reception::Foreign(Call { individual: Some(true), .. }) => Self::OtherUnit,
            Reception::Standby | Reception::Foreign(_) => Self::Standby,
            Reception::Locked(_) => Self::Locked,
            Reception::PoorSignal(_) => Self::PoorSignal,
            Reception::WrongKey(_) => Self::WrongKey,
            Reception::NoKey(_) => Self::NoKey,
            Reception::Refused(..) => Self::Refused,
            Reception::Alarm(_) => Self::Alarm,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, clap::ValueEnum)]
#[serde(rename_all = "snake_case")]
pub enum AudioPath {
    Microphone,
    RadioOut,
    RadioIn,
    Speaker,
}

/// Something for each of a channel's four audio paths.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Paths<T> {
    pub microphone: T,
    pub radio_out: T,
    pub radio_in: T,
    pub speaker: T,
}

impl<T> Paths<T> {
    pub fn of(&self, path: AudioPath) -> &T {
        self.named()[path as usize].1
    }

    pub fn named(&self) -> [(&'static str, &T); 4] {
        [
            ("microphone", &self.microphone),
            ("radio out", &self.radio_out),
            ("radio in", &self.radio_in),
            ("speaker", &self.speaker),
        ]
    }

    /// Makes something of each path's two values.
    pub fn combine<U, V>(&self, other: &Paths<U>, mut make: impl FnMut(&T, &U) -> V) -> Paths<V> {
        Paths {
            microphone: make(&self.microphone, &other.microphone),
            radio_out: make(&self.radio_out, &other.radio_out),
            radio_in: make(&self.radio_in, &other.radio_in),
            speaker: make(&self.speaker, &other.speaker),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub struct Level {
    pub peak_db: f32,
    pub clips: u32,
    #[serde(default)]
    pub gain_db: f32,
}
