//! Messages that are waiting for the air, and when each may go.
//!
//! Stations share one channel with each other and with people. So a message waits for a quiet spell,
//! whose length depends on its haste; and turns are timed by a clock that stops while anyone speaks,
//! so that a long call does not leave everyone's turn overdue at once.

use super::backoff::Backoff;
use std::collections::BTreeMap;
use std::time::Duration;
use voxveil_fleet::Packet;

/// Long enough for the last sender's squelch tail, and too short for anyone else to start.
const QUIET_BEFORE_AN_ANSWER: Duration = Duration::from_millis(300);
/// A person who wants to reply has started by then.
const QUIET_BEFORE_NEWS: Duration = Duration::from_millis(1000);
pub const MOST_QUIET_JITTER: Duration = Duration::from_millis(900);
/// An emergency's repeat lets people talk for this long, and then goes over them.
const MOST_URGENT_WAIT: Duration = Duration::from_secs(20);
/// An answer that could not be sent in this time is of no more use.
const ANSWER_LIFE: Duration = Duration::from_secs(60);
const MOST_WAITING: usize = 64;

/// What a message is about. One that is higher in this list goes first, and there is one of each at most.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Topic {
    Emergency,
    /// Of this unit's emergency.
    Acknowledgement(u16),
    /// This unit's emergency, passed on by the manager.
    Relay(u16),
    Complaint,
    /// To this unit.
    Receipt(u16),
    Order(u16),
    Report,
    /// This unit's new enrolment.
    Grant(u16),
    /// The answer to this unit's check-in.
    Noted(u16),
    Changeover,
    Text,
    /// A part of an update, or a roll call.
    Round,
    CheckIn,
    Clock(u16),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Haste {
    /// Over anyone, and in place of our own speech.
    AtOnce,
    Urgent,
    /// Its turn is its own.
    Answer,
    /// Others may answer too, and it lets the channel be quiet this much longer for them.
    InTurn(Duration),
    /// Before the radio is unkeyed from our own call, or else as an answer.
    AfterSpeech,
    Unasked,
}

#[derive(Clone)]
pub struct Post {
    /// They go out in one keying.
    pub packets: Vec<Packet>,
    pub to: Option<u16>,
    haste: Haste,
    /// By the clock of turns.
    due_at: Duration,
    has_delay: bool,
    put_at: Duration,
}

/// How the channel stands.
#[derive(Clone, Copy)]
pub struct Air {
    pub is_able: bool,
    /// We are transmitting, or about to.
    pub is_ours: bool,
    pub is_our_speech: bool,
    /// Our own call is sending its last.
    pub is_closing: bool,
    pub is_busy: bool,
    /// Someone is speaking, we or another.
    pub has_speech: bool,
}

#[derive(Clone)]
pub struct Outbox {
    posts: BTreeMap<Topic, Post>,
    sending: Option<(Topic, Post)>,
    now: Duration,
    /// The clock of turns.
    pub free_time: Duration,
    quiet_since: Duration,
    /// Drawn anew for each quiet spell.
    pub jitter: Option<Duration>,
    /// After a transmission has failed or been stopped, so that the radio is not keyed over and over.
    setbacks: Backoff,
}

impl Default for Outbox {
    fn default() -> Self {
        let (posts, sending, now, free_time, quiet_since, jitter) = Default::default();
        Self {
            posts,
            sending,
            now,
            free_time,
            quiet_since,
            jitter,
            setbacks: Backoff::new(10, 600),
        }
    }
}

impl Outbox {
    pub fn follow(&mut self, now: Duration, air: Air) {
        let step = now - std::mem::replace(&mut self.now, now);
        if !air.has_speech {
            self.free_time += step;
        }
        if air.is_busy || air.is_ours {
            (self.quiet_since, self.jitter) = (now, None);
            // Random delays would be wasted if they all ran out behind the same transmission.
            let drawn = self
                .posts
                .values_mut()
                .filter(|post| post.has_delay && post.haste == Haste::Unasked);
            drawn.filter(|_| !air.has_speech).for_each(|post| post.due_at += step);
        }
        let is_answer = |topic: &Topic| {
            matches!(
                topic,
                Topic::Relay(_)
                    | Topic::Complaint
                    | Topic::Receipt(_)
                    | Topic::Noted(_)
                    | Topic::Clock(_)
            )
        };
        self.posts.retain(|topic, post| !is_answer(topic) || now - post.put_at < ANSWER_LIFE);
    }

    /// It takes the place of any on that topic that is waiting.
    pub fn put(
        &mut self,
        topic: Topic,
        packets: Vec<Packet>,
        haste: Haste,
        delay: Duration,
    ) -> Option<&mut Post> {
        let post = Post {
            packets,
            to: None,
            haste,
            due_at: self.free_time + delay,
            has_delay: !delay.is_zero(),
            put_at: self.now,
        };
        self.posts.insert(topic, post);
        if self.posts.len() > MOST_WAITING {
            self.posts.pop_last();
        }
        self.posts.get_mut(&topic)
    }

    pub fn waiting(&mut self, topic: Topic) -> Option<&mut Post> {
        self.posts.get_mut(&topic)
    }

    /// Whether it was put in with a delay, as something that another station may say first.
    pub fn is_putting_off(&self, topic: Topic) -> bool {
        self.posts.get(&topic).is_some_and(|post| post.has_delay)
    }

    /// Whether it is waiting, or going out.
    pub fn has(&self, topic: Topic) -> bool {
        self.posts.contains_key(&topic) || self.sending() == Some(topic)
    }

    /// One that is going out is finished, but counts for nothing.
    pub fn withdraw(&mut self, topic: Topic) {
        self.posts.remove(&topic);
        self.sending.take_if(|(ours, _)| *ours == topic);
    }

    pub fn is_empty(&self) -> bool {
        self.posts.is_empty()
    }

    pub fn sending(&self) -> Option<Topic> {
        self.sending.as_ref().map(|(topic, _)| *topic)
    }

    /// What is to go out now. Say what comes of it, with [`finish`](Self::finish).
    pub fn start(&mut self, air: Air) -> Option<(Topic, Post)> {
        let (&topic, _) =
            self.posts.iter().find(|(topic, post)| self.may_go(**topic, post, air))?;
        self.put_back();
        self.sending = self.posts.remove_entry(&topic);
        self.sending.clone()
    }

    fn may_go(&self, topic: Topic, post: &Post, air: Air) -> bool {
        let quiet_for = (!air.is_busy && !air.is_ours).then(|| self.now - self.quiet_since);
        let has_had = |quiet: Duration| quiet_for >= Some(quiet);
        let is_due = self.free_time >= post.due_at
            && (topic == Topic::Emergency || self.setbacks.is_over(self.now));
        air.is_able
            && is_due
            && match post.haste {
                Haste::AtOnce => self.sending() != Some(Topic::Emergency),
                _ if self.sending.is_some() => false,
                Haste::Urgent => {
                    has_had(QUIET_BEFORE_AN_ANSWER)
                        || !air.is_ours && self.now - post.put_at > MOST_URGENT_WAIT
                }
                Haste::Answer => has_had(QUIET_BEFORE_AN_ANSWER),
                Haste::InTurn(wait) => has_had(QUIET_BEFORE_AN_ANSWER + wait),
                Haste::AfterSpeech => air.is_closing || has_had(QUIET_BEFORE_AN_ANSWER),
                Haste::Unasked => {
                    has_had(QUIET_BEFORE_NEWS + self.jitter.unwrap_or(MOST_QUIET_JITTER))
                }
            }
    }

    /// Gives the topic of a message that is done with.
    pub fn finish(&mut self, ending: Ending) -> Option<Topic> {
        match ending {
            Ending::Whole => self.setbacks.reset(),
            Ending::GaveWay => self.put_back(),
            // An emergency has its own time for trying again.
            Ending::CutOff if self.sending() == Some(Topic::Emergency) => {}
            Ending::CutOff => {
                self.setbacks.start(self.now);
                self.put_back();
            }
        }
        self.sending.take().map(|(topic, _)| topic)
    }

    fn put_back(&mut self) {
        if let Some((topic, post)) = self.sending.take() {
            self.posts.entry(topic).or_insert(post);
        }
    }
}

/// How a message's transmission ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Ending {
    Whole,
    /// To our own operator.
    GaveWay,
    CutOff,
}
