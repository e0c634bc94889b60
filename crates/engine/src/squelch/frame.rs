//! Telling what kind of sound a moment of a radio's audio is.
//!
//! The quietest part of the voice band is taken to be hiss, and only what rises above that is judged.
//! So a weak call looks like a strong one, from its first frame.
//!
//! ```text
//! do its lines hold their frequencies exactly? ── yes → a beep, or a modem's preamble or idling
//! has it a pitch? ─────────────────────────────── no ─→ noise, a modem, or a rough voice
//! is it low in the band, as a vowel is? ───────── no ─→ a bright voice, or a scrambled one
//! ```
//!
//! A line's frequency is how far its phase turns from one frame to the next, as in a phase vocoder.
//! A machine turns it by the same angle each time. No voice holds its pitch so well.

use super::pitch::{BINS, Pitch, PitchFinder, SIZE};
use num_complex::Complex32;
use std::ops::Range;
use std::sync::Arc;
use voxveil_dsp::fft::{self, RealToComplex};

/// 48 ms, which resolves the harmonics of a low voice.
pub(super) const WINDOW: usize = 384;

const fn bins(low_hz: usize, high_hz: usize) -> Range<usize> {
    low_hz * SIZE / 8000..high_hz * SIZE / 8000
}

const BAND: Range<usize> = bins(280, 3400);
/// Where a clear vowel has most of its power, and where it has hardly any.
const LOW: Range<usize> = bins(280, 1200);
const TOP: Range<usize> = bins(2750, 3400);
/// Where an "m" or an "oo" can have nearly all of its power in one harmonic.
const MURMUR: Range<usize> = bins(280, 560);
/// Hiss is measured in each 500 Hz of what every radio passes.
const HISS_BAND: Range<usize> = bins(350, 2850);
const HISS_BINS: usize = 32;
/// A line spreads this many bins to each side.
const LINE_BINS: usize = 3;
const SILENT_POWER: f32 = 1e-12;

/// A bin counts by what it has over this many times the hiss: for the pitch, for the shares of the
/// band, and as a line.
const PITCH_OVER_HISS: f32 = 1.5;
const SHARES_OVER_HISS: f32 = 4.0;
const LINE_OVER_HISS: f32 = 12.0;
/// What is left of hiss has chance peaks, so this share of its amplitude counts against any pitch.
const HISS_DOUBT: f32 = 0.59;

/// Noise and modems seldom have the first periodicity, and a vowel is sure at the second.
const VOICED: Range<f32> = 0.19..0.34;
/// A pitch that is new, or has moved by more than this share in one frame, is so much less sure.
const MOST_GLIDE: f32 = 0.23;
const LEAPING_SURENESS: f32 = 0.4;
/// The mean cosine of the change in each line's turn, over which a sound is a machine's.
const STEADY: f32 = 0.986;
/// A voice's is mostly between these. Noise and data have less, and the ends of a beep more.
const WAVERING: Range<f32> = 0.35..0.935;
/// Hiss has lines by chance, so a steady sound must have this many times its power.
const STEADY_OVER_HISS: f32 = 3.0;

/// Shares of the power that is over the hiss.
const LEAST_LINE_SHARE: f32 = 0.003;
const LONE_LINE_SHARE: f32 = 0.952;
const TWO_LINES_SHARE: f32 = 0.87;
const CLEAR_LOW_SHARE: f32 = 0.53;
const CLEAR_TOP_SHARE: f32 = 0.075;
const SYLLABLE_LOW_SHARE: f32 = 0.035;
/// A bright voice keeps this much down low: if it is in tune, and if it is not.
const BRIGHT_LOW_SHARES: (f32, f32) = (0.04, 0.3);
/// Of all its power, hiss has a share like this down low. An "s" has less, and a rough vowel more.
const NOISE_LOW_SHARES: Range<f32> = 0.15..0.88;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Sound {
    /// `sureness` is from 0 to 1.
    Voiced {
        vowel: Vowel,
        sureness: f32,
    },
    /// A beep, or a modem's preamble or idling.
    Steady,
    /// Hiss, a squelch's crash, or a modem.
    Noise,
    Other,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Vowel {
    Clear,
    /// It may be on single sideband, or may be scrambled.
    OutOfTune,
    /// It is high in the band: an open vowel, one straight from a discriminator, or scrambled.
    Bright,
    Scrambled,
}

impl Vowel {
    fn of(low_share: f32, top_share: f32, is_in_tune: bool) -> Self {
        match (is_in_tune, top_share < CLEAR_TOP_SHARE) {
            (true, true) if low_share > CLEAR_LOW_SHARE => Self::Clear,
            (false, true) if low_share > CLEAR_LOW_SHARE => Self::OutOfTune,
            (true, _) if low_share > BRIGHT_LOW_SHARES.0 => Self::Bright,
            (false, true) if low_share > BRIGHT_LOW_SHARES.1 => Self::Bright,
            _ => Self::Scrambled,
        }
    }
}

pub(super) struct Frame {
    pub sound: Sound,
    /// With a pitch or without, it has the shape of a part of a word.
    pub fits_a_syllable: bool,
    /// Its lines go on from the frames before, but not exactly.
    pub wavers: bool,
    /// In the voice band: all that there is, and the hiss alone.
    pub power: f32,
    pub hiss_power: f32,
}

type Spectrum = [Complex32; BINS];

pub(super) struct Classifier {
    forward: Arc<dyn RealToComplex<f32>>,
    scratch: Vec<Complex32>,
    window: [f32; WINDOW],
    pitch_finder: PitchFinder,
    /// The last frame's, and that of the one before.
    spectra: [Spectrum; 2],
    /// The last frame's pitch period, or 0 if it had none.
    last_period_samples: usize,
}

impl Classifier {
    pub fn new() -> Self {
        let forward = fft::real_forward(SIZE);
        let window: [f32; WINDOW] = std::array::from_fn(|n| {
            (std::f32::consts::PI * (n as f32 + 0.5) / WINDOW as f32).sin()
        });
        Self {
            scratch: forward.make_scratch_vec(),
            forward,
            pitch_finder: PitchFinder::new(&window),
            window,
            spectra: [[Complex32::ZERO; BINS]; 2],
            last_period_samples: 0,
        }
    }

    /// Takes [`WINDOW`] samples at 8 kHz, each time the same number later than the last.
    pub fn classify(&mut self, samples: &[f32]) -> Frame {
        let (mut windowed, mut spectrum) = ([0.0; SIZE], [Complex32::ZERO; BINS]);
        for ((windowed, sample), weight) in windowed.iter_mut().zip(samples).zip(self.window) {
            *windowed = sample * weight;
        }
        // The only error is a wrong length, and the lengths are constants.
        self.forward.process_with_scratch(&mut windowed, &mut spectrum, &mut self.scratch).ok();
        let frame = self.judge(&spectrum);
        self.spectra = [spectrum, self.spectra[0]];
        frame
    }

    fn judge(&mut self, spectrum: &Spectrum) -> Frame {
        let powers = Powers::of(spectrum);
        let (power, hiss_power) = (sum(&powers.bins), powers.hiss * BAND.len() as f32);
        let frame =
            |sound| Frame { sound, fits_a_syllable: false, wavers: false, power, hiss_power };
        if power < SILENT_POWER {
            return frame(Sound::Other);
        }
        let (pitch, sureness) = self.follow_pitch(&powers);
        let excess = powers.over_hiss(SHARES_OVER_HISS);
        let total = sum(&excess);
        if total == 0.0 {
            // Two clicks have a comb for a spectrum, but nothing that rises above the rest.
            return frame(Sound::Noise);
        }
        let [low, top] = [LOW, TOP].map(|bins| sum(&excess[bins]) / total);
        let [first_line, second_line] = strongest_lines(excess).map(|power| power / total);

        let steadiness = self.steadiness(spectrum, &powers, total);
        if power > STEADY_OVER_HISS * hiss_power && steadiness > STEADY {
            return frame(Sound::Steady);
        }
        // One line alone is a beep, unless it lies where a murmur does.
        let is_beep = first_line > LONE_LINE_SHARE && sum(&excess[MURMUR]) < total / 2.0;
        let vowel = Vowel::of(low, top, pitch.is_in_tune);
        let sound = match sureness {
            Some(_) if is_beep => Sound::Voiced { vowel, sureness: 0.0 },
            Some(sureness) => Sound::Voiced { vowel, sureness },
            None if NOISE_LOW_SHARES.contains(&(sum(&powers.bins[LOW]) / power)) => Sound::Noise,
            None => Sound::Other,
        };
        let fits_a_syllable =
            low > SYLLABLE_LOW_SHARE && first_line + second_line < TWO_LINES_SHARE;
        Frame { fits_a_syllable, wavers: WAVERING.contains(&steadiness), ..frame(sound) }
    }

    /// Also says how sure the pitch is, or `None` if there is none.
    fn follow_pitch(&mut self, powers: &Powers) -> (Pitch, Option<f32>) {
        let amplitudes = powers.over_hiss(PITCH_OVER_HISS).map(f32::sqrt);
        let pitch = self.pitch_finder.find(&amplitudes);

        let doubt = HISS_DOUBT * BAND.len() as f32 * powers.hiss.sqrt();
        let periodicity = pitch.periodicity * sum(&amplitudes) / (sum(&amplitudes) + doubt);
        let sureness = ((periodicity - VOICED.start) / (VOICED.end - VOICED.start)).min(1.0);
        let glide = pitch.period_samples.abs_diff(self.last_period_samples) as f32;
        self.last_period_samples = if sureness > 0.0 { pitch.period_samples } else { 0 };
        let has_leapt = glide > MOST_GLIDE * pitch.period_samples as f32;
        let sureness = if has_leapt { LEAPING_SURENESS * sureness } else { sureness };
        (pitch, (sureness > 0.0).then_some(sureness))
    }

    fn steadiness(&self, spectrum: &Spectrum, powers: &Powers, excess_power: f32) -> f32 {
        let (lines, [last, earlier]) = (powers.over_hiss(LINE_OVER_HISS), &self.spectra);
        // The skirt of a line that lies under the band is no line.
        let power_at = |bin: usize| spectrum[bin].norm_sqr();
        let is_line = |&bin: &usize| {
            lines[bin] > LEAST_LINE_SHARE * excess_power
                && power_at(bin) >= power_at(bin - 1).max(power_at(bin + 1))
        };
        let (mut agreement, mut weight) = (0.0, 0.0f32);
        for bin in BAND.filter(is_line) {
            let change = spectrum[bin].arg() - 2.0 * last[bin].arg() + earlier[bin].arg();
            agreement += lines[bin].sqrt() * change.cos();
            weight += lines[bin].sqrt();
        }
        agreement / weight.max(f32::MIN_POSITIVE)
    }
}

/// A frame's power in each bin of the voice band, and how much of that is hiss.
struct Powers {
    bins: [f32; BINS],
    hiss: f32,
}

impl Powers {
    fn of(spectrum: &Spectrum) -> Self {
        let mut bins = [0.0; BINS];
        BAND.for_each(|bin| bins[bin] = spectrum[bin].norm_sqr());
        let quietest = bins[HISS_BAND].chunks_exact(HISS_BINS).map(sum).fold(f32::MAX, f32::min);
        Self { bins, hiss: quietest / HISS_BINS as f32 }
    }

    fn over_hiss(&self, times: f32) -> [f32; BINS] {
        self.bins.map(|power| (power - times * self.hiss).max(0.0))
    }
}

fn sum(values: &[f32]) -> f32 {
    values.iter().sum()
}

/// The power of each, the stronger first.
fn strongest_lines(mut powers: [f32; BINS]) -> [f32; 2] {
    std::array::from_fn(|_| {
        let peak = BAND.max_by(|&a, &b| powers[a].total_cmp(&powers[b])).unwrap_or(BAND.start);
        powers[peak - LINE_BINS..=peak + LINE_BINS].iter_mut().map(std::mem::take).sum()
    })
}
