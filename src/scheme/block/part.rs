//! The inverse of one block, by a plan of its own.

use std::sync::Arc;

use crate::error::Result;
use crate::kernel::{Buffer, vector};
use crate::krylov::Cg;
use crate::level::Level;
use crate::multilevel::Hierarchy;
use crate::operator::{Preconditioner, apply_to_either};
use crate::scalar::Scalar;
use crate::scheme::{Host, Inverse, PreconditionerKind, Scheme, Task, Wish, multigrid};
use crate::smoother::Jacobi;
use crate::sparse::{Divided, Multiplier};
use crate::system::{Hints, System};
use crate::tree::PlanTree;

/// A matrix is like a mass if CG with its diagonal gains three digits in so many iterations. A finite element mass has a
/// condition of about 10 then, and needs 12; a stiffness needs a few for each cell along the side.
const MASS_ITERATIONS: usize = 20;

pub(super) struct Planned<T: Scalar> {
    pub scheme: Scheme<T>,
    pub inverse: Box<dyn Inverse<T>>,
}

impl<T: Scalar> Planned<T> {
    /// The inverse of a block of the `whole`. It keeps the plan and the transfers of an `earlier` one, if they still serve.
    pub fn new(
        whole: &Task<T>,
        (block, hints): (Divided<T>, Hints),
        earlier: Option<Self>,
    ) -> Result<Self> {
        let level = Level::from_rows(0, block);
        let mut task = whole.on(System::new(Hierarchy::of_level(level), hints));
        task.wish = Wish {
            precision: whole.wish.precision,
            ..Wish::default()
        };
        task.host = Host {
            is_embedded: false,
            is_part: true,
            ..whole.host
        };
        let is_alike = |old: &Self| {
            old.scheme.plan.coarsest_unknowns > 0
                && task
                    .finest()
                    .team()
                    .all(old.scheme.task.finest().unknowns() == task.finest().unknowns())
        };
        if let Some(mut earlier) = earlier.filter(is_alike) {
            let old = &earlier.scheme.task.system;
            let levels = old.callers().levels.refreshed_for(task.finest().clone())?;
            let task =
                task.normalised(System::new(levels, task.system.hints.clone()), Some(old))?;
            if let Ok(Some(scheme)) = earlier.scheme.refreshed(&task) {
                let inverse = if earlier.inverse.refresh(&scheme) {
                    earlier.inverse
                } else {
                    scheme.build()?
                };
                return Ok(Self { scheme, inverse });
            }
        }
        if is_like_a_mass(&task) {
            let task = Arc::new(task);
            let levels = task.system.levels.without_correction(0)?;
            let scheme = multigrid::sweeps_alone(Scheme::new(PreconditionerKind::V, &task, levels));
            return Ok(Self {
                inverse: scheme.build()?,
                scheme,
            });
        }
        let (scheme, inverse) = (whole.planner)(task)?;
        Ok(Self { scheme, inverse })
    }

    fn tree(&self) -> PlanTree {
        let (plan, own) = (self.scheme.plan, self.inverse.tree());
        let description = match plan.coarsest_unknowns {
            0 => "a symmetric sweep of Gauss–Seidel".into(),
            _ => plan.describe_preconditioner(),
        };
        let mut tree = PlanTree::new(plan.preconditioner.name(), description);
        tree.parts = if plan.coarsest_unknowns > 0 {
            own.parts
        } else {
            Vec::new()
        };
        tree
    }
}

/// Whether sweeps alone will do for a large block.
fn is_like_a_mass<T: Scalar>(task: &Task<T>) -> bool {
    let (level, system) = (task.finest(), &task.system);
    let has_short_rows = || {
        level
            .nonzeros()
            .is_some_and(|entries| entries < 20 * level.total_unknowns())
    };
    if system.is_small()
        || level.is_distributed()
        || system.hints.gradient.is_some()
        || !has_short_rows()
    {
        return false;
    }
    let (a, diagonal) = (
        level.operator(),
        level.operator().diagonal().unwrap_or_default(),
    );
    let noise = level.team().noise::<T>(level.unknowns());
    let b = Vec::from_iter(
        noise
            .iter()
            .zip(diagonal)
            .map(|(value, entry)| value.scaled(entry.modulus().sqrt())),
    );
    let mut cg = Cg::new().tolerance(1e-3).max_iterations(MASS_ITERATIONS);
    let solve = |mut jacobi| cg.solve(a, &mut jacobi, &b, &mut vec![T::zero(); b.len()]);
    Jacobi::new(a).and_then(solve).is_ok()
}

/// The inverse β·X + diag(d), where X is a planned inverse B, or BFB.
pub(super) struct Part<T: Scalar> {
    pub name: String,
    pub unknowns: usize,
    pub planned: Option<Planned<T>>,
    pub factor: T,
    pub diagonal: Option<Vec<T>>,
    between: Option<(Divided<T>, Multiplier<T>)>,
    work: Buffer<T>,
}

impl<T: Scalar> Part<T> {
    pub fn new(unknowns: usize, planned: Option<Planned<T>>) -> Self {
        let (name, diagonal, between, work) = Default::default();
        Self {
            name,
            unknowns,
            planned,
            factor: T::one(),
            diagonal,
            between,
            work,
        }
    }

    /// Makes X = BFB, or with `None`, B.
    pub fn set_between(&mut self, f: Option<Divided<T>>) {
        self.between = f.map(|f| (f.clone(), Multiplier::new(f)));
    }

    pub fn adjoint(&self) -> Result<Self> {
        let planned = |own: &Planned<T>| {
            Result::<_>::Ok(Planned {
                inverse: own.inverse.adjoint(&own.scheme)?,
                scheme: own.scheme.clone(),
            })
        };
        let mut adjoint = Self::new(
            self.unknowns,
            self.planned.as_ref().map(planned).transpose()?,
        );
        (adjoint.name, adjoint.factor) = (self.name.clone(), self.factor.conj());
        adjoint.diagonal = self
            .diagonal
            .as_ref()
            .map(|own| own.iter().map(|entry| entry.conj()).collect());
        adjoint.set_between(self.between.as_ref().map(|(f, _)| f.adjoint()));
        Ok(adjoint)
    }
}

impl<T: Scalar> Preconditioner<T> for Part<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        match &mut self.planned {
            Some(Planned { inverse, .. }) => {
                apply_to_either(&mut **inverse, self.unknowns, r, z)?;
                if let Some((_, f)) = &self.between {
                    let image = self.work.fit(r.len());
                    image.fill(T::zero());
                    f.add_product(1.0, z, image);
                    apply_to_either(&mut **inverse, self.unknowns, image, z)?;
                }
                if self.factor != T::one() {
                    vector::combine(z, self.factor, []);
                }
            }
            None => z.fill(T::zero()),
        }
        if let Some(diagonal) = &self.diagonal {
            let width = (r.len() / self.unknowns.max(1)).max(1);
            for ((z, r), &entry) in z
                .chunks_exact_mut(width)
                .zip(r.chunks_exact(width))
                .zip(diagonal)
            {
                z.iter_mut().zip(r).for_each(|(z, &r)| *z += entry * r);
            }
        }
        Ok(())
    }

    fn apply_batch(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.apply(r, z)
    }

    fn is_linear(&self) -> bool {
        self.planned
            .as_ref()
            .is_none_or(|own| own.inverse.is_linear())
    }

    fn raise_precision(&mut self) -> Result<bool> {
        self.planned
            .as_mut()
            .map_or(Ok(false), |own| own.inverse.raise_precision())
    }

    fn tree(&self) -> PlanTree {
        self.planned
            .as_ref()
            .map_or_else(|| PlanTree::new("jacobi", "a diagonal"), Planned::tree)
    }
}
