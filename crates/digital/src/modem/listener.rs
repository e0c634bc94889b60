//! The receiving end.

use super::equaliser::Equaliser;
use super::header::{Header, Parsed};
use super::symbols::{self, CARRIER_RADIANS_PER_SAMPLE, Modulator, PULSE_REACH, Slot};
use super::*;
use crate::baseband::snr_db;
use crate::bits::pack;
use crate::vocoder::{SLOT, Speaker};
use num_complex::Complex32;
use voxveil_crypto::{Key, Keystream};
use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::{Clock, Correlator, Interpolator};
use voxveil_link::{
    ClearGate, Event, Keys, Listener, Reports, SPEECH_RATE_HZ, StandbyReason, Timing,
};

const SUPERFRAME: i64 = (SUPERFRAME_SYMBOLS * SAMPLES_PER_SYMBOL) as i64;
/// From the centre of a superframe's first symbol until its header, and its first slot, are in.
const HEADER_WAIT: usize = Equaliser::reach_of(OPENING_SYMBOLS) + Interpolator::REACH + 3;
const FIRST_SLOT_WAIT: usize = HEADER_WAIT + SLOT_SYMBOLS * SAMPLES_PER_SYMBOL;
const TIMING_TOLERANCE: i64 = 24;
const MOST_MISSED_HEADERS: u32 = 2;
/// After a longer fade the phase may have slipped a quadrant, which only a header can put right.
const MOST_BAD_SLOTS: u32 = 8;
/// A lock is confirmed to the user once in this many superframes: about 3 s.
const REPORT_EVERY: u64 = 6;
const MUTE_MARGIN: i64 = 48;

struct Followed {
    header: Header,
    /// `None` if the key is missing or wrong.
    cipher: Option<(Key, Keystream)>,
    /// Maps the superframe's samples to ours.
    clock: Clock,
    next_slot: usize,
    superframes: u64,
    missed_headers: u32,
    bad_slots: u32,
}

impl Followed {
    /// When the next slot will be in; or after the last, when the next header is overdue.
    fn deadline(&self) -> i64 {
        if self.next_slot == SLOTS {
            return self.clock.at(SUPERFRAME) as i64 + HEADER_WAIT as i64 + TIMING_TOLERANCE;
        }
        let reach = Equaliser::reach_of(OPENING_SYMBOLS + (self.next_slot + 1) * SLOT_SYMBOLS);
        Interpolator::end_needed(self.clock.at(reach as i64))
    }

    /// A second-order loop. With no radio-frequency offset, a phase error is a timing error.
    fn steer(&mut self, phase_error: f32) {
        let late = f64::from(-phase_error / CARRIER_RADIANS_PER_SAMPLE);
        let anchor =
            ((OPENING_SYMBOLS + self.next_slot * SLOT_SYMBOLS) * SAMPLES_PER_SYMBOL) as i64;
        let rate_gain = if self.superframes == 0 { 0.2 } else { 0.03 };
        let step = self.clock.step + rate_gain * late / (SLOT_SYMBOLS * SAMPLES_PER_SYMBOL) as f64;
        self.clock = Clock {
            anchor,
            position: self.clock.at(anchor) + 0.7 * late,
            step: step.clamp(0.998, 1.002),
        };
    }
}

/// Demodulates, decrypts and plays either rate.
pub struct ModemListener {
    rumble_filter: Cascade<1>,
    correlator: Correlator,
    /// Tries each candidate header, so that a false one does not disturb the call.
    trial: Box<Equaliser>,
    equaliser: Box<Equaliser>,
    followed: Option<Followed>,
    /// The vocoder. Without one, the listener only reports.
    speaker: Option<Speaker>,
    clear: ClearGate,
}

/// How well `heard` fits `sent`, from 0 to 1, and the phase between them.
fn fit(heard: &[Complex32], sent: &[Complex32]) -> (f32, f32) {
    let product: Complex32 = heard.iter().zip(sent).map(|(heard, sent)| heard * sent.conj()).sum();
    let energy: f32 = heard.iter().map(Complex32::norm_sqr).sum();
    (product.norm_sqr() / (energy * sent.len() as f32 + f32::MIN_POSITIVE), product.arg())
}

/// Whether part of a slot is far noisier than the call has been, as at the edge of a fade.
fn has_burst(heard: &Slot, sent: &Slot, usual_error: f32) -> bool {
    const RUN: usize = 8;
    let errors: [f32; SLOT_SYMBOLS] = std::array::from_fn(|n| (heard[n] - sent[n]).norm_sqr());
    errors.windows(RUN).any(|run| run.iter().sum::<f32>() > RUN as f32 * (0.05 + 4.0 * usual_error))
}

fn hard_bits(symbols: &Slot) -> u128 {
    pack(symbols.iter().flat_map(|symbol| [symbol.re < 0.0, symbol.im < 0.0]))
}

impl ModemListener {
    /// A listener in standby.
    pub fn new(speaker: Option<Speaker>) -> Self {
        let [real, imag] = [Complex32::ONE, Complex32::I].map(|phase| {
            let (mut modulator, mut wave) = (Modulator::new(), [0.0; 64 * SAMPLES_PER_SYMBOL]);
            modulator.push(symbols::training().map(|symbol| symbol * phase));
            modulator.shaper.read((PULSE_REACH + wave.len()) as i64, &mut wave);
            wave
        });
        let template = real.into_iter().zip(imag).map(Into::into).collect();
        Self {
            rumble_filter: Cascade::new(iir::high_pass(250.0, SPEECH_RATE_HZ.into())),
            correlator: Correlator::new(template, 0.2, 3 * SAMPLES_PER_SYMBOL, HEADER_WAIT),
            trial: Box::new(Equaliser::new()),
            equaliser: Box::new(Equaliser::new()),
            followed: None,
            speaker,
            clear: ClearGate::default(),
        }
    }

    fn latency(&self) -> usize {
        PULSE_REACH + FIRST_SLOT_WAIT + self.speaker.as_ref().map_or(0, Speaker::latency)
    }

    fn now(&self) -> i64 {
        self.correlator.signal().end()
    }

    fn on_training(&mut self, start: i64, keys: &Keys) -> Option<Event> {
        let step = self.followed.as_ref().map_or(1.0, |known| known.clock.step);
        let clock = Clock { anchor: 0, position: start as f64, step };
        self.trial.load(self.correlator.signal(), clock, 0, OPENING_SYMBOLS);
        self.trial.forget();
        self.trial.learn(0, &symbols::training());
        let heard = self.trial.symbols::<HEADER_SYMBOLS>(TRAINING_SYMBOLS);
        let bits = CODE.decode(symbols::soft_bits(&heard, &mut [[0.0; 2]; HEADER_SYMBOLS]));
        let sent = symbols::from_bits::<HEADER_SYMBOLS>(CODE.encode(bits, HEADER_SYMBOLS as u32));
        let (header, key_check) = match Header::parse(bits) {
            Parsed::Header(header, key_check) => (header, key_check),
            Parsed::UnknownFormat if fit(&heard, &sent).0 > 0.6 => {
                return Some(Event::UnknownFormat);
            }
            _ => return None,
        };
        self.trial.learn(TRAINING_SYMBOLS, &sent);
        std::mem::swap(&mut self.trial, &mut self.equaliser);

        let mut call = header.call();
        let (quality, _) = fit(&self.equaliser.symbols::<HEADER_SYMBOLS>(TRAINING_SYMBOLS), &sent);
        call.snr_db = snr_db((1.0 - quality) / quality);
        let continued = self.followed.take().filter(|known| known.header.next() == header);
        call.clock_ppm = continued.as_ref().map(|_| ((step.recip() - 1.0) * 1e6).round() as i16);
        let superframes = continued.map_or(0, |known| known.superframes + 1);
        let cipher = keys.verified(call).and_then(|key| {
            match header.keystream(key).map_err(Event::Alarm)? {
                (check, keystream) if check == key_check => Ok((key.clone(), keystream)),
                _ => Err(Event::WrongKey(call)),
            }
        });
        let event = cipher.as_ref().err().copied().unwrap_or(Event::Sync(call));
        if superframes == 0 {
            self.speaker.iter_mut().for_each(Speaker::end_call);
        }
        self.clear.shut_from(
            start - PULSE_REACH as i64 + self.latency() as i64 - MUTE_MARGIN,
            self.now(),
        );
        let cipher = cipher.ok();
        self.followed = Some(Followed {
            header,
            cipher,
            clock,
            next_slot: 0,
            superframes,
            missed_headers: 0,
            bad_slots: 0,
        });
        superframes.is_multiple_of(REPORT_EVERY).then_some(event)
    }

    fn on_deadline(&mut self) -> Option<Event> {
        let now = self.now();
        let mut call = self.followed.take_if(|known| known.deadline() <= now)?;
        let outcome =
            if call.next_slot == SLOTS { coast(&mut call) } else { self.on_slot(&mut call) };
        match outcome {
            Ok(event) => {
                self.followed = Some(call);
                event
            }
            Err(event) => {
                // Room for the second closing mark to pass unheard.
                self.clear.open_from(now + (self.latency() + SLOT) as i64);
                Some(event)
            }
        }
    }

    /// An error ends the call.
    fn on_slot(&mut self, call: &mut Followed) -> Result<Option<Event>, Event> {
        let first = OPENING_SYMBOLS + call.next_slot * SLOT_SYMBOLS;
        self.equaliser.load(self.correlator.signal(), call.clock, first, SLOT_SYMBOLS);
        let heard: Slot = self.equaliser.symbols(0);
        if fit(&heard, &symbols::closing()).0 > 0.35 {
            return Err(Event::Standby(StandbyReason::Closed));
        }

        let is_robust = call.header.is_robust;
        let straighten = |phase: f32| heard.map(|symbol| symbol * Complex32::cis(-phase));
        let refine = |phase| fit(&heard, &symbols::slot(hard_bits(&straighten(phase)), false)).1;
        let straightened = straighten(refine(refine(0.0)));
        let bits = match is_robust {
            true => CODE.decode(symbols::soft_bits(&straightened, &mut [[0.0; 2]; SLOT_SYMBOLS])),
            false => hard_bits(&straightened),
        };
        let sent = symbols::slot(bits, is_robust);
        let (quality, phase) = fit(&heard, &sent);
        // Pure noise fits its nearest symbols by 0.64, and its nearest codeword by about 0.45.
        let is_good = quality > if is_robust { 0.55 } else { 0.76 }
            && !has_burst(&straighten(phase), &sent, self.equaliser.misfit())
            && call.bad_slots <= MOST_BAD_SLOTS;
        if is_good {
            self.equaliser.learn(0, &sent.map(|symbol| symbol * Complex32::cis(phase)));
            call.steer(phase);
        }
        call.bad_slots = if is_good { 0 } else { call.bad_slots + 1 };

        if let (Some((_, keystream)), Some(speaker)) = (&mut call.cipher, &mut self.speaker) {
            let codec = call.header.codec();
            let plain = bits ^ keystream.take(codec.bits()).map_err(Event::Alarm)?;
            let arrival = call.clock.at((FIRST_SLOT_WAIT + call.next_slot * SLOT) as i64);
            speaker.play(is_good.then_some((codec, plain)), arrival);
        }
        call.next_slot += 1;
        Ok(None)
    }
}

/// Goes on into a superframe whose header was lost: its IV and its timing follow from the last.
fn coast(call: &mut Followed) -> Result<Option<Event>, Event> {
    if call.missed_headers == MOST_MISSED_HEADERS {
        return Err(Event::Standby(StandbyReason::Lost));
    }
    call.header = call.header.next();
    call.clock.anchor -= SUPERFRAME;
    (call.next_slot, call.superframes, call.missed_headers) =
        (0, call.superframes + 1, call.missed_headers + 1);
    if let Some((key, keystream)) = &mut call.cipher {
        *keystream = call.header.keystream(key).map_err(Event::Alarm)?.1;
    }
    Ok(Some(Event::MissedSync))
}

impl Listener for ModemListener {
    fn timing(&self) -> Timing {
        Timing { speech_rate_hz: SPEECH_RATE_HZ, oversampling: 1, latency_samples: self.latency() }
    }

    fn set_rendering(&mut self, is_rendering: bool) {
        self.speaker.iter_mut().for_each(|speaker| speaker.set_rendering(is_rendering));
    }

    fn forget(&mut self) {
        self.followed = None;
        self.clear.open_from(self.now());
    }

    fn process(&mut self, air: &[f32], speech: &mut [f32], keys: &Keys, reports: &mut Reports) {
        let mut done = 0;
        while done < air.len() {
            let first = self.now();
            let until_deadline =
                self.followed.as_ref().map_or(i64::MAX, |known| known.deadline() - first);
            let step = done..air
                .len()
                .min(done + self.correlator.room().min(until_deadline.max(1) as usize));
            done = step.end;

            let filtered = &mut [0.0; Correlator::MAX_STEP][..step.len()];
            self.rumble_filter.filter(&air[step.clone()], filtered);
            let found = self.correlator.push(filtered);
            match &mut self.speaker {
                Some(speaker) => speaker.render(&mut speech[step]),
                None => speech[step].fill(0.0),
            }
            self.clear.report(first..self.now(), reports);
            let heard = found.and_then(|found| self.on_training(found.start, keys));
            reports.events(self.now() - 1, [heard, self.on_deadline()]);
        }
    }
}
