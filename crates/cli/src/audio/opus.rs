//! Opus packets, which `symphonia` finds but cannot decode.

use voxveil_dsp::level;

pub const RATE_HZ: u32 = 48_000;
/// 120 ms.
const LONGEST_PACKET: usize = 5760;

pub struct Opus {
    decoder: Box<opus_rs::OpusDecoder>,
    pub channels: usize,
    gain: f32,
    /// Frames at the start that are only the encoder's warming up.
    to_skip: usize,
}

impl Opus {
    /// From the `OpusHead` of RFC 7845. `None` if it has more than one stream.
    pub fn new(head: &[u8]) -> Option<Self> {
        let &[_, channels @ 1..=2, skip_low, skip_high, _, _, _, _, gain_low, gain_high, 0, ..] =
            head.strip_prefix(b"OpusHead")?
        else {
            return None;
        };
        Some(Self {
            decoder: Box::new(opus_rs::OpusDecoder::new(RATE_HZ as i32, channels.into()).ok()?),
            channels: channels.into(),
            gain: level::from_db(f32::from(i16::from_le_bytes([gain_low, gain_high])) / 256.0),
            to_skip: u16::from_le_bytes([skip_low, skip_high]).into(),
        })
    }

    /// Replaces `samples` with the packet's, less `padding` frames at its end. `None` if it is damaged.
    pub fn decode(&mut self, packet: &[u8], padding: usize, samples: &mut Vec<f32>) -> Option<()> {
        samples.resize(LONGEST_PACKET * self.channels, 0.0);
        let decoded = self.decoder.decode(packet, LONGEST_PACKET, samples).ok();
        let frames = decoded.unwrap_or(0).saturating_sub(padding);
        let skipped = frames.min(self.to_skip);
        self.to_skip -= skipped;
        samples.truncate(frames * self.channels);
        samples.drain(..skipped * self.channels);
        samples.iter_mut().for_each(|sample| *sample *= self.gain);
        decoded.map(drop)
    }
}
