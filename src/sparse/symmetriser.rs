//! The diagonal L for which LA is symmetric or Hermitian, if there is one.
//!
//! lⱼaⱼᵢ = lᵢaᵢⱼ gives lⱼ from lᵢ, so a spanning tree of the graph leaves one candidate. The other entries check it.

use std::sync::atomic::{AtomicU64, Ordering};

use num_complex::Complex64;

use super::samples::{median, sampled};
use super::{Divided, Matrix, sample};
use crate::kernel::{Buffer, sort_cold};
use crate::scalar::Scalar;

/// A matrix whose mirror entries agree to this share of their rows has a symmetric preconditioner. One in single
/// precision departs from it by about as much.
pub(crate) const SYMMETRIC_WITHIN: f64 = 1e-6;
/// The tree first takes the edges whose entries exceed the first of these shares of their rows. It takes weaker ones
/// only where it has to, since the rounding of a row is large beside them.
const STRENGTHS: [f64; 4] = [1e-2, 1e-6, 1e-12, 0.0];
/// A scaling of the rows varies by no more than this, beyond its steps from one row to the next. The L of a steady flow
/// grows exponentially, and is no help.
const MOST_DRIFT: f64 = 1e6;
/// A first check grows so many small trees, each from so many rows.
const TRIAL_TREES: usize = 8;
const TRIAL_ROWS: usize = 32;

/// The transpose, or the adjoint.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Mirror {
    Transpose,
    Adjoint,
}

impl Mirror {
    pub fn of<T: Scalar>(self, value: T) -> T {
        match self {
            Self::Transpose => value,
            Self::Adjoint => value.conj(),
        }
    }

    /// If small trees find an L, whether it is the identity on them.
    pub fn trial<T: Scalar>(self, a: &Divided<T>, size: &dyn Fn(usize) -> f64) -> Option<bool> {
        let (mut forest, mut agrees) = (Forest::new(&a.local, size, self), true);
        for root in sample(forest.roots.len(), TRIAL_TREES) {
            let first = forest.plant(root);
            forest.spread(first, first + TRIAL_ROWS);
        }
        for &i in &forest.order {
            a.local.visit_row(i, |j, value| {
                if forest.roots[j] == forest.roots[i] {
                    let [own, other] = [i, j].map(|row| forest.scales[row]);
                    let difference = self.of(own * value) - other * a.local.get(j, i);
                    let least = (own.size() * size(i)).min(other.size() * size(j));
                    agrees &= difference.size() <= SYMMETRIC_WITHIN * least;
                }
            });
        }
        let is_even = |&row: &usize| {
            let root = forest.roots[row] as usize - 1;
            (forest.scales[row] - forest.scales[root]).size() <= SYMMETRIC_WITHIN
        };
        let is_identity = a.team().all(forest.order.iter().all(is_even));
        a.team().all(agrees).then_some(is_identity)
    }

    /// The candidate for L. Rows whose size is 0 are left out, and get 0.
    pub fn scales<T: Scalar>(self, a: &Divided<T>, sizes: &[f64]) -> Option<Buffer<T>> {
        let (size, team) = (|row: usize| sizes[row], a.team());
        let mut forest = Forest::new(&a.local, &size, self);
        let count = sizes.iter().filter(|&&size| size > 0.0).count();
        (0..sizes.len()).for_each(|root| forest.grow(root, count));
        forest.join_ranks(a, sizes);
        let reached = forest.order.iter().map(|&row| forest.scales[row].size());
        let most = team.max(reached.clone().fold(0.0, f64::max));
        let least = -team.max(-reached.fold(f64::MAX, f64::min));
        let drift = most / least / team.max(forest.steepest).powi(2);
        (drift <= MOST_DRIFT).then(|| turned(a, forest.scales))
    }

    /// The mean of A and its mirror image, and the share of their rows by which the two differ.
    pub fn mean<T: Scalar>(self, a: &Divided<T>) -> (Divided<T>, f64) {
        let (rows, view) = a.overlapping();
        let sizes = view.extended(a.local.row_sizes());
        let (mut mean, most) = (rows.to_csr(), AtomicU64::new(0));
        let image = mean.transpose();
        mean.change_rows(|row, columns, values| {
            let (mut others, mut worst) = (image.row(row).peekable(), 0.0f64);
            for (value, &column) in values.iter_mut().zip(columns) {
                let column = column as usize;
                while others.next_if(|entry| entry.0 < column).is_some() {}
                let other = others.next_if(|entry| entry.0 == column);
                let other = other.map(|entry| self.of(entry.1));
                let size = sizes[row].min(sizes[column]).max(value.size());
                worst = worst.max((*value - other.unwrap_or_default()).size() / size);
                *value = other.map_or(T::zero(), |other| (*value + other).scaled(0.5));
            }
            if row < view.own && worst.to_bits() > most.load(Ordering::Relaxed) {
                most.fetch_max(worst.to_bits(), Ordering::Relaxed);
            }
        });
        let departure = a.team().max(f64::from_bits(most.into_inner()));
        (Divided::split(Matrix::of_rows(mean), [&view; 2]), departure)
    }
}

/// Spanning trees of a rank's diagonal block, with the scale of each row that they reach.
struct Forest<'a, T: Scalar> {
    a: &'a Matrix<T>,
    size: &'a dyn Fn(usize) -> f64,
    mirror: Mirror,
    scales: Buffer<T>,
    /// One more than the root of each row's tree; 0 until it is reached.
    roots: Buffer<u32>,
    /// The rows as they were reached.
    order: Vec<usize>,
    /// The largest ratio of the scales at the ends of an edge.
    steepest: f64,
}

impl<'a, T: Scalar> Forest<'a, T> {
    fn new(a: &'a Matrix<T>, size: &'a dyn Fn(usize) -> f64, mirror: Mirror) -> Self {
        Self {
            a,
            size,
            mirror,
            scales: Buffer::zeroed(a.shape().0),
            roots: Buffer::zeroed(a.shape().0),
            order: Vec::new(),
            steepest: 1.0,
        }
    }

    /// Begins a tree, unless the `root` is in one or is left out. Returns its place in the order.
    fn plant(&mut self, root: usize) -> usize {
        let place = self.order.len();
        if self.roots[root] == 0 && (self.size)(root) > 0.0 {
            // A Hermitian matrix has a real diagonal.
            let entry = self.a.get(root, root);
            self.scales[root] = match self.mirror == Mirror::Adjoint && !entry.is_zero() {
                true => entry.conj().scaled(1.0 / entry.modulus()),
                false => T::one(),
            };
            self.roots[root] = root as u32 + 1;
            self.order.push(root);
        }
        place
    }

    /// Adds the edge from i to j if it has this `strength`, and says whether it has.
    fn reach(&mut self, (i, j): (usize, usize), value: T, strength: f64) -> bool {
        if self.roots[j] != 0 || value.size() <= strength * (self.size)(i) {
            return false;
        }
        let (other, size) = (self.a.get(j, i), (self.size)(j));
        if size == 0.0 || other.size() <= strength * size {
            return false;
        }
        let ratio = self.mirror.of(value) * other.inverse();
        self.steepest = self.steepest.max(ratio.size()).max(ratio.size().recip());
        (self.scales[j], self.roots[j]) = (self.mirror.of(self.scales[i]) * ratio, self.roots[i]);
        self.order.push(j);
        true
    }

    /// Follows the strong edges from the rows at the places from `first` up to `end`.
    fn spread(&mut self, first: usize, end: usize) {
        for place in first..end {
            let (Some(&i), a) = (self.order.get(place), self.a) else {
                return;
            };
            a.visit_row(i, |j, value| _ = self.reach((i, j), value, STRENGTHS[0]));
        }
    }

    /// Spans all that is connected to `root`. The matrix has `count` rows that are not left out.
    fn grow(&mut self, root: usize, count: usize) {
        let (first, a) = (self.plant(root), self.a);
        self.spread(first, usize::MAX);
        for &strength in &STRENGTHS[1..] {
            let mut place = first;
            while let Some(&i) = self.order.get(place).filter(|_| self.order.len() < count) {
                a.visit_row(i, |j, value| {
                    if self.reach((i, j), value, strength) {
                        self.spread(self.order.len() - 1, usize::MAX);
                    }
                });
                place += 1;
            }
        }
    }

    /// Each tree takes its scale from a neighbour on another rank with a lower label, until none has one.
    fn join_ranks(&mut self, a: &Divided<T>, sizes: &[f64]) {
        let Some(border) = a.border() else { return };
        let (rows, view) = a.overlapping();
        let (sizes, mut edges) = (view.extended(sizes), Vec::new());
        for i in border.coupled().filter(|&i| sizes[i] > 0.0) {
            let is_ghost = |j: usize| j >= view.own && sizes[j] > 0.0;
            for (j, value) in rows.row(i).filter(|entry| is_ghost(entry.0)) {
                let other = rows.get(j, i);
                let strength = (value.size() / sizes[i]).min(other.size() / sizes[j]);
                let ratio = self.mirror.of(other) * value.inverse();
                edges.extend((strength > STRENGTHS[1]).then_some((strength, i, j, ratio)));
            }
        }
        sort_cold(&mut edges, |edge| -edge.0);
        let tree = |row: usize| (self.roots[row] as usize).saturating_sub(1);
        let mut trees = Vec::from_iter((0..view.own).map(|root| (view.global(root), T::one())));
        loop {
            let (mut labels, mut scales): (Vec<usize>, Vec<T>) = (0..view.own)
                .map(|row| (trees[tree(row)].0, trees[tree(row)].1 * self.scales[row]))
                .unzip();
            (labels, scales) = (view.extended(&labels).into(), view.extended(&scales).into());
            let mut has_changed = false;
            for &(_, i, j, ratio) in &edges {
                if labels[j] < trees[tree(i)].0 {
                    let factor = self.mirror.of(scales[j]) * ratio * self.scales[i].inverse();
                    (trees[tree(i)], has_changed) = ((labels[j], factor), true);
                    self.steepest = self.steepest.max(ratio.size()).max(ratio.size().recip());
                }
            }
            if !a.team().any(has_changed) {
                return self.scales.copy_from_slice(&scales[..view.own]);
            }
        }
    }
}

/// The `scales` without their rounding if they are positive. Otherwise they are turned so that the median diagonal
/// entry of LA is positive, as a stiffness is.
fn turned<T: Scalar>(a: &Divided<T>, mut scales: Buffer<T>) -> Buffer<T> {
    let is_positive =
        |scale: &T| scale.to_complex().im.abs() <= SYMMETRIC_WITHIN * scale.to_complex().re;
    if a.team().all(scales.iter().all(is_positive)) {
        (scales.iter_mut()).for_each(|scale| *scale = T::from(scale.to_complex().re));
        return scales;
    }
    let phases = sampled(a, &|row| {
        let entry = (scales[row] * a.local.get(row, row)).to_complex();
        entry.norm().is_normal().then(|| entry / entry.norm())
    });
    let mean: Complex64 = phases.iter().sum();
    if let Some(phase) = median(phases, &|phase| (phase * mean.conj()).arg()) {
        (scales.iter_mut()).for_each(|scale| *scale *= T::from_complex(phase.conj()));
    }
    scales
}
