//! Prolongations and restrictions, and the Galerkin product with them.

use std::sync::Arc;

use super::{Divided, Matrix, Multiplier, Storage, Symmetry, ToMatrix};
use crate::division::{Halo, Relocation};
use crate::error::Result;
use crate::kernel::{
    BsrMatrix, Interpolation, Layout, Midpoints, Nodes, Patched, Transfer, blocks, gustavson,
};
use crate::scalar::{Field, Scalar};

/// A transfer between two levels whose scalar is `T`. Real weights are kept real, whatever type
/// they came in.
#[derive(Clone)]
pub(crate) enum TransferMatrix<T: Scalar> {
    Real(Divided<f64>),
    Complex(Divided<T>),
}

/// Evaluates `$body` for the weights of either type. With `map`, it gives new weights of the same type.
macro_rules! either {
    ($transfer:expr, |$matrix:ident| $body:expr) => {
        match $transfer {
            TransferMatrix::Real($matrix) => $body,
            TransferMatrix::Complex($matrix) => $body,
        }
    };
    ($transfer:expr, map |$matrix:ident| $body:expr) => {
        match $transfer {
            TransferMatrix::Real($matrix) => TransferMatrix::Real($body),
            TransferMatrix::Complex($matrix) => TransferMatrix::Complex($body),
        }
    };
}

/// A rank's rows of RAP by blocks.
pub(crate) struct BlockProduct<T> {
    pub blocks: BsrMatrix<T>,
    /// The nodes that the columns belong to.
    pub nodes: Arc<Nodes>,
    pub by_unknowns: Halo,
    pub by_nodes: Halo,
}

impl<T: Scalar> TransferMatrix<T> {
    /// `W` must fit into `T`.
    pub fn new<W: Scalar>(matrix: Divided<W>) -> Self {
        if matrix.is_real() {
            Self::Real(matrix.cast())
        } else {
            Self::Complex(matrix.cast())
        }
    }

    pub fn of<M: ToMatrix<Scalar: Into<T>>>(matrix: &M) -> Result<Self> {
        Ok(Self::new(matrix.to_matrix()?.into()))
    }

    /// The shape of the local block.
    pub fn shape(&self) -> (usize, usize) {
        either!(self, |matrix| matrix.local.shape())
    }

    pub fn is_distributed(&self) -> bool {
        either!(self, |matrix| matrix.border().is_some())
    }

    pub fn is_same(&self, other: &Self) -> bool {
        let identity = |transfer: &Self| either!(transfer, |matrix| matrix.local.identity());
        identity(self).ptr_eq(&identity(other))
    }

    pub fn transpose(&self) -> Self {
        either!(self, map | matrix | matrix.transpose())
    }

    pub fn adjoint(&self) -> Self {
        either!(self, map | matrix | matrix.adjoint())
    }

    /// The transpose if there are more columns than rows, packed as if it had been given so.
    pub fn upright(self) -> Result<Self> {
        Ok(match self {
            _ if self.shape().0 >= self.shape().1 => self,
            Self::Real(matrix) => {
                Self::Real(Matrix::from_view(matrix.local.transpose().as_csr().view())?.into())
            }
            Self::Complex(matrix) => Self::Complex(matrix.transpose()),
        })
    }

    /// The transfer with the marked rows emptied.
    pub fn without_rows(&self, marked: &[bool]) -> Result<Self> {
        let keeps = |row: usize, _| !marked[row];
        Ok(either!(self, map | matrix | matrix.filtered(&keeps)?))
    }

    pub fn with_rows_moved(&self, relocation: &Relocation) -> Self {
        either!(self, map | matrix | matrix.with_rows_moved(relocation))
    }

    pub fn to_complex(&self) -> TransferMatrix<num_complex::Complex64> {
        either!(self, map | matrix | matrix.cast())
    }

    /// The restriction that goes with this prolongation. Only a complex one asks for the symmetry of A.
    pub fn restriction(&self, symmetry: impl FnOnce() -> Option<Symmetry>) -> Self {
        let is_complex = matches!(self, Self::Complex(_));
        if is_complex && symmetry().is_none_or(Symmetry::restricts_by_adjoint) {
            return self.adjoint();
        }
        self.transpose()
    }

    /// The local block.
    pub fn to_matrix(&self) -> Matrix<T> {
        either!(self, |matrix| matrix.local.cast())
    }

    pub fn cast<U: Scalar>(&self) -> Divided<U> {
        either!(self, |matrix| matrix.cast())
    }

    /// Its product with A, which stands on the right.
    pub fn times(&self, a: &Divided<T>) -> Divided<T> {
        either!(self, |matrix| matrix.product(a))
    }

    /// The same with A on the left.
    pub fn after(&self, a: &Divided<T>) -> Divided<T> {
        either!(self, |matrix| a.product(matrix))
    }

    /// See [`Divided::squares_times`].
    pub fn squares_times(&self, x: &[f64]) -> Vec<f64> {
        either!(self, |matrix| matrix.squares_times(x))
    }

    pub fn into_multiplier(self) -> Multiplier<T> {
        either!(self, |matrix| Multiplier::new(matrix))
    }

    /// The transfer with the columns emptied for which this rank does not `keep` its own.
    pub fn with_columns(&self, keep: &[u8]) -> Result<Self> {
        Ok(either!(
            self,
            map | matrix | {
                let everywhere = matrix.columns().extended(keep);
                matrix.filtered(&|_, column| everywhere[column] == 1)?
            }
        ))
    }

    /// The real part of its product with x.
    pub fn real_product(&self, x: &[f64]) -> Vec<f64> {
        let mut y = vec![0.0; self.shape().0];
        self.cast::<f64>().multiply(x, &mut y);
        y
    }

    /// RAP.
    pub fn galerkin(r: &Self, a: &Divided<T>, p: &Self) -> Result<Divided<T>> {
        let (Self::Real(r), Self::Real(p)) = (r, p) else {
            return triple::<T, T>(&r.cast(), a, &p.cast());
        };
        let by_rule = || galerkin_by_rule(&r.local, &a.local, &p.local).map(Matrix::from_product);
        let by_rows = || {
            let [r, p] = [r, p].map(|transfer| transfer.local.as_csr().into());
            local_triple(&r, &a.local.as_csr().into(), &p)
        };
        let bulk = || by_rule().unwrap_or_else(by_rows);
        if a.border().is_none() {
            return bulk().map(Divided::from);
        }
        let product = a.galerkin_around(p, &bulk);
        product.unwrap_or_else(|| triple(r, a, p))
    }

    /// RAP for transfers that consist of blocks between the given nodes, fine and coarse. On one machine, A may be
    /// at hand `by_blocks`.
    pub fn galerkin_by_blocks(
        r: &Self,
        (a, by_blocks): (&Divided<T>, Option<Arc<BsrMatrix<T>>>),
        p: &Self,
        nodes: [&Arc<Nodes>; 2],
    ) -> BlockProduct<T> {
        match (r, p) {
            (Self::Real(r), Self::Real(p)) => block_triple(r, (a, by_blocks), p, nodes),
            _ => block_triple::<T, T>(&r.cast(), (a, by_blocks), &p.cast(), nodes),
        }
    }

    /// RAP, with the rows and columns emptied that are nothing but rounding. Such a coarse unknown stands
    /// for a whole piece of a singular matrix. Scaled by its own size, its rounding would pass for an equation.
    pub fn without_rounding(
        product: Divided<T>,
        (r, a, p): (&Self, &Divided<T>, &Self),
    ) -> Result<Divided<T>> {
        // A row that is below this share of the terms that it sums is rounding.
        const ROUNDING: f64 = 64.0 * f64::EPSILON;
        if product.row_size_range()[0] > 1e4 * ROUNDING * a.row_size_range()[1] {
            return Ok(product);
        }
        // Each row is compared with the size of the terms that cancel in its diagonal entry.
        let (r, p, diagonal) = (r.to_matrix(), p.to_matrix(), a.local.main_diagonal());
        let is_rounding = |row: usize| {
            let term = |(fine, weight): (usize, T)| {
                weight.modulus() * diagonal[fine].modulus() * p.as_csr().get(fine, row).modulus()
            };
            let size = product.local.row_size(row);
            size > 0.0 && size <= ROUNDING * r.as_csr().row(row).map(term).sum::<f64>()
        };
        let marked: Vec<bool> = (0..product.local.shape().0).map(is_rounding).collect();
        Ok(product.without(&marked)?.unwrap_or(product))
    }

    /// The local block, for the kernels.
    pub fn pack<V: Field>(&self, input: &Layout, output: &Layout) -> Transfer<V> {
        if let Self::Real(matrix) = self
            && let storage @ (Storage::Prolongation(rule) | Storage::Restriction(rule)) =
                matrix.local.storage()
            && let is_transposed = matches!(storage, Storage::Restriction(_))
            && let Some(packed) = Transfer::from_rule(rule, is_transposed, input, output)
        {
            return packed;
        }
        match self {
            Self::Real(matrix) => Transfer::from_csr(matrix.local.as_csr(), input, output),
            Self::Complex(matrix) => Transfer::from_csr(matrix.local.as_csr(), input, output),
        }
    }

    /// y ← Mx, or with `add`, y ← y + Mx, given the `packed` local block.
    pub fn apply<V: Field>(
        &self,
        packed: &Transfer<V>,
        x: (&[V], &Layout),
        y: (&mut [V], &Layout),
        add: bool,
    ) {
        let mut local = |y: &mut [V]| packed.apply(x.0, y, add);
        either!(self, |matrix| match matrix.border() {
            Some(border) => border.add_product::<T, V>(x, y, 1.0, &mut local),
            None => local(y.0),
        })
    }
}

fn local_triple<T: Scalar, W: Scalar>(
    r: &Patched<W>,
    a: &Patched<T>,
    p: &Patched<W>,
) -> Result<Matrix<T>> {
    Matrix::from_product(Storage::Csr(gustavson::triple(r, a, p)))
}

/// RAP on ranks. Each fetches the rows of A that its rows of R reach, and the rows of P that those reach.
fn triple<T: Scalar, W: Scalar>(
    r: &Divided<W>,
    a: &Divided<T>,
    p: &Divided<W>,
) -> Result<Divided<T>> {
    let (a, reached) = a.joined_over(&r.columns());
    let (p, columns) = p.joined_over(&reached);
    let product = r.team().all_ok(local_triple(&r.joined(), &a, &p))?;
    drop((a, p));
    Ok(Divided::split(product, [&r.rows(), &columns]))
}

/// [`triple`] by blocks between the `fine` and the `coarse` nodes.
fn block_triple<T: Scalar, W: Scalar>(
    r: &Divided<W>,
    (a, by_blocks): (&Divided<T>, Option<Arc<BsrMatrix<T>>>),
    p: &Divided<W>,
    [fine, coarse]: [&Arc<Nodes>; 2],
) -> BlockProduct<T> {
    let (joined, reached) = a.joined_over(&r.columns());
    let [near, far] = [&r.columns(), &reached].map(|halo| halo.nodes(fine).0);
    let a = by_blocks.unwrap_or_else(|| Arc::new(BsrMatrix::from_csr(&joined, [&near, &far], 1.0)));
    drop(joined);
    let r = BsrMatrix::<W>::from_csr(&r.joined(), [coarse, &near], 1.0);
    let (joined, by_unknowns) = p.joined_over(&reached);
    let (nodes, by_nodes) = by_unknowns.nodes(coarse);
    let p = BsrMatrix::from_csr(&joined, [&far, &nodes], 1.0);
    drop(joined);
    BlockProduct {
        blocks: blocks::triple(&r, &a, &p),
        nodes,
        by_unknowns,
        by_nodes,
    }
}

/// RAP, if P follows a rule and R = Pᵀ.
fn galerkin_by_rule<T: Scalar>(
    r: &Matrix<f64>,
    a: &Matrix<T>,
    p: &Matrix<f64>,
) -> Option<Storage<T>> {
    let (Storage::Restriction(left), Storage::Prolongation(rule)) = (r.storage(), p.storage())
    else {
        return None;
    };
    Some(match (&**rule, a.storage()) {
        _ if !Arc::ptr_eq(left, rule) => return None,
        (Interpolation::Lines(lines), Storage::Dia(a)) => Storage::Dia(lines.galerkin(a)?),
        (Interpolation::Lines(_), _) => {
            Storage::Csr(Midpoints::pack(p.as_csr().view())?.galerkin(a.as_csr()))
        }
        (Interpolation::Midpoints(midpoints), _) => Storage::Csr(midpoints.galerkin(a.as_csr())),
    })
}
