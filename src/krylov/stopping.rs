//! The stopping rule that all solvers share.
//!
//! x is converged when ‖b − Ax‖ ≤ tol·‖b‖, with the residual recomputed from x. A few huge rows, as
//! penalty boundary conditions make, can satisfy that while every other row is still wrong. So once
//! it holds, the residual is measured again with each row divided by its size. If that measure is
//! far behind, or if most rows are dwarfed by others, the
//! solve goes on in the scaled norm until both meet the tolerance.

use super::system::System;
use crate::error::{Error, Result};
use crate::kernel::Buffer;

use crate::scalar::Scalar;
use crate::subspace::{Gram, InnerProduct};

/// How far the scaled relative residual may lag behind the tolerance unnoticed.
const SLACK: f64 = 1e2;
/// Where most rows are this much smaller than the largest, no lag is allowed.
const OVERSHADOWED_BELOW: f64 = 1e-3;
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
    tolerance: f64,
    b_norm: f64,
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
        (self.scaling == Scaling::Enforced).then_some(&self.weights)
    }

    /// Judges x by its residual r, whose Euclidean norm is known.
    pub fn judge<T: Scalar>(
        &mut self,
        system: System<T>,
        (x, r, norm): (&[T], &[T], f64),
        scratch: &mut Buffer<T>,
    ) -> Result<Verdict> {
        let (tolerance, team, relative) = (self.tolerance, system.team, norm / self.b_norm);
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
        let norm = InnerProduct {
            team,
            gram: Gram::RowWeights(&self.weights),
            scratch,
        }
        .norm(r)?;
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
                let row = system
                    .renumbered
                    .map_or(Some(index), |a| a.layout().row_at(index));
                *size = row.map_or(0.0, |row| by_row[row]);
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
            return Ok(());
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
        let mut space = InnerProduct {
            team: system.team,
            gram: Gram::RowWeights(&self.weights),
            scratch,
        };
        self.scaled_b_norm = space.norm(system.b)?;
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
