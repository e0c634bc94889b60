//! The protocol's messages as they travel: on the air, or in a file.

use crate::secret::{decode, encode};
use crate::{MOST_PACKET_BYTES, Rejection};
use borsh::{BorshDeserialize, BorshSerialize};
use sha2::{Digest, Sha256};

/// How a file of messages begins. The last byte is its version.
pub const FILE_MAGIC: &[u8; 8] = b"VXFLEET\x01";

/// What a message is, by its kind in a `sealed` call.
#[derive(Clone, Copy, Debug, PartialEq, BorshSerialize, BorshDeserialize)]
#[borsh(use_discriminant = true)]
#[repr(u8)]
pub enum Kind {
    /// A part of an update.
    Part = 1,
    /// An order to zeroize.
    Order = 2,
    /// From a unit to the manager.
    Report = 3,
    /// From any station to the others.
    Letter = 4,
    /// From a station that could not play a call. It is too short to be signed.
    Complaint = 5,
    /// From a unit, for a new enrolment in place of its fill file's.
    Request = 6,
    /// The manager's answer to that.
    Grant = 7,
}

impl Kind {
    /// Whether it needs no traffic key, having protection of its own.
    pub fn is_open(self) -> bool {
        !matches!(self, Self::Letter | Self::Complaint)
    }
}

/// One message.
#[derive(Clone, PartialEq, BorshSerialize, BorshDeserialize)]
pub struct Packet {
    /// What it is.
    pub kind: Kind,
    /// Not to be trusted, or logged.
    pub bytes: Vec<u8>,
}

impl Packet {
    /// From a `sealed` call. Anyone can make one that `is_open`, so no letter is taken from that.
    pub fn arrived(kind: u8, is_open: bool, bytes: &[u8]) -> Result<Self, Rejection> {
        let kind: Kind = decode(&[kind]).map_err(|_| Rejection::UnknownKind)?;
        if bytes.len() > MOST_PACKET_BYTES {
            return Err(Rejection::Oversized);
        } else if is_open && !kind.is_open() {
            return Err(Rejection::Forged);
        }
        Ok(Self { kind, bytes: bytes.into() })
    }

    /// A number by which to know it again, wherever `place` is the same.
    pub fn fingerprint(&self, place: &str) -> u64 {
        let digest = Sha256::digest(&*encode(&(place, self)));
        u64::from_be_bytes(std::array::from_fn(|index| digest[index]))
    }

    /// A file of them.
    pub fn to_file(packets: &[Self]) -> Vec<u8> {
        [&FILE_MAGIC[..], &encode(&packets)].concat()
    }

    /// Those in a file.
    pub fn from_file(file: &[u8]) -> Result<Vec<Self>, Rejection> {
        let packets: Vec<Self> =
            decode(file.strip_prefix(FILE_MAGIC).ok_or(Rejection::UnknownKind)?)?;
        packets.iter().map(|each| Self::arrived(each.kind as u8, true, &each.bytes)).collect()
    }
}
