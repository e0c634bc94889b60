//! The receiving end of `guard`: from frames of soft bits to speech and events.
//!
//! ```text
//! demodulator ─┬ preamble ─→ shut out the radio's audio
//!              ├ frame ────→ key check → this frame's keystream
//!              ├ block ────→ + keystream → sub-band decoder → playout
//!              └ closed, or lost ─→ standby
//! ```
//!
//! The key check has only 8 bits and no protection, so a frame is played only while the evidence of the
//! whole call says that our key is right.

use super::coder::{Coder, HOP};
use super::demodulator::Demodulator;
use super::framing::{AddressFilter, Label, PREAMBLE_BITS, REACH_BITS};
use super::key_check::{KeyCheck, Trust, Verdict};
use super::lock::{Heard, Origin};
use super::sender::{apply, frame_keystream};
use super::{BLOCK_BITS, CODER_STEP, FRAME_BITS, HEADER_BITS, OVERSAMPLING, SAMPLES_PER_BIT};
use crate::playout::{self, Playout};
use voxveil_crypto::{Alarm, Iv, Key, Keystream};
use voxveil_mode_core::{
    Admission, Call, ClearGate, Event, Listener, Reports, SPEECH_RATE_HZ, Session, StandbyReason,
    Timing,
};
use voxveil_modem::baseband::snr_db;

const fn speech_samples(bits: usize) -> usize {
    (bits * SAMPLES_PER_BIT).div_ceil(OVERSAMPLING)
}

/// Time for the slicer's interpolation, and for a frame that comes a little late.
const SPARE_BITS: usize = 12;
/// From a frame's first bit until the speech at which the frame starts is played. Its first block
/// must be in, and completes speech from one block earlier.
const FRAME_WAIT: usize =
    speech_samples(HEADER_BITS + BLOCK_BITS + SPARE_BITS) + HOP + playout::LEAD;
/// The first frame comes after the preamble, and through the sender's filter and ours.
const LATENCY: usize = speech_samples(PREAMBLE_BITS + 2 * REACH_BITS) + FRAME_WAIT;
/// A lock is confirmed to the user once in this many frames: about 3 s.
const REPORT_EVERY: u64 = 13;

/// Gives each frame of one call its keystream, for as long as the key seems to be right.
struct Decryptor {
    call: Call,
    /// `None` if the call is not for us, or we lack its key.
    key: Option<Key>,
    /// The present frame's, if it is to be played.
    keystream: Option<Keystream>,
    key_check: KeyCheck,
    verdict: Verdict,
    frames: u64,
    /// In speech samples.
    frame_start: f64,
    /// Whether the verdict is yet to be reported.
    has_news: bool,
}

impl Decryptor {
    /// `trust` is `None` if the frame's header was lost.
    fn begin_frame(&mut self, label: Label, trust: Option<Trust>) -> Result<(), Alarm> {
        let Some(key) = &self.key else { return Ok(()) };
        let (check, keystream) = frame_keystream(key, label.iv)?;
        let before = self.verdict;
        if let Some(trust) = trust {
            self.verdict = self.key_check.weigh(label.key_check, check, trust);
        }
        self.has_news = self.frames.is_multiple_of(REPORT_EVERY) || self.verdict != before;
        self.keystream = (self.verdict == Verdict::Right).then_some(keystream);
        self.frames += 1;
        self.call.iv = Some(label.iv);
        Ok(())
    }

    /// Plays no more of the call if the frame that starts at air sample `start` has been played
    /// before, and says so.
    fn refuse_replay(&mut self, iv: Iv, start: f64, admission: &mut Admission) -> Option<Event> {
        self.keystream.as_ref()?;
        let session =
            Session::of(iv, start as i64 / OVERSAMPLING as i64, speech_samples(FRAME_BITS));
        let refusal = admission.check_fresh(self.call, session).err()?;
        self.key = None;
        self.keystream = None;
        self.verdict = Verdict::Open;
        Some(refusal)
    }

    fn take_news(&mut self) -> Option<Event> {
        let event = match self.verdict {
            Verdict::Right => Event::Sync(self.call),
            Verdict::Wrong => Event::WrongKey(self.call),
            Verdict::Unreadable => Event::PoorSignal(self.call),
            Verdict::Open => return None,
        };
        std::mem::take(&mut self.has_news).then_some(event)
    }
}

/// Plays guarded calls for its address, and lets clear speech through between them.
pub struct GuardListener {
    /// Takes effect at the next call.
    pub filter: AddressFilter,
    look_back: usize,
    demodulator: Demodulator,
    decryptor: Option<Decryptor>,
    coder: Coder,
    playout: Playout,
    clear: ClearGate,
}

impl GuardListener {
    /// A listener in standby, which may go back `look_back` speech samples for the start of a call.
    pub fn new(filter: AddressFilter, look_back: usize) -> Self {
        let playout = Playout::new(4 * HOP + look_back, CODER_STEP.recip());
        Self {
            filter,
            look_back,
            demodulator: Demodulator::new(look_back * OVERSAMPLING),
            decryptor: None,
            coder: Coder::new(),
            playout,
            clear: ClearGate::new(LATENCY + look_back),
        }
    }

    fn shut_out(&mut self, air_sample: f64) {
        self.clear.signal_begins(air_sample as i64 / OVERSAMPLING as i64);
    }

    fn end_call(&mut self, reason: StandbyReason) -> Option<Event> {
        self.clear.signal_ends(self.playout.now());
        self.decryptor.take().map(|_| Event::Standby(reason))
    }

    /// Starts to follow a call, and says why it cannot be played, if it cannot.
    fn begin_call(&mut self, call: Call, is_ours: bool, admission: &Admission) -> Option<Event> {
        let key = if is_ours { admission.key_for(call) } else { Err(Event::Foreign(call)) };
        self.coder.restart();
        self.decryptor = Some(Decryptor {
            call,
            key: key.ok().cloned(),
            keystream: None,
            key_check: KeyCheck::default(),
            verdict: Verdict::Open,
            frames: 0,
            frame_start: 0.0,
            has_news: false,
        });
        key.err()
    }

    fn hear(&mut self, heard: Heard, admission: &mut Admission) -> Result<Option<Event>, Alarm> {
        Ok(match heard {
            Heard::Preamble(start) => {
                self.shut_out(start);
                None
            }
            Heard::Frame { label, address, mut start, origin, trust, noise_ratio } => {
                let mut announced = label.call(address);
                announced.snr_db = snr_db(noise_ratio);
                let event = match origin {
                    Origin::Header => None,
                    Origin::Coasting => Some(Event::MissedSync),
                    Origin::Preamble | Origin::LateEntry => {
                        self.begin_call(announced, self.filter.accepts(address), admission)
                    }
                };
                let Some(decryptor) = &mut self.decryptor else { return Ok(None) };
                decryptor.begin_frame(label, trust)?;
                let refusal =
                    trust.and_then(|_| decryptor.refuse_replay(label.iv, start, admission));
                if origin == Origin::LateEntry
                    && let Some((first, first_start)) = self.demodulator.go_back()
                {
                    decryptor.frames = 0;
                    decryptor.begin_frame(first, None)?;
                    start = first_start;
                }
                decryptor.frame_start = start / OVERSAMPLING as f64;
                if matches!(origin, Origin::Preamble | Origin::LateEntry) {
                    self.shut_out(start - (LATENCY * OVERSAMPLING) as f64);
                }
                refusal.or(event)
            }
            Heard::Block { index, soft, noise_ratio } => {
                let Some(decryptor) = &mut self.decryptor else { return Ok(None) };
                if let Some(keystream) = &mut decryptor.keystream {
                    let mut block = soft.map(|value| value > 0.0);
                    apply(keystream, &mut block)?;
                    let due = decryptor.frame_start
                        + (FRAME_WAIT + self.look_back) as f64
                        + (index as f64 - 1.0) * HOP as f64 * CODER_STEP;
                    self.playout.schedule(&self.coder.decode(&block, noise_ratio), due);
                }
                decryptor.call.snr_db = snr_db(noise_ratio);
                decryptor.take_news()
            }
            Heard::Closed => self.end_call(StandbyReason::Closed),
            Heard::Lost => self.end_call(StandbyReason::Lost),
        })
    }
}

impl Listener for GuardListener {
    fn timing(&self) -> Timing {
        Timing {
            speech_rate_hz: SPEECH_RATE_HZ,
            oversampling: OVERSAMPLING,
            latency_samples: LATENCY + self.look_back,
        }
    }

    fn forget(&mut self) {
        self.demodulator.forget();
        self.decryptor = None;
        self.clear.reset();
    }

    fn process(
        &mut self,
        mut air: &[f32],
        mut speech: &mut [f32],
        admission: &mut Admission,
        reports: &mut Reports,
    ) {
        while !air.is_empty() {
            let (step, rest) = air.split_at(self.demodulator.room().min(air.len()));
            let heard = self.demodulator.push(step);
            let first = self.playout.now();
            let (due, later) = speech.split_at_mut(
                (self.demodulator.now() as usize).div_ceil(OVERSAMPLING) - first as usize,
            );
            air = rest;
            speech = later;
            self.playout.render(due);
            self.clear.report(first..self.playout.now(), reports);
            for heard in heard.into_iter().flatten() {
                let event = self.hear(heard, admission).unwrap_or_else(|alarm| {
                    self.decryptor = None;
                    Some(Event::Alarm(alarm))
                });
                reports.events(self.playout.now() - 1, [event]);
            }
        }
    }
}
