//! A network device's ID: `rtp:HOST:PORT`, `usrp:HOST:PORT` or `udp:HOST:PORT`, and then any options,
//! as in `rtp:0.0.0.0:5004?codec=alaw&peer=192.0.2.7`.

use super::{Flow, Timing};
use anyhow::{Context, Result, bail, ensure};
use std::net::{IpAddr, Ipv4Addr, SocketAddr, ToSocketAddrs, UdpSocket};
use std::ops::RangeInclusive;
use std::time::Duration;

/// The audio in a packet, and so in a block.
pub const PACKET_PERIOD: Duration = Duration::from_millis(20);
const TELEPHONE_RATE_HZ: u32 = 8000;
const SOUND_CARD_RATE_HZ: u32 = 48_000;
/// Covers 40 ms of jitter either way, and the wait for the next period.
const USUAL_BUFFER: Duration = Duration::from_millis(100);

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Protocol {
    Rtp,
    Usrp,
    /// With no header.
    Pcm,
}

impl Protocol {
    fn name_and_options(self) -> (&'static str, &'static str) {
        match self {
            Self::Rtp => {
                ("RTP", "peer, buffer-ms, reply, codec, rate, payload-type, cut-off and continuous")
            }
            Self::Usrp => ("USRP", "peer, buffer-ms and reply"),
            Self::Pcm => {
                ("PCM over UDP", "peer, buffer-ms, reply, rate, channels, cut-off and continuous")
            }
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Codec {
    Mulaw,
    Alaw,
    Linear,
}

impl std::str::FromStr for Codec {
    type Err = anyhow::Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(match name.to_ascii_lowercase().as_str() {
            "mulaw" | "ulaw" | "pcmu" => Self::Mulaw,
            "alaw" | "pcma" => Self::Alaw,
            "l16" => Self::Linear,
            _ => bail!("`codec` is mulaw, alaw or l16"),
        })
    }
}

#[derive(Clone, Debug, PartialEq)]
pub struct Address {
    pub protocol: Protocol,
    host: Host,
    /// Whether that was one of this machine's addresses, when the ID was read.
    is_own_host: bool,
    port: u16,
    /// The only machine that an input listens to, if not this one.
    peer: Option<Host>,
    pub codec: Codec,
    pub payload_type: Option<u8>,
    pub rate_hz: u32,
    /// In a packet. The port itself is always mono.
    pub channels: usize,
    buffer: Option<Duration>,
    continuous: Option<bool>,
    /// Whether a peer with no keying flag that stops is taken to have vanished, and not to have finished.
    pub is_cut_off: bool,
    /// Whether an output turns to whichever port of its host sends to the input on the same side.
    pub replies: bool,
}

#[derive(Clone, Debug, PartialEq)]
enum Host {
    Number(IpAddr),
    /// It could come to mean any machine, so it is never taken for this one.
    Name(String),
}

impl Host {
    fn parse(text: &str) -> Result<Self> {
        let bare = text.strip_prefix('[').and_then(|rest| rest.strip_suffix(']')).unwrap_or(text);
        if bare.eq_ignore_ascii_case("localhost") {
            return Ok(Self::Number(Ipv4Addr::LOCALHOST.into()));
        } else if let Ok(number) = bare.parse::<IpAddr>() {
            let number = number.to_canonical();
            ensure!(!number.is_multicast(), "{number} is multicast, which is not supported");
            return Ok(Self::Number(number));
        }
        ensure!(
            bare.contains(|letter: char| letter.is_ascii_alphabetic())
                && bare.chars().all(|each| each.is_ascii_alphanumeric() || "-._".contains(each)),
            "{text:?} is not an IP address or a host's name"
        );
        Ok(Self::Name(bare.to_ascii_lowercase()))
    }

    fn is_this_machine(&self) -> bool {
        matches!(self, Self::Number(number) if number.is_loopback() || number.is_unspecified())
    }

    /// Only an address of this machine's can be listened at.
    fn is_own(&self) -> bool {
        let can_listen_at = |number: &IpAddr| UdpSocket::bind((*number, 0)).is_ok();
        self.is_this_machine() || matches!(self, Self::Number(number) if can_listen_at(number))
    }

    /// It may wait for a name server.
    fn resolve(&self) -> Result<Vec<IpAddr>> {
        match self {
            Self::Number(number) => Ok(vec![*number]),
            Self::Name(name) => Ok((name.as_str(), 0)
                .to_socket_addrs()
                .with_context(|| format!("cannot find {name}"))?
                .map(|found| found.ip())
                .collect()),
        }
    }
}

fn number_in(range: RangeInclusive<u32>, name: &str, text: &str) -> Result<u32> {
    (text.parse().ok().filter(|number| range.contains(number)))
        .with_context(|| format!("{name} is from {} to {}", range.start(), range.end()))
}

fn switch(name: &str, text: &str) -> Result<bool> {
    text.parse().ok().with_context(|| format!("`{name}` is true or false"))
}

impl Address {
    /// `None` if the ID is of another kind.
    pub fn parse(id: &str) -> Result<Option<Self>> {
        let (kind, rest) = id.split_once(':').unwrap_or_default();
        let protocol = match kind.to_ascii_lowercase().as_str() {
            "rtp" => Protocol::Rtp,
            "usrp" => Protocol::Usrp,
            "udp" => Protocol::Pcm,
            _ => return Ok(None),
        };
        let (place, options) = rest.split_once('?').unwrap_or((rest, ""));
        let (host, port) = (place.trim_start_matches("//").rsplit_once(':'))
            .with_context(|| format!("expected {kind}:HOST:PORT, such as {kind}:127.0.0.1:5004"))?;
        let host = Host::parse(host)?;
        let is_pcm = protocol == Protocol::Pcm;
        let mut address = Self {
            protocol,
            is_own_host: host.is_own(),
            host,
            port: number_in(1..=65_535, "a port", port)? as u16,
            peer: None,
            codec: if is_pcm { Codec::Linear } else { Codec::Mulaw },
            payload_type: None,
            rate_hz: if is_pcm { SOUND_CARD_RATE_HZ } else { TELEPHONE_RATE_HZ },
            channels: 1,
            buffer: None,
            continuous: None,
            is_cut_off: false,
            replies: false,
        };
        for option in options.split('&').filter(|option| !option.is_empty()) {
            let (name, value) = option.split_once('=').unwrap_or((option, ""));
            address.set(name, value)?;
        }
        ensure!(
            address.rate_hz == TELEPHONE_RATE_HZ || address.codec == Codec::Linear,
            "G.711 is always at 8000 Hz; for another `rate`, add codec=l16"
        );
        Ok(Some(address))
    }

    fn set(&mut self, name: &str, value: &str) -> Result<()> {
        match (name, self.protocol) {
            ("peer", _) => self.peer = Some(Host::parse(value)?),
            ("buffer-ms", _) => {
                let ms = number_in(40..=1000, "`buffer-ms`", value)?;
                self.buffer = Some(Duration::from_millis(ms.into()));
            }
            ("reply", _) => self.replies = switch(name, value)?,
            ("codec", Protocol::Rtp) => self.codec = value.parse()?,
            ("rate", Protocol::Rtp | Protocol::Pcm) => {
                self.rate_hz = number_in(TELEPHONE_RATE_HZ..=SOUND_CARD_RATE_HZ, "`rate`", value)?;
                ensure!(self.rate_hz.is_multiple_of(50), "`rate` must be a multiple of 50");
            }
            ("payload-type", Protocol::Rtp) => {
                self.payload_type = Some(number_in(96..=127, "`payload-type`", value)? as u8);
            }
            ("channels", Protocol::Pcm) => {
                self.channels = number_in(1..=2, "`channels`", value)? as usize
            }
            ("continuous", Protocol::Rtp | Protocol::Pcm) => {
                self.continuous = Some(switch(name, value)?)
            }
            ("cut-off", Protocol::Rtp | Protocol::Pcm) => self.is_cut_off = switch(name, value)?,
            _ => {
                let (protocol, options) = self.protocol.name_and_options();
                bail!("{protocol} has no option {name:?}; it has {options}")
            }
        }
        Ok(())
    }

    /// Fails if an option is for the other direction.
    pub fn check_direction(&self, flow: Flow) -> Result<()> {
        if flow == Flow::In {
            ensure!(
                self.continuous != Some(true) && !self.replies,
                "`continuous` and `reply` are for an output"
            );
        } else {
            ensure!(
                self.peer.is_none() && self.buffer.is_none() && !self.is_cut_off,
                "`peer`, `buffer-ms` and `cut-off` are for an input"
            );
        }
        Ok(())
    }

    /// Whether an output sends between calls too. PCM does unless it is told not to, since the squelch
    /// of a program that takes it for a sound card stays open if the samples just stop.
    pub fn is_continuous(&self) -> bool {
        self.continuous.unwrap_or(self.protocol == Protocol::Pcm)
    }

    pub fn timing(&self) -> Timing {
        Timing { rate_hz: self.rate_hz, period: self.samples_in(PACKET_PERIOD) as usize }
    }

    pub fn samples_in(&self, length: Duration) -> i64 {
        length.as_millis() as i64 * i64::from(self.rate_hz) / 1000
    }

    pub fn buffer(&self) -> Duration {
        self.buffer.unwrap_or(USUAL_BUFFER)
    }

    /// Whether its audio could cross a network.
    pub fn is_remote(&self, flow: Flow) -> bool {
        let far_end = if flow == Flow::In { self.peer.as_ref() } else { Some(&self.host) };
        far_end.is_some_and(|host| !host.is_this_machine())
    }

    /// Whether two outputs could reach one socket.
    pub fn may_be(&self, other: &Self) -> bool {
        self.port == other.port && self.may_share_host(other)
    }

    pub fn may_share_host(&self, other: &Self) -> bool {
        match [&self.host, &other.host] {
            [Host::Number(ours), Host::Number(theirs)] => {
                ours == theirs || self.is_own_host && other.is_own_host
            }
            _ => true,
        }
    }

    /// Whether opening it has to ask a name server.
    pub fn has_name(&self) -> bool {
        self.peer.iter().chain([&self.host]).any(|host| matches!(host, Host::Name(_)))
    }

    /// Where an input listens, or an output sends.
    pub fn resolve(&self) -> Result<SocketAddr> {
        // Radio gateways seldom have IPv6.
        let best = self.host.resolve()?.into_iter().min_by_key(IpAddr::is_ipv6);
        Ok(SocketAddr::new(best.context("the host has no address")?, self.port))
    }

    /// `None` if there is no `peer`.
    pub fn resolve_peer(&self) -> Result<Option<Vec<IpAddr>>> {
        self.peer.as_ref().map(Host::resolve).transpose()
    }
}
