//! Ritz values of an operator, by Arnoldi's method. On a self-adjoint operator that is Lanczos's
//! method with full reorthogonalisation.

use num_complex::Complex64;

use super::arnoldi::Basis;
use super::space::{Gram, Space};
use crate::error::{Error, Result};
use crate::kernel::Buffer;
use crate::operator::Team;
use crate::scalar::{Scalar, noise};

/// y ← Mx.
pub(crate) type Map<'a, T> = &'a mut dyn FnMut(&[T], &mut [T]) -> Result<()>;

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
        let start = basis.orthonormalise(
            0,
            &mut Space {
                team,
                gram,
                scratch: &mut dual,
            },
        )?;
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
            map(&basis[k], w)?;
            let mut space = Space {
                team: self.team,
                gram: self.gram,
                scratch: &mut self.dual,
            };
            let column = self.basis.orthonormalise(k + 1, &mut space)?.ok_or_else(|| {
                Error::NonFinite("an operator returned a NaN or an infinity while its spectrum was estimated".into())
            })?;
            self.is_invariant = column[k + 1].is_zero();
            self.columns
                .push(column.iter().map(|h| h.to_complex()).collect());
        }
        Ok(())
    }

    /// The Ritz values, in no order.
    pub fn values(&self) -> Result<Vec<Complex64>> {
        hessenberg_eigenvalues(&self.columns)
    }

    /// The largest modulus of a Ritz value.
    pub fn radius(&self) -> Result<f64> {
        Ok(self
            .values()?
            .iter()
            .map(|value| value.norm())
            .fold(0.0, f64::max))
    }
}

fn hessenberg_eigenvalues(columns: &[Vec<Complex64>]) -> Result<Vec<Complex64>> {
    let size = columns
        .iter()
        .flatten()
        .map(|h| h.norm())
        .fold(0.0, f64::max);
    if !size.is_normal() {
        return Ok(vec![Complex64::ZERO; columns.len()]);
    }
    let entry = |i: usize, j: usize| columns[j].get(i).map_or(Complex64::ZERO, |h| h / size);
    let values = faer::Mat::from_fn(columns.len(), columns.len(), entry)
        .eigenvalues()
        .map_err(|_| Error::NonFinite("the QR algorithm found no Ritz values".into()))?;
    Ok(values.into_iter().map(|value| value * size).collect())
}

/// An estimate of the spectral radius of M from `steps` steps. For a normal M it is a lower bound.
pub(crate) fn radius<T: Scalar>(
    unknowns: usize,
    team: &dyn Team,
    map: Map<T>,
    steps: usize,
) -> Result<f64> {
    let mut ritz = Ritz::new(&Buffer::from_fn(unknowns, noise), team, Gram::Identity)?;
    ritz.advance(map, steps)?;
    ritz.radius()
}
