//! Smoothed aggregation (Vaněk, Mandel and Brezina, 1996), for complex matrices.
//!
//! Strongly coupled unknowns are grouped. The near-null-space vectors, cut into one piece per aggregate,
//! are a tentative prolongation T, and one damped Jacobi step on its columns gives P.

mod aggregates;
mod interpolation;
mod strength;
mod tentative;

use num_complex::Complex64;

use super::{Coarsening, Transfers};
use crate::error::{Error, Result};
use crate::kernel::Buffer;
use crate::level::Level;
use crate::multilevel::Hierarchy;
use crate::operator::check_finite;
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Matrix, Storage, Symmetry, TransferMatrix};
use aggregates::Aggregates;
use interpolation::ProlongationSmoother;
use strength::Strength;
use tentative::{NearNull, Nodes};

/// A matrix is coarsened at least once if it has more unknowns than this.
const ALWAYS_COARSENED_ABOVE: usize = 16;
/// A level that keeps more than this share of its unknowns is not worth adding.
const SLOWEST_COARSENING: f64 = 0.8;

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
#[derive(Clone, Debug)]
pub struct Aggregation {
    strength: f64,
    block_size: usize,
    coarsest_unknowns: usize,
    near_null: Vec<Vec<Complex64>>,
}

impl Default for Aggregation {
    fn default() -> Self {
        Self {
            strength: 0.4,
            block_size: 1,
            coarsest_unknowns: 500,
            near_null: Vec::new(),
        }
    }
}

impl Aggregation {
    /// The defaults, which suit scalar elliptic problems.
    pub fn new() -> Self {
        Self::default()
    }

    /// A coupling is strong if |aᵢⱼ|/√|aᵢᵢaⱼⱼ| is at least this share of the row's largest. The
    /// default is 0.4, and it is halved on each coarser level.
    #[must_use]
    pub fn strength(self, strength: f64) -> Self {
        Self { strength, ..self }
    }

    /// Keeps each run of this many unknowns together, as the components at one node.
    #[must_use]
    pub fn block_size(self, block_size: usize) -> Self {
        Self { block_size, ..self }
    }

    /// Stops at a level of at most this many unknowns. The default is 500.
    #[must_use]
    pub fn coarsest_unknowns(self, coarsest_unknowns: usize) -> Self {
        Self {
            coarsest_unknowns,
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

    /// Adds levels below the coarsest level of `hierarchy`, which may be its only one. The block
    /// size and the near-null-space vectors refer to that level.
    pub fn coarsen<T: Scalar>(&self, hierarchy: &Hierarchy<T>) -> Result<Hierarchy<T>> {
        precompiled!(
            |hierarchy: &Hierarchy<T>, options: &Aggregation| -> Result<Hierarchy<T>> {
                coarsen(hierarchy, options)
            }
        )(hierarchy, self)
    }

    pub(crate) fn check<T: Scalar>(&self, unknowns: usize) -> Result<()> {
        if !(0.0..=1.0).contains(&self.strength) {
            return Err(Error::Invalid(format!(
                "the strength threshold must be from 0 to 1, not {}",
                self.strength
            )));
        } else if !(1..=64).contains(&self.block_size) || !unknowns.is_multiple_of(self.block_size)
        {
            return Err(Error::Invalid(format!(
                "the block size must be from 1 to 64 and divide the {unknowns} unknowns, but is {}",
                self.block_size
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
            } else if unknowns > 0 && vector.iter().all(|value| *value == Complex64::ZERO) {
                return Err(Error::Invalid(format!(
                    "near-null-space vector {number} is zero"
                )));
            }
        }
        Ok(())
    }

    /// Whether the options say how to coarsen, and do not only tell of the system.
    pub(crate) fn is_tuned(&self) -> bool {
        let default = Self::default();
        (self.strength, self.coarsest_unknowns) != (default.strength, default.coarsest_unknowns)
    }

    /// Whether the options describe one particular level.
    pub(crate) fn is_specific(&self) -> bool {
        self.block_size != 1 || !self.near_null.is_empty()
    }
}

pub(super) fn coarsen<T: Scalar>(
    hierarchy: &Hierarchy<T>,
    options: &Aggregation,
) -> Result<Hierarchy<T>> {
    let unknowns = hierarchy.last().unknowns();
    options.check::<T>(unknowns)?;
    let given =
        |vector: &Vec<Complex64>| Buffer::from_fn(vector.len(), |row| T::from_complex(vector[row]));
    hierarchy.coarsened(&mut SmoothedAggregation {
        coarsest_unknowns: options.coarsest_unknowns,
        is_finest: hierarchy.links.is_empty(),
        symmetry: None,
        strength: options.strength,
        nodes: Nodes::in_blocks(unknowns, options.block_size),
        near_null: NearNull(options.near_null.iter().map(given).collect()),
    })
}

/// What the coarsening of one level hands on to that of the next.
struct SmoothedAggregation<T: Scalar> {
    coarsest_unknowns: usize,
    is_finest: bool,
    /// That of the first level, which the others have up to rounding.
    symmetry: Option<Symmetry>,
    strength: f64,
    nodes: Nodes,
    /// Without vectors on the first level, if the caller gave none.
    near_null: NearNull<T>,
}

impl<T: Scalar> Coarsening<T> for SmoothedAggregation<T> {
    fn transfers(&mut self, level: &Level<T>) -> Result<Option<Transfers<T>>> {
        let is_due =
            std::mem::take(&mut self.is_finest) && level.unknowns() > ALWAYS_COARSENED_ABOVE;
        if level.unknowns() <= self.coarsest_unknowns && !is_due {
            return Ok(None);
        }
        let a = level.entries()?;
        if self.near_null.is_real() && interpolation::is_nearly_real(&a) {
            self.descend::<f64>(&a)
        } else {
            self.descend::<T>(&a)
        }
    }
}

impl<T: Scalar> SmoothedAggregation<T> {
    /// The transfers with weights of type `W` to the next level, if that is worth adding.
    fn descend<W: Scalar>(&mut self, a: &Matrix<T>) -> Result<Option<Transfers<T>>> {
        let couplings = Strength::of(a.as_csr(), a.main_diagonal(), &self.nodes, self.strength);
        let scaled = interpolation::jacobi_scaled::<T, W>(a);
        let near_null = if self.near_null.0.is_empty() {
            NearNull::relaxed_constants(&scaled, self.nodes.unknowns(0).len())
        } else {
            self.near_null.cast()
        };
        let (tentative, nodes, coarse_null) =
            near_null.split(&self.nodes, &Aggregates::of(&couplings));
        let (fine, coarse) = tentative.shape();
        if coarse as f64 > SLOWEST_COARSENING * fine as f64 {
            return Ok(None);
        }
        let smoother = ProlongationSmoother::new(&scaled, &couplings, &self.nodes)?;
        let weights = |rows| TransferMatrix::new(Matrix::new(Storage::Csr(rows)));
        let prolongation = weights(smoother.prolongation(&tentative, &near_null.0[0]));
        let restriction = match *self.symmetry.get_or_insert_with(|| a.symmetry()) {
            Symmetry::General => weights(smoother.restriction(&tentative, a)),
            symmetry => prolongation.restriction(|| Some(symmetry)),
        };
        (self.nodes, self.near_null) = (nodes, coarse_null.cast());
        self.strength /= 2.0;
        Ok(Some(Transfers {
            prolongation,
            restriction: Some(restriction),
        }))
    }
}
