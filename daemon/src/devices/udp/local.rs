//! This machine's UDP ports. An output shares that of the input beside it, since many peers, and every
//! NAT, expect to hear from the port to which they send.

use crate::lock;
use anyhow::{Context, Result};
use std::io::{self, ErrorKind};
use std::net::{SocketAddr, UdpSocket};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Mutex, Weak};

/// More than a socket can hold.
const MOST_STALE_PACKETS: usize = 1 << 16;

static OPEN: Mutex<Vec<Weak<LocalPort>>> = Mutex::new(Vec::new());

/// It is never connected, so that a peer which is not yet listening is no error.
pub struct LocalPort {
    socket: UdpSocket,
    /// As it was asked for.
    place: SocketAddr,
    has_listener: AtomicBool,
    /// The system picked it as a spare, and an input has since asked for it.
    is_wanted: AtomicBool,
    /// Only the pump uses it, so nothing ever waits on the lock.
    last_sender: Mutex<Option<SocketAddr>>,
}

impl LocalPort {
    /// Port 0 gives a spare one, which is not shared.
    pub fn open(place: SocketAddr) -> io::Result<Arc<Self>> {
        let mut open = lock(&OPEN);
        open.retain(|port| port.strong_count() > 0);
        let others = || open.iter().filter_map(Weak::upgrade);
        if let Some(shared) = others().find(|other| other.place == place && !other.is_spare()) {
            return Ok(shared);
        }
        let socket = UdpSocket::bind(place).inspect_err(|_| {
            let is_in_the_way = |other: &Arc<Self>| {
                other.is_spare()
                    && other.socket.local_addr().is_ok_and(|it| it.port() == place.port())
            };
            others().filter(is_in_the_way).for_each(|spare| spare.is_wanted.store(true, Relaxed));
        })?;
        socket.set_nonblocking(true)?;
        let port = Arc::new(Self {
            socket,
            place,
            has_listener: false.into(),
            is_wanted: false.into(),
            last_sender: None.into(),
        });
        open.push(Arc::downgrade(&port));
        Ok(port)
    }

    pub fn is_spare(&self) -> bool {
        self.place.port() == 0
    }

    /// Whether its user should close it, and find another.
    pub fn must_give_way(&self) -> bool {
        self.is_wanted.load(Relaxed)
    }

    /// Of the packets that its listener has accepted.
    pub fn last_sender(&self) -> Option<SocketAddr> {
        *self.last_sender.try_lock().ok()?
    }

    pub fn send(&self, packet: &[u8], destination: SocketAddr) -> io::Result<()> {
        self.socket.send_to(packet, destination).map(drop)
    }
}

/// The one reader of a port.
pub struct Listener(Arc<LocalPort>);

impl Listener {
    pub fn open(place: SocketAddr) -> Result<Self> {
        let claim = |port: Arc<LocalPort>| match port.has_listener.swap(true, Relaxed) {
            true => Err(ErrorKind::AddrInUse.into()),
            false => Ok(Self(port)),
        };
        let listener = (LocalPort::open(place).and_then(claim))
            .with_context(|| format!("cannot listen at {place}"))?;
        // What came while only an output had the port is too old to key a radio.
        listener.receive(MOST_STALE_PACKETS, &mut [0], |_, _| false);
        Ok(listener)
    }

    /// Gives `take` up to `most` datagrams, each with its sender. It says whether it accepts each.
    pub fn receive(
        &self,
        most: usize,
        room: &mut [u8],
        mut take: impl FnMut(&[u8], SocketAddr) -> bool,
    ) {
        for _ in 0..most {
            match self.0.socket.recv_from(room) {
                Ok((length, sender)) => {
                    if take(&room[..length], sender)
                        && let Ok(mut last) = self.0.last_sender.try_lock()
                    {
                        *last = Some(sender);
                    }
                }
                Err(error) if error.kind() == ErrorKind::WouldBlock => break,
                // Windows reports here each packet of ours that nobody was listening for.
                Err(_) => {}
            }
        }
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.0.has_listener.store(false, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::net::Ipv4Addr;

    #[test]
    fn a_spare_port_gives_way_to_the_input_that_wants_it() {
        let [taken, other] =
            [(); 2].map(|()| LocalPort::open((Ipv4Addr::LOCALHOST, 0).into()).unwrap());
        assert!(Listener::open(taken.socket.local_addr().unwrap()).is_err());
        assert!(taken.must_give_way() && !other.must_give_way());
    }
}
