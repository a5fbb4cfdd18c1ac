//! A residual beside the terms that it is the sum of. No measure here depends on the scale of a row, or on the
//! unit of a field.

use crate::error::Result;
use crate::kernel::{Buffer, vector};
use crate::krylov::DATA_ROUNDING;
use crate::level::Level;
use crate::operator::{LinearOperator, Team};
use crate::scalar::{Scalar, noise};
use crate::solver::goal::norm;
use crate::sparse::{Divided, Fields, worst_share};

/// A field that is this far below what its neighbours' terms could hide is zero. Five digits of it are rounding.
const VANISHING: f64 = 1e-11;
/// Weights are alike if their root mean square, times that of their inverses, is within this. Equal ones give 1.
const EVEN_WITHIN: f64 = 1.5;

pub(crate) struct Residual<T: Scalar> {
    /// b − Ax.
    pub values: Buffer<T>,
    /// ‖r‖/‖b‖.
    pub relative: f64,
    /// The root mean square of |rᵢ|/(|b| + |A|(|x| + x̄))ᵢ in the worst field (after Arioli, Demmel and Duff, 1989).
    pub backward_error: f64,
    /// x̄: the root mean square of x in each field, unless that is as good as zero.
    pub sizes: Vec<f64>,
    /// The diagonal of W, which is 1/(|A|x̄).
    pub weights: Buffer<f64>,
    /// ‖Wr‖.
    pub weighted_norm: f64,
    /// |A||x| and |A|x̄.
    terms: Buffer<[f64; 2]>,
    /// The relative residual that rounding x leaves.
    pub floor: f64,
}

impl<T: Scalar> Residual<T> {
    /// On a level with entries it is exact.
    pub fn on(level: &Level<T>, fields: &Fields, (b, x): (&[T], &[T])) -> Result<Self> {
        let Some(a) = level.working().stored() else {
            return Self::of(level.operator(), fields, (b, x));
        };
        let team = level.team();
        let mut sizes = fields.sizes(team, x);
        let terms_for = |sizes: &[f64]| {
            let both = Buffer::from_fn(x.len(), |row| [x[row].size(), sizes[fields.of(row)]]);
            a.sizes_times(&level.arrived(&both))
        };
        let (own_b, mut terms) = (level.arrived(b), terms_for(&sizes));
        if fields.count() > 1 {
            let hidden = level.returned(hidden_sizes(&a, &own_b, &terms));
            let mut has_vanished = false;
            for (size, hidden) in sizes.iter_mut().zip(fields.sizes(team, &hidden)) {
                has_vanished |= *size < VANISHING * hidden;
                *size = size.max(VANISHING * hidden);
            }
            if has_vanished {
                terms = terms_for(&sizes);
            }
        }
        let values = a.exact_residual(&own_b, &level.arrived(x));
        let (values, terms) = (level.returned_buffer(values), level.returned_buffer(terms));
        Self::new((team, fields), (b, values), terms, sizes)
    }

    /// For an operator. Its products with x and x̄ under random signs show how large its terms are.
    pub fn of(a: &dyn LinearOperator<T>, fields: &Fields, (b, x): (&[T], &[T])) -> Result<Self> {
        let (team, n) = (a.team(), x.len());
        let sizes = fields.sizes(team, x);
        let (mut image, mut terms) = (Buffer::zeroed(n), Buffer::<[f64; 2]>::zeroed(n));
        for (probe, kind) in [0, 1, 1].into_iter().enumerate() {
            let size = |row: usize| [x[row].size(), sizes[fields.of(row)]][kind];
            let signed = Buffer::from_fn(n, |row| noise::<T>(probe * n + row).scaled(size(row)));
            team.agree(a.apply(&signed, &mut image))?;
            (terms.iter_mut().zip(&*image)).for_each(|(terms, sum)| terms[kind] += sum.size());
        }
        team.agree(a.apply(x, &mut image))?;
        vector::combine(&mut image, -T::one(), [(T::one(), b)]);
        Self::new((team, fields), (b, image), terms, sizes)
    }

    fn new(
        (team, fields): (&dyn Team, &Fields),
        (b, values): (&[T], Buffer<T>),
        terms: Buffer<[f64; 2]>,
        sizes: Vec<f64>,
    ) -> Result<Self> {
        let rows = || 0..b.len();
        let weights = Buffer::from_fn(b.len(), |row| {
            let size = terms[row][1].max(f64::EPSILON * b[row].size());
            if size.is_normal() { 1.0 / size } else { 0.0 }
        });
        let share = |row: usize| {
            let all = b[row].size() + terms[row][0] + terms[row][1];
            (row, worst_share(&[values[row].size()], &[all]))
        };
        let (shares, whole) = (fields.means(team, rows().map(share)), Fields::one(1));
        let weighted = rows().map(|row| (row, values[row].scaled(weights[row])));
        let b_norm = [norm(team, b)?];
        let rounding = rows().map(|row| (row, f64::EPSILON * terms[row][0]));
        Ok(Self {
            relative: worst_share(&[norm(team, &values)?], &b_norm),
            backward_error: worst_share(&shares, &vec![1.0; shares.len()]),
            weighted_norm: whole.means(team, weighted)[0],
            floor: worst_share(&whole.means(team, rounding), &b_norm),
            values,
            terms,
            sizes,
            weights,
        })
    }

    /// Whether the weights are so alike that the Euclidean norm serves in their place, which costs less.
    pub fn is_even(&self, team: &dyn Team) -> bool {
        let whole = Fields::one(team.count(self.weights.len()));
        let inverses = self.weights.iter().map(|weight| weight.recip()).enumerate();
        whole.sizes(team, &self.weights)[0] * whole.means(team, inverses)[0] <= EVEN_WITHIN
    }

    /// A residual such as the rounding of A's entries could hide.
    pub fn of_rounding(&self, team: &dyn Team) -> Buffer<T> {
        let mut values = team.noise::<T>(self.terms.len());
        (values.iter_mut().zip(&*self.terms))
            .for_each(|(value, terms)| *value = value.scaled(DATA_ROUNDING * terms[0]));
        values
    }
}

/// For each unknown, how large it could be and still not exceed the other terms in any row of this rank.
fn hidden_sizes<T: Scalar>(a: &Divided<T>, b: &[T], terms: &[[f64; 2]]) -> Vec<f64> {
    let mut sizes = vec![f64::INFINITY; b.len()];
    for (row, (b, terms)) in b.iter().zip(terms).enumerate() {
        a.local.visit_row(row, |column, value| {
            sizes[column] = sizes[column].min((b.size() + terms[0]) / value.size())
        });
    }
    (sizes.iter_mut().filter(|size| size.is_infinite())).for_each(|size| *size = 0.0);
    sizes
}
