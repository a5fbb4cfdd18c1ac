//! Hiptmair's smoother for edge elements (1998): Gauss–Seidel on the edges, and on the gradients.

use super::{GaussSeidel, Properties, Recipe, SmootherKind, Smoothing};
use crate::error::{Error, Result};
use crate::kernel::Buffer;
use crate::level::{GradientSpace, Level};
use crate::operator::{Direction, Smoother};
use crate::scalar::Scalar;
use crate::sparse::TransferMatrix;

pub(super) const PROPERTIES: Properties = Properties {
    has_direction: true,
    keeps_symmetry: true,
    has_adjoint: true,
    ..Properties::NONE
};

impl<T: Scalar> Smoothing<T> {
    /// Gauss–Seidel on A and then on GᵀAG, for the gradients that the curl does not see. It is the default
    /// on a hierarchy [with a discrete gradient](crate::Hierarchy::with_gradient).
    pub fn hiptmair() -> Self {
        SmootherKind::Hiptmair.into()
    }
}

pub(super) fn recipe<T: Scalar>(level: &Level<T>, damping: f64) -> Result<Recipe<T>> {
    let Some(gradient) = &level.structure.gradient else {
        let message = "the hiptmair smoother needs the discrete gradient and edge prolongations";
        return Err(Error::Unsupported(message.into()));
    };
    let a = level.entries()?;
    let space = GradientSpace::new(
        &a.clone().into(),
        &TransferMatrix::new(gradient.clone().into()),
    )?;
    Ok(Recipe::Plain(Box::new(Hiptmair {
        edges: GaussSeidel::new(a, None, damping)?,
        vertices: GaussSeidel::new(space.matrix.local.clone(), None, damping)?,
        potentials: [(); 2].map(|()| Buffer::zeroed(gradient.shape().1)),
        space,
    })))
}

struct Hiptmair<T: Scalar> {
    edges: GaussSeidel<T>,
    vertices: GaussSeidel<T>,
    space: GradientSpace<T>,
    potentials: [Buffer<T>; 2],
}

impl<T: Scalar> Smoother<T> for Hiptmair<T> {
    fn sweep(&mut self, b: &[T], x: &mut [T], direction: Direction) -> Result<()> {
        if direction == Direction::Forward {
            self.edges.sweep(b, x, direction)?;
        }
        let [divergence, potential] = &mut self.potentials;
        self.space.divergence(b, Some(x), divergence);
        self.vertices
            .sweep_from_zero(divergence, potential, direction)?;
        self.space.add_gradient(potential, x);
        if direction == Direction::Backward {
            self.edges.sweep(b, x, direction)?;
        }
        Ok(())
    }
}
