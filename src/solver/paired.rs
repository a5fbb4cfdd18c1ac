//! The complex solver that stands behind a real one, where its matrix is the real form of a complex matrix.

use num_complex::Complex64;

use super::core::Core;
use super::goal::Limits;
use super::many::{ColumnMonitor, Step};
use super::transposed::{Operation, Request};
use crate::error::Result;
use crate::level::Level;
use crate::operator::Map;
use crate::planner;
use crate::scalar::Scalar;
use crate::scheme::Task;
use crate::sparse::Matrix;
use crate::system::Pairing;

pub(super) struct Paired<T: Scalar> {
    /// The caller's real task, for the present matrix.
    pub task: Task<T>,
    pairing: Pairing,
    pub core: Core<Complex64>,
}

/// The arithmetic that a solver works in.
pub(super) enum Arithmetic<T: Scalar> {
    Own(Box<Core<T>>),
    Complex(Box<Paired<T>>),
}

/// Evaluates `$body` with `$core` bound to the core of either arithmetic.
macro_rules! with_core {
    (&mut $solver:expr, |$core:ident| $body:expr) => {
        match &mut $solver.0 {
            $crate::solver::paired::Arithmetic::Own($core) => $body,
            $crate::solver::paired::Arithmetic::Complex(paired) => {
                let $core = &mut paired.core;
                $body
            }
        }
    };
    ($solver:expr, |$core:ident| $body:expr) => {
        match &$solver.0 {
            $crate::solver::paired::Arithmetic::Own($core) => $body,
            $crate::solver::paired::Arithmetic::Complex(paired) => {
                let $core = &paired.core;
                $body
            }
        }
    };
}
pub(super) use with_core;

impl<T: Scalar> Arithmetic<T> {
    pub fn new(task: Task<T>, limits: Limits) -> Result<Self> {
        if const { T::IS_COMPLEX } || !task.takes_normal_form() {
            return Self::own(task, limits);
        }
        let Some((pairing, system)) = Pairing::of(&task.system)? else {
            return Self::own(task, limits);
        };
        let core = Core::new(planner::task(system, task.wish, task.host), limits)?;
        Ok(Self::Complex(Box::new(Paired {
            task,
            pairing,
            core,
        })))
    }

    fn own(task: Task<T>, limits: Limits) -> Result<Self> {
        Ok(Self::Own(Box::new(Core::new(task, limits)?)))
    }

    pub fn solve(
        &mut self,
        request: Request,
        (b, x): (&[T], &mut [T]),
        monitor: ColumnMonitor<T>,
    ) -> Result<()> {
        let paired = match self {
            Self::Own(core) => return core.solve(request, (b, x), monitor),
            Self::Complex(paired) => &mut **paired,
        };
        let (n, pairing) = (paired.task.finest().unknowns(), &paired.pairing);
        request.check(n, b, x)?;
        // The transpose of the real form is the real form of the adjoint, with the signs on the other side.
        let (request, is_plain) = match request {
            Request::One(Operation::Plain) | Request::Many(Operation::Plain) => (request, true),
            Request::One(_) => (Request::One(Operation::Adjoint), false),
            Request::Many(_) => (Request::Many(Operation::Adjoint), false),
        };
        let (b, mut complex) = (pairing.packed(b, is_plain), pairing.packed(x, !is_plain));
        let outcome = paired.core.solve(request, (&b, &mut complex), &mut |step| {
            let x = &|| {
                let mut real = vec![T::zero(); n];
                pairing.unpack(&(step.x)()?, !is_plain, &mut real);
                Some(real)
            };
            let (column, progress) = (step.column, step.progress);
            monitor(Step {
                column,
                progress,
                x,
            })
        });
        pairing.unpack(&complex, !is_plain, x);
        outcome
    }

    /// z ← Br, or z ← Bᵀr, with one application of the preconditioner.
    pub fn precondition(&mut self, transposed: bool, r: &[T], z: &mut [T]) -> Result<()> {
        let paired = match self {
            Self::Own(core) => return core.precondition(transposed, r, z),
            Self::Complex(paired) => &mut **paired,
        };
        let (n, pairing) = (paired.task.finest().unknowns(), &paired.pairing);
        Request::One(Operation::Plain).check(n, r, z)?;
        let (r, mut complex) = (pairing.packed(r, !transposed), pairing.packed(z, false));
        let map: Map<Complex64> = &mut |r, z| paired.core.precondition(transposed, r, z);
        super::many::conjugated(transposed, (&r, &mut complex), map)?;
        pairing.unpack(&complex, transposed, z);
        Ok(())
    }

    pub fn refresh(&mut self, matrix: &dyn Fn() -> Result<Matrix<T>>) -> Result<()> {
        let paired = match self {
            Self::Own(core) => return core.refresh(matrix, None),
            Self::Complex(paired) => paired,
        };
        let system = paired.task.system.successor(matrix(), None)?;
        let task = paired.task.on(system);
        match task.finest().matrix().and_then(|a| paired.pairing.again(a)) {
            Some((pairing, a)) => {
                paired.core.refresh(&|| Ok(a.clone()), None)?;
                (paired.task, paired.pairing) = (task, pairing);
            }
            None => *self = Self::own(task, paired.core.limits)?,
        }
        Ok(())
    }

    pub fn set_operator(&mut self, a: Level<T>) -> Result<()> {
        let paired = match self {
            Self::Own(core) => return core.set_operator(a),
            Self::Complex(paired) => paired,
        };
        let fits = a.unknowns() == paired.task.finest().unknowns();
        let matrix = a.matrix().filter(|_| fits);
        if let Some((pairing, complex)) = matrix.and_then(|a| paired.pairing.again(a)) {
            paired.pairing = pairing;
            return paired.core.set_operator(Level::from_matrix(0, complex));
        }
        *self = Self::own(paired.task.clone(), paired.core.limits)?;
        self.set_operator(a)
    }
}
