//! The continuous part of a discontinuous space on triangles or tetrahedra, from the matrix alone and in any basis.
//!
//! The penalty on jumps dwarfs the energy of a continuous function, so sweeps hardly change one. The coarse level has a
//! hat function for each vertex (Dobrev, Lazarov, Vassilevski and Zikatanov, 2006). The cells are found from the pattern,
//! and glued into a mesh by their couplings. The hats are then the partition of the constant that has the least energy.
//!
//! Each rank does this for its own cells, so a vertex at a cut has a hat on each side.

mod cells;
mod corners;

use cells::Cells;

use crate::kernel::Nodes;
use crate::scalar::Scalar;
use crate::sparse::Divided;

/// So many sweeps of SOR leave jumps in the hats that are small beside their own energy.
const SWEEPS: usize = 7;
const OVER_RELAXATION: f64 = 1.5;

/// The cells as nodes, and the prolongation from the hats. `None` unless the matrix is of such a space.
pub(super) fn continuous_part<T: Scalar>(a: &Divided<T>) -> Option<(Nodes, Divided<f64>)> {
    let cells = Cells::of(a)?;
    let (vertex_of, vertices) = corners::glued(&cells);
    // A mesh has a vertex for every two triangles or six tetrahedra. Other cells glue into far fewer.
    let (team, count) = (a.team(), cells.nodes.count());
    (12 * team.count(vertices) > team.count(count)).then_some(())?;
    let hats = hats(&cells, &vertex_of, &cells.constant());
    let (size, faces) = (cells.nodes.size(), cells.faces);
    let loose = (0..a.local.shape().0).filter(|&row| cells.is_loose(row));
    let (fine, mut next) = (a.rows(), vertices..);
    let coarse = fine.alike(vertices + loose.count());
    let p = Divided::from_rows([&fine, &coarse], faces * fine.own, &mut |row, entries| {
        let (cell, k) = cells.nodes.slot(row);
        if cells.is_loose(row) {
            entries.extend(next.next().map(|own| (coarse.global(own), 1.0)));
        } else if vertex_of[cell * faces] < vertices {
            let corners = cell * faces..(cell + 1) * faces;
            entries.extend(corners.map(|c| (coarse.global(vertex_of[c]), hats[c * size + k])));
        }
    });
    Some((cells.nodes, p))
}

/// For each corner of each cell, the coefficients of its vertex's hat. Each sweep minimises the energy of the hats over
/// one cell at a time, while their sum stays the `constant`.
fn hats(cells: &Cells, vertex_of: &[usize], constant: &[f64]) -> Vec<f64> {
    let (size, faces) = (cells.nodes.size(), cells.faces);
    let share = |k: usize| constant[k / (size * faces) * size + k % size] / faces as f64;
    let mut hats = Vec::from_iter((0..vertex_of.len() * size).map(share));
    let mut best = vec![0.0; faces * size];
    for &cell in (0..SWEEPS).flat_map(|_| &cells.whole) {
        let corners = |cell: usize| &vertex_of[cell * faces..][..faces];
        best.fill(0.0);
        for (_, other, transfer) in cells.neighbours(cell) {
            for (own, vertex) in corners(cell).iter().enumerate() {
                if let Some(same) = corners(other).iter().position(|other| other == vertex) {
                    let hat = &hats[(other * faces + same) * size..][..size];
                    cells::add_product(&mut best[own * size..][..size], transfer, hat);
                }
            }
        }
        let hats = &mut hats[cell * faces * size..][..faces * size];
        for k in 0..size {
            let places = (0..faces).map(|corner| corner * size + k);
            let excess = (places.clone().map(|j| best[j]).sum::<f64>() - constant[cell * size + k])
                / faces as f64;
            places.for_each(|j| hats[j] += OVER_RELAXATION * (best[j] - excess - hats[j]));
        }
    }
    hats
}
