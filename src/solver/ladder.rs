//! What the one-call solver tries first, and what next: each rung costs more and fails less often.

use super::levels::can_factor;
use super::{Levels, Options, Plan, PreconditionerKind, contraction, levels};
use crate::error::Result;
use crate::factor::Ilu;
use crate::krylov::{DEFAULT_RESTART, Method};
use crate::multilevel::{Hierarchy, Precision};
use crate::scalar::Scalar;
use crate::smoother::SmootherKind;
use crate::sparse::{Matrix, Symmetry};

/// A step of the solver's work costs more than a pair of sweeps, so it pays to make several.
const SWEEPS: usize = 3;
/// Aggregated levels are limited by their coarse spaces, which a third sweep does not mend.
const ALGEBRAIC_SWEEPS: usize = 2;

/// A plan, and why it is tried.
pub(crate) type Rung = (Plan, String);

pub(crate) struct Ladder<'a, T: Scalar> {
    pub hierarchy: &'a Hierarchy<T>,
    pub options: &'a Options,
}

impl<T: Scalar> Ladder<'_, T> {
    pub fn levels(&self) -> Levels {
        self.options.levels.unwrap_or(Levels::Auto)
    }

    /// The first plan, on all levels, and why.
    pub fn first(&self) -> Rung {
        let (hierarchy, options) = (self.hierarchy, self.options);
        let has_one_level = hierarchy.levels().len() == 1 && hierarchy.coarsest.is_direct();
        let preconditioner =
            options
                .preconditioner
                .unwrap_or(if has_one_level && !options.describes_cycle() {
                    PreconditionerKind::Direct
                } else {
                    PreconditionerKind::V
                });
        let mut plan = Plan::textbook(preconditioner, hierarchy, options);
        if preconditioner.is_multilevel() {
            let is_packed = plan
                .smoother
                .is_some_and(|kind| kind.properties().is_packed);
            plan.precision = options.precision.unwrap_or(if is_packed {
                Precision::Mixed
            } else {
                Precision::Double
            });
            if options.preconditioner.is_none() {
                let sweeps = if plan.algebraic {
                    ALGEBRAIC_SWEEPS
                } else {
                    SWEEPS
                };
                plan.sweeps = options.sweeps.unwrap_or(sweeps);
                plan.nested_start = is_packed && plan.levels > 2 && !plan.algebraic;
            }
        }
        let (method, mut reason) = self.method(&plan);
        if options.preconditioner.is_none() && preconditioner == PreconditionerKind::Direct {
            reason = "the matrix is too small to coarsen, or does not coarsen".into();
        }
        (self.with_method(plan, method), reason)
    }

    /// The cheapest method that the matrix and the plan's preconditioner allow, and why.
    pub fn method(&self, plan: &Plan) -> (Method, String) {
        if let Some(method) = self
            .options
            .method
            .or(self.options.restart.map(|_| Method::Gmres))
        {
            return (method, "as asked".into());
        }
        let keeps_symmetry = plan.preconditioner.keeps_symmetry()
            && plan
                .smoother
                .is_none_or(|kind| kind.properties().keeps_symmetry);
        if !keeps_symmetry || plan.preconditioner == PreconditionerKind::None {
            return (Method::Gmres, "GMRES takes any preconditioner".into());
        }
        // No b is exactly in the range, and the other methods drift away from the least residual.
        if plan.factors_singular(self.hierarchy) {
            return (Method::Gmres, "the coarsest level is singular".into());
        }
        match self.hierarchy.finest().operator().symmetry() {
            Some(Symmetry::General) | None => {
                // On a large system the basis of GMRES costs more than the iterations that it saves.
                let is_large = self.hierarchy.finest().total_unknowns() > levels::SMALL;
                let method = if is_large && self.options.preconditioner.is_none() {
                    Method::BiCgStab
                } else {
                    Method::Gmres
                };
                (method, "the matrix has no known symmetry".into())
            }
            Some(symmetry) => (Method::Cg, format!("the matrix is {symmetry}")),
        }
    }

    pub fn with_method(&self, plan: Plan, method: Method) -> Plan {
        let vector_bytes = self.hierarchy.finest().total_unknowns().max(1) * size_of::<T>();
        let affordable = (self.options.budget() / (2 * vector_bytes)).clamp(10, DEFAULT_RESTART);
        Plan {
            method,
            restart: (method == Method::Gmres).then(|| self.options.restart.unwrap_or(affordable)),
            ..plan
        }
    }

    /// The plan with what the options leave to measurement: its smoother and its levels.
    pub fn measured(&self, (mut plan, mut reason): Rung) -> Result<Rung> {
        // On a small matrix of unknown origin, SIMD gains nothing and a stronger smoother may.
        if self.options.smoother.is_none()
            && plan.algebraic
            && self.hierarchy.finest().unknowns() <= levels::SMALL
        {
            let factor = |plan: &Plan| contraction::of_cycle(plan, self.hierarchy, levels::STEPS);
            let rival = self.with_smoother(plan, SmootherKind::Ilu0);
            if let (Ok(own), Ok(rivals)) = (factor(&plan), factor(&rival))
                && rivals < own.min(levels::DOUBTFUL)
            {
                reason += &format!(
                    "; the cycle's factor measures {rivals:.2} with ilu0 and {own:.2} without"
                );
                plan = Plan {
                    sweeps: plan.sweeps,
                    ..rival
                };
            }
        }
        if plan.levels > 2 && self.levels() == Levels::Auto {
            let choice = levels::choose(&plan, self.hierarchy, self.options)?;
            reason += &format!(
                "; with {} levels the cycle's factor measures {:.2}",
                choice.levels, choice.factor
            );
            plan = plan.on_levels(self.hierarchy, choice.levels);
        }
        Ok((plan, reason))
    }

    /// The plan with a smoother that is not packed, and so gains nothing from single precision.
    fn with_smoother(&self, plan: Plan, smoother: SmootherKind) -> Plan {
        let (sweeps, precision) = (
            self.options.sweeps.unwrap_or(1),
            self.options.precision.unwrap_or(Precision::Double),
        );
        Plan {
            sweeps,
            precision,
            nested_start: false,
            ..plan
        }
        .with_smoother(smoother, self.options)
    }

    /// The plan to try if `slow` is slow. A restarted GMRES would only be slower than CG, unless a
    /// cycle on a matrix that is not Hermitian has made CG erratic.
    pub fn next_if_slow(&self, slow: &Plan) -> Option<Rung> {
        let next = self.next(slow, true)?;
        let is_hermitian = self
            .hierarchy
            .finest()
            .operator()
            .symmetry()
            .is_some_and(Symmetry::is_hermitian);
        let keeps_cg = slow.method == Method::Cg && (is_hermitian || slow.smoother.is_none());
        if keeps_cg && next.0.method != Method::Cg {
            self.next(&next.0, true)
        } else {
            Some(next)
        }
    }

    /// The plan to try after `failed`, if the options leave one. If that `ran`, its set-up worked.
    pub fn next(&self, failed: &Plan, ran: bool) -> Option<Rung> {
        let (hierarchy, options) = (self.hierarchy, self.options);
        let robust = |plan: Plan| self.with_method(plan, options.method.unwrap_or(Method::Gmres));
        let alone = |kind| robust(Plan::textbook(kind, hierarchy, options));
        let is_free = options.preconditioner.is_none() && !options.describes_cycle();
        let finest = hierarchy.finest();

        if ran && robust(*failed).method != failed.method {
            return Some((
                robust(*failed),
                format!("GMRES converges where {} may not", failed.method),
            ));
        }
        if failed.levels > 2
            && self.levels() == Levels::Auto
            && ran
            && can_factor(&hierarchy.levels()[failed.levels - 2], options.budget())
        {
            let plan = failed.on_levels(hierarchy, failed.levels - 1);
            return Some((
                plan,
                "a finer coarsest level leaves less to the smoother".into(),
            ));
        }
        let is_matrix = finest.matrix().is_some();
        let fits = |fill: f64| {
            let bytes = |a: &Matrix<T>| a.nonzeros() as f64 * fill * (size_of::<T>() + 4) as f64;
            finest
                .matrix()
                .is_some_and(|a| bytes(a) <= options.budget() as f64)
        };
        let stronger = match failed.smoother {
            _ if failed.levels == 1 || options.smoother.is_some() => None,
            Some(SmootherKind::Ilu) => None,
            Some(SmootherKind::Ilu0) => Some((SmootherKind::Ilu, Ilu::<T>::DEFAULT_FILL)),
            _ => Some((SmootherKind::Ilu0, 1.0)),
        };
        if let Some((smoother, _)) = stronger.filter(|&(_, fill)| fits(fill)) {
            return Some((
                robust(self.with_smoother(*failed, smoother)),
                format!("{smoother} is a stronger smoother"),
            ));
        }
        if is_free && failed.smoother.is_some() && fits(Ilu::<T>::DEFAULT_FILL) {
            return Some((
                alone(PreconditionerKind::Ilu),
                "multigrid does not suit this matrix".into(),
            ));
        }
        if is_free
            && is_matrix
            && failed.preconditioner != PreconditionerKind::Direct
            && can_factor(finest, options.budget())
        {
            return Some((
                alone(PreconditionerKind::Direct),
                "no iterative method worked, and sparse LU fits the memory budget".into(),
            ));
        }
        None
    }
}
