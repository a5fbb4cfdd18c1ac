//! Every preconditioner, alone and under each Krylov solver, on one hierarchy.

use crate::solver::travelling_wave;
use std::fmt;
use std::ops::ControlFlow;
use std::time::{Duration, Instant};

use super::{Comparison, ComparisonCell, ComparisonRow};
use crate::error::{Error, Result};
use crate::krylov::Iterate;
use crate::krylov::{AnySolver, DEFAULT_RESTART, Method};
use crate::multilevel::Hierarchy;
use crate::operator::{LinearOperator, Preconditioner};
use crate::report::{Progress, StopReason};
use crate::scalar::{Scalar, precompiled};
use crate::solver::{Options, Plan, PreconditionerKind, levels};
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
        Self {
            options: options.clone(),
            ..self
        }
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
        Self {
            monitor: Box::new(monitor),
            ..self
        }
    }

    /// Runs all solves. Divergence, or a preconditioner that cannot be set up, is part of the table.
    ///
    /// # Errors
    /// Bad input, or an error from the caller's own operator or preconditioner.
    pub fn run(self) -> Result<Comparison> {
        precompiled!(|this: Compare<T>| -> Result<Comparison> { this.solve_all() })(self)
    }

    fn solve_all(mut self) -> Result<Comparison> {
        let options = self.options.clone();
        options.check()?;
        let matrix = self.a.matrix()?;
        let a = matrix.as_ref().map_or(self.a, |matrix| matrix);
        let mut x = vec![T::zero(); self.b.len()];
        AnySolver::verify(options.stopping(0), a, (self.b, &mut x))?;

        let has_symmetry = a
            .symmetry()
            .is_some_and(|symmetry| symmetry != Symmetry::General);
        let applies = |method: &Method| {
            options
                .method
                .map_or(*method != Method::Cg || has_symmetry, |asked| {
                    asked == *method
                })
        };
        let methods: Vec<Method> = Method::ALL.iter().copied().filter(applies).collect();
        let mut kinds = options
            .preconditioner
            .map_or(PreconditionerKind::ALL.to_vec(), |kind| vec![kind]);
        if options.preconditioner.is_none() && options.gradient.is_some() {
            options
                .maxwell()?
                .checked_gradient(self.hierarchy.finest())?;
            kinds.push(PreconditionerKind::AuxiliarySpace);
        } else if options.preconditioner.is_none()
            && travelling_wave(self.hierarchy, &options)?.is_some()
        {
            kinds.extend([PreconditionerKind::Shifted, PreconditionerKind::Wave]);
        }
        let hierarchy = if kinds.iter().any(|kind| kind.is_multilevel()) {
            // All multilevel rows share these levels. Automatic ones are those for the V-cycle.
            options.multilevel_plan(self.hierarchy)?.1
        } else {
            self.hierarchy.clone()
        };

        let mut rows = Vec::new();
        for kind in kinds {
            let start = Instant::now();
            let is_unmatched = kind == PreconditionerKind::Wave && !hierarchy.is_matched();
            let matched = is_unmatched.then(|| options.wave.matched(self.hierarchy));
            let hierarchy = matched
                .iter()
                .flatten()
                .next()
                .unwrap_or(&hierarchy)
                .clone();
            let plan = Plan::textbook(kind, &hierarchy, &options);
            let is_too_large = kind == PreconditionerKind::Direct
                && options.preconditioner.is_none()
                && !levels::can_factor(
                    hierarchy.finest(),
                    options.budget(hierarchy.finest()).min(DIRECT_BYTES),
                );
            let built = if let Some(Err(error)) = matched {
                Err(error)
            } else if is_too_large {
                Err(Error::TooLarge(
                    "left out for its size, unless asked for".into(),
                ))
            } else {
                plan.build(&hierarchy, &options.clone().preconditioner(kind))
            };
            let mut row = ComparisonRow {
                name: kind.to_string(),
                description: plan.describe_preconditioner(),
                setup_time: start.elapsed(),
                cells: Vec::new(),
            };
            match built {
                Ok(mut built) => {
                    self.fill(&mut row, &methods, (a, built.as_mut()), Some(plan), &mut x)?
                }
                Err(error @ (Error::Custom(_) | Error::Interrupted)) => return Err(error),
                Err(error) => {
                    row.cells = methods
                        .iter()
                        .map(|&method| ComparisonCell {
                            method,
                            outcome: Err(error.to_string()),
                            time: Duration::ZERO,
                        })
                        .collect()
                }
            }
            rows.push(row);
        }
        for (name, preconditioner) in std::mem::take(&mut self.own) {
            let mut row = ComparisonRow {
                name,
                description: String::new(),
                setup_time: Duration::ZERO,
                cells: Vec::new(),
            };
            self.fill(&mut row, &methods, (a, preconditioner), None, &mut x)?;
            rows.push(row);
        }
        let level_unknowns = hierarchy
            .levels()
            .iter()
            .map(|level| level.total_unknowns())
            .collect();
        Ok(Comparison {
            level_unknowns,
            methods,
            restart: options.restart.unwrap_or(DEFAULT_RESTART),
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
        let stopping = self.options.stopping(DEFAULT_ITERATIONS);
        for &method in methods {
            let mut solver = plan.map_or_else(
                || AnySolver::new(method, self.options.restart, None),
                |plan| Plan { method, ..plan }.solver(),
            );
            x.fill(T::zero());
            let start = Instant::now();
            let mut monitor =
                |progress, _: Option<Iterate<T>>| (self.monitor)(&row.name, method, progress);
            let outcome =
                match solver.solve(stopping, (a, preconditioner), (self.b, x), &mut monitor) {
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

impl<T: Scalar> fmt::Debug for Compare<'_, T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Compare")
            .field("options", &self.options)
            .finish_non_exhaustive()
    }
}
