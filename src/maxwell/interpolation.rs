//! Π: the interpolation of a nodal vector field by edge or face elements. Each rank numbers the field's components one
//! after another.

use num_complex::Complex64;

use super::geometry::{Geometry, difference, dot};
use super::gradient::NEGLIGIBLE;
use crate::division::Halo;
use crate::kernel::vector;
use crate::sparse::Divided;

/// Π for the edges, from the values of `g`, whose pattern has that of the geometry's gradient.
///
/// φeᵢ = ∇(φxᵢ) − xᵢ∇φ, so Πᵢ has the entries gₑᵥ(xᵥ − cₑ)ᵢ, with cₑ the centre of the edge. Only their part along the
/// edge is taken. An edge whose other end is left out has no known tangent, and is left to the smoother.
pub(super) fn on_edges(geometry: &Geometry, g: &Divided<Complex64>) -> Divided<Complex64> {
    let (vertices, mut ends) = (geometry.gradient.columns(), Vec::new());
    let places = g.columns();
    let value = |row: usize, vertex: usize| {
        let mut found = Complex64::ZERO;
        g.visit_row(row, |place, value| {
            if places.global(place) == vertices.global(vertex) {
                found = value;
            }
        });
        found
    };
    let dimension = geometry.points.dimension;
    by_components(g, &vertices, dimension, &mut |row, add| {
        geometry.list(row, &mut ends);
        let Some(edge) = geometry.edge(&ends) else {
            return;
        };
        let square = dot(edge.tangent, edge.tangent);
        for axis in (0..dimension).filter(|&axis| edge.tangent[axis] != 0.0) {
            for &(vertex, _) in &ends {
                let along = dot(
                    difference(geometry.point(vertex), edge.centre),
                    edge.tangent,
                ) / square;
                add(
                    vertex,
                    axis,
                    value(row, vertex) * (along * edge.tangent[axis]),
                );
            }
        }
    })
}

/// Π for the faces, from the values of a `curl`.
///
/// By Stokes's theorem, the flux of a constant field through a face is ½∮(x − c) × dx. Its corners share that equally.
pub(super) fn on_faces(geometry: &Geometry, curl: &Divided<Complex64>) -> Divided<Complex64> {
    // The gradients of the coordinates on each edge, and its centre.
    let mut own = vec![[[Complex64::ZERO; 3]; 2]; geometry.gradient.local.shape().0];
    geometry.for_each(|row, _, edge| {
        if let Some(edge) = edge {
            own[row] = [
                edge.tangent.map(|part| edge.scale * part),
                edge.centre.map(Complex64::from),
            ];
        }
    });
    let edges = curl.columns().extended(&own);
    let (ends, vertices) = geometry.gradient.joined_over(&curl.columns());
    by_components(curl, &vertices, 3, &mut |face, add| {
        let mut rim = curl.row(face);
        rim.retain(|&(edge, _)| edges[edge][0] != [Complex64::ZERO; 3]);
        let mean = |axis: usize| {
            rim.iter()
                .map(|&(edge, _)| edges[edge][1][axis])
                .sum::<Complex64>()
                / rim.len() as f64
        };
        let centre = [0, 1, 2].map(mean);
        let normal = [[1, 2], [2, 0], [0, 1]].map(|[i, j]| {
            let moment = |&(edge, sign): &(usize, Complex64)| {
                let [tangent, at] = edges[edge];
                0.5 * sign * ((at[i] - centre[i]) * tangent[j] - (at[j] - centre[j]) * tangent[i])
            };
            rim.iter().map(moment).sum::<Complex64>()
        });
        let corners = rim.iter().flat_map(|&(edge, _)| ends.row(edge));
        let (count, least) = (
            corners.clone().count() as f64,
            NEGLIGIBLE * vector::largest(&normal),
        );
        for axis in (0..3).filter(|&axis| normal[axis].l1_norm() > least) {
            corners
                .clone()
                .for_each(|(vertex, _)| add(vertex, axis, normal[axis] / count));
        }
    })
}

type Add<'a> = &'a mut dyn FnMut(usize, usize, Complex64);

/// The matrix with the rows of `like`, where `list(row, add)` calls `add(vertex, axis, value)` for places in `vertices`.
fn by_components(
    like: &Divided<Complex64>,
    vertices: &Halo,
    dimension: usize,
    list: &mut dyn FnMut(usize, Add),
) -> Divided<Complex64> {
    let fields = vertices.alike(dimension * vertices.own);
    // The column of a vertex's first component, and the step to the next.
    let own = Vec::from_iter((0..vertices.own).map(|vertex| [fields.global(vertex), vertices.own]));
    let (columns, mut largest) = (vertices.extended(&own), f64::MIN_POSITIVE);
    let count = dimension * like.stored_entries();
    let matrix = Divided::from_rows([&like.rows(), &fields], count, &mut |row, entries| {
        list(row, &mut |vertex, axis, value| {
            let [first, step] = columns[vertex];
            largest = largest.max(value.l1_norm());
            entries.push((first + axis * step, value));
        })
    });
    // One scale for all keeps ΠᵀAΠ in the range of A.
    let scale = 1.0 / like.team().max(largest);
    matrix.mapped(&|value| value * scale)
}
