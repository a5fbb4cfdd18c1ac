//! Factors that can be relied on. The cheapest are tried first, and are made again if a check fails: with stricter
//! pivoting if their entries have grown, in double precision if single misses a mode, and with the tiny pivots kept if
//! those turn out to be no rounding.

use super::multifrontal::{
    Analysis, Arrowheads, Failure, Kind, Multifrontal, Pivoting, Side, Suspect,
};
use super::scaling::Scaling;
use crate::error::{Error, Result};
use crate::kernel::{Buffer, memory, vector};
use crate::scalar::{Field, Scalar, noise};
use crate::sparse::{Divided, Matrix};

/// The rounding in the entries of a scaled matrix.
const ROUNDING: f64 = 2.0 * f64::EPSILON;
/// On a coarse level, each entry has summed the rounding of this many more for each fine unknown.
const COARSE_ROUNDING: f64 = 32.0;
/// Of a matrix that is exactly singular, only this is left in an exact product with its computed null vector.
const SECOND_ORDER: f64 = 1e-6 * f64::EPSILON;
/// Up to this many suspect pivots are examined one by one, and more by one product for all.
const FEW: usize = 16;
/// Among many pivots that are rounding, a few stand out by up to this factor.
const SCATTER: f64 = 32.0;

/// Pivots up to this size cost no more than three digits. With larger ones, a solve is tried.
const HARMLESS_GROWTH: f64 = 1e3;
/// The factors are stable if the backward error of that solve is within this multiple of their precision.
const STABLE_WITHIN: f64 = 1e4;
/// A step of refinement has to leave no more than this share of the error in the least mode.
const CONTRACTION: f64 = 0.25;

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

/// A matrix as it is factored: scaled, and numbered by turns.
pub(super) struct Scaled<'a, T: Scalar> {
    pub a: &'a Matrix<T>,
    pub kind: Kind,
    pub analysis: &'a Analysis,
    pub scaling: &'a Scaling,
    pub request: Request,
}

impl<T: Scalar> Scaled<'_, T> {
    /// The factors, and whether they are right on all modes. Those that are not are kept only if factors in double
    /// precision would not fit.
    pub fn in_single_precision(&self) -> Result<Option<(Multifrontal<T::Single>, bool)>> {
        let has_room = self.spare_bytes::<T>().is_ok();
        Ok(self.stable::<T::Single>(true)?.and_then(|factors| {
            let is_faithful = self.is_faithful(&factors);
            (is_faithful || !has_room).then_some((factors, is_faithful))
        }))
    }

    /// The factors, without the pivots that are zero but for rounding.
    pub fn in_double_precision(&self) -> Result<Multifrontal<T>> {
        let n = self.a.shape().0;
        let summed = COARSE_ROUNDING * (self.request.fine_unknowns / n.max(1)) as f64;
        // The entries of a null vector are of about one size, since the matrix is scaled. Large multipliers can add to
        // them, which is allowed for where each suspect is examined.
        let is_coarse = self.request.fine_unknowns > 0;
        let most_reach = 16.0 * n as f64 + if is_coarse { 0.0 } else { 1e6 };
        let mut neglects_rounding = true;
        loop {
            let overflow = || format!("the factors of the matrix of {n} unknowns overflow");
            let factors = self.stable::<T>(neglects_rounding)?;
            let mut factors = factors.ok_or_else(|| Error::Singular(overflow()))?;
            let suspects = factors.suspects(ROUNDING * (1.0 + summed), most_reach);
            // A coarse level is only a preconditioner, which a pivot that is mostly rounding would spoil.
            let are_genuine = match !is_coarse && !suspects.is_empty() {
                true => self.are_genuine(&factors, &suspects),
                false => vec![false; suspects.len()],
            };
            let judged = || suspects.iter().zip(&are_genuine);
            if !(neglects_rounding && judged().any(|(pivot, &genuine)| genuine && pivot.is_null)) {
                let spurious = judged().filter(|(_, genuine)| !**genuine);
                spurious.for_each(|(pivot, _)| factors.drop_pivot(pivot.turn));
                return Ok(factors);
            }
            neglects_rounding = false;
        }
    }

    /// For each suspect, whether the vector that it implies is no null vector, to rounding.
    fn are_genuine(&self, factors: &Multifrontal<T>, suspects: &[Suspect]) -> Vec<bool> {
        let zero = vec![T::zero(); factors.unknowns()];
        // The share by which the entries would have to change: |uᵀAv|/(|u|ᵀ|A||v|). All may be off by ε in the same way,
        // as on a uniform grid. Each may be off by far more, in a way of its own, if it is a sum.
        let by_entries = |pivot: &Suspect| {
            let [u, v] = [Side::Rows, Side::Columns]
                .map(|side| factors.null_vector(side, [pivot.turn].into_iter()));
            let pairs = u.iter().zip(self.residual(&zero, &v, true));
            let sum = pairs.fold(T::zero(), |sum, (&u, image)| sum + u * image);
            let terms = u.iter().zip(self.terms(&v)).map(|(u, sum)| u.size() * sum);
            let add = |(sum, root), term: f64| (sum + term, term.hypot(root));
            let (alike, apart) = terms.fold((0.0, 0.0), add);
            // Where u and v meet in no entry, all of this is only the errors of those two.
            sum.modulus() / (0.5 * alike + 8.0 * apart + SECOND_ORDER / f64::EPSILON * pivot.reach)
        };
        let distances = match suspects.len() {
            0..=FEW => suspects.iter().map(by_entries).collect(),
            _ => factors.distances(suspects, &|v| self.residual(&zero, v, true)),
        };
        let rounding = match self.request.keeps_tiny_pivots {
            true => SECOND_ORDER,
            false => ROUNDING,
        };
        let beyond = distances.iter().filter(|&&size| size > rounding).count();
        let are_outliers = suspects.len() > FEW.max(4 * beyond);
        let limit = rounding * if are_outliers { SCATTER } else { 1.0 };
        distances.iter().map(|&size| size > limit).collect()
    }

    /// Whether refinement reduces the error of all modes. A solve for a random vector is mostly the least of them.
    fn is_faithful<V: Field>(&self, factors: &Multifrontal<V>) -> bool {
        let b = Vec::from_iter((0..factors.unknowns()).map(noise::<T>));
        let x = solved(factors, &b);
        let r = self.residual(&b, &x, false);
        // A mode that the factors miss leaves its part of b, which is of the size of an entry.
        vector::sum_of_squares(&r) < 1e-3
            || vector::sum_of_squares(&solved(factors, &r))
                < CONTRACTION.powi(2) * vector::sum_of_squares(&x)
    }

    /// The factors in precision `V` by the first threshold under which they are stable, or `None` if `V` does not suffice.
    fn stable<V: Field>(&self, neglects_rounding: bool) -> Result<Option<Multifrontal<V>>> {
        let (needed, spare) = (self.needed_bytes::<V>(), self.spare_bytes::<V>()?);
        let (n, predicted) = (self.a.shape().0, memory::Size(needed));
        let entries = Arrowheads::new(self.a.as_csr(), self.kind, self.scaling, self.analysis);
        let mut last = None;
        for &threshold in self.kind.thresholds() {
            drop(last.take());
            let pivoting = Pivoting {
                threshold,
                neglects_rounding,
            };
            match Multifrontal::new(self.analysis, &entries, pivoting, spare) {
                Ok(factors) if self.is_stable(&factors) => return Ok(Some(factors)),
                Ok(factors) => last = Some(factors),
                Err(Failure::Overflow) => {}
                Err(Failure::TooCoarse) => return Ok(None),
                Err(Failure::Interrupted) => return Err(Error::Interrupted),
                Err(Failure::OverBudget) => {
                    let need =
                        format!("much more than the {predicted} predicted, because of its pivots");
                    return Err(self.refusal(need, needed + spare));
                }
                Err(Failure::OutOfMemory) => {
                    return Err(Error::TooLarge(format!(
                        "the system has refused the {predicted} for factoring a matrix of {n} unknowns"
                    )));
                }
            }
        }
        Ok(last)
    }

    fn is_stable<V: Field>(&self, factors: &Multifrontal<V>) -> bool {
        if factors.growth() <= HARMLESS_GROWTH {
            return true;
        }
        // The right-hand side is a product, so that there is a solution even if A is singular.
        let known = Vec::from_iter((0..factors.unknowns()).map(noise::<T>));
        let b = self.residual(&vec![T::zero(); known.len()], &known, false);
        let x = solved(factors, &b);
        let allowed = STABLE_WITHIN * Multifrontal::<V>::EPSILON;
        let residual = vector::largest(&self.residual(&b, &x, false));
        residual <= allowed * vector::largest(&x).clamp(1.0, 1e3)
    }

    /// b − Ax, without rounding in the product if it `is_exact`.
    fn residual(&self, b: &[T], x: &[T], is_exact: bool) -> Vec<T> {
        let (x, mut image) = (self.unscaled(x), Buffer::zeroed(x.len()));
        if is_exact {
            image = Divided::from(self.a.clone()).exact_residual(&image, &x);
        } else {
            self.a.multiply(&x, &mut image);
            vector::combine(&mut image, -T::one(), []);
        }
        let rows = b.iter().zip(self.rows());
        rows.map(|(&b, (row, scale))| b + image[row].scaled(scale))
            .collect()
    }

    /// |A||x|.
    fn terms(&self, x: &[T]) -> Vec<f64> {
        let sizes = Vec::from_iter(self.unscaled(x).iter().map(|x| [x.size(); 2]));
        let sums = Divided::from(self.a.clone()).sizes_times(&sizes);
        Vec::from_iter(self.rows().map(|(row, scale)| sums[row][0] * scale))
    }

    /// The row of A for each turn, with its scale.
    fn rows(&self) -> impl Iterator<Item = (usize, f64)> {
        let rows = self.analysis.orders()[0].iter().map(|&row| row as usize);
        rows.map(|row| (row, self.scaling.rows[row]))
    }

    /// x in the numbering and the units of A.
    fn unscaled(&self, x: &[T]) -> Buffer<T> {
        let mut unscaled = Buffer::zeroed(x.len());
        for (x, &column) in x.iter().zip(self.analysis.orders()[1]) {
            unscaled[column as usize] = x.scaled(self.scaling.columns[column as usize]);
        }
        unscaled
    }

    /// The bytes that delayed pivots may add to factors in precision `V`. It is an error if those do not fit at all.
    fn spare_bytes<V: Field>(&self) -> Result<usize> {
        let needed = self.needed_bytes::<V>();
        let allowed = memory::available_for(needed).min(self.request.budget);
        let need = || self.refusal(format!("about {}", memory::Size(needed)), allowed);
        allowed.checked_sub(needed).ok_or_else(need)
    }

    fn needed_bytes<V: Field>(&self) -> usize {
        self.analysis.forecast::<V>(self.kind).bytes
    }

    fn refusal(&self, need: String, allowed: usize) -> Error {
        Error::TooLarge(format!(
            "factoring a matrix of {} unknowns needs {need}, and {} may be used",
            self.a.shape().0,
            memory::Size(allowed)
        ))
    }
}

/// The solution of the scaled system by the factors.
fn solved<T: Scalar, V: Field>(factors: &Multifrontal<V>, b: &[T]) -> Vec<T> {
    let mut x = Vec::from_iter(b.iter().map(|value| value.cast::<V>()));
    if !x.is_empty() {
        let mut z = vec![V::zero(); b.len()];
        factors.solve(Side::Rows, &mut x, &mut z, &mut Vec::new());
    }
    x.into_iter().map(V::cast).collect()
}
