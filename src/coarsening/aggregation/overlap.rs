//! What a rank sees of a level. It aggregates its own nodes, and smooths its own rows of P over the ghosts too.

use std::borrow::Cow;
use std::sync::Arc;

use crate::division::{Halo, Team};
use crate::kernel::{CsrMatrix, Nodes, Patched};
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, TransferMatrix};

pub(super) struct Overlap<'a, T: Scalar> {
    /// On the own unknowns and the ghosts. See [`Divided::overlapping`].
    pub a: Patched<'a, T>,
    pub diagonal: Cow<'a, [T]>,
    pub unknowns: Halo,
    /// The own nodes, and after them those of the ghosts.
    pub nodes: Arc<Nodes>,
    pub by_nodes: Halo,
}

impl<'a, T: Scalar> Overlap<'a, T> {
    pub fn of(rows: &'a Divided<T>, own: &Arc<Nodes>) -> Self {
        let (a, unknowns) = rows.overlapping();
        let (nodes, by_nodes) = unknowns.nodes(own);
        Self {
            a,
            diagonal: unknowns.extended(rows.local.main_diagonal()),
            unknowns,
            nodes,
            by_nodes,
        }
    }

    pub fn team(&self) -> &dyn Team {
        self.unknowns.team()
    }

    /// The transfer that has the own of these `rows`, whose columns are places in `coarse`.
    pub fn transfer<W: Scalar>(&self, rows: CsrMatrix<W>, coarse: &Halo) -> TransferMatrix<T> {
        let rows = Divided::split(Matrix::of_rows(rows), [&self.unknowns, coarse]);
        TransferMatrix::new(rows)
    }
}
