//! The dispersion correction. A Galerkin level is too stiff for a wave that it barely resolves, so its
//! waves are too long. Softening it by the measured share brings them into phase with those of A.

use std::iter::zip;

use super::Medium;
use crate::error::{Error, Result};
use crate::kernel::Buffer;
use crate::krylov::Cg;
use crate::multilevel::{Hierarchy, Link};
use crate::operator::{LinearOperator, Team, preconditioner_fn};
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, TransferMatrix, inverse_or_zero};

/// The damping that goes with the softening. It covers what differs with the direction of the wave.
const DAMPING: f64 = 0.3;

/// The products with the mass matrix that make noise smooth.
const SMOOTHING_STEPS: usize = 10;

/// The most CG steps for the coarse solution, and for the energy of its error on the finest level.
const COARSE_STEPS: usize = 30;
const FINE_STEPS: usize = 10;

/// The hierarchy with its coarsest matrix corrected, and the diagonal of that level's stiffness. The
/// measurement on the `kept` links of a nearby wave serves again.
pub(super) fn corrected<T: Scalar>(
    hierarchy: &Hierarchy<T>,
    medium: &Medium<T>,
    kept: &[Link<T>],
) -> Result<(Hierarchy<T>, Vec<T>)> {
    let (mass, coarse) = (medium.mass()?, hierarchy.last().rows()?);
    let mut coarse_mass = mass.clone();
    for (k, link) in hierarchy.links.iter().enumerate() {
        if k > 0 {
            coarse_mass = hierarchy.levels()[k].to_working(coarse_mass);
        }
        let (r, p) = (&link.restriction, &link.prolongation);
        coarse_mass = TransferMatrix::galerkin(r, &coarse_mass, p)?;
    }
    let stiffness = coarse.plus(T::one(), &coarse_mass)?;
    let diagonal = stiffness.local.main_diagonal();
    // The share by which the level is too stiff grows with the local (kh)².
    let lumped = times(medium, &coarse_mass, &vec![1.0; diagonal.len()]);
    let square = |(mass, k): (&f64, &T)| mass.max(0.0) * inverse_or_zero(k.modulus());
    let squares = Vec::from_iter(zip(&lumped, diagonal).map(square));
    let matrices = [&coarse, &mass, &coarse_mass];
    let factor = match kept.last().and_then(|link| link.dispersion) {
        Some(factor) => factor,
        None => excess_stiffness(hierarchy, medium, matrices, &lumped, &squares)?,
    };

    // The softening is T − diag(T·1), with tᵢⱼ = kᵢⱼ(zᵢ + zⱼ)/2 and 1 + z = 1/(1 + excess), damped.
    let z = Vec::from_iter(squares.iter().map(|square| {
        let excess = (square * factor).clamp(0.0, 1.0);
        let damped: T = medium.convention.damped(1.0, DAMPING * excess);
        damped.scaled(1.0 / (1.0 + excess)) - T::one()
    }));
    let (k, view) = (stiffness.joined(), stiffness.columns());
    let z = &*view.extended(&z);
    let softening = k.map_rows(|row, values: &mut [T]| {
        let term = |(column, value): (usize, T)| value * (z[row] + z[column]).scaled(0.5);
        let sum = k.row(row).map(term).fold(T::zero(), |sum, term| sum + term);
        for (value, entry) in values.iter_mut().zip(k.row(row)) {
            *value = term(entry);
            if entry.0 == row {
                *value -= sum;
            }
        }
    });
    let softening = Divided::split(Matrix::of_rows(softening), [&view; 2]);
    let matrix = coarse.plus(T::one(), &softening)?;
    drop(softening);
    let corrected = hierarchy.with_last_matrix(matrix, factor)?;
    Ok((corrected, diagonal.to_vec()))
}

/// The real part of a matrix times x, with the phase taken out.
fn times<T: Scalar>(medium: &Medium<T>, matrix: &Divided<T>, x: &[f64]) -> Vec<f64> {
    let mut y = Buffer::to_overwrite(matrix.local.shape().0);
    matrix.multiply(&Buffer::from_fn(x.len(), |row| T::from(x[row])), &mut y);
    Vec::from_iter(y.iter().map(|&value| medium.convention.real(value)))
}

/// The share by which the coarsest level is too stiff, over the `squares` of kh. It comes from the energy that
/// the level misses of the solution of the definite problem (K + M)x = MPy, for a smooth random y.
fn excess_stiffness<T: Scalar>(
    hierarchy: &Hierarchy<T>,
    medium: &Medium<T>,
    [coarse, mass, coarse_mass]: [&Divided<T>; 3],
    lumped: &[f64],
    squares: &[f64],
) -> Result<f64> {
    let times = |matrix: &Divided<T>, x: &[f64]| times(medium, matrix, x);
    let lifted = |coarse: &[f64]| {
        let mut x = coarse.to_vec();
        for (k, link) in hierarchy.links.iter().enumerate().rev() {
            x = link.prolongation.real_product(&x);
            if k > 0 {
                x = hierarchy.levels()[k].returned(x);
            }
        }
        x
    };
    let team = medium.a.team();
    let dot = |x: &[f64], y: &[f64]| team.total(x.iter().zip(y).map(|(x, y)| x * y).sum());

    let mut y = team.noise::<f64>(lumped.len()).to_vec();
    for _ in 0..SMOOTHING_STEPS {
        let sums = zip(times(coarse_mass, &y), lumped);
        y = Vec::from_iter(sums.map(|(sum, &mass)| sum * inverse_or_zero(mass)));
    }
    let u = Definite(medium, [coarse, coarse_mass]).solve(&times(coarse_mass, &y), COARSE_STEPS)?;
    let fine = Definite(medium, [&medium.a, mass]);
    let r = sum(&times(mass, &lifted(&y)), -1.0, &fine.times(&lifted(&u)));
    let missed = dot(&r, &fine.solve(&r, FINE_STEPS)?);

    let g = sum(&y, -1.0, &u);
    let weighted = Vec::from_iter(g.iter().zip(squares).map(|(g, square)| g * square));
    Ok(missed * inverse_or_zero(dot(&weighted, &times(coarse_mass, &g))))
}

/// x + `factor`·y.
fn sum(x: &[f64], factor: f64, y: &[f64]) -> Vec<f64> {
    x.iter().zip(y).map(|(x, y)| x + factor * y).collect()
}

/// K + M, from A = K − M and M.
struct Definite<'a, T: Scalar>(&'a Medium<T>, [&'a Divided<T>; 2]);

impl<T: Scalar> Definite<'_, T> {
    fn times(&self, x: &[f64]) -> Vec<f64> {
        let [by_a, by_mass] = self.1.map(|matrix| times(self.0, matrix, x));
        sum(&by_a, 2.0, &by_mass)
    }

    /// The solution after at most so many `steps` of CG, scaled by the diagonal.
    fn solve(&self, b: &[f64], steps: usize) -> Result<Vec<f64>> {
        let [a, mass] = self.1.map(|matrix| matrix.local.main_diagonal());
        let entry = |(&a, &m): (&T, &T)| self.0.convention.real(a + m.scaled(2.0)).abs();
        let weights = Vec::from_iter(zip(a, mass).map(entry).map(inverse_or_zero));
        let mut jacobi = preconditioner_fn(|r: &[f64], z: &mut [f64]| {
            zip(z, zip(r, &weights)).for_each(|(z, (r, weight))| *z = r * weight);
            Ok(())
        });
        let mut x = vec![0.0; b.len()];
        let mut cg = Cg::hermitian().tolerance(1e-6).max_iterations(steps);
        let outcome = cg.solve(self, &mut jacobi, b, &mut x);
        outcome.or_else(Error::into_report).map(|_| x)
    }
}

impl<T: Scalar> LinearOperator<f64> for Definite<'_, T> {
    fn unknowns(&self) -> usize {
        self.1[0].local.shape().0
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        y.copy_from_slice(&self.times(x));
        Ok(())
    }

    fn team(&self) -> &dyn Team {
        self.1[0].team()
    }
}
