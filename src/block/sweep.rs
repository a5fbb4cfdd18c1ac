//! Gauss–Seidel by blocks, with a preconditioner for each block on the diagonal.

use std::ops::Range;
use std::sync::Arc;

use crate::error::Result;
use crate::kernel::{Buffer, vector};
use crate::operator::{Preconditioner, apply_to_either};
use crate::scalar::Scalar;
use crate::sparse::Multiplier;

/// The passes that a multiplicative method makes over its parts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Passes {
    Forward,
    Backward,
    /// The one and then the other, which is symmetric.
    Both,
}

impl Passes {
    /// Those of the adjoint.
    pub fn reversed(self) -> Self {
        match self {
            Self::Forward => Self::Backward,
            Self::Backward => Self::Forward,
            Self::Both => Self::Both,
        }
    }

    /// Whether they read the block between two different parts.
    pub fn read(self, i: usize, j: usize) -> bool {
        match self {
            Self::Forward => j < i,
            Self::Backward => j > i,
            Self::Both => j != i,
        }
    }
}

/// A matrix by blocks, for vectors that have one part after another.
pub(crate) struct Blocks<T> {
    /// The rows of each part on this rank.
    pub sizes: Vec<usize>,
    /// Row by row. Those that are left out count as zero.
    pub blocks: Vec<Option<Multiplier<T>>>,
    pub passes: Passes,
}

pub(crate) struct Sweep<T: Scalar, P> {
    pub matrix: Arc<Blocks<T>>,
    pub parts: Vec<P>,
    work: [Buffer<T>; 2],
}

impl<T: Scalar, P: Preconditioner<T>> Sweep<T, P> {
    pub fn new(matrix: Arc<Blocks<T>>, parts: Vec<P>) -> Self {
        let work = Default::default();
        Self {
            matrix,
            parts,
            work,
        }
    }

    /// x ← Bb, for a vector or a batch. On the way back, a part whose own block is there is corrected, and any other is
    /// solved anew.
    pub fn run(&mut self, b: &[T], x: &mut [T]) -> Result<()> {
        let Self {
            matrix,
            parts,
            work: [residuals, change],
        } = self;
        let (count, sizes) = (parts.len(), &matrix.sizes);
        let width = b.len() / sizes.iter().sum::<usize>().max(1);
        let own = |i: usize| {
            let start = width * sizes[..i].iter().sum::<usize>();
            start..start + width * sizes[i]
        };
        let residuals = residuals.fit(b.len());
        vector::copy(residuals, b);
        let mut solve = |i: usize, known: Range<usize>, x: &mut [T]| {
            let (r, block) = (&mut residuals[own(i)], |j: usize| {
                matrix.blocks[i * count + j].as_ref()
            });
            let corrects = known.contains(&i) && block(i).is_some();
            for (j, block) in known.filter_map(|j| Some((j, block(j)?))) {
                block.add_product(-1.0, &x[own(j)], r);
            }
            if !corrects {
                return apply_to_either(&mut parts[i], sizes[i], r, &mut x[own(i)]);
            }
            let change = change.fit(r.len());
            apply_to_either(&mut parts[i], sizes[i], r, change)?;
            vector::combine(&mut x[own(i)], T::one(), [(T::one(), change)]);
            Ok(())
        };
        if matrix.passes == Passes::Backward {
            return (0..count).rev().try_for_each(|i| solve(i, i + 1..count, x));
        }
        (0..count).try_for_each(|i| solve(i, 0..i, x))?;
        // Each residual keeps what the forward pass took from it, so the backward pass adds only what is new.
        let again = if matrix.passes == Passes::Both {
            count - 1
        } else {
            0
        };
        (0..again).rev().try_for_each(|i| solve(i, i..count, x))
    }

    pub fn is_linear(&self) -> bool {
        self.parts.iter().all(Preconditioner::is_linear)
    }

    pub fn raise_precision(&mut self) -> Result<bool> {
        self.parts
            .iter_mut()
            .try_fold(false, |any, part| Ok(part.raise_precision()? | any))
    }
}
