//! The choice of a solver at run time.

use super::driver::{Driver, Monitor, Recurrence, Stopping};
use super::{BiCgStab, Cg, Gmres, Stationary};
use crate::error::Result;
use crate::named::named_enum;
use crate::operator::{LinearOperator, Preconditioner};
use crate::report::Report;
use crate::scalar::Scalar;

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
    pub(super) driver: Driver<T>,
    pub(super) recurrence: Box<dyn Recurrence<T>>,
}

impl<T: Scalar> AnySolver<T> {
    /// Only GMRES heeds `restart`, and only the stationary iteration `damping`.
    pub fn new(method: Method, restart: Option<usize>, damping: Option<f64>) -> Self {
        match method {
            Method::Stationary => Stationary::new().damping(damping.unwrap_or(1.0)).erased(),
            Method::Gmres => restart
                .into_iter()
                .fold(Gmres::new(), Gmres::restart)
                .erased(),
            Method::BiCgStab => BiCgStab::new().erased(),
            Method::Cg => Cg::new().erased(),
        }
    }

    pub fn solve(
        &mut self,
        stopping: Stopping,
        system: (&dyn LinearOperator<T>, &mut dyn Preconditioner<T>),
        vectors: (&[T], &mut [T]),
        monitor: Monitor,
    ) -> Result<Report> {
        self.driver.stopping = stopping;
        self.driver
            .solve(&mut *self.recurrence, system, vectors, monitor)
    }
}
