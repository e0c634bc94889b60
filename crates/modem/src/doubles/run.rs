//! Finding a run of trainings, by looking back from the last.
//!
//! One training that is 6 dB under another signal proves little: noise matches as well every few
//! seconds. But it says just where those before it lie, and at what tuning. The evidence of each is the
//! log of the odds against noise matching so well, and these add up. One whose sound only repeats the
//! next adds none, so a steady tone or a lead-in's own header that matches by chance counts just once.

use num_complex::Complex32;
use std::f64::consts::TAU;
use std::sync::LazyLock;
use voxveil_dsp::fir::{dot, dot_pair};
use voxveil_dsp::{AnalyticFilter, Clock, Detuning, Tape};

const MOST_TRAININGS: usize = 5;
const MOST_TRAINING_SAMPLES: usize = 320;
/// The share of the sound that a training must explain.
const LEAST_STRENGTH: f32 = 0.07;
/// The weakest of a run, over the strongest. So a chance match cannot lengthen a clean run.
const LEAST_STRENGTH_RATIO: f32 = 0.25;
/// No other sound matches this well.
const SURE_STRENGTH: f32 = 0.33;
/// In nats: what choosing a training's timing costs, and what a run needs.
const CHOICE_EVIDENCE: f32 = 1.0;
const LEAST_EVIDENCE: f32 = 25.0;
/// The middle of a training is compared with that of the one before, at so many points, so far apart.
const COMPARED_POINTS: usize = 56;
const COMPARED_STEP: usize = 3;

/// It leaves out hum and squelch tones.
static MID_BAND: LazyLock<AnalyticFilter> =
    LazyLock::new(|| AnalyticFilter::new(550.0 / 8000.0..2750.0 / 8000.0));

/// A mode's training, and how it is repeated.
pub(crate) struct Pattern {
    /// Its waveform from the centre of its first symbol, in two phases.
    waves: [Vec<f32>; 2],
    /// How many independent symbols it amounts to.
    symbols: usize,
    /// The largest tuning error, in cycles a sample.
    most_detuning: f64,
    /// From the start of one training to that of the next, and to the end of its opening.
    pub(super) spacing_samples: i64,
    pub(super) opening_samples: i64,
    filter: &'static AnalyticFilter,
}

#[derive(Clone, Copy)]
pub(super) struct Sighting {
    pub start: i64,
    /// In cycles a sample.
    pub detuning: f64,
    /// The share of the sound there that the training explains.
    pub strength: f32,
}

/// The starts of the first and the last of some trainings. An end that may be a chance match is left
/// off, so in a short run that is faint, the first can come after the last.
#[derive(Clone, Copy)]
pub(super) struct Run {
    pub first: i64,
    pub last: i64,
}

/// A training at one tuning.
struct Template {
    /// In two phases, each of unit energy.
    waves: [[f32; MOST_TRAINING_SAMPLES]; 2],
    samples: usize,
    detuning: f64,
}

impl Template {
    fn new([real, imag]: &[Vec<f32>; 2], detuning: f64) -> Self {
        let mut waves = [[0.0; MOST_TRAINING_SAMPLES]; 2];
        let step = Complex32::cis((-TAU * detuning) as f32);
        let mut turn = Complex32::from(dot(real, real).sqrt().recip());
        for (n, (&re, &im)) in real.iter().zip(imag).enumerate() {
            Complex32 { re: waves[0][n], im: waves[1][n] } = Complex32::new(re, im) * turn;
            turn *= step;
        }
        Self { waves, samples: real.len(), detuning }
    }

    /// The best match within a sample of `near`, if it is any good.
    fn find(&self, air: &Tape, near: i64) -> Option<Sighting> {
        let measure = |start: i64| {
            let heard = air.read(start, self.samples);
            let [re, im] = dot_pair(heard, self.waves.each_ref().map(|wave| &wave[..self.samples]));
            let strength = (re * re + im * im) / (dot(heard, heard) + f32::MIN_POSITIVE);
            Sighting { start, detuning: self.detuning, strength }
        };
        let best =
            (near - 1..=near + 1).map(measure).max_by(|a, b| a.strength.total_cmp(&b.strength));
        best.filter(|best| best.strength > LEAST_STRENGTH)
    }
}

impl Pattern {
    pub(crate) fn new(
        waves: [&[f32]; 2],
        symbols: usize,
        most_detuning: f64,
        spacing_samples: usize,
        opening_samples: usize,
    ) -> Self {
        assert!(waves[0].len() <= MOST_TRAINING_SAMPLES);
        Self {
            waves: waves.map(Vec::from),
            symbols,
            most_detuning,
            spacing_samples: spacing_samples as i64,
            opening_samples: opening_samples as i64,
            filter: &MID_BAND,
        }
    }

    /// The samples before a training that must still be on the tape.
    pub(crate) fn memory_samples(&self) -> usize {
        (MOST_TRAININGS - 1) * self.spacing_samples as usize + AnalyticFilter::REACH
    }

    /// The training near sample `near`, if it is any good, and the run that it ends, if that is sure.
    pub(super) fn sight(&self, air: &Tape, near: i64) -> Option<(Sighting, Option<Run>)> {
        let [real, imag] = &self.waves;
        let detuning =
            Detuning::measure(air.read(near, real.len()), [real, imag], self.most_detuning);
        let template = Template::new(&self.waves, detuning.cycles_per_sample);
        let evidence_of = |sighting: Sighting| {
            -(self.symbols as f32) * (1.0 - sighting.strength.min(0.9)).ln() - CHOICE_EVIDENCE
        };
        let last = template.find(air, near)?;
        let (mut first, mut evidence) = (last, evidence_of(last));
        let [mut weakest, mut strongest] = [last.strength; 2];
        for _ in 1..MOST_TRAININGS {
            let Some(earlier) = template.find(air, first.start - self.spacing_samples) else {
                break;
            };
            (weakest, strongest) = (weakest.min(earlier.strength), strongest.max(earlier.strength));
            if weakest < LEAST_STRENGTH_RATIO * strongest {
                break;
            }
            evidence += (1.0 - self.repetition(air, first.start)) * evidence_of(earlier);
            first = earlier;
        }
        let doubt = |end: Sighting| i64::from(end.strength < SURE_STRENGTH) * self.spacing_samples;
        let run = Run { first: first.start + doubt(first), last: last.start - doubt(last) };
        Some((last, (evidence > LEAST_EVIDENCE).then_some(run)))
    }

    /// The share of the sound at a training that was also there at the one before, from 0 to 1.
    pub(super) fn repetition(&self, air: &Tape, start: i64) -> f32 {
        let margin = (self.waves[0].len() - COMPARED_POINTS * COMPARED_STEP) as i64 / 2;
        let [now, before] = [start, start - self.spacing_samples].map(|start| {
            let clock =
                Clock { anchor: 0, position: (start + margin) as f64, step: COMPARED_STEP as f64 };
            let [mut real, mut imag] = [[0.0; COMPARED_POINTS]; 2];
            self.filter.read(air, clock, [&mut real, &mut imag]);
            std::array::from_fn::<_, COMPARED_POINTS, _>(|n| Complex32::new(real[n], imag[n]))
        });
        let product: Complex32 = now.iter().zip(&before).map(|(a, b)| a * b.conj()).sum();
        let size =
            |points: &[Complex32]| points.iter().map(Complex32::norm_sqr).sum::<f32>().sqrt();
        product.norm() / (size(&now) * size(&before) + f32::MIN_POSITIVE)
    }
}
