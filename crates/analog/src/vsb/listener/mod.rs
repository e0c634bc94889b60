//! The receiving end: which transmission to follow, and what the operator hears meanwhile.
//!
//! ```text
//! standby ──a burst or a pilot──→ following ──its closing burst──────────→ standby
//!                                  │  ↑ its next burst, or one missed
//!                                  ├──┘
//!                                  ├──two missed, or its pilot gone──────→ standby
//!                                  └──a burst of another transmission────→ following that
//! ```
//!
//! The listener only decides. The speech is made by `playback`, which runs behind the air, and is
//! given cues that say which period to play from when. On a file it runs further behind, so a cue
//! can reach back to speech that came before the decision.
//!
//! Each part says at which sample it next has something to do. A block of air is cut at the
//! earliest of those, and what is due is decided there, in a fixed order. So it runs as a
//! discrete-event simulation does, and the size of a block changes nothing.
//!
//! - `joining` takes up a call, and renews it at each burst.
//! - `tracking` keeps in step between bursts, and through a missed one.
//! - `closing` ends it.
//! - `cuts` ends it where a track has been edited.
//! - `timeline` resumes it when a DAW has jumped.
//!
//! A call under a wrong key, or one that our policy refuses, is followed too, but in silence. One
//! for another system, or under a key that we lack, is only *overheard*: it is heard as it is.

mod closing;
mod cuts;
mod joining;
mod timeline;
mod tracking;

use crate::vsb::blind::{EdgeProbe, SlipWatch};
use crate::vsb::detector::{BurstDetector, HeardBurst};
use crate::vsb::known_call::KnownCall;
use crate::vsb::path::Path;
use crate::vsb::period::Period;
use crate::vsb::pilot::{PilotSearch, PilotTracker, Readings, Trails};
use crate::vsb::playback::Playback;
use crate::vsb::{Bookmarks, Version};
use timeline::Timeline;
use voxveil_crypto::Alarm;
use voxveil_mode_core::{Admission, ClearGate, Event, Listener, Reports, SPEECH_RATE_HZ, Timing};

/// The air that is kept besides any looking back: enough for a search over six of the longest hops.
pub(super) const MEMORY: usize = 16_000;
/// A period is cued this many samples before the playback first needs it. Until then, the end of
/// another call can still come out.
const CUE_LEAD: i64 = 32;

/// Descrambles any transmission for its system address that it has the key to.
pub struct VsbListener {
    /// The system address to listen for, or `None` for any.
    pub system: Option<u8>,
    /// Whether the signal is an edited track's. That has been through no radio, so its pilot shows its level.
    pub is_cut_into_clips: bool,
    /// Filled while it is told where it is on a timeline.
    pub bookmarks: Bookmarks,
    timeline: Option<Timeline>,
    /// What a call of `version` is played at, unless its path needs more.
    latency: usize,
    version: Version,
    look_back: usize,
    detector: BurstDetector,
    pilot_search: PilotSearch,
    path: Path,
    pilot: PilotTracker,
    trails: Trails,
    readings: Readings,
    probe: EdgeProbe,
    watch: SlipWatch,
    playback: Playback,
    clear: ClearGate,
    followed_call: Option<KnownCall>,
    /// A call for another system or under a key that we lack. It is heard as it is, and is
    /// watched only to say when it ends.
    overheard_call: Option<KnownCall>,
    /// A call is never taken back past this sample, into the one before it.
    last_call_end: i64,
}

impl VsbListener {
    /// A listener in standby. It plays both versions, and has the latency that `version` needs. It
    /// may go back `look_back` samples for the start of a call.
    pub fn new(system: Option<u8>, version: Version, look_back: usize) -> Self {
        let latency = version.latency();
        Self {
            system,
            is_cut_into_clips: false,
            bookmarks: Bookmarks::default(),
            timeline: None,
            latency,
            version,
            look_back,
            detector: BurstDetector::default(),
            pilot_search: PilotSearch::new(),
            path: Path::new(MEMORY + look_back),
            pilot: PilotTracker::new(),
            trails: Trails::default(),
            readings: Readings::new(MEMORY + look_back),
            probe: EdgeProbe::new(),
            watch: SlipWatch::new(),
            playback: Playback::new(look_back),
            clear: ClearGate::new(latency + look_back + version.filter_delay()),
            followed_call: None,
            overheard_call: None,
            last_call_end: i64::MIN / 2,
        }
    }

    /// What puts the speech of a call at the latency that we state. It may need more than that.
    fn latency_for(&self, call: Version) -> usize {
        self.latency + self.version.filter_delay() - call.filter_delay()
    }

    /// Makes the decisions that fall due now.
    fn decide(
        &mut self,
        burst: Option<HeardBurst>,
        admission: &mut Admission,
    ) -> Result<[Option<Event>; 9], Alarm> {
        let resumed = self.follow_timeline(admission)?;
        let [heard, closed] = match burst.filter(|burst| !self.is_before_jump(burst)) {
            Some(burst) if burst.header.is_closing() => self.on_closing(&burst, admission)?,
            Some(burst) => [self.on_burst(&burst, admission)?, None],
            None => [None; 2],
        };
        let faded = self.lose_overheard_call();
        Ok([
            resumed,
            heard,
            closed,
            faded,
            self.end_clip(),
            self.on_missed_burst()?.or_else(|| self.report_miss()),
            self.track_on()?,
            self.search_on(admission)?,
            self.hears_double().then_some(Event::Double),
        ])
    }

    fn hears_double(&mut self) -> bool {
        let has_pilots = |span| self.trails.are_heard_in(&self.path.air, span);
        self.detector.take_sign().is_some_and(|sign| sign.is_double(has_pilots))
    }

    /// Takes as much of `air` as comes before the next decision, and says how much that was.
    fn step(
        &mut self,
        air: &[f32],
        speech: &mut [f32],
        admission: &mut Admission,
        reports: &mut Reports,
    ) -> (usize, Result<(), Alarm>) {
        let first = self.path.now();
        let next_cue = self.playback.take_cues(first);
        let burst_deadline = self.followed_call.as_ref().map_or(i64::MAX, KnownCall::deadline);
        let miss_report_due = self.followed_call.as_ref().and_then(|known| known.miss_report_due);
        let deadline = [
            next_cue.unwrap_or(first),
            burst_deadline,
            miss_report_due.unwrap_or(i64::MAX),
            self.overheard_deadline(),
            self.tracking_deadline(),
            self.search_deadline(),
            self.timeline_deadline(),
        ];
        let room = deadline.into_iter().fold(first + self.detector.room() as i64, i64::min) - first;
        let count = air.len().min(room.max(1) as usize);

        let burst = self.detector.push(&air[..count]);
        self.path.take_in(&air[..count]);
        let played =
            self.playback.render(&self.path.air, &self.readings, first, &mut speech[..count]);
        self.clear.report(first..self.path.now(), reports);
        let decided = next_cue.and(played).and_then(|()| self.decide(burst, admission));
        (count, decided.map(|events| reports.events(self.path.now() - 1, events)))
    }
}

/// When the playback needs a period that it is to start with, if it does not look back.
fn start_time(period: &Period) -> i64 {
    (period.position_of(0) + period.surplus) as i64
        + (period.latency - period.header.version.output_lookahead()) as i64
        - CUE_LEAD
}

impl Listener for VsbListener {
    fn timing(&self) -> Timing {
        let latency_samples = self.latency + self.look_back + self.version.filter_delay();
        Timing { speech_rate_hz: SPEECH_RATE_HZ, oversampling: 1, latency_samples }
    }

    fn forget(&mut self) {
        self.followed_call = None;
        self.overheard_call = None;
        self.playback.reset();
        self.clear.reset();
        self.pilot_search.restart(self.path.now());
    }

    fn locate(&mut self, offset: Option<f64>) -> bool {
        self.timeline = offset.map(|offset| Timeline::at_jump(offset, self.path.now()));
        true
    }

    fn undisturbed_samples(&self) -> usize {
        let has_pilot = self.followed_call.as_ref().is_some_and(|known| self.holds_pilot_of(known));
        if has_pilot { self.pilot.true_samples() } else { 0 }
    }

    fn process(
        &mut self,
        air: &[f32],
        speech: &mut [f32],
        admission: &mut Admission,
        reports: &mut Reports,
    ) {
        let mut done = 0;
        while done < air.len() {
            // Each step ends where a decision falls due, so block size changes nothing.
            let (count, outcome) = self.step(&air[done..], &mut speech[done..], admission, reports);
            done += count;
            if let Err(alarm) = outcome {
                self.followed_call = None;
                self.playback.reset();
                reports.event(self.path.now() - 1, Event::Alarm(alarm));
            }
        }
    }
}
