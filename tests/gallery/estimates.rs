//! Estimates against dense eigenvalues.

use approx::assert_relative_eq;
use krylov_mg::fem::{Mesh, Problem};
use krylov_mg::gallery::layered;
use krylov_mg::{
    Complex64, Csr, Cycle, Direct, Error, Estimates, Hierarchy, Jacobi, LinearOperator, Matrix,
    Multigrid, Precision, Preconditioner, Scalar, Smoothing, ToMatrix,
};
use nalgebra::DMatrix;

use crate::support::{dense, failure};

const CELLS: usize = 12;
const UNKNOWNS: usize = (CELLS - 1) * (CELLS - 1);

fn problem() -> Problem<'static> {
    Problem::new(&Mesh::grid(2, CELLS, 3).unwrap())
}

fn narrowed<T: Scalar>(matrix: &Csr<Complex64>) -> Matrix<T> {
    matrix
        .map(|&entry| T::from_complex(entry))
        .to_matrix()
        .unwrap()
}

/// A problem with no symmetry, or its real part.
fn hierarchy<T: Scalar>() -> Hierarchy<T> {
    let problem = problem().alpha(layered(3.0)).convection([6.0, -2.0]);
    let system = problem.reaction(-10.0).assemble().unwrap();
    Hierarchy::galerkin(&narrowed(&system.matrix), &system.prolongations).unwrap()
}

/// The stiffness matrix, with a Hermitian imaginary part if `T` has room for one.
fn gram<T: Scalar>() -> Matrix<T> {
    narrowed(
        &problem()
            .convection([Complex64::I, Complex64::ZERO])
            .assemble()
            .unwrap()
            .matrix,
    )
}

/// α₀, α₁, the norm and the spectral radius. With G = LLᴴ, they are Euclidean ones of LᴴBAL⁻ᴴ.
fn exact<T: Scalar>(cycle: &mut Multigrid<T>, gram: Option<&Matrix<T>>) -> [f64; 4] {
    let (shape, level) = ((UNKNOWNS, UNKNOWNS), cycle.hierarchy().finest().clone());
    let mut m =
        dense(shape, |x, y| cycle.apply(x, y)) * dense(shape, |x, y| level.operator().apply(x, y));
    if let Some(gram) = gram {
        let factors = dense(shape, |x, y| gram.apply(x, y)).cholesky().unwrap();
        m = factors.l().adjoint() * m * factors.inverse() * factors.l();
    }
    let eigenvalues = |m: DMatrix<Complex64>| m.symmetric_eigenvalues();
    let norm = |m: &DMatrix<Complex64>| eigenvalues(m.adjoint() * m).max().sqrt();
    let e = DMatrix::<Complex64>::identity(UNKNOWNS, UNKNOWNS) - &m;
    let radius = (e.eigenvalues().unwrap().iter()).fold(0.0, |most, value| value.norm().max(most));
    [
        eigenvalues(&m + m.adjoint()).min() / 2.0,
        norm(&m),
        norm(&e),
        radius,
    ]
}

fn all<T: Scalar>(mut estimates: Estimates<T>) -> [f64; 4] {
    [
        estimates.alpha0(),
        estimates.alpha1(),
        estimates.norm(),
        estimates.spectral_radius(),
    ]
    .map(Result::unwrap)
}

fn check_against_dense<T: Scalar>() {
    let (hierarchy, gram) = (hierarchy::<T>(), gram::<T>());
    let mut inverse = Direct::new(&gram).unwrap();
    for cycle in [
        Cycle::v(1, 1),
        Cycle::f(1, 0).smoothing(Smoothing::gauss_seidel()),
        Cycle::variable_v(2, 0).smoothing(Smoothing::normal_with_norm(|_| 30.0)),
        Cycle::additive(1),
    ] {
        let cycle = &mut cycle.build(&hierarchy).unwrap();
        let euclidean = all(Estimates::new(cycle).accuracy(1e-8));
        assert_relative_eq!(euclidean[..], exact(cycle, None)[..], max_relative = 1e-6);

        let expected = exact(cycle, Some(&gram));
        for accuracy in [1e-3, 1e-8] {
            let found = all(Estimates::new(cycle)
                .inner_product(&gram, &mut inverse)
                .accuracy(accuracy));
            assert_relative_eq!(found[..3], expected[..3], max_relative = accuracy);
        }
    }
}

#[test]
fn real_estimates_equal_dense_ones() {
    check_against_dense::<f64>();
}

#[test]
fn complex_estimates_equal_dense_ones() {
    check_against_dense::<Complex64>();
}

#[test]
fn an_exact_solve_has_the_constants_of_the_identity() {
    let scalar = Hierarchy::new(Matrix::from_csr((1, 1), &[0, 1], &[0], &[2.0]).unwrap());
    for hierarchy in [scalar, hierarchy::<f64>().truncated(1)] {
        let mut direct = Multigrid::v_cycle(&hierarchy.unwrap()).unwrap();
        assert_relative_eq!(
            all(Estimates::new(&mut direct))[..],
            [1.0, 1.0, 0.0, 0.0][..],
            epsilon = 1e-11
        );
    }
}

#[test]
fn bad_options_are_named() {
    let hierarchy = hierarchy::<f64>();
    let cycle = &mut Multigrid::v_cycle(&hierarchy).unwrap();
    for accuracy in [0.0, 1.0, f64::NAN] {
        failure(
            Estimates::new(cycle).accuracy(accuracy).norm(),
            "between 0 and 1",
        );
    }
    failure(Estimates::new(cycle).max_steps(0).norm(), "at least 1 step");
    let short = failure(
        Estimates::new(cycle).accuracy(1e-9).max_steps(3).alpha0(),
        "limit of 3 steps",
    );
    assert!(matches!(short, Error::TooLarge(_)));

    let mixed = Cycle::v(1, 1).precision(Precision::Mixed).build(&hierarchy);
    failure(
        Estimates::new(&mut mixed.unwrap()).norm(),
        "double precision",
    );
    let empty = Hierarchy::new(Matrix::<f64>::from_csr((0, 0), &[0], &[0; 0], &[]).unwrap());
    failure(
        Estimates::new(&mut Multigrid::v_cycle(&empty.unwrap()).unwrap()).norm(),
        "without unknowns",
    );
}

#[test]
fn bad_inner_products_are_named() {
    let cycle = &mut Multigrid::v_cycle(&hierarchy::<f64>()).unwrap();
    let mut norm = |gram: &Matrix<f64>, inverse: &mut dyn Preconditioner<f64>| {
        Estimates::new(cycle).inner_product(gram, inverse).norm()
    };
    failure(
        norm(&gram(), &mut Jacobi::new(&gram()).unwrap()),
        "must be exact",
    );

    let shifted = |c: f64| narrowed(&problem().reaction(c).assemble().unwrap().matrix);
    for (gram, phrase) in [
        (
            Matrix::from_csr((1, 1), &[0, 1], &[0], &[2.0]).unwrap(),
            "the inner product has 1",
        ),
        (shifted(-500.0), "not positive definite"),
        (shifted(-1e5), "not positive definite"),
    ] {
        failure(norm(&gram, &mut Direct::new(&gram).unwrap()), phrase);
    }
}
