//! The description of a multilevel preconditioner, before it is built on a hierarchy, and the
//! algorithms as in their papers.

mod additive;
mod multiplicative;

use super::Hierarchy;
use crate::error::Result;
use crate::kernel::Sweeps;
use crate::level::Level;
use crate::named::named_enum;
use crate::scalar::Scalar;
use crate::smoother::{SmootherKind, Smoothing};

/// More sweeps than this are a mistake, and would look like a hang.
pub(crate) const MAX_SWEEPS: usize = 10_000;

named_enum! {
    /// The arithmetic inside a cycle. Solvers and residuals are always in double precision.
    pub enum Precision: "precision" {
        /// The cycle is a fixed linear operator, unless a Krylov method runs inside it.
        Double = "double",
        /// Single precision, for half the memory traffic. It gives way to double precision where
        /// the entries span too wide a range, where the coarsest level is nearly singular, and
        /// when a solver finds progress poor.
        Mixed = "mixed",
    }
}

/// What the algorithms are made of. Each level has a right-hand side b, an iterate x and a residual r.
pub(super) trait Steps {
    /// The index of the coarsest level.
    fn coarsest(&self) -> usize;

    fn smooth(&mut self, level: usize, sweeps: Sweeps) -> Result<()>;

    /// The next level's b ← R times this level's residual, or times its b.
    fn restrict(&mut self, level: usize, residual: bool);

    /// This level's x ← P times the next level's x, or with `add`, += that.
    fn prolong(&mut self, level: usize, add: bool);

    /// The sweeps of a visit to the coarsest level, or `None` if it is solved already.
    fn coarsest_visit(&self, from_zero: bool) -> Option<Sweeps>;
}

impl dyn Steps + '_ {
    /// The sweeps after a correction, which go in the reverse order.
    fn smooth_backward(&mut self, level: usize, count: usize) -> Result<()> {
        let sweeps = Sweeps {
            count,
            backward: true,
            from_zero: false,
            residual: false,
        };
        self.smooth(level, sweeps)
    }

    fn solve_coarsest(&mut self, from_zero: bool) -> Result<()> {
        let visit = self.coarsest_visit(from_zero);
        visit.map_or(Ok(()), |sweeps| self.smooth(self.coarsest(), sweeps))
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Shape {
    V,
    VariableV,
    W,
    F,
    /// The adjoint of F: a V-cycle, then itself.
    ReversedF,
    Additive,
}

/// A kind of multilevel preconditioner, with its sweeps, smoother and precision.
///
/// `pre` forward sweeps come before the coarse correction, and `post` backward ones after it.
///
/// ```
/// # let a = krylov_mg::Matrix::from_csr((1, 1), &[0, 1], &[0], &[2.0])?;
/// # let hierarchy = krylov_mg::Hierarchy::new(a)?;
/// use krylov_mg::{Cycle, Precision, Smoothing};
///
/// let fast = Cycle::v(2, 2).precision(Precision::Mixed).build(&hierarchy)?;
/// let classic = Cycle::w(1, 1).smoothing(Smoothing::gauss_seidel()).build(&hierarchy)?;
/// # Ok::<(), krylov_mg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Cycle<T: Scalar> {
    pub(super) shape: Shape,
    pub(super) pre: usize,
    pub(super) post: usize,
    pub(super) smoothing: Option<Smoothing<T>>,
    pub(super) precision: Precision,
    /// Whether a cycle in double precision smooths with entries that are rounded to single.
    pub(crate) rounds_entries: bool,
}

impl<T: Scalar> Cycle<T> {
    /// V(pre, post): one coarse correction on each level.
    pub fn v(pre: usize, post: usize) -> Self {
        Self::new(Shape::V, pre, post)
    }

    /// A V-cycle whose sweeps double on each coarser level.
    pub fn variable_v(pre: usize, post: usize) -> Self {
        Self::new(Shape::VariableV, pre, post)
    }

    /// Two coarse corrections on each level.
    pub fn w(pre: usize, post: usize) -> Self {
        Self::new(Shape::W, pre, post)
    }

    /// An F-cycle and then a V-cycle as the coarse corrections on each level.
    pub fn f(pre: usize, post: usize) -> Self {
        Self::new(Shape::F, pre, post)
    }

    /// The additive multilevel preconditioner: every level smooths the same residual, and the
    /// results are summed. A Gauss–Seidel smoother sweeps forward and then backward.
    pub fn additive(sweeps: usize) -> Self {
        Self::new(Shape::Additive, sweeps, sweeps)
    }

    fn new(shape: Shape, pre: usize, post: usize) -> Self {
        Self {
            shape,
            pre,
            post,
            smoothing: None,
            precision: Precision::Double,
            rounds_entries: false,
        }
    }

    /// Sets the smoother. The default is multicolour Gauss–Seidel. For the additive preconditioner,
    /// and where a level is no matrix, it is Jacobi, or Richardson if a level has no diagonal.
    #[must_use]
    pub fn smoothing(mut self, smoothing: Smoothing<T>) -> Self {
        self.smoothing = Some(smoothing);
        self
    }

    /// Sets the precision. The default is [`Precision::Double`].
    #[must_use]
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Its shape and sweeps, such as `V(1,0)`.
    pub(crate) fn describe(&self) -> String {
        let shape = match self.shape {
            Shape::V => "V",
            Shape::VariableV => "variable V",
            Shape::W => "W",
            Shape::F | Shape::ReversedF => "F",
            Shape::Additive => return format!("additive({})", self.pre),
        };
        format!("{shape}({},{})", self.pre, self.post)
    }

    pub(crate) fn default_smoother(&self, hierarchy: &Hierarchy<T>) -> SmootherKind {
        let smoothed = &hierarchy.levels()[..hierarchy.links.len().max(1)];
        let is_operator = |level: &&Level<T>| level.local_matrix().is_none();
        let mut operators = smoothed.iter().filter(is_operator).peekable();
        if hierarchy.finest().structure.gradient.is_some() {
            SmootherKind::Hiptmair
        } else if operators.peek().is_none() && self.shape != Shape::Additive {
            SmootherKind::Multicolor
        } else if operators.all(|level| level.operator().diagonal().is_some()) {
            SmootherKind::Jacobi
        } else {
            SmootherKind::Richardson
        }
    }

    /// The cycle that, on the adjoint hierarchy, is the adjoint of this one: it does in reverse
    /// what this one does.
    pub(super) fn reversed(&self) -> Self {
        let shape = match self.shape {
            Shape::F => Shape::ReversedF,
            Shape::ReversedF => Shape::F,
            other => other,
        };
        Self {
            shape,
            pre: self.post,
            post: self.pre,
            ..self.clone()
        }
    }
}
