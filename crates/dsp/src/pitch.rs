//! Using the fact that voiced speech repeats. The pitch period is found by normalised autocorrelation.
//! A comb filter then averages noise away, and waveform substitution bridges gaps.
//!
//! Everything here is for speech at about 8 kHz.

use crate::Tape;
use crate::fir::{correlate, dot};
use crate::simd::vectorised;

/// Pitch periods from 400 down to 62 Hz.
const SHORTEST: usize = 20;
const LONGEST: usize = 128;
const LAGS: usize = LONGEST - SHORTEST + 1;
/// The samples that are compared.
const WINDOW: usize = 128;
const HALF: usize = WINDOW / 2;
/// The first of the lags, when looking back and when looking ahead.
const BACK: i64 = -(LONGEST as i64);
const AHEAD: i64 = SHORTEST as i64;

/// A value for each lag, and some spare ones that make it a whole number of vectors.
type Products = [f32; LAGS.next_power_of_two()];

/// Where a stretch of speech comes again.
#[derive(Clone, Copy, Default)]
struct Repeat {
    /// Samples later; negative if it is earlier.
    lag: i64,
    /// The normalised correlation, up to 1.
    likeness: f32,
    /// What brings the repeat to the stretch's own level.
    scale: f32,
}

/// The inner products of the half of a window at `start` with the speech at each lag from `first_lag`.
fn half_products(speech: &Tape, start: i64, first_lag: i64, products: &mut Products) {
    let others = speech.read_with_slack(start + first_lag, LAGS + HALF - 1);
    correlate(others, speech.read(start, HALF), products);
}

impl Repeat {
    /// The best repeat of the window at `start`, among the [`LAGS`] from `first_lag`. `halves` are
    /// the window's [`half_products`].
    fn find(speech: &Tape, start: i64, first_lag: i64, halves: [&Products; 2]) -> Self {
        let window = speech.read(start, WINDOW);
        let others = speech.read_with_slack(start + first_lag, LAGS + WINDOW - 1);
        let own = dot(window, window) + f32::MIN_POSITIVE;
        let first_energy = dot(&others[..WINDOW], others);
        // The floor keeps what rounding leaves in a silent stretch from looking like a match.
        let floor = 1e-3 * own + f32::MIN_POSITIVE;
        vectorised(
            #[inline(always)]
            move || {
                let energies = sliding_energies(others, first_energy);
                let mut fits = [0.0; LAGS];
                for n in 0..LAGS {
                    let product = halves[0][n] + halves[1][n];
                    fits[n] = product * product.abs() / energies[n].max(floor);
                }
                let best = place_of_greatest(&fits);
                Self {
                    lag: first_lag + best as i64,
                    likeness: (fits[best].max(0.0) / own).sqrt().min(1.0),
                    scale: (own / energies[best].max(floor)).sqrt().min(2.0),
                }
            },
        )
    }
}

/// The energy of the window of `samples` at each lag, from that of the first.
#[inline(always)]
fn sliding_energies(samples: &[f32], mut energy: f32) -> [f32; LAGS] {
    let (leaving, entering) = (&samples[..LAGS], &samples[WINDOW..][..LAGS]);
    let mut values = [0.0; LAGS];
    for n in 0..LAGS {
        values[n] = entering[n] * entering[n] - leaving[n] * leaving[n];
    }
    for change in &mut values {
        energy += std::mem::replace(change, energy);
    }
    values
}

/// The last, of any that differ only in their lowest bits. Looking back, that is the nearest repeat.
#[inline(always)]
fn place_of_greatest(values: &[f32; LAGS]) -> usize {
    const PLACE_BITS: i32 = LAGS.next_power_of_two() as i32 - 1;
    // Positive numbers order as their bit patterns do, and an integer maximum vectorises.
    let mut greatest = 0;
    for (place, value) in values.iter().enumerate() {
        greatest = greatest.max(value.to_bits().cast_signed() & !PLACE_BITS | place as i32);
    }
    (greatest & PLACE_BITS) as usize
}

/// A sample, and those a pitch period before and after it: each with its lag and its weight.
type Teeth = [(i64, f32); 3];

/// A comb filter that follows the pitch. It averages each period with its neighbours, which leaves
/// the harmonics and takes out the noise between them.
pub struct Comb {
    teeth: Teeth,
    /// The products of each half of the last window, back and ahead. Its second is the next one's first.
    halves: [[Products; 2]; 2],
    /// Which of them is the second, and where that starts.
    second: (usize, i64),
}

impl Default for Comb {
    fn default() -> Self {
        Self { teeth: Self::OPEN, halves: [[[0.0; _]; 2]; 2], second: (0, i64::MIN) }
    }
}

impl Comb {
    /// The teeth are set once in this many samples.
    pub const BLOCK: usize = HALF;
    /// How far past the end of a block the speech must be known.
    pub const LOOKAHEAD: usize = WINDOW / 4 + LONGEST;
    const OPEN: Teeth = [(0, 1.0), (0, 0.0), (0, 0.0)];
    /// Speech that repeats less well than this is left alone.
    const LEAST_LIKENESS: f32 = 0.4;

    /// Fills `output` with the block of `speech` at `start`. At a `strength` of 1, a perfect repeat
    /// counts for as much as the sample itself.
    pub fn filter(&mut self, speech: &Tape, start: i64, strength: f32, output: &mut [f32]) {
        let teeth =
            if strength > 0.0 { self.fit_teeth(speech, start, strength) } else { Self::OPEN };
        let before = std::mem::replace(&mut self.teeth, teeth);
        if before == Self::OPEN && teeth == Self::OPEN {
            return output.copy_from_slice(speech.read(start, Self::BLOCK));
        }
        let [old, new] = [before, teeth].map(|teeth| {
            let mut sum = [0.0; Self::BLOCK];
            for (lag, weight) in teeth {
                sum.iter_mut()
                    .zip(speech.read(start + lag, Self::BLOCK))
                    .for_each(|(sum, x)| *sum += weight * x);
            }
            sum
        });
        for (n, (output, (old, new))) in output.iter_mut().zip(old.iter().zip(new)).enumerate() {
            *output = old + (new - old) * ((n + 1) as f32 / Self::BLOCK as f32);
        }
    }

    fn fit_teeth(&mut self, speech: &Tape, block_start: i64, strength: f32) -> Teeth {
        let start = block_start + (Self::BLOCK + Self::LOOKAHEAD - LONGEST) as i64 - WINDOW as i64;
        let (middle, (older, older_start)) = (start + HALF as i64, self.second);
        self.second = (1 - older, middle);
        let mut work_out = |half: usize, start: i64| {
            for (lag, products) in [BACK, AHEAD].into_iter().zip(&mut self.halves[half]) {
                half_products(speech, start, lag, products);
            }
        };
        if older_start != start {
            work_out(older, start);
        }
        work_out(1 - older, middle);
        let [first, second] = &self.halves;
        let repeats = [
            Repeat::find(speech, start, BACK, [&first[0], &second[0]]),
            Repeat::find(speech, start, AHEAD, [&first[1], &second[1]]),
        ];
        let [a, b] = repeats.map(|repeat| {
            strength
                * ((repeat.likeness - Self::LEAST_LIKENESS) / (1.0 - Self::LEAST_LIKENESS)).max(0.0)
        });
        // The sum's power, if the two repeats are alike only through the sample between them.
        let [likeness_a, likeness_b] = repeats.map(|repeat| repeat.likeness);
        let power = 1.0
            + a * a
            + b * b
            + 2.0 * (a * likeness_a + b * likeness_b + a * b * likeness_a * likeness_b);
        let gain = power.sqrt().recip();
        [
            (0, gain),
            (repeats[0].lag, gain * a * repeats[0].scale),
            (repeats[1].lag, gain * b * repeats[1].scale),
        ]
    }
}

/// Fills in for speech that is lost or spoilt, by repeating its last pitch period, ever more quietly.
pub struct Concealer {
    output: Tape,
    /// While it is filling in: the pitch period, and what each repeat is multiplied by.
    repeat: Option<(i64, f32)>,
}

impl Default for Concealer {
    fn default() -> Self {
        Self { output: Tape::new(WINDOW + LONGEST), repeat: None }
    }
}

impl Concealer {
    /// A repeat falls to half in this many samples: 20 ms.
    const HALF_LIFE: f32 = 160.0;
    /// A sample that is trusted more than this needs no help.
    const TRUSTED: f32 = 0.97;

    /// Forgets the speech so far.
    pub fn reset(&mut self) {
        self.output.restart(0);
        self.repeat = None;
    }

    /// Takes the next samples, each with the trust that it deserves, from 0 to 1.
    pub fn process(&mut self, samples: &mut [f32], trusts: &[f32]) {
        for (samples, trusts) in samples.chunks_mut(WINDOW).zip(trusts.chunks(WINDOW)) {
            let pairs = samples.iter_mut().zip(trusts);
            if trusts.iter().fold(true, |are_all, &trust| are_all & (trust > Self::TRUSTED)) {
                pairs.for_each(|(sample, trust)| *sample *= trust);
                self.output.push(samples);
                self.repeat = None;
            } else {
                pairs.for_each(|(sample, &trust)| *sample = self.run(*sample, trust));
            }
        }
    }

    fn run(&mut self, sample: f32, trust: f32) -> f32 {
        let (now, mut output) = (self.output.end(), trust * sample);
        if trust > Self::TRUSTED {
            self.repeat = None;
        } else {
            let (lag, decay) = *self.repeat.get_or_insert_with(|| {
                let (start, [mut first, mut second]) = (now - WINDOW as i64, [[0.0; _]; 2]);
                half_products(&self.output, start, BACK, &mut first);
                half_products(&self.output, start + HALF as i64, BACK, &mut second);
                let repeat = Repeat::find(&self.output, start, BACK, [&first, &second]);
                (repeat.lag, (repeat.lag as f32 / Self::HALF_LIFE).exp2())
            });
            let earlier = self.output.read(now + lag, 1)[0];
            // Not for ever, or it would sink into the slow denormal range.
            output += if earlier.abs() > 1e-9 { (1.0 - trust) * decay * earlier } else { 0.0 };
        }
        self.output.grow(1)[0] = output;
        output
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::fir::power;

    fn vowel(n: usize) -> f32 {
        (1..12)
            .map(|k| {
                (std::f32::consts::TAU * (k * n % 57) as f32 / 57.0 + k as f32).sin() / k as f32
            })
            .sum()
    }

    #[test]
    fn the_comb_takes_4_db_of_noise_out_of_a_vowel_and_at_no_strength_does_nothing() {
        let mut random = fastrand::Rng::with_seed(1);
        let noisy: Vec<f32> = (0..4000).map(|n| vowel(n) + 0.5 * (random.f32() - 0.5)).collect();
        let mut tape = Tape::new(4000);
        tape.push(&noisy);
        let noise = [0.0, 1.0].map(|strength| {
            let (mut comb, mut errors) = (Comb::default(), Vec::new());
            for start in (512..3500).step_by(Comb::BLOCK) {
                let mut block = [0.0; Comb::BLOCK];
                comb.filter(&tape, start as i64, strength, &mut block);
                assert!(strength > 0.0 || block == noisy[start..][..Comb::BLOCK]);
                errors.extend(block.iter().zip(start..).map(|(x, n)| x - vowel(n)));
            }
            power(&errors)
        });
        assert!(noise[1] < 0.4 * noise[0], "{noise:?}");
    }

    #[test]
    fn a_short_gap_in_a_vowel_is_bridged_and_a_long_one_falls_silent() {
        let (mut output, trusts): (Vec<f32>, Vec<f32>) =
            (0..3000).map(|n| if n < 500 { (vowel(n), 1.0) } else { (9.0, 0.0) }).unzip();
        Concealer::default().process(&mut output, &trusts);
        let errors: Vec<f32> = (500..557).map(|n| output[n] - vowel(n)).collect();
        assert!(power(&errors) < 0.06 * power(&output[..500]));
        assert!(power(&output[2500..]) < 1e-6);
    }
}
