//! The annulus 1 < r < 2 as a periodic grid in (θ, r). Refining that grid, and not its image in the
//! plane, is what keeps the spaces nested on a curved domain.

use std::f64::consts::TAU;

use rayon::prelude::*;

use crate::fem::limits::check_memory;
use crate::fem::rows::Rows;
use crate::fem::simplex::describe;
use crate::fem::{Coefficient, Mesh, MeshBuilder, Point};
use crate::{Csr, Error, Result};

/// The corners of a cell's two triangles, as steps in (s, t). The first has an edge on the cell's
/// inner ring, and the second on its outer ring.
pub type Triangle = [[usize; 2]; 3];
pub const TRIANGLES: [Triangle; 2] = [[[0, 0], [1, 1], [1, 0]], [[0, 0], [0, 1], [1, 1]]];

/// The six-point rule of degree 4: each (a, weight) stands for the three points with barycentric
/// coordinates a, a and 1 − 2a.
const ORBITS: [(f64, f64); 2] = [
    (0.445_948_490_915_964_9, 0.223_381_589_678_011_47),
    (0.091_576_213_509_770_74, 0.109_951_743_655_321_87),
];

/// A quadrature point in one triangle of a cell.
pub struct Sample {
    lambda: [f64; 3],
    /// Its place in the cell, from 0 to 1 in s and in t.
    pub offset: [f64; 2],
    /// Its share of the cell's area in (θ, r).
    pub weight: f64,
}

pub fn samples(triangle: Triangle) -> impl Iterator<Item = Sample> {
    (0..6).map(move |k| {
        let (a, weight) = ORBITS[k / 3];
        let mut lambda = [a; 3];
        lambda[k % 3] = 1.0 - 2.0 * a;
        let along = |axis: usize| (0..3).map(|i| lambda[i] * triangle[i][axis] as f64).sum();
        Sample {
            lambda,
            offset: [along(0), along(1)],
            weight: weight / 2.0,
        }
    })
}

/// Node (s, t) lies at θ = 2πs/m and r = 1 + 8t/m, and has the number s + mt. Ring t = 0 is on the
/// obstacle and has no unknowns. Layer t lies between rings t and t + 1.
#[derive(Clone, Copy, Debug)]
pub struct Annulus {
    /// m.
    pub arcs: usize,
}

impl Annulus {
    pub fn layers(self) -> usize {
        self.arcs / 8
    }

    pub fn unknowns(self) -> usize {
        self.arcs * self.layers()
    }

    pub fn coarser(self) -> Self {
        let arcs = self.arcs / 2;
        Self { arcs }
    }

    /// The sides of a cell in θ and in r.
    pub fn spacing(self) -> [f64; 2] {
        [TAU / self.arcs as f64, 1.0 / self.layers() as f64]
    }

    pub fn radius(self, t: f64) -> f64 {
        1.0 + t / self.layers() as f64
    }

    fn direction(self, s: f64) -> [f64; 2] {
        let (sin, cos) = (TAU * s / self.arcs as f64).sin_cos();
        [cos, sin]
    }

    fn node(self, s: usize, t: usize) -> usize {
        s % self.arcs + self.arcs * t
    }

    pub fn position(self, node: usize) -> [f64; 2] {
        let (s, t) = (node % self.arcs, node / self.arcs);
        (self.direction(s as f64)).map(|part| part * self.radius(t as f64))
    }

    /// Linear interpolation from the coarser annulus: each node is a coarse one, or halves an edge.
    pub fn prolongation(self) -> Csr<f64> {
        let coarse = self.coarser();
        let mut rows = Rows::with_capacity(self.unknowns(), 2 * self.unknowns());
        for t in 1..=self.layers() {
            for s in 0..self.arcs {
                let a = coarse.node(s / 2, t / 2);
                let b = coarse.node(s.div_ceil(2), t.div_ceil(2));
                let parents: &[_] = if a == b { &[a] } else { &[a.min(b), a.max(b)] };
                for unknown in parents.iter().filter_map(|n| n.checked_sub(coarse.arcs)) {
                    rows.push(unknown as u32, 1.0 / parents.len() as f64);
                }
                rows.end_row();
            }
        }
        rows.into_csr(coarse.unknowns())
    }

    /// bᵢ = ∫ f φᵢ r dr dθ.
    pub fn load(self, source: &Coefficient) -> Result<Vec<f64>> {
        let mut rule = Vec::new();
        for triangle in TRIANGLES {
            for sample in samples(triangle) {
                let direction = |s: usize| self.direction(s as f64 + sample.offset[0]);
                let directions = Vec::from_iter((0..self.arcs).map(direction));
                rule.push((triangle, sample, directions));
            }
        }
        let cell_area: f64 = self.spacing().iter().product();

        // What a layer adds to its inner and its outer ring, with node 0 repeated at s = m.
        let layer_load = |t: usize| -> Result<[Vec<f64>; 2]> {
            let mut rings = [(); 2].map(|()| vec![0.0; self.arcs + 1]);
            for (triangle, sample, directions) in &rule {
                let r = self.radius(t as f64 + sample.offset[1]);
                for (s, [cos, sin]) in directions.iter().enumerate() {
                    let f = real_value(source, Point::new([r * cos, r * sin, 0.0], 0))?;
                    for ([ds, dt], lambda) in triangle.iter().zip(sample.lambda) {
                        rings[*dt][s + ds] += f * lambda * r * sample.weight * cell_area;
                    }
                }
            }
            Ok(rings)
        };
        // Collected in order, so that the error reported does not depend on the threads.
        let loads: Vec<_> = (0..self.layers()).into_par_iter().map(layer_load).collect();

        let mut b = vec![0.0; self.arcs + self.unknowns()];
        for (layer, rings) in loads.into_iter().enumerate() {
            for (ring, t) in rings?.into_iter().zip(layer..) {
                for (s, load) in ring.into_iter().enumerate() {
                    b[self.node(s, t)] += load;
                }
            }
        }
        b.drain(..self.arcs);
        Ok(b)
    }

    pub fn mesh(self) -> Result<Mesh> {
        check_memory("the mesh of the annulus", 500.0 * self.unknowns() as f64)?;
        let nodes = (0..self.arcs + self.unknowns()).map(|node| self.position(node));
        let cells = (0..self.unknowns()).flat_map(|cell| {
            let (s, t) = (cell % self.arcs, cell / self.arcs);
            TRIANGLES.map(|corners| corners.map(|[ds, dt]| self.node(s + ds, t + dt)))
        });
        MeshBuilder::triangles(&Vec::from_iter(nodes), &Vec::from_iter(cells)).build()
    }
}

#[inline]
fn real_value(source: &Coefficient, point: Point) -> Result<f64> {
    match source.at(|| point)? {
        value if value.im == 0.0 => Ok(value.re),
        value => Err(Error::Unsupported(format!(
            "the exterior problem is real, but the source is {value} at {}; \
             solve for its real and imaginary parts in turn",
            describe(point.position, 2)
        ))),
    }
}
