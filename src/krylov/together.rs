//! Several solves with one matrix, whose products and preconditioner steps are made in batches.
//!
//! Each solve runs the ordinary driver and method, with its own stopping rule. Its operator and
//! preconditioner only pass the vectors on, and wait until those of the other solves have come too.

use std::ops::ControlFlow;

use super::{AnySolver, Iterate, Placed, Stopping};
use crate::error::{Error, Result};
use crate::kernel::batch::BatchMatrix;
use crate::kernel::lockstep::{self, Task};
use crate::kernel::{Buffer, batch, vector};
use crate::operator::{LinearOperator, Map, Preconditioner};
use crate::refusal::catching;
use crate::report::{Progress, Report};
use crate::scalar::{Scalar, power_of_two_near};
use crate::sparse::Symmetry;

/// One right-hand side, and what came of it. There is no outcome if no thread or memory could be had.
pub(crate) struct Column<'a, T> {
    pub b: &'a [T],
    pub x: &'a mut [T],
    pub stopping: Stopping,
    pub outcome: Option<Result<Report>>,
}

/// The workspace for one matrix and one method.
#[derive(Default)]
pub(crate) struct Together<T: Scalar> {
    solvers: Vec<AnySolver<T>>,
    matrix: Option<BatchMatrix<T>>,
    batches: [Buffer<T>; 2],
}

/// What a solve waits for. They are served in this order, so that solves out of step meet again at the preconditioner.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Service {
    Monitor,
    RaisePrecision,
    Guess,
    Multiply,
    Precondition,
}

type Request = (Service, Option<Progress>);
/// Whether to stop, or whether the precision was raised.
type Answer = Result<bool>;
type Call<'a, T> = lockstep::Call<'a, T, Request, Answer>;

impl<T: Scalar> Together<T> {
    /// Fewer vectors are faster one by one.
    pub const LEAST: usize = batch::width::<T>() / 4 + 1;

    /// The most that it has solved at once, and so has memory for.
    pub fn columns(&self) -> usize {
        self.solvers.len()
    }

    /// Solves at most a batch of columns, each with a `solver` of its own. `monitor` gets the column too.
    pub fn solve(
        &mut self,
        solver: &dyn Fn() -> AnySolver<T>,
        system: (Placed<T>, &mut dyn Preconditioner<T>),
        columns: &mut [Column<T>],
        monitor: &mut dyn FnMut(usize, Progress) -> ControlFlow<()>,
    ) {
        let served = catching(|| {
            self.serve(solver, system, columns, monitor);
            Ok(())
        });
        let is_refused =
            |column: &Column<T>| matches!(column.outcome, Some(Err(Error::TooLarge(_))));
        if served.is_err() || columns.iter().any(is_refused) {
            // The columns that are left may still fit one by one.
            *self = Self::default();
            for column in columns {
                column.outcome.take_if(|outcome| outcome.is_err());
            }
        }
    }

    fn serve(
        &mut self,
        solver: &dyn Fn() -> AnySolver<T>,
        (a, preconditioner): (Placed<T>, &mut dyn Preconditioner<T>),
        columns: &mut [Column<T>],
        monitor: &mut dyn FnMut(usize, Progress) -> ControlFlow<()>,
    ) {
        let solvers = &mut self.solvers;
        solvers.resize_with(columns.len().max(solvers.len()), solver);
        let matrix = self.matrix.get_or_insert_with(|| match a.renumbered {
            Some(a) => BatchMatrix::new(&a.permuted.by_places()),
            None => BatchMatrix::new(a.matrix.as_csr()),
        });
        let facts = Facts {
            unknowns: a.operator().unknowns(),
            symmetry: a.matrix.symmetry(),
            is_linear: preconditioner.is_linear(),
            can_guess: preconditioner.can_guess(),
        };
        let mut tasks: Vec<Task<T, Request, Answer>> = Vec::with_capacity(columns.len());
        for (column, solver) in columns.iter_mut().zip(solvers) {
            tasks.push(Box::new(move |line| {
                Client { line, facts }.solve(solver, a, column)
            }));
        }
        lockstep::run(tasks, &mut |calls| {
            let Some(service) = calls.iter().map(|call| call.request.0).min() else {
                return;
            };
            let mut calls =
                Vec::from_iter(calls.iter_mut().filter(|call| call.request.0 == service));
            if service >= Service::Guess && calls.len() >= Self::LEAST {
                let mut map = |x: &[T], y: &mut [T]| match service {
                    Service::Guess => preconditioner.guess_batch(x, y),
                    Service::Precondition => preconditioner.apply_batch(x, y),
                    _ => {
                        matrix.multiply(1.0, x, y, false);
                        Ok(())
                    }
                };
                let scales = service != Service::Multiply;
                // If the batch fails, the calls are made one by one, so that each gets its own error.
                if in_a_batch(&mut calls, scales, &mut self.batches, &mut map).is_ok() {
                    for call in calls {
                        call.answer = Some(Ok(false));
                    }
                    return;
                }
            }
            for call in calls {
                let (x, y, done) = (call.input, &mut *call.output, |()| false);
                let stops = |progress| monitor(call.task, progress).is_break();
                call.answer = Some(match service {
                    Service::Monitor => Ok(call.request.1.is_some_and(stops)),
                    Service::RaisePrecision => preconditioner.raise_precision(),
                    Service::Guess => preconditioner.guess(x, y).map(done),
                    Service::Multiply => a.operator().apply(x, y).map(done),
                    Service::Precondition => preconditioner.apply(x, y).map(done),
                });
            }
        });
    }
}

/// Applies `map` to the batch of the calls' vectors. With `scales`, each is brought near 1 for it.
fn in_a_batch<T: Scalar>(
    calls: &mut [&mut Call<T>],
    scales: bool,
    batches: &mut [Buffer<T>; 2],
    map: Map<T>,
) -> Result<()> {
    let unit = |input: &[T]| match scales.then(|| vector::largest(input)) {
        Some(size) if size.is_normal() => power_of_two_near(size),
        _ => 1.0,
    };
    let inputs = Vec::from_iter(calls.iter().map(|c| (c.input, 1.0 / unit(c.input))));
    let len = inputs[0].0.len() * batch::width::<T>();
    let [x, y] = batches.each_mut().map(|buffer| buffer.fit(len));
    batch::interleave(&inputs, x);
    map(x, y)?;
    let outputs = calls.iter_mut().zip(inputs);
    let outputs = outputs.map(|(call, (_, scale))| (&mut *call.output, 1.0 / scale));
    batch::separate(y, outputs.collect());
    Ok(())
}

/// What a solve asks of its operator and preconditioner beside their products.
#[derive(Clone, Copy)]
struct Facts {
    unknowns: usize,
    symmetry: Symmetry,
    is_linear: bool,
    can_guess: bool,
}

/// The operator and the preconditioner, as one of the solves sees them.
#[derive(Clone, Copy)]
struct Client<'a, T: Scalar> {
    line: &'a lockstep::Line<T, Request, Answer>,
    facts: Facts,
}

impl<T: Scalar> Client<'_, T> {
    fn solve(self, solver: &mut AnySolver<T>, a: Placed<T>, column: &mut Column<T>) {
        let mut monitor = |progress, _: Option<Iterate<T>>| {
            let request = (Service::Monitor, Some(progress));
            match self.call(request, &[], &mut []) {
                Ok(false) => ControlFlow::Continue(()),
                _ => ControlFlow::Break(()),
            }
        };
        let (mut inverse, vectors) = (self, (column.b, &mut *column.x));
        column.outcome = Some(catching(|| {
            let system = (a, Some(&self as _), &mut inverse as _);
            solver.solve_matrix(column.stopping, system, vectors, &mut monitor)
        }));
    }

    fn call(&self, request: Request, input: &[T], output: &mut [T]) -> Answer {
        let answer = self.line.call(request, input, output);
        answer.unwrap_or(Err(Error::Interrupted))
    }
}

impl<T: Scalar> LinearOperator<T> for Client<'_, T> {
    fn unknowns(&self) -> usize {
        self.facts.unknowns
    }

    fn apply(&self, x: &[T], y: &mut [T]) -> Result<()> {
        self.call((Service::Multiply, None), x, y).map(drop)
    }

    fn symmetry(&self) -> Option<Symmetry> {
        Some(self.facts.symmetry)
    }
}

impl<T: Scalar> Preconditioner<T> for Client<'_, T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.call((Service::Precondition, None), r, z).map(drop)
    }

    fn is_linear(&self) -> bool {
        self.facts.is_linear
    }

    fn raise_precision(&mut self) -> Result<bool> {
        self.call((Service::RaisePrecision, None), &[], &mut [])
    }

    fn can_guess(&self) -> bool {
        self.facts.can_guess
    }

    fn guess(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
        self.call((Service::Guess, None), b, x).map(drop)
    }
}
