//! Winning back the time that a transmission waits at its start, by leaving out the talker's pauses.
//!
//! The whole wait is signal that the feed holds for the radio. Whatever is left out of a pause is never
//! given to the transmitter, and the radio is fed from what is held meanwhile. So no word is touched,
//! and on the air the talker has merely paused less.
//!
//! ```text
//! microphone   │ pause │ word │     pause     │ word │ pause │ word │
//! radio        │  lead-in  │ word │ │ word │ pause │ word │
//! ```

use super::pause_detector::PauseDetector;
use std::collections::VecDeque;

/// A decision is made for each piece of this length.
const PIECE_SECONDS: f32 = 0.002;
/// The end of a pause is kept, as a word can start more quietly than it can be noticed.
const RUN_UP_SECONDS: f32 = 0.03;
const SPLICE_SECONDS: f32 = 0.004;

pub struct CatchUp {
    rate_hz: u32,
    detector: PauseDetector,
    /// The start of what is being left out, which fades into whatever follows the cut.
    cut_start: VecDeque<f32>,
    /// The end of it so far.
    run_up: VecDeque<f32>,
    piece_samples: usize,
    run_up_samples: usize,
    splice_samples: usize,
}

impl CatchUp {
    pub fn new(rate_hz: u32) -> Self {
        let [piece_samples, run_up_samples, splice_samples] =
            [PIECE_SECONDS, RUN_UP_SECONDS, SPLICE_SECONDS]
                .map(|seconds| (seconds * rate_hz as f32) as usize);
        Self {
            rate_hz,
            detector: PauseDetector::new(rate_hz),
            cut_start: VecDeque::with_capacity(splice_samples),
            run_up: VecDeque::with_capacity(run_up_samples + piece_samples),
            piece_samples,
            run_up_samples,
            splice_samples,
        }
    }

    /// The most that [`pass`](Self::pass) can give beyond what it is given.
    pub fn most_surplus(&self) -> usize {
        self.run_up_samples
    }

    /// For another microphone, whose noise is its own.
    pub fn change_microphone(&mut self) {
        self.detector = PauseDetector::new(self.rate_hz);
        self.end_call();
    }

    /// Nothing that was said for one call may go into the next.
    pub fn end_call(&mut self) {
        self.detector.forget_talker();
        self.cut_start.clear();
        self.run_up.clear();
    }

    /// Adds `heard` to `kept`, less at most `spare_samples` of its pauses.
    pub fn pass(&mut self, heard: &[f32], mut spare_samples: usize, kept: &mut Vec<f32>) {
        for piece in heard.chunks(self.piece_samples) {
            let is_pause = self.detector.hears_pause(piece);
            if is_pause && spare_samples >= piece.len() {
                spare_samples -= piece.len();
                self.leave_out(piece);
                continue;
            }
            // A pause that goes on is its own run-up.
            if is_pause {
                self.run_up.clear();
            }
            let first = kept.len();
            kept.extend(self.run_up.drain(..).chain(piece.iter().copied()));
            self.splice(&mut kept[first..]);
        }
    }

    fn leave_out(&mut self, piece: &[f32]) {
        let room = self.splice_samples - self.cut_start.len();
        self.cut_start.extend(piece.iter().take(room));
        self.run_up.extend(piece);
        self.run_up.drain(..self.run_up.len().saturating_sub(self.run_up_samples));
    }

    fn splice(&mut self, resumed: &mut [f32]) {
        let length = self.cut_start.len().min(resumed.len()) as f32;
        for (step, (sample, left_out)) in
            resumed.iter_mut().zip(self.cut_start.drain(..)).enumerate()
        {
            *sample = left_out + (*sample - left_out) * step as f32 / length;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use voxveil_dsp::iir::{Cascade, high_pass};
    use voxveil_dsp::level::{from_db, peak};

    const RATE_HZ: usize = 16_000;

    /// A room's noise, with a word in it for each span of milliseconds. A word starts and ends weakly.
    fn over(words_ms: &[(usize, usize)], talker_db: f32, noise_db: f32) -> Vec<f32> {
        let mut random = fastrand::Rng::with_seed(1);
        let sample = |n: usize| {
            let ms = 1000 * n / RATE_HZ;
            let word = words_ms.iter().find(|(start, end)| (start..end).contains(&&ms));
            let word_db = word.map_or(f32::MIN, |(start, end)| {
                if ms < start + 80 || ms + 80 >= *end { talker_db - 20.0 } else { talker_db }
            });
            from_db(word_db) * (0.3 * n as f32).sin() + from_db(noise_db) * (random.f32() - 0.5)
        };
        (0..12 * RATE_HZ).map(sample).collect()
    }

    /// What is kept of all after the eighth second, with so much time to win back.
    fn caught_up(heard: &[f32], behind_ms: usize, block: usize) -> Vec<f32> {
        let (mut catch_up, mut kept) = (CatchUp::new(RATE_HZ as u32), Vec::new());
        let (idle, call) = heard.split_at(8 * RATE_HZ);
        catch_up.pass(idle, 0, &mut Vec::new());
        for (count, heard) in call.chunks(block).enumerate() {
            let spare = behind_ms * RATE_HZ / 1000 + kept.len() - count * block;
            catch_up.pass(heard, spare, &mut kept);
        }
        kept
    }

    #[test]
    fn pauses_pay_for_the_wait_and_every_sample_of_every_word_is_kept() {
        let words_ms = [(8200, 8700), (8900, 9500), (9700, 10_200), (10_400, 12_000)];
        for (talker_db, noise_db, block) in
            [(-10.0, -200.0, 160), (-10.0, -35.0, 37), (-40.0, -70.0, 1024), (-25.0, -50.0, 160)]
        {
            let heard = over(&words_ms, talker_db, noise_db);
            let kept = caught_up(&heard, 400, block);
            let won_ms = 1000 * (4 * RATE_HZ - kept.len()) / RATE_HZ;
            assert!((370..=400).contains(&won_ms), "{won_ms} ms at {talker_db} and {noise_db} dB");
            for (start, end) in words_ms {
                let word = &heard[start * RATE_HZ / 1000..end * RATE_HZ / 1000];
                assert!(kept.windows(word.len()).any(|part| part == word), "{start} ms");
            }
        }
    }

    #[test]
    fn real_talkers_lose_time_and_next_to_no_sound_however_quiet_they_are() {
        for (clip, talker_db) in [(1, 0.0), (2, 0.0), (3, 0.0), (1, -20.0), (2, -20.0), (3, 10.0)] {
            let path = format!("{}/../test-audio/speech-{clip}.wav", env!("CARGO_MANIFEST_DIR"));
            let samples = hound::WavReader::open(path).unwrap().into_samples::<i16>().flatten();
            let heard =
                Vec::from_iter(samples.map(|x| from_db(talker_db) * f32::from(x) / 32_768.0));
            let (mut catch_up, mut kept) = (CatchUp::new(RATE_HZ as u32), Vec::new());
            catch_up.pass(&heard, usize::MAX, &mut kept);
            let energy = |audio: &[f32]| {
                let mut no_rumble = Cascade::<2>::new(high_pass(300.0, RATE_HZ as f64));
                audio.iter().map(|&x| f64::from(no_rumble.run(x)).powi(2)).sum::<f64>()
            };
            let lost_db = 10.0 * (1.0 - energy(&kept) / energy(&heard)).abs().log10();
            assert!(kept.len() < heard.len() && lost_db < -30.0, "clip {clip}: {lost_db} dB");
        }
    }

    #[test]
    fn the_closure_of_a_stop_is_no_pause() {
        let heard = over(&[(7900, 9000), (9080, 12_000)], -10.0, -60.0);
        assert_eq!(caught_up(&heard, 500, 160).len(), 4 * RATE_HZ);
    }

    #[test]
    fn a_cut_in_mains_hum_makes_no_click() {
        let hum = Vec::from_iter((0..12 * RATE_HZ).map(|n| 0.01 * (0.0196 * n as f32).sin()));
        for behind_ms in [90, 95, 100, 105] {
            let kept = caught_up(&hum, behind_ms, 160);
            let joined = [&hum[8 * RATE_HZ - 1..8 * RATE_HZ], &kept].concat();
            let steps = Vec::from_iter(joined.windows(2).map(|pair| pair[1] - pair[0]));
            assert!(kept.len() < 4 * RATE_HZ && peak(&steps) < 0.001, "{}", peak(&steps));
        }
    }
}
