//! Noise that comes in bursts: the clicks of an engine, the crash of a fade, the hole that a slip leaves.
//!
//! A soft bit is worth only as much as its symbol was clean. The noise is taken to be at one of eight
//! levels, and to move among them as a Markov chain. The forward-backward algorithm (Rabiner, 1989) gives
//! each level's chance at each symbol, from how near that symbol's neighbours lie to the constellation.
//! The eight levels are the lanes of one vector.

use num_complex::Complex32;

pub const STATES: usize = 8;
/// A number for each level of noise.
pub type ByState = [f32; STATES];

/// The chance, at each symbol, of going up a level, of going down one, and of going to any.
const RISE: f32 = 0.012;
const FALL: f32 = 0.04;
const JUMP: f32 = 0.008;
/// The highest level, over the signal's power.
const LOUDEST: f32 = 8.0;
/// No path is taken to be cleaner than 40 dB.
const LEAST: f32 = 1e-4;

/// The middle one of `values`, which it reorders.
pub fn median(values: &mut [f32]) -> f32 {
    *values.select_nth_unstable_by(values.len() / 2, f32::total_cmp).1
}

/// The power of the steady noise in some squared errors, whatever bursts are among them.
pub fn usual(errors: &mut [f32]) -> f32 {
    (median(errors) / std::f32::consts::LN_2).clamp(LEAST, 1.0)
}

/// How far to trust a symbol whose error has this power.
pub fn weight(error: f32, usual: f32) -> f32 {
    (1.5 * usual / error).min(1.0)
}

/// The levels: from the usual noise up to a crash, in equal ratios.
#[derive(Clone, Copy)]
pub struct Ladder {
    pub powers: ByState,
    inverses: ByState,
}

impl Ladder {
    pub fn new(usual: f32) -> Self {
        let lowest = usual.max(1e-3);
        let ratio = (LOUDEST / lowest).powf(1.0 / (STATES - 1) as f32);
        let powers = std::array::from_fn(|state| lowest * ratio.powi(state as i32));
        Self { powers, inverses: powers.map(f32::recip) }
    }

    /// The likelihood of this error on one axis, but for the factor that [`normalised`](Self::normalised) adds.
    #[inline(always)]
    pub fn likelihood(&self, error: f32) -> ByState {
        self.inverses.map(
            #[inline(always)]
            |inverse| decay(error * error * inverse),
        )
    }

    /// The likelihood of a symbol, from those of its two axes.
    #[inline(always)]
    pub fn normalised(&self, real: ByState, imag: ByState) -> ByState {
        product(product(real, imag), self.inverses)
    }

    #[inline(always)]
    pub fn likelihood_of_symbol(&self, error: Complex32) -> ByState {
        self.normalised(self.likelihood(error.re), self.likelihood(error.im))
    }
}

/// About exp(-x), as a limit. It stops at 1e-11, so that products stay out of the denormal range.
#[inline(always)]
fn decay(x: f32) -> f32 {
    let mut value = 1.0 - if x < 24.0 { x } else { 24.0 } / 256.0;
    for _ in 0..8 {
        value *= value;
    }
    value
}

#[inline(always)]
pub fn product(a: ByState, b: ByState) -> ByState {
    std::array::from_fn(
        #[inline(always)]
        |state| a[state] * b[state],
    )
}

#[inline(always)]
pub fn sum(values: ByState) -> f32 {
    let [a, b, c, d, e, f, g, h] = values;
    ((a + e) + (c + g)) + ((b + f) + (d + h))
}

/// Fills `chances` with each level's chance at each symbol, going by all the other symbols.
#[inline(always)]
pub fn smooth(likelihoods: &[ByState], chances: &mut [ByState]) {
    let mut before = [1.0; STATES];
    for (chance, &likelihood) in chances.iter_mut().zip(likelihoods) {
        *chance = before;
        before = spread(product(before, likelihood), RISE, FALL);
    }
    let mut after = [1.0; STATES];
    for (chance, &likelihood) in chances.iter_mut().zip(likelihoods).rev() {
        *chance = product(*chance, after);
        after = spread(product(after, likelihood), FALL, RISE);
    }
}

/// One step of the chain, in either direction.
#[inline(always)]
fn spread(chances: ByState, from_below: f32, from_above: f32) -> ByState {
    let scale = 1.0 / (sum(chances) + 1e-35);
    let [a, b, c, d, e, f, g, h] = chances;
    let (below, above) = ([0.0, a, b, c, d, e, f, g], [b, c, d, e, f, g, h, 0.0]);
    const STAY: ByState = {
        let mut stay = [1.0 - RISE - FALL - JUMP; STATES];
        (stay[0], stay[STATES - 1]) = (stay[0] + FALL, stay[STATES - 1] + RISE);
        stay
    };
    std::array::from_fn(
        #[inline(always)]
        |state| {
            let kept = STAY[state] * chances[state]
                + from_below * below[state]
                + from_above * above[state];
            scale * kept + JUMP / STATES as f32
        },
    )
}
