//! Encrypted pages for LRS alphapagers, and the POCSAG that carries them. Not for the audio thread.

mod message;
mod pocsag;

pub use message::{
    MAX_TEXT_CHARS, Page, PageError, encrypt, key_programming, programmed_key, read,
};
pub use pocsag::{Capcode, PageReceiver, Received, Speed, modulate};
