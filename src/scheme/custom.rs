//! The caller's own preconditioner, which comes built.

use super::{Family, Inverse, Plan, PreconditionerKind, Properties, Scheme};
use crate::error::{Error, Result};
use crate::scalar::Scalar;

pub(super) struct Callers;

impl<T: Scalar> Family<T> for Callers {
    fn properties(&self, _: PreconditionerKind) -> Properties {
        Properties {
            is_given: true,
            is_distributed: true,
            ..Properties::default()
        }
    }

    fn describe(&self, _: &Plan) -> String {
        "the caller's preconditioner".into()
    }

    fn build(&self, _: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        let advice = "a preconditioner of your own is given to `Solver::with_preconditioner`";
        Err(Error::Invalid(advice.into()))
    }
}
