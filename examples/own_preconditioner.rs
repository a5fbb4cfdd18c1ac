//! A matrix-free operator and a preconditioner of one's own.
//!
//! The operator is −u_xx − εu_yy + iσu on a square grid. The preconditioner solves along each grid
//! line in x, which is where nearly all of the coupling is.

use krylov_mg::{BiCgStab, Complex64, Error, Identity, Preconditioner, Result, operator_fn};

const SIDE: usize = 128;
const EPSILON: f64 = 1e-3;
const DIAGONAL: Complex64 = Complex64::new(2.0 + 2.0 * EPSILON, 1e-3);

/// The Thomas algorithm for each line's matrix (−1, d, −1).
struct LineSolve {
    inverse_pivots: Vec<Complex64>,
}

impl LineSolve {
    fn new() -> Self {
        let inverses =
            std::iter::successors(Some(1.0 / DIAGONAL), |last| Some(1.0 / (DIAGONAL - last)));
        Self {
            inverse_pivots: inverses.take(SIDE).collect(),
        }
    }
}

impl Preconditioner<Complex64> for LineSolve {
    fn apply(&mut self, r: &[Complex64], z: &mut [Complex64]) -> Result<()> {
        for (r, z) in r.chunks(SIDE).zip(z.chunks_mut(SIDE)) {
            let mut last = Complex64::ZERO;
            for i in 0..SIDE {
                last = (r[i] + last) * self.inverse_pivots[i];
                z[i] = last;
            }
            for i in (0..SIDE - 1).rev() {
                z[i] += self.inverse_pivots[i] * last;
                last = z[i];
            }
        }
        Ok(())
    }
}

fn main() -> Result<()> {
    let a = operator_fn(SIDE * SIDE, |x: &[Complex64], y| {
        let at = |i: usize, j: usize| {
            if i < SIDE && j < SIDE {
                x[j * SIDE + i]
            } else {
                Complex64::ZERO
            }
        };
        for (node, y) in y.iter_mut().enumerate() {
            let (i, j) = (node % SIDE, node / SIDE);
            let (along, across) = (
                at(i.wrapping_sub(1), j) + at(i + 1, j),
                at(i, j.wrapping_sub(1)) + at(i, j + 1),
            );
            *y = DIAGONAL * at(i, j) - along - EPSILON * across;
        }
        Ok(())
    });
    let b = vec![Complex64::ONE; SIDE * SIDE];

    let candidates: [(&str, &mut dyn Preconditioner<_>); 2] = [
        ("none", &mut Identity),
        ("line solve", &mut LineSolve::new()),
    ];
    for (name, preconditioner) in candidates {
        let mut x = vec![Complex64::ZERO; b.len()];
        let report = BiCgStab::new()
            .solve(&a, preconditioner, &b, &mut x)
            .or_else(Error::into_report)?;
        println!("{name:>10}: {report}");
    }
    Ok(())
}
