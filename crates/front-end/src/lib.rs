//! What the command line, the daemon and the plugins have in common, and a library has no use for.
//!
//! This crate is internal to Voxveil. Programs should use `voxveil-engine`.

mod callers;
mod file_watch;
pub mod fleet;
mod kept_copy;
mod key_entry;
mod key_export;
mod printable;
mod reception;
mod remedy;
mod secrecy;
mod short_text;
mod shuttle;
pub mod spreadsheet;
mod squelch_tones;
mod vox;

pub use callers::{Callers, unit_label};
pub use file_watch::{BETWEEN_LOOKS, FileWatch, Stamp};
pub use kept_copy::keeping_a_copy;
pub use key_entry::{MAX_SECRET_KIB, MergeError, free_key_id, merge_keys, passphrase_in};
pub use key_export::{export_keys, save_enrolment};
#[cfg(feature = "clap")]
pub use printable::parse_arguments;
pub use printable::{many_lines, one_line, print, print_lines};
pub use reception::Reception;
pub use remedy::{explain_advice, remedy};
pub use secrecy::{Secrecy, caution, weakening};
pub use short_text::read_short_text;
pub use shuttle::{Borrower, Lender, shuttle};
pub use squelch_tones::STANDARD_CTCSS_HZ;
pub use vox::{Vox, VoxSettings};
