//! The part of the auxiliary spaces that takes all but the gradients: sweeps, and the vector fields.

use super::mesh::Mesh;
use super::nodal::{Depth, Nodal};
use super::vector_space::{AxisSweep, Components};
use crate::block::Passes;
use crate::error::Result;
use crate::level::{Absorption, Patching};
use crate::multilevel::{Cycle, Multigrid, Precision};
use crate::operator::Preconditioner;
use crate::scalar::Scalar;
use crate::smoother::Smoothing;
use crate::sparse::Divided;
use crate::sparse::stars::has_stars;

/// The choices that the mesh and the matrix leave open.
#[derive(Clone, Copy)]
pub(crate) struct Design {
    pub precision: Precision,
    /// Whether large patches smooth, as they always do in a perfectly matched layer.
    pub has_patches: bool,
    /// The forward pass goes over the vector fields and then the gradients.
    pub passes: Passes,
}

impl Design {
    pub fn symmetric(precision: Precision) -> Self {
        Self {
            precision,
            has_patches: false,
            passes: Passes::Both,
        }
    }
}

/// The matrices that the fields are solved with.
pub(super) struct Medium<'a, T: Scalar> {
    pub smoothed: &'a Divided<T>,
    /// For a wave, the one for the vector fields.
    pub damped: Option<&'a Divided<T>>,
    pub absorption: Option<Absorption>,
}

pub(super) enum Fields<T: Scalar> {
    Interpolated(Box<Multigrid<T>>),
    Axes(Box<AxisSweep<T>>),
}

impl<T: Scalar> Fields<T> {
    /// An `earlier` one gives up its memory.
    pub fn new(
        medium: Medium<T>,
        mesh: &Mesh<T>,
        design: Design,
        nodal: &mut Nodal<T>,
        earlier: Option<&mut Self>,
    ) -> Result<Self> {
        let (a, how) = (medium.smoothed, (design.precision, design.passes));
        let depth = match (medium.damped, &mesh.axes) {
            (None, _) => Depth::All(None),
            (Some(_), None) => Depth::Two,
            (Some(_), Some(_)) => Depth::One,
        };
        let (damped, coarsen) = (medium.damped.unwrap_or(a), &mut |matrix| {
            nodal.levels(matrix, depth)
        });
        if let Some(axes) = &mesh.axes {
            let components = Components::along(damped, axes, how, coarsen)?;
            return Ok(Self::Axes(Box::new(AxisSweep::new(components, axes)?)));
        }
        let link = mesh
            .interpolation
            .as_ref()
            .expect("edges are sorted or interpolated");
        let mut levels = Components::interpolated(damped, (link, mesh.dimension), how, coarsen)?
            .below(a, link)?;
        let (is_thin, is_high_order) = (mesh.thin.is_some(), a.mostly(&has_stars));
        let are_large = design.has_patches || (is_thin && is_high_order);
        levels.restructure(0, |structure| {
            if are_large {
                structure.patching = Patching::Large;
                structure.gradient = Some(mesh.corners.to_wide());
                structure.absorption = medium.absorption.clone();
            } else {
                structure.candidates = mesh.thin.clone();
            }
        });
        let mut cycle = Cycle::v(1, 1);
        // A patch around a vertex has its gradient, which only a wave's mass keeps above the rounding of single precision.
        if medium.absorption.is_some() || !(are_large || is_thin) {
            cycle = cycle.precision(design.precision);
        }
        // Patches around the edges do not pay unless the gradients of higher order are known too.
        if are_large || is_thin || (is_high_order && mesh.has_all_gradients()) {
            cycle = cycle.smoothing(Smoothing::schwarz());
        }
        Ok(Self::Interpolated(Box::new(match earlier {
            Some(Self::Interpolated(old)) => old.moved_to(&levels)?,
            _ => cycle.build(&levels)?,
        })))
    }

    pub fn inverse(&mut self) -> &mut dyn Preconditioner<T> {
        match self {
            Self::Interpolated(cycle) => &mut **cycle,
            Self::Axes(sweep) => &mut **sweep,
        }
    }

    pub fn shown(&self) -> &dyn Preconditioner<T> {
        match self {
            Self::Interpolated(cycle) => &**cycle,
            Self::Axes(sweep) => &**sweep,
        }
    }

    /// The precision in use now.
    pub fn precision(&self) -> Precision {
        match self {
            Self::Interpolated(cycle) => cycle.precision(),
            Self::Axes(sweep) => sweep.precision(),
        }
    }
}
