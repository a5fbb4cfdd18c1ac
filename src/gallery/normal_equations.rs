//! J. H. Bramble, J. E. Pasciak and J. Xu, "The analysis of multigrid algorithms for nonsymmetric
//! and indefinite elliptic problems", Math. Comp. 51 (1988), 389–414.

use super::Cell;
use super::record::Record;
use super::reproduction::Tolerance::{Absolute, Relative};
use super::sine::LaplacianFunction;
use super::square::{cells_a_side, down_to, stiffness};
use super::study::{Job, Study, jobs_of};
use crate::fem::{Mesh, Problem};
use crate::{
    Csr, Cycle, Estimates, Hierarchy, LinearOperator, Result, Smoothing, preconditioner_fn,
};

pub(super) const INTRODUCTION: &str = "\
Smoothing by the normal equations (Bramble, Pasciak and Xu, 1988)

−Δu − μu = f on the unit square, by five-point differences on every level; fine and coarse are
cells a side. The figure is δ = ‖I − BA‖² in the inner product of |A|, by Lanczos's method (±0.1%).
It reproduces a published figure if it is within 0.01 of it, or 1% above 2, or if it exceeds 1e20
where the paper reports overflow. δ > 1 need not mean divergence, but the cycles of Table 7.4 diverge.";

/// Half the tolerance. The rest is for the reference values, which have four digits.
const ACCURACY: f64 = 5e-4;
/// The square of a δ above this is beyond the range of single precision.
const OVERFLOWING: f64 = 1e20;

pub(super) const STUDIES: &[fn() -> Vec<Job>] = &[jobs_of::<Helmholtz>];

/// One μ on one fine mesh.
struct Helmholtz {
    hierarchy: Hierarchy<f64>,
    /// L = |A|.
    modulus: LaplacianFunction,
    modulus_inverse: LaplacianFunction,
}

/// (4, −1)/h² − μI.
fn differences(cells: usize, mu: f64) -> Result<Csr<f64>> {
    let mut a = stiffness(cells)?;
    a.scale(cells.pow(2) as f64);
    a.diag_iter_mut().flatten().for_each(|entry| *entry -= mu);
    Ok(a)
}

impl Helmholtz {
    /// δ = ‖L^½ (I − BA) L^−½‖₂².
    fn delta(&self, case: Record) -> Result<f64> {
        let shape = match case.text("cycle") {
            "v" => Cycle::v,
            "w" => Cycle::w,
            _ => Cycle::variable_v,
        };
        let smoothing =
            Smoothing::normal_with_norm(|level| 8.0 * cells_a_side(level).pow(2) as f64);
        let hierarchy = down_to(&self.hierarchy, case.get("coarse"))?;
        let mut cycle = shape(case.get("sweeps"), 0)
            .smoothing(smoothing)
            .build(&hierarchy)?;
        let mut inverse = preconditioner_fn(|r: &[f64], z| self.modulus_inverse.apply(r, z));
        let estimates = Estimates::new(&mut cycle).inner_product(&self.modulus, &mut inverse);
        Ok(estimates.accuracy(ACCURACY).norm()?.powi(2))
    }
}

impl Study for Helmholtz {
    const FIGURES: &str = include_str!("figures/normal-equations.csv");
    // Sharing no more than this keeps the jobs short enough to spread over the threads.
    const SHARED: &[&str] = &["mu", "fine", "sweeps", "coarse"];

    fn new(case: Record) -> Result<Self> {
        let (fine, mu) = (case.get("fine"), case.get("mu"));
        let prolongations = Problem::new(&Mesh::square(fine)?).assemble()?.prolongations;
        let mut hierarchy = Hierarchy::new(differences(fine, mu)?)?;
        for (p, level) in prolongations.iter().zip(1..) {
            let restriction = p.transpose_view().map(|weight| weight / 4.0);
            let a = differences(fine >> level, mu)?;
            hierarchy = hierarchy.with_level_and_restriction(a, p, &restriction)?;
        }
        Ok(Self {
            hierarchy,
            modulus: LaplacianFunction::new(fine, |lambda| (lambda - mu).abs()),
            modulus_inverse: LaplacianFunction::new(fine, |lambda| (lambda - mu).abs().recip()),
        })
    }

    fn cells(&mut self, case: Record) -> Result<Vec<Cell>> {
        let delta = self.delta(case)?;
        let [fine, coarse, sweeps] =
            ["fine", "coarse", "sweeps"].map(|name| format!("{name} {}", case.text(name)));
        let setting = format!("μ = {}, {coarse}", case.text("mu"));
        let (table, row) = match case.text("table") {
            "text" => (format!("In the text: {setting}, {sweeps}"), fine),
            "7.3" => (format!("Table 7.3: {setting}, {fine}"), sweeps),
            number => (format!("Table {number}: {setting}, {sweeps}"), fine),
        };
        let place = [&table, &row, case.text("cycle")];
        let reference = case.figure("recomputed");
        let cell = Cell::new(place, Some(delta), reference, Relative(1e-3));

        let is_published = |figure: f64| match case.figure("published") {
            published @ Some(..=2.0) => Absolute(0.01).admits(Some(figure), published),
            published @ Some(_) => Relative(0.01).admits(Some(figure), published),
            None => figure > OVERFLOWING,
        };
        let reason = if case.figure("second_eigenvalue").is_some_and(is_published) {
            "The published figure is the second eigenvalue of the reference\n\
             computation, as a stalled power iteration would give."
        } else {
            "The published figure is neither the first nor the second eigenvalue of the\n\
             reference computation. The cause is not known."
        };
        let published = case.text("published");
        Ok(vec![cell.beside(published, is_published(delta), reason)])
    }
}
