//! A channel's side of a patch: what it has to offer, and the seat from which the other is sent.

use super::Channel;
use super::hearing::Sound;
use crate::lanes::link::PATCH_SEAT;
use crate::lanes::tie::{Socket, tie};
use crate::protocol::StationEvent;
use voxveil_engine::Call;
use voxveil_front_end::{Reception, Secrecy};

/// From the least to the most.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Protection {
    #[default]
    Clear,
    Private(Secrecy),
}

/// What is being received.
#[derive(Clone, Copy)]
pub struct Speech {
    pub protection: Protection,
    /// Its signal says where it starts and ends.
    pub has_marks: bool,
    pub is_for_us_alone: bool,
}

/// What a patch asks of the channel that sends.
#[derive(Default)]
pub struct PatchEnd {
    /// The other channel.
    pub with: String,
    pub is_asking: bool,
    /// Not even what is already on its way may be sent.
    pub is_barred: bool,
    /// Why, if people should know.
    pub held_back: Option<String>,
}

#[derive(Default)]
pub struct PatchState {
    pub end: Option<PatchEnd>,
    /// What the patch leaves of this channel's calls' protection, if that is less than its own.
    pub weakened_to: Option<Protection>,
    /// Since its last transmission began. It is kept with no patch too, as one may be made in mid-call.
    least_protection: Option<Protection>,
}

impl PatchState {
    pub fn is_asking_at(&self, seat: usize) -> bool {
        seat == PATCH_SEAT && self.end.as_ref().is_some_and(|end| end.is_asking)
    }

    /// The lane is still hearing the patch's seat for a moment after it has been released.
    pub fn allows_clear_from(&self, seat: usize) -> bool {
        seat != PATCH_SEAT || self.end.as_ref().is_some_and(|end| !end.is_barred)
    }
}

impl Channel {
    /// Of its private calls.
    pub fn secrecy(&self) -> Protection {
        Protection::Private(Secrecy::of(&self.config.settings))
    }

    /// Of a call that started now.
    pub fn protection(&self) -> Protection {
        if self.transmission.is_clear() { Protection::Clear } else { self.secrecy() }
    }

    /// The least that speech could have if it joined the transmission under way, which keeps the key
    /// that it began with.
    pub fn protection_on_air(&self) -> Protection {
        let least_so_far =
            self.patch.least_protection.filter(|_| self.transmission.progress.is_busy);
        least_so_far.into_iter().fold(self.protection(), Ord::min)
    }

    pub(super) fn note_protection_on_air(&mut self) {
        self.patch.least_protection = Some(self.protection_on_air());
    }

    /// Its calls are being sent on with this protection, or not at all.
    pub fn note_sent_on_with(&mut self, onward: Option<Protection>) {
        self.patch.weakened_to = onward.filter(|onward| *onward < self.secrecy());
    }

    pub fn forbids_clear(&self) -> bool {
        self.config.settings.forbid_clear == Some(true)
    }

    pub fn check_sending_key(&self) -> anyhow::Result<()> {
        self.keys.check_sending_key()
    }

    pub fn is_clear_once(&self) -> bool {
        self.transmission.is_clear_once()
    }

    pub fn speech(&self) -> Option<Speech> {
        let hearing = &self.hearing;
        if let Reception::Locked(call @ Call { data: None, .. }) = hearing.reception {
            // A receiver also plays calls under a better key than the channel sends with.
            let key = call.key.filter(|_| self.config.settings.needs_keyring());
            let theirs = key.map(|key| Protection::Private(Secrecy::of_cipher(key.cipher)));
            let protection = self.secrecy().max(theirs.unwrap_or_default());
            let is_for_us_alone = call.individual == Some(true);
            return Some(Speech { protection, has_marks: true, is_for_us_alone });
        }
        let is_call = hearing.is_call_clear() || hearing.is_call_inverted();
        (is_call && hearing.sound() == Sound::Now && !hearing.is_link_test()).then(|| Speech {
            protection: self.secrecy(),
            has_marks: false,
            is_for_us_alone: false,
        })
    }

    pub fn lanes_version(&self) -> u64 {
        self.audio.lanes_version
    }

    /// Has what it receives reach the `other`'s patch seat. Says whether that could be done.
    pub fn tie_to(&mut self, other: &mut Self) -> bool {
        self.audio.receiver().zip(other.audio.sender()).is_some_and(|(from, to)| {
            tie(
                Socket { bank: &mut from.speakers, place: PATCH_SEAT, timing: from.timing },
                Socket { bank: &mut to.microphones, place: PATCH_SEAT, timing: to.timing },
            )
        })
    }

    pub fn follow_patch(&mut self, end: PatchEnd) {
        if end.is_barred {
            self.cut_off_patch();
        }
        self.patch.end = Some(end);
    }

    pub fn leave_patch(&mut self, reason: Option<&str>) {
        self.cut_off_patch();
        self.patch.weakened_to = None;
        self.audio.receiver().map(|lane| lane.speakers.lend(|| (PATCH_SEAT, None)));
        self.audio.sender().map(|lane| lane.microphones.lend(|| (PATCH_SEAT, None)));
        if let Some(PatchEnd { with, .. }) = self.patch.end.take() {
            self.report(StationEvent::Parted { with, reason: reason.map(String::from) });
        }
    }

    fn cut_off_patch(&mut self) {
        if self.operators.floor() == PATCH_SEAT && self.operators.is_floor_held() {
            self.transmission.sequence.bar();
        }
    }
}
