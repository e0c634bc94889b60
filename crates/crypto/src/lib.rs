//! Keys, the keyring, keystreams and their self tests. Nothing here knows about audio.
//!
//! This crate is internal to Voxveil. Programs should use `voxveil-engine`.

mod alarm;
mod changeover;
mod cipher;
mod container;
mod date;
mod disk;
mod entropy;
mod key;
mod keyring;
mod keystream;
mod known_answer;
mod membership;
pub mod memory;
mod noekeon;
mod nonce;
pub mod owner_only;
mod passphrase;
mod record_key;
mod seal;
mod selftest;
mod store;
mod store_error;
mod terms;
mod validation;

pub use alarm::{Alarm, Fault, FaultSwitch};
pub use cipher::{Cipher, KeyId};
pub use date::Date;
pub use entropy::Entropy;
pub use key::{CheckValue, Key};
pub use keyring::{Advice, Entry, Keyring};
pub use keystream::{BlockCipher, Iv, Keystream};
pub use membership::{FLEET_KEY_IDS, Membership};
pub use noekeon::{key_from_working_key_text, with_working_key_text};
pub use passphrase::Passphrase;
pub use record_key::RecordKey;
pub use seal::{Seal, TAG_BYTES};
pub use selftest::self_test;
pub use store::{KeyringFile, default_keyring_path};
pub use store_error::{StoreError, StoreProblem};
pub use terms::Terms;
pub use validation::KeyError;
