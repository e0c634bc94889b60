//! The sending end.

use super::header::Header;
use super::symbols::{self, Modulator};
use super::{CODE, HEADER_SYMBOLS, SAMPLES_PER_SYMBOL, SLOT_SYMBOLS};
use crate::vocoder::Talker;
use voxveil_crypto::{Alarm, Iv, Key, Keystream};
use voxveil_link::{KeyRef, Keying, SPEECH_RATE_HZ, Sender, Timing};

/// The closing mark is sent twice, in case one is lost.
const CLOSING_MARKS: usize = 2;

struct Transmission {
    key: Key,
    /// The header of the next superframe.
    header: Header,
    keystream: Option<Keystream>,
    closing_marks_sent: usize,
    sample_count: i64,
}

/// Codes, encrypts and modulates speech.
pub struct ModemSender {
    /// Takes effect at the next transmission.
    pub is_robust: bool,
    talker: Talker,
    modulator: Modulator,
    transmission: Option<Transmission>,
}

impl ModemSender {
    /// An idle sender.
    pub fn new(is_robust: bool, talker: Talker) -> Self {
        Self { is_robust, talker, modulator: Modulator::new(), transmission: None }
    }

    /// The last slot of a superframe must be spoken before it starts to go out.
    fn latency(&self) -> usize {
        SLOT_SYMBOLS * SAMPLES_PER_SYMBOL + self.talker.slack()
    }

    /// Adds the opening of a superframe if one is due, or else a slot.
    fn send_next(&mut self, call: &mut Transmission) -> Result<(), Alarm> {
        let header = call.header;
        let Some(keystream) = &mut call.keystream else {
            let (key_check, keystream) = header.keystream(&call.key)?;
            let coded = CODE.encode(header.to_bits(key_check), HEADER_SYMBOLS as u32);
            self.modulator.push(symbols::training());
            self.modulator.push(symbols::from_bits::<HEADER_SYMBOLS>(coded));
            (call.header, call.keystream) = (header.next(), Some(keystream));
            return Ok(());
        };
        match self.talker.collect() {
            Some(bits) => {
                let encrypted = bits ^ keystream.take(header.codec().bits())?;
                self.modulator.push(symbols::slot(encrypted, header.is_robust));
            }
            None => {
                self.modulator.push(symbols::closing());
                call.closing_marks_sent += 1;
            }
        }
        if self.modulator.is_at_superframe_start() {
            call.keystream = None;
            // A receiver that has heard the first mark would take a header for a new call.
            call.closing_marks_sent *= CLOSING_MARKS;
        }
        Ok(())
    }
}

impl Sender for ModemSender {
    fn timing(&self) -> Timing {
        Timing { speech_rate_hz: SPEECH_RATE_HZ, oversampling: 1, latency_samples: self.latency() }
    }

    fn start(&mut self, keying: Option<Keying>) -> Result<(), Alarm> {
        let Some(Keying { key, id, nonce }) = keying else { return Ok(()) };
        let header = Header {
            is_robust: self.is_robust,
            key: KeyRef { cipher: key.cipher(), id },
            iv: Iv(nonce),
        };
        self.talker.start(header.codec());
        self.modulator.restart();
        self.transmission = Some(Transmission {
            key: key.clone(),
            header,
            keystream: None,
            closing_marks_sent: 0,
            sample_count: 0,
        });
        Ok(())
    }

    fn stop(&mut self) {
        self.talker.stop();
    }

    fn is_busy(&self) -> bool {
        self.transmission.is_some()
    }

    fn set_rendering(&mut self, is_rendering: bool) {
        self.talker.set_rendering(is_rendering);
    }

    fn process(&mut self, speech: &[f32], air: &mut [f32]) -> Result<(), Alarm> {
        let Some(mut call) = self.transmission.take() else {
            air.fill(0.0);
            return Ok(());
        };
        self.talker.push(speech);
        call.sample_count += speech.len() as i64;
        let end = call.sample_count - self.latency() as i64;
        while call.closing_marks_sent < CLOSING_MARKS && self.modulator.shaper.ready_until() < end {
            self.send_next(&mut call)?;
        }
        self.modulator.shaper.read(end, air);
        self.transmission = (end < self.modulator.shaper.end()).then_some(call);
        Ok(())
    }
}
