//! Edges that all lie along the axes, as on a Yee grid or an octree. They are the components of a vector field
//! themselves, so nothing is interpolated.
//!
//! The block of one axis is a Laplacian on each plane across it. Away from the gradients, those blocks are within a
//! factor of 2 of the curl–curl, however stretched the cells are: its symbol is |k|² − kkᵀ, and theirs is the diagonal.

use num_complex::Complex64;

use super::geometry::Geometry;
use crate::division::Halo;
use crate::kernel::CsrMatrix;
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, Symmetry, TransferMatrix};

/// The component of edges whose other end has been left out, and of fixed rows.
const REST: usize = 3;

#[derive(Clone)]
pub(super) struct Axes {
    /// The component of each row, and its global index in that.
    places: Vec<[usize; 2]>,
    /// The rows of each component that has any on some rank, with its name and its view.
    components: Vec<(&'static str, Vec<u32>, Halo)>,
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
        let (mut members, mut scales) = ([(); REST + 1].map(|()| Vec::new()), Vec::new());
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
            members[component].push(row as u32);
            scales.push(scale);
        });
        // A nodal basis of higher order has more ends, and cells that are no single layer of edges.
        let (team, with_axis) = (view.team(), view.own - members[REST].len());
        if !team.all(is_aligned) || 2 * team.count(pairs) <= team.count(with_axis) {
            return None;
        }
        let mut places = vec![[0; 2]; view.own];
        let mut components = Vec::new();
        for (rows, name) in members
            .into_iter()
            .zip(["x", "y", "z", "the other unknowns"])
        {
            let own = view.alike(rows.len());
            if own.total() == 0 {
                continue;
            }
            // The blocks stay in the range of A.
            let largest = team.max(
                rows.iter()
                    .map(|&row| scales[row as usize].norm())
                    .fold(0.0, f64::max),
            );
            for (k, &row) in rows.iter().enumerate() {
                places[row as usize] = [components.len(), own.global(k)];
                scales[row as usize] /= largest;
            }
            components.push((name, rows, own));
        }
        let test = |scale: &Complex64| {
            if symmetry.restricts_by_adjoint() {
                scale.conj()
            } else {
                *scale
            }
        };
        let tests = scales.iter().map(test).collect();
        Some(Self {
            places,
            components,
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

    pub fn names(&self) -> Vec<&'static str> {
        self.components
            .iter()
            .map(|component| component.0)
            .collect()
    }

    /// The function that gives the block of A between two components.
    pub fn blocks<'a, T: Scalar>(
        &'a self,
        a: &'a Divided<T>,
    ) -> impl Fn(usize, usize) -> Divided<T> + 'a {
        let (places, scales) = (
            a.columns().extended(&self.places),
            a.columns().extended(&self.scales[0]),
        );
        move |i, j| {
            let [(_, rows, own), (.., other)] = [i, j].map(|k| &self.components[k]);
            let entries = rows.len() * a.stored_entries().div_ceil(2 * self.places.len().max(1));
            Divided::from_rows([own, other], entries, &mut |k, entries| {
                let row = rows[k] as usize;
                a.visit_row(row, |column, value| {
                    if places[column][0] == j && !value.is_zero() {
                        entries.push((
                            places[column][1],
                            value * T::from_complex(self.scales[1][row] * scales[column]),
                        ));
                    }
                })
            })
        }
    }

    /// The prolongation from this rank's components, one after another, and the restriction to them.
    pub fn transfers<T: Scalar>(&self) -> [TransferMatrix<T>; 2] {
        let n = self.places.len();
        let [trial, test] = self.scales.each_ref().map(|scales| {
            let mut sorted = CsrMatrix::with_capacity(n, n, n);
            for &row in self.components.iter().flat_map(|component| &component.1) {
                sorted.push(row as usize, scales[row as usize]);
                sorted.end_row();
            }
            TransferMatrix::new(Matrix::of_rows(sorted).into())
        });
        [trial.transpose(), test]
    }
}
