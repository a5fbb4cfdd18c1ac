//! Ritz values of an operator, by Arnoldi's method. On a self-adjoint operator that is Lanczos's
//! method with full reorthogonalisation.

use num_complex::Complex64;

use super::hessenberg::Hessenberg;
use super::{Basis, Gram, InnerProduct};
use crate::division::{Alone, Halo};
use crate::error::{Error, Result};
use crate::kernel::Buffer;
use crate::operator::{Map, Team};
use crate::scalar::Scalar;

/// A Krylov space of M from a start vector, and the matrix of M in it.
pub(crate) struct Ritz<'a, T: Scalar> {
    unknowns: usize,
    team: &'a dyn Team,
    gram: Gram<'a, T>,
    basis: Basis<T>,
    dual: Buffer<T>,
    /// The columns of the Hessenberg matrix.
    columns: Vec<Vec<Complex64>>,
    is_invariant: bool,
}

impl<'a, T: Scalar> Ritz<'a, T> {
    /// The inner product is that of `gram`.
    pub fn new(start: &[T], team: &'a dyn Team, gram: Gram<'a, T>) -> Result<Self> {
        let (unknowns, mut basis, mut dual) = (start.len(), Basis::new(), Buffer::default());
        basis.split(0, unknowns).1.copy_from_slice(start);
        let start = basis.orthonormalise(0, &mut InnerProduct::new(team, gram, &mut dual))?;
        let is_invariant = start.is_none_or(|norm| norm[0].is_zero());
        Ok(Self {
            unknowns,
            team,
            gram,
            basis,
            dual,
            columns: Vec::new(),
            is_invariant,
        })
    }

    /// Makes up to `steps` more steps; fewer if the space becomes invariant.
    pub fn advance(&mut self, map: Map<T>, steps: usize) -> Result<()> {
        for _ in 0..steps {
            if self.is_invariant {
                break;
            }
            let k = self.columns.len();
            let (basis, w) = self.basis.split(k + 1, self.unknowns);
            map(basis[k].full(), w)?;
            let mut space = InnerProduct::new(self.team, self.gram, &mut self.dual);
            let Some(column) = self.basis.orthonormalise(k + 1, &mut space)? else {
                let message =
                    "an operator returned a NaN or an infinity while its spectrum was estimated";
                return Err(Error::NonFinite(message.into()));
            };
            self.is_invariant = column[k + 1].is_zero();
            self.columns
                .push(column.iter().map(|h| h.to_complex()).collect());
        }
        Ok(())
    }

    /// The largest modulus of a Ritz value.
    pub fn radius(&self) -> Result<f64> {
        let (h, unit) = self.hessenberg(false);
        Ok(unit * largest_modulus(&h.eigenvalues()?))
    }

    /// The steps made so far.
    pub fn steps(&self) -> usize {
        self.columns.len()
    }

    /// The Ritz value at one end of the spectrum, after at least one step.
    pub fn extreme(&mut self, end: End) -> Result<Extreme> {
        self.check_definite()?;
        let ((h, unit), k) = (self.hessenberg(end != End::Outermost), self.steps());
        let values = h.clone().eigenvalues()?;
        let reach = |value: &Complex64| match end {
            End::Least => -value.re,
            End::Greatest => value.re,
            End::Outermost => value.norm(),
        };
        let value = *(values.iter().max_by(|a, b| reach(a).total_cmp(&reach(b))))
            .expect("a step has been made");
        let is_outermost = end == End::Outermost;
        Ok(Extreme {
            value: unit * if is_outermost { value.norm() } else { value.re },
            residual: self.columns[k - 1][k].norm() * h.last_of_eigenvector(value),
            radius: unit * largest_modulus(&values),
        })
    }

    /// The square matrix H divided by its largest entry, and that divisor. For a self-adjoint operator
    /// H is real, symmetric and tridiagonal, and is rid of the rounding that hides it.
    fn hessenberg(&self, is_self_adjoint: bool) -> (Hessenberg, f64) {
        let size = largest_modulus(self.columns.iter().flatten());
        let (unit, k) = (if size.is_normal() { size } else { 1.0 }, self.steps());
        let given =
            |i: usize, j: usize| self.columns[j].get(i).map_or(Complex64::ZERO, |h| h / unit);
        let entry = |i: usize, j: usize| match is_self_adjoint {
            true => given(i.max(j), i.min(j)).re.into(),
            false => given(i, j),
        };
        let column = |j: usize| (0..k).map(|i| entry(i, j)).collect();
        (Hessenberg((0..k).map(column).collect()), unit)
    }

    /// Fails if the basis has ended at a vector with vᴴGv < 0, which looks like an invariant space at first.
    fn check_definite(&mut self) -> Result<()> {
        let mut space = InnerProduct::new(self.team, self.gram, &mut self.dual);
        let (steps, basis) = (self.columns.len(), self.basis.vectors());
        if self.is_invariant && (steps == 0 || space.norm(basis[steps].full())?.is_nan()) {
            let message = "the inner product is not positive definite";
            return Err(Error::Invalid(message.into()));
        }
        Ok(())
    }
}

fn largest_modulus<'a>(values: impl IntoIterator<Item = &'a Complex64>) -> f64 {
    values.into_iter().fold(0.0, |most, z| z.norm().max(most))
}

/// Which Ritz value is wanted.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum End {
    /// The least, of a self-adjoint operator.
    Least,
    /// The greatest, of a self-adjoint operator.
    Greatest,
    /// The largest modulus, of any operator.
    Outermost,
}

/// A Ritz value θ at one end of the spectrum.
pub(crate) struct Extreme {
    /// θ, or |θ| for [`End::Outermost`].
    pub value: f64,
    /// ‖Mu − θu‖ for its unit Ritz vector u. A normal M has an eigenvalue this close to θ.
    pub residual: f64,
    /// The largest modulus of any Ritz value.
    pub radius: f64,
}

/// An estimate of the spectral radius of M from `steps` steps. For a normal M it is a lower bound.
pub(crate) fn radius<T: Scalar>(
    unknowns: usize,
    team: &dyn Team,
    map: Map<T>,
    steps: usize,
) -> Result<f64> {
    let mut ritz = Ritz::new(&team.noise(unknowns), team, Gram::Identity)?;
    ritz.advance(map, steps)?;
    ritz.radius()
}

/// The largest [`radius`] that any rank finds on its own, for a `map` on all the places of its `view`.
pub(crate) fn largest_radius<T: Scalar>(view: &Halo, map: Map<T>, steps: usize) -> Result<f64> {
    let own = match view.own {
        0 => Ok(0.0),
        _ => radius(view.len(), &Alone, map, steps),
    };
    Ok(view.team().max(view.team().all_ok(own)?))
}

/// Arnoldi steps for a spectral radius. They come within about 1% of it on elliptic problems.
pub(crate) const RADIUS_STEPS: usize = 20;
