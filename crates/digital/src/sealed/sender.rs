//! The sending end.
//!
//! Until the speech is ready, it sends openings: one with no lead-in, and otherwise as many as fit,
//! after the end of another. So a receiver whose squelch opens late still has the first word.

use super::header::{self, Identity, Kind, Label};
use super::message::{Message, Parcel};
use super::signal_report::SignalReport;
use super::voice::Voice;
use super::{MOST_FRAME_BYTES, rate_of};
use crate::vocoder::Talker;
use voxveil_crypto::{Alarm, Cipher, Key, KeyId, Seal, TAG_BYTES};
use voxveil_mode_core::{CallKey, Grade, MAX_BLOCK, SPEECH_RATE_HZ, Sender, Timing};
use voxveil_modem::qam::{
    self, Body, CYCLE_SLOTS, Header, MOST_CYCLES, Modulator, OPENING_SYMBOLS, Slot,
};

/// -19 dBFS RMS. After pre-emphasis the peaks are then just under the link test's loudest tone, so a
/// transmitter that passes that test does not clip them.
const AMPLITUDE: f32 = 0.159;
/// A call ends this many slots in, well before its header's count runs out.
const MOST_SLOTS: i64 = (MOST_CYCLES as i64 - 1000) * CYCLE_SLOTS as i64;

/// What a sender can choose, apart from its key.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SealedSettings {
    /// The rate.
    pub grade: Grade,
    /// How many samples of openings are added, while the far radio opens.
    pub lead_in: usize,
    /// Its time, and the length of its openings, are filled in for each call.
    pub identity: Identity,
}

struct Transmission {
    label: Label,
    body: Body,
    seal: Seal,
    /// The symbols that are still to come before slot 0.
    opening_symbols: usize,
    /// The sample at which the lead-in is over.
    speech_from: i64,
    /// The number of the slot that is going out; then it and the next two, with what frames have put in them.
    slot: i64,
    slots: [Slot; 3],
    is_second_half: bool,
    /// The slot with the closing mark, once the frames have run out.
    last_slot: Option<i64>,
    now: i64,
}

/// Codes, seals and modulates speech, or a message.
pub struct SealedSender {
    /// They take effect at the next transmission.
    pub settings: SealedSettings,
    /// Whether it trades reports with other stations.
    is_reporting: bool,
    voice: Voice,
    queued: Parcel,
    /// The message that is going out.
    parcel: Parcel,
    modulator: Modulator,
    transmission: Option<Transmission>,
}

impl SealedSender {
    /// An idle sender. `talker` is for the `weak` grade.
    pub fn new(settings: SealedSettings, talker: Talker) -> Self {
        Self {
            settings,
            is_reporting: false,
            voice: Voice::new(talker),
            queued: Parcel::default(),
            parcel: Parcel::default(),
            modulator: Modulator::new(AMPLITUDE, MAX_BLOCK + 2 * qam::SLOT),
            transmission: None,
        }
    }

    /// Makes the next transmission carry `message` and no speech. It goes out whole, however soon the
    /// sender is stopped. Says whether it was taken: only one can wait.
    pub fn queue(&mut self, message: Message) -> bool {
        self.queued.fill(message)
    }

    /// Has its calls carry these, and say how long their openings are, which a listener needs for its own.
    pub fn set_signal_reports(&mut self, reports: &[SignalReport]) {
        self.is_reporting = true;
        self.voice.notes.set(reports);
    }

    /// The salt of the call that is going out, unless it is open.
    pub fn salt(&self) -> Option<u64> {
        let call = self.transmission.as_ref()?;
        (call.label.kind != Kind::OpenMessage).then(|| header::salt(&call.body))
    }

    fn opening_samples(&self) -> usize {
        self.lead_in() + self.voice.first_frame_wait(self.settings.grade) + qam::SLOT / 2
    }

    fn send_opening(&mut self, call: &mut Transmission) {
        let following = (call.opening_symbols - 1) / OPENING_SYMBOLS;
        let skipped = (following + 1) * OPENING_SYMBOLS - call.opening_symbols;
        self.modulator.push(Header::opening(call.body, following).into_iter().skip(skipped));
        call.opening_symbols = following * OPENING_SYMBOLS;
    }

    fn send_half_slot(&mut self, call: &mut Transmission) -> Result<(), Alarm> {
        if call.is_second_half && call.last_slot.is_none() {
            self.lay_frame(call)?;
        }
        // The opening has taken the place of slot -1, so the first frame goes without its share of that.
        if call.slot >= 0 {
            self.modulator.push(call.slots[0].half(call.is_second_half));
        }
        if call.is_second_half {
            call.slot += 1;
            call.slots = [call.slots[1], call.slots[2], Header::slot(call.body, call.slot + 2)];
        }
        call.is_second_half = !call.is_second_half;
        Ok(())
    }

    fn lay_frame(&mut self, call: &mut Transmission) -> Result<(), Alarm> {
        let rate = rate_of(call.label.grade);
        let Some(number) = rate.frame_ending_in(call.slot + 2) else { return Ok(()) };
        let frame = &mut [0; MOST_FRAME_BYTES][..rate.bytes()];
        let text = &mut frame[..rate.bytes() - TAG_BYTES];
        let has_text = match call.label.kind {
            Kind::Speech => self.voice.take(number, text),
            Kind::Message | Kind::OpenMessage => self.parcel.cut(number, text),
        };
        if has_text {
            call.seal.seal(number, frame)?;
            rate.encode(frame).lay(call.slots.each_mut());
        } else {
            call.last_slot = Some(call.slot + 1);
            self.parcel.clear();
        }
        Ok(())
    }
}

impl Sender for SealedSender {
    /// The opening goes out while the first frame is spoken, so all the delay shows at the listener.
    fn timing(&self) -> Timing {
        Timing { speech_rate_hz: SPEECH_RATE_HZ, oversampling: 1, latency_samples: 0 }
    }

    fn start(&mut self, call_key: Option<CallKey>) -> Result<(), Alarm> {
        self.transmission = None;
        let Some(CallKey { key, id, nonce, unix_seconds, unit }) = call_key else { return Ok(()) };
        let SealedSettings { grade, identity, .. } = self.settings;
        self.parcel.clear();
        std::mem::swap(&mut self.parcel, &mut self.queued);
        let kind = match self.parcel.message() {
            None => Kind::Speech,
            Some(message) if message.is_open => Kind::OpenMessage,
            Some(_) => Kind::Message,
        };
        let opening_samples = self.opening_samples();
        let mut label = Label { kind, grade, key_id: id };
        let (body, seal) = if kind == Kind::OpenMessage {
            label.key_id = KeyId::from_bits(0);
            label.begin(&Key::published(Cipher::Aes), Identity::default(), nonce)?
        } else {
            let source_id = unit.unwrap_or(identity.source_id);
            let opening_samples = if self.is_reporting { opening_samples } else { 0 };
            label.begin(
                key,
                Identity { source_id, unix_seconds, opening_samples, ..identity },
                nonce,
            )?
        };
        self.modulator.restart();
        self.voice.start(grade);
        self.transmission = Some(Transmission {
            label,
            body,
            seal,
            opening_symbols: qam::symbols_in(opening_samples),
            speech_from: self.lead_in() as i64,
            slot: -1,
            slots: [-1, 0, 1].map(|number| Header::slot(body, number)),
            is_second_half: true,
            last_slot: None,
            now: 0,
        });
        Ok(())
    }

    /// The time that `weak` takes over its longer frames serves as lead-in too.
    fn lead_in(&self) -> usize {
        let SealedSettings { grade, lead_in, .. } = self.settings;
        lead_in.saturating_sub(self.voice.first_frame_wait(grade) - qam::SLOT)
    }

    /// A listener's latency allows for one opening. The rest last a whole number of symbols.
    fn speech_lag(&self) -> f64 {
        let symbols = qam::symbols_in(self.opening_samples()) - OPENING_SYMBOLS;
        (symbols * qam::SLOT) as f64 / qam::SLOT_SYMBOLS as f64
    }

    fn discard_queued(&mut self) {
        self.transmission = None;
        self.queued.clear();
        self.parcel.clear();
    }

    fn stop(&mut self) {
        self.voice.stop();
    }

    fn is_busy(&self) -> bool {
        self.transmission.is_some()
    }

    fn is_spent(&self) -> bool {
        self.transmission.as_ref().is_none_or(|call| call.slot > MOST_SLOTS)
    }

    fn set_rendering(&mut self, is_rendering: bool) {
        self.voice.set_rendering(is_rendering);
    }

    fn process(&mut self, speech: &[f32], air: &mut [f32]) -> Result<(), Alarm> {
        let Some(mut call) = self.transmission.take() else {
            air.fill(0.0);
            return Ok(());
        };
        if call.label.kind == Kind::Speech {
            let lead_in_left = (call.speech_from - call.now).max(0) as usize;
            self.voice.push(speech.get(lead_in_left..).unwrap_or_default());
        }
        let end = call.now + air.len() as i64;
        while call.last_slot.is_none_or(|last| call.slot <= last)
            && self.modulator.ready_until() < end
        {
            match call.opening_symbols {
                0 => self.send_half_slot(&mut call)?,
                _ => self.send_opening(&mut call),
            }
        }
        self.modulator.read(std::mem::replace(&mut call.now, end), air);
        self.transmission = (end < self.modulator.end()).then_some(call);
        Ok(())
    }
}
