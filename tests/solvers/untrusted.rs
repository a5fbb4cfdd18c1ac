//! Implementations of the traits that break their contracts. That may give an error or a poor
//! preconditioner, but never a panic or a data race.

use std::sync::atomic::{AtomicUsize, Ordering};

use krylov_mg::{
    Aggregation, Complex64, Csr, Cycle, Hierarchy, LinearOperator, Matrix, Precision,
    Preconditioner, Result, SmootherKind, ToMatrix,
};

use crate::support::*;

/// An operator whose `assemble` returns each of its matrices in turn, and then the last for good.
struct Fickle {
    unknowns: usize,
    matrices: Vec<Matrix<Complex64>>,
    calls: AtomicUsize,
}

impl Fickle {
    fn new(unknowns: usize, matrices: &[&Csr<Complex64>]) -> Self {
        Self {
            unknowns,
            matrices: matrices.iter().map(|a| a.to_matrix().unwrap()).collect(),
            calls: AtomicUsize::new(0),
        }
    }
}

impl LinearOperator<Complex64> for Fickle {
    fn unknowns(&self) -> usize {
        self.unknowns
    }

    fn apply(&self, x: &[Complex64], y: &mut [Complex64]) -> Result<()> {
        y.copy_from_slice(x);
        Ok(())
    }

    fn diagonal(&self) -> Option<Vec<Complex64>> {
        Some(vec![ONE; self.unknowns])
    }

    fn assemble(&self) -> Result<Matrix<Complex64>> {
        let call = self.calls.fetch_add(1, Ordering::Relaxed);
        Ok(self.matrices[call.min(self.matrices.len() - 1)].clone())
    }
}

/// A dominant matrix in which each row is coupled to a few far ones, which `seed` chooses.
fn scattered(n: usize, seed: usize) -> Csr<Complex64> {
    let row = |i: usize| (1..4).map(move |k| (i, (i * i + seed * k * i + 7 * k) % n, -ONE));
    sparse(
        (n, n),
        (0..n)
            .flat_map(row)
            .chain((0..n).map(|i| (i, i, 5.0 * ONE))),
    )
}

fn above_one_unknown(operator: Fickle) -> Hierarchy<Complex64> {
    let p = sparse((operator.unknowns, 1), [(0, 0, 1.0)]);
    Hierarchy::new(operator)
        .unwrap()
        .with_level(dense([[5.0 * ONE]]), &p)
        .unwrap()
}

#[test]
fn an_assembled_matrix_of_the_wrong_shape_is_an_error() {
    use SmootherKind::{GaussSeidel, Ilu, Ilu0, Multicolor};
    let wide = sparse((100, 150), (0..150).map(|j| (j % 100, j, ONE)));
    for wrong in [scattered(50, 1), scattered(150, 1), wide] {
        let (shape, operator) = (format!("{} × {}", wrong.rows(), wrong.cols()), || {
            Fickle::new(100, &[&wrong])
        });
        let words = ["level 0", "100 unknowns", "`assemble`", &shape];
        for kind in [Multicolor, GaussSeidel, Ilu0, Ilu] {
            assert_fails(
                Cycle::v(1, 1)
                    .smoothing(kind.into())
                    .build(&above_one_unknown(operator())),
                &words,
            );
        }
        let alone = Hierarchy::new(operator()).unwrap();
        assert_fails(Cycle::v(1, 1).build(&alone), &words);
        assert_fails(Aggregation::new().coarsen(&alone), &words);
    }
}

#[test]
fn a_pattern_that_changes_is_coloured_anew() {
    let n = 70_000;
    let (first, second, r) = (scattered(n, 1), scattered(n, 2), rough(n, 1));
    let cycle = Cycle::v(2, 2).smoothing(SmootherKind::Multicolor.into());
    let mut fresh = cycle
        .build(&above_one_unknown(Fickle::new(n, &[&second])))
        .unwrap();
    let expected = applied(&mut fresh, &r);

    let mixed = cycle.precision(Precision::Mixed);
    let mut changed = mixed
        .build(&above_one_unknown(Fickle::new(n, &[&first, &second])))
        .unwrap();
    assert!(changed.raise_precision().unwrap());
    assert!(applied(&mut changed, &r) == expected);

    let mut shrunk = mixed
        .build(&above_one_unknown(Fickle::new(
            n,
            &[&first, &scattered(50, 1)],
        )))
        .unwrap();
    assert_fails(shrunk.raise_precision(), &["`assemble`", "50 × 50"]);
}

#[test]
fn an_operator_is_asked_for_its_size_once() {
    struct Growing(AtomicUsize);
    impl LinearOperator<f64> for Growing {
        fn unknowns(&self) -> usize {
            self.0.fetch_add(1, Ordering::Relaxed)
        }
        fn apply(&self, x: &[f64], y: &mut [f64]) -> Result<()> {
            y.copy_from_slice(x);
            Ok(())
        }
    }
    let hierarchy = Hierarchy::new(Growing(AtomicUsize::new(10))).unwrap();
    assert_eq!([(); 2].map(|()| hierarchy.finest().unknowns()), [10; 2]);
    assert_fails(
        Cycle::v(1, 1).build(&hierarchy),
        &["10 unknowns", "`assemble`"],
    );
}
