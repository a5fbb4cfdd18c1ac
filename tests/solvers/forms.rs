//! The form of a system changes neither its plan nor its accuracy.

use std::ops::ControlFlow;

use krylov_mg::{
    Complex64, Csr, Direct, Hierarchy, Method, Operation, Options, Plan, PreconditionerKind,
    Scalar, Solver, ToMatrix,
};

use crate::elements::{Basis, Tetrahedra, restricted, solved};
use crate::handover::{Form, Handed};
use crate::helmholtz::{Walls, grid, point_source};
use crate::support::{
    I, ONE, ZERO, applied, assert_fails, convected_on, distance, entries, laplacian, layered,
    residual, rough, shifted, sparse, times,
};
use crate::whitney::Whitney;

/// Too little memory for a direct solve.
fn iterative() -> Options {
    Options::new().memory_budget(2_000_000)
}

/// Diffusion or elasticity in a box that is fixed nowhere, with the rows at x = 0 and the points.
fn elliptic(cubes: [usize; 3], components: usize) -> (Csr<Complex64>, Vec<usize>, Vec<f64>) {
    let (terms, points) = Tetrahedra::new(cubes).stiffness(Basis::Linear, components);
    let all = Vec::from_iter(0..components * points.len());
    let fixed = all
        .iter()
        .copied()
        .filter(|row| points[row / components][0] == 0.0);
    (
        restricted(&terms, &all, Complex64::new(3e7, 2e6)),
        fixed.collect(),
        points.concat(),
    )
}

fn has_normal_form<T: Scalar>(solver: &Solver<T>) -> bool {
    solver
        .plan_tree()
        .parts
        .iter()
        .any(|part| part.role == "normal form")
}

fn check_forms(
    a: &Csr<Complex64>,
    b: &[Complex64],
    fixed: &[usize],
    options: impl Fn(&Handed) -> Options,
) {
    let mut clean: Option<(Plan, usize, Vec<Complex64>)> = None;
    for form in Form::ALL {
        let handed = form.of(a, b, fixed);
        let (mut solver, mut x) = (
            Solver::new(&handed.a, &options(&handed)).unwrap(),
            vec![ZERO; b.len()],
        );
        let report = solver.solve(&handed.b, &mut x).unwrap();
        assert!(residual(&handed.a, &handed.b, &x) <= 1.01e-8, "{form:?}");
        assert_eq!(solver.attempts().len(), 1, "{form:?}");
        assert!(form != Form::Clean || !has_normal_form(&solver));
        let x = Vec::from_iter(x.iter().zip(&handed.right).map(|(x, right)| x * right));
        let (plan, count) = (solver.plan(), report.iterations);
        let (first, most, right) = clean.get_or_insert((plan, count + count / 3 + 1, x.clone()));
        assert_eq!(
            (plan.method, plan.preconditioner),
            (first.method, first.preconditioner),
            "{form:?}"
        );
        assert!(count <= *most, "{form:?}: {count} against at most {most}");
        assert!(distance(&x, right) < 1e-5, "{form:?}");
    }
}

#[test]
fn diffusion_and_elasticity_are_solved_alike_in_every_form() {
    for (cubes, components) in [([24, 16, 16], 1), ([16, 11, 11], 3)] {
        let (a, fixed, points) = elliptic(cubes, components);
        check_forms(&a, &rough(a.rows(), 1), &fixed, |_| {
            iterative().coordinates(&points, 3)
        });
    }
}

#[test]
fn a_wave_is_solved_alike_in_every_form() {
    let a = grid(20, 10.0, Walls::Absorbing);
    let options = Options::new().memory_budget(15_000_000);
    check_forms(&a, &point_source(a.rows()), &Vec::from_iter(0..200), |_| {
        options.clone()
    });
}

#[test]
fn edge_elements_are_solved_alike_in_every_form() {
    let whitney = Whitney::new(7, 100.0);
    let (a, g) = (whitney.matrix(I, 1e-4 * I), whitney.gradient().to_csr());
    let b = times(&whitney.matrix(ZERO, ZERO), &rough(a.rows(), 2));
    check_forms(&a, &b, &Vec::from_iter(0..40), |handed| {
        let scaled = entries(&g).map(|(i, j, value)| (i, j, value / handed.right[i].re));
        whitney
            .options()
            .memory_budget(1_000_000)
            .gradient(&sparse(g.shape(), scaled).to_matrix().unwrap())
    });
}

#[test]
fn prolongations_serve_for_the_normal_form() {
    let system = layered(5.0, 64);
    let counts = [Form::Clean, Form::RowsOfUnitDiagonal, Form::Noisy].map(|form| {
        let Handed { a, b, .. } = form.of(&system.matrix, &system.rhs, &[]);
        let levels = Hierarchy::galerkin(&a, &system.prolongations).unwrap();
        let (report, plan) = solved(
            Solver::with_hierarchy(&levels, &iterative()).unwrap(),
            &a,
            &b,
        );
        assert_eq!(
            (plan.method, plan.nested_start),
            (Method::Cg, true),
            "{form:?}"
        );
        report.iterations
    });
    assert!(
        counts.iter().all(|&count| count <= counts[0] + 1),
        "{counts:?}"
    );
}

fn transposed<T: Scalar>(a: &Csr<T>, operation: Operation) -> Csr<T> {
    let flip = |(i, j, value): (usize, usize, T)| match operation {
        Operation::Plain => (i, j, value),
        Operation::Transpose => (j, i, value),
        _ => (j, i, value.conj()),
    };
    sparse(a.shape(), entries(a).map(flip))
}

/// Solves for five columns with A, Aᵀ and Aᴴ, from a guess.
fn check_operations<T: Scalar>(solver: &mut Solver<T>, a: &Csr<T>, name: &str) {
    let n = a.rows();
    for operation in [Operation::Plain, Operation::Transpose, Operation::Adjoint] {
        let (a, right, mut x) = (
            transposed(a, operation),
            rough::<T>(5 * n, 3),
            rough::<T>(5 * n, 4),
        );
        let b = Vec::from_iter(right.chunks(n).flat_map(|x| times(&a, x)));
        let outcome =
            solver.solve_many_monitored(operation, &b, &mut x, |_, _| ControlFlow::Continue(()));
        outcome.unwrap_or_else(|error| panic!("{name}, {operation:?}: {error}"));
        assert!(distance(&x, &right) < 1e-5, "{name}, {operation:?}");
    }
}

#[test]
fn boundary_values_transposes_columns_and_refreshes_are_the_callers_own() {
    let (a, fixed, _) = elliptic([14, 9, 9], 1);
    for options in [Options::new().sweeps(2), Options::new()] {
        for form in Form::ALL {
            let [old, new] = [ZERO, 1e5 * I]
                .map(|shift| form.of(&shifted(&a, shift), &rough(a.rows(), 1), &fixed).a);
            let mut solver = Solver::new(&old, &options).unwrap();
            check_operations(&mut solver, &old, &format!("{form:?}"));
            solver.refresh(&new).unwrap();
            check_operations(&mut solver, &new, &format!("{form:?}, refreshed"));
        }
    }
}

#[test]
fn a_hermitian_matrix_with_scaled_rows_takes_conjugate_gradients() {
    let twist = |(i, j, value): (usize, usize, Complex64)| {
        (
            i,
            j,
            value
                * (0.01 * I * (i as i64 - j as i64).signum() as f64 * (i + j) as f64 / 80.0).exp(),
        )
    };
    let hermitian = shifted(
        &sparse((6400, 6400), entries(&laplacian(80)).map(twist)),
        ONE,
    );
    let scales = rough::<Complex64>(6400, 7);
    let a = sparse(
        (6400, 6400),
        entries(&hermitian).map(|(i, j, value)| (i, j, scales[i].exp() * value)),
    );
    let (_, plan) = solved(Solver::new(&a, &iterative()).unwrap(), &a, &rough(6400, 1));
    assert_eq!(plan.method, Method::Cg);
}

#[test]
fn a_flow_is_left_as_it_is() {
    let upwind = |(i, j, value): (usize, usize, Complex64)| {
        (
            i,
            j,
            value
                * if j + 1 == i {
                    1.5
                } else if i + 1 == j {
                    0.5
                } else {
                    1.0
                },
        )
    };
    let steady = sparse((6400, 6400), entries(&laplacian(80)).map(upwind));
    for a in [
        steady,
        convected_on(&krylov_mg::fem::Mesh::square(32).unwrap()).matrix,
    ] {
        assert!(!has_normal_form(&Solver::new(&a, &iterative()).unwrap()));
    }
}

#[test]
fn a_departure_from_symmetry_that_decides_x_is_not_lost() {
    // The symmetric part is singular, and the skew part of 10⁻⁹ makes the matrix regular.
    let pieces = [(0, 1), (2, 3)]
        .into_iter()
        .flat_map(|(i, j)| [(i, i, 1.0), (j, j, 1.0), (i, j, -1.0), (j, i, -1.0)]);
    let a = sparse(
        (4, 4),
        pieces.chain([(1, 2, 1e-9), (2, 1, -1e-9), (0, 3, 2e-9), (3, 0, -1e-9)]),
    );
    let (b, mut x) = ([1.0, 0.0, 0.0, 2.0], [0.0; 4]);
    Solver::new(&a, &Options::new())
        .unwrap()
        .solve(&b, &mut x)
        .unwrap();
    assert!(distance(&x, &applied(&mut Direct::new(&a).unwrap(), &b)) < 1e-5);
}

/// [R −S; σS σR], by blocks or interleaved.
fn real_form(a: &Csr<Complex64>, is_interleaved: bool, sign: f64) -> Csr<f64> {
    let place = |k: usize, part: usize, count: usize| {
        if is_interleaved {
            2 * k + part
        } else {
            k + part * count
        }
    };
    let four = |(i, j, value): (usize, usize, Complex64)| {
        let parts = [
            (0, 0, value.re),
            (0, 1, -value.im),
            (1, 0, sign * value.im),
            (1, 1, sign * value.re),
        ];
        parts.map(|(row, column, value)| {
            (place(i, row, a.rows()), place(j, column, a.cols()), value)
        })
    };
    sparse(
        (2 * a.rows(), 2 * a.cols()),
        entries(a).flat_map(four).filter(|entry| entry.2 != 0.0),
    )
}

fn real_vector(b: &[Complex64], is_interleaved: bool, sign: f64) -> Vec<f64> {
    let column = sparse(
        (b.len(), 1),
        b.iter().enumerate().map(|(i, &value)| (i, 0, value)),
    );
    times(&real_form(&column, is_interleaved, sign), &[1.0, 0.0])
}

#[test]
fn the_real_form_of_a_wave_is_solved_as_the_complex_one() {
    let (a, options) = (
        grid(16, 10.0, Walls::Absorbing),
        Options::new().preconditioner(PreconditionerKind::Wave),
    );
    let b = point_source(a.rows());
    let (complex, plan) = solved(Solver::new(&a, &options).unwrap(), &a, &b);
    for (is_interleaved, sign) in [(false, 1.0), (false, -1.0), (true, 1.0), (true, -1.0)] {
        let (a, b) = (
            real_form(&a, is_interleaved, sign),
            real_vector(&b, is_interleaved, sign),
        );
        let (real, same) = solved(Solver::new(&a, &options).unwrap(), &a, &b);
        assert_eq!((same, real.iterations), (plan, complex.iterations));
    }
}

#[test]
fn the_real_form_takes_its_gradient_twice() {
    let whitney = Whitney::new(6, 100.0);
    let a = whitney.matrix(I, 1e-4 * I);
    let b = times(&whitney.matrix(ZERO, ZERO), &rough(a.rows(), 2));
    let (complex, _) = solved(Solver::new(&a, &whitney.options()).unwrap(), &a, &b);
    let twice = real_form(&whitney.gradient().to_complex().to_csr(), false, 1.0)
        .to_matrix()
        .unwrap();
    let options = Options::new()
        .gradient(&twice)
        .coordinates(&whitney.points.repeat(2), 3);
    let (a, b) = (real_form(&a, false, -1.0), real_vector(&b, false, -1.0));
    assert_eq!(
        solved(Solver::new(&a, &options).unwrap(), &a, &b)
            .0
            .iterations,
        complex.iterations
    );
}

#[test]
fn a_solver_of_the_real_form_does_all_that_a_real_one_does() {
    let flow = convected_on(&krylov_mg::fem::Mesh::square(16).unwrap()).matrix;
    let [old, new] = [ONE, 3.0 * I].map(|shift| real_form(&shifted(&flow, shift), true, -1.0));
    let unpaired = sparse(old.shape(), entries(&old).chain([(0, 0, 1.0)]));
    let is_paired = |solver: &Solver<f64>| solver.plan_tree().to_string().contains("real form");
    let mut solver = Solver::new(&old, &Options::new()).unwrap();
    check_operations(&mut solver, &old, "first");
    assert_fails(solver.solve(&[1.0; 3], &mut [0.0; 3]), &["450 unknowns"]);
    solver.set_operator(new.clone()).unwrap();
    check_operations(&mut solver, &new, "another operator");
    solver.refresh(&new).unwrap();
    check_operations(&mut solver, &new, "refreshed");
    assert!(is_paired(&solver));
    solver.refresh(&unpaired).unwrap();
    check_operations(&mut solver, &unpaired, "no longer complex");
    assert!(!is_paired(&solver));
}

#[test]
fn a_large_diagonal_is_no_penalty_if_other_rows_depend_on_its_couplings() {
    // Darcy's law with a lumped mass: the flux through each of 41 faces, and the pressures between them.
    let faces = (0..41).map(|face| (face, face, 1e18));
    let cells = (0..40).flat_map(|k| [(k, 41 + k, 1.0), (k + 1, 41 + k, -1.0)]);
    let a = sparse(
        (81, 81),
        faces.chain(cells.flat_map(|(i, j, value)| [(i, j, value), (j, i, value)])),
    );
    let right = Vec::from_iter(
        rough::<f64>(81, 1)
            .iter()
            .enumerate()
            .map(|(k, x)| if k < 41 { 1e-18 * x } else { *x }),
    );
    for options in [Options::new(), Options::new().tolerance(1e-5)] {
        let (mut solver, mut x) = (Solver::new(&a, &options).unwrap(), vec![0.0; 81]);
        solver.solve(&times(&a, &right), &mut x).unwrap();
        assert!(!has_normal_form(&solver));
        assert!(distance(&x[41..], &right[41..]) < 1e-5);
    }
}

#[test]
fn parts_that_are_named_as_fields_are_each_right() {
    let a = real_form(&shifted(&laplacian(75), 0.01 * I), false, 1.0);
    let (n, mut right) = (a.rows() / 2, rough::<f64>(a.rows(), 1));
    right[n..].iter_mut().for_each(|x| *x *= 1e-6);
    let (fields, mut x) = ([vec![0; n], vec![1; n]].concat(), vec![0.0; 2 * n]);
    let mut solver = Solver::new(&a, &Options::new().fields(&fields)).unwrap();
    solver.solve(&times(&a, &right), &mut x).unwrap();
    assert!(distance(&x[n..], &right[n..]) < 1e-5);
}

#[test]
fn coordinates_that_do_not_pair_up_leave_the_system_real() {
    let a = real_form(&shifted(&laplacian(10), I), false, 1.0);
    let options = Options::new().sweeps(1).coordinates(&rough(400, 1), 2);
    solved(Solver::new(&a, &options).unwrap(), &a, &rough(200, 2));
}
