//! The sweep x ← x + ωB(b − Ax), which needs nothing of A but its action.
//!
//! B = I gives Richardson's method, B = diag(A)⁻¹ Jacobi's, B = (LU)⁻¹ incomplete LU smoothing, and
//! B = Aᴴ smoothing by the normal equations (Bramble, Pasciak and Xu, 1988).

use std::sync::Arc;

use crate::error::Result;
use crate::kernel::{Buffer, vector};
use crate::operator::{Direction, LinearOperator, Preconditioner, Smoother};
use crate::scalar::Scalar;

pub(crate) type SharedOperator<T> = Arc<dyn LinearOperator<T> + Send + Sync>;

pub(crate) struct Correction<T: Scalar> {
    a: SharedOperator<T>,
    inverse: Box<dyn Preconditioner<T> + Send>,
    damping: f64,
    r: Buffer<T>,
    z: Buffer<T>,
}

impl<T: Scalar> Correction<T> {
    pub fn new(
        a: SharedOperator<T>,
        inverse: impl Preconditioner<T> + Send + 'static,
        damping: f64,
    ) -> Self {
        Self {
            a,
            inverse: Box::new(inverse),
            damping,
            r: Buffer::default(),
            z: Buffer::default(),
        }
    }
}

impl<T: Scalar> Smoother<T> for Correction<T> {
    fn sweep(&mut self, b: &[T], x: &mut [T], _: Direction) -> Result<()> {
        let (r, z) = (self.r.fit(b.len()), self.z.fit(b.len()));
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
}
