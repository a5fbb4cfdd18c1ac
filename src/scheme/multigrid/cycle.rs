//! The cycle that a plan describes, as an inverse.

use crate::error::Result;
use crate::kernel::CsrMatrix;
use crate::multilevel::{Cycle, Hierarchy, InSolve, Multigrid, Numbering, Precision};
use crate::scalar::Scalar;
use crate::scheme::family::Solve;
use crate::scheme::{Inverse, Plan, PreconditionerKind, Scheme, Witness};
use crate::smoother::{SmootherKind, Smoothing};
use crate::sparse::Matrix;

/// From this size on, a second copy of the matrix takes memory that counts.
const LARGE_BYTES: usize = 64 << 20;
/// Up to this share of entries that miss the cache, the caller's order costs about a tenth more than the cycle's.
const FEW_MISSES: f64 = 0.4;

impl Plan {
    pub(crate) fn cycle<T: Scalar>(&self) -> Cycle<T> {
        let sweeps = self.sweeps;
        let cycle = match self.preconditioner {
            PreconditionerKind::V10 => Cycle::v(sweeps, 0),
            PreconditionerKind::Schwarz => Cycle::v(0, sweeps),
            PreconditionerKind::VariableV => Cycle::variable_v(sweeps, sweeps),
            PreconditionerKind::W => Cycle::w(sweeps, sweeps),
            PreconditionerKind::F => Cycle::f(sweeps, sweeps),
            PreconditionerKind::Additive => Cycle::additive(sweeps),
            _ => Cycle::v(sweeps, sweeps),
        };
        let cycle = match self.smoother {
            Some(kind) => cycle.smoothing(Smoothing::from(kind).damping(self.damping)),
            None => cycle,
        };
        cycle.precision(self.precision)
    }
}

impl<T: Scalar> Scheme<T> {
    /// The cycle of a multilevel scheme.
    pub(crate) fn multigrid(&self) -> Result<Multigrid<T>> {
        let mut cycle = self.plan.cycle();
        cycle.rounds_entries = self.task.host.rounds_entries;
        cycle.build(&self.family().cycled(self)?)
    }
}

/// A multilevel plan in words, with a `remark` on its cycle.
pub(in crate::scheme) fn describe(plan: &Plan, remark: &str) -> String {
    let Some(smoother) = plan.smoother.filter(|_| plan.levels > 1) else {
        return "one level, which is a direct solve".into();
    };
    let cycle = plan.cycle::<f64>().describe();
    let damping = match plan.damping {
        1.0 => String::new(),
        damping => format!(" damped by {damping:?}"),
    };
    let algebraic = if plan.algebraic { "algebraic " } else { "" };
    let mut text = format!(
        "{cycle}{remark}, {smoother} smoother{damping}, {} {algebraic}levels down to {} unknowns, {} precision",
        plan.levels, plan.coarsest_unknowns, plan.precision,
    );
    text.extend(plan.nested_start.then_some(", nested start"));
    text
}

/// The scheme with a copy of its matrix in the order of the finest level's colours, if solving in that order pays.
pub(in crate::scheme) fn renumbered<T: Scalar>(mut scheme: Scheme<T>) -> Scheme<T> {
    let plan = scheme.plan;
    // The few iterations after a nested start do not pay for a large copy, unless the order is poor.
    let is_best_left = |a: &CsrMatrix<T>| {
        plan.nested_start
            && size_of_val(a.values()) >= LARGE_BYTES
            && a.share_of_misses() <= FEW_MISSES
    };
    let rows = scheme.levels.finest().matrix().and_then(Matrix::stored_csr);
    // Another library's method keeps its own numbering, and so does one that works on another form of the matrix.
    if !(scheme.task.host.is_embedded || scheme.task.host.is_part)
        && scheme.task.system.form().is_none()
        && plan.smoother == Some(SmootherKind::Multicolor)
        && plan.levels > 1
        && !rows.is_some_and(is_best_left)
    {
        scheme.levels.renumber(None);
    }
    scheme
}

/// New `levels` with such a copy, if the `earlier` scheme has one.
pub(in crate::scheme) fn renumbered_as<T: Scalar>(
    earlier: &Scheme<T>,
    mut levels: Hierarchy<T>,
) -> Hierarchy<T> {
    if let Some(copy) = &earlier.levels.finest().renumbered {
        levels.renumber(Some(copy));
    }
    levels
}

impl<T: Scalar> Inverse<T> for Multigrid<T> {
    fn in_solve(&mut self, scheme: &Scheme<T>, may_renumber: bool, solve: Solve<T>) {
        let renumbered = scheme.levels.finest().renumbered.as_deref();
        let renumbered = renumbered.filter(|a| may_renumber && self.is_numbered_as(a));
        let mut cycles = InSolve {
            multigrid: self,
            numbering: renumbered.map_or(Numbering::Callers, |_| Numbering::Own),
            nested_start: scheme.plan.nested_start,
        };
        solve(renumbered, &mut cycles);
    }

    fn precision(&self) -> Precision {
        self.precision()
    }

    fn witness(&self, scheme: &Scheme<T>) -> Witness {
        let (task, plan, levels) = (&scheme.task, &scheme.plan, &scheme.levels);
        // The cycles for waves meet resonances, which they may miss. A small system is probed, since that costs little.
        let is_safe = || {
            PreconditionerKind::ALL.contains(&plan.preconditioner)
                && !task.system.is_small()
                && task.system.is_definite(levels)
        };
        if plan.levels == 1 && levels.coarsest.is_direct() {
            Witness::Factors
        } else if scheme.has_singular_level() || is_safe() {
            // In a singular system, a probe's random right-hand side would have no solution.
            Witness::Cycle
        } else {
            Witness::Probe
        }
    }

    fn refresh(&mut self, scheme: &Scheme<T>) -> bool {
        let levels = scheme.family().cycled(scheme);
        levels.and_then(|levels| self.refresh(&levels)).is_ok()
    }

    fn adjoint(&self, _: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        Ok(Box::new(self.adjoint()?))
    }
}
