//! The factors of a matrix with their scales and orders: what all solves with it share.

use std::sync::{Arc, OnceLock};

use super::multifrontal::{Analysis, Forecast, Kind, Multifrontal, Side};
use super::null_space::NullSpace;
use super::scaling::Scaling;
use super::stability::{Request, Scaled};
use crate::error::Result;
use crate::kernel::{Buffer, CsrMatrix, vector};
use crate::scalar::{Field, Scalar, noise, power_of_two_near};
use crate::sparse::Matrix;

pub(crate) struct Factors<T: Scalar> {
    pub(super) matrix: Matrix<T>,
    pub(super) analysis: Arc<Analysis>,
    pub(super) request: Request,
    scaling: Scaling,
    numeric: Numeric<T>,
    null_space: NullSpace<T>,
    /// Whether the factors are right, to a digit or so, on all modes.
    is_faithful: bool,
    least_singular_value: OnceLock<f64>,
}

enum Numeric<T: Scalar> {
    Double(Multifrontal<T>),
    Single(Multifrontal<T::Single>),
}

/// The vectors of a solve.
#[derive(Default)]
pub(crate) struct Workspace<T: Scalar> {
    batch: Batch<T>,
    /// The part of the batch that one front touches, in double precision and in single.
    local: (Vec<T>, Vec<T::Single>),
}

/// Columns as the factors take them: scaled, numbered by turns, and in their precision.
#[derive(Default)]
struct Batch<T: Scalar> {
    vectors: [Buffer<T>; 2],
    /// What each column has been divided by.
    units: Vec<f64>,
}

impl<T: Scalar> Factors<T> {
    /// `analysis` must be that of `a`.
    pub fn new(a: &Matrix<T>, analysis: Arc<Analysis>, request: Request) -> Result<Self> {
        let kind = Kind::of(a.symmetry());
        let scaling = match kind {
            Kind::General => Scaling::matched(&analysis.matching_of(a)),
            Kind::Symmetric | Kind::Hermitian => Scaling::symmetric(a),
        };
        let scaling = scaling.with_dense_lines_damped(a.as_csr());
        let scaled = Scaled {
            a,
            kind,
            analysis: &analysis,
            scaling: &scaling,
            request,
        };
        let single = request.single.then(|| scaled.in_single_precision());
        let (numeric, null_space, is_faithful) = match single.transpose()?.flatten() {
            Some((single, faithful)) => (Numeric::Single(single), NullSpace::default(), faithful),
            None => {
                let factors = scaled.in_double_precision()?;
                let null_space = NullSpace::of(&factors, &analysis, &scaling);
                (Numeric::Double(factors), null_space, true)
            }
        };
        Ok(Self {
            matrix: a.clone(),
            request,
            analysis,
            scaling,
            numeric,
            null_space,
            is_faithful,
            least_singular_value: OnceLock::new(),
        })
    }

    /// The same without their matrix. They are then good for nothing but [`Self::solve_rows`].
    pub fn without_matrix(self) -> Self {
        let matrix = Matrix::of_rows(CsrMatrix::with_capacity(0, 0, 0));
        Self { matrix, ..self }
    }

    /// x ← A⁻¹x.
    pub fn solve_rows(&self, x: &mut [T], workspace: &mut Workspace<T>) {
        self.solve(Side::Rows, x, workspace);
    }

    /// Whether a solve with them shows the error that a residual stands for.
    pub fn is_faithful(&self) -> bool {
        self.is_faithful
    }

    pub fn forecast(&self) -> Forecast {
        self.analysis.forecast_for(&self.matrix, self.is_single())
    }

    pub fn is_single(&self) -> bool {
        matches!(self.numeric, Numeric::Single(_))
    }

    /// Whether the matrix is singular for more than its empty rows, which stand for no unknown.
    pub fn is_singular(&self) -> bool {
        let is_empty = |&row: &usize| self.matrix.row_size(row) == 0.0;
        let (rows, nullity) = (0..self.matrix.shape().0, self.null_space.dimension);
        nullity > 0 && nullity > rows.filter(is_empty).count()
    }

    /// An estimate, from above, of the least singular value of the scaled matrix, by two steps of
    /// inverse iteration.
    pub fn least_singular_value(&self) -> f64 {
        *crate::sparse::cached(&self.least_singular_value, || match &self.numeric {
            Numeric::Double(factors) if factors.unknowns() == 0 => 1.0,
            Numeric::Double(factors) if !self.is_singular() => {
                let mut v: Vec<T> = (0..factors.unknowns()).map(noise).collect();
                let (mut z, mut least) = (v.clone(), f64::INFINITY);
                for side in [Side::Rows, Side::Columns] {
                    let before = vector::largest(&v);
                    factors.solve(side, &mut v, &mut z, &mut Vec::new());
                    let ratio = before / vector::largest(&v);
                    least = least.min(if ratio.is_nan() { 0.0 } else { ratio });
                    v.iter_mut().for_each(|entry| *entry = entry.conj());
                }
                least
            }
            _ => 0.0,
        })
    }

    /// x ← A⁻¹x from the side of the rows, or A⁻ᵀx from that of the columns, for each column of x.
    pub(super) fn solve(&self, from: Side, x: &mut [T], workspace: &mut Workspace<T>) {
        let n = self.scaling.rows.len();
        if n == 0 {
            return;
        }
        x.chunks_exact_mut(n)
            .for_each(|b| self.null_space.remove_from(b, from, true));
        let Workspace { batch, local } = workspace;
        match &self.numeric {
            Numeric::Double(factors) => self.substitute(factors, from, x, batch, &mut local.0),
            Numeric::Single(factors) => self.substitute(factors, from, x, batch, &mut local.1),
        }
        x.chunks_exact_mut(n)
            .for_each(|x| self.null_space.remove_from(x, from.other(), false));
    }

    fn substitute<V: Field>(
        &self,
        factors: &Multifrontal<V>,
        from: Side,
        x: &mut [T],
        Batch { vectors, units }: &mut Batch<T>,
        local: &mut Vec<V>,
    ) {
        let (n, len) = (factors.unknowns(), x.len());
        let [y, z] = vectors
            .each_mut()
            .map(|vector| &mut bytemuck::cast_slice_mut::<T, V>(vector.fit(len))[..len]);
        let sides = [from, from.other()].map(|side| side as usize);
        let [rows, columns] = sides.map(|side| self.analysis.orders()[side]);
        let [row_scales, column_scales] = sides.map(|side| self.scaling.sides()[side]);
        units.clear();
        for (b, y) in x.chunks_exact_mut(n).zip(y.chunks_exact_mut(n)) {
            for (b, &scale) in b.iter_mut().zip(row_scales) {
                *b = b.scaled(scale);
            }
            // Each column is brought near 1, for the range of single precision.
            let size = vector::largest(b);
            let unit = power_of_two_near(if size.is_normal() { size } else { 1.0 });
            for (y, &row) in y.iter_mut().zip(rows) {
                *y = b[row as usize].scaled(1.0 / unit).cast();
            }
            units.push(unit);
        }
        factors.solve(from, y, z, local);
        for ((x, y), &unit) in x.chunks_exact_mut(n).zip(y.chunks_exact(n)).zip(&*units) {
            for (y, column) in y.iter().zip(columns.iter().map(|&column| column as usize)) {
                x[column] = y.cast::<T>().scaled(unit).scaled(column_scales[column]);
            }
        }
    }
}
