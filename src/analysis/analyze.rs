//! The diagnosis of a cycle, level by level.

use super::findings;
use crate::solver::Plan;
use crate::wave::SHIFT;
use std::fmt;

use super::advice;
use crate::error::{Error, Result};
use crate::multilevel::{Hierarchy, Precision};
use crate::scalar::{Scalar, precompiled};
use crate::solver::{Options, PreconditionerKind, contraction};
use crate::sparse::Symmetry;

/// Arnoldi steps for each factor.
pub(super) const STEPS: usize = 24;
/// A smoother leaves smooth errors alone, so its factor is about 1 at best.
const AMPLIFIES_ABOVE: f64 = 1.02;

/// What [`analyze`] found. It displays as a report with a table of the levels.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Analysis {
    /// The cycle that was analysed, in words.
    pub cycle: String,
    /// The symmetry of the finest operator, if it tells.
    pub symmetry: Option<Symmetry>,
    /// The levels, finest first.
    pub levels: Vec<LevelAnalysis>,
    /// The unknowns of all levels over those of the finest.
    pub grid_complexity: f64,
    /// The non-zero entries of all levels over those of the finest, if all are matrices.
    pub operator_complexity: Option<f64>,
    /// The estimated factor by which each cycle changes the error in the long run. The cycle
    /// converges on its own if that is below 1. `None` if it cannot be set up.
    pub convergence_factor: Option<f64>,
    /// What to make of it, in plain words.
    pub advice: Vec<String>,
}

/// One level in an [`Analysis`]. A factor is `None` where the smoother cannot be set up, and on the
/// coarsest level, which is solved.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct LevelAnalysis {
    /// The number of unknowns.
    pub unknowns: usize,
    /// The number of non-zero entries, if the level is a matrix.
    pub nonzeros: Option<usize>,
    /// The points per wavelength, if the matrix shows a wave.
    pub points_per_wavelength: Option<f64>,
    /// The estimated factor by which one sweep can change an error, over a forward and a backward one.
    pub smoother_factor: Option<f64>,
    /// The estimated convergence factor of the cycle from this level down.
    pub cycle_factor: Option<f64>,
}

impl LevelAnalysis {
    /// Whether the smoother makes some error grow on this level.
    pub fn smoother_amplifies(&self) -> bool {
        self.smoother_factor
            .is_some_and(|factor| factor > AMPLIFIES_ABOVE)
    }
}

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
    if options.takes_auxiliary_spaces()
        && (hierarchy.levels().len() == 1 || options.preconditioner.is_some())
    {
        return of_auxiliary_spaces(hierarchy, options);
    }
    let (given, (mut plan, mut hierarchy)) = (hierarchy, options.multilevel_plan(hierarchy)?);
    let points = if options.gradient.is_none() {
        options.wave.points_per_wavelength(&hierarchy)?
    } else {
        None
    };
    if plan.preconditioner == PreconditionerKind::Shifted {
        hierarchy = options.wave.shifted(&hierarchy, SHIFT)?;
    }
    plan.precision = Precision::Double;
    if plan.preconditioner == PreconditionerKind::Additive {
        plan.preconditioner = PreconditionerKind::V;
    }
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
            row.smoother_factor = measured(contraction::of_smoother(&plan, &hierarchy, k, STEPS))?;
            row.cycle_factor = measured(contraction::of_cycle(
                &plan,
                &hierarchy.section(k, coarsest),
                STEPS,
            ))?;
        }
        levels.push(row);
    }
    let mut analysis = Analysis {
        cycle: plan.describe_preconditioner(),
        symmetry: hierarchy.finest().operator().symmetry(),
        grid_complexity: hierarchy.grid_complexity(),
        operator_complexity: hierarchy.operator_complexity(),
        convergence_factor: if coarsest == 0 {
            Some(0.0)
        } else {
            levels[0].cycle_factor
        },
        levels,
        advice: Vec::new(),
    };
    analysis.advice = advice::Adviser {
        analysis: &analysis,
        plan,
        hierarchy: &hierarchy,
        options,
    }
    .advise(obstacle);
    analysis
        .advice
        .extend(findings::of(given, options, points.as_deref())?);
    Ok(analysis)
}

/// The preconditioner has no levels to look at one by one, so it is measured as a whole.
fn of_auxiliary_spaces<T: Scalar>(hierarchy: &Hierarchy<T>, options: &Options) -> Result<Analysis> {
    let (a, finest) = (hierarchy.finest().entries()?, hierarchy.truncated(1)?);
    let mut spaces = options.maxwell()?.precision(Precision::Double).build(&a)?;
    let factor = contraction::radius(&finest, &mut spaces, STEPS)?;
    let verdict = match factor < 1.0 {
        true => "The gradient fits the matrix, and the preconditioner converges on its own.",
        false => {
            "The gradient fits the matrix. The preconditioner needs a Krylov method, as it does for any wave."
        }
    };
    let missing = [
        (
            options.points.is_none(),
            "The coordinates of the vertices would save a few iterations.",
        ),
        (
            options.wave.mass.is_none() && factor >= 1.0,
            "If this is a wave problem, give its mass matrix k²M.",
        ),
    ];
    let missing = missing
        .into_iter()
        .filter_map(|(is_missing, advice)| is_missing.then_some(advice));
    Ok(Analysis {
        cycle: Plan::textbook(PreconditionerKind::AuxiliarySpace, &finest, &Options::new())
            .describe_preconditioner(),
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
        advice: std::iter::once(verdict)
            .chain(missing)
            .map(String::from)
            .collect(),
    })
}

/// A factor, to the accuracy that it has.
pub(super) fn rounded(factor: f64) -> String {
    match factor {
        0.95..1.05 => format!("{factor:.3}"),
        ..1e3 => format!("{factor:.2}"),
        _ => format!("{factor:.1e}"),
    }
}

impl fmt::Display for Analysis {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let factor = |factor: Option<f64>| factor.map_or("-".into(), rounded);
        writeln!(f, "cycle: {}", self.cycle)?;
        writeln!(
            f,
            "symmetry: {}\n",
            self.symmetry.map_or("unknown", Symmetry::name)
        )?;
        writeln!(
            f,
            "level    unknowns    nonzeros  smoother             cycle from here"
        )?;
        for (k, level) in self.levels.iter().enumerate() {
            let nonzeros = level.nonzeros.map_or("-".into(), |count| count.to_string());
            let remark = if level.smoother_amplifies() {
                "amplifies"
            } else {
                ""
            };
            let cycle = if k + 1 == self.levels.len() && level.cycle_factor.is_none() {
                "solved".into()
            } else {
                factor(level.cycle_factor)
            };
            writeln!(
                f,
                "{k:>5} {:>11} {nonzeros:>11} {:>9} {remark:10} {cycle:>16}",
                level.unknowns,
                factor(level.smoother_factor)
            )?;
        }
        writeln!(f, "\ngrid complexity: {:.2}", self.grid_complexity)?;
        if let Some(complexity) = self.operator_complexity {
            writeln!(f, "operator complexity: {complexity:.2}")?;
        }
        write!(
            f,
            "estimated convergence factor: {}\n\nadvice:",
            factor(self.convergence_factor)
        )?;
        self.advice
            .iter()
            .try_for_each(|line| write!(f, "\n- {line}"))
    }
}
