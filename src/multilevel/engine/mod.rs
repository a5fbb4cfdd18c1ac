//! All levels of a hierarchy, set up for cycling in one precision.

mod batched;
mod joint;
mod level;
mod packed;
mod plain;
mod remote;

pub(super) use level::CycleLevel;

use std::sync::Arc;

use super::cycle::Steps;
use super::hierarchy::CoarsestKind;
use super::{Hierarchy, Link, Origin};
use crate::division::Relocation;
use crate::error::Result;
use crate::factor::Direct;
use crate::kernel::{Buffer, Layout, Sweeps, Transfer};
use crate::operator::{BoxedPreconditioner, Preconditioner, preconditioner_fn};
use crate::scalar::{Field, Scalar, power_of_two_near};
use crate::smoother::{Recipe, Smoothing};
use batched::Batches;
use plain::Task;
use remote::RemoteEntries;

/// Inputs whose largest entry is in this range need no scaling for single precision.
const SINGLE_INPUTS: std::ops::Range<f64> = 1e-12..1e12;

pub(super) struct Engine<T: Scalar, V: Field> {
    pub levels: Vec<CycleLevel<T, V>>,
    /// Present for each level whose smoother sees this rank's diagonal block only.
    remotes: Vec<Option<RemoteEntries<T, V>>>,
    /// The restriction from each level but the coarsest, and the prolongation to it.
    transfers: Vec<[Transfer<V>; 2]>,
    /// What those were packed from.
    links: Vec<Link<T>>,
    /// The layout for vectors that come in the finest level's own order.
    natural: Arc<Layout>,
    /// Present for each level below the finest that is smoothed in another division than it is restricted to.
    arrivals: Vec<Option<Arrival<V>>>,
    factor: f64,
    coarsest_sweeps: Sweeps,
    /// Made when the first batch comes.
    batches: Option<Batches<V>>,
}

/// A vector of a level in the division that it came in.
struct Arrival<V> {
    relocation: Arc<Relocation>,
    vector: Buffer<V>,
    layout: Layout,
}

/// The order of the vectors that go in and out.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Numbering {
    Callers,
    /// That of the finest level's layout.
    Own,
}

/// What a new engine may take over from an earlier one.
pub(super) enum Reuse<T: Scalar, V: Field> {
    Nothing,
    /// The orders and colours of an engine with the same smoother, on the same or transposed patterns.
    Layouts(Vec<Arc<Layout>>),
    /// An engine with the same smoother and transfers.
    Memory(Engine<T, V>),
}

impl<T: Scalar, V: Field> Engine<T, V> {
    /// Sets up `factor` times the hierarchy's operators. If it `rounds`, packed entries are in single precision.
    /// `adjoint` reverses the coarsest sweeps.
    pub fn new(
        hierarchy: &Hierarchy<T>,
        smoothing: &Smoothing<T>,
        (factor, rounds, adjoint): (f64, bool, bool),
        reuse: Reuse<T, V>,
    ) -> Result<Self> {
        let (layouts, old_levels, old_transfers) = match reuse {
            Reuse::Nothing => Default::default(),
            Reuse::Layouts(layouts) => (layouts, Vec::new(), Vec::new()),
            Reuse::Memory(old) => (Vec::new(), old.levels, old.transfers),
        };
        let old_layouts = Vec::from_iter(old_levels.iter().map(|level| level.layout.clone()));
        let mut old_levels = old_levels.into_iter();

        let (mut levels, mut remotes, mut arrivals) = (Vec::new(), Vec::new(), Vec::new());
        for (k, level) in hierarchy.levels().iter().enumerate() {
            let (team, working) = (level.team(), level.working());
            let solver = team.all_ok(
                level.naming(|| coarsest_solver(hierarchy, k, size_of::<V>() < size_of::<T>())),
            )?;
            let (made, remote) = match solver {
                Some(solver) => (CycleLevel::plain(level, Task::Solve(solver), factor), None),
                None => {
                    // The shares need all ranks, so they come before the recipe, which may fail on one.
                    if let Some(part) = working.part() {
                        part.stale_shares();
                    }
                    let recipe = team.all_ok(level.naming(|| smoothing.recipe(working)))?;
                    let is_local = !matches!(recipe, Recipe::Plain(_));
                    let part = working.part().filter(|_| is_local);
                    let (old, layout) = (old_levels.next(), layouts.get(k));
                    let make =
                        || CycleLevel::smoothing(working, recipe, (factor, rounds), old, layout);
                    let (made, joint) = team.all_ok(level.naming(make))?;
                    let link = hierarchy.links.get(k);
                    let is_algebraic = link.is_some_and(|link| link.origin == Origin::Algebraic);
                    let remote = part.map(|p| RemoteEntries::new(p, factor, is_algebraic, joint));
                    (made, remote)
                }
            };
            let moved = level.moved().filter(|_| k > 0 && !made.is_solver());
            arrivals.push(moved.map(|moved| Arrival {
                relocation: moved.relocation.clone(),
                vector: Buffer::zeroed(level.unknowns()),
                layout: Layout::natural(level.unknowns()),
            }));
            levels.push(made);
            remotes.push(remote);
        }
        let is_unchanged =
            |k: usize| k < old_layouts.len() && old_layouts[k].is_same(&levels[k].layout);
        let mut old_transfers = old_transfers.into_iter();
        let transfers = hierarchy.links.iter().enumerate().map(|(k, link)| {
            let fine = &levels[k].layout;
            let coarse = match &arrivals[k + 1] {
                Some(arrival) => &arrival.layout,
                None => &*levels[k + 1].layout,
            };
            let (r, p) = (&link.restriction, &link.prolongation);
            let fits = is_unchanged(k) && is_unchanged(k + 1);
            let kept = old_transfers.next().filter(|_| fits);
            kept.unwrap_or_else(|| [r.pack(fine, coarse), p.pack(coarse, fine)])
        });
        let transfers = transfers.collect();
        let count = match hierarchy.coarsest.0 {
            CoarsestKind::Sweeps(count) => count,
            _ => 1,
        };
        let coarsest_sweeps = Sweeps {
            count,
            backward: adjoint,
            from_zero: true,
            residual: false,
        };
        Ok(Self {
            natural: Arc::new(Layout::natural(levels[0].layout.len())),
            levels,
            remotes,
            transfers,
            links: hierarchy.links.clone(),
            arrivals,
            factor,
            coarsest_sweeps,
            batches: None,
        })
    }

    pub fn layouts(&self) -> Vec<Arc<Layout>> {
        Vec::from_iter(self.levels.iter().map(|level| level.layout.clone()))
    }

    /// The size of the packed matrices, weights and transfers.
    pub fn bytes(&self) -> usize {
        let transfers = self.transfers.iter().flatten().map(Transfer::bytes);
        let levels = self.levels.iter().map(CycleLevel::bytes);
        levels.chain(transfers).sum()
    }

    /// Makes `b` the finest right-hand side, and returns the factor that [`Self::store`] needs.
    /// Ranks would have to agree on a scale, and rely on the solver's instead.
    pub fn load(&mut self, b: &[T], numbering: Numbering, may_scale: bool) -> f64 {
        let layout = self.layout(numbering);
        let finest = &mut self.levels[0];
        let size = layout.import_and_measure(b, &mut finest.b);
        let is_single = size_of::<V>() < size_of::<T>();
        if !(is_single && may_scale && size.is_normal()) || SINGLE_INPUTS.contains(&size) {
            return self.factor;
        }
        let unit = power_of_two_near(size);
        layout.import(b, &mut finest.b, 1.0 / unit);
        unit * self.factor
    }

    pub fn store(&self, x: &mut [T], numbering: Numbering, factor: f64) {
        self.layout(numbering).export(&self.levels[0].x, x, factor);
    }

    /// Where the entries of the vectors that go in and out lie on the finest level.
    fn layout(&self, numbering: Numbering) -> Arc<Layout> {
        match numbering {
            Numbering::Callers => self.levels[0].layout.clone(),
            Numbering::Own => self.natural.clone(),
        }
    }
}

impl<T: Scalar, V: Field> Steps for Engine<T, V> {
    fn coarsest(&self) -> usize {
        self.transfers.len()
    }

    fn smooth(&mut self, level: usize, sweeps: Sweeps) -> Result<()> {
        let own = &mut self.levels[level];
        match &mut self.remotes[level] {
            Some(remote) if cfg!(feature = "mpi") => remote.run(own, sweeps),
            _ => own.run(sweeps),
        }
    }

    fn restrict(&mut self, level: usize, residual: bool) {
        let (finer, coarser) = self.levels.split_at_mut(level + 1);
        let (fine, coarse) = (&finer[level], &mut coarser[0]);
        let x = if residual { &fine.r } else { &fine.b };
        let (r, packed) = (&self.links[level].restriction, &self.transfers[level][0]);
        let apply = |y: (&mut [V], &Layout)| r.apply(packed, (x, &fine.layout), y, false);
        let arrival = self.arrivals[level + 1].as_mut();
        let Some(arrival) = arrival.filter(|_| cfg!(feature = "mpi")) else {
            return apply((&mut coarse.b, &coarse.layout));
        };
        apply((&mut arrival.vector, &arrival.layout));
        let sent = |row: usize| arrival.vector[row];
        let moved = arrival.relocation.fetch.get(sent, &mut || ());
        for (row, &value) in moved.iter().enumerate() {
            coarse.b[coarse.layout.place(row)] = value;
        }
    }

    fn prolong(&mut self, level: usize, add: bool) {
        let (finer, coarser) = self.levels.split_at_mut(level + 1);
        let (fine, coarse) = (&mut finer[level], &coarser[0]);
        let x = match &mut self.arrivals[level + 1] {
            Some(arrival) if cfg!(feature = "mpi") => {
                let sent = |row: usize| coarse.x[coarse.layout.place(row)];
                let put = |row: usize, value| arrival.vector[row] = value;
                arrival.relocation.fetch.give_back(sent, put);
                (&arrival.vector[..], &arrival.layout)
            }
            _ => (&coarse.x[..], &*coarse.layout),
        };
        let (p, packed) = (&self.links[level].prolongation, &self.transfers[level][1]);
        p.apply(packed, x, (&mut fine.x, &fine.layout), add);
    }

    fn coarsest_visit(&self, from_zero: bool) -> Option<Sweeps> {
        (from_zero || !self.levels[self.coarsest()].is_solver()).then_some(Sweeps {
            from_zero,
            ..self.coarsest_sweeps
        })
    }
}

/// The solver for level k, unless that level is smoothed.
fn coarsest_solver<T: Scalar>(
    hierarchy: &Hierarchy<T>,
    k: usize,
    is_mixed: bool,
) -> Result<Option<BoxedPreconditioner<T>>> {
    let level = &hierarchy.levels()[k];
    Ok(match &hierarchy.coarsest.0 {
        _ if k < hierarchy.links.len() => None,
        CoarsestKind::Sweeps(_) => None,
        CoarsestKind::Direct => {
            let mut direct = Direct::sharing(level.factors_for(is_mixed)?, usize::MAX);
            let Some(rows) = level.partition().cloned() else {
                return Ok(Some(Box::new(direct)));
            };
            // Every rank gathers b and solves for all of x, which saves sending that back.
            let [mut b, mut x] = [(); 2].map(|()| vec![T::zero(); rows.total()]);
            let gathered = preconditioner_fn(move |r: &[T], z: &mut [T]| {
                rows.gather(r, &mut b);
                direct.apply(&b, &mut x)?;
                z.copy_from_slice(&x[rows.own.clone()]);
                Ok(())
            });
            Some(Box::new(gathered))
        }
        CoarsestKind::Custom(make) => Some(make(level)?),
    })
}
