//! POCSAG (ITU-R M.584) text messages, as baseband audio.

use super::PageError;
use super::codeword::{
    BATCH_WORDS, IDLE, MESSAGE_FLAG, PREAMBLE, PREAMBLE_BITS, SYNC, TEXT_FUNCTION, codeword, levels,
};
use super::equaliser::SAMPLES_PER_BIT;
use std::str::FromStr;
use voxveil_dsp::Converter;
use voxveil_modem::baseband::{Shaper, hold, pulse};
use voxveil_modem::bits::pack;

const LEVEL: f32 = 0.5;

/// A pager's address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Capcode(u32);

impl Capcode {
    /// Refuses the numbers whose codewords could be taken for zeros, sync or idle.
    pub fn new(number: u32) -> Result<Self, PageError> {
        let is_usable = number < 1 << 21 && ![0, SYNC >> 13, IDLE >> 13].contains(&(number >> 3));
        if is_usable { Ok(Self(number)) } else { Err(PageError::Capcode) }
    }

    /// The number.
    pub fn get(self) -> u32 {
        self.0
    }
}

impl FromStr for Capcode {
    type Err = PageError;

    fn from_str(text: &str) -> Result<Self, PageError> {
        Self::new(text.trim().parse().unwrap_or(0))
    }
}

/// 512, 1200 or 2400 bit/s.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Speed(u32);

impl Speed {
    pub(super) const ALL: [Self; 3] = [Self(512), Self(1200), Self(2400)];

    /// Refuses any other speed.
    pub fn new(bits_per_second: u32) -> Result<Self, PageError> {
        Self::ALL.into_iter().find(|speed| speed.0 == bits_per_second).ok_or(PageError::Speed)
    }

    /// Bits a second.
    pub fn get(self) -> u32 {
        self.0
    }

    pub(super) fn rate_hz(self) -> u32 {
        self.0 * SAMPLES_PER_BIT as u32
    }
}

impl FromStr for Speed {
    type Err = PageError;

    fn from_str(text: &str) -> Result<Self, PageError> {
        Self::new(text.trim().parse().unwrap_or(0))
    }
}

/// Square pulses with their corners rounded.
fn transmit_response(cycles_per_bit: f64) -> f64 {
    hold(cycles_per_bit) * (-0.5 * cycles_per_bit * cycles_per_bit).exp2()
}

/// One page of 7-bit characters as audio, from its preamble to the end of its last batch.
pub fn modulate(message: &[u8], capcode: Capcode, speed: Speed, sample_rate_hz: u32) -> Vec<f32> {
    let text: Vec<bool> =
        message.iter().flat_map(|byte| (0..7).map(move |place| byte >> place & 1 == 1)).collect();
    let mut words = vec![IDLE; 2 * (capcode.0 as usize & 7)];
    words.push(codeword(capcode.0 >> 3 << 2 | u32::from(TEXT_FUNCTION)));
    words.extend(text.chunks(20).map(|bits| {
        codeword(MESSAGE_FLAG | (pack(bits.iter().copied()) as u32) << (20 - bits.len()))
    }));
    // At least one idle word, which is what ends a message.
    words.resize((words.len() + 1).next_multiple_of(BATCH_WORDS), IDLE);
    let batches = words.chunks(BATCH_WORDS).flat_map(|batch| [&[SYNC], batch].concat());
    let all: Vec<u32> = [PREAMBLE; PREAMBLE_BITS / 32].into_iter().chain(batches).collect();

    let mut audio = vec![0.0; (32 * all.len() + 24) * SAMPLES_PER_BIT];
    let mut shaper = Shaper::real(
        &pulse(SAMPLES_PER_BIT, 3, transmit_response),
        LEVEL,
        SAMPLES_PER_BIT,
        audio.len(),
    );
    all.into_iter().flat_map(levels).for_each(|level| shaper.push([level, 0.0]));
    shaper.read(audio.len() as i64, &mut audio);
    Converter::convert(speed.rate_hz(), sample_rate_hz, &audio)
}
