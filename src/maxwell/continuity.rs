//! The conservation of current, where the conductivity is too faint for any residual to show it.
//!
//! In air, the term iS = iωσM may be 10⁻¹⁴ of the stiffness K, and is then lost in Ax. But GᵀK = 0, so the solution has
//! iGᵀSx = Gᵀb, in which nothing is lost. One nodal solve for x += Gφ restores that.

use super::elements::{Elements, working};
use super::nodal::{Depth, Nodal};
use crate::error::{Error, Result};
use crate::kernel::{Buffer, vector};
use crate::krylov::Gmres;
use crate::level::{GradientSpace, Level, ROUNDING, term_sizes};
use crate::multilevel::Multigrid;
use crate::operator::Preconditioner;
use crate::scalar::Scalar;
use crate::sparse::{Divided, TransferMatrix};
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

/// 1 if the real part of A is faint beside the other on some diagonal entries, and i if the imaginary part is.
pub(crate) fn faint_part<T: Scalar>(a: &Divided<T>) -> Option<Complex64> {
    let units = [Complex64::ONE, Complex64::I];
    let counts = units.map(|unit| {
        let is_faint =
            |&entry: &T| part(unit, entry) != 0.0 && part(unit, entry).abs() < FAINT * entry.size();
        a.team()
            .tally(a.local.main_diagonal().iter().map(is_faint))
            .0
    });
    (counts != [0, 0]).then(|| units[usize::from(counts[1] > counts[0])])
}

fn part<T: Scalar>(unit: Complex64, value: T) -> f64 {
    (value.to_complex() * unit.conj()).re
}

impl<T: Scalar> Continuity<T> {
    /// `None` unless K is the real or the imaginary part of A, and the other part is faint somewhere. With a complex
    /// gradient, those are the Hermitian and the skew part.
    pub fn new<'a>(
        level: &Level<T>,
        elements: impl FnOnce() -> Result<&'a Elements>,
    ) -> Result<Option<Self>> {
        let a = level.working().stored();
        let Some((a, unit)) = a.as_ref().and_then(|a| Some((a, faint_part(a)?))) else {
            return Ok(None);
        };
        let elements @ Elements { curl: None, .. } = elements()? else {
            return Ok(None);
        };
        let g = TransferMatrix::new(working(
            level,
            elements.hierarchical.as_ref().unwrap_or(&elements.gradient),
        ));
        let faint = match g {
            TransferMatrix::Real(_) => a.mapped(&|value| T::from_complex(unit * part(unit, value))),
            _ => a
                .plus(T::from_complex(unit * unit), &a.adjoint())?
                .mapped(&|sum| sum.scaled(0.5)),
        };
        let tests = g.adjoint();
        let stiffness = g.after(&tests.times(a));
        let is_inner = |(&entry, size): (&T, f64)| {
            u8::from(part(unit * Complex64::I, entry).abs() <= ROUNDING * size)
        };
        let diagonal = stiffness.local.main_diagonal().iter();
        let g = g.with_columns(&Vec::from_iter(
            diagonal.zip(term_sizes(a, &tests)).map(is_inner),
        ))?;
        let tests = g.adjoint();
        let (space, _) = GradientSpace::with_image(&faint, [&g, &tests], false)?;
        Ok(Some(Self {
            level: level.clone(),
            transposed: tests.cast(),
            cycle: Multigrid::v_cycle(
                &Nodal::default().levels(space.matrix.clone(), Depth::All(None))?,
            )?,
            gmres: Gmres::new().max_iterations(200),
            space,
        }))
    }

    /// Adds the gradient to x that makes its current that of the source b, or of none.
    pub fn conserve(&mut self, b: Option<&[T]>, x: &mut [T]) -> Result<()> {
        let level = self.level.clone();
        let mut working = level.arrived(x).into_owned();
        let divergence = self.divergence(b.map(|b| level.arrived(b)).as_deref(), Some(&working));
        let (nodal, mut potential) = (
            self.cycle.hierarchy().finest().clone(),
            Buffer::zeroed(divergence.len()),
        );
        let outcome = self.gmres.solve(
            nodal.operator(),
            &mut self.cycle,
            &divergence,
            &mut potential,
        );
        outcome.or_else(Error::into_report)?;
        self.space.add_gradient(&potential, &mut working);
        x.copy_from_slice(&level.returned(working));
        Ok(())
    }

    /// About the relative residual that rounding leaves of the galvanic field of b. That gradient grows as the
    /// frequency falls, and the stiffness does not annihilate its rounding.
    pub fn floor(&mut self, b: &[T]) -> Result<f64> {
        let (a, b) = (self.level.working().rows()?, self.level.arrived(b));
        let divergence = self.divergence(Some(&b), None);
        let (mut potential, mut x) = (Buffer::zeroed(divergence.len()), Buffer::zeroed(b.len()));
        self.cycle.apply(&divergence, &mut potential)?;
        self.space.add_gradient(&potential, &mut x);
        let terms = a.sizes_times(&Buffer::from_fn(x.len(), |edge| [x[edge].size(); 2]));
        let squares = [
            terms.iter().map(|sum| sum[0] * sum[0]).sum(),
            vector::sum_of_squares(&b),
        ];
        let [terms, source] = squares.map(|sum| a.team().total(sum).sqrt());
        Ok(Some(f64::EPSILON * terms / source)
            .filter(|floor| floor.is_finite())
            .unwrap_or(0.0))
    }

    /// Gᵀ(b − iSx) in the working division, on the vertices that are solved for.
    fn divergence(&self, b: Option<&[T]>, x: Option<&[T]>) -> Buffer<T> {
        let (vertices, edges) = self.transposed.local.shape();
        let mut divergence = Buffer::zeroed(vertices);
        self.space
            .divergence(&Buffer::zeroed(edges), x, &mut divergence);
        if let Some(b) = b {
            // A source's own rounding would pass for a large charge.
            let sizes = Buffer::from_fn(b.len(), |edge| [b[edge].size(); 2]);
            let outflow = self.transposed.exact_residual(&Buffer::zeroed(vertices), b);
            let terms = self.transposed.sizes_times(&sizes);
            for ((sum, &outflow), terms) in divergence.iter_mut().zip(&*outflow).zip(&*terms) {
                if outflow.size() > ROUNDING * terms[0] {
                    *sum -= outflow;
                }
            }
        }
        let diagonal = self.space.matrix.local.main_diagonal();
        let unused = divergence.iter_mut().zip(diagonal);
        (unused.filter(|(_, entry)| entry.is_zero())).for_each(|(sum, _)| *sum = T::zero());
        divergence
    }
}
