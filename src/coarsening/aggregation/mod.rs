//! Smoothed aggregation (Vaněk, Mandel and Brezina, 1996), for complex matrices.
//!
//! Strongly coupled unknowns are grouped. The near-null-space vectors, cut into one piece per aggregate,
//! are a tentative prolongation T, and one damped Jacobi step on its columns gives P.

mod aggregates;
mod descent;
mod high_order;
mod interpolation;
mod overlap;
mod strength;
mod system;
mod tentative;

use num_complex::Complex64;

use super::Points;
use crate::error::{Error, Result};
use crate::kernel::Nodes;
use crate::level::Level;
use crate::multilevel::Hierarchy;
use crate::operator::check_finite;
use crate::scalar::{Scalar, precompiled};
use descent::coarsen;
pub(crate) use descent::findings;
pub(crate) use high_order::hierarchical_prolongation;

/// Algebraic coarsening by smoothed aggregation: a hierarchy from the matrix alone.
///
/// The restriction is Pᵀ for a complex symmetric matrix and Pᴴ for a Hermitian one; otherwise it is
/// smoothed with Aᴴ. The result is deterministic, and the same for any complex multiple of A.
/// Unknowns that a smoother handles alone, such as those of identity rows, get no coarse unknown.
///
/// ```
/// use krylov_mg::{Aggregation, Hierarchy, ToMatrix};
///
/// let mut a = sprs::TriMat::new((3000, 3000));
/// for i in 0..3000 {
///     a.add_triplet(i, i, 2.1);
///     a.add_triplet(i, (i + 1) % 3000, -1.0);
///     a.add_triplet((i + 1) % 3000, i, -1.0);
/// }
/// let hierarchy = Aggregation::new().coarsest_unknowns(400).coarsen(&Hierarchy::new(a)?)?;
/// assert_eq!(hierarchy.levels().len(), 3);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Aggregation {
    strength: Option<f64>,
    pub(crate) block_size: Option<usize>,
    coarsest_unknowns: Option<usize>,
    pub(crate) near_null: Vec<Vec<Complex64>>,
    pub(crate) points: Option<Points>,
}

impl Aggregation {
    /// The defaults, which suit elliptic problems.
    pub fn new() -> Self {
        Self::default()
    }

    /// A coupling is strong if |aᵢⱼ|/√|aᵢᵢaⱼⱼ| is at least this share of the row's largest. The
    /// default is 0.2, or 0.4 where the signs of the couplings hint at anisotropy. It is halved on each
    /// coarser level.
    #[must_use]
    pub fn strength(self, strength: f64) -> Self {
        Self {
            strength: Some(strength),
            ..self
        }
    }

    /// The number of components at each node of a system. They are consecutive, or numbered field by field.
    /// Left out, the nodes are found from the matrix, where some may lack components.
    #[must_use]
    pub fn block_size(self, block_size: usize) -> Self {
        Self {
            block_size: Some(block_size),
            ..self
        }
    }

    /// Stops at a level of at most this many unknowns. The default is 500, and up to 5000 for a large
    /// system of equations.
    #[must_use]
    pub fn coarsest_unknowns(self, coarsest_unknowns: usize) -> Self {
        Self {
            coarsest_unknowns: Some(coarsest_unknowns),
            ..self
        }
    }

    /// Adds a vector that A nearly annihilates, such as a rigid body mode or a plane wave, for the
    /// coarse levels to represent. Without any, they represent a constant in each component.
    #[must_use]
    pub fn near_null<T: Scalar>(mut self, vector: &[T]) -> Self {
        self.near_null
            .push(vector.iter().map(|value| value.to_complex()).collect());
        self
    }

    /// The coordinates of each node, or of each unknown, one point after another. They give the rigid body
    /// modes of elasticity, and the shape of stretched cells. The `dimension` is 2 or 3.
    #[must_use]
    pub fn coordinates(self, points: &[f64], dimension: usize) -> Self {
        Self {
            points: Some(Points::new(points, dimension)),
            ..self
        }
    }

    /// Adds levels below the coarsest level of `hierarchy`, which may be its only one. The block
    /// size and the near-null-space vectors refer to that level. On several ranks, each gives its own part of
    /// those vectors, and the ranks' coordinates follow one another.
    pub fn coarsen<T: Scalar>(&self, hierarchy: &Hierarchy<T>) -> Result<Hierarchy<T>> {
        precompiled!(
            |hierarchy: &Hierarchy<T>, options: &Aggregation| -> Result<Hierarchy<T>> {
                coarsen(hierarchy, options)
            }
        )(hierarchy, self)
    }

    /// The nodes of the level, if they have several unknowns.
    pub(crate) fn nodes_in<T: Scalar>(&self, level: &Level<T>) -> Option<Nodes> {
        Some(system::nodes(level, self).ok()??.nodes)
    }

    /// The point of each of this rank's unknowns, if there is one for each, or on one machine for each node.
    pub(crate) fn points_of_unknowns<T: Scalar>(&self, level: &Level<T>) -> Option<Points> {
        let (points, view) = (self.points.as_ref()?, level.view());
        if level.team().count(points.count()) == view.total() {
            return Some(points.picked(
                &Vec::from_iter((0..view.own).map(|row| view.global(row))),
                &view,
            ));
        }
        let nodes = (!level.is_distributed()).then(|| self.nodes_in(level))??;
        Some(points.select(&mut (0..view.own).map(|row| nodes.slot(row).0)))
    }

    /// Checks that the coordinates fit the nodes of the level.
    pub(crate) fn check_points<T: Scalar>(&self, level: &Level<T>) -> Result<()> {
        self.points
            .as_ref()
            .map_or(Ok(()), |_| system::nodes(level, self).map(drop))
    }

    /// What all ranks must have alike.
    pub(crate) fn outline(&self) -> impl std::fmt::Debug {
        let dimension = self.points.as_ref().map(|points| points.dimension);
        (
            self.strength,
            self.block_size,
            self.coarsest_unknowns,
            self.near_null.len(),
            dimension,
        )
    }

    pub(crate) fn check<T: Scalar>(&self, level: &Level<T>) -> Result<()> {
        let (team, total) = (level.team(), level.total_unknowns());
        team.check_same(&self.outline())?;
        team.agree(self.check_own::<T>(level.unknowns(), total))?;
        let is_zero = |vector: &Vec<Complex64>| {
            total > 0 && team.all(vector.iter().all(|value| *value == Complex64::ZERO))
        };
        match self.near_null.iter().position(is_zero) {
            Some(k) => Err(Error::Invalid(format!(
                "near-null-space vector {} is zero",
                k + 1
            ))),
            None => Ok(()),
        }
    }

    fn check_own<T: Scalar>(&self, unknowns: usize, total: usize) -> Result<()> {
        const MOST: usize = 64;
        let block_size = self.block_size.unwrap_or(1);
        self.points.as_ref().map_or(Ok(()), Points::check)?;
        if let Some(strength) = self
            .strength
            .filter(|strength| !(0.0..=1.0).contains(strength))
        {
            return Err(Error::Invalid(format!(
                "the strength threshold must be from 0 to 1, not {strength}"
            )));
        } else if !(1..=MOST).contains(&block_size) || !total.is_multiple_of(block_size) {
            return Err(Error::Invalid(format!(
                "the block size must be from 1 to {MOST} and divide the {total} unknowns, but is {block_size}"
            )));
        }
        for (vector, number) in self.near_null.iter().zip(1..) {
            if vector.len() != unknowns {
                return Err(Error::Shape(format!(
                    "near-null-space vector {number} has length {}, but the level to coarsen has {unknowns} unknowns",
                    vector.len()
                )));
            }
            check_finite(format_args!("near-null-space vector {number} has"), vector)?;
            if !T::IS_COMPLEX && vector.iter().any(|value| value.im != 0.0) {
                return Err(Error::Invalid(format!(
                    "near-null-space vector {number} is complex, but the matrix is real"
                )));
            }
        }
        Ok(())
    }

    /// Whether the options say how to coarsen, and do not only tell of the system.
    pub(crate) fn is_tuned(&self) -> bool {
        self.strength.is_some() || self.coarsest_unknowns.is_some()
    }

    /// Whether the options describe one particular level.
    pub(crate) fn is_specific(&self) -> bool {
        self.block_size.is_some_and(|size| size != 1) || !self.near_null.is_empty()
    }
}
