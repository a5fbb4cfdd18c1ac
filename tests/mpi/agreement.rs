//! Over the ranks, the operators, solutions and iteration counts are those of one machine.

use std::ops::ControlFlow;

use krylov_mg::distributed::Ranks;
use krylov_mg::fem::{Boundary, Mesh, Point, Problem};
use krylov_mg::{
    Complex64, Cycle, Gmres, Hierarchy, Level, Levels, Method, Multigrid, Options, Precision,
    PreconditionerKind, Scalar, SmootherKind, Solver, compare,
};

use crate::cases::{self, Division, Pair, assembled, disc, lossy, square};
use crate::launch::on_ranks;

/// Runs a check on every case, in every division.
macro_rules! for_all_pairs {
    ($ranks:ident, |$pair:ident| $check:expr) => {
        cases::real($ranks).iter().for_each(|$pair| $check);
        cases::complex($ranks).iter().for_each(|$pair| $check);
    };
}

on_ranks! {
    fn every_level_has_the_serial_operator(ranks) {
        for_all_pairs!(ranks, |pair| check_operators(ranks, pair));
    }

    fn jacobi_and_richardson_take_the_serial_count(ranks) {
        for_all_pairs!(ranks, |pair| {
            check_same_count(pair, &v_cycle().smoother(SmootherKind::Jacobi));
            check_same_count(pair, &v_cycle().smoother(SmootherKind::Richardson).sweeps(2));
        });
    }

    fn every_solver_cycle_and_precision_takes_the_serial_count(ranks) {
        check_all_methods(&assembled::<f64>("disc", disc()).pair(ranks, Division::Even));
        let division = *Division::all(ranks).last().unwrap();
        check_all_methods(&assembled::<Complex64>("lossy square", lossy(square())).pair(ranks, division));
    }

    fn the_default_smoother_takes_at_most_30_percent_more(ranks) {
        for_all_pairs!(ranks, |pair| check_default_smoother(ranks, pair));
        for (name, mesh) in [("fine square", Mesh::square(128)), ("fine disc", Mesh::disc().refine(3))] {
            let pairs = assembled::<f64>(name, Problem::new(&mesh.unwrap())).pairs(ranks);
            pairs.iter().for_each(|pair| check_default_smoother(ranks, pair));
        }
    }

    fn gauss_seidel_finds_the_serial_solution_in_every_cycle(ranks) {
        let cases = [assembled::<Complex64>("lossy square", lossy(square())), assembled("disc", disc())];
        for pair in cases.map(|case| case.pair(ranks, Division::Uneven)) {
            for smoother in [SmootherKind::GaussSeidel, SmootherKind::Multicolor] {
                for kind in cycles() {
                    counts(&pair, &v_cycle().preconditioner(kind).smoother(smoother).sweeps(2));
                }
            }
        }
    }

    fn more_ranks_than_coarse_unknowns_will_do(ranks) {
        let problem = Problem::new(&Mesh::grid(2, 4, 2).unwrap());
        for pair in assembled::<f64>("nine unknowns", problem).pairs(ranks) {
            assert_eq!(pair.divided.levels()[1].total_unknowns(), 1);
            counts(&pair, &v_cycle());
        }
    }

    fn a_singular_coarsest_level_is_solved(ranks) {
        let problem = square().neumann(Boundary::All, |_: Point| -0.25);
        let pair = assembled::<f64>("floating square", problem).pair(ranks, Division::Even);
        let serial = solve(&pair.whole, &pair.whole_rhs, &Options::new()).0;
        let divided = solve(&pair.divided, pair.own_rhs(), &Options::new()).0;
        assert!(10 * divided <= 13 * serial, "{divided} against {serial}");
    }

    fn compare_fills_the_serial_table(ranks) {
        let pair = assembled::<Complex64>("lossy disc", lossy(disc())).pair(ranks, Division::Uneven);
        let options = Options::new().smoother(SmootherKind::Jacobi).max_iterations(40);
        let table = |hierarchy, b| compare(hierarchy, b).options(&options).run().unwrap();
        let (serial, divided) = (table(&pair.whole, &pair.whole_rhs), table(&pair.divided, pair.own_rhs()));
        assert_eq!(divided.level_unknowns, serial.level_unknowns);
        assert_eq!(divided.methods, Method::ALL);
        for row in &divided.rows {
            for cell in &row.cells {
                if ["ilu", "direct"].contains(&row.name.as_str()) {
                    assert!(cell.outcome.as_ref().unwrap_err().contains("not distributed"));
                    continue;
                }
                let (found, expected) = (cell.outcome.as_ref().unwrap(), serial.report(&row.name, cell.method).unwrap());
                assert!(found.iterations.abs_diff(expected.iterations) <= 1, "{divided}\n{serial}");
                assert_eq!(found.stop_reason, expected.stop_reason);
            }
        }
    }

    fn a_gmres_step_makes_at_most_two_reductions(ranks) {
        let pair = assembled::<Complex64>("lossy disc", lossy(disc())).pair(ranks, Division::Even);
        for &precision in Precision::ALL {
            let mut cycle = Cycle::v(1, 1).precision(precision).build(&pair.divided).unwrap();
            let (mut x, mut seen) = (vec![Complex64::ZERO; pair.own.len()], Vec::new());
            let monitor = |_| {
                seen.push(ranks.traffic());
                ControlFlow::Continue(())
            };
            let a = pair.divided.finest().operator();
            Gmres::new().solve_monitored(a, &mut cycle, pair.own_rhs(), &mut x, monitor).unwrap();
            assert!(seen.len() > 5);
            for step in seen.windows(2) {
                assert!((1..=2).contains(&(step[1].reductions - step[0].reductions)), "{seen:?}");
                assert_eq!(step[1].gathers - step[0].gathers, 1);
                assert_eq!(step[1].messages > step[0].messages, ranks.size() > 1);
            }
        }
    }

    fn nested_iteration_gives_the_serial_start(ranks) {
        let start = |hierarchy: &Hierarchy<f64>, b: &[f64]| {
            let mut x = vec![0.0; b.len()];
            Multigrid::additive(hierarchy).unwrap().nested_start(b, &mut x, 1).unwrap();
            x
        };
        for pair in assembled::<f64>("disc", disc()).pairs(ranks) {
            let serial = start(&pair.whole, &pair.whole_rhs);
            assert_part_of(&start(&pair.divided, pair.own_rhs()), &serial, pair.own.start, 1e-12, &pair.name);
        }
    }
}

fn v_cycle() -> Options {
    Options::new()
        .method(Method::Gmres)
        .preconditioner(PreconditionerKind::V)
        .levels(Levels::All)
        .precision(Precision::Double)
}

fn cycles() -> impl Iterator<Item = PreconditionerKind> {
    let all = PreconditionerKind::ALL.iter().copied();
    all.filter(|kind| kind.is_multilevel())
}

#[track_caller]
fn assert_part_of<T: Scalar>(part: &[T], whole: &[T], first: usize, tolerance: f64, name: &str) {
    let size = |value: T| value.to_complex().norm();
    let largest = whole.iter().copied().map(size).fold(0.0, f64::max);
    for (row, &value) in (first..).zip(part) {
        let error = size(value - whole[row]) / largest;
        assert!(error <= tolerance, "{name}: row {row} is off by {error:e}");
    }
}

fn solve<T: Scalar>(hierarchy: &Hierarchy<T>, b: &[T], options: &Options) -> (usize, Vec<T>) {
    let mut x = vec![T::zero(); b.len()];
    let mut solver = Solver::with_hierarchy(hierarchy, options).unwrap();
    let report = solver.solve(b, &mut x);
    (
        report
            .unwrap_or_else(|error| panic!("{}: {error}", solver.plan()))
            .iterations,
        x,
    )
}

/// The iterations on one machine and over the ranks, which have to find the same solution.
fn counts<T: Scalar>(pair: &Pair<T>, options: &Options) -> (usize, usize) {
    let (serial, expected) = solve(&pair.whole, &pair.whole_rhs, options);
    let (divided, found) = solve(&pair.divided, pair.own_rhs(), options);
    assert_part_of(&found, &expected, pair.own.start, 1e-6, &pair.name);
    (serial, divided)
}

fn check_same_count<T: Scalar>(pair: &Pair<T>, options: &Options) {
    let (serial, divided) = counts(pair, options);
    assert!(
        serial.abs_diff(divided) <= 1,
        "{}: {divided} against {serial} with {options:?}",
        pair.name
    );
}

fn check_all_methods<T: Scalar>(pair: &Pair<T>) {
    use PreconditionerKind::{Additive, F, V10};
    for &method in Method::ALL {
        for kind in cycles() {
            if matches!(
                (method, kind),
                (Method::Stationary, Additive) | (Method::Cg, V10 | F)
            ) {
                continue;
            }
            let options = v_cycle()
                .method(method)
                .preconditioner(kind)
                .smoother(SmootherKind::Jacobi);
            for &precision in Precision::ALL {
                check_same_count(pair, &options.clone().precision(precision));
            }
        }
    }
}

fn check_default_smoother<T: Scalar>(ranks: &Ranks, pair: &Pair<T>) {
    let all = [v_cycle(), Options::new()].map(|options| counts(pair, &options));
    if ranks.rank() == 0 {
        eprintln!("{}: V(1,1) {:?}, one call {:?}", pair.name, all[0], all[1]);
    }
    for (serial, divided) in all {
        assert!(
            10 * divided <= 13 * serial,
            "{}: {divided} against {serial}",
            pair.name
        );
    }
}

fn check_operators<T: Scalar>(ranks: &Ranks, pair: &Pair<T>) {
    let product = |level: &Level<T>, x: &[T]| {
        let mut y = x.to_vec();
        level.operator().apply(x, &mut y).unwrap();
        y
    };
    let levels = pair.whole.levels();
    assert_eq!(pair.divided.levels().len(), levels.len());
    for (whole, divided) in levels.iter().zip(pair.divided.levels()) {
        let (index, n) = (whole.index(), whole.unknowns());
        let own = if index + 1 == levels.len() {
            ranks.share(n)
        } else {
            pair.division.rows(ranks, index, n)
        };
        assert_eq!(
            (divided.unknowns(), divided.total_unknowns()),
            (own.len(), n)
        );
        assert_eq!(
            divided.operator().symmetry(),
            whole.operator().symmetry(),
            "{}",
            pair.name
        );
        let x: Vec<T> = (0..n)
            .map(|k| T::from_complex(Complex64::cis((k * k) as f64)))
            .collect();
        assert_part_of(
            &product(divided, &x[own.clone()]),
            &product(whole, &x),
            own.start,
            1e-12,
            &pair.name,
        );
    }
}
