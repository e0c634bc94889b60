//! Why the engine could not be built or changed.

use voxveil_crypto::{Alarm, Cipher, KeyError};
use voxveil_mode_core::KeyRef;

/// A fault in the settings, the keys or the stream.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant is described by its message")]
pub enum Error {
    #[error("expected {0}")]
    Value(&'static str),
    #[error("{0}")]
    Settings(&'static str),
    #[error("{0}")]
    Preset(String),
    #[error("this mode needs a sample rate from {least_hz} to 192000 Hz, not {rate_hz} Hz")]
    SampleRate { rate_hz: u32, least_hz: u32 },
    #[error("the keyring has no {0}")]
    NoKey(KeyRef),
    #[error("the keyring has several {0} keys; choose one")]
    WhichKey(Cipher),
    #[error("{0} cannot be used: {1}; load a newer key, or check the clock")]
    OutOfDate(KeyRef, KeyError),
    #[error("{mode} mode cannot use the {cipher} cipher; its usual one is {}", mode.ciphers()[0])]
    CipherForMode { mode: crate::Mode, cipher: Cipher },
    #[error("this build has no Codec2; build it with the `codec2` feature, or use another mode")]
    NoCodec2,
    #[error("cannot start the vocoder's thread: {0}")]
    Thread(std::io::ErrorKind),
    #[error("that change needs a new transmitter or receiver")]
    NeedsRebuild,
    #[error(transparent)]
    Key(#[from] KeyError),
    #[error("alarm: {0}")]
    Alarm(Alarm),
}

impl From<Alarm> for Error {
    fn from(alarm: Alarm) -> Self {
        Self::Alarm(alarm)
    }
}
