//! The socket of an RTP or USRP port.

use super::running::now_seconds;
use crate::packets::{MOST_PACKET_BYTES, RELEASES, Reader, Writer, release_usrp_peer};
use crate::port::{Address, Connection, Flow};
use anyhow::{Context, Result};
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::atomic::AtomicU8;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, Weak};

/// Unix cuts a datagram to fit, but Windows gives an error instead.
pub const DATAGRAM_BYTES: usize = if cfg!(windows) { 1 << 16 } else { MOST_PACKET_BYTES + 1 };
/// So that a flood cannot take the other ports' time.
const MOST_PACKETS_A_PERIOD: usize = 128;

/// All that it takes to unkey a USRP peer, kept where that can be done without the pump.
pub struct Peer {
    socket: UdpSocket,
    destination: SocketAddr,
    releases_owed: AtomicU8,
}

static PEERS: Mutex<Vec<Weak<Peer>>> = Mutex::new(Vec::new());

impl Peer {
    fn open(address: &Address) -> Result<Arc<Self>> {
        let destination = address.resolve()?;
        let own_address: IpAddr = match (destination.is_ipv4(), address.is_remote(Flow::Out)) {
            (true, false) => Ipv4Addr::LOCALHOST.into(),
            (true, true) => Ipv4Addr::UNSPECIFIED.into(),
            (false, false) => Ipv6Addr::LOCALHOST.into(),
            (false, true) => Ipv6Addr::UNSPECIFIED.into(),
        };
        // Connecting sends nothing, but shows whether there is a route. The real socket is left
        // unconnected, so that a peer which is not yet listening is no error.
        (UdpSocket::bind((own_address, 0)).and_then(|trial| trial.connect(destination)))
            .with_context(|| format!("cannot reach {destination}"))?;
        let socket = UdpSocket::bind((own_address, 0))?;
        socket.set_nonblocking(true)?;
        let peer = Arc::new(Self { socket, destination, releases_owed: AtomicU8::new(0) });
        let mut peers = crate::lock(&PEERS);
        peers.retain(|peer| peer.strong_count() > 0);
        peers.push(Arc::downgrade(&peer));
        Ok(peer)
    }

    fn send(&self, packet: &[u8]) -> std::io::Result<()> {
        self.socket.send_to(packet, self.destination).map(drop)
    }
}

pub fn release_every_peer() {
    let peers = crate::lock(&PEERS);
    for peer in peers.iter().filter_map(Weak::upgrade) {
        release_usrp_peer(peer.releases_owed.load(Relaxed), |packet| peer.send(packet)).ok();
    }
}

/// For a USRP peer that a daemon which was killed may have left keyed.
pub fn release_peer(address: &Address) -> Result<()> {
    let peer = Peer::open(address)?;
    Ok(release_usrp_peer(RELEASES, |packet| peer.send(packet))?)
}

pub enum Socket {
    Listening(UdpSocket, Box<Reader>),
    Sending(Arc<Peer>, Writer),
}

impl Socket {
    /// It may wait for a name server.
    pub fn open(address: &Address, flow: Flow) -> Result<Self> {
        if flow == Flow::Out {
            let mut random = [0; 16];
            getrandom::fill(&mut random)?;
            let writer = Writer::new(address, u128::from_le_bytes(random));
            return Ok(Self::Sending(Peer::open(address)?, writer));
        }
        let place = address.resolve()?;
        let socket = UdpSocket::bind(place).with_context(|| format!("cannot listen at {place}"))?;
        socket.set_nonblocking(true)?;
        Ok(Self::Listening(
            socket,
            Reader::new(address, place.ip(), address.resolve_peer()?).into(),
        ))
    }

    /// Carries one period. `datagram` is room for [`DATAGRAM_BYTES`].
    pub fn run(&mut self, connection: &mut Connection, datagram: &mut [u8]) {
        match self {
            Self::Listening(socket, reader) => {
                for _ in 0..MOST_PACKETS_A_PERIOD {
                    let Ok((length, sender)) = socket.recv_from(datagram) else { break };
                    reader.take(&datagram[..length], sender.ip(), &connection.health.traffic);
                }
                reader.run(connection, now_seconds());
            }
            Self::Sending(peer, writer) => {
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
