//! What the audio thread tells the editor, through wait-free queues.

use ringbuf::traits::{Consumer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use voxveil_engine::{Alarm, Call, KeyRef};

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
    Searching,
    Locked,
    NoKey(Option<KeyRef>),
    WrongKey,
    Alarm(Alarm),
    /// The engine could not be built.
    Broken,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Status {
    pub lamp: Lamp,
    /// The latest call heard, while it lasts.
    pub far_end: Option<Call>,
    /// Whether the chosen key differs from the one on the air.
    pub is_key_change_waiting: bool,
    pub sample_rate_hz: u32,
    pub latency_samples: usize,
}

/// The audio thread's end.
pub struct Reporter {
    is_watched: Arc<AtomicBool>,
    statuses: HeapProd<Status>,
    reported: Option<Status>,
    scope: HeapProd<[f32; 2]>,
}

/// The editor's end.
pub struct Monitor {
    is_watched: Arc<AtomicBool>,
    statuses: HeapCons<Status>,
    pub status: Status,
    scope: HeapCons<[f32; 2]>,
}

pub fn channel() -> (Reporter, Monitor) {
    let is_watched = Arc::new(AtomicBool::new(false));
    let (statuses_in, statuses) = HeapRb::new(16).split();
    let (scope_in, scope) = HeapRb::new(1 << 15).split();
    let reporter = Reporter {
        is_watched: is_watched.clone(),
        statuses: statuses_in,
        reported: None,
        scope: scope_in,
    };
    (reporter, Monitor { is_watched, statuses, status: Status::default(), scope })
}

impl Reporter {
    pub fn report(&mut self, status: Status, input: &[f32], output: &[f32]) {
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
