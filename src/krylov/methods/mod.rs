//! The methods, one in each file, and the choice among them at run time.

mod bicgstab;
mod cg;
mod gmres;
mod interface;
mod least_squares;
mod stationary;

pub use bicgstab::BiCgStab;
pub use cg::Cg;
pub(crate) use gmres::DEFAULT_RESTART;
pub use gmres::Gmres;
pub use stationary::Stationary;
pub(crate) use stationary::check_damping;

use std::ops::ControlFlow;

use super::driver::{Driver, Recurrence};
use super::system::{Placed, System};
use super::{Brief, Monitor, Stopping};
use crate::error::{Error, Result};
use crate::kernel::{Buffer, vector};
use crate::named::named_enum;
use crate::operator::{Identity, LinearOperator, Preconditioner};
use crate::report::Report;
use crate::scalar::Scalar;
use crate::sparse::Renumbered;

named_enum! {
    /// An iterative method, by name.
    pub enum Method: "method" {
        /// [`Stationary`]: the preconditioner alone.
        Stationary = "stationary",
        /// [`Gmres`], preconditioned on the right.
        Gmres = "gmres",
        /// [`BiCgStab`].
        BiCgStab = "bicgstab",
        /// [`Cg`], in the form that suits the matrix.
        Cg = "cg",
    }
}

/// A solver of any method, with its workspace.
pub(crate) struct AnySolver<T: Scalar> {
    driver: Driver<T>,
    recurrence: Box<dyn Recurrence<T>>,
    /// b and x, where the system is renumbered.
    renumbered: [Buffer<T>; 2],
}

impl<T: Scalar> AnySolver<T> {
    /// Only GMRES heeds `restart`, and only the stationary iteration `damping`.
    pub fn new(method: Method, restart: Option<usize>, damping: Option<f64>) -> Self {
        Self::of(match method {
            Method::Stationary => Box::new(stationary::Correction::new(damping.unwrap_or(1.0))),
            Method::Gmres => Box::new(gmres::Minimisation::new(restart, false)),
            Method::BiCgStab => Box::new(bicgstab::Stabilised::default()),
            Method::Cg => Box::new(cg::Conjugation::new(None)),
        })
    }

    pub fn flexible_gmres(restart: Option<usize>) -> Self {
        Self::of(Box::new(gmres::Minimisation::new(restart, true)))
    }

    fn of(recurrence: Box<dyn Recurrence<T>>) -> Self {
        Self {
            driver: Driver::default(),
            recurrence,
            renumbered: Default::default(),
        }
    }

    /// The stopping rule's verdict on x as it is, or what is wrong with the input. For b = 0, x becomes 0.
    pub fn verify(
        stopping: Stopping,
        a: &dyn LinearOperator<T>,
        vectors: (&[T], &mut [T]),
    ) -> Result<Report> {
        let no_steps = Stopping {
            max_iterations: 0,
            ..stopping
        };
        let mut solver = Self::new(Method::Stationary, None, None);
        solver.attempt(no_steps, (a, &mut Identity), vectors)
    }

    /// A solve without a monitor, for which it is no error to fall short of the tolerance.
    pub(super) fn attempt(
        &mut self,
        stopping: Stopping,
        system: (&dyn LinearOperator<T>, &mut dyn Preconditioner<T>),
        vectors: (&[T], &mut [T]),
    ) -> Result<Report> {
        let outcome = self.solve(stopping, system, vectors, &mut |_, _| {
            ControlFlow::Continue(())
        });
        outcome.or_else(Error::into_report)
    }

    pub fn brief(&mut self, brief: Brief) {
        self.driver.brief = brief;
    }

    pub fn solve(
        &mut self,
        stopping: Stopping,
        system: (&dyn LinearOperator<T>, &mut dyn Preconditioner<T>),
        vectors: (&[T], &mut [T]),
        monitor: Monitor<T>,
    ) -> Result<Report> {
        self.driver.stopping = stopping;
        self.driver
            .solve(&mut *self.recurrence, system, vectors, monitor)
    }

    /// The same for a matrix. If it is renumbered, b and x are carried into that layout, in which the
    /// preconditioner works too. A `shared` operator forms its products.
    pub fn solve_matrix(
        &mut self,
        stopping: Stopping,
        (a, shared, preconditioner): (
            Placed<T>,
            Option<&dyn LinearOperator<T>>,
            &mut dyn Preconditioner<T>,
        ),
        (b, x): (&[T], &mut [T]),
        monitor: Monitor<T>,
    ) -> Result<Report> {
        let (driver, recurrence) = (&mut self.driver, &mut *self.recurrence);
        driver.stopping = stopping;
        driver.check(a.matrix, b, x)?;
        let mut system = System {
            a: shared.unwrap_or(a.operator()),
            matrix: Some(a.matrix),
            renumbered: a.renumbered,
            is_shared: shared.is_some(),
            team: a.matrix.team(),
            b,
        };
        let Some(layout) = a.renumbered.map(Renumbered::layout) else {
            return driver.solve_checked(recurrence, system, preconditioner, x, monitor);
        };
        let [placed_b, placed_x] = self.renumbered.each_mut().map(|v| v.fit(layout.len()));
        for (from, to) in [(b, &mut *placed_b), (&*x, &mut *placed_x)] {
            // The gaps have to be zero too.
            to.fill(T::zero());
            if vector::largest(from) != 0.0 {
                layout.import(from, to, 1.0);
            }
        }
        system.b = placed_b;
        let outcome = driver.solve_checked(recurrence, system, preconditioner, placed_x, monitor);
        layout.export(placed_x, x, 1.0);
        outcome
    }
}
