//! What the one-call solver tries first, and what next: each rung costs more and fails less often.

use super::accuracy::Demand;
use super::direct_offer::RISKED_SHARE;
use super::levels::can_factor;
use super::{Levels, Options, Plan, PreconditionerKind, contraction, cost, levels};
use crate::error::Result;
use crate::factor::Ilu;
use crate::krylov::{DEFAULT_RESTART, Method};
use crate::level::{Effort, Level};
use crate::multilevel::{Hierarchy, Precision};
use crate::scalar::Scalar;
use crate::smoother::SmootherKind;
use crate::sparse::{Matrix, Symmetry};

/// A step of the solver's work costs more than a pair of sweeps, so it pays to make several.
const SWEEPS: usize = 3;
/// Aggregated levels are limited by their coarse spaces, which a third sweep does not mend.
const ALGEBRAIC_SWEEPS: usize = 2;
/// Beyond the cache, and where the levels shrink as fast as in 3D, twice the sweeps on each coarser level cost
/// less than the iterations that they save.
const VARIABLE_FROM: usize = 1 << 18;
const VARIABLE_RATIO: usize = 6;
/// With fewer levels a W-cycle gains little, and with more its many visits wait for messages. It may read so many
/// times the entries of the finest level.
const W_LEVELS: std::ops::RangeInclusive<usize> = 4..=6;
const W_WORK: f64 = 1.8;

/// The iterations that a rung is hoped to need, and those that show whether it works.
const HOPED_ITERATIONS: f64 = 40.0;
const TRIAL_ITERATIONS: f64 = 20.0;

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

    pub fn allows(&self, bytes: usize) -> bool {
        self.options.allows(self.hierarchy.finest(), bytes)
    }

    /// The first plan, on all levels, and why.
    pub fn first(&self) -> Rung {
        let (hierarchy, options) = (self.hierarchy, self.options);
        let has_one_level = hierarchy.levels().len() == 1 && hierarchy.coarsest.is_direct();
        let kind = options
            .preconditioner
            .unwrap_or(if options.takes_auxiliary_spaces() {
                PreconditionerKind::AuxiliarySpace
            } else if hierarchy.is_matched() {
                PreconditionerKind::Wave
            } else if has_one_level
                && !options.describes_cycle()
                && !hierarchy.finest().is_distributed()
            {
                PreconditionerKind::Direct
            } else {
                PreconditionerKind::V
            });
        let plan = match kind {
            PreconditionerKind::Direct => self.direct_plan(
                self.cheapest_direct(Effort::Analysis, &|_| true)
                    .map_or(Precision::Double, |cheapest| cheapest.0),
            ),
            kind if kind.is_multilevel() => self.multigrid(kind),
            PreconditionerKind::AuxiliarySpace => Plan {
                precision: options.precision.unwrap_or(Precision::Mixed),
                ..Plan::textbook(kind, hierarchy, options)
            },
            kind => Plan::textbook(kind, hierarchy, options),
        };
        let (method, mut reason) = self.method(&plan);
        if options.preconditioner.is_none() && kind == PreconditionerKind::Direct {
            reason = "the matrix is too small to coarsen, or does not coarsen".into();
        }
        (self.with_method(plan, method), reason)
    }

    /// A cycle on all levels, with the sweeps and precision that suit them. Its method is yet to be chosen.
    pub fn multigrid(&self, kind: PreconditionerKind) -> Plan {
        let (options, mut plan) = (
            self.options,
            Plan::textbook(kind, self.hierarchy, self.options),
        );
        let is_packed = plan
            .smoother
            .is_some_and(|kind| kind.properties().is_packed);
        plan.precision = options.precision.unwrap_or(if is_packed {
            Precision::Mixed
        } else {
            Precision::Double
        });
        if kind == PreconditionerKind::Wave {
            // A second sweep does harm on a level that barely carries the wave.
            plan.sweeps =
                options
                    .sweeps
                    .unwrap_or(if is_packed && plan.algebraic && plan.levels == 2 {
                        ALGEBRAIC_SWEEPS
                    } else {
                        1
                    });
        } else if options.preconditioner.is_none() && (is_packed || options.smoother.is_some()) {
            let sweeps = if plan.algebraic || plan.levels == 1 {
                ALGEBRAIC_SWEEPS
            } else {
                SWEEPS
            };
            plan.sweeps = options.sweeps.unwrap_or(sweeps);
            plan.nested_start = is_packed && plan.levels > 2 && !plan.algebraic;
            let size = |level: usize| self.hierarchy.levels()[level].total_unknowns();
            if plan.nested_start
                && options.sweeps.is_none()
                && size(0) >= VARIABLE_FROM.max(VARIABLE_RATIO * size(1))
            {
                plan.preconditioner = PreconditionerKind::VariableV;
            } else if options.is_embedded && is_packed && self.gains_from_w_cycle() {
                plan.preconditioner = PreconditionerKind::W;
            }
        }
        Plan {
            method: Method::Cg,
            ..plan
        }
    }

    /// Another library's iterations cost more than ours, so it pays to save some where the levels shrink fast.
    fn gains_from_w_cycle(&self) -> bool {
        let levels = self.hierarchy.levels();
        let entries = |level: &Level<T>| level.stored_entries().unwrap_or(0) as f64;
        let visited: f64 = levels
            .iter()
            .zip(0..)
            .map(|(level, k)| entries(level) * 2f64.powi(k))
            .sum();
        W_LEVELS.contains(&levels.len())
            && visited <= W_WORK * entries(&levels[0])
            && levels[0].operator().symmetry() != Some(Symmetry::General)
    }

    /// The cheapest method that the matrix and the plan's preconditioner allow, and why.
    pub fn method(&self, plan: &Plan) -> (Method, String) {
        if let Some(method) = self
            .options
            .method
            .or(self.options.restart.map(|_| Method::Gmres))
        {
            // SciPy's `cg` takes a matrix whose boundary rows have spoilt its symmetry.
            let is_general =
                || self.hierarchy.finest().operator().symmetry() == Some(Symmetry::General);
            if method == Method::Cg && self.options.demand == Demand::Residual && is_general() {
                return (Method::BiCgStab, "the matrix has no symmetry".into());
            }
            return (method, "as asked".into());
        }

        if !plan.keeps_symmetry() || plan.preconditioner == PreconditionerKind::None {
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
        let affordable = || match self.allows(2 * vector_bytes * DEFAULT_RESTART) {
            true => DEFAULT_RESTART,
            false => (self.options.budget(self.hierarchy.finest()) / (2 * vector_bytes)).max(10),
        };
        Plan {
            method,
            restart: (method == Method::Gmres)
                .then(|| self.options.restart.unwrap_or_else(affordable)),
            ..plan
        }
    }

    /// The plan with what the options leave to measurement: its smoother and its levels.
    pub fn measured(&self, (mut plan, mut reason): Rung) -> Result<Rung> {
        if !plan.preconditioner.has_measured_levels() {
            return Ok((plan, reason));
        }
        // On a small matrix of unknown origin, SIMD gains nothing and a stronger smoother may.
        if self.options.smoother.is_none()
            && !self.options.is_embedded
            && plan.algebraic
            && self.hierarchy.finest().unknowns() <= levels::SMALL
            && !self.hierarchy.finest().is_distributed()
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
        if plan.levels > 2
            && self.levels() == Levels::Auto
            && levels::are_worth_measuring(&plan, self.hierarchy)
        {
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

    /// The work of a rung, if all goes well.
    pub fn hoped_work(&self, plan: &Plan) -> f64 {
        cost::of_setup(plan, self.hierarchy)
            + HOPED_ITERATIONS * cost::of_iteration(plan, self.hierarchy)
    }

    /// Whether what has been `spent`, and trying this rung in vain, would be little beside a direct solve.
    pub fn may_risk(&self, plan: &Plan, spent: f64) -> bool {
        let risked = spent
            + cost::of_setup(plan, self.hierarchy)
            + TRIAL_ITERATIONS * cost::of_iteration(plan, self.hierarchy);
        self.direct_if(Effort::Outline, &|direct| risked > RISKED_SHARE * direct)
            .is_none()
    }

    /// The plan to try after `failed`: the next rung, or a direct solve. If that `ran`, its set-up worked.
    pub fn after(&self, failed: &Plan, ran: bool, spent: f64) -> Option<Rung> {
        if failed.preconditioner == PreconditionerKind::Direct {
            let is_open =
                ran && failed.precision == Precision::Mixed && self.options.precision.is_none();
            let double = is_open.then(|| {
                (
                    self.direct_plan(Precision::Double),
                    "single precision does not suffice".into(),
                )
            });
            return double.or_else(|| self.next(failed, ran));
        }
        let next = self.next(failed, ran);
        if next
            .as_ref()
            .is_some_and(|rung| self.may_risk(&rung.0, spent))
        {
            return next;
        }
        let reason = if next.is_some() {
            "a factorisation is predicted to cost less than further attempts"
        } else {
            "no iterative method worked, and a factorisation fits the memory budget"
        };
        self.direct_if(Effort::Analysis, &|_| true)
            .map(|(plan, _)| (plan, reason.into()))
            .or(next)
    }

    /// The next iterative plan that the options leave.
    fn next(&self, failed: &Plan, ran: bool) -> Option<Rung> {
        let (hierarchy, options) = (self.hierarchy, self.options);
        let robust = |plan: Plan| self.with_method(plan, options.method.unwrap_or(Method::Gmres));
        let alone = |kind| robust(Plan::textbook(kind, hierarchy, options));
        let is_free = options.leaves_preconditioner_open();
        let finest = hierarchy.finest();

        if ran && robust(*failed).method != failed.method {
            return Some((
                robust(*failed),
                format!("GMRES converges where {} may not", failed.method),
            ));
        }
        if failed.preconditioner == PreconditionerKind::Wave {
            let is_open =
                options.smoother.is_none() && failed.smoother != Some(SmootherKind::Gmres);
            return is_open.then(|| {
                (
                    self.with_smoother(*failed, SmootherKind::Gmres),
                    "GMRES cannot diverge as a smoother".into(),
                )
            });
        }
        if failed.levels > 2
            && self.levels() == Levels::Auto
            && ran
            && can_factor(
                &hierarchy.levels()[failed.levels - 2],
                options.budget(finest),
            )
        {
            let plan = failed.on_levels(hierarchy, failed.levels - 1);
            return Some((
                plan,
                "a finer coarsest level leaves less to the smoother".into(),
            ));
        }

        let fits = |fill: f64| {
            let bytes = |a: &Matrix<T>| a.nonzeros() as f64 * fill * (size_of::<T>() + 4) as f64;
            finest
                .matrix()
                .is_some_and(|a| self.allows(bytes(a) as usize))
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
        let has_factored = failed.smoother.is_some() && failed.levels == 1;
        (is_free
            && !has_factored
            && finest.is_distributed()
            && hierarchy.coarsest.is_direct()
            && can_factor(finest, options.budget(finest)))
        .then(|| {
            (
                alone(PreconditionerKind::V).on_levels(hierarchy, 1),
                "the matrix is small enough for each rank to factor".into(),
            )
        })
    }
}
