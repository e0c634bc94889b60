//! Keys, the keyring, keystreams and their self tests. Nothing here knows about audio.
//!
//! This crate is internal to Voxveil. Programs should use `voxveil-engine`.

mod changeover;
mod cipher;
mod container;
mod date;
mod disk;
mod entropy;
mod key;
mod keyring;
mod keystream;
pub mod memory;
mod noekeon;
mod nonce;
pub mod owner_only;
mod passphrase;
mod seal;
mod selftest;
mod store;
mod terms;

pub use cipher::{Cipher, KeyId};
pub use date::Date;
pub use entropy::Entropy;
pub use key::{CheckValue, Key, KeyError};
pub use keyring::{Entry, Keyring};
pub use keystream::{BlockCipher, Iv, Keystream};
pub use noekeon::{key_from_working_key_text, with_working_key_text};
pub use passphrase::Passphrase;
pub use seal::{Seal, TAG_BYTES};
pub use selftest::{Alarm, Fault, FaultSwitch, self_test};
pub use store::{Advice, KeyringFile, StoreError, StoreProblem, default_keyring_path};
pub use terms::Terms;
