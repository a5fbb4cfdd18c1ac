//! One V-cycle, which diverges on its own and converges under GMRES and BiCGStab.

use krylov_mg::fem::{Mesh, Problem};
use krylov_mg::{
    Cycle, Hierarchy, Options, PreconditionerKind, Result, SmootherKind, Smoothing, compare,
    gallery,
};

fn main() -> Result<()> {
    let system = Problem::new(&Mesh::square(64)?)
        .alpha(gallery::layered(100.0))
        .source(1.0)
        .assemble()?;
    let hierarchy = Hierarchy::galerkin(&system.matrix, &system.prolongations)?;

    // The same cycle with a finer coarsest mesh: 16 cells a side, not 4.
    let mut shallow = Cycle::v(1, 1)
        .smoothing(Smoothing::gauss_seidel())
        .build(&hierarchy.truncated(3)?)?;

    let options = Options::new()
        .preconditioner(PreconditionerKind::V)
        .smoother(SmootherKind::GaussSeidel);
    let table = compare(&hierarchy, &system.rhs)
        .options(&options)
        .with("v on 3 levels", &mut shallow)
        .run()?;
    println!("{table}\n\n{table:#}");
    Ok(())
}
