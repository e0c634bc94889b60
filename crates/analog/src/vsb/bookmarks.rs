//! Where the periods of a recording lie on a DAW's timeline.

use super::PERIOD;
use super::period::Period;
use std::collections::VecDeque;

/// An hour of signal.
const MOST_MARKS: usize = 1200;

/// A period that has been played. Its positions are the timeline's, in speech samples.
#[derive(Clone, Copy)]
pub(super) struct Mark {
    pub period: Period,
    /// What its burst carried, by which the key is checked again.
    pub data: u128,
    /// Where its call ended, if that was within it.
    pub end: Option<f64>,
}

impl Mark {
    pub fn start(&self) -> f64 {
        self.period.position_of(0)
    }

    fn covers(&self, position: f64) -> bool {
        (self.start()..self.end.unwrap_or(self.period.position_of(PERIOD))).contains(&position)
    }
}

/// What a listener remembers of a timeline. It holds no key. The default has no room.
#[derive(Default)]
pub struct Bookmarks {
    /// The oldest first.
    marks: VecDeque<Mark>,
}

impl Bookmarks {
    /// With all the room that it will ever use.
    pub fn with_room() -> Self {
        Self { marks: VecDeque::with_capacity(MOST_MARKS) }
    }

    pub(super) fn add(&mut self, mut mark: Mark) {
        let header = mark.period.header;
        let is_same = |old: &Mark| {
            old.period.header.shares_period_with(&header) && old.covers(mark.start() + 1.0)
        };
        if let Some(old) = self.marks.iter().position(is_same).and_then(|at| self.marks.remove(at))
        {
            mark.end = old.end;
        }
        if self.marks.len() == self.marks.capacity() {
            self.marks.pop_front();
        }
        if self.marks.len() < self.marks.capacity() {
            self.marks.push_back(mark);
        }
    }

    /// The newest, since the audio under an older one may have been replaced.
    pub(super) fn covering(&self, position: f64) -> Option<Mark> {
        self.marks.iter().rfind(|mark| mark.covers(position)).copied()
    }

    /// The nearest whose call may have been going on at `position`.
    pub(super) fn nearest(&self, position: f64) -> Option<Mark> {
        let distance = |mark: &Mark| (mark.start() - position).abs();
        let may_reach = |mark: &&Mark| mark.end.is_none_or(|end| position < end);
        self.marks
            .iter()
            .filter(may_reach)
            .min_by(|a, b| distance(a).total_cmp(&distance(b)))
            .copied()
    }

    /// Notes that whatever call was going on at `position` ends there.
    pub(super) fn end_at(&mut self, position: f64) {
        for mark in self.marks.iter_mut().filter(|mark| mark.covers(position)) {
            mark.end = Some(position);
        }
    }

    pub(super) fn forget_at(&mut self, position: f64) {
        self.marks.retain(|mark| !mark.covers(position));
    }
}

impl std::fmt::Debug for Bookmarks {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Bookmarks").field("marks", &self.marks.len()).finish()
    }
}
