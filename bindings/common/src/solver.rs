//! The one-call solver for matrices and vectors of either scalar type.

use std::ops::ControlFlow;
use std::sync::{Mutex, MutexGuard, TryLockError};
use std::time::{Duration, Instant};

use krylov_mg::settings::Request;
use krylov_mg::{
    Attempt, Complex64, Error, Identity, Operation, Plan, Progress, Report, Result, Solver,
    settings,
};

use crate::any::needs_complex_vectors;
use crate::{
    Any, AnyHierarchy, AnyMatrix, AnyOperator, Callback, Communicator, Number, Settings, Values,
    Vectors, either, map_either,
};

/// What is called after each iteration.
pub type Monitor<'a> = &'a mut dyn FnMut(Step) -> ControlFlow<()>;

/// One iteration.
#[derive(Debug)]
pub struct Step<'a> {
    /// Its right-hand side.
    pub column: usize,
    /// How far that has come.
    pub progress: Progress,
    /// The iterate, if it was asked for and the method has formed it.
    pub x: Option<Values<'a>>,
}

impl From<Progress> for Step<'_> {
    fn from(progress: Progress) -> Self {
        Self {
            column: 0,
            progress,
            x: None,
        }
    }
}

/// What is asked of a solve.
#[derive(Clone, Copy, Debug)]
pub enum Task {
    /// Ax = b.
    One,
    /// The same, with the iterates for the monitor.
    Observed,
    /// Any number of columns.
    Many(Operation),
}

/// All that there is to tell about one solve, converged or not.
#[derive(Debug)]
pub struct Outcome {
    /// For each column, the sum of all attempts.
    pub reports: Vec<Report>,
    /// The plan that it ended with.
    pub plan: Plan,
    /// The plans that it tried.
    pub attempts: Vec<Attempt>,
    /// The time spent setting up since the solver was made or refreshed.
    pub setup_time: Duration,
    /// The time of this solve, less any set-up within it.
    pub solve_time: Duration,
}

impl Outcome {
    /// The report that stands for all columns: that of the worst, with the most iterations and the largest
    /// errors of any.
    pub fn worst(&self) -> Option<Report> {
        let badness = |report: &&Report| (!report.converged(), report.relative_residual.to_bits());
        let mut worst = self.reports.iter().max_by_key(badness)?.clone();
        worst.iterations = self.reports.iter().map(|report| report.iterations).max()?;
        let largest =
            |of: fn(&Report) -> Option<f64>| self.reports.iter().filter_map(of).reduce(f64::max);
        worst.error_estimate = largest(|report| report.error_estimate);
        worst.backward_error = largest(|report| report.backward_error);
        Some(worst)
    }
}

/// A [`Solver`]. A call made while another is running fails and does not wait, because it may come
/// from that call's own monitor.
#[derive(Debug)]
pub struct AnySolver {
    state: Mutex<State>,
    settings: Settings,
}

#[derive(Debug)]
struct State {
    solver: Any<Solver<f64>, Solver<Complex64>>,
    /// For a real solver, once it has met a complex right-hand side.
    complex_twin: Option<Solver<Complex64>>,
    /// What is solved with, if that is not what the preconditioner was made from.
    operator: Option<AnyOperator>,
    /// Present if the solver makes no preconditioner: the caller's, or none.
    own: Option<Option<Callback>>,
}

impl AnySolver {
    /// Sets up for the finest matrix of a hierarchy.
    pub fn new(hierarchy: &AnyHierarchy, settings: &Settings) -> Result<Self> {
        let options = settings.options();
        Ok(Self::of(
            map_either!(hierarchy, |levels| Solver::with_hierarchy(levels, options)?),
            None,
            None,
            settings,
        ))
    }

    /// Solves with the caller's preconditioner, or with none.
    pub fn with_preconditioner(
        a: AnyOperator,
        preconditioner: Option<Callback>,
        settings: &Settings,
    ) -> Result<Self> {
        settings
            .communicator
            .refuse("a solver with a preconditioner of your own")?;
        let solver = if a.is_complex() || preconditioner.as_ref().is_some_and(|own| own.is_complex)
        {
            Any::Complex(preconditioned(&a, &preconditioner, settings)?)
        } else {
            Any::Real(preconditioned(&a, &preconditioner, settings)?)
        };
        Ok(Self::of(solver, Some(a), Some(preconditioner), settings))
    }

    fn of(
        solver: Any<Solver<f64>, Solver<Complex64>>,
        operator: Option<AnyOperator>,
        own: Option<Option<Callback>>,
        settings: &Settings,
    ) -> Self {
        Self {
            state: Mutex::new(State {
                solver,
                complex_twin: None,
                operator,
                own,
            }),
            settings: settings.clone(),
        }
    }

    fn lock(&self) -> Result<MutexGuard<'_, State>> {
        self.state.try_lock().map_err(|error| {
            Error::custom(match error {
                TryLockError::WouldBlock => "the solver is in use by a call that has not returned",
                TryLockError::Poisoned(_) => "an internal error has left this solver unusable",
            })
        })
    }

    /// The same solver in complex arithmetic, for a `new` matrix if there is one.
    fn complex_form(&self, state: &State, new: Option<&AnyMatrix>) -> Result<Solver<Complex64>> {
        if let (Some(a), Some(own)) = (&state.operator, &state.own) {
            return preconditioned(a, own, &self.settings);
        }
        let mut given = either!(&state.solver, |solver| settings::given_levels(solver)
            .to_complex()?);
        if let Some(a) = new {
            given = given.refreshed(&a.to_complex())?;
        }
        let mut solver = Solver::with_hierarchy(&given, self.settings.options())?;
        if let (Some(a), None) = (&state.operator, new) {
            solver.set_operator(a.typed()?)?;
        }
        Ok(solver)
    }

    /// Solves with `a` from now on, and keeps the preconditioner. A complex one makes a real solver complex.
    pub fn set_operator(&self, a: AnyOperator) -> Result<()> {
        self.communicator()
            .refuse("a second matrix to solve with")?;
        let state = &mut *self.lock()?;
        if a.is_complex() && !state.solver.is_complex() {
            state.solver = Any::Complex(
                state
                    .complex_twin
                    .take()
                    .map_or_else(|| self.complex_form(state, None), Ok)?,
            );
        }
        either!(&mut state.solver, |solver| solver
            .set_operator(a.typed()?)?);
        state
            .complex_twin
            .iter_mut()
            .try_for_each(|twin| twin.set_operator(a.typed()?))?;
        state.operator = Some(a);
        Ok(())
    }

    /// The ranks of its settings.
    pub fn communicator(&self) -> &Communicator {
        &self.settings.communicator
    }

    /// Whether it needs complex vectors.
    pub fn is_complex(&self) -> Result<bool> {
        Ok(self.lock()?.solver.is_complex())
    }

    /// The length of its vectors.
    pub fn unknowns(&self) -> Result<usize> {
        Ok(either!(&self.lock()?.solver, |solver| solver
            .hierarchy()
            .finest()
            .unknowns()))
    }

    /// The plan that the next solve begins with.
    pub fn plan(&self) -> Result<Plan> {
        Ok(either!(&self.lock()?.solver, |solver| solver.plan()))
    }

    /// The same with its parts, in lines of text.
    pub fn plan_tree(&self) -> Result<String> {
        Ok(either!(&self.lock()?.solver, |solver| solver.plan_tree()).to_string())
    }

    /// Takes a new matrix of the same size. A complex one makes a real solver complex.
    pub fn refresh(&self, a: &AnyMatrix) -> Result<()> {
        if self.lock()?.own.is_some() {
            return self.set_operator(AnyOperator::Matrix(a.clone()));
        }
        let (state, a) = (&mut *self.lock()?, &self.communicator().common(a));
        match (&mut state.solver, a) {
            (Any::Real(solver), Any::Real(a)) => solver.refresh(a)?,
            (Any::Complex(solver), a) => solver.refresh(&a.to_complex())?,
            (Any::Real(_), Any::Complex(_)) => {
                state.solver = Any::Complex(self.complex_form(state, Some(a))?)
            }
        }
        state.operator = None;
        // A twin that is not refreshed here is made anew when it is next needed.
        let is_needed = !state.solver.is_complex();
        state
            .complex_twin
            .take_if(|twin| !is_needed || twin.refresh(&a.to_complex()).is_err());
        Ok(())
    }

    /// Solves from the x given. Not converging is an outcome, for the binding to signal.
    pub fn solve(&self, task: Task, vectors: Vectors, monitor: Monitor) -> Result<Outcome> {
        let state = &mut *self.lock()?;
        // One rank's monitor stops all.
        let monitor: Monitor = &mut |step| {
            if self.communicator().any(monitor(step).is_break()) {
                ControlFlow::Break(())
            } else {
                ControlFlow::Continue(())
            }
        };
        match (&mut state.solver, vectors) {
            (Any::Real(solver), Any::Real(vectors)) => run(solver, task, vectors, monitor),
            (Any::Complex(solver), Any::Complex(vectors)) => run(solver, task, vectors, monitor),
            (Any::Real(solver), Any::Complex(vectors)) => {
                let earlier = solver.setup_time();
                let twin = state
                    .complex_twin
                    .take()
                    .map_or_else(|| self.complex_form(state, None), Ok)?;
                let mut outcome = run(state.complex_twin.insert(twin), task, vectors, monitor)?;
                outcome.setup_time += earlier;
                Ok(outcome)
            }
            (Any::Complex(_), Any::Real(_)) => Err(needs_complex_vectors("solver")),
        }
    }
}

fn preconditioned<T: Number>(
    a: &AnyOperator,
    own: &Option<Callback>,
    settings: &Settings,
) -> Result<Solver<T>> {
    match own {
        Some(own) => Solver::with_preconditioner(a.typed()?, own.clone(), settings.options()),
        None => Solver::with_preconditioner(a.typed()?, Identity, settings.options()),
    }
}

fn run<T: Number>(
    solver: &mut Solver<T>,
    task: Task,
    (b, x): (&[T], &mut [T]),
    monitor: Monitor,
) -> Result<Outcome> {
    let (start, earlier_setup) = (Instant::now(), solver.setup_time());
    let request = match task {
        Task::One | Task::Observed => Request::One(Operation::Plain),
        Task::Many(operation) => Request::Many(operation),
    };
    settings::solve(solver, request, (b, x), &mut |step| {
        let x = matches!(task, Task::Observed).then(step.x).flatten();
        monitor(Step {
            column: step.column,
            progress: step.progress,
            x: x.as_deref().map(T::values),
        })
    })?;
    let setup_time = solver.setup_time();
    Ok(Outcome {
        reports: solver.reports().to_vec(),
        plan: solver.plan(),
        attempts: solver.attempts().to_vec(),
        setup_time,
        solve_time: start.elapsed().saturating_sub(setup_time - earlier_setup),
    })
}
