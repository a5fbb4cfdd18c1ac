//! The work of a cycle, and the iterations that it is expected to need.

use std::f64::consts::TAU;

use crate::factor::Ilu;
use crate::level::Effort;
use crate::multilevel::Precision;
use crate::scalar::Scalar;
use crate::scheme::cost::{self, Cost, PLAIN_SWEEP, PRODUCT, entries, for_scalar};
use crate::scheme::{PreconditionerKind, Scheme};
use crate::smoother::SmootherKind;
use crate::system::{Character, System};

/// For each complex entry: a packed sweep in single precision; colouring and packing; and coarsening to all levels.
const PACKED_SWEEP: f64 = 0.7;
const PACKING: f64 = 35.0;
const COARSENING: f64 = 150.0;
/// The same for patches: their inverses, and a sweep.
const SMALL_PATCHES: (f64, f64) = (60.0, 1.2);
const LARGE_PATCHES: (f64, f64) = (150.0, 6.0);
/// The entries of all levels over those of the finest, before there are any.
const COMPLEXITY: f64 = 1.4;
/// The iterations on a coarsest level that is not factored.
const INNER_ITERATIONS: f64 = 30.0;

/// The iterations for eight digits of a diffusion problem on a good mesh.
const USUAL_ITERATIONS: f64 = 12.0;
/// Those that are added as the couplings exceed the diagonal by up to this share, as in high order or anisotropy.
const FOR_COUPLING: (f64, f64) = (60.0, 0.4);
/// Those that each wavelength across the domain adds.
const FOR_A_WAVELENGTH: f64 = 20.0;

/// How often a cycle smooths level k for each time that it smooths the finest.
pub(super) fn visits(kind: PreconditionerKind, k: usize) -> f64 {
    match kind {
        PreconditionerKind::W | PreconditionerKind::VariableV => 2f64.powi(k as i32),
        PreconditionerKind::F => (k + 1) as f64,
        _ => 1.0,
    }
}

pub(super) fn of_coarsening<T: Scalar>(system: &System<T>) -> f64 {
    for_scalar::<T>(COARSENING * entries(system.finest()))
}

pub(super) fn of_cycle<T: Scalar>(scheme: &Scheme<T>) -> Cost {
    let (task, plan, levels) = (&scheme.task, &scheme.plan, &scheme.levels);
    // The entries that are smoothed, with their `visits`. A hierarchy of one level is yet to be coarsened.
    let smoothed = |kind: PreconditionerKind| match levels.levels() {
        [only] => for_scalar::<T>(COMPLEXITY * entries(only)),
        all => {
            let upper = all[..plan.levels - 1].iter().enumerate();
            let visited = upper.map(|(k, level)| visits(kind, k) * entries(level));
            for_scalar::<T>(visited.sum())
        }
    };
    let is_two_level = plan.preconditioner == PreconditionerKind::Schwarz;
    let (setup, sweep) = match plan.smoother {
        Some(SmootherKind::Ilu0) => cost::incomplete(task.finest(), 1.0),
        Some(SmootherKind::Ilu) => cost::incomplete(task.finest(), Ilu::<T>::DEFAULT_FILL),
        Some(SmootherKind::Upwind | SmootherKind::Gmres | SmootherKind::Hiptmair) => {
            (PACKING, 2.5 * PLAIN_SWEEP)
        }
        Some(SmootherKind::Schwarz) if is_two_level => LARGE_PATCHES,
        Some(SmootherKind::Schwarz) => SMALL_PATCHES,
        Some(kind) if !kind.properties().is_packed => (PACKING, PLAIN_SWEEP),
        _ if plan.precision == Precision::Mixed => (PACKING, PACKED_SWEEP),
        _ => (PACKING, 2.0 * PACKED_SWEEP),
    };
    let coarsest = &levels.levels()[plan.levels - 1];
    let (factoring, solving) = match plan.levels {
        1 => (0.0, 0.0),
        _ if !levels.coarsest.is_direct() => (0.0, INNER_ITERATIONS * PRODUCT * entries(coarsest)),
        _ => (coarsest.forecasts(Effort::Outline))
            .map_or((0.0, 0.0), |[double, _]| (double.work(), double.solving)),
    };
    // The residual and the transfers are about two sweeps more.
    let sweeps = if is_two_level {
        plan.sweeps
    } else {
        2 * plan.sweeps + 2
    } as f64;
    Cost {
        coarsening: f64::from(plan.algebraic) * of_coarsening(&task.system),
        setup: setup * smoothed(PreconditionerKind::V) + factoring,
        application: sweep * sweeps * smoothed(plan.preconditioner) + solving,
    }
}

/// A guess at the iterations for eight digits. It is cautious, since a failed attempt is wasted whole.
pub(super) fn expected_iterations<T: Scalar>(system: &System<T>, character: Character) -> f64 {
    if character.has_zero_diagonal {
        return f64::INFINITY;
    }
    // A mesh of n nodes is at least ∛n across. Its true depth is looked up if √n nodes would be about a wavelength.
    let unknowns = system.finest().unknowns() as f64;
    let shows_wave = character.phase_step * unknowns.sqrt() > 0.8 * TAU;
    let outline = shows_wave.then(|| system.finest().outline()).flatten();
    let wavelengths =
        character.phase_step * outline.map_or(unknowns.cbrt(), |outline| outline.depth) / TAU;
    let excess = ((character.coupling - 1.0) / FOR_COUPLING.1).clamp(0.0, 1.0);
    USUAL_ITERATIONS + FOR_COUPLING.0 * excess + FOR_A_WAVELENGTH * wavelengths
}
