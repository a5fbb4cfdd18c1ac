//! Several solves with one matrix, whose products and preconditioner steps are made in batches.
//!
//! Each solve runs the ordinary driver and method, with its own stopping rule. Its operator and
//! preconditioner only pass the vectors on, and wait until those of the other solves have come too.

use std::ops::ControlFlow;

use super::{AnySolver, Placed, Stopping};
use crate::error::{Error, Result};
use crate::kernel::batch::BatchMatrix;
use crate::kernel::lockstep::{self, Task};
use crate::kernel::{Buffer, batch, vector};
use crate::operator::{LinearOperator, Preconditioner};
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

/// In the order in which they are served. So solves that have got out of step meet again at the preconditioner.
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
        let Self {
            solvers,
            matrix,
            batches,
        } = self;
        solvers.resize_with(columns.len().max(solvers.len()), solver);
        let matrix = matrix.get_or_insert_with(|| match a.renumbered {
            Some(a) => BatchMatrix::new(&a.permuted.by_places()),
            None => BatchMatrix::new(a.matrix.as_csr()),
        });
        let facts = Facts {
            unknowns: a.operator().unknowns(),
            symmetry: a.matrix.symmetry(),
            is_linear: preconditioner.is_linear(),
            can_guess: preconditioner.can_guess(),
        };
        let tasks =
            columns
                .iter_mut()
                .zip(solvers)
                .map(|(column, solver)| -> Task<T, Request, Answer> {
                    Box::new(move |line| {
                        let client = Client { line, facts };
                        let mut monitor = |progress, _: Option<super::Iterate<T>>| match client
                            .call((Service::Monitor, Some(progress)), &[], &mut [])
                        {
                            Ok(false) => ControlFlow::Continue(()),
                            _ => ControlFlow::Break(()),
                        };
                        column.outcome = Some(catching(|| {
                            solver.solve_matrix(
                                column.stopping,
                                (a, Some(&client), &mut { client }),
                                (column.b, column.x),
                                &mut monitor,
                            )
                        }));
                    })
                });
        lockstep::run(tasks.collect(), &mut |calls| {
            let Some(service) = calls.iter().map(|call| call.request.0).min() else {
                return;
            };
            let mut calls =
                Vec::from_iter(calls.iter_mut().filter(|call| call.request.0 == service));
            if service >= Service::Guess && calls.len() >= Self::LEAST {
                let outcome = in_a_batch(
                    &mut calls,
                    service != Service::Multiply,
                    batches,
                    &mut |x, y| match service {
                        Service::Guess => preconditioner.guess_batch(x, y),
                        Service::Precondition => preconditioner.apply_batch(x, y),
                        _ => {
                            matrix.multiply(1.0, x, y, false);
                            Ok(())
                        }
                    },
                );
                // One by one, each call gets its own error.
                if outcome.is_ok() {
                    return calls
                        .into_iter()
                        .for_each(|call| call.answer = Some(Ok(false)));
                }
            }
            for call in calls {
                let done = |()| false;
                call.answer = Some(match service {
                    Service::Monitor => Ok(call
                        .request
                        .1
                        .is_some_and(|progress| monitor(call.task, progress).is_break())),
                    Service::RaisePrecision => preconditioner.raise_precision(),
                    Service::Guess => preconditioner.guess(call.input, call.output).map(done),
                    Service::Multiply => a.operator().apply(call.input, call.output).map(done),
                    Service::Precondition => {
                        preconditioner.apply(call.input, call.output).map(done)
                    }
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
    map: crate::operator::Map<T>,
) -> Result<()> {
    let unit = |input: &[T]| {
        scales
            .then(|| vector::largest(input))
            .filter(|size| size.is_normal())
            .map_or(1.0, power_of_two_near)
    };
    let inputs = Vec::from_iter(
        calls
            .iter()
            .map(|call| (call.input, 1.0 / unit(call.input))),
    );
    let [x, y] = batches
        .each_mut()
        .map(|buffer| buffer.fit(inputs[0].0.len() * batch::width::<T>()));
    batch::interleave(&inputs, x);
    map(x, y)?;
    batch::separate(
        y,
        calls
            .iter_mut()
            .zip(inputs)
            .map(|(call, input)| (&mut *call.output, 1.0 / input.1))
            .collect(),
    );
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
    fn call(&self, request: Request, input: &[T], output: &mut [T]) -> Answer {
        self.line
            .call(request, input, output)
            .unwrap_or(Err(Error::Interrupted))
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
