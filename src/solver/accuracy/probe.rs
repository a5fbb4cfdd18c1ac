//! The size of A⁻¹, from one solve for a random right-hand side. It shows modes that b does not excite.

use std::ops::ControlFlow;

use super::Residual;
use super::refinement::Refinement;
use crate::error::{Error, Result};
use crate::kernel::{Buffer, vector};
use crate::krylov::Iterate;
use crate::level::{Level, ROUNDING};
use crate::progress;
use crate::report::StopReason;
use crate::scalar::Scalar;
use crate::solver::survey::Gain;
use crate::sparse::{Fields, inverse_or_zero, worst_share};

/// A probe serves while no two fields have changed their proportion by more than this.
const SAME_PROPORTIONS: f64 = 10.0;

impl<T: Scalar> Refinement<'_, T> {
    /// A random vector has about 1/√n of its norm along any one mode, and less than this in one of forty cases.
    pub(super) fn depth_of_one_mode(&self) -> f64 {
        let share = if T::IS_COMPLEX { 0.16 } else { 0.03 };
        share / (self.solver.solved().total_unknowns() as f64).sqrt()
    }

    /// The gain of an earlier probe, if that serves for fields of these sizes.
    pub(super) fn known_gain(&self, r: &Residual<T>) -> Option<f64> {
        let gain = self.solver.survey.gain.as_ref()?;
        let change = worst_share(&r.sizes, &gain.sizes) * worst_share(&gain.sizes, &r.sizes);
        let serves = gain.value.is_finite() || gain.plan == self.solver.scheme.plan;
        (serves && change <= SAME_PROPORTIONS).then_some(gain.value * change)
    }

    /// The same, if that probe was solved.
    pub(super) fn finite_gain(&self, r: &Residual<T>) -> Option<f64> {
        self.known_gain(r).filter(|gain| gain.is_finite())
    }

    /// Solves Ay = W⁻¹ξ for a random ξ. Then ‖y‖ is about the Frobenius norm of (WA)⁻¹ (Kenney and Laub, 1994).
    pub(super) fn probe(&mut self, r: &Residual<T>) -> Result<f64> {
        let level = self.solver.solved().clone();
        let (team, mut load) = (level.team(), level.team().noise::<T>(self.b.len()));
        let unit = Fields::one(level.total_unknowns()).sizes(team, &load)[0];
        for (load, &weight) in load.iter_mut().zip(&*r.weights) {
            *load = load.scaled(inverse_or_zero(weight * unit));
        }
        if annihilates_constants(&level, r)? {
            let mut sum = [load.iter().fold(T::zero(), |sum, &load| sum + load)];
            team.sum(bytemuck::cast_slice_mut(&mut sum));
            let mean = sum[0].scaled(1.0 / level.total_unknowns() as f64);
            load.iter_mut().for_each(|load| *load -= mean);
        }
        let mut heed = |_, _: Option<Iterate<T>>| {
            (team.agree(progress::report("estimating the error", None)))
                .map_or(ControlFlow::Break(()), ControlFlow::Continue)
        };
        let limits = (self.depth_of_one_mode(), usize::MAX);
        let (y, report) = self.solve(r, &load, limits, &mut heed)?;
        let value = match report.stop_reason {
            StopReason::Interrupted => return Err(Error::Interrupted),
            StopReason::Converged => self.share_of(r, &y),
            _ => f64::INFINITY,
        };
        self.solver.survey.gain = Some(Gain {
            plan: self.solver.plan(),
            sizes: r.sizes.clone(),
            value,
        });
        Ok(value)
    }
}

/// Whether A·1 is only rounding, as in a pure Neumann problem. A right-hand side then needs a mean of zero.
fn annihilates_constants<T: Scalar>(level: &Level<T>, r: &Residual<T>) -> Result<bool> {
    let (n, size) = (r.values.len(), T::from(vector::largest(&r.sizes)));
    let (constant, mut image) = (Buffer::from_fn(n, |_| size), Buffer::zeroed(n));
    (level.team()).agree(level.operator().apply(&constant, &mut image))?;
    let mut rows = image.iter().zip(&*r.weights);
    Ok((level.team()).all(rows.all(|(sum, weight)| sum.size() * weight <= ROUNDING)))
}
