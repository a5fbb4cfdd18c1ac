//! The stopping rule that all solvers share.
//!
//! x is converged when ‖b − Ax‖ ≤ tol·‖b‖, with the residual recomputed from x. A few huge rows, as
//! penalty boundary conditions make, can satisfy that while every other row is still wrong. So once
//! it holds, the residual is measured again with each row divided by its size. If that measure is
//! far behind, or if most rows are dwarfed by others, the
//! solve goes on in the scaled norm until both meet the tolerance.

use super::system::System;
use crate::error::{Error, Result};
use crate::kernel::{Buffer, vector};
use crate::operator::Team;
use crate::scalar::{Scalar, noise};
use crate::subspace::{Gram, InnerProduct};

/// The scaled relative residual may be this many times the tolerance before the solve turns to the scaled norm.
const SLACK: f64 = 1e2;
/// If most rows are below this share of the largest, the plain norm hardly sees them, and there is no slack.
const OVERSHADOWED_BELOW: f64 = 1e-3;
/// The products that stand in for the diagonal of an operator that has none.
const PROBES: usize = 2;
/// Below this weight, its square would underflow.
const LEAST_WEIGHT: f64 = 1e-140;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Stopping {
    pub tolerance: f64,
    /// A residual of this norm will do, whatever b is.
    pub atol: f64,
    pub max_iterations: usize,
}

impl Default for Stopping {
    fn default() -> Self {
        Self {
            tolerance: 1e-8,
            atol: 0.0,
            max_iterations: 1000,
        }
    }
}

impl Stopping {
    pub fn check(self) -> Result<()> {
        let (tolerance, atol) = (self.tolerance, self.atol);
        let valid = 0.0..f64::INFINITY;
        let fault = if !valid.contains(&atol) {
            format!("atol must be finite and not negative, but is {atol}")
        } else if !valid.contains(&tolerance) || tolerance + atol == 0.0 {
            format!("the tolerance must be positive and finite, not {tolerance}")
        } else {
            return Ok(());
        };
        Err(Error::Invalid(fault))
    }

    /// The same rule as a relative tolerance alone, for a right-hand side of this norm.
    pub fn relative_to(self, b_norm: f64) -> Self {
        let share = if self.atol > 0.0 && b_norm.is_finite() {
            (self.atol / b_norm).clamp(f64::MIN_POSITIVE, 1e100)
        } else {
            f64::MIN_POSITIVE
        };
        Self {
            tolerance: self.tolerance.max(share),
            atol: 0.0,
            ..self
        }
    }
}

/// What the rule makes of one iterate.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Verdict {
    pub converged: bool,
    /// ‖r‖/‖b‖.
    pub relative: f64,
    /// ‖r‖ in the norm that the solve is working in.
    pub norm: f64,
    /// The factor by which the residual has yet to fall.
    pub excess: f64,
}

impl Verdict {
    /// For an iterate that has overflowed.
    pub const HOPELESS: Self = Self {
        converged: false,
        relative: f64::INFINITY,
        norm: f64::INFINITY,
        excess: f64::INFINITY,
    };
}

#[derive(Default)]
pub(crate) struct StoppingRule<T: Scalar> {
    pub tolerance: f64,
    pub b_norm: f64,
    /// The products with A that the rule has made, and that the report does not count yet.
    pub products: usize,
    /// The least row size over each row's size.
    weights: Buffer<f64>,
    scaling: Scaling,
    least_row_size: f64,
    scaled_b_norm: f64,
    /// Holds Gv for the solve's inner products.
    pub dual: Buffer<T>,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Scaling {
    #[default]
    Unexamined,
    Watched,
    Enforced,
    /// The caller's weights are the only norm.
    Given,
}

impl<T: Scalar> StoppingRule<T> {
    pub fn reset(&mut self, tolerance: f64, b_norm: f64) {
        (self.tolerance, self.b_norm, self.scaling) = (tolerance, b_norm, Scaling::Unexamined);
    }

    /// No residual with a larger Euclidean norm can pass.
    pub fn passing_norm(&self) -> f64 {
        2.0 * self.tolerance * self.b_norm
    }

    /// The row weights, once the solve has to work in the scaled norm.
    pub fn enforced_weights(&self) -> Option<&[f64]> {
        matches!(self.scaling, Scaling::Enforced | Scaling::Given).then_some(&self.weights)
    }

    /// The inner product in which residuals are measured now.
    pub fn space<'s>(&'s mut self, team: &'s dyn Team) -> InnerProduct<'s, T> {
        let gram = match self.enforced_weights() {
            Some(_) => Gram::RowWeights(&self.weights),
            None => Gram::Identity,
        };
        InnerProduct::new(team, gram, &mut self.dual)
    }

    /// Measures all residuals under `weights`, which are in the caller's numbering.
    pub fn weigh(&mut self, system: System<T>, weights: &[f64]) -> Result<()> {
        let most = system.team.max(vector::largest(weights));
        let most = most.max(f64::MIN_POSITIVE);
        for (place, weight) in self.weights.fit(system.b.len()).iter_mut().enumerate() {
            let given = system.row_at(place).map_or(0.0, |row| weights[row]);
            *weight = (given / most).max(LEAST_WEIGHT);
        }
        self.scaled_b_norm = self.scaled_norm(system, system.b)?;
        self.scaling = Scaling::Given;
        Ok(())
    }

    fn scaled_norm(&mut self, system: System<T>, v: &[T]) -> Result<f64> {
        InnerProduct::new(system.team, Gram::RowWeights(&self.weights), &mut self.dual).norm(v)
    }

    /// Judges x by its residual r, whose Euclidean norm is known.
    pub fn judge(&mut self, system: System<T>, x: &[T], r: &[T], norm: f64) -> Result<Verdict> {
        let (norm, b_norm) = match self.scaling {
            Scaling::Given => (self.scaled_norm(system, r)?, self.scaled_b_norm),
            _ => (norm, self.b_norm),
        };
        let (tolerance, team, relative) = (self.tolerance, system.team, norm / b_norm);
        let plain = Verdict {
            converged: relative <= tolerance,
            relative,
            norm,
            excess: relative / tolerance,
        };
        let allowance = (SLACK * tolerance).min(tolerance.sqrt()).max(tolerance);
        if plain.converged && self.scaling == Scaling::Unexamined {
            let harmless_ratio = (allowance / relative).min(1.0 / OVERSHADOWED_BELOW);
            self.examine(system, harmless_ratio)?;
        }
        match self.scaling {
            Scaling::Watched if plain.converged => {}
            Scaling::Enforced => {}
            _ => return Ok(plain),
        }
        let norm = self.scaled_norm(system, r)?;
        if self.scaling == Scaling::Watched && norm <= allowance * self.scaled_b_norm {
            return Ok(plain);
        }
        self.scaling = Scaling::Enforced;
        // Rounding x alone leaves a scaled residual of a few ε‖x‖ times the least row size.
        let x_norm = InnerProduct::new(team, Gram::Identity, &mut self.dual).norm(x)?;
        let floor = 8.0 * f64::EPSILON * x_norm * self.least_row_size;
        let target = floor.max(tolerance * self.scaled_b_norm);
        let excess = plain.excess.max(norm / target);
        Ok(Verdict {
            converged: plain.converged && excess <= 1.0,
            relative,
            norm,
            excess,
        })
    }

    /// Finds the row weights, unless row sizes differ by less than `harmless_ratio`.
    fn examine(&mut self, system: System<T>, harmless_ratio: f64) -> Result<()> {
        let System { a, team, b, .. } = system;
        let n = b.len();
        let is_harmless = |ratio: f64| ratio <= harmless_ratio;
        if let Some(matrix) = system.matrix {
            let range = matrix.row_size_range();
            if range.most() <= harmless_ratio * range.least() {
                return Ok(());
            }
            let by_row = matrix.row_sizes();
            for (place, size) in self.weights.fit(n).iter_mut().enumerate() {
                *size = system.row_at(place).map_or(0.0, |row| by_row[row]);
            }
        } else if a.row_size_ratio().is_some_and(is_harmless) {
            return Ok(());
        } else if let Some(diagonal) = a.diagonal().filter(|d| d.len() == n) {
            for (size, entry) in self.weights.fit(n).iter_mut().zip(diagonal) {
                *size = entry.size();
            }
        } else {
            // A row's size shows in its products with random vectors. In one alone, its terms may cancel.
            let sizes = self.weights.fit(n);
            sizes.fill(0.0);
            for probe in 0..PROBES {
                let v = Buffer::from_fn(n, |row| noise::<T>(probe * n + row));
                team.agree(a.apply(&v, self.dual.fit(n)))?;
                (sizes.iter_mut().zip(&*self.dual)).for_each(|(size, sum)| *size += sum.size());
            }
            self.products += PROBES;
        }
        let usable = || self.weights.iter().copied().filter(|size| size.is_normal());
        let least = -team.max(-usable().fold(f64::MAX, f64::min));
        let small = OVERSHADOWED_BELOW * team.max(usable().fold(0.0, f64::max));
        let votes = usable().map(|size| if size < small { 1.0 } else { -1.0 });
        let is_overshadowed = team.total(votes.sum()) > 0.0;
        for size in self.weights.iter_mut() {
            let weight = if size.is_normal() { least / *size } else { 0.0 };
            *size = weight.max(LEAST_WEIGHT);
        }
        self.scaled_b_norm = self.scaled_norm(system, b)?;
        self.least_row_size = least;
        self.scaling = match is_overshadowed {
            true => Scaling::Enforced,
            false => Scaling::Watched,
        };
        Ok(())
    }
}
