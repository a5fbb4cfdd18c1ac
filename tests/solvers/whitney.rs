//! Edge elements on tetrahedra.

use std::collections::HashMap;

use krylov_mg::{Complex64, Csr, Matrix, Options, discrete_gradient};

use crate::elements::{EDGES, Tetrahedra, cross, dot, mix, quadrature};
use crate::support::{ONE, entries, sparse};

/// Whitney's elements in a box with n × u = 0, with an iron block in it.
pub struct Whitney {
    pub curls: Csr<f64>,
    /// The mass matrices of the iron and of the air.
    pub masses: [Csr<f64>; 2],
    pub edges: Vec<[usize; 2]>,
    pub points: Vec<f64>,
}

impl Whitney {
    pub fn new(m: usize, permeability: f64) -> Self {
        let mesh = Tetrahedra::new([m; 3]);
        let is_free = |&[a, b]: &[usize; 2]| {
            !(0..3).any(|k| {
                mesh.points[a][k] == mesh.points[b][k] && mesh.points[a][k] % m as f64 == 0.0
            })
        };
        let edges = Vec::from_iter(mesh.edges.iter().copied().filter(is_free));
        let numbers: HashMap<_, _> = edges.iter().copied().zip(0..).collect();
        let (mut curls, mut masses) = (Vec::new(), [Vec::new(), Vec::new()]);
        for &cell in &mesh.cells {
            let (volume, g) = mesh.shape(cell);
            let is_iron = mesh.points[cell[0]]
                .iter()
                .all(|x| (m / 3..2 * m / 3).contains(&(x.round() as usize)));
            let own = Vec::from_iter(
                EDGES
                    .into_iter()
                    .filter_map(|[a, b]| Some((*numbers.get(&[cell[a], cell[b]])?, a, b))),
            );
            for (&(i, a, b), &(j, c, d)) in own
                .iter()
                .flat_map(|row| own.iter().map(move |column| (row, column)))
            {
                let curl = 4.0 * volume * dot(cross(g[a], g[b]), cross(g[c], g[d]));
                curls.push((i, j, if is_iron { curl / permeability } else { curl }));
                let product =
                    |l: [f64; 4]| dot(mix(l[a], g[b], -l[b], g[a]), mix(l[c], g[d], -l[d], g[c]));
                masses[usize::from(!is_iron)].push((
                    i,
                    j,
                    quadrature().map(product).iter().sum::<f64>() * volume / 4.0,
                ));
            }
        }
        let shape = (edges.len(), edges.len());
        Self {
            curls: sparse(shape, curls),
            masses: masses.map(|terms| sparse(shape, terms)),
            edges,
            points: mesh.points.concat(),
        }
    }

    /// With these factors on the two mass matrices.
    pub fn matrix(&self, iron: Complex64, air: Complex64) -> Csr<Complex64> {
        let parts = [
            (&self.curls, ONE),
            (&self.masses[0], iron),
            (&self.masses[1], air),
        ];
        sparse(
            self.curls.shape(),
            parts.into_iter().flat_map(|(part, factor)| {
                entries(part).map(move |(i, j, value)| (i, j, factor * value))
            }),
        )
    }

    pub fn gradient(&self) -> Matrix<f64> {
        discrete_gradient(&self.edges).unwrap()
    }

    pub fn options(&self) -> Options {
        Options::new()
            .gradient(&self.gradient())
            .coordinates(&self.points, 3)
    }
}
