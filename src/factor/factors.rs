//! The factors of a matrix with their scales and orders: what all solves with it share.

use std::sync::{Arc, OnceLock};

use super::multifrontal::{Analysis, Arrowheads, Failure, Forecast, Kind, Multifrontal, Side};
use super::null_space::NullSpace;
use super::ordering::Matching;
use super::scaling::Scaling;
use crate::error::{Error, Result};
use crate::kernel::{Buffer, memory, vector};
use crate::scalar::{Field, Scalar, noise, power_of_two_near};
use crate::sparse::Matrix;

/// The rounding in the entries of a scaled matrix.
const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// On a coarse level, each entry has summed the rounding of this many more for each fine unknown.
const COARSE_ROUNDING: f64 = 32.0;

/// What an ordering takes at most, for each row and for each entry.
const ORDERING_BYTES: (usize, usize) = (200, 32);

pub(crate) struct Factors<T: Scalar> {
    pub(super) matrix: Matrix<T>,
    pub(super) analysis: Arc<Analysis>,
    scaling: Scaling,
    numeric: Numeric<T>,
    null_space: NullSpace<T>,
    least_singular_value: OnceLock<f64>,
}

enum Numeric<T: Scalar> {
    Double(Multifrontal<T>),
    Single(Multifrontal<T::Single>),
}

/// How a matrix is to be factored.
#[derive(Clone, Copy)]
pub(crate) struct Request {
    /// Single precision, unless a pivot is too small for it.
    pub single: bool,
    /// The unknowns of the finest level, if the matrix is a coarser one; else 0.
    pub fine_unknowns: usize,
    /// The most memory to take.
    pub budget: usize,
}

impl Request {
    pub const DOUBLE: Self = Self {
        single: false,
        fine_unknowns: 0,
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
    pub fn of<T: Scalar>(a: &Matrix<T>, earlier: Option<&Arc<Self>>) -> Result<Arc<Self>> {
        let (kind, a) = (Kind::of(a.symmetry()), a.as_csr());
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
                    (kind == Kind::General).then(|| Matching::of(a)).as_ref(),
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
        let (kind, n) = (Kind::of(a.symmetry()), a.shape().0);
        let scaling = match kind {
            Kind::General => Scaling::matched(&Matching::of(a.as_csr())),
            Kind::Symmetric | Kind::Hermitian => Scaling::symmetric(a.as_csr()),
        };
        let single = request
            .single
            .then(|| factor(a, &analysis, &scaling, request.budget))
            .transpose()?
            .flatten();
        let (numeric, null_space) = match single {
            Some(factors) => (Numeric::Single(factors), NullSpace::default()),
            None => {
                let mut factors = factor::<T, T>(a, &analysis, &scaling, request.budget)?
                    .ok_or_else(|| {
                        Error::Singular(format!(
                            "the factors of the matrix of {n} unknowns overflow"
                        ))
                    })?;
                factors.drop_pivots_within(
                    ROUNDING * (1.0 + COARSE_ROUNDING * (request.fine_unknowns / n.max(1)) as f64),
                );
                let null_space = NullSpace::of(&factors, &analysis, &scaling);
                (Numeric::Double(factors), null_space)
            }
        };
        Ok(Self {
            matrix: a.clone(),
            analysis,
            scaling,
            numeric,
            null_space,
            least_singular_value: OnceLock::new(),
        })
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
        *self
            .least_singular_value
            .get_or_init(|| match &self.numeric {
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

/// The factors in precision `V`, or `None` if that does not suffice.
fn factor<T: Scalar, V: Field>(
    a: &Matrix<T>,
    analysis: &Analysis,
    scaling: &Scaling,
    budget: usize,
) -> Result<Option<Multifrontal<V>>> {
    let (kind, n) = (Kind::of(a.symmetry()), a.shape().0);
    let (needed, allowed) = (
        analysis.forecast::<V>(kind).bytes,
        memory::available_for(analysis.forecast::<V>(kind).bytes).min(budget),
    );
    let refusal = |need: String| {
        Error::TooLarge(format!(
            "factoring a matrix of {n} unknowns needs {need}, and {} may be used",
            memory::Size(allowed)
        ))
    };
    let spare = allowed
        .checked_sub(needed)
        .ok_or_else(|| refusal(format!("about {}", memory::Size(needed))))?;
    match Multifrontal::new(
        analysis,
        &Arrowheads::new(a.as_csr(), kind, scaling, analysis),
        spare,
    ) {
        Ok(factors) => Ok(Some(factors)),
        Err(Failure::TooCoarse | Failure::Overflow) => Ok(None),
        Err(Failure::Interrupted) => Err(Error::Interrupted),
        Err(Failure::OverBudget) => Err(refusal(format!(
            "much more than the {} predicted, because of its pivots",
            memory::Size(needed)
        ))),
        Err(Failure::OutOfMemory) => Err(Error::TooLarge(format!(
            "the system has refused the {} for factoring a matrix of {n} unknowns",
            memory::Size(needed)
        ))),
    }
}
