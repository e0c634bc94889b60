//! Finding a known waveform in a stream, at any level: normalised cross-correlation.
//!
//! The strength of a match is the share of the signal's energy that the template explains, so one
//! threshold serves loud signals and quiet ones. Nearly every place fails a cheap screen, made of a
//! rough correlation and a lower bound on the energy. Only the rest are measured exactly.

use crate::Tape;
use crate::fir::{correlate_roughly, dot, dot_pair};
use crate::peaks::{Match, Peaks};

/// The screen takes the places this many at a time.
const RUN: usize = 8;
/// A rough correlation explains at least this share of what the exact one does.
const SCREEN_MARGIN: f32 = 0.8;

/// A normalised matched filter. Each peak is reported a fixed time after it, when whatever
/// follows the waveform is on the tape too, and at the same sample whatever the block size.
#[derive(Clone)]
pub struct Correlator {
    template: Vec<f32>,
    scale: f32,
    min_strength: f32,
    signal: Tape,
    stride: usize,
    /// For the screen: the energy before each run.
    energy_before: Vec<f64>,
    peaks: Peaks,
}

impl Correlator {
    /// The most that [`room`](Self::room) ever gives.
    pub const MAX_STEP: usize = 384;

    /// It matches `template` either way up. Matches within one symbol are one peak. It is reported
    /// `wait` samples after its start, which must be past its end.
    pub fn new(
        template: Vec<f32>,
        min_strength: f32,
        samples_per_symbol: usize,
        wait: usize,
    ) -> Self {
        Self {
            scale: dot(&template, &template).recip(),
            peaks: Peaks::new(template.len(), samples_per_symbol, wait),
            // Two taps a symbol are enough.
            stride: 1 << (samples_per_symbol / 2).max(1).ilog2(),
            energy_before: vec![0.0; (Self::MAX_STEP + template.len()) / RUN + 2],
            template,
            min_strength,
            signal: Tape::new(2 * wait + Self::MAX_STEP),
        }
    }

    /// Keeps `samples` more of the stream.
    #[must_use]
    pub fn remembering(self, samples: usize) -> Self {
        Self { signal: Tape::new(samples + 2 * self.peaks.wait() + Self::MAX_STEP), ..self }
    }

    /// The stream, back to at least twice the wait.
    pub fn signal(&self) -> &Tape {
        &self.signal
    }

    /// The most samples that the next [`push`](Self::push) may take; at least one.
    pub fn room(&self) -> usize {
        self.peaks.room(self.signal.end()).min(Self::MAX_STEP)
    }

    /// Scans `samples`, and gives the match that falls due with the last of them, if one does.
    pub fn push(&mut self, samples: &[f32]) -> Option<Match> {
        self.signal.push(samples);
        self.scan(samples.len());
        self.peaks.take_due(self.signal.end())
    }

    fn scan(&mut self, count: usize) {
        let len = self.template.len();
        let first = self.signal.end() - (count + len - 1) as i64;
        // Whole runs are quicker to screen, and the zeros that fill the last never pass.
        let sums = &mut [0.0; Self::MAX_STEP][..count.next_multiple_of(RUN)];
        let context = self.signal.read_with_slack(first, count + len - 1);
        correlate_roughly(context, &self.template, self.stride, &mut sums[..count]);
        let runs = context[..count + len - 1].as_chunks::<RUN>().0;
        let mut total = 0.0;
        for (before, run) in self.energy_before[1..].iter_mut().zip(runs) {
            let pairs: [f32; 4] =
                std::array::from_fn(|n| run[n] * run[n] + run[n + 4] * run[n + 4]);
            total += f64::from((pairs[0] + pairs[2]) + (pairs[1] + pairs[3]));
            *before = total;
        }

        let screen = SCREEN_MARGIN * self.min_strength / self.scale;
        for (run, sums) in sums.as_chunks::<RUN>().0.iter().enumerate() {
            // Of the samples that all this run's windows share.
            let shared = self.energy_before[run + len / RUN] - self.energy_before[run + 1];
            let least = screen * shared.max(0.0) as f32;
            if !sums.iter().fold(false, |passes, sum| passes | (sum * sum > least)) {
                continue;
            }
            for (n, _) in (run * RUN..).zip(sums).filter(|&(_, sum)| sum * sum > least) {
                let window = &context[n..][..len];
                let [sum, energy] = dot_pair(window, [&self.template, window]);
                let strength = sum * sum * self.scale / energy;
                if strength > self.min_strength {
                    let start = first + n as i64;
                    self.peaks.offer(Match { start, strength, is_inverted: sum < 0.0 });
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_faint_inverted_word_after_loud_noise_and_reports_it_on_time() {
        let mut random = fastrand::Rng::with_seed(1);
        let word: Vec<f32> = (0..64).map(|_| if random.bool() { 1.0 } else { -1.0 }).collect();
        let mut stream: Vec<f32> = (0..3000).map(|_| random.f32() - 0.5).collect();
        stream[1000..].iter_mut().for_each(|x| *x *= 1e-5);
        stream[2000..].iter_mut().zip(&word).for_each(|(x, bit)| *x -= 1e-4 * bit);

        let mut correlator = Correlator::new(word, 0.5, 4, 100);
        let (mut done, mut found) = (0, Vec::new());
        while done < stream.len() {
            let step = &stream[done..stream.len().min(done + correlator.room())];
            done += step.len();
            found.extend(correlator.push(step).map(|m| (m.start, done, m.is_inverted)));
        }
        assert_eq!(found, [(2000, 2100, true)]);
    }
}
