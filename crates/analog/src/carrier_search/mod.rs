//! Finding how speech was inverted, by maximum likelihood. It allocates freely.
//!
//! Voiced speech has harmonics at whole multiples of its pitch. Inverted, they lie at whole
//! multiples *below the carrier*. One frame fixes the carrier only to within a multiple of its
//! pitch, but pitch moves, and just one carrier suits every frame.
//!
//! ```text
//! a low voice      │   │   │   │   │   │   │   ┊   ┊   ┊      │ a harmonic
//! a higher one     │     │     │     │     ┊     ┊     ┊      ┊ where the carrier could be
//!                                                      ↑ the one place that suits both
//!
//! audio → voiced frames → each one's odds for every guess → the likeliest run → stretches
//!         (voicing.rs)    (odds.rs)                         (here)
//! ```
//!
//! The guesses are clear speech, carriers 6 Hz apart, and each row of the table. A recording may
//! hold several calls, so the guess may change from frame to frame, at a cost that is lower across
//! a pause. A frame is decided once at least 5 s more have been heard.
//!
//! The likeliest run is found as in G. D. Forney, "The Viterbi Algorithm" (1973). The measure of a
//! frame is this project's own. It is nearest to A. M. Noll, "Cepstrum Pitch Determination" (1967),
//! which also transforms a spectrum's ripple to find its spacing. Here the transform's phase is
//! kept too, since that says where the harmonics lie.

mod inversion;
mod odds;
mod verdict;
mod voicing;

pub use inversion::Inversion;
pub use verdict::Verdict;

use odds::{GUESSES, Odds};
use std::ops::Range;
use verdict::Tally;
use voicing::{FRAME, HOP, VoicingFinder};

const SECOND: u64 = CarrierSearch::RATE_HZ as u64;
/// The noise is measured afresh for each piece of this length.
const PIECE: usize = 5 * SECOND as usize;
/// A frame is decided once this much has been heard after it.
const HINDSIGHT: u64 = 5 * SECOND;
/// Unvoiced sounds reach this far beyond the voiced ones.
const MARGIN: u64 = 3 * SECOND / 10;
/// The log of the odds against a change of signal: within speech, and across a pause.
const CHANGE_COSTS: [f32; 2] = [30.0, 16.0];
/// Every few seconds a frame of noise seems voiced, but it seldom rises by this much. One that does not
/// neither begins a stretch nor draws it out.
const NOISE_RISE_DB: f32 = 4.5;
/// A stretch with fewer frames that do is not speech, however sure the ones before it were.
const LEAST_RISING_FRAMES: usize = 3;
/// The state after those of the guesses, for sound that suits none of them.
const NEITHER: usize = GUESSES;

/// Speech that is all of one kind.
#[derive(Clone, Debug, PartialEq)]
pub struct Stretch {
    /// In samples at [`CarrierSearch::RATE_HZ`].
    pub span: Range<u64>,
    /// From its own frames, and those of the stretches before it that were of the same kind.
    pub verdict: Verdict,
}

struct Frame {
    /// Its middle sample.
    at: u64,
    odds: Odds,
}

/// Labels a recording's speech as clear, inverted or split.
pub struct CarrierSearch {
    finder: VoicingFinder,
    /// Audio that has yet to be analysed, and the number of its first sample.
    pending: Vec<f32>,
    pending_from: u64,
    undecided: Vec<Frame>,
    /// The last frame that was decided, and its state.
    last: Option<(u64, usize)>,
    tally: Tally,
    stretches: Vec<Stretch>,
    /// Whether the last of them is of that frame's kind.
    is_stretch_open: bool,
    /// How many frames of the last have risen over the noise.
    rising_frames: usize,
    decided_until: u64,
    settled_at: u64,
    /// The last voiced frame that a quick look has found.
    voiced_at: u64,
}

impl Default for CarrierSearch {
    fn default() -> Self {
        Self {
            finder: VoicingFinder::new(),
            pending: Vec::new(),
            pending_from: 0,
            undecided: Vec::new(),
            last: None,
            tally: Tally::default(),
            stretches: Vec::new(),
            is_stretch_open: false,
            rising_frames: 0,
            decided_until: 0,
            settled_at: 0,
            voiced_at: 0,
        }
    }
}

impl CarrierSearch {
    /// The sample rate that it needs.
    pub const RATE_HZ: u32 = 8000;
    /// A longer pause, in samples, ends a stretch.
    pub const LONGEST_PAUSE: u64 = 2 * SECOND;

    /// Takes the next samples. Silence costs next to nothing.
    pub fn push(&mut self, samples: &[f32]) {
        self.pending.extend_from_slice(samples);
        // What is left is never too short to show its own noise.
        while self.pending.len() >= PIECE + PIECE / 2 {
            self.analyse(PIECE + FRAME - HOP);
            self.decide(self.pending_from.saturating_sub(HINDSIGHT));
        }
    }

    /// Ends the recording.
    pub fn finish(&mut self) {
        self.analyse(self.pending.len());
        self.decide(u64::MAX);
    }

    /// Decides all that has been heard. More may follow, and starts a stretch of its own.
    pub fn settle(&mut self) {
        self.finish();
        let end = self.pending_from + self.pending.len() as u64;
        if let Some(last) = self.stretches.last_mut() {
            last.span.end = last.span.end.min(end);
        }
        (self.is_stretch_open, self.decided_until, self.settled_at) = (false, end, end);
    }

    /// Whether a voice has been heard since it last settled, and has now paused for long enough to end
    /// its stretch. It must be asked about once a second, and takes a quick look at what is pending.
    pub fn has_voice_paused(&mut self) -> bool {
        let skipped = self.pending.len().saturating_sub((Self::LONGEST_PAUSE + SECOND) as usize);
        let voiced = self.finder.find(&self.pending[skipped..]);
        if let Some(voiced) = voiced.iter().rfind(|frame| frame.rise_db > NOISE_RISE_DB) {
            self.voiced_at = self.pending_from + (skipped + voiced.start + FRAME / 2) as u64;
        }
        let end = self.pending_from + self.pending.len() as u64;
        self.voiced_at > self.settled_at && end - self.voiced_at > Self::LONGEST_PAUSE
    }

    /// In order of time. Only the last can still change.
    pub fn stretches(&self) -> &[Stretch] {
        &self.stretches
    }

    /// No stretch will grow over any sample before this one.
    pub fn settled_until(&self) -> u64 {
        self.decided_until.saturating_sub(Self::LONGEST_PAUSE).max(self.settled_at)
    }

    fn analyse(&mut self, count: usize) {
        for voiced in self.finder.find(&self.pending[..count]) {
            let at = self.pending_from + (voiced.start + FRAME / 2) as u64;
            self.undecided.push(Frame { at, odds: Odds::of(&voiced) });
        }
        let used = count.saturating_sub(FRAME - HOP);
        self.pending.drain(..used);
        self.pending_from += used as u64;
    }

    fn decide(&mut self, until: u64) {
        let states = self.likeliest_states();
        let due = self.undecided.partition_point(|frame| frame.at < until);
        let frames = std::mem::take(&mut self.undecided);
        for (frame, &state) in frames[..due].iter().zip(&states) {
            self.commit(frame, state);
        }
        // The rest of the run that is under way also has a say in its verdict.
        let current = self.last.map(|(_, state)| state);
        let mut tally = self.tally.clone();
        let ahead = frames[due..].iter().zip(&states[due..]);
        ahead
            .take_while(|(_, state)| Some(**state) == current)
            .for_each(|(frame, _)| tally.add(&frame.odds));
        self.judge(&tally);
        self.undecided.extend(frames.into_iter().skip(due));
        self.decided_until = until;
    }

    fn commit(&mut self, frame: &Frame, state: usize) {
        let before = self.last.replace((frame.at, state));
        let is_same_kind = before.is_some_and(|(_, old)| odds::are_alike(old, state));
        let has_paused = |last: &Stretch| frame.at + MARGIN > last.span.end + Self::LONGEST_PAUSE;
        if !is_same_kind || self.stretches.last().is_some_and(has_paused) {
            self.judge(&self.tally.clone());
            self.is_stretch_open = false;
        }
        if !is_same_kind {
            self.tally = Tally::default();
        }
        if state == NEITHER {
            return;
        }
        self.tally.add(&frame.odds);
        if frame.odds.rise_db <= NOISE_RISE_DB {
            return;
        }
        self.rising_frames = if self.is_stretch_open { self.rising_frames + 1 } else { 1 };
        let (mut start, end) =
            (frame.at.saturating_sub(MARGIN).max(self.settled_at), frame.at + MARGIN);
        match self.stretches.last_mut() {
            Some(stretch) if self.is_stretch_open => return stretch.span.end = end,
            Some(earlier) if earlier.span.end > start => {
                start = earlier.span.end.midpoint(start);
                earlier.span.end = start;
            }
            _ => {}
        }
        self.stretches.push(Stretch { span: start..end, verdict: self.tally.verdict() });
        self.is_stretch_open = true;
    }

    fn judge(&mut self, tally: &Tally) {
        if let Some(stretch) = self.stretches.last_mut().filter(|_| self.is_stretch_open) {
            stretch.verdict = tally.verdict();
            stretch.verdict.is_speech &= self.rising_frames >= LEAST_RISING_FRAMES;
        }
    }

    fn likeliest_states(&self) -> Vec<usize> {
        let leader = |scores: &[f32]| {
            (0..scores.len()).max_by(|&a, &b| scores[a].total_cmp(&scores[b])).unwrap_or(NEITHER)
        };
        let mut scores = vec![0.0; NEITHER + 1];
        if let Some((_, state)) = self.last {
            scores[state] = CHANGE_COSTS[0];
        }
        // For each frame: the best state before it, and which states were reached from that one.
        let mut changes = Vec::new();
        let mut previous = self.last.map_or(0, |(at, _)| at);
        for frame in &self.undecided {
            let from = leader(&scores);
            let is_pause = frame.at - std::mem::replace(&mut previous, frame.at) > MARGIN;
            let changed = scores[from] - CHANGE_COSTS[usize::from(is_pause)];
            changes.push((from, scores.iter().map(|&score| score < changed).collect::<Vec<_>>()));
            for (score, odds) in scores.iter_mut().zip(frame.odds.logs.iter().chain([&0.0])) {
                *score = score.max(changed) + odds;
            }
        }
        let mut state = leader(&scores);
        let back = changes.iter().rev().map(|(from, has_changed)| {
            let here = state;
            if has_changed[here] {
                state = *from;
            }
            here
        });
        let mut states: Vec<_> = back.collect();
        states.reverse();
        states
    }
}
