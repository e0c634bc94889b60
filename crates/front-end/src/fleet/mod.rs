//! Working a fleet, in the same words from the command line and from the daemon.

#[cfg(feature = "clap")]
mod flags;
mod table;
mod verbs;

#[cfg(feature = "clap")]
pub use flags::{EnrolArgs, ListArgs, RekeyArgs};
pub use table::{cautions, table};
pub use verbs::{Done, Units, change_for, confirm, enrol, rekey, remove, zeroize};

use voxveil_engine::{Cipher, Entry, Keyring, Message};
use voxveil_fleet::Packet;

/// As a `sealed` call carries it.
pub fn as_message(packet: &Packet) -> Message<'_> {
    Message { kind: packet.kind as u8, is_open: packet.kind.is_open(), bytes: &packet.bytes }
}

/// A warning, if a fleet's keyring has an `aes` key that is not the fleet's.
pub fn other_keys(keyring: &Keyring) -> Option<String> {
    let is_other = |entry: &&Entry| {
        entry.key.cipher() == Cipher::Aes && keyring.fleet_of(Cipher::Aes, entry.id).is_none()
    };
    let id = keyring.entries().find(is_other)?.id;
    Some(format!(
        "aes key {id} is not the fleet's, so no update takes it from a thief; unless you still need it, \
         remove it, and any `key-id` that names it"
    ))
}
