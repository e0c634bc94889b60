//! What the control socket says of calls.

use serde::{Deserialize, Serialize};

/// Of speech that is recorded. No mode carries more.
pub const SPEECH_RATE_HZ: u32 = 8000;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct CallRecord {
    /// Of its start.
    pub unix_time: u64,
    pub seconds: f64,
    #[serde(default)]
    pub kind: CallKind,
    pub direction: Direction,
    pub outcome: Outcome,
    /// What it announced.
    pub text: String,
    pub source_id: Option<u16>,
    pub source_name: Option<String>,
    /// Who sent it from a browser, or the patch that did.
    pub operator: Option<String>,
    /// The one unit that it was for.
    pub to: Option<u16>,
    pub key: Option<String>,
    /// Whether it was `private` by something less than AES.
    #[serde(default)]
    pub weak: bool,
    pub grade: Option<String>,
    /// The mean, in a mode that measures it.
    pub snr_db: Option<i16>,
    #[serde(default)]
    pub emergency: bool,
    /// Whether the path was too poor for its grade, for any of the time.
    #[serde(default)]
    pub poor_signal: bool,
    /// Whether another station was transmitting, for any of the time.
    #[serde(default)]
    pub double: bool,
}

impl CallRecord {
    pub fn new(unix_time: u64, kind: CallKind, direction: Direction, outcome: Outcome) -> Self {
        Self {
            unix_time,
            seconds: 0.0,
            kind,
            direction,
            outcome,
            text: String::new(),
            source_id: None,
            source_name: None,
            operator: None,
            to: None,
            key: None,
            weak: false,
            grade: None,
            snr_db: None,
            emergency: false,
            poor_signal: false,
            double: false,
        }
    }
}

/// A page that one of our keys has opened.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct ReceivedPage {
    pub capcode: u32,
    pub bit_rate: u32,
    pub key_id: u8,
    pub text: String,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CallKind {
    #[default]
    Voice,
    Data,
    Page,
    Tone,
    LinkTest,
    /// The rest are only in the record.
    Text,
    Emergency,
    Acknowledgement,
    /// Someone's request.
    Action,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Direction {
    Sent,
    Received,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Private,
    Clear,
    /// Encrypted with the key that everyone has.
    TestKey,
    NoKey,
    WrongKey,
    Refused,
    OtherUnit,
    /// None of it could be played.
    PoorSignal,
    /// A `sealed` message that is not under the traffic key.
    OpenData,
    /// It was a tone or a test, with nothing to protect.
    NoSpeech,
}
