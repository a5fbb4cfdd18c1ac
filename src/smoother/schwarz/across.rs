//! Large patches on several ranks, which overlap across the cuts too.
//!
//! Each rank sweeps over its own rows and two layers of its neighbours', since one would lack parts of the stars at the
//! cuts. A backward sweep keeps the result in the own rows: the restricted Schwarz method (Cai and Sarkis, 1999). A forward
//! sweep is its transpose, so that a cycle stays symmetric.

use super::relaxation;
use crate::division::Halo;
use crate::error::Result;
use crate::kernel::{Buffer, PatchRelaxation, Sweeps, vector};
use crate::level::{Level, Part, Patches, SharedOperator};
use crate::operator::{Direction, Smoother};
use crate::scalar::Scalar;
use crate::sparse::{Divided, Matrix};
use crate::tree::PlanTree;

pub(super) struct Across<T: Scalar> {
    a: SharedOperator<T>,
    halo: Halo,
    relaxation: PatchRelaxation<T>,
    tree: PlanTree,
    /// A vector on the halo, and b, x and r in the layout of the sweeps.
    vectors: [Buffer<T>; 4],
}

/// The level on this rank's unknowns and its ghosts, with the view of those.
pub(super) fn widened<T: Scalar>(level: &Level<T>, part: &Part<T>) -> (Level<T>, Halo) {
    let halo = part.matrix.overlapping().1;
    let mut wide = Level::from_matrix(level.index(), part.matrix.within(&halo));
    wide.structure = level.structure.clone();
    let structure = &mut wide.structure;
    structure.nodes = structure.nodes.take().map(|nodes| halo.nodes(&nodes).0);
    if let Some(gradient) = &mut structure.gradient {
        let divided = Divided::beside(&halo, gradient.clone(), gradient.shape().1);
        *gradient = Matrix::of_rows(divided.joined_over(&halo).0.to_csr());
    }
    if let Some(mass) = structure
        .absorption
        .as_mut()
        .and_then(|own| own.mass.as_mut())
    {
        *mass = mass.within(&halo).into();
    }
    (wide, halo)
}

impl<T: Scalar> Across<T> {
    pub fn new(
        level: &Level<T>,
        (wide, halo): (Level<T>, Halo),
        patches: &Patches,
        damping: f64,
    ) -> Result<Self> {
        Ok(Self {
            a: level.operator.clone(),
            relaxation: relaxation(&wide, patches, 1.0, damping)?,
            tree: patches.tree(),
            vectors: [(); 4].map(|()| Buffer::zeroed(halo.len())),
            halo,
        })
    }
}

impl<T: Scalar> Smoother<T> for Across<T> {
    fn sweep(&mut self, b: &[T], x: &mut [T], direction: Direction) -> Result<()> {
        let [wide, residual, change, scratch] = &mut self.vectors;
        let (layout, own) = (self.relaxation.layout(), self.halo.own);
        self.a.apply(x, &mut wide[..own])?;
        vector::combine(&mut wide[..own], -T::one(), [(T::one(), b)]);
        let backward = direction == Direction::Backward;
        match backward {
            true => self.halo.update(wide),
            false => wide[own..].fill(T::zero()),
        }
        layout.import(wide, residual, 1.0);
        let sweeps = Sweeps {
            count: 1,
            backward,
            from_zero: true,
            residual: false,
        };
        self.relaxation.run(sweeps, residual, change, scratch);
        layout.export(change, wide, 1.0);
        vector::combine(x, T::one(), [(T::one(), &wide[..own])]);
        if let Some(fetch) = self.halo.fetch().filter(|_| !backward) {
            fetch.give_back(|ghost| wide[own + ghost], |row, value| x[row] += value);
        }
        Ok(())
    }

    fn tree(&self) -> PlanTree {
        self.tree.clone()
    }
}
