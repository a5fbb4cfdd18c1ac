//! The Laplace equation outside the unit disc: finite elements on the annulus 1 < r < 2, coupled to
//! natural boundary elements on the circle r = 2 (Zhang and Yu).

mod annulus;
mod circulant;
mod fft;
mod operator;

pub(crate) use fft::forward_fft;

use annulus::Annulus;
use operator::{Coupled, Layer};

use super::limits::check_memory;
use super::{Coefficient, Mesh, Point};
use crate::{Complex64, Error, Hierarchy, Result};

/// So many arcs make 2²⁵ unknowns.
const MAX_ARCS: usize = 16_384;
/// Unless told otherwise, coarsening keeps at least this many arcs.
const COARSEST_ARCS: usize = 32;
/// For the load vector, its two halves and the prolongations, while they are assembled.
const BYTES_PER_UNKNOWN: f64 = 120.0;

/// −Δu = f outside the unit disc, with u = 0 on the disc, u bounded, and f = 0 beyond r = 2.
///
/// The circle r = 2 is cut into m equal arcs, and the annulus inside it into m/8 layers of elements
/// that are linear in (r, θ). On the circle the exact Dirichlet-to-Neumann map stands for the rest
/// of the plane. It is a dense circulant block, which is stored in O(m) and applied by FFT.
///
/// ```
/// use krylov_mg::fem::Exterior;
/// use krylov_mg::{Cg, Multigrid};
///
/// let system = Exterior::new(128).levels(3).assemble()?;
/// let mut v_cycle = Multigrid::v_cycle(&system.hierarchy)?;
/// let mut x = vec![0.0; system.rhs.len()];
/// Cg::new().solve(system.hierarchy.finest().operator(), &mut v_cycle, &system.rhs, &mut x)?;
///
/// // Beyond the source, u is constant.
/// let limit = 5.0 / 9.0 - 8.0 / 9.0 * 1.5f64.ln();
/// assert!((x[x.len() - 1] - limit).abs() < 1e-3);
/// # Ok::<(), krylov_mg::Error>(())
/// ```
#[derive(Debug)]
#[must_use]
pub struct Exterior<'a> {
    arcs: usize,
    levels: Option<usize>,
    source: Coefficient<'a>,
}

impl<'a> Exterior<'a> {
    /// The problem with `arcs` arcs, a multiple of 8 up to 16,384. It has `arcs`²/8 unknowns.
    pub fn new(arcs: usize) -> Self {
        let published = |p: Point| match p.x().powi(2) + p.y().powi(2) {
            square if square < 2.25 => 4.0 / square.powi(2),
            _ => 0.0,
        };
        Self {
            arcs,
            levels: None,
            source: published.into(),
        }
    }

    /// Sets the number of levels, the finest included. Each has half the arcs of the one before,
    /// and a multiple of 8. The default is as many as keep at least 32 arcs.
    pub fn levels(mut self, levels: usize) -> Self {
        self.levels = Some(levels);
        self
    }

    /// Sets f on the annulus, which must be real. The default is 4/r⁴ for r < 1.5, and 0 beyond.
    pub fn source(mut self, f: impl Into<Coefficient<'a>>) -> Self {
        self.source = f.into().named("the source");
        self
    }

    /// Assembles the system in the current rayon pool.
    ///
    /// # Errors
    /// - [`Error::Invalid`] for arcs that are no positive multiple of 8, or do not allow the levels.
    /// - [`Error::TooLarge`] for over 16,384 arcs, or a system that would not fit in memory.
    /// - [`Error::NonFinite`] or [`Error::Unsupported`] for a source that is not finite or not real.
    pub fn assemble(&self) -> Result<ExteriorSystem> {
        let finest = self.finest()?;
        let level_count = self.level_count(finest)?;
        let rhs = finest.load(&self.source)?;

        let (mut annulus, mut layers) = (finest, Layer::all(finest));
        let operator = Coupled::new(annulus, &layers);
        let mut row_sum_norms = vec![operator.row_sum_norm()];
        let mut hierarchy = Hierarchy::new(operator)?;
        for _ in 1..level_count {
            let prolongation = annulus.prolongation();
            (annulus, layers) = (annulus.coarser(), Layer::merged(&layers));
            let operator = Coupled::new(annulus, &layers);
            row_sum_norms.push(operator.row_sum_norm());
            hierarchy = hierarchy.with_level(operator, &prolongation)?;
        }
        Ok(ExteriorSystem {
            hierarchy,
            rhs,
            row_sum_norms,
            annulus: finest,
        })
    }

    fn finest(&self) -> Result<Annulus> {
        let arcs = self.arcs;
        if arcs > MAX_ARCS {
            return Err(Error::TooLarge(format!(
                "the exterior problem may have at most {MAX_ARCS} arcs, not {arcs}"
            )));
        } else if arcs == 0 || !arcs.is_multiple_of(8) {
            return Err(Error::Invalid(format!(
                "the number of arcs must be a positive multiple of 8, not {arcs}"
            )));
        }
        let annulus = Annulus { arcs };
        let subject = format!("the exterior problem with {arcs} arcs");
        check_memory(&subject, BYTES_PER_UNKNOWN * annulus.unknowns() as f64)?;
        Ok(annulus)
    }

    fn level_count(&self, finest: Annulus) -> Result<usize> {
        let most = 1 + finest.layers().trailing_zeros() as usize;
        let is_kept = |k: &usize| self.arcs >> k >= COARSEST_ARCS;
        match self.levels {
            None => Ok(1 + (1..most).filter(is_kept).count()),
            Some(levels) if (1..=most).contains(&levels) => Ok(levels),
            Some(levels) => Err(Error::Invalid(format!(
                "{} arcs allow from 1 to {most} levels, not {levels}: each level halves the arcs, \
                 which must stay a multiple of 8",
                self.arcs
            ))),
        }
    }
}

/// The system Ax = b of an [`Exterior`] problem, which has an example.
///
/// The unknowns go anticlockwise from the x axis round each ring of nodes, and ring by ring
/// outwards. The last m lie on the circle.
#[derive(Clone, Debug)]
pub struct ExteriorSystem {
    /// A and the coarser operators PᵀAP. They are symmetric and positive definite, and are no
    /// matrices: a factorisation or a Gauss–Seidel smoother assembles them, with m² entries for the
    /// circle.
    pub hierarchy: Hierarchy<f64>,
    /// b.
    pub rhs: Vec<f64>,
    /// The largest absolute row sum of each level, finest first. It bounds the spectral radius.
    pub row_sum_norms: Vec<f64>,
    annulus: Annulus,
}

impl ExteriorSystem {
    /// Where each unknown lies.
    pub fn points(&self) -> impl ExactSizeIterator<Item = Point> + use<> {
        let annulus = self.annulus;
        (0..annulus.unknowns()).map(move |unknown| {
            let [x, y] = annulus.position(annulus.arcs + unknown);
            Point::new([x, y, 0.0], 0)
        })
    }

    /// The finest mesh with its edges made straight, for [`write_vtu`](crate::io::write_vtu). Its
    /// nodes are those on the disc, and then the unknowns.
    ///
    /// # Errors
    /// [`Error::TooLarge`] if it would not fit in memory.
    pub fn mesh(&self) -> Result<Mesh> {
        self.annulus.mesh()
    }

    /// The values at all nodes of [`mesh`](Self::mesh): zero on the disc, and then `x`.
    ///
    /// # Errors
    /// [`Error::Shape`] unless `x` has one value for each unknown.
    pub fn expand(&self, x: &[f64]) -> Result<Vec<Complex64>> {
        if x.len() != self.annulus.unknowns() {
            return Err(Error::Shape(format!(
                "the solution has {} values, but the problem has {} unknowns",
                x.len(),
                self.annulus.unknowns()
            )));
        }
        let on_disc = std::iter::repeat_n(&0.0, self.annulus.arcs);
        Ok(on_disc.chain(x).map(Complex64::from).collect())
    }
}
