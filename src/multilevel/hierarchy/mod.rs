//! The operators of all levels, and the transfers between them.

mod coarsest;
mod derived;
mod link;
mod prolongations;
mod summary;

pub use coarsest::Coarsest;
pub(crate) use coarsest::CoarsestKind;
pub(crate) use link::{Link, Origin};

use crate::error::{Error, Result};
use crate::kernel::BsrMatrix;
use crate::level::{Level, Structure};
use crate::operator::LinearOperator;
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Divided, Matrix, Renumbered, ToMatrix, TransferMatrix};
use prolongations::{arrange, leave_out_constraints};

use std::sync::Arc;

/// Cycles recurse once per level. No real hierarchy comes near this.
const MAX_LEVELS: usize = 64;

/// A sequence of ever coarser operators, with a prolongation and a restriction between each two.
///
/// It is immutable, and a clone shares everything. Any number of [`Multigrid`](crate::Multigrid)
/// preconditioners can be built on one, also from other threads. It need not come from the matrix
/// being solved: a shifted or an older one often serves.
///
/// ```
/// use krylov_mg::{Hierarchy, Matrix};
///
/// // −u″ on three nodes, and linear interpolation from the middle one.
/// let values = [2.0, -1.0, -1.0, 2.0, -1.0, -1.0, 2.0];
/// let a = Matrix::from_csr((3, 3), &[0, 2, 5, 7], &[0, 1, 0, 1, 2, 1, 2], &values)?;
/// let p = Matrix::from_csr((3, 1), &[0, 1, 2, 3], &[0, 0, 0], &[0.5, 1.0, 0.5])?;
///
/// let hierarchy = Hierarchy::galerkin(&a, &[p])?;
/// assert_eq!(hierarchy.levels()[1].operator().diagonal(), Some(vec![1.0]));
/// println!("{hierarchy}");
/// # Ok::<(), krylov_mg::Error>(())
/// ```
#[derive(Clone)]
pub struct Hierarchy<T: Scalar> {
    levels: Vec<Level<T>>,
    /// `links[k]` joins level k to level k + 1.
    pub(crate) links: Vec<Link<T>>,
    pub(crate) coarsest: Coarsest<T>,
}

impl<T: Scalar> Hierarchy<T> {
    /// The hierarchy whose coarse operators are RAP, from prolongations listed finest first.
    ///
    /// Prolongations may be real where A is complex. R is Pᵀ; only if P is complex and A is not
    /// complex symmetric is it Pᴴ. A list that is coarsest first, or of transposed matrices, is
    /// recognised by its shapes. Identity rows of A that are over 30 times smaller than its largest
    /// row are taken for Dirichlet conditions, and their rows of P as zero.
    pub fn galerkin<P>(a: &impl ToMatrix<Scalar = T>, prolongations: &[P]) -> Result<Self>
    where
        P: ToMatrix<Scalar: Into<T>>,
    {
        let a = a.to_matrix()?.square()?;
        let checked = prolongations.iter().enumerate().map(|(k, p)| {
            TransferMatrix::of(p).map_err(|error| error.at(format_args!("prolongation {}", k + 1)))
        });
        precompiled!(
            |a: Matrix<T>, list: Vec<TransferMatrix<T>>| -> Result<Hierarchy<T>> {
                let prolongations = arrange(a.shape().0, list)?;
                Hierarchy::of_prolongations(a.into(), prolongations)
            }
        )(a, checked.collect::<Result<_>>()?)
    }

    /// The same for prolongations that are known to fit.
    pub(crate) fn of_prolongations(
        a: Divided<T>,
        mut prolongations: Vec<TransferMatrix<T>>,
    ) -> Result<Self> {
        if let Some(first) = prolongations.first_mut() {
            leave_out_constraints(&a, first)?;
        }
        let mut hierarchy = Self::of_level(Level::from_rows(0, a));
        for (k, mut prolongation) in prolongations.into_iter().enumerate() {
            if k > 0 {
                hierarchy.last_mut().concentrate();
            }
            if let Some(moved) = hierarchy.last().moved() {
                prolongation = prolongation.with_rows_moved(&moved.relocation);
            }
            let restriction = hierarchy.restriction_for(&prolongation);
            let link = Link::new(prolongation, restriction, Origin::Galerkin);
            hierarchy = hierarchy.with_product(link)?;
        }
        Ok(hierarchy)
    }

    /// A hierarchy of one level, to which [`with_level`](Self::with_level) adds the caller's own
    /// coarser operators. They need not be matrices.
    pub fn new(operator: impl LinearOperator<T> + Send + Sync + 'static) -> Result<Self> {
        Level::new(0, operator).map(Self::of_level)
    }

    /// A hierarchy of one square matrix.
    pub(crate) fn of_matrix(a: Matrix<T>) -> Self {
        precompiled!(|a: Matrix<T>| -> Hierarchy<T> {
            Hierarchy::of_level(Level::from_matrix(0, a))
        })(a)
    }

    pub(crate) fn of_level(finest: Level<T>) -> Self {
        Self {
            levels: vec![finest],
            links: Vec::new(),
            coarsest: Coarsest::direct(),
        }
    }

    /// Adds a coarser level, with the prolongation from it. The restriction is as in
    /// [`galerkin`](Self::galerkin).
    pub fn with_level(
        self,
        operator: impl LinearOperator<T> + Send + Sync + 'static,
        prolongation: &impl ToMatrix<Scalar: Into<T>>,
    ) -> Result<Self> {
        self.with_operator(operator, TransferMatrix::of(prolongation)?, None)
    }

    /// Adds a coarser level, with the prolongation from it and the restriction to it.
    pub fn with_level_and_restriction(
        self,
        operator: impl LinearOperator<T> + Send + Sync + 'static,
        prolongation: &impl ToMatrix<Scalar: Into<T>>,
        restriction: &impl ToMatrix<Scalar: Into<T>>,
    ) -> Result<Self> {
        let p = TransferMatrix::of(prolongation)?;
        self.with_operator(operator, p, Some(TransferMatrix::of(restriction)?))
    }

    fn with_operator(
        self,
        operator: impl LinearOperator<T> + Send + Sync + 'static,
        prolongation: TransferMatrix<T>,
        restriction: Option<TransferMatrix<T>>,
    ) -> Result<Self> {
        let index = self.levels.len();
        let level =
            Level::new(index, operator).map_err(|error| error.at(format_args!("level {index}")))?;
        precompiled!(|this: Hierarchy<T>,
                      level: Level<T>,
                      p: TransferMatrix<T>,
                      r: Option<TransferMatrix<T>>|
         -> Result<Hierarchy<T>> {
            // The caller's transfers are for the caller's rows.
            let mut this = this;
            *this.last_mut() = this.last().unmoved();
            let link = this.checked_link(p, r, level.unknowns(), Origin::Given)?;
            this.with(link, level)
        })(self, level, prolongation, restriction)
    }

    /// Pᵀ, or Pᴴ if P is complex and A is not complex symmetric.
    fn restriction_for(&self, prolongation: &TransferMatrix<T>) -> TransferMatrix<T> {
        prolongation.restriction(|| self.finest().operator().symmetry())
    }

    /// The link to a further level of `coarse` unknowns, if the transfers have the shapes for that.
    pub(crate) fn checked_link(
        &self,
        prolongation: TransferMatrix<T>,
        restriction: Option<TransferMatrix<T>>,
        coarse: usize,
        origin: Origin,
    ) -> Result<Link<T>> {
        let restriction = restriction.unwrap_or_else(|| self.restriction_for(&prolongation));
        let (fine, index) = (self.last().working().unknowns(), self.levels.len());
        for (name, transfer, (m, n)) in [
            ("prolongation", &prolongation, (fine, coarse)),
            ("restriction", &restriction, (coarse, fine)),
        ] {
            let (rows, cols) = transfer.shape();
            if (rows, cols) != (m, n) {
                let finer = index - 1;
                return Err(Error::Shape(format!(
                    "the {name} between levels {finer} and {index} is {rows} × {cols}, but has to be {m} × {n}"
                )));
            }
        }
        Ok(Link::new(prolongation, restriction, origin))
    }

    /// Adds the level RAP.
    pub(crate) fn with_product(self, link: Link<T>) -> Result<Self> {
        self.with_product_of(link, None)
    }

    /// The same, given A by `blocks` if that is at hand.
    pub(crate) fn with_product_of(
        self,
        link: Link<T>,
        blocks: Option<Arc<BsrMatrix<T>>>,
    ) -> Result<Self> {
        let (index, working) = (self.levels.len(), self.last().working());
        let a = working.rows()?;
        let (r, p) = (&link.restriction, &link.prolongation);
        let product = link.product(&a, working.structure.nodes.clone(), blocks);
        let place = format_args!("the Galerkin product for level {index} overflows");
        let product = product.map_err(|error| error.at(place))?;
        let product = TransferMatrix::without_rounding(product, (r, &a, p))?;
        self.with(link, Level::from_rows(index, product))
    }

    /// Changes the structure of a level, and of the link to it.
    pub(crate) fn restructure(&mut self, level: usize, change: impl Fn(&mut Structure)) {
        change(self.levels[level].working_structure());
        if let Some(link) = level.checked_sub(1) {
            self.links[link].structure = self.levels[level].structure.clone();
        }
    }

    pub(crate) fn with(mut self, link: Link<T>, mut level: Level<T>) -> Result<Self> {
        if self.levels.len() == MAX_LEVELS {
            return Err(Error::TooLarge(format!(
                "a hierarchy may have at most {MAX_LEVELS} levels"
            )));
        }
        level.fine_unknowns = self.finest().total_unknowns();
        level.structure = link.structure.clone();
        self.links.push(link);
        self.levels.push(level);
        Ok(self)
    }

    /// Sets how the coarsest level is solved. The default is [`Coarsest::direct`].
    #[must_use]
    pub fn with_coarsest(self, coarsest: Coarsest<T>) -> Self {
        Self { coarsest, ..self }
    }

    /// Gives the finest level its matrix renumbered, if that pays, with the help of an `earlier` one.
    pub(crate) fn renumber(&mut self, earlier: Option<&Renumbered<T>>) {
        let finest = &mut self.levels[0];
        // Blocks are relaxed in a layout of their own.
        if let (None, None, Some(a)) =
            (&finest.renumbered, &finest.structure.nodes, finest.matrix())
        {
            finest.renumbered = Renumbered::new(a, earlier).map(Arc::new);
        }
    }

    /// Whether its coarsest level has been matched to a wave.
    pub(crate) fn is_matched(&self) -> bool {
        let is_matched = |link: &Link<T>| matches!(link.origin, Origin::Matched { .. });
        self.links.iter().any(is_matched)
    }

    /// Whether the two share their very prolongations and restrictions.
    pub(crate) fn has_transfers_of(&self, other: &Self) -> bool {
        let is_same = |(a, b): (&Link<T>, &Link<T>)| {
            a.prolongation.is_same(&b.prolongation) && a.restriction.is_same(&b.restriction)
        };
        self.links.len() == other.links.len() && self.links.iter().zip(&other.links).all(is_same)
    }

    /// The levels, finest first. There is at least one.
    pub fn levels(&self) -> &[Level<T>] {
        &self.levels
    }

    /// The finest level, which is the system itself.
    pub fn finest(&self) -> &Level<T> {
        &self.levels[0]
    }

    pub(crate) fn last(&self) -> &Level<T> {
        &self.levels[self.links.len()]
    }

    pub(crate) fn last_mut(&mut self) -> &mut Level<T> {
        &mut self.levels[self.links.len()]
    }

    /// The same, ready for its last level to be coarsened.
    pub(crate) fn rebalanced(&self) -> Self {
        let mut hierarchy = self.clone();
        hierarchy.last_mut().rebalance();
        hierarchy
    }

    /// The prolongation to `level` from the next coarser one, if there is one and it is not distributed.
    pub fn prolongation(&self, level: usize) -> Option<Matrix<T>> {
        let link = self.links.get(level)?;
        (!link.prolongation.is_distributed()).then(|| link.prolongation.to_matrix())
    }

    /// The restriction from `level` to the next coarser one, if there is one and it is not distributed.
    pub fn restriction(&self, level: usize) -> Option<Matrix<T>> {
        let link = self.links.get(level)?;
        (!link.prolongation.is_distributed()).then(|| link.restriction.to_matrix())
    }
}
