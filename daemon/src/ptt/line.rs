//! One radio's key line, on a thread that does nothing else.
//!
//! The radio is keyed only while a short lease keeps being renewed, so a supervisor that hangs
//! unkeys it too. An unkeying that fails is tried again for as long as the process lives.

use super::drivers::{self, Driver};
use crate::config::Ptt;
use anyhow::{Result, ensure};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Condvar, Mutex, MutexGuard, PoisonError, Weak};
use std::time::{Duration, Instant};

const LEASE: Duration = Duration::from_millis(500);
const RETRY: Duration = Duration::from_millis(200);
/// The state is sent again this often, which finds a broken link before it is needed.
const KEYED_REFRESH: Duration = Duration::from_secs(1);

static LINES: Mutex<Vec<Weak<Inner>>> = Mutex::new(Vec::new());
static IS_SHUTTING_DOWN: AtomicBool = AtomicBool::new(false);

#[derive(Default)]
struct State {
    lease_until: Option<Instant>,
    /// What the radio last acknowledged. `None` while that is unknown.
    confirmed: Option<bool>,
    fault: Option<String>,
    is_abandoned: bool,
    /// The lease ran out. Renewing it must not rekey the radio in the middle of a transmission.
    has_lapsed: bool,
}

impl State {
    fn wants_key(&self) -> bool {
        self.lease_until.is_some_and(|until| Instant::now() < until)
            && !IS_SHUTTING_DOWN.load(Ordering::SeqCst)
    }
}

#[derive(Default)]
struct Inner {
    state: Mutex<State>,
    changed: Condvar,
    has_radio: bool,
}

impl Inner {
    /// Never held across input or output.
    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn serve(&self, ptt: &Ptt) {
        let (mut driver, mut last_sent): (Option<Driver>, _) = (None, Instant::now());
        loop {
            let mut state = self.state();
            // After a fault, and at the start, the first thing sent is always "unkey".
            let wanted = state.wants_key() && state.confirmed.is_some();
            if state.confirmed == Some(wanted) && !(wanted && last_sent.elapsed() > KEYED_REFRESH) {
                if state.is_abandoned {
                    return;
                }
                drop(self.changed.wait_timeout(state, LEASE / 5));
                continue;
            }
            state.confirmed = state.confirmed.filter(|&is_keyed| is_keyed == wanted);
            drop(state);

            let send = |mut driver: Driver| driver(wanted).map(|()| driver);
            // A link that has been idle may have gone stale, so one failure earns a fresh one.
            let result = driver
                .take()
                .and_then(|old| send(old).ok())
                .map_or_else(|| drivers::open(ptt).and_then(send), Ok);
            let mut state = self.state();
            (state.confirmed, state.fault) = (
                result.is_ok().then_some(wanted),
                result.as_ref().err().map(|error| format!("{error:#}")),
            );
            drop(state);
            (driver, last_sent) = (result.ok(), Instant::now());
            if driver.is_none() {
                std::thread::sleep(RETRY);
            }
        }
    }
}

pub struct Line(Arc<Inner>);

impl Line {
    /// Unkeys the radio, in case an earlier process left it keyed.
    pub fn start(ptt: &Ptt) -> Self {
        let has_radio = ptt.ways() > 0;
        let (inner, ptt) = (Arc::new(Inner { has_radio, ..Inner::default() }), ptt.clone());
        let mut lines = LINES.lock().unwrap_or_else(PoisonError::into_inner);
        lines.retain(|line| line.strong_count() > 0);
        lines.push(Arc::downgrade(&inner));
        let served = inner.clone();
        std::thread::spawn(move || served.serve(&ptt));
        Self(inner)
    }

    /// Call it again and again to stay keyed.
    pub fn set(&self, is_keyed: bool) {
        let (mut state, now) = (self.0.state(), Instant::now());
        let was_keyed = state.lease_until.is_some();
        state.has_lapsed =
            is_keyed && self.0.has_radio && state.lease_until.is_some_and(|until| now >= until);
        if !state.has_lapsed {
            state.lease_until = is_keyed.then(|| now + LEASE);
        }
        if was_keyed != is_keyed {
            self.0.changed.notify_one();
        }
    }

    /// Whether the radio has acknowledged being keyed; `None` if that is unknown.
    pub fn is_keyed(&self) -> Option<bool> {
        self.0.state().confirmed
    }

    pub fn fault(&self) -> Option<String> {
        let state = self.0.state();
        state.fault.clone().or_else(|| state.has_lapsed.then(|| "the daemon stalled".into()))
    }
}

impl Drop for Line {
    fn drop(&mut self) {
        self.set(false);
        self.0.state().is_abandoned = true;
    }
}

/// Unkeys every radio for good, and waits a short while for them to confirm it.
pub fn unkey_all() -> Result<()> {
    IS_SHUTTING_DOWN.store(true, Ordering::SeqCst);
    let lines: Vec<_> = LINES
        .lock()
        .unwrap_or_else(PoisonError::into_inner)
        .iter()
        .filter_map(Weak::upgrade)
        .collect();
    lines.iter().for_each(|line| line.changed.notify_one());
    let is_safe = || lines.iter().all(|line| line.state().confirmed == Some(false));
    let deadline = Instant::now() + Duration::from_secs(3);
    while !is_safe() && Instant::now() < deadline {
        std::thread::sleep(Duration::from_millis(5));
    }
    ensure!(is_safe(), "a radio did not confirm that it is unkeyed; CHECK THE RADIO");
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_cm108_is_unkeyed_at_the_start_and_when_the_lease_is_not_renewed() {
        let device = tempfile::NamedTempFile::new().unwrap();
        let line = Line::start(&Ptt { cm108: Some(device.path().into()), ..Ptt::default() });
        let await_state = |is_keyed, is_renewing| {
            let reached = (0..2000).any(|_| {
                if is_renewing {
                    line.set(true);
                }
                std::thread::sleep(Duration::from_millis(5));
                line.is_keyed() == Some(is_keyed)
            });
            assert!(reached);
        };
        await_state(true, true);
        await_state(false, false);
        assert_eq!(
            std::fs::read(device.path()).unwrap(),
            [[0, 0, 0, 4, 0], [0, 0, 4, 4, 0], [0, 0, 0, 4, 0]].concat()
        );
    }
}
