//! Coupled fields, by the block factorisation of [A B; C D]. A and the Schur complement each get a plan of their own.

mod part;
mod schur;

use std::sync::Arc;

use num_complex::Complex64;

use super::cost::Cost;
use super::{
    Family, Forecast, Inverse, Levels, Plan, PreconditionerKind, Properties, Scheme, Schur, Task,
    multigrid,
};
use crate::block::{Composed, Factorisation, Split};
use crate::error::{Error, Result};
use crate::kernel::{Buffer, batch};
use crate::krylov::Method;
use crate::multilevel::{Hierarchy, Precision};
use crate::operator::Preconditioner;
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, inverse_or_zero};
use crate::tree::PlanTree;
use part::{Part, Planned};
use schur::{Chooser, Quarters};

/// The work for each entry of the matrix: setting up the parts, and applying them.
const SETUP: f64 = 120.0;
const CYCLE: f64 = 4.0;
/// The usual iterations for eight digits, with those of the solve that checks the error.
const ITERATIONS: f64 = 45.0;

pub(super) struct Coupled;

impl<T: Scalar> Family<T> for Coupled {
    fn properties(&self, _: PreconditionerKind) -> Properties {
        Properties {
            coarsens: true,
            is_distributed: true,
            has_batches: true,
            ..Properties::default()
        }
    }

    fn describe(&self, plan: &Plan) -> String {
        format!("a block preconditioner, {} precision", plan.precision)
    }

    /// The auxiliary spaces sweep over any further unknowns. That will not do for those without a diagonal.
    fn recognises(&self, _: PreconditionerKind, task: &Task<T>) -> Result<bool> {
        let system = &task.system;
        let is_open =
            task.is_open() && system.levels.links.is_empty() && system.levels.coarsest.is_direct();
        Ok(is_open
            && system.blocks().is_some_and(|split| {
                system.hints.gradient.is_none() || lacks_diagonal(task, split)
            }))
    }

    fn suits(&self, task: &Task<T>) -> Result<bool> {
        Ok(task.system.blocks().is_some())
    }

    fn forecast(&self, task: &Arc<Task<T>>) -> Result<Option<Forecast>> {
        let (finest, cost) = (task.finest(), Cost::per_entry(task.finest(), SETUP, CYCLE));
        Ok((!finest.is_distributed()).then(|| Forecast {
            setup: cost.setup,
            iteration: cost.of_iteration(Method::Gmres, finest),
            iterations: ITERATIONS,
            objection: "a factorisation is predicted to cost less than a block preconditioner",
        }))
    }

    fn levels(&self, task: &Task<T>, _: Levels) -> Result<Hierarchy<T>> {
        task.system.levels.truncated(1)
    }

    fn textbook(&self, mut scheme: Scheme<T>) -> Result<Scheme<T>> {
        let mut task = (*scheme.task).clone();
        scheme.plan.precision = *task.wish.precision.get_or_insert(Precision::Double);
        scheme.task = Arc::new(task);
        Ok(scheme)
    }

    fn propose(&self, kind: PreconditionerKind, task: &Arc<Task<T>>) -> Result<Scheme<T>> {
        let precision = task.wish.precision.unwrap_or(Precision::Mixed);
        let reason = if task.is_open() {
            "the system has coupled fields"
        } else {
            ""
        };
        Ok(Scheme::new(kind, task, task.system.levels.clone())
            .in_precision(precision)
            .because(reason))
    }

    fn cost(&self, scheme: &Scheme<T>) -> Cost {
        Cost::per_entry(scheme.task.finest(), SETUP, CYCLE)
    }

    fn build(&self, scheme: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        Ok(Box::new(Blocks::new(&scheme.task, [None, None])?))
    }

    /// A cycle on the whole may do where the fields are bound too tightly to be taken in turn.
    fn stronger(&self, Scheme { task, .. }: &Scheme<T>, _: bool) -> Option<Scheme<T>> {
        let has_diagonal = task
            .system
            .blocks()
            .is_some_and(|split| !lacks_diagonal(task, split));
        let (kind, is_open) = (
            PreconditionerKind::V,
            task.is_open() && task.system.hints.gradient.is_none(),
        );
        let whole = || {
            Some(
                kind.family()
                    .propose(kind, task)
                    .ok()?
                    .because("a cycle on all fields at once may do better"),
            )
        };
        multigrid::gathered(task).or_else(|| (is_open && has_diagonal).then(whole)?)
    }
}

/// Whether the last block has a row with couplings, but with a zero on the diagonal.
fn lacks_diagonal<T: Scalar>(task: &Task<T>, split: &Split) -> bool {
    let level = task.finest();
    level.working().stored().is_some_and(|a| {
        let lacks =
            |(row, entry): (usize, &T)| u8::from(entry.is_zero() && !a.is_identity_row(row));
        let marks = level.returned(
            a.local
                .main_diagonal()
                .iter()
                .enumerate()
                .map(lacks)
                .collect(),
        );
        a.team().any(split.picked(1, &marks).contains(&1))
    })
}

struct Blocks<T: Scalar> {
    composed: Composed<T, Part<T>>,
    form: Factorisation,
    weights: Arc<Buffer<f64>>,
}

impl<T: Scalar> Blocks<T> {
    fn new(task: &Task<T>, [first, second]: [Option<Planned<T>>; 2]) -> Result<Self> {
        let (system, level) = (&task.system, task.finest());
        let cause = "the block preconditioner needs two fields or more, and none show in the matrix; give the fields";
        let split = system
            .blocks()
            .ok_or_else(|| Error::Invalid(cause.into()))?;
        let whole = level.rows()?;
        let mut quarters =
            Quarters::new([[0, 0], [0, 1], [1, 0], [1, 1]].map(|parts| split.block(&whole, parts)));
        let elements = system
            .hints
            .gradient
            .as_ref()
            .map(|_| system.elements())
            .transpose()?;
        let hints = |part: usize| system.hints.for_part(level, elements, (split, part));
        let given = system
            .hints
            .schur_matrix
            .as_ref()
            .map(|own| checked_schur(task, split, own))
            .transpose()?;
        let is_augmented = task.wish.schur.map_or_else(
            || given.is_none() && quarters.has_ties(),
            |own| own == Schur::Augmented,
        );
        let own = quarters
            .d
            .local
            .main_diagonal()
            .iter()
            .zip(quarters.coupled_diagonal());
        let units = Vec::from_iter(own.map(|(own, (_, coupled))| (own.modulus() + coupled).sqrt()));
        let springs = is_augmented.then(|| quarters.augment()).transpose()?;

        let planned = Planned::new(task, (quarters.a.clone(), hints(0)?), first)?;
        let weights = weights(split, &quarters, planned.inverse.weights(), &units);
        let mut leading = Part::new(quarters.a.local.shape().0, Some(planned));
        let chooser = Chooser {
            task,
            quarters: &quarters,
            leading: &mut leading,
            hints: hints(1)?,
            units,
            earlier: second,
        };
        let (name, mut trailing) = match (is_augmented, given) {
            (false, None) => chooser
                .choose(task.wish.schur)
                .map(|(kind, part)| (kind.name(), part))?,
            (true, None) => (Schur::Augmented.name(), chooser.scaled(None, springs)?),
            (_, given) => ("the caller's", chooser.scaled(given, None)?),
        };
        let totals = [0, 1].map(|part| split.parts[part].view.total());
        leading.name = format!("the block of {} unknowns", totals[0]);
        trailing.name = format!("the Schur complement on {} ({name})", totals[1]);
        let Quarters { mut b, c, .. } = quarters;
        if trailing.planned.is_none() && is_augmented {
            // The load on A gains BΓ times that on the constraints, which is B·z/factor.
            let factor = T::one() - inverse_or_zero(trailing.factor);
            b = b.mapped(&|value| factor * value);
        }
        let form = task.wish.factorisation.unwrap_or(Factorisation::Triangular);
        let block = |[row, _]: [usize; 2]| [&b, &c][row].clone();
        Ok(Self {
            composed: Composed::new(split.clone(), form, &block, vec![leading, trailing]),
            form,
            weights,
        })
    }
}

/// The caller's matrix for S, which has the unknowns of the last field or all.
fn checked_schur<T: Scalar>(
    task: &Task<T>,
    split: &Split,
    given: &Matrix<Complex64>,
) -> Result<Divided<T>> {
    const NAME: &str = "the matrix for the Schur complement";
    let (view, team) = (task.finest().view(), task.finest().team());
    if !T::IS_COMPLEX && !team.all(given.is_real()) {
        return Err(Error::Invalid(format!(
            "{NAME} is complex, but the system is real"
        )));
    }
    match team.all(given.shape().1 == view.total()) {
        true => Ok(split.block(&Divided::on(&view, NAME, &given.cast())?, [1, 1])),
        false => Divided::on(&split.parts[1].view, NAME, &given.cast()),
    }
}

/// Weights for the rows under which neither the unit of a field nor the scale of its equations matters. They make the
/// diagonals of A and S one, and B as large as C. A may have `nested` ones.
fn weights<T: Scalar>(
    split: &Split,
    quarters: &Quarters<T>,
    nested: Option<Arc<Buffer<f64>>>,
    units: &[f64],
) -> Arc<Buffer<f64>> {
    let diagonal = quarters.a.local.main_diagonal().iter();
    let own = Vec::from_iter(diagonal.map(|entry| inverse_or_zero(entry.modulus().sqrt())));
    let inverses = Vec::from_iter(units.iter().map(|&unit| inverse_or_zero(unit)));
    let size = |matrix: &Divided<T>, [rows, columns]: [&[f64]; 2]| {
        let sums = matrix.squares_times(&Vec::from_iter(columns.iter().map(|scale| scale * scale)));
        matrix.team().total(
            sums.iter()
                .zip(rows)
                .map(|(sum, scale)| sum * scale * scale)
                .sum(),
        )
    };
    let balance =
        (size(&quarters.b, [&own, &inverses]) / size(&quarters.c, [&inverses, &own])).powf(0.25);
    let balance = if balance.is_normal() { balance } else { 1.0 };
    let leading = nested
        .as_ref()
        .map_or(&own[..], |nested| nested)
        .iter()
        .copied();
    let sorted = Vec::from_iter(leading.chain(inverses.iter().map(|inverse| balance * inverse)));
    let mut weights = Buffer::zeroed(sorted.len());
    split.scatter(&sorted, &mut weights);
    weights.into()
}

impl<T: Scalar> Preconditioner<T> for Blocks<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.composed.run(r, z, 1)
    }

    fn apply_batch(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.composed.run(r, z, batch::width::<T>())
    }

    fn is_linear(&self) -> bool {
        self.composed.sweep.is_linear()
    }

    fn raise_precision(&mut self) -> Result<bool> {
        self.composed.sweep.raise_precision()
    }

    fn tree(&self) -> PlanTree {
        let root = PlanTree::new("block", format!("a {} block factorisation", self.form));
        self.composed
            .sweep
            .parts
            .iter()
            .fold(root, |tree, part| tree.with(&part.name, part.tree()))
    }
}

impl<T: Scalar> Inverse<T> for Blocks<T> {
    fn precision(&self) -> Precision {
        let mut planned = self
            .composed
            .sweep
            .parts
            .iter()
            .flat_map(|part| &part.planned);
        match planned.any(|own| own.inverse.precision() == Precision::Mixed) {
            true => Precision::Mixed,
            false => Precision::Double,
        }
    }

    fn weights(&self) -> Option<Arc<Buffer<f64>>> {
        Some(self.weights.clone())
    }

    fn refresh(&mut self, scheme: &Scheme<T>) -> bool {
        let earlier = [0, 1].map(|k| self.composed.sweep.parts[k].planned.take());
        Self::new(&scheme.task, earlier)
            .map(|new| *self = new)
            .is_ok()
    }

    fn adjoint(&self, _: &Scheme<T>) -> Result<Box<dyn Inverse<T>>> {
        let parts = self
            .composed
            .sweep
            .parts
            .iter()
            .map(Part::adjoint)
            .collect::<Result<_>>()?;
        let (composed, weights) = (self.composed.adjoint(parts), self.weights.clone());
        Ok(Box::new(Self {
            composed,
            form: self.form,
            weights,
        }))
    }
}
