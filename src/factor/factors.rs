//! The factors of a matrix with their scales and orders: what all solves with it share.

use std::sync::{Arc, OnceLock};

use super::multifrontal::{Analysis, Forecast, Kind, Multifrontal, Side};
use super::null_space::NullSpace;
use super::ordering::Matching;
use super::scaling::Scaling;
use super::stability::Scaled;
use crate::error::Result;
use crate::kernel::{Buffer, memory, vector};
use crate::scalar::{Field, Scalar, noise, power_of_two_near};
use crate::sparse::Matrix;

/// What an ordering takes at most, for each row and for each entry.
const ORDERING_BYTES: (usize, usize) = (200, 32);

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

/// How a matrix is to be factored.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    /// Single precision, unless the matrix is too nearly singular for it.
    pub single: bool,
    /// The unknowns of the finest level, if the matrix is a coarser one; else 0.
    pub fine_unknowns: usize,
    /// Whether only a matrix that is exactly singular counts as singular, and not one that is within rounding of that.
    pub keeps_tiny_pivots: bool,
    /// The most memory to take.
    pub budget: usize,
}

impl Request {
    pub const DOUBLE: Self = Self {
        single: false,
        fine_unknowns: 0,
        keeps_tiny_pivots: false,
        budget: usize::MAX,
    };
}

/// The vectors of a solve.
#[derive(Default)]
pub(super) struct Workspace<T: Scalar> {
    vectors: [Buffer<T>; 2],
    local: (Vec<T>, Vec<T::Single>),
    units: Vec<f64>,
}

impl Analysis {
    /// The analysis of `a`: an `earlier` one, if that fits.
    pub fn of<T: Scalar>(matrix: &Matrix<T>, earlier: Option<&Arc<Self>>) -> Result<Arc<Self>> {
        let (kind, a) = (Kind::of(matrix.symmetry()), matrix.as_csr());
        match earlier.filter(|earlier| earlier.fits(a, kind)) {
            Some(earlier) => Ok(earlier.clone()),
            None => {
                let bytes = ORDERING_BYTES.0 * a.rows() + ORDERING_BYTES.1 * a.entries();
                memory::check(
                    &format!("ordering a matrix of {} unknowns", a.rows()),
                    bytes,
                )?;
                Self::new(
                    a,
                    kind,
                    (kind == Kind::General)
                        .then(|| Matching::of(matrix))
                        .as_ref(),
                )
                .map(Arc::new)
            }
        }
    }

    pub fn forecast_for<T: Scalar>(&self, a: &Matrix<T>, single: bool) -> Forecast {
        let kind = Kind::of(a.symmetry());
        if single {
            self.forecast::<T::Single>(kind)
        } else {
            self.forecast::<T>(kind)
        }
    }
}

impl<T: Scalar> Factors<T> {
    /// `analysis` must be that of `a`.
    pub fn new(a: &Matrix<T>, analysis: Arc<Analysis>, request: Request) -> Result<Self> {
        let scaling = match Kind::of(a.symmetry()) {
            Kind::General => Scaling::matched(&Matching::of(a)),
            Kind::Symmetric | Kind::Hermitian => Scaling::symmetric(a),
        };
        let scaling = scaling.with_dense_lines_damped(a.as_csr());
        let scaled = Scaled {
            a,
            analysis: &analysis,
            scaling: &scaling,
            request,
        };
        let single = request.single.then(|| scaled.in_single_precision());
        let (numeric, null_space, is_faithful) = match single.transpose()?.flatten() {
            Some((factors, is_faithful)) => {
                (Numeric::Single(factors), NullSpace::default(), is_faithful)
            }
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

    /// Whether it is singular for more than its empty rows, which stand for no unknown.
    pub fn is_singular(&self) -> bool {
        let empty_rows = || {
            (0..self.matrix.shape().0)
                .filter(|&row| self.matrix.row_size(row) == 0.0)
                .count()
        };
        self.null_space.dimension > 0 && self.null_space.dimension > empty_rows()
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
        let (
            n,
            Workspace {
                vectors,
                local,
                units,
            },
        ) = (self.matrix.shape().0, workspace);
        if n == 0 {
            return;
        }
        x.chunks_exact_mut(n)
            .for_each(|b| self.null_space.remove_from(b, from, true));
        match &self.numeric {
            Numeric::Double(factors) => {
                self.substitute(factors, from, x, (vectors, &mut local.0, units))
            }
            Numeric::Single(factors) => {
                self.substitute(factors, from, x, (vectors, &mut local.1, units))
            }
        }
        x.chunks_exact_mut(n)
            .for_each(|x| self.null_space.remove_from(x, from.other(), false));
    }

    fn substitute<V: Field>(
        &self,
        factors: &Multifrontal<V>,
        from: Side,
        x: &mut [T],
        (vectors, local, units): (&mut [Buffer<T>; 2], &mut Vec<V>, &mut Vec<f64>),
    ) {
        let (n, len) = (factors.unknowns(), x.len());
        let [y, z] = vectors
            .each_mut()
            .map(|vector| &mut bytemuck::cast_slice_mut::<T, V>(vector.fit(len))[..len]);
        let [(rows, row_scales), (columns, column_scales)] = [from, from.other()].map(|side| {
            (
                self.analysis.orders()[side as usize],
                self.scaling.of_side(side),
            )
        });
        units.clear();
        for (b, y) in x.chunks_exact_mut(n).zip(y.chunks_exact_mut(n)) {
            b.iter_mut()
                .zip(row_scales)
                .for_each(|(b, &scale)| *b = b.scaled(scale));
            // Each column is brought near 1, for the range of single precision.
            let unit = Some(vector::largest(b))
                .filter(|size| size.is_normal())
                .map_or(1.0, power_of_two_near);
            y.iter_mut()
                .zip(rows)
                .for_each(|(y, &row)| *y = b[row as usize].scaled(1.0 / unit).cast());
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
