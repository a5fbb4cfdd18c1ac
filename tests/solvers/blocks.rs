//! Block preconditioners for coupled fields.

use krylov_mg::{
    Block, Complex64, Csr, Direct, Factorisation, Gmres, Hierarchy, Identity, Method, Multigrid,
    Options, PreconditionerKind, Schur, Solver, ToMatrix, compare,
};

use crate::hosts::{Host, diagonal, transposed};
use crate::mixed::Mixed;
use crate::support::{
    I, ONE, ZERO, applied, assert_fails, distance, entries, laplacian, residual, rough, sparse,
    times,
};

fn by_blocks() -> Options {
    Options::new().preconditioner(PreconditionerKind::Block)
}

impl Mixed {
    /// The iterations and the plan's tree, for a load on the first field. Each field is checked against a direct solve.
    fn solved(&self, options: &Options) -> (usize, String) {
        let (n, first) = (
            self.a.rows(),
            self.fields
                .iter()
                .filter(|&&field| field == self.fields[0])
                .count(),
        );
        let is_loaded = |row: usize| (self.fields[row] == self.fields[0]) == (2 * first > n);
        let b = Vec::from_iter(
            (0..n).map(|row| f64::from(is_loaded(row)) * (ONE + I * (row as f64 / n as f64))),
        );
        let (mut x, mut right) = (vec![ZERO; n], vec![ZERO; n]);
        Solver::new(
            &self.a,
            &Options::new().preconditioner(PreconditionerKind::Direct),
        )
        .unwrap()
        .solve(&b, &mut right)
        .unwrap();
        let mut solver = Solver::new(&self.a, options).unwrap();
        let report = solver.solve(&b, &mut x).unwrap();
        for &field in [self.fields[0], self.fields[n / 2], self.fields[n - 1]].iter() {
            let own = |v: &[Complex64]| {
                Vec::from_iter(
                    (0..n)
                        .filter(|&row| self.fields[row] == field)
                        .map(|row| v[row]),
                )
            };
            assert!(distance(&own(&x), &own(&right)) <= 1e-5);
        }
        (report.iterations, solver.plan_tree().to_string())
    }

    fn count(&self) -> usize {
        self.solved(&by_blocks().fields(&self.fields)).0
    }
}

#[test]
fn each_kind_of_coupling_gets_its_schur_complement_with_fields_or_without() {
    for (mixed, name, most) in [
        (Mixed::flow(32, 0.0, 0.0), "Schur", 35),
        (Mixed::flow(32, 1000.0, 0.0), "(cahouet-chabard)", 35),
        (Mixed::flow(32, 0.0, 50.0), "(commutator)", 50),
        (Mixed::darcy(56), "(assembled)", 30),
        (Mixed::consolidation(32), "(diagonal)", 35),
        (Mixed::tied(32), "(augmented)", 25),
        (Mixed::circuit(32), "(columns)", 15),
    ] {
        let (count, tree) = mixed.solved(&by_blocks().fields(&mixed.fields));
        eprintln!("{count} {tree}");
        assert!(count <= most && tree.contains(name), "{count} by {tree}");
        assert_eq!(mixed.solved(&by_blocks()), (count, tree));
    }
}

#[test]
fn the_planner_takes_blocks_where_the_factors_do_not_fit() {
    let mixed = Mixed::flow(48, 30.0, 0.0);
    let (count, tree) = mixed.solved(&Options::new().memory_budget(20_000_000 / 8));
    assert!(tree.contains("block preconditioner"), "{count} by {tree}");
    assert!(
        Mixed::flow(8, 30.0, 0.0)
            .solved(&Options::new())
            .1
            .contains("direct")
    );
}

#[test]
fn the_numbering_the_names_and_the_units_do_not_matter() {
    let mixed = Mixed::flow(32, 300.0, 0.0);
    let (n, usual) = (mixed.a.rows(), mixed.count());
    let place = |row: usize| 3 * (row % (n / 3)) + row / (n / 3);
    let interleaved = Mixed {
        a: sparse(
            (n, n),
            entries(&mixed.a).map(|(i, j, value)| (place(i), place(j), value)),
        ),
        fields: [5, 5, -7].repeat(n / 3),
    };
    let units = |unit: f64| {
        diagonal(
            mixed
                .fields
                .iter()
                .map(|&field| ONE * unit.powi(field as i32)),
        )
    };
    let with = |rows: f64, columns: f64| Mixed {
        a: &units(rows) * &(&mixed.a * &units(columns)),
        ..mixed.clone()
    };
    for other in [
        interleaved,
        with(1.0, 1e9),
        with(1.0, 1e-9),
        with(1e-9, 1e-9),
    ] {
        let count = other.count();
        assert!(
            5 * count.abs_diff(usual) <= usual,
            "{count} against {usual}"
        );
    }
}

#[test]
fn three_fields_are_split_twice() {
    let mixed = Mixed::flow(48, 30.0, 0.0);
    let n = mixed.a.rows();
    let flux = (0..n / 3).flat_map(|k| [(n, k, 0.01 * ONE), (k, n, 0.01 * ONE)]);
    let driven = Mixed {
        a: sparse((n + 1, n + 1), entries(&mixed.a).chain(flux)),
        fields: [&mixed.fields[..], &[2]].concat(),
    };
    let (count, tree) = driven.solved(
        &by_blocks()
            .fields(&driven.fields)
            .restart(100)
            .memory_budget(2_500_000),
    );
    assert!(
        count <= 2 * mixed.count() && tree.matches("Schur").count() == 2,
        "{count} by {tree}"
    );
}

#[test]
fn a_block_may_be_an_edge_problem() {
    let host = Host::edges(10, 1.0, 0.1 * I, false);
    let n = host.a.rows();
    let coil = (0..n)
        .step_by(9)
        .flat_map(|k| [(n, k, 0.1 * I), (k, n, 0.1 * I)]);
    let mixed = Mixed {
        a: sparse((n + 1, n + 1), entries(&host.a).chain(coil)),
        fields: [vec![0; n], vec![1]].concat(),
    };
    let (count, tree) = mixed.solved(&host.hints().fields(&mixed.fields).memory_budget(8_000_000));
    assert!(
        count <= 30 && tree.contains("Schur") && tree.contains("auxiliary"),
        "{count} by {tree}"
    );
}

#[test]
fn a_form_and_a_schur_complement_are_obeyed() {
    let mixed = Mixed::flow(24, 30.0, 0.0);
    let options = Options::new().fields(&mixed.fields);
    let counts = Vec::from_iter(
        Factorisation::ALL
            .iter()
            .map(|&form| mixed.solved(&options.clone().factorisation(form)).0),
    );
    assert!(
        counts[0] > counts[1] && counts[1] >= counts[2],
        "{counts:?}"
    );
    for schur in [
        Schur::Diagonal,
        Schur::Assembled,
        Schur::CahouetChabard,
        Schur::Commutator,
    ] {
        assert!(
            mixed
                .solved(&options.clone().schur(schur))
                .1
                .contains(schur.name())
        );
    }
    let mass = Csr::<f64>::eye(24 * 24).to_matrix().unwrap();
    let (count, tree) = mixed.solved(&options.clone().schur_matrix(&mass));
    assert!(
        count <= 35 && tree.contains("the caller's"),
        "{count} by {tree}"
    );
    assert_fails(
        Solver::new(
            &mixed.a,
            &options.schur_matrix(&Csr::<f64>::eye(5).to_matrix().unwrap()),
        ),
        &["Schur complement is 5 × 5"],
    );
    assert_fails(
        Solver::new(&laplacian(9), &by_blocks()),
        &["two fields or more"],
    );
}

#[test]
fn it_serves_many_columns_the_adjoint_and_a_new_matrix() {
    let (old, new) = (Mixed::flow(40, 30.0, 5.0), Mixed::flow(40, 60.0, 5.0));
    let (n, mut solver) = (
        old.a.rows(),
        Solver::new(&old.a, &by_blocks().fields(&old.fields)).unwrap(),
    );
    solver.refresh(&new.a).unwrap();
    let b = rough::<Complex64>(4 * n, 1);
    let mut x = vec![ZERO; b.len()];
    let reports = solver.solve_many(&b, &mut x).unwrap();
    for ((b, x), report) in b.chunks(n).zip(x.chunks(n)).zip(reports) {
        assert!(
            residual(&new.a, b, x) <= 1.01e-8 && report.iterations <= 45,
            "{report}"
        );
    }
    let mut x = vec![ZERO; n];
    let report = solver.solve_transpose(&b[..n], &mut x).unwrap();
    assert!(
        residual(&transposed(&new.a), &b[..n], &x) <= 1.01e-8 && report.iterations <= 45,
        "{report}"
    );
}

#[test]
fn the_caller_composes_one_and_compares_it() {
    let mixed = Mixed::flow(16, 0.0, 0.0);
    let (a, fields, b) = (
        &mixed.a,
        &mixed.fields,
        rough::<Complex64>(mixed.a.rows(), 1),
    );
    let velocity = Options::new()
        .coarsen(&Hierarchy::new(Block::of(a, fields, [0, 0]).unwrap()).unwrap())
        .unwrap();
    let composed = |form| {
        let pressure = Direct::new(&diagonal((0..256).map(|_| -ONE / 256.0))).unwrap();
        Block::new(
            a,
            fields,
            form,
            vec![
                (0, Box::new(Multigrid::v_cycle(&velocity).unwrap())),
                (1, Box::new(pressure)),
            ],
        )
        .unwrap()
    };
    let mut x = vec![ZERO; b.len()];
    assert!(
        Gmres::new()
            .solve(a, &mut composed(Factorisation::Triangular), &b, &mut x)
            .unwrap()
            .iterations
            <= 35
    );
    assert!(distance(&times(a, &x), &b) <= 1.01e-8);

    let (mut full, other) = (
        composed(Factorisation::Full),
        rough::<Complex64>(b.len(), 2),
    );
    let pair =
        |x: &[Complex64], y: &[Complex64]| x.iter().zip(y).map(|(x, y)| x * y).sum::<Complex64>();
    approx::assert_relative_eq!(
        pair(&other, &applied(&mut full, &b)),
        pair(&applied(&mut full, &other), &b),
        max_relative = 1e-9
    );
    let hierarchy = Hierarchy::new(a.clone()).unwrap();
    let table = compare(&hierarchy, &b)
        .options(&Options::new().fields(fields).max_iterations(60))
        .with("mine", &mut full)
        .run()
        .unwrap();
    for row in ["block", "mine"] {
        assert!(
            table.report(row, Method::Gmres).unwrap().converged()
                && table.report(row, Method::Stationary).is_some(),
            "{table}"
        );
    }

    assert_fails(
        Block::new(
            a,
            fields,
            Factorisation::Full,
            vec![(0, Box::new(Identity))],
        ),
        &["field 1 has no"],
    );
    assert_fails(Block::of(a, fields, [0, 3]), &["field 3"]);
}
