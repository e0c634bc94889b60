//! Keeping in step with a transmission between its bursts, and through a missed one.
//!
//! Version 2's pilot steers the timing all the time, and reports a slip. Version 1's slip watch
//! only reports. Either way the period's alignment is changed, and the playback is cued to follow.
//!
//! If a burst is overdue, the next period is presumed from this one's header and clock. This is the
//! flywheel of a frame synchroniser, which coasts through one lost sync word but not a run of them:
//!
//! ```text
//! burst                heard     missed       missed       missed
//! with no pilot      │ played  │ presumed   │ call lost
//! with a pilot       │ played  │ presumed   │ presumed   │ presumed …
//! ```
//!
//! The pilot counts only if it is locked when the burst falls overdue. What seems a missed burst in
//! version 2 may be the wait before a closing one. So the speech is not trusted until the pilot is
//! heard again, and the miss is not reported until a closing burst would have come.

use super::{VsbListener, start_time};
use crate::vsb::Version;
use crate::vsb::known_call::{KnownCall, Lock};
use crate::vsb::pilot::PilotNews;
use crate::vsb::playback::Cue;
use voxveil_crypto::Alarm;
use voxveil_mode_core::{Event, StandbyReason};

impl VsbListener {
    pub(super) fn track(
        &mut self,
        Lock { cipher, period, .. }: &Lock,
        from: i64,
    ) -> Result<(), Alarm> {
        match period.header.version {
            Version::One => self.watch.begin_period(period, cipher, from),
            Version::Two => {
                let data = period.header.seal(cipher)?;
                self.pilot.begin_period(data, &period.alignment, from);
                self.trails.note(data, period.alignment);
                Ok(())
            }
        }
    }

    /// Whether the call that is followed has a pilot, and that is locked.
    pub(super) fn holds_pilot_of(&self, known: &KnownCall) -> bool {
        known.header.version == Version::Two && known.lock.is_some() && self.pilot.is_locked()
    }

    pub(super) fn on_missed_burst(&mut self) -> Result<Option<Event>, Alarm> {
        let now = self.path.now();
        let Some(mut known) = self.followed_call.take_if(|known| known.deadline() <= now) else {
            return Ok(None);
        };
        // A pilot that still fits is as good as a burst.
        known.missed = if self.holds_pilot_of(&known) { 1 } else { known.missed + 1 };
        known.presume_next();
        let is_lost = known.missed > 1;
        if let Some(lock) = known.lock.as_ref().filter(|_| !is_lost) {
            self.playback.cue(now, Cue::Play(lock.period));
            self.track(lock, 0)?;
            if lock.period.header.version == Version::Two {
                self.pilot.doubt(&lock.period.alignment, &mut self.readings);
            }
        }
        // Version 2's closing burst can come this much later than the burst that it stands in for.
        known.miss_report_due = Some(match known.header.version {
            Version::One => now,
            Version::Two => now + Version::Two.closing_lead(),
        });
        self.followed_call = Some(known);
        Ok(if is_lost { self.lose_call() } else { None })
    }

    pub(super) fn report_miss(&mut self) -> Option<Event> {
        let now = self.path.now();
        self.followed_call
            .as_mut()?
            .miss_report_due
            .take_if(|due| *due <= now)
            .map(|_| Event::MissedSync)
    }

    fn lose_call(&mut self) -> Option<Event> {
        let now = self.path.now();
        self.playback.cue(now, Cue::Stop);
        self.end_call(now - self.latency as i64, StandbyReason::Lost)
    }

    /// When the pilot or the slip watch next has something to do.
    pub(super) fn tracking_deadline(&self) -> i64 {
        match self.followed_call.as_ref().and_then(|known| known.lock.as_ref()) {
            Some(Lock { period, .. }) if period.header.version == Version::One => {
                self.watch.deadline(period)
            }
            Some(Lock { period, .. }) => self.pilot.deadline(&period.alignment),
            None => i64::MAX,
        }
    }

    /// Follows the timing between bursts.
    pub(super) fn track_on(&mut self) -> Result<Option<Event>, Alarm> {
        let now = self.path.now();
        if self.tracking_deadline() > now {
            return Ok(None);
        }
        let Some(KnownCall { start, lock: Some(lock), .. }) = &mut self.followed_call else {
            return Ok(None);
        };
        let period = &mut lock.period;
        let (late, from) = match period.header.version {
            Version::One => {
                let Some(slip) =
                    self.watch.step(&mut self.probe, period, &lock.cipher, &self.path.air, now)?
                else {
                    return Ok(None);
                };
                period.alignment = period.alignment.later_by(slip.late);
                (slip.late, slip.from)
            }
            Version::Two => {
                match self.pilot.step(&self.path.air, &mut period.alignment, &mut self.readings) {
                    PilotNews::Nothing => return Ok(None),
                    PilotNews::Gone => return Ok(self.lose_call()),
                    PilotNews::Slipped { late, from } => {
                        self.trails.realign(period.alignment);
                        (late, from)
                    }
                    PilotNews::Steered => {
                        self.playback.cue(now, Cue::Steer(period.number, period.alignment));
                        return Ok(None);
                    }
                }
            }
        };
        period.absorb(late);
        lock.has_slipped = true;
        *start = period.position_of(0) as i64;
        // On a file, the move can be made where the slip was, and not where it was found.
        let speech_samples =
            (from - period.header.version.gap()).max(0) as f64 * period.header.version.squeeze();
        let due = start_time(period) + speech_samples as i64;
        self.playback.cue(due.min(now), Cue::Play(*period));
        Ok(None)
    }
}
