//! A keyring's place in a fleet, as far as senders, receivers and files need to know it.
//!
//! The fleet's traffic keys are ordinary entries. All else is in a record that only `voxveil-fleet` reads.

use crate::KeyId;
use std::fmt;
use std::ops::Range;
use std::sync::Arc;
use zeroize::Zeroizing;

/// The `aes` key IDs that a fleet's traffic keys take turns at.
pub const FLEET_KEY_IDS: Range<u8> = 32..48;

/// Tells one file from any copy of it.
pub(crate) type FileMark = [u8; 16];

/// What a fleet keeps in a keyring, besides its keys.
#[derive(Clone, PartialEq)]
pub struct Membership {
    /// This station's number.
    pub unit: u16,
    /// The traffic key that it sends with.
    pub sending_id: KeyId,
    /// It holds secrets. Shared, as each engine has a copy of the keyring.
    pub record: Arc<Zeroizing<Vec<u8>>>,
    /// Whether the keyring has been copied or restored since the record was stored.
    pub is_copy: bool,
}

impl Membership {
    pub(crate) fn byte_count(&self) -> usize {
        7 + size_of::<FileMark>() + self.record.len()
    }

    /// `file` is the one that it is being written in. A copy stays a copy, whatever else is saved.
    pub(crate) fn write(&self, file: Option<FileMark>, bytes: &mut Vec<u8>) {
        bytes.extend(self.unit.to_be_bytes());
        bytes.push(self.sending_id.get());
        bytes.extend(file.filter(|_| !self.is_copy).unwrap_or_default());
        bytes.extend((self.record.len() as u32).to_be_bytes());
        bytes.extend(self.record.iter());
    }

    /// `file` is the one that it is being read from. Also gives the bytes that follow it.
    pub(crate) fn read(bytes: &[u8], file: Option<FileMark>) -> Option<(Self, &[u8])> {
        let (&[high, low, sending_id], rest) = bytes.split_first_chunk()?;
        let (written_in, rest) = rest.split_first_chunk()?;
        let (length, rest) = rest.split_first_chunk()?;
        let (record, rest) = rest.split_at_checked(u32::from_be_bytes(*length) as usize)?;
        let membership = Self {
            unit: u16::from_be_bytes([high, low]),
            sending_id: sending_id.try_into().ok()?,
            record: Arc::new(record.to_vec().into()),
            is_copy: file != Some(*written_in),
        };
        Some((membership, rest))
    }
}

impl fmt::Debug for Membership {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Membership").field("unit", &self.unit).finish_non_exhaustive()
    }
}
