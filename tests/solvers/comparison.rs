//! Stationary against accelerated convergence, on one hierarchy.

use krylov_mg::{
    Hierarchy, Jacobi, Method, Options, PreconditionerKind, SmootherKind, StopReason, compare,
};

use crate::support::*;

#[test]
fn the_cycle_that_diverges_alone_converges_under_krylov_methods() {
    let system = layered(100.0, 64);
    let (hierarchy, mut mine) = (hierarchy_of(&system), Jacobi::new(&system.matrix).unwrap());
    let options = Options::new()
        .smoother(SmootherKind::GaussSeidel)
        .max_iterations(50);
    let table = compare(&hierarchy, &system.rhs)
        .options(&options)
        .with("mine", &mut mine)
        .run()
        .unwrap();
    assert_eq!(
        (table.rows.len(), &table.methods[..]),
        (PreconditionerKind::ALL.len() + 1, Method::ALL)
    );
    assert_eq!(
        table.report("v", Method::Stationary).unwrap().stop_reason,
        StopReason::Diverged
    );
    assert!(
        table
            .report("v", Method::Gmres)
            .unwrap()
            .iterations
            .abs_diff(31)
            <= 1
    );
    assert!(table.report("v", Method::BiCgStab).unwrap().converged());
    assert_eq!(
        table.report("mine", Method::Gmres),
        table.report("jacobi", Method::Gmres)
    );
    assert!(
        table.to_string().contains("diverged") && format!("{table:#}").contains("applications")
    );
}

#[test]
fn a_preconditioner_that_cannot_be_set_up_is_a_row_with_its_cause() {
    let hierarchy = Hierarchy::new(dense([[0.0, 1.0], [2.0, 0.0]])).unwrap();
    let table = compare(&hierarchy, &[1.0, 1.0]).run().unwrap();
    assert!(!table.methods.contains(&Method::Cg));
    assert!(
        table.report("jacobi", Method::Gmres).is_none()
            && table.to_string().contains("zero diagonal")
    );
    assert!(table.report("direct", Method::Gmres).unwrap().converged());
}

#[test]
fn another_operator_can_be_solved_with_the_hierarchy() {
    let (hierarchy, b) = (Hierarchy::algebraic(&laplacian(12)).unwrap(), rough(144, 1));
    let (a, options) = (
        shifted(&laplacian(12), I),
        Options::new()
            .preconditioner(PreconditionerKind::Direct)
            .method(Method::Gmres),
    );
    let table = compare(&hierarchy, &b)
        .operator(&a)
        .options(&options)
        .run()
        .unwrap();
    assert_eq!((table.rows.len(), table.methods.len()), (1, 1));
    assert!(
        table
            .report("direct", Method::Gmres)
            .is_some_and(|report| report.converged() && report.iterations > 5)
    );
}
