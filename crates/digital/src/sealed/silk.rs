//! Opus's speech layer, SILK, in narrow band: the only place that touches the `opus-rs` crate.
//!
//! The crate's whole-Opus types take a megabyte of stack to reset, so this uses the layer beneath
//! them. Only a new decoder allocates. A packet is the one frame of an Opus packet whose first byte is 0x18,
//! filled out with zeros.

use super::Stretch;
use opus_rs::range_coder::RangeCoder;
use opus_rs::silk::control_codec::silk_control_encoder;
use opus_rs::silk::dec_api::SilkDecoder;
use opus_rs::silk::decode_frame::{FLAG_DECODE_NORMAL, FLAG_PACKET_LOST};
use opus_rs::silk::enc_api::silk_encode;
use opus_rs::silk::init_encoder::silk_init_encoder;
use opus_rs::silk::structs::SilkEncoderState;
use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::{PostFilter, level};
use voxveil_mode_core::SPEECH_RATE_HZ;
use voxveil_modem::qam::SLOT;

/// From the encoder's input to the decoder's output.
pub const DELAY: usize = 42;
/// SILK works in pieces of 20 ms.
pub const PIECE: usize = 160;
const RATE_HZ: i32 = SPEECH_RATE_HZ as i32;
const PACKET_MS: i32 = 60;
/// Of 10, which takes 60% longer for 0.02 in PESQ.
const COMPLEXITY: i32 = 6;
/// No radio's speaker plays much under this, and the bits are worth 0.2 in PESQ elsewhere.
const LOWEST_HZ: f64 = 300.0;

pub struct Encoder {
    rumble_filter: Cascade<1>,
    state: SilkEncoderState,
}

impl Default for Encoder {
    fn default() -> Self {
        let mut state = SilkEncoderState::default();
        silk_init_encoder(&mut state, 0);
        silk_control_encoder(&mut state, RATE_HZ / 1000, PACKET_MS, 8000, COMPLEXITY);
        state.s_cmn.use_cbr = 1;
        state.s_cmn.n_channels = 1;
        Self { rumble_filter: Cascade::new(iir::high_pass(LOWEST_HZ, RATE_HZ.into())), state }
    }
}

impl Encoder {
    /// Fills `packet`, whose length sets the rate. If the speech will not fit, it is all zeros.
    pub fn encode(&mut self, speech: &Stretch, packet: &mut [u8]) {
        let pcm = speech.map(|sample| level::to_i16(self.rumble_filter.run(sample)));
        let bits = 8 * packet.len() as i32;
        let (mut coder, rate) =
            (RangeCoder::new_encoder(packet.len() as u32), bits * 1000 / PACKET_MS);
        let (is_constant_rate, is_active) = (1, 1);
        let status = silk_encode(
            &mut self.state,
            &pcm,
            pcm.len(),
            &mut coder,
            &mut 0,
            rate,
            bits,
            is_constant_rate,
            is_active,
        );
        let fits = status == 0 && coder.tell() <= bits;
        coder.done();
        if fits && coder.error == 0 {
            packet.copy_from_slice(&coder.buf[..packet.len()]);
        } else {
            packet.fill(0);
        }
    }
}

pub struct Decoder {
    state: SilkDecoder,
    /// Worth 0.05 to 0.1 in PESQ.
    postfilter: PostFilter,
}

impl Default for Decoder {
    fn default() -> Self {
        let mut decoder = Self { state: SilkDecoder::new(), postfilter: PostFilter::new(SLOT) };
        decoder.reset();
        decoder
    }
}

impl Decoder {
    pub fn reset(&mut self) {
        self.state = SilkDecoder::new();
        self.state.init(RATE_HZ, 1);
        self.postfilter.reset();
    }

    pub fn decode(&mut self, packet: &[u8]) -> Stretch {
        let (mut coder, mut speech) = (RangeCoder::new_decoder(packet), [0.0; _]);
        let is_blank = packet.iter().all(|&byte| byte == 0);
        for (index, piece) in speech.as_chunks_mut().0.iter_mut().enumerate() {
            *piece = if is_blank {
                self.lost_piece()
            } else {
                self.piece(&mut coder, FLAG_DECODE_NORMAL, index == 0, PACKET_MS)
            };
        }
        self.postfilter.process(&mut speech);
        speech
    }

    /// Goes on as the speech was going, more quietly each time.
    pub fn conceal(&mut self) -> [f32; PIECE] {
        let mut speech = self.lost_piece();
        self.postfilter.process(&mut speech);
        speech
    }

    fn lost_piece(&mut self) -> [f32; PIECE] {
        self.piece(&mut RangeCoder::new_decoder(&[]), FLAG_PACKET_LOST, true, PACKET_MS / 3)
    }

    fn piece(
        &mut self,
        coder: &mut RangeCoder,
        flag: i32,
        is_first: bool,
        packet_ms: i32,
    ) -> [f32; PIECE] {
        let mut pcm = [0; PIECE];
        self.state.decode(coder, &mut pcm, flag, is_first, packet_ms, RATE_HZ);
        pcm.map(|sample| f32::from(sample) / 32_768.0)
    }
}
