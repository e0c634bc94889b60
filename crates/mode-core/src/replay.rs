//! Telling a recording of a call from the call.
//!
//! Every mode cuts a call into sessions, each with a number that never comes twice: its IV, or its
//! time field. A listener may meet one session several times, as it goes back or regains a lock, but
//! always at one place in the audio. The same number at another place is a replay.

use std::collections::VecDeque;

/// An hour of speech in `guard`, whose sessions are the shortest, and 256 KiB.
pub const MOST_REMEMBERED: usize = 16_384;
/// Two sightings of one session lie within this many speech samples, whatever has slipped: 0.4 s.
const SAME_PLACE: u64 = 3200;
/// Short numbers repeat by chance. Only so many are looked through that a new session matches one
/// once in two to the power of this.
const CHANCE_BITS: u32 = 13;

/// A stretch of a call that is encrypted from one starting point.
#[derive(Clone, Copy, Debug)]
pub struct Session {
    /// Its number.
    pub number: u64,
    /// That of the one before it, which may have been played without its own being heard.
    pub previous_number: u64,
    /// How many bits of the number are random.
    pub random_bits: u32,
    /// The speech sample at which it starts.
    pub start: i64,
    /// In speech samples.
    pub length: usize,
}

impl Session {
    /// One whose number is its IV.
    pub fn of(iv: voxveil_crypto::Iv, start: i64, length: usize) -> Self {
        Self { number: iv.0, previous_number: iv.previous().0, random_bits: 64, start, length }
    }
}

/// How much of a `sealed` call has gone by.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Played {
    /// It is that call's alone.
    pub salt: u64,
    /// None of its frames before this one is played again.
    pub frames: u32,
}

impl Played {
    /// None of this call is to be played again.
    pub fn wholly(salt: u64) -> Self {
        Self { salt, frames: u32::MAX }
    }
}

pub(crate) struct SessionLog {
    /// The number and the start of the latest sessions.
    sessions: VecDeque<(u64, i64)>,
    pub last_played: Option<Played>,
}

impl Default for SessionLog {
    fn default() -> Self {
        Self { sessions: VecDeque::with_capacity(MOST_REMEMBERED), last_played: None }
    }
}

impl SessionLog {
    pub fn is_repeat(&mut self, session: Session) -> bool {
        let depth = 2usize.saturating_pow(session.random_bits.saturating_sub(CHANCE_BITS));
        if let Some(start) = self.start_of(session.number, depth) {
            return start.abs_diff(session.start) > SAME_PLACE;
        }
        if self.start_of(session.previous_number, depth).is_none() {
            self.note(session.previous_number, session.start - session.length as i64);
        }
        self.note(session.number, session.start);
        false
    }

    /// A `sealed` call is one session. What is kept of it is not its start, but how many of its frames
    /// have gone by, so a replay is told by its frames' numbers alone.
    pub fn frames_played(&self, salt: u64) -> Option<u64> {
        self.start_of(salt, MOST_REMEMBERED).map(i64::cast_unsigned)
    }

    pub fn note_frames_played(&mut self, salt: u64, frames: u64) {
        let frames = frames.max(self.frames_played(salt).unwrap_or(0));
        let played = Played { salt, frames: frames.try_into().unwrap_or(u32::MAX) };
        self.remember(played);
        self.last_played = Some(played);
    }

    pub fn remember(&mut self, Played { salt, frames }: Played) {
        self.sessions.pop_back_if(|(latest, _)| *latest == salt);
        self.note(salt, frames.into());
    }

    fn start_of(&self, wanted: u64, depth: usize) -> Option<i64> {
        self.sessions
            .iter()
            .rev()
            .take(depth)
            .find(|(number, _)| *number == wanted)
            .map(|(_, start)| *start)
    }

    fn note(&mut self, number: u64, start: i64) {
        if self.sessions.len() == MOST_REMEMBERED {
            self.sessions.pop_front();
        }
        self.sessions.push_back((number, start));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn session(number: u64, start: i64, random_bits: u32) -> Session {
        Session { number, previous_number: number - 1, random_bits, start, length: 4000 }
    }

    #[test]
    fn a_session_is_a_repeat_only_at_another_place_and_so_is_the_one_before_it() {
        let mut log = SessionLog::default();
        let sightings =
            [(5, 10_000), (5, 10_500), (4, 6000), (6, 14_000), (5, 90_000), (4, 86_000)];
        let verdicts = sightings.map(|(number, start)| log.is_repeat(session(number, start, 64)));
        assert_eq!(verdicts, [false, false, false, false, true, true]);
    }

    #[test]
    fn the_oldest_are_forgotten_and_short_numbers_sooner() {
        let mut log = SessionLog::default();
        let room = log.sessions.capacity();
        assert!((1..=20_000).all(|number| !log.is_repeat(session(
            number,
            4000 * number as i64,
            64
        ))));
        assert_eq!(log.sessions.capacity(), room);
        let again = [(19_600, 22), (5000, 64), (19_000, 22), (3000, 64)];
        let verdicts = again.map(|(number, bits)| log.is_repeat(session(number, -1_000_000, bits)));
        assert_eq!(verdicts, [true, true, false, false]);
    }
}
