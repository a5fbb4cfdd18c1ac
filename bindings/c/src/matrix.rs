//! `kmg_matrix`.

use std::ffi::{c_int, c_void};

use krylov_mg::{Error, Matrix};
use krylov_mg_common::{AnyMatrix, map_either};

use crate::arguments::{Out, array, create, destroy, scalars, size};

const INT32: c_int = 32;
const INT64: c_int = 64;

#[unsafe(no_mangle)]
unsafe extern "C" fn kmg_matrix_create(
    rows: i64,
    cols: i64,
    nonzeros: i64,
    index_type: c_int,
    base: c_int,
    offsets: *const c_void,
    columns: *const c_void,
    scalar_type: c_int,
    values: *const c_void,
    matrix: Out<Option<Box<AnyMatrix>>>,
) -> c_int {
    create(matrix, "matrix", || {
        let shape = (size(rows, "rows")?, size(cols, "cols")?);
        let nonzeros = size(nonzeros, "nonzeros")?;
        let base @ (0 | 1) = base as usize else {
            return Err(Error::Invalid(format!("`base` must be 0 or 1, not {base}")));
        };
        // SAFETY: the header asks for `nonzeros` scalars.
        let values = unsafe { scalars(scalar_type, values, nonzeros, "values")? };
        macro_rules! pack {
            ($index:ty) => {{
                // SAFETY: the header asks for `rows` + 1 integers of `index_type`.
                let offsets = unsafe { array::<$index>(offsets, shape.0 + 1, "offsets")? };
                // SAFETY: the header asks for `nonzeros` integers of `index_type`.
                let columns = unsafe { array::<$index>(columns, nonzeros, "columns")? };
                Ok(map_either!(values, |values| Matrix::from_csr_with_base(
                    shape, offsets, columns, values, base
                )?))
            }};
        }
        match index_type {
            INT32 => pack!(i32),
            INT64 => pack!(i64),
            _ => Err(Error::Invalid(format!(
                "`index_type` must be KMG_INT32 or KMG_INT64, not {index_type}"
            ))),
        }
    })
}

#[unsafe(no_mangle)]
extern "C" fn kmg_matrix_destroy(matrix: Option<Box<AnyMatrix>>) {
    destroy(matrix);
}
