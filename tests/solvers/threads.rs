//! The number of threads changes no bit of a result.

use krylov_mg::fem::Mesh;
use krylov_mg::{Hierarchy, Method, Options, PreconditionerKind, Solver};

use crate::support::*;

#[test]
fn results_are_the_same_on_one_two_and_four_threads() {
    let systems = [
        layered(20.0, 288),
        convected_on(&Mesh::grid(3, 44, 5).unwrap()),
        convected_on(&Mesh::disc().refine(4).unwrap()),
    ];
    let additive = Options::new()
        .preconditioner(PreconditionerKind::Additive)
        .method(Method::BiCgStab)
        .max_iterations(3);
    for system in &systems {
        let solve = |hierarchy: &Hierarchy<_>, options: &Options| {
            let mut x = vec![ZERO; system.rhs.len()];
            let outcome = Solver::with_hierarchy(hierarchy, options)
                .unwrap()
                .solve(&system.rhs, &mut x);
            (outcome.or_else(krylov_mg::Error::into_report).unwrap(), x)
        };
        let results = [1, 2, 4].map(|threads| {
            rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap()
                .install(|| {
                    let (geometric, alone) = (
                        hierarchy_of(system),
                        Hierarchy::new(system.matrix.clone()).unwrap(),
                    );
                    [
                        solve(&geometric, &Options::new()),
                        solve(&geometric, &additive),
                        solve(&alone, &Options::new().max_iterations(3)),
                    ]
                })
        });
        assert!(
            results[0][0].0.converged()
                && residual(&system.matrix, &system.rhs, &results[0][0].1) <= 1e-8
        );
        assert!(
            results[0] == results[1] && results[0] == results[2],
            "{} unknowns",
            system.rhs.len()
        );
    }
}
