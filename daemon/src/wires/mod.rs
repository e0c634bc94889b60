//! The wires to a radio that carry no audio: push-to-talk lines, and switches such as a carrier detect.
//!
//! Nothing here touches one. This is where each wire is, what the station and the keeper tell each
//! other of it, and the rules by which a line is worked.

mod buttons;
mod description;
mod line_state;
mod messages;

pub use buttons::{Button, Cm108Button, EvdevButton};
pub use description::*;
pub use line_state::{Answer, BEFORE_REOPENING, DOUBT, Failure, LEASE, LineState, Step};
pub use messages::{Orders, PttOrder, PttReading, Readings};
