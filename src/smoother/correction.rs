//! The sweep x ← x + ωB(b − Ax), which needs nothing of A but its action.
//! It makes a smoother of any preconditioner B.

use super::Recipe;
use crate::error::Result;
use crate::kernel::{Buffer, vector};
use crate::level::{Level, SharedOperator};
use crate::operator::{BoxedPreconditioner, Direction, LinearOperator, Preconditioner, Smoother};
use crate::scalar::{Scalar, precompiled};
use crate::tree::PlanTree;

pub(super) fn by<T: Scalar>(
    level: &Level<T>,
    inverse: BoxedPreconditioner<T>,
    damping: f64,
) -> Recipe<T> {
    precompiled!(|a: SharedOperator<T>,
                  inverse: BoxedPreconditioner<T>,
                  damping: f64|
     -> Recipe<T> {
        Recipe::Plain(Box::new(Correction {
            a,
            inverse,
            damping,
            vectors: Default::default(),
        }))
    })(level.operator.clone(), inverse, damping)
}

struct Correction<T: Scalar> {
    a: SharedOperator<T>,
    inverse: BoxedPreconditioner<T>,
    damping: f64,
    vectors: [Buffer<T>; 2],
}

impl<T: Scalar> Smoother<T> for Correction<T> {
    fn tree(&self) -> PlanTree {
        self.inverse.tree()
    }

    fn sweep(&mut self, b: &[T], x: &mut [T], _: Direction) -> Result<()> {
        let [r, z] = self.vectors.each_mut().map(|vector| vector.fit(b.len()));
        self.a.apply(x, r)?;
        vector::combine(r, -T::one(), [(T::one(), b)]);
        self.inverse.apply(r, z)?;
        vector::combine(x, T::one(), [(T::from(self.damping), z)]);
        Ok(())
    }

    fn sweep_from_zero(&mut self, b: &[T], x: &mut [T], _: Direction) -> Result<()> {
        self.inverse.apply(b, x)?;
        vector::combine(x, T::from(self.damping), []);
        Ok(())
    }

    fn is_linear(&self) -> bool {
        self.inverse.is_linear()
    }
}
