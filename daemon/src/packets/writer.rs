//! From a port's blocks to datagrams. A gateway keys its radio for any packet, so none is sent while
//! push-to-talk is released.

use super::content::MOST_PAYLOAD_BYTES;
use super::{pcm, rtp, usrp};
use crate::port::{Address, Connection, Protocol, Ptt};
use std::io::{self, ErrorKind};
use std::sync::atomic::Ordering::Relaxed;
use voxveil_dsp::level;

const PACKET_BYTES: usize = 1500;
/// A USRP peer has no timer, so it would stay keyed if the only one were lost.
pub const RELEASES: u8 = 3;

/// Tells a USRP peer to unkey, with no need of its [`Writer`].
pub fn release_usrp_peer(
    times: u8,
    mut send: impl FnMut(&[u8]) -> io::Result<()>,
) -> io::Result<()> {
    let (mut writer, mut packet) = (usrp::Writer::default(), [0; PACKET_BYTES]);
    (0..times).try_for_each(|_| {
        let length = writer.write(&[], &mut packet);
        send(&packet[..length])
    })
}

/// Cuts a period into even parts, each of which fits a packet.
fn in_packets(samples: &[i16], bytes_each: usize) -> impl Iterator<Item = &[i16]> {
    let packets = (samples.len() * bytes_each).div_ceil(MOST_PAYLOAD_BYTES);
    samples.chunks(samples.len().div_ceil(packets))
}

enum Format {
    Rtp(rtp::Writer),
    Usrp(usrp::Writer),
    Pcm { channels: usize },
}

pub struct Writer {
    format: Format,
    is_continuous: bool,
    releases_owed: u8,
    period: Vec<f32>,
    samples: Vec<i16>,
}

impl Writer {
    /// RTP starts its counts from `random`.
    pub fn new(address: &Address, random: u128) -> Self {
        Self {
            format: match address.protocol {
                Protocol::Rtp => Format::Rtp(rtp::Writer::new(address, random)),
                Protocol::Usrp => Format::Usrp(usrp::Writer::default()),
                Protocol::Pcm => Format::Pcm { channels: address.channels },
            },
            is_continuous: address.is_continuous(),
            releases_owed: 0,
            period: vec![0.0; address.timing().period],
            samples: vec![0; address.timing().period],
        }
    }

    /// How many more times the peer has to be told to unkey, if no more is sent.
    pub fn releases_owed(&self) -> u8 {
        self.releases_owed
    }

    /// Sends the port's next period.
    pub fn run(
        &mut self,
        connection: &mut Connection,
        at_seconds: f64,
        mut send: impl FnMut(&[u8]) -> io::Result<()>,
    ) {
        let ptt = connection.fetch(&mut self.period, |sample| sample, |sample| sample, at_seconds);
        self.samples.iter_mut().zip(&self.period).for_each(|(to, from)| *to = level::to_i16(*from));
        let health = &connection.health;
        let count = |()| _ = health.traffic.packets.fetch_add(1, Relaxed);
        let is_pressed = ptt == Ptt::Pressed || self.is_continuous;
        match self.write(is_pressed, |packet| send(packet).map(count)).map_err(|why| why.kind()) {
            Ok(()) => {}
            Err(ErrorKind::WouldBlock) => _ = health.xruns.fetch_add(1, Relaxed),
            Err(_) => health.has_failed.store(true, Relaxed),
        }
    }

    /// Unkeys the peer, for a port that is being closed.
    pub fn finish(&mut self, mut send: impl FnMut(&[u8]) -> io::Result<()>) -> io::Result<()> {
        (0..RELEASES).map(|_| self.write(false, &mut send)).fold(Ok(()), Result::and)
    }

    fn write(
        &mut self,
        is_pressed: bool,
        mut send: impl FnMut(&[u8]) -> io::Result<()>,
    ) -> io::Result<()> {
        let mut packet = [0; PACKET_BYTES];
        match &mut self.format {
            Format::Rtp(writer) if is_pressed => {
                for part in in_packets(&self.samples, writer.codec.bytes()) {
                    let length = writer.write(part, &mut packet);
                    send(&packet[..length])?;
                }
            }
            Format::Rtp(writer) => writer.pause(self.samples.len()),
            Format::Usrp(writer) if is_pressed || self.releases_owed > 0 => {
                let length =
                    writer.write(if is_pressed { &self.samples } else { &[] }, &mut packet);
                send(&packet[..length])?;
                self.releases_owed = if is_pressed { RELEASES } else { self.releases_owed - 1 };
            }
            Format::Pcm { channels } if is_pressed => {
                for part in in_packets(&self.samples, *channels * pcm::SAMPLE_BYTES) {
                    let length = pcm::write(part, *channels, &mut packet);
                    send(&packet[..length])?;
                }
            }
            Format::Usrp(_) | Format::Pcm { .. } => {}
        }
        Ok(())
    }
}
