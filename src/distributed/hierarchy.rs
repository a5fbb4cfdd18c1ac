//! From each rank's rows to a hierarchy.

use std::sync::Arc;

use super::{LocalRows, Ranks};
use crate::division::{Network, Partition};
use crate::error::{Error, Result};
use crate::kernel::CsrIndex;
use crate::level::Level;
use crate::multilevel::Hierarchy;
use crate::scalar::{Scalar, precompiled};
use crate::sparse::{Divided, TransferMatrix};

impl Ranks {
    /// The Galerkin hierarchy of a distributed matrix, as [`Hierarchy::galerkin`] makes it on one
    /// machine. Its [`finest`](Hierarchy::finest) operator is the matrix, for the solvers.
    ///
    /// Prolongations are listed finest first. A rank has the same rows of the first as of A. Its rows
    /// of each other one are the coarse unknowns that it owns, and the coarsest are divided evenly.
    /// The less that couplings cross ranks, the faster. Without prolongations it has one level, which a
    /// [`Solver`](crate::Solver) or an [`Aggregation`](crate::Aggregation) coarsens. A division that a partitioner
    /// betters by far is then replaced inside, and vectors stay as the caller has them.
    ///
    /// # Errors
    /// Whatever is wrong on one rank is the same error on all.
    pub fn hierarchy<T, W, I, J>(
        &self,
        a: LocalRows<T, I, J>,
        prolongations: &[LocalRows<W, I, J>],
    ) -> Result<Hierarchy<T>>
    where
        T: Scalar,
        W: Scalar + Into<T>,
        I: CsrIndex,
        J: CsrIndex,
    {
        crate::refusal::catching(|| {
            let partitions = self.partitions(a, prolongations)?;
            self.agree(a.check([&partitions[0]; 2]))?;
            let mut transfers = Vec::new();
            for (k, (p, pair)) in prolongations.iter().zip(partitions.windows(2)).enumerate() {
                let division = [&pair[0], &pair[1]];
                let name = |error: Error| error.at(format_args!("prolongation {}", k + 1));
                self.agree(p.check(division).map_err(name))?;
                transfers.push(TransferMatrix::new(Divided::from_view(p.view(), division)));
            }
            precompiled!(|a: Divided<T>,
                          transfers: Vec<TransferMatrix<T>>|
             -> Result<Hierarchy<T>> {
                match transfers.is_empty() {
                    true => Ok(Hierarchy::of_level(Level::partitioned(a))),
                    false => Hierarchy::of_prolongations(a, transfers),
                }
            })(Divided::from_view(a.view(), [&partitions[0]; 2]), transfers)
        })
    }

    fn partition(&self, count: usize) -> Partition {
        Partition::new(Arc::new(self.clone()), count)
    }

    /// Each level's division among the ranks, once all have been seen to give shapes that fit.
    fn partitions<T: Scalar, W: Scalar, I: CsrIndex, J: CsrIndex>(
        &self,
        a: LocalRows<T, I, J>,
        prolongations: &[LocalRows<W, I, J>],
    ) -> Result<Vec<Partition>> {
        let are_by_rows = prolongations.iter().try_for_each(LocalRows::check_by_rows);
        self.agree(a.check_by_rows().and(are_by_rows))?;
        let common = |what: &str, value: usize| {
            let values = Network::everyones(self, value);
            match values.iter().position(|&other| other != values[0]) {
                None => Ok(value),
                Some(rank) => Err(Error::Shape(format!(
                    "{what} is {} on rank 0, but {} on rank {rank}",
                    values[0], values[rank]
                ))),
            }
        };
        common("the number of prolongations", prolongations.len())?;
        let mut partitions = vec![self.partition(a.rows())];
        let rows = partitions[0].total();
        let mut columns = common("the number of columns of the matrix", a.total_columns)?;
        if rows != columns {
            return Err(Error::Shape(format!(
                "the ranks' rows make a matrix of {rows} × {columns}, which is not square"
            )));
        }
        for (k, p) in prolongations.iter().enumerate() {
            let (own, fine) = (self.partition(p.rows()), columns);
            let what = format!("the number of columns of prolongation {}", k + 1);
            columns = common(&what, p.total_columns)?;
            let differs = |(of_p, of_a)| of_p != of_a;
            if own.total() != fine || columns > fine {
                return Err(Error::Shape(format!(
                    "prolongation {} is {} × {columns}, but the matrix of level {k} is {fine} × {fine}; it needs {fine} rows and at most as many columns",
                    k + 1,
                    own.total()
                )));
            } else if k > 0 {
                partitions.push(own);
            } else if let Some(rank) = own.counts().zip(partitions[0].counts()).position(differs) {
                return Err(Error::Shape(format!(
                    "rank {rank} does not have the same rows of prolongation 1 as of the matrix"
                )));
            }
        }
        partitions.push(self.partition(self.share(columns).len()));
        Ok(partitions)
    }
}
