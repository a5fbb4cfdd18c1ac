//! A solver as a part of another, and the tree that shows it.

use krylov_mg::{Coarsest, Cycle, Method, Options, PreconditionerKind, Smoothing, Solver};

use crate::elements::solved;
use crate::support::{hierarchy_of, layered};
use crate::whitney::Whitney;

#[test]
fn a_solver_smooths_and_solves_the_coarsest_level_of_another() {
    let system = layered(5.0, 32);
    let few_steps = Options::new()
        .preconditioner(PreconditionerKind::Jacobi)
        .method(Method::Gmres)
        .max_iterations(3);
    let smoothing = Smoothing::preconditioner(move |level| {
        Solver::new(&level.operator().assemble()?, &few_steps)
    });
    let direct = Options::new().preconditioner(PreconditionerKind::Direct);
    let coarsest =
        Coarsest::custom(move |level| Solver::new(&level.operator().assemble()?, &direct));
    let levels = hierarchy_of(&system)
        .truncated(2)
        .unwrap()
        .with_coarsest(coarsest);
    let cycle = Cycle::v(1, 1).smoothing(smoothing).build(&levels).unwrap();
    let solver =
        Solver::with_preconditioner(system.matrix.clone(), cycle, &Options::new()).unwrap();
    assert_eq!(
        solver.plan_tree().to_string(),
        "gmres(100) with the caller's preconditioner
- preconditioner: V(1,1), custom smoother, on 961 > 225 unknowns
  - level 0 of 961 unknowns: gmres(100) with jacobi
  - level 1 of 225 unknowns: gmres(100) with a direct solve"
    );
    let (report, _) = solved(solver, &system.matrix, &system.rhs);
    assert!(report.iterations <= 15, "{report}");
}

#[test]
fn a_rough_solver_preconditions_an_accurate_one() {
    let system = layered(5.0, 32);
    let rough = Options::new().sweeps(1).tolerance(1e-3);
    let inner = Solver::with_hierarchy(&hierarchy_of(&system), &rough).unwrap();
    let outer = Solver::with_preconditioner(system.matrix.clone(), inner, &Options::new()).unwrap();
    assert_eq!(outer.plan_tree().parts[0].name, "v");
    assert!(solved(outer, &system.matrix, &system.rhs).0.iterations <= 3);
}

#[test]
fn the_tree_of_auxiliary_spaces_has_a_cycle_for_each_space() {
    let whitney = Whitney::new(5, 1.0);
    let tree = Solver::new(&whitney.curls, &whitney.options())
        .unwrap()
        .plan_tree();
    assert_eq!(
        (tree.name, &*tree.parts[0].role),
        ("auxiliary-space", "for the gradients")
    );
    let components = &tree.parts[1].parts[0].parts;
    assert_eq!(
        Vec::from_iter(components.iter().map(|part| &part.role)),
        ["x", "y", "z"]
    );
}
