//! The same levels for a batch of vectors.

use super::{Engine, Numbering};
use crate::error::Result;
use crate::kernel::batch::{self, BatchMatrix, BatchRelaxation};
use crate::kernel::{Buffer, Layout, Sweeps};
use crate::multilevel::Hierarchy;
use crate::multilevel::cycle::Steps;
use crate::scalar::{Field, Scalar};
use crate::sparse::TransferMatrix;

pub(super) struct Batches<V: Field> {
    levels: Vec<BatchLevel<V>>,
    /// The restriction from each level but the coarsest, and the prolongation to it.
    transfers: Vec<[BatchTransfer<V>; 2]>,
}

struct BatchLevel<V: Field> {
    b: Buffer<V>,
    x: Buffer<V>,
    r: Buffer<V>,
    /// `None` for a plain level, whose own worker takes the batch.
    relaxation: Option<BatchRelaxation<V>>,
}

enum BatchTransfer<V: Field> {
    Real(BatchMatrix<V::Real>),
    Complex(BatchMatrix<V>),
}

impl<V: Field> BatchTransfer<V> {
    fn new<T: Scalar>(transfer: &TransferMatrix<T>, input: &Layout, output: &Layout) -> Self {
        match transfer {
            TransferMatrix::Real(matrix) => Self::Real(BatchMatrix::new(
                &input.placed(matrix.local.as_csr(), output).map(Field::cast),
            )),
            TransferMatrix::Complex(matrix) => Self::Complex(BatchMatrix::new(
                &input.placed(matrix.local.as_csr(), output).map(Field::cast),
            )),
        }
    }

    fn apply(&self, x: &[V], y: &mut [V], add: bool) {
        match self {
            Self::Real(matrix) => matrix.multiply(1.0, x, y, add),
            Self::Complex(matrix) => matrix.multiply(1.0, x, y, add),
        }
    }
}

impl<T: Scalar, V: Field> Engine<T, V> {
    /// Runs an algorithm from the batch `b` to the batch `x`. The engine must be that of `hierarchy`.
    pub fn run_on_batch(
        &mut self,
        hierarchy: &Hierarchy<T>,
        (b, x, numbering): (&[T], &mut [T], Numbering),
        algorithm: &dyn Fn(&mut dyn Steps) -> Result<()>,
    ) -> Result<()> {
        let mut batches = self
            .batches
            .take()
            .unwrap_or_else(|| self.new_batches(hierarchy));
        let (own, factor) = (self.levels[0].layout.clone(), self.factor);
        let unchanged = Layout::natural(own.len());
        let layout = if numbering == Numbering::Callers {
            &*own
        } else {
            &unchanged
        };
        batch::import(layout, b, &mut batches.levels[0].b, 1.0);
        algorithm(&mut OnBatches {
            engine: self,
            batches: &mut batches,
        })?;
        batch::export(layout, &batches.levels[0].x, x, factor);
        self.batches = Some(batches);
        Ok(())
    }

    fn new_batches(&self, hierarchy: &Hierarchy<T>) -> Batches<V> {
        let levels = self.levels.iter().map(|level| {
            let [b, x, r] =
                [(); 3].map(|()| Buffer::zeroed(level.layout.len() * batch::width::<V>()));
            BatchLevel {
                b,
                x,
                r,
                relaxation: level.for_batches(),
            }
        });
        let transfers = hierarchy
            .links
            .iter()
            .zip(self.levels.windows(2))
            .map(|(link, pair)| {
                let (fine, coarse) = (&pair[0].layout, &pair[1].layout);
                [
                    BatchTransfer::new(&link.restriction, fine, coarse),
                    BatchTransfer::new(&link.prolongation, coarse, fine),
                ]
            });
        Batches {
            levels: levels.collect(),
            transfers: transfers.collect(),
        }
    }
}

struct OnBatches<'a, T: Scalar, V: Field> {
    engine: &'a mut Engine<T, V>,
    batches: &'a mut Batches<V>,
}

impl<T: Scalar, V: Field> Steps for OnBatches<'_, T, V> {
    fn coarsest(&self) -> usize {
        self.engine.coarsest()
    }

    fn smooth(&mut self, level: usize, sweeps: Sweeps) -> Result<()> {
        let BatchLevel {
            b,
            x,
            r,
            relaxation,
        } = &mut self.batches.levels[level];
        match relaxation {
            Some(relaxation) => relaxation.run(sweeps, b, x, r),
            None => self.engine.levels[level].run_plain_on_batch(sweeps, b, x, r)?,
        }
        Ok(())
    }

    fn restrict(&mut self, level: usize, residual: bool) {
        let (finer, coarser) = self.batches.levels.split_at_mut(level + 1);
        let from = if residual {
            &finer[level].r
        } else {
            &finer[level].b
        };
        self.batches.transfers[level][0].apply(from, &mut coarser[0].b, false);
    }

    fn prolong(&mut self, level: usize, add: bool) {
        let (finer, coarser) = self.batches.levels.split_at_mut(level + 1);
        self.batches.transfers[level][1].apply(&coarser[0].x, &mut finer[level].x, add);
    }

    fn solve_coarsest(&mut self, from_zero: bool) -> Result<()> {
        self.engine
            .coarsest_visit(from_zero)
            .map_or(Ok(()), |sweeps| self.smooth(self.coarsest(), sweeps))
    }
}
