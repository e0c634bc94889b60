//! Encrypted pages for LRS alphapagers, and the POCSAG that carries them. Not for the audio thread.
//!
//! ```text
//! audio → batches, at each speed → equaliser → codeword → assembly → message
//! ```

mod assembly;
mod batches;
mod charset;
mod codeword;
mod equaliser;
mod message;
mod pocsag;
mod receiver;

pub use assembly::Received;
pub use charset::{Charset, UnknownCharset};
pub use message::{
    MAX_TEXT_CHARS, Page, PageError, encrypt, encrypt_in, key_programming, programmed_key, read,
    read_in,
};
pub use pocsag::{Capcode, Speed, modulate};
pub use receiver::PageReceiver;
