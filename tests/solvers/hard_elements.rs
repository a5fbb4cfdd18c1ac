//! Elements on which point sweeps fail.

use std::collections::HashMap;
use std::f64::consts::TAU;

use krylov_mg::{Complex64, Csr};

use crate::elements::{Basis, EDGES, Point, Tetrahedra, cross, dot, mix, quadrature, restricted};
use crate::support::{I, ONE, sparse};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Space {
    Linear,
    Hierarchical,
    Edges,
    /// With the gradient of each edge's quadratic function.
    SecondOrderEdges,
}

/// A wave in a box, within a perfectly matched layer of two cells.
pub struct OpenSpace {
    pub a: Csr<Complex64>,
    pub mass: Csr<Complex64>,
    /// For edges, with the coordinates of the vertices.
    pub gradient: Option<(Csr<f64>, Vec<f64>)>,
}

impl OpenSpace {
    pub fn new(m: usize, space: Space, cells_per_wavelength: f64) -> Self {
        let (mesh, k) = (Tetrahedra::new([m; 3]), TAU / cells_per_wavelength);
        let has_edges = matches!(space, Space::Edges | Space::SecondOrderEdges);
        let first = if has_edges {
            mesh.edges.len()
        } else {
            mesh.points.len()
        };
        let is_second_order = matches!(space, Space::Hierarchical | Space::SecondOrderEdges);
        let n = first + usize::from(is_second_order) * mesh.edges.len();
        let (mut stiffness, mut mass) = (Vec::new(), Vec::new());
        for (&cell, l) in mesh
            .cells
            .iter()
            .flat_map(|cell| quadrature().map(|l| (cell, l)))
        {
            let (volume, g) = mesh.shape(cell);
            let stretches = [0, 1, 2].map(|axis| {
                let x: f64 = (0..4).map(|v| l[v] * mesh.points[cell[v]][axis]).sum();
                ONE + 3.0 * I * ((2.0 - x.min(m as f64 - x)).max(0.0) / 2.0).powi(2)
            });
            let determinant: Complex64 = stretches.iter().product();
            let tensor = stretches.map(|s| determinant / (s * s));
            let weights = match has_edges {
                true => [tensor.map(|entry| entry.inv()), tensor],
                false => [tensor, [determinant; 3]],
            };
            // Each function's number, derivative and value.
            let mut functions: Vec<(usize, [Point; 2])> = Vec::new();
            functions.extend(
                (0..4)
                    .filter(|_| !has_edges)
                    .map(|v| (cell[v], [g[v], [l[v], 0.0, 0.0]])),
            );
            for [a, b] in EDGES {
                let (edge, bubble) = (
                    mesh.edge_numbers[&[cell[a], cell[b]]],
                    mix(l[a], g[b], l[b], g[a]),
                );
                let whitney = [
                    cross(g[a], g[b]).map(|x| 2.0 * x),
                    mix(l[a], g[b], -l[b], g[a]),
                ];
                functions.extend(has_edges.then_some((edge, whitney)));
                let second = if has_edges {
                    [[0.0; 3], bubble]
                } else {
                    [bubble, [l[a] * l[b], 0.0, 0.0]]
                };
                functions.extend(is_second_order.then_some((first + edge, second)));
            }
            for ((i, u), (j, v)) in functions
                .iter()
                .flat_map(|u| functions.iter().map(move |v| (u, v)))
            {
                let term = |part: usize| -> Complex64 {
                    (0..3)
                        .map(|axis| {
                            weights[part][axis] * (u[part][axis] * v[part][axis] * volume / 4.0)
                        })
                        .sum()
                };
                stiffness.push((*i, *j, term(0) - k * k * term(1)));
                mass.push((*i, *j, k * k * term(1)));
            }
        }
        let ends = mesh.edges.iter().enumerate();
        let gradient =
            ends.flat_map(|(edge, &[tail, head])| [(edge, tail, -1.0), (edge, head, 1.0)]);
        Self {
            a: sparse((n, n), stiffness),
            mass: sparse((n, n), mass),
            gradient: has_edges.then(|| {
                (
                    sparse((n, mesh.points.len()), gradient),
                    mesh.points.concat(),
                )
            }),
        }
    }
}

/// A nearly incompressible block that is fixed at x = 0, by quadratic elements, and the coordinates of its nodes.
pub fn rubber(m: usize, lame: f64) -> (Csr<Complex64>, Vec<f64>) {
    let (terms, points) = Tetrahedra::new([m; 3]).stiffness_with(Basis::Nodal, 3, lame);
    let free = Vec::from_iter((0..3 * points.len()).filter(|unknown| points[unknown / 3][0] > 0.0));
    let coordinates = free
        .iter()
        .map(|unknown| points[unknown / 3][unknown % 3])
        .collect();
    (
        restricted(&terms, &free, Complex64::new(1.0, 0.2)),
        coordinates,
    )
}

/// A damped solid, with so many cells in a wavelength of shear.
pub fn elastic_wave(m: usize, cells_per_wavelength: f64) -> Csr<Complex64> {
    let mesh = Tetrahedra::new([m; 3]);
    let (terms, points) = mesh.stiffness(Basis::Linear, 3);
    let inertia = (TAU / cells_per_wavelength).powi(2) * (ONE + 0.1 * I);
    let masses = mesh.cells.iter().flat_map(|&cell| {
        let mass = -inertia * mesh.shape(cell).0 / 4.0;
        (0..12)
            .map(move |k| 3 * cell[k / 3] + k % 3)
            .map(move |row| (row, row, mass))
    });
    let terms = terms.iter().map(|&(i, j, value)| (i, j, value * ONE));
    sparse((3 * points.len(), 3 * points.len()), terms.chain(masses))
}

/// The symmetric interior penalty method for −Δu + iu/10. Each row of `basis` has a function's values at the corners.
pub fn discontinuous(m: usize, basis: [[f64; 4]; 4]) -> Csr<Complex64> {
    let mesh = Tetrahedra::new([m; 3]);
    let (mut terms, mut faces) = (Vec::new(), HashMap::new());
    let pairs = || (0..16).map(|k| (k / 4, k % 4));
    let slope = |g: [Point; 4], i: usize| {
        [0, 1, 2].map(|axis| (0..4).map(|v| basis[i][v] * g[v][axis]).sum())
    };
    for (number, &cell) in mesh.cells.iter().enumerate() {
        let (volume, g) = mesh.shape(cell);
        for (i, j) in pairs() {
            let mass: f64 = pairs()
                .map(|(v, w)| basis[i][v] * basis[j][w] * (1.0 + f64::from(v == w)))
                .sum();
            let value = dot(slope(g, i), slope(g, j)) + 0.1 * I * mass / 20.0;
            terms.push((4 * number + i, 4 * number + j, value * volume));
        }
        for opposite in 0..4 {
            let face = Vec::from_iter((0..4).filter(|&v| v != opposite));
            let key = Vec::from_iter(face.iter().map(|&v| cell[v]));
            let length = dot(g[opposite], g[opposite]).sqrt();
            // For each function, its values on the face and its outward derivative.
            let traces = [0, 1, 2, 3].map(|i| {
                (
                    [0, 1, 2].map(|k| basis[i][face[k]]),
                    -dot(slope(g, i), g[opposite]) / length,
                )
            });
            let Some(other) = faces.insert(key, (number, traces)) else {
                continue;
            };
            let (area, sides) = (3.0 * volume * length, [(number, traces), other]);
            for ((s, t), (i, j)) in [(0, 0), (0, 1), (1, 0), (1, 1)]
                .into_iter()
                .flat_map(|sides| pairs().map(move |pair| (sides, pair)))
            {
                let ((u, du), (v, dv)) = (sides[s].1[i], sides[t].1[j]);
                let [sum_u, sum_v] = [u, v].map(|values| values.iter().sum::<f64>());
                let value =
                    40.0 * (dot(u, v) + sum_u * sum_v) / 12.0 - (du * sum_v + dv * sum_u) / 6.0;
                let sign = if s == t { ONE } else { -ONE };
                terms.push((4 * sides[s].0 + i, 4 * sides[t].0 + j, sign * area * value));
            }
        }
    }
    sparse((4 * mesh.cells.len(), 4 * mesh.cells.len()), terms)
}

pub const NODAL: [[f64; 4]; 4] = [
    [1.0, 0.0, 0.0, 0.0],
    [0.0, 1.0, 0.0, 0.0],
    [0.0, 0.0, 1.0, 0.0],
    [0.0, 0.0, 0.0, 1.0],
];
pub const MODAL: [[f64; 4]; 4] = [
    [1.0; 4],
    [1.0, -1.0, 0.0, 0.0],
    [1.0, 1.0, -2.0, 0.0],
    [1.0, 1.0, 1.0, -3.0],
];
