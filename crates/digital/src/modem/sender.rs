//! The sending end.
//!
//! A lead-in is whole superframes of encrypted silence, after filler for whatever time is left
//! over. So any receiver plays it, and the speech always starts right after a header.

use super::header::{Header, Masks};
use super::{SLOT_SYMBOLS, SLOTS, SUPERFRAME, SUPERFRAME_SYMBOLS, TRAINING, slot};
use crate::vocoder::Talker;
use voxveil_crypto::{Alarm, Iv, Key};
use voxveil_mode_core::{CallKey, KeyRef, MAX_BLOCK, SPEECH_RATE_HZ, Sender, Timing};
use voxveil_modem::bits::pn9;
use voxveil_modem::qpsk::{Modulator, SAMPLES_PER_SYMBOL, symbols_of};

/// -14 dBFS RMS, which leaves an FM transmitter's limiter room for pre-emphasis.
const AMPLITUDE: f32 = 0.28;
/// The closing mark is sent twice, in case one is lost.
const CLOSING_MARKS: usize = 2;

/// What a sender can choose, apart from its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct ModemSettings {
    /// Whether to send half the speech bits, with error correction.
    pub is_robust: bool,
    /// How many samples come before the speech, while the far radio opens.
    pub lead_in: usize,
}

struct Transmission {
    key: Key,
    header: Header,
    /// The superframe's keystream and its next slot; `None` if an opening is due.
    superframe: Option<(Masks, usize)>,
    /// The part of the lead-in that comes before the first opening.
    filler: i64,
    now: i64,
    closing_marks_left: usize,
}

/// Codes, encrypts and modulates speech.
pub struct ModemSender {
    /// They take effect at the next transmission.
    pub settings: ModemSettings,
    talker: Talker,
    modulator: Modulator,
    transmission: Option<Transmission>,
}

impl ModemSender {
    /// An idle sender.
    pub fn new(settings: ModemSettings, talker: Talker) -> Self {
        Self {
            settings,
            talker,
            modulator: Modulator::new(AMPLITUDE, MAX_BLOCK + SUPERFRAME),
            transmission: None,
        }
    }

    /// The last slot of a superframe must be spoken before it starts to go out.
    fn latency(&self) -> usize {
        SLOT_SYMBOLS * SAMPLES_PER_SYMBOL + self.talker.slack()
    }

    /// Adds the opening of a superframe if one is due, or else a slot.
    fn send_next(&mut self, call: &mut Transmission) -> Result<(), Alarm> {
        let Some((masks, next_slot)) = &mut call.superframe else {
            let masks = call.header.masks(&call.key)?;
            self.modulator.push(TRAINING.opening(call.header.to_body(masks.key_check)));
            call.superframe = Some((masks, 0));
            return Ok(());
        };
        let speech = self.talker.collect();
        self.modulator.push(match speech {
            Some(bits) => slot::symbols(bits ^ masks.slots[*next_slot], call.header.is_robust),
            None => slot::closing(),
        });
        *next_slot += 1;
        let is_full = *next_slot == SLOTS;
        if speech.is_none() {
            // A receiver that has heard the first mark would take an opening for a new call.
            call.closing_marks_left = if is_full { 0 } else { call.closing_marks_left - 1 };
        }
        if is_full {
            call.superframe = None;
            call.header = call.header.next();
        }
        Ok(())
    }
}

impl Sender for ModemSender {
    fn timing(&self) -> Timing {
        Timing { speech_rate_hz: SPEECH_RATE_HZ, oversampling: 1, latency_samples: self.latency() }
    }

    fn start(&mut self, call_key: Option<CallKey>) -> Result<(), Alarm> {
        let Some(CallKey { key, id, nonce, .. }) = call_key else { return Ok(()) };
        let ModemSettings { is_robust, lead_in } = self.settings;
        let header = Header { is_robust, key: KeyRef { cipher: key.cipher(), id }, iv: Iv(nonce) };
        self.talker.start(header.codec());

        let filler_symbols = lead_in % SUPERFRAME / SAMPLES_PER_SYMBOL;
        self.modulator.restart(SUPERFRAME_SYMBOLS - filler_symbols);
        // Every third bit of the sequence, which holds neither the training nor the closing mark.
        let mut filler = pn9(TRAINING.seed).step_by(3);
        self.modulator.push((0..filler_symbols).flat_map(|_| symbols_of::<1>(&mut filler)));
        self.transmission = Some(Transmission {
            key: key.clone(),
            header,
            superframe: None,
            filler: (filler_symbols * SAMPLES_PER_SYMBOL) as i64,
            now: 0,
            closing_marks_left: CLOSING_MARKS,
        });
        Ok(())
    }

    fn lead_in(&self) -> usize {
        self.settings.lead_in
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
        let filler_left = (call.filler - call.now).max(0) as usize;
        self.talker.push(speech.get(filler_left..).unwrap_or_default());
        call.now += speech.len() as i64;
        let end = call.now - self.latency() as i64;
        while call.closing_marks_left > 0 && self.modulator.shaper.ready_until() < end {
            self.send_next(&mut call)?;
        }
        self.modulator.shaper.read(end, air);
        self.transmission = (end < self.modulator.shaper.end()).then_some(call);
        Ok(())
    }
}
