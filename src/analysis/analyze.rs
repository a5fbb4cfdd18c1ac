//! The diagnosis of a cycle, level by level.

use std::sync::Arc;

use super::advice::{Adviser, STEPS};
use super::{Analysis, LevelAnalysis, findings};
use crate::error::{Error, Result};
use crate::multilevel::{Hierarchy, Precision};
use crate::scalar::{Scalar, precompiled};
use crate::scheme::multigrid::contraction;
use crate::scheme::{PreconditionerKind, Scheme};
use crate::solver::{Options, textbook};

/// Measures the cycle that `options` describe, by default V(1,1) on all levels, and says why it
/// converges badly if it does. A hierarchy of one level is coarsened algebraically.
///
/// ```
/// # let values = [2.0, -1.0, -1.0, 2.0, -1.0, -1.0, 2.0];
/// # let a = krylov_mg::Matrix::from_csr((3, 3), &[0, 2, 5, 7], &[0, 1, 0, 1, 2, 1, 2], &values)?;
/// # let prolongations = [krylov_mg::Matrix::from_csr((3, 1), &[0, 1, 2, 3], &[0; 3], &[0.5, 1.0, 0.5])?];
/// use krylov_mg::{Hierarchy, Options, analyze};
///
/// let analysis = analyze(&Hierarchy::galerkin(&a, &prolongations)?, &Options::new())?;
/// println!("{analysis}");
/// assert!(analysis.convergence_factor.unwrap() < 0.5);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub fn analyze<T: Scalar>(hierarchy: &Hierarchy<T>, options: &Options) -> Result<Analysis> {
    precompiled!(
        |hierarchy: &Hierarchy<T>, options: &Options| -> Result<Analysis> {
            measure(hierarchy, options)
        }
    )(hierarchy, options)
}

fn measure<T: Scalar>(hierarchy: &Hierarchy<T>, options: &Options) -> Result<Analysis> {
    hierarchy.finest().refuse_distributed("analyze")?;
    let task = Arc::new(options.task(hierarchy.clone())?);
    // The caller's own levels are analysed, unless something else is named.
    let has_levels = !hierarchy.links.is_empty() && task.wish.preconditioner.is_none();
    let scheme = match has_levels {
        true => textbook::cycle(&task)?,
        false => textbook::coarsening(&task)?,
    };
    let mut scheme = scheme.in_precision(Precision::Double);
    if scheme.plan.smoother.is_none() {
        return as_a_whole(&scheme);
    }
    let hints = &task.system.hints;
    let points = match hints.gradient {
        None => hints.wave.points_per_wavelength(&scheme.levels)?,
        Some(_) => None,
    };
    scheme.levels = scheme.family().cycled(&scheme)?;
    if scheme.plan.preconditioner == PreconditionerKind::Additive {
        scheme.plan.preconditioner = PreconditionerKind::V;
    }
    let (plan, hierarchy) = (scheme.plan, &scheme.levels);
    let coarsest = hierarchy.levels().len() - 1;

    let mut obstacle = None;
    let mut measured = |outcome: Result<f64>| match outcome {
        Err(error @ (Error::Singular(_) | Error::Unsupported(_) | Error::TooLarge(_))) => {
            obstacle.get_or_insert(error.to_string());
            Ok(None)
        }
        outcome => outcome.map(Some),
    };
    let mut levels = Vec::new();
    for (k, level) in hierarchy.levels().iter().enumerate() {
        let nonzeros = level.matrix().map(|matrix| matrix.nonzeros());
        let mut row = LevelAnalysis {
            unknowns: level.total_unknowns(),
            nonzeros,
            points_per_wavelength: points.as_ref().map(|points| points[k]),
            smoother_factor: None,
            cycle_factor: None,
        };
        if k < coarsest {
            row.smoother_factor = measured(contraction::of_smoother(&plan, hierarchy, k, STEPS))?;
            let below = hierarchy.section(k, coarsest);
            row.cycle_factor = measured(contraction::of_cycle(&plan, &below, STEPS))?;
        }
        levels.push(row);
    }
    let mut analysis = Analysis {
        cycle: plan.describe_preconditioner(),
        symmetry: hierarchy.finest().operator().symmetry(),
        grid_complexity: hierarchy.grid_complexity(),
        operator_complexity: hierarchy.operator_complexity(),
        convergence_factor: match coarsest {
            0 => Some(0.0),
            _ => levels[0].cycle_factor,
        },
        levels,
        advice: Vec::new(),
    };
    let adviser = Adviser {
        analysis: &analysis,
        scheme: &scheme,
    };
    let advice = adviser.advise(obstacle);
    analysis.advice = [advice, findings::of(&task, points.as_deref())?].concat();
    Ok(analysis)
}

/// The preconditioner has no levels to look at one by one, so it is measured as a whole.
fn as_a_whole<T: Scalar>(scheme: &Scheme<T>) -> Result<Analysis> {
    let (a, hints) = (scheme.task.finest().entries()?, &scheme.task.system.hints);
    let factor = contraction::radius(&scheme.levels, &mut *scheme.build()?, STEPS)?;
    let has_edges = scheme.plan.preconditioner == PreconditionerKind::AuxiliarySpace;
    let mut advice = vec![match (has_edges, factor < 1.0) {
        (true, true) => {
            "The gradient fits the matrix, and the preconditioner converges on its own."
        }
        (true, false) => {
            "The gradient fits the matrix. The preconditioner needs a Krylov method, as it does for any wave."
        }
        (false, true) => {
            "The system has coupled fields, and the block preconditioner converges on its own."
        }
        (false, false) => {
            "The system has coupled fields. The block preconditioner needs a Krylov method."
        }
    }];
    if has_edges && hints.points.is_none() {
        advice.push("The coordinates of the vertices would save a few iterations.");
    }
    if has_edges && hints.wave.mass.is_none() && factor >= 1.0 {
        advice.push("If this is a wave problem, give its mass matrix k²M.");
    }
    Ok(Analysis {
        cycle: scheme.plan.describe_preconditioner(),
        symmetry: Some(a.symmetry()),
        levels: vec![LevelAnalysis {
            unknowns: a.shape().0,
            nonzeros: Some(a.nonzeros()),
            points_per_wavelength: None,
            smoother_factor: None,
            cycle_factor: Some(factor),
        }],
        grid_complexity: 1.0,
        operator_complexity: None,
        convergence_factor: Some(factor),
        advice: advice.into_iter().map(String::from).collect(),
    })
}
