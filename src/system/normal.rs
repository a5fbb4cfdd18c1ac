//! The normal form of a system: without its fixed rows, symmetric if some scaling of its rows is, and in units in which
//! the constant is smooth. It feeds the preconditioner and the choice of method, and residuals stay the caller's own.

use std::sync::Arc;

use super::form::Form;
use super::hints::Hints;
use super::symmetriser::{Mirror, SYMMETRIC_WITHIN};
use super::{Origin, System, units};
use crate::error::Result;
use crate::kernel::{Buffer, vector};
use crate::krylov::SymmetricForm;
use crate::level::{Level, ROUNDING};
use crate::multilevel;
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, Symmetry, inverse_or_zero};

/// A row is fixed if its couplings are below this share of its diagonal entry: if it has none, or has a penalty.
const FIXED_BELOW: f64 = 1e-8;

/// Â = LAR on its way, in the division that the level is worked on in.
struct Draft<T: Scalar> {
    a: Divided<T>,
    left: Buffer<T>,
    departure: f64,
    steps: Vec<&'static str>,
}

impl<T: Scalar> System<T> {
    /// The system in its normal form. A clean one is not copied, and neither is one whose coarser levels could not be
    /// formed again.
    pub fn normalised(self) -> Result<Self> {
        let is_formed = |link: &multilevel::Link<T>| link.origin == multilevel::Origin::Galerkin;
        let (level, links) = (self.finest(), &self.levels.links);
        let Some(a) = level
            .working()
            .stored()
            .filter(|_| links.iter().all(is_formed))
        else {
            return Ok(self);
        };
        let is_general = self.symmetry() == Some(Symmetry::General);
        let [least, most] = a.row_size_range();
        let shares = (least < FIXED_BELOW * most).then(|| coupled_shares(&a));
        let is_penalty = |share: &f64| *share > 0.0 && *share < FIXED_BELOW;
        let has_penalty = shares
            .as_ref()
            .is_some_and(|shares| a.team().any(shares.iter().any(is_penalty)));
        // Prolongations and a gradient are in the caller's units, whatever those are.
        let may_relax = links.is_empty() && self.hints.gradient.is_none();
        let mirrors = if is_general {
            promising_mirrors(&a)
        } else {
            Vec::new()
        };
        if !has_penalty && mirrors.is_empty() && !(may_relax && units::are_uneven(&a)) {
            return Ok(self);
        }

        let shares = shares.unwrap_or_else(|| coupled_shares(&a));
        let free = Buffer::from_fn(shares.len(), |row| {
            T::from(f64::from(shares[row] >= FIXED_BELOW))
        });
        let symmetric = mirrors
            .into_iter()
            .find_map(|mirror| symmetrised(&a, &free, mirror));
        let is_symmetrised = symmetric.is_some();
        let mut draft = symmetric.unwrap_or_else(|| Draft::new(&a, free.clone()));
        let units = (may_relax && units::are_uneven(&draft.a)).then(|| units::relaxed(&draft.a));
        let right = match units.flatten() {
            Some(units) => draft.rescale(&free, &units),
            None if has_penalty || is_symmetrised => free.clone(),
            None => return Ok(self),
        };
        // A penalty's couplings change the free rows by this share, which Â leaves out.
        let neglected = shares
            .iter()
            .copied()
            .filter(is_penalty)
            .fold(0.0, f64::max);
        draft.departure += Some(a.team().max(neglected))
            .filter(|&share| share > f64::EPSILON)
            .unwrap_or(0.0);
        self.with_form(&a, draft, right)
    }

    fn with_form(self, a: &Divided<T>, draft: Draft<T>, right: Buffer<T>) -> Result<Self> {
        let (level, team) = (self.finest(), a.team());
        let everywhere = a.columns().extended(&right);
        let is_coupling = |i: usize, j: usize| i != j && (everywhere[i] * everywhere[j]).is_zero();
        let couplings = a.filtered(&is_coupling)?;
        let has_couplings = couplings.row_size_range()[1] > 0.0 || a.border().is_some();
        let couplings = has_couplings.then(|| match level.moved() {
            Some(moved) => couplings.moved_back(&moved.relocation),
            None => couplings,
        });
        let scales = [draft.left, right].map(|scales| level.returned_buffer(scales));
        let diagonal = level.operator().diagonal().unwrap_or_default();
        let fixed = (0..diagonal.len()).filter(|&row| scales[1][row].is_zero());
        let fixed = Vec::from_iter(fixed.map(|row| (row, inverse_or_zero(diagonal[row]))));
        let steps = team
            .any(!fixed.is_empty())
            .then_some("fixed rows taken out");
        let mut form = Form::new(scales, fixed, couplings);
        (form.departure, form.steps) = (
            draft.departure,
            steps.into_iter().chain(draft.steps).collect(),
        );

        let normal = level.with_entries(draft.a.with_local(draft.a.local.clone().repacked()));
        let hints = self.hints.for_normal_form(&form, &normal)?;
        let mut system = Self::new(self.levels.refreshed_for(normal)?, hints);
        system.origin = Some(Arc::new(Origin::new(self, form, system.symmetry())));
        Ok(system)
    }
}

impl<T: Scalar> Origin<T> {
    pub(super) fn new(system: System<T>, form: Form<T>, symmetry: Option<Symmetry>) -> Self {
        let mut weights = form.row_weights();
        if symmetry.is_some_and(Symmetry::is_hermitian) {
            weights
                .iter_mut()
                .for_each(|weight| *weight = weight.conj());
        }
        let is_plain = weights
            .iter()
            .all(|&weight| weight == 1.0.into() || weight == 0.0.into());
        let weights = (!system.finest().team().all(is_plain)).then(|| Arc::new(weights));
        Self {
            system,
            form: Arc::new(form),
            symmetric_form: symmetry.map(|symmetry| SymmetricForm { symmetry, weights }),
        }
    }
}

impl<T: Scalar> Draft<T> {
    /// LA, where L is zero in the fixed rows.
    fn new(a: &Divided<T>, left: Buffer<T>) -> Self {
        // The fixed rows get the size of a typical free one.
        let entries = a
            .sample(256)
            .map(|row| (left[row] * a.local.get(row, row)).to_complex());
        let mut entries = a
            .team()
            .concat(entries.filter(|entry| entry.norm() > 0.0).collect());
        entries.sort_by(|a, b| a.norm().total_cmp(&b.norm()));
        let typical = entries
            .get(entries.len() / 2)
            .map_or(1.0, |entry| entry.norm().copysign(entry.re));
        let free = Buffer::from_fn(left.len(), |row| T::from(f64::from(!left[row].is_zero())));
        Self {
            a: scaled(a, [&left, &free], Some(T::from(typical))),
            left,
            departure: 0.0,
            steps: Vec::new(),
        }
    }

    /// Changes to these `units` on both sides, and returns R.
    fn rescale(&mut self, free: &[T], units: &[f64]) -> Buffer<T> {
        let right = Buffer::from_fn(free.len(), |row| free[row].scaled(units[row]));
        self.a = scaled(&self.a, [&right; 2], Some(T::one()));
        (self.left.iter_mut().zip(&*right)).for_each(|(left, &right)| *left *= right);
        self.departure = self.departure.max(f64::EPSILON);
        self.steps.push(RESCALED);
        right
    }
}

pub(super) const RESCALED: &str = "unknowns rescaled";

/// LAR, without the rows and columns where L is zero, but for an entry on the `diagonal`.
fn scaled<T: Scalar>(a: &Divided<T>, scales: [&[T]; 2], diagonal: Option<T>) -> Divided<T> {
    let (rows, view) = (a.joined(), a.columns());
    let [left, right] = scales.map(|scales| view.extended(scales));
    let mut product = rows.filtered(&|i, j| i == j || !(left[i].is_zero() || left[j].is_zero()));
    product.change_rows(|row, columns, values| match left[row].is_zero() {
        true => values.fill(diagonal.unwrap_or_default()),
        false => (values.iter_mut().zip(columns))
            .for_each(|(value, &j)| *value *= left[row] * right[j as usize]),
    });
    Divided::split(Matrix::of_rows(product), [&a.rows(), &view])
}

/// The couplings of a row over its diagonal entry.
fn coupled_share<T: Scalar>(a: &Divided<T>, row: usize) -> f64 {
    let (mut own, mut others) = (0.0, 0.0);
    a.visit_row(row, |column, value| {
        *(if column == row { &mut own } else { &mut others }) += value.size()
    });
    if own.is_normal() {
        others / own
    } else {
        f64::INFINITY
    }
}

fn coupled_shares<T: Scalar>(a: &Divided<T>) -> Buffer<f64> {
    Buffer::from_fn(a.local.shape().0, |row| coupled_share(a, row))
}

/// The symmetries that a few small parts of the free rows have, each with whether they have it unscaled.
fn promising_mirrors<T: Scalar>(a: &Divided<T>) -> Vec<(Mirror, bool)> {
    let size = |row: usize| f64::from(coupled_share(a, row) >= FIXED_BELOW) * a.local.row_size(row);
    let mirrors = [Mirror::Transpose, Mirror::Adjoint]
        .into_iter()
        .take(1 + usize::from(T::IS_COMPLEX));
    (mirrors.filter_map(|mirror| Some((mirror, mirror.trial(a, &size)?)))).collect()
}

/// The `free` rows in a scaling under which they are their own mirror image, if there is one.
fn symmetrised<T: Scalar>(
    a: &Divided<T>,
    free: &Buffer<T>,
    (mirror, is_unscaled): (Mirror, bool),
) -> Option<Draft<T>> {
    let check = |mut draft: Draft<T>| {
        if draft.a.symmetry() == Symmetry::General {
            let (mean, departure) = mirror.mean(&draft.a);
            (draft.a, draft.departure) = (mean, departure);
            draft
                .steps
                .extend((departure > 100.0 * ROUNDING).then_some("made symmetric"));
        }
        (draft.departure <= SYMMETRIC_WITHIN).then_some(draft)
    };
    let unscaled = is_unscaled.then(|| check(Draft::new(a, free.clone())));
    unscaled.flatten().or_else(|| {
        let sizes = a.local.row_sizes();
        let sizes = Buffer::from_fn(sizes.len(), |row| sizes[row] * free[row].size());
        let mut left = mirror.scales(a, &sizes)?;
        // An empty row is in no tree.
        (left.iter_mut().zip(&**free))
            .filter(|(left, _)| left.is_zero())
            .for_each(|(left, &free)| *left = free);
        let mut draft = check(Draft::new(a, left))?;
        draft.departure = draft.departure.max(f64::EPSILON);
        draft.steps.insert(0, "rows scaled");
        Some(draft)
    })
}

impl Hints {
    /// The hints for the `normal` level. Only a mass and near-null vectors depend on the form.
    fn for_normal_form<T: Scalar>(&self, form: &Form<T>, normal: &Level<T>) -> Result<Self> {
        let (mut hints, [left, right]) = (self.clone(), &form.scales);
        if let Some(mass) = &mut hints.wave.mass {
            let complex =
                |scales: &[T]| Buffer::from_fn(scales.len(), |row| scales[row].to_complex());
            let given = Divided::on(&normal.view(), "the mass matrix", mass)?;
            let mut product = scaled(&given, [&complex(left), &complex(right)], None);
            if let (Symmetry::General, Some(Symmetry::ComplexSymmetric | Symmetry::RealSymmetric)) =
                (product.symmetry(), normal.operator().symmetry())
            {
                product = Mirror::Transpose.mean(&product).0;
            }
            *mass = product.to_wide();
        }
        let Some(aggregation) = hints
            .aggregation
            .as_mut()
            .filter(|_| form.steps.contains(&RESCALED))
        else {
            return Ok(hints);
        };
        // A host that scales its matrix may or may not have scaled its vectors. They are taken in the way that they are nearer to null.
        let (mut energies, mut converted) = ([0.0; 2], aggregation.near_null.clone());
        for vector in &mut converted {
            let given = Buffer::from_fn(vector.len(), |row| T::from_complex(vector[row]));
            let other =
                Buffer::from_fn(vector.len(), |row| given[row] * inverse_or_zero(right[row]));
            for (v, energy) in [&given, &other].into_iter().zip(&mut energies) {
                let mut image = Buffer::zeroed(v.len());
                normal.operator().apply(v, &mut image)?;
                let [image, v] =
                    [&image, v].map(|v| normal.team().total(vector::sum_of_squares(v)));
                *energy += image / v;
            }
            (vector.iter_mut().zip(&*other)).for_each(|(value, other)| *value = other.to_complex());
        }
        if energies[1] < energies[0] {
            aggregation.near_null = converted;
        }
        Ok(hints)
    }
}
