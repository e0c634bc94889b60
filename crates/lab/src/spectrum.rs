//! Spectra, for measuring and for drawing.

use std::ops::Range;
use std::sync::Arc;
use voxveil_dsp::fft::{self, RealToComplex};
use voxveil_dsp::fir::Kaiser;

/// Cuts a stream into half-overlapping frames and gives the power in each bin.
struct Analyser {
    fft: Arc<dyn RealToComplex<f32>>,
    window: Vec<f32>,
    pending: Vec<f32>,
}

impl Analyser {
    fn new(size: usize, sidelobes_db: f64) -> Self {
        let kaiser = Kaiser::for_attenuation(sidelobes_db);
        let window: Vec<f64> =
            (0..size).map(|n| kaiser.at(2.0 * n as f64 / size as f64 - 1.0)).collect();
        // Scaled so that the bins of a full-scale sine add up to one.
        let scale = (4.0 / (size as f64 * window.iter().map(|w| w * w).sum::<f64>())).sqrt();
        Self {
            fft: fft::real_forward(size),
            window: window.iter().map(|w| (w * scale) as f32).collect(),
            pending: Vec::new(),
        }
    }

    fn push(&mut self, samples: &[f32], mut on_frame: impl FnMut(Vec<f32>)) {
        let size = self.window.len();
        self.pending.extend_from_slice(samples);
        let mut used = 0;
        for frame in self.pending.windows(size).step_by(size / 2) {
            let mut windowed: Vec<f32> =
                frame.iter().zip(&self.window).map(|(x, w)| x * w).collect();
            let mut bins = self.fft.make_output_vec();
            self.fft.process(&mut windowed, &mut bins).expect("both buffers are the planned size");
            on_frame(bins.iter().map(|bin| bin.norm_sqr()).collect());
            used += size / 2;
        }
        self.pending.drain(..used);
    }
}

/// The mean power spectrum of a stream, resolved to about 2 Hz.
pub struct Spectrum {
    analyser: Analyser,
    bin_hz: f32,
    sums: Vec<f64>,
    frames: usize,
}

impl Spectrum {
    /// An empty spectrum. It needs half a second of audio.
    pub fn new(rate_hz: u32) -> Self {
        let size = rate_hz as usize / 4 * 2;
        let (analyser, sums) = (Analyser::new(size, 120.0), vec![0.0; size / 2 + 1]);
        Self { analyser, bin_hz: rate_hz as f32 / size as f32, sums, frames: 0 }
    }

    /// The spectrum of a whole recording.
    pub fn of(samples: &[f32], rate_hz: u32) -> Self {
        let mut spectrum = Self::new(rate_hz);
        spectrum.push(samples);
        spectrum
    }

    /// Takes the next block.
    pub fn push(&mut self, samples: &[f32]) {
        self.analyser.push(samples, |powers| {
            self.sums.iter_mut().zip(powers).for_each(|(sum, power)| *sum += f64::from(power));
            self.frames += 1;
        });
    }

    fn bins(&self, band_hz: Range<f32>) -> Range<usize> {
        let bin = |hz: f32| ((hz / self.bin_hz).ceil() as usize).min(self.sums.len());
        bin(band_hz.start)..bin(band_hz.end.max(band_hz.start))
    }

    /// The power in a band, in decibels against a full-scale sine.
    pub fn level_db(&self, band_hz: Range<f32>) -> f32 {
        let power = self.sums[self.bins(band_hz)].iter().sum::<f64>() / self.frames.max(1) as f64;
        (10.0 * power.log10()).max(-200.0) as f32
    }

    /// The frequency of the strongest tone in a band.
    pub fn strongest_hz(&self, band_hz: Range<f32>) -> f32 {
        let by_power = |a: &usize, b: &usize| self.sums[*a].total_cmp(&self.sums[*b]);
        let peak = self.bins(band_hz).max_by(by_power).unwrap_or(0);
        let lobe = peak.saturating_sub(4)..self.sums.len().min(peak + 5);
        let moment: f64 = lobe.clone().map(|bin| bin as f64 * self.sums[bin]).sum();
        (moment / self.sums[lobe].iter().sum::<f64>().max(f64::MIN_POSITIVE)) as f32 * self.bin_hz
    }
}

/// Power by time and frequency. Columns merge as the stream grows, so its size is bounded.
pub struct Spectrogram {
    analyser: Analyser,
    columns: Vec<Vec<f32>>,
    frames_per_column: usize,
    frames: usize,
    sample_count: usize,
}

impl Spectrogram {
    /// The rate of the audio that it takes.
    pub const RATE_HZ: u32 = 12_000;
    const FRAME: usize = 384;
    const MAX_COLUMNS: usize = 2400;

    /// Takes the next block.
    pub fn push(&mut self, samples: &[f32]) {
        self.sample_count += samples.len();
        let add = |sums: &mut Vec<f32>, powers: &[f32]| {
            sums.iter_mut().zip(powers).for_each(|(sum, power)| *sum += power);
        };
        self.analyser.push(samples, |powers| {
            if self.frames == Self::MAX_COLUMNS * self.frames_per_column {
                let merge = |pair: &mut [Vec<f32>]| {
                    let mut merged = std::mem::take(&mut pair[0]);
                    add(&mut merged, &pair[1]);
                    merged
                };
                self.columns = self.columns.chunks_mut(2).map(merge).collect();
                self.frames_per_column *= 2;
            }
            match self.columns.get_mut(self.frames / self.frames_per_column) {
                Some(column) => add(column, &powers),
                None => self.columns.push(powers),
            }
            self.frames += 1;
        });
    }

    /// The length of the stream so far.
    pub fn seconds(&self) -> f64 {
        self.sample_count as f64 / f64::from(Self::RATE_HZ)
    }

    /// The level at a point, in decibels against a full-scale sine.
    pub fn level_db(&self, seconds: f64, hz: f64) -> f32 {
        let rate_hz = f64::from(Self::RATE_HZ);
        let frame = seconds * rate_hz / (Self::FRAME / 2) as f64 - 0.5;
        let bin = hz * Self::FRAME as f64 / rate_hz;
        let column = self.columns.get(frame as usize / self.frames_per_column);
        let decibels = |bin: usize| {
            let sum = column.and_then(|column| column.get(bin)).copied().unwrap_or(0.0);
            10.0 * (sum / self.frames_per_column as f32 + 1e-15).log10()
        };
        let (below, above) = (decibels(bin as usize), decibels(bin as usize + 1));
        below + (above - below) * bin.fract() as f32
    }
}

impl Default for Spectrogram {
    fn default() -> Self {
        let analyser = Analyser::new(Self::FRAME, 70.0);
        Self { analyser, columns: Vec::new(), frames_per_column: 1, frames: 0, sample_count: 0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn tone(hz: f64, rate_hz: u32, seconds: u32) -> Vec<f32> {
        let mut oscillator = voxveil_dsp::Oscillator::new(hz / f64::from(rate_hz), 0.0);
        (0..rate_hz * seconds).map(|_| 0.1 * oscillator.tick().0).collect()
    }

    #[test]
    fn measures_a_tones_frequency_and_level_and_nothing_beside_it() {
        let spectrum = Spectrum::of(&tone(1234.5, 8000, 1), 8000);
        assert!((spectrum.strongest_hz(0.0..4000.0) - 1234.5).abs() < 0.1);
        assert!((spectrum.level_db(1220.0..1250.0) + 20.0).abs() < 0.05);
        assert!(spectrum.level_db(1250.0..4000.0) < -100.0);
    }

    #[test]
    fn a_long_spectrogram_stays_small_and_keeps_its_timing() {
        let mut spectrogram = Spectrogram::default();
        spectrogram.push(&tone(1000.0, Spectrogram::RATE_HZ, 60));
        spectrogram.push(&tone(2000.0, Spectrogram::RATE_HZ, 60));
        assert!(spectrogram.columns.len() <= Spectrogram::MAX_COLUMNS);
        assert!(
            spectrogram.level_db(59.8, 1000.0) > -25.0
                && spectrogram.level_db(60.2, 1000.0) < -80.0
        );
    }
}
