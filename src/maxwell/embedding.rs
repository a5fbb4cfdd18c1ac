//! Stand-ins for the coordinates of the vertices: the smoothest functions on the graph of the edges.

use crate::coarsening::Points;
use crate::error::Result;
use crate::kernel::{CsrMatrix, gustavson};
use crate::multilevel::{Hierarchy, Multigrid};
use crate::operator::Preconditioner;
use crate::scalar::noise;
use crate::sparse::Matrix;
use crate::subspace::orthonormalise;

const DIMENSION: usize = 3;
const INVERSE_ITERATIONS: usize = 8;
const SHIFT: f64 = 1e-4;

/// Inverse iteration on GᵀG + 10⁻⁴I, with a V-cycle for the inverse.
pub(super) fn of_vertices(gradient: &CsrMatrix<f64>) -> Result<Points> {
    let (edges, n) = (
        gradient
            .filtered(&|edge, _| gradient.span(edge).len() == 2)
            .map(f64::signum),
        gradient.cols(),
    );
    let laplacian: CsrMatrix<f64> = gustavson::product(&edges.transpose(), &edges);
    let pieces = pieces(&laplacian);
    let shifted = Matrix::of_rows(laplacian).plus(SHIFT, &Matrix::of_diagonal(&vec![1.0; n])?)?;
    let mut cycle = Multigrid::v_cycle(&Hierarchy::algebraic(&shifted)?)?;

    let (mut axes, mut before) = (
        Vec::from_iter((0..DIMENSION * n).map(noise::<f64>)),
        vec![0.0; n],
    );
    for axis in (0..INVERSE_ITERATIONS).flat_map(|_| 0..DIMENSION) {
        let (earlier, later) = axes.split_at_mut(axis * n);
        let own = &mut later[..n];
        before.copy_from_slice(own);
        cycle.apply(&before, own)?;
        // The constant on each piece would swamp the rest.
        for piece in &pieces {
            let mean = piece.iter().map(|&vertex| own[vertex]).sum::<f64>() / piece.len() as f64;
            piece.iter().for_each(|&vertex| own[vertex] -= mean);
        }
        if orthonormalise(earlier, own, &mut [0.0; DIMENSION]).is_none() {
            own.fill(0.0);
        }
    }
    Ok(Points::new(
        Vec::from_iter((0..DIMENSION * n).map(|k| axes[k % DIMENSION * n + k / DIMENSION])),
        DIMENSION,
    ))
}

/// The vertices of each connected piece.
fn pieces(graph: &CsrMatrix<f64>) -> Vec<Vec<usize>> {
    let (mut pieces, mut is_seen) = (Vec::new(), vec![false; graph.rows()]);
    for seed in 0..graph.rows() {
        let (mut piece, mut head) = (
            Vec::from_iter((!std::mem::replace(&mut is_seen[seed], true)).then_some(seed)),
            0,
        );
        while let Some(&vertex) = piece.get(head) {
            piece.extend(
                graph
                    .row(vertex)
                    .map(|entry| entry.0)
                    .filter(|&other| !std::mem::replace(&mut is_seen[other], true)),
            );
            head += 1;
        }
        pieces.extend(Some(piece).filter(|piece| !piece.is_empty()));
    }
    pieces
}
