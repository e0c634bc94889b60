//! The jitter buffer. Each sample is played at the time that its sender gave it, a fixed delay later.
//!
//! So a lost packet leaves a silence of exactly its length, and a receiver stays in step. No sample
//! is ever dropped or made up to follow the sender's clock. Instead the buffer is emptied a little
//! faster or slower, as if it were a sound card with that clock.
//!
//! The timeline is begun afresh only when there is nothing left to play: for a new sender, a jump in
//! its time, or a path that has become slower for good. Until then, the first two are out of turn.

use super::content::Stamp;

/// Beyond the delay, for a sender that runs ahead in bursts.
const SPARE_SECONDS: f64 = 1.5;
/// Packets that all come late for this long show a slower path, and not a passing stall.
const LATENESS_SECONDS: f64 = 0.1;
/// After a pause this long, the delay may be put right.
const PAUSE_SECONDS: f64 = 0.3;
/// A smaller step forward in a sender's time could be a loss, and so is played as silence.
const LEAST_JUMP_SECONDS: f64 = 0.2;
/// The quickest packet in each of these shows how the two clocks stand.
const WINDOW_SECONDS: f64 = 2.0;
/// An error in the delay is taken out over about this long.
const STEERING_SECONDS: f64 = 60.0;
const MOST_CORRECTION: f64 = 1e-3;

/// What became of a packet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fate {
    Taken,
    Duplicate,
    Late,
    /// It came faster than it can be played.
    Excess,
    /// It is no part of the timeline that is being played.
    OutOfTurn,
}

/// A packet whose place on the timeline is known.
#[derive(Clone, Copy)]
struct Anchor {
    stamp: Stamp,
    start: i64,
    length: i64,
}

/// All times are in samples that have been played.
pub struct JitterBuffer {
    rate_hz: f64,
    delay: i64,
    ring: Vec<Option<i16>>,
    now: i64,
    /// Of the audio since the last pause.
    talk_start: i64,
    end: i64,
    /// The last packet that was taken.
    anchor: Option<Anchor>,
    /// The sender has said that it has finished, so another may follow at once.
    is_closed: bool,
    late_since: Option<i64>,
    clock: SenderClock,
}

/// Keeps the time that packets have to spare as it was at first.
#[derive(Default)]
struct SenderClock {
    usual_slack: Option<i64>,
    best_slack: Option<i64>,
    window_seconds: f64,
    faster: f64,
    /// Less than one sample.
    owed: f64,
}

impl SenderClock {
    /// How many of the sender's samples pass in `period` of ours.
    fn advance(&mut self, period: usize, rate_hz: f64) -> usize {
        self.window_seconds += period as f64 / rate_hz;
        if self.window_seconds >= WINDOW_SECONDS {
            self.window_seconds = 0.0;
            let error = self
                .best_slack
                .take()
                .map_or(0, |best| best - *self.usual_slack.get_or_insert(best));
            self.faster = (error as f64 / rate_hz / STEERING_SECONDS)
                .clamp(-MOST_CORRECTION, MOST_CORRECTION);
        }
        let due = self.owed + period as f64 * (1.0 + self.faster);
        self.owed = due.fract();
        due as usize
    }
}

impl JitterBuffer {
    pub fn new(rate_hz: u32, delay: i64) -> Self {
        let rate_hz = f64::from(rate_hz);
        Self {
            rate_hz,
            delay,
            ring: vec![None; delay as usize + (SPARE_SECONDS * rate_hz) as usize],
            now: 0,
            talk_start: 0,
            end: i64::MIN / 2,
            anchor: None,
            is_closed: false,
            late_since: None,
            clock: SenderClock::default(),
        }
    }

    fn seconds_since(&self, time: i64) -> f64 {
        (self.now - time) as f64 / self.rate_hz
    }

    /// For how long it has had nothing to play. It is negative while it has.
    pub fn idle_seconds(&self) -> f64 {
        self.seconds_since(self.end)
    }

    pub fn now(&self) -> i64 {
        self.now
    }

    /// Whether it will have nothing left after one more `period`.
    pub fn is_running_out(&self, period: usize) -> bool {
        self.end <= self.now + period as i64
    }

    /// Takes up the timeline of a packet that came out of turn at `arrival`. It follows on with no gap,
    /// unless that would leave too little time for jitter.
    pub fn turn_to(&mut self, stamp: Stamp, arrival: i64) {
        let follows_on = self.end - arrival >= self.delay / 2;
        let start = if follows_on { self.end } else { arrival + self.delay }.max(self.now);
        self.anchor = Some(Anchor { stamp, start, length: 0 });
    }

    pub fn close(&mut self) {
        self.is_closed = true;
    }

    /// Drops what has yet to be played, and gives how many samples that was.
    pub fn clear(&mut self) -> u64 {
        self.end = i64::MIN / 2;
        self.ring.iter_mut().filter_map(Option::take).count() as u64
    }

    pub fn take(&mut self, stamp: Stamp, samples: &[i16]) -> Fate {
        let (length, capacity) = (samples.len() as i64, self.ring.len() as i64);
        let due = self.due(stamp);
        let start = match due {
            Some(due) if !self.needs_new_timeline(stamp, due, length) => due,
            None if self.now < self.end && !self.is_closed => return Fate::OutOfTurn,
            _ => {
                self.is_closed = false;
                self.clock = SenderClock::default();
                self.end.max(self.now + self.delay)
            }
        };
        if start < self.now {
            self.late_since.get_or_insert(self.now);
            return Fate::Late;
        } else if start + length > self.now + capacity {
            return Fate::Excess;
        } else if self.ring[start as usize % self.ring.len()].is_some() {
            return Fate::Duplicate;
        }
        let [first, second] = self.places(start, samples.len());
        let (early, late) = samples.split_at(first.len());
        for (places, samples) in [(first, early), (second, late)] {
            places.iter_mut().zip(samples).for_each(|(place, &sample)| *place = Some(sample));
        }
        if stamp.follows_pause || due != Some(start) || self.idle_seconds() > PAUSE_SECONDS {
            self.talk_start = start;
        }
        self.end = self.end.max(start + length);
        self.anchor = Some(Anchor { stamp, start, length });
        self.late_since = None;
        self.clock.best_slack = self.clock.best_slack.max(Some(start - self.now));
        Fate::Taken
    }

    /// `None` for another sender's packet, or if the sender's time has jumped.
    fn due(&self, stamp: Stamp) -> Option<i64> {
        let last = self.anchor.filter(|last| last.stamp.source == stamp.source)?;
        let due = last.start + stamp.samples_after(last.stamp);
        let (slack, hole) = (due - self.now, due - self.end);
        let is_newer = stamp.packets_after(last.stamp) > 0;
        let has_gone_back =
            is_newer && due < last.start + last.length || slack < -(self.ring.len() as i64);
        // A loss or a pause leaves a hole too, but the next packet does not then come early.
        let least_jump = (LEAST_JUMP_SECONDS * self.rate_hz) as i64;
        let has_leapt = hole > least_jump && slack > self.delay + least_jump / 2;
        (!has_gone_back && !has_leapt).then_some(due)
    }

    /// So many from `time`, in two parts, as they may go round the ring's end.
    fn places(&mut self, time: i64, count: usize) -> [&mut [Option<i16>]; 2] {
        let first = time as usize % self.ring.len();
        let (before, after) = self.ring.split_at_mut(first);
        let unwrapped = count.min(after.len());
        [&mut after[..unwrapped], &mut before[..count - unwrapped]]
    }

    fn needs_new_timeline(&self, stamp: Stamp, due: i64, length: i64) -> bool {
        let (slack, capacity) = (due - self.now, self.ring.len() as i64);
        if self.now < self.end {
            false
        } else if slack + length > capacity {
            true
        } else if slack < 0 {
            stamp.follows_pause && due >= self.end
                || self
                    .late_since
                    .is_some_and(|since| self.seconds_since(since) >= LATENESS_SECONDS)
        } else {
            self.idle_seconds() > PAUSE_SECONDS
                && !(self.delay / 4..=2 * self.delay).contains(&slack)
        }
    }

    /// Adds one `period` of our clock to `played`, which may be a sample more or less of the sender's.
    /// Gives the number of samples that were missing from between packets.
    pub fn play(&mut self, period: usize, played: &mut Vec<i16>) -> u64 {
        let (first, count) = (self.now, self.clock.advance(period, self.rate_hz));
        self.now += count as i64;
        let talk = [self.talk_start, self.end].map(|time| time.clamp(first, self.now));
        let in_talk = self.places(talk[0], (talk[1] - talk[0]).max(0) as usize);
        let missing = in_talk.map(|places| places.iter().filter(|place| place.is_none()).count());
        for places in self.places(first, count) {
            played.extend(places.iter().map(|place| place.unwrap_or(0)));
            places.fill(None);
        }
        (missing[0] + missing[1]) as u64
    }
}
