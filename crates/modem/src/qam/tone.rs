//! Taking out a tone that comes and goes, as when a repeater identifies itself over a call.
//!
//! A notch quick enough to follow Morse would take a bite of the signal with it. So the tone is
//! estimated from what the symbols leave unexplained, each counting for as much as it is known. As the
//! decoder comes to know more of them, the estimate sharpens.

use super::layout::WINDOW;
use num_complex::Complex32;
use std::f32::consts::TAU;
use std::sync::Arc;
use voxveil_dsp::fft::{self, Fft};

const BINS: usize = 1024;
/// A peak this far over the mean of the spectrum is a tone. Noise makes one about once in 50 tries,
/// which costs only the try.
const LEAST_PEAK: f32 = 10.0;
/// Less is enough near where the last one was: within so many bins.
const LEAST_FAMILIAR_PEAK: f32 = 3.0;
const FAMILIAR_BINS: usize = 3;
/// The tone's level is averaged over about this many symbols each way.
const REACH_SYMBOLS: f32 = 12.0;

pub struct ToneCanceller {
    fft: Arc<dyn Fft<f32>>,
    spectrum: Vec<Complex32>,
    scratch: Vec<Complex32>,
    /// Where the last tone was that it helped to take out.
    pub familiar_bin: Option<usize>,
}

impl Default for ToneCanceller {
    fn default() -> Self {
        let fft = fft::forward(BINS);
        let scratch = vec![Complex32::ZERO; fft.get_inplace_scratch_len()];
        Self { fft, spectrum: vec![Complex32::ZERO; BINS], scratch, familiar_bin: None }
    }
}

/// What is left of a symbol when what it is thought to be is taken away, and how far to trust that.
pub type Residue = (Complex32, f32);

impl ToneCanceller {
    /// The bin of the tone in `residues`, if there is one.
    pub fn find(&mut self, residues: &[Residue; WINDOW]) -> Option<usize> {
        self.spectrum.fill(Complex32::ZERO);
        for (bin, &(residue, trust)) in self.spectrum.iter_mut().zip(residues) {
            *bin = residue * trust;
        }
        let mean: f32 = self.spectrum[..WINDOW].iter().map(Complex32::norm_sqr).sum();
        self.fft.process_with_scratch(&mut self.spectrum, &mut self.scratch);
        let power = |bin: usize| self.spectrum[bin].norm_sqr();
        let peak = |bins: std::ops::Range<usize>, least: f32| {
            let best = bins.map(|bin| bin % BINS).max_by(|&a, &b| power(a).total_cmp(&power(b)));
            best.filter(|&bin| power(bin) > least * mean)
        };
        peak(0..BINS, LEAST_PEAK).or_else(|| {
            let centre = self.familiar_bin? + BINS;
            peak(centre - FAMILIAR_BINS..centre + FAMILIAR_BINS + 1, LEAST_FAMILIAR_PEAK)
        })
    }
}

/// The tone at each symbol, going by the others.
pub fn estimate(residues: &[Residue; WINDOW], bin: usize) -> [Complex32; WINDOW] {
    let kept = 1.0 - 1.0 / REACH_SYMBOLS;
    let turn = Complex32::cis(TAU * bin as f32 / BINS as f32) * kept;
    let mut sums = [(Complex32::ZERO, 0.0); WINDOW];
    let mut sweep = |places: &mut dyn Iterator<Item = usize>, turn: Complex32| {
        let (mut sum, mut total_trust) = (Complex32::ZERO, 0.0);
        for place in places {
            sums[place] = (sums[place].0 + sum, sums[place].1 + total_trust);
            let (residue, trust) = residues[place];
            (sum, total_trust) = ((sum + residue * trust) * turn, (total_trust + trust) * kept);
        }
    };
    sweep(&mut (0..WINDOW), turn);
    sweep(&mut (0..WINDOW).rev(), turn.conj());
    // An estimate that is no larger than its own error is more likely to be none.
    sums.map(|(sum, trust)| {
        let tone = sum / (trust + 1e-9);
        tone * tone.norm_sqr() / (tone.norm_sqr() + 0.5 / (trust + 1e-9))
    })
}
