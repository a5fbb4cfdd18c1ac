//! The trait of coarsenings, and the loop that builds a hierarchy with one.

use std::sync::Arc;

use crate::error::Result;
use crate::kernel::{BsrMatrix, Nodes};
use crate::level::Level;
use crate::multilevel::{Hierarchy, Origin};
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Matrix, ToMatrix, TransferMatrix};

/// A way to get from a level to the next coarser one, for [`Hierarchy::coarsened`].
///
/// ```
/// use krylov_mg::{Coarsening, Hierarchy, Level, Result, Transfers};
///
/// /// Joins each two neighbouring unknowns.
/// struct Pairs;
///
/// impl Coarsening<f64> for Pairs {
///     fn transfers(&mut self, level: &Level<f64>) -> Result<Option<Transfers<f64>>> {
///         let n = level.unknowns();
///         let mut p = sprs::TriMat::new((n, n.div_ceil(2)));
///         (0..n).for_each(|i| p.add_triplet(i, i / 2, 1.0));
///         (n > 10).then(|| Transfers::new(&p)).transpose()
///     }
/// }
///
/// let hierarchy = Hierarchy::new(sprs::CsMat::<f64>::eye(40))?.coarsened(&mut Pairs)?;
/// assert_eq!(hierarchy.levels()[2].unknowns(), 10);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub trait Coarsening<T: Scalar> {
    /// The transfers between `level` and a coarser one, or `None` to make `level` the coarsest. It is
    /// called for each level in turn, finest first.
    fn transfers(&mut self, level: &Level<T>) -> Result<Option<Transfers<T>>>;

    /// The matrix of the level below `level`, for the transfers just returned. `None`, the default,
    /// stands for RAP, and only with that can the hierarchy be [`refreshed`](Hierarchy::refreshed).
    fn coarse_matrix(&mut self, _level: &Level<T>) -> Result<Option<Matrix<T>>> {
        Ok(None)
    }
}

/// A prolongation and a restriction, as a [`Coarsening`] returns them.
#[derive(Clone)]
pub struct Transfers<T: Scalar> {
    pub(super) prolongation: TransferMatrix<T>,
    pub(super) restriction: Option<TransferMatrix<T>>,
    /// The nodes of the coarser level, if it is a system.
    pub(super) nodes: Option<Arc<Nodes>>,
    /// Whether the transfers consist of blocks between nodes.
    pub(super) has_blocks: bool,
    /// The finer level's matrix by such blocks, if that is at hand.
    pub(super) blocks: Option<Arc<BsrMatrix<T>>>,
}

impl<T: Scalar> Transfers<T> {
    /// From a prolongation, which has a row for each fine unknown. The restriction is as in
    /// [`Hierarchy::galerkin`].
    pub fn new(prolongation: &impl ToMatrix<Scalar: Into<T>>) -> Result<Self> {
        Ok(Self::of(TransferMatrix::of(prolongation)?, None))
    }

    pub(crate) fn of(
        prolongation: TransferMatrix<T>,
        restriction: Option<TransferMatrix<T>>,
    ) -> Self {
        Self {
            prolongation,
            restriction,
            nodes: None,
            has_blocks: false,
            blocks: None,
        }
    }

    /// Sets the restriction, which has a row for each coarse unknown.
    pub fn with_restriction(
        mut self,
        restriction: &impl ToMatrix<Scalar: Into<T>>,
    ) -> Result<Self> {
        self.restriction = Some(TransferMatrix::of(restriction)?);
        Ok(self)
    }
}

impl<T: Scalar> std::fmt::Debug for Transfers<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Transfers")
            .field("shape", &self.prolongation.shape())
            .finish_non_exhaustive()
    }
}

impl<T: Scalar> Hierarchy<T> {
    /// Adds levels below the coarsest, which may be the only one, until `coarsening` stops.
    ///
    /// # Errors
    /// Those of `coarsening`, matrices from it whose shapes do not fit, or more than 64 levels.
    pub fn coarsened(&self, coarsening: &mut dyn Coarsening<T>) -> Result<Self> {
        precompiled!(
            |this: &Hierarchy<T>, way: &mut dyn Coarsening<T>| -> Result<Hierarchy<T>> {
                this.last().refuse_distributed("a coarsening of your own")?;
                this.clone().coarsened_by(way)
            }
        )(self, coarsening)
    }

    /// The same on any number of ranks. The transfers are for the division that a level is worked on in.
    pub(super) fn coarsened_by(mut self, coarsening: &mut dyn Coarsening<T>) -> Result<Self> {
        while let Some(transfers) = self.last().naming(|| coarsening.transfers(self.last()))? {
            let (fine, unknowns) = (self.last(), transfers.prolongation.shape().1);
            fine.team()
                .agree(crate::progress::report("coarsening", None))?;
            let (p, r) = (transfers.prolongation, transfers.restriction);
            let mut link = self.checked_link(p, r, unknowns, Origin::Algebraic)?;
            (link.structure.nodes, link.has_blocks) = (transfers.nodes, transfers.has_blocks);
            self = match fine.naming(|| coarsening.coarse_matrix(fine))? {
                None => self.with_product_of(link, transfers.blocks)?,
                Some(a) => {
                    let (p, r) = (link.prolongation, Some(link.restriction));
                    let link = self.checked_link(p, r, a.shape().0, Origin::Given)?;
                    let level = Level::from_matrix(self.levels().len(), a.square()?);
                    self.with(link, level)?
                }
            };
            self.last_mut().concentrate();
        }
        Ok(self)
    }
}
