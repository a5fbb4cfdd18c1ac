//! The three things that a way to invert consists of: a family proposes a scheme, which is built into an inverse.

use std::sync::Arc;

use super::cost::Cost;
use super::{Host, Levels, Plan, PreconditionerKind, Wish};
use crate::error::{Error, Result};
use crate::factor::Factors;
use crate::kernel::Buffer;
use crate::krylov::Method;
use crate::level::Effort;
use crate::multilevel::{Hierarchy, Precision};
use crate::operator::{BoxedPreconditioner, Preconditioner};
use crate::scalar::Scalar;
use crate::sparse::Renumbered;
use crate::system::System;

/// What a family is asked for: a system, the caller's wish for a method, and the host's resources.
#[derive(Clone)]
pub(crate) struct Task<T: Scalar> {
    pub system: System<T>,
    pub wish: Wish,
    pub host: Host,
    /// Plans and builds the inverse for a part of the system.
    pub planner: fn(Self) -> Result<Built<T>>,
}

/// One way to invert. The defaults suit a preconditioner that is only taken by name and has no levels.
pub(crate) trait Family<T: Scalar> {
    fn properties(&self, kind: PreconditionerKind) -> Properties;

    /// The preconditioner of a plan, in words.
    fn describe(&self, plan: &Plan) -> String;

    /// Whether it takes a task that names no preconditioner, with this `kind` of its own.
    fn recognises(&self, _kind: PreconditionerKind, _task: &Task<T>) -> Result<bool> {
        Ok(false)
    }

    /// Whether a comparison shows it, though it is made for one kind of problem.
    fn suits(&self, _task: &Task<T>) -> Result<bool> {
        Ok(false)
    }

    /// A further hint that would let it take the task.
    fn advice(&self, _task: &Task<T>) -> Option<&'static str> {
        None
    }

    /// What it expects to cost, before anything is set up. Without a forecast it is tried in any case.
    fn forecast(&self, _task: &Arc<Task<T>>) -> Result<Option<Forecast>> {
        Ok(None)
    }

    /// A scheme that is sure to work, if it fits and its work `pays`. Whenever some work pays, less must pay too.
    fn offer(&self, _: &Arc<Task<T>>, _: Effort, _pays: &dyn Fn(f64) -> bool) -> Option<Offer<T>> {
        None
    }

    /// The levels that its schemes choose from, `wanted` ones or more.
    fn levels(&self, task: &Task<T>, _wanted: Levels) -> Result<Hierarchy<T>> {
        Ok(task.system.levels.clone())
    }

    /// Completes a [new](Scheme::new) scheme on all its levels, as the wish describes it or else as in the textbook.
    fn textbook(&self, scheme: Scheme<T>) -> Result<Scheme<T>> {
        Ok(scheme)
    }

    /// Its best scheme for the task. The planner chooses the Krylov method.
    fn propose(&self, kind: PreconditionerKind, task: &Arc<Task<T>>) -> Result<Scheme<T>> {
        self.textbook(Scheme::new(kind, task, self.levels(task, task.levels())?))
    }

    /// Why a scheme needs GMRES, though it is as symmetric as the matrix.
    fn objection_to_cg(&self, scheme: &Scheme<T>) -> Option<&'static str> {
        // Rounding takes b out of the range of a singular A, and then only GMRES stays at the least residual.
        scheme
            .has_singular_level()
            .then_some("the coarsest level is singular")
    }

    fn cost(&self, scheme: &Scheme<T>) -> Cost {
        Cost::pointwise(scheme.task.finest())
    }

    /// The levels that a scheme's cycle runs on.
    fn cycled(&self, scheme: &Scheme<T>) -> Result<Hierarchy<T>> {
        scheme.levels.truncated(scheme.plan.levels)
    }

    fn build(&self, scheme: &Scheme<T>) -> Result<Box<dyn Inverse<T>>>;

    /// The scheme's levels for the new matrix of a `task`; `None` if that needs other transfers.
    fn refreshed(&self, _scheme: &Scheme<T>, task: &Task<T>) -> Result<Option<Hierarchy<T>>> {
        Ok(Some(task.system.levels.clone()))
    }

    /// A scheme that costs more and fails less often. If the `failed` one `ran`, its set-up worked.
    fn stronger(&self, _failed: &Scheme<T>, _ran: bool) -> Option<Scheme<T>> {
        None
    }
}

/// The facts about a preconditioner that plans rely on.
#[derive(Clone, Copy, Default)]
pub(crate) struct Properties {
    /// Whether it has levels and a smoother.
    pub is_multilevel: bool,
    /// Whether it factors the whole matrix.
    pub is_direct: bool,
    /// Whether it is a diagonal matrix.
    pub is_pointwise: bool,
    /// Whether it is the caller's, and so cannot be built again.
    pub is_given: bool,
    /// Whether it coarsens inside, so that a set-up for an earlier matrix may no longer suit.
    pub coarsens: bool,
    /// Whether it is as symmetric as the matrix, if its smoother allows that.
    pub keeps_symmetry: bool,
    /// Whether it runs on several ranks.
    pub is_distributed: bool,
    /// Whether several columns cost it less together than one by one.
    pub has_batches: bool,
}

/// What a family expects of a system that it has not set up for.
pub(crate) struct Forecast {
    pub setup: f64,
    pub iteration: f64,
    /// The iterations for eight digits; infinite if it will not work.
    pub iterations: f64,
    /// Why a direct solve would be taken instead.
    pub objection: &'static str,
}

/// A direct solve, with the work of each solve once it is set up.
pub(crate) struct Offer<T: Scalar> {
    pub scheme: Scheme<T>,
    pub solving: f64,
}

/// A plan for a task, with all that it needs to be built.
#[derive(Clone)]
pub(crate) struct Scheme<T: Scalar> {
    pub task: Arc<Task<T>>,
    pub plan: Plan,
    /// The levels that the plan and its remedies choose from.
    pub levels: Hierarchy<T>,
    /// Why it is tried.
    pub reason: String,
}

impl<T: Scalar> Scheme<T> {
    /// GMRES with a preconditioner on the finest level alone, in double precision.
    pub fn new(kind: PreconditionerKind, task: &Arc<Task<T>>, levels: Hierarchy<T>) -> Self {
        let plan = Plan {
            method: Method::Gmres,
            restart: task.wish.restart,
            preconditioner: kind,
            smoother: None,
            sweeps: 0,
            damping: task.wish.damping.unwrap_or(1.0),
            levels: 1,
            coarsest_unknowns: levels.finest().total_unknowns(),
            algebraic: false,
            precision: Precision::Double,
            nested_start: false,
            is_one_sided: false,
        };
        Self {
            task: task.clone(),
            plan,
            levels,
            reason: String::new(),
        }
    }

    pub fn because(self, reason: impl Into<String>) -> Self {
        let reason = reason.into();
        Self { reason, ..self }
    }

    pub fn in_precision(mut self, precision: Precision) -> Self {
        self.plan.precision = precision;
        self
    }

    pub fn family(&self) -> &'static dyn Family<T> {
        self.plan.preconditioner.family()
    }

    pub fn properties(&self) -> Properties {
        self.plan.preconditioner.properties()
    }

    pub fn cost(&self) -> Cost {
        self.family().cost(self)
    }

    /// The work of one iteration of its Krylov method.
    pub fn iteration_work(&self) -> f64 {
        let finest = self.task.finest();
        self.cost().of_iteration(self.plan.method, finest)
    }

    /// The levels that its plan uses.
    pub fn used_levels(&self) -> Hierarchy<T> {
        self.levels.section(0, self.plan.levels - 1)
    }

    /// Whether its cycle factors the coarsest level, and that is singular.
    pub fn has_singular_level(&self) -> bool {
        let coarsest = &self.levels.levels()[self.plan.levels - 1];
        self.plan.smoother.is_some()
            && self.levels.coarsest.is_direct()
            && coarsest
                .factors_for(self.plan.precision == Precision::Mixed)
                .is_ok_and(|own| own.is_singular())
    }

    /// The same plan for the new matrix of a `task`, unless that needs other transfers.
    pub fn refreshed(&self, task: &Arc<Task<T>>) -> Result<Option<Self>> {
        if self.task.system.form().is_some() != task.system.form().is_some() {
            return Ok(None);
        }
        let levels = self.family().refreshed(self, task)?;
        Ok(levels.map(|levels| self.moved(task.clone(), levels)))
    }

    /// The same plan for Aᴴ.
    pub fn adjoint(&self) -> Result<Self> {
        let system = self.task.system.adjoint(&self.levels)?;
        let mut levels = system.levels.clone();
        if self.levels.finest().renumbered.is_some() {
            levels.renumber(None);
        }
        Ok(self.moved(Arc::new(self.task.on(system)), levels))
    }

    fn moved(&self, task: Arc<Task<T>>, levels: Hierarchy<T>) -> Self {
        let mut scheme = self.clone();
        (scheme.task, scheme.levels) = (task, levels);
        scheme
    }
}

/// A scheme, and what it has built.
pub(crate) type Built<T> = (Scheme<T>, Box<dyn Inverse<T>>);

/// What shows the error of an x.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Witness {
    /// Factors of the matrix itself: Br is the error.
    Factors,
    /// A cycle on a definite matrix: Br is the error, but for a modest factor.
    Cycle,
    /// B may miss a mode. A solve for a random right-hand side measures ‖A⁻¹‖, which bounds the error by the residual.
    Probe,
}

/// A solve, given its preconditioner, and the matrix in that one's numbering if that is not the caller's.
pub(crate) type Solve<'a, T> =
    &'a mut dyn FnMut(Option<&Renumbered<T>>, &mut dyn Preconditioner<T>);

/// The preconditioner B that a scheme has built. Its methods take that scheme again.
pub(crate) trait Inverse<T: Scalar>: Preconditioner<T> + Send {
    /// Runs a `solve`, which `may_renumber` if it is with the scheme's own matrix.
    fn in_solve(&mut self, _: &Scheme<T>, _may_renumber: bool, solve: Solve<T>) {
        let mut this = self;
        solve(None, &mut this);
    }

    /// The precision in use now.
    fn precision(&self) -> Precision {
        Precision::Double
    }

    /// The factors of the whole matrix, if it has them.
    fn factors(&self) -> Option<&Factors<T>> {
        None
    }

    fn witness(&self, _: &Scheme<T>) -> Witness {
        Witness::Probe
    }

    /// Weights for the rows, if the Euclidean norm of a residual would miss whole fields.
    fn weights(&self) -> Option<Arc<Buffer<f64>>> {
        None
    }

    /// Whether B turns rounding into large null vectors of A. They are no error, and BABr is without them.
    fn adds_null_vectors(&self) -> bool {
        false
    }

    /// Fails if it can see that no x meets the `tolerance` for b.
    fn check_source(&mut self, _b: &[T], _tolerance: f64) -> Result<()> {
        Ok(())
    }

    /// Moves to a [`refreshed`](Scheme::refreshed) scheme. Says whether it has, and need not be built anew.
    fn refresh(&mut self, scheme: &Scheme<T>) -> bool {
        scheme.properties().is_given
    }

    /// Bᴴ, in double precision unless it shares factors.
    fn adjoint(&self, scheme: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        const FOR_GIVEN: &str = "a preconditioner of your own serves for the adjoint only if the matrix is symmetric or Hermitian";
        let kind = scheme.plan.preconditioner;
        Err(Error::Unsupported(match scheme.properties().is_given {
            true => FOR_GIVEN.into(),
            false => format!("the {kind} preconditioner has no transpose"),
        }))
    }
}

impl<T: Scalar> Inverse<T> for BoxedPreconditioner<T> {}

/// The inverse that is no more than a preconditioner.
pub(super) fn plain<T: Scalar>(
    own: impl Preconditioner<T> + Send + 'static,
) -> Box<dyn Inverse<T>> {
    Box::new(Box::new(own) as BoxedPreconditioner<T>)
}
