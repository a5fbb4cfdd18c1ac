//! min ‖βe₁ − Hy‖ for a Hessenberg matrix H that grows by columns, by Givens rotations.

use crate::scalar::Scalar;

#[derive(Default)]
pub(super) struct LeastSquares<T> {
    /// The triangular factor R, column after column.
    triangle: Vec<T>,
    /// (c, s) of each rotation [c̄ s̄; −s c].
    rotations: Vec<(T, T)>,
    /// The rotated right-hand side, one longer than there are columns.
    g: Vec<T>,
    y: Vec<T>,
    largest_entry: f64,
    /// No further column can help: the Krylov space is invariant.
    pub is_exhausted: bool,
}

impl<T: Scalar> LeastSquares<T> {
    pub fn reset(&mut self, beta: f64) {
        self.triangle.clear();
        self.rotations.clear();
        self.g.clear();
        self.g.push(T::from(beta));
        (self.largest_entry, self.is_exhausted) = (0.0, false);
    }

    pub fn steps(&self) -> usize {
        self.rotations.len()
    }

    /// The minimum.
    pub fn residual(&self) -> f64 {
        self.g[self.steps()].modulus()
    }

    /// Adds a column of `steps() + 2` entries, unless it would make R singular.
    pub fn push(&mut self, column: &[T]) {
        let (k, first) = (self.steps(), self.triangle.len());
        let sizes = column.iter().map(|h| h.size());
        self.largest_entry = sizes.fold(self.largest_entry, f64::max);
        let mut upper = column[0];
        for (&(c, s), &lower) in self.rotations.iter().zip(&column[1..]) {
            self.triangle.push(c.conj() * upper + s.conj() * lower);
            upper = c * lower - s * upper;
        }
        let lower = column[k + 1];
        let pivot = upper.modulus().hypot(lower.modulus());
        self.is_exhausted = lower.is_zero();
        // A pivot within the rounding of H's largest entry counts as zero.
        if !pivot.is_normal() || pivot <= 2.0 * f64::EPSILON * self.largest_entry {
            self.triangle.truncate(first);
            self.is_exhausted = true;
            return;
        }
        let (c, s) = (upper.scaled(1.0 / pivot), lower.scaled(1.0 / pivot));
        self.triangle.push(T::from(pivot));
        self.rotations.push((c, s));
        self.g.push(-s * self.g[k]);
        self.g[k] *= c.conj();
    }

    /// `factor` times the minimiser, by back substitution.
    pub fn solve(&mut self, factor: f64) -> &[T] {
        self.y.clear();
        self.y.extend_from_slice(&self.g[..self.rotations.len()]);
        for k in (0..self.y.len()).rev() {
            let column = &self.triangle[k * (k + 1) / 2..][..=k];
            let solved = self.y[k] * column[k].inverse();
            for (y, &r) in self.y[..k].iter_mut().zip(column) {
                *y -= r * solved;
            }
            self.y[k] = solved.scaled(factor);
        }
        &self.y
    }
}
