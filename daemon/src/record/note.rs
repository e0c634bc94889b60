//! What a station gives its record, and how the secret parts of that are sealed.

use crate::protocol::CallRecord;
use voxveil_engine::{Alarm, Entropy, RecordKey};

/// An entry as it now stands, and whatever has been said since its last note.
pub struct Note {
    /// The same in each of an entry's notes, for as long as the station runs.
    pub number: u64,
    pub channel: String,
    pub call: CallRecord,
    pub sealed: Option<Sealed>,
    pub is_last: bool,
}

#[derive(Clone, Copy)]
pub enum Part {
    /// UTF-8.
    Words,
    /// Little-endian 16-bit samples. An entry's parts count from 0.
    Speech(u32),
}

pub struct Sealed {
    pub part: Part,
    pub key_fingerprint: [u8; 8],
    pub bytes: Vec<u8>,
}

impl Part {
    /// What it is bound to, so that it cannot be passed off as part of a call at another time or place.
    fn context(self, channel: &str, unix_time: u64) -> Vec<u8> {
        match self {
            Self::Words => format!("words {unix_time} {channel}"),
            Self::Speech(part) => format!("speech {part} {unix_time} {channel}"),
        }
        .into()
    }

    pub fn seal(
        self,
        plain: &[u8],
        (channel, unix_time): (&str, u64),
        key: &RecordKey,
        entropy: &mut Entropy,
    ) -> Result<Sealed, Alarm> {
        let bytes = key.seal(plain, &self.context(channel, unix_time), entropy)?;
        Ok(Sealed { part: self, key_fingerprint: key.fingerprint(), bytes })
    }

    pub fn open(
        self,
        sealed: &[u8],
        (channel, unix_time): (&str, u64),
        key: &RecordKey,
    ) -> Option<Vec<u8>> {
        key.open(sealed, &self.context(channel, unix_time))
    }
}
