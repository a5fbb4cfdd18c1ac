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
use crate::scalar::{Scalar, noise};
use crate::subspace::{Gram, InnerProduct};

/// How far the scaled relative residual may lag behind the tolerance unnoticed.
const SLACK: f64 = 1e2;
/// Where most rows are this much smaller than the largest, no lag is allowed.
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
        if !(0.0..f64::INFINITY).contains(&self.atol) {
            return Err(Error::Invalid(format!(
                "atol must be finite and not negative, but is {}",
                self.atol
            )));
        } else if (0.0..f64::INFINITY).contains(&self.tolerance) && self.tolerance + self.atol > 0.0
        {
            return Ok(());
        }
        Err(Error::Invalid(format!(
            "the tolerance must be positive and finite, not {}",
            self.tolerance
        )))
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
pub(crate) struct StoppingRule {
    pub tolerance: f64,
    pub b_norm: f64,
    /// The products with the operator that it has made, and that are yet to be counted.
    pub products: usize,
    /// The least row size over each row's size.
    weights: Buffer<f64>,
    scaling: Scaling,
    least_row_size: f64,
    scaled_b_norm: f64,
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

impl StoppingRule {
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

    /// Measures all residuals under `weights`, which are in the caller's numbering.
    pub fn weigh<T: Scalar>(
        &mut self,
        system: System<T>,
        weights: &[f64],
        scratch: &mut Buffer<T>,
    ) -> Result<()> {
        let most = system
            .team
            .max(vector::largest(weights))
            .max(f64::MIN_POSITIVE);
        for (place, weight) in self.weights.fit(system.b.len()).iter_mut().enumerate() {
            *weight =
                (system.row_at(place).map_or(0.0, |row| weights[row]) / most).max(LEAST_WEIGHT);
        }
        self.scaled_b_norm = self.scaled_norm(system, system.b, scratch)?;
        self.scaling = Scaling::Given;
        Ok(())
    }

    fn scaled_norm<T: Scalar>(
        &self,
        system: System<T>,
        v: &[T],
        scratch: &mut Buffer<T>,
    ) -> Result<f64> {
        let (team, gram) = (system.team, Gram::RowWeights(&self.weights));
        InnerProduct {
            team,
            gram,
            scratch,
        }
        .norm(v)
    }

    /// Judges x by its residual r, whose Euclidean norm is known.
    pub fn judge<T: Scalar>(
        &mut self,
        system: System<T>,
        (x, r, norm): (&[T], &[T], f64),
        scratch: &mut Buffer<T>,
    ) -> Result<Verdict> {
        let (norm, b_norm) = match self.scaling {
            Scaling::Given => (self.scaled_norm(system, r, scratch)?, self.scaled_b_norm),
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
            self.examine(
                system,
                (allowance / relative).min(1.0 / OVERSHADOWED_BELOW),
                scratch,
            )?;
        }
        match self.scaling {
            Scaling::Watched if plain.converged => {}
            Scaling::Enforced => {}
            _ => return Ok(plain),
        }
        let norm = self.scaled_norm(system, r, scratch)?;
        if self.scaling == Scaling::Watched && norm <= allowance * self.scaled_b_norm {
            return Ok(plain);
        }
        self.scaling = Scaling::Enforced;
        // Rounding x alone leaves a scaled residual of this size.
        let x_norm = InnerProduct {
            team,
            gram: Gram::Identity,
            scratch,
        }
        .norm(x)?;
        let floor = 8.0 * f64::EPSILON * x_norm * self.least_row_size;
        let excess = plain
            .excess
            .max(norm / floor.max(tolerance * self.scaled_b_norm));
        Ok(Verdict {
            converged: plain.converged && excess <= 1.0,
            relative,
            norm,
            excess,
        })
    }

    /// Finds the row weights, unless row sizes differ by less than `harmless_ratio`.
    fn examine<T: Scalar>(
        &mut self,
        system: System<T>,
        harmless_ratio: f64,
        scratch: &mut Buffer<T>,
    ) -> Result<()> {
        if let Some(matrix) = system.matrix {
            let range = matrix.row_size_range();
            if range.most() <= harmless_ratio * range.least() {
                return Ok(());
            }
            let (sizes, by_row) = (self.weights.fit(system.b.len()), matrix.row_sizes());
            for (index, size) in sizes.iter_mut().enumerate() {
                *size = system.row_at(index).map_or(0.0, |row| by_row[row]);
            }
        } else if system
            .a
            .row_size_ratio()
            .is_some_and(|ratio| ratio <= harmless_ratio)
        {
            return Ok(());
        } else if let Some(diagonal) = system.a.diagonal().filter(|d| d.len() == system.b.len()) {
            let sizes = self.weights.fit(diagonal.len());
            sizes
                .iter_mut()
                .zip(diagonal)
                .for_each(|(size, entry)| *size = entry.size());
        } else {
            // A row's size shows in its products with random vectors. In one alone, its terms may cancel.
            let (n, sizes) = (system.b.len(), self.weights.fit(system.b.len()));
            sizes.fill(0.0);
            for probe in 0..PROBES {
                let v = Buffer::from_fn(n, |row| noise::<T>(probe * n + row));
                system.team.agree(system.a.apply(&v, scratch.fit(n)))?;
                (sizes.iter_mut().zip(&**scratch)).for_each(|(size, sum)| *size += sum.size());
            }
            self.products += PROBES;
        }
        let is_usable = |size: &f64| size.is_normal();
        let least = self
            .weights
            .iter()
            .copied()
            .filter(is_usable)
            .fold(f64::MAX, f64::min);
        let least = -system.team.max(-least);
        let most = system.team.max(
            self.weights
                .iter()
                .copied()
                .filter(is_usable)
                .fold(0.0, f64::max),
        );
        let vote = |size: &f64| {
            if *size < OVERSHADOWED_BELOW * most {
                1.0
            } else {
                -1.0
            }
        };
        let is_overshadowed = system.team.total(
            self.weights
                .iter()
                .filter(|size| is_usable(size))
                .map(vote)
                .sum(),
        ) > 0.0;
        for size in self.weights.iter_mut() {
            *size = if is_usable(size) {
                (least / *size).max(LEAST_WEIGHT)
            } else {
                LEAST_WEIGHT
            };
        }
        self.scaled_b_norm = self.scaled_norm(system, system.b, scratch)?;
        (self.least_row_size, self.scaling) = (
            least,
            if is_overshadowed {
                Scaling::Enforced
            } else {
                Scaling::Watched
            },
        );
        Ok(())
    }
}
