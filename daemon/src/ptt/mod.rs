//! Keying the radio, and above all unkeying it.

mod drivers;
mod line;
mod sequence;

pub use drivers::Button;
pub use line::{Line, unkey_all};
pub use sequence::{Inputs, Outcome, Sequence};
