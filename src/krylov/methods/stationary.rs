//! The stationary iteration x ← x + ωB(b − Ax): a preconditioner used as a solver.

use crate::error::Error;
use crate::error::Result;
use crate::kernel::{Buffer, vector};
use crate::krylov::context::{Context, Exit, Output};
use crate::krylov::driver::{Driver, Recurrence, solver_interface};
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
        let recurrence = Correction {
            damping: 1.0,
            z: Buffer::default(),
            norms: Vec::new(),
        };
        Self {
            driver: Driver::new(),
            recurrence,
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

struct Correction<T: Scalar> {
    damping: f64,
    z: Buffer<T>,
    /// The latest residual norms.
    norms: Vec<f64>,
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

const SHORT_WINDOW: usize = 5;
const LONG_WINDOW: usize = 30;

/// Whether the latest residual norms show that no convergence will come. They may rise for a while
/// and may oscillate, so the peaks of successive windows are compared.
fn hopeless(start: f64, norms: &[f64]) -> Option<StopReason> {
    let peak = |window: usize, back: usize| {
        Some(
            norms
                .rchunks_exact(window)
                .nth(back)?
                .iter()
                .copied()
                .fold(0.0, f64::max),
        )
    };
    let growth = |window: usize, back: usize| Some(peak(window, back)? / peak(window, back + 1)?);
    let latest = *norms.last()?;
    let keeps_growing = (0..2).all(|back| growth(SHORT_WINDOW, back).is_some_and(|g| g > 1.2));
    if latest > 1e10 * start || (keeps_growing && latest > 100.0 * start) {
        return Some(StopReason::Diverged);
    }
    match growth(LONG_WINDOW, 0)? {
        growth if growth < 1.0 - 1e-6 => None,
        // Noise at the level of rounding has peaks too, but not such rising ones.
        growth if growth > 3.0 || (growth > 1.01 && latest > start) => Some(StopReason::Diverged),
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
