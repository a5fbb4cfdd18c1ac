//! The auxiliary spaces from any discrete gradient, and for face elements.

use krylov_mg::{
    Complex64, Csr, Direct, Maxwell, Operation, Options, PreconditionerKind, Solver, ToMatrix,
};

use crate::hosts::{Host, diagonal, transposed};
use crate::support::{
    I, ONE, ZERO, applied, assert_fails, distance, entries, residual, rough, sparse, times,
};

impl Host {
    /// The iterations of a first plan that finds a known x.
    fn count_with(&self, options: &Options) -> usize {
        let right = rough::<Complex64>(self.a.rows(), 1);
        let (b, mut x) = (times(&self.a, &right), vec![ZERO; right.len()]);
        let mut solver = Solver::new(&self.a, options).unwrap();
        let report = solver.solve(&b, &mut x).unwrap();
        assert_eq!(solver.attempts().len(), 1, "{:?}", solver.attempts());
        assert!(distance(&x, &right) <= 1e-5, "{}", distance(&x, &right));
        report.iterations
    }

    fn count(&self) -> usize {
        self.count_with(&self.options())
    }

    fn refuses(&self, words: &[&str]) {
        assert_fails(Solver::new(&self.a, &self.hints()), words)
    }
}

#[track_caller]
fn assert_at_most(counts: &[usize], most: usize) {
    assert!(counts.iter().all(|&count| count <= most), "{counts:?}");
}

#[test]
fn stretched_cells_under_air_take_few_iterations_at_any_frequency() {
    let counts = [1e-6, 1e-3, 1.0, 1e4].map(|hertz| {
        let host = Host::land(12, hertz);
        // A grounded wire on one edge.
        let (mut b, mut x) = (vec![ZERO; host.a.rows()], vec![ZERO; host.a.rows()]);
        b[(6 * 13 + 6) * 13 + 6] = I;
        let report = Solver::new(&host.a, &host.options())
            .unwrap()
            .solve(&b, &mut x)
            .unwrap();
        // Each vertex's current balances, which a residual would not show in the air.
        let currents = times(&host.a.map(|value| value.im * I), &x);
        let [outflow, source] =
            [&currents, &b].map(|edges| times(&transposed(&host.gradient), edges));
        assert!(distance(&outflow, &source) <= 1e-6, "at {hertz} Hz");
        report.iterations
    });
    assert_at_most(&counts, 25);
}

#[test]
fn phases_and_stretched_derivatives_are_taken() {
    let (eddy, wave) = (-0.01 * I, 0.2 * ONE);
    let periodic = [[1.0, 0.5, 0.3], [std::f64::consts::PI; 3]]
        .map(|phases| Host::cell(10, phases.map(Some), eddy).count());
    assert_at_most(&periodic, 25);
    let layers = [None, Some(1.0)].map(|phase| Host::cell(12, [phase, None, None], wave).count());
    assert_at_most(&layers, 45);

    let host = Host::cell(10, [Some(2.0); 3], eddy);
    let conjugate = Host {
        gradient: host.gradient.map(Complex64::conj),
        ..host.clone()
    };
    assert_eq!(conjugate.count(), host.count());
    // Turned away from the axes, the edges are interpolated.
    let turned = |p: &[f64; 3]| [p[0] + 0.3 * p[1], p[1] - 0.3 * p[0], p[2]];
    let points = host.points.as_chunks().0.iter().flat_map(turned).collect();
    assert_at_most(&[Host { points, ..host }.count()], 35);
}

#[test]
fn an_unsymmetric_stiffness_has_an_adjoint_and_solves_with_it() {
    let host = Host::cell(10, [Some(1.0), None, None], 0.2 * ONE);
    let mut spaces = host.hints().maxwell().unwrap().build(&host.a).unwrap();
    let (u, v) = (
        rough::<Complex64>(host.a.rows(), 1),
        rough::<Complex64>(host.a.rows(), 2),
    );
    let pair = |x: &[Complex64], y: &[Complex64]| {
        x.iter()
            .zip(y)
            .map(|(x, y)| x.conj() * y)
            .sum::<Complex64>()
    };
    let back = applied(&mut spaces.adjoint().unwrap(), &u);
    approx::assert_relative_eq!(
        pair(&u, &applied(&mut spaces, &v)),
        pair(&back, &v),
        max_relative = 1e-7
    );

    let (mut solver, mut x) = (
        Solver::new(&host.a, &host.options()).unwrap(),
        vec![ZERO; u.len()],
    );
    let reports = solver
        .solve_many_monitored(Operation::Transpose, &u, &mut x, |_, _| {
            std::ops::ControlFlow::Continue(())
        })
        .unwrap();
    assert!(residual(&transposed(&host.a), &u, &x) <= 1.01e-8);
    assert_at_most(&[reports[0].iterations], 50);
}

#[test]
fn the_scales_of_the_unknowns_and_of_the_columns_do_not_matter() {
    for host in [Host::edges(7, 1.0, 0.01 * I, false), Host::land(8, 1e3)] {
        let scales = |n: usize, seed| {
            let noise = rough::<Complex64>(n, seed).into_iter();
            diagonal(noise.map(|z| Complex64::new(z.re, 4.0 * z.im).exp()))
        };
        let (rows, columns) = (
            scales(host.a.rows(), 3).map(|z| z.norm().copysign(z.re) * ONE),
            scales(host.gradient.cols(), 4),
        );
        let scaled = Host {
            a: &rows * &(&host.a * &rows),
            gradient: &rows.map(Complex64::inv) * &(&host.gradient * &columns),
            ..host.clone()
        };
        let count = |host: &Host| crate::elements::iterations(&host.a, &host.options());
        assert_at_most(&[count(&scaled)], count(&host) + 4);
    }
}

#[test]
fn second_order_is_taken_in_either_basis() {
    let (hierarchical, nodal) = (
        Host::edges(6, 1.0, 0.01 * I, true),
        Host::nodal_edges(6, 0.01 * I),
    );
    let blind = |host: &Host| {
        let options = Options::new().preconditioner(PreconditionerKind::AuxiliarySpace);
        host.count_with(&options.gradient(&host.gradient.to_matrix().unwrap()))
    };
    assert_at_most(&[hierarchical.count(), nodal.count()], 25);
    assert_at_most(&[blind(&hierarchical), blind(&nodal)], 35);
    Host {
        points: hierarchical.points,
        ..nodal
    }
    .refuses(&["in a nodal basis", "every node"]);
}

#[test]
fn thin_layers_get_patches() {
    let counts = [1.0, 0.1, 0.0025].map(|height| Host::edges(9, height, 0.01 * I, false).count());
    assert_at_most(&counts, 35);
}

#[test]
fn face_elements_have_the_edges_as_a_part() {
    let counts = [(1.0, ONE + I), (1.0, 1e-3 * I), (0.01, I)]
        .map(|(height, shift)| Host::faces(6, height, shift).count());
    assert_at_most(&counts, 25);

    let host = Host::faces(5, 1.0, I);
    let mut solver = Solver::new(&host.a, &host.options()).unwrap();
    assert!(
        solver
            .plan_tree()
            .to_string()
            .contains("for the curls: auxiliary spaces")
    );
    let (other, b) = (
        Host::faces(5, 1.0, 0.1 * I).a,
        rough::<Complex64>(2 * host.a.rows(), 2),
    );
    solver.refresh(&other).unwrap();
    let mut x = vec![ZERO; b.len()];
    let reports = solver.solve_many(&b, &mut x).unwrap();
    assert_at_most(&[reports[0].iterations, reports[1].iterations], 20);
    assert!(residual(&other, &b[other.rows()..], &x[other.rows()..]) <= 1.01e-8);

    let curl = host.curl.clone().unwrap();
    assert_fails(
        Solver::new(&host.a, &Options::new().curl(&curl.to_matrix().unwrap())),
        &["need the discrete gradient"],
    );
    let short = host.gradient.slice_outer(1..).to_owned();
    Host {
        gradient: short,
        ..host.clone()
    }
    .refuses(&["both need all edges"]);
    let signs = |n: usize| {
        diagonal(
            rough::<f64>(n, 3)
                .into_iter()
                .map(|value| value.signum() * ONE),
        )
    };
    Host {
        gradient: &signs(curl.cols()) * &host.gradient,
        ..host.clone()
    }
    .refuses(&["curl of the gradient is not zero"]);
    let host = Host::faces(5, 1.0, 1e-3 * I);
    Host {
        curl: Some(&signs(curl.rows()) * &curl),
        ..host
    }
    .refuses(&["the curl does not fit", "sign"]);
}

#[test]
fn a_gradient_in_the_wrong_units_is_called_that() {
    let host = Host::land(8, 1.0);
    let signs = host.gradient.map(|value| value.re.signum() * ONE);
    Host {
        gradient: signs,
        ..host.clone()
    }
    .refuses(&["divided by the lengths"]);
    Host {
        points: Vec::new(),
        ..host.clone()
    }
    .refuses(&["the coordinates have 0 rows"]);
    let maxwell = Maxwell::new(&host.gradient.map(|value| value * I).to_matrix().unwrap());
    assert_fails(
        maxwell.build(&host.a.map(|value| value.re)),
        &["complex, but the matrix is real"],
    );
}

#[test]
fn a_gradient_may_cover_one_field() {
    let host = Host::edges(6, 1.0, 0.01 * I, false);
    let (edges, n) = (host.a.rows(), host.a.rows() + 50);
    // A circuit comes first, and each of its unknowns is coupled to an edge.
    let ties = (0..50).flat_map(|k| {
        [
            (k, k, 3.0 * ONE),
            (k, 50 + 7 * k, 1e-3 * I),
            (50 + 7 * k, k, 1e-3 * I),
        ]
    });
    let a = sparse(
        (n, n),
        entries(&host.a)
            .map(|(i, j, value)| (50 + i, 50 + j, value))
            .chain(ties),
    );
    let (coupled, fields) = (
        Host { a, ..host.clone() },
        [vec![7; 50], vec![2; edges]].concat(),
    );
    assert_at_most(
        &[coupled.count_with(&coupled.options().fields(&fields))],
        host.count() + 3,
    );
    coupled.refuses(&["a row for each", "of one field"]);
}

#[test]
fn the_real_form_takes_the_gradient_twice() {
    let host = Host::edges(5, 1.0, 0.1 * I, false);
    let (n, vertices) = host.gradient.shape();
    let blocks = |(i, j, z): (usize, usize, Complex64)| {
        [
            (i, j, z.re),
            (i, n + j, -z.im),
            (n + i, j, z.im),
            (n + i, n + j, z.re),
        ]
    };
    let a = sparse((2 * n, 2 * n), entries(&host.a).flat_map(blocks));
    let twice =
        entries(&host.gradient).flat_map(|(i, j, z)| [(i, j, z.re), (n + i, vertices + j, z.re)]);
    let matrix = sparse((2 * n, 2 * vertices), twice);
    let list = sparse(
        (2 * n, 2),
        entries(&matrix).map(|(edge, vertex, sign)| (edge, usize::from(sign > 0.0), vertex as f64)),
    );
    let b = rough::<f64>(2 * n, 1);
    let right = applied(&mut Direct::new(&a).unwrap(), &b);
    let solved = |gradient: &Csr<f64>, options: Options| {
        let options = options
            .gradient(&gradient.to_matrix().unwrap())
            .coordinates(&host.points.repeat(2), 3);
        let mut x = vec![0.0; 2 * n];
        let report = Solver::new(&a, &options)
            .unwrap()
            .solve(&b, &mut x)
            .unwrap();
        assert!(distance(&x, &right) <= 1e-5);
        report.iterations
    };
    let named = Options::new().preconditioner(PreconditionerKind::AuxiliarySpace);
    assert_at_most(&[solved(&matrix, named.clone()), solved(&list, named)], 20);
    // As two fields it stays real. The nodal matrix then has zeros on its diagonal, and is not singular for that.
    solved(
        &matrix,
        Options::new()
            .fields(&[vec![0; n], vec![1; n]].concat())
            .memory_budget(1 << 30),
    );
}

#[test]
fn the_planner_weighs_a_direct_solve() {
    let kinds = [4, 26].map(|m| {
        let host = Host::cell(m, [Some(0.0); 3], -0.01 * I);
        Solver::new(&host.a, &host.hints())
            .unwrap()
            .plan()
            .preconditioner
    });
    assert_eq!(
        kinds,
        [
            PreconditionerKind::Direct,
            PreconditionerKind::AuxiliarySpace
        ]
    );
}
