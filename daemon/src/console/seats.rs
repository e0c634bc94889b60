//! The WebSockets that are open. Each way in has seats of its own, which no other can fill.

use crate::lock;
use crate::protocol::Role;
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Weak};

/// A page has one, and up to four more for slow requests.
const MOST_FOR_A_PASS: usize = 8;
const MOST_OWN: usize = 16;
/// With latecomers, each of which is gone in a moment.
const MOST_OWN_IN_ALL: usize = 2 * MOST_OWN;

/// It is free again once it is dropped.
#[derive(Default)]
pub struct Seat {
    is_dismissed: AtomicBool,
    /// The higher, the more lately its page has been heard from.
    heard: AtomicU64,
}

impl Seat {
    pub fn note_heard(&self) {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        self.heard.store(COUNT.fetch_add(1, Ordering::Relaxed), Ordering::Relaxed);
    }

    pub fn is_dismissed(&self) -> bool {
        self.is_dismissed.load(Ordering::SeqCst)
    }
}

/// By the digest of each pass; `None` is for the station's own address.
#[derive(Default)]
pub struct Seats(Mutex<BTreeMap<Option<String>, Vec<Weak<Seat>>>>);

impl Seats {
    /// `None` if there is no room.
    pub fn take_own(&self) -> Option<(Arc<Seat>, Role)> {
        self.among(None, |taken| {
            let role = if taken.len() < MOST_OWN { Role::Admin } else { Role::Latecomer };
            (taken.len() < MOST_OWN_IN_ALL).then(|| (add(taken), role))
        })
    }

    /// The longest silent makes way, since a phone that changes networks leaves its sockets open.
    pub fn take(&self, pass: &str) -> Arc<Seat> {
        self.among(Some(pass), |taken| {
            taken.sort_by_cached_key(|seat| {
                seat.upgrade().map(|it| it.heard.load(Ordering::Relaxed))
            });
            taken.drain(..(taken.len() + 1).saturating_sub(MOST_FOR_A_PASS)).for_each(dismiss);
            add(taken)
        })
    }

    pub fn dismiss(&self, pass: &str) {
        lock(&self.0).remove(&Some(pass.into())).into_iter().flatten().for_each(dismiss);
    }

    fn among<T>(&self, pass: Option<&str>, work: impl FnOnce(&mut Vec<Weak<Seat>>) -> T) -> T {
        let mut all = lock(&self.0);
        let taken = all.entry(pass.map(String::from)).or_default();
        taken.retain(|seat| seat.strong_count() > 0);
        work(taken)
    }
}

fn add(taken: &mut Vec<Weak<Seat>>) -> Arc<Seat> {
    let seat = Arc::<Seat>::default();
    seat.note_heard();
    taken.push(Arc::downgrade(&seat));
    seat
}

fn dismiss(seat: Weak<Seat>) {
    seat.upgrade().inspect(|seat| seat.is_dismissed.store(true, Ordering::SeqCst));
}
