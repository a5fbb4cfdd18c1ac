//! The conservation of current, where the conductivity is too faint for any residual to show it.
//!
//! In air, the term iS = iωσM may be 10⁻¹⁴ of the stiffness K, and is then lost in Ax. But GᵀK = 0, so the solution has
//! iGᵀSx = Gᵀb, in which nothing is lost. One nodal solve for x += Gφ restores that.

use super::Maxwell;
use super::auxiliary_space::nodal_levels;
use crate::error::{Error, Result};
use crate::kernel::Buffer;
use crate::krylov::Gmres;
use crate::level::{GradientSpace, Level, ROUNDING, term_sizes};
use crate::multilevel::Multigrid;
use crate::scalar::Scalar;
use crate::sparse::Divided;
use num_complex::Complex64;

/// Below this share of the stiffness, the smooth gradients' terms come near its rounding.
const FAINT: f64 = 1e-11;

pub(crate) struct Continuity<T: Scalar> {
    level: Level<T>,
    /// Gᵀ on the vertices where K annihilates the gradient, which are those off the boundary.
    transposed: Divided<T>,
    /// The gradients, with GᵀiSG as their matrix.
    space: GradientSpace<T>,
    cycle: Multigrid<T>,
    gmres: Gmres<T>,
}

impl<T: Scalar> Continuity<T> {
    /// `None` unless K is the real or the imaginary part of A, and the other part is faint somewhere.
    pub fn new(level: &Level<T>, maxwell: &Maxwell) -> Result<Option<Self>> {
        let Some(a) = &level.working().stored() else {
            return Ok(None);
        };
        let (team, units) = (a.team(), [Complex64::ONE, Complex64::I]);
        let part = |unit: Complex64, value: T| (value.to_complex() * unit.conj()).re;
        let counts = units.map(|unit| {
            let is_faint = |&entry: &T| {
                part(unit, entry) != 0.0 && part(unit, entry).abs() < FAINT * entry.size()
            };
            team.tally(a.local.main_diagonal().iter().map(is_faint)).0
        });
        if counts == [0, 0] {
            return Ok(None);
        }
        let g = &maxwell.checked_gradient(level)?;
        let unit = units[usize::from(counts[1] > counts[0])];
        let faint = a.mapped(&|value| T::from_complex(unit * part(unit, value)));
        let transposed = g.transpose();
        let sizes = &term_sizes(a, &transposed);
        let stiffness: Divided<T> = transposed.product(&a.plus(-T::one(), &faint)?);
        let stiffness: Divided<T> = stiffness.product(g);
        let is_inner = |(entry, size): (&T, &f64)| u8::from(entry.size() <= ROUNDING * size);
        let diagonal = stiffness.local.main_diagonal();
        let is_inner = Vec::from_iter(diagonal.iter().zip(sizes).map(is_inner));
        let everywhere = g.columns().extended(&is_inner);
        let g = g.filtered(&|_, vertex| everywhere[vertex] == 1)?;
        let space = GradientSpace::new(&faint, &g, &mut |_| ())?;
        Ok(Some(Self {
            level: level.clone(),
            transposed: g.transpose().cast(),
            cycle: Multigrid::v_cycle(&nodal_levels(space.matrix.clone(), None, false)?)?,
            gmres: Gmres::new().max_iterations(200),
            space,
        }))
    }

    /// Adds the gradient to x that makes its current that of the source b, or of none.
    pub fn conserve(&mut self, b: Option<&[T]>, x: &mut [T]) -> Result<()> {
        let level = self.level.clone();
        let mut working = level.arrived(x).into_owned();
        self.add_gradient(b.map(|b| level.arrived(b)).as_deref(), &mut working)?;
        x.copy_from_slice(&level.returned(working));
        Ok(())
    }

    /// The same in the working division.
    fn add_gradient(&mut self, b: Option<&[T]>, x: &mut [T]) -> Result<()> {
        let vertices = self.transposed.local.shape().0;
        let [mut divergence, mut potential] = [(); 2].map(|()| Buffer::zeroed(vertices));
        self.space
            .divergence(&Buffer::zeroed(x.len()), Some(x), &mut divergence);
        if let Some(b) = b {
            // A source's own rounding would pass for a large charge.
            let sizes = Buffer::from_fn(b.len(), |edge| [b[edge].size(); 2]);
            let outflow = self.transposed.exact_residual(&potential, b);
            let terms = self.transposed.sizes_times(&sizes);
            for ((sum, &outflow), terms) in divergence.iter_mut().zip(&*outflow).zip(&*terms) {
                if outflow.size() > ROUNDING * terms[0] {
                    *sum -= outflow;
                }
            }
        }
        let level = self.cycle.hierarchy().finest().clone();
        let diagonal = self.space.matrix.local.main_diagonal();
        let unused = divergence.iter_mut().zip(diagonal);
        (unused.filter(|(_, entry)| entry.is_zero())).for_each(|(sum, _)| *sum = T::zero());
        let (a, cycle) = (level.operator(), &mut self.cycle);
        let outcome = self.gmres.solve(a, cycle, &divergence, &mut potential);
        outcome.or_else(Error::into_report)?;
        self.space.add_gradient(&potential, x);
        Ok(())
    }
}
