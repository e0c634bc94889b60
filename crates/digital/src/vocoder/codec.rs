//! The only place that touches the `codec2` crate. Everything here allocates.

use super::Speech;
use voxveil_modem::bits::mask;

/// A Codec2 mode.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Codec {
    Bps3200,
    Bps2400,
    Bps1600,
}

impl Codec {
    pub const ALL: [Self; 3] = [Self::Bps3200, Self::Bps2400, Self::Bps1600];

    /// Bits in a slot.
    pub fn bits(self) -> u32 {
        match self {
            Self::Bps3200 => 128,
            Self::Bps2400 => 96,
            Self::Bps1600 => 64,
        }
    }

    /// A slot that goes on as the one in `bits` ended.
    pub fn prolonged(self, bits: u128) -> u128 {
        if self == Self::Bps1600 {
            return bits;
        }
        let frame_bits = self.bits() / 2;
        let last_frame = bits & mask(frame_bits);
        last_frame << frame_bits | last_frame
    }
}

/// One slot's work for a [`Vocoder`].
#[cfg_attr(not(feature = "codec2"), allow(dead_code))]
pub(super) struct Job<T> {
    pub codec: Codec,
    /// Codec2 blends each frame with the last, so it must forget the call before.
    pub opens_call: bool,
    pub slot: T,
}

/// One direction's state. It starts afresh with each call, and when the mode changes.
#[derive(Default)]
pub(super) struct Vocoder {
    #[cfg(feature = "codec2")]
    state: Option<(Codec, codec2::Codec2)>,
}

#[cfg(feature = "codec2")]
impl Vocoder {
    fn state(&mut self, codec: Codec, opens_call: bool) -> &mut codec2::Codec2 {
        use codec2::Codec2Mode::*;
        let mode = [MODE_3200, MODE_2400, MODE_1600][codec as usize];
        self.state.take_if(|(current, _)| opens_call || *current != codec);
        &mut self.state.get_or_insert_with(|| (codec, codec2::Codec2::new(mode))).1
    }

    pub fn encode(&mut self, Job { codec, opens_call, slot: speech }: Job<Speech>) -> u128 {
        let state = self.state(codec, opens_call);
        let (pcm, mut bytes) = (speech.map(|sample| (sample * 32_767.0) as i16), [0; 16]);
        let frames =
            bytes.chunks_mut(state.bits_per_frame() / 8).zip(pcm.chunks(state.samples_per_frame()));
        frames.for_each(|(bytes, pcm)| state.encode(bytes, pcm));
        u128::from_be_bytes(bytes) >> (128 - codec.bits())
    }

    pub fn decode(&mut self, Job { codec, opens_call, slot: bits }: Job<u128>) -> Speech {
        let state = self.state(codec, opens_call);
        let (bytes, mut pcm) = ((bits << (128 - codec.bits())).to_be_bytes(), [0; super::SLOT]);
        let frames =
            pcm.chunks_mut(state.samples_per_frame()).zip(bytes.chunks(state.bits_per_frame() / 8));
        frames.for_each(|(pcm, bytes)| state.decode(pcm, bytes));
        pcm.map(|sample| f32::from(sample) / 32_767.0)
    }
}

/// The engine refuses the modes that would come here, so these only keep the callers compiling.
#[cfg(not(feature = "codec2"))]
impl Vocoder {
    pub fn encode(&mut self, _: Job<Speech>) -> u128 {
        0
    }

    pub fn decode(&mut self, _: Job<u128>) -> Speech {
        [0.0; super::SLOT]
    }
}
