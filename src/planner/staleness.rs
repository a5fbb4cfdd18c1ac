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
/// The matrix has moved if the ranks that find so hold more than this share of the unknowns.
const MOVED_SHARE: f64 = 0.1;
/// A solve that gains fewer digits gives no rate to go by.
const LEAST_DIGITS: f64 = 2.0;
/// Couplings that sum to less than this share of the diagonal matter to no method, so changes are set against it.
const WEAK_COUPLINGS: f64 = 0.1;

/// How far a matrix may move.
#[derive(Clone, Copy)]
struct Leeway {
    /// The share by which the couplings may change in a tenth of the rows.
    couplings: f64,
    /// Up to this many wavelengths across, the wave does not count.
    wavelengths: f64,
}

/// A coarsening serves within this.
const WIDE: Leeway = Leeway {
    couplings: 0.3,
    wavelengths: 1.0,
};
/// Beyond this, a plan that is dearer than the usual cycle may no longer be needed.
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
    pub fn observe<T: Scalar>(&mut self, scheme: &Scheme<T>, report: &Report) {
        let (plan, iterations) = (scheme.plan, report.iterations as f64);
        self.plan.precision = plan.precision;
        if self.plan != plan {
            (self.plan, self.first_rate) = (plan, None);
            self.planned_for = Likeness::of(&scheme.task.system);
        }
        let digits = (report.history[0] / report.relative_residual).log10();
        if report.converged() && (LEAST_DIGITS..f64::INFINITY).contains(&digits) {
            let rate = *self.first_rate.get_or_insert(iterations / digits);
            if self.is_inherited && !plan.is_direct() {
                self.lost_iterations += (iterations - SCATTER * rate * digits).max(0.0);
            }
        }
    }

    pub fn is_stale_for<T: Scalar>(&self, system: &System<T>) -> bool {
        let (new, level) = (Likeness::of(system), system.finest());
        let differs = |old: &Option<Likeness>, leeway| match (old, &new) {
            (Some(old), Some(new)) => old.differs(new, leeway),
            _ => false,
        };
        let has_moved = differs(&self.coarsened_for, WIDE) || differs(&self.planned_for, NARROW);
        let moved_share = || (level.team()).mean(f64::from(has_moved), level.working().unknowns());
        self.lost_iterations > SETUP_ITERATIONS || moved_share() > MOVED_SHARE
    }
}

/// The ratios aᵢⱼ/aᵢᵢ of a row, with their columns.
type Couplings = Vec<(usize, Complex64)>;

/// What coarsening and planning see in a matrix, whatever its units.
struct Likeness {
    /// The couplings of a sample of the rows.
    rows: Vec<Couplings>,
    /// The wavelengths that there would be across a square mesh.
    wavelengths: f64,
}

impl Likeness {
    /// That of this rank's block.
    fn of<T: Scalar>(system: &System<T>) -> Option<Self> {
        let a = system.finest().local_matrix()?;
        let across = (system.finest().total_unknowns() as f64).sqrt();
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
        let size = |row: &Couplings| row.iter().map(|entry| entry.1.norm()).sum::<f64>();
        let has_changed = |(old, new): &(&Couplings, &Couplings)| {
            let excess = |&(column, value): &(usize, Complex64)| {
                let partner = new.iter().find(|entry| entry.0 == column);
                let partner = partner.map_or(Complex64::ZERO, |entry| entry.1);
                (value - partner).norm() - partner.norm()
            };
            // This is Σ|old − new| over the columns of both rows.
            let change = size(new) + old.iter().map(excess).sum::<f64>();
            change > leeway.couplings * size(old).max(size(new)).max(WEAK_COUPLINGS)
        };
        let least = self.wavelengths.min(other.wavelengths);
        let most = self.wavelengths.max(other.wavelengths);
        let changed = self.rows.iter().zip(&other.rows).filter(has_changed);
        10 * changed.count() > self.rows.len()
            || (most > leeway.wavelengths && most > DETUNED * least)
    }
}
