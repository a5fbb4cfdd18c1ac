//! Solvers whose operator or preconditioner is a C function.

use std::ffi::{c_int, c_void};
use std::sync::Arc;

use krylov_mg::{Error, Result, Symmetry};
use krylov_mg_common::{
    Any, AnyMatrix, AnyOperator, AnySolver, Callback, Settings, apply_by_parts, either,
    needs_complex_vectors,
};

use crate::arguments::{Out, create, is_complex, required, size};

type Map = unsafe extern "C" fn(*mut c_void, i64, *const c_void, *mut c_void) -> c_int;

#[derive(Clone, Copy)]
struct Function {
    name: &'static str,
    map: Map,
    context: *mut c_void,
}

// SAFETY: the context is only passed on, and on the thread that has called the solver.
unsafe impl Send for Function {}
// SAFETY: as above.
unsafe impl Sync for Function {}

impl Function {
    fn call<T>(self, x: &[T], y: &mut [T]) -> Result<()> {
        // SAFETY: the header asks for a function that reads x, writes y, and returns.
        match unsafe {
            (self.map)(
                self.context,
                x.len() as i64,
                x.as_ptr().cast(),
                y.as_mut_ptr().cast(),
            )
        } {
            0 => Ok(()),
            status => Err(Error::custom(format!("`{}` returned {status}", self.name))),
        }
    }

    /// The function only ever sees vectors of its own type.
    fn callback(self, unknowns: usize, is_complex: bool, symmetry: Option<Symmetry>) -> Callback {
        let apply = move |vectors: krylov_mg_common::Vectors| match (vectors, is_complex) {
            (Any::Real((x, y)), false) => self.call(x, y),
            (Any::Complex((x, y)), true) => self.call(x, y),
            (Any::Complex((x, y)), false) => apply_by_parts(&mut |x, y| self.call(x, y), x, y),
            (Any::Real(_), true) => Err(needs_complex_vectors("callback")),
        };
        Callback {
            unknowns,
            is_complex,
            symmetry,
            apply: Arc::new(apply),
        }
    }
}

fn preconditioned(
    a: AnyOperator,
    (unknowns, is_complex): (usize, bool),
    (map, context): (Option<Map>, *mut c_void),
    options: Option<&Settings>,
) -> Result<AnySolver> {
    let preconditioner = map.map(|map| {
        Function {
            name: "precondition",
            map,
            context,
        }
        .callback(unknowns, is_complex, None)
    });
    AnySolver::with_preconditioner(a, preconditioner, &options.cloned().unwrap_or_default())
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_solver_create_with_preconditioner(
    a: Option<&AnyMatrix>,
    scalar_type: c_int,
    precondition: Option<Map>,
    context: *mut c_void,
    options: Option<&Settings>,
    solver: Out<Option<Box<AnySolver>>>,
) -> c_int {
    create(solver, "solver", || {
        let a = required(a, "a")?;
        let vectors = (either!(a, |a| a.shape().0), is_complex(scalar_type)?);
        preconditioned(
            AnyOperator::Matrix(a.clone()),
            vectors,
            (precondition, context),
            options,
        )
    })
}

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_solver_create_with_callbacks(
    scalar_type: c_int,
    length: i64,
    symmetry: c_int,
    apply: Option<Map>,
    precondition: Option<Map>,
    context: *mut c_void,
    options: Option<&Settings>,
    solver: Out<Option<Box<AnySolver>>>,
) -> c_int {
    create(solver, "solver", || {
        let (unknowns, is_complex) = (size(length, "length")?, is_complex(scalar_type)?);
        let symmetry = match symmetry {
            301 => Symmetry::General,
            302 | 303 if !is_complex => Symmetry::RealSymmetric,
            302 => Symmetry::ComplexSymmetric,
            303 => Symmetry::Hermitian,
            _ => {
                return Err(Error::Invalid(format!(
                    "`symmetry` must be KMG_GENERAL, KMG_SYMMETRIC or KMG_HERMITIAN, not {symmetry}"
                )));
            }
        };
        let a = Function {
            name: "apply",
            map: required(apply, "apply")?,
            context,
        }
        .callback(unknowns, is_complex, Some(symmetry));
        preconditioned(
            AnyOperator::Callback(a),
            (unknowns, is_complex),
            (precondition, context),
            options,
        )
    })
}
