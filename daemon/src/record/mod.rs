//! The record of calls. `docs/formats/record.md` gives its format.
//!
//! ```text
//! station ─ notes, already encrypted ─→ Recorder's thread ─→ Store ←─ jobs, lent the key
//! ```
//!
//! So the thread that may hang on a disk holds no key, and nothing waits for it.

pub mod export;
mod note;
mod query;
mod recorder;
mod store;
#[cfg(test)]
mod tests;

pub use note::{Note, Part, Sealed};
pub use query::Query;
pub use recorder::{RecordConfig, Recorder};
pub use store::{Limits, Store};

pub const NOT_KEPT: &str =
    "no record is kept; put record = \"DIR\" at the top of the configuration, and restart";
