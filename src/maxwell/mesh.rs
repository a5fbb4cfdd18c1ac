//! The transfers to the auxiliary spaces. They depend on the mesh, and are kept for a new matrix.

use std::sync::Arc;

use num_complex::Complex64;

use super::axes::Axes;
use super::cokernel::test_functions;
use super::elements::{Elements, divided, working};
use super::geometry::Geometry;
use super::{interpolation, thin};
use crate::error::Result;
use crate::level::Level;
use crate::multilevel::{Link, Origin};
use crate::scalar::Scalar;
use crate::sparse::samples::SAMPLED_ROWS;
use crate::sparse::{Divided, Matrix, Symmetry, TransferMatrix};

/// All of it is in the level's working division.
#[derive(Clone)]
pub(super) struct Mesh<T: Scalar> {
    /// G and Wᵀ, or for faces, the same of the curl.
    pub derivative: Link<T>,
    /// In a hierarchical basis, the link from the columns of G to those of the vertices.
    pub vertices: Option<Link<T>>,
    /// Π and its restriction.
    pub interpolation: Option<Link<T>>,
    pub axes: Option<Arc<Axes>>,
    pub dimension: usize,
    /// The vertices of each unknown.
    pub corners: Divided<f64>,
    /// The patches in thin cells.
    pub thin: Option<Matrix<f64>>,
    /// For faces, the mesh of the edges.
    pub edges: Option<Box<Self>>,
}

/// What a mesh asks of its matrix.
struct Stiffness<'a, T: Scalar> {
    symmetry: Symmetry,
    matrix: &'a dyn Fn() -> Divided<T>,
    /// `None` if the edges are not to be taken by their axes.
    is_fixed: Option<&'a dyn Fn(usize) -> bool>,
}

impl<T: Scalar> Mesh<T> {
    /// From `elements` that are fitted to the level. Edges along the axes are taken as such if it `may_take_axes`.
    pub fn new(level: &Level<T>, elements: &Elements, may_take_axes: bool) -> Result<Self> {
        let (a, derivative) = (level.working().rows()?, elements.derivative_on(level));
        let (symmetry, points) = (a.symmetry(), elements.points.as_ref());
        let matrix = || a.clone();
        let is_fixed = |row: usize| a.is_identity_row(row);
        if elements.curl.is_none() {
            let stiffness = Stiffness {
                symmetry,
                matrix: &matrix,
                is_fixed: may_take_axes.then_some(&is_fixed),
            };
            let mut mesh = Self::of_edges(&Geometry::new(derivative, points)?, stiffness);
            if let Some(whole) = &elements.hierarchical {
                let (g, relocation) = working(level, whole).with_columns_near();
                let name = |column: usize| {
                    relocation
                        .as_ref()
                        .map_or(column, |moved| moved.fetch.indices[column])
                };
                let count = mesh.corners.columns().total();
                let chosen =
                    Vec::from_iter((0..g.local.shape().1).map(|column| name(column) < count));
                mesh.vertices = Some(Link::injecting(&g.columns(), &chosen, Origin::Algebraic));
                mesh.derivative = link(
                    &g,
                    test_functions(symmetry, &matrix, &g).as_ref(),
                    &Divided::clone,
                );
            }
            return Ok(mesh);
        }
        let (curl, relocation) = derivative.with_columns_near();
        let mut gradient = elements.gradient.clone();
        if let Some(moved) = relocation {
            let given = divided(&curl.rows().alike(gradient.shape().0), gradient);
            gradient = given.rows_at(moved.fetch.indices.clone());
        }
        let geometry = Geometry::new(divided(&curl.columns(), gradient), points)?;
        let tests = test_functions(symmetry, &matrix, &curl);
        let derivative = link(&curl, tests.as_ref(), &Divided::clone);
        let on_edges = || derivative.restriction.times(&a).product(&curl);
        let stiffness = Stiffness {
            symmetry,
            matrix: &on_edges,
            is_fixed: may_take_axes.then_some(&|_| true),
        };
        let edges = Self::of_edges(&geometry, stiffness);
        let corners: Divided<f64> = curl.moduli().product(&geometry.gradient.moduli());
        Ok(Self {
            interpolation: Some(link(&curl, tests.as_ref(), &|curl| {
                interpolation::on_faces(&geometry, curl)
            })),
            axes: None,
            vertices: None,
            dimension: 3,
            thin: thin::patches(&geometry, &corners),
            edges: Some(Box::new(edges)),
            corners,
            derivative,
        })
    }

    fn of_edges(geometry: &Geometry, stiffness: Stiffness<T>) -> Self {
        let (g, symmetry) = (&geometry.gradient, stiffness.symmetry);
        let tests = test_functions(symmetry, stiffness.matrix, g);
        let axes = stiffness
            .is_fixed
            .and_then(|is_fixed| Axes::of(geometry, symmetry, is_fixed));
        let corners = geometry.gradient.moduli();
        let interpolated = || link(g, tests.as_ref(), &|g| interpolation::on_edges(geometry, g));
        Self {
            derivative: link(g, tests.as_ref(), &Divided::clone),
            interpolation: axes.is_none().then(interpolated),
            dimension: geometry.points.dimension,
            thin: axes
                .is_none()
                .then(|| thin::patches(geometry, &corners))
                .flatten(),
            axes: axes.map(Arc::new),
            corners,
            vertices: None,
            edges: None,
        }
    }

    /// Whether the gradient has further columns, or in a nodal basis, has most of the unknowns in those of the points.
    pub fn has_all_gradients(&self) -> bool {
        let rows = self.corners.sample(SAMPLED_ROWS);
        let (covered, all) = self
            .corners
            .team()
            .tally(rows.map(|row| !self.corners.row(row).is_empty()));
        self.vertices.is_some() || 2 * covered > all
    }

    /// The mesh for Aᴴ, on which trial and test functions change places.
    pub fn adjoint(&self) -> Self {
        let adjoint = |link: &Link<T>| {
            Link::new(
                link.restriction.adjoint(),
                link.prolongation.adjoint(),
                Origin::Given,
            )
        };
        Self {
            derivative: adjoint(&self.derivative),
            interpolation: self.interpolation.as_ref().map(adjoint),
            axes: self.axes.as_ref().map(|axes| Arc::new(axes.adjoint())),
            edges: self.edges.as_ref().map(|edges| Box::new(edges.adjoint())),
            ..self.clone()
        }
    }
}

/// The link whose prolongation is `made` from a derivative, and whose restriction from its `tests`.
fn link<T: Scalar>(
    derivative: &Divided<Complex64>,
    tests: Option<&Divided<Complex64>>,
    made: &dyn Fn(&Divided<Complex64>) -> Divided<Complex64>,
) -> Link<T> {
    let prolongation = TransferMatrix::new(made(derivative));
    let tests = tests.map_or_else(
        || prolongation.clone(),
        |tests| TransferMatrix::new(made(tests)),
    );
    Link::new(prolongation, tests.transpose(), Origin::Given)
}
