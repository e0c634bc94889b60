//! One call that is being followed: whether it may be played, and what has been said of it.

use super::audit::{Audit, HeardCall};
use super::header::{self, Kind, Label};
use super::{needed_snr_db, rate_of};
use crate::vocoder;
use voxveil_crypto::{Alarm, Cipher, Key, Seal};
use voxveil_mode_core::{Admission, Call, Event, Grade, Refusal, SPEECH_RATE_HZ};
use voxveil_modem::baseband::snr_db;
use voxveil_modem::qam::{Acquired, Body, CYCLE_SLOTS, Demodulator, SLOT, SLOT_SYMBOLS};

/// A header gives only a rough measure of the path, so it must be this far short to be called too poor.
const DOUBT_DB: f32 = 3.0;
/// With more noise than this, a header whose tag fails may have been misread.
const MOST_NOISE_TO_JUDGE_KEY: f32 = 0.25;
/// A path is too poor when only so many of the last 16 slots have been in frames that opened.
const FEW_OPENED: u32 = 3;

pub struct Reception {
    pub body: Body,
    /// The event that its header and its frames give: a lock, or why there is none.
    pub news: Event,
    pub details: Call,
    /// `None` if its frames are not to be opened.
    pub access: Option<(Label, Seal)>,
    /// No earlier frame is taken, so none is played twice.
    pub next_frame: u64,
    /// A bit for each slot, the newest lowest: whether its frame opened.
    history: u16,
    /// Whether the user may be told of it.
    pub is_announced: bool,
    pub audit: Audit,
}

impl Reception {
    /// Decides on a signal whose header has just been read. `unit` is our own number.
    pub fn new(signal: &Acquired, unit: u16, admission: &Admission) -> Result<Self, Alarm> {
        let mut reception = Self {
            body: signal.body,
            news: Event::UnknownFormat,
            details: Call::default(),
            access: None,
            next_frame: 0,
            history: u16::MAX,
            is_announced: true,
            audit: Audit::default(),
        };
        reception.audit.count_noise(signal.noise);
        if let Some(label) = Label::of(&signal.body) {
            reception.details = label.call();
            reception.details.snr_db = snr_db(signal.noise);
            reception.news = reception.admit(label, signal, unit, admission)?;
            reception.refuse_replay(signal, admission);
            reception
                .judge_time(signal.first_symbol.max(0) as u64 / SLOT_SYMBOLS as u64, admission);
        }
        Ok(reception)
    }

    fn admit(
        &mut self,
        label: Label,
        signal: &Acquired,
        unit: u16,
        admission: &Admission,
    ) -> Result<Event, Alarm> {
        let opened = match (label.kind, admission.key_for(self.details)) {
            (Kind::OpenMessage, _) => header::open(&Key::published(Cipher::Aes), &self.body)?,
            (_, Ok(key)) => header::open(key, &self.body)?,
            (_, Err(Event::Alarm(alarm))) => return Err(alarm),
            (_, Err(why)) => return Ok(why),
        };
        let Some((identity, seal)) = opened else {
            let is_doubtful = signal.noise > MOST_NOISE_TO_JUDGE_KEY;
            return Ok(if is_doubtful {
                Event::PoorSignal(self.details)
            } else {
                Event::WrongKey(self.details)
            });
        };
        // Anyone could have written an open header's.
        if label.kind != Kind::OpenMessage {
            self.details = identity.describe(self.details);
            let unit = admission.unit_for(self.details).unwrap_or(unit);
            self.audit.begin(unit, signal, identity.opening_samples);
            if identity.is_individual && identity.destination_id != unit {
                return Ok(Event::Foreign(self.details));
            }
        }
        if (label.kind, label.grade) == (Kind::Speech, Grade::Weak) && !vocoder::IS_BUILT_IN {
            return Ok(Event::UnknownFormat);
        }
        self.access = Some((label, seal));
        if -10.0 * signal.noise.log10() < needed_snr_db(label.grade) - DOUBT_DB {
            self.history = 0;
            return Ok(Event::PoorSignal(self.details));
        }
        Ok(Event::Sync(self.details))
    }

    /// A call that has been played is taken up again only beyond that, as after a link has stalled.
    fn refuse_replay(&mut self, signal: &Acquired, admission: &Admission) {
        let Some((label, _)) =
            self.access.as_ref().filter(|(label, _)| label.kind != Kind::OpenMessage)
        else {
            return;
        };
        let Some(next_frame) = admission.first_unplayed_frame(header::salt(&self.body)) else {
            return;
        };
        let last_slot = signal.first_symbol / SLOT_SYMBOLS as i64 + CYCLE_SLOTS as i64;
        if signal.first_symbol < 0
            || (last_slot as u64) < next_frame * rate_of(label.grade).slots() as u64
        {
            self.news = Event::Refused { reason: Refusal::Replay, call: self.details };
            self.access = None;
        } else {
            // Whoever recorded the header can give it any count, so a frame must open first.
            (self.next_frame, self.is_announced) = (next_frame, false);
        }
    }

    /// Marks or refuses a call that is stale as of this slot, and gives the news if it has just become so.
    pub fn judge_time(&mut self, slot: u64, admission: &Admission) -> Option<Event> {
        let Call { source_id, sent_at, stale, data, emergency, .. } = self.details;
        let since_start_s = slot * SLOT as u64 / u64::from(SPEECH_RATE_HZ);
        let seconds = sent_at.map_or(0, |start| u64::from(start) + since_start_s);
        let clock = admission.clock.filter(|clock| clock.is_far_from(seconds))?;
        if source_id.is_none() || stale.is_some() {
            return None;
        }
        self.details.stale = Some(true);
        // What is in a message is for its reader to judge, and a wrong clock must silence no emergency.
        let may_refuse = clock.refuses_stale && data.is_none() && emergency != Some(true);
        self.news = match self.access.take_if(|_| may_refuse) {
            Some(_) => Event::Refused { reason: Refusal::Stale, call: self.details },
            None => self.news.about(self.details),
        };
        self.is_announced.then_some(self.news)
    }

    /// Notes that a frame has opened.
    pub fn take_frame(&mut self, kind: Kind, frame: u64, admission: &mut Admission) {
        self.next_frame = frame + 1;
        if kind != Kind::OpenMessage {
            admission.note_played_frame(header::salt(&self.body), frame);
        }
    }

    /// Whether it is meant for us, and yet nothing of it has opened lately.
    pub fn is_failing(&self) -> bool {
        self.history.trailing_zeros() > FEW_OPENED
            || self.access.is_none()
                && matches!(self.news, Event::PoorSignal(_) | Event::WrongKey(_))
    }

    /// Counts a frame that had a signal, and gives the news if that changes it.
    pub fn count_frame(&mut self, grade: Grade, has_opened: bool) -> Option<Event> {
        for _ in 0..rate_of(grade).slots() {
            self.history = self.history << 1 | u16::from(has_opened);
        }
        self.news = match self.news {
            _ if !self.is_announced && !has_opened => return None,
            _ if !std::mem::replace(&mut self.is_announced, true) => Event::Sync(self.details),
            Event::Sync(_) if self.history.count_ones() <= FEW_OPENED && !has_opened => {
                Event::PoorSignal(self.details)
            }
            Event::PoorSignal(_) if self.history.trailing_ones() > FEW_OPENED => {
                Event::Sync(self.details)
            }
            _ => return None,
        };
        Some(self.news)
    }

    /// How it was heard, unless it may have been a recording.
    pub fn finish(&self, now: i64) -> Option<HeardCall> {
        let is_doubted = matches!(self.news, Event::Refused { .. }) || self.details.stale.is_some();
        self.audit.finish(self.details, now).filter(|_| self.is_announced && !is_doubted)
    }

    /// The news again, with the path as it is now.
    pub fn remeasured(&mut self, demodulator: &Demodulator) -> Option<Event> {
        self.details.snr_db = snr_db(demodulator.noise());
        self.details.clock_ppm = Some(demodulator.clock_ppm().round() as i16);
        self.details.offset_hz =
            Some(demodulator.offset_hz().round() as i16).filter(|hz| hz.abs() > 2);
        self.is_announced.then(|| self.news.about(self.details))
    }
}
