//! Hierarchies that are made from another: parts of it, its adjoint, and the same for a new matrix.

use num_complex::Complex64;

use super::{Coarsest, Hierarchy, Link, Origin};
use crate::error::{Error, Result};
use crate::level::Level;
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Matrix, ToMatrix, TransferMatrix};

impl<T: Scalar> Hierarchy<T> {
    /// The finest `levels` levels, of which the last becomes the coarsest.
    pub fn truncated(&self, levels: usize) -> Result<Self> {
        precompiled!(
            |this: &Hierarchy<T>, levels: usize| -> Result<Hierarchy<T>> {
                if !(1..=this.levels.len()).contains(&levels) {
                    return Err(Error::Invalid(format!(
                        "the number of levels must be from 1 to {}, which is all that the hierarchy has, not {levels}",
                        this.levels.len()
                    )));
                }
                Ok(this.section(0, levels - 1))
            }
        )(self, levels)
    }

    /// The levels from `finest` to `coarsest`, which keep their indices.
    pub(crate) fn section(&self, finest: usize, coarsest: usize) -> Self {
        Self {
            levels: self.levels[finest..=coarsest].to_vec(),
            links: self.links[finest..coarsest].to_vec(),
            coarsest: self.coarsest.clone(),
        }
    }

    /// The same with a matrix that is corrected for a wave on the coarsest level, which must not be the finest.
    pub(crate) fn with_last_matrix(&self, matrix: Matrix<T>, dispersion: f64) -> Result<Self> {
        let last = self.links.len();
        let link = Link {
            origin: self.links[last - 1].origin.matched(),
            dispersion: Some(dispersion),
            ..self.links[last - 1].clone()
        };
        self.section(0, last - 1)
            .with(link, Level::from_matrix(last, matrix))
    }

    /// One level above an empty one, so that a cycle only smooths.
    pub(crate) fn without_correction(&self, level: usize) -> Result<Self> {
        let empty =
            |rows: usize| Matrix::<T>::from_csr((rows, 0), &vec![0u32; rows + 1], &[0u32; 0], &[]);
        let prolongation = TransferMatrix::new(empty(self.levels[level].unknowns())?);
        let link = Link::symmetric(prolongation, Origin::Given);
        self.section(level, level)
            .with_coarsest(Coarsest::direct())
            .with(link, Level::from_matrix(level + 1, empty(0)?))
    }

    /// The same hierarchy with complex entries, as a complex right-hand side needs it.
    ///
    /// # Errors
    /// A level that is no matrix, or a coarsest solver of the caller's.
    pub fn to_complex(&self) -> Result<Hierarchy<Complex64>> {
        precompiled!(|this: &Hierarchy<T>| -> Result<Hierarchy<Complex64>> {
            let level = |level: &Level<T>| {
                let mut complex = Level::from_matrix(level.index(), level.matrix()?.to_complex());
                complex.fine_unknowns = level.fine_unknowns;
                complex.structure = level.structure.clone();
                Some(complex)
            };
            let link = |link: &Link<T>| Link {
                structure: link.structure.clone(),
                has_blocks: link.has_blocks,
                ..Link::new(
                    link.prolongation.to_complex(),
                    link.restriction.to_complex(),
                    link.origin,
                )
            };
            let parts = this
                .levels
                .iter()
                .map(level)
                .collect::<Option<_>>()
                .zip(this.coarsest.cast());
            let (levels, coarsest) = parts.ok_or_else(|| {
                Error::Unsupported(
                "only a hierarchy of matrices with a built-in coarsest solver can be made complex"
                    .into(),
            )
            })?;
            Ok(Hierarchy {
                levels,
                links: this.links.iter().map(link).collect(),
                coarsest,
            })
        })(self)
    }

    /// The hierarchy with the same transfers for a new matrix, as in a frequency sweep. Pass it to
    /// [`Multigrid::refresh`](crate::Multigrid::refresh).
    ///
    /// # Errors
    /// A matrix of another size, or coarse operators that are the caller's and so cannot be formed.
    pub fn refreshed(&self, a: &impl ToMatrix<Scalar = T>) -> Result<Self> {
        self.finest().refuse_distributed("refreshing")?;
        precompiled!(
            |this: &Hierarchy<T>, a: Matrix<T>| -> Result<Hierarchy<T>> {
                if a.shape().0 != this.finest().unknowns() {
                    return Err(Error::Shape(format!(
                        "the hierarchy has {} unknowns, but the new matrix has {}",
                        this.finest().unknowns(),
                        a.shape().0
                    )));
                } else if this.is_matched() {
                    return Err(Error::Unsupported("a hierarchy that was matched to a wave cannot be refreshed; refresh the one it came from, and match that".into()));
                } else if this.links.iter().any(|link| link.origin == Origin::Given) {
                    return Err(Error::Unsupported("a hierarchy with the caller's own coarse operators cannot be refreshed; build it anew".into()));
                }
                this.refreshed_below(&Hierarchy::of_matrix(a))
            }
        )(self, a.to_matrix()?.square()?)
    }

    /// The same, where the first levels for the new matrix have been formed already.
    pub(crate) fn refreshed_below(&self, upper: &Self) -> Result<Self> {
        let formed = upper.levels.len().min(self.levels.len());
        let mut new = Self {
            levels: upper.levels[..formed].to_vec(),
            ..self.section(0, formed - 1)
        };
        for (new, old) in new.levels.iter_mut().zip(&self.levels) {
            new.structure = old.structure.clone();
        }
        let new = self.links[formed - 1..]
            .iter()
            .cloned()
            .try_fold(new, Self::with_product)?;
        (new.levels.iter().zip(&self.levels)).for_each(|(new, old)| new.inherit_analysis(old));
        Ok(new)
    }

    /// The hierarchy of Aᴴ, in which P and R change places.
    pub(crate) fn adjoint(&self) -> Self {
        let link = |link: &Link<T>| Link {
            prolongation: link.restriction.adjoint(),
            restriction: link.prolongation.adjoint(),
            remote: None,
            ..link.clone()
        };
        Self {
            levels: self.levels.iter().map(Level::adjoint).collect(),
            links: self.links.iter().map(link).collect(),
            coarsest: self.coarsest.clone(),
        }
    }
}
