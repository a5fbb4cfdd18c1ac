//! What joins a level to the next coarser one.

use std::sync::Arc;

use crate::division::Halo;
use crate::error::Result;
use crate::kernel::{BsrMatrix, Nodes};
use crate::level::Structure;
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix, Storage, TransferMatrix};

#[derive(Clone)]
pub(crate) struct Link<T: Scalar> {
    pub prolongation: TransferMatrix<T>,
    pub restriction: TransferMatrix<T>,
    pub origin: Origin,
    /// The structure of the coarser level.
    pub structure: Structure,
    /// Whether the transfers consist of dense blocks between the nodes of the two levels.
    pub has_blocks: bool,
    /// If the coarser level was corrected for a wave: its excess of stiffness over (kh)², as measured.
    pub dispersion: Option<f64>,
}

impl<T: Scalar> Link<T> {
    /// With R = Pᵀ.
    pub fn symmetric(prolongation: TransferMatrix<T>, origin: Origin) -> Self {
        let restriction = prolongation.transpose();
        Self::new(prolongation, restriction, origin)
    }

    /// The link to the unknowns of a `view` that are `chosen`.
    pub fn injecting(view: &Halo, chosen: &[bool], origin: Origin) -> Self {
        let (coarse, mut count) = (
            view.alike(chosen.iter().filter(|&&is_chosen| is_chosen).count()),
            0,
        );
        let p = Divided::from_rows([view, &coarse], coarse.own, &mut |row, entries| {
            entries.extend(chosen[row].then(|| (coarse.global(count), 1.0)));
            count += usize::from(chosen[row]);
        });
        Self::symmetric(TransferMatrix::new(p), origin)
    }

    pub fn new(
        prolongation: TransferMatrix<T>,
        restriction: TransferMatrix<T>,
        origin: Origin,
    ) -> Self {
        Self {
            prolongation,
            restriction,
            origin,
            structure: Structure::default(),
            has_blocks: false,
            dispersion: None,
        }
    }

    /// RAP, given the `nodes` of A if it is a system, and A by `blocks` if that is at hand.
    pub fn product(
        &self,
        a: &Divided<T>,
        nodes: Option<Arc<Nodes>>,
        blocks: Option<Arc<BsrMatrix<T>>>,
    ) -> Result<Divided<T>> {
        let (r, p) = (&self.restriction, &self.prolongation);
        let Some(coarse) = self.structure.nodes.as_ref().filter(|_| self.has_blocks) else {
            return TransferMatrix::galerkin(r, a, p);
        };
        let fine = nodes.unwrap_or_else(|| Arc::new(Nodes::consecutive(a.local.shape().0, 1)));
        let product = TransferMatrix::galerkin_by_blocks(r, (a, blocks), p, [&fine, coarse]);
        let rows = product.blocks.to_csr([coarse, &product.nodes]);
        let rows = Matrix::from_product(Storage::Csr(rows));
        drop(product.blocks);
        let rows = a.team().all_ok(rows)?;
        Ok(Divided::split(rows, [&product.by_unknowns; 2]))
    }
}

/// Where the coarser level of a link came from.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Origin {
    Given,
    /// RAP with the caller's transfers.
    Galerkin,
    /// RAP with those of a coarsening.
    Algebraic,
    /// RAP as it was corrected for a wave, with the transfers of a coarsening or not.
    Matched {
        is_algebraic: bool,
    },
}

impl Origin {
    pub fn is_algebraic(self) -> bool {
        matches!(self, Self::Algebraic | Self::Matched { is_algebraic: true })
    }

    pub fn matched(self) -> Self {
        Self::Matched {
            is_algebraic: self.is_algebraic(),
        }
    }
}
