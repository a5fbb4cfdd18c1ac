//! Z. Cai and C.-Y. G. Lai, "Convergence estimates of multilevel additive and multiplicative
//! algorithms for non-symmetric and indefinite problems".

use std::f64::consts::FRAC_PI_2;

use super::Cell;
use super::record::Record;
use super::reproduction::Tolerance::{Absolute, Relative};
use super::square::{cells_a_side, down_to, iterations, real_part, stiffness};
use super::study::{Job, Study, jobs_of};
use crate::fem::{Mesh, Problem};
use crate::{
    Cycle, Direct, Estimates, Gmres, Hierarchy, Matrix, Multigrid, Result, Smoothing, Stationary,
    ToMatrix,
};

pub(super) const INTRODUCTION: &str = "\
Additive and multiplicative multilevel methods (Cai and Lai)

−Δu + b·∇u + cu = 1 on the unit square; fine and coarse are cells a side. The paper has theorems
and no tables, so there are no published figures to reproduce.
Iterations are to a relative residual of 1e-8 (±1 for GMRES, ±2 alone). \"energy\" is GMRES on BA in
the energy inner product. The theorem bounds it by α₀ and α₁ of the additive method, and needs
α₀ > 0. The constants are in that inner product too (±0.1%).";

/// Far below the tolerance, since a spectral radius can magnify it.
const ACCURACY: f64 = 1e-5;

pub(super) const STUDIES: &[fn() -> Vec<Job>] =
    &[jobs_of::<ConvectionDiffusion>, jobs_of::<Constants>];

/// One equation on one fine mesh.
struct ConvectionDiffusion {
    hierarchy: Hierarchy<f64>,
    rhs: Vec<f64>,
    stiffness: Matrix<f64>,
}

impl ConvectionDiffusion {
    /// V(1,0) and the additive method. Both smooth by r/ρ, where ρ = 8cos²(πh/2) is the spectral
    /// radius of the level's Laplacian.
    fn preconditioners(&self, case: Record) -> Result<[Multigrid<f64>; 2]> {
        let hierarchy = down_to(&self.hierarchy, case.get("coarse"))?;
        let smoothing = Smoothing::richardson_with_radius(|level| {
            8.0 * (FRAC_PI_2 / cells_a_side(level) as f64).cos().powi(2)
        });
        let build = |cycle: Cycle<f64>| cycle.smoothing(smoothing.clone()).build(&hierarchy);
        Ok([build(Cycle::v(1, 0))?, build(Cycle::additive(1))?])
    }
}

/// The title of a case's table, and the label of its row.
fn labels(subject: &str, case: Record) -> [String; 2] {
    let [bx, by, c, coarse, fine] = ["bx", "by", "c", "coarse", "fine"].map(|name| case.text(name));
    [
        format!("{subject} for b = ({bx}, {by}), c = {c}"),
        format!("coarse {coarse}, fine {fine}"),
    ]
}

/// The iteration counts.
impl Study for ConvectionDiffusion {
    const FIGURES: &str = include_str!("figures/additive-counts.csv");
    const SHARED: &[&str] = &["bx", "by", "c", "fine"];

    fn new(case: Record) -> Result<Self> {
        let [bx, by, c] = ["bx", "by", "c"].map(|name| case.get::<f64>(name));
        let problem = Problem::new(&Mesh::square(case.get("fine"))?).source(1.0);
        let system = problem.convection([bx, by]).reaction(c).assemble()?;
        Ok(Self {
            hierarchy: Hierarchy::galerkin(&real_part(&system.matrix), &system.prolongations)?,
            rhs: system.rhs.iter().map(|entry| entry.re).collect(),
            stiffness: stiffness(case.get("fine"))?.to_matrix()?,
        })
    }

    fn cells(&mut self, case: Record) -> Result<Vec<Cell>> {
        let (a, b) = (self.hierarchy.finest().operator(), &self.rhs);
        let zero = || vec![0.0; b.len()];
        let mut gmres = Gmres::new().full();
        let energy = self.stiffness.clone();
        let mut energy_gmres = Gmres::new().full().left().inner_product(energy);
        let [table, row] = labels("Iterations", case);

        let mut cells = Vec::new();
        let cycles = &mut self.preconditioners(case)?;
        for (name, cycle) in ["v10", "additive"].iter().zip(cycles) {
            let alone = Stationary::new().solve(a, cycle, b, &mut zero());
            let plain = gmres.solve(a, cycle, b, &mut zero());
            let in_energy = energy_gmres.solve(a, cycle, b, &mut zero());
            for (method, label, slack, outcome) in [
                ("stationary", "alone", 2.0, alone),
                ("gmres", "gmres", 1.0, plain),
                ("energy_gmres", "energy", 1.0, in_energy),
            ] {
                let place = [&*table, &row, &format!("{name} {label}")];
                let reference = case.figure(&format!("{method}_{name}"));
                let count = iterations(outcome)?;
                cells.push(Cell::new(place, count, reference, Absolute(slack)));
            }
        }
        Ok(cells)
    }
}

struct Constants {
    problem: ConvectionDiffusion,
    stiffness_inverse: Direct<f64>,
}

impl Constants {
    fn in_energy<'a>(&'a mut self, cycle: &'a mut Multigrid<f64>) -> Estimates<'a, f64> {
        Estimates::new(cycle)
            .inner_product(&self.problem.stiffness, &mut self.stiffness_inverse)
            .accuracy(ACCURACY)
    }
}

impl Study for Constants {
    const FIGURES: &str = include_str!("figures/additive-constants.csv");
    const SHARED: &[&str] = ConvectionDiffusion::SHARED;

    fn new(case: Record) -> Result<Self> {
        let problem = ConvectionDiffusion::new(case)?;
        Ok(Self {
            stiffness_inverse: Direct::new(&problem.stiffness)?,
            problem,
        })
    }

    fn cells(&mut self, case: Record) -> Result<Vec<Cell>> {
        let [v10, additive] = &mut self.problem.preconditioners(case)?;
        let [table, row] = labels("Constants", case);
        let cell = |name, column, value| {
            let place = [&*table, &row, column];
            Cell::new(place, Some(value), case.figure(name), Relative(1e-3))
        };
        let alpha0 = self.in_energy(additive).alpha0()?;
        let alpha1 = self.in_energy(additive).alpha1()?;
        let norm = self.in_energy(v10).norm()?;
        let radius = self.in_energy(v10).spectral_radius()?;
        Ok(vec![
            cell("alpha0", "additive α₀", alpha0),
            cell("alpha1", "additive α₁", alpha1),
            cell("v10_energy_norm", "v10 ‖I − BA‖", norm),
            cell("v10_spectral_radius", "v10 ρ(I − BA)", radius),
        ])
    }
}
