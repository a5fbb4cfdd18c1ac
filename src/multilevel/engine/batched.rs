//! The same levels for a batch of vectors.

use super::{Engine, Numbering};
use crate::error::Result;
use crate::kernel::batch::{self, BatchMatrix, BatchRelaxation};
use crate::kernel::{Buffer, Layout, Sweeps};
use crate::multilevel::cycle::Steps;
use crate::scalar::{Field, Scalar};
use crate::sparse::TransferMatrix;

pub(super) struct Batches<V: Field> {
    levels: Vec<BatchLevel<V>>,
    /// The restriction from each level but the coarsest, and the prolongation to it.
    transfers: Vec<[BatchTransfer<V>; 2]>,
}

struct BatchLevel<V: Field> {
    /// b, x and r.
    vectors: [Buffer<V>; 3],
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
    /// Runs an algorithm from the batch `b` to the batch `x`.
    pub fn run_on_batch(
        &mut self,
        b: &[T],
        x: &mut [T],
        numbering: Numbering,
        algorithm: &dyn Fn(&mut dyn Steps) -> Result<()>,
    ) -> Result<()> {
        let mut batches = self.batches.take().unwrap_or_else(|| self.new_batches());
        let layout = self.layout(numbering);
        batch::import(&layout, b, &mut batches.levels[0].vectors[0], 1.0);
        algorithm(&mut OnBatches {
            engine: self,
            batches: &mut batches,
        })?;
        batch::export(&layout, &batches.levels[0].vectors[1], x, self.factor);
        self.batches = Some(batches);
        Ok(())
    }

    fn new_batches(&self) -> Batches<V> {
        let levels = self.levels.iter().map(|level| BatchLevel {
            vectors: [(); 3].map(|()| Buffer::zeroed(level.layout.len() * batch::width::<V>())),
            relaxation: level.for_batches(),
        });
        let transfers = self.links.iter().enumerate().map(|(k, link)| {
            let (fine, coarse) = (&self.levels[k].layout, &self.levels[k + 1].layout);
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
        let own = &mut self.batches.levels[level];
        match (&mut own.relaxation, &mut own.vectors) {
            (Some(relaxation), [b, x, r]) => relaxation.run(sweeps, b, x, r),
            (None, vectors) => self.engine.levels[level].run_batch(sweeps, vectors)?,
        }
        Ok(())
    }

    fn restrict(&mut self, level: usize, residual: bool) {
        let (finer, coarser) = self.batches.levels.split_at_mut(level + 1);
        let ([b, _, r], [coarse_b, ..]) = (&finer[level].vectors, &mut coarser[0].vectors);
        self.batches.transfers[level][0].apply(if residual { r } else { b }, coarse_b, false);
    }

    fn prolong(&mut self, level: usize, add: bool) {
        let (finer, coarser) = self.batches.levels.split_at_mut(level + 1);
        let ([_, x, _], [_, coarse_x, _]) = (&mut finer[level].vectors, &coarser[0].vectors);
        self.batches.transfers[level][1].apply(coarse_x, x, add);
    }

    fn coarsest_visit(&self, from_zero: bool) -> Option<Sweeps> {
        self.engine.coarsest_visit(from_zero)
    }
}
