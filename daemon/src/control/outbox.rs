//! What is waiting to be sent to one client.
//!
//! The host never waits for a client, and never drops a reply. So a client that is slow to read is
//! held up at the other end: no more of its requests are taken until it has caught up.

use crate::protocol::{Reply, to_line};
use serde::Serialize;
use std::sync::Arc;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

const MOST_WAITING_EVENTS: usize = 256;
const MOST_WAITING_REPLY_BYTES: usize = 4 << 20;
/// What a reply counts for while it is still being worked on.
const AWAITED_BYTES: usize = 16 << 10;

/// A part of a total, until it is dropped.
struct Share(Arc<AtomicUsize>, usize);

impl Share {
    fn of(total: &Arc<AtomicUsize>, part: usize) -> Self {
        total.fetch_add(part, Relaxed);
        Self(total.clone(), part)
    }
}

impl Drop for Share {
    fn drop(&mut self) {
        self.0.fetch_sub(self.1, Relaxed);
    }
}

enum Content {
    Line(String),
    /// A reply that is still being worked on. What follows it waits, so replies keep their order.
    Awaited(Receiver<Reply>),
}

pub struct Outgoing {
    content: Content,
    _share: Share,
}

impl Outgoing {
    /// Gives itself back if its reply does not come within `patience`.
    pub fn into_line(self, patience: Duration) -> Result<String, Self> {
        match self.content {
            Content::Line(line) => Ok(line),
            Content::Awaited(ref reply) => match reply.recv_timeout(patience) {
                Err(RecvTimeoutError::Timeout) => Err(self),
                done => Ok(to_line(&done.unwrap_or(Reply::refusal("the daemon is stopping")))),
            },
        }
    }
}

/// The way to one client. Nothing that is put in it waits.
#[derive(Clone)]
pub struct Outbox {
    queue: Sender<Outgoing>,
    events: Arc<AtomicUsize>,
    reply_bytes: Arc<AtomicUsize>,
}

impl Outbox {
    pub fn open() -> (Self, Receiver<Outgoing>) {
        let (queue, outgoing) = mpsc::channel();
        (Self { queue, events: Arc::default(), reply_bytes: Arc::default() }, outgoing)
    }

    /// Says whether there was room.
    pub fn send_event(&self, event: &impl Serialize) -> bool {
        self.events.load(Relaxed) < MOST_WAITING_EVENTS
            && self.add(Share::of(&self.events, 1), Content::Line(to_line(event)))
    }

    pub fn reply(&self, reply: &Reply) {
        let line = to_line(reply);
        self.add(Share::of(&self.reply_bytes, line.len()), Content::Line(line));
    }

    /// Keeps a place for a reply.
    pub fn reply_later(&self) -> Sender<Reply> {
        let (sender, reply) = mpsc::channel();
        self.add(Share::of(&self.reply_bytes, AWAITED_BYTES), Content::Awaited(reply));
        sender
    }

    /// Whether the client's next request should wait.
    pub fn is_behind(&self) -> bool {
        self.reply_bytes.load(Relaxed) > MOST_WAITING_REPLY_BYTES
    }

    fn add(&self, share: Share, content: Content) -> bool {
        self.queue.send(Outgoing { content, _share: share }).is_ok()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn replies_are_all_kept_and_hold_a_client_up_while_events_are_cut_off() {
        let (outbox, outgoing) = Outbox::open();
        let reply = Reply::refusal("x".repeat(1000));
        (0..5000).for_each(|_| outbox.reply(&reply));
        assert!(outbox.is_behind());
        assert_eq!((0..300).filter(|n| outbox.send_event(n)).count(), MOST_WAITING_EVENTS);
        outbox.reply(&reply);
        assert_eq!(outgoing.try_iter().count(), 5001 + MOST_WAITING_EVENTS);
        assert!(!outbox.is_behind() && outbox.send_event(&0));

        (0..5000).for_each(|_| outbox.reply(&reply));
        drop(outgoing);
        assert!(!outbox.is_behind(), "a client that has gone is waited for");
    }
}
