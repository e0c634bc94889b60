//! What runs in the ports' callbacks: a channel's two lanes, and the cords that join other ports to them.
//!
//! ```text
//! sending     microphones, sites ═cords═→ catching up, transmitter, voter → held for the radio → radio out
//! receiving   radio in → receiver → carrier gate ═cords═→ + cues → speakers
//! ```
//!
//! A lane runs on its radio's clock. A cord carries speech from one clock to another, so the drift
//! resampler never touches a modem's signal. Cords are patched in and out while the lane runs.
//!
//! Building may allocate and wait. Running may not: the station reaches a lane only through a
//! wait-free [`link`] and the [`Panel`].

mod catch_up;
pub mod cord;
mod elastic;
pub mod link;
mod origin;
mod panel;
mod pause_detector;
mod radio_feed;
mod radio_input;
mod radio_lane;
mod repeater;
mod resampler;
mod speaker_ptt;
mod steering;
#[cfg(all(test, target_os = "linux"))]
mod tests;
pub mod tie;

pub use elastic::{Inlet, Outlet};
pub use panel::{Fader, Panel, PeerPtt};
pub use radio_lane::{Tools, receiving, sending};
