//! Stand-ins for the coordinates of the vertices: the smoothest functions on the graph of the edges.

use num_complex::Complex64;

use crate::coarsening::{Aggregation, Points};
use crate::division::{Team, numbered};
use crate::error::Result;
use crate::kernel::CsrMatrix;
use crate::level::Level;
use crate::multilevel::{Hierarchy, Multigrid};
use crate::operator::Preconditioner;
use crate::scalar::noise;
use crate::sparse::Divided;
use crate::subspace::orthonormalise;

const DIMENSION: usize = 3;
const INVERSE_ITERATIONS: usize = 8;
/// GᵀG is singular, and this shift makes it definite. Its entries are near 1, so the shift needs no scale.
const SHIFT: f64 = 1e-4;

/// Inverse iteration on GᵀG + 10⁻⁴I, with a V-cycle for the inverse.
pub(super) fn of_vertices(gradient: &Divided<Complex64>) -> Result<Points> {
    let (vertices, team) = (gradient.columns(), gradient.team());
    let (n, entries) = (vertices.own, gradient.stored_entries());
    // Each row has real entries of about 1, and keeps a sum of zero.
    let mut signs = |edge, ends: &mut Vec<_>| {
        let mut row = gradient.row(edge);
        row.retain(|end| end.1 != Complex64::ZERO);
        let largest = row
            .iter()
            .map(|end| end.1)
            .max_by(|a, b| a.norm().total_cmp(&b.norm()));
        let global = |vertex: usize| vertices.global(vertex);
        match (&row[..], largest) {
            (&[(tail, _), (head, _)], _) => {
                ends.extend([(global(tail), -1.0), (global(head), 1.0)])
            }
            ([_, _, ..], Some(unit)) => ends.extend(
                row.iter()
                    .map(|&(end, value)| (global(end), (value / unit).re)),
            ),
            // An edge with only one end joins nothing.
            _ => {}
        }
    };
    let edges = Divided::from_rows([&gradient.rows(), &vertices], entries, &mut signs);
    let laplacian: Divided<f64> = edges.transpose().product(&edges);
    let pieces = Pieces::of(&laplacian);
    let shifted = laplacian.plus(SHIFT, &Divided::of_diagonal(&vec![1.0; n], &vertices)?)?;
    let finest = Hierarchy::of_level(Level::from_rows(0, shifted));
    let mut cycle = Multigrid::v_cycle(&Aggregation::new().coarsen(&finest)?)?;

    let start = |k: usize| noise::<f64>(k / n * vertices.total() + vertices.global(k % n));
    let mut axes = Vec::from_iter((0..DIMENSION * n).map(start));
    for axis in (0..INVERSE_ITERATIONS).flat_map(|_| 0..DIMENSION) {
        let (earlier, rest) = axes.split_at_mut(axis * n);
        let (last, own) = (rest[..n].to_vec(), &mut rest[..n]);
        cycle.apply(&last, own)?;
        // The constant on each piece would swamp the rest.
        pieces.subtract_means(team, own);
        if orthonormalise(team, earlier, own, &mut [0.0; DIMENSION][..axis]).is_none() {
            own.fill(0.0);
        }
    }
    let by_points = (0..DIMENSION * n).map(|k| axes[k % DIMENSION * n + k / DIMENSION]);
    Ok(Points::new(Vec::from_iter(by_points), DIMENSION))
}

/// The connected pieces of a graph.
struct Pieces {
    of_vertex: Vec<usize>,
    /// The number of pieces that cross ranks. They come first, and have the same numbers on all ranks.
    shared: usize,
    count: usize,
}

impl Pieces {
    fn of(graph: &Divided<f64>) -> Self {
        let (mut of_vertex, count) = local_pieces(graph.local.as_csr());
        let mut shared = 0;
        if let Some(labels) = labels_at_cuts(graph, &of_vertex, count) {
            let own = labels.iter().filter(|&&label| label != usize::MAX);
            let own = Vec::from_iter(own.map(|&label| label as f64));
            let all = graph.team().concat(own).into_iter();
            let (all, _) = numbered(&Vec::from_iter(all.map(|label| label as usize)));
            shared = all.len();
            for piece in &mut of_vertex {
                let place = all.binary_search(&labels[*piece]);
                *piece = place.unwrap_or(shared + *piece);
            }
        }
        Self {
            of_vertex,
            shared,
            count: shared + count,
        }
    }

    fn subtract_means(&self, team: &dyn Team, x: &mut [f64]) {
        let mut sums = vec![[0.0; 2]; self.count];
        for (&piece, value) in self.of_vertex.iter().zip(&*x) {
            sums[piece] = [sums[piece][0] + value, sums[piece][1] + 1.0];
        }
        team.sum(sums[..self.shared].as_flattened_mut());
        for (&piece, value) in self.of_vertex.iter().zip(x) {
            *value -= sums[piece][0] / sums[piece][1];
        }
    }
}

/// A label for each of this rank's `count` pieces, which is the same for those that are joined across ranks, and
/// `usize::MAX` for one away from the cuts. `None` on one machine.
fn labels_at_cuts(graph: &Divided<f64>, pieces: &[usize], count: usize) -> Option<Vec<usize>> {
    let border = graph.border()?;
    let mut labels = vec![usize::MAX; count];
    for vertex in border.coupled() {
        labels[pieces[vertex]] = border.rows.own.start + vertex;
    }
    // Each piece takes the least label of those that it touches, until none changes.
    loop {
        let others = border.ghosts.values(&|vertex| labels[pieces[vertex]]);
        let before = labels.clone();
        for vertex in border.coupled() {
            let touched = border.row(vertex).map(|(ghost, _)| others[ghost]);
            labels[pieces[vertex]] = touched.fold(labels[pieces[vertex]], usize::min);
        }
        if graph.team().all(labels == before) {
            return Some(labels);
        }
    }
}

/// Each vertex's piece, and their number.
fn local_pieces(graph: &CsrMatrix<f64>) -> (Vec<usize>, usize) {
    let (mut pieces, mut count, mut stack) = (vec![usize::MAX; graph.rows()], 0, Vec::new());
    for seed in 0..graph.rows() {
        if pieces[seed] != usize::MAX {
            continue;
        }
        stack.push(seed);
        while let Some(vertex) = stack.pop() {
            if std::mem::replace(&mut pieces[vertex], count) == usize::MAX {
                let neighbours = graph.row(vertex).map(|entry| entry.0);
                stack.extend(neighbours.filter(|&other| pieces[other] == usize::MAX));
            }
        }
        count += 1;
    }
    (pieces, count)
}
