//! The walk up the tree.
//!
//! A front is summed at the end of the factor, so that its first columns are in place once eliminated.
//! The others go on a stack. Threads take large subtrees, each with a store and a stack of its own, and
//! share the work on large fronts. No entry depends on how that falls out.

use std::ops::Range;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::Relaxed};

use super::assembly::{Assembler, Store, Stored};
use super::front::{Eliminator, Front, inverse_of_block, is_null};
use super::tree::{NONE, Tree};
use super::{Analysis, Arrowheads, Kind};
use crate::kernel::dense::{Pivot, Triangle};
use crate::kernel::{sort_cold, threads};
use crate::progress;
use crate::scalar::Field;

/// Subtrees of about this share of a thread's work get tasks of their own.
const TASKS_PER_THREAD: f64 = 6.0;
/// Rounding in a pivot grows with the unknowns eliminated before it. It is taken to be within these
/// multiples of ε; `null_pivots.rs` finds the null pivots that are larger.
const ROUNDING: Range<u32> = 32..512;

/// The factors of a matrix that is scaled, and numbered by turns.
pub(in crate::factor) struct Multifrontal<V: Field> {
    pub(super) kind: Kind,
    pub(super) stores: Vec<Store<V>>,
    /// The fronts in postorder, each with the index of its store.
    pub(super) fronts: Vec<(usize, Stored)>,
    /// D⁻¹, in the order of elimination. A null pivot is zero here too.
    pub(super) inverse: Vec<Pivot<V>>,
}

/// Which entries may be pivots.
#[derive(Clone, Copy)]
pub(in crate::factor) struct Pivoting {
    /// The least share of its column's largest entry that a pivot may be.
    pub threshold: f64,
    /// Whether a row and column that may be all rounding give a null pivot at once.
    pub neglects_rounding: bool,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::factor) enum Failure {
    Interrupted,
    OutOfMemory,
    /// Delayed pivots have taken it beyond the bytes allowed.
    OverBudget,
    /// A pivot is lost in the rounding of single precision.
    TooCoarse,
    Overflow,
}

/// The fronts that one task has factored.
#[derive(Default)]
struct Part<V: Field> {
    store: Store<V>,
    fronts: Vec<Stored>,
    /// D⁻¹ for those fronts.
    inverse: Vec<Pivot<V>>,
}

/// The parts of a subtree, and the contribution block of its root alone on a stack.
type Subtree<V> = (Vec<Part<V>>, Store<V>, Option<Stored>);

struct Walk<'a, V> {
    tree: &'a Tree,
    a: &'a Arrowheads<V>,
    pivoting: Pivoting,
    /// The multiplications in the nodes before each.
    work_before: Vec<f64>,
    /// The fewest multiplications for which a subtree gets a task of its own.
    task_work: f64,
    work_done: AtomicU64,
    /// The bytes that delayed pivots may yet add to the factors.
    spare_bytes: AtomicUsize,
    failure: OnceLock<Failure>,
}

impl<V: Field> Multifrontal<V> {
    /// The spacing of the numbers that the factors are held in.
    pub const EPSILON: f64 = match size_of::<V::Real>() {
        4 => f32::EPSILON as f64,
        _ => f64::EPSILON,
    };

    pub fn new(
        analysis: &Analysis,
        a: &Arrowheads<V>,
        pivoting: Pivoting,
        spare_bytes: usize,
    ) -> Result<Self, Failure> {
        let (tree, total) = (&analysis.tree, analysis.counts.multiplications);
        let mut work_before = vec![0.0];
        for (k, node) in tree.nodes.iter().enumerate() {
            work_before.push(work_before[k] + node.multiplications());
        }
        let threads = threads::count((total / 100.0) as usize);
        let share = total / (TASKS_PER_THREAD * threads as f64);
        let walk = Walk {
            tree,
            a,
            pivoting,
            work_before,
            task_work: if threads > 1 { share } else { f64::INFINITY },
            work_done: AtomicU64::new(0),
            spare_bytes: AtomicUsize::new(spare_bytes),
            failure: OnceLock::new(),
        };
        let mut whole = None;
        let mut run = || whole = walk.factor(0..tree.nodes.len());
        if threads > 1 {
            progress::polled(&mut run, &|| _ = walk.may_go_on());
        } else {
            run();
        }
        match (walk.failure.get(), whole) {
            (None, Some((parts, ..))) => Ok(Self::joined(a.kind, parts, tree)),
            (failure, _) => Err(*failure.expect("only a failure ends the walk early")),
        }
    }

    fn joined(kind: Kind, parts: Vec<Part<V>>, tree: &Tree) -> Self {
        let mut fronts = Vec::with_capacity(tree.nodes.len());
        for (k, part) in parts.iter().enumerate() {
            fronts.extend(part.fronts.iter().map(|&front| (k, front)));
        }
        sort_cold(&mut fronts, |(_, front)| front.node as f64);
        let (mut inverse, mut taken) = (Vec::with_capacity(tree.order.len()), vec![0; parts.len()]);
        for &(k, front) in &fronts {
            inverse.extend_from_slice(&parts[k].inverse[taken[k]..][..front.pivots as usize]);
            taken[k] += front.pivots as usize;
        }
        Self {
            kind,
            stores: parts.into_iter().map(|part| part.store).collect(),
            fronts,
            inverse,
        }
    }
}

impl<V: Field> Walk<'_, V> {
    /// The roots of the subtrees that become tasks: the first two or more large ones below the top.
    fn forks(&self, nodes: Range<usize>) -> Vec<usize> {
        let (tree, before) = (self.tree, &self.work_before);
        let work = |nodes: Range<usize>| before[nodes.end] - before[nodes.start];
        let is_large = |&root: &usize| work(tree.subtree(root)) >= self.task_work;
        let mut large: Vec<usize> = tree.roots(nodes).filter(is_large).collect();
        while let [only] = large[..] {
            let below = tree.subtree(only).start..only;
            large = tree.roots(below).filter(is_large).collect();
        }
        large.reverse();
        large
    }

    fn may_go_on(&self) -> bool {
        let total = self.work_before[self.tree.nodes.len()].max(1.0);
        let share = (self.work_done.load(Relaxed) as f64 / total).min(1.0);
        let is_wanted = progress::report("factoring", Some(share)).is_ok();
        self.require(is_wanted, Failure::Interrupted);
        self.failure.get().is_none()
    }

    /// Records the first failure of any task, and returns `None` unless the condition `holds`.
    fn require(&self, holds: bool, otherwise: Failure) -> Option<()> {
        if !holds {
            self.failure.get_or_init(|| otherwise);
        }
        holds.then_some(())
    }

    /// Factors whole subtrees.
    fn factor(&self, nodes: Range<usize>) -> Option<Subtree<V>> {
        let (tree, forks) = (self.tree, self.forks(nodes.clone()));
        let fork = |k: usize| self.factor(tree.subtree(forks[k]));
        let forked = threads::map(usize::MAX / 4, forks.len(), &fork);
        let mut forked = forked.into_iter().collect::<Option<Vec<_>>>()?.into_iter();
        let is_forked = |node: &usize| forks.iter().any(|&root| tree.subtree(root).contains(node));
        let counts = tree.counts(nodes.clone().filter(|node| !is_forked(node)));
        let mut task = Task {
            part: Part::default(),
            stack: Store::default(),
            blocks: Vec::new(),
            assembler: Assembler::new(self.tree.order.len()),
            eliminator: Eliminator::new(counts.largest_front),
        };
        // Spare room costs nothing until it is touched, and delayed pivots then need no copy.
        let reserve = |store: &mut Store<V>, values: usize, indices: usize| {
            let triangles = self.a.kind.triangles();
            let has_room = store.reserve(triangles, values + values / 4, indices + indices / 4);
            self.require(has_room, Failure::OutOfMemory)
        };
        reserve(&mut task.part.store, counts.most_entries, counts.indices)?;
        reserve(&mut task.stack, counts.most_stacked, 0)?;

        let mut parts = Vec::new();
        for node in nodes {
            if forks.contains(&node) {
                let (more, stack, block) = forked.next()?;
                parts.extend(more);
                if let Some(block) = block {
                    self.push(&mut task.stack, &mut task.blocks, (&stack, block), 0)?;
                }
            } else if !is_forked(&node) {
                self.eliminate(&mut task, node)?;
            }
        }
        task.part.store.release_unused();
        task.stack.release_unused();
        parts.push(task.part);
        Some((parts, task.stack, task.blocks.pop()))
    }

    /// Stacks the last triangle of a store, less its `eliminated` rows and columns.
    fn push(
        &self,
        stack: &mut Store<V>,
        blocks: &mut Vec<Stored>,
        (from, last): (&Store<V>, Stored),
        eliminated: usize,
    ) -> Option<()> {
        let (triangles, order) = (self.a.kind.triangles(), last.order as usize - eliminated);
        let has_room = stack.reserve(triangles, Triangle { order }.entries(), order);
        self.require(has_room, Failure::OutOfMemory)?;
        blocks.push(stack.next(last.node as usize, order, last.pivots as usize - eliminated));
        stack.append_rest(triangles, from, last, eliminated);
        Some(())
    }

    /// Sums the front of a node, eliminates in it, and stacks its contribution block.
    fn eliminate(&self, task: &mut Task<V>, index: usize) -> Option<()> {
        let (part, stack, blocks) = (&mut task.part, &mut task.stack, &mut task.blocks);
        let (assembler, eliminator) = (&mut task.assembler, &mut task.eliminator);
        let (node, kind) = (&self.tree.nodes[index], self.a.kind);
        let is_child =
            |block: &&Stored| self.tree.nodes[block.node as usize].parent as usize == index;
        let first_child = blocks.len() - blocks.iter().rev().take_while(is_child).count();
        let children = (&*stack, &blocks[first_child..]);

        let (order, summed) = assembler.list((index, node), self.a, children);
        let (stored, shape) = (part.store.next(index, order, summed), Triangle { order });
        let (planned, entries) = (node.shape(), shape.entries());
        let bytes = |entries: usize| kind.triangles() * size_of::<V>() * entries;
        let extra = bytes(entries.saturating_sub(planned.entries()));
        self.require(extra <= self.spare_bytes.load(Relaxed), Failure::OverBudget)?;
        let has_room = part.store.reserve(kind.triangles(), entries, order);
        self.require(has_room, Failure::OutOfMemory)?;

        let ([lower, upper], [rows, columns]) = (&mut part.store.values, &mut part.store.indices);
        let both = kind.triangles() - 1;
        let before = self.tree.subtree_turns(index).len() as u32;
        let rounding = before.saturating_mul(2).clamp(ROUNDING.start, ROUNDING.end);
        let mut front = Front {
            kind,
            shape,
            summed,
            triangles: [lower.grow(entries), upper.grow(both * entries)],
            indices: [rows.grow(order), columns.grow(both * order)],
            negligible: Multifrontal::<V>::EPSILON
                * f64::from(rounding * u32::from(self.pivoting.neglects_rounding)),
            threshold: self.pivoting.threshold,
        };
        assembler.sum(&mut front, node, self.a, children);
        if let Some(lowest) = blocks.drain(first_child..).next() {
            stack.truncate(lowest.values, lowest.indices);
        }
        let goes_on = eliminator.eliminate(&mut front, &|| self.may_go_on());
        (goes_on && (!index.is_multiple_of(64) || self.may_go_on())).then_some(())?;

        let pivots = &eliminator.pivots;
        let is_double = Multifrontal::<V>::EPSILON == f64::EPSILON;
        self.require(is_double || !pivots.iter().any(is_null), Failure::TooCoarse)?;
        if node.parent == NONE {
            // At a root, only a NaN can keep a column from giving a pivot.
            self.require(pivots.len() == order, Failure::Overflow)?;
        } else {
            self.push(stack, blocks, (&part.store, stored), pivots.len())?;
        }
        let kept = shape.entries_before(pivots.len());
        part.store
            .truncate(stored.values + kept, stored.indices + order);
        part.fronts.push(Stored {
            pivots: pivots.len() as u32,
            ..stored
        });
        append_inverse(&mut part.inverse, pivots);

        let added = bytes(kept.saturating_sub(planned.entries_before(node.turns.len())));
        if added > 0 {
            self.spare_bytes
                .update(Relaxed, Relaxed, |spare| spare.saturating_sub(added));
        }
        self.work_done
            .fetch_add(node.multiplications() as u64, Relaxed);
        Some(())
    }
}

struct Task<V: Field> {
    part: Part<V>,
    stack: Store<V>,
    blocks: Vec<Stored>,
    assembler: Assembler,
    eliminator: Eliminator<V>,
}

fn append_inverse<V: Field>(inverse: &mut Vec<Pivot<V>>, pivots: &[Pivot<V>]) {
    for (k, &pivot) in pivots.iter().enumerate() {
        match pivot.partner {
            0 if pivot.diagonal.is_zero() => inverse.push(pivot),
            0 => inverse.push(Pivot {
                diagonal: pivot.diagonal.inverse(),
                ..pivot
            }),
            1 => inverse.extend(inverse_of_block([pivot, pivots[k + 1]])),
            _ => {}
        }
    }
}
