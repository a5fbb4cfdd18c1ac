//! What kind of problem a matrix seems to be, and what further input would help, in plain words.

use crate::coarsening;
use crate::error::Result;
use crate::planner;
use crate::scalar::Scalar;
use crate::scheme::{PreconditionerKind, Task, wave};

/// With fewer points per wavelength, the phase of a linear element's wave is off by over 4%.
const RESOLVED_FROM: f64 = 6.0;

/// `points` are those per wavelength on each level, if the matrix shows a wave.
pub(super) fn of<T: Scalar>(task: &Task<T>, points: Option<&[f64]>) -> Result<Vec<String>> {
    let (Some(a), mut findings) = (task.finest().matrix(), Vec::new()) else {
        return Ok(Vec::new());
    };
    if let Some(points) = points {
        let listed = Vec::from_iter(points.iter().map(|points| format!("{points:.1}")));
        findings.push(format!(
            "The matrix shows a wave. The points per wavelength on the levels are {}.",
            listed.join(", ")
        ));
        if points[0] < RESOLVED_FROM {
            findings.push("The mesh does not resolve the wave, so even the exact solution of this system is far from the true field. Refine it to about ten points per wavelength.".into());
        }
        if task.wish.preconditioner != Some(PreconditionerKind::Wave)
            && wave::travelling(&task.system)?.is_some()
        {
            findings.push("Levels with under 2.5 points cannot carry it. The preconditioner `wave` stops above them.".into());
        }
    }
    if a.is_convective() {
        findings.push(
            "Convection dominates, so Gauss–Seidel may diverge where the upwind smoother does not."
                .into(),
        );
    }
    if let Some(advice) = planner::advice(task).next() {
        findings.push(format!("{}{}.", advice[..1].to_uppercase(), &advice[1..]));
    } else if task.system.levels.links.is_empty() {
        findings.extend(coarsening::findings(a, &task.system.hints.guidance())?);
    }
    Ok(findings)
}
