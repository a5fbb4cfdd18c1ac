//! `kmg_report`.

use std::time::Duration;

use crate::arguments::write_text;

#[repr(C)]
pub struct Report {
    iterations: i64,
    operator_applications: i64,
    preconditioner_applications: i64,
    relative_residual: f64,
    setup_seconds: f64,
    solve_seconds: f64,
    stop_reason: [u8; 32],
    error_estimate: f64,
    backward_error: f64,
    reserved: [i64; 6],
}

const _: () = assert!(size_of::<Report>() == 144, "the size is part of the ABI");

impl Report {
    /// Without a report, the solve has failed.
    pub fn new(report: Option<&krylov_mg::Report>, [setup, solve]: [Duration; 2]) -> Self {
        let mut stop_reason = [0; 32];
        write_text(
            &mut stop_reason,
            report.map_or("failed", |report| report.stop_reason.name()),
        );
        let count = |of: fn(&krylov_mg::Report) -> usize| report.map_or(0, of) as i64;
        let measure = |of: fn(&krylov_mg::Report) -> Option<f64>| {
            report.and_then(of).unwrap_or(f64::INFINITY)
        };
        Self {
            iterations: count(|report| report.iterations),
            operator_applications: count(|report| report.operator_applications),
            preconditioner_applications: count(|report| report.preconditioner_applications),
            relative_residual: report.map_or(f64::INFINITY, |report| report.relative_residual),
            setup_seconds: setup.as_secs_f64(),
            solve_seconds: solve.as_secs_f64(),
            stop_reason,
            error_estimate: measure(|report| report.error_estimate),
            backward_error: measure(|report| report.backward_error),
            reserved: [0; 6],
        }
    }
}
