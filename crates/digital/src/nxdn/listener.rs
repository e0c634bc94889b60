//! Receiving conventional voice calls, at either bit rate and polarity.

use super::call::{Place, Signalling};
use super::frame::{self, ALPHABET, Frame, Half};
use super::message::Parties;
use super::sender::LEAD_IN;
use super::{BitRate, OVERSAMPLING, REACH_SYMBOLS, Rate, SpeechSink, VoiceCipher};
use super::{receive_response, transmit_response};
use crate::baseband::{Slicer, SyncSearch, pulse, snr_db, word_template};
use crate::vocoder::SLOT;
use ringbuf::HeapProd;
use ringbuf::traits::Producer;
use std::collections::VecDeque;
use voxveil_crypto::{Alarm, Cipher, Key};
use voxveil_dsp::{Correlator, Interpolator, Match};
use voxveil_link::{Call, Event, Keys, Listener, Reports, SPEECH_RATE_HZ, StandbyReason, Timing};

/// A call is lost after this long without a frame: half a second.
const MOST_LOST_SAMPLES: usize = 12_000;
/// Frames that come before a late listener knows the cipher are kept, up to this many.
const BACKLOG: usize = 24;
/// From the start of a slot's frame on the air to the slot's release for playing: two frames, the
/// filters, and the wait for a sync that does not come.
const SLOT_WAIT: usize = 4 * SLOT + 80;

/// Where the voice slots go.
pub enum VoiceSink {
    /// Through Codec2, to the output.
    Speech(Box<SpeechSink>),
    /// As 49-bit frames, to an outside vocoder. The output is silent.
    Frames(HeapProd<u64>),
    /// Nowhere: the listener only reports.
    Nothing,
}

#[derive(Clone, Copy)]
struct Heard {
    /// `None` if it was lost.
    frame: Option<Frame>,
    place: Place,
    /// Where its first symbol's pulse began, in speech samples.
    start: f64,
}

enum Access {
    /// The call has not said whose it is.
    Unknown,
    Clear,
    Keyed(Key),
    Denied,
}

struct Followed {
    bit_rate: BitRate,
    /// Poised at the next frame.
    slicer: Slicer,
    lost_frames: usize,
    signalling: Signalling,
    /// What `access` was decided for.
    announced: Option<(Parties, Call)>,
    access: Access,
}

impl Followed {
    /// A little after the next frame's own sync would have been reported.
    fn deadline(&self) -> i64 {
        self.slicer.clock.position as i64
            + (frame_wait(self.bit_rate) + 2 * self.bit_rate.samples_per_symbol()) as i64
    }

    /// The frame's halves in the clear, or `None` if we cannot have them.
    fn decrypt(&self, halves: [Half; 2], place: Place) -> Result<Option<[Half; 2]>, Alarm> {
        let (key, iv) = match (&self.access, place.iv) {
            (Access::Clear, _) => return Ok(Some(halves)),
            (Access::Keyed(key), Some(iv)) => (key, iv),
            (Access::Keyed(key), None) if key.cipher() == Cipher::Scramble => {
                (key, Default::default())
            }
            _ => return Ok(None),
        };
        let mut cipher = VoiceCipher::new(key, iv, Rate::Ehr)?;
        cipher.skip(4 * place.frame)?;
        let mut decrypt = |half| match half {
            Half::Voice([a, b], errors) => {
                Ok(Half::Voice([cipher.apply(a)?, cipher.apply(b)?], errors))
            }
            Half::Control(_) => cipher.skip(2).map(|()| half),
        };
        Ok(Some([decrypt(halves[0])?, decrypt(halves[1])?]))
    }
}

fn frame_wait(bit_rate: BitRate) -> usize {
    bit_rate.frame_samples() + Interpolator::REACH + bit_rate.samples_per_symbol()
}

/// Demodulates and decrypts calls, taking each one's key by its cipher and ID.
pub struct NxdnListener {
    /// Only calls with this radio access number are taken. Zero, here or in a call, matches any.
    pub ran: u8,
    sink: VoiceSink,
    /// By bit rate.
    searches: [SyncSearch; 2],
    followed: Option<Followed>,
    backlog: VecDeque<Heard>,
    air_count: i64,
}

impl NxdnListener {
    /// A listener in standby.
    pub fn new(ran: u8, sink: VoiceSink) -> Self {
        let searches = BitRate::ALL.map(|rate| {
            let samples = rate.samples_per_symbol();
            let overall =
                pulse(samples, REACH_SYMBOLS, |f| transmit_response(f) * receive_response(f));
            let taps = pulse(samples, REACH_SYMBOLS, receive_response);
            let template = word_template(&frame::sync_symbols(), &overall, samples);
            SyncSearch::new(
                taps,
                Correlator::new(template, 0.7, samples, frame_wait(rate)),
                samples,
            )
        });
        Self {
            ran,
            sink,
            searches,
            followed: None,
            backlog: VecDeque::with_capacity(BACKLOG),
            air_count: 0,
        }
    }

    fn speech_now(&self) -> i64 {
        (self.air_count + OVERSAMPLING as i64 - 1) / OVERSAMPLING as i64
    }

    /// Each frame is acquired from its own sync word where it can be.
    fn on_sync(&mut self, bit_rate: BitRate, found: Match, keys: &Keys, reports: &mut Reports) {
        let signal = self.searches[bit_rate as usize].correlator.signal();
        let step = bit_rate.samples_per_symbol() as f64;
        let cold =
            Slicer::acquire(signal, found.start as f64, step, &frame::sync_symbols(), ALPHABET);
        // Ten symbols give only a rough level, so the frame is read once to learn and once to keep.
        let (mut slicer, mut symbols) = (cold, [0.0; frame::SYMBOLS]);
        slicer.read(signal, &mut symbols);
        slicer.rewind(&cold);
        let noise_ratio = slicer.read(signal, &mut symbols);
        let Some(frame) = Frame::parse(symbols).filter(|frame| frame.sacch.is_some()) else {
            return;
        };

        let is_on_grid = |known: &Followed| {
            known.bit_rate == bit_rate
                && (known.slicer.clock.position - cold.clock.position).abs() < 2.0 * step
        };
        if !self.followed.as_ref().is_some_and(is_on_grid) {
            self.end_call(StandbyReason::Lost, reports);
        }
        let call = self.followed.get_or_insert_with(|| Followed {
            bit_rate,
            slicer,
            lost_frames: 0,
            signalling: Signalling::default(),
            announced: None,
            access: Access::Unknown,
        });
        call.slicer = slicer;
        self.on_frame(Some(frame), noise_ratio, keys, reports);
    }

    /// Reads a frame whose sync was not found, with the timing of the one before.
    fn on_deadline(&mut self, keys: &Keys, reports: &mut Reports) {
        let Some(call) = self.followed.as_mut().filter(|call| call.deadline() <= self.air_count)
        else {
            return;
        };
        let (before, mut symbols) = (call.slicer, [0.0; frame::SYMBOLS]);
        let noise_ratio = call
            .slicer
            .read(self.searches[call.bit_rate as usize].correlator.signal(), &mut symbols);
        let frame = Frame::parse(symbols);
        if frame.is_none() {
            call.slicer = before;
            call.slicer.clock.position += call.bit_rate.frame_samples() as f64;
        }
        self.on_frame(frame, noise_ratio, keys, reports);
    }

    fn on_frame(
        &mut self,
        frame: Option<Frame>,
        noise_ratio: f32,
        keys: &Keys,
        reports: &mut Reports,
    ) {
        let now = self.speech_now() - 1;
        let Some(call) = &mut self.followed else { return };
        call.lost_frames = if frame.is_some() { 0 } else { call.lost_frames + 1 };
        let place = call.signalling.advance(frame.as_ref());
        let filters = 2 * self.searches[call.bit_rate as usize].delay();
        let start = (call.slicer.clock.position - (call.bit_rate.frame_samples() + filters) as f64)
            / OVERSAMPLING as f64;
        if frame.is_none_or(|frame| frame.is_in_superframe) {
            if self.backlog.len() == BACKLOG {
                self.backlog.pop_front();
            }
            self.backlog.push_back(Heard { frame, place, start });
        }

        let is_news = |parties: &Parties| call.announced.is_none_or(|(known, _)| known != *parties);
        if let Some(parties) = call.signalling.parties.filter(is_news) {
            reports.event(now, announce(call, parties, self.ran, noise_ratio, keys));
        }
        while let Some(heard) = self.backlog.pop_front_if(|_| call.announced.is_some()) {
            let event = deliver(call, heard, &mut self.sink, now).unwrap_or_else(|alarm| {
                call.access = Access::Denied;
                Some(Event::Alarm(alarm))
            });
            reports.events(now, [event]);
        }
        if call.signalling.is_released {
            self.end_call(StandbyReason::Closed, reports);
        } else if call.lost_frames * call.bit_rate.frame_samples() > MOST_LOST_SAMPLES {
            self.end_call(StandbyReason::Lost, reports);
        }
    }

    fn end_call(&mut self, reason: StandbyReason, reports: &mut Reports) {
        if self.followed.as_ref().is_some_and(|call| call.announced.is_some()) {
            reports.event(self.speech_now() - 1, Event::Standby(reason));
        }
        self.forget();
    }
}

/// Decides whether the call is for us, and under which key.
fn announce(
    call: &mut Followed,
    parties: Parties,
    our_ran: u8,
    noise_ratio: f32,
    keys: &Keys,
) -> Event {
    let mut details = Call::default();
    (details.key, details.ran, details.bit_rate) =
        (parties.key, call.signalling.ran, Some(call.bit_rate.get()));
    (details.source_id, details.destination_id) =
        (Some(parties.source_id), Some(parties.destination_id));
    details.snr_db = snr_db(noise_ratio);
    call.announced = Some((parties, details));
    let ran = call.signalling.ran.unwrap_or(0);
    let access = match parties.key {
        _ if ran != 0 && our_ran != 0 && ran != our_ran => Err(Event::Foreign(details)),
        _ if parties.is_full_rate => Err(Event::UnknownFormat),
        Some(_) => keys.verified(details).map(|key| Access::Keyed(key.clone())),
        None => Ok(Access::Clear),
    };
    let event = access.as_ref().err().copied().unwrap_or(Event::Sync(details));
    call.access = access.unwrap_or(Access::Denied);
    event
}

fn deliver(
    call: &Followed,
    heard: Heard,
    sink: &mut VoiceSink,
    now: i64,
) -> Result<Option<Event>, Alarm> {
    let halves =
        heard.frame.map(|frame| call.decrypt(frame.halves, heard.place)).transpose()?.flatten();
    let has_voice_slots = call.bit_rate == BitRate::Bps4800 || heard.place.frame.is_multiple_of(2);
    // Most of a backlog is too old to play.
    let is_playable = has_voice_slots && heard.start + (SLOT_WAIT - SLOT) as f64 > now as f64;
    let mut is_foreign = false;
    for index in 0..2 {
        let slot = match halves.map(|halves| halves[index]) {
            Some(Half::Voice(frames, errors)) => Some((frames, errors)),
            _ => None,
        };
        let arrival = heard.start + (SLOT_WAIT + index * SLOT) as f64;
        match (&mut *sink, slot) {
            (VoiceSink::Frames(queue), Some((frames, _))) => {
                _ = queue.push_slice(&frames.map(|frame| frame as u64))
            }
            (VoiceSink::Speech(sink), _) if is_playable => {
                is_foreign |= sink.push(slot, arrival);
            }
            _ => {}
        }
    }
    let report = |(parties, details): (Parties, Call)| match parties.key {
        Some(_) => Event::WrongKey(details),
        None => Event::UnknownFormat,
    };
    Ok(call.announced.filter(|_| is_foreign).map(report))
}

impl Listener for NxdnListener {
    fn timing(&self) -> Timing {
        let latency_samples = match &self.sink {
            VoiceSink::Speech(sink) => LEAD_IN / OVERSAMPLING + SLOT_WAIT + sink.speaker.latency(),
            _ => SLOT_WAIT,
        };
        Timing { speech_rate_hz: SPEECH_RATE_HZ, oversampling: OVERSAMPLING, latency_samples }
    }

    fn set_rendering(&mut self, is_rendering: bool) {
        if let VoiceSink::Speech(sink) = &mut self.sink {
            sink.speaker.set_rendering(is_rendering);
        }
    }

    fn forget(&mut self) {
        self.followed = None;
        self.backlog.clear();
        if let VoiceSink::Speech(sink) = &mut self.sink {
            sink.end_call();
        }
    }

    fn process(
        &mut self,
        mut air: &[f32],
        mut speech: &mut [f32],
        keys: &Keys,
        reports: &mut Reports,
    ) {
        speech.fill(0.0);
        while !air.is_empty() {
            let until_deadline =
                self.followed.as_ref().map_or(i64::MAX, |call| call.deadline() - self.air_count);
            let room = self.searches.iter().map(|search| search.correlator.room());
            let (step, rest) =
                air.split_at(room.fold(until_deadline.max(1) as usize, usize::min).min(air.len()));
            let before = self.speech_now();
            self.air_count += step.len() as i64;
            let (due, later) = speech.split_at_mut((self.speech_now() - before) as usize);
            (air, speech) = (rest, later);

            if let VoiceSink::Speech(sink) = &mut self.sink {
                sink.speaker.render(due);
            }
            for bit_rate in BitRate::ALL {
                if let Some(found) = self.searches[bit_rate as usize].push(step) {
                    self.on_sync(bit_rate, found, keys, reports);
                }
            }
            self.on_deadline(keys, reports);
        }
    }
}
