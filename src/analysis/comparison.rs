//! The result of a comparison, and its table.

use std::fmt;
use std::time::Duration;

use crate::error::Result;
use crate::krylov::Method;
use crate::report::{Report, StopReason};

/// What [`compare`](crate::compare) found.
///
/// It displays as a table of iteration counts. The alternate form, `{:#}`, has a line for each solve,
/// with preconditioner applications, convergence factor, true residual and time.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Comparison {
    /// The unknowns of each level used, finest first.
    pub level_unknowns: Vec<usize>,
    /// The columns. CG is among them if the matrix is symmetric or Hermitian.
    pub methods: Vec<Method>,
    /// The restart length of GMRES.
    pub restart: usize,
    /// One row for each preconditioner.
    pub rows: Vec<ComparisonRow>,
}

/// One preconditioner in a [`Comparison`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ComparisonRow {
    /// The name of a [`PreconditionerKind`](crate::PreconditionerKind), or the caller's.
    pub name: String,
    /// A built-in preconditioner in words; empty for the caller's.
    pub description: String,
    /// The time to set it up, given the hierarchy; zero for the caller's.
    pub setup_time: Duration,
    /// One cell for each method.
    pub cells: Vec<ComparisonCell>,
}

/// One solve in a [`Comparison`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ComparisonCell {
    /// The solver.
    pub method: Method,
    /// Its report, converged or not; or why it could not be run.
    pub outcome: Result<Report, String>,
    /// The time of the solve.
    pub time: Duration,
}

impl Comparison {
    /// The report for the row of this name and a method, if that solve was run.
    pub fn report(&self, preconditioner: &str, method: Method) -> Option<&Report> {
        let row = self.rows.iter().rfind(|row| row.name == preconditioner)?;
        let cell = row.cells.iter().find(|cell| cell.method == method)?;
        cell.outcome.as_ref().ok()
    }

    fn write_counts(&self, f: &mut fmt::Formatter<'_>, width: usize) -> fmt::Result {
        write!(f, "{:width$}", "preconditioner")?;
        for method in &self.methods {
            write!(f, " {method:>11}")?;
        }
        for row in &self.rows {
            write!(f, "\n{:width$}", row.name)?;
            for cell in &row.cells {
                let text = match &cell.outcome {
                    Ok(report) if report.converged() => report.iterations.to_string(),
                    Ok(report) if report.stop_reason == StopReason::MaxIterations => {
                        format!(">{}", report.iterations)
                    }
                    Ok(report) => report.stop_reason.to_string(),
                    Err(_) => "-".into(),
                };
                write!(f, " {text:>11}")?;
            }
        }
        for row in &self.rows {
            let mut outcomes = row.cells.iter().map(|cell| &cell.outcome);
            if let Some(cause) = outcomes.find_map(|outcome| outcome.as_ref().err()) {
                write!(f, "\n- {}: {cause}", row.name)?;
            }
        }
        Ok(())
    }

    fn write_details(&self, f: &mut fmt::Formatter<'_>, width: usize) -> fmt::Result {
        write!(
            f,
            "{:width$} solver     stop reason    iterations applications   factor  residual  set-up s   solve s",
            "preconditioner"
        )?;
        for row in &self.rows {
            for cell in &row.cells {
                let Ok(report) = &cell.outcome else { continue };
                let factor = match report.convergence_factor() {
                    Some(factor) if (1e-3..1e3).contains(&factor) => format!("{factor:.3}"),
                    Some(factor) => format!("{factor:.1e}"),
                    None => "-".into(),
                };
                write!(
                    f,
                    "\n{:width$} {:10} {:14} {:>10} {:>12} {factor:>8} {:>9.1e} {:>9.3} {:>9.3}",
                    row.name,
                    cell.method,
                    report.stop_reason,
                    report.iterations,
                    report.preconditioner_applications,
                    report.relative_residual,
                    row.setup_time.as_secs_f64(),
                    cell.time.as_secs_f64()
                )?;
            }
        }
        Ok(())
    }
}

impl fmt::Display for Comparison {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names = self.rows.iter().map(|row| row.name.chars().count());
        let width = names.fold("preconditioner".len(), usize::max);
        if f.alternate() {
            self.write_details(f, width)
        } else {
            self.write_counts(f, width)
        }
    }
}
