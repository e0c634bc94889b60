//! The station's keyring: taking up what its file holds, and erasing it.

use super::Station;
use super::channel::Channel;
use super::jobs::{Finding, Job, Purpose, Ticket};
use super::registry::ROLLED_BACK;
use crate::protocol::{Reply, StationEvent};
use anyhow::Result;
use voxveil_engine::{Entry, Keyring};
use voxveil_front_end::Stamp;

impl Station {
    /// Says whether the engines need it. A running station never goes back to before an update.
    pub(super) fn set_keyring(&mut self, keyring: Keyring) -> bool {
        if self.registry.would_go_back_to(&keyring) {
            self.refuse_keyring(ROLLED_BACK.into());
            return false;
        }
        let old = std::mem::replace(&mut self.keyring, keyring);
        self.keyring.pretend_today_is(self.now.date);
        self.keyring_trouble = None;
        self.scribe.follow_keyring(&self.keyring);
        for event in self.registry.follow(self.now.elapsed, &self.keyring) {
            self.report_to_sealed(event);
        }
        // A fleet's keyring is written whenever a unit is heard.
        let place = |keys: &Keyring| keys.membership().map(|own| (own.unit, own.sending_id));
        let terms = |entry: &Entry| entry.key.terms();
        place(&old).is_none()
            || place(&old) != place(&self.keyring)
            || !old.entries().eq(self.keyring.entries())
            || !old.entries().map(terms).eq(self.keyring.entries().map(terms))
    }

    fn refuse_keyring(&mut self, reason: String) {
        self.keyring_trouble = Some(reason.clone());
        self.report_to_all(StationEvent::KeyringUnreadable { reason });
    }

    pub(super) fn change_keyring(&mut self, keyring: Keyring) {
        if self.set_keyring(keyring) {
            self.channels.iter_mut().for_each(Channel::notice_new_keyring);
        }
    }

    /// Has the keyring read again once it is no longer as it was at `since`.
    pub(super) fn watch_keyring(&mut self, since: Stamp) {
        self.stop_watching_keyring();
        let source = self.config.keys.clone();
        self.jobs.start(Purpose::Watch, None, Some(Job::WatchKeyring { source, since }));
    }

    pub(super) fn stop_watching_keyring(&mut self) {
        self.jobs.overtake(self.now.elapsed, |purpose| matches!(purpose, Purpose::Watch));
    }

    pub(super) fn take_up(&mut self, read: Result<Keyring>, stamp: Stamp) {
        let zeroized = self.channels.iter().filter(|channel| channel.is_zeroized()).count();
        match read {
            Ok(keyring) if keyring.is_empty() => {
                if zeroized < self.channels.len() {
                    return self.start_zeroize(None, None, stamp);
                }
            }
            Ok(keyring) => self.change_keyring(keyring),
            Err(error) if self.config.needs_keys() || zeroized > 0 => {
                let reason = format!("the keys are still the old ones: {}", crate::explain(&error));
                self.refuse_keyring(reason);
            }
            Err(_) => {}
        }
        self.watch_keyring(stamp);
    }

    pub(super) fn erase_keyring(&mut self, ticket: Option<Ticket>) {
        let erasing = Job::EraseKeyring(self.config.keys.keyring.clone());
        self.start_zeroize(ticket, Some(erasing), Stamp::default());
    }

    /// Erases the keys in memory. Once any `erasing` has emptied the file, that is watched from `stamp`.
    fn start_zeroize(&mut self, ticket: Option<Ticket>, erasing: Option<Job>, stamp: Stamp) {
        let reads_keys = |purpose: &Purpose| {
            matches!(purpose, Purpose::Watch | Purpose::Reload | Purpose::ReadRecord(_))
                || purpose.amends_keyring()
        };
        self.jobs.overtake(self.now.elapsed, reads_keys);
        self.patches.part(&mut self.channels, None, Some("the keys were zeroized"));
        self.set_keyring(Keyring::default());
        self.scribe.forget_key();
        self.config.keys.given = None;
        self.channels.iter_mut().for_each(Channel::forget_keys);
        let purpose = Purpose::Zeroize { are_lanes_gone: self.workshop.mark(), stamp };
        self.jobs.start(purpose, ticket, erasing);
    }

    pub(super) fn finish_zeroize(
        &mut self,
        erased: Result<Finding>,
        stamp: Stamp,
    ) -> Result<Reply> {
        self.report_to_all(StationEvent::Zeroized);
        // Keys that may still be on a disk come back only by a reload.
        if let Finding::Warning(warning) = erased? {
            return Ok(Reply::warning([warning]));
        }
        self.watch_keyring(stamp);
        Ok(Reply::DONE)
    }
}
