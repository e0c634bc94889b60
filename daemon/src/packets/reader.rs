//! From datagrams to a port's blocks.

use super::content::Content;
use super::jitter::{Fate, JitterBuffer};
use super::{rtp, usrp};
use crate::port::{Address, Connection, Counters, PACKET_PERIOD, Protocol, Ptt};
use std::net::IpAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// Any larger datagram is malformed.
pub const MOST_PACKET_BYTES: usize = 8192;
/// RTP has no end but silence, which must outlast a run of lost packets.
const RTP_HANG_SECONDS: f64 = 0.12;
/// The last words are still on their way to the transmitter.
const USRP_HANG_SECONDS: f64 = 0.05;
/// A keyed peer has vanished once it has been silent for this much longer than the buffer lasts.
const PATIENCE_BEYOND_BUFFER: Duration = Duration::from_millis(200);
const LEAST_PATIENCE: Duration = Duration::from_millis(300);

pub struct Reader {
    /// `None` for this machine.
    peer: Option<Vec<IpAddr>>,
    own_address: IpAddr,
    address: Address,
    /// `None` for RTP.
    usrp: Option<usrp::Reader>,
    buffer: JitterBuffer,
    silent_periods: u32,
    most_silent_periods: u32,
    /// Of one packet, or of one period.
    samples: Vec<i16>,
}

impl Reader {
    /// For datagrams that come to `own_address`, from the addresses of any `peer`.
    pub fn new(address: &Address, own_address: IpAddr, peer: Option<Vec<IpAddr>>) -> Self {
        let patience = LEAST_PATIENCE.max(address.buffer() + PATIENCE_BEYOND_BUFFER);
        Self {
            peer,
            own_address,
            address: address.clone(),
            usrp: (address.protocol == Protocol::Usrp).then(usrp::Reader::default),
            buffer: JitterBuffer::new(address.rate_hz, address.samples_in(address.buffer())),
            silent_periods: u32::MAX,
            most_silent_periods: (patience.as_millis() / PACKET_PERIOD.as_millis()) as u32,
            samples: Vec::with_capacity(MOST_PACKET_BYTES),
        }
    }

    pub fn take(&mut self, datagram: &[u8], sender: IpAddr, counters: &Counters) {
        let counter = match self.read(datagram, sender.to_canonical()) {
            None => &counters.strangers,
            Some(Content::Malformed) => &counters.malformed,
            Some(Content::Other) => &counters.ignored,
            Some(Content::End) => &counters.packets,
            Some(Content::Audio(stamp)) => {
                self.silent_periods = 0;
                match self.buffer.take(stamp, &self.samples) {
                    Fate::Taken => &counters.packets,
                    Fate::Duplicate => &counters.duplicates,
                    Fate::Late => &counters.late,
                    Fate::Excess => &counters.excess,
                }
            }
        };
        counter.fetch_add(1, Relaxed);
        if self.usrp.as_ref().is_some_and(|usrp| !usrp.is_pressed()) {
            self.buffer.close();
        }
    }

    /// `None` if it is from a stranger.
    fn read(&mut self, datagram: &[u8], sender: IpAddr) -> Option<Content> {
        let is_welcome = match &self.peer {
            Some(peer) => peer.contains(&sender),
            None => sender.is_loopback() || sender == self.own_address && !sender.is_unspecified(),
        };
        self.samples.clear();
        is_welcome.then(|| match &mut self.usrp {
            _ if datagram.len() > MOST_PACKET_BYTES => Content::Malformed,
            Some(usrp) => usrp.read(datagram, &mut self.samples),
            None => rtp::read(datagram, &self.address, &mut self.samples),
        })
    }

    /// Gives the port its next period.
    pub fn run(&mut self, connection: &mut Connection, at_seconds: f64) {
        let (samples, ptt) = self.play(&connection.health.traffic);
        connection.deliver(samples, |sample| f32::from(sample) / 32_768.0, at_seconds, ptt);
    }

    pub fn play(&mut self, counters: &Counters) -> (&[i16], Ptt) {
        let ptt = self.follow_ptt(counters);
        self.samples.clear();
        let missing = self.buffer.play(self.address.timing().period, &mut self.samples);
        counters.lost_samples.fetch_add(missing, Relaxed);
        (&self.samples, ptt)
    }

    fn follow_ptt(&mut self, counters: &Counters) -> Ptt {
        self.silent_periods = self.silent_periods.saturating_add(1);
        let (is_open, hang_seconds) = match &self.usrp {
            Some(usrp) => (usrp.is_pressed(), USRP_HANG_SECONDS),
            None => (self.address.is_cut_off, RTP_HANG_SECONDS),
        };
        if is_open && self.silent_periods == self.most_silent_periods + 1 {
            self.usrp.iter_mut().for_each(usrp::Reader::close);
            counters.lost_samples.fetch_add(self.buffer.clear(), Relaxed);
            return Ptt::Vanished;
        }
        let is_talking = is_open && self.silent_periods <= self.most_silent_periods;
        Ptt::pressed_if(is_talking || self.buffer.idle_seconds() < hang_seconds)
    }
}
