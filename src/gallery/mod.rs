//! The published experiments behind this crate's methods, computed anew.
//!
//! Each figure is held to a reference value, which was computed independently with SciPy under the
//! same conventions, and is shown beside the published one. Where those two differ, the output says
//! why.
//!
//! ```
//! use krylov_mg::gallery::Experiment;
//!
//! let experiment: Experiment = "complex-diffusion".parse()?;
//! let reproduction = experiment.reproduce_up_to(300, |_done, _total| {})?;
//! assert!(reproduction.passed());
//! println!("{reproduction}");
//! # Ok::<(), krylov_mg::Error>(())
//! ```

mod additive;
mod complex_diffusion;
mod exterior;
mod normal_equations;
mod record;
mod reproduction;
mod sine;
mod square;
mod study;
mod tables;

pub use complex_diffusion::{layered, winding};
pub use reproduction::{Cell, Reproduction};

use crate::Result;
use crate::named::named_enum;

named_enum! {
    /// A published experiment. The [module](self) has an example.
    pub enum Experiment: "experiment" {
        /// The V-cycle for complex coefficients (Gopalakrishnan and Pasciak), alone and under GMRES
        /// and BiCGStab.
        ComplexDiffusion = "complex-diffusion",
        /// Smoothing by the normal equations, for indefinite problems (Bramble, Pasciak and Xu).
        NormalEquations = "normal-equations",
        /// The additive and multiplicative methods for nonsymmetric problems (Cai and Lai).
        Additive = "additive",
        /// The V-cycle for finite elements coupled to natural boundary elements (Zhang and Yu).
        Exterior = "exterior",
    }
}

impl Experiment {
    /// Computes every cell, in the current rayon pool.
    ///
    /// `progress(done, total)` is called at the start and as each case ends, from any thread but
    /// never from two at once. A cell outside its tolerance is no error: see
    /// [`Reproduction::passed`].
    pub fn reproduce(self, progress: impl Fn(usize, usize) + Sync) -> Result<Reproduction> {
        self.reproduce_up_to(usize::MAX, progress)
    }

    /// As [`reproduce`](Self::reproduce), for the cells with at most this many unknowns.
    ///
    /// # Errors
    /// [`Error::Invalid`](crate::Error::Invalid) if no cell is that small.
    pub fn reproduce_up_to(
        self,
        unknowns: usize,
        progress: impl Fn(usize, usize) + Sync,
    ) -> Result<Reproduction> {
        let studies = match self {
            Self::ComplexDiffusion => complex_diffusion::STUDIES,
            Self::NormalEquations => normal_equations::STUDIES,
            Self::Additive => additive::STUDIES,
            Self::Exterior => exterior::STUDIES,
        };
        Ok(Reproduction {
            experiment: self,
            cells: study::run(studies, unknowns, &progress)?,
        })
    }

    /// The source, and what the figures are.
    fn introduction(self) -> &'static str {
        match self {
            Self::ComplexDiffusion => complex_diffusion::INTRODUCTION,
            Self::NormalEquations => normal_equations::INTRODUCTION,
            Self::Additive => additive::INTRODUCTION,
            Self::Exterior => exterior::INTRODUCTION,
        }
    }
}
