//! The edges of a mesh, with the vertices on the ranks that read them.

use num_complex::Complex64;

use super::embedding;
use super::gradient::NEGLIGIBLE;
use crate::coarsening::Points;
use crate::error::Result;
use crate::sparse::Divided;

pub(super) type Vector = [f64; 3];
/// An entry of the gradient, with its vertex.
type End = (usize, Complex64);

#[derive(Clone)]
pub(super) struct Geometry {
    pub gradient: Divided<Complex64>,
    /// The point of each place in its columns, within ±1.
    pub points: Points,
    /// Whether they are the caller's, and no stand-ins.
    pub is_measured: bool,
}

/// The direction in which a row of the gradient differentiates, and where.
pub(super) struct Edge {
    /// The vector from its tail to its head, or one along that.
    pub tangent: Vector,
    pub centre: Vector,
    /// The gradients of the coordinates are this multiple of the tangent.
    pub scale: Complex64,
}

impl Geometry {
    pub fn new(gradient: Divided<Complex64>, given: Option<&Points>) -> Result<Self> {
        let (gradient, relocation) = gradient.with_columns_near();
        let (vertices, team) = (gradient.columns(), gradient.team());
        let points = match (given, relocation) {
            (Some(points), Some(moved)) => points.picked(&moved.fetch.indices, &vertices),
            (Some(points), None) => points.clone(),
            (None, _) => embedding::of_vertices(&gradient)?,
        };
        Ok(Self {
            points: points.normalised(team).0.extended(&vertices),
            is_measured: given.is_some(),
            gradient,
        })
    }

    pub fn point(&self, vertex: usize) -> Vector {
        std::array::from_fn(|axis| self.points.get(vertex).get(axis).copied().unwrap_or(0.0))
    }

    /// The edge of a row with these `entries`, unless its other end has been left out.
    ///
    /// With real weights r in place of the entries, the tangent is t = Σrᵥxᵥ. The centre is where the derivative of a
    /// parabola along t comes out right. That is the midpoint of two ends, and in a nodal basis the point of the unknown.
    pub fn edge(&self, entries: &[End]) -> Option<Edge> {
        let &[(first, _), _, ..] = entries else {
            return None;
        };
        let offset = |vertex: usize| difference(self.point(vertex), self.point(first));
        // Two ends may differ by a phase, so the one that lies further along the axes is taken for all such edges.
        let is_pair = entries.len() == 2;
        let rank = |&(vertex, value): &(usize, Complex64)| {
            if is_pair {
                offset(vertex).iter().sum()
            } else {
                value.l1_norm()
            }
        };
        let &(head, scale) = entries.iter().max_by(|a, b| rank(a).total_cmp(&rank(b)))?;
        let weight = |vertex: usize, value: Complex64| match is_pair {
            true => {
                if vertex == head {
                    1.0
                } else {
                    -1.0
                }
            }
            false => (value / scale).re,
        };
        let mut tangent = [0.0; 3];
        for &(vertex, value) in entries {
            let (weight, offset) = (weight(vertex, value), offset(vertex));
            (0..3).for_each(|axis| tangent[axis] += weight * offset[axis]);
        }
        let square = dot(tangent, tangent);
        let parabola = |&(vertex, value): &(usize, Complex64)| {
            weight(vertex, value) * dot(offset(vertex), tangent).powi(2)
        };
        let along = 0.5 * entries.iter().map(parabola).sum::<f64>() / (square * square);
        let least = NEGLIGIBLE * square.sqrt() + 16.0 * f64::EPSILON;
        along.is_finite().then(|| Edge {
            centre: std::array::from_fn(|axis| self.point(first)[axis] + along * tangent[axis]),
            tangent: tangent.map(|part| if part.abs() > least { part } else { 0.0 }),
            scale,
        })
    }

    /// Calls `visit(row, entries, edge)` for each of this rank's rows.
    pub fn for_each(&self, mut visit: impl FnMut(usize, &[End], Option<Edge>)) {
        let mut entries = Vec::new();
        for row in 0..self.gradient.local.shape().0 {
            self.list(row, &mut entries);
            visit(row, &entries, self.edge(&entries));
        }
    }

    /// Sets `entries` to those of a row.
    pub fn list(&self, row: usize, entries: &mut Vec<End>) {
        entries.clear();
        self.gradient.visit_row(row, |vertex, value| {
            entries.extend((value != Complex64::ZERO).then_some((vertex, value)))
        });
    }
}

pub(super) fn difference(a: Vector, b: Vector) -> Vector {
    std::array::from_fn(|axis| a[axis] - b[axis])
}

pub(super) fn dot(a: Vector, b: Vector) -> f64 {
    (0..3).map(|axis| a[axis] * b[axis]).sum()
}
