//! Voice privacy for two-way radio.
//!
//! [`Settings`] and a [`Keyring`] go in; a [`Transmitter`] or a [`Receiver`] comes out. Both work
//! in place on blocks of any length, at a latency that is fixed when they are built. On a
//! [live](Stream::live) stream they never allocate, lock or panic while they do. Offline, or while a
//! host is rendering, Codec2 runs in the caller's thread, and it allocates. [`Recording`] drives
//! either over a whole file.
//!
//! ```
#![doc = include_str!("../examples/round_trip.rs")]
//! ```
//!
//! Analog scrambling stops casual listeners only, and many radio services forbid obscuring speech.
#![warn(missing_debug_implementations)]

mod added_tones;
mod bridge;
mod clear_speech;
mod error;
mod frames;
mod key_choice;
mod message_call;
mod microphone;
mod mode;
mod mode_list;
mod policy;
mod presets;
mod push_to_talk;
mod receiver;
mod recording;
mod relay;
mod sending_keys;
mod sequencer;
mod setting_lists;
mod setting_values;
mod settings;
mod signal_finder;
mod speech_hold;
mod squelch;
mod stream;
mod text;
mod tone_remote;
mod transmitter;

pub use error::Error;
pub use frames::{FrameReader, FrameWriter};
pub use key_choice::KeyChoice;
#[doc(hidden)]
pub use message_call::MessageCall;
pub use mode::Connection;
#[doc(hidden)]
pub use mode::nxdn_data as data;
pub use mode_list::Mode;
pub use receiver::Receiver;
pub use recording::Recording;
pub use relay::Relay;
pub use setting_lists::{Accepted, FunctionTones, KeyIds};
pub use setting_values::{
    Address, AirVersion, BitRate, Carrier, CarrierHz, Code, ConsoleChannel, CtcssHz, GainDb,
    GradeChoice, HopRate, LeadInMs, Ran, SplitHz, SplitRow, SystemAddress, UnitId,
};
#[doc(hidden)]
pub use settings::Setting;
pub use settings::Settings;
pub use signal_finder::{Finding, Findings, Survey};
pub use stream::Stream;
#[doc(hidden)]
pub use text::{decode_text, explain_toml, read_text};
pub use transmitter::Transmitter;
#[doc(hidden)]
pub use voxveil_analog::vsb::Bookmarks;
pub use voxveil_crypto::{
    Advice, Alarm, CheckValue, Cipher, Date, Entropy, Entry, Iv, Key, KeyError, KeyId, Keyring,
    KeyringFile, Passphrase, StoreError, StoreProblem, Terms, default_keyring_path, self_test,
};
#[doc(hidden)]
pub use voxveil_crypto::{FLEET_KEY_IDS, Fault, FaultSwitch, RecordKey, memory};
#[doc(hidden)]
pub use voxveil_digital::sealed::{
    Constellation, HeardCall, MOST_MESSAGE_BYTES, Message, SignalReport,
};
pub use voxveil_mode_core::{Call, Event, Grade, KeyRef, Refusal, StandbyReason};
#[doc(hidden)]
pub use voxveil_mode_core::{Clock, MOST_REMEMBERED, Played};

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
    pub use voxveil_digital::pager::{
        Capcode, Charset, MAX_TEXT_CHARS, Page, PageError, PageReceiver, Received, Speed,
        UnknownCharset, encrypt, encrypt_in, key_programming, modulate, programmed_key, read,
        read_in,
    };
}
