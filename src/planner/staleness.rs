//! When a set-up has gone stale: the matrix has moved too far from the one it was made for, or the
//! iterations lost since would have paid for a new one.

use num_complex::Complex64;

use crate::report::Report;
use crate::scalar::Scalar;
use crate::scheme::{Plan, Scheme};
use crate::sparse::{inverse_or_zero, sample};
use crate::system::System;

const SAMPLED_ROWS: usize = 256;
/// Of a dense row, no more couplings are compared.
const SAMPLED_COUPLINGS: usize = 128;
/// A set-up costs about as much as this many iterations.
const SETUP_ITERATIONS: f64 = 30.0;
/// Right-hand sides alone change the iterations by less than this factor.
const SCATTER: f64 = 1.25;
/// A wave whose length changes by this factor needs other levels.
const DETUNED: f64 = 1.2;

/// How far a matrix may move.
#[derive(Clone, Copy)]
struct Leeway {
    /// The share by which the couplings may change in a tenth of the rows.
    couplings: f64,
    /// Up to this many wavelengths across, the wave does not count.
    wavelengths: f64,
}

/// For a coarsening; and for a plan that is dearer than the usual cycle, which may no longer be needed.
const WIDE: Leeway = Leeway {
    couplings: 0.3,
    wavelengths: 1.0,
};
const NARROW: Leeway = Leeway {
    couplings: 0.1,
    wavelengths: 0.1,
};

pub(crate) struct Staleness {
    coarsened_for: Option<Likeness>,
    /// The matrix for which the present plan was found, if that is a dear one.
    planned_for: Option<Likeness>,
    plan: Plan,
    /// Whether the set-up was made for an earlier matrix.
    pub is_inherited: bool,
    /// The iterations for each digit in the first solve with the plan.
    first_rate: Option<f64>,
    lost_iterations: f64,
}

impl Staleness {
    pub fn new<T: Scalar>(&Scheme { ref task, plan, .. }: &Scheme<T>) -> Self {
        let likeness = || Likeness::of(&task.system);
        Self {
            coarsened_for: likeness(),
            planned_for: plan.is_direct().then(likeness).flatten(),
            plan,
            is_inherited: false,
            first_rate: None,
            lost_iterations: 0.0,
        }
    }

    /// Takes note of an attempt.
    pub fn observe<T: Scalar>(
        &mut self,
        &Scheme { ref task, plan, .. }: &Scheme<T>,
        report: &Report,
    ) {
        self.plan.precision = plan.precision;
        if self.plan != plan {
            (self.plan, self.planned_for, self.first_rate) =
                (plan, Likeness::of(&task.system), None);
        }
        let digits = (report.history[0] / report.relative_residual).log10();
        if report.converged() && (2.0..f64::INFINITY).contains(&digits) {
            let rate = *self
                .first_rate
                .get_or_insert(report.iterations as f64 / digits);
            if self.is_inherited && !plan.is_direct() {
                self.lost_iterations +=
                    (report.iterations as f64 - SCATTER * rate * digits).max(0.0);
            }
        }
    }

    pub fn is_stale_for<T: Scalar>(&self, system: &System<T>) -> bool {
        let (new, level) = (Likeness::of(system), system.finest());
        let has_moved = |old: &Option<Likeness>, leeway| {
            old.as_ref()
                .zip(new.as_ref())
                .is_some_and(|(old, new)| old.differs(new, leeway))
        };
        let has_moved =
            has_moved(&self.coarsened_for, WIDE) || has_moved(&self.planned_for, NARROW);
        self.lost_iterations > SETUP_ITERATIONS
            || level
                .team()
                .mean(f64::from(has_moved), level.working().unknowns())
                > 0.1
    }
}

/// The ratios aᵢⱼ/aᵢᵢ of a row, with their columns.
type Couplings = Vec<(usize, Complex64)>;

/// What coarsening and planning see in a matrix, whatever its units.
struct Likeness {
    /// A sample.
    rows: Vec<Couplings>,
    /// As many as there would be across a square mesh.
    wavelengths: f64,
}

impl Likeness {
    /// That of this rank's block.
    fn of<T: Scalar>(system: &System<T>) -> Option<Self> {
        let (a, across) = (
            system.finest().local_matrix()?,
            (system.finest().total_unknowns() as f64).sqrt(),
        );
        let couplings = |row: usize| {
            let (mut couplings, inverse) = (Vec::new(), inverse_or_zero(a.get(row, row)));
            a.visit_row(row, |column, value| {
                if column != row && couplings.len() < SAMPLED_COUPLINGS {
                    couplings.push((column, (value * inverse).to_complex()));
                }
            });
            couplings
        };
        Some(Self {
            rows: sample(a.shape().0, SAMPLED_ROWS).map(couplings).collect(),
            wavelengths: system.character()?.phase_step * across / std::f64::consts::TAU,
        })
    }

    fn differs(&self, other: &Self, leeway: Leeway) -> bool {
        let has_changed = |(old, new): &(&Couplings, &Couplings)| {
            let size =
                |row: &[(usize, Complex64)]| row.iter().map(|entry| entry.1.norm()).sum::<f64>();
            let partner = |column: usize| {
                new.iter()
                    .find(|entry| entry.0 == column)
                    .map_or(Complex64::ZERO, |entry| entry.1)
            };
            let excess = old
                .iter()
                .map(|&(column, value)| (value - partner(column)).norm() - partner(column).norm());
            // Couplings far below the diagonal matter to no method.
            size(new) + excess.sum::<f64>() > leeway.couplings * size(old).max(size(new)).max(0.1)
        };
        let least = self.wavelengths.min(other.wavelengths);
        let most = self.wavelengths.max(other.wavelengths);
        let changed = self.rows.iter().zip(&other.rows).filter(has_changed);
        10 * changed.count() > self.rows.len()
            || (most > leeway.wavelengths && most > DETUNED * least)
    }
}
