//! Finding the strongest signal in a wide recording, from each frame's spectrum.
//!
//! A software radio's spectrum has lines that are no signal: a spike in the middle, and spurs from its
//! own clocks. So a channel counts only if it has power beside its strongest line.

use super::FRAMES_PER_SECOND;
use num_complex::Complex32;
use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use voxveil_dsp::fft::{self, Fft};

/// A channel is at least this many bins wide.
const CHANNEL_BINS: f64 = 32.0;
/// In a spectrum from fewer, noise can pass for a signal.
const LEAST_TRANSFORMS: usize = 3;
/// A line fills this many bins to each side.
const LINE_BINS: usize = 2;
const MOST_LINES: usize = 16;
/// A signal's channel has this many times the power of noise.
const LEAST_STRENGTH: f32 = 3.0;
/// Beside its line, it has this much more than the noise: as a share of the noise, and of its own power.
const LEAST_MODULATION: [f32; 2] = [0.7, 0.003];
/// Another signal takes over if it is this many times as strong.
const TAKEOVER: f32 = 2.0;
/// A bare carrier is followed for this long, as through a pause in clear speech.
const MOST_UNMODULATED_FRAMES: usize = 3 * FRAMES_PER_SECOND;

/// Power by frequency, from the lowest.
pub(super) struct Spectrum {
    pub powers: Vec<f32>,
    bin_hz: f64,
    /// How many transforms it is the mean of.
    count: usize,
}

impl Spectrum {
    pub fn hz_at(&self, bin: f64) -> f64 {
        (bin - (self.powers.len() / 2) as f64) * self.bin_hz
    }

    fn channel(&self, middle_hz: f64, width_hz: f64) -> Range<usize> {
        let bin = |hz: f64| {
            let bin = (hz / self.bin_hz).round() + (self.powers.len() / 2) as f64;
            (bin as usize).min(self.powers.len())
        };
        bin(middle_hz - width_hz / 2.0)..bin(middle_hz + width_hz / 2.0 + self.bin_hz)
    }

    fn power(&self, bins: Range<usize>) -> f32 {
        self.powers[bins].iter().sum()
    }

    /// Of one bin. A narrow recording may be mostly signal, so it is taken from the lower quartile.
    fn noise(&self) -> f32 {
        // Wilson and Hilferty's approximation gives that as a share of the mean.
        let variance = 1.0 / (9.0 * self.count as f32);
        let share = (1.0 - variance - 0.674 * variance.sqrt()).powi(3);
        let mut powers = self.powers.clone();
        *powers.select_nth_unstable_by(self.powers.len() / 4, f32::total_cmp).1 / share
    }

    /// The centre of gravity of the strongest channel. For FM, that is its carrier.
    fn strongest_hz(&self, width_hz: f64, noise: f32) -> f64 {
        let width = self.channel(0.0, width_hz).len();
        let mut sum = f64::from(self.power(0..width));
        let (mut most, mut start) = (sum, 0);
        for (left, (lost, gained)) in self.powers.iter().zip(&self.powers[width..]).enumerate() {
            sum += f64::from(*gained) - f64::from(*lost);
            if sum > most {
                (most, start) = (sum, left + 1);
            }
        }
        let mut hz = self.hz_at((start + width / 2) as f64);
        // A narrow signal can be anywhere in that channel, even over its edge.
        for _ in 0..3 {
            let bins = self.channel(hz, width_hz);
            let excess = |bin: usize| f64::from((self.powers[bin] - 2.0 * noise).max(0.0));
            let total: f64 = bins.clone().map(excess).sum();
            if total > 0.0 {
                hz = self.hz_at(bins.map(|bin| bin as f64 * excess(bin)).sum::<f64>() / total);
            }
        }
        hz
    }

    fn strongest_line(&self, bins: Range<usize>) -> Range<usize> {
        let by_power = |a: &usize, b: &usize| self.powers[*a].total_cmp(&self.powers[*b]);
        let top = bins.clone().max_by(by_power).unwrap_or(bins.start);
        top.saturating_sub(LINE_BINS).max(bins.start)..(top + LINE_BINS + 1).min(bins.end)
    }
}

/// Makes spectra.
pub(super) struct Analyser {
    fft: Arc<dyn Fft<f32>>,
    window: Vec<f32>,
    bin_hz: f64,
}

impl Analyser {
    /// Its bins are no wider than `most_bin_hz`.
    pub fn new(rate_hz: u32, most_bin_hz: f64) -> Self {
        let size = ((f64::from(rate_hz) / most_bin_hz) as usize).next_power_of_two();
        Self {
            fft: fft::forward(size),
            window: (0..size).map(|n| fft::hann(n as f32, size)).collect(),
            bin_hz: f64::from(rate_hz) / size as f64,
        }
    }

    /// `None` if there are too few samples.
    pub fn spectrum(&self, samples: &[Complex32]) -> Option<Spectrum> {
        let size = self.window.len();
        let count = Some(samples.len() / size).filter(|&count| count >= LEAST_TRANSFORMS)?;
        let (mut powers, mut bins) = (vec![0.0; size], Vec::with_capacity(size));
        let mut scratch = vec![Complex32::ZERO; self.fft.get_inplace_scratch_len()];
        for part in samples.chunks_exact(size) {
            bins.clear();
            bins.extend(part.iter().zip(&self.window).map(|(sample, weight)| sample * weight));
            self.fft.process_with_scratch(&mut bins, &mut scratch);
            for (power, bin) in powers.iter_mut().zip(&bins) {
                *power += bin.norm_sqr() / count as f32;
            }
        }
        powers.rotate_right(size / 2);
        Some(Spectrum { powers, bin_hz: self.bin_hz, count })
    }
}

/// The signal that is being followed.
struct Followed {
    middle_hz: f64,
    /// How many frames in a row that is the mean of.
    seen_frames: usize,
    unmodulated_frames: usize,
    /// Of its channel, in the last few frames.
    powers: VecDeque<f32>,
}

pub(super) struct Finder {
    analyser: Analyser,
    width_hz: f64,
    patience_frames: usize,
    followed: Option<Followed>,
}

impl Finder {
    /// A signal that has faded keeps its place for `patience_frames`.
    pub fn new(rate_hz: u32, width_hz: f64, patience_frames: usize) -> Self {
        let analyser = Analyser::new(rate_hz, width_hz / CHANNEL_BINS);
        Self { analyser, width_hz, patience_frames, followed: None }
    }

    /// Gives the middle of the signal to listen to, if it is in this frame.
    pub fn look(&mut self, frame: &[Complex32]) -> Option<f64> {
        let spectrum = self.analyser.spectrum(frame)?;
        if let Some(followed) = &mut self.followed {
            followed.powers.truncate(self.patience_frames - 1);
            let channel = spectrum.channel(followed.middle_hz, self.width_hz);
            followed.powers.push_front(spectrum.power(channel));
            followed.unmodulated_frames += 1;
            if followed.unmodulated_frames > 1 {
                followed.seen_frames = 0;
            }
        }
        self.followed.take_if(|followed| followed.unmodulated_frames > MOST_UNMODULATED_FRAMES);

        let (middle_hz, power) = self.strongest_signal(spectrum)?;
        match &mut self.followed {
            Some(followed) if (middle_hz - followed.middle_hz).abs() < self.width_hz / 2.0 => {
                // A run of one symbol pulls a single frame far to one side.
                followed.seen_frames = (followed.seen_frames + 1).min(2 * FRAMES_PER_SECOND);
                followed.middle_hz +=
                    (middle_hz - followed.middle_hz) / followed.seen_frames as f64;
                followed.unmodulated_frames = 0;
                Some(followed.middle_hz)
            }
            Some(followed) if followed.powers.iter().any(|own| TAKEOVER * own > power) => None,
            other => {
                let powers = [power].into();
                *other =
                    Some(Followed { middle_hz, seen_frames: 1, unmodulated_frames: 0, powers });
                Some(middle_hz)
            }
        }
    }

    /// Its middle, and its power.
    fn strongest_signal(&self, mut spectrum: Spectrum) -> Option<(f64, f32)> {
        let noise = spectrum.noise();
        for _ in 0..MOST_LINES {
            let middle_hz = spectrum.strongest_hz(self.width_hz, noise);
            let bins = spectrum.channel(middle_hz, self.width_hz);
            let (power, channel_noise) = (spectrum.power(bins.clone()), noise * bins.len() as f32);
            if power <= LEAST_STRENGTH * channel_noise {
                return None;
            }
            let line = spectrum.strongest_line(bins.clone());
            spectrum.powers[line].fill(noise);
            let [of_noise, of_power] = LEAST_MODULATION;
            if spectrum.power(bins.clone()) - channel_noise
                > (of_noise * channel_noise).max(of_power * power)
            {
                return Some((middle_hz, power));
            }
            // The skirts of a strong line would pass for a signal of their own.
            spectrum.powers[bins].fill(noise);
        }
        None
    }
}
