//! Cutting audio at any rate into spectra of 20 ms, which overlap by half.

use num_complex::Complex32;
use std::sync::Arc;
use voxveil_dsp::fft::{self, RealToComplex};
use voxveil_dsp::{fir, level};

pub const FRAMES_A_SECOND: usize = 100;
pub const BIN_HZ: usize = FRAMES_A_SECOND / 2;
/// A frame whose peak has this many times its mean power holds a click. Noise has about 10.
const CLICK_CREST: f32 = 25.0;
/// Clicks that go on for longer are a sound like any other.
const MOST_CLICK_FRAMES: usize = 10;

pub struct Frame<'a> {
    /// Its squares add up to the power.
    pub spectrum: &'a [Complex32],
    /// When it ends.
    pub seconds: f64,
}

pub struct Frames {
    rate_hz: u32,
    fft: Arc<dyn RealToComplex<f32>>,
    window: Vec<f32>,
    samples: Vec<f32>,
    filled: usize,
    samples_taken: u64,
    click_frames: usize,
    windowed: Vec<f32>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Frames {
    pub fn new(rate_hz: u32) -> Self {
        let size = 2 * (rate_hz as usize / FRAMES_A_SECOND);
        let fft = fft::real_forward(size);
        // A Hann window keeps 3/8 of the power, and half of that is at negative frequencies.
        let scale = (16.0f32 / 3.0).sqrt() / size as f32;
        Self {
            rate_hz,
            window: (0..size).map(|n| scale * fft::hann(n as f32, size)).collect(),
            samples: vec![0.0; size],
            filled: 0,
            samples_taken: 0,
            click_frames: 0,
            windowed: fft.make_input_vec(),
            spectrum: fft.make_output_vec(),
            scratch: fft.make_scratch_vec(),
            fft,
        }
    }

    /// Takes from `input` up to the end of a frame. Gives that frame, unless a click has spoilt it.
    pub fn take(&mut self, input: &mut &[f32]) -> Option<Frame<'_>> {
        let size = self.samples.len();
        let taken = input.split_off(..input.len().min(size - self.filled))?;
        self.samples[self.filled..][..taken.len()].copy_from_slice(taken);
        level::sanitise(&mut self.samples[self.filled..][..taken.len()]);
        self.filled += taken.len();
        self.samples_taken += taken.len() as u64;
        if self.filled < size {
            return None;
        }
        let is_click = level::peak(&self.samples).powi(2) > CLICK_CREST * fir::power(&self.samples);
        for (out, (sample, weight)) in
            self.windowed.iter_mut().zip(self.samples.iter().zip(&self.window))
        {
            *out = sample * weight;
        }
        self.samples.copy_within(size / 2.., 0);
        self.filled = size / 2;
        self.click_frames = if is_click { self.click_frames.saturating_add(1) } else { 0 };
        if (1..=MOST_CLICK_FRAMES).contains(&self.click_frames) {
            return None;
        }
        self.fft
            .process_with_scratch(&mut self.windowed, &mut self.spectrum, &mut self.scratch)
            .ok()?;
        let seconds = self.samples_taken as f64 / f64::from(self.rate_hz);
        Some(Frame { spectrum: &self.spectrum, seconds })
    }
}
