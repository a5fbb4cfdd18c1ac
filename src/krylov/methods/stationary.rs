//! The stationary iteration x ← x + ωB(b − Ax): a preconditioner used as a solver.

use super::interface::solver_interface;
use crate::error::{Error, Result};
use crate::kernel::{Buffer, vector};
use crate::krylov::context::{Context, Exit, Output};
use crate::krylov::driver::{Driver, Recurrence};
use crate::report::StopReason;
use crate::scalar::Scalar;

/// The iteration x ← x + ωB(b − Ax). With a multigrid cycle as B, this is multigrid on its own.
///
/// It converges only if the spectral radius of I − ωBA is below 1. Where it is not, the growth is
/// recognised within a few dozen iterations, and a Krylov solver may well converge with the same B.
///
/// ```
/// use krylov_mg::{Jacobi, Matrix, Stationary};
///
/// let a = Matrix::from_csr((2, 2), &[0, 2, 4], &[0, 1, 0, 1], &[4.0, 1.0, 1.0, 4.0])?;
/// let mut x = [0.0; 2];
/// let report = Stationary::new().solve(&a, &mut Jacobi::new(&a)?, &[5.0, 5.0], &mut x)?;
/// approx::assert_relative_eq!(report.convergence_factor().unwrap(), 0.25, epsilon = 1e-6);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub struct Stationary<T: Scalar> {
    driver: Driver<T>,
    recurrence: Correction<T>,
}

impl<T: Scalar> Stationary<T> {
    /// The undamped iteration.
    pub fn new() -> Self {
        Self {
            driver: Driver::default(),
            recurrence: Correction::new(1.0),
        }
    }

    /// Sets ω. The additive preconditioner needs one below 1 to converge on its own.
    #[must_use]
    pub fn damping(mut self, damping: f64) -> Self {
        self.recurrence.damping = damping;
        self
    }
}

solver_interface!(Stationary);

pub(super) struct Correction<T: Scalar> {
    damping: f64,
    z: Buffer<T>,
    /// The latest residual norms.
    norms: Vec<f64>,
}

impl<T: Scalar> Correction<T> {
    pub fn new(damping: f64) -> Self {
        Self {
            damping,
            z: Buffer::default(),
            norms: Vec::new(),
        }
    }
}

impl<T: Scalar> Recurrence<T> for Correction<T> {
    fn prepare(&mut self, _: &mut Context<T>, _: usize) -> Result<()> {
        check_damping(self.damping)
    }

    fn run(&mut self, context: &mut Context<T>, r: &mut [T], x: &mut [T]) -> Result<Exit> {
        let z = self.z.fit(r.len());
        let start = context.run.start * context.run.unit;
        self.norms.clear();
        self.norms.reserve(2 * LONG_WINDOW);
        loop {
            context.precondition(r, z)?;
            if !context.space().largest(z).is_finite() {
                return context.blame(&[Output::Preconditioner(z)]);
            }
            vector::combine(x, T::one(), [(T::from(self.damping * context.run.unit), z)]);
            let verdict = context.measure(x, r)?;
            context.keep_if_best(x, verdict, false);
            if let Some(reason) = context.record(verdict.relative, Some(x)) {
                return Ok(Exit::Stop(reason));
            } else if verdict.converged {
                return Ok(Exit::Reached);
            }
            if self.norms.len() == 2 * LONG_WINDOW {
                self.norms.remove(0);
            }
            self.norms.push(verdict.norm);
            if let Some(reason) = hopeless(start, &self.norms) {
                return Ok(Exit::Stop(reason));
            }
            context.watch_precision(verdict.relative)?;
            context.start_run(r, verdict, 0.0);
        }
    }
}

/// The iterations in a window that shows fast growth, and in one that shows slow growth or stagnation.
const SHORT_WINDOW: usize = 5;
const LONG_WINDOW: usize = 30;
/// A residual that is this many times the first has diverged, whatever its course.
const BLOWN_UP: f64 = 1e10;
/// So has one of this many times the first, if two short windows in a row each rose by `FAST_GROWTH`.
const FAR_ABOVE: f64 = 100.0;
const FAST_GROWTH: f64 = 1.2;
/// A long window whose peak is below this share of the last one's still converges.
const FALLING: f64 = 1.0 - 1e-6;
/// A long window diverges if it rises by this factor, or by `SLOW_GROWTH` to above the first residual. Less is
/// taken for rounding noise, which has peaks too.
const CLEAR_GROWTH: f64 = 3.0;
const SLOW_GROWTH: f64 = 1.01;

/// Whether the latest residual norms show that no convergence will come. They may rise for a while
/// and may oscillate, so the peaks of successive windows are compared.
fn hopeless(start: f64, norms: &[f64]) -> Option<StopReason> {
    let peak = |window: usize, back: usize| {
        let norms = norms.rchunks_exact(window).nth(back)?;
        Some(norms.iter().copied().fold(0.0, f64::max))
    };
    let growth = |window: usize, back: usize| Some(peak(window, back)? / peak(window, back + 1)?);
    let latest = *norms.last()?;
    let is_fast = |back| growth(SHORT_WINDOW, back).is_some_and(|g| g > FAST_GROWTH);
    if latest > BLOWN_UP * start || (is_fast(0) && is_fast(1) && latest > FAR_ABOVE * start) {
        return Some(StopReason::Diverged);
    }
    match growth(LONG_WINDOW, 0)? {
        g if g < FALLING => None,
        g if g > CLEAR_GROWTH || (g > SLOW_GROWTH && latest > start) => Some(StopReason::Diverged),
        _ => Some(StopReason::Stagnated),
    }
}

pub(crate) fn check_damping(damping: f64) -> Result<()> {
    if damping > 0.0 && damping.is_finite() {
        return Ok(());
    }
    Err(Error::Invalid(format!(
        "the damping must be positive and finite, not {damping}"
    )))
}
