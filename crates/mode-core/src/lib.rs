//! What every mode has in common: the traits of its two ends, the events that they report, and the
//! gates through which a listener gets keys and passes clear speech.
//!
//! A mode works at its own fixed sample rates. The engine wraps it with rate conversion, level
//! control and key checks.
//!
//! This crate is internal to Voxveil. Programs should use `voxveil-engine`.

mod admission;
mod clear;
mod event;
mod grade;
mod replay;

pub use admission::{Admission, Clock, Policy};
pub use clear::ClearGate;
pub use event::{Call, Event, KeyRef, Refusal, StandbyReason};
pub use grade::Grade;
pub use replay::{MOST_REMEMBERED, Played, Session};
use std::collections::VecDeque;
use voxveil_crypto::{Alarm, Key, KeyId};

/// The sample rate of speech inside every keyed mode.
pub const SPEECH_RATE_HZ: u32 = 8000;

/// The most speech samples that a mode is given or asked for at once.
pub const MAX_BLOCK: usize = 1024;

/// The longest slip that a listener follows, in speech samples: 60 ms, and a little to spare. A
/// slip is a stretch of time that a jitter buffer or a sound card has dropped or put in.
pub const MAX_SLIP: usize = 500;

/// The longest lead-in, in speech samples: 1.5 s.
pub const MAX_LEAD_IN: usize = 12_000;

/// How far a listener on a file goes back for the start of a call, in speech samples: one period
/// of rolling code, and time to make sense of it.
pub const LOOK_BACK: usize = 26_000;

/// A mode's sample rates and delay.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Timing {
    /// The rate on the operator's side.
    pub speech_rate_hz: u32,
    /// Samples on the radio's side for each sample of speech.
    pub oversampling: usize,
    /// The delay from input to output, in speech samples.
    pub latency_samples: usize,
}

/// A verified key and fresh randomness: all that one transmission needs.
pub struct CallKey<'a> {
    /// The key.
    pub key: &'a Key,
    /// Its number.
    pub id: KeyId,
    /// Never zero, and never used before.
    pub nonce: u64,
    /// The time of day, or 0 if there is none to send.
    pub unix_seconds: u32,
    /// If the key is a fleet's: our number in that fleet.
    pub unit: Option<u16>,
}

/// The sending end of a mode. No method allocates, locks or panics, except that a vocoder with no
/// thread of its own, or with a host that is rendering, allocates and locks.
pub trait Sender: Send {
    /// Fixed for the sender's life.
    fn timing(&self) -> Timing;

    /// Begins a transmission at the next sample. Any earlier one is cut off.
    /// A keyed mode that is given no key stays silent.
    fn start(&mut self, call_key: Option<CallKey>) -> Result<(), Alarm>;

    /// For how many samples the next transmission sends only its lead-in. It must be given silence
    /// meanwhile, and must not be stopped.
    fn lead_in(&self) -> usize {
        0
    }

    /// By how many samples, beyond its latency, the next transmission's speech is put off.
    fn speech_lag(&self) -> f64 {
        self.lead_in() as f64
    }

    /// Begins a call that is **not encrypted**, if the mode has such calls, and says whether it has.
    fn start_unencrypted(&mut self) -> bool {
        false
    }

    /// Drops anything that is queued from outside, which a later call must not carry.
    fn discard_queued(&mut self) {}

    /// Says that the speech has ended. The sender finishes in its own time.
    fn stop(&mut self);

    /// Has it finish as soon as a live listener allows, from now on.
    fn close_promptly(&mut self) {}

    /// Whether any of a transmission is still to come out.
    fn is_busy(&self) -> bool;

    /// Whether the transmission can take no more speech, so that another must follow it.
    fn is_spent(&self) -> bool {
        false
    }

    /// Whether the host is rendering faster than real time, so that waiting is allowed.
    fn set_rendering(&mut self, _is_rendering: bool) {}

    /// Turns speech into signal: `air` is `oversampling` times as long as `speech`.
    ///
    /// After an alarm the sender is idle, and the caller must discard `air`.
    fn process(&mut self, speech: &[f32], air: &mut [f32]) -> Result<(), Alarm>;
}

/// The receiving end of a mode, under the same rules as a [`Sender`].
pub trait Listener: Send {
    /// Fixed for the listener's life.
    fn timing(&self) -> Timing;

    /// Whether the host is rendering faster than real time, so that waiting is allowed.
    fn set_rendering(&mut self, _is_rendering: bool) {}

    /// Drops the call that is being followed, without a report.
    fn forget(&mut self) {}

    /// Says that the air has jumped, and that speech sample `n` now lies at `n + offset` on a timeline;
    /// or with `None`, that it runs on, but on none. Gives whether the listener makes use of that.
    fn locate(&mut self, _offset: Option<f64>) -> bool {
        false
    }

    /// For how many speech samples its call has come through so well that no other could have been heard.
    /// It is zero within half a second of any disturbance, and always in a mode that cannot tell.
    fn undisturbed_samples(&self) -> usize {
        0
    }

    /// Turns signal into speech. Speech sample `n` falls due with air sample `n * oversampling`,
    /// and `speech` has room for just the samples that fall due in `air`.
    fn process(
        &mut self,
        air: &[f32],
        speech: &mut [f32],
        admission: &mut Admission,
        reports: &mut Reports,
    );
}

/// Something that a listener tells its receiver, or a sequencer its transmitter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Report {
    /// For the user.
    Event(Event),
    /// Whether the input, delayed by the latency, should go to the output as it is. In a transmitter
    /// this sends **clear speech**, so only the sequencer may report it, and no sender is given a way to.
    PassClear(bool),
    /// A transmission is about to start for the console's function tone of this frequency.
    RemotePtt(u16),
}

/// Reports in order of time, each with the number of the speech sample that it belongs to.
pub struct Reports(VecDeque<(i64, Report)>);

impl Default for Reports {
    fn default() -> Self {
        Self(VecDeque::with_capacity(64))
    }
}

impl Reports {
    /// Adds a report. Far more fit than one block can cause; past that, it is dropped.
    pub fn push(&mut self, sample: i64, report: Report) {
        if self.0.len() < self.0.capacity() {
            self.0.push_back((sample, report));
        }
    }

    /// Adds an event.
    pub fn event(&mut self, sample: i64, event: Event) {
        self.push(sample, Report::Event(event));
    }

    /// Adds those of `events` that happened.
    pub fn events<const N: usize>(&mut self, sample: i64, events: [Option<Event>; N]) {
        events.into_iter().flatten().for_each(|event| self.event(sample, event));
    }

    /// Takes the oldest report.
    pub fn pop(&mut self) -> Option<(i64, Report)> {
        self.0.pop_front()
    }

    /// Takes every report.
    pub fn drain(&mut self) -> impl Iterator<Item = (i64, Report)> {
        self.0.drain(..)
    }
}
