//! Solving the normal equations of a least-squares fit.
//!
//! Their matrix is symmetric and positive-definite, so it is a triangular one times its own
//! transpose, and needs no pivoting. Factoring is the costly part. After it, each right-hand side
//! takes only two substitutions:
//!
//! ```text
//!     A     =    Uᵀ    ·    U
//!   ■ ■ ■      ■ · ·      ■ ■ ■       Uᵀ·y = b, from the top down
//!   ■ ■ ■      ■ ■ ·      · ■ ■       U·x = y, from the bottom up
//!   ■ ■ ■      ■ ■ ■      · · ■
//! ```
//!
//! A pivot that rounding has taken to zero or below is raised to a small floor, so factoring has no
//! error to give. Callers add a ridge to the diagonal, to keep well away from that.
//!
//! See G. H. Golub and C. F. Van Loan, *Matrix Computations* (1996).

/// A symmetric positive-definite system of up to `N` unknowns, factored in place.
pub struct Cholesky<const N: usize> {
    /// Row `i` holds the factor's column `i`, so that every inner loop runs along a row.
    upper: Box<[[f64; N]]>,
}

impl<const N: usize> Default for Cholesky<N> {
    fn default() -> Self {
        Self { upper: vec![[0.0; N]; N].into_boxed_slice() }
    }
}

impl<const N: usize> Cholesky<N> {
    /// Factors the matrix whose elements, for `row <= column`, `element` gives.
    pub fn factor(&mut self, element: impl Fn(usize, usize) -> f64) {
        crate::simd::vectorised(
            #[inline(always)]
            || {
                for i in 0..N {
                    let mut row: [f64; N] =
                        std::array::from_fn(|j| if j < i { 0.0 } else { element(i, j) });
                    // Whole rows suit the vector unit better than triangles do.
                    for earlier in &self.upper[..i] {
                        let weight = earlier[i];
                        row.iter_mut().zip(earlier).for_each(|(x, e)| *x -= weight * e);
                    }
                    row[..i].fill(0.0);
                    // Rounding can take a nearly singular pivot below zero.
                    row[i] = row[i].max(1e-12 * element(i, i)).max(1e-100);
                    let scale = row[i].sqrt().recip();
                    self.upper[i] = row.map(|x| x * scale);
                }
            },
        );
    }

    /// Replaces a right-hand side with its solution.
    pub fn solve(&self, vector: &mut [f64; N]) {
        for (i, row) in self.upper.iter().enumerate() {
            vector[i] /= row[i];
            let known = vector[i];
            vector[i + 1..].iter_mut().zip(&row[i + 1..]).for_each(|(x, r)| *x -= known * r);
        }
        for (i, row) in self.upper.iter().enumerate().rev() {
            // The newest unknown comes last, so that the rest of the sum need not wait for it.
            let known: f64 =
                row[i + 1..].iter().zip(&vector[i + 1..]).rev().map(|(r, x)| r * x).sum();
            vector[i] = (vector[i] - known) / row[i];
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn solves_a_known_system() {
        let matrix = [[4.0, 12.0, -16.0], [12.0, 37.0, -43.0], [-16.0, -43.0, 98.0]];
        let mut system = Cholesky::<3>::default();
        system.factor(|row, column| matrix[row][column]);
        let mut vector = [-20.0, -43.0, 192.0];
        system.solve(&mut vector);
        assert!(vector.iter().zip([1.0, 2.0, 3.0]).all(|(a, b)| (a - b).abs() < 1e-9));
    }
}
