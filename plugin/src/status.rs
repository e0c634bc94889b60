//! What the audio thread tells the editor, through wait-free queues.

use nice_plug::prelude::Enum;
use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use voxveil_engine::{Alarm, Call, KeyRef, Refusal};
use voxveil_front_end::Reception;

/// The state lamp, and the reason for it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Lamp {
    /// The host is not running the plugin, or Transmit is off.
    #[default]
    Idle,
    Bypassed,
    /// A console has asked for a transmission in the clear.
    SendingClear,
    Scrambled,
    /// Scrambled by a code, plain inversion or the 15-bit cipher.
    NoSecret,
    TimedOut,
    Searching,
    Locked,
    /// These three are calls that give no sound.
    ForAnotherUnit,
    PoorSignal,
    Data,
    /// Two stations are transmitting at once.
    Double,
    NoKey(Option<KeyRef>),
    WrongKey,
    WrongCode,
    Refused(Refusal),
    Alarm(Alarm),
    /// The engine could not be built.
    Broken,
}

/// The lamp as a host can read it. Projects refer to the order: new states go at the end.
#[derive(Enum, Clone, Copy, Debug, PartialEq)]
pub enum State {
    Idle,
    Scrambled,
    #[name = "No secret"]
    NoSecret,
    Clear,
    Searching,
    Locked,
    #[name = "No key"]
    NoKey,
    Refused,
    #[name = "Timed out"]
    TimedOut,
    Alarm,
    #[name = "Cannot run"]
    CannotRun,
}

impl From<Lamp> for State {
    fn from(lamp: Lamp) -> Self {
        match lamp {
            Lamp::Idle => Self::Idle,
            Lamp::Bypassed | Lamp::SendingClear => Self::Clear,
            Lamp::Scrambled => Self::Scrambled,
            Lamp::NoSecret => Self::NoSecret,
            Lamp::TimedOut => Self::TimedOut,
            Lamp::Searching
            | Lamp::ForAnotherUnit
            | Lamp::PoorSignal
            | Lamp::Data
            | Lamp::Double => Self::Searching,
            Lamp::Locked => Self::Locked,
            Lamp::NoKey(_) | Lamp::WrongKey | Lamp::WrongCode => Self::NoKey,
            Lamp::Refused(_) => Self::Refused,
            Lamp::Alarm(_) => Self::Alarm,
            Lamp::Broken => Self::CannotRun,
        }
    }
}

impl Lamp {
    pub fn of(reception: Reception, uses_code: bool) -> Self {
        match reception {
            Reception::Foreign(Call { individual: Some(true), .. }) => Self::ForAnotherUnit,
            Reception::Standby | Reception::Foreign(_) => Self::Searching,
            Reception::PoorSignal(_) => Self::PoorSignal,
            // A `sealed` message. Anyone can send an open one, so it must not look like a private call.
            Reception::Locked(Call { data: Some(true), grade: Some(_), .. }) => Self::Data,
            Reception::Locked(_) => Self::Locked,
            Reception::WrongKey(_) if uses_code => Self::WrongCode,
            Reception::WrongKey(_) => Self::WrongKey,
            Reception::NoKey(call) => Self::NoKey(call.key),
            Reception::Refused(reason, _) => Self::Refused(reason),
            Reception::Alarm(alarm) => Self::Alarm(alarm),
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Status {
    pub lamp: Lamp,
    /// The latest call heard, while it lasts.
    pub far_end: Option<Call>,
    /// Whether it is descrambling on a track that was sending with clear speech forbidden.
    pub is_clear_held_back: bool,
    /// Whether bypass or a console is asking for clear speech, which is forbidden.
    pub is_clear_refused: bool,
    pub sample_rate_hz: u32,
    pub latency_samples: usize,
}

/// The audio thread's end.
pub struct Reporter {
    is_watched: Arc<AtomicBool>,
    statuses: HeapProd<Status>,
    reported: Option<Status>,
    lamp: Lamp,
    scope: HeapProd<[f32; 2]>,
}

/// The editor's end.
pub struct Monitor {
    is_watched: Arc<AtomicBool>,
    statuses: HeapCons<Status>,
    pub status: Status,
    scope: HeapCons<[f32; 2]>,
}

pub fn connect() -> (Reporter, Monitor) {
    let is_watched = Arc::new(AtomicBool::new(false));
    let (statuses_in, statuses) = HeapRb::new(16).split();
    let (scope_in, scope) = HeapRb::new(1 << 15).split();
    let reporter = Reporter {
        is_watched: is_watched.clone(),
        statuses: statuses_in,
        reported: None,
        lamp: Lamp::Idle,
        scope: scope_in,
    };
    (reporter, Monitor { is_watched, statuses, status: Status::default(), scope })
}

impl Reporter {
    pub fn state(&self) -> State {
        self.lamp.into()
    }

    pub fn report(&mut self, status: Status, input: &[f32], output: &[f32]) {
        self.lamp = status.lamp;
        if self.reported != Some(status) && self.statuses.try_push(status).is_ok() {
            self.reported = Some(status);
        }
        if self.is_watched.load(Ordering::Relaxed) {
            self.scope.push_iter(input.iter().zip(output).map(|(&input, &output)| [input, output]));
        }
    }
}

impl Monitor {
    /// Audio is copied for the editor only while it is open.
    pub fn set_watching(&self, is_watching: bool) {
        self.is_watched.store(is_watching, Ordering::Relaxed);
    }

    /// Updates the status, and gives the input and the output since the last call.
    pub fn poll(&mut self) -> [Vec<f32>; 2] {
        self.status = self.statuses.pop_iter().last().unwrap_or(self.status);
        let (input, output) = self.scope.pop_iter().map(|[input, output]| (input, output)).unzip();
        [input, output]
    }
}
