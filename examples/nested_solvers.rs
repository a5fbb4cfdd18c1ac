//! Solvers inside each other: a `Solver` is a `Preconditioner`.
//!
//! GMRES runs a cycle on two meshes. The coarser one is too large to factor cheaply, so a second solver takes it roughly,
//! by BiCGStab with algebraic multigrid.

use krylov_mg::fem::{Mesh, Problem};
use krylov_mg::{
    Coarsest, Complex64, Hierarchy, Method, Multigrid, Options, PreconditionerKind, Result, Solver,
};

fn main() -> Result<()> {
    let mesh = Mesh::square(128)?;
    let alpha = Complex64::new(1.0, 5.0);
    let system = Problem::new(&mesh).alpha(alpha).source(1.0).assemble()?;

    let rough = Options::new()
        .method(Method::BiCgStab)
        .preconditioner(PreconditionerKind::V)
        .tolerance(1e-2);
    let inner = Coarsest::custom(move |level| Solver::new(&level.operator().assemble()?, &rough));
    let two_levels = Hierarchy::galerkin(&system.matrix, &system.prolongations[..1])?;
    let cycle = Multigrid::v_cycle(&two_levels.with_coarsest(inner))?;

    let mut outer = Solver::with_preconditioner(system.matrix, cycle, &Options::new())?;
    let mut x = vec![Complex64::ZERO; system.rhs.len()];
    let report = outer.solve(&system.rhs, &mut x)?;
    println!("{}\n{report}", outer.plan_tree());
    Ok(())
}
