//! What a radio path does to audio.

use crate::fm::FmLink;
use crate::{Noise, RATE_HZ};
use voxveil_dsp::iir::{self, Cascade};
use voxveil_dsp::{Clock, Converter, Interpolator, Oscillator, Tape, fir, level};

/// Signal-to-noise ratios are stated for noise in this bandwidth.
const NOISE_BANDWIDTH_HZ: f64 = 2700.0;
const CHUNK: usize = 4096;

/// The route from one sound card to another.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
pub enum Path {
    /// No filtering
    Wire,
    /// Microphone jack to speaker jack: 300 to 3000 Hz
    #[default]
    Voice,
    /// Narrow FM with emphasis and a limiter; full scale at 1 kHz is 2.5 kHz of deviation
    Fm,
    /// Data port to data port: 10 Hz to 6 kHz
    Flat,
}

/// Emphasis at one end that the other does not undo.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
pub enum Tilt {
    /// +6 dB an octave
    Up,
    /// -6 dB an octave
    Down,
}

/// A path and its faults.
#[derive(Clone, Debug, Default)]
pub struct Impairments {
    /// The route.
    pub path: Path,
    /// The signal's mean power over the noise in 2700 Hz; on FM, carrier over noise in 11 kHz.
    pub snr_db: Option<f32>,
    /// How much faster the sender's clock runs.
    pub clock_ppm: f64,
    /// Gain at the receiver.
    pub gain_db: f32,
    /// Unmatched emphasis.
    pub tilt: Option<Tilt>,
    /// Whether the polarity is inverted.
    pub is_flipped: bool,
    /// A squelch tone left in, 9 dB under the signal.
    pub ctcss_hz: Option<f64>,
    /// The start and the length, in seconds, of each stretch that is replaced with loud noise.
    pub fades: Vec<(f64, f64)>,
    /// Chooses the noise.
    pub seed: u64,
}

impl Impairments {
    /// The filter for the tilt. A [`SimulatedPath`] is given audio that has been through it.
    pub fn tilt_filter(&self) -> Cascade<1> {
        Cascade::new([match self.tilt {
            Some(Tilt::Up) => iir::pre_emphasis(RATE_HZ),
            Some(Tilt::Down) => iir::de_emphasis(RATE_HZ),
            None => iir::WIRE,
        }])
    }

    /// Sends a whole recording across, at its own rate and level.
    pub fn apply(&self, samples: &[f32], rate_hz: u32) -> Vec<f32> {
        let mut audio = Converter::convert(rate_hz, SimulatedPath::RATE_HZ, samples);
        let rms = fir::power(&audio).sqrt();
        self.tilt_filter().process(&mut audio);
        let mut channel = SimulatedPath::new(self, rms, fir::power(&audio).sqrt());
        let mut output = channel.push(&audio);
        output.extend(channel.finish());
        Converter::convert(SimulatedPath::RATE_HZ, rate_hz, &output)
    }
}

/// A streaming simulation.
pub struct SimulatedPath {
    impairments: Impairments,
    signal_rms: f32,
    input_gain: f32,
    noise: Noise,
    fm: FmLink,
    high_pass: Cascade<2>,
    low_pass: Cascade<3>,
    tone: Option<Oscillator>,
    received: Tape,
    given: i64,
}

impl SimulatedPath {
    /// The only rate at which it runs.
    pub const RATE_HZ: u32 = RATE_HZ as u32;

    /// Noise and tones are set against `signal_rms`, the level of the whole recording. The input
    /// is brought back to that from `tilted_rms`, its level after the tilt filter.
    pub fn new(impairments: &Impairments, signal_rms: f32, tilted_rms: f32) -> Self {
        let (high_pass, top_hz) = match impairments.path {
            Path::Flat => ([iir::dc_block(10.0, RATE_HZ), iir::WIRE], 6000.0),
            _ => (iir::high_pass(300.0, RATE_HZ), 3000.0),
        };
        Self {
            impairments: impairments.clone(),
            signal_rms,
            input_gain: if tilted_rms > 0.0 { signal_rms / tilted_rms } else { 1.0 },
            noise: Noise::new(impairments.seed),
            fm: FmLink::new(impairments.snr_db),
            high_pass: Cascade::new(high_pass),
            low_pass: Cascade::new(iir::low_pass(top_hz, RATE_HZ)),
            tone: impairments.ctcss_hz.map(|hz| Oscillator::new(hz / RATE_HZ, 0.0)),
            received: Tape::new(2 * CHUNK),
            given: 0,
        }
    }

    /// Takes finite samples, and gives those that have arrived.
    pub fn push(&mut self, samples: &[f32]) -> Vec<f32> {
        let clock =
            Clock { anchor: 0, position: 0.0, step: 1.0 + self.impairments.clock_ppm * 1e-6 };
        let mut output = Vec::new();
        for chunk in samples.chunks(CHUNK) {
            let first = self.received.end();
            let crossed: Vec<f32> = (first..).zip(chunk).map(|(n, &x)| self.cross(n, x)).collect();
            self.received.push(&crossed);

            let readable = self.received.end() - Interpolator::end_needed(0.0);
            let count = ((readable as f64 / clock.step) as i64 - self.given).max(0);
            let start = output.len();
            output.resize(start + count as usize, 0.0);
            Interpolator::default().read(&self.received, clock, self.given, &mut output[start..]);
            self.given += count;
        }
        output
    }

    /// Gives the last samples, which wait on the clock-error filter.
    pub fn finish(&mut self) -> Vec<f32> {
        self.push(&vec![0.0; Interpolator::end_needed(0.0) as usize])
    }

    fn cross(&mut self, number: i64, sample: f32) -> f32 {
        let Impairments { path, snr_db, gain_db, is_flipped, ref fades, .. } = self.impairments;
        let seconds = number as f64 / RATE_HZ;
        let is_faded =
            fades.iter().any(|&(start, length)| (start..start + length).contains(&seconds));
        let white_rms = self.signal_rms * (RATE_HZ / 2.0 / NOISE_BANDWIDTH_HZ).sqrt() as f32;
        let sent = match snr_db {
            _ if is_faded => white_rms * self.noise.sample(),
            Some(db) if path != Path::Fm => {
                sample * self.input_gain + white_rms * level::from_db(-db) * self.noise.sample()
            }
            _ => sample * self.input_gain,
        };
        let heard = match path {
            Path::Wire => sent,
            Path::Fm => self.fm.run(sent, 1.0.into(), &mut self.noise),
            Path::Voice | Path::Flat => self.low_pass.run(self.high_pass.run(sent)),
        };
        let tone = self.tone.as_mut().map_or(0.0, |tone| 0.5 * self.signal_rms * tone.tick().0);
        (heard + tone) * level::from_db(gain_db) * if is_flipped { -1.0 } else { 1.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Spectrum;

    fn tone(hz: f64) -> Vec<f32> {
        let mut oscillator = Oscillator::new(hz / RATE_HZ, 0.0);
        (0..96_000).map(|_| 0.1 * oscillator.tick().0).collect()
    }

    fn gain_db(path: Path, hz: f64) -> f32 {
        let heard = Impairments { path, ..Default::default() }.apply(&tone(hz), 48_000);
        10.0 * (fir::power(&heard[48_000..]) / 0.005).log10()
    }

    #[test]
    fn each_path_has_its_stated_corners() {
        for (path, hz) in [
            (Path::Voice, 300.0),
            (Path::Voice, 3000.0),
            (Path::Fm, 3000.0),
            (Path::Flat, 10.0),
            (Path::Flat, 6000.0),
        ] {
            assert!(gain_db(path, 1000.0).abs() < 0.1, "{path:?}");
            assert!((gain_db(path, hz) + 3.0).abs() < 0.3, "{path:?} at {hz} Hz");
        }
    }

    #[test]
    fn noise_and_clock_error_are_as_asked() {
        let impairments = Impairments {
            path: Path::Wire,
            snr_db: Some(10.0),
            clock_ppm: 1000.0,
            ..Default::default()
        };
        let spectrum = Spectrum::of(&impairments.apply(&tone(10_000.0), 48_000), 48_000);
        assert!((spectrum.strongest_hz(9000.0..11_000.0) - 10_010.0).abs() < 0.5);
        let snr_db = spectrum.level_db(9990.0..10_030.0) - spectrum.level_db(300.0..3000.0);
        assert!((snr_db - 10.0).abs() < 0.5, "{snr_db}");
    }
}
