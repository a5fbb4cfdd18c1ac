//! No preconditioner, and Jacobi's.

use super::family::plain;
use super::{Family, Inverse, Plan, PreconditionerKind, Properties, Scheme};
use crate::error::Result;
use crate::operator::Identity;
use crate::scalar::Scalar;
use crate::smoother::Jacobi;

pub(super) struct Pointwise;

impl<T: Scalar> Family<T> for Pointwise {
    fn properties(&self, kind: PreconditionerKind) -> Properties {
        Properties {
            is_pointwise: true,
            // Without any preconditioner, only GMRES is safe on an indefinite matrix.
            keeps_symmetry: kind == PreconditionerKind::Jacobi,
            is_distributed: true,
            ..Properties::default()
        }
    }

    fn describe(&self, plan: &Plan) -> String {
        match plan.preconditioner {
            PreconditionerKind::None => "no preconditioner".into(),
            other => other.to_string(),
        }
    }

    fn build(&self, scheme: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        let finest = scheme.task.finest();
        if scheme.plan.preconditioner == PreconditionerKind::None {
            return Ok(plain(Identity));
        }
        let jacobi = Jacobi::new(finest.operator());
        finest.team().all_ok(jacobi).map(plain)
    }
}
