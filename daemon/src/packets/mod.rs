//! Audio as packets of RTP, USRP or bare PCM. There is no socket here.
//!
//! ```text
//! Reader   datagram → who sent it? → rtp, usrp or pcm → jitter buffer → port
//! Writer   port → rtp, usrp or pcm → datagram
//! ```

mod content;
mod jitter;
mod pcm;
mod reader;
mod rtp;
#[cfg(test)]
mod tests;
mod usrp;
mod waiting;
mod writer;

pub use reader::{MOST_PACKET_BYTES, Reader};
pub use writer::{RELEASES, Writer, release_usrp_peer};
