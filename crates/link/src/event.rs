//! What transmitters and receivers tell their users.

use std::fmt;
use voxveil_crypto::{Alarm, Cipher, KeyId};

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

/// What a received signal says about itself, and how well it came through.
///
/// A field is `None` if the mode does not carry it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Call {
    /// The sender's key; `None` for a call that is not encrypted.
    pub key: Option<KeyRef>,
    /// The system address.
    pub system: Option<u8>,
    /// Hops a second; 0 means random.
    pub hop_rate: Option<u8>,
    /// Whether the narrow variant of `vsb` is in use.
    pub narrow: Option<bool>,
    /// The time field of a `vsb` burst.
    pub time_field: Option<u32>,
    /// Signal over noise and distortion.
    pub snr_db: f32,
    /// How much faster the sender's clock runs than ours.
    pub clock_ppm: f32,
}

/// Why a receiver went back to standby.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StandbyReason {
    /// The sender closed the transmission.
    Closed,
    /// The signal was lost.
    Lost,
}

/// Something that happened in a transmitter or a receiver.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Event {
    /// A transmission began.
    TransmitStart,
    /// The last sample of a transmission has been given out.
    TransmitEnd,
    /// The receiver locked, or confirmed its lock.
    Sync(Call),
    /// One expected sync did not come. The lock holds.
    MissedSync,
    /// The receiver is no longer following a transmission.
    Standby(StandbyReason),
    /// A signal for another system address was heard.
    Foreign(Call),
    /// A signal names a key that we hold, but was made with a different one.
    WrongKey(Call),
    /// The key that is needed is not on the keyring.
    NoKey(KeyRef),
    /// A signal is in a format version that this release cannot read.
    UnknownFormat,
    /// The cryptography failed a check, and the output has stopped.
    Alarm(Alarm),
}
