//! What some frames come to, taken together.

use super::Inversion;
use super::odds::{CARRIER_STEP_HZ, CARRIERS, GUESSES, Odds, are_alike, inversion};

/// The logs of the odds that make a verdict sure: against any other guess, and against there being no
/// speech. They were set so that under 1% of verdicts on a weak FM signal are sure and wrong.
const SURE_LEAD: f32 = 3.5;
const SURE_SCORE: f32 = 12.0;
/// A modem of many carriers has a ripple too, and so has any signal with an echo. But speech comes in
/// syllables, so on average its frames rise by more than this. Few modems' do, even in fading.
const SYLLABLE_RISE_DB: f32 = 5.5;
/// Speech that is barely over the noise cannot rise so far, but rises by more than its SNR. A steady
/// modem is taken for the noise, and so has no SNR.
const WEAK_RISE_MARGIN_DB: f32 = 0.6;
const WEAK_LEAST_SNR_DB: f32 = 1.5;
const MOST_CANDIDATES: usize = 3;

/// The likeliest inversion, and how far to trust it.
#[derive(Clone, Debug, PartialEq)]
pub struct Verdict {
    /// The best guess.
    pub inversion: Inversion,
    /// Other guesses that are nearly as good, the best first.
    pub rivals: Vec<Inversion>,
    /// Whether the best guess stands out from chance, in sound that comes and goes as speech does.
    pub is_speech: bool,
    /// How much voiced sound it rests on.
    pub voiced_seconds: f32,
    /// Of that sound, against the noise in the pauses.
    pub snr_db: f32,
}

impl Verdict {
    /// Whether to act on it without a warning.
    pub fn is_sure(&self) -> bool {
        self.is_speech && self.rivals.is_empty()
    }
}

#[derive(Clone)]
pub(super) struct Tally {
    scores: Vec<f32>,
    frames: usize,
    snr_sum: f32,
    rise_sum_db: f32,
}

impl Default for Tally {
    fn default() -> Self {
        Self { scores: vec![0.0; GUESSES], frames: 0, snr_sum: 0.0, rise_sum_db: 0.0 }
    }
}

impl Tally {
    pub fn add(&mut self, odds: &Odds) {
        self.scores.iter_mut().zip(&odds.logs).for_each(|(score, log)| *score += log);
        self.frames += 1;
        self.snr_sum += odds.snr;
        self.rise_sum_db += odds.rise_db;
    }

    pub fn verdict(&self) -> Verdict {
        let mut ranked: Vec<usize> = (0..GUESSES).collect();
        ranked.sort_by(|&a, &b| self.scores[b].total_cmp(&self.scores[a]));
        let best_score = self.scores[ranked[0]];
        let mut candidates: Vec<usize> = Vec::new();
        for guess in
            ranked.into_iter().take_while(|&guess| self.scores[guess] > best_score - SURE_LEAD)
        {
            if candidates.len() < MOST_CANDIDATES
                && !candidates.iter().any(|&other| are_alike(other, guess))
            {
                candidates.push(guess);
            }
        }
        let mut candidates = candidates.into_iter().map(|guess| self.refined(guess));
        Verdict {
            inversion: candidates.next().unwrap_or(Inversion::Clear),
            rivals: candidates.collect(),
            is_speech: best_score > SURE_SCORE && self.has_syllables(),
            voiced_seconds: (self.frames * super::HOP) as f32 / super::SECOND as f32,
            snr_db: self.snr_db(),
        }
    }

    fn snr_db(&self) -> f32 {
        10.0 * (self.snr_sum / self.frames.max(1) as f32).max(1.0).log10()
    }

    fn has_syllables(&self) -> bool {
        let (rise_db, snr_db) = (self.rise_sum_db / self.frames.max(1) as f32, self.snr_db());
        rise_db > SYLLABLE_RISE_DB
            || snr_db > WEAK_LEAST_SNR_DB && rise_db > snr_db + WEAK_RISE_MARGIN_DB
    }

    /// A carrier is moved to the top of a parabola through its neighbours.
    fn refined(&self, guess: usize) -> Inversion {
        match inversion(guess) {
            Inversion::Plain { carrier_hz }
                if guess > CARRIERS.start && guess + 1 < CARRIERS.end =>
            {
                let [before, here, after] =
                    [guess - 1, guess, guess + 1].map(|guess| self.scores[guess]);
                let steps =
                    (after - before) / (2.0 * (2.0 * here - before - after).max(f32::MIN_POSITIVE));
                Inversion::Plain {
                    carrier_hz: (carrier_hz + CARRIER_STEP_HZ * steps.clamp(-0.5, 0.5)).round(),
                }
            }
            other => other,
        }
    }
}
