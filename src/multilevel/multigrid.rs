//! A cycle built on a hierarchy: the preconditioner itself.

use std::sync::Arc;

use super::cycle::{MAX_SWEEPS, Shape, Steps};
use super::engine::{CycleLevel, Engine, Reuse};
use super::{Cycle, Hierarchy, Numbering, Precision};
use crate::error::{Error, Result};
use crate::kernel::{Buffer, Layout, RowSizes, batch};
use crate::level::Level;
use crate::operator::{Preconditioner, check_finite, check_lengths};
use crate::scalar::{Field, Scalar, power_of_two_near, precompiled};
use crate::smoother::Smoothing;
use crate::sparse::{Renumbered, size_range_over};
use crate::tree::PlanTree;

/// Single precision is tried only if row sizes span less than this over all levels. Centred, they then lie
/// between 10⁻⁸ and 10⁸, so that products of a few stay within its range.
const SINGLE_RANGE: f64 = 1e16;
/// A coarsest level with a smaller singular value would magnify single-precision rounding too much.
const SINGLE_CONDITIONING: f64 = 1e-6;

/// A multigrid cycle or the additive multilevel method, as a [`Preconditioner`].
///
/// The functions here make the common ones, in double precision; [`Cycle`] makes any other.
///
/// ```
/// # let values = [2.0, -1.0, -1.0, 2.0, -1.0, -1.0, 2.0];
/// # let a = krylov_mg::Matrix::from_csr((3, 3), &[0, 2, 5, 7], &[0, 1, 0, 1, 2, 1, 2], &values)?;
/// # let prolongations = [krylov_mg::Matrix::from_csr((3, 1), &[0, 1, 2, 3], &[0; 3], &[0.5, 1.0, 0.5])?];
/// # let (b, mut x) = ([1.0; 3], [0.0; 3]);
/// use krylov_mg::{Gmres, Hierarchy, Multigrid};
///
/// let hierarchy = Hierarchy::galerkin(&a, &prolongations)?;
/// let mut v_cycle = Multigrid::v_cycle(&hierarchy)?;
/// let report = Gmres::new().solve(&a, &mut v_cycle, &b, &mut x)?;
/// assert!(report.relative_residual <= 1e-8);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub struct Multigrid<T: Scalar> {
    hierarchy: Hierarchy<T>,
    cycle: Cycle<T>,
    smoothing: Smoothing<T>,
    is_adjoint: bool,
    /// `None` only if a refresh has failed.
    engine: Option<AnyEngine<T>>,
    /// x in the working division, if the finest level has been moved.
    moved_x: Buffer<T>,
}

enum AnyEngine<T: Scalar> {
    Double(Engine<T, T>),
    Single(Engine<T, T::Single>),
}

/// Evaluates `$body` with `$engine` bound to the engine of either precision.
macro_rules! with_engine {
    ($any:expr, |$engine:ident| $body:expr) => {
        match $any {
            AnyEngine::Double($engine) => $body,
            AnyEngine::Single($engine) => $body,
        }
    };
}

impl<T: Scalar> Cycle<T> {
    /// Sets up the smoothers and the coarsest solver.
    ///
    /// # Errors
    /// Options out of range, or a level that the smoother cannot work on, such as one with a zero
    /// on its diagonal.
    pub fn build(&self, hierarchy: &Hierarchy<T>) -> Result<Multigrid<T>> {
        precompiled!(
            |this: &Cycle<T>, hierarchy: &Hierarchy<T>| -> Result<Multigrid<T>> {
                let (pre, post) = (this.pre, this.post);
                if !(1..=MAX_SWEEPS).contains(&pre.max(post)) {
                    return Err(Error::Invalid(format!(
                        "a cycle needs from 1 to {MAX_SWEEPS} sweeps before or after the correction, not ({pre}, {post})"
                    )));
                }
                let default = || this.default_smoother(hierarchy).into();
                let smoothing = this.smoothing.clone().unwrap_or_else(default);
                smoothing.check()?;
                Multigrid::new(hierarchy.clone(), this.clone(), smoothing).set_up(None)
            }
        )(self, hierarchy)
    }
}

impl<T: Scalar> Multigrid<T> {
    /// The symmetric cycle V(1,1).
    pub fn v_cycle(hierarchy: &Hierarchy<T>) -> Result<Self> {
        Cycle::v(1, 1).build(hierarchy)
    }

    /// The multiplicative method V(1,0), or backslash cycle: no sweep after the correction.
    pub fn v10(hierarchy: &Hierarchy<T>) -> Result<Self> {
        Cycle::v(1, 0).build(hierarchy)
    }

    /// The additive multilevel preconditioner, with one damped Jacobi step on each level. It needs a
    /// Krylov solver, or a damped stationary one.
    pub fn additive(hierarchy: &Hierarchy<T>) -> Result<Self> {
        Cycle::additive(1).build(hierarchy)
    }

    /// A preconditioner that has no engine yet.
    fn new(hierarchy: Hierarchy<T>, cycle: Cycle<T>, smoothing: Smoothing<T>) -> Self {
        Self {
            hierarchy,
            cycle,
            smoothing,
            is_adjoint: false,
            engine: None,
            moved_x: Buffer::default(),
        }
    }

    /// Builds the engine, in the memory of `old` where that has the right precision.
    fn set_up(mut self, old: Option<AnyEngine<T>>) -> Result<Self> {
        let factor = match self.cycle.precision {
            Precision::Mixed => single_precision_factor(&self.hierarchy)?,
            Precision::Double => None,
        };
        self.engine = Some(match (factor, old) {
            (Some(factor), Some(AnyEngine::Single(old))) => {
                AnyEngine::Single(self.new_engine(factor, Reuse::Memory(old))?)
            }
            (Some(factor), _) => AnyEngine::Single(self.new_engine(factor, Reuse::Nothing)?),
            (None, Some(AnyEngine::Double(old))) => {
                AnyEngine::Double(self.new_engine(1.0, Reuse::Memory(old))?)
            }
            (None, _) => AnyEngine::Double(self.new_engine(1.0, Reuse::Nothing)?),
        });
        Ok(self)
    }

    /// Builds the engine in double precision, with the `layouts` of another.
    fn set_up_double(&mut self, layouts: Vec<Arc<Layout>>) -> Result<()> {
        self.engine = None;
        let engine = self.new_engine(1.0, Reuse::Layouts(layouts))?;
        self.engine = Some(AnyEngine::Double(engine));
        Ok(())
    }

    fn new_engine<V: Field>(&self, factor: f64, reuse: Reuse<T, V>) -> Result<Engine<T, V>> {
        let settings = (factor, self.cycle.rounds_entries, self.is_adjoint);
        Engine::new(&self.hierarchy, &self.smoothing, settings, reuse)
    }

    /// Moves to another hierarchy. If that is a [`refreshed`](Hierarchy::refreshed) one on the same
    /// pattern, the orderings, colours, packed transfers and memory are all kept.
    ///
    /// After an error the preconditioner refuses to work until a refresh succeeds.
    pub fn refresh(&mut self, hierarchy: &Hierarchy<T>) -> Result<()> {
        precompiled!(
            |this: &mut Multigrid<T>, hierarchy: &Hierarchy<T>| -> Result<()> {
                *this = this.moved_to(hierarchy)?;
                Ok(())
            }
        )(self, hierarchy)
    }

    /// The same cycle on another hierarchy, which takes over the memory of this one.
    pub(crate) fn moved_to(&mut self, hierarchy: &Hierarchy<T>) -> Result<Self> {
        let old = self.engine.take();
        let old = old.filter(|_| self.hierarchy.has_transfers_of(hierarchy));
        self.hierarchy = hierarchy.clone();
        let (cycle, smoothing) = (self.cycle.clone(), self.smoothing.clone());
        let mut moved = Self::new(hierarchy.clone(), cycle, smoothing);
        moved.is_adjoint = self.is_adjoint;
        moved.set_up(old)
    }

    /// The preconditioner Bᴴ, in double precision. It corrects first where this one smooths first.
    ///
    /// Custom smoothers and coarsest solvers are made anew for the levels Aᴴ. For the result to be
    /// the adjoint, a backward sweep on Aᴴ must be the adjoint of a forward sweep on A. That holds for
    /// all built-in smoothers but the thresholded [`ilu`](Smoothing::ilu), which is refused.
    pub fn adjoint(&self) -> Result<Self> {
        precompiled!(|this: &Multigrid<T>| -> Result<Multigrid<T>> {
            if !this.smoothing.properties.has_adjoint {
                let name = this.smoothing.name;
                let message = format!("a cycle with the {name} smoother has no adjoint; use ilu0");
                return Err(Error::Unsupported(message));
            }
            let layouts = this.engine.as_ref().map_or(Vec::new(), |engine| {
                with_engine!(engine, |engine| engine.layouts())
            });
            let cycle = this.cycle.reversed().precision(Precision::Double);
            let mut adjoint =
                Multigrid::new(this.hierarchy.adjoint(), cycle, this.smoothing.clone());
            adjoint.is_adjoint = !this.is_adjoint;
            adjoint.set_up_double(layouts)?;
            Ok(adjoint)
        })(self)
    }

    /// Sets `x` to an initial guess for Ax = b by nested iteration (full multigrid).
    ///
    /// b is restricted to the coarsest level and solved there. Each solution is prolonged to the
    /// next level, and on every level but the finest it is improved by `cycles` cycles. The additive
    /// preconditioner is no cycle, and uses V-cycles with its smoother.
    pub fn nested_start(&mut self, b: &[T], x: &mut [T], cycles: usize) -> Result<()> {
        precompiled!(
            |this: &mut Multigrid<T>, b: &[T], x: &mut [T], cycles: usize| -> Result<()> {
                let team = this.hierarchy.finest().team();
                team.agree(check_finite("the right-hand side has", b))?;
                this.run(b, x, 1, Some(cycles), Numbering::Callers)
            }
        )(self, b, x, cycles)
    }

    fn precondition(&mut self, r: &[T], z: &mut [T], width: usize) -> Result<()> {
        precompiled!(
            |this: &mut Multigrid<T>, r: &[T], z: &mut [T], width: usize| -> Result<()> {
                this.run(r, z, width, None, Numbering::Callers)
            }
        )(self, r, z, width)
    }

    /// Works on one vector, or on the `width` of a batch.
    pub(super) fn run(
        &mut self,
        b: &[T],
        x: &mut [T],
        width: usize,
        nested_cycles: Option<usize>,
        numbering: Numbering,
    ) -> Result<()> {
        let (finest, cycle) = (self.hierarchy.finest(), &self.cycle);
        let n = match (numbering, &finest.renumbered) {
            (Numbering::Own, Some(a)) => width * a.layout().len(),
            _ => width * finest.unknowns(),
        };
        if let Err(error) = check_lengths("the multigrid preconditioner", (n, n), b, x) {
            if finest.team().is_distributed() {
                // The other ranks are waiting for this one's part of each exchange.
                let (b, mut x) = (vec![T::from(f64::NAN); n], vec![T::zero(); n]);
                self.run(&b, &mut x, width, nested_cycles, numbering)?;
            }
            return Err(error);
        }
        let engine = self.engine.as_mut().ok_or_else(|| {
            Error::Invalid("the last refresh of this preconditioner failed".into())
        })?;
        let has_direction = self.smoothing.properties.has_direction;
        let sweeps = [cycle.pre, cycle.post];
        let algorithm = |steps: &mut dyn Steps| match (nested_cycles, cycle.shape) {
            (Some(cycles), shape) => steps.nested_iteration(shape, sweeps, cycles),
            (None, Shape::Additive) => steps.additive(cycle.pre, has_direction),
            (None, shape) => steps.cycle(shape, sweeps, 0, true),
        };
        with_engine!(engine, |engine| {
            if width > 1 {
                return engine.run_on_batch(b, x, numbering, &algorithm);
            }
            let moved = finest.moved().filter(|_| !engine.levels[0].is_solver());
            let mut apply = |b: &[T], x: &mut [T]| {
                let factor = engine.load(b, numbering, !finest.team().is_distributed());
                algorithm(engine).map(|()| engine.store(x, numbering, factor))
            };
            match moved {
                Some(moved) => moved.relocation.around((b, x), &mut self.moved_x, apply),
                None => apply(b, x),
            }
        })
    }

    /// Whether its finest level works in the layout of `a`.
    pub(crate) fn is_numbered_as(&self, a: &Renumbered<T>) -> bool {
        (self.engine.as_ref()).is_some_and(|engine| {
            with_engine!(engine, |engine| engine.levels[0].layout.is_same(a.layout()))
        })
    }

    /// The hierarchy that it works on.
    pub fn hierarchy(&self) -> &Hierarchy<T> {
        &self.hierarchy
    }

    /// The precision in use now, which is double if mixed precision has given way.
    pub fn precision(&self) -> Precision {
        match self.engine {
            Some(AnyEngine::Single(_)) => Precision::Mixed,
            _ => Precision::Double,
        }
    }
}

/// The power of two that centres the entries in single precision's range, if they fit it.
fn single_precision_factor<T: Scalar>(hierarchy: &Hierarchy<T>) -> Result<Option<f64>> {
    let matrices = hierarchy.levels().iter().filter_map(Level::local_matrix);
    let sizes = matrices.map(|matrix| matrix.row_size_range());
    let sizes = sizes.fold(RowSizes::NONE, RowSizes::merge);
    let [least, most] = size_range_over(hierarchy.finest().team(), sizes);
    let coarsest = hierarchy.last();
    let fits = least.is_normal() && most <= SINGLE_RANGE * least && !hierarchy.links.is_empty();
    let factors = (fits && hierarchy.coarsest.is_direct())
        .then(|| coarsest.naming(|| coarsest.factors_for(true)));
    let is_ill_conditioned = factors.transpose()?.is_some_and(|factors| {
        !factors.is_single() && factors.least_singular_value() < SINGLE_CONDITIONING
    });
    Ok((fits && !is_ill_conditioned).then(|| 1.0 / power_of_two_near(least.sqrt() * most.sqrt())))
}

impl<T: Scalar> Preconditioner<T> for Multigrid<T> {
    fn tree(&self) -> PlanTree {
        precompiled!(|this: &Multigrid<T>| -> PlanTree {
            let levels = this.hierarchy.levels();
            let sizes = Vec::from_iter(
                levels
                    .iter()
                    .map(|level| level.total_unknowns().to_string()),
            );
            let (cycle, smoother) = (this.cycle.describe(), this.smoothing.name);
            let mut tree = PlanTree::new(
                "multigrid",
                format!(
                    "{cycle}, {smoother} smoother, on {} unknowns",
                    sizes.join(" > ")
                ),
            );
            for (k, level) in levels.iter().enumerate() {
                let part = this
                    .engine
                    .as_ref()
                    .and_then(|engine| with_engine!(engine, |engine| engine.levels[k].tree()));
                let role = format!("level {k} of {} unknowns", level.total_unknowns());
                if k + 1 == levels.len() && this.hierarchy.coarsest.is_direct() {
                    tree = tree.with(role, PlanTree::new("direct", "a direct solve"));
                } else if let Some(part) = part
                    .filter(|_| k + 1 == levels.len() || ["custom", "schwarz"].contains(&smoother))
                {
                    tree = tree.with(role, part);
                }
            }
            tree
        })(self)
    }

    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.precondition(r, z, 1)
    }

    fn apply_batch(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.precondition(r, z, batch::width::<T>())
    }

    fn is_linear(&self) -> bool {
        match &self.engine {
            Some(AnyEngine::Double(engine)) => engine.levels.iter().all(CycleLevel::is_linear),
            _ => false,
        }
    }

    fn raise_precision(&mut self) -> Result<bool> {
        precompiled!(|this: &mut Multigrid<T>| -> Result<bool> {
            let Some(AnyEngine::Single(single)) = &this.engine else {
                return Ok(false);
            };
            this.set_up_double(single.layouts())?;
            Ok(true)
        })(self)
    }
}

impl<T: Scalar> std::fmt::Debug for Multigrid<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let engine = self.engine.as_ref();
        let bytes = engine.map_or(0, |engine| with_engine!(engine, |engine| engine.bytes()));
        f.debug_struct("Multigrid")
            .field("cycle", &self.cycle)
            .field("levels", &self.hierarchy.levels().len())
            .field("precision", &self.precision())
            .field("packed_bytes", &bytes)
            .finish_non_exhaustive()
    }
}
