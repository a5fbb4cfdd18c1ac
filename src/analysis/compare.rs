//! Every preconditioner, alone and under each Krylov solver, on one hierarchy.

use std::fmt;
use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::{Comparison, ComparisonCell, ComparisonRow};
use crate::error::{Error, Result};
use crate::krylov::{AnySolver, DEFAULT_RESTART, Method, Monitor};
use crate::level::Level;
use crate::multilevel::Hierarchy;
use crate::operator::{LinearOperator, Preconditioner};
use crate::report::{Progress, StopReason};
use crate::scalar::{Scalar, precompiled};
use crate::scheme::{Inverse, Plan, PreconditionerKind, Scheme, Task, can_factor};
use crate::solver::{Options, textbook};
use crate::sparse::Symmetry;

const DEFAULT_ITERATIONS: usize = 300;
/// A direct solve that needs more memory would take longer than all the other rows together.
const DIRECT_BYTES: usize = 1_000_000_000;

type CellMonitor<'a> = Box<dyn FnMut(&str, Method, Progress) -> ControlFlow<()> + 'a>;

/// Prepares a comparison of all preconditioners and solvers on Ax = b, each from x = 0. A hierarchy
/// of one level is coarsened algebraically.
///
/// ```
/// # let values = [2.0, -1.0, -1.0, 2.0, -1.0, -1.0, 2.0];
/// # let a = krylov_mg::Matrix::from_csr((3, 3), &[0, 2, 5, 7], &[0, 1, 0, 1, 2, 1, 2], &values)?;
/// # let prolongations = [krylov_mg::Matrix::from_csr((3, 1), &[0, 1, 2, 3], &[0; 3], &[0.5, 1.0, 0.5])?];
/// use krylov_mg::{Cycle, Hierarchy, Method, compare};
///
/// let hierarchy = Hierarchy::galerkin(&a, &prolongations)?;
/// let mut mine = Cycle::v(3, 1).build(&hierarchy)?;
/// let table = compare(&hierarchy, &[1.0; 3]).with("V(3,1)", &mut mine).run()?;
/// println!("{table}");
/// assert!(table.report("V(3,1)", Method::Gmres).unwrap().converged());
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub fn compare<'a, T: Scalar>(hierarchy: &'a Hierarchy<T>, b: &'a [T]) -> Compare<'a, T> {
    let monitor = Box::new(|_: &str, _, _| ControlFlow::Continue(()));
    Compare {
        hierarchy,
        a: hierarchy.finest().operator(),
        b,
        options: Options::new(),
        own: Vec::new(),
        monitor,
    }
}

/// A comparison that has yet to be run; see [`compare`].
#[must_use = "nothing is compared until `run` is called"]
pub struct Compare<'a, T: Scalar> {
    hierarchy: &'a Hierarchy<T>,
    a: &'a dyn LinearOperator<T>,
    b: &'a [T],
    options: Options,
    own: Vec<(String, &'a mut dyn Preconditioner<T>)>,
    monitor: CellMonitor<'a>,
}

impl<'a, T: Scalar> Compare<'a, T> {
    /// Adds a row for a preconditioner of the caller's.
    pub fn with(
        mut self,
        name: impl Into<String>,
        preconditioner: &'a mut dyn Preconditioner<T>,
    ) -> Self {
        self.own.push((name.into(), preconditioner));
        self
    }

    /// Sets the smoother, levels, tolerance and so on. Naming a method or a preconditioner leaves the
    /// other built-in ones out.
    pub fn options(self, options: &Options) -> Self {
        let options = options.clone();
        Self { options, ..self }
    }

    /// Solves with this operator, not the hierarchy's finest. The preconditioners still come from
    /// the hierarchy.
    pub fn operator(self, a: &'a dyn LinearOperator<T>) -> Self {
        Self { a, ..self }
    }

    /// Calls `monitor` with the row's name and the method after each iteration. If it breaks,
    /// [`run`](Self::run) returns [`Error::NotConverged`] with that solve's report.
    pub fn monitor(
        self,
        monitor: impl FnMut(&str, Method, Progress) -> ControlFlow<()> + 'a,
    ) -> Self {
        let monitor = Box::new(monitor);
        Self { monitor, ..self }
    }

    /// Runs all solves. Divergence, or a preconditioner that cannot be set up, is part of the table.
    ///
    /// # Errors
    /// Bad input, or an error from the caller's own operator or preconditioner.
    pub fn run(self) -> Result<Comparison> {
        precompiled!(|this: Compare<T>| -> Result<Comparison> { this.solve_all() })(self)
    }

    fn solve_all(mut self) -> Result<Comparison> {
        let task = Arc::new(self.options.task(self.hierarchy.clone())?);
        let (wish, matrix) = (task.wish, self.a.matrix()?);
        let a = matrix.as_ref().map_or(self.a, |matrix| matrix);
        let mut x = vec![T::zero(); self.b.len()];
        AnySolver::verify(self.options.limits.stopping(), a, (self.b, &mut x))?;

        let has_symmetry = a.symmetry().is_some_and(|own| own != Symmetry::General);
        let mut methods = Method::ALL.to_vec();
        match wish.method {
            Some(method) => methods = vec![method],
            None => methods.retain(|&method| method != Method::Cg || has_symmetry),
        }
        let mut kinds = Vec::from_iter(wish.preconditioner);
        if kinds.is_empty() {
            for &kind in PreconditionerKind::EVERY {
                if PreconditionerKind::ALL.contains(&kind) || kind.family().suits(&task)? {
                    kinds.push(kind);
                }
            }
        }
        // All multilevel rows share these levels. Automatic ones are those for the V-cycle.
        let levels = match kinds.iter().any(|kind| kind.is_multilevel()) {
            true => textbook::cycle(&task)?.levels,
            false => self.hierarchy.clone(),
        };

        let mut rows = Vec::new();
        for kind in kinds {
            let (start, mut row) = (Instant::now(), ComparisonRow::new(kind.to_string()));
            let built = build(kind, &task, &levels, &mut row.description);
            row.setup_time = start.elapsed();
            match built {
                Ok((plan, mut inverse)) => {
                    self.fill(&mut row, &methods, (a, &mut *inverse), Some(plan), &mut x)?
                }
                Err(error @ (Error::Custom(_) | Error::Interrupted)) => return Err(error),
                Err(error) => {
                    let cell = |&method| ComparisonCell {
                        method,
                        outcome: Err(error.to_string()),
                        time: Duration::ZERO,
                    };
                    row.cells.extend(methods.iter().map(cell));
                }
            }
            rows.push(row);
        }
        for (name, preconditioner) in std::mem::take(&mut self.own) {
            let mut row = ComparisonRow::new(name);
            self.fill(&mut row, &methods, (a, preconditioner), None, &mut x)?;
            rows.push(row);
        }
        Ok(Comparison {
            level_unknowns: levels.levels().iter().map(Level::total_unknowns).collect(),
            methods,
            restart: wish.restart.unwrap_or(DEFAULT_RESTART),
            rows,
        })
    }

    fn fill(
        &mut self,
        row: &mut ComparisonRow,
        methods: &[Method],
        (a, preconditioner): (&dyn LinearOperator<T>, &mut dyn Preconditioner<T>),
        plan: Option<Plan>,
        x: &mut [T],
    ) -> Result<()> {
        let limits = self.options.limits;
        let mut stopping = limits.stopping();
        stopping.max_iterations = limits.max_iterations.unwrap_or(DEFAULT_ITERATIONS);
        for &method in methods {
            let mut solver = match plan {
                Some(plan) => Plan { method, ..plan }.solver(),
                None => AnySolver::new(method, self.options.wish.restart, None),
            };
            x.fill(T::zero());
            let start = Instant::now();
            let monitor: Monitor<T> = &mut |step, _| (self.monitor)(&row.name, method, step);
            let outcome = match solver.solve(stopping, (a, preconditioner), (self.b, x), monitor) {
                Ok(report) => Ok(report),
                Err(Error::NotConverged(report))
                    if report.stop_reason != StopReason::Interrupted =>
                {
                    Ok(*report)
                }
                Err(error @ Error::NonFinite(_)) => Err(error.to_string()),
                Err(error) => return Err(error.at(&row.name)),
            };
            row.cells.push(ComparisonCell {
                method,
                outcome,
                time: start.elapsed(),
            });
        }
        Ok(())
    }
}

impl ComparisonRow {
    fn new(name: String) -> Self {
        Self {
            name,
            description: String::new(),
            setup_time: Duration::ZERO,
            cells: Vec::new(),
        }
    }
}

/// The preconditioner of a row. It gets its `description` even if it cannot be built.
fn build<T: Scalar>(
    kind: PreconditionerKind,
    task: &Arc<Task<T>>,
    levels: &Hierarchy<T>,
    description: &mut String,
) -> Result<(Plan, Box<dyn Inverse<T>>)> {
    let family = kind.family();
    let scheme = family.textbook(Scheme::new(kind, task, levels.clone()))?;
    *description = scheme.plan.describe_preconditioner();
    let is_unasked = scheme.plan.is_direct() && task.wish.preconditioner.is_none();
    if is_unasked && !can_factor(task.finest(), task.budget().min(DIRECT_BYTES)) {
        let cause = "left out for its size, unless asked for";
        return Err(Error::TooLarge(cause.into()));
    }
    Ok((scheme.plan, scheme.build()?))
}

impl<T: Scalar> fmt::Debug for Compare<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Compare")
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}
