//! What a solver holds, and its moves from one scheme to another.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::goal::Limits;
use super::iterates::Iterates;
use super::survey::Survey;
use crate::error::{Error, Result};
use crate::factor::Prediction;
use crate::kernel::{Recycler, vector};
use crate::krylov::{AnySolver, Brief, Method, Monitor, Placed, Stopping, SymmetricForm, Together};
use crate::level::Level;
use crate::operator::Preconditioner;
use crate::planner::{self, Attempt, Staleness, method};
use crate::report::Report;
use crate::scalar::Scalar;
use crate::scheme::{Built, Inverse, Plan, Scheme, Task};
use crate::sparse::Symmetry;
use crate::system::{Form, System};
use crate::tree::PlanTree;

pub(crate) struct Core<T: Scalar> {
    /// The task for the present matrix.
    pub(super) task: Arc<Task<T>>,
    pub(super) limits: Limits,
    /// What is solved with, if that is not the task's matrix.
    pub(super) operator: Option<System<T>>,
    pub(super) scheme: Scheme<T>,
    /// `None` if it was dropped to make room for one whose set-up has failed.
    pub(super) inverse: Option<Box<dyn Inverse<T>>>,
    pub(super) iteration: AnySolver<T>,
    pub(super) iterates: Iterates<T>,
    pub(super) attempts: Vec<Attempt>,
    /// The first of `attempts` that no solve has reported yet.
    pub(super) unreported: usize,
    /// If the last solve escalated in vain, the scheme that it began with.
    pub(super) before_failure: Option<Scheme<T>>,
    pub(super) staleness: Staleness,
    pub(super) survey: Survey<T>,
    /// Whether a refresh has failed half way.
    pub(super) is_torn: bool,
    pub(super) together: Option<(Plan, Together<T>)>,
    /// The solver for Aᴴ, and Bᴴ, once a matrix without symmetry has needed them.
    pub(super) adjoint: Option<Box<Self>>,
    pub(super) adjoint_inverse: Option<Box<dyn Inverse<T>>>,
    /// For each column of the last solve.
    pub(super) reports: Vec<Report>,
    pub setup_time: Duration,
    pub(super) recycler: Recycler,
}

type Solve<'a, T> =
    &'a mut dyn FnMut(&mut AnySolver<T>, Option<Placed<T>>, &mut dyn Preconditioner<T>);

impl<T: Scalar> Core<T> {
    pub fn new(task: Task<T>, limits: Limits) -> Result<Self> {
        let (start, mut attempts) = (Instant::now(), Vec::new());
        let built = planner::set_up(&task.prepared()?, &mut attempts)?;
        let mut core = Self::of(built, limits);
        (core.attempts, core.setup_time) = (attempts, start.elapsed());
        Ok(core)
    }

    pub(super) fn of((scheme, inverse): Built<T>, limits: Limits) -> Self {
        Self {
            task: scheme.task.clone(),
            limits,
            operator: None,
            iteration: scheme.plan.solver(),
            staleness: Staleness::new(&scheme),
            scheme,
            inverse: Some(inverse),
            iterates: Iterates::default(),
            attempts: Vec::new(),
            unreported: 0,
            before_failure: None,
            survey: Survey::default(),
            is_torn: false,
            together: None,
            adjoint: None,
            adjoint_inverse: None,
            reports: Vec::new(),
            setup_time: Duration::ZERO,
            recycler: Recycler::default(),
        }
    }

    /// The level whose system is solved.
    pub(super) fn solved(&self) -> &Level<T> {
        let callers = self.task.system.callers();
        self.operator.as_ref().unwrap_or(callers).finest()
    }

    pub(super) fn inverse(&mut self) -> &mut dyn Inverse<T> {
        (self.inverse.as_deref_mut()).expect("a solve begins by building what is missing")
    }

    /// The scheme's plan, with the precision in use now.
    pub(super) fn plan(&self) -> Plan {
        let mut plan = self.scheme.plan;
        if let Some(inverse) = &self.inverse {
            plan.precision = inverse.precision();
        }
        plan
    }

    pub(super) fn tree(&self) -> PlanTree {
        let plan = self.plan();
        let mut root = PlanTree::new(plan.preconditioner.name(), plan.to_string());
        match self.inverse.as_ref().map(|inverse| inverse.tree()) {
            Some(own) if self.scheme.properties().is_given => {
                root = root.with("preconditioner", own)
            }
            built => root.parts = built.map_or(Vec::new(), |built| built.parts),
        }
        root
    }

    pub(super) fn seems_singular(&self) -> bool {
        match self.inverse.as_ref().and_then(|inverse| inverse.factors()) {
            Some(factors) => factors.is_singular(),
            None => self.scheme.has_singular_level(),
        }
    }

    pub fn prediction(&self) -> Option<Prediction> {
        Some(self.inverse.as_ref()?.factors()?.forecast().into())
    }

    /// Calls `solve` with the method, the matrix in the numbering to solve in, and the preconditioner for that.
    pub(super) fn in_solve(&mut self, solve: Solve<T>) {
        let (matrix, iteration) = (self.solved().matrix().cloned(), &mut self.iteration);
        let inverse = self.inverse.as_mut().expect("it has been built");
        let may_renumber = self.operator.is_none();
        inverse.in_solve(&self.scheme, may_renumber, &mut |renumbered, inner| {
            let placed = matrix.as_ref().map(|matrix| Placed { matrix, renumbered });
            solve(iteration, placed, inner);
        });
        self.scheme.plan = self.plan();
    }

    /// The way to the normal form of what is solved, if the scheme is for one.
    pub(super) fn form(&self) -> Option<&Form<T>> {
        let form = self.scheme.task.system.form()?;
        self.operator.is_none().then_some(form)
    }

    pub(super) fn symmetric_form(&self) -> Option<SymmetricForm> {
        self.form()
            .and_then(|_| self.scheme.task.system.symmetric_form())
    }

    /// Gives the fixed unknowns their values, unless a nested start will. The solve reports vectors that do not fit.
    pub(super) fn lift(&self, b: &[T], x: &mut [T]) {
        let Some(form) = self.form() else { return };
        let is_nested =
            self.scheme.plan.nested_start && self.solved().team().max(vector::largest(x)) == 0.0;
        if !is_nested && [b.len(), x.len()] == [form.unknowns(); 2] {
            form.lift(b, x);
        }
    }

    /// One solve by the present plan's Krylov method. Not converging is a report.
    pub(super) fn iterate(
        &mut self,
        (mut brief, stopping): (Brief, Stopping),
        (b, x): (&[T], &mut [T]),
        monitor: Monitor<T>,
    ) -> Result<Report> {
        let (operator, mut outcome) = (self.solved().operator.clone(), None);
        brief.symmetric_form = self.symmetric_form();
        self.lift(b, x);
        self.iteration.brief(brief);
        self.in_solve(&mut |method, placed, inverse| {
            outcome = Some(match placed {
                Some(a) => method.solve_matrix(stopping, (a, None, inverse), (b, x), monitor),
                None => method.solve(stopping, (&*operator, inverse), (b, x), monitor),
            });
        });
        let outcome = outcome.expect("it has been run");
        outcome.or_else(Error::into_report)
    }

    /// Forgets what the last call has reported.
    pub(super) fn begin(&mut self) -> Result<()> {
        self.attempts.drain(..std::mem::take(&mut self.unreported));
        self.reports.clear();
        if self.is_torn {
            self.renew()?;
            self.is_torn = false;
        }
        self.make_ready()
    }

    /// Goes back to the scheme from before a solve that escalated in vain, and builds what is missing.
    pub(super) fn make_ready(&mut self) -> Result<()> {
        let scheme = self.before_failure.take();
        self.move_to(scheme)?;
        // A set-up that has failed or was interrupted leaves none.
        if self.inverse.is_none() {
            self.take((self.scheme.clone(), self.scheme.build()?));
        }
        self.fit_method();
        Ok(())
    }

    /// Sets up `scheme`, or the first after it that can be set up, and says whether there was one.
    pub(super) fn move_to(&mut self, scheme: Option<Scheme<T>>) -> Result<bool> {
        let Some(scheme) = scheme else {
            return Ok(false);
        };
        let mut present = self.scheme.plan;
        (present.method, present.restart) = (scheme.plan.method, scheme.plan.restart);
        let is_same = scheme.plan == present && Arc::ptr_eq(&scheme.task, &self.scheme.task);
        // An inverse that is not kept is dropped now, to make room for the next.
        let kept = self.inverse.take().filter(|_| is_same);
        self.iteration = self.scheme.plan.solver();
        let start = Instant::now();
        let built = match kept {
            Some(inverse) => Ok((scheme, inverse)),
            None => planner::build_from(scheme, &mut self.attempts),
        };
        self.setup_time += start.elapsed();
        match built {
            Err(Error::Interrupted) => Err(Error::Interrupted),
            built => Ok(built.map(|built| self.take(built)).is_ok()),
        }
    }

    /// Coarsens and plans again, for the present matrix.
    pub(super) fn renew(&mut self) -> Result<()> {
        let start = Instant::now();
        (self.inverse, self.together, self.staleness.is_inherited) = (None, None, false);
        let built = planner::set_up(&self.task, &mut self.attempts)?;
        (self.staleness, self.before_failure) = (Staleness::new(&built.0), None);
        self.take(built);
        self.setup_time += start.elapsed();
        Ok(())
    }

    pub(super) fn take(&mut self, (scheme, inverse): Built<T>) {
        if scheme.plan != self.scheme.plan {
            self.iteration = scheme.plan.solver();
        }
        (self.scheme, self.inverse, self.adjoint_inverse) = (scheme, Some(inverse), None);
        self.fit_method();
    }

    /// Leaves conjugate gradients if what is solved lacks the symmetry that they were chosen for.
    fn fit_method(&mut self) {
        if self.scheme.plan.method != Method::Cg || self.task.wish.method.is_some() {
            return;
        }
        let is_alike = |operator: &System<T>| {
            let callers = self.task.system.callers();
            let symmetries = operator.symmetry().zip(callers.symmetry());
            symmetries.is_some_and(|(own, other)| own.common(other) != Symmetry::General)
        };
        let method = match &self.operator {
            Some(operator) if !is_alike(operator) => Method::Gmres,
            _ if self.staleness.is_inherited => method::cheapest(&self.scheme).0,
            _ => Method::Cg,
        };
        if method != Method::Cg {
            self.scheme = method::under(self.scheme.clone(), method);
            self.iteration = self.scheme.plan.solver();
        }
    }
}
