//! Sending a conventional voice call.

use super::frame::{self, Frame, Half, Sacch, symbols_of};
use super::message::{Message, Parties};
use super::{BitRate, OVERSAMPLING, REACH_SYMBOLS, Rate, VoiceCipher, speech, transmit_response};
use crate::baseband::{Shaper, pulse};
use crate::bits::{mask, unpack};
use crate::vocoder::{Codec, Talker};
use ringbuf::HeapCons;
use ringbuf::traits::{Consumer, Observer};
use voxveil_crypto::{Alarm, Cipher, Iv};
use voxveil_link::{KeyRef, Keying, MAX_BLOCK, SPEECH_RATE_HZ, Sender, Timing};

/// The outer symbols are at three times this, and the signal peaks near 0.7.
const UNIT_LEVEL: f32 = 0.14;
/// Air samples before the first voice frame, at either rate: padding, preamble and header.
pub(super) const LEAD_IN: usize = 2880;
const PADDING: u128 = 0x5F;
const PREAMBLE: u128 = 0x5775FD;
/// AMBE's frame for silence. It fills the last slot when a call has an odd number of frames.
const AMBE_SILENCE: u128 = 0xF801A99F8CE080 >> 7;

/// What a sender announces, apart from its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct NxdnSettings {
    /// The speed of the channel.
    pub bit_rate: BitRate,
    /// The radio access number, 0 to 63.
    pub ran: u8,
    /// Our unit ID.
    pub source_id: u16,
    /// The group or unit called.
    pub destination_id: u16,
    /// Whether a unit is called, rather than a group.
    pub is_individual: bool,
}

/// Where the voice slots come from.
pub enum VoiceSource {
    /// Codec2, on the speech.
    Speech(Box<Talker>),
    /// 49-bit frames from an outside vocoder. The speech is ignored.
    Frames(HeapCons<u64>),
}

struct Transmission {
    settings: NxdnSettings,
    parties: Parties,
    cipher: VoiceCipher,
    frames_sent: usize,
    is_stopping: bool,
    has_run_dry: bool,
    is_released: bool,
    sample_count: i64,
}

impl Transmission {
    fn has_iv(&self) -> bool {
        self.parties.key.is_some_and(|key| key.cipher != Cipher::Scramble)
    }

    fn control(&self, message: Message) -> Half {
        Half::Control(Some(message.to_bits(self.settings.bit_rate)))
    }

    fn sacch(&self, message: Message, quarter: usize, part: u8) -> Option<Sacch> {
        let piece = message.to_bits(self.settings.bit_rate) >> (54 - 18 * quarter) & mask(18);
        Some(Sacch { part, ran: self.settings.ran, piece: piece as u32 })
    }

    fn stand_alone(&self, messages: [Message; 2]) -> Frame {
        let halves = messages.map(|message| self.control(message));
        Frame { is_in_superframe: false, sacch: self.sacch(Message::Idle, 0, 0), halves }
    }
}

/// Encrypts voice frames and sends them as 4FSK baseband.
pub struct NxdnSender {
    /// Takes effect at the next transmission.
    pub settings: NxdnSettings,
    source: VoiceSource,
    /// By bit rate.
    shapers: [Shaper; 2],
    transmission: Option<Transmission>,
}

impl NxdnSender {
    /// An idle sender.
    pub fn new(settings: NxdnSettings, source: VoiceSource) -> Self {
        let shapers = BitRate::ALL.map(|rate| {
            let pulse = pulse(rate.samples_per_symbol(), REACH_SYMBOLS, transmit_response);
            Shaper::real(&pulse, UNIT_LEVEL, rate.samples_per_symbol(), MAX_BLOCK * OVERSAMPLING)
        });
        Self { settings, source, shapers, transmission: None }
    }

    /// The lead-in lasts longer than the speech of the first frame, so only the vocoder delays.
    fn latency(&self) -> usize {
        if let VoiceSource::Speech(talker) = &self.source { talker.slack() } else { 0 }
    }

    fn emit(&mut self, call: &Transmission, symbols: impl IntoIterator<Item = f32>) {
        symbols
            .into_iter()
            .for_each(|symbol| self.shapers[call.settings.bit_rate as usize].push([symbol, 0.0]));
    }

    /// The next two voice frames, if the source has them.
    fn next_pair(&mut self, call: &mut Transmission) -> Option<[u128; 2]> {
        let pair = match &mut self.source {
            VoiceSource::Speech(talker) => talker.collect().map(speech::to_frames),
            VoiceSource::Frames(frames) if frames.occupied_len() >= 2 || call.is_stopping => frames
                .try_pop()
                .map(|first| [first.into(), frames.try_pop().map_or(AMBE_SILENCE, u128::from)]),
            VoiceSource::Frames(_) => return None,
        };
        call.has_run_dry = pair.is_none();
        pair
    }

    fn next_frame(&mut self, call: &mut Transmission) -> Result<Frame, Alarm> {
        let quarter = call.frames_sent % 4;
        let is_iv_superframe = call.has_iv() && call.frames_sent % 8 >= 4;
        let slow = if is_iv_superframe {
            Message::Iv(call.cipher.iv().next())
        } else {
            Message::Call(call.parties)
        };
        let has_voice_slots =
            call.settings.bit_rate == BitRate::Bps4800 || quarter.is_multiple_of(2);
        call.frames_sent += 1;

        let mut halves = [call.control(Message::Idle); 2];
        for (index, half) in halves.iter_mut().enumerate() {
            match (has_voice_slots && !call.has_run_dry).then(|| self.next_pair(call)).flatten() {
                Some([a, b]) => {
                    *half = Half::Voice([call.cipher.apply(a)?, call.cipher.apply(b)?], 0)
                }
                None if index == 0 && call.has_run_dry => {
                    call.is_released = true;
                    return Ok(call.stand_alone([Message::Release(call.parties); 2]));
                }
                None => call.cipher.skip(2)?,
            }
        }
        Ok(Frame {
            is_in_superframe: true,
            sacch: call.sacch(slow, quarter, 3 - quarter as u8),
            halves,
        })
    }

    fn open(&mut self, call: &Transmission) {
        let bit_rate = call.settings.bit_rate;
        let padding_symbols = LEAD_IN / bit_rate.samples_per_symbol() - frame::SYMBOLS - 12;
        let second =
            if call.has_iv() { Message::Iv(call.cipher.iv()) } else { Message::Call(call.parties) };
        self.shapers[bit_rate as usize].restart();
        self.emit(call, symbols_of(unpack(PADDING, 8).cycle()).take(padding_symbols));
        self.emit(call, symbols_of(unpack(PREAMBLE, 24)));
        self.emit(call, call.stand_alone([Message::Call(call.parties), second]).to_symbols());
    }
}

impl Sender for NxdnSender {
    fn timing(&self) -> Timing {
        Timing {
            speech_rate_hz: SPEECH_RATE_HZ,
            oversampling: OVERSAMPLING,
            latency_samples: self.latency(),
        }
    }

    fn start(&mut self, keying: Option<Keying>) -> Result<(), Alarm> {
        let Some(Keying { key, id, nonce }) = keying else { return Ok(()) };
        let NxdnSettings { source_id, destination_id, is_individual, .. } = self.settings;
        let key_ref = Some(KeyRef { cipher: key.cipher(), id });
        let call = Transmission {
            settings: self.settings,
            parties: Parties {
                is_individual,
                source_id,
                destination_id,
                key: key_ref,
                is_full_rate: false,
            },
            cipher: VoiceCipher::new(key, Iv(nonce), Rate::Ehr)?,
            frames_sent: 0,
            is_stopping: false,
            has_run_dry: false,
            is_released: false,
            sample_count: 0,
        };
        if let VoiceSource::Speech(talker) = &mut self.source {
            talker.start(Codec::Bps2400);
        }
        self.open(&call);
        self.transmission = Some(call);
        Ok(())
    }

    fn stop(&mut self) {
        self.transmission.iter_mut().for_each(|call| call.is_stopping = true);
        if let VoiceSource::Speech(talker) = &mut self.source {
            talker.stop();
        }
    }

    fn is_busy(&self) -> bool {
        self.transmission.is_some()
    }

    fn set_rendering(&mut self, is_rendering: bool) {
        if let VoiceSource::Speech(talker) = &mut self.source {
            talker.set_rendering(is_rendering);
        }
    }

    fn process(&mut self, speech: &[f32], air: &mut [f32]) -> Result<(), Alarm> {
        let Some(mut call) = self.transmission.take() else {
            air.fill(0.0);
            return Ok(());
        };
        if let VoiceSource::Speech(talker) = &mut self.source {
            talker.push(speech);
        }
        call.sample_count += speech.len() as i64;
        let end = (call.sample_count - self.latency() as i64) * OVERSAMPLING as i64;
        let shaper = call.settings.bit_rate as usize;
        while !call.is_released && self.shapers[shaper].ready_until() < end {
            let frame = self.next_frame(&mut call)?;
            self.emit(&call, frame.to_symbols());
            if call.is_released {
                // Carries the release through a receiver's filters before the signal ends.
                self.emit(&call, symbols_of(unpack(PADDING, 8).cycle()).take(2 * REACH_SYMBOLS));
            }
        }
        self.shapers[shaper].read(end, air);
        self.transmission = (end < self.shapers[shaper].end()).then_some(call);
        Ok(())
    }
}
