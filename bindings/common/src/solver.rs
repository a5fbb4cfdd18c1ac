//! The one-call solver for matrices and vectors of either scalar type.

use std::ops::ControlFlow;
use std::sync::{Mutex, MutexGuard, TryLockError};
use std::time::{Duration, Instant};

use krylov_mg::{
    Attempt, Complex64, Error, Hierarchy, Plan, Progress, Report, Result, Scalar, Solver,
};

use crate::any::needs_complex_vectors;
use crate::{Any, AnyHierarchy, AnyMatrix, Settings, Vectors, either, map_either};

/// What is called after each iteration.
pub type Monitor<'a> = &'a mut dyn FnMut(Progress) -> ControlFlow<()>;

/// All that there is to tell about one solve, converged or not.
#[derive(Debug)]
pub struct Outcome {
    /// The sum of all attempts.
    pub report: Report,
    /// The plan that it ended with.
    pub plan: Plan,
    /// The plans that it tried.
    pub attempts: Vec<Attempt>,
    /// The time spent setting up since the solver was made or refreshed.
    pub setup_time: Duration,
    /// The time of this solve, less any set-up within it.
    pub solve_time: Duration,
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
}

impl AnySolver {
    /// Sets up for the finest matrix of a hierarchy.
    pub fn new(hierarchy: &AnyHierarchy, settings: &Settings) -> Result<Self> {
        let options = settings.options();
        let state = State {
            solver: map_either!(hierarchy, |levels| Solver::with_hierarchy(levels, options)?),
            complex_twin: None,
        };
        Ok(Self {
            state: Mutex::new(state),
            settings: settings.without_aggregation(),
        })
    }

    fn lock(&self) -> Result<MutexGuard<'_, State>> {
        self.state.try_lock().map_err(|error| {
            Error::custom(match error {
                TryLockError::WouldBlock => "the solver is in use by a call that has not returned",
                TryLockError::Poisoned(_) => "an internal error has left this solver unusable",
            })
        })
    }

    fn set_up_complex(&self, hierarchy: &Hierarchy<Complex64>) -> Result<Solver<Complex64>> {
        Solver::with_hierarchy(hierarchy, self.settings.options())
    }

    /// Whether it needs complex vectors.
    pub fn is_complex(&self) -> Result<bool> {
        Ok(self.lock()?.solver.is_complex())
    }

    /// The plan that the next solve begins with.
    pub fn plan(&self) -> Result<Plan> {
        Ok(either!(&self.lock()?.solver, |solver| solver.plan()))
    }

    /// Takes a new matrix of the same size. A complex one makes a real solver complex.
    pub fn refresh(&self, a: &AnyMatrix) -> Result<()> {
        let state = &mut *self.lock()?;
        match (&mut state.solver, a) {
            (Any::Real(solver), Any::Real(a)) => solver.refresh(a)?,
            (Any::Complex(solver), a) => solver.refresh(&a.to_complex())?,
            (Any::Real(solver), Any::Complex(a)) => {
                let hierarchy = solver.hierarchy().to_complex()?.refreshed(a)?;
                state.solver = Any::Complex(self.set_up_complex(&hierarchy)?);
            }
        }
        // A twin that is not refreshed here is made anew when it is next needed.
        let is_needed = !state.solver.is_complex();
        state
            .complex_twin
            .take_if(|twin| !is_needed || twin.refresh(&a.to_complex()).is_err());
        Ok(())
    }

    /// Solves Ax = b from the x given. Not converging is an outcome, for the binding to signal.
    pub fn solve(&self, vectors: Vectors, monitor: Monitor) -> Result<Outcome> {
        let state = &mut *self.lock()?;
        match (&mut state.solver, vectors) {
            (Any::Real(solver), Any::Real(vectors)) => run(solver, vectors, monitor),
            (Any::Complex(solver), Any::Complex(vectors)) => run(solver, vectors, monitor),
            (Any::Real(solver), Any::Complex(vectors)) => {
                let twin = match &mut state.complex_twin {
                    Some(twin) => twin,
                    none => none.insert(self.set_up_complex(&solver.hierarchy().to_complex()?)?),
                };
                let mut outcome = run(twin, vectors, monitor)?;
                outcome.setup_time += solver.setup_time();
                Ok(outcome)
            }
            (Any::Complex(_), Any::Real(_)) => Err(needs_complex_vectors("solver")),
        }
    }
}

fn run<T: Scalar>(
    solver: &mut Solver<T>,
    (b, x): (&[T], &mut [T]),
    monitor: Monitor,
) -> Result<Outcome> {
    let (start, earlier_setup) = (Instant::now(), solver.setup_time());
    let report = solver
        .solve_monitored(b, x, monitor)
        .or_else(Error::into_report)?;
    let setup_time = solver.setup_time();
    Ok(Outcome {
        report,
        plan: solver.plan(),
        attempts: solver.attempts().to_vec(),
        setup_time,
        solve_time: start.elapsed().saturating_sub(setup_time - earlier_setup),
    })
}
