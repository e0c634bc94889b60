//! The station's place in its fleet, and the amendments that are waiting for the disk.

use super::amendment::{self, Lesson};
use crate::protocol::CrewEvent;
use std::sync::Arc;
use std::time::Duration;
use voxveil_engine::Keyring;
use voxveil_fleet::{Fleet, FleetError, Register};
use voxveil_front_end::Callers;

pub const ROLLED_BACK: &str = "the keyring's file is from before the update that is in use; restart the daemon to go back to it";
/// More than the parts of the largest update.
const MOST_WAITING: usize = 300;
const RETRY: Duration = Duration::from_secs(10);
/// A restart loses no more than this of the time until a changeover.
const BETWEEN_COUNTS_S: u32 = 300;

#[derive(Default)]
pub struct Registry {
    /// As it was last on the disk.
    pub fleet: Option<Arc<Fleet>>,
    pub callers: Callers,
    /// The manager has ordered it.
    pub must_zeroize: bool,
    waiting: Vec<Lesson>,
    /// On their way to the disk, and kept to be tried again if it fails.
    writing: Vec<Lesson>,
    /// Set while the keyring cannot be written.
    retry_at: Option<Duration>,
    /// The time until the changeover has been counted up to here.
    counted_until: Duration,
}

impl Registry {
    pub fn own(&self) -> Result<&Fleet, FleetError> {
        self.fleet.as_deref().ok_or(FleetError::NoFleet)
    }

    /// Whether `keyring` is ours from before an update that we have taken.
    pub fn would_go_back_to(&self, keyring: &Keyring) -> bool {
        self.fleet
            .as_ref()
            .is_some_and(|ours| Fleet::of(keyring).is_ok_and(|new| new.is_behind(ours)))
    }

    /// Takes up the station's keyring, and gives what is to be told of it.
    pub fn follow(&mut self, now: Duration, keyring: &Keyring) -> Vec<CrewEvent> {
        let old = std::mem::replace(&mut self.fleet, Fleet::of(keyring).ok().map(Arc::new));
        self.callers = Callers::of(keyring);
        let Some(new) = &self.fleet else {
            *self = Self::default();
            return Vec::new();
        };
        let mut events = Vec::new();
        if old.as_ref().is_none_or(|old| old.update() != new.update()) {
            self.counted_until = now;
            let (update, key_id) = (new.update(), new.newest_id().get());
            events.extend(old.is_some().then_some(CrewEvent::UpdateTaken { update, key_id }));
        }
        if !new.is_renewing() && old.as_ref().is_some_and(|old| old.is_renewing()) {
            events.push(CrewEvent::EnrolmentRenewed);
        }
        if new.is_restored() && !old.is_some_and(|old| old.is_restored()) {
            events.push(CrewEvent::ManagerRestored { reason: FleetError::Restored.to_string() });
        }
        events
    }

    /// The keys are as the disk has them. The units are as they were last heard, so that the list agrees
    /// with the events however slow or full the disk is.
    pub fn register(&self) -> Result<Register, FleetError> {
        let stored = self.own()?;
        let mut heard = stored.clone();
        for lesson in self.writing.iter().chain(&self.waiting) {
            if matches!(lesson, Lesson::Report { .. } | Lesson::Call { .. }) {
                amendment::learn(&mut heard, lesson).ok();
            }
        }
        Ok(Register { units: heard.register().units, ..stored.register() })
    }

    pub fn learn(&mut self, lesson: Lesson) {
        if self.waiting.len() < MOST_WAITING && !self.waiting.contains(&lesson) {
            self.waiting.push(lesson);
        }
    }

    /// What is to be written now. Ask only when nothing else is being.
    pub fn take_due(&mut self, now: Duration) -> Option<Vec<Lesson>> {
        if self.retry_at.is_some_and(|at| now < at) {
            return None;
        }
        let fleet = self.fleet.as_ref()?;
        let seconds = (now - self.counted_until).as_secs() as u32;
        if fleet.changeover_in_s().is_some_and(|left| seconds >= left.min(BETWEEN_COUNTS_S)) {
            self.counted_until += Duration::from_secs(seconds.into());
            self.waiting.push(Lesson::CountDown { update: fleet.update(), seconds });
        }
        self.writing = std::mem::take(&mut self.waiting);
        Some(self.writing.clone()).filter(|due| !due.is_empty())
    }

    pub fn note_written(&mut self) {
        self.writing.clear();
        self.retry_at = None;
    }

    /// They are tried again. Says whether the failure is news.
    pub fn note_unwritten(&mut self, now: Duration) -> bool {
        let [failed, later] = [&mut self.writing, &mut self.waiting].map(std::mem::take);
        failed.into_iter().chain(later).for_each(|lesson| self.learn(lesson));
        self.retry_at.replace(now + RETRY).is_none()
    }
}
