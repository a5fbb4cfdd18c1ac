//! The coarsest level: every rank gathers it and solves it, which saves sending the solution back.

use std::ops::Range;

use super::Ranks;
use super::block::Block;
use super::partition::{Entry, Partition};
use super::ranks::Extents;
use crate::error::{Error, Result};
use crate::factor::{Analysis, Direct, Factors, Request};
use crate::level::MOST_GATHERED;
use crate::operator::Preconditioner;
use crate::scalar::Scalar;
use crate::sparse::ToMatrix;

pub(super) struct Gathered<T: Scalar> {
    ranks: Ranks,
    direct: Direct<T>,
    extents: Extents,
    own: Range<usize>,
    b: Vec<T>,
    x: Vec<T>,
}

impl<T: Scalar> Gathered<T> {
    pub fn new(ranks: &Ranks, a: &Block<T>, fine_unknowns: usize) -> Result<Self> {
        let n = a.rows.total();
        if n > MOST_GATHERED {
            return Err(Error::TooLarge(format!(
                "the coarsest level has {n} unknowns, and at most {MOST_GATHERED} are gathered to be factored; give more prolongations"
            )));
        }
        let own: Vec<Entry> = a
            .rows
            .own
            .clone()
            .flat_map(|row| a.whole_row(row))
            .collect();
        let shares = Partition::new(ranks, own.len());
        let mut entries = vec![bytemuck::Zeroable::zeroed(); shares.total()];
        ranks.gather(&own, &Extents::new::<Entry>(shares.counts())?, &mut entries);
        let mut whole = sprs::TriMat::new((n, n));
        entries.iter().for_each(|entry| {
            whole.add_triplet(entry.row(), entry.column(), T::from_complex(entry.value))
        });
        let (whole, request) = (
            whole.to_matrix()?,
            Request {
                fine_unknowns,
                ..Request::DOUBLE
            },
        );
        let factors = Factors::new(&whole, Analysis::of(&whole, None)?, request)?;
        Ok(Self {
            ranks: ranks.clone(),
            direct: Direct::sharing(factors.into(), usize::MAX),
            extents: Extents::new::<T>(a.rows.counts())?,
            own: a.rows.own.clone(),
            b: vec![T::zero(); n],
            x: vec![T::zero(); n],
        })
    }
}

impl<T: Scalar> Preconditioner<T> for Gathered<T> {
    fn apply(&mut self, r: &[T], z: &mut [T]) -> Result<()> {
        self.ranks.gather(r, &self.extents, &mut self.b);
        self.direct.apply(&self.b, &mut self.x)?;
        z.copy_from_slice(&self.x[self.own.clone()]);
        Ok(())
    }
}
