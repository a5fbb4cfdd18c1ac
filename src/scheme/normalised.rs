//! An inverse of a normal form, as one of the caller's matrix. So no family knows of scalings or fixed rows.

use std::sync::Arc;

use super::family::{Inverse, Scheme, Solve, Witness};
use crate::error::Result;
use crate::factor::Factors;
use crate::kernel::Buffer;
use crate::level::ROUNDING;
use crate::multilevel::Precision;
use crate::operator::{Map, Preconditioner, check_lengths};
use crate::progress;
use crate::scalar::Scalar;
use crate::system::Form;
use crate::tree::PlanTree;

/// Factors still show the error of x if their matrix departs from A by no more than this, which is rounding.
const FAITHFUL_WITHIN: f64 = 10.0 * ROUNDING;

/// One of the ways to apply a preconditioner B.
type Application<T, B> = fn(&mut B, &[T], &mut [T]) -> Result<()>;

struct Normalised<T: Scalar, B> {
    form: Arc<Form<T>>,
    inner: B,
    work: Buffer<T>,
}

impl<T: Scalar> Scheme<T> {
    /// The inverse of the caller's matrix.
    pub fn build(&self) -> Result<Box<dyn Inverse<T>>> {
        let (finest, kind) = (self.task.finest(), self.plan.preconditioner);
        if !self.properties().is_distributed {
            finest.refuse_distributed(&format!("the {kind} preconditioner"))?;
        }
        finest.team().agree(progress::report("setting up", None))?;
        let inverse = self.family().build(self)?;
        Ok(match self.task.system.form() {
            Some(form) => Box::new(Normalised::new(form.clone(), inverse)),
            None => inverse,
        })
    }
}

impl<T: Scalar, B> Normalised<T, B> {
    fn new(form: Arc<Form<T>>, inner: B) -> Self {
        let work = Buffer::default();
        Self { form, inner, work }
    }

    fn around(&mut self, step: Application<T, B>, r: &[T], z: &mut [T]) -> Result<()> {
        let inner: Map<T> = &mut |r, z| step(&mut self.inner, r, z);
        self.form.apply(inner, (r, z), &mut self.work)
    }
}

impl<T: Scalar, B: Preconditioner<T>> Preconditioner<T> for Normalised<T, B> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        let n = self.form.unknowns();
        check_lengths("the preconditioner", (n, n), r, z)?;
        self.around(B::apply, r, z)
    }

    fn apply_batch(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.around(B::apply_batch, r, z)
    }

    fn can_guess(&self) -> bool {
        self.inner.can_guess()
    }

    fn guess(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
        self.around(B::guess, b, x)
    }

    fn guess_batch(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
        self.around(B::guess_batch, b, x)
    }

    fn is_linear(&self) -> bool {
        self.inner.is_linear()
    }

    fn raise_precision(&mut self) -> Result<bool> {
        self.inner.raise_precision()
    }

    fn tree(&self) -> PlanTree {
        let steps = PlanTree::new("normal-form", self.form.steps.join(", "));
        self.inner.tree().with("normal form", steps)
    }
}

impl<T: Scalar> Inverse<T> for Normalised<T, Box<dyn Inverse<T>>> {
    fn in_solve(&mut self, scheme: &Scheme<T>, _: bool, solve: Solve<T>) {
        self.inner.in_solve(scheme, false, &mut |_, inner| {
            let mut outer = Normalised::new(self.form.clone(), inner);
            std::mem::swap(&mut outer.work, &mut self.work);
            solve(None, &mut outer);
            self.work = outer.work;
        });
    }

    fn precision(&self) -> Precision {
        self.inner.precision()
    }

    fn factors(&self) -> Option<&Factors<T>> {
        self.inner.factors()
    }

    /// The factors of a matrix that departs from A by more than rounding may miss its smallest modes.
    fn witness(&self, scheme: &Scheme<T>) -> Witness {
        match self.inner.witness(scheme) {
            Witness::Factors if self.form.departure > FAITHFUL_WITHIN => Witness::Probe,
            witness => witness,
        }
    }

    fn weights(&self) -> Option<Arc<Buffer<f64>>> {
        self.inner.weights().map(|own| self.form.weighted(&own))
    }

    fn adds_null_vectors(&self) -> bool {
        self.inner.adds_null_vectors()
    }

    fn check_source(&mut self, b: &[T], tolerance: f64) -> Result<()> {
        self.inner.check_source(&self.form.source(b), tolerance)
    }

    fn refresh(&mut self, scheme: &Scheme<T>) -> bool {
        let form = scheme.task.system.form();
        form.map(|form| self.form = form.clone()).is_some() && self.inner.refresh(scheme)
    }

    fn adjoint(&self, scheme: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        let form = Arc::new(self.form.adjoint());
        Ok(Box::new(Normalised::new(form, self.inner.adjoint(scheme)?)))
    }
}
