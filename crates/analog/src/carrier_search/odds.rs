//! How well each guess at the inversion explains one voiced frame.
//!
//! A guess and a pitch say where the harmonics should be, and the ripple's transform says how well
//! they are there. The pitch is not known, so the likelihoods are *summed* over the pitches near the
//! peak. Taking the best would favour distant carriers, for which some pitch always fits.

use super::Inversion;
use super::voicing::{BIN_HZ, BINS, LAG_SECONDS, LAG_SIZE, PITCH_LAGS, Voiced, lag_weight};
use crate::Plan;
use num_complex::Complex32;
use std::f32::consts::TAU;
use std::ops::Range;
use std::sync::LazyLock;
use voxveil_dsp::{fft, vectorised};

const FIRST_CARRIER_HZ: f32 = 1980.0;
pub const CARRIER_STEP_HZ: f32 = 6.0;
/// The guesses: clear speech, each carrier up to 4218 Hz, and then each row, wide and narrow.
pub const CARRIERS: Range<usize> = 1..375;
const SPLITS: usize = 2 * Plan::ROWS;
pub const GUESSES: usize = CARRIERS.end + SPLITS;

/// Pitches are tried this many lags to each side of the peak: 1 ms.
const SPREAD: usize = 16;
const TRIED: usize = 2 * SPREAD + 1;
const LAGS: usize = PITCH_LAGS.end + SPREAD;
/// From the transform to a log likelihood.
const SHARPNESS: f32 = 1.15;
/// The most that a fit can be. With no noise to blur it, a gliding pitch would still mislead.
const BEST_FIT: f32 = 13.0;
/// The chance that a frame means nothing, which limits what it can count against a guess.
const DOUBT: f32 = 0.3;
/// What a frame gains by being voiced at all. It offsets the usual [`misfit`].
const VOICE_BONUS: f32 = 0.3;
/// A row with nothing in one band is plain inversion, and is to be called so. One with nothing at the
/// top of its speech is called wide.
const SPLIT_HANDICAPS: [f32; 2] = [0.04, 0.05];
/// Plain inverters seldom use a carrier under this, where the low bands of the table have theirs.
const USUAL_LOWEST_HZ: f32 = 2450.0;
const LOW_CARRIER_HANDICAP: f32 = 0.15;
/// Carriers within this of each other sound the same.
const ALIKE_HZ: f32 = 50.0;

pub fn inversion(guess: usize) -> Inversion {
    match guess.checked_sub(CARRIERS.end) {
        Some(split) => Inversion::Split { row: (split / 2) as u8, is_narrow: split % 2 == 1 },
        None if guess == 0 => Inversion::Clear,
        None => Inversion::Plain {
            carrier_hz: FIRST_CARRIER_HZ + CARRIER_STEP_HZ * (guess - CARRIERS.start) as f32,
        },
    }
}

fn split_plan(split: usize) -> Plan {
    Plan::row(split / 2, split % 2 == 1)
}

/// Whether two guesses have a carrier in common. Any number past the guesses is like only itself.
pub fn are_alike(a: usize, b: usize) -> bool {
    let carriers = |guess: usize| match inversion(guess) {
        Inversion::Clear => [0.0; 2],
        Inversion::Plain { carrier_hz } => [carrier_hz; 2],
        Inversion::Split { .. } => {
            split_plan(guess - CARRIERS.end).carriers_hz().map(|hz| hz as f32)
        }
    };
    let is_near = |(a, b): (f32, f32)| (a - b).abs() <= ALIKE_HZ;
    a == b || a.max(b) < GUESSES && carriers(a).into_iter().zip(carriers(b)).any(is_near)
}

/// For each of some frequencies, how far it turns in one lag or another.
struct Turns {
    cosines: Vec<f32>,
    sines: Vec<f32>,
}

impl Turns {
    fn of(cycles: impl Iterator<Item = f32>) -> Self {
        let (sines, cosines) = cycles.map(|cycles| (TAU * cycles.fract()).sin_cos()).unzip();
        Self { cosines, sines }
    }

    fn at(&self, place: usize) -> Complex32 {
        Complex32::new(self.cosines[place], self.sines[place])
    }
}

/// By lag, and then by clear speech and each carrier.
static PLAIN_TURNS: LazyLock<Turns> =
    LazyLock::new(|| {
        let hz = |guess| {
            if let Inversion::Plain { carrier_hz } = inversion(guess) { carrier_hz } else { 0.0 }
        };
        Turns::of((0..LAGS).flat_map(|lag| {
            (0..CARRIERS.end).map(move |guess| hz(guess) * lag as f32 * LAG_SECONDS)
        }))
    });

/// By split, then by band, and then by lag.
static SPLIT_TURNS: LazyLock<Turns> = LazyLock::new(|| {
    // On the plain carriers' grid, or a row would beat a plain guess merely by lying nearer.
    let on_grid = |hz: f64| (hz as f32 / CARRIER_STEP_HZ).round() * CARRIER_STEP_HZ;
    let carriers = (0..SPLITS).flat_map(|split| split_plan(split).carriers_hz().map(on_grid));
    Turns::of(carriers.flat_map(|hz| (0..LAGS).map(move |lag| hz * lag as f32 * LAG_SECONDS)))
});

/// The transform's own: by bin, and then by lag; for one pitch period and for two.
static BIN_TURNS: LazyLock<[Turns; 2]> = LazyLock::new(|| {
    [1, 2].map(|periods| {
        let cycles = move |bin: usize, lag: usize| {
            ((LAG_SIZE - bin) * lag * periods % LAG_SIZE) as f32 / LAG_SIZE as f32
        };
        Turns::of(BINS.flat_map(|bin| (0..LAGS).map(move |lag| cycles(bin, lag))))
    })
});

pub struct Odds {
    /// For each guess, the log of its odds against a carrier that is picked at random.
    pub logs: Vec<f32>,
    pub snr: f32,
    pub rise_db: f32,
}

impl Odds {
    pub fn of(frame: &Voiced) -> Self {
        let pitches = Pitches::around(frame);
        let (mut likelihoods, splits) = vectorised(
            #[inline(always)]
            || (pitches.plain(), pitches.split(frame)),
        );
        let by_chance = likelihoods[CARRIERS].iter().sum::<f32>() / CARRIERS.len() as f32;
        likelihoods.extend(splits);
        // A split can fit far better than any one carrier does, and then it sets the scale.
        let best_split =
            likelihoods[CARRIERS.end..].iter().fold(0.0, |best: f32, &one| best.max(one));
        let scale = (by_chance + best_split / CARRIERS.len() as f32).recip();
        let log = |(guess, likelihood): (usize, f32)| {
            (likelihood * scale + DOUBT).ln() + VOICE_BONUS - misfit(guess, frame.strongest_hz)
        };
        Self {
            logs: likelihoods.into_iter().enumerate().map(log).collect(),
            snr: frame.snr,
            rise_db: frame.rise_db,
        }
    }
}

/// What counts against a guess that puts the strongest harmonic where a radio's speech seldom has it.
fn misfit(guess: usize, strongest_hz: f32) -> f32 {
    let (speech_hz, handicap) = match inversion(guess) {
        Inversion::Clear => (strongest_hz, 0.0),
        Inversion::Plain { carrier_hz } => {
            let is_low = carrier_hz < USUAL_LOWEST_HZ;
            (carrier_hz - strongest_hz, if is_low { LOW_CARRIER_HANDICAP } else { 0.0 })
        }
        Inversion::Split { row, is_narrow } => {
            let plan = Plan::row(row.into(), is_narrow);
            let carrier_hz =
                plan.carriers_hz()[usize::from(f64::from(strongest_hz) > plan.split_hz())];
            (carrier_hz as f32 - strongest_hz, SPLIT_HANDICAPS[usize::from(is_narrow)])
        }
    };
    let too_low = ((270.0 - speech_hz) / 60.0).clamp(0.0, 1.0);
    let too_high = ((speech_hz - 900.0) / 600.0).clamp(0.0, 1.0);
    1.5 * too_low + 0.6 * too_high + handicap
}

/// The pitches that are tried for a frame.
struct Pitches {
    first_lag: usize,
    /// For each: the transform at one period and at two, and what each is multiplied by.
    transforms: [[Complex32; 2]; TRIED],
    gains: [[f32; 2]; TRIED],
    /// The log of a window over them, less the most that the fit of a plain guess can be.
    offsets: [f32; TRIED],
}

impl Pitches {
    fn around(frame: &Voiced) -> Self {
        let first_lag = frame.pitch_lag - SPREAD;
        let lags = |n: usize| [first_lag + n, 2 * (first_lag + n)];
        let transforms = std::array::from_fn(|n| lags(n).map(|lag| frame.periodicity[lag]));
        let gains = std::array::from_fn(|n| lags(n).map(|lag| SHARPNESS * lag_weight(lag)));
        let mut pitches = Self { first_lag, transforms, gains, offsets: [0.0; TRIED] };
        let bound =
            |n: usize| pitches.weighted(n, pitches.transforms[n]).map(Complex32::norm).iter().sum();
        let most = (0..TRIED).map(bound).fold(0.0, f32::max);
        let softening = (BEST_FIT / most).min(1.0);
        pitches.gains = pitches.gains.map(|gains| gains.map(|gain| gain * softening));
        let window = |n: usize| fft::hann((n + 1) as f32, TRIED + 1);
        pitches.offsets = std::array::from_fn(|n| window(n).ln() - most * softening);
        pitches
    }

    fn weighted(&self, n: usize, [once, twice]: [Complex32; 2]) -> [Complex32; 2] {
        [once * self.gains[n][0], twice * self.gains[n][1]]
    }

    #[inline(always)]
    fn plain(&self) -> Vec<f32> {
        let mut sums = vec![0.0; CARRIERS.end];
        for n in 0..TRIED {
            let (terms, row) =
                (self.weighted(n, self.transforms[n]), (self.first_lag + n) * CARRIERS.end);
            let turns = PLAIN_TURNS.cosines[row..].iter().zip(&PLAIN_TURNS.sines[row..]);
            for (sum, (&cosine, &sine)) in sums.iter_mut().zip(turns) {
                *sum += rough_exp(fit(terms, Complex32::new(cosine, sine)) + self.offsets[n]);
            }
        }
        sums
    }

    /// The rows are taken from the lowest split up, and the transform of the low band grows with them.
    #[inline(always)]
    fn split(&self, frame: &Voiced) -> [f32; SPLITS] {
        let mut sums = [0.0; SPLITS];
        // By period, then real and imaginary, and then by pitch.
        let mut below = [[[0.0; TRIED]; 2]; 2];
        let mut next_bin = 0;
        for row in (0..Plan::ROWS).rev() {
            let end_bin =
                (split_plan(2 * row).split_hz() as f32 / BIN_HZ) as usize + 1 - BINS.start;
            for bin in (next_bin..end_bin).filter(|&bin| frame.ripple[bin] != 0.0) {
                for (parts, turns) in below.iter_mut().zip(&*BIN_TURNS) {
                    for (part, turns) in parts.iter_mut().zip([&turns.cosines, &turns.sines]) {
                        let turns = &turns[bin * LAGS + self.first_lag..][..TRIED];
                        part.iter_mut()
                            .zip(turns)
                            .for_each(|(sum, turn)| *sum += frame.ripple[bin] * turn);
                    }
                }
            }
            next_bin = end_bin;
            for (n, whole) in self.transforms.iter().enumerate() {
                let low =
                    [0, 1].map(|period| Complex32::new(below[period][0][n], below[period][1][n]));
                let high = [0, 1].map(|period| whole[period] - low[period]);
                let turn = |split: usize, band: usize| {
                    SPLIT_TURNS.at((2 * split + band) * LAGS + self.first_lag + n)
                };
                let low_fit = fit(self.weighted(n, low), turn(2 * row, 0)) + self.offsets[n];
                for split in [2 * row, 2 * row + 1] {
                    sums[split] += rough_exp(low_fit + fit(self.weighted(n, high), turn(split, 1)));
                }
            }
        }
        sums
    }
}

fn fit([once, twice]: [Complex32; 2], turn: Complex32) -> f32 {
    ((once + twice * turn) * turn).re
}

/// Within 4%, by building the float's exponent. The true one would take most of the search's time.
fn rough_exp(power: f32) -> f32 {
    // Adding 1.5 × 2²³ leaves a whole number in the low bits, and vectorises where a cast does not.
    let scaled =
        power.clamp(-70.0, 70.0) * (256.0 * std::f32::consts::LOG2_E) + (127.0 * 256.0 - 11.0);
    f32::from_bits((scaled + 12_582_912.0).to_bits() << 15 & 0x7FFF_FFFF)
}

#[cfg(test)]
mod tests {
    #[test]
    fn the_rough_exponential_is_within_four_percent() {
        for power in (-690..690).map(|tenths| tenths as f32 / 10.0) {
            assert!((super::rough_exp(power) / power.exp() - 1.0).abs() < 0.04, "{power}");
        }
    }
}
