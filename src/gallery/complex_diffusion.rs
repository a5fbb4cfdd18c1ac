//! J. Gopalakrishnan and J. E. Pasciak, "Multigrid convergence for second order elliptic problems
//! with smooth complex coefficients", Comput. Methods Appl. Mech. Engrg., 2008.

use std::f64::consts::FRAC_PI_2;

use super::Cell;
use super::record::Record;
use super::reproduction::Tolerance::{Absolute, Relative};
use super::square::{cells_a_side, down_to, iterations, stiffness};
use super::study::{Job, Study, jobs_of};
use crate::fem::{Mesh, Point, Problem};
use crate::kernel::sort_cold;
use crate::{
    BiCgStab, Complex64, Cycle, Gmres, Hierarchy, Level, LinearOperator, Matrix, Multigrid,
    Preconditioner, Result, SmootherKind, Smoothing, Stationary, ToMatrix,
};

pub(super) const INTRODUCTION: &str = "\
Complex diffusion (Gopalakrishnan and Pasciak, 2008)

−∇·(α∇u) = f on the unit square, with a complex α; fine and coarse are cells a side.
The published figures count V(1,1) cycles until the H¹ seminorm of the error has fallen by 1e-5,
from a vector of ones. They must equal their reference values.";

const REDUCTION: f64 = 1e-5;
/// An iteration has failed after this many cycles, or once its error has grown by this factor.
const MAX_CYCLES: usize = 200;
const MAX_GROWTH: f64 = 1e10;

/// The coefficient α = 1 + iK sin(π(2y − 1)/2), whose imaginary part changes sign at y = ½.
///
/// ```
/// use krylov_mg::fem::{Mesh, Problem};
/// use krylov_mg::gallery::{layered, winding};
///
/// let mesh = Mesh::square(16)?;
/// let system = Problem::new(&mesh).alpha(layered(20.0)).source(1.0).assemble()?;
/// let another = Problem::new(&mesh).alpha(winding).source(1.0).assemble()?;
/// # Ok::<(), krylov_mg::Error>(())
/// ```
pub fn layered(k: f64) -> impl Fn(Point) -> Complex64 + Copy + Send + Sync {
    move |p| Complex64::new(1.0, k * (FRAC_PI_2 * (2.0 * p.y() - 1.0)).sin())
}

/// The coefficient α = (1 − r)² + r⁴e^{4iθ}, whose values wind round the origin of the complex
/// plane. See [`layered`] for an example.
pub fn winding(p: Point) -> Complex64 {
    let z = Complex64::new(p.x(), p.y());
    (1.0 - z.norm()).powi(2) + z.powi(4)
}

pub(super) const STUDIES: &[fn() -> Vec<Job>] = &[jobs_of::<Published>, jobs_of::<Diffusion>];

/// One coefficient on one fine mesh, with f = 1.
struct Diffusion {
    hierarchy: Hierarchy<Complex64>,
    rhs: Vec<Complex64>,
}

impl Diffusion {
    fn v_cycle(&self, case: Record) -> Result<Multigrid<Complex64>> {
        let smoothing = match case.text("smoother") {
            "red-black" => Smoothing::gauss_seidel_in_order(red_black),
            name => name.parse::<SmootherKind>()?.into(),
        };
        let hierarchy = down_to(&self.hierarchy, case.get("coarse"))?;
        Cycle::v(1, 1).smoothing(smoothing).build(&hierarchy)
    }
}

/// The nodes with i + j even and then the others, each in their own order.
fn red_black(level: &Level<Complex64>) -> Vec<usize> {
    let side = cells_a_side(level) - 1;
    let mut order: Vec<_> = (0..level.unknowns()).collect();
    sort_cold(&mut order, |node| ((node % side + node / side) % 2) as f64);
    order
}

/// The cycle on its own: Tables 1 to 4, and the figures in the text and in the authors' talk.
struct Published {
    problem: Diffusion,
    stiffness: Matrix<Complex64>,
}

impl Published {
    /// Iterates e ← e − BAe from e = 1, which solves Au = 0.
    fn count_cycles(&self, cycle: &mut Multigrid<Complex64>) -> Result<Option<f64>> {
        let a = self.problem.hierarchy.finest().operator();
        let [mut e, mut product, mut correction] =
            [(); 3].map(|()| vec![Complex64::ONE; a.unknowns()]);
        let start = self.seminorm(&e, &mut product)?;
        for cycles in 1..=MAX_CYCLES {
            a.apply(&e, &mut product)?;
            cycle.apply(&product, &mut correction)?;
            e.iter_mut().zip(&correction).for_each(|(e, z)| *e -= z);
            match self.seminorm(&e, &mut product)? / start {
                ..=REDUCTION => return Ok(Some(cycles as f64)),
                ..=MAX_GROWTH => {}
                _ => break,
            }
        }
        Ok(None)
    }

    /// √(eᴴSe).
    fn seminorm(&self, e: &[Complex64], scratch: &mut [Complex64]) -> Result<f64> {
        self.stiffness.apply(e, scratch)?;
        let terms = e.iter().zip(scratch).map(|(e, se)| (e.conj() * *se).re);
        Ok(terms.sum::<f64>().sqrt())
    }
}

impl Study for Published {
    const FIGURES: &str = include_str!("figures/complex-diffusion.csv");
    const SHARED: &[&str] = &["coefficient", "fine"];

    fn new(case: Record) -> Result<Self> {
        Ok(Self {
            problem: Diffusion::new(case)?,
            stiffness: stiffness(case.get("fine"))?.to_matrix()?.to_complex(),
        })
    }

    fn cells(&mut self, case: Record) -> Result<Vec<Cell>> {
        let cycles = self.count_cycles(&mut self.problem.v_cycle(case)?)?;
        let [coefficient, smoother] = ["coefficient", "smoother"].map(|name| case.text(name));
        let [fine, coarse] = &["fine", "coarse"].map(|name| format!("{name} {}", case.text(name)));
        let (fine, coarse) = (fine.as_str(), coarse.as_str());
        let setting = format!("{coefficient}, {smoother}");
        let method = format!("{smoother}, {coarse}");
        let (table, row, column) = match case.text("table") {
            "1" => (format!("Table 1: {smoother}, {coarse}"), coefficient, fine),
            "2" => (format!("Table 2: {smoother}, {fine}"), coefficient, coarse),
            "text" => (format!("In the text: {setting}"), coarse, fine),
            "talk" => (format!("In the talk: {coefficient}"), &*method, fine),
            number => (format!("Table {number}: {setting}"), coarse, fine),
        };
        let reference = case.figure("recomputed");
        let cell = Cell::new([&table, row, column], cycles, reference, Absolute(0.0));
        let reason = "The talk does not state its red-black order, and the count depends on it.\n\
             Here the nodes with i + j even come first, and the backward sweep reverses the \
             whole order.";
        let is_reproduced = cycles == case.figure("published");
        let cell = cell.beside(case.text("published"), is_reproduced, reason);
        Ok(vec![cell])
    }
}

/// The same cycle under Krylov methods, which the paper does not try.
impl Study for Diffusion {
    const FIGURES: &str = include_str!("figures/accelerated.csv");
    const SHARED: &[&str] = &["coefficient", "fine"];

    fn new(case: Record) -> Result<Self> {
        let problem = Problem::new(&Mesh::square(case.get("fine"))?).source(1.0);
        let system = match case.text("coefficient").strip_prefix("layered:") {
            Some(k) => problem.alpha(layered(k.parse().expect("K is a number"))),
            None => problem.alpha(winding),
        }
        .assemble()?;
        Ok(Self {
            hierarchy: Hierarchy::galerkin(&system.matrix, &system.prolongations)?,
            rhs: system.rhs,
        })
    }

    fn cells(&mut self, case: Record) -> Result<Vec<Cell>> {
        let (a, b) = (self.hierarchy.finest().operator(), &self.rhs);
        let cycle = &mut self.v_cycle(case)?;
        let zero = || vec![Complex64::ZERO; b.len()];
        let alone = Stationary::new().solve(a, cycle, b, &mut zero());
        let solves = [
            ("stationary", alone),
            ("gmres", Gmres::new().full().solve(a, cycle, b, &mut zero())),
            ("bicgstab", BiCgStab::new().solve(a, cycle, b, &mut zero())),
        ];
        let [coefficient, fine, coarse, smoother] =
            ["coefficient", "fine", "coarse", "smoother"].map(|name| case.text(name));
        let table =
            format!("Not in the paper: iterations to a relative residual of 1e-8, {coefficient}");
        let row = format!("fine {fine}, coarse {coarse}, {smoother}");
        let cell = |(method, outcome)| {
            let reference = case.figure(method);
            // Long runs of BiCGStab are sensitive to rounding.
            let tolerance = match (method, reference) {
                ("bicgstab", Some(count)) if count > 20.0 => Relative(0.15),
                _ => Absolute(1.0),
            };
            let place = [&*table, &row, method];
            Ok(Cell::new(place, iterations(outcome)?, reference, tolerance))
        };
        solves.into_iter().map(cell).collect()
    }
}
