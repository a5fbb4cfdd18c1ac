//! The caller's k²M. On several ranks, each has its rows of it with global columns.

use num_complex::Complex64;

use super::Convention;
use crate::error::Result;
use crate::kernel::sort_cold;
use crate::level::Level;
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix};

const NAME: &str = "the mass matrix";
const SAMPLED_ROWS: usize = 256;

/// Below this Gram determinant, a row of A and of the mass are too nearly parallel to be told apart.
const PARALLEL_BELOW: f64 = 1e-6;
/// Two rows agree if their factors differ by at most this share.
const AGREEMENT: f64 = 0.01;
/// A factor this near to 1 is no change.
const UNCHANGED: f64 = 1e-6;

/// The mass matrix in the scalar of the level and in its working division, if it fits.
pub(crate) fn checked_mass<T: Scalar>(
    level: &Level<T>,
    mass: &Matrix<Complex64>,
) -> Result<Divided<T>> {
    let mass = Divided::on(&level.view(), NAME, &with_sign_of(level, mass)?)?;
    // A host that clears the rows of A may leave those of its mass.
    let (mass, a) = (level.to_working(mass), level.working().rows()?);
    let is_fixed = Vec::from_iter((0..a.local.shape().0).map(|row| a.is_identity_row(row)));
    Ok(mass.without(&is_fixed)?.unwrap_or(mass))
}

/// The mass matrix, turned to the phase of the level's stiffness unless it is within 60° of that.
fn with_sign_of<T: Scalar>(level: &Level<T>, mass: &Matrix<Complex64>) -> Result<Matrix<T>> {
    let (rows, team) = (level.view(), level.team());
    rows.check_square(NAME, mass.shape())?;
    let entry = |row: usize| mass.get(row, rows.global(row));
    let sample = team.sample(rows.own, 8 * SAMPLED_ROWS).map(entry);
    let own = Convention::of_diagonal(team, sample.collect());
    match Convention::unsigned(&level.working().rows()?).phase / own.phase {
        turn if turn.re > 0.5 => Ok(mass.cast()),
        turn => team.all_ok(mass.cast::<T>().times(T::from_complex(turn))),
    }
}

/// The mass matrix for the adjoint of the level.
pub(crate) fn adjoint_mass<T: Scalar>(
    level: &Level<T>,
    mass: &Matrix<Complex64>,
) -> Result<Matrix<Complex64>> {
    match level.is_distributed() {
        true => Ok(Divided::on(&level.view(), NAME, mass)?.adjoint().to_wide()),
        false => Ok(mass.adjoint()),
    }
}

/// The mass matrix of `old`, scaled for `new`. Most rows of K − k²M are α times what they were, plus β times
/// the old mass, and the new mass is then α − β times that. It stays if the rows show no such change.
pub(crate) fn followed_mass<T: Scalar>(
    mass: &Matrix<Complex64>,
    old: &Level<T>,
    new: &Level<T>,
) -> Result<Matrix<Complex64>> {
    let fits = |level: &Level<T>| level.view().check_square(NAME, mass.shape()).is_ok();
    if !(fits(old) && fits(new)) {
        return Ok(mass.clone());
    }
    let mass = with_sign_of(old, mass)?.to_complex();
    let (old, new) = (&old.rows()?, &new.rows()?);
    let by_global_columns = |a: &Divided<T>, row: usize| {
        let columns = a.columns();
        let entry = |(column, value): (usize, T)| (columns.global(column), value.to_complex());
        Vec::from_iter(a.row(row).into_iter().map(entry))
    };
    let factor = |row: usize| {
        // The normal equations for α and β, with each vector scaled by its size.
        let old = by_global_columns(old, row);
        let old_size = old.iter().map(|entry| entry.1.l1_norm()).sum();
        let sizes = [old_size, mass.row_size(row)];
        let (mut gram, mut right) = ([[Complex64::ZERO; 2]; 2], [Complex64::ZERO; 2]);
        for (column, value) in by_global_columns(new, row) {
            let place = old.binary_search_by_key(&column, |entry| entry.0);
            let before = place.map_or(Complex64::ZERO, |k| old[k].1);
            let terms = [before / sizes[0], mass.get(row, column) / sizes[1]];
            for i in 0..2 {
                right[i] += terms[i].conj() * value;
                (0..2).for_each(|j| gram[i][j] += terms[i].conj() * terms[j]);
            }
        }
        let determinant = (gram[0][0] * gram[1][1] - gram[0][1] * gram[1][0]).re;
        let alpha = gram[1][1] * right[0] - gram[0][1] * right[1];
        let beta = gram[0][0] * right[1] - gram[1][0] * right[0];
        Some((alpha / sizes[0] - beta / sizes[1]) / determinant)
            .filter(|factor| determinant > PARALLEL_BELOW && factor.is_finite())
    };
    let own = new.sample(SAMPLED_ROWS).filter_map(factor).collect();
    let mut factors = new.team().concat(own);
    sort_cold(&mut factors, |factor| factor.norm());
    let agreed = factors.get(factors.len() / 2).filter(|&&median| {
        let agrees = |&&factor: &&Complex64| (factor - median).norm() <= AGREEMENT * median.norm();
        2 * factors.iter().filter(agrees).count() > factors.len()
    });
    match agreed {
        Some(&factor) if (factor - 1.0).norm() > UNCHANGED => new.team().all_ok(mass.times(factor)),
        _ => Ok(mass),
    }
}
