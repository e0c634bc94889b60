//! Finding a known waveform on a carrier in the voice band, at any level, phase and tuning.
//!
//! The band is first made analytic, so that every second sample is enough to scan and every fourth
//! enough to compare. A tuning error turns the phase as the waveform goes by, and the parts of a long
//! template would then cancel each other. So it is matched in short pieces, whose sums are turned
//! back by each of a few trial errors before they are added.
//!
//! A match is not due until long after its waveform has gone by. So the stream is scanned in batches of
//! one size, which fill whole vectors however small the blocks are.

use crate::Tape;
use crate::fir::{Kaiser, correlate_pair, sinc};
use crate::peaks::{Match, Peaks};
use crate::simd::{dispatch, load, store};
use pulp::{Simd, WithSimd};
use std::f64::consts::TAU;

/// The band that is listened to, in cycles a sample: 600 to 2600 Hz at 8 kHz.
const CENTRE: f64 = 0.2;
const WIDTH: f64 = 0.25;
const FILTER_REACH: usize = 10;
const FILTER_TAPS: usize = 2 * FILTER_REACH + 1;
/// The samples between two positions that are scanned; and the positions between two taps.
const SCAN_STEP: usize = 2;
const TAP_STEP: usize = 2;
/// The taps in a piece, which is 3 ms. An error of 100 Hz costs it 1.3 dB.
const PIECE_TAPS: usize = 6;
const MOST_PIECES: usize = 8;
/// Trial errors differ by this many cycles over the whole template, which costs up to 1.8 dB.
const TRIAL_SPACING_CYCLES: f64 = 0.7;
/// The samples that are scanned at once, and their positions.
const BATCH: usize = 256;
const POSITIONS: usize = BATCH / SCAN_STEP;
/// The positions from the first tap of the longest template to its last.
const MOST_SPAN: usize = (MOST_PIECES * PIECE_TAPS - 1) * TAP_STEP;

/// How a [`CarrierCorrelator`] is to search.
#[derive(Clone, Copy)]
pub struct Scanning {
    /// The share of the band's energy that the template must explain.
    pub min_strength: f32,
    /// The largest tuning error, in cycles a sample.
    pub most_detuning: f64,
    /// Matches within this many samples are one peak.
    pub peak_width: usize,
    /// A peak is reported this many samples after the start of its wave. That must be well over 256
    /// after the end of the template.
    pub wait: usize,
    /// The samples of the stream that are kept before that.
    pub memory: usize,
}

/// A normalised matched filter. It reports peaks as a [`crate::Correlator`] does, to within two samples.
pub struct CarrierCorrelator {
    filter: [[f32; 2]; FILTER_TAPS],
    /// By piece; of unit energy in all.
    template: Vec<[[f32; 2]; PIECE_TAPS]>,
    /// For each trial error above zero, and then each piece: the sine and cosine of its turn.
    turns: Vec<(f32, f32)>,
    /// Where the template starts in its wave.
    first_sample: i64,
    min_strength: f32,
    signal: Tape,
    /// The real and the imaginary part of the band, at every position.
    band: [Tape; 2],
    /// The sample up to which it has been scanned.
    scanned: i64,
    peaks: Peaks,
}

impl CarrierCorrelator {
    /// The samples in a piece of the template.
    const PIECE: usize = PIECE_TAPS * TAP_STEP * SCAN_STEP;

    /// Looks for the part of `wave` in `template`, which is up to eight pieces of 24 samples and has ten
    /// samples of the wave on each side.
    pub fn new(wave: &[f32], template: std::ops::Range<usize>, search: Scanning) -> Self {
        let window = Kaiser::for_attenuation(40.0);
        let filter: [[f32; 2]; FILTER_TAPS] = std::array::from_fn(|tap| {
            let distance = FILTER_REACH as f64 - tap as f64;
            let weight = sinc(WIDTH * distance) * window.at(distance / (FILTER_REACH + 1) as f64);
            let (sin, cos) = (TAU * CENTRE * distance).sin_cos();
            [cos, sin].map(|part| (weight * part) as f32)
        });
        let filtered = |centre: usize| {
            let around = wave[centre - FILTER_REACH..].iter().zip(&filter);
            around.fold([0.0; 2], |[re, im], (x, tap)| [re + x * tap[0], im + x * tap[1]])
        };
        let taps: Vec<[f32; 2]> =
            template.clone().step_by(TAP_STEP * SCAN_STEP).map(filtered).collect();
        let size = crate::fir::dot(taps.as_flattened(), taps.as_flattened()).sqrt();
        let pieces: Vec<_> = taps
            .as_chunks()
            .0
            .iter()
            .map(|piece: &[_; PIECE_TAPS]| piece.map(|tap| tap.map(|x| x / size)))
            .collect();
        assert!(pieces.len() <= MOST_PIECES && pieces.len() * Self::PIECE == template.len());

        let spacing = TRIAL_SPACING_CYCLES / template.len() as f64;
        let turn = |trial: usize, piece: usize| {
            ((TAU * spacing) as f32 * (trial * piece * Self::PIECE) as f32).sin_cos()
        };
        let trials = 1..=(search.most_detuning / spacing) as usize;
        Self {
            filter,
            turns: trials
                .flat_map(|trial| (0..pieces.len()).map(move |piece| turn(trial, piece)))
                .collect(),
            template: pieces,
            first_sample: template.start as i64,
            min_strength: search.min_strength,
            signal: Tape::new(search.memory + 2 * search.wait + BATCH),
            band: [(); 2].map(|()| Tape::new(2 * (POSITIONS + MOST_SPAN))),
            scanned: 0,
            peaks: Peaks::new(template.end + FILTER_REACH + BATCH, search.peak_width, search.wait),
        }
    }

    /// The stream, back to at least twice the wait.
    pub fn signal(&self) -> &Tape {
        &self.signal
    }

    /// The most samples that the next [`push`](Self::push) may take; at least one.
    pub fn room(&self) -> usize {
        let until_batch = (self.scanned + BATCH as i64 - self.signal.end()) as usize;
        self.peaks.until_due(self.signal.end()).unwrap_or(BATCH).min(until_batch)
    }

    /// Scans `samples`, and gives the match that falls due with the last of them, if one does. Its
    /// start is that of the wave.
    pub fn push(&mut self, samples: &[f32]) -> Option<Match> {
        self.signal.push(samples);
        if self.signal.end() >= self.scanned + BATCH as i64 {
            self.extend_band();
            self.scan();
            self.scanned += BATCH as i64;
        }
        self.peaks.take_due(self.signal.end())
    }

    /// Position n of the band is centred on sample 2n, less the filter's reach.
    fn extend_band(&mut self) {
        let [mut real, mut imag] = [[0.0; BATCH]; 2];
        let first = self.scanned + 1 - FILTER_TAPS as i64;
        let context = self.signal.read_with_slack(first, BATCH + FILTER_TAPS - 1);
        correlate_pair(context, &self.filter, [&mut real, &mut imag]);
        for (tape, part) in self.band.iter_mut().zip([&real, &imag]) {
            let kept = part.as_chunks::<SCAN_STEP>().0;
            tape.push(&std::array::from_fn::<_, POSITIONS, _>(|position| kept[position][0]));
        }
    }

    fn scan(&mut self) {
        let span = (self.template.len() * PIECE_TAPS - 1) * TAP_STEP;
        let first = self.band[0].end() - (POSITIONS + span) as i64;
        let band = self.band.each_ref().map(|tape| tape.read_with_slack(first, POSITIONS + span));
        let strengths = &mut [0.0; POSITIONS];
        dispatch(Scan { band, template: &self.template, turns: &self.turns, strengths });
        if crate::level::peak(strengths) > self.min_strength {
            let origin = first * SCAN_STEP as i64 - FILTER_REACH as i64 - self.first_sample;
            for (&strength, start) in strengths.iter().zip((origin..).step_by(SCAN_STEP)) {
                if strength > self.min_strength {
                    self.peaks.offer(Match { start, strength, is_inverted: false });
                }
            }
        }
    }
}

struct Scan<'a> {
    band: [&'a [f32]; 2],
    template: &'a [[[f32; 2]; PIECE_TAPS]],
    turns: &'a [(f32, f32)],
    strengths: &'a mut [f32; POSITIONS],
}

impl Scan<'_> {
    /// For each position, the energy under the taps of a piece that starts there.
    #[inline(always)]
    fn piece_energies(&self) -> [f32; POSITIONS + MOST_SPAN] {
        let mut powers = [0.0; POSITIONS + MOST_SPAN + PIECE_TAPS * TAP_STEP];
        for ((power, x), y) in powers.iter_mut().zip(self.band[0]).zip(self.band[1]) {
            *power = x * x + y * y;
        }
        let mut energies = [0.0; POSITIONS + MOST_SPAN];
        for (position, energy) in energies.iter_mut().enumerate() {
            for tap in 0..PIECE_TAPS {
                *energy += powers[position + tap * TAP_STEP];
            }
        }
        energies
    }
}

impl WithSimd for Scan<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (zero, energies) = (simd.splat_f32s(0.0), self.piece_energies());
        let mut sums = [[zero; 2]; MOST_PIECES];
        for (group, strengths) in self.strengths.chunks_exact_mut(S::F32_LANES).enumerate() {
            let (mut total, mut energy) = ([zero; 2], simd.splat_f32s(1e-30));
            for (index, (piece, sum)) in self.template.iter().zip(&mut sums).enumerate() {
                let start = group * S::F32_LANES + index * PIECE_TAPS * TAP_STEP;
                let len = PIECE_TAPS * TAP_STEP + S::F32_LANES;
                let (real, imag) = (&self.band[0][start..][..len], &self.band[1][start..][..len]);
                // The band's real part by each part of the taps, and then its imaginary part.
                let mut products = [zero; 4];
                for (n, tap) in piece.iter().enumerate() {
                    let ([x], [y]) =
                        (load::<S, 1>(&real[n * TAP_STEP..]), load::<S, 1>(&imag[n * TAP_STEP..]));
                    let (re, im) = (simd.splat_f32s(tap[0]), simd.splat_f32s(tap[1]));
                    products[0] = simd.mul_add_e_f32s(x, re, products[0]);
                    products[1] = simd.mul_add_e_f32s(x, im, products[1]);
                    products[2] = simd.mul_add_e_f32s(y, re, products[2]);
                    products[3] = simd.mul_add_e_f32s(y, im, products[3]);
                }
                energy = simd.add_f32s(energy, load::<S, 1>(&energies[start..])[0]);
                *sum = [
                    simd.add_f32s(products[0], products[3]),
                    simd.sub_f32s(products[2], products[1]),
                ];
                total = [simd.add_f32s(total[0], sum[0]), simd.add_f32s(total[1], sum[1])];
            }

            let mut best =
                simd.mul_add_e_f32s(total[0], total[0], simd.mul_f32s(total[1], total[1]));
            for turns in self.turns.chunks(self.template.len()) {
                // An error and its opposite share their four products.
                let [mut xc, mut xs, mut yc, mut ys] = [zero; 4];
                for (&[x, y], &(sin, cos)) in sums.iter().zip(turns) {
                    let (sin, cos) = (simd.splat_f32s(sin), simd.splat_f32s(cos));
                    (xc, xs) = (simd.mul_add_e_f32s(x, cos, xc), simd.mul_add_e_f32s(x, sin, xs));
                    (yc, ys) = (simd.mul_add_e_f32s(y, cos, yc), simd.mul_add_e_f32s(y, sin, ys));
                }
                let up = (simd.sub_f32s(xc, ys), simd.add_f32s(yc, xs));
                let down = (simd.add_f32s(xc, ys), simd.sub_f32s(yc, xs));
                for (re, im) in [up, down] {
                    best = simd.max_f32s(best, simd.mul_add_e_f32s(re, re, simd.mul_f32s(im, im)));
                }
            }
            store::<S, 1>([simd.div_f32s(best, energy)], strengths);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn finds_a_word_that_is_up_to_100_hz_off_at_the_same_sample_in_any_blocks() {
        // Random frequency-shift keying, about 1650 Hz.
        let turn = |n: usize| 1.0 + 0.6 * fastrand::Rng::with_seed(n as u64 / 5).f32();
        let angle = |n: usize| (0..n).map(turn).sum::<f32>();
        let wave =
            |hz: f32| (0..230).map(move |n| (angle(n) + hz * n as f32 * TAU as f32 / 8e3).sin());
        let sent: Vec<f32> = wave(0.0).collect();
        let search = Scanning {
            min_strength: 0.5,
            most_detuning: 110.0 / 8e3,
            peak_width: 16,
            wait: 500,
            memory: 0,
        };
        let find = |hz: f32, block: usize| {
            let stream: Vec<f32> =
                [0.0; 100].into_iter().chain(wave(hz)).chain([0.0; 400]).collect();
            let (mut correlator, mut found) =
                (CarrierCorrelator::new(&sent, 20..212, search), Vec::new());
            let mut rest = &stream[..];
            while !rest.is_empty() {
                let step = rest.split_off(..correlator.room().min(block).min(rest.len())).unwrap();
                let now = (stream.len() - rest.len()) as i64;
                found.extend(correlator.push(step).map(|found| (found.start, now)));
            }
            found
        };
        for hz in [-100.0, -45.0, 0.0, 100.0] {
            let found = find(hz, 1000);
            assert!(
                matches!(found[..], [(start @ 98..=102, due)] if due == start + 500),
                "{found:?}"
            );
            assert!([1, 7, 64].iter().all(|&block| find(hz, block) == found), "{hz} Hz");
        }
    }
}
