//! The greedy choice of the values that are solved in full.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::family::{Family, Member};
use super::reduced::Reduced;
use super::{SweepPoint, Visitor};
use crate::error::{Error, Result};
use crate::kernel::{Buffer, memory, sort_cold, vector};
use crate::krylov::AnySolver;
use crate::multilevel::Hierarchy;
use crate::operator::{Alone, LinearOperator};
use crate::progress;
use crate::report::{Report, StopReason};
use crate::scalar::Scalar;
use crate::solver::Options;
use crate::solver::accuracy::Residual;
use crate::solver::core::Core;
use crate::solver::goal::Goal;
use crate::sparse::{Fields, inverse_or_zero};
use num_complex::Complex64;

/// The values that are estimated between two full solves.
const CANDIDATES: usize = 64;
/// The errors of all solutions in the basis add up in a projected one, so they are this far below the tolerance.
const MARGIN: f64 = 0.05;
/// A solve with factors takes as long as so many operations of the factorisation for each of their bytes.
const FLOPS_PER_BYTE: f64 = 15.0;
/// The factors of one value add no more than so many further vectors to the basis.
const MOST_REUSES: usize = 5;
/// A basis may have so many vectors, however little a full solve costs.
const ALWAYS_AFFORDABLE: f64 = 40.0;
/// A full solve is taken to cost so much for each entry, where a reduced system of k vectors costs k³.
const WORK_PER_ENTRY: usize = 20;
/// Fields share basis vectors if their solutions agree in size within so many digits, and their rows' terms within
/// so many. Five digits of the smaller are then left in what the tolerance asks of the larger.
const SHARED_WITHIN: [f64; 2] = [3.0, 6.0];

struct Run<'a, T: Scalar> {
    family: &'a Family<T>,
    options: &'a Options,
    visit: Visitor<'a, T>,
    solver: Option<Core<T>>,
    /// The fields that the first full solve has gone by, and the groups of them that share basis vectors.
    fields: Option<(Arc<Fields>, Fields)>,
    b: Buffer<T>,
    x: Buffer<T>,
    is_done: Vec<bool>,
    is_stopped: bool,
    first_failure: Option<Error>,
}

/// Takes the values in windows, which are narrowed until one basis can cover them.
pub(super) fn all<'a, T: Scalar>(
    family: &'a Family<T>,
    options: &'a Options,
    visit: Visitor<'a, T>,
) -> Result<()> {
    let values = &family.given.values;
    let mut run = Run {
        family,
        options,
        visit,
        solver: None,
        fields: None,
        b: Buffer::zeroed(family.unknowns),
        x: Buffer::zeroed(family.unknowns),
        is_done: vec![false; values.len()],
        is_stopped: false,
        first_failure: None,
    };
    let mut pending = Vec::from_iter(0..values.len());
    sort_cold(&mut pending, |&index| values[index]);
    let (most, mut width) = (most_vectors(family, options), values.len());
    while !(pending.is_empty() || run.is_stopped) {
        let mut window = pending[..width.min(pending.len())].to_vec();
        let mut reduced = Reduced::new(family);
        while !(window.is_empty() || run.is_stopped) {
            let Some(worst) = run.project(&mut reduced, &window)? else {
                window.retain(|&index| !run.is_done[index]);
                continue;
            };
            let is_full = reduced.len + 2 * run.groups().map_or(1, Fields::count) > most;
            if run.solve(&mut reduced, worst, !is_full && window.len() > 1)? {
                reduced.add(&run.x, run.groups().expect("a full solve has found them"))?;
                window.retain(|&index| !run.is_done[index]);
                run.reuse_factors(&mut reduced, &window, most)?;
            }
            window.retain(|&index| !run.is_done[index]);
            if is_full && window.len() > most / 4 {
                break;
            }
        }
        if !window.is_empty() {
            width = width.div_ceil(2);
        } else if 2 * reduced.len < most {
            width = values.len().min(2 * width);
        }
        pending.retain(|&index| !run.is_done[index]);
    }
    run.first_failure.map_or(Ok(()), Err)
}

/// Evenly spread values of a window.
fn candidates(window: &[usize]) -> impl Iterator<Item = usize> {
    let step = window.len().div_ceil(CANDIDATES).max(1);
    window.iter().rev().step_by(step).copied()
}

/// As many as fit the budget, and whose reduced systems cost no more than a full solve.
fn most_vectors<T: Scalar>(family: &Family<T>, options: &Options) -> usize {
    let parts = family.matrices.iter();
    let entries: usize = parts.map(|part| part.values.stored_entries()).sum();
    let work = (WORK_PER_ENTRY * entries) as f64;
    let affordable = work.cbrt().max(ALWAYS_AFFORDABLE) as usize;
    let vector = 8 * family.unknowns.max(1);
    let free = memory::available_for(2 * affordable * vector) / 2;
    affordable.min(options.host.local_budget().min(free) / vector)
}

impl<T: Scalar> Run<'_, T> {
    /// Hands over those of some candidates that projection solves, and returns the worst of the others.
    fn project(&mut self, reduced: &mut Reduced<T>, window: &[usize]) -> Result<Option<usize>> {
        let (mut worst, mut is_inaccurate) = (None::<(usize, f64)>, false);
        for index in candidates(window) {
            progress::report("projecting", None)?;
            if let Err(error) = self.family.check(index) {
                self.x.fill(T::zero());
                self.hand_over(index, Err(error), None);
                continue;
            }
            let (y, excess) = self.estimate(reduced, index);
            // Once one has failed on a field that the estimate does not see, the others are likely to.
            if excess <= 1.0 && !is_inaccurate {
                reduced.expand(&y, &mut self.x);
                self.family.set_rhs(index, &mut self.b);
                match self.verify(reduced, index, &y) {
                    Ok(report) if report.converged() => {
                        self.hand_over(index, Ok(report), None);
                        continue;
                    }
                    outcome => {
                        is_inaccurate = outcome.is_ok_and(|report| report.error_estimate.is_some())
                    }
                }
            }
            if !worst.is_some_and(|worst| worst.1 >= excess) {
                worst = Some((index, excess));
            }
        }
        Ok(worst.map(|worst| worst.0).filter(|_| !self.is_stopped))
    }

    /// The verdict on x = Vy. It has an estimate of the error if the residual passes.
    fn verify(&mut self, reduced: &Reduced<T>, index: usize, y: &[Complex64]) -> Result<Report> {
        let a = Member(self.family, index);
        let limits = self.options.limits;
        let mut report = AnySolver::verify(limits.stopping(), &a, (&self.b, &mut self.x))?;
        if !report.converged() {
            return Ok(report);
        }
        let one = Fields::one(self.x.len());
        let (fields, groups) =
            (self.fields.as_ref()).map_or((&one, &one), |known| (&known.0, &known.1));
        let r = Residual::of(&a, fields, (&self.b, &self.x))?;
        let error = (reduced.error(index, (y, &r.values), groups)).max(r.backward_error);
        let is_accurate = error <= Goal::new(limits, &Alone, &self.b)?.error;
        if !is_accurate {
            report.stop_reason = StopReason::Stagnated;
        }
        (report.error_estimate, report.backward_error) = (Some(error), Some(r.backward_error));
        Ok(report)
    }

    fn groups(&self) -> Option<&Fields> {
        self.fields.as_ref().map(|(_, groups)| groups)
    }

    /// Groups the `fields` by the sizes that they have in x, the solution for this value.
    fn grouped(&self, fields: &Fields, index: usize) -> Result<Fields> {
        let r = Residual::of(&Member(self.family, index), fields, (&self.b, &self.x))?;
        let terms = r.weights.iter().map(|&weight| inverse_or_zero(weight));
        let classes = |sizes: &[f64], digits: f64| {
            let below = |size: &f64| (vector::largest(sizes) / size).log10() / digits;
            Vec::from_iter(sizes.iter().map(|size| below(size).min(255.0) as i64))
        };
        let by_x = classes(&r.sizes, SHARED_WITHIN[0]);
        let by_terms = classes(&fields.means(&Alone, terms.enumerate()), SHARED_WITHIN[1]);
        let name = |row| 256 * by_x[fields.of(row)] + by_terms[fields.of(row)];
        let names = Vec::from_iter((0..self.x.len()).map(name));
        Ok(Fields::named(&Alone, &names))
    }

    /// y, and its estimated residual over what is allowed.
    fn estimate(&self, reduced: &Reduced<T>, index: usize) -> (Vec<Complex64>, f64) {
        let stopping = self.options.limits.stopping();
        let (y, residual, b_norm) = reduced.solve(index);
        let allowed = (stopping.tolerance * b_norm).max(stopping.atol);
        (y, residual / allowed.max(f64::MIN_POSITIVE))
    }

    /// If the last solve has factored A(ω), adds A(ω)⁻¹r for the worst residuals r, as a rational Krylov method
    /// does at a repeated pole. Such a vector is worth nearly a further solution, and costs far less.
    fn reuse_factors(
        &mut self,
        reduced: &mut Reduced<T>,
        window: &[usize],
        most: usize,
    ) -> Result<()> {
        let prediction = self.solver.as_ref().and_then(Core::prediction);
        let count = prediction.map_or(0, |factors| {
            (factors.flops / factors.bytes as f64 / FLOPS_PER_BYTE) as usize
        });
        for _ in 0..count.min(MOST_REUSES).min(window.len() / 2) {
            let estimates = candidates(window)
                .filter(|&index| self.family.check(index).is_ok())
                .map(|index| (index, self.estimate(reduced, index)));
            let worst = estimates
                .max_by(|a, b| a.1.1.total_cmp(&b.1.1))
                .filter(|worst| worst.1.1 > 1.0 && 2 * reduced.len < most);
            let (Some((index, (y, _))), Some(solver)) = (worst, &mut self.solver) else {
                break;
            };
            let mut residual = Buffer::to_overwrite(self.b.len());
            reduced.expand(&y, &mut self.x);
            self.family.set_rhs(index, &mut self.b);
            Member(self.family, index).apply(&self.x, &mut residual)?;
            vector::combine(&mut residual, -T::one(), [(T::one(), &self.b)]);
            self.x.fill(T::zero());
            let outcome = solver.solve_plain(&residual, &mut self.x, &|| ControlFlow::Continue(()));
            if outcome.is_err() {
                break;
            }
            reduced.add(&self.x, self.groups().expect("a full solve comes first"))?;
        }
        Ok(())
    }

    /// Solves in full, and more exactly if that is `for_basis`. Says whether x is then to go into the basis.
    fn solve(&mut self, reduced: &mut Reduced<T>, index: usize, for_basis: bool) -> Result<bool> {
        let (y, residual, b_norm) = reduced.solve(index);
        reduced.expand(if residual < b_norm { &y } else { &[] }, &mut self.x);
        self.family.set_rhs(index, &mut self.b);
        let start = Instant::now();
        let ready = self.set_up(index);
        let mut setup_time = start.elapsed();
        let outcome = ready.and_then(|mut solver| {
            let before = solver.setup_time;
            let heed = || {
                progress::report("solving", None)
                    .map_or(ControlFlow::Break(()), ControlFlow::Continue)
            };
            let outcome = solver.solve_plain(&self.b, &mut self.x, &heed);
            setup_time += solver.setup_time - before;
            let solver = self.solver.insert(solver);
            match for_basis {
                true => solver.polish((&self.b, &mut self.x), outcome?, MARGIN),
                false => outcome,
            }
        });
        match outcome {
            Err(Error::NotConverged(report)) if report.stop_reason == StopReason::Interrupted => {
                Err(Error::Interrupted)
            }
            Ok(_) | Err(Error::NotConverged(_) | Error::NonFinite(_) | Error::Singular(_)) => {
                let is_solved = outcome.is_ok();
                if let (true, None, Some(solver)) = (is_solved, &self.fields, &mut self.solver) {
                    let fields = solver.fields();
                    self.fields = Some((fields.clone(), self.grouped(&fields, index)?));
                }
                self.hand_over(index, outcome, Some(setup_time));
                Ok(is_solved && for_basis)
            }
            Err(error) => Err(error),
        }
    }

    fn set_up(&mut self, index: usize) -> Result<Core<T>> {
        let (family, mass) = (self.family, self.family.mass(index)?);
        if let Some(mut solver) = self.solver.take() {
            solver.refresh(&|| family.matrix(index), mass)?;
            return Ok(solver);
        }
        let options = mass.iter().fold(self.options.clone(), Options::mass);
        let levels = Hierarchy::galerkin(&family.matrix(index)?, &family.given.prolongations)?;
        Core::new(options.task(levels)?, options.limits)
    }

    /// There is a `setup_time` if the value was solved in full.
    fn hand_over(&mut self, index: usize, outcome: Result<Report>, setup_time: Option<Duration>) {
        let point = SweepPoint {
            index,
            value: self.family.given.values[index],
            x: &self.x,
            is_projected: outcome.is_ok() && setup_time.is_none(),
            outcome,
            setup_time: setup_time.unwrap_or_default(),
        };
        self.is_done[index] = true;
        self.is_stopped = self.is_stopped || (self.visit)(&point).is_break();
        self.first_failure = self.first_failure.take().or(point.outcome.err());
    }
}
