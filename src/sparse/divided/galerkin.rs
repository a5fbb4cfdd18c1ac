//! The Galerkin product across ranks, where the local block of P follows a rule and so has kernels of its own.
//!
//! With subscripts l for local blocks and r for remote entries, the bulk of PᵀAP is P_lᵀA_lP_l. The rest comes from
//! the few fine rows i that touch another rank, and is summed entry by entry:
//!
//! ```text
//! Pᵢᵀ(A_l P_r + A_r P)ᵢ + P_r,ᵢᵀ(A_l P_l)ᵢ
//! ```

use std::sync::Arc;

use super::entry::{Entry, delivered, summed};
use super::{Border, Divided, sum_up};
use crate::error::Result;
use crate::kernel::CsrMatrix;
use crate::scalar::Scalar;
use crate::sparse::{Matrix, Storage, Symmetry};

/// If a larger share of the entries is remote, the general product is faster.
const MOST_REMOTE: f64 = 0.05;

impl<T: Scalar> Divided<T> {
    /// PᵀAP from what `bulk` makes of the local blocks, if that is the faster way.
    pub(in crate::sparse) fn galerkin_around(
        &self,
        p: &Divided<f64>,
        bulk: &dyn Fn() -> Result<Matrix<T>>,
    ) -> Option<Result<Self>> {
        let (a_border, p_border, team) = (self.border()?, p.border()?, self.team());
        let rule = match p.local.storage() {
            Storage::Prolongation(rule) => Some(rule),
            _ => None,
        };
        let remote = team.count(a_border.entries.entries() + p_border.entries.entries());
        if !team.any(rule.is_some())
            || remote as f64 > MOST_REMOTE * team.count(self.stored_entries()) as f64
        {
            return None;
        }
        // P is unpacked into a copy, since `as_csr` would keep the rows for as long as P lives.
        let rows = rule.map_or_else(|| p.local.clone(), |rule| Matrix::of_rows(rule.to_csr()));
        let coarse = &p_border.ghosts.partition;
        let terms = self.border_terms(&p.with_local(rows), a_border, p_border);
        let is_own = |entry: &Entry| coarse.own.contains(&entry.column());
        let arrived = delivered(terms, coarse).into_iter();
        let (own, mut remote): (Vec<_>, Vec<_>) = arrived.partition(is_own);
        remote.retain(|entry| entry.value.norm() != 0.0);
        let is_symmetric = self.symmetry().is_symmetric();
        let own = if is_symmetric { mirrored(own) } else { own };
        let border = Some(Arc::new(Border::of_entries(&remote, [coarse; 2])));
        let local =
            bulk().and_then(|bulk| with_entries(&bulk, &own, coarse.own.start, is_symmetric));
        Some(team.all_ok(local).map(|local| Self { local, border }))
    }

    /// The terms of PᵀAP that the bulk leaves out.
    fn border_terms(
        &self,
        p: &Divided<f64>,
        a_border: &Border<T>,
        p_border: &Border<f64>,
    ) -> Vec<Entry> {
        let (coarse, own) = (p.columns(), self.local.shape().0);
        let ghost_rows = p.fetched(&a_border.ghosts, &|column| coarse.global(column));
        let (mut terms, mut crossing, mut inner) = (Vec::new(), Vec::new(), Vec::new());
        for i in self.border_rows(a_border, p_border) {
            crossing.clear();
            inner.clear();
            self.visit_row(i, |j, value| match j.checked_sub(own) {
                Some(ghost) => {
                    let scaled = |(column, weight)| (column, value.scaled(weight));
                    crossing.extend(ghost_rows.row(ghost).map(scaled));
                }
                None => p.visit_row(j, |column, weight| {
                    let is_own = column < coarse.own;
                    let row = if is_own { &mut inner } else { &mut crossing };
                    row.push((coarse.global(column), value.scaled(weight)));
                }),
            });
            sum_up(&mut crossing);
            sum_up(&mut inner);
            p.visit_row(i, |row, weight| {
                let inner = if row < coarse.own { &[][..] } else { &inner };
                for &(column, value) in crossing.iter().chain(inner) {
                    terms.push(Entry::new(coarse.global(row), column, value.scaled(weight)));
                }
            });
        }
        terms
    }

    /// The rows with remote entries in A or P, or with a neighbour that has them in P.
    fn border_rows(&self, a_border: &Border<T>, p_border: &Border<f64>) -> Vec<usize> {
        let mut border = Vec::from_iter(a_border.coupled().chain(p_border.coupled()));
        let a = &self.local;
        if a.symmetry() == Symmetry::General {
            border.extend((0..a.shape().0).filter(|&row| {
                let mut is_border = false;
                a.visit_row(row, |column, _| is_border |= p_border.row(column).len() > 0);
                is_border
            }));
        } else {
            // The rows that reach a row are those that it reaches, which saves a pass over A.
            for row in p_border.coupled() {
                a.visit_row(row, |column, _| border.push(column));
            }
        }
        border.sort_unstable();
        border.dedup();
        border
    }
}

/// The upper triangle and its mirror image. Only exact symmetry lets a level store one triangle.
fn mirrored(mut entries: Vec<Entry>) -> Vec<Entry> {
    entries.retain(|entry| entry.row() <= entry.column());
    let above = entries.iter().filter(|entry| entry.row() < entry.column());
    let below = above.map(Entry::transposed);
    summed(below.chain(entries.iter().copied()).collect())
}

/// A square block plus sorted entries whose indices count from `first`.
fn with_entries<T: Scalar>(
    block: &Matrix<T>,
    mut entries: &[Entry],
    first: usize,
    are_symmetric: bool,
) -> Result<Matrix<T>> {
    let local = |entry: &Entry| {
        let value = T::from_complex(entry.value);
        (entry.row() - first, entry.column() - first, value)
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
        let is_in_row = |entry: &&Entry| entry.row() == first + row;
        let count = entries.iter().take_while(is_in_row).count();
        let added = entries.split_off(..count).unwrap_or_default();
        if added.is_empty() {
            block.visit_row(row, |column, value| sum.push(column, value));
            sum.end_row();
        } else {
            unsorted.clear();
            block.visit_row(row, |column, value| unsorted.push((column, value)));
            unsorted.extend(added.iter().map(local).map(|entry| (entry.1, entry.2)));
            sum.push_unsorted_row(&mut unsorted);
        }
    }
    Matrix::from_product(Storage::Csr(sum))
}
