//! What the formats have in common.

/// In a packet that we send. It is small enough for any tunnel.
pub const MOST_PAYLOAD_BYTES: usize = 1200;

/// What a datagram holds.
#[derive(Debug, PartialEq)]
pub enum Content {
    Audio(Stamp),
    End,
    /// It is well formed, but not for us: DTMF, text, comfort noise or another codec.
    Other,
    Malformed,
}

/// What a packet says of its audio.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Stamp {
    pub source: u32,
    /// One more for each packet. It wraps.
    pub number: u16,
    /// Of its first sample. It wraps.
    pub time: u32,
    pub follows_pause: bool,
}

impl Stamp {
    pub fn packets_after(self, other: Self) -> i64 {
        (self.number.wrapping_sub(other.number) as i16).into()
    }

    pub fn samples_after(self, other: Self) -> i64 {
        (self.time.wrapping_sub(other.time) as i32).into()
    }
}
