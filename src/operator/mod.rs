//! The three traits that users implement.

mod closures;
mod matrices;
mod pointers;

pub(crate) use crate::division::Alone;
pub use crate::division::Team;
pub use closures::{operator_fn, preconditioner_fn, smoother_fn};

use crate::error::{Error, Result};
use crate::kernel::{Buffer, batch, vector};
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Matrix, Symmetry, ToMatrix, kind_of_non_finite};
use crate::tree::PlanTree;

/// Without a matrix, assembling takes n products and n² comparisons, which is refused above this n.
const MOST_ASSEMBLED: usize = 10_000;

/// A square linear map. Sparse matrices are operators; implement the first two methods, or use
/// [`operator_fn`], for one that has no matrix.
///
/// ```
/// use krylov_mg::{Cg, Identity, LinearOperator, Result};
///
/// /// −u″ by differences, with u = 0 at both ends.
/// struct SecondDifference(usize);
///
/// impl LinearOperator<f64> for SecondDifference {
///     fn unknowns(&self) -> usize {
///         self.0
///     }
///
///     fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
///         for i in 0..self.0 {
///             let neighbours = x.get(i.wrapping_sub(1)).into_iter().chain(x.get(i + 1));
///             y[i] = 2.0 * x[i] - neighbours.sum::<f64>();
///         }
///         Ok(())
///     }
/// }
///
/// let mut x = [0.0; 3];
/// Cg::new().solve(&SecondDifference(3), &mut Identity, &[1.0, 0.0, 1.0], &mut x)?;
/// approx::assert_relative_eq!(x[..], [1.0; 3][..], epsilon = 1e-12);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub trait LinearOperator<T: Scalar> {
    /// The length of the vectors that it acts on.
    fn unknowns(&self) -> usize;

    /// y ← Ax. All of `y` must be written; it holds anything beforehand.
    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()>;

    /// y ← Aᴴx. Only the normal-equation smoother, adjoint cycles and norm estimates need it.
    fn apply_adjoint(&self, _x: &[T], _y: &mut [T]) -> Result<()> {
        let fault = "this operator does not implement `apply_adjoint`";
        Err(Error::Unsupported(fault.into()))
    }

    /// The main diagonal, if it is known. Jacobi's method needs it, and the solvers use it to
    /// notice badly scaled rows.
    fn diagonal(&self) -> Option<Vec<T>> {
        None
    }

    /// The symmetry, if it is known. [`Cg`](crate::Cg) chooses its form by it.
    fn symmetry(&self) -> Option<Symmetry> {
        None
    }

    /// The operator as a sparse matrix, if it is one. Solvers and smoothers then use that matrix in
    /// its place.
    fn matrix(&self) -> Result<Option<Matrix<T>>> {
        Ok(None)
    }

    /// The entries, for a factorisation. Unless the operator is a matrix, the default applies it to
    /// each unit vector, which it refuses beyond 10,000 unknowns.
    fn assemble(&self) -> Result<Matrix<T>> {
        if let Some(matrix) = self.matrix()? {
            return matrix.square();
        }
        precompiled!(|n: usize, apply: Map<T>| -> Result<Matrix<T>> { by_unit_vectors(n, apply) })(
            self.unknowns(),
            &mut |x, y| self.apply(x, y),
        )
    }

    /// The largest row size over the least, if an operator that is no matrix knows it.
    #[doc(hidden)]
    fn row_size_ratio(&self) -> Option<f64> {
        None
    }

    /// The MPI ranks that share the operator's rows, over which a solver takes its sums; by default there
    /// are no others. A distributed operator returns its `Ranks`, or the team of the one that it wraps. A
    /// solver refuses one that does not, if it or its preconditioner is seen to work on several ranks.
    fn team(&self) -> &dyn Team {
        &Alone
    }
}

/// An approximate inverse B of an operator. Implement `apply`, or use [`preconditioner_fn`].
///
/// ```
/// use krylov_mg::{Preconditioner, Result};
///
/// struct Diagonal(Vec<f64>);
///
/// impl Preconditioner<f64> for Diagonal {
///     fn apply(&mut self, r: &[f64], z: &mut [f64]) -> Result<()> {
///         for i in 0..r.len() {
///             z[i] = r[i] / self.0[i];
///         }
///         Ok(())
///     }
/// }
/// ```
pub trait Preconditioner<T: Scalar> {
    /// z ← Br. All of `z` must be written; it holds anything beforehand.
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()>;

    /// Whether B is one fixed linear map, to double precision. If not, GMRES becomes flexible,
    /// unless it is preconditioned on the left; then it relies on its restarts.
    fn is_linear(&self) -> bool {
        true
    }

    /// Switches from single to double precision, and says whether that changed anything. A solver
    /// asks for it when progress is poor.
    fn raise_precision(&mut self) -> Result<bool> {
        Ok(false)
    }

    /// What it is, and what it is made of.
    #[doc(hidden)]
    fn tree(&self) -> PlanTree {
        PlanTree::new("custom", "the caller's preconditioner")
    }

    /// Whether B = I, which the solvers replace by a row scaling where rows are badly scaled.
    #[doc(hidden)]
    fn is_identity(&self) -> bool {
        false
    }

    /// [`apply`](Self::apply) for a batch of interleaved vectors, whose largest entries are near 1 or 0.
    #[doc(hidden)]
    fn apply_batch(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        precompiled!(|apply: Map<T>, r: &[T], z: &mut [T]| -> Result<()> {
            one_by_one(apply, r, z)
        })(&mut |r, z| self.apply(r, z), r, z)
    }

    /// Whether [`guess`](Self::guess) is a better way to a first iterate than a solver's step.
    #[doc(hidden)]
    fn can_guess(&self) -> bool {
        false
    }

    /// Sets x to a first iterate for Ax = b.
    #[doc(hidden)]
    fn guess(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
        self.apply(b, x)
    }

    /// The same for a batch.
    #[doc(hidden)]
    fn guess_batch(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
        self.apply_batch(b, x)
    }
}

pub(crate) type BoxedPreconditioner<T> = Box<dyn Preconditioner<T> + Send>;

/// The preconditioner that does nothing: B = I.
#[derive(Clone, Copy, Debug, Default)]
pub struct Identity;

impl<T: Scalar> Preconditioner<T> for Identity {
    fn tree(&self) -> PlanTree {
        PlanTree::new("none", "no preconditioner")
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        check_lengths("the preconditioner", (r.len(), r.len()), r, z)?;
        precompiled!(|z: &mut [T], r: &[T]| -> () { vector::copy(z, r) })(z, r);
        Ok(())
    }

    fn is_identity(&self) -> bool {
        true
    }
}

/// The order of a sweep: forward before the coarse correction, and backward after it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Direction {
    /// From the first unknown to the last.
    Forward,
    /// From the last unknown to the first.
    Backward,
}

/// One level's relaxation. Implement `sweep`, or use [`smoother_fn`], and hand it to a cycle with
/// [`Smoothing::custom`](crate::Smoothing::custom), which has an example.
pub trait Smoother<T: Scalar> {
    /// Improves `x` as a solution of Ax = b, by one sweep. The cycle is symmetric if the backward
    /// sweep is the transpose of the forward one.
    fn sweep(&mut self, b: &[T], x: &mut [T], direction: Direction) -> Result<()>;

    /// The same for x = 0, whatever `x` holds. Override it if that case is cheaper.
    fn sweep_from_zero(&mut self, b: &[T], x: &mut [T], direction: Direction) -> Result<()> {
        x.fill(T::zero());
        self.sweep(b, x, direction)
    }

    /// Whether a sweep is linear in b and x, as [`Preconditioner::is_linear`] asks of the cycle.
    fn is_linear(&self) -> bool {
        true
    }

    /// What it is made of.
    #[doc(hidden)]
    fn tree(&self) -> PlanTree {
        PlanTree::new("custom", "the caller's smoother")
    }
}

/// Checks the vectors of y ← Mx, where M is `what` and has the given shape.
pub(crate) fn check_lengths<T>(
    what: &str,
    (rows, cols): (usize, usize),
    x: &[T],
    y: &[T],
) -> Result<()> {
    if (y.len(), x.len()) == (rows, cols) {
        return Ok(());
    }
    Err(Error::Shape(format!(
        "{what} is {rows} × {cols}, but was given an input of length {} and an output of length {}",
        x.len(),
        y.len()
    )))
}

/// Checks the size of the matrix G of an inner product.
pub(crate) fn check_gram<T: Scalar>(gram: &dyn LinearOperator<T>, unknowns: usize) -> Result<()> {
    match gram.unknowns() {
        size if size == unknowns => Ok(()),
        size => Err(Error::Shape(format!(
            "the system has {unknowns} unknowns, but the inner product has {size}"
        ))),
    }
}

/// Fails if `a` names no team, and yet it or its preconditioner works with other ranks. Applying both once finds that
/// on every rank, whereas a solve would return early on the ranks whose part of b is zero.
pub(crate) fn check_team<T: Scalar>(
    a: &dyn LinearOperator<T>,
    preconditioner: &mut dyn Preconditioner<T>,
) -> Result<()> {
    let mut trial = || {
        let [x, mut y] = [(); 2].map(|()| Buffer::zeroed(a.unknowns()));
        // Their errors are for the solve to report.
        let _ = (a.apply(&x, &mut y), preconditioner.apply(&x, &mut y));
    };
    if a.team().is_distributed() || !crate::division::reaches_other_ranks(&mut trial) {
        return Ok(());
    }
    Err(Error::Invalid(
        "the operator or its preconditioner works on several ranks, \
         but the operator does not name them; implement `LinearOperator::team`"
            .into(),
    ))
}

/// Names the first NaN or infinity in `x`. `subject` is, say, "the right-hand side has".
pub(crate) fn check_finite<T: Scalar>(subject: impl std::fmt::Display, x: &[T]) -> Result<()> {
    let Some(index) = x.iter().position(|value| !value.is_finite()) else {
        return Ok(());
    };
    let kind = kind_of_non_finite(x[index]);
    let fault = format!("{subject} {kind} at index {index} (counting from 0)");
    Err(Error::NonFinite(fault))
}

/// y ← Mx.
pub(crate) type Map<'a, T> = &'a mut dyn FnMut(&[T], &mut [T]) -> Result<()>;

/// z ← Br, where r is one vector of so many `unknowns`, or a batch of them.
pub(crate) fn apply_to_either<T: Scalar>(
    preconditioner: &mut dyn Preconditioner<T>,
    unknowns: usize,
    r: &[T],
    z: &mut [T],
) -> Result<()> {
    if r.len() > unknowns {
        preconditioner.apply_batch(r, z)
    } else {
        preconditioner.apply(r, z)
    }
}

/// Applies a map to each vector of a batch that is not zero.
fn one_by_one<T: Scalar>(apply: Map<T>, r: &[T], z: &mut [T]) -> Result<()> {
    let width = batch::width::<T>();
    let mut image = Buffer::zeroed(r.len() / width);
    z.fill(T::zero());
    for k in 0..width {
        let column = Buffer::from_fn(image.len(), |row| r[row * width + k]);
        if vector::largest(&column) != 0.0 {
            apply(&column, &mut image)?;
            for (z, &value) in z.chunks_exact_mut(width).zip(&*image) {
                z[k] = value;
            }
        }
    }
    Ok(())
}

/// The matrix whose columns are the images of the `n` unit vectors.
fn by_unit_vectors<T: Scalar>(n: usize, apply: Map<T>) -> Result<Matrix<T>> {
    if n > MOST_ASSEMBLED {
        return Err(Error::TooLarge(format!(
            "an operator of {n} unknowns that has no matrix is too large to factor; \
                 implement `assemble`, add a coarser level, or choose another coarsest solver"
        )));
    }
    let mut entries = sprs::TriMatI::<T, u32>::new((n, n));
    let (mut unit, mut column) = (vec![T::zero(); n], vec![T::zero(); n]);
    for j in 0..n {
        unit[j] = T::one();
        apply(&unit, &mut column)?;
        unit[j] = T::zero();
        for i in (0..n).filter(|&i| !column[i].is_zero()) {
            entries.add_triplet(i, j, column[i]);
        }
    }
    entries.to_matrix()
}
