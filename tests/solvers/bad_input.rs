//! Bad input gets an error that names the cause.

use krylov_mg::{
    Aggregation, Cycle, Direct, Gmres, Hierarchy, Identity, Ilu, Jacobi, Levels, LinearOperator,
    Matrix, Method, Multigrid, Options, Preconditioner, Smoothing, Solver, Stationary, compare,
    operator_fn,
};

use crate::support::*;

#[test]
fn malformed_csr_arrays() {
    let make = |offsets: &[i32], columns: &[i32], values: &[f64]| {
        Matrix::from_csr((2, 2), offsets, columns, values)
    };
    assert_fails(make(&[], &[], &[]), &["3 row offsets"]);
    assert_fails(
        make(&[1, 2, 3], &[1, 2], &[1.0; 2]),
        &["first row offset is 1"],
    );
    assert_fails(make(&[0, 2, 1], &[0], &[1.0]), &["row 1", "from 2 to 1"]);
    assert_fails(make(&[0, -1, 2], &[0, 1], &[1.0; 2]), &["ascend"]);
    assert_fails(make(&[0, 1, -1], &[0, 1], &[1.0; 2]), &["-1", "2 values"]);
    assert_fails(
        make(&[0, 1, 2], &[0, 1], &[1.0]),
        &["2 column indices but 1 values"],
    );
    assert_fails(
        make(&[0, 1, 2], &[0, 2], &[1.0; 2]),
        &["row 1", "column index 2"],
    );
    assert_fails(
        make(&[0, 1, 2], &[-1, 1], &[1.0; 2]),
        &["row 0", "column index -1"],
    );
    assert_fails(
        make(&[0, 2, 2], &[0, 0], &[f64::MAX; 2]),
        &["infinity", "row 0, column 0"],
    );
    assert_fails(
        Matrix::<f64>::from_csr((1, usize::MAX), &[0, 0], &[0u32; 0], &[]),
        &["limit"],
    );
}

#[test]
fn a_bad_entry_is_found_in_every_storage() {
    let system = layered(1.0, 32);
    for a in [system.matrix, system.prolongations[0].map(|&v| v * ONE)] {
        let offsets = a.proper_indptr();
        for k in [0, a.nnz() / 2, a.nnz() - 1] {
            let columns: Vec<i64> = a.indices().iter().map(|&j| j.into()).collect();
            for column in [-1, a.cols() as i64, i64::MAX, i64::MIN] {
                let mut columns = columns.clone();
                columns[k] = column;
                assert_fails(
                    Matrix::from_csr(a.shape(), &offsets, &columns, a.data()),
                    &["column index"],
                );
            }
            let mut values = a.data().to_vec();
            values[k].im = f64::NAN;
            assert_fails(
                Matrix::from_csr(a.shape(), &offsets, &columns, &values),
                &["NaN", &format!("column {}", columns[k])],
            );
        }
    }
}

#[test]
fn sizes_that_do_not_agree() {
    let (a, wide) = (
        tridiagonal(3, -1.0, 2.0, -1.0),
        sparse((2, 3), [(0, 0, 1.0)]),
    );
    let other = tridiagonal(4, -1.0, 2.0, -1.0);
    let hierarchy = Hierarchy::new(other.clone()).unwrap();
    for form in EVERY {
        assert_fails(
            form.run(1e-8, &a, &mut Identity, &[1.0; 2], &mut [0.0; 3]),
            &["3 unknowns", "right-hand side has length 2"],
        );
        assert_fails(
            form.run(1e-8, &a, &mut Identity, &[1.0; 3], &mut [0.0; 4]),
            &["solution has length 4"],
        );
        assert_fails(
            form.run(1e-8, &wide, &mut Identity, &[1.0; 2], &mut [0.0; 3]),
            &["2 × 3", "not square"],
        );
        let preconditioners: [&mut dyn Preconditioner<f64>; 4] = [
            &mut Jacobi::new(&other).unwrap(),
            &mut Direct::new(&other).unwrap(),
            &mut Ilu::new(&other).unwrap(),
            &mut Multigrid::v_cycle(&hierarchy).unwrap(),
        ];
        for preconditioner in preconditioners {
            assert_fails(
                form.run(1e-8, &a, preconditioner, &[1.0; 3], &mut [0.0; 3]),
                &["4 × 4", "length 3"],
            );
        }
    }
    assert_fails(a.apply(&[1.0; 2], &mut [0.0; 3]), &["3 × 3", "length 2"]);
    assert_fails(Hierarchy::algebraic(&wide), &["not square"]);
    assert_fails(
        hierarchy.clone().with_level(a.clone(), &wide),
        &["prolongation", "2 × 3", "4 × 3"],
    );
    assert_fails(hierarchy.refreshed(&a), &["4 unknowns", "has 3"]);
    assert_fails(hierarchy.truncated(2), &["from 1 to 1", "not 2"]);
    assert_fails(
        compare(&hierarchy, &[1.0; 3]).run(),
        &["right-hand side has length 3"],
    );
    assert_fails(
        Gmres::new()
            .inner_product(other)
            .solve(&a, &mut Identity, &[1.0; 3], &mut [0.0; 3]),
        &["inner product has 4"],
    );
}

#[test]
fn options_out_of_range() {
    let system = layered(1.0, 8);
    let (a, b, hierarchy) = (&system.matrix, &system.rhs, hierarchy_of(&system));
    let gmres = |mut gmres: Gmres<_>| gmres.solve(a, &mut Identity, b, &mut [ZERO; 49]);
    for bad in [0.0, -1.0, f64::NAN, f64::INFINITY] {
        assert_fails(gmres(Gmres::new().tolerance(bad)), &["tolerance"]);
        assert_fails(
            Stationary::new()
                .damping(bad)
                .solve(a, &mut Identity, b, &mut [ZERO; 49]),
            &["damping"],
        );
        assert_fails(
            Cycle::v(1, 1)
                .smoothing(Smoothing::jacobi().damping(bad))
                .build(&hierarchy),
            &["damping"],
        );
        assert_fails(
            Cycle::v(1, 1)
                .smoothing(Smoothing::normal_with_norm(move |_| bad))
                .build(&hierarchy),
            &["level 0", "bound"],
        );
    }
    assert_fails(gmres(Gmres::new().restart(0)), &["restart"]);
    assert_fails(gmres(Gmres::new().left().flexible()), &["flexible"]);
    assert_fails(
        gmres(Gmres::new().inner_product(laplacian(7).map(|v| -v))),
        &["positive definite"],
    );
    assert_fails(Cycle::v(0, 0).build(&hierarchy), &["sweeps"]);
    assert_fails(Cycle::v(usize::MAX, 1).build(&hierarchy), &["sweeps"]);
    let in_order = |order: Vec<usize>| {
        Cycle::v(1, 1)
            .smoothing(Smoothing::gauss_seidel_in_order(move |_| order.clone()))
            .build(&hierarchy)
    };
    assert_fails(in_order(vec![0; 49]), &["no permutation"]);
    assert_fails(in_order(vec![0]), &["1 rows of 49"]);
    assert_fails(Ilu::thresholded(a, -1.0, 2.0), &["drop tolerance"]);
    assert_fails(
        Solver::with_hierarchy(&hierarchy, &Options::new().levels(Levels::Count(5))),
        &["from 1 to 2"],
    );
    assert_fails(
        Aggregation::new().block_size(2).coarsen(&hierarchy),
        &["block size", "9 unknowns"],
    );
    assert_fails(
        Aggregation::new().near_null(&[1.0; 4]).coarsen(&hierarchy),
        &["length 4"],
    );
    assert_fails("newton".parse::<Method>(), &["newton", "bicgstab"]);
    assert_fails("0".parse::<Levels>(), &["auto"]);
}

#[test]
fn an_operator_that_lacks_what_a_method_needs() {
    let bare = |n| operator_fn(n, |x: &[f64], y| Identity.apply(x, y));
    assert_fails(Jacobi::new(&bare(3)), &["diagonal"]);
    assert_fails(
        Multigrid::v_cycle(&Hierarchy::new(bare(20_000)).unwrap()),
        &["too large to factor"],
    );
    let two_levels = Hierarchy::new(bare(2))
        .unwrap()
        .with_level(bare(1), &sparse((2, 1), [(0, 0, 1.0)]))
        .unwrap();
    assert_fails(
        Cycle::v(1, 1)
            .smoothing(Smoothing::normal())
            .build(&two_levels),
        &["apply_adjoint"],
    );
    assert_fails(
        two_levels.refreshed(&dense([[1.0, 0.0], [0.0, 1.0]])),
        &["own coarse operators"],
    );
}

#[test]
fn a_galerkin_product_that_overflows() {
    let p = sparse((2, 1), [(0, 0, 1e200), (1, 0, 1.0)]);
    assert_fails(
        Hierarchy::galerkin(&dense([[1.0, 0.0], [0.0, 1.0]]), &[p]),
        &["level 1", "overflows"],
    );
}
