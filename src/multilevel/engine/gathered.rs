//! A distributed coarsest level: every rank gathers b and solves for all of x, which saves sending that back.

use crate::division::Partition;
use crate::error::Result;
use crate::factor::Direct;
use crate::operator::Preconditioner;
use crate::scalar::Scalar;

pub(super) struct Gathered<T: Scalar> {
    direct: Direct<T>,
    partition: Partition,
    b: Vec<T>,
    x: Vec<T>,
}

impl<T: Scalar> Gathered<T> {
    pub fn new(direct: Direct<T>, partition: &Partition) -> Self {
        let zeros = vec![T::zero(); partition.total()];
        Self {
            direct,
            partition: partition.clone(),
            b: zeros.clone(),
            x: zeros,
        }
    }
}

impl<T: Scalar> Preconditioner<T> for Gathered<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.partition.gather(r, &mut self.b);
        self.direct.apply(&self.b, &mut self.x)?;
        z.copy_from_slice(&self.x[self.partition.own.clone()]);
        Ok(())
    }
}
