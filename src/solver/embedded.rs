//! A solver's preconditioner, for a Krylov method of another library.

use std::fmt;

use super::core::Core;
use super::goal::Demand;
use super::paired::with_core;
use super::{Operation, Options, Solver};
use crate::error::{Error, Result};
use crate::level::Effort;
use crate::multilevel::{Hierarchy, Precision};
use crate::planner::fallback;
use crate::report::StopReason;
use crate::scalar::{Scalar, precompiled};
use crate::sparse::ToMatrix;

/// The tolerance that is assumed for a method that does not tell its own.
const UNSEEN_TOLERANCE: f64 = 1e-11;
/// A solve that stands in for B aims at this share of the method's tolerance, so that it is linear for that method.
const MARGIN: f64 = 0.1;
/// Its tolerance stays clear of rounding, and below the default tolerance.
const TIGHTEST: f64 = 1e-13;
const LOOSEST: f64 = 1e-9;

/// The preconditioner that a [`Solver`] would begin with, in double precision unless the options say otherwise.
/// If they speak of a solve, it is a whole solve.
pub struct Embedded<T: Scalar> {
    solver: Solver<T>,
    /// Whether the options speak of a solve, by a method, a tolerance or a limit.
    is_whole: bool,
    role: Role,
    /// The tolerance that the options came with.
    asked_tolerance: f64,
    /// The flaws of the first plan for this matrix. A solve may move to another plan, and B must not change with it.
    flaws: Option<Flaws>,
    /// The work of the solves that have stood in since a factorisation was last tried.
    spent: f64,
}

#[derive(Clone, Copy, PartialEq)]
enum Role {
    /// It is applied as the options describe it.
    Preconditioner,
    /// A solve to this tolerance stands in for it, since A⁻¹ is linear.
    StandIn(f64),
    /// Its result is the answer, so a solve has to converge.
    Solver,
}

/// What would let a method report a residual that x does not have.
#[derive(Clone, Copy)]
struct Flaws {
    varies: bool,
    /// Whether Br = 0 for some r, which hides that part of a residual.
    is_singular: bool,
}

impl<T: Scalar> Embedded<T> {
    /// Sets up for the finest matrix.
    pub fn new(hierarchy: &Hierarchy<T>, options: &Options) -> Result<Self> {
        let mut options = options.clone();
        let (wish, limits, host) = (&mut options.wish, &mut options.limits, &mut options.host);
        let is_whole = wish.method.is_some()
            || wish.restart.is_some()
            || limits.tolerance.is_some()
            || limits.may_end_early();
        if !is_whole {
            (host.is_embedded, host.rounds_entries) = (true, wish.precision.is_none());
            wish.precision.get_or_insert(Precision::Double);
            // A solve that stands in for the cycle is there to be linear. The error of x is the host's concern.
            limits.demand = Demand::Residual;
        }
        Ok(Self {
            solver: Solver::with_hierarchy(hierarchy, &options)?,
            is_whole,
            role: Role::Preconditioner,
            asked_tolerance: options.limits.stopping().tolerance,
            flaws: None,
            spent: 0.0,
        })
    }

    /// As [`Solver::refresh`].
    pub fn refresh(&mut self, a: &impl ToMatrix<Scalar = T>) -> Result<()> {
        (self.flaws, self.spent) = (None, 0.0);
        self.solver.refresh(a)
    }

    /// Prepares for a method that lets the preconditioner vary.
    pub fn prepare_for_flexible(&mut self) {
        self.role = Role::Preconditioner;
    }

    /// Prepares for a method that takes the preconditioner for a fixed matrix, and that aims at a relative
    /// `tolerance`, if that is known. Single precision gives way to double, and what would still mislead the
    /// method to a solve. A method that `knows_null_space` is not misled by a singular preconditioner.
    pub fn prepare_for_fixed(
        &mut self,
        tolerance: Option<f64>,
        knows_null_space: bool,
    ) -> Result<()> {
        let needed = (MARGIN * tolerance.unwrap_or(UNSEEN_TOLERANCE)).clamp(TIGHTEST, LOOSEST);
        if self.is_whole && self.solver.limits().may_end_early() {
            return Err(Error::Invalid(
                "with atol or max_iterations the preconditioner is no fixed matrix; its own KSP has to be flexible, such as fgmres".into(),
            ));
        } else if self.is_whole {
            self.role = Role::StandIn(needed.min(self.asked_tolerance));
            return Ok(());
        }
        let find = precompiled!(|solver: &mut Solver<T>| -> Result<Flaws> {
            with_core!(&mut solver, |core| flaws_in_double(core))
        });
        let flaws = self.flaws.map_or_else(|| find(&mut self.solver), Ok)?;
        self.flaws = Some(flaws);
        self.role = match flaws.varies || flaws.is_singular && !knows_null_space {
            true => Role::StandIn(needed),
            false => Role::Preconditioner,
        };
        Ok(())
    }

    /// Prepares for one application whose result is the answer, if the options speak of a solve.
    pub fn prepare_for_no_method(&mut self, knows_null_space: bool) -> Result<()> {
        if !self.is_whole {
            return self.prepare_for_fixed(None, knows_null_space);
        }
        self.role = Role::Solver;
        Ok(())
    }

    fn tolerance(&self) -> f64 {
        match self.role {
            Role::StandIn(tolerance) => tolerance,
            Role::Preconditioner | Role::Solver => self.asked_tolerance,
        }
    }

    /// z ← Br, or z ← Bᵀr.
    pub fn apply(&mut self, transposed: bool, r: &[T], z: &mut [T]) -> Result<()> {
        precompiled!(|this: &mut Embedded<T>,
                      transposed: bool,
                      r: &[T],
                      z: &mut [T]|
         -> Result<()> {
            match transposed {
                _ if this.is_one_application() => this.solver.0.precondition(transposed, r, z),
                true => this.solve(Operation::Transpose, r, z),
                false => this.solve(Operation::Plain, r, z),
            }
        })(self, transposed, r, z)
    }

    fn is_one_application(&self) -> bool {
        self.role == Role::Preconditioner && !self.is_whole
    }

    fn solve(&mut self, operation: Operation, r: &[T], z: &mut [T]) -> Result<()> {
        let (is_standing_in, tolerance) = (matches!(self.role, Role::StandIn(_)), self.tolerance());
        let (solver, spent) = (&mut self.solver, self.spent);
        if is_standing_in && with_core!(&mut solver, |core| factor_if_cheaper(core, spent)?) {
            self.spent = 0.0;
        }
        let limits = self.solver.limits();
        if tolerance != limits.stopping().tolerance {
            limits.tolerance = Some(tolerance);
        }
        let may_end_early = limits.may_end_early();
        let iteration = with_core!(self.solver, |core| core.scheme.iteration_work());
        z.fill(T::zero());
        let report = self.solver.solve_with(operation, r, z)?;
        self.spent += report.iterations as f64 * iteration;
        let is_at_floor = report.attainable_tolerance.is_some();
        let is_cut_short = report.stop_reason == StopReason::MaxIterations && may_end_early;
        match self.role {
            Role::Preconditioner | Role::StandIn(_) if is_at_floor || is_cut_short => Ok(()),
            _ => report.into_result().map(drop),
        }
    }
}

fn flaws_in_double<T: Scalar>(core: &mut Core<T>) -> Result<Flaws> {
    core.begin()?;
    core.inverse().raise_precision()?;
    let is_singular = if core.scheme.plan.levels == 1 {
        core.seems_singular()
    } else {
        // A smoother leaves an empty row alone, and takes no other zero on the diagonal.
        let diagonal = core.solved().operator().diagonal().unwrap_or_default();
        core.solved().team().any(diagonal.contains(&T::zero()))
    };
    Ok(Flaws {
        varies: !core.inverse().is_linear(),
        is_singular,
    })
}

/// Nobody says how many solves will follow, so the matrix is factored once they have `spent` as much as that.
fn factor_if_cheaper<T: Scalar>(core: &mut Core<T>, spent: f64) -> Result<bool> {
    let pays = |direct: f64| !core.scheme.plan.is_direct() && direct < spent;
    let Some(offer) = fallback::direct_if(&core.task, Effort::Analysis, &pays) else {
        return Ok(false);
    };
    core.adjoint = None;
    let reason = "the solves so far have cost more than a factorisation";
    core.move_to(Some(offer.scheme.because(reason)))?;
    Ok(true)
}

/// What it does, and on which levels.
impl<T: Scalar> fmt::Display for Embedded<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (plan, mut tree) = (self.solver.plan(), self.solver.plan_tree());
        tree.description = match self.is_one_application() {
            true => plan.describe_preconditioner(),
            false => format!("a solve to {:.0e} by {plan}", self.tolerance()),
        };
        writeln!(f, "{tree}")?;
        if matches!(self.role, Role::StandIn(_)) {
            let advice = "if its own KSP is flexible, such as fgmres, less will do";
            writeln!(f, "it stands in for what could mislead a method; {advice}")?;
        }
        with_core!(self.solver, |core| core.scheme.used_levels().fmt(f))
    }
}
