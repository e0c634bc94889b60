//! A software radio's I and Q, made into the audio that a receiver's data port would give.
//!
//! ```text
//!            ┌→ Finder: where the strongest signal is ─→ for a sideband, its dial ─┐
//! I and Q → frames of 50 ms                                                        ↓
//!            └→ held, so that no start is lost ─────────────────────────────→ Tuner → Detector → audio
//! ```

mod detector;
mod dial;
mod finder;
mod tuner;

use detector::Detector;
use finder::Finder;
use num_complex::Complex32;
use std::collections::VecDeque;
use tuner::Tuner;

const FRAMES_PER_SECOND: usize = 20;
/// A narrow FM channel.
const FM_WIDTH_HZ: f64 = 12_500.0;
/// A sideband's audio is kept from 100 to 4100 Hz, where the highest inverter's ends.
const SIDEBAND_WIDTH_HZ: f64 = 4000.0;
const SIDEBAND_MIDDLE_HZ: f64 = 2100.0;
/// In FM, a smaller error is only a little DC, and each retuning is a step in that.
const FM_SLACK_HZ: f64 = 200.0;
/// The radio's own DC is the mean of this many frames.
const DC_FRAMES: usize = 2 * FRAMES_PER_SECOND;

/// How audio was put on the carrier.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Modulation {
    /// Narrow FM, which includes NXDN and paging.
    Fm,
    /// The upper sideband.
    Usb,
    /// The lower sideband.
    Lsb,
}

impl Modulation {
    /// Every one.
    pub const ALL: [Self; 3] = [Self::Fm, Self::Usb, Self::Lsb];

    /// As the command line spells it.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fm => "fm",
            Self::Usb => "usb",
            Self::Lsb => "lsb",
        }
    }

    /// Which way from the carrier the signal lies.
    fn side(self) -> f64 {
        match self {
            Self::Fm => 0.0,
            Self::Usb => 1.0,
            Self::Lsb => -1.0,
        }
    }
}

/// What to listen to.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// How to demodulate it.
    pub modulation: Modulation,
    /// Of the carrier, from the middle of the recording. `None` follows the strongest signal.
    pub offset_hz: Option<f64>,
    /// Of an FM channel, if it is not 12.5 kHz.
    pub fm_width_hz: Option<f64>,
}

impl Tuning {
    /// For whatever is strongest.
    pub fn searching(modulation: Modulation) -> Self {
        Self { modulation, offset_hz: None, fm_width_hz: None }
    }

    fn width_hz(&self) -> f64 {
        match self.modulation {
            Modulation::Fm => self.fm_width_hz.unwrap_or(FM_WIDTH_HZ),
            _ => SIDEBAND_WIDTH_HZ,
        }
    }
}

struct Frame {
    samples: Vec<Complex32>,
    /// The middle of the signal that is being followed, if it is on the air.
    signal_hz: Option<f64>,
}

/// Demodulates one channel. Its audio lines up with its input.
pub struct Demodulator {
    rate_hz: u32,
    modulation: Modulation,
    /// `None` if the offset was given.
    finder: Option<Finder>,
    filling: Vec<Complex32>,
    held: VecDeque<Frame>,
    dial: dial::Search,
    offset_hz: f64,
    found_hz: Option<f64>,
    /// The spike in the middle, and how many frames it is the mean of.
    dc: (Complex32, usize),
    tuner: Tuner,
    detector: Detector,
}

impl Demodulator {
    /// The rate of its audio.
    pub const RATE_HZ: u32 = 48_000;

    /// For this many pairs a second.
    pub fn new(rate_hz: u32, tuning: Tuning) -> Self {
        let Tuning { modulation, offset_hz, .. } = tuning;
        // FM is steady, but a sideband has nothing to show between words.
        let patience_frames = if modulation == Modulation::Fm { 3 } else { FRAMES_PER_SECOND };
        let mut demodulator = Self {
            rate_hz,
            modulation,
            finder: offset_hz
                .is_none()
                .then(|| Finder::new(rate_hz, tuning.width_hz(), patience_frames)),
            filling: Vec::new(),
            held: VecDeque::new(),
            dial: dial::Search::default(),
            offset_hz: 0.0,
            found_hz: None,
            dc: Default::default(),
            tuner: Tuner::new(rate_hz, tuning.width_hz()),
            detector: Detector::new(modulation),
        };
        demodulator.tune(offset_hz.unwrap_or(0.0));
        demodulator
    }

    /// Demodulates a whole recording.
    pub fn run(mut self, pairs: &[[f32; 2]]) -> Vec<f32> {
        [self.push(pairs), self.finish()].concat()
    }

    /// Takes the next finite pairs, and gives the audio that is ready.
    pub fn push(&mut self, mut pairs: &[[f32; 2]]) -> Vec<f32> {
        let frame_samples = self.rate_hz as usize / FRAMES_PER_SECOND;
        let look_ahead_frames = match (&self.finder, self.modulation) {
            (None, _) => 0,
            (_, Modulation::Fm) => 1,
            _ => dial::FRAMES,
        };
        let mut audio = Vec::new();
        while let Some(part) =
            pairs.split_off(..pairs.len().min(frame_samples - self.filling.len()))
            && !part.is_empty()
        {
            self.filling.reserve_exact(frame_samples - self.filling.len());
            self.filling.extend(part.iter().map(|&[i, q]| Complex32::new(i, q)));
            if self.filling.len() == frame_samples {
                self.end_frame();
                self.play_all_but(look_ahead_frames, &mut audio);
            }
        }
        audio
    }

    /// Gives the audio that was being held for a look ahead. More pairs may still follow.
    pub fn flush(&mut self) -> Vec<f32> {
        let mut audio = Vec::new();
        if !self.filling.is_empty() {
            self.end_frame();
        }
        self.play_all_but(0, &mut audio);
        audio.extend(self.detector.flush());
        audio
    }

    /// Ends the recording, and gives the rest.
    pub fn finish(&mut self) -> Vec<f32> {
        [self.flush(), self.detector.push(&self.tuner.finish()), self.detector.flush()].concat()
    }

    /// The offset of the carrier that was last found, if it was not given.
    pub fn found_hz(&self) -> Option<f64> {
        self.found_hz
    }

    fn end_frame(&mut self) {
        let samples = std::mem::take(&mut self.filling);
        let signal_hz = self.finder.as_mut().and_then(|finder| finder.look(&samples));
        self.held.push_back(Frame { samples, signal_hz });
    }

    fn play_all_but(&mut self, count: usize, audio: &mut Vec<f32>) {
        while self.held.len() > count {
            self.follow_signal();
            let Some(mut frame) = self.held.pop_front() else { return };
            self.remove_dc(&mut frame.samples);
            audio.extend(self.detector.push(&self.tuner.push(&frame.samples)));
        }
    }

    fn remove_dc(&mut self, samples: &mut [Complex32]) {
        let (dc, frames) = &mut self.dc;
        *frames = (*frames + 1).min(DC_FRAMES);
        *dc += (samples.iter().sum::<Complex32>() / samples.len() as f32 - *dc) / *frames as f32;
        // An FM carrier that is right in the middle cannot be told from it.
        if self.modulation != Modulation::Fm || self.offset_hz.abs() >= FM_SLACK_HZ {
            samples.iter_mut().for_each(|sample| *sample -= *dc);
        }
    }

    fn follow_signal(&mut self) {
        // A signal may begin too late in one frame to be seen before the next.
        let signal_hz = self.held.iter().take(2).rev().find_map(|frame| frame.signal_hz);
        let carrier_hz = match self.modulation {
            Modulation::Fm => signal_hz.map(|hz| {
                if (hz - self.offset_hz).abs() < FM_SLACK_HZ { self.offset_hz } else { hz }
            }),
            _ => self.dial.is_due(signal_hz).then(|| {
                let frames = self.held.make_contiguous();
                self.dial.find(frames, self.rate_hz, self.modulation, self.offset_hz)
            }),
        };
        if let Some(hz) = carrier_hz {
            self.found_hz = carrier_hz;
            self.tune(hz);
        }
    }

    fn tune(&mut self, offset_hz: f64) {
        self.offset_hz = offset_hz;
        self.tuner.tune(offset_hz + self.modulation.side() * SIDEBAND_MIDDLE_HZ);
    }
}

#[cfg(test)]
mod tests;
