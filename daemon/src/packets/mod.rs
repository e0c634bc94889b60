//! Audio as RTP or USRP packets. There is no socket here.
//!
//! ```text
//! Reader   datagram → who sent it? → rtp or usrp → jitter buffer → port
//! Writer   port → rtp or usrp → datagram
//! ```

mod content;
mod jitter;
mod reader;
mod rtp;
#[cfg(test)]
mod tests;
mod usrp;
mod waiting;
mod writer;

pub use reader::{MOST_PACKET_BYTES, Reader};
pub use writer::{RELEASES, Writer, release_usrp_peer};
