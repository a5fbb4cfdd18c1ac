//! Which corners of the cells are one vertex. Corner g of a cell lies opposite its face g.
//!
//! Let C_g take a function in a cell across its face g and back. It annihilates what vanishes on that face. Seen on the
//! face between two cells, C_g of one and C_h of the other are alike if g and h are one vertex.

use super::cells::{Cells, add_product};
use crate::sparse::root;

const MOST_FACES: usize = 4;

/// Over the product of their means, the product of C_g and C_h is about 1.8 for one vertex and 0.7 for two.
const ALIKE_FROM: f64 = 1.4;

/// The ways to pair the three corners of a face. The first two are those for two corners.
const PAIRINGS: [[usize; 3]; 6] = [
    [0, 1, 2],
    [1, 0, 2],
    [0, 2, 1],
    [2, 1, 0],
    [1, 2, 0],
    [2, 0, 1],
];

/// The vertex of each corner of each whole cell, and the number of vertices.
pub(super) fn glued(cells: &Cells) -> (Vec<usize>, usize) {
    let (faces, area) = (cells.faces, cells.nodes.size().pow(2));
    let back = |from: usize, to: usize| cells.neighbours(from).find(|neighbour| neighbour.1 == to);
    let order = || cells.whole.iter().copied();
    let corners = cells.nodes.count() * faces;
    let mut returns = vec![0.0; corners * area];
    for cell in order() {
        for (face, other, transfer) in cells.neighbours(cell) {
            if let Some((.., outward)) = back(other, cell) {
                add_product(
                    &mut returns[(cell * faces + face) * area..][..area],
                    transfer,
                    outward,
                );
            }
        }
    }
    let of = |corner: usize| &returns[corner * area..][..area];
    let mut sets = Vec::from_iter(0..corners as u32);
    let [mut half, mut seen] = [(); 2].map(|()| vec![0.0; area]);
    // A face on the boundary says nothing, so cells that have such come later, when the vertices around them are known.
    let doubt = |cell: usize, other: usize| {
        let [own, others] = [cell, other].map(|cell| faces - cells.neighbours(cell).count());
        if own.max(others) > 1 {
            2
        } else {
            own.min(others)
        }
    };
    for turn in 0..3 {
        for (cell, (face, other, inward)) in
            order().flat_map(|cell| cells.neighbours(cell).map(move |own| (cell, own)))
        {
            if other < cell || doubt(cell, other) != turn {
                continue;
            }
            let Some((others_face, _, outward)) = back(other, cell) else {
                continue;
            };
            let [own, others] = [(cell, face), (other, others_face)]
                .map(|(cell, face)| [0, 1, 2].map(|k| cell * faces + (face + 1 + k) % faces));
            let (across, others_across) =
                (of(cell * faces + face), of(other * faces + others_face));
            let whole: f64 = across.iter().step_by(cells.nodes.size() + 1).sum();
            let means = others.map(|h| trace_of_product(others_across, of(h)));
            let mut scores = [[0.0; MOST_FACES - 1]; MOST_FACES - 1];
            for (&g, scores) in own[..faces - 1].iter().zip(&mut scores) {
                half.fill(0.0);
                seen.fill(0.0);
                add_product(&mut half, of(g), inward);
                add_product(&mut seen, outward, &half);
                let mean = trace_of_product(across, of(g));
                for k in 0..faces - 1 {
                    // The score is positive for one vertex, negative for two, and 0 on the boundary.
                    let correlation = trace_of_product(&seen, of(others[k])) * whole
                        / (mean * means[k])
                        - ALIKE_FROM;
                    let is_known = turn > 0 && root(&mut sets, g) == root(&mut sets, others[k]);
                    scores[k] = if correlation.is_finite() {
                        correlation
                    } else {
                        0.0
                    } + f64::from(is_known);
                }
            }
            let score = |pairing: &[usize; 3]| (0..3).map(|k| scores[k][pairing[k]]).sum::<f64>();
            let pairings = PAIRINGS[..if faces == MOST_FACES { 6 } else { 2 }].iter();
            let best = pairings
                .max_by(|a, b| score(a).total_cmp(&score(b)))
                .unwrap_or(&PAIRINGS[0]);
            for k in 0..faces - 1 {
                let roots = [own[k], others[best[k]]].map(|corner| root(&mut sets, corner));
                sets[roots[0].max(roots[1])] = roots[0].min(roots[1]) as u32;
            }
        }
    }
    let (mut vertex_of, mut count) = (vec![usize::MAX; corners], 0);
    for corner in order().flat_map(|cell| cell * faces..(cell + 1) * faces) {
        let root = root(&mut sets, corner);
        if vertex_of[root] == usize::MAX {
            (vertex_of[root], count) = (count, count + 1);
        }
        vertex_of[corner] = vertex_of[root];
    }
    (vertex_of, count)
}

fn trace_of_product(a: &[f64], b: &[f64]) -> f64 {
    let n = a.len().isqrt();
    let diagonal = a.chunks_exact(n).enumerate().map(|(j, column)| {
        column
            .iter()
            .zip(b[j..].iter().step_by(n))
            .map(|(a, b)| a * b)
            .sum::<f64>()
    });
    diagonal.sum()
}
