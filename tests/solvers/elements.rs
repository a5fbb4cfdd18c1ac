//! Small finite element matrices of the kinds that other codes make.

use std::collections::HashMap;

use krylov_mg::{Complex64, Csr, Options, Plan, Report, Scalar, Solver};

use crate::support::{residual, rough, sparse};

pub type Point = [f64; 3];

pub fn dot(a: Point, b: Point) -> f64 {
    (0..3).map(|k| a[k] * b[k]).sum()
}

pub fn cross(a: Point, b: Point) -> Point {
    [0, 1, 2].map(|k| a[(k + 1) % 3] * b[(k + 2) % 3] - a[(k + 2) % 3] * b[(k + 1) % 3])
}

/// s·a + t·b.
pub fn mix(s: f64, a: Point, t: f64, b: Point) -> Point {
    [0, 1, 2].map(|k| s * a[k] + t * b[k])
}

/// The edges of a tetrahedron.
pub const EDGES: [[usize; 2]; 6] = [[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]];

/// The barycentric coordinates of a rule of degree 2.
pub fn quadrature() -> [[f64; 4]; 4] {
    let low = (5.0 - 5f64.sqrt()) / 20.0;
    [0, 1, 2, 3].map(|point| [0, 1, 2, 3].map(|k| if k == point { 1.0 - 3.0 * low } else { low }))
}

/// A box of unit cubes, cut into six tetrahedra each, with its inner vertices moved at random.
pub struct Tetrahedra {
    pub points: Vec<Point>,
    /// With their vertices in ascending order.
    pub cells: Vec<[usize; 4]>,
    pub edges: Vec<[usize; 2]>,
    pub edge_numbers: HashMap<[usize; 2], usize>,
}

impl Tetrahedra {
    pub fn new(cubes: [usize; 3]) -> Self {
        let strides = [1, cubes[0] + 1, (cubes[0] + 1) * (cubes[1] + 1)];
        let count = strides[2] * (cubes[2] + 1);
        let index = |vertex: usize| [0, 1, 2].map(|k| vertex / strides[k] % (cubes[k] + 1));
        let noise = rough::<f64>(3 * count, 5);
        let largest = noise.iter().fold(0.0, |most, value| value.abs().max(most));
        let moved = |v: usize, k: usize| {
            if index(v)[k] % cubes[k] == 0 {
                0.0
            } else {
                0.12 * noise[3 * v + k] / largest
            }
        };
        let points = (0..count)
            .map(|v| [0, 1, 2].map(|k| index(v)[k] as f64 + moved(v, k)))
            .collect();
        let (mut cells, mut edges, mut edge_numbers) = (Vec::new(), Vec::new(), HashMap::new());
        for v in (0..count).filter(|&v| (0..3).all(|k| index(v)[k] < cubes[k])) {
            for (first, second) in [(0, 1), (0, 2), (1, 0), (1, 2), (2, 0), (2, 1)] {
                let cell = [
                    v,
                    v + strides[first],
                    v + strides[first] + strides[second],
                    v + strides.iter().sum::<usize>(),
                ];
                for ends in EDGES.map(|ends| ends.map(|end| cell[end])) {
                    edge_numbers.entry(ends).or_insert_with(|| {
                        edges.push(ends);
                        edges.len() - 1
                    });
                }
                cells.push(cell);
            }
        }
        Self {
            points,
            cells,
            edges,
            edge_numbers,
        }
    }

    /// The volume of a cell, and the gradients of its barycentric coordinates.
    pub fn shape(&self, cell: [usize; 4]) -> (f64, [Point; 4]) {
        let side = |k: usize| {
            mix(
                1.0,
                self.points[cell[k % 3 + 1]],
                -1.0,
                self.points[cell[0]],
            )
        };
        let determinant = dot(side(0), cross(side(1), side(2)));
        let [a, b, c] = [0, 1, 2].map(|k| cross(side(k + 1), side(k + 2)).map(|x| x / determinant));
        (
            determinant.abs() / 6.0,
            [mix(-1.0, a, -1.0, mix(1.0, b, 1.0, c)), a, b, c],
        )
    }

    /// Diffusion with one component, or elasticity with three, free on all sides. Also the points of the nodes.
    pub fn stiffness(
        &self,
        basis: Basis,
        components: usize,
    ) -> (Vec<(usize, usize, f64)>, Vec<Point>) {
        self.stiffness_with(basis, components, 1.5)
    }

    /// The same for a solid with this λ/μ.
    pub fn stiffness_with(
        &self,
        basis: Basis,
        components: usize,
        lame: f64,
    ) -> (Vec<(usize, usize, f64)>, Vec<Point>) {
        let (mut terms, mut points) = (Vec::new(), self.points.clone());
        if basis != Basis::Linear {
            points.extend(
                self.edges
                    .iter()
                    .map(|&[a, b]| mix(0.5, self.points[a], 0.5, self.points[b])),
            );
        }
        for &cell in &self.cells {
            let (volume, g) = self.shape(cell);
            let gradients = quadrature().map(|l| {
                let vertices = (0..4).map(|k| {
                    (
                        cell[k],
                        g[k].map(|x| {
                            x * if basis == Basis::Nodal {
                                4.0 * l[k] - 1.0
                            } else {
                                1.0
                            }
                        }),
                    )
                });
                let edges = EDGES.map(|[a, b]| {
                    (
                        self.points.len() + self.edge_numbers[&[cell[a], cell[b]]],
                        mix(4.0 * l[a], g[b], 4.0 * l[b], g[a]),
                    )
                });
                Vec::from_iter(vertices.chain(edges.into_iter().filter(|_| basis != Basis::Linear)))
            });
            let slots = (0..gradients[0].len())
                .flat_map(|node| (0..components).map(move |component| (node, component)));
            for ((i, c), (j, d)) in slots
                .clone()
                .flat_map(|row| slots.clone().map(move |column| (row, column)))
            {
                let integrand = |at: &Vec<(usize, Point)>| {
                    let (u, v) = (at[i].1, at[j].1);
                    f64::from(c == d) * dot(u, v)
                        + f64::from(components > 1) * (u[d] * v[c] + lame * u[c] * v[d])
                };
                let value = gradients.iter().map(integrand).sum::<f64>() * volume / 4.0;
                terms.push((
                    gradients[0][i].0 * components + c,
                    gradients[0][j].0 * components + d,
                    value,
                ));
            }
        }
        (terms, points)
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Basis {
    Linear,
    Nodal,
    Hierarchical,
}

/// `factor` times the matrix on the `kept` unknowns, in their order.
pub fn restricted(
    terms: &[(usize, usize, f64)],
    kept: &[usize],
    factor: Complex64,
) -> Csr<Complex64> {
    let numbers: HashMap<_, _> = kept.iter().copied().zip(0..).collect();
    let terms = terms
        .iter()
        .filter_map(|(i, j, value)| Some((*numbers.get(i)?, *numbers.get(j)?, factor * value)));
    sparse((kept.len(), kept.len()), terms)
}

/// Solves in one attempt, and checks the residual.
pub fn solved<T: Scalar>(mut solver: Solver<T>, a: &Csr<T>, b: &[T]) -> (Report, Plan) {
    let mut x = vec![T::zero(); b.len()];
    let report = solver.solve(b, &mut x).unwrap();
    assert!(residual(a, b, &x) <= 1.01e-8);
    assert_eq!(solver.attempts().len(), 1, "{:?}", solver.attempts());
    (report, solver.plan())
}

/// The iterations for a rough right-hand side.
pub fn iterations<T: Scalar>(a: &Csr<T>, options: &Options) -> usize {
    solved(Solver::new(a, options).unwrap(), a, &rough(a.rows(), 1))
        .0
        .iterations
}
