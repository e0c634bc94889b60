//! Finding and playing the calls in a recording that nobody has labelled.
//!
//! ```text
//!            ┌→ a receiver for each keyed mode, or a survey ─events→ CallLog ─┐
//! recording ─┤                                                  in no call ↓  ├→ what was heard, and when
//!            └→ Unkeyed: the carrier search, and a page receiver ─────────────┘
//! ```
//!
//! A [`Lister`] needs no key, and only says what is there. A [`Player`] also plays it. [`iq`] makes
//! such a recording from a software radio's, and an [`Opening`] says whether one has been misread.
//!
//! This crate is internal to Voxveil. Programs should use `voxveil-engine`.

mod call_log;
mod cutter;
mod eye;
mod heard;
pub mod iq;
mod lister;
mod mistake;
mod player;
mod receivers;
mod sparse;
mod unkeyed;

pub use call_log::CallLog;
pub use cutter::Played;
pub use eye::{Baseband, Eye};
pub use heard::{Heard, KeyedCall, Signal, describe, settings_to_undo};
pub use lister::Lister;
pub use mistake::{Diagnosis, Mistake, Opening};
pub use player::Player;
pub use voxveil_analog::{Inversion, Verdict};
