//! What a plugin and the layer round its wrapper tell each other.

use crate::params::Parameters;
use crate::status::State;
use nice_plug::prelude::Enum;
use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

/// As CLAP and VST3 both spell it.
pub const INFINITE_TAIL: u32 = u32::MAX;

/// Something that the host is to be told on its main thread.
#[derive(Clone, Copy)]
pub enum Notice {
    /// Saved state that is no parameter has changed.
    ProjectChanged,
    /// The latency has changed, or in CLAP, would change if the plugin were activated again.
    LatencyChanged,
}

type Messenger = Arc<dyn Fn(Notice) + Send + Sync>;

#[derive(Default)]
pub struct HostLink {
    /// Whether the block in hand is being rendered faster than real time.
    pub is_rendering: AtomicBool,
    /// Of the layout that the plugin was activated with.
    pub channels: AtomicUsize,
    /// Counts what the plugin has processed, since a wrapper that gives up leaves its input in place.
    pub processed_samples: AtomicUsize,
    pub latency_samples: AtomicU32,
    pub tail_samples: AtomicU32,
    state: AtomicUsize,
    parameters: OnceLock<Arc<Parameters>>,
    /// The audio thread never takes this lock.
    messenger: Mutex<Option<Messenger>>,
}

thread_local! {
    /// A wrapper builds its plugin with no arguments, so the link is handed over here.
    static WAITING: Cell<Option<Arc<HostLink>>> = const { Cell::new(None) };
}

impl HostLink {
    /// Builds a wrapper, and gives it with the link that its plugin has taken, and the plugin's parameters.
    pub(super) fn connect<Wrapper>(
        build: impl FnOnce() -> Wrapper,
    ) -> Option<(Wrapper, Arc<Self>, Arc<Parameters>)> {
        let link = Arc::<Self>::default();
        WAITING.set(Some(link.clone()));
        Some((build(), link.clone(), link.parameters.get()?.clone()))
    }

    /// For a plugin that is being built.
    pub fn take(parameters: &Arc<Parameters>) -> Arc<Self> {
        let link = WAITING.take().unwrap_or_default();
        link.parameters.get_or_init(|| parameters.clone());
        link
    }

    pub fn set_state(&self, state: State) {
        self.state.store(state.to_index(), Relaxed);
    }

    /// The place of the state among its parameter's values.
    pub(super) fn state_index(&self) -> usize {
        self.state.load(Relaxed)
    }

    pub(super) fn set_messenger(&self, messenger: Option<Messenger>) {
        *self.messenger.lock().unwrap_or_else(PoisonError::into_inner) = messenger;
    }

    pub fn tell_host(&self, notice: Notice) {
        // The host may call back before it returns, so the lock is not held meanwhile.
        let messenger = self.messenger.lock().unwrap_or_else(PoisonError::into_inner).clone();
        if let Some(messenger) = messenger {
            messenger(notice);
        }
    }
}
