//! Advice in plain words. Every cure that it names has been measured.

use super::Analysis;
use super::diagnosis::rounded;
use crate::level::Patching;
use crate::scalar::Scalar;
use crate::scheme::multigrid::contraction;
use crate::scheme::multigrid::levels::{DOUBTFUL, is_cure};
use crate::scheme::{Scheme, can_factor};
use crate::smoother::{SmootherKind, schwarz};

/// Arnoldi steps for each factor.
pub(super) const STEPS: usize = 24;
/// A cycle with a larger factor gets cures tried on it.
const SLOW: f64 = 0.6;
/// The factors of a finer coarsest level are only for a trial, so they get one of so many parts of the budget.
const BUDGET_PARTS: usize = 8;
/// Where row sizes differ by more than this, the default tolerance does not see the smallest rows.
const UNEVEN_ROWS: f64 = 1e8;
/// Above this operator complexity, the coarse levels hold far more entries than the finest.
const DENSE_ABOVE: f64 = 2.5;

pub(super) struct Adviser<'a, T: Scalar> {
    pub analysis: &'a Analysis,
    pub scheme: &'a Scheme<T>,
}

impl<T: Scalar> Adviser<'_, T> {
    /// `obstacle` is why the cycle could not be set up, if it could not.
    pub fn advise(&self, obstacle: Option<String>) -> Vec<String> {
        let factor = self.analysis.convergence_factor.unwrap_or(f64::INFINITY);
        let mut advice = vec![match obstacle {
            Some(cause) => format!("The cycle cannot be set up: {cause}."),
            None => self.verdict(factor),
        }];
        if factor > SLOW {
            let cures = [self.finer_coarsest(factor), self.other_smoother(factor)];
            let cures = Vec::from_iter(cures.into_iter().flatten());
            if cures.is_empty() && factor > DOUBTFUL {
                advice.push("Neither a finer coarsest level nor another smoother cures it. Try the cycle under GMRES, or the preconditioners ilu and direct.".into());
            } else if factor >= 1.0 && factor.is_finite() {
                advice.push("GMRES or BiCGStab may converge with this cycle as it is, if few modes diverge.".into());
            }
            advice.splice(1..1, cures);
        }
        if factor > SLOW || self.scheme.plan.smoother == Some(SmootherKind::Schwarz) {
            advice.extend(self.where_points_fail());
        }
        advice.extend(self.remarks());
        advice
    }

    fn verdict(&self, factor: f64) -> String {
        if self.scheme.plan.levels == 1 {
            "There is one level only, so the cycle is a direct solve.".into()
        } else if factor >= 1.0 {
            format!(
                "The cycle diverges on its own: the error grows by a factor of about {} each time.",
                rounded(factor)
            )
        } else {
            let cycles = (1e-8f64.ln() / factor.ln()).ceil().max(1.0);
            let manner = if factor > SLOW { "slowly" } else { "well" };
            format!(
                "The cycle converges {manner}: about {cycles} cycles gain eight digits, and fewer under a Krylov method."
            )
        }
    }

    /// The most levels that cure the cycle, checked on the whole hierarchy.
    fn finer_coarsest(&self, factor: f64) -> Option<String> {
        let (task, plan, levels) = (&self.scheme.task, &self.scheme.plan, &self.scheme.levels);
        let all = levels.levels();
        let fits = |&count: &usize| can_factor(&all[count - 1], task.budget() / BUDGET_PARTS);
        for count in (2..all.len()).rev().take_while(fits) {
            let cured = contraction::of_cycle(plan, &levels.truncated(count).ok()?, STEPS).ok()?;
            if is_cure(cured, factor) {
                return Some(format!(
                    "Level {count} ({} unknowns) is too coarse for this problem. With {count} levels, so that level {} ({} unknowns) is the coarsest, the factor is {}.",
                    all[count].total_unknowns(),
                    count - 1,
                    all[count - 1].total_unknowns(),
                    rounded(cured)
                ));
            }
        }
        None
    }

    fn other_smoother(&self, factor: f64) -> Option<String> {
        use SmootherKind::{GaussSeidel, Ilu0, Jacobi, Multicolor, Schwarz};
        let Scheme { plan, levels, .. } = self.scheme;
        let candidates = [Multicolor, Jacobi, Ilu0, Schwarz].into_iter();
        let mut others = candidates.filter(|&kind| Some(kind) != plan.smoother);
        let (kind, cured) = others.find_map(|kind| {
            let mut other = *plan;
            (other.smoother, other.damping) = (Some(kind), kind.properties().default_damping);
            let cured = contraction::of_cycle(&other, levels, STEPS).ok()?;
            is_cure(cured, factor).then_some((kind, cured))
        })?;
        let culprit = match (plan.smoother, kind) {
            (Some(GaussSeidel), Multicolor) => "node order",
            _ => "smoother",
        };
        Some(format!(
            "The {culprit} is at fault: with the {kind} smoother, on the same levels, the factor is {}.",
            rounded(cured)
        ))
    }

    /// The rows of the finest level that would get patches, and where they lie if the coordinates are known.
    fn where_points_fail(&self) -> Option<String> {
        let levels = self
            .scheme
            .levels
            .clone()
            .patched(Patching::Measured, Patching::Measured);
        let level = Some(levels.finest()).filter(|level| level.matrix().is_some())?;
        let rows = &schwarz::patches(level).ok()?.rows;
        let (first, last, n) = (rows.first()?, rows.last()?, level.unknowns());
        let mut text = format!(
            "Point sweeps do badly in {} of the {n} rows, from row {first} to row {last} (counting from 0)",
            rows.len()
        );
        let hints = &self.scheme.task.system.hints;
        if let Some(points) = hints.guidance().points {
            let nodes = level
                .structure
                .nodes
                .as_ref()
                .filter(|_| points.count() != n);
            let places = rows
                .iter()
                .map(|&row| nodes.map_or(row as usize, |nodes| nodes.slot(row as usize).0));
            let places = places.filter(|&place| place < points.count());
            let range = |axis: usize| {
                let values = places.clone().map(|place| points.get(place)[axis]);
                let least = values.clone().fold(f64::INFINITY, f64::min);
                format!("[{least:.3e}, {:.3e}]", values.fold(least, f64::max))
            };
            text += &format!(
                ", within {}",
                Vec::from_iter((0..points.dimension).map(range)).join(" × ")
            );
        }
        Some(text + ". The schwarz smoother solves on patches there.")
    }

    fn remarks(&self) -> Vec<String> {
        let mut remarks = Vec::new();
        let levels = self.analysis.levels.iter().enumerate();
        let amplified = levels.filter(|(_, level)| level.smoother_amplifies());
        let amplified: Vec<String> = amplified.map(|(k, _)| k.to_string()).collect();
        if !amplified.is_empty() {
            let plural = if amplified.len() > 1 { "s" } else { "" };
            remarks.push(format!(
                "The smoother amplifies some errors on level{plural} {}, so more sweeps there can do harm.",
                amplified.join(", ")
            ));
        }
        if self.scheme.has_singular_level() {
            remarks.push("The coarsest level is singular, as for a pure Neumann problem. If the matrix is too, the right-hand side has to lie in its range.".into());
        }
        let matrix = self.scheme.levels.finest().matrix();
        let sizes = matrix.map(|a| a.row_size_range());
        if let Some(sizes) = sizes.filter(|sizes| sizes.most() > UNEVEN_ROWS * sizes.least()) {
            remarks.push(format!(
                "Row sizes differ by a factor of {:.0e}, so a small residual may hide errors. The solvers check a row-scaled residual too.",
                sizes.most() / sizes.least()
            ));
        }
        if self.analysis.operator_complexity > Some(DENSE_ABOVE) {
            remarks.push("The coarse operators are dense, which makes each cycle dear.".into());
        }
        remarks
    }
}
