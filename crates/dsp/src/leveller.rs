//! Bringing a quiet or a loud talker to an ordinary level, and leaving an ordinary one alone.
//!
//! The loudest recent syllable stands for the talker. The gain is whatever brings that to the nearer
//! edge of a wide window. It comes down at once, and goes up only while someone is speaking, so it
//! does not pump and does not lift the room in a pause.

use crate::level::from_db;

/// The level is measured in frames of this many seconds.
const FRAME_SECONDS: f32 = 0.01;
/// Where the loudest frames of ordinary speech lie, in dBFS RMS.
const WINDOW_DB: (f32, f32) = (-21.0, -7.0);
const GAIN_DB: (f32, f32) = (-18.0, 26.0);
/// A frame this far above the room's noise is speech. The noise is never lifted above the second.
const SPEECH_OVER_ROOM_DB: f32 = 12.0;
const LOUDEST_ROOM_DB: f32 = -42.0;
/// Under this there is no sound at all, and nothing to learn.
const SILENCE_DB: f32 = -100.0;
/// In decibels a second: how fast the room's estimate rises, the loudest syllable is forgotten, and
/// the gain goes up.
const ROOM_RISE: f32 = 4.0;
const FORGETTING: f32 = 1.0;
const GAIN_RISE: f32 = 60.0;
/// Speech must have gone on for this long before the gain goes up, since every word starts quietly.
const PATIENCE_SECONDS: f32 = 0.12;

/// An automatic level control for a microphone. It has no delay.
pub struct Leveller {
    frame_len: usize,
    frame_energy: f32,
    frame_count: usize,
    room_db: f32,
    loudest_db: f32,
    speech_seconds: f32,
    gain_db: f32,
    /// The gain in force, and what is added to it for each sample of this frame.
    gain: f32,
    gain_step: f32,
}

impl Leveller {
    /// One that has heard nobody yet, at unity gain.
    pub fn new(sample_rate_hz: u32) -> Self {
        Self {
            frame_len: (FRAME_SECONDS * sample_rate_hz as f32) as usize,
            frame_energy: 0.0,
            frame_count: 0,
            room_db: 0.0,
            loudest_db: SILENCE_DB,
            speech_seconds: 0.0,
            gain_db: 0.0,
            gain: 1.0,
            gain_step: 0.0,
        }
    }

    /// Levels a block in place.
    pub fn process(&mut self, mut samples: &mut [f32]) {
        while !samples.is_empty() {
            let part;
            (part, samples) =
                samples.split_at_mut(samples.len().min(self.frame_len - self.frame_count));
            let (mut energy, mut gain, step) = (self.frame_energy, self.gain, self.gain_step);
            for sample in part.iter_mut() {
                energy += *sample * *sample;
                gain += step;
                *sample *= gain;
            }
            (self.frame_energy, self.gain) = (energy, gain);
            self.frame_count += part.len();
            if self.frame_count == self.frame_len {
                self.end_frame();
            }
        }
    }

    fn end_frame(&mut self) {
        let level_db =
            10.0 * (std::mem::take(&mut self.frame_energy) / self.frame_len as f32).log10();
        self.frame_count = 0;
        if level_db > SILENCE_DB {
            self.room_db = level_db.min(self.room_db + ROOM_RISE * FRAME_SECONDS);
            self.loudest_db = self.loudest_db.max(level_db);
        }
        let mut highest_db = self.gain_db;
        if level_db > self.room_db + SPEECH_OVER_ROOM_DB {
            self.loudest_db -= FORGETTING * FRAME_SECONDS;
            self.speech_seconds += FRAME_SECONDS;
            if self.speech_seconds > PATIENCE_SECONDS {
                let room_allows_db = (LOUDEST_ROOM_DB - self.room_db).max(self.gain_db).max(0.0);
                highest_db = room_allows_db.min(self.gain_db + GAIN_RISE * FRAME_SECONDS);
            }
        }
        let wanted_db = self.loudest_db.clamp(WINDOW_DB.0, WINDOW_DB.1) - self.loudest_db;
        self.gain_db = wanted_db.min(highest_db).clamp(GAIN_DB.0, GAIN_DB.1);
        self.gain_step = (from_db(self.gain_db) - self.gain) / self.frame_len as f32;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fir::power;

    /// Four syllables a second over a quiet room, whose loudest frames are at this level.
    fn talker(level_db: f32) -> Vec<f32> {
        let mut random = fastrand::Rng::with_seed(1);
        let syllable = |n: usize| {
            (n as f32 * std::f32::consts::PI / 2000.0).sin().powi(4) * (0.4 * n as f32).sin()
        };
        (0..24_000)
            .map(|n| from_db(level_db + 3.0) * (syllable(n) + 0.003 * (random.f32() - 0.5)))
            .collect()
    }

    fn gain_db(input: &[f32]) -> f32 {
        let mut output = input.to_vec();
        Leveller::new(8000).process(&mut output);
        10.0 * (power(&output[8000..]) / power(&input[8000..])).log10()
    }

    #[test]
    fn within_a_second_a_talker_is_at_the_nearer_edge_of_the_window() {
        for (level_db, expected_db) in [(-41.0, 20.0), (-15.0, 0.0), (-1.0, -6.0)] {
            assert!((gain_db(&talker(level_db)) - expected_db).abs() < 0.5, "{level_db} dB");
        }
    }

    #[test]
    fn a_room_with_nobody_in_it_is_not_lifted() {
        let mut random = fastrand::Rng::with_seed(2);
        let room: Vec<f32> = (0..80_000).map(|_| 0.003 * (random.f32() - 0.5)).collect();
        assert_eq!(gain_db(&room), 0.0);
    }
}
