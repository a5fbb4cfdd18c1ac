//! Edge and face elements in the forms that host codes give them.

use std::collections::HashMap;

use krylov_mg::{Complex64, Csr, Options, PreconditionerKind, ToMatrix};
use sprs::{bmat, kronecker_product, vstack};

use crate::elements::{EDGES, Point, Tetrahedra, cross, dot, mix, quadrature};
use crate::support::{I, ONE, entries, sparse};

type Sparse = Csr<Complex64>;

#[derive(Clone)]
pub struct Host {
    pub a: Sparse,
    pub gradient: Sparse,
    pub curl: Option<Sparse>,
    pub mass: Option<Sparse>,
    pub points: Vec<f64>,
}

pub fn diagonal(values: impl ExactSizeIterator<Item = Complex64>) -> Sparse {
    sparse(
        (values.len(), values.len()),
        values.enumerate().map(|(k, value)| (k, k, value)),
    )
}

pub fn transposed(a: &Sparse) -> Sparse {
    a.transpose_view().to_csr()
}

/// The gradient and the curl of a Yee grid, from the derivative along each axis and the identity on its cells.
fn yee_operators(lines: &[Sparse; 3], cells: usize) -> (Sparse, Sparse) {
    let along = |axis: usize, of: Option<usize>| {
        let factor = |k: usize| match k {
            _ if k == axis => lines[k].clone(),
            _ => Csr::eye(if Some(k) == of {
                cells
            } else {
                lines[k].cols()
            }),
        };
        let plane = kronecker_product(factor(1).view(), factor(2).view());
        kronecker_product(factor(0).view(), plane.view())
    };
    let gradient = [0, 1, 2].map(|axis| along(axis, None));
    let blocks = [0, 1, 2].map(|face| {
        [0, 1, 2].map(|edge| {
            let sign = if edge == (face + 2) % 3 { 1.0 } else { -1.0 };
            (edge != face).then(|| along(3 - face - edge, Some(edge)).map(|value| sign * value))
        })
    });
    let views = blocks
        .each_ref()
        .map(|row| row.each_ref().map(|block| block.as_ref().map(Csr::view)));
    (vstack(&gradient.each_ref().map(Csr::view)), bmat(&views))
}

fn lattice(line: &[f64]) -> Vec<f64> {
    let n = line.len();
    (0..n.pow(3))
        .flat_map(|v| [v / (n * n), v / n % n, v % n].map(|k| line[k]))
        .collect()
}

impl Host {
    fn new(a: Sparse, gradient: Sparse, points: Vec<f64>) -> Self {
        Self {
            a,
            gradient,
            curl: None,
            mass: None,
            points,
        }
    }

    pub fn hints(&self) -> Options {
        let matrix = |own: &Sparse| own.to_matrix().unwrap();
        let options = Options::new()
            .gradient(&matrix(&self.gradient))
            .coordinates(&self.points, 3);
        let options = self
            .curl
            .iter()
            .fold(options, |all, curl| all.curl(&matrix(curl)));
        self.mass
            .iter()
            .fold(options, |all, mass| all.mass(&matrix(mass)))
    }

    pub fn options(&self) -> Options {
        self.hints()
            .preconditioner(PreconditionerKind::AuxiliarySpace)
    }

    /// Ground of 0.02 S/m under air of 10⁻⁸, in SI units, on cells that double outward. The unknowns are field values.
    pub fn land(m: usize, hertz: f64) -> Self {
        let widths =
            Vec::from_iter((0..m).map(|k| 50.0 * 2f64.powi((k.abs_diff(m / 2) as i32 - 1).max(0))));
        let line = Vec::from_iter((0..=m).map(|k| widths[..k].iter().sum::<f64>()));
        let step = sparse(
            (m, m + 1),
            (0..m).flat_map(|k| [(k, k, -ONE / widths[k]), (k, k + 1, ONE / widths[k])]),
        );
        let (gradient, curl) = yee_operators(&[(); 3].map(|()| step.clone()), m);
        let duals = Vec::from_iter(
            (0..=m).map(|k| (line[(k + 1).min(m)] - line[k.saturating_sub(1)]) / 2.0),
        );
        // The volume around each edge or face, and its height among the vertices.
        let volumes = |[along, across]: [&[f64]; 2]| {
            let of_axis = |axis: usize| {
                let [x, y, z] = [0, 1, 2].map(|k| if k == axis { along } else { across });
                Vec::from_iter(x.iter().flat_map(|x| {
                    y.iter()
                        .flat_map(move |y| z.iter().zip(0..).map(move |(z, k)| (x * y * z, k)))
                }))
            };
            [0, 1, 2].map(of_axis).concat().into_iter()
        };
        let faces = diagonal(volumes([&duals, &widths]).map(|(volume, _)| ONE * volume / 1.257e-6));
        let sigma = |height: usize| if 2 * height > m { 1e-8 } else { 0.02 };
        let edges = diagonal(
            volumes([&widths, &duals])
                .map(|(volume, k)| I * std::f64::consts::TAU * hertz * volume * sigma(k)),
        );
        Self::new(
            &(&transposed(&curl) * &(&faces * &curl)) + &edges,
            gradient,
            lattice(&line),
        )
    }

    /// curl curl − `square` on a Yee grid. An axis is periodic with a phase, or else ends in stretched derivatives.
    pub fn cell(m: usize, phases: [Option<f64>; 3], square: Complex64) -> Self {
        let line = |axis: usize, is_forward: bool| {
            let wrap = phases[axis].map(|phase| (m - 1, 0, (I * phase).exp()));
            let step = sparse(
                (m, m),
                (0..m)
                    .map(|k| (k, k, -ONE))
                    .chain((1..m).map(|k| (k - 1, k, ONE)))
                    .chain(wrap),
            );
            let depth = |k: usize| {
                ((k as f64 + f64::from(is_forward) / 2.0 - m as f64 / 2.0).abs() + 3.0
                    - m as f64 / 2.0)
                    .max(0.0)
                    / 3.0
            };
            let stretch = diagonal(
                (0..m)
                    .map(|k| 1.0 / (1.0 + 4.0 * I * depth(k).powi(2) * f64::from(wrap.is_none()))),
            );
            &stretch
                * &if is_forward {
                    step
                } else {
                    transposed(&step).map(|value| -value.conj())
                }
        };
        let [(gradient, curl), (_, back)] = [true, false]
            .map(|is_forward| yee_operators(&[0, 1, 2].map(|axis| line(axis, is_forward)), m));
        let mass = diagonal((0..curl.cols()).map(|_| square));
        let points = lattice(&Vec::from_iter((0..m).map(|k| k as f64)));
        Self {
            mass: (square.re > 0.0).then(|| mass.clone()),
            ..Self::new(&(&back * &curl) - &mass, gradient, points)
        }
    }

    /// curl curl + `shift` on tetrahedra, whose middle layers are squeezed to this `height`. In second order, the
    /// gradients of the quadratic functions follow the edges.
    pub fn edges(m: usize, height: f64, shift: Complex64, is_second_order: bool) -> Self {
        let mesh = squeezed(m, height);
        let (edges, vertices) = (mesh.edges.len(), mesh.points.len());
        let further = usize::from(is_second_order) * edges;
        let a = assembled(&mesh, edges + further, shift, &mut |cell, g, l| {
            let both = EDGES.into_iter().flat_map(|[a, b]| {
                let edge = mesh.edge_numbers[&[cell[a], cell[b]]];
                let whitney = [
                    cross(g[a], g[b]).map(|x| 2.0 * x),
                    mix(l[a], g[b], -l[b], g[a]),
                ];
                [
                    (edge, whitney),
                    (edges + edge, [[0.0; 3], mix(l[a], g[b], l[b], g[a])]),
                ]
            });
            both.filter(|function| function.0 < edges + further)
                .collect()
        });
        let bubbles = (0..further).map(|k| (edges + k, vertices + k, ONE));
        let gradient = sparse(
            (edges + further, vertices + further),
            entries(&incidence(&mesh)).chain(bubbles),
        );
        Self::new(a, gradient, mesh.points.concat())
    }

    /// The same of second order with two values on each edge, and with the gradient of nodal P2.
    pub fn nodal_edges(m: usize, shift: Complex64) -> Self {
        let (mesh, host) = (Tetrahedra::new([m; 3]), Self::edges(m, 1.0, shift, true));
        let (edges, vertices, slope) = (mesh.edges.len(), mesh.points.len(), 3f64.sqrt().recip());
        let by_pairs = |[p, q, r, s]: [f64; 4]| {
            let pair = |k: usize| {
                [
                    (k, k, p),
                    (k, edges + k, q),
                    (edges + k, k, r),
                    (edges + k, edges + k, s),
                ]
            };
            sparse(
                (2 * edges, 2 * edges),
                (0..edges)
                    .flat_map(pair)
                    .map(|(i, j, value)| (i, j, value * ONE)),
            )
        };
        let (values, coefficients) = (
            by_pairs([1.0, slope, 1.0, -slope]),
            by_pairs([0.5, 0.5, 0.5 / slope, -0.5 / slope]),
        );
        let bubbles =
            mesh.edges.iter().zip(vertices..).flat_map(|(&[a, b], k)| {
                [(k, k, 4.0 * ONE), (k, a, -2.0 * ONE), (k, b, -2.0 * ONE)]
            });
        let nodal = sparse(
            (vertices + edges, vertices + edges),
            (0..vertices).map(|k| (k, k, ONE)).chain(bubbles),
        );
        let midpoints = mesh
            .edges
            .iter()
            .flat_map(|&[a, b]| mix(0.5, mesh.points[a], 0.5, mesh.points[b]));
        Self::new(
            &transposed(&coefficients) * &(&host.a * &coefficients),
            &values * &(&host.gradient * &nodal),
            host.points.iter().copied().chain(midpoints).collect(),
        )
    }

    /// −grad div + `shift` by Raviart–Thomas elements.
    pub fn faces(m: usize, height: f64, shift: Complex64) -> Self {
        const FACES: [[usize; 3]; 4] = [[0, 1, 2], [0, 1, 3], [0, 2, 3], [1, 2, 3]];
        let (mesh, mut numbers, mut rims) = (squeezed(m, height), HashMap::new(), Vec::new());
        for [a, b, c] in mesh
            .cells
            .iter()
            .flat_map(|cell| FACES.map(|face| face.map(|k| cell[k])))
        {
            let next = numbers.len();
            if *numbers.entry([a, b, c]).or_insert(next) == next {
                rims.extend(
                    [([a, b], ONE), ([b, c], ONE), ([a, c], -ONE)]
                        .map(|(ends, sign)| (next, mesh.edge_numbers[&ends], sign)),
                );
            }
        }
        let a = assembled(&mesh, numbers.len(), shift, &mut |cell, g, l| {
            let function = |[a, b, c]: [usize; 3]| {
                let sum = mix(l[a], cross(g[b], g[c]), l[b], cross(g[c], g[a]));
                let divergence = 6.0 * dot(g[a], cross(g[b], g[c]));
                (
                    numbers[&[a, b, c].map(|k| cell[k])],
                    [
                        [divergence, 0.0, 0.0],
                        mix(2.0, sum, 2.0 * l[c], cross(g[a], g[b])),
                    ],
                )
            };
            FACES.map(function).into()
        });
        Self {
            curl: Some(sparse((numbers.len(), mesh.edges.len()), rims)),
            ..Self::new(a, incidence(&mesh), mesh.points.concat())
        }
    }
}

fn squeezed(m: usize, height: f64) -> Tetrahedra {
    let mut mesh = Tetrahedra::new([m; 3]);
    for point in mesh.points.iter_mut().filter(|_| height < 1.0) {
        *point = point.map(f64::round);
        point[2] -= (1.0 - height) * (point[2] - (m / 3) as f64).clamp(0.0, 3.0);
    }
    mesh
}

fn incidence(mesh: &Tetrahedra) -> Sparse {
    let ends = mesh
        .edges
        .iter()
        .zip(0..)
        .flat_map(|(&[tail, head], k)| [(k, tail, -ONE), (k, head, ONE)]);
    sparse((mesh.edges.len(), mesh.points.len()), ends)
}

/// Each function's number, derivative and value, in a cell with these gradients and at these barycentric coordinates.
type Functions<'a> =
    &'a mut dyn FnMut([usize; 4], [Point; 4], [f64; 4]) -> Vec<(usize, [Point; 2])>;

fn assembled(mesh: &Tetrahedra, n: usize, shift: Complex64, functions: Functions) -> Sparse {
    let mut terms = Vec::new();
    for (&cell, l) in mesh
        .cells
        .iter()
        .flat_map(|cell| quadrature().map(|l| (cell, l)))
    {
        let (volume, g) = mesh.shape(cell);
        let own = functions(cell, g, l);
        for ((i, u), (j, v)) in own.iter().flat_map(|u| own.iter().map(move |v| (u, v))) {
            terms.push((
                *i,
                *j,
                (dot(u[0], v[0]) + shift * dot(u[1], v[1])) * volume / 4.0,
            ));
        }
    }
    sparse((n, n), terms)
}
