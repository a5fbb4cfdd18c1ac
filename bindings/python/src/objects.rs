//! The library's objects as Python classes. `seconds` is the time that the library took to make one.

use krylov_mg::CsrIndex;
use krylov_mg::settings::Demand;
use krylov_mg_common::{
    Any, AnyHierarchy, AnyMatrix, AnyMultigrid, Communicator, either, map_either,
};
use numpy::{Element, PyArray1, PyReadonlyArray1};
use pyo3::prelude::*;

use crate::arrays::{Pair, Pattern, Values};
use crate::records;
use crate::runtime::{compute, exception, timed};

#[pyclass(frozen, module = "krylov_mg._native")]
pub struct Settings(pub krylov_mg_common::Settings);

#[pymethods]
impl Settings {
    #[new]
    #[pyo3(signature = (options, near_null, coordinates, gradient, mass, fields, curl))]
    fn new(
        options: Vec<(String, String)>,
        near_null: Vec<Values>,
        coordinates: Option<(PyReadonlyArray1<f64>, usize)>,
        gradient: Option<PyRef<Matrix>>,
        mass: Option<PyRef<Matrix>>,
        fields: Option<PyReadonlyArray1<i64>>,
        curl: Option<PyRef<Matrix>>,
    ) -> PyResult<Self> {
        let mut settings = krylov_mg_common::Settings::default();
        for (name, value) in options {
            settings.set(&name, &value).map_err(exception)?;
        }
        for vector in near_null {
            either!(vector.slice()?, |vector| settings.add_near_null(vector));
        }
        if let Some((points, dimension)) = coordinates {
            settings.set_coordinates(points.as_slice()?, dimension);
        }
        if let Some(gradient) = gradient {
            settings.set_gradient(&gradient.inner);
        }
        if let Some(curl) = curl {
            settings.set_curl(&curl.inner);
        }
        if let Some(mass) = mass {
            settings.set_mass(&mass.inner);
        }
        if let Some(fields) = fields {
            settings.set_fields(fields.as_slice()?);
        }
        Ok(Self(settings))
    }

    /// The same with the stopping rule of SciPy's direct solve, or else of its Krylov methods.
    fn as_in_scipy(&self, is_direct: bool) -> Self {
        let mut settings = self.0.clone();
        settings.demand(match is_direct {
            true => Demand::BackwardStable,
            false => Demand::Residual,
        });
        Self(settings)
    }

    /// The same on the ranks of the communicator that has this Fortran handle.
    fn on_ranks(&self, handle: i64) -> PyResult<Self> {
        let mut settings = self.0.clone();
        settings.communicator = Communicator::from_fortran(handle).map_err(exception)?;
        Ok(Self(settings))
    }
}

#[pyclass(frozen, module = "krylov_mg._native")]
pub struct Matrix {
    pub inner: AnyMatrix,
    #[pyo3(get)]
    seconds: f64,
}

impl Matrix {
    fn pack<I: CsrIndex + Element>(
        shape: (usize, usize),
        offsets: PyReadonlyArray1<I>,
        columns: PyReadonlyArray1<I>,
        values: Values,
    ) -> PyResult<Self> {
        let py = offsets.py();
        let (offsets, columns, values) =
            (offsets.as_slice()?, columns.as_slice()?, values.slice()?);
        let pack = || {
            Ok(map_either!(values, |values| krylov_mg::Matrix::from_csr(
                shape, offsets, columns, values
            )?))
        };
        let (inner, seconds) = compute(py, || timed(pack))?;
        Ok(Self { inner, seconds })
    }
}

#[pymethods]
impl Matrix {
    #[new]
    fn new(shape: (usize, usize), pattern: Pattern, values: Values) -> PyResult<Self> {
        match pattern {
            Pattern::Narrow(offsets, columns) => Self::pack(shape, offsets, columns, values),
            Pattern::Wide(offsets, columns) => Self::pack(shape, offsets, columns, values),
        }
    }

    #[getter]
    fn shape(&self) -> (usize, usize) {
        either!(&self.inner, |matrix| matrix.shape())
    }

    /// The offsets, the columns and the values.
    fn arrays<'py>(&self, py: Python<'py>) -> PyResult<[Bound<'py, PyAny>; 3]> {
        Ok(either!(&self.inner, |matrix| {
            let (offsets, columns, values) =
                compute(py, || Ok(matrix.to_csr()))?.into_raw_storage();
            [
                PyArray1::from_vec(py, offsets).into_any(),
                PyArray1::from_vec(py, columns).into_any(),
                PyArray1::from_vec(py, values).into_any(),
            ]
        }))
    }

    #[getter]
    fn is_complex(&self) -> bool {
        self.inner.is_complex()
    }
}

#[pyclass(frozen, module = "krylov_mg._native")]
pub struct Hierarchy {
    pub inner: AnyHierarchy,
    #[pyo3(get)]
    seconds: f64,
}

impl Hierarchy {
    /// `earlier` is the time that went into its parts.
    fn build(
        py: Python,
        earlier: f64,
        work: impl FnOnce() -> krylov_mg::Result<AnyHierarchy> + Send,
    ) -> PyResult<Self> {
        let (inner, seconds) = compute(py, || timed(work))?;
        let seconds = earlier + seconds;
        Ok(Self { inner, seconds })
    }
}

#[pymethods]
impl Hierarchy {
    #[new]
    fn new(
        py: Python,
        a: &Matrix,
        prolongations: Vec<PyRef<Matrix>>,
        settings: &Settings,
        coarsen: bool,
    ) -> PyResult<Self> {
        let earlier = a.seconds + prolongations.iter().map(|p| p.seconds).sum::<f64>();
        let prolongations: Vec<_> = prolongations.iter().map(|p| p.inner.clone()).collect();
        let make = if coarsen {
            AnyHierarchy::new
        } else {
            AnyHierarchy::galerkin
        };
        Self::build(py, earlier, || make(&a.inner, &prolongations, &settings.0))
    }

    fn refreshed(&self, py: Python, a: &Matrix) -> PyResult<Self> {
        Self::build(py, a.seconds, || self.inner.refreshed(&a.inner))
    }

    fn to_complex(&self, py: Python) -> PyResult<Self> {
        Self::build(py, self.seconds, || {
            self.inner.to_complex().map(Any::Complex)
        })
    }

    fn finest(&self, py: Python) -> PyResult<Matrix> {
        let assemble = || {
            Ok(map_either!(&self.inner, |levels| levels
                .finest()
                .operator()
                .assemble()?))
        };
        let (inner, seconds) = compute(py, || timed(assemble))?;
        Ok(Matrix { inner, seconds })
    }

    fn summary(&self, py: Python) -> PyResult<records::Hierarchy> {
        compute(py, || Ok(either!(&self.inner, |levels| levels.into())))
    }

    #[getter]
    fn unknowns(&self) -> usize {
        either!(&self.inner, |levels| levels.finest().unknowns())
    }

    #[getter]
    fn is_complex(&self) -> bool {
        self.inner.is_complex()
    }
}

#[pyclass(frozen, module = "krylov_mg._native")]
pub struct Multigrid(pub AnyMultigrid);

#[pymethods]
impl Multigrid {
    #[new]
    fn new(py: Python, hierarchy: &Hierarchy, settings: &Settings) -> PyResult<Self> {
        compute(py, || AnyMultigrid::new(&hierarchy.inner, &settings.0)).map(Self)
    }

    fn apply(&self, py: Python, mut vectors: Pair) -> PyResult<()> {
        let vectors = vectors.slices()?;
        compute(py, || self.0.apply(vectors))
    }

    fn refresh(&self, py: Python, a: &Matrix) -> PyResult<()> {
        compute(py, || self.0.refresh(&a.inner))
    }

    fn adjoint(&self, py: Python) -> PyResult<Self> {
        compute(py, || self.0.adjoint()).map(Self)
    }
}
