//! Hierarchies of the kinds that break other solvers.

use krylov_mg::{
    Aggregation, Complex64, Csr, Hierarchy, Matrix, Multigrid, Options, PreconditionerKind, Scalar,
    Solver,
};

use crate::support::*;

/// The solution and the iterations of the one-call solver, held to a V-cycle.
fn by_v_cycle<T: Scalar>(a: &Csr<T>, b: &[T]) -> (Vec<T>, usize) {
    let mut x = vec![T::zero(); b.len()];
    let mut solver = Solver::new(
        a,
        &Options::new()
            .preconditioner(PreconditionerKind::V)
            .tolerance(1e-10),
    )
    .unwrap();
    let iterations = solver.solve(b, &mut x).unwrap().iterations;
    (x, iterations)
}

fn sizes<T: Scalar>(hierarchy: &Hierarchy<T>) -> Vec<usize> {
    hierarchy
        .levels()
        .iter()
        .map(|level| level.unknowns())
        .collect()
}

#[test]
fn no_unknowns_one_unknown_and_one_level() {
    assert_eq!(by_v_cycle::<f64>(&sparse((0, 0), []), &[]), (vec![], 0));
    assert_eq!(
        by_v_cycle(&dense([[2.0 * I]]), &[4.0 * ONE]),
        (vec![-2.0 * I], 1)
    );
    let (a, x) = (laplacian(9), rough(81, 1));
    let hierarchy = Hierarchy::galerkin(&a, &[] as &[Csr<f64>]).unwrap();
    for make in [Multigrid::v_cycle, Multigrid::v10, Multigrid::additive] {
        assert!(distance(&applied(&mut make(&hierarchy).unwrap(), &times(&a, &x)), &x) < 1e-14);
    }
}

#[test]
fn matrices_that_do_not_coarsen_are_solved_at_once() {
    let diagonal = sparse(
        (100_000, 100_000),
        (0..100_000).map(|i| (i, i, (i + 1) as f64)),
    );
    for (a, most) in [(diagonal, 2), (tridiagonal(5000, -1.0, 1000.0, -1.0), 2)] {
        let ones = vec![1.0; a.rows()];
        let (x, iterations) = by_v_cycle(&a, &times(&a, &ones));
        assert!(
            iterations <= most && distance(&x, &ones) < 1e-9,
            "{iterations}"
        );
        assert_eq!(sizes(&Hierarchy::algebraic(&a).unwrap()), [a.rows(), 0]);
    }
}

#[test]
fn a_singular_coarsest_level_gives_the_solution_up_to_a_constant() {
    let (a, mut b) = (with_corners(200, 1.0), [0.0; 200]);
    (b[0], b[199]) = (-1.0, 1.0);
    let pairs = |n: usize| sparse((n, n / 2), (0..n).map(|i| (i, i / 2, 1.0)));
    let algebraic = Aggregation::new()
        .coarsest_unknowns(10)
        .coarsen(&Hierarchy::new(a.clone()).unwrap())
        .unwrap();
    for hierarchy in [
        Hierarchy::galerkin(&a, &[pairs(200), pairs(100)]).unwrap(),
        algebraic,
    ] {
        for form in EVERY {
            let (report, x) =
                form.solve(1e-10, &a, &mut Multigrid::v_cycle(&hierarchy).unwrap(), &b);
            assert!(report.converged(), "{form:?}: {report}");
            assert!(
                (0..200).all(|k| (x[k] - x[0] - k as f64).abs() < 1e-6),
                "{form:?}"
            );
        }
    }
    let (x, _) = by_v_cycle(&a, &b);
    assert!((x[199] - x[0] - 199.0).abs() < 1e-6);
}

#[test]
fn identity_rows_give_the_solution_of_the_eliminated_system() {
    let system = layered(20.0, 16);
    let (report, inner) = Form::Gmres.solve(
        1e-12,
        &system.matrix,
        &mut Multigrid::v_cycle(&hierarchy_of(&system)).unwrap(),
        &system.rhs,
    );
    // From the interior numbering on a grid of `cells` to the one with boundary nodes.
    let node = |cells: usize, k: usize| (k / (cells - 1) + 1) * (cells + 1) + k % (cells - 1) + 1;
    let is_boundary = |k: &usize| [k / 17, k % 17].iter().any(|&c| c == 0 || c == 16);
    let interior = entries(&system.matrix).map(|(i, j, v)| (node(16, i), node(16, j), v));
    let kept_columns = (1..16).map(|row| (17 * row + 1, 17 * row, -ONE));
    let a = sparse(
        (289, 289),
        interior
            .chain((0..289).filter(is_boundary).map(|k| (k, k, ONE)))
            .chain(kept_columns),
    );
    let widened = |(p, cells): (&Csr<f64>, usize)| {
        let shape = ((cells + 1).pow(2), (cells / 2 + 1).pow(2));
        sparse(
            shape,
            entries(p).map(|(i, j, v)| (node(cells, i), node(cells / 2, j), v)),
        )
    };
    let prolongations: Vec<_> = system
        .prolongations
        .iter()
        .zip([16, 8])
        .map(widened)
        .collect();
    let (mut b, mut expected) = (vec![ZERO; 289], vec![ZERO; 289]);
    (0..225).for_each(|k| (b[node(16, k)], expected[node(16, k)]) = (system.rhs[k], inner[k]));
    for hierarchy in [
        Hierarchy::galerkin(&a, &prolongations).unwrap(),
        Hierarchy::algebraic(&a).unwrap(),
    ] {
        let iterations = Form::Gmres.expect(
            &a,
            &mut Multigrid::v_cycle(&hierarchy).unwrap(),
            &b,
            &expected,
            1e-8,
        );
        assert!(iterations <= report.iterations + 8, "{iterations}");
    }
}

#[test]
fn a_zero_diagonal_is_solved_or_named() {
    let block = dense([[2.0, 0.0, 1.0], [0.0, 2.0, 1.0], [1.0, 1.0, 0.0]]);
    let a = sparse(
        (6000, 6000),
        (0..2000).flat_map(|k| entries(&block).map(move |(i, j, v)| (3 * k + i, 3 * k + j, v))),
    );
    assert_fails(
        Multigrid::v_cycle(&Hierarchy::algebraic(&a).unwrap()),
        &["level 0", "row 2", "zero diagonal"],
    );
    let (mut solver, mut x) = (Solver::new(&a, &Options::new()).unwrap(), vec![0.0; 6000]);
    solver.solve(&times(&a, &[1.0; 6000]), &mut x).unwrap();
    assert!(distance(&x, &[1.0; 6000]) < 1e-8);
    assert_eq!(
        solver.plan().preconditioner,
        krylov_mg::PreconditionerKind::Direct
    );
}

#[test]
fn a_complex_multiple_has_the_same_levels_and_iterations() {
    let outcomes = [ONE, -ONE, I, 3e150 - 4e150 * I].map(|s| {
        let a = laplacian(40).map(|v| v * s);
        (
            sizes(&Hierarchy::algebraic(&a).unwrap()),
            by_v_cycle(&a, &times(&a, &[ONE; 1600])).1,
        )
    });
    assert!(
        outcomes[0].0.len() >= 2 && outcomes.iter().all(|outcome| *outcome == outcomes[0]),
        "{outcomes:?}"
    );
}

#[test]
fn unsorted_and_repeated_columns_are_sorted_and_summed() {
    let small = Matrix::from_csr((2, 2), &[0, 3, 4], &[1, 0, 1, 1], &[1.0, 2.0, 3.0, 5.0]).unwrap();
    assert_eq!(small.to_csr(), dense([[2.0, 4.0], [0.0, 5.0]]));
    let system = layered(1.0, 32);
    for a in [system.matrix, system.prolongations[0].map(|&v| v * ONE)] {
        let (mut offsets, mut columns, mut values) = (vec![0], Vec::new(), Vec::<Complex64>::new());
        for row in a.outer_iterator() {
            for (column, value) in row.iter().collect::<Vec<_>>().into_iter().rev() {
                columns.extend([column as i64; 2]);
                values.extend([value / 2.0; 2]);
            }
            offsets.push(columns.len());
        }
        assert_eq!(
            Matrix::from_csr(a.shape(), &offsets, &columns, &values)
                .unwrap()
                .to_csr(),
            a
        );
    }
}

#[test]
fn prolongations_may_be_reversed_or_transposed_but_must_fit() {
    let system = layered(1.0, 32);
    let action = |prolongations: &[Csr<f64>]| {
        let hierarchy = Hierarchy::galerkin(&system.matrix, prolongations).unwrap();
        applied(&mut Multigrid::v_cycle(&hierarchy).unwrap(), &system.rhs)
    };
    let given = &system.prolongations;
    let reversed: Vec<_> = given.iter().rev().cloned().collect();
    let transposed: Vec<_> = given.iter().map(|p| p.transpose_view().to_csr()).collect();
    assert_eq!(action(&reversed), action(given));
    assert_eq!(action(&transposed), action(given));
    assert_fails(
        Hierarchy::galerkin(&system.matrix, &[&given[0], &given[2]]),
        &["level 1", "49 × 9", "225 × 225"],
    );
}

#[test]
fn two_set_ups_are_bit_identical() {
    let system = convected_on(&krylov_mg::fem::Mesh::disc().refine(2).unwrap());
    let run = || by_v_cycle(&system.matrix, &system.rhs);
    assert_eq!(run(), run());
}

#[test]
fn a_hierarchy_of_another_matrix_is_judged_against_the_one_solved() {
    let (a, x) = (shifted(&laplacian(30), 0.1 * I), rough(900, 4));
    let mut cycle = Multigrid::v_cycle(&Hierarchy::algebraic(&laplacian(30)).unwrap()).unwrap();
    for form in KRYLOV {
        form.expect(&a, &mut cycle, &times(&a, &x), &x, 1e-8);
    }
}

/// The five-point Laplacian on m × m nodes with no boundary condition, and its prolongations.
fn neumann(m: usize) -> (Csr<Complex64>, Vec<Csr<f64>>) {
    let mesh = krylov_mg::fem::Mesh::square(m - 1).unwrap();
    let system = krylov_mg::fem::Problem::new(&mesh)
        .alpha(0.7)
        .neumann("left", 0.0)
        .assemble()
        .unwrap();
    (system.matrix, system.prolongations)
}

#[test]
fn a_singular_system_that_is_consistent_only_to_rounding_is_solved() {
    let (a, prolongations) = neumann(65);
    let b = rough::<Complex64>(a.rows(), 1);
    let mean = b.iter().sum::<Complex64>() / 4225.0;
    let b: Vec<_> = b.iter().map(|b| b - mean + 3e-9).collect();
    for hierarchy in [
        Hierarchy::galerkin(&a, &prolongations).unwrap(),
        Hierarchy::new(a.clone()).unwrap(),
    ] {
        let mut solver = Solver::with_hierarchy(&hierarchy, &Options::new()).unwrap();
        let first = solver.plan();
        assert!(solver.solve(&[ONE; 4225], &mut [ZERO; 4225]).is_err() && solver.seems_singular());
        let mut x = [ZERO; 4225];
        solver.solve(&b, &mut x).unwrap();
        assert!(
            residual(&a, &b, &x) <= 1e-8 && solver.plan() == first,
            "{:?}",
            solver.attempts()
        );
    }
}

#[test]
fn every_aggregated_level_of_a_singular_matrix_is_singular() {
    let hierarchy = Hierarchy::algebraic(&neumann(129).0).unwrap();
    assert!(hierarchy.levels().len() > 2);
    for levels in 2..=hierarchy.levels().len() {
        let options = Options::new().levels(krylov_mg::Levels::Count(levels));
        assert!(
            Solver::with_hierarchy(&hierarchy, &options)
                .unwrap()
                .seems_singular(),
            "{levels}"
        );
    }
}

#[test]
fn identity_rows_beside_large_rows_need_no_zeros_in_the_prolongation() {
    let (free, prolongations) = neumann(33);
    let is_boundary = |k: usize| [k / 33, k % 33].iter().any(|&c| c == 0 || c == 32);
    for scale in [1.0, 25.0, 1e3, 2e11] {
        let interior = entries(&free)
            .filter(|entry| !is_boundary(entry.0))
            .map(|(i, j, v)| (i, j, v * scale));
        let a = sparse(
            free.shape(),
            interior.chain((0..1089).filter(|&k| is_boundary(k)).map(|k| (k, k, ONE))),
        );
        let mut cycle =
            Multigrid::v_cycle(&Hierarchy::galerkin(&a, &prolongations).unwrap()).unwrap();
        let x = rough(1089, 2);
        let iterations = Form::Gmres.expect(&a, &mut cycle, &times(&a, &x), &x, 1e-7);
        assert!(iterations <= 20, "{scale}: {iterations}");
    }
}

#[test]
fn a_triangular_matrix_far_from_normal_is_not_singular() {
    for a in [
        tridiagonal(8, -1000.0, 1.0, 0.0),
        tridiagonal(100, 0.0, 1.0, -2.0),
    ] {
        let ones = vec![1.0; a.rows()];
        let (b, mut direct) = (times(&a, &ones), krylov_mg::Direct::new(&a).unwrap());
        assert!(Form::Gmres.solve(1e-8, &a, &mut direct, &b).0.converged());
    }
}
