//! Version 2 on an edited track, where one clip follows another.
//!
//! On the air, a pilot that stops fitting has faded or slipped, and is waited for. Here it has been cut,
//! and what follows may be any part of any call. Periods are so alike that the tracker could take up the
//! wrong one. So the call ends at the cut, and the next clip is found afresh and played back to there.

use super::VsbListener;
use crate::vsb::known_call::KnownCall;
use crate::vsb::playback::Cue;
use crate::vsb::{PERIOD, Version};
use voxveil_mode_core::{Event, StandbyReason};

impl VsbListener {
    /// Our sample at which the clip that is being played has ended, if that has just shown.
    fn find_cut(&self) -> Option<i64> {
        let is_clip =
            |known: &&KnownCall| self.is_cut_into_clips && known.header.version == Version::Two;
        let known = self.followed_call.as_ref().filter(is_clip)?;
        let (now, period) = (self.path.now(), &known.lock.as_ref()?.period);
        if known.deadline() <= now {
            return Some(known.start + PERIOD);
        }
        if self.tracking_deadline() > now {
            return None;
        }
        let cut = self.pilot.find_cut(&self.path.air, &period.alignment)?;
        Some(period.position_of(cut) as i64)
    }

    pub(super) fn end_clip(&mut self) -> Option<Event> {
        let cut = self.find_cut()?;
        self.playback.cue(cut, Cue::EndAt(cut));
        // Cues are taken in order, so this keeps the next clip from starting any sooner.
        self.playback.cue(cut + self.latency as i64, Cue::Stop);

        // A short clip has little more pilot than the search needs.
        self.pilot_search.restart(cut.max(0));
        while self.pilot_search.deadline() <= self.path.now() {
            self.pilot_search.step(&self.path.air);
        }
        self.bookmark_end(cut);
        self.end_call(cut, StandbyReason::Lost)
    }
}
