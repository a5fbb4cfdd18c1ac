//! What PETSc knows of a system, borrowed for one set-up.

use std::ffi::c_void;
use std::marker::PhantomData;

#[cfg(feature = "mpi")]
use krylov_mg::distributed::LocalRows;
use krylov_mg::settings::{Setting, with_near_null};
use krylov_mg::{Hierarchy, Matrix, Options, Result, Scalar, ToMatrix};
use krylov_mg_common::{AnyHierarchy, Communicator};

/// `KrylovMGRows`.
#[repr(C)]
pub struct Rows {
    rows: usize,
    columns: usize,
    has_wide_indices: bool,
    offsets: *const c_void,
    indices: *const c_void,
    values: *const c_void,
}

/// `KrylovMGSystem`.
#[repr(C)]
pub struct System<'a> {
    pub is_complex: bool,
    is_distributed: bool,
    communicator: i64,
    a: &'a Rows,
    gradient: Option<&'a Rows>,
    curl: Option<&'a Rows>,
    mass: Option<&'a Rows>,
    block_size: usize,
    near_null_count: usize,
    near_null: *const c_void,
    dimension: usize,
    point_count: usize,
    points: *const c_void,
}

/// # Safety
/// Unless `len` is 0, `start` leads to so many values that nothing changes during `'a`.
pub unsafe fn slice<'a, V>(start: *const c_void, len: usize) -> &'a [V] {
    if len == 0 {
        &[]
    } else {
        // SAFETY: the caller's promise.
        unsafe { std::slice::from_raw_parts(start.cast(), len) }
    }
}

/// Rows that are known to have the scalars `T`.
pub struct Typed<'a, T>(&'a Rows, PhantomData<T>);

/// Evaluates `$body` for the three arrays, with indices of either width.
macro_rules! with_arrays {
    ($typed:expr, |$offsets:ident, $indices:ident, $values:ident| $body:expr) => {
        match $typed.0.has_wide_indices {
            true => with_arrays!($typed, i64, |$offsets, $indices, $values| $body),
            false => with_arrays!($typed, i32, |$offsets, $indices, $values| $body),
        }
    };
    ($typed:expr, $index:ty, |$offsets:ident, $indices:ident, $values:ident| $body:expr) => {{
        let rows = $typed.0;
        // SAFETY: `Rows::typed` was promised CSR arrays.
        let ($offsets, $indices, $values) = unsafe {
            let offsets = slice::<$index>(rows.offsets, rows.rows + 1);
            let entries = offsets[rows.rows] as usize;
            (
                offsets,
                slice::<$index>(rows.indices, entries),
                slice::<T>(rows.values, entries),
            )
        };
        $body
    }};
}

impl Rows {
    /// # Safety
    /// The pointers lead to CSR arrays with the scalars `T`.
    pub unsafe fn typed<T>(&self) -> Typed<'_, T> {
        Typed(self, PhantomData)
    }
}

impl<T: Scalar> ToMatrix for Typed<'_, T> {
    type Scalar = T;

    fn to_matrix(&self) -> Result<Matrix<T>> {
        with_arrays!(self, |offsets, indices, values| Matrix::from_csr(
            (self.0.rows, self.0.columns),
            offsets,
            indices,
            values
        ))
    }
}

impl<T: Scalar> Typed<'_, T> {
    #[cfg_attr(not(feature = "mpi"), expect(unused_variables))]
    fn hierarchy(&self, communicator: &Communicator) -> Result<Hierarchy<T>> {
        #[cfg(feature = "mpi")]
        if let Some(ranks) = communicator.ranks() {
            return with_arrays!(self, |offsets, indices, values| ranks
                .hierarchy::<T, f64, _, _>(
                    LocalRows::new(self.0.columns, offsets, indices, values),
                    &[]
                ));
        }
        Hierarchy::galerkin::<Matrix<f64>>(self, &[])
    }
}

impl System<'_> {
    /// `amend` adds what the user has asked for, which counts for more.
    ///
    /// # Safety
    /// The system is as the header describes it, with the scalars `T`.
    pub unsafe fn read<T: Scalar>(
        &self,
        amend: &dyn Fn(Options) -> Result<Options>,
        erase: fn(Hierarchy<T>) -> AnyHierarchy,
    ) -> Result<(AnyHierarchy, Options)> {
        let communicator = if self.is_distributed {
            Communicator::from_fortran(self.communicator)?
        } else {
            Communicator::default()
        };
        // SAFETY: the caller's promise.
        let (options, a) = unsafe { (self.options::<T>(), self.a.typed::<T>()) };
        let options = communicator.agree(options.and_then(amend))?;
        Ok((erase(a.hierarchy(&communicator)?), options))
    }

    unsafe fn options<T: Scalar>(&self) -> Result<Options> {
        // SAFETY: the promise for `read`.
        let (near_null, points, [gradient, curl, mass]) = unsafe {
            (
                slice::<T>(self.near_null, self.near_null_count * self.a.rows),
                slice::<f64>(self.points, self.dimension * self.point_count),
                [self.gradient, self.curl, self.mass]
                    .map(|rows| rows.map(|rows| rows.typed::<T>())),
            )
        };
        let mut options = Options::new();
        if self.dimension > 1 {
            options = options.coordinates(points, self.dimension);
        }
        if let Some(mass) = mass {
            options = options.mass(&mass.to_matrix()?);
        }
        if let Some(curl) = curl {
            options = options.curl(&curl.to_matrix()?);
        }
        if let Some(gradient) = gradient {
            return Ok(options.gradient(&gradient.to_matrix()?));
        } else if self.block_size > 1 {
            options = Setting::named("block_size")?.apply(options, &self.block_size.to_string())?;
        }
        let vectors =
            (0..self.near_null_count).map(|k| &near_null[k * self.a.rows..][..self.a.rows]);
        Ok(vectors.fold(options, with_near_null))
    }
}
