//! A numerically controlled oscillator, in quadrature. Its phase is a function of the sample number alone.

const TURN: f64 = 4_294_967_296.0;
const QUARTER_TURN: u32 = 1 << 30;

/// A sine and cosine source. Phase is a wrapping integer, so it never drifts or loses precision.
#[derive(Clone, Copy, Default)]
pub struct Oscillator {
    phase: u32,
    step: u32,
}

impl Oscillator {
    /// Starts at `phase_cycles` and advances by `cycles_per_sample`.
    pub fn new(cycles_per_sample: f64, phase_cycles: f64) -> Self {
        Self { phase: wrap(phase_cycles), step: wrap(cycles_per_sample) }
    }

    /// Changes frequency with no jump in phase.
    pub fn retune(&mut self, cycles_per_sample: f64) {
        self.step = wrap(cycles_per_sample);
    }

    /// The sine and cosine `ahead` samples from now.
    #[inline(always)]
    pub fn sin_cos(&self, ahead: usize) -> (f32, f32) {
        let phase = self.phase.wrapping_add(self.step.wrapping_mul(ahead as u32));
        (sine(phase), sine(phase.wrapping_add(QUARTER_TURN)))
    }

    /// Moves on by `samples`.
    #[inline(always)]
    pub fn advance(&mut self, samples: usize) {
        self.phase = self.phase.wrapping_add(self.step.wrapping_mul(samples as u32));
    }

    /// The present sine and cosine; then moves on by one sample.
    #[inline(always)]
    pub fn tick(&mut self) -> (f32, f32) {
        let value = self.sin_cos(0);
        self.advance(1);
        value
    }
}

fn wrap(cycles: f64) -> u32 {
    (cycles * TURN).round() as i64 as u32
}

/// Branch-free, so that loops over it vectorise. The error is under -105 dB.
#[inline(always)]
fn sine(phase: u32) -> f32 {
    use std::f32::consts::{FRAC_PI_2, PI};
    let angle = phase as i32 as f32 * (PI / 2_147_483_648.0);
    let x = (FRAC_PI_2 - (angle.abs() - FRAC_PI_2).abs()).copysign(angle);
    let x2 = x * x;
    x * (1.0 + x2 * (-1.0 / 6.0 + x2 * (1.0 / 120.0 + x2 * (-1.0 / 5040.0 + x2 / 362_880.0))))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn follows_the_library_sine() {
        let mut oscillator = Oscillator::new(0.7123, 0.25);
        for n in 0..2000 {
            let angle = std::f64::consts::TAU * (0.25 + 0.7123 * f64::from(n));
            let (sin, cos) = oscillator.tick();
            assert!((f64::from(sin) - angle.sin()).abs() < 1e-5);
            assert!((f64::from(cos) - angle.cos()).abs() < 1e-5);
        }
    }
}
