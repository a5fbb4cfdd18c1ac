//! The operators of all levels, and the transfers between them.

use std::fmt;
use std::sync::Arc;

use num_complex::Complex64;

use super::prolongations::{arrange, leave_out_constraints, restriction_for};
use super::remote::Remote;
use super::{Aggregation, Coarsest, Level};
use crate::error::{Error, Result};
use crate::operator::LinearOperator;
use crate::scalar::Scalar;
use crate::sparse::{Matrix, Renumbered, ToMatrix, Weights};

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

#[derive(Clone)]
pub(crate) struct Link<T: Scalar> {
    pub prolongation: Weights<T>,
    pub restriction: Weights<T>,
    pub origin: Origin,
    /// If the levels are distributed, the remote entries of the restriction and the prolongation.
    pub remote: Option<[Arc<dyn Remote<T>>; 2]>,
}

impl<T: Scalar> Link<T> {
    pub fn new(prolongation: Weights<T>, restriction: Weights<T>, origin: Origin) -> Self {
        Self {
            prolongation,
            restriction,
            origin,
            remote: None,
        }
    }
}

/// Where the coarser level of a link came from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    Given,
    Galerkin,
    Aggregated,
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
            p.to_matrix()
                .map(Weights::new)
                .map_err(|error| error.at(format_args!("prolongation {}", k + 1)))
        });
        let mut prolongations = arrange(a.shape().0, checked.collect::<Result<_>>()?)?;
        if let Some(first) = prolongations.first_mut() {
            leave_out_constraints(&a, first)?;
        }
        let finest = a.clone();
        prolongations
            .into_iter()
            .try_fold(Self::new(a)?, |hierarchy, prolongation| {
                let restriction = restriction_for(&prolongation, || Some(finest.symmetry()));
                hierarchy.with_product(Link::new(prolongation, restriction, Origin::Galerkin))
            })
    }

    /// A hierarchy from the matrix alone, by smoothed aggregation with the defaults of
    /// [`Aggregation`].
    pub fn algebraic(a: &impl ToMatrix<Scalar = T>) -> Result<Self> {
        Aggregation::new().coarsen(&Self::new(a.to_matrix()?)?)
    }

    /// A hierarchy of one level, to which [`with_level`](Self::with_level) adds the caller's own
    /// coarser operators. They need not be matrices.
    pub fn new(operator: impl LinearOperator<T> + Send + Sync + 'static) -> Result<Self> {
        Level::new(0, operator).map(Self::of_level)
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
        let prolongation = Weights::new(prolongation.to_matrix()?);
        let restriction = restriction_for(&prolongation, || self.finest().operator().symmetry());
        self.with_given(operator, prolongation, restriction)
    }

    /// Adds a coarser level, with the prolongation from it and the restriction to it.
    pub fn with_level_and_restriction(
        self,
        operator: impl LinearOperator<T> + Send + Sync + 'static,
        prolongation: &impl ToMatrix<Scalar: Into<T>>,
        restriction: &impl ToMatrix<Scalar: Into<T>>,
    ) -> Result<Self> {
        self.with_given(
            operator,
            Weights::new(prolongation.to_matrix()?),
            Weights::new(restriction.to_matrix()?),
        )
    }

    fn with_given(
        self,
        operator: impl LinearOperator<T> + Send + Sync + 'static,
        prolongation: Weights<T>,
        restriction: Weights<T>,
    ) -> Result<Self> {
        let index = self.levels.len();
        let level =
            Level::new(index, operator).map_err(|error| error.at(format_args!("level {index}")))?;
        let (fine, coarse) = (self.last().unknowns(), level.unknowns());
        for (name, weights, needed) in [
            ("prolongation", &prolongation, (fine, coarse)),
            ("restriction", &restriction, (coarse, fine)),
        ] {
            let (rows, cols) = weights.shape();
            if (rows, cols) != needed {
                return Err(Error::Shape(format!(
                    "the {name} between levels {} and {index} is {rows} × {cols}, but has to be {} × {}",
                    index - 1,
                    needed.0,
                    needed.1
                )));
            }
        }
        self.with(Link::new(prolongation, restriction, Origin::Given), level)
    }

    /// Adds the level RAP.
    pub(crate) fn with_product(self, link: Link<T>) -> Result<Self> {
        let index = self.levels.len();
        let product = Weights::galerkin(
            &link.restriction,
            &self.last().operator.assemble()?,
            &link.prolongation,
        )
        .map_err(|error| {
            error.at(format_args!(
                "the Galerkin product for level {index} overflows"
            ))
        })?;
        self.with(link, Level::from_matrix(index, product))
    }

    pub(crate) fn with(mut self, link: Link<T>, mut level: Level<T>) -> Result<Self> {
        if self.levels.len() == MAX_LEVELS {
            return Err(Error::TooLarge(format!(
                "a hierarchy may have at most {MAX_LEVELS} levels"
            )));
        }
        level.fine_unknowns = self.finest().total_unknowns();
        self.links.push(link);
        self.levels.push(level);
        Ok(self)
    }

    /// Sets how the coarsest level is solved. The default is [`Coarsest::direct`].
    #[must_use]
    pub fn with_coarsest(self, coarsest: Coarsest<T>) -> Self {
        Self { coarsest, ..self }
    }

    /// The finest `levels` levels, of which the last becomes the coarsest.
    pub fn truncated(&self, levels: usize) -> Result<Self> {
        if !(1..=self.levels.len()).contains(&levels) {
            return Err(Error::Invalid(format!(
                "the number of levels must be from 1 to {}, which is all that the hierarchy has, not {levels}",
                self.levels.len()
            )));
        }
        Ok(self.section(0, levels - 1))
    }

    /// The levels from `finest` to `coarsest`, which keep their indices.
    pub(crate) fn section(&self, finest: usize, coarsest: usize) -> Self {
        Self {
            levels: self.levels[finest..=coarsest].to_vec(),
            links: self.links[finest..coarsest].to_vec(),
            coarsest: self.coarsest.clone(),
        }
    }

    /// One level above an empty one, so that a cycle only smooths.
    pub(crate) fn without_correction(&self, level: usize) -> Result<Self> {
        let empty =
            |rows: usize| Matrix::<T>::from_csr((rows, 0), &vec![0u32; rows + 1], &[0u32; 0], &[]);
        let prolongation = Weights::new(empty(self.levels[level].unknowns())?);
        let link = Link::new(
            prolongation.clone(),
            prolongation.transpose(),
            Origin::Given,
        );
        self.section(level, level)
            .with_coarsest(Coarsest::direct())
            .with(link, Level::from_matrix(level + 1, empty(0)?))
    }

    /// The same hierarchy with complex entries, as a complex right-hand side needs it.
    ///
    /// # Errors
    /// A level that is no matrix, or a coarsest solver of the caller's.
    pub fn to_complex(&self) -> Result<Hierarchy<Complex64>> {
        let level = |level: &Level<T>| {
            let mut complex = Level::from_matrix(level.index(), level.matrix()?.to_complex());
            complex.fine_unknowns = level.fine_unknowns;
            Some(complex)
        };
        let link = |link: &Link<T>| {
            Link::new(
                link.prolongation.to_complex(),
                link.restriction.to_complex(),
                link.origin,
            )
        };
        let parts = self
            .levels
            .iter()
            .map(level)
            .collect::<Option<_>>()
            .zip(self.coarsest.cast());
        let (levels, coarsest) = parts.ok_or_else(|| {
            Error::Unsupported(
                "only a hierarchy of matrices with a built-in coarsest solver can be made complex"
                    .into(),
            )
        })?;
        Ok(Hierarchy {
            levels,
            links: self.links.iter().map(link).collect(),
            coarsest,
        })
    }

    /// The hierarchy with the same transfers for a new matrix, as in a frequency sweep. Pass it to
    /// [`Multigrid::refresh`](crate::Multigrid::refresh).
    ///
    /// # Errors
    /// A matrix of another size, or coarse operators that are the caller's and so cannot be formed.
    pub fn refreshed(&self, a: &impl ToMatrix<Scalar = T>) -> Result<Self> {
        self.finest().refuse_distributed("refreshing")?;
        let a = a.to_matrix()?.square()?;
        if a.shape().0 != self.finest().unknowns() {
            return Err(Error::Shape(format!(
                "the hierarchy has {} unknowns, but the new matrix has {}",
                self.finest().unknowns(),
                a.shape().0
            )));
        } else if self.links.iter().any(|link| link.origin == Origin::Given) {
            return Err(Error::Unsupported("a hierarchy with the caller's own coarse operators cannot be refreshed; build it anew".into()));
        }
        let finest = Self::new(a)?.with_coarsest(self.coarsest.clone());
        self.links
            .iter()
            .cloned()
            .try_fold(finest, Self::with_product)
    }

    /// Gives the finest level its matrix renumbered, if that pays, with the help of an `earlier` one.
    pub(crate) fn renumber(&mut self, earlier: Option<&Renumbered<T>>) {
        let finest = &mut self.levels[0];
        if let (None, Some(a)) = (&finest.renumbered, finest.matrix()) {
            finest.renumbered = Renumbered::new(a, earlier).map(Arc::new);
        }
    }

    /// Whether the two share their very prolongations and restrictions.
    pub(crate) fn has_transfers_of(&self, other: &Self) -> bool {
        let is_same = |(a, b): (&Link<T>, &Link<T>)| {
            a.prolongation.is_same(&b.prolongation) && a.restriction.is_same(&b.restriction)
        };
        self.links.len() == other.links.len() && self.links.iter().zip(&other.links).all(is_same)
    }

    /// The hierarchy of Aᴴ, in which P and R change places.
    pub(crate) fn adjoint(&self) -> Self {
        let link = |link: &Link<T>| {
            Link::new(
                link.restriction.adjoint(),
                link.prolongation.adjoint(),
                link.origin,
            )
        };
        Self {
            levels: self.levels.iter().map(Level::adjoint).collect(),
            links: self.links.iter().map(link).collect(),
            coarsest: self.coarsest.clone(),
        }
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

    /// The prolongation to `level` from the next coarser one, if there is one and it is not distributed.
    pub fn prolongation(&self, level: usize) -> Option<Matrix<T>> {
        Some(
            self.links
                .get(level)
                .filter(|link| link.remote.is_none())?
                .prolongation
                .to_matrix(),
        )
    }

    /// The restriction from `level` to the next coarser one, if there is one and it is not distributed.
    pub fn restriction(&self, level: usize) -> Option<Matrix<T>> {
        Some(
            self.links
                .get(level)
                .filter(|link| link.remote.is_none())?
                .restriction
                .to_matrix(),
        )
    }

    /// The unknowns of all levels over those of the finest.
    pub fn grid_complexity(&self) -> f64 {
        complexity(
            &self
                .levels
                .iter()
                .map(Level::total_unknowns)
                .collect::<Vec<_>>(),
        )
    }

    /// The non-zero entries of all levels over those of the finest, if all are matrices.
    pub fn operator_complexity(&self) -> Option<f64> {
        let nonzeros: Option<Vec<_>> = self
            .levels
            .iter()
            .map(|level| Some(level.matrix()?.nonzeros()))
            .collect();
        Some(complexity(&nonzeros?))
    }
}

fn complexity(counts: &[usize]) -> f64 {
    1.0 + counts[1..].iter().sum::<usize>() as f64 / counts[0].max(1) as f64
}

/// A table of the levels.
impl<T: Scalar> fmt::Display for Hierarchy<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "level    unknowns    nonzeros")?;
        for level in &self.levels {
            let nonzeros = level
                .matrix()
                .map_or("-".into(), |matrix| matrix.nonzeros().to_string());
            write!(
                f,
                "\n{:>5} {:>11} {nonzeros:>11}",
                level.index(),
                level.total_unknowns()
            )?;
        }
        Ok(())
    }
}

impl<T: Scalar> fmt::Debug for Hierarchy<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Hierarchy")
            .field("levels", &self.levels)
            .finish_non_exhaustive()
    }
}
