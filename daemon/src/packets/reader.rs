//! From datagrams to a port's blocks.

use super::content::{Content, Stamp};
use super::jitter::{Fate, JitterBuffer};
use super::waiting::Waiting;
use super::{pcm, rtp, usrp};
use crate::port::{Address, Connection, Counters, PACKET_PERIOD, Protocol, Ptt};
use std::net::IpAddr;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// Any larger datagram is malformed.
pub const MOST_PACKET_BYTES: usize = 8192;
/// RTP and PCM have no end but silence, which must outlast a run of lost packets.
const SILENCE_HANG_SECONDS: f64 = 0.12;
/// The last words are still on their way to the transmitter.
const USRP_HANG_SECONDS: f64 = 0.05;
/// A keyed peer has vanished once it has been silent for this much longer than the buffer lasts.
const PATIENCE_BEYOND_BUFFER: Duration = Duration::from_millis(200);
const LEAST_PATIENCE: Duration = Duration::from_millis(300);

enum Format {
    Rtp,
    Usrp(Box<usrp::Reader>),
    Pcm(pcm::Reader),
}

pub struct Reader {
    /// `None` for this machine.
    peer: Option<Vec<IpAddr>>,
    own_address: IpAddr,
    address: Address,
    format: Format,
    buffer: JitterBuffer,
    waiting: Waiting,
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
            format: match address.protocol {
                Protocol::Rtp => Format::Rtp,
                Protocol::Usrp => Format::Usrp(Box::default()),
                Protocol::Pcm => Format::Pcm(pcm::Reader::new(address.channels)),
            },
            buffer: JitterBuffer::new(address.rate_hz, address.samples_in(address.buffer())),
            waiting: Waiting::new(address),
            silent_periods: u32::MAX,
            most_silent_periods: (patience.as_millis() / PACKET_PERIOD.as_millis()) as u32,
            samples: Vec::with_capacity(MOST_PACKET_BYTES),
        }
    }

    /// Says whether it is from the peer, and so shows where that is.
    pub fn take(&mut self, datagram: &[u8], sender: IpAddr, counters: &Counters) -> bool {
        if matches!(&self.format, Format::Usrp(usrp) if !usrp.is_pressed()) {
            self.buffer.close();
        }
        let (counter, is_from_peer) = match self.read(datagram, sender.to_canonical()) {
            None => (&counters.strangers, false),
            Some(Content::Malformed) => (&counters.malformed, false),
            Some(Content::Other) => (&counters.ignored, true),
            Some(Content::End) => (&counters.packets, true),
            Some(Content::Audio(stamp)) => return self.take_audio(stamp, counters) == Fate::Taken,
        };
        counter.fetch_add(1, Relaxed);
        is_from_peer
    }

    fn take_audio(&mut self, stamp: Stamp, counters: &Counters) -> Fate {
        self.silent_periods = 0;
        let now = self.buffer.now();
        let fate = match self.waiting.has_stream_of(stamp) {
            true => Fate::OutOfTurn,
            false => self.buffer.take(stamp, &self.samples),
        };
        self.settle(fate, stamp, now, counters);
        if fate == Fate::Taken {
            counters.excess.fetch_add(self.waiting.drop_overlapping(now), Relaxed);
        }
        fate
    }

    /// `None` if it is from a stranger.
    fn read(&mut self, datagram: &[u8], sender: IpAddr) -> Option<Content> {
        let is_welcome = match &self.peer {
            Some(peer) => peer.contains(&sender),
            None => sender.is_loopback() || sender == self.own_address && !sender.is_unspecified(),
        };
        self.samples.clear();
        is_welcome.then(|| match &mut self.format {
            _ if datagram.len() > MOST_PACKET_BYTES => Content::Malformed,
            Format::Usrp(usrp) => usrp.read(datagram, &mut self.samples),
            Format::Pcm(pcm) => pcm.read(datagram, &mut self.samples),
            Format::Rtp => rtp::read(datagram, &self.address, &mut self.samples),
        })
    }

    /// Counts the packet whose audio is in `samples`, or has it wait.
    fn settle(&mut self, fate: Fate, stamp: Stamp, arrival: i64, counters: &Counters) {
        let counter = match fate {
            Fate::OutOfTurn if self.waiting.add(stamp, &self.samples, arrival) => return,
            Fate::OutOfTurn | Fate::Excess => &counters.excess,
            Fate::Taken => &counters.packets,
            Fate::Duplicate => &counters.duplicates,
            Fate::Late => &counters.late,
        };
        counter.fetch_add(1, Relaxed);
    }

    /// Gives the port its next period.
    pub fn run(&mut self, connection: &mut Connection, at_seconds: f64) {
        let (samples, ptt) = self.play(&connection.health.traffic);
        connection.deliver(samples, |sample| f32::from(sample) / 32_768.0, at_seconds, ptt);
    }

    pub fn play(&mut self, counters: &Counters) -> (&[i16], Ptt) {
        let period = self.address.timing().period;
        if self.buffer.is_running_out(period) {
            self.take_up_next_stream(counters);
        }
        let ptt = self.follow_ptt(counters);
        self.samples.clear();
        let missing = self.buffer.play(period, &mut self.samples);
        counters.lost_samples.fetch_add(missing, Relaxed);
        (&self.samples, ptt)
    }

    fn take_up_next_stream(&mut self, counters: &Counters) {
        counters.excess.fetch_add(self.waiting.drop_stale(self.buffer.now()), Relaxed);
        let Some((opening, arrival)) = self.waiting.opening() else { return };
        self.buffer.turn_to(opening, arrival);
        for _ in 0..self.waiting.count() {
            if let Some((stamp, arrival)) = self.waiting.pop(&mut self.samples) {
                let fate = self.buffer.take(stamp, &self.samples);
                self.settle(fate, stamp, arrival, counters);
            }
        }
    }

    fn follow_ptt(&mut self, counters: &Counters) -> Ptt {
        self.silent_periods = self.silent_periods.saturating_add(1);
        let (is_open, hang_seconds) = match &self.format {
            Format::Usrp(usrp) => (usrp.is_pressed(), USRP_HANG_SECONDS),
            Format::Rtp | Format::Pcm(_) => (self.address.is_cut_off, SILENCE_HANG_SECONDS),
        };
        if is_open && self.silent_periods == self.most_silent_periods + 1 {
            if let Format::Usrp(usrp) = &mut self.format {
                usrp.close();
            }
            counters.lost_samples.fetch_add(self.buffer.clear(), Relaxed);
            counters.excess.fetch_add(self.waiting.drop_overlapping(i64::MAX), Relaxed);
            return Ptt::Vanished;
        }
        let is_talking = is_open && self.silent_periods <= self.most_silent_periods;
        Ptt::pressed_if(is_talking || self.buffer.idle_seconds() < hang_seconds)
    }
}
