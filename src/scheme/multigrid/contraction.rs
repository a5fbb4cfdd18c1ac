//! How much one step of a stationary iteration contracts: the spectral radius of I − AB.

use crate::error::{Error, Result};
use crate::kernel::{Buffer, vector};
use crate::multilevel::{Hierarchy, Precision};
use crate::operator::Preconditioner;
use crate::scalar::Scalar;
use crate::scheme::{Plan, PreconditionerKind};
use crate::subspace::Gram;
use crate::subspace::spectrum::Ritz;

/// The factor of the plan's cycle on all of `hierarchy`, from `steps` Arnoldi steps. The additive
/// preconditioner is not meant to contract, and is measured by the V-cycle with its smoother.
pub(crate) fn of_cycle<T: Scalar>(
    plan: &Plan,
    hierarchy: &Hierarchy<T>,
    steps: usize,
) -> Result<f64> {
    let mut plan = Plan {
        precision: Precision::Double,
        ..*plan
    };
    if plan.preconditioner == PreconditionerKind::Additive {
        plan.preconditioner = PreconditionerKind::V;
    }
    let mut cycle = plan.cycle().build(hierarchy)?;
    match radius(hierarchy, &mut cycle, steps) {
        Err(Error::NonFinite(_)) => Ok(f64::INFINITY),
        outcome => outcome,
    }
}

/// The factor of one sweep of the plan's smoother on one level: the root of that of a forward and a
/// backward sweep. For a definite matrix it is the sweep's energy norm, and so it sees the growth
/// that the eigenvalues of a one-sided sweep hide.
pub(crate) fn of_smoother<T: Scalar>(
    plan: &Plan,
    hierarchy: &Hierarchy<T>,
    level: usize,
    steps: usize,
) -> Result<f64> {
    let plan = Plan {
        preconditioner: PreconditionerKind::V,
        sweeps: 1,
        ..*plan
    };
    Ok(of_cycle(&plan, &hierarchy.without_correction(level)?, steps)?.sqrt())
}

/// The factor of the preconditioner `b` on the finest level.
pub(crate) fn radius<T: Scalar>(
    hierarchy: &Hierarchy<T>,
    b: &mut dyn Preconditioner<T>,
    steps: usize,
) -> Result<f64> {
    let (level, one) = (hierarchy.finest(), T::one());
    let [mut z, mut start] = [(); 2].map(|()| Buffer::zeroed(level.unknowns()));
    let mut apply_ab = |r: &[T], y: &mut [T]| {
        b.apply(r, &mut z)?;
        level.operator().apply(&z, y)
    };
    // A start in the range of A keeps out the eigenvalue 1 that a singular matrix has.
    apply_ab(&level.team().noise(level.unknowns()), &mut start)?;
    if !level.team().total(vector::largest(&start)).is_finite() {
        return Ok(f64::INFINITY);
    }
    let mut ritz = Ritz::new(&start, level.team(), Gram::Identity)?;
    let mut propagate = |r: &[T], y: &mut [T]| {
        apply_ab(r, y)?;
        vector::combine(y, -one, [(one, r)]);
        Ok(())
    };
    ritz.advance(&mut propagate, steps)?;
    ritz.radius()
}
