//! Keys, the keyring, keystreams and their self tests. Nothing here knows about audio.
//!
//! This crate is internal to Voxveil. Programs should use `voxveil-engine`.

mod cipher;
mod container;
mod entropy;
mod key;
mod keyring;
mod keystream;
mod noekeon;
mod nonce;
mod selftest;
mod store;

pub use cipher::{Cipher, KeyId};
pub use container::Passphrase;
pub use entropy::Entropy;
pub use key::{CheckValue, Key, KeyError};
pub use keyring::{Entry, Keyring};
pub use keystream::{BlockCipher, Iv, Keystream};
pub use noekeon::with_working_key_text;
pub use selftest::{Alarm, Fault, self_test};
pub use store::{KeyringFile, StoreError, StoreProblem, default_keyring_path};
