//! The normal form of a system: without its fixed rows, symmetric if some scaling of its rows is, and in units in which
//! the constant is smooth. It feeds the preconditioner and the choice of method, and residuals stay the caller's own.

use num_complex::Complex64;

use super::form::Form;
use super::hints::Hints;
use super::{Origin, System, fixed, units};
use crate::error::Result;
use crate::kernel::{Buffer, vector};
use crate::level::{Level, ROUNDING};
use crate::multilevel::Origin::Galerkin;
use crate::scalar::Scalar;
use crate::sparse::samples::{median, sampled};
use crate::sparse::{Divided, Matrix, Mirror, SYMMETRIC_WITHIN, Symmetry, inverse_or_zero};

/// Mirror entries within this share of their rows differ only by rounding, which the plan does not report.
const REPORTED_FROM: f64 = 100.0 * ROUNDING;

/// Â = LAR while it is being found. It is divided among the ranks as the level's working copy is.
struct Draft<T: Scalar> {
    a: Divided<T>,
    left: Buffer<T>,
    right: Buffer<T>,
    is_rescaled: bool,
    departure: f64,
    steps: Vec<&'static str>,
}

impl<T: Scalar> System<T> {
    /// The system in its normal form. A clean one is not copied, and neither is one whose coarser levels could not be
    /// formed again. After a refresh, there is the normal form of an `earlier` matrix.
    pub fn normalised(self, earlier: Option<&Self>) -> Result<Self> {
        let links = &self.levels.links;
        let are_formed = links.iter().all(|link| link.origin == Galerkin);
        let Some(a) = self.finest().working().stored().filter(|_| are_formed) else {
            return Ok(self);
        };
        let penalties = fixed::penalties(&a);
        let mirrors = match self.symmetry() {
            Some(Symmetry::General) => promising_mirrors(&a),
            _ => Vec::new(),
        };
        // Prolongations and a gradient are in the caller's units, whatever those are.
        let may_relax = links.is_empty() && self.hints.gradient.is_none();
        let verdict = earlier.map(|earlier| earlier.form().is_some_and(|form| form.is_rescaled));
        let is_uneven = |a: &Divided<T>| may_relax && units::are_uneven(a, verdict);
        if penalties.is_none() && mirrors.is_empty() && !is_uneven(&a) {
            return Ok(self);
        }

        let free = fixed::free_rows(&a, penalties.is_some());
        let symmetrise = |mirror| symmetrised(&a, &free, mirror);
        let symmetric = mirrors.into_iter().find_map(symmetrise);
        let even = symmetric.as_ref().map_or(&a, |draft| &draft.a);
        let units = is_uneven(even).then(|| units::relaxed(even));
        let mut draft = match (symmetric, units.flatten()) {
            (symmetric, Some(units)) => Draft::rescaled(&a, symmetric, (&free, &units)),
            (Some(draft), None) => draft,
            (None, None) if penalties.is_some() => Draft::new(&a, free.clone(), free),
            (None, None) => return Ok(self),
        };
        draft.departure += penalties.unwrap_or(0.0);
        self.with_form(&a, draft)
    }

    fn with_form(self, a: &Divided<T>, mut draft: Draft<T>) -> Result<Self> {
        let (level, everywhere) = (self.finest(), a.columns().extended(&draft.right));
        let is_fixed = |row: usize| everywhere[row].is_zero();
        let mut couplings = a.filtered(&|i, j| i != j && (is_fixed(i) || is_fixed(j)))?;
        if let Some(moved) = level.moved() {
            couplings = couplings.moved_back(&moved.relocation);
        }
        if a.team().any(draft.right.contains(&T::zero())) {
            draft.steps.insert(0, "fixed rows taken out");
        }
        let scales = [draft.left, draft.right].map(|scales| level.returned_buffer(scales));
        let diagonal = level.operator().diagonal().unwrap_or_default();
        let fixed = (0..diagonal.len()).filter(|&row| scales[1][row].is_zero());
        let fixed = Vec::from_iter(fixed.map(|row| (row, inverse_or_zero(diagonal[row]))));
        let has_couplings = couplings.stored_entries() > 0 || a.border().is_some();
        let mut form = Form::new(scales, fixed, has_couplings.then_some(couplings));
        (form.departure, form.is_rescaled) = (draft.departure, draft.is_rescaled);
        form.steps = draft.steps;

        let normal = level.with_entries(draft.a.with_local(draft.a.local.clone().repacked()));
        let hints = self.hints.for_normal_form(&form, &normal)?;
        let mut system = Self::new(self.levels.refreshed_for(normal)?, hints);
        system.origin = Some(Origin::new(self, form, system.symmetry()));
        Ok(system)
    }
}

impl<T: Scalar> Draft<T> {
    /// L and R are zero in the fixed rows, which get the size of a typical free one.
    fn new(a: &Divided<T>, left: Buffer<T>, right: Buffer<T>) -> Self {
        let entry = |row: usize| (left[row] * a.local.get(row, row) * right[row]).to_complex();
        let entries = sampled(a, &|row| Some(entry(row)).filter(|e| e.norm() > 0.0));
        let middle = median(entries, &Complex64::norm);
        let typical = middle.map_or(1.0, |entry| entry.norm().copysign(entry.re));
        Self {
            a: scaled(a, [&left, &right], T::from(typical)),
            left,
            right,
            is_rescaled: false,
            departure: 0.0,
            steps: Vec::new(),
        }
    }

    /// A, or an `earlier` draft of it, in these units on both sides.
    fn rescaled(a: &Divided<T>, earlier: Option<Self>, (free, units): (&[T], &[f64])) -> Self {
        let right = Buffer::from_fn(free.len(), |row| free[row].scaled(units[row]));
        let a = earlier.as_ref().map_or(a, |earlier| &earlier.a);
        let mut draft = Self::new(a, right.clone(), right);
        if let Some(earlier) = earlier {
            (draft.left.iter_mut().zip(&*earlier.left)).for_each(|(left, &more)| *left *= more);
            (draft.departure, draft.steps) = (earlier.departure, earlier.steps);
        }
        draft.departure = draft.departure.max(f64::EPSILON);
        draft.is_rescaled = true;
        draft.steps.push("unknowns rescaled");
        draft
    }
}

/// LAR, without the rows and columns where L is zero, but for an entry on the `diagonal`.
fn scaled<T: Scalar>(a: &Divided<T>, scales: [&[T]; 2], diagonal: T) -> Divided<T> {
    let (rows, view) = (a.joined(), a.columns());
    let [left, right] = scales.map(|scales| view.extended(scales));
    let mut product = rows.filtered(&|i, j| i == j || !(left[i].is_zero() || left[j].is_zero()));
    product.change_rows(|row, columns, values| match left[row].is_zero() {
        true => values.fill(diagonal),
        false => (values.iter_mut().zip(columns))
            .for_each(|(value, &j)| *value *= left[row] * right[j as usize]),
    });
    Divided::split(Matrix::of_rows(product), [&a.rows(), &view])
}

/// The symmetries that a few small parts of the free rows have, each with whether they have it unscaled.
fn promising_mirrors<T: Scalar>(a: &Divided<T>) -> Vec<(Mirror, bool)> {
    let size = |row: usize| f64::from(!fixed::is_fixed(a, row)) * a.local.row_size(row);
    let mirrors = &[Mirror::Transpose, Mirror::Adjoint][..=usize::from(T::IS_COMPLEX)];
    let trial = |&mirror: &Mirror| Some((mirror, mirror.trial(a, &size)?));
    mirrors.iter().filter_map(trial).collect()
}

/// The `free` rows in a scaling under which they are their own mirror image, if there is one.
fn symmetrised<T: Scalar>(
    a: &Divided<T>,
    free: &Buffer<T>,
    (mirror, is_unscaled): (Mirror, bool),
) -> Option<Draft<T>> {
    let check = |mut draft: Draft<T>| {
        if draft.a.symmetry() == Symmetry::General {
            (draft.a, draft.departure) = mirror.mean(&draft.a);
            let is_noise = draft.departure > REPORTED_FROM;
            draft.steps.extend(is_noise.then_some("made symmetric"));
        }
        (draft.departure <= SYMMETRIC_WITHIN).then_some(draft)
    };
    let unscaled = is_unscaled.then(|| check(Draft::new(a, free.clone(), free.clone())));
    unscaled.flatten().or_else(|| {
        let sizes = a.local.row_sizes();
        let sizes = Buffer::from_fn(sizes.len(), |row| sizes[row] * free[row].size());
        let mut left = mirror.scales(a, &sizes)?;
        // An empty row is in no tree.
        for row in (0..left.len()).filter(|&row| sizes[row] == 0.0) {
            left[row] = free[row];
        }
        let mut draft = check(Draft::new(a, left, free.clone()))?;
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
            let complex = |v: &[T]| Buffer::from_fn(v.len(), |row| v[row].to_complex());
            let given = Divided::on(&normal.view(), "the mass matrix", mass)?;
            let mut product = scaled(&given, [&complex(left), &complex(right)], 0.0.into());
            let symmetry = normal.operator().symmetry();
            if symmetry.is_some_and(Symmetry::is_symmetric) && !product.symmetry().is_symmetric() {
                product = Mirror::Transpose.mean(&product).0;
            }
            *mass = product.to_wide();
        }
        let (Some(aggregation), true) = (&mut hints.aggregation, form.is_rescaled) else {
            return Ok(hints);
        };
        // A host that scales its matrix may or may not scale its vectors, so the units with the smaller ‖Âv‖/‖v‖ win.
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
