//! The preconditioners that options name, in their textbook form, for a Krylov method of the caller's.

use std::fmt;
use std::sync::Arc;

use super::options::Options;
use crate::error::{Error, Result};
use crate::multilevel::{Hierarchy, Multigrid};
use crate::operator::Preconditioner;
use crate::scalar::{Scalar, precompiled};
use crate::scheme::{Inverse, Levels, PreconditionerKind, Scheme, Task};
use crate::sparse::Matrix;
use crate::system::System;

impl Options {
    /// The multilevel preconditioner that these options name, by default V(1,1) on all levels in
    /// double precision. A hierarchy of one level is coarsened algebraically.
    pub fn multigrid<T: Scalar>(&self, hierarchy: &Hierarchy<T>) -> Result<Multigrid<T>> {
        precompiled!(
            |this: &Options, given: &Hierarchy<T>| -> Result<Multigrid<T>> {
                cycle(&Arc::new(this.task(given.clone())?))?.multigrid()
            }
        )(self, hierarchy)
    }
}

/// The scheme of [`Options::multigrid`].
pub(crate) fn cycle<T: Scalar>(task: &Arc<Task<T>>) -> Result<Scheme<T>> {
    match task.wish.preconditioner.unwrap_or(PreconditionerKind::V) {
        kind if kind.is_multilevel() => scheme(kind, task),
        kind => Err(Error::Invalid(format!(
            "a multilevel preconditioner is needed here, and `{kind}` is not one"
        ))),
    }
}

/// The same, unless the task is for a family that coarsens inside.
pub(crate) fn coarsening<T: Scalar>(task: &Arc<Task<T>>) -> Result<Scheme<T>> {
    let kinds = PreconditionerKind::EVERY.iter();
    for &kind in kinds.filter(|kind| kind.properties().coarsens) {
        if task.wish.preconditioner == Some(kind) || kind.family().recognises(kind, task)? {
            return scheme(kind, task);
        }
    }
    cycle(task)
}

fn scheme<T: Scalar>(kind: PreconditionerKind, task: &Arc<Task<T>>) -> Result<Scheme<T>> {
    let (family, wanted) = (kind.family(), task.wish.levels.unwrap_or(Levels::All));
    family.textbook(Scheme::new(kind, task, family.levels(task, wanted)?))
}

/// The cycle that options describe, or with a gradient, the auxiliary spaces.
pub struct Textbook<T: Scalar> {
    scheme: Scheme<T>,
    inverse: Box<dyn Inverse<T>>,
}

impl<T: Scalar> Textbook<T> {
    /// Sets up for the finest matrix.
    pub fn new(given: &Hierarchy<T>, options: &Options) -> Result<Self> {
        precompiled!(
            |given: &Hierarchy<T>, options: &Options| -> Result<Textbook<T>> {
                let mut scheme = coarsening(&Arc::new(options.task(given.clone())?))?;
                // Levels that are left out need no refresh. Matched ones are made anew from those given.
                if !scheme.levels.is_matched() {
                    let system = System::new(scheme.levels.clone(), options.hints.clone());
                    scheme.task = Arc::new(scheme.task.on(system));
                }
                let inverse = scheme.build()?;
                Ok(Textbook { scheme, inverse })
            }
        )(given, options)
    }

    /// The levels that it was last set up from.
    pub fn levels(&self) -> &Hierarchy<T> {
        &self.scheme.task.system.levels
    }

    /// Takes a new matrix of the same size.
    pub fn refresh(&mut self, a: &Matrix<T>) -> Result<()> {
        precompiled!(|this: &mut Textbook<T>, a: Matrix<T>| -> Result<()> {
            let task = &this.scheme.task;
            let task = Arc::new(task.on(task.system.successor(Ok(a), None)?));
            let scheme = match this.scheme.refreshed(&task)? {
                Some(scheme) => scheme,
                None => coarsening(&task)?,
            };
            if !this.inverse.refresh(&scheme) {
                this.inverse = scheme.build()?;
            }
            this.scheme = scheme;
            Ok(())
        })(self, a.clone())
    }

    /// Bᴴ, to be applied but not refreshed.
    pub fn adjoint(&self) -> Result<Self> {
        let (inverse, scheme) = (self.inverse.adjoint(&self.scheme)?, self.scheme.clone());
        Ok(Self { scheme, inverse })
    }

    /// B.
    pub fn preconditioner(&mut self) -> &mut dyn Preconditioner<T> {
        &mut *self.inverse
    }
}

impl<T: Scalar> fmt::Debug for Textbook<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.scheme.plan.describe_preconditioner())
    }
}
