//! The socket of a network port.

mod local;
mod peer;

pub use peer::{release_every_peer, release_peer};

use super::running::now_seconds;
use crate::packets::{MOST_PACKET_BYTES, Reader, Writer};
use crate::port::{Address, Connection, Flow, Needs};
use anyhow::Result;
use local::Listener;
use peer::Peer;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

/// Unix cuts a datagram to fit, but Windows gives an error instead.
pub const DATAGRAM_BYTES: usize = if cfg!(windows) { 1 << 16 } else { MOST_PACKET_BYTES + 1 };
/// So that a flood cannot take the other ports' time.
const MOST_PACKETS_A_PERIOD: usize = 128;

pub enum Socket {
    Listening(Listener, Box<Reader>),
    Sending(Arc<Peer>, Writer),
}

impl Socket {
    /// It may wait for a name server.
    pub fn open(address: &Address, flow: Flow, needs: &Needs) -> Result<Self> {
        if flow == Flow::Out {
            let mut random = [0; 16];
            getrandom::fill(&mut random)?;
            let writer = Writer::new(address, u128::from_le_bytes(random));
            let beside = needs.beside.as_deref().map(Address::parse).transpose()?.flatten();
            let peer = Peer::open(address, beside.as_ref())?;
            peer.check_can_reply()?;
            return Ok(Self::Sending(peer, writer));
        }
        let place = address.resolve()?;
        let reader = Reader::new(address, place.ip(), address.resolve_peer()?);
        Ok(Self::Listening(Listener::open(place)?, reader.into()))
    }

    /// Carries one period. `datagram` is room for [`DATAGRAM_BYTES`].
    pub fn run(&mut self, connection: &mut Connection, datagram: &mut [u8]) {
        match self {
            Self::Listening(listener, reader) => {
                listener.receive(MOST_PACKETS_A_PERIOD, datagram, |datagram, sender| {
                    reader.take(datagram, sender.ip(), &connection.health.traffic)
                });
                reader.run(connection, now_seconds());
            }
            Self::Sending(peer, writer) => {
                connection.health.has_failed.fetch_or(peer.must_give_way(), Relaxed);
                peer.follow();
                writer.run(connection, now_seconds(), |packet| peer.send(packet));
                peer.releases_owed.store(writer.releases_owed(), Relaxed);
            }
        }
    }
}

impl Drop for Socket {
    fn drop(&mut self) {
        if let Self::Sending(peer, writer) = self {
            writer.finish(|packet| peer.send(packet)).ok();
        }
    }
}
