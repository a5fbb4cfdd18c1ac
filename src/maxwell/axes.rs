//! Edges that all lie along the axes, as on a Yee grid or an octree. They are the components of a vector field
//! themselves, so nothing is interpolated.
//!
//! The block of one axis is a Laplacian on each plane across it. Away from the gradients, those blocks are within a
//! factor of 2 of the curl–curl, however stretched the cells are: its symbol is |k|² − kkᵀ, and theirs is the diagonal.

use num_complex::Complex64;

use super::geometry::Geometry;
use crate::block::Split;
use crate::kernel::CsrMatrix;
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, Symmetry, TransferMatrix};

/// The component of edges whose other end has been left out, and of fixed rows.
const REST: usize = 3;

#[derive(Clone)]
pub(super) struct Axes {
    /// The components that have rows on some rank, and their names.
    split: Split,
    pub names: Vec<&'static str>,
    /// The value of each unknown for a constant field along its axis, and the same for the test functions.
    scales: [Vec<Complex64>; 2],
}

impl Axes {
    /// `None` unless each row is an edge along an axis, or `is_fixed`.
    pub fn of(
        geometry: &Geometry,
        symmetry: Symmetry,
        is_fixed: &dyn Fn(usize) -> bool,
    ) -> Option<Self> {
        let (view, mut is_aligned) = (geometry.gradient.rows(), geometry.is_measured);
        let (mut components, mut scales) = (Vec::new(), Vec::new());
        let mut pairs = 0;
        geometry.for_each(|row, ends, edge| {
            let (component, scale) = match (edge, ends) {
                (Some(edge), _) => {
                    let mut along = (0..3).filter(|&axis| edge.tangent[axis] != 0.0);
                    let axis = along.next().unwrap_or(REST);
                    is_aligned &= axis != REST && along.next().is_none();
                    pairs += usize::from(ends.len() == 2);
                    (axis, edge.scale * edge.tangent.iter().sum::<f64>())
                }
                (None, []) => {
                    is_aligned = is_aligned && is_fixed(row);
                    (REST, Complex64::ONE)
                }
                (None, [(_, value), ..]) => (REST, value / value.norm()),
            };
            components.push(component);
            scales.push(scale);
        });
        // A nodal basis of higher order has more ends, and cells that are no single layer of edges.
        let (team, mut counts) = (view.team(), [0.0; REST + 1]);
        components
            .iter()
            .for_each(|&component| counts[component] += 1.0);
        team.sum(&mut counts);
        if !team.all(is_aligned) || 2 * team.count(pairs) <= view.total() - counts[REST] as usize {
            return None;
        }
        let present = Vec::from_iter((0..=REST).filter(|&component| counts[component] > 0.0));
        let split = Split::new(&view, present.len(), &|row| {
            present.partition_point(|&other| other < components[row])
        });
        // The blocks stay in the range of A.
        for part in &split.parts {
            let largest = team.max(
                part.rows
                    .iter()
                    .map(|&row| scales[row as usize].norm())
                    .fold(0.0, f64::max),
            );
            part.rows
                .iter()
                .for_each(|&row| scales[row as usize] /= largest);
        }
        let names = present
            .iter()
            .map(|&component| ["x", "y", "z", "the other unknowns"][component])
            .collect();
        let test = |scale: &Complex64| {
            if symmetry.restricts_by_adjoint() {
                scale.conj()
            } else {
                *scale
            }
        };
        let tests = scales.iter().map(test).collect();
        Some(Self {
            split,
            names,
            scales: [scales, tests],
        })
    }

    pub fn adjoint(&self) -> Self {
        let scales = [1, 0].map(|side| self.scales[side].iter().map(Complex64::conj).collect());
        Self {
            scales,
            ..self.clone()
        }
    }

    /// The block of A between two components.
    pub fn block<T: Scalar>(&self, a: &Divided<T>, parts: [usize; 2]) -> Divided<T> {
        let (trial, test) = (a.columns().extended(&self.scales[0]), &self.scales[1]);
        self.split.mapped_block(a, parts, |row, column, value| {
            value * T::from_complex(test[row] * trial[column])
        })
    }

    /// The prolongation from this rank's components, one after another, and the restriction to them.
    pub fn transfers<T: Scalar>(&self) -> [TransferMatrix<T>; 2] {
        let n = self.split.unknowns();
        let [trial, test] = self.scales.each_ref().map(|scales| {
            let mut sorted = CsrMatrix::with_capacity(n, n, n);
            for row in self.split.order() {
                sorted.push(row, scales[row]);
                sorted.end_row();
            }
            TransferMatrix::new(Matrix::of_rows(sorted).into())
        });
        [trial.transpose(), test]
    }
}
