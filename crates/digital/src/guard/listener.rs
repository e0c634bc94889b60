//! The receiving end.

use super::coder::{Coder, HOP};
use super::demodulator::{Demodulator, Heard, Origin};
use super::framing::{Label, PREAMBLE_BITS, REACH_BITS, accepts};
use super::sender::{apply, frame_keystream};
use super::{BLOCK_BITS, CODER_STEP, HEADER_BITS, OVERSAMPLING, SAMPLES_PER_BIT};
use crate::baseband::snr_db;
use crate::playout::{self, Playout};
use voxveil_crypto::{Alarm, Key, Keystream};
use voxveil_link::{
    Call, ClearGate, Event, Keys, Listener, Reports, SPEECH_RATE_HZ, StandbyReason, Timing,
};

const fn speech_samples(bits: usize) -> usize {
    (bits * SAMPLES_PER_BIT).div_ceil(OVERSAMPLING)
}

/// From a frame's first bit until the speech at which the frame starts is played. Its first block
/// must be in, and completes speech from one block earlier.
const FRAME_WAIT: usize = speech_samples(HEADER_BITS + BLOCK_BITS + 12) + HOP + playout::LEAD;
/// The sender's filter and ours.
const FILTER_DELAY: usize = speech_samples(2 * REACH_BITS);
const LATENCY: usize = speech_samples(PREAMBLE_BITS) + FILTER_DELAY + FRAME_WAIT;
const MUTE_MARGIN: i64 = 48;
/// A lock is confirmed to the user once in this many frames: about 3 s.
const REPORT_EVERY: u64 = 13;

struct Followed {
    call: Call,
    /// `None` if the call is not for us, or we lack its key.
    key: Option<Key>,
    keystream: Option<Keystream>,
    /// The recent number of wrong bits in the key check, of eight.
    doubt: f32,
    is_wrong_key: bool,
    frames: u64,
    frame_start: f64,
    has_news: bool,
}

impl Followed {
    fn begin_frame(&mut self, label: Label, origin: Origin) -> Result<(), Alarm> {
        let Some(key) = &self.key else { return Ok(()) };
        let (check, keystream) = frame_keystream(key, label.iv)?;
        let wrong_bits = (check ^ label.key_check).count_ones() as f32;
        let was_wrong = self.is_wrong_key;
        // A header's bits may be wrong by accident; the preamble's have been voted on.
        (self.doubt, self.is_wrong_key) = match origin {
            Origin::Preamble if wrong_bits > 0.0 => (3.0, true),
            Origin::Preamble | Origin::LateEntry => (wrong_bits, wrong_bits > 1.0),
            Origin::Header => {
                let doubt = self.doubt + 0.3 * (wrong_bits - self.doubt);
                (doubt, doubt > if was_wrong { 1.0 } else { 2.5 })
            }
            Origin::Coasting => (self.doubt, was_wrong),
        };
        self.has_news = self.frames.is_multiple_of(REPORT_EVERY) || was_wrong != self.is_wrong_key;
        self.keystream = (!self.is_wrong_key).then_some(keystream);
        (self.frames, self.call.iv) = (self.frames + 1, Some(label.iv));
        Ok(())
    }
}

/// Plays guarded calls for its address, and lets clear speech through between them.
pub struct GuardListener {
    /// The outside address to listen for.
    pub address: u8,
    demodulator: Demodulator,
    followed: Option<Followed>,
    coder: Coder,
    playout: Playout,
    clear: ClearGate,
}

impl GuardListener {
    /// A listener in standby.
    pub fn new(address: u8) -> Self {
        let playout = Playout::new(4 * HOP, CODER_STEP.recip());
        Self {
            address,
            demodulator: Demodulator::new(),
            followed: None,
            coder: Coder::new(),
            playout,
            clear: ClearGate::default(),
        }
    }

    fn shut_out(&mut self, air_sample: f64) {
        let heard_at = air_sample as i64 / OVERSAMPLING as i64 + LATENCY as i64;
        self.clear.shut_from(heard_at - MUTE_MARGIN, self.playout.now());
    }

    fn end_call(&mut self, reason: StandbyReason) -> Option<Event> {
        self.clear.open_from(self.playout.now() + LATENCY as i64 + MUTE_MARGIN);
        self.followed.take().map(|_| Event::Standby(reason))
    }

    /// Starts to follow a call, and says why it cannot be played, if it cannot.
    fn begin_call(&mut self, call: Call, is_ours: bool, keys: &Keys) -> Option<Event> {
        let key = if is_ours { keys.verified(call) } else { Err(Event::Foreign(call)) };
        self.coder.restart();
        self.followed = Some(Followed {
            call,
            key: key.ok().cloned(),
            keystream: None,
            doubt: 0.0,
            is_wrong_key: false,
            frames: 0,
            frame_start: 0.0,
            has_news: false,
        });
        key.err()
    }

    fn hear(&mut self, heard: Heard, keys: &Keys) -> Result<Option<Event>, Alarm> {
        Ok(match heard {
            Heard::Preamble(start) => {
                self.shut_out(start);
                None
            }
            Heard::Frame { label, address, start, origin } => {
                let event = match origin {
                    Origin::Header => None,
                    Origin::Coasting => Some(Event::MissedSync),
                    Origin::Preamble | Origin::LateEntry => {
                        self.shut_out(start - (LATENCY * OVERSAMPLING) as f64);
                        self.begin_call(label.call(address), accepts(self.address, address), keys)
                    }
                };
                let Some(call) = &mut self.followed else { return Ok(None) };
                call.frame_start = start / OVERSAMPLING as f64;
                call.begin_frame(label, origin)?;
                event
            }
            Heard::Block { index, soft, noise_ratio } => {
                let Some(call) = &mut self.followed else { return Ok(None) };
                if let Some(keystream) = &mut call.keystream {
                    let mut block = soft.map(|value| value > 0.0);
                    apply(keystream, &mut block)?;
                    let due = call.frame_start
                        + FRAME_WAIT as f64
                        + (index as f64 - 1.0) * HOP as f64 * CODER_STEP;
                    self.playout.schedule(&self.coder.decode(&block), due);
                }
                call.call.snr_db = snr_db(noise_ratio);
                std::mem::take(&mut call.has_news).then_some(if call.is_wrong_key {
                    Event::WrongKey(call.call)
                } else {
                    Event::Sync(call.call)
                })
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
            latency_samples: LATENCY,
        }
    }

    fn forget(&mut self) {
        self.demodulator.forget();
        self.followed = None;
        self.clear.open_from(self.playout.now());
    }

    fn process(
        &mut self,
        mut air: &[f32],
        mut speech: &mut [f32],
        keys: &Keys,
        reports: &mut Reports,
    ) {
        while !air.is_empty() {
            let (step, rest) = air.split_at(self.demodulator.room().min(air.len()));
            let heard = self.demodulator.push(step);
            let first = self.playout.now();
            let (due, later) = speech.split_at_mut(
                (self.demodulator.now() as usize).div_ceil(OVERSAMPLING) - first as usize,
            );
            (air, speech) = (rest, later);
            self.playout.render(due);
            self.clear.report(first..self.playout.now(), reports);
            for heard in heard.into_iter().flatten() {
                let event = self.hear(heard, keys).unwrap_or_else(|alarm| {
                    self.followed = None;
                    Some(Event::Alarm(alarm))
                });
                reports.events(self.playout.now() - 1, [event]);
            }
        }
    }
}
