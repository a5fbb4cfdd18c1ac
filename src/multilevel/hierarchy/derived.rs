//! Hierarchies that are made from another: parts of it, its adjoint, and the same for a new matrix.

use num_complex::Complex64;

use super::{Coarsest, Hierarchy, Link, Origin};
use crate::error::{Error, Result};
use crate::level::{Level, Patching};
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Divided, Matrix, ToMatrix, TransferMatrix};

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
    pub(crate) fn with_last_matrix(&self, matrix: Divided<T>, dispersion: f64) -> Result<Self> {
        let last = self.links.len();
        let mut link = self.links[last - 1].clone();
        link.origin = link.origin.matched();
        link.dispersion = Some(dispersion);
        self.section(0, last - 1)
            .with(link, Level::from_rows(last, matrix))
    }

    /// The same with patches of one kind on the `finest` level, and of another on the `coarser` ones.
    pub(crate) fn patched(mut self, finest: Patching, coarser: Patching) -> Self {
        for level in 0..self.levels.len() {
            let patching = if level == 0 { finest } else { coarser };
            self.restructure(level, |structure| structure.patching = patching);
        }
        self
    }

    /// One level above an empty one, so that a cycle only smooths.
    pub(crate) fn without_correction(&self, level: usize) -> Result<Self> {
        let empty =
            |rows: usize| Matrix::<T>::from_csr((rows, 0), &vec![0u32; rows + 1], &[0u32; 0], &[]);
        let prolongation = TransferMatrix::new(empty(self.levels[level].unknowns())?.into());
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
            let link = |link: &Link<T>| Link {
                prolongation: link.prolongation.to_complex(),
                restriction: link.restriction.to_complex(),
                origin: link.origin,
                structure: link.structure.clone(),
                has_blocks: link.has_blocks,
                dispersion: None,
            };
            let levels: Option<_> = this.levels.iter().map(Level::to_complex).collect();
            let Some((levels, coarsest)) = levels.zip(this.coarsest.cast()) else {
                let message = "only a hierarchy of matrices with a built-in coarsest solver can be made complex";
                return Err(Error::Unsupported(message.into()));
            };
            Ok(Hierarchy {
                levels,
                links: this.links.iter().map(link).collect(),
                coarsest,
            })
        })(self)
    }

    /// The hierarchy with the same transfers for a new matrix, as in a frequency sweep. Pass it to
    /// [`Multigrid::refresh`](crate::Multigrid::refresh). On several ranks, each passes its rows with global columns.
    ///
    /// # Errors
    /// A matrix of another size, or coarse operators that are the caller's and so cannot be formed.
    pub fn refreshed(&self, a: &impl ToMatrix<Scalar = T>) -> Result<Self> {
        precompiled!(
            |this: &Hierarchy<T>, a: Result<Matrix<T>>| -> Result<Hierarchy<T>> {
                this.refreshed_for(this.finest().successor(a)?)
            }
        )(self, a.to_matrix())
    }

    /// The same for a new `finest` level.
    pub(crate) fn refreshed_for(&self, finest: Level<T>) -> Result<Self> {
        let message = if self.is_matched() {
            "a hierarchy that was matched to a wave cannot be refreshed; refresh the one it came from, and match that"
        } else if self.links.iter().any(|link| link.origin == Origin::Given) {
            "a hierarchy with the caller's own coarse operators cannot be refreshed; build it anew"
        } else {
            return self.refreshed_below(&Self::of_level(finest));
        };
        Err(Error::Unsupported(message.into()))
    }

    /// The same, where the first levels for the new matrix have been formed already.
    pub(crate) fn refreshed_below(&self, upper: &Self) -> Result<Self> {
        let formed = upper.levels.len().min(self.levels.len());
        let mut new = Self {
            levels: upper.levels[..formed].to_vec(),
            ..self.section(0, formed - 1)
        };
        for (k, old) in self.levels.iter().enumerate() {
            if k >= formed {
                new = new.with_product(self.links[k - 1].clone())?;
            }
            new.levels[k].follow(old);
            new.levels[k].inherit_analysis(old);
        }
        Ok(new)
    }

    /// The hierarchy of Aᴴ, in which P and R change places.
    pub(crate) fn adjoint(&self) -> Self {
        let link = |link: &Link<T>| Link {
            prolongation: link.restriction.adjoint(),
            restriction: link.prolongation.adjoint(),
            ..link.clone()
        };
        Self {
            levels: self.levels.iter().map(Level::adjoint).collect(),
            links: self.links.iter().map(link).collect(),
            coarsest: self.coarsest.clone(),
        }
    }
}
