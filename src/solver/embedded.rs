//! A solver's preconditioner, for a Krylov method of another library.

use std::fmt;

use super::accuracy::Demand;
use super::built::Built;
use super::transposed::conjugated;
use super::{Operation, Options, PreconditionerKind, Solver, cost};
use crate::error::{Error, Result};
use crate::level::Effort;
use crate::multilevel::{Hierarchy, Precision};
use crate::operator::BoxedPreconditioner;
use crate::report::StopReason;
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Symmetry, ToMatrix};

/// What a method that cannot be seen is taken to aim at.
const UNSEEN_TOLERANCE: f64 = 1e-11;

/// The preconditioner that a [`Solver`] would begin with, in double precision unless the options say otherwise.
/// If they speak of a solve, by a method, a tolerance or a limit, it is a whole solve.
pub struct Embedded<T: Scalar> {
    solver: Solver<T>,
    adjoint: Option<BoxedPreconditioner<T>>,
    role: Role,
    /// The tolerance that the options came with.
    asked_tolerance: f64,
    /// Those of the first plan for this matrix. A solve may move to another plan, and B must not change with it.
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
        if !options.describes_solve() {
            options.rounds_entries = options.precision.is_none();
            // A solve that stands in for the cycle is there to be linear. The error of x is the host's concern.
            options.demand = Demand::Residual;
            (options.is_embedded, options.precision) =
                (true, options.precision.or(Some(Precision::Double)));
        }
        Ok(Self {
            solver: Solver::with_hierarchy(hierarchy, &options)?,
            adjoint: None,
            role: Role::Preconditioner,
            asked_tolerance: options.stopping(0).tolerance,
            flaws: None,
            spent: 0.0,
        })
    }

    /// As [`Solver::refresh`].
    pub fn refresh(&mut self, a: &impl ToMatrix<Scalar = T>) -> Result<()> {
        (self.adjoint, self.flaws, self.spent) = (None, None, 0.0);
        self.solver.refresh(a)
    }

    /// Prepares for a method that lets the preconditioner vary.
    pub fn prepare_for_flexible(&mut self) {
        self.take_role(Role::Preconditioner);
    }

    /// Prepares for a method that takes the preconditioner for a fixed matrix, and that aims at a relative
    /// `tolerance`, if that is known. Single precision gives way to double, and what would still mislead the
    /// method to a solve. A method that `knows_null_space` is not misled by a singular preconditioner.
    pub fn prepare_for_fixed(
        &mut self,
        tolerance: Option<f64>,
        knows_null_space: bool,
    ) -> Result<()> {
        precompiled!(|this: &mut Embedded<T>,
                      tolerance: Option<f64>,
                      knows_null_space: bool|
         -> Result<()> {
            let needed = (0.1 * tolerance.unwrap_or(UNSEEN_TOLERANCE)).clamp(1e-13, 1e-9);
            let role = if this.solver.options.is_embedded {
                let flaws = this.flaws.map_or_else(|| this.flaws_in_double(), Ok)?;
                this.flaws = Some(flaws);
                match flaws.varies || flaws.is_singular && !knows_null_space {
                    true => Role::StandIn(needed),
                    false => Role::Preconditioner,
                }
            } else if this.solver.options.has_other_limits() {
                return Err(Error::Invalid(
                    "with atol or max_iterations the preconditioner is no fixed matrix; its own KSP has to be flexible, such as fgmres"
                        .into(),
                ));
            } else {
                Role::StandIn(needed.min(this.asked_tolerance))
            };
            this.take_role(role);
            Ok(())
        })(self, tolerance, knows_null_space)
    }

    /// Prepares for one application whose result is the answer, if the options speak of a solve.
    pub fn prepare_for_no_method(&mut self, knows_null_space: bool) -> Result<()> {
        if self.solver.options.is_embedded {
            return self.prepare_for_fixed(None, knows_null_space);
        }
        self.take_role(Role::Solver);
        Ok(())
    }

    fn flaws_in_double(&mut self) -> Result<Flaws> {
        let solver = &mut self.solver;
        solver.begin()?;
        solver.preconditioner.as_mut().raise_precision()?;
        let is_singular = if solver.rung.0.levels == 1 {
            solver.seems_singular()
        } else {
            // A smoother leaves an empty row alone, and takes no other zero on the diagonal.
            let diagonal = solver.system().operator().diagonal().unwrap_or_default();
            solver.system().team().any(diagonal.contains(&T::zero()))
        };
        Ok(Flaws {
            varies: !solver.preconditioner.as_mut().is_linear(),
            is_singular,
        })
    }

    fn take_role(&mut self, role: Role) {
        let before = self.tolerance();
        self.role = role;
        if self.tolerance() != before {
            let options = std::mem::take(&mut self.solver.options);
            self.solver.options = options.tolerance(self.tolerance());
            self.solver.adjoint = None;
        }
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
            if this.role != Role::Preconditioner || !this.solver.options.is_embedded {
                return this.solve(
                    if transposed {
                        Operation::Transpose
                    } else {
                        Operation::Plain
                    },
                    r,
                    z,
                );
            }
            this.solver.begin()?;
            if !transposed || this.is_symmetric() {
                return this.solver.preconditioner.as_mut().apply(r, z);
            }
            let adjoint = this
                .adjoint
                .take()
                .map_or_else(|| this.made_adjoint(), Ok)?;
            let adjoint = this.adjoint.insert(adjoint);
            conjugated(T::IS_COMPLEX, (r, z), &mut |r, z| adjoint.apply(r, z))
        })(self, transposed, r, z)
    }

    fn solve(&mut self, operation: Operation, r: &[T], z: &mut [T]) -> Result<()> {
        if matches!(self.role, Role::StandIn(_)) {
            self.factor_if_cheaper()?;
        }
        z.fill(T::zero());
        let solver = &mut self.solver;
        let report = (solver.solve_single(operation, r, z)).or_else(Error::into_report)?;
        self.spent +=
            report.iterations as f64 * cost::of_iteration(&solver.rung.0, &solver.hierarchy);
        let is_at_floor = report.attainable_tolerance.is_some();
        let is_cut_short =
            report.stop_reason == StopReason::MaxIterations && solver.options.has_other_limits();
        match self.role {
            Role::Preconditioner | Role::StandIn(_) if is_at_floor || is_cut_short => Ok(()),
            _ => report.into_result().map(drop),
        }
    }

    /// Nobody says how many solves will follow, so the matrix is factored once they have cost as much as that.
    fn factor_if_cheaper(&mut self) -> Result<()> {
        let (solver, spent) = (&mut self.solver, self.spent);
        if solver.rung.0.preconditioner != PreconditionerKind::Direct
            && let Some((plan, _)) =
                (solver.ladder()).direct_if(Effort::Analysis, &|direct| direct < spent)
        {
            (self.spent, self.adjoint, solver.adjoint) = (0.0, None, None);
            let reason = "the solves so far have cost more than a factorisation";
            solver.move_to(Some((plan, reason.into())))?;
        }
        Ok(())
    }

    /// Whether B = Bᵀ. One that is not linear has no transpose, and serves for Aᵀ = A as it is.
    fn is_symmetric(&mut self) -> bool {
        let plan = self.solver.rung.0;

        matches!(
            plan.preconditioner,
            PreconditionerKind::None | PreconditionerKind::Jacobi
        ) || self
            .solver
            .system()
            .operator()
            .symmetry()
            .is_some_and(Symmetry::is_symmetric)
            && (plan.keeps_symmetry() || !self.solver.preconditioner.as_mut().is_linear())
    }

    fn made_adjoint(&self) -> Result<BoxedPreconditioner<T>> {
        Ok(match &self.solver.preconditioner {
            Built::Multigrid(cycle) => Box::new(cycle.adjoint()?),
            Built::AuxiliarySpace(spaces) => Box::new(spaces.adjoint()?),
            Built::Direct(direct) => Box::new(direct.adjoint()),
            Built::Other(_) | Built::Missing => {
                return Err(Error::Unsupported(format!(
                    "the {} preconditioner has no transpose",
                    self.solver.rung.0.preconditioner
                )));
            }
        })
    }
}

/// What it does, and on which levels.
impl<T: Scalar> fmt::Display for Embedded<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (
            Solver {
                options,
                hierarchy,
                preconditioner,
                ..
            },
            plan,
        ) = (&self.solver, self.solver.plan());
        match self.role {
            Role::Preconditioner if options.is_embedded => {
                writeln!(f, "{}", plan.describe_preconditioner())?
            }
            _ => writeln!(f, "a solve to {:.0e} by {plan}", self.tolerance())?,
        }
        if matches!(self.role, Role::StandIn(_)) {
            writeln!(
                f,
                "it stands in for what could mislead a method; if its own KSP is flexible, such as fgmres, less will do"
            )?;
        }
        write!(f, "{}", hierarchy.section(0, plan.levels - 1))?;
        if let Built::AuxiliarySpace(spaces) = preconditioner
            && let [component, .., gradients] = spaces.nodal_levels()
        {
            write!(
                f,
                "\nfor the gradients:\n{gradients}\nfor the first component of the vector fields:\n{component}"
            )?;
        }
        Ok(())
    }
}
