//! The coupled operator: ∫ (r uᵣvᵣ + u_θ v_θ / r) dr dθ on the annulus, plus K on its outer ring.
//!
//! On a triangle whose legs follow θ and r, that form couples only the ends of a leg. It is also the
//! same all round a ring, so a five-point stencil for each ring is all there is to store.

use rayon::prelude::*;

use super::annulus::{Annulus, Sample, TRIANGLES, samples};
use super::circulant::DirichletToNeumann;
use crate::fem::limits::check_memory;
use crate::fem::rows::Rows;
use crate::{Error, LinearOperator, Matrix, Result, Symmetry, ToMatrix};

/// Fewer rows than this are not worth handing to another thread.
const ROWS_PER_TASK: usize = 1 << 15;

/// ∫ dr dθ / r over each of the two triangles of a cell in one layer.
#[derive(Clone, Copy)]
pub struct Layer {
    on_inner_ring: f64,
    on_outer_ring: f64,
}

impl Layer {
    pub fn all(annulus: Annulus) -> Vec<Self> {
        let cell_area: f64 = annulus.spacing().iter().product();
        let layer = |t: usize| {
            let radius = |sample: &Sample| annulus.radius(t as f64 + sample.offset[1]);
            let term = |sample: Sample| cell_area * sample.weight / radius(&sample);
            let [on_inner_ring, on_outer_ring] = TRIANGLES.map(|t| samples(t).map(term).sum());
            Self {
                on_inner_ring,
                on_outer_ring,
            }
        };
        (0..annulus.layers()).map(layer).collect()
    }

    /// The layers of the coarser annulus. Summing over each triangle's four children, in place of a
    /// new quadrature, makes the coarse operator exactly PᵀAP.
    pub fn merged(layers: &[Self]) -> Vec<Self> {
        let merge = |[inner, outer]: &[Self; 2]| Self {
            on_inner_ring: 2.0 * inner.on_inner_ring + inner.on_outer_ring + outer.on_inner_ring,
            on_outer_ring: 2.0 * outer.on_outer_ring + outer.on_inner_ring + inner.on_outer_ring,
        };
        layers.as_chunks().0.iter().map(merge).collect()
    }
}

/// The weights of the edges at a node. Its row has their sum on the diagonal, and their negatives
/// beside it.
#[derive(Clone, Copy)]
struct Stencil {
    inward: f64,
    /// Zero on the circle.
    outward: f64,
    /// For each of the two neighbours on the ring.
    around: f64,
}

impl Stencil {
    fn centre(self) -> f64 {
        self.inward + self.outward + 2.0 * self.around
    }
}

pub struct Coupled {
    arcs: usize,
    /// For the rings t = 1, 2, ….
    stencils: Vec<Stencil>,
    boundary: DirichletToNeumann,
    /// The values on the obstacle.
    zeros: Vec<f64>,
}

impl Coupled {
    pub fn new(annulus: Annulus, layers: &[Layer]) -> Self {
        let [d_theta, d_r] = annulus.spacing();
        let radial = |layer: usize| annulus.radius(layer as f64 + 0.5) * d_theta / d_r;
        let stencil = |t: usize| {
            let (inside, outside) = (layers[t - 1], layers.get(t));
            Stencil {
                inward: radial(t - 1),
                outward: outside.map_or(0.0, |_| radial(t)),
                around: (inside.on_outer_ring + outside.map_or(0.0, |layer| layer.on_inner_ring))
                    / d_theta.powi(2),
            }
        };
        Self {
            arcs: annulus.arcs,
            stencils: (1..=layers.len()).map(stencil).collect(),
            boundary: DirichletToNeumann::new(annulus.arcs),
            zeros: vec![0.0; annulus.arcs],
        }
    }

    /// ‖A‖∞.
    pub fn row_sum_norm(&self) -> f64 {
        let row_sum = |ring| {
            let mut sum = 0.0;
            self.visit_row(ring, 0, |_, value| sum += value.abs());
            sum
        };
        (0..self.stencils.len()).map(row_sum).fold(0.0, f64::max)
    }

    /// Calls `visit(column, value)` by increasing column. Rings count from the first with unknowns.
    fn visit_row(&self, ring: usize, s: usize, mut visit: impl FnMut(usize, f64)) {
        let (m, stencil) = (self.arcs, self.stencils[ring]);
        let (first, mut on_ring) = (ring * m, [(s + m - 1) % m, s, (s + 1) % m]);
        on_ring.sort_unstable();
        let entry = |j: usize| match j {
            _ if j == s => stencil.centre(),
            _ if on_ring.contains(&j) => -stencil.around,
            _ => 0.0,
        };
        if ring > 0 {
            visit(first + s - m, -stencil.inward);
        }
        if ring + 1 < self.stencils.len() {
            on_ring.iter().for_each(|&j| visit(first + j, entry(j)));
            visit(first + s + m, -stencil.outward);
        } else {
            (self.boundary.row(s).enumerate()).for_each(|(j, k)| visit(first + j, entry(j) + k));
        }
    }

    /// The stencil's part of Ax, on one ring.
    fn apply_on_ring(&self, ring: usize, x: &[f64], y: &mut [f64]) {
        let (m, stencil) = (self.arcs, self.stencils[ring]);
        let values = |ring: Option<usize>| {
            (ring.and_then(|ring| x.chunks_exact(m).nth(ring))).unwrap_or(&self.zeros)
        };
        let [inner, own, outer] = [ring.checked_sub(1), Some(ring), Some(ring + 1)].map(values);
        let centre = stencil.centre();
        for (((y, own), inner), outer) in y.iter_mut().zip(own).zip(inner).zip(outer) {
            *y = centre * own - stencil.inward * inner - stencil.outward * outer;
        }
        for ((y, before), after) in y[1..].iter_mut().zip(own).zip(&own[2..]) {
            *y -= stencil.around * (before + after);
        }
        y[0] -= stencil.around * (own[m - 1] + own[1]);
        y[m - 1] -= stencil.around * (own[m - 2] + own[0]);
    }
}

impl LinearOperator<f64> for Coupled {
    fn unknowns(&self) -> usize {
        self.arcs * self.stencils.len()
    }

    fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        let (n, m) = (self.unknowns(), self.arcs);
        if (x.len(), y.len()) != (n, n) {
            let (input, output) = (x.len(), y.len());
            return Err(Error::Shape(format!(
                "the exterior operator is {n} × {n}, but was given an input of length {input} and an output of length {output}"
            )));
        }
        (y.par_chunks_exact_mut(m).enumerate())
            .with_min_len(ROWS_PER_TASK.div_ceil(m))
            .for_each(|(ring, y)| self.apply_on_ring(ring, x, y));
        self.boundary.add_product(&x[n - m..], &mut y[n - m..]);
        Ok(())
    }

    fn apply_adjoint(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
        self.apply(x, y)
    }

    fn diagonal(&self) -> Option<Vec<f64>> {
        let mut diagonal = Vec::with_capacity(self.unknowns());
        for ring in 0..self.stencils.len() {
            self.visit_row(ring, 0, |column, value| {
                if column == ring * self.arcs {
                    diagonal.extend(std::iter::repeat_n(value, self.arcs));
                }
            });
        }
        Some(diagonal)
    }

    fn symmetry(&self) -> Option<Symmetry> {
        Some(Symmetry::RealSymmetric)
    }

    fn assemble(&self) -> Result<Matrix<f64>> {
        let (n, m) = (self.unknowns(), self.arcs);
        let entries = 5 * n + m * m;
        // 12 bytes an entry, here and in the checked copy.
        let subject = format!("the matrix of the exterior problem with {m} arcs");
        check_memory(&subject, 24.0 * entries as f64)?;
        let mut rows = Rows::with_capacity(n, entries);
        for row in 0..n {
            let push = |column: usize, value| rows.push(column as u32, value);
            self.visit_row(row / m, row % m, push);
            rows.end_row();
        }
        rows.into_csr(n).to_matrix()
    }
}
