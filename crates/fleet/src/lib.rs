//! A fleet: one manager enrols units and changes their traffic key, by messages that can travel any
//! route. `docs/formats/fleet.md` specifies them.
//!
//! ```text
//!           fill file, once ──→                 ←── letters: text and emergencies ──→
//! manager   updates, orders ──→       unit                                            unit
//!           ←── reports
//! ```
//!
//! A [`Fleet`] is one station's share of this. Read it from a keyring, change it, and store it back: so
//! each step is one write of one file. Nothing here knows of audio, a disk or a clock.
//!
//! This crate is internal to Voxveil. Programs should use `voxveil-engine`.

mod enrolment;
mod error;
mod exchange;
mod letter;
mod limits;
mod manager;
mod packet;
mod part;
mod ratchet;
mod register;
mod renewal;
mod report;
mod secret;
mod state;
mod unit;

pub use enrolment::MANAGER;
pub use error::{FleetError, Rejection};
pub use letter::{Body, Letter, check_text};
pub use limits::{
    MOST_FILE_BYTES, MOST_NAME_BYTES, MOST_ON_A_ROLL, MOST_PACKET_BYTES, MOST_TEXT_CHARS,
    MOST_UNITS,
};
pub use manager::Change;
pub use packet::{FILE_MAGIC, Kind, Packet};
pub use register::{Condition, Register, UnitRecord};
pub use renewal::Application;
pub use report::{Occasion, Report};
pub use state::Fleet;
pub use unit::{Loaded, Taken, load};
