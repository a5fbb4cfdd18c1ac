//! The library's results as JSON. serde_json writes NaN and infinity as `null`.

use krylov_mg::gallery::Reproduction;
use krylov_mg::{Analysis, Attempt, Comparison, Plan, PlanTree, PreconditionerKind, Report};
use serde_json::{Map, Value, json};

/// One object with the keys of all `parts`, in order.
pub fn merged(parts: impl IntoIterator<Item = Value>) -> Value {
    let mut all = Map::new();
    for part in parts {
        if let Value::Object(part) = part {
            all.extend(part);
        }
    }
    all.into()
}

/// A solve's report, or why there is none. The keys are the same either way.
pub fn outcome(outcome: &Result<Report, String>) -> Value {
    let report = outcome.as_ref().ok();
    json!({
        "converged": report.is_some_and(Report::converged),
        "stop_reason": report.map_or("failed", |report| report.stop_reason.name()),
        "error": outcome.as_ref().err(),
        "iterations": report.map(|report| report.iterations),
        "relative_residual": report.map(|report| report.relative_residual),
        "error_estimate": report.and_then(|report| report.error_estimate),
        "backward_error": report.and_then(|report| report.backward_error),
        "attainable_tolerance": report.and_then(|report| report.attainable_tolerance),
        "convergence_factor": report.and_then(Report::convergence_factor),
        "operator_applications": report.map(|report| report.operator_applications),
        "preconditioner_applications": report.map(|report| report.preconditioner_applications),
        "history": report.map_or(&[][..], |report| &report.history),
    })
}

/// What several right-hand sides add to the [`outcome`] of the worst.
pub fn columns(reports: &[Report]) -> Value {
    if reports.len() < 2 {
        return Value::Null;
    }
    json!({
    "iterations": reports.iter().map(|report| report.iterations).max(),
    "relative_residual": reports.iter().map(|report| report.relative_residual).reduce(f64::max),
    "error_estimate": reports.iter().filter_map(|report| report.error_estimate).reduce(f64::max),
    "backward_error": reports.iter().filter_map(|report| report.backward_error).reduce(f64::max),
    "columns": Value::from_iter(reports.iter().map(|report| outcome(&Ok(report.clone())))),
    })
}

pub fn plan(plan: &Plan) -> Value {
    // A cycle on one level is only its coarsest solve, and must not pass for multigrid.
    let is_cycle = plan.levels > 1;
    let preconditioner = match plan.preconditioner {
        kind if kind.is_multilevel() && !is_cycle => PreconditionerKind::Direct,
        kind => kind,
    };
    json!({
        "plan": plan.to_string(),
        "solver": plan.method.name(),
        "restart": plan.restart,
        "preconditioner": preconditioner.name(),
        "smoother": plan.smoother.filter(|_| is_cycle).map(|smoother| smoother.name()),
        "sweeps": if is_cycle { plan.sweeps } else { 0 },
        "damping": plan.damping,
        "levels": plan.levels,
        "coarsest_unknowns": plan.coarsest_unknowns,
        "nested_start": plan.nested_start,
        "algebraic": plan.algebraic,
        "precision": plan.precision.name(),
    })
}

pub fn plan_tree(tree: &PlanTree) -> Value {
    json!({
        "role": tree.role,
        "name": tree.name,
        "description": tree.description,
        "parts": Value::from_iter(tree.parts.iter().map(plan_tree)),
    })
}

pub fn attempt(attempt: &Attempt) -> Value {
    merged([
        plan(&attempt.plan),
        json!({ "reason": attempt.reason }),
        outcome(&attempt.outcome),
    ])
}

pub fn comparison(comparison: &Comparison) -> Value {
    let cells = comparison.rows.iter().flat_map(|row| {
        row.cells.iter().map(move |cell| {
            let heading = json!({
                "preconditioner": row.name,
                "description": row.description,
                "solver": cell.method.name(),
                "setup_seconds": row.setup_time.as_secs_f64(),
                "solve_seconds": cell.time.as_secs_f64(),
            });
            merged([heading, outcome(&cell.outcome)])
        })
    });
    json!({
        "level_unknowns": comparison.level_unknowns,
        "restart": comparison.restart,
        "cells": Value::from_iter(cells),
    })
}

pub fn analysis(analysis: &Analysis) -> Value {
    let levels = analysis.levels.iter().map(|level| {
        json!({
            "unknowns": level.unknowns,
            "nonzeros": level.nonzeros,
            "points_per_wavelength": level.points_per_wavelength,
            "smoother_factor": level.smoother_factor,
            "smoother_amplifies": level.smoother_amplifies(),
            "cycle_factor": level.cycle_factor,
        })
    });
    json!({
        "cycle": analysis.cycle,
        "symmetry": analysis.symmetry.map(|symmetry| symmetry.name()),
        "levels": Value::from_iter(levels),
        "grid_complexity": analysis.grid_complexity,
        "operator_complexity": analysis.operator_complexity,
        "convergence_factor": analysis.convergence_factor,
        "advice": analysis.advice,
    })
}

pub fn reproduction(reproduction: &Reproduction) -> Value {
    let cells = reproduction.cells.iter().map(|cell| {
        json!({
            "table": cell.table,
            "row": cell.row,
            "column": cell.column,
            "computed": cell.computed,
            "reference": cell.reference,
            "tolerance": cell.tolerance,
            "passed": cell.passed,
            "published": cell.published,
            "discrepancy": cell.discrepancy,
        })
    });
    json!({
        "experiment": reproduction.experiment.name(),
        "passed": reproduction.passed(),
        "cells": Value::from_iter(cells),
    })
}
