//! The far end of an output.

use super::local::LocalPort;
use crate::packets::{RELEASES, release_usrp_peer};
use crate::port::{Address, Flow};
use anyhow::{Context, Result, ensure};
use std::io;
use std::net::{IpAddr, Ipv4Addr, Ipv6Addr, SocketAddr, UdpSocket};
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicU8, AtomicU16};
use std::sync::{Arc, Mutex, Weak};

static PEERS: Mutex<Vec<Weak<Peer>>> = Mutex::new(Vec::new());

/// All that it takes to unkey a USRP peer, kept where that can be done without the pump.
pub struct Peer {
    source: Arc<LocalPort>,
    /// As it was configured.
    destination: SocketAddr,
    /// The port that is being sent to.
    port: AtomicU16,
    replies: bool,
    pub releases_owed: AtomicU8,
}

impl Peer {
    /// It is sent to from the port of the input `beside` the output, if that has a route to it.
    pub fn open(address: &Address, beside: Option<&Address>) -> Result<Arc<Self>> {
        let destination = address.resolve()?;
        let place = match beside.map(Address::resolve).transpose()? {
            Some(place) if try_route(place.ip(), destination)?.is_ok() => place,
            _ => spare_place(address, destination)?,
        };
        let source = LocalPort::open(place).with_context(|| format!("cannot send from {place}"))?;
        let (port, replies) = (destination.port().into(), address.replies);
        let peer = Arc::new(Self { source, destination, port, replies, releases_owed: 0.into() });
        let mut peers = crate::lock(&PEERS);
        peers.retain(|peer| peer.strong_count() > 0);
        peers.push(Arc::downgrade(&peer));
        Ok(peer)
    }

    /// Whether an input needs the port that it is sent to from.
    pub fn must_give_way(&self) -> bool {
        self.source.must_give_way()
    }

    /// Fails if it is to reply, and has no input to learn from.
    pub fn check_can_reply(&self) -> Result<()> {
        ensure!(
            !self.replies || !self.source.is_spare(),
            "`reply` needs an input on the same side, at an address that can reach {}, such as 0.0.0.0",
            self.destination.ip()
        );
        Ok(())
    }

    /// Turns to the port from which the peer last sent. It never turns to another machine, since it
    /// was by its machine that the output was cleared.
    pub fn follow(&self) {
        let is_ours = |sender: &SocketAddr| sender.ip().to_canonical() == self.destination.ip();
        if self.replies
            && let Some(sender) = self.source.last_sender().filter(is_ours)
            && sender.port() != self.port.load(Relaxed)
        {
            // Whoever is at the old port would stay keyed.
            self.release(self.releases_owed.load(Relaxed)).ok();
            self.port.store(sender.port(), Relaxed);
        }
    }

    pub fn send(&self, packet: &[u8]) -> io::Result<()> {
        let mut destination = self.destination;
        destination.set_port(self.port.load(Relaxed));
        self.source.send(packet, destination)
    }

    fn release(&self, times: u8) -> io::Result<()> {
        release_usrp_peer(times, |packet| self.send(packet))
    }
}

/// Fails if the address is not ours. Connecting sends nothing, but shows whether there is a route.
fn try_route(own_address: IpAddr, destination: SocketAddr) -> Result<io::Result<()>> {
    let trial = UdpSocket::bind((own_address, 0));
    Ok(trial.with_context(|| format!("cannot send from {own_address}"))?.connect(destination))
}

fn spare_place(address: &Address, destination: SocketAddr) -> Result<SocketAddr> {
    let own_address: IpAddr = match (destination.is_ipv4(), address.is_remote(Flow::Out)) {
        (true, false) => Ipv4Addr::LOCALHOST.into(),
        (true, true) => Ipv4Addr::UNSPECIFIED.into(),
        (false, false) => Ipv6Addr::LOCALHOST.into(),
        (false, true) => Ipv6Addr::UNSPECIFIED.into(),
    };
    try_route(own_address, destination)?.with_context(|| format!("cannot reach {destination}"))?;
    Ok(SocketAddr::new(own_address, 0))
}

pub fn release_every_peer() {
    for peer in crate::lock(&PEERS).iter().filter_map(Weak::upgrade) {
        peer.release(peer.releases_owed.load(Relaxed)).ok();
    }
}

/// For a USRP peer that a daemon which was killed may have left keyed. Any port is better than none.
pub fn release_peer(address: &Address, beside: Option<&Address>) -> Result<()> {
    let peer = Peer::open(address, beside).or_else(|_| Peer::open(address, None))?;
    Ok(peer.release(RELEASES)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_input_with_no_route_to_the_peer_leaves_the_output_a_spare_port_and_no_way_to_reply() {
        let address = |id| Address::parse(id).unwrap().unwrap();
        // An input that is bound to IPv6 alone cannot reach IPv4. Not every machine has IPv6.
        if UdpSocket::bind((Ipv6Addr::LOCALHOST, 0)).is_ok() {
            let input = address("usrp:[::1]:9");
            let peer = Peer::open(&address("usrp:127.0.0.1:9?reply=true"), Some(&input)).unwrap();
            assert!(peer.source.is_spare() && peer.check_can_reply().is_err());
        }
    }
}
