//! Seeded properties on random matrices.

use krylov_mg::fem::{Mesh, Point, Problem};
use krylov_mg::{
    Complex64, Csr, Cycle, Direct, Hierarchy, Identity, Ilu, Jacobi, LinearOperator, Matrix,
    Preconditioner, SmootherKind, Symmetry, ToMatrix,
};
use proptest::prelude::*;

use crate::support::*;

fn complex() -> impl Strategy<Value = Complex64> {
    (-1.0..1.0, -1.0..1.0).prop_map(|(re, im)| Complex64::new(re, im))
}

fn random(rows: usize, cols: usize) -> impl Strategy<Value = Csr<Complex64>> {
    prop::collection::vec((0..rows, 0..cols, complex()), rows..4 * rows)
        .prop_map(move |entries| sparse((rows, cols), entries))
}

/// A diagonally dominant matrix of the given symmetry.
fn dominant(symmetry: Symmetry) -> impl Strategy<Value = Csr<Complex64>> {
    (2usize..60)
        .prop_flat_map(|n| random(n, n))
        .prop_map(move |a| {
            let mirrored = entries(&a).map(|(i, j, v)| match symmetry {
                Symmetry::Hermitian => (j, i, v.conj()),
                Symmetry::ComplexSymmetric => (j, i, v),
                _ => (j, i, I * v),
            });
            let a = sparse(a.shape(), entries(&a).chain(mirrored));
            let most = a
                .outer_iterator()
                .map(|row| row.data().iter().map(|v| v.norm()).sum())
                .fold(0.1, f64::max);
            shifted(
                &a,
                if symmetry == Symmetry::Hermitian {
                    2.5 * ONE
                } else {
                    2.0 + 1.5 * I
                } * most,
            )
        })
}

fn any_symmetry() -> impl Strategy<Value = (Symmetry, Csr<Complex64>)> {
    prop::sample::select(vec![
        Symmetry::General,
        Symmetry::Hermitian,
        Symmetry::ComplexSymmetric,
    ])
    .prop_flat_map(|symmetry| (Just(symmetry), dominant(symmetry)))
}

/// Gauss–Jordan elimination. A dominant diagonal needs no pivoting.
fn dense_solve(a: &Csr<Complex64>, b: &[Complex64]) -> Vec<Complex64> {
    let n = b.len();
    let mut rows: Vec<Vec<_>> = b
        .iter()
        .map(|&b| [vec![ZERO; n], vec![b]].concat())
        .collect();
    entries(a).for_each(|(i, j, value)| rows[i][j] = value);
    for k in 0..n {
        let pivot_row: Vec<_> = rows[k].iter().map(|value| value / rows[k][k]).collect();
        for row in &mut rows {
            let factor = row[k];
            row.iter_mut()
                .zip(&pivot_row)
                .for_each(|(value, p)| *value -= factor * p);
        }
        rows[k] = pivot_row;
    }
    rows.iter().map(|row| row[n]).collect()
}

fn assert_galerkin(hierarchy: &Hierarchy<Complex64>, seed: u64) {
    for (k, pair) in hierarchy.levels().windows(2).enumerate() {
        let [r, a, p, coarse] = [
            hierarchy.restriction(k),
            pair[0].matrix().cloned(),
            hierarchy.prolongation(k),
            pair[1].matrix().cloned(),
        ]
        .map(|m| m.unwrap().to_csr());
        let x = rough(p.cols(), seed);
        assert!(
            distance(&times(&coarse, &x), &times(&r, &times(&a, &times(&p, &x)))) < 1e-12,
            "level {}",
            k + 1
        );
    }
}

proptest! {
    #![proptest_config(config(48))]

    #[test]
    fn solvers_agree_with_a_dense_solve((symmetry, a) in any_symmetry(), seed: u64) {
        let b = rough(a.rows(), seed);
        let exact = dense_solve(&a, &b);
        prop_assert_eq!(a.to_matrix().unwrap().symmetry(), symmetry);
        for form in EVERY.into_iter().filter(|&form| form != Form::Cg || symmetry != Symmetry::General) {
            form.expect(&a, &mut Jacobi::new(&a).unwrap(), &b, &exact, 1e-9);
        }
        prop_assert!(distance(&applied(&mut Direct::new(&a).unwrap(), &b), &exact) < 1e-13);
        prop_assert!(distance(&applied(&mut Ilu::thresholded(&a, 0.0, 1e3).unwrap(), &b), &exact) < 1e-13);
    }

    #[test]
    fn incomplete_lu_without_dropping_pivots_its_way_to_the_solution(a in dominant(Symmetry::General), turn in 1usize..50) {
        let turned = sparse(a.shape(), entries(&a).map(|(i, j, v)| (i, (j + turn) % a.rows(), v)));
        let x = rough(a.rows(), 1);
        prop_assert!(distance(&applied(&mut Ilu::thresholded(&turned, 0.0, 1e3).unwrap(), &times(&turned, &x)), &x) < 1e-10);
    }

    #[test]
    fn coarse_operators_are_galerkin_products(
        (symmetry, a, p) in any_symmetry().prop_flat_map(|(s, a)| (Just(s), Just(a.clone()), random(a.rows(), a.rows() / 2))),
        seed: u64,
    ) {
        let hierarchy = Hierarchy::galerkin(&a, &[&p]).unwrap();
        assert_galerkin(&hierarchy, seed);
        let conjugates = symmetry != Symmetry::ComplexSymmetric;
        let restriction = p.transpose_view().to_csr().map(|&v| if conjugates { v.conj() } else { v });
        prop_assert_eq!(hierarchy.restriction(0).unwrap().to_csr(), restriction);
    }

    #[test]
    fn products_and_conversions_keep_the_entries(a in (1usize..80, 1usize..80).prop_flat_map(|(m, n)| random(m, n))) {
        let (x, mut y) = (rough(a.cols(), 1), vec![ZERO; a.rows()]);
        let matrix = a.to_csc().to_matrix().unwrap();
        matrix.apply(&x, &mut y).unwrap();
        prop_assert!(distance(&y, &times(&a, &x)) < 1e-14);
        prop_assert_eq!(matrix.adjoint().adjoint().to_csr(), a.clone());
        let offsets: Vec<i64> = a.proper_indptr().iter().map(|&k| k as i64 + 1).collect();
        let columns: Vec<i32> = a.indices().iter().map(|&j| j as i32 + 1).collect();
        prop_assert_eq!(Matrix::from_csr_with_base(a.shape(), &offsets, &columns, a.data(), 1).unwrap().to_csr(), a.clone());
        #[cfg(feature = "nalgebra")]
        {
            let coo = nalgebra_sparse::CooMatrix::try_from_triplets_iter(a.rows(), a.cols(), entries(&a)).unwrap();
            let (csr, csc) = (nalgebra_sparse::CsrMatrix::from(&coo), nalgebra_sparse::CscMatrix::from(&coo));
            for converted in [coo.to_matrix(), csr.to_matrix(), csc.to_matrix()] {
                prop_assert_eq!(converted.unwrap().to_csr(), a.clone());
            }
        }
    }
}

proptest! {
    #![proptest_config(config(8))]

    #[test]
    fn galerkin_products_on_grids_need_no_symmetry_or_even_size(cells in 2usize..6, dimension in 2usize..4, wind in complex(), seed: u64) {
        let mesh = Mesh::grid(dimension, cells * if dimension == 2 { 16 } else { 4 }, cells).unwrap();
        let symmetric = Problem::new(&mesh).alpha(move |p: Point| 2.0 + wind * p.x() * p.y());
        let with_sides = layered_on(&mesh, 3.0).convection([wind, ONE, ZERO]).dirichlet("left", 0.0);
        for problem in [symmetric, with_sides] {
            let system = problem.assemble().unwrap();
            assert_galerkin(&hierarchy_of(&system), seed);
            assert_galerkin(&Hierarchy::algebraic(&system.matrix).unwrap(), seed);
        }
    }

    #[test]
    fn each_preconditioner_is_linear(structured: bool, factor in complex(), seed: u64) {
        let system = convected_on(&if structured { Mesh::square(32).unwrap() } else { Mesh::disc().refine(1).unwrap() });
        let (a, hierarchy) = (&system.matrix, hierarchy_of(&system));
        let mut all: Vec<Box<dyn Preconditioner<Complex64>>> = vec![
            Box::new(Identity),
            Box::new(Jacobi::new(a).unwrap()),
            Box::new(Direct::new(a).unwrap()),
            Box::new(Ilu::new(a).unwrap()),
            Box::new(Ilu::ilu0(a).unwrap()),
        ];
        for cycle in [Cycle::v(1, 1), Cycle::v(1, 0), Cycle::v(0, 2), Cycle::w(1, 1), Cycle::f(1, 1), Cycle::variable_v(1, 1), Cycle::additive(1)] {
            for &kind in SmootherKind::ALL {
                all.push(Box::new(cycle.clone().smoothing(kind.into()).build(&hierarchy).unwrap()));
            }
        }
        let (u, v) = (rough(a.rows(), seed), rough(a.rows(), seed / 2));
        let combined = |u: &[Complex64], v: &[Complex64]| u.iter().zip(v).map(|(u, v)| u + factor * v).collect::<Vec<_>>();
        for b in &mut all {
            let separately = combined(&applied(&mut **b, &u), &applied(&mut **b, &v));
            prop_assert!(b.is_linear() && distance(&applied(&mut **b, &combined(&u, &v)), &separately) < 1e-12);
        }
    }
}
