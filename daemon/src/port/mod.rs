//! Ports: the one way in and out for audio.
//!
//! A sound card, an RTP stream and a USRP peer are each a [`Port`]. What crosses one is a [`Block`]:
//! some samples, their time, and the state of push-to-talk.
//!
//! ```text
//! a device's thread → Connection ─→ Port ─→ the callback of each Plug
//! ```
//!
//! A port outlives both sides. Its device can be lost and come back, with a new [`Connection`], and
//! callbacks are plugged in and pulled out while it runs. [`clearance`] says which ports may be
//! given clear speech.

mod address;
mod alsa_name;
pub mod clearance;
mod connection;
mod endpoint;
mod plug;
mod terms;

pub use address::{Address, Codec, PACKET_PERIOD, Protocol};
pub use connection::{Connection, Counters, Health, Opened, Opening};
pub use endpoint::{
    Endpoint, PortUse, Reach, check_card_id, headset_owner, is_fixed, is_patched_by_hand,
    parse_side,
};
pub use plug::{Plug, Port};
pub use terms::{Block, Flow, MAX_FRAMES, Needs, PortId, Ptt, Timing};
