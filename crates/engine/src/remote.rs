//! Tone remote control: a console's 2175 Hz sequence as push-to-talk and a choice of privacy.

use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::{Oscillator, Tape, fir};

pub(crate) const GUARD_TONE_HZ: f64 = 2175.0;
pub(crate) const GUARD_SECONDS: f64 = 0.125;
pub(crate) const FUNCTION_SECONDS: f64 = 0.04;
const FUNCTIONS_HZ: [u16; 7] = [1950, 1850, 1350, 1250, 2050, 1550, 1450];

/// Decisions come every 5 ms, on a window of 10 ms, in which the function tones are orthogonal.
const FRAMES_A_SECOND: usize = 200;
/// The share of the power that a tone must have.
const PURITY: f32 = 0.8;
/// -30 dBFS.
const LEAST_GUARD_AMPLITUDE: f32 = 0.03;
/// No voice holds a pure 2175 Hz for 70 ms, and then at once another pure tone for 20.
const GUARD_FRAMES: u32 = 14;
const FUNCTION_FRAMES: u32 = 3;
const MOST_FRAMES_BETWEEN: u32 = 5;
/// The holding tone is nominally 30 dB under the loud one; this is 42 dB.
const LEAST_HOLD_RATIO: f32 = 0.008;
const RELEASE_FRAMES: u32 = 20;

pub(crate) fn notch(rate_hz: f64) -> Cascade<1> {
    Cascade::new([iir::notch(GUARD_TONE_HZ, 80.0, rate_hz)])
}

/// A request to transmit.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Request {
    pub function_hz: u16,
    pub is_clear: bool,
}

#[derive(Clone, Copy)]
enum Sequence {
    Guard {
        frames: u32,
    },
    /// `frames` of `hz` in a row, and `others` that were no part of them.
    Function {
        hz: u16,
        frames: u32,
        others: u32,
    },
}

pub(crate) struct ToneRemote {
    rate_hz: f64,
    input: Tape,
    /// The guard tone and then each function tone, as a sine and a cosine.
    references: Vec<[Vec<f32>; 2]>,
    sequence: Sequence,
    guard_amplitude: f32,
    /// The guard tone mixed to zero and smoothed, which hears it under speech.
    hold_mixer: Oscillator,
    hold_filters: [Cascade<1>; 2],
    hold: [f32; 2],
    quiet_frames: u32,
    notch: Cascade<1>,
    pub request: Option<Request>,
}

impl ToneRemote {
    pub fn new(rate_hz: u32) -> Self {
        let (window, rate_hz) = (2 * (rate_hz as usize / FRAMES_A_SECOND), f64::from(rate_hz));
        let reference = |hz: f64| {
            [0.0, 0.25].map(|phase| {
                (0..window).map(|n| Oscillator::new(hz / rate_hz, phase).sin_cos(n).0).collect()
            })
        };
        Self {
            rate_hz,
            input: Tape::new(window),
            references: [GUARD_TONE_HZ]
                .into_iter()
                .chain(FUNCTIONS_HZ.map(f64::from))
                .map(reference)
                .collect(),
            sequence: Sequence::Guard { frames: 0 },
            guard_amplitude: 0.0,
            hold_mixer: Oscillator::new(GUARD_TONE_HZ / rate_hz, 0.0),
            hold_filters: [Cascade::new(iir::low_pass(20.0, rate_hz)); 2],
            hold: [0.0; 2],
            quiet_frames: 0,
            notch: notch(rate_hz),
            request: None,
        }
    }

    /// Drops any request, and any sequence half heard.
    pub fn forget(&mut self) {
        (self.request, self.sequence) = (None, Sequence::Guard { frames: 0 });
    }

    /// Samples until the next decision.
    pub fn room(&self) -> usize {
        let frame = self.rate_hz as usize / FRAMES_A_SECOND;
        frame - self.input.end() as usize % frame
    }

    /// Takes the holding tone out of `speech`. Gives a function tone that has just ended.
    pub fn process(&mut self, speech: &mut [f32]) -> Option<u16> {
        let is_frame_end = speech.len() == self.room();
        self.input.push(speech);
        for sample in speech {
            let (sin, cos) = self.hold_mixer.tick();
            self.hold =
                [self.hold_filters[0].run(*sample * sin), self.hold_filters[1].run(*sample * cos)];
            *sample = self.notch.run(*sample);
        }
        is_frame_end.then(|| self.decide()).flatten()
    }

    /// Which tone fills the window, as an index into the references, and its amplitude.
    fn pure_tone(&self) -> Option<(usize, f32)> {
        let len = self.references[0][0].len();
        let window = self.input.read(self.input.end() - len as i64, len);
        let amplitude = |[sin, cos]: &[Vec<f32>; 2]| {
            2.0 * fir::dot(sin, window).hypot(fir::dot(cos, window)) / len as f32
        };
        let least = (2.0 * PURITY * fir::power(window)).sqrt();
        self.references.iter().map(amplitude).enumerate().find(|&(_, amplitude)| amplitude > least)
    }

    fn decide(&mut self) -> Option<u16> {
        let is_held =
            2.0 * self.hold[0].hypot(self.hold[1]) > LEAST_HOLD_RATIO * self.guard_amplitude;
        self.quiet_frames = if is_held { 0 } else { self.quiet_frames + 1 };
        self.request.take_if(|_| self.quiet_frames > RELEASE_FRAMES);

        // A loud console's holding tone can pass the fixed floor, so a new sequence must be louder.
        let floor =
            LEAST_GUARD_AMPLITUDE.max(self.request.map_or(0.0, |_| 0.3 * self.guard_amplitude));
        let tone = self.pure_tone();
        let function =
            tone.filter(|&(index, amplitude)| index > 0 && amplitude > 0.1 * self.guard_amplitude);
        let mut finished = None;
        self.sequence =
            match (self.sequence, tone, function.map(|(index, _)| FUNCTIONS_HZ[index - 1])) {
                (Sequence::Guard { frames }, Some((0, amplitude)), _) if amplitude > floor => {
                    if frames == GUARD_FRAMES {
                        // Whatever is asked for next must not go out under the last request.
                        (self.request, self.guard_amplitude) = (None, amplitude);
                    }
                    Sequence::Guard { frames: frames.saturating_add(1) }
                }
                (Sequence::Guard { frames }, ..) if frames > GUARD_FRAMES => {
                    Sequence::Function { hz: 0, frames: 0, others: 0 }
                }
                (Sequence::Function { hz, frames, others }, _, Some(heard)) if heard == hz => {
                    Sequence::Function { hz, frames: frames.saturating_add(1), others }
                }
                (Sequence::Function { hz, frames: FUNCTION_FRAMES.., .. }, ..) => {
                    finished = Some(hz);
                    Sequence::Guard { frames: 0 }
                }
                (Sequence::Function { others: others @ ..MOST_FRAMES_BETWEEN, .. }, _, heard) => {
                    Sequence::Function {
                        hz: heard.unwrap_or(0),
                        frames: heard.is_some().into(),
                        others: others + 1,
                    }
                }
                _ => Sequence::Guard { frames: 0 },
            };
        if let Some(function_hz @ (1950 | 1850 | 1350 | 1250)) = finished {
            (self.request, self.quiet_frames) =
                (Some(Request { function_hz, is_clear: matches!(function_hz, 1950 | 1350) }), 0);
        }
        finished
    }
}
