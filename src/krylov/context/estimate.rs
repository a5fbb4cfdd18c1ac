//! A first look at the error of a converged x, for the price of one more step of the preconditioner.

use super::Context;
use crate::error::Result;
use crate::report::Report;
use crate::scalar::{Scalar, noise};
use crate::sparse::{Fields, worst_share};
use crate::subspace::Gram;

/// Rounding the entries of a row changes its product by about this share of its terms, which partly cancel.
pub(crate) const DATA_ROUNDING: f64 = f64::EPSILON / 16.0;
/// A preconditioner under which the residual falls more slowly than this may miss much of the error.
const SLOWEST: f64 = 0.75;
/// Fewer iterations show no rate of convergence, unless it is below `CLEAR_RATE`. `USUAL_RATE` is then assumed.
const RATED_FROM: usize = 2;
const CLEAR_RATE: f64 = 1e-3;
const USUAL_RATE: f64 = 0.5;

impl Report {
    /// How many times the error may exceed Br: the condition number of BA that conjugate gradients would have at this
    /// rate. `None` if the solve was too slow to go by.
    pub(crate) fn missed_factor(&self) -> Option<f64> {
        let rate = self.convergence_factor();
        let rate = rate.filter(|&rate| self.iterations >= RATED_FROM || rate < CLEAR_RATE);
        let rate = rate.unwrap_or(USUAL_RATE);
        (rate <= SLOWEST).then(|| ((1.0 + rate) / (1.0 - rate)).powi(2))
    }
}

impl<T: Scalar> Context<'_, T> {
    /// Adds the estimates for x to its report. They take the diagonal for A, so the backward error is a bound from
    /// above. The residual r is overwritten.
    pub fn estimate(
        &mut self,
        fields: &Fields,
        adds_null_vectors: bool,
        x: &[T],
        r: &mut [T],
        report: Report,
    ) -> Result<Report> {
        let (system, team) = (self.system, self.system.team);
        let Some(missed) = report.missed_factor() else {
            return Ok(report);
        };
        let own = system.matrix.map_or_else(|| system.a.diagonal(), |_| None);
        let diagonal = (system.matrix.map(|a| a.main_diagonal())).or(own.as_deref());
        let rows = || (0..x.len()).filter_map(|place| Some((system.row_at(place)?, place)));
        let means = |context: &mut Self, v: &[T]| -> Result<Vec<f64>> {
            Ok(match fields.unknowns[..] {
                [all] => vec![context.space_with(Gram::Identity).norm(v)? / all.sqrt()],
                _ => fields.means(team, rows().map(|(row, place)| (row, v[place]))),
            })
        };
        let sizes = means(self, x)?;
        let shares = rows().map(|(row, place)| {
            let entry = diagonal.and_then(|d| d.get(row)).map_or(0.0, |d| d.size());
            let (term, residual) = (entry * x[place].size(), r[place].size());
            // The entries have been rounded, and no residual shows that. The diagonal has a quarter of the terms or more.
            r[place] += noise::<T>(row).scaled(4.0 * DATA_ROUNDING * term);
            let terms = system.b[place].size() + term + entry * sizes[fields.of(row)];
            let is_known = entry > 0.0 && residual > 0.0;
            (row, if is_known { residual / terms } else { 0.0 })
        });
        let backward = fields.means(team, shares).into_iter().fold(0.0, f64::max);
        let unit = self.normalise(r, report.relative_residual * self.work.rule.b_norm);
        let mut z = std::mem::take(&mut self.work.best);
        self.precondition(r, z.fit(x.len()))?;
        if adds_null_vectors {
            self.apply(&z, r)?;
            self.precondition(r, &mut z)?;
        }
        let error = missed * unit * worst_share(&means(self, &z)?, &sizes);
        self.work.best = z;
        Ok(Report {
            error_estimate: Some(error.max(backward)),
            backward_error: Some(backward),
            operator_applications: self.operator_applications,
            preconditioner_applications: self.preconditioner_applications,
            ..report
        })
    }
}
