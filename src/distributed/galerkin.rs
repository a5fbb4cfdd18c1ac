//! The Galerkin product across ranks.
//!
//! With subscripts l for local blocks and r for remote entries, the bulk of PᵀAP is P_lᵀA_lP_l,
//! which the kernels form as on one machine. The rest comes from the few fine rows i that touch
//! another rank, and is summed entry by entry:
//!
//! ```text
//! Pᵢᵀ(A_l P_r + A_r P)ᵢ + P_r,ᵢᵀ(A_l P_l)ᵢ
//! ```

use super::Ranks;
use super::block::Block;
use super::halo::Halo;
use super::partition::{Entry, in_row, summed};
use crate::error::Result;
use crate::kernel::CsrMatrix;
use crate::scalar::Scalar;
use crate::sparse::{Matrix, Storage, Symmetry, TransferMatrix};

/// PᵀAP if A is complex symmetric, and otherwise PᴴAP. `halo` is that of A, and `local` the local
/// blocks of R and P. `p_row` gives a whole row of P, which its packed block could only do unpacked.
pub(super) fn product<T: Scalar, W: Scalar>(
    ranks: &Ranks,
    (a, halo, symmetry): (&Block<T>, &Halo<T>, Symmetry),
    (p, p_row): (&Block<W>, impl Fn(usize) -> Vec<Entry>),
    local: [&TransferMatrix<T>; 2],
) -> Result<Block<T>> {
    let local_p_row = |row| {
        let mut entries = p_row(row);
        entries.retain(|entry| p.columns.own.contains(&entry.column()));
        entries
    };
    // The rows of P that the remote entries of A reach.
    let mut outgoing = vec![Vec::new(); ranks.size()];
    halo.needed()
        .for_each(|(row, rank)| outgoing[rank].extend(p_row(p.rows.own.start + row)));
    let ghost_rows = summed(ranks.deal(&outgoing)?.concat());

    let mut contributions = Vec::new();
    for i in border_rows(a, p, symmetry) {
        let (local_a, remote_p) = (a.local_row(i), p.remote_row(i));
        let mut crossing = row_product(&local_a, |j| p.remote_row(j).to_vec());
        crossing.extend(row_product(a.remote_row(i), |j| {
            in_row(&ghost_rows, j).to_vec()
        }));
        let inner = if remote_p.is_empty() {
            Vec::new()
        } else {
            row_product(&local_a, local_p_row)
        };
        for (weights, row) in [(p_row(i), summed(crossing)), (remote_p.to_vec(), inner)] {
            for weight in weights {
                let factor = if symmetry.restricts_by_adjoint() {
                    weight.value.conj()
                } else {
                    weight.value
                };
                contributions.extend(row.iter().map(|entry| {
                    Entry::new(weight.column(), entry.column(), factor * entry.value)
                }));
            }
        }
    }
    let coarse = &p.columns;
    let arrived = coarse.deliver(ranks, summed(contributions))?;
    let (mut own, mut remote): (Vec<_>, Vec<_>) = arrived
        .into_iter()
        .partition(|entry| coarse.own.contains(&entry.column()));
    remote.retain(|entry| entry.value.norm() != 0.0);
    let is_symmetric = symmetry.is_symmetric() && !W::IS_COMPLEX;
    if is_symmetric {
        own = mirrored(own);
    }
    let sum = TransferMatrix::galerkin(local[0], &a.local, local[1])
        .and_then(|bulk| with_entries(&bulk, &own, coarse.own.start, is_symmetric));
    Ok(Block {
        local: ranks.agree(sum)?,
        remote,
        rows: coarse.clone(),
        columns: coarse.clone(),
    })
}

/// The rows with remote entries in A or P, or with a neighbour that has them in P.
fn border_rows<T: Scalar, W: Scalar>(a: &Block<T>, p: &Block<W>, symmetry: Symmetry) -> Vec<usize> {
    let first = a.rows.own.start;
    let mut border: Vec<usize> = a.remote.iter().chain(&p.remote).map(Entry::row).collect();
    let leaving = p
        .remote
        .chunk_by(|a, b| a.row() == b.row())
        .map(|row| row[0].row() - first);
    if symmetry == Symmetry::General {
        let mut leaves_rank = vec![false; a.rows.own.len()];
        leaving.for_each(|row| leaves_rank[row] = true);
        border.extend(a.rows.own.clone().filter(|row| {
            let mut is_border = false;
            a.local
                .visit_row(row - first, |column, _| is_border |= leaves_rank[column]);
            is_border
        }));
    } else {
        // The rows that reach a row are those that it reaches, which saves a pass over A.
        leaving.for_each(|row| {
            a.local
                .visit_row(row, |column, _| border.push(first + column))
        });
    }
    border.sort_unstable();
    border.dedup();
    border
}

/// The upper triangle and its mirror image. Only exact symmetry lets a level store one triangle.
fn mirrored(mut entries: Vec<Entry>) -> Vec<Entry> {
    entries.retain(|entry| entry.row() <= entry.column());
    let above = entries.iter().filter(|entry| entry.row() < entry.column());
    summed(
        above
            .map(Entry::transposed)
            .chain(entries.iter().copied())
            .collect(),
    )
}

/// One row, given by its entries, times the matrix whose rows `right` gives.
fn row_product(left: &[Entry], right: impl Fn(usize) -> Vec<Entry>) -> Vec<Entry> {
    let terms = |a: &Entry| {
        let a = *a;
        right(a.column())
            .into_iter()
            .map(move |b| Entry::new(a.row(), b.column(), a.value * b.value))
    };
    summed(left.iter().flat_map(terms).collect())
}

/// A square block plus sorted entries whose indices count from `first`.
fn with_entries<T: Scalar>(
    block: &Matrix<T>,
    mut entries: &[Entry],
    first: usize,
    are_symmetric: bool,
) -> Result<Matrix<T>> {
    let local = |entry: &Entry| {
        (
            entry.row() - first,
            entry.column() - first,
            T::from_complex(entry.value),
        )
    };
    if let Storage::Dia(stencil) = block.storage()
        && let Some(sum) = stencil.plus(entries.iter().map(local), are_symmetric)
    {
        return Matrix::from_product(Storage::Dia(sum));
    }
    let (n, _) = block.shape();
    let mut sum = CsrMatrix::with_capacity(n, n, block.nonzeros() + entries.len());
    let mut unsorted = Vec::new();
    for row in 0..n {
        let added;
        (added, entries) = entries.split_at(
            entries
                .iter()
                .take_while(|entry| entry.row() == first + row)
                .count(),
        );
        if added.is_empty() {
            block.visit_row(row, |column, value| sum.push(column, value));
            sum.end_row();
        } else {
            unsorted.clear();
            block.visit_row(row, |column, value| unsorted.push((column, value)));
            unsorted.extend(
                added
                    .iter()
                    .map(local)
                    .map(|(_, column, value)| (column, value)),
            );
            sum.push_unsorted_row(&mut unsorted);
        }
    }
    Matrix::from_product(Storage::Csr(sum))
}
