//! The library's results as dictionaries, with the fields of the classes in `_results.py`.

use krylov_mg::Scalar;
use pyo3::IntoPyObject;

/// Declares a record, and how each field comes from the library's type.
macro_rules! record {
    ($name:ident from $source:ident: $from:ty { $($field:ident: $type:ty = $value:expr,)* }) => {
        #[derive(IntoPyObject)]
        pub struct $name {
            $($field: $type,)*
        }

        impl From<$from> for $name {
            fn from($source: $from) -> Self {
                Self { $($field: $value,)* }
            }
        }
    };
}

fn each<T, R: From<T>>(items: Vec<T>) -> Vec<R> {
    items.into_iter().map(R::from).collect()
}

record!(Report from report: krylov_mg::Report {
    converged: bool = report.converged(),
    stop_reason: &'static str = report.stop_reason.name(),
    iterations: usize = report.iterations,
    relative_residual: f64 = report.relative_residual,
    error_estimate: Option<f64> = report.error_estimate,
    backward_error: Option<f64> = report.backward_error,
    attainable_tolerance: Option<f64> = report.attainable_tolerance,
    convergence_factor: Option<f64> = report.convergence_factor(),
    operator_applications: usize = report.operator_applications,
    preconditioner_applications: usize = report.preconditioner_applications,
    text: String = report.to_string(),
    history: Vec<f64> = report.history,
});

record!(Plan from plan: krylov_mg::Plan {
    method: &'static str = plan.method.name(),
    restart: Option<usize> = plan.restart,
    preconditioner: &'static str = plan.preconditioner.name(),
    smoother: Option<&'static str> = plan.smoother.map(|kind| kind.name()),
    sweeps: usize = plan.sweeps,
    damping: f64 = plan.damping,
    levels: usize = plan.levels,
    coarsest_unknowns: usize = plan.coarsest_unknowns,
    nested_start: bool = plan.nested_start,
    algebraic: bool = plan.algebraic,
    precision: &'static str = plan.precision.name(),
    text: String = plan.to_string(),
});

record!(Attempt from attempt: krylov_mg::Attempt {
    plan: Plan = attempt.plan.into(),
    reason: String = attempt.reason,
    error: Option<String> = attempt.outcome.as_ref().err().cloned(),
    report: Option<Report> = attempt.outcome.ok().map(Report::from),
});

record!(Outcome from outcome: krylov_mg_common::Outcome {
    worst: Option<Report> = outcome.worst().map(Report::from),
    reports: Vec<Report> = each(outcome.reports),
    plan: Plan = outcome.plan.into(),
    attempts: Vec<Attempt> = each(outcome.attempts),
    setup_seconds: f64 = outcome.setup_time.as_secs_f64(),
    solve_seconds: f64 = outcome.solve_time.as_secs_f64(),
});

record!(ComparisonCell from cell: krylov_mg::ComparisonCell {
    method: &'static str = cell.method.name(),
    error: Option<String> = cell.outcome.as_ref().err().cloned(),
    report: Option<Report> = cell.outcome.ok().map(Report::from),
    solve_seconds: f64 = cell.time.as_secs_f64(),
});

record!(ComparisonRow from row: krylov_mg::ComparisonRow {
    name: String = row.name,
    description: String = row.description,
    setup_seconds: f64 = row.setup_time.as_secs_f64(),
    cells: Vec<ComparisonCell> = each(row.cells),
});

record!(Comparison from comparison: krylov_mg::Comparison {
    text: String = comparison.to_string(),
    details: String = format!("{comparison:#}"),
    methods: Vec<&'static str> = comparison.methods.iter().map(|method| method.name()).collect(),
    level_unknowns: Vec<usize> = comparison.level_unknowns,
    rows: Vec<ComparisonRow> = each(comparison.rows),
});

record!(LevelAnalysis from level: krylov_mg::LevelAnalysis {
    unknowns: usize = level.unknowns,
    nonzeros: Option<usize> = level.nonzeros,
    smoother_factor: Option<f64> = level.smoother_factor,
    cycle_factor: Option<f64> = level.cycle_factor,
    smoother_amplifies: bool = level.smoother_amplifies(),
    points_per_wavelength: Option<f64> = level.points_per_wavelength,
});

record!(Analysis from analysis: krylov_mg::Analysis {
    text: String = analysis.to_string(),
    cycle: String = analysis.cycle,
    symmetry: Option<&'static str> = analysis.symmetry.map(|symmetry| symmetry.name()),
    levels: Vec<LevelAnalysis> = each(analysis.levels),
    grid_complexity: f64 = analysis.grid_complexity,
    operator_complexity: Option<f64> = analysis.operator_complexity,
    convergence_factor: Option<f64> = analysis.convergence_factor,
    advice: Vec<String> = analysis.advice,
});

#[derive(IntoPyObject)]
pub struct Hierarchy {
    text: String,
    /// The unknowns and the non-zero entries of each.
    levels: Vec<(usize, Option<usize>)>,
    grid_complexity: f64,
    operator_complexity: Option<f64>,
}

impl<T: Scalar> From<&krylov_mg::Hierarchy<T>> for Hierarchy {
    fn from(hierarchy: &krylov_mg::Hierarchy<T>) -> Self {
        let levels = hierarchy.levels().iter();
        Self {
            text: hierarchy.to_string(),
            levels: levels
                .map(|level| (level.unknowns(), level.matrix().map(|a| a.nonzeros())))
                .collect(),
            grid_complexity: hierarchy.grid_complexity(),
            operator_complexity: hierarchy.operator_complexity(),
        }
    }
}
