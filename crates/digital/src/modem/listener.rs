//! The receiving end of `digital`: which call to follow, and what to tell the operator of it.
//!
//! Two things run side by side. A matched filter searches all the time for the training that opens a
//! superframe. And while a call is followed, its next opening or slot is read when its own clock says
//! that it is in.
//!
//! ```text
//! standby ──the search finds an opening──→ following ──a closing mark, or 3 openings missed──→ standby
//!                                           │  ├─one of this call's: it has slipped, so fall into step
//!                                           └──┴─another call's: follow that instead
//! ```
//!
//! A call that cannot be played is followed all the same, to keep the modem out of the speaker and to
//! say when it ends.

use super::call_reader::{CallReader, FIRST_SLOT_WAIT, OPENING_WAIT, Outcome};
use super::header::Header;
use super::{SLOTS, SUPERFRAME, TRAINING, first_symbol};
use crate::vocoder::{SLOT, Speaker};
use voxveil_crypto::Alarm;
use voxveil_dsp::Correlator;
use voxveil_dsp::iir::{self, Cascade};
use voxveil_mode_core::{
    Admission, ClearGate, Event, Listener, MAX_SLIP, Reports, SPEECH_RATE_HZ, StandbyReason, Timing,
};
use voxveil_modem::baseband::snr_db;
use voxveil_modem::qpsk::{HeardOpening, OpeningSearch, PULSE_REACH, SAMPLES_PER_SYMBOL};

/// The search reports an opening this many samples after a call that expects it has read it.
const SEARCH_LAG: usize = 16;
/// An opening this near to one that was read well is that one, seen through a side lobe.
const SAME_OPENING_SAMPLES: f64 = 32.0;
/// About a second, which outlasts the fades of a moving car.
const MOST_MISSED_OPENINGS: u32 = 2;
/// A lock is confirmed to the user once in this many superframes: about 3 s.
const REPORT_EVERY: u64 = 6;
/// Only a header that fits this well can be trusted to be in a format that we do not know.
const UNKNOWN_FORMAT_QUALITY: f32 = 0.6;

/// Just under the signal, and at the top of the squelch tones.
const RUMBLE_HZ: f64 = 250.0;

/// A call, and what has been said of it.
struct Reception {
    reader: CallReader,
    /// The event that its headers give: a lock, or why there is none.
    news: Event,
    /// The superframes since it was last reported.
    superframes: u64,
    missed_openings: u32,
    /// Openings before this sample were found by looking back, and are no news.
    joined_at: f64,
}

impl Reception {
    /// What there is to say of the superframe whose opening has just gone by. An error ends the call.
    fn on_superframe(&mut self, admission: &mut Admission) -> Result<Option<Event>, Event> {
        if let Some(refusal) = self.reader.refuse_replay(admission) {
            self.news = refusal;
            return Ok(Some(refusal));
        }
        if self.reader.start() < self.joined_at {
            return Ok(None);
        }
        self.superframes += 1;
        let Some(fit) = self.reader.opening else {
            self.missed_openings += 1;
            let is_lost = self.missed_openings > MOST_MISSED_OPENINGS;
            return if is_lost {
                Err(Event::Standby(StandbyReason::Lost))
            } else {
                Ok(Some(Event::MissedSync))
            };
        };
        self.missed_openings = 0;
        let mut call = self.reader.header.call();
        call.snr_db = snr_db(fit.noise_ratio());
        call.clock_ppm = Some(self.reader.demodulator.clock_ppm().round() as i16);
        Ok(self.superframes.is_multiple_of(REPORT_EVERY).then(|| self.news.about(call)))
    }
}

/// Demodulates, decrypts and plays either rate.
pub struct ModemListener {
    /// After de-emphasis, a squelch tone can be louder than the signal.
    rumble_filter: Cascade<1>,
    search: OpeningSearch,
    reception: Option<Reception>,
    /// The vocoder. Without one, the listener only reports.
    speaker: Option<Speaker>,
    clear: ClearGate,
    latency: usize,
    look_back: usize,
}

impl ModemListener {
    /// A listener in standby. It looks back as far as its speaker allows.
    pub fn new(speaker: Option<Speaker>) -> Self {
        let latency = PULSE_REACH + FIRST_SLOT_WAIT + speaker.as_ref().map_or(0, Speaker::latency);
        let look_back = speaker.as_ref().map_or(0, Speaker::look_back);
        Self {
            rumble_filter: Cascade::new(iir::high_pass(RUMBLE_HZ, SPEECH_RATE_HZ.into())),
            search: OpeningSearch::new(
                TRAINING,
                OPENING_WAIT + SEARCH_LAG,
                look_back + 2 * MAX_SLIP,
            ),
            reception: None,
            speaker,
            clear: ClearGate::new(latency),
            latency,
            look_back,
        }
    }

    fn now(&self) -> i64 {
        self.search.signal().end()
    }

    /// The search has found what may be an opening.
    fn on_training(
        &mut self,
        start: i64,
        admission: &mut Admission,
    ) -> Result<Option<Event>, Alarm> {
        let is_well_read = |Reception { reader, .. }: &Reception| {
            (reader.start() - start as f64).abs() < SAME_OPENING_SAMPLES
                && reader.opening.is_some_and(|fit| reader.is_usual(fit))
        };
        if self.reception.as_ref().is_some_and(is_well_read) {
            return Ok(None);
        }
        let Some(opening) = self.search.read(start) else { return Ok(None) };
        let Some((header, key_check)) = Header::parse(opening.body) else {
            return Ok(
                (opening.fit.quality > UNKNOWN_FORMAT_QUALITY).then_some(Event::UnknownFormat)
            );
        };
        if let Some(Reception { reader, .. }) = &mut self.reception
            && reader.rejoin(header, &opening)
        {
            return Ok(None);
        }
        self.join(header, key_check, &opening, admission).map(Some)
    }

    fn join(
        &mut self,
        header: Header,
        key_check: u16,
        opening: &HeardOpening,
        admission: &mut Admission,
    ) -> Result<Event, Alarm> {
        let mut details = header.call();
        details.snr_db = snr_db(opening.fit.noise_ratio());
        let (news, cipher) = match admission.key_for(details) {
            Ok(key) => match header.masks(key)? {
                masks if masks.key_check == key_check => {
                    (Event::Sync(details), Some((key.clone(), masks)))
                }
                _ => (Event::WrongKey(details), None),
            },
            Err(Event::Alarm(alarm)) => return Err(alarm),
            Err(why) => (why, None),
        };
        let mut reader = CallReader::new(header, cipher, opening);
        let news = reader.refuse_replay(admission).unwrap_or(news);
        let joined_at = reader.start() + SUPERFRAME as f64 / 2.0;
        let earliest = (self.now() - self.look_back as i64) as f64;
        let (air, workspace) = self.search.signal_and_workspace();
        reader.go_back(air, earliest, workspace)?;

        let first_symbol = reader
            .next_slot
            .filter(|_| reader.opening.is_none())
            .map_or(0, |slot| first_symbol(slot) - super::SLOT_SYMBOLS);
        self.clear.signal_begins(
            reader.start() as i64 + (first_symbol * SAMPLES_PER_SYMBOL) as i64 - PULSE_REACH as i64,
        );
        if let Some(speaker) = &mut self.speaker {
            speaker.end_call();
        }
        self.reception =
            Some(Reception { reader, news, superframes: 0, missed_openings: 0, joined_at });
        Ok(news)
    }

    /// Reads the next part of the call if it is due. An error ends the call.
    fn read_next(&mut self, admission: &mut Admission) -> Result<Option<Event>, Event> {
        let now = self.now();
        let Some(reception) =
            self.reception.as_mut().filter(|known| known.reader.deadline() <= now)
        else {
            return Ok(None);
        };
        let (air, workspace) = self.search.signal_and_workspace();
        let Some(slot) = reception.reader.next_slot else {
            reception.reader.read_opening(air, workspace);
            return Ok(None);
        };
        let mut event = None;
        if slot == 0 {
            // By now the search too has had its chance at the opening.
            event = reception.on_superframe(admission)?;
        }
        match (reception.reader.read_slot(slot, air, workspace), &mut self.speaker) {
            (Outcome::Closed, _) => return Err(Event::Standby(StandbyReason::Closed)),
            (Outcome::Slot(speech, arrival), Some(speaker)) => speaker.play(speech, arrival),
            _ => {}
        }
        if reception.reader.next_slot == Some(SLOTS) {
            reception.reader.advance().map_err(Event::Alarm)?;
        }
        Ok(event)
    }

    fn end_call(&mut self, why: Event) -> Option<Event> {
        let mut end = self.now();
        if let (Some(Reception { reader, .. }), Event::Standby(StandbyReason::Closed)) =
            (self.reception.take(), why)
        {
            // Room for the second closing mark to pass unheard.
            let marks_end = first_symbol(reader.next_slot.unwrap_or(0)) * SAMPLES_PER_SYMBOL + SLOT;
            end = reader.demodulator.position_of(marks_end as i64) as i64;
        }
        self.clear.signal_ends(end);
        Some(why)
    }
}

impl Listener for ModemListener {
    fn timing(&self) -> Timing {
        Timing { speech_rate_hz: SPEECH_RATE_HZ, oversampling: 1, latency_samples: self.latency }
    }

    fn set_rendering(&mut self, is_rendering: bool) {
        if let Some(speaker) = &mut self.speaker {
            speaker.set_rendering(is_rendering);
        }
    }

    fn forget(&mut self) {
        self.reception = None;
        self.clear.reset();
    }

    fn process(
        &mut self,
        air: &[f32],
        speech: &mut [f32],
        admission: &mut Admission,
        reports: &mut Reports,
    ) {
        let mut done = 0;
        while done < air.len() {
            // Each step ends where a decision falls due, so block size changes nothing.
            let first = self.now();
            let deadline =
                self.reception.as_ref().map_or(i64::MAX, |known| known.reader.deadline());
            let room = self.search.room().min((deadline - first).max(1) as usize);
            let step = done..air.len().min(done + room);
            done = step.end;

            let filtered = &mut [0.0; Correlator::MAX_STEP][..step.len()];
            self.rumble_filter.filter(&air[step.clone()], filtered);
            let training = self.search.push(filtered);
            match &mut self.speaker {
                Some(speaker) => speaker.render(&mut speech[step]),
                None => speech[step].fill(0.0),
            }
            self.clear.report(first..self.now(), reports);
            let read = self.read_next(admission).unwrap_or_else(|why| self.end_call(why));
            let found = training.map_or(Ok(None), |start| self.on_training(start, admission));
            let found = found.unwrap_or_else(|alarm| self.end_call(Event::Alarm(alarm)));
            // A call's trainings are its only pilots.
            let is_double = self.search.take_sign().is_some_and(|sign| sign.is_double(|_| false));
            reports.events(self.now() - 1, [read, found, is_double.then_some(Event::Double)]);
        }
    }
}
