//! Ten matrices of the SuiteSparse collection and of Ginkgo, from `$KRYLOV_MG_DATA/matrices`.

use krylov_mg::io::MatrixMarket;
use krylov_mg::{Complex64, Csr, Options, PreconditionerKind, Solver};

use crate::support::*;

/// Each matrix, with the iterations of PyAMG's aggregation under GMRES where that converges.
const MATRICES: [(&str, Option<usize>); 10] = [
    ("young1c", None),
    ("young4c", None),
    ("qc324", None),
    ("mhd1280b", Some(16)),
    ("dwg961a", Some(166)),
    ("1138_bus", Some(36)),
    ("ani4", Some(32)),
    ("bcsstk13", Some(311)),
    ("pts5ldd03", Some(5)),
    ("west0479", None),
];

/// Solves for b = A·1, and returns the iterations and the levels.
fn solve(name: &str, options: &Options) -> (usize, usize) {
    let folder = std::env::var("KRYLOV_MG_DATA").expect("KRYLOV_MG_DATA names the data folder");
    let a: Csr<Complex64> = MatrixMarket::read(format!("{folder}/matrices/{name}.mtx"))
        .unwrap()
        .into_csr()
        .unwrap();
    let (b, mut x) = (times(&a, &vec![ONE; a.rows()]), vec![ZERO; a.rows()]);
    let mut solver = Solver::new(&a, options).unwrap();
    let outcome = solver.solve(&b, &mut x);
    for attempt in solver.attempts() {
        println!(
            "{name}: {}: {}",
            attempt.plan,
            attempt
                .outcome
                .as_ref()
                .map_or_else(String::clone, ToString::to_string)
        );
    }
    let report = outcome.unwrap();
    assert!(residual(&a, &b, &x) <= 1e-8, "{name}");
    (report.iterations, solver.plan().levels)
}

#[test]
#[ignore = "needs the data folder"]
fn all_are_solved_with_no_options() {
    for (name, _) in MATRICES {
        solve(name, &Options::new());
    }
}

#[test]
#[ignore = "needs the data folder"]
fn the_v_cycle_needs_no_more_iterations_than_pyamg() {
    let options = Options::new().preconditioner(PreconditionerKind::V);
    let counts = MATRICES
        .iter()
        .filter_map(|&(name, peer)| Some((name, peer?, solve(name, &options))));
    let worse: Vec<_> = counts
        .filter(|&(_, peer, (iterations, levels))| iterations > peer || levels < 2)
        .collect();
    assert!(worse.is_empty(), "{worse:?}");
}
