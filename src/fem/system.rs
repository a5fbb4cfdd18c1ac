//! The assembled linear system, and the way back from its unknowns to the mesh.

use super::Mesh;
use super::boundary::Conditions;
use super::floating::Floating;
use super::numbering::{Numbering, Role};
use crate::{Complex64, Csr, Error, Result};

/// The system Ax = b of a [`Problem`](super::Problem), with its multigrid transfers.
///
/// The unknowns are the nodes that no Dirichlet condition fixes, in the mesh's order.
///
/// ```
/// use krylov_mg::fem::{Mesh, Problem};
///
/// // Two cells a side leave one unknown, at the centre.
/// let mesh = Mesh::square(2)?;
/// let system = Problem::new(&mesh).source(1.0).assemble()?;
/// let x = [system.rhs[0] / system.matrix.data()[0]];
/// let u = system.expand(&x)?;
/// assert_eq!(u.len(), 9);
/// assert!((u[4] - 0.0625).norm() < 1e-15);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct System {
    /// A, with sorted columns and no stored zeros.
    pub matrix: Csr<Complex64>,
    /// b, which includes the lifted Dirichlet data.
    pub rhs: Vec<Complex64>,
    /// Linear interpolation from each level to the next finer one, finest first. Levels without
    /// unknowns are left out.
    pub prolongations: Vec<Csr<f64>>,
    /// What the user should be told about a pure Neumann problem.
    pub warnings: Vec<String>,
    pub(super) expansion: Expansion,
}

impl System {
    /// The values at all nodes of the mesh: `x` at the unknowns, and the Dirichlet data elsewhere.
    /// The solution of a pure Neumann problem is shifted to have zero mean.
    ///
    /// # Errors
    /// [`Error::Shape`] unless `x` has one value for each unknown.
    pub fn expand(&self, x: &[Complex64]) -> Result<Vec<Complex64>> {
        self.expansion.apply(x)
    }

    /// Whether the problem is pure Neumann on some connected piece of the mesh, so that the matrix
    /// is singular and the solution is determined only up to a constant there.
    pub fn is_pure_neumann(&self) -> bool {
        self.expansion.floating.any()
    }
}

/// Some rows of a [`System`], with global column indices. See
/// [`Problem::assemble_rows`](super::Problem::assemble_rows).
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SystemRows {
    /// The rows of A.
    pub matrix: Csr<Complex64>,
    /// The entries of b.
    pub rhs: Vec<Complex64>,
    /// The rows of each prolongation, finest first.
    pub prolongations: Vec<Csr<f64>>,
    /// As [`System::warnings`], and the same for any choice of rows.
    pub warnings: Vec<String>,
}

/// What turns values of the unknowns into values at all nodes.
#[derive(Clone, Debug)]
pub struct Expansion {
    mesh: Mesh,
    /// (node, value), by increasing node.
    fixed: Vec<(usize, Complex64)>,
    floating: Floating,
}

impl Expansion {
    pub fn new(
        mesh: &Mesh,
        conditions: &Conditions,
        numbering: &Numbering,
        floating: Floating,
    ) -> Result<Self> {
        let mut fixed = Vec::new();
        for node in 0..mesh.node_count() {
            if let Role::Fixed(constraint) = numbering.role(node) {
                let position = mesh.finest().position(node);
                fixed.push((node, conditions.value(constraint, position)?));
            }
        }
        Ok(Self {
            mesh: mesh.clone(),
            fixed,
            floating,
        })
    }

    pub fn apply(&self, x: &[Complex64]) -> Result<Vec<Complex64>> {
        let unknowns = self.mesh.node_count() - self.fixed.len();
        if x.len() != unknowns {
            return Err(Error::Shape(format!(
                "the solution has {} values, but the problem has {unknowns} unknowns",
                x.len()
            )));
        }
        let mut u = Vec::with_capacity(self.mesh.node_count());
        let mut x = x.iter();
        for &(node, value) in &self.fixed {
            u.extend(x.by_ref().take(node - u.len()));
            u.push(value);
        }
        u.extend(x);
        if self.floating.any() {
            match self.mesh.dimension() {
                2 => self.floating.remove_means::<3>(self.mesh.finest(), &mut u),
                _ => self.floating.remove_means::<4>(self.mesh.finest(), &mut u),
            }?;
        }
        Ok(u)
    }
}
