//! Least-squares filters for a steady signal, by the Levinson-Durbin recursion.

use crate::simd::vectorised;

/// Solves the symmetric positive-definite system whose first row is `autocorrelation`, and whose
/// other rows are that one shifted. `vector` holds the right-hand side, and then the solution. It
/// may be shorter than `N`.
pub fn solve_toeplitz<const N: usize>(autocorrelation: &[f64; N], vector: &mut [f64]) {
    // Reversed, so that every inner loop runs forwards along both its slices.
    let mut lags = *autocorrelation;
    lags.reverse();
    // The prediction-error filter so far; and the same backwards, at the end of its array.
    let (mut forward, mut backward) = ([0.0; N], [0.0; N]);
    forward[0] = 1.0;
    backward[N - 1] = 1.0;
    let mut error = autocorrelation[0];
    vector[0] /= error;
    vectorised(
        #[inline(always)]
        || {
            for order in 1..vector.len() {
                let start = N - 1 - order;
                let reflection = -dot(&forward[..order], &lags[start..]) / error;
                for (f, b) in forward[..=order].iter_mut().zip(&mut backward[start..]).skip(1) {
                    (*f, *b) = (*f + reflection * *b, *b + reflection * *f);
                }
                backward[start] = reflection;
                error *= (1.0 - reflection * reflection).max(1e-12);

                let shortfall =
                    std::mem::take(&mut vector[order]) - dot(&vector[..order], &lags[start..]);
                let weight = shortfall / error;
                vector.iter_mut().zip(&backward[start..]).for_each(|(x, b)| *x += weight * b);
            }
        },
    );
}

/// Over the length of `a`, in lanes that the compiler may keep in one vector.
#[inline(always)]
fn dot(a: &[f64], b: &[f64]) -> f64 {
    let ((a_groups, a_rest), (b_groups, b_rest)) =
        (a.as_chunks::<8>(), b[..a.len()].as_chunks::<8>());
    let mut sums = [0.0; 8];
    for (a, b) in a_groups.iter().zip(b_groups) {
        (0..8).for_each(|lane| sums[lane] += a[lane] * b[lane]);
    }
    sums.iter().sum::<f64>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_solution_satisfies_every_row_at_any_size() {
        let mut random = fastrand::Rng::with_seed(1);
        let lags: [f64; 40] =
            std::array::from_fn(|lag| 0.9f64.powi(lag as i32) * (0.7 * lag as f64).cos());
        for size in [1, 2, 17, 40] {
            let wanted: Vec<f64> = (0..size).map(|_| random.f64() - 0.5).collect();
            let mut solution = wanted.clone();
            solve_toeplitz(&lags, &mut solution);
            for (row, wanted) in wanted.iter().enumerate() {
                let got: f64 =
                    solution.iter().enumerate().map(|(n, x)| x * lags[row.abs_diff(n)]).sum();
                assert!((got - wanted).abs() < 1e-9);
            }
        }
    }
}
