//! The sweeps of a point or block relaxation, on a batch.

use std::ops::Range;

use pulp::Simd;

use super::product::{BatchMatrix, TURNS_AHEAD, Target, combination, fetch};
use super::{Place, REALS, order, places, places_mut};
use crate::kernel::machine::Buffer;
use crate::kernel::machine::simd::with_simd;
use crate::kernel::machine::threads::{self, Shared};
use crate::kernel::ordering::Layout;
use crate::kernel::product::gustavson;
use crate::kernel::storage::{CsrMatrix, LARGEST_NODE, Nodes};
use crate::kernel::sweeps::{Sweeps, nth_of};
use crate::scalar::Field;

/// With fewer threads, one of them sweeps alone, since going colour by colour wastes the cache.
const THREADS_FOR_COLOURS: usize = 4;

/// The same operator as the relaxation for single vectors that it is made from.
pub(crate) struct BatchRelaxation<V: Field> {
    /// From places to places, node by node in the order of a forward sweep.
    matrix: BatchMatrix<V>,
    /// The places of a node, which are relaxed together.
    size: usize,
    /// For each row of the matrix, its row of the node's weights, padded to an even length.
    weights: Buffer<V>,
    /// For each colour, the turns of its nodes; `None` if all nodes are relaxed at once.
    colours: Option<Vec<Vec<u32>>>,
}

#[derive(Clone, Copy, PartialEq)]
enum Step {
    /// x ← x + w(b − Ax).
    Relax,
    /// r ← b − Ax.
    Residual,
    /// x ← x + wr.
    Update,
}

impl<V: Field> BatchRelaxation<V> {
    /// `matrix` goes from the places of `layout` to the same, and `weight(place, k)` is entry k in that place's
    /// row of its node's weights.
    pub(in crate::kernel) fn new(
        (layout, coloured): (&Layout, bool),
        matrix: &CsrMatrix<V>,
        size: usize,
        weight: &dyn Fn(usize, usize) -> V,
    ) -> Self {
        let nodes = Nodes::consecutive(matrix.rows(), size);
        // A node has to wait for those that read it, too.
        let graph = gustavson::symmetrised(if size == 1 {
            matrix.map(|_| 1.0)
        } else {
            nodes.graph(&matrix.into())
        });
        let colour_of = Vec::from_iter(layout.colours_by_place().into_iter().step_by(size));
        let order = order::by_colours(&graph, &colour_of);
        let colours = coloured.then(|| {
            let mut colours = vec![Vec::new(); layout.colours()];
            for (turn, node) in (0..).zip(order.iter().map(|&node| node as usize)) {
                let mut others = graph.row_columns(node).iter().map(|&j| j as usize);
                let is_apart = others.all(|j| j == node || colour_of[j] != colour_of[node]);
                assert!(is_apart, "threads rely on the colours");
                colours[colour_of[node] as usize].push(turn);
            }
            colours
        });
        let places_of = |&node: &u32| node * size as u32..(node + 1) * size as u32;
        let places = Vec::from_iter(order.iter().flat_map(places_of));
        let width = size.next_multiple_of(2);
        let mut weights = Buffer::zeroed(places.len() * width);
        for (row, &place) in weights.chunks_exact_mut(width).zip(&places) {
            (0..size).for_each(|k| row[k] = weight(place as usize, k));
        }
        Self {
            matrix: BatchMatrix::in_order(matrix, places),
            size,
            weights,
            colours,
        }
    }

    pub fn run(&self, sweeps: Sweeps, b: &[V], x: &mut [V], r: &mut [V]) {
        if sweeps.from_zero {
            threads::for_leaves(x.len(), &mut *x, |_, x| x.fill(V::zero()));
        }
        let (b, x, r) = (places(b), places_mut(x), places_mut(r));
        let rows = self.matrix.places.len();
        assert!([b.len(), x.len(), r.len(), self.matrix.cols] == [rows; 4]);
        let (vectors, nodes) = ([Shared::new(x), Shared::new(r)], rows / self.size);
        let work = |step: Step, turns: Range<usize>, backward: bool| {
            // SAFETY: the vectors have a place for each row. Calls that run side by side have different nodes, and
            // write either what no other node reads, or nodes of one colour.
            with_simd!(|simd| unsafe { self.work(simd, step, (turns, backward), b, vectors) })
        };
        let everywhere =
            |step: Step| threads::for_leaves(nodes, (), |turns, ()| work(step, turns, false));
        for _ in 0..sweeps.count {
            match &self.colours {
                None => [Step::Residual, Step::Update]
                    .into_iter()
                    .for_each(everywhere),
                Some(colours) if threads::count(rows) >= THREADS_FOR_COLOURS => {
                    for k in 0..colours.len() {
                        let own = &colours[nth_of(0..colours.len(), k, !sweeps.backward)];
                        threads::map_parts(rows, own.len(), |part| {
                            for turn in own[part].iter().map(|&turn| turn as usize) {
                                work(Step::Relax, turn..turn + 1, false);
                            }
                        });
                    }
                }
                Some(_) => work(Step::Relax, 0..nodes, sweeps.backward),
            }
        }
        if sweeps.residual {
            everywhere(Step::Residual);
        }
    }

    /// # Safety
    /// The vectors must have a place for each row. Nothing else may touch those that are written, or be writing
    /// those that are read.
    #[inline(always)]
    unsafe fn work<S: Simd>(
        &self,
        simd: S,
        step: Step,
        (turns, backward): (Range<usize>, bool),
        b: &[Place<V::Real>],
        [x, r]: [Shared<Place<V::Real>>; 2],
    ) {
        const COMPONENTS: [u32; LARGEST_NODE] = [0, 1, 2, 3, 4, 5, 6, 7];
        let (places, size) = (&self.matrix.places[..], self.size);
        let width = size.next_multiple_of(2);
        let ahead = TURNS_AHEAD as isize * if backward { -1 } else { 1 };
        let mut residuals = [[V::Real::default(); REALS]; LARGEST_NODE];
        for k in 0..turns.len() {
            let turn = nth_of(turns.clone(), k, backward);
            let own = turn * size..(turn + 1) * size;
            // SAFETY: the caller's promise.
            unsafe {
                for (residual, row) in residuals.iter_mut().zip(own.clone()) {
                    let place = places[row] as usize;
                    if let Some(&coming) = places.get(row.wrapping_add_signed(ahead)) {
                        fetch(b.as_ptr(), coming);
                        if step != Step::Relax {
                            fetch(r.pointer(), coming);
                        }
                    }
                    if step == Step::Update {
                        *residual = *r.pointer().add(place);
                        continue;
                    }
                    let to = match step {
                        Step::Relax => residual,
                        _ => r.pointer().add(place),
                    };
                    let (kept, factor) = (&raw const b[place], V::Real::from_real(-1.0));
                    let target = Target { to, kept, factor };
                    self.matrix
                        .row_product(simd, (row, backward), x.pointer(), target);
                }
                if step == Step::Residual {
                    continue;
                }
                for row in own {
                    let to = x.pointer().add(places[row] as usize);
                    let (kept, factor) = (to.cast_const(), V::Real::from_real(1.0));
                    let target = Target { to, kept, factor };
                    let weights = &self.weights[row * width..][..width];
                    let columns = (COMPONENTS.as_ptr(), 0);
                    combination(simd, weights, columns, residuals.as_ptr(), target);
                }
            }
        }
    }
}
