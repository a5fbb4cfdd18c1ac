//! From each rank's rows to a hierarchy.

use std::sync::Arc;

use super::block::Block;
use super::coarsest::Gathered;
use super::halo::Halo;
use super::operator::DistributedMatrix;
use super::partition::Partition;
use super::{LocalRows, Ranks, colouring, galerkin};
use crate::error::{Error, Result};
use crate::kernel::CsrIndex;
use crate::level::{Level, Part};
use crate::multilevel::{Coarsest, Hierarchy, Link, Origin};
use crate::scalar::Scalar;
use crate::sparse::{Symmetry, TransferMatrix};

impl Ranks {
    /// The Galerkin hierarchy of a distributed matrix, as [`Hierarchy::galerkin`] makes it on one
    /// machine. Its [`finest`](Hierarchy::finest) operator is the matrix, for the solvers.
    ///
    /// Prolongations are listed finest first. A rank has the same rows of the first as of A. Its rows
    /// of each other one are the coarse unknowns that it owns, and the coarsest are divided evenly.
    /// The less that couplings cross ranks, the faster.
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
        let partitions = self.partitions(a, prolongations)?;
        let mut blocks = vec![self.agree(a.split(&partitions[0], &partitions[0]))?];
        let symmetry = blocks[0].symmetry(self)?;
        let (finest, mut halo) = self.level(0, &blocks[0], symmetry)?;
        let mut hierarchy = Hierarchy::of_level(finest);
        for (k, given) in prolongations.iter().enumerate() {
            let first = partitions[k].own.start;
            let p = given.split(&partitions[k], &partitions[k + 1]);
            let p =
                self.agree(p.map_err(|error| error.at(format_args!("prolongation {}", k + 1))))?;
            let link = self.link(&p, symmetry)?;
            let coarse = galerkin::product(
                self,
                (&blocks[k], &halo, symmetry),
                (&p, |row| given.entries(first, row - first)),
                [&link.restriction, &link.prolongation],
            )?;
            let inherited = match symmetry {
                Symmetry::RealSymmetric if W::IS_COMPLEX => Symmetry::Hermitian,
                kept => kept,
            };
            let level;
            (level, halo) = self.level(k + 1, &coarse, inherited)?;
            hierarchy = hierarchy.with(link, level)?;
            blocks.push(coarse);
        }
        let ranks = self.clone();
        Ok(hierarchy.with_coarsest(Coarsest::custom(move |level| {
            match blocks.get(level.index()) {
                Some(block) => Gathered::new(&ranks, block, blocks[0].rows.total()),
                None => Err(Error::Unsupported(
                    "levels cannot be added to a distributed hierarchy".into(),
                )),
            }
        })))
    }

    /// Each level's division among the ranks, once all have been seen to give shapes that fit.
    fn partitions<T: Scalar, W: Scalar, I: CsrIndex, J: CsrIndex>(
        &self,
        a: LocalRows<T, I, J>,
        prolongations: &[LocalRows<W, I, J>],
    ) -> Result<Vec<Partition>> {
        let is_by_columns = a.is_by_columns || prolongations.iter().any(|p| p.is_by_columns);
        let refusal = || {
            Error::Invalid("a rank's rows are stored by columns; convert them with `to_csr`".into())
        };
        self.agree(if is_by_columns {
            Err(refusal())
        } else {
            Ok(())
        })?;
        let common = |what: &str, value: usize| {
            let values = self.everyones(value);
            match values.iter().position(|&other| other != values[0]) {
                None => Ok(value),
                Some(rank) => Err(Error::Shape(format!(
                    "{what} is {} on rank 0, but {} on rank {rank}",
                    values[0], values[rank]
                ))),
            }
        };
        common("the number of prolongations", prolongations.len())?;
        let mut partitions = vec![Partition::new(self, a.rows())];
        let (rows, mut columns) = (
            partitions[0].total(),
            common("the number of columns of the matrix", a.total_columns)?,
        );
        if rows != columns {
            return Err(Error::Shape(format!(
                "the ranks' rows make a matrix of {rows} × {columns}, which is not square"
            )));
        }
        for (k, p) in prolongations.iter().enumerate() {
            let (own, fine) = (Partition::new(self, p.rows()), columns);
            columns = common(
                &format!("the number of columns of prolongation {}", k + 1),
                p.total_columns,
            )?;
            if own.total() != fine || columns > fine {
                return Err(Error::Shape(format!(
                    "prolongation {} is {} × {columns}, but the matrix of level {k} is {fine} × {fine}; it needs {fine} rows and at most as many columns",
                    k + 1,
                    own.total()
                )));
            } else if k > 0 {
                partitions.push(own);
            } else if let Some(rank) = own
                .counts()
                .zip(partitions[0].counts())
                .position(|(of_p, of_a)| of_p != of_a)
            {
                return Err(Error::Shape(format!(
                    "rank {rank} does not have the same rows of prolongation 1 as of the matrix"
                )));
            }
        }
        partitions.push(Partition::new(self, self.share(columns).len()));
        Ok(partitions)
    }

    fn level<T: Scalar>(
        &self,
        index: usize,
        a: &Block<T>,
        symmetry: Symmetry,
    ) -> Result<(Level<T>, Arc<Halo<T>>)> {
        let halo = Arc::new(Halo::new(self, &a.remote, &a.rows, &a.columns)?);
        let part = Part {
            local: a.local.clone(),
            remote: halo.clone(),
            first_row: a.rows.own.start,
            colours: colouring::colours(self, a, &halo)?.map(Arc::from),
        };
        let mut level = Level::from_operator(
            index,
            Arc::new(DistributedMatrix {
                ranks: self.clone(),
                part: part.clone(),
                symmetry,
            }),
        );
        level.part = Some(part);
        Ok((level, halo))
    }

    fn link<T: Scalar, W: Scalar>(&self, p: &Block<W>, symmetry: Symmetry) -> Result<Link<T>> {
        let prolongation = TransferMatrix::new(p.local.clone());
        let mut transposed = p.remote_of_transpose(self)?;
        if symmetry.restricts_by_adjoint() {
            transposed
                .iter_mut()
                .for_each(|entry| entry.value = entry.value.conj());
        }
        let restriction = prolongation.restriction(|| Some(symmetry));
        let down = Arc::new(Halo::new(self, &transposed, &p.columns, &p.rows)?);
        let up = Arc::new(Halo::new(self, &p.remote, &p.rows, &p.columns)?);
        Ok(Link {
            remote: Some([down, up]),
            ..Link::new(prolongation, restriction, Origin::Galerkin)
        })
    }
}
