//! How alike two recordings are.

use voxveil_dsp::fft;
use voxveil_dsp::fir::dot;
use voxveil_dsp::iir::{self, Cascade};

/// Running sums over two aligned recordings.
#[derive(Default)]
pub struct Difference {
    reference_energy: f64,
    other_energy: f64,
    error_energy: f64,
    peak_error: f32,
}

impl Difference {
    /// Compares two whole recordings. The shorter is taken to end in silence.
    pub fn of(reference: &[f32], other: &[f32]) -> Self {
        let mut difference = Self::default();
        let at = |samples: &[f32], n: usize| samples.get(n).copied().unwrap_or(0.0);
        (0..reference.len().max(other.len()))
            .for_each(|n| difference.push(at(reference, n), at(other, n)));
        difference
    }

    /// Takes one sample of each.
    pub fn push(&mut self, reference: f32, other: f32) {
        self.reference_energy += f64::from(reference).powi(2);
        self.other_energy += f64::from(other).powi(2);
        self.error_energy += f64::from(other - reference).powi(2);
        self.peak_error = self.peak_error.max((other - reference).abs());
    }

    fn against_reference_db(&self, energy: f64) -> f64 {
        (10.0 * ((energy + 1e-50) / (self.reference_energy + 1e-30)).log10()).clamp(-200.0, 200.0)
    }

    /// The energy of the difference against that of the reference; -200 if there is none.
    pub fn error_db(&self) -> f64 {
        self.against_reference_db(self.error_energy)
    }

    /// How much louder the other recording is.
    pub fn gain_db(&self) -> f64 {
        self.against_reference_db(self.other_energy + 1e-30)
    }

    /// The largest difference between two samples.
    pub fn peak_error(&self) -> f32 {
        self.peak_error
    }
}

/// The lag of `b` behind `a` at which they correlate best, and that correlation, up to 1.
fn strongest_lag(a: &[f32], b: &[f32]) -> (i64, f32) {
    let least = a.len() + b.len();
    let size =
        least.next_power_of_two().max(2).min(3 * least.div_ceil(3).next_power_of_two().max(2));
    let (forward, inverse) = (fft::real_forward(size), fft::real_inverse(size));
    let mut waveform = vec![0.0; size];
    let [spectrum_a, mut product] = [a, b].map(|samples| {
        waveform.fill(0.0);
        waveform[..samples.len()].copy_from_slice(samples);
        let mut spectrum = forward.make_output_vec();
        forward.process(&mut waveform, &mut spectrum).expect("the buffers are the planned size");
        spectrum
    });
    product.iter_mut().zip(spectrum_a).for_each(|(b, a)| *b *= a.conj());
    // The end bins are real in theory; the transform only complains about their rounding.
    inverse.process(&mut product, &mut waveform).ok();
    let better = |best: usize, n: usize| if waveform[n] > waveform[best] { n } else { best };
    let peak = (0..size).fold(0, better);
    let scale = size as f32 * (dot(a, a) * dot(b, b)).sqrt() + f32::MIN_POSITIVE;
    (peak as i64 - if peak >= b.len().max(1) { size as i64 } else { 0 }, waveform[peak] / scale)
}

/// The smoothed loudness of one band.
#[derive(Clone, Copy)]
struct Loudness(Cascade<3>, Cascade<3>, Cascade<1>);

impl Loudness {
    fn new(low_hz: f64, high_hz: f64, rate_hz: u32) -> Self {
        let rate_hz = f64::from(rate_hz);
        let (high_pass, low_pass) =
            (iir::high_pass(low_hz, rate_hz), iir::low_pass(high_hz, rate_hz));
        Self(
            Cascade::new(high_pass),
            Cascade::new(low_pass),
            Cascade::new(iir::low_pass(30.0, rate_hz)),
        )
    }

    fn run(&mut self, sample: f32) -> f32 {
        self.2.run(self.1.run(self.0.run(sample)).abs())
    }
}

/// The loudness of the voice band, less its mean.
fn envelope(samples: &[f32], rate_hz: u32) -> Vec<f32> {
    let mut meter = Loudness::new(350.0, 3000.0, rate_hz);
    let loudness: Vec<f32> = samples.iter().map(|&sample| meter.run(sample)).collect();
    let mean = loudness.iter().map(|&x| f64::from(x)).sum::<f64>() / loudness.len().max(1) as f64;
    loudness.iter().map(|x| x - mean as f32).collect()
}

/// How many samples `other` lags `reference`: by waveform if they share one, or else by loudness,
/// since inversion and vocoders do not keep phase.
pub fn best_delay(reference: &[f32], other: &[f32], rate_hz: u32) -> i64 {
    let (lag, correlation) = strongest_lag(reference, other);
    if correlation > 0.9 {
        return lag;
    }
    let [reference, other] = [reference, other].map(|audio| envelope(audio, rate_hz));
    strongest_lag(&reference, &other).0
}

/// How well the loudness of two aligned recordings agrees, band by band: near 1 for the same
/// speech whatever its phase, and well under that when it is scrambled.
pub struct EnvelopeMatch {
    /// For each band: the two meters, and the sums of a, b, a², b² and ab.
    bands: [([Loudness; 2], [f64; 5]); 6],
    count: f64,
}

impl EnvelopeMatch {
    /// Nothing compared yet.
    pub fn new(rate_hz: u32) -> Self {
        const EDGES_HZ: [f64; 7] = [370.0, 520.0, 730.0, 1020.0, 1430.0, 2000.0, 2800.0];
        let band = |n: usize| ([Loudness::new(EDGES_HZ[n], EDGES_HZ[n + 1], rate_hz); 2], [0.0; 5]);
        Self { bands: std::array::from_fn(band), count: 0.0 }
    }

    /// Takes one sample of each.
    pub fn push(&mut self, reference: f32, other: f32) {
        for (meters, sums) in &mut self.bands {
            let (a, b) = (f64::from(meters[0].run(reference)), f64::from(meters[1].run(other)));
            sums.iter_mut().zip([a, b, a * a, b * b, a * b]).for_each(|(sum, term)| *sum += term);
        }
        self.count += 1.0;
    }

    /// The mean of the bands' correlations.
    pub fn value(&self) -> f32 {
        let n = self.count;
        let correlation = |&(_, [a, b, aa, bb, ab]): &(_, [f64; 5])| {
            (n * ab - a * b) / ((n * aa - a * a) * (n * bb - b * b)).max(f64::MIN_POSITIVE).sqrt()
        };
        (self.bands.iter().map(correlation).sum::<f64>() / self.bands.len() as f64) as f32
    }
}

/// The [`EnvelopeMatch`] of two aligned recordings, for as long as both last.
pub fn envelope_match(reference: &[f32], other: &[f32], rate_hz: u32) -> f32 {
    let mut envelopes = EnvelopeMatch::new(rate_hz);
    reference.iter().zip(other).for_each(|(&a, &b)| envelopes.push(a, b));
    envelopes.value()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Noise;

    fn syllables(seed: u64) -> Vec<f32> {
        let mut noise = Noise::new(seed);
        (0..16_000).map(|n| noise.sample() * (n as f32 * n as f32 * 1e-7).sin().powi(2)).collect()
    }

    #[test]
    fn finds_a_delay_of_either_sign_by_waveform_or_by_loudness() {
        let (a, b) = (syllables(1), syllables(2));
        assert_eq!(best_delay(&a[123..], &a, 8000), 123);
        assert_eq!(best_delay(&a, &a[123..], 8000), -123);
        assert!((best_delay(&a[400..], &b, 8000) - 400).abs() < 30);
    }

    #[test]
    fn a_one_percent_error_is_40_db_down() {
        let a = syllables(1);
        let b: Vec<f32> = a.iter().map(|x| x * 1.01).collect();
        assert!((Difference::of(&a, &b).error_db() + 40.0).abs() < 0.01);
        assert_eq!(Difference::of(&a, &a).error_db(), -200.0);
        assert_eq!(Difference::of(&[0.0], &[0.0]).error_db(), -200.0);
    }
}
