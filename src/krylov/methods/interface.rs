//! The public interface that all methods share.

/// The options and calls that every solver has. `$solver` has the fields `driver` and `recurrence`.
macro_rules! solver_interface {
    ($solver:ident) => {
        impl<T: $crate::Scalar> $solver<T> {
            /// Sets the relative residual ‖b − Ax‖₂/‖b‖₂ to reach. The default is 10⁻⁸.
            #[must_use]
            pub fn tolerance(mut self, tolerance: f64) -> Self {
                self.driver.stopping.tolerance = tolerance;
                self
            }

            /// Also stops once ‖b − Ax‖₂ is at most `atol`. The default is 0.
            #[must_use]
            pub fn atol(mut self, atol: f64) -> Self {
                self.driver.stopping.atol = atol;
                self
            }

            /// Sets the most iterations to make. The default is 1000.
            #[must_use]
            pub fn max_iterations(mut self, max_iterations: usize) -> Self {
                self.driver.stopping.max_iterations = max_iterations;
                self
            }

            /// Solves Ax = b, starting from the `x` given. The solver keeps its workspace for the
            /// next call.
            ///
            /// # Errors
            /// [`Error::NotConverged`](crate::Error::NotConverged) holds the report, and leaves the
            /// best iterate in `x`. Other errors are bad input, or come from `a` or the
            /// preconditioner.
            pub fn solve(
                &mut self,
                a: &dyn $crate::LinearOperator<T>,
                preconditioner: &mut dyn $crate::Preconditioner<T>,
                b: &[T],
                x: &mut [T],
            ) -> $crate::Result<$crate::Report> {
                let go_on = |_| std::ops::ControlFlow::Continue(());
                self.solve_monitored(a, preconditioner, b, x, go_on)
            }

            /// As [`solve`](Self::solve), and calls `monitor` after each iteration. If that breaks,
            /// the solve stops as [`Interrupted`](crate::StopReason::Interrupted).
            pub fn solve_monitored(
                &mut self,
                a: &dyn $crate::LinearOperator<T>,
                preconditioner: &mut dyn $crate::Preconditioner<T>,
                b: &[T],
                x: &mut [T],
                mut monitor: impl FnMut($crate::Progress) -> std::ops::ControlFlow<()>,
            ) -> $crate::Result<$crate::Report> {
                use $crate::krylov::{Iterate, Monitor};
                use $crate::{LinearOperator, Preconditioner, Report};
                let solve = $crate::scalar::precompiled!(|this: &mut $solver<T>,
                                                          a: &dyn LinearOperator<T>,
                                                          inverse: &mut dyn Preconditioner<T>,
                                                          vectors: (&[T], &mut [T]),
                                                          monitor: Monitor<T>|
                 -> Result<Report> {
                    let $solver { driver, recurrence } = this;
                    driver.solve(recurrence, (a, inverse), vectors, monitor)
                });
                let mut monitor = |progress, _: Option<Iterate<T>>| monitor(progress);
                solve(self, a, preconditioner, (b, x), &mut monitor)
            }
        }

        impl<T: $crate::Scalar> Default for $solver<T> {
            fn default() -> Self {
                Self::new()
            }
        }

        impl<T: $crate::Scalar> std::fmt::Debug for $solver<T> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_struct(stringify!($solver))
                    .field("tolerance", &self.driver.stopping.tolerance)
                    .field("max_iterations", &self.driver.stopping.max_iterations)
                    .finish_non_exhaustive()
            }
        }
    };
}
pub(super) use solver_interface;
