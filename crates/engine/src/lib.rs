//! Voice privacy for two-way radio.
//!
//! [`Settings`] and a [`Keyring`] go in; a [`Transmitter`] or a [`Receiver`] comes out. Both work
//! in place on blocks of any length, at a latency that is fixed when they are built, and never
//! allocate, lock or panic while they do. [`Recording`] drives either over a whole file.
//!
//! ```
#![doc = include_str!("../examples/round_trip.rs")]
//! ```
//!
//! Analog scrambling stops casual listeners only, and many radio services forbid obscuring speech.

mod bridge;
mod error;
mod extras;
mod frames;
mod keyer;
mod modes;
mod presets;
mod receiver;
mod recording;
mod relay;
mod remote;
mod settings;
mod stream;
mod survey;
mod text;
mod transmitter;
mod values;

pub use error::Error;
pub use frames::{FrameReader, FrameWriter};
pub use receiver::Receiver;
pub use recording::Recording;
pub use relay::Relay;
pub use settings::Settings;
pub use stream::Stream;
pub use survey::{Finding, Findings, Survey};
#[doc(hidden)]
pub use text::{decode_text, explain_toml};
pub use transmitter::Transmitter;
pub use values::*;
pub use voxveil_crypto::{
    Alarm, CheckValue, Cipher, Entropy, Entry, Fault, Iv, Key, KeyError, KeyId, Keyring,
    KeyringFile, Passphrase, StoreError, StoreProblem, default_keyring_path, self_test,
};
pub use voxveil_link::{Call, Event, KeyRef, StandbyReason};

/// NXDN's encryption and error correction, on vocoder frames and data packets.
pub mod bits {
    pub use voxveil_digital::nxdn::{DataChannel, DataCipher, Rate, VoiceCipher};
}

/// NXDN's authentication of a radio. It needs a polynomial that only licensees have.
pub mod authentication {
    pub use voxveil_digital::nxdn::authentication::{Authenticator, Challenge, Esn};
}

/// Encrypted pages for LRS alphapagers, over POCSAG. Not for the audio thread.
pub mod page {
    pub use voxveil_digital::pager::*;
}
