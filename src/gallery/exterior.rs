//! S. Zhang and D. Yu, on V-cycles for finite elements coupled to natural boundary elements.

use std::f64::consts::PI;

use super::Cell;
use super::record::Record;
use super::reproduction::Tolerance::{Absolute, Relative};
use super::study::{Job, Study, jobs_of};
use crate::fem::{Exterior, ExteriorSystem, Point};
use crate::{Cg, Cycle, Multigrid, Preconditioner, Result, Smoothing};

pub(super) const INTRODUCTION: &str = "\
Finite elements coupled to natural boundary elements (Zhang and Yu)

−Δu = f outside the unit disc, with m arcs on the circle r = 2 and m²/8 unknowns. f = 4/r⁴ for
r < 1.5 is our reading of the paper's source term. u then tends to 0.19514, where the paper says 1.
The error is (4π/m)‖nodal error‖₂ (±1%). The counts are of V(1,0) cycles until the published error
is reached (±1): from zero, and from a nested start with the published count on each coarser level.";

/// The radius beyond which the sources vanish.
const SUPPORT: f64 = 1.5;
const MAX_CYCLES: usize = 100;

pub(super) const STUDIES: &[fn() -> Vec<Job>] = &[jobs_of::<Radial>, jobs_of::<Dipole>];

fn radius(p: Point) -> f64 {
    (p.x().powi(2) + p.y().powi(2)).sqrt()
}

/// A discrete problem whose exact solution is known.
struct Known {
    arcs: usize,
    system: ExteriorSystem,
    exact: Vec<f64>,
}

impl Known {
    fn new(arcs: usize, problem: Exterior, solution: fn(Point) -> f64) -> Result<Self> {
        let system = problem.assemble()?;
        Ok(Self {
            arcs,
            exact: system.points().map(solution).collect(),
            system,
        })
    }

    /// (4π/m)‖x − u‖₂.
    fn error(&self, x: &[f64]) -> f64 {
        let squares = x.iter().zip(&self.exact).map(|(x, u)| (x - u).powi(2));
        4.0 * PI / self.arcs as f64 * squares.sum::<f64>().sqrt()
    }

    /// The error of the discrete solution itself.
    fn converged_error(&self) -> Result<f64> {
        let ExteriorSystem { hierarchy, rhs, .. } = &self.system;
        let mut x = vec![0.0; rhs.len()];
        let mut cycle = Multigrid::v_cycle(hierarchy)?;
        Cg::new().solve(hierarchy.finest().operator(), &mut cycle, rhs, &mut x)?;
        Ok(self.error(&x))
    }

    /// The steps x ← x + B(b − Ax) until the error is at most `target`.
    fn count_cycles(
        &self,
        cycle: &mut Multigrid<f64>,
        mut x: Vec<f64>,
        target: f64,
    ) -> Result<Option<f64>> {
        let (a, b) = (self.system.hierarchy.finest().operator(), &self.system.rhs);
        let (mut r, mut z) = (vec![0.0; x.len()], vec![0.0; x.len()]);
        for cycles in 0..MAX_CYCLES {
            if self.error(&x) <= target {
                return Ok(Some(cycles as f64));
            }
            a.apply(&x, &mut r)?;
            r.iter_mut().zip(b).for_each(|(r, b)| *r = b - *r);
            cycle.apply(&r, &mut z)?;
            x.iter_mut().zip(&z).for_each(|(x, z)| *x += z);
        }
        Ok(None)
    }
}

/// Tables 1 to 3, with the default source of [`Exterior`].
struct Radial {
    problem: Known,
    converged_error: f64,
}

impl Study for Radial {
    const FIGURES: &str = include_str!("figures/exterior.csv");
    const SHARED: &[&str] = &["arcs"];

    fn unknowns(case: Record) -> usize {
        case.get::<usize>("arcs").pow(2) / 8
    }

    fn new(case: Record) -> Result<Self> {
        let solution = |p| {
            let r = radius(p).min(SUPPORT);
            1.0 - 1.0 / r.powi(2) - 8.0 / 9.0 * r.ln()
        };
        // The tables go down to 16 arcs.
        let arcs: usize = case.get("arcs");
        let levels = 1 + (arcs / 16).ilog2() as usize;
        let problem = Known::new(arcs, Exterior::new(arcs).levels(levels), solution)?;
        Ok(Self {
            converged_error: problem.converged_error()?,
            problem,
        })
    }

    fn cells(&mut self, case: Record) -> Result<Vec<Cell>> {
        let (problem, system) = (&self.problem, &self.problem.system);
        let (levels, target): (usize, f64) = (case.get("levels"), case.get("published_error"));
        let eta = system.row_sum_norms.clone();
        let smoothing = Smoothing::richardson_with_radius(move |level| eta[level.index()]);
        let mut cycle = Cycle::v(1, 0)
            .smoothing(smoothing)
            .build(&system.hierarchy.truncated(levels)?)?;

        let mut start = vec![0.0; system.rhs.len()];
        let from_zero = problem.count_cycles(&mut cycle, start.clone(), target)?;
        cycle.nested_start(&system.rhs, &mut start, case.get("published_cycles"))?;
        let nested = problem.count_cycles(&mut cycle, start, target)?;

        let table = format!("Table {}: {levels} levels", levels - 2);
        let row = format!("{} arcs", problem.arcs);
        let cell = |label, computed, column, tolerance| {
            let place = [&*table, &row, label];
            Cell::new(place, computed, case.figure(column), tolerance)
        };
        let error = Some(self.converged_error);
        let (one_percent, one_cycle) = (Relative(0.01), Absolute(1.0));
        Ok(vec![
            cell("error", error, "converged_error", one_percent).beside(
                case.text("published_error"),
                one_percent.admits(error, Some(target)),
                "The computed error is that of the discrete solution. The published one varies\n\
                 with the levels on one mesh, so it is that of an unfinished iteration.",
            ),
            cell("cycles from zero", from_zero, "cycles_from_zero", one_cycle).beside(
                case.text("published_cycles"),
                one_cycle.admits(from_zero, case.figure("published_cycles")),
                "The paper states no start vector. Its count lies between the one from zero\n\
                 and the one from a nested start.",
            ),
            cell("nested start", nested, "cycles_nested_start", one_cycle),
        ])
    }
}

/// A radial solution has no flux through the circle, and so passes without the boundary block. The
/// field of f = 3cosθ/r⁴ does not.
struct Dipole(Known);

impl Study for Dipole {
    const FIGURES: &str = include_str!("figures/dipole.csv");
    const SHARED: &[&str] = &["arcs"];

    fn unknowns(case: Record) -> usize {
        Radial::unknowns(case)
    }

    fn new(case: Record) -> Result<Self> {
        let source = |p: Point| match radius(p) {
            r @ ..SUPPORT => 3.0 * p.x() / r.powi(5),
            _ => 0.0,
        };
        let solution = |p: Point| match radius(p) {
            r @ ..SUPPORT => ((31.0 / r - 4.0 * r) / 27.0 - 1.0 / r.powi(2)) * p.x() / r,
            r => 4.0 / (27.0 * r) * p.x() / r,
        };
        let arcs = case.get("arcs");
        Known::new(arcs, Exterior::new(arcs).source(source), solution).map(Self)
    }

    fn cells(&mut self, case: Record) -> Result<Vec<Cell>> {
        let table =
            "Not in the paper: a dipole, which needs the boundary block as a radial field does not";
        let place = [table, &format!("{} arcs", self.0.arcs), "error"];
        let (error, reference) = (Some(self.0.converged_error()?), case.figure("error"));
        Ok(vec![Cell::new(place, error, reference, Relative(0.01))])
    }
}
