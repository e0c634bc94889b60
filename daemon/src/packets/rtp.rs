//! RTP (RFC 3550), with the payloads of RFC 3551.

use super::content::{Content, MOST_PAYLOAD_BYTES, Stamp};
use crate::port::{Address, Codec};
use rtp_types::{RtpPacket, RtpPacketBuilder};
use voxveil_dsp::g711;

const PCMU: u8 = 0;
const PCMA: u8 = 8;
/// Mono, and only at 44.1 kHz.
const L16: u8 = 11;
const FIRST_DYNAMIC: u8 = 96;
/// A DTMF digit of RFC 4733, which also has a dynamic type.
const TELEPHONE_EVENT_BYTES: usize = 4;

impl Codec {
    pub fn bytes(self) -> usize {
        if self == Self::Linear { 2 } else { 1 }
    }

    fn decode(self, payload: &[u8], samples: &mut Vec<i16>) {
        match self {
            Self::Mulaw => samples.extend(payload.iter().map(|byte| g711::expand_mulaw(*byte))),
            Self::Alaw => samples.extend(payload.iter().map(|byte| g711::expand_alaw(*byte))),
            Self::Linear => {
                samples.extend(payload.as_chunks().0.iter().map(|pair| i16::from_be_bytes(*pair)));
            }
        }
    }

    fn encode(self, samples: &[i16], payload: &mut [u8]) {
        fn each<To>(samples: &[i16], payload: &mut [To], encode: impl Fn(i16) -> To) {
            payload.iter_mut().zip(samples).for_each(|(to, sample)| *to = encode(*sample));
        }
        match self {
            Self::Mulaw => each(samples, payload, g711::compress_mulaw),
            Self::Alaw => each(samples, payload, g711::compress_alaw),
            Self::Linear => each(samples, payload.as_chunks_mut().0, i16::to_be_bytes),
        }
    }
}

/// `None` if the packet holds no audio that suits the address.
fn codec_of(packet: &RtpPacket, address: &Address) -> Option<Codec> {
    match (packet.payload_type(), address.rate_hz) {
        (PCMU, 8000) => Some(Codec::Mulaw),
        (PCMA, 8000) => Some(Codec::Alaw),
        (L16, 44_100) => Some(Codec::Linear),
        (kind, _) if address.payload_type == Some(kind) => Some(address.codec),
        (FIRST_DYNAMIC.., _) => (address.codec == Codec::Linear
            && address.payload_type.is_none()
            && packet.payload_len() > TELEPHONE_EVENT_BYTES)
            .then_some(Codec::Linear),
        _ => None,
    }
}

/// Any audio is added to `samples`.
pub fn read(datagram: &[u8], address: &Address, samples: &mut Vec<i16>) -> Content {
    let Ok(packet) = RtpPacket::parse(datagram) else { return Content::Malformed };
    let codec = codec_of(&packet, address).filter(|_| packet.payload_len() > 0);
    let Some(codec) = codec else { return Content::Other };
    if !packet.payload_len().is_multiple_of(codec.bytes()) {
        return Content::Malformed;
    }
    codec.decode(packet.payload(), samples);
    Content::Audio(Stamp {
        source: packet.ssrc(),
        number: packet.sequence_number(),
        time: packet.timestamp(),
        follows_pause: packet.marker_bit(),
    })
}

pub struct Writer {
    pub codec: Codec,
    payload_type: u8,
    source: u32,
    sequence: u16,
    time: u32,
    follows_pause: bool,
}

impl Writer {
    /// The numbers that it starts from are to be `random`.
    pub fn new(address: &Address, random: u128) -> Self {
        let usual_type = match (address.codec, address.rate_hz) {
            (Codec::Mulaw, _) => PCMU,
            (Codec::Alaw, _) => PCMA,
            (Codec::Linear, 44_100) => L16,
            (Codec::Linear, _) => FIRST_DYNAMIC,
        };
        Self {
            codec: address.codec,
            payload_type: address.payload_type.unwrap_or(usual_type),
            source: random as u32,
            sequence: (random >> 32) as u16,
            time: (random >> 64) as u32,
            follows_pause: true,
        }
    }

    /// Gives the packet's length. The samples must fit [`MOST_PAYLOAD_BYTES`].
    pub fn write(&mut self, samples: &[i16], packet: &mut [u8]) -> usize {
        let payload = &mut [0; MOST_PAYLOAD_BYTES][..samples.len() * self.codec.bytes()];
        self.codec.encode(samples, payload);
        let builder = RtpPacketBuilder::<&[u8], &[u8]>::new()
            .payload_type(self.payload_type)
            .marker_bit(std::mem::take(&mut self.follows_pause))
            .sequence_number(self.sequence)
            .timestamp(self.time)
            .ssrc(self.source)
            .payload(payload);
        self.sequence = self.sequence.wrapping_add(1);
        self.time = self.time.wrapping_add(samples.len() as u32);
        builder.write_into(packet).unwrap_or(0)
    }

    /// The clock runs on while nothing is sent.
    pub fn pause(&mut self, samples: usize) {
        self.time = self.time.wrapping_add(samples as u32);
        self.follows_pause = true;
    }
}
