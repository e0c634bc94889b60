//! What the control socket says of the record.

use super::{CallKind, CallRecord};
use serde::{Deserialize, Serialize};

/// Which entries are wanted. Each field that is given must match.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Filter {
    pub channel: Option<String>,
    /// As the caller, or as the one unit that was called.
    pub unit: Option<u16>,
    /// In seconds since 1970. An entry that begins at `until` is left out.
    pub from: Option<i64>,
    pub until: Option<i64>,
    /// With none, all but actions.
    pub kind: Option<CallKind>,
    pub has_speech: bool,
    /// The last entry of the page before.
    pub before_id: Option<i64>,
    pub limit: Option<u16>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Entry {
    pub id: i64,
    pub channel: String,
    #[serde(flatten)]
    pub call: CallRecord,
    /// Of a text or a page, as they came, with any control codes.
    pub words: Option<String>,
    pub has_speech: bool,
    /// It has speech or words, but their key has been erased.
    pub erased: bool,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct RecordStatus {
    /// Whether `record` is set. If not, it is in memory, and has no speech.
    pub on_disk: bool,
    /// It changes whenever the record does.
    pub revision: u64,
    /// Why some of what happens is not being kept.
    pub trouble: Option<String>,
}

/// Bytes, written as Base64.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Base64(pub Vec<u8>);

impl TryFrom<String> for Base64 {
    type Error = data_encoding::DecodeError;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        data_encoding::BASE64.decode(text.as_bytes()).map(Self)
    }
}

impl From<Base64> for String {
    fn from(bytes: Base64) -> Self {
        data_encoding::BASE64.encode(&bytes.0)
    }
}
