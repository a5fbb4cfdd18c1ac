//! From the matrix alone, for edge elements and for waves, the ranks do about as well as one machine.

use krylov_mg::distributed::{LocalRows, Ranks};
use krylov_mg::{
    Complex64, Cycle, Direct, Error, Method, Operation, Options, Preconditioner,
    PreconditionerKind, SmootherKind, Solver, ToMatrix,
};

use crate::cases::{Case, Division, assembled, disc, lossy, square, windy};
use crate::elements::Basis;
use crate::faults::{is_last, same_error};
use crate::handover::Form;
use crate::hard_elements::{MODAL, OpenSpace, Space, discontinuous, elastic_wave, rubber};
use crate::helmholtz::{Walls, trilinear};
use crate::hosts::{Host, diagonal};
use crate::launch::on_ranks;
use crate::mixed::Mixed;
use crate::support::{
    I, ONE, ZERO, applied, dense, distance, entries, laplacian, residual, rough, shifted, sparse,
    times,
};
use crate::systems::{System, whole};

on_ranks! {
    fn scalar_problems_take_the_serial_count(ranks) {
        check_counts(ranks, &System::elliptic([24, 14, 14], Basis::Linear, 1));
        check_counts(ranks, &System::elliptic([16, 6, 6], Basis::Nodal, 1));
        check_counts(ranks, &System::elliptic([16, 6, 6], Basis::Hierarchical, 1));
        // Most of its rows lie at the cuts, and they are too long for the colours.
        check_counts(ranks, &System::elliptic([9, 9, 8], Basis::Hierarchical, 1));
        check_counts(ranks, &windy_disc());
    }

    fn elasticity_takes_the_serial_count(ranks) {
        let bar = System::elliptic([36, 7, 7], Basis::Linear, 3);
        check_counts(ranks, &bar);
        check_counts(ranks, &bar.with_modes());
    }

    fn edge_elements_take_the_serial_count(ranks) {
        check_counts(ranks, &System::eddy(0.0));
        check_counts(ranks, &System { points: None, ..System::eddy(1e-6) });
        check_counts(ranks, &System::maxwell(0.5));
    }

    fn any_gradient_and_face_elements_work_across_the_cuts(ranks) {
        let plain = Host::edges(8, 1.0, 0.1 * I, false);
        let columns = diagonal(rough::<Complex64>(plain.gradient.cols(), 4).into_iter().map(Complex64::exp));
        for (name, host) in [
            ("stretched cells", Host::land(12, 1e3)),
            ("phases", Host::cell(12, [1.0, 0.5, 0.3].map(Some), -0.1 * I)),
            ("a phase and a layer", Host::cell(12, [Some(1.0), None, None], 0.2 * ONE)),
            ("scaled columns", Host { gradient: &plain.gradient * &columns, ..plain }),
            ("a hierarchical basis", Host::edges(7, 1.0, 0.1 * I, true)),
            ("a nodal basis", Host::nodal_edges(6, 0.1 * I)),
            ("thin layers", Host::edges(9, 0.01, 0.1 * I, false)),
            ("faces", Host::faces(8, 1.0, I)),
        ] {
            let clean = System::of_host(name, host);
            let serial = clean.serial_count();
            for (system, division) in [(clean.scrambled(), Division::Even), (clean, *Division::all(ranks).last().unwrap())] {
                let (part, own) = (system.part(ranks, division), division.rows(ranks, 0, system.b.len()));
                let mut solver = part.solver(ranks).unwrap();
                let divided = system.count(&mut solver, own);
                let mut x = vec![ZERO; part.b.len()];
                let back = solver.solve_adjoint(&part.b, &mut x).unwrap().iterations;
                if ranks.rank() == 0 {
                    eprintln!("{}: {divided} and {back} against {serial}", part.name);
                }
                // The patches in thin cells end at the cuts.
                let most = if name == "thin layers" { ranks.size() + 2 } else { 2 };
                assert!(divided.max(back) <= most * serial, "{}: {divided} and {back} against {serial}", part.name);
            }
        }
    }

    fn coupled_fields_are_taken_by_blocks(ranks) {
        for mixed in [Mixed::flow(24, 30.0, 0.0), Mixed::consolidation(24), Mixed::tied(24), Mixed::circuit(24)] {
            // A load on the pressure of a tight medium would put the floor of the residual above the tolerance.
            let b = Vec::from_iter(mixed.fields.iter().map(|&field| ONE * f64::from(field == 0)));
            let system = System { b, ..System::new("", mixed.a, PreconditionerKind::Block) };
            let serial = System { options: system.options.clone().fields(&mixed.fields), ..system.clone() }.serial_count();
            let division = *Division::all(ranks).last().unwrap();
            let (part, own) = (system.part(ranks, division), division.rows(ranks, 0, system.b.len()));
            let mut solver = System { options: Options::new().fields(&mixed.fields[own.clone()]), ..part }.solver(ranks).unwrap();
            let divided = system.count(&mut solver, own);
            assert_eq!(solver.plan().preconditioner, PreconditionerKind::Block);
            assert!(divided <= 2 * serial, "{divided} against {serial}");
        }
    }

    fn waves_take_the_serial_count(ranks) {
        check_counts(ranks, &System::wave(10.0, Walls::Absorbing));
        let a = crate::helmholtz::grid(24, 12.0, Walls::Matched(4.0));
        let case = Case { name: String::new(), rhs: rough(a.rows(), 1), matrix: a, prolongations: [24, 12, 6].map(trilinear).into() };
        let pair = case.pair(ranks, Division::Uneven);
        for kind in [PreconditionerKind::Wave, PreconditionerKind::Shifted] {
            let count = |hierarchy, b: &[Complex64]| {
                let mut solver = Solver::with_hierarchy(hierarchy, &Options::new().preconditioner(kind)).unwrap();
                solver.solve(b, &mut vec![ZERO; b.len()]).unwrap().iterations
            };
            assert_near(count(&pair.divided, pair.own_rhs()), count(&pair.whole, &pair.whole_rhs), kind.name());
        }
    }

    fn patches_and_their_coarse_spaces_work_across_the_cuts(ranks) {
        let open = |m, space, cells, kind| {
            let OpenSpace { a, mass, gradient } = OpenSpace::new(m, space, cells);
            let (gradient, points) = gradient.map(|(g, points)| (g.map(|&value| value * ONE), points)).unzip();
            System { mass: Some(mass), gradient, points, ..System::new(&format!("{space:?}"), a, kind) }
        };
        let (solid, points) = rubber(5, 500.0);
        for system in [
            open(14, Space::Linear, 9.0, PreconditionerKind::Wave),
            open(8, Space::Hierarchical, 5.0, PreconditionerKind::Schwarz),
            open(8, Space::Edges, 12.0, PreconditionerKind::AuxiliarySpace),
            open(7, Space::SecondOrderEdges, 10.0, PreconditionerKind::Schwarz),
            System { block: 3, points: Some(points), ..System::new("rubber", solid, PreconditionerKind::V) },
            System::new("an elastic wave", elastic_wave(12, 8.0), PreconditionerKind::Wave),
            System::new("discontinuous", discontinuous(7, MODAL), PreconditionerKind::V),
        ] {
            let mut solver = system.part(ranks, Division::Uneven).solver(ranks).unwrap();
            let divided = system.count(&mut solver, Division::Uneven.rows(ranks, 0, system.b.len()));
            let serial = system.serial_count();
            if ranks.rank() == 0 {
                eprintln!("{}: {divided} against {serial}", system.name);
            }
            // These two lose at each cut: a forward sweep gives edges a divergence there, and the hats are split.
            let loses = ["Edges", "discontinuous"].contains(&system.name.as_str());
            let most = if loses { ranks.size() + 1 } else { 2 };
            assert!(divided <= most * serial, "{}: {divided} against {serial}", system.name);
        }
    }

    fn the_form_of_a_system_is_found_across_ranks(ranks) {
        let (diffusion, maxwell) = (System::elliptic([24, 14, 14], Basis::Linear, 1), System::maxwell(0.5));
        let cases = [
            (&diffusion, Form::RowsCleared, true),
            (&diffusion, Form::Noisy, false),
            (&diffusion, Form::RowsOfUnitDiagonal, true),
            (&diffusion, Form::UnitDiagonal, false),
            (&maxwell, Form::Penalty, true),
            (&maxwell, Form::RowsScaled, false),
        ];
        for (clean, form, is_scrambled) in cases {
            let handed = form.of(&clean.a, &clean.b, &Vec::from_iter(0..30));
            let mass = clean.mass.as_ref().map(|mass| handed.scaled(mass));
            let system = System { a: handed.a, b: handed.b, mass, ..clean.clone() };
            let system = if is_scrambled { system.scrambled() } else { system };
            let part = system.part(ranks, Division::Uneven);
            let mut solver = part.solver(ranks).unwrap();
            let count = system.count(&mut solver, Division::Uneven.rows(ranks, 0, system.b.len()));
            assert_eq!(solver.plan().method == Method::Cg, system.mass.is_none(), "{form:?}");
            assert!(solver.plan_tree().to_string().contains("normal form"), "{form:?}");
            assert_near(count, system.serial_count(), &format!("{form:?} of {}", part.name));
        }
    }

    fn a_small_field_is_right_whether_it_is_given_or_found(ranks) {
        let (k, n) = (laplacian(20), 400);
        let (load, main) = (rough::<Complex64>(n, 1), shifted(&k, ONE));
        let right = applied(&mut Direct::new(&k).unwrap(), &load);
        // Field by field, and node by node with a coupling that goes one way.
        for ([step, offset], coupling) in [([1, n], 0.0), ([2, 1], 0.5)] {
            let second = entries(&k).map(|(i, j, value)| (step * i + offset, step * j + offset, value));
            let ties = (0..n).map(|i| (step * i, step * i + offset, coupling * ONE));
            let a = sparse((2 * n, 2 * n), entries(&main).map(|(i, j, value)| (step * i, step * j, value)).chain(second).chain(ties));
            let (mut b, mut names) = (vec![ONE; 2 * n], vec![0; 2 * n]);
            (0..n).for_each(|i| (b[step * i + offset], names[step * i + offset]) = (1e-12 * load[i], -1 << 60));
            for &division in Division::all(ranks) {
                let own = division.rows(ranks, 0, 2 * n);
                let rows = a.slice_outer(own.clone()).to_owned();
                let hierarchy = ranks.hierarchy::<_, f64, _, _>(LocalRows::from(&rows), &[]).unwrap();
                for options in [Options::new(), Options::new().fields(&names[own.clone()])] {
                    let mut x = vec![ZERO; own.len()];
                    Solver::with_hierarchy(&hierarchy, &options).unwrap().solve(&b[own.clone()], &mut x).unwrap();
                    let x = whole(&x, own.clone(), 2 * n);
                    let small = Vec::from_iter((0..n).map(|i| 1e12 * x[step * i + offset]));
                    assert!(distance(&small, &right) < 1e-5, "{division:?}, step {step}");
                }
            }
        }
    }

    fn a_refresh_does_as_well_as_a_new_solver(ranks) {
        let diffusion = System::elliptic([24, 10, 10], Basis::Linear, 1).scrambled();
        let changes = [
            (System { a: shifted(&diffusion.a, 1e5 * I), ..diffusion.clone() }, diffusion),
            (System::maxwell(0.4).scrambled(), System::maxwell(0.5).scrambled()),
            (System::wave(10.5, Walls::Absorbing).scrambled(), System::wave(10.0, Walls::Absorbing).scrambled()),
            (System::wave(10.5, Walls::Absorbing), System::wave(10.0, Walls::Absorbing)),
        ];
        for (old, new) in changes {
            let (own, part) = (Division::Uneven.rows(ranks, 0, new.b.len()), new.part(ranks, Division::Uneven));
            let mut solver = old.part(ranks, Division::Uneven).solver(ranks).unwrap();
            let short = part.a.slice_outer(usize::from(is_last(ranks))..).to_owned();
            same_error(solver.refresh(&short), "the new matrix is");
            old.count(&mut solver, own.clone());
            solver.refresh(&LocalRows::from(&part.a)).unwrap();
            assert_near(new.count(&mut solver, own), new.serial_count(), &part.name);
        }
    }

    fn transposes_and_many_columns_are_solved(ranks) {
        let (system, division) = (windy_disc().scrambled(), *Division::all(ranks).last().unwrap());
        let (n, part) = (system.b.len(), system.part(ranks, division));
        let (own, mut solver) = (division.rows(ranks, 0, n), part.solver(ranks).unwrap());
        let columns = [system.b.clone(), rough(n, 3)];
        let b = columns.each_ref().map(|column| &column[own.clone()]).concat();
        for operation in [Operation::Plain, Operation::Transpose, Operation::Adjoint] {
            let matrix = sparse((n, n), entries(&system.a).map(|(i, j, value)| match operation {
                Operation::Plain => (i, j, value),
                Operation::Transpose => (j, i, value),
                _ => (j, i, value.conj()),
            }));
            let mut x = vec![ZERO; b.len()];
            solver.solve_many_monitored(operation, &b, &mut x, |_, _| std::ops::ControlFlow::Continue(())).unwrap();
            for (k, column) in columns.iter().enumerate() {
                assert!(residual(&matrix, column, &whole(&x[k * own.len()..][..own.len()], own.clone(), n)) <= 1.01e-8);
            }
        }

        let mut cycle = Cycle::v(2, 1).build(solver.hierarchy()).unwrap();
        let pairing = |cycle: &mut dyn Preconditioner<Complex64>, [x, y]: [&Vec<Complex64>; 2]| {
            let mut image = vec![ZERO; own.len()];
            cycle.apply(&x[own.clone()], &mut image).unwrap();
            whole(&image, own.clone(), n).iter().zip(y).map(|(image, y)| y.conj() * image).sum::<Complex64>()
        };
        let (direct, adjoint) = (pairing(&mut cycle, [&columns[0], &columns[1]]), pairing(&mut cycle.adjoint().unwrap(), [&columns[1], &columns[0]]));
        assert!((direct - adjoint.conj()).norm() <= 1e-10 * direct.norm(), "{direct} against {adjoint}");
    }

    fn a_matrix_that_is_divided_anew_is_still_the_callers(ranks) {
        let system = windy_disc().scrambled();
        let (n, division) = (system.b.len(), Division::Uneven);
        let (own, hierarchy) = (division.rows(ranks, 0, n), system.part(ranks, division).hierarchy(ranks));
        let (a, mut image) = (hierarchy.finest().operator(), vec![ZERO; own.len()]);
        a.apply(&system.b[own.clone()], &mut image).unwrap();
        assert!(residual(&system.a, &whole(&image, own.clone(), n), &system.b) < 1e-13);
        assert_eq!(a.diagonal().unwrap(), Vec::from_iter(own.clone().map(|row| system.a[[row, row]])));

        let x = &system.b[own.start..own.end - usize::from(is_last(ranks))];
        assert_eq!(a.apply(x, &mut image).is_err(), is_last(ranks));

        let sum = sparse((own.len(), 1), (0..own.len()).map(|row| (row, 0, ONE)));
        hierarchy.with_level(dense([[ONE]]).to_matrix().unwrap(), &sum).unwrap();
    }

    fn coarse_levels_move_to_fewer_ranks(ranks) {
        let part = System::new("", laplacian(100), PreconditionerKind::V).part(ranks, Division::Even);
        let table = part.solver(ranks).unwrap().hierarchy().to_string();
        let active = Vec::from_iter(table.lines().skip(1).map(|line| line.split(' ').next_back().unwrap().parse::<usize>().unwrap()));
        assert!(active[0] == ranks.size() && active[1] <= 3 && active[2] == 1, "{table}");
    }

    fn weak_identity_rows_are_left_out_as_on_one_machine(ranks) {
        let mut case = assembled::<f64>("weak rows", square());
        let is_fixed = |row: usize| row % 31 == 15;
        let kept = entries(&case.matrix).filter(|&(i, j, _)| !is_fixed(i) && !is_fixed(j));
        let fixed = (0..31 * 31).filter(|&row| is_fixed(row)).map(|row| (row, row, 1e-6));
        case.matrix = sparse(case.matrix.shape(), kept.chain(fixed));
        let pair = case.pair(ranks, Division::Uneven);
        let [serial, divided] = [&pair.whole, &pair.divided].map(|hierarchy| hierarchy.levels()[1].operator().diagonal().unwrap());
        approx::assert_relative_eq!(divided[..], serial[Division::Uneven.rows(ranks, 1, serial.len())], max_relative = 1e-12);
    }

    fn what_does_not_coarsen_is_solved(ranks) {
        let saddle = entries(&laplacian(30)).chain((0..50).flat_map(|k| [(900 + k, 17 * k, ONE), (17 * k, 900 + k, ONE)])).collect::<Vec<_>>();
        let diagonal = sparse((3000, 3000), (0..3000).map(|row| (row, row, ONE + I * row as f64)));
        for a in [dense([[2.0 * ONE, I], [ONE, 3.0 * ONE]]), sparse((950, 950), saddle), diagonal] {
            let system = System { options: Options::new(), ..System::new("", a, PreconditionerKind::V) };
            for &division in Division::all(ranks) {
                let mut solver = system.part(ranks, division).solver(ranks).unwrap();
                let most = if solver.plan().preconditioner == PreconditionerKind::Block { 30 } else { 3 };
                assert!(system.count(&mut solver, division.rows(ranks, 0, system.b.len())) <= most);
            }
        }
    }

    fn bad_input_on_one_rank_is_the_same_error_on_all(ranks) {
        let (bar, edges) = (System::elliptic([12, 4, 4], Basis::Linear, 3), System::maxwell(0.5));
        let modes = bar.clone().with_modes();
        type Spoil = fn(&mut System);
        let faults: [(&System, Spoil, &str); 6] = [
            (&bar, |part| part.points.as_mut().unwrap()[1] = f64::NAN, "the coordinates have"),
            (&bar, |part| part.points.as_mut().unwrap().extend([0.0; 3]), "the coordinates have 301 rows"),
            (&modes, |part| _ = part.near_null[4].pop(), "near-null-space vector 5 has length"),
            (&edges, |part| part.gradient = part.gradient.as_ref().map(|g| g.slice_outer(1..).to_owned()), "needs a row for each"),
            (&edges, |part| part.mass = part.mass.as_ref().map(|mass| mass.slice_outer(1..).to_owned()), "the mass matrix is"),
            (&edges, |part| part.points.as_mut().unwrap().truncate(30), "give both for every vertex"),
        ];
        for (system, spoil, cause) in faults {
            let mut part = system.part(ranks, Division::Even);
            if is_last(ranks) {
                spoil(&mut part);
            }
            same_error(part.solver(ranks), cause);
        }
        if ranks.size() > 1 {
            let part = edges.part(ranks, Division::Even);
            let gradient = part.gradient.clone().filter(|_| !is_last(ranks));
            same_error(System { gradient, ..part }.solver(ranks), "the ranks have different options");
        }

        let singular = System::eddy(0.0);
        let b = times(singular.gradient.as_ref().unwrap(), &rough(12 * 12 * 12, 1));
        let part = System { b, ..singular }.part(ranks, Division::Even);
        let error = same_error(part.solver(ranks).unwrap().solve(&part.b, &mut vec![ZERO; part.b.len()]), "not divergence-free");
        assert!(matches!(error, Error::Singular(_)));
    }
}

/// The disc has a numbering in which most couplings cross ranks.
fn windy_disc() -> System {
    let problem = windy(lossy(disc()));
    let system = System::new(
        "windy disc",
        assembled("", problem).matrix,
        PreconditionerKind::V,
    );
    // On one machine, so small a matrix would get ilu0.
    System {
        options: system.options.clone().smoother(SmootherKind::Multicolor),
        ..system
    }
}

#[track_caller]
fn assert_near(divided: usize, serial: usize, name: &str) {
    assert!(
        10 * divided <= 13 * serial,
        "{name}: {divided} against {serial}"
    );
}

/// With the rows divided evenly, unevenly, with ranks that have none, and at random.
fn check_counts(ranks: &Ranks, system: &System) {
    let (serial, scrambled) = (system.serial_count(), system.scrambled());
    let cases = Division::all(ranks)
        .iter()
        .map(|&division| (system, division));
    for (system, division) in cases.chain([(&scrambled, Division::Even)]) {
        let part = system.part(ranks, division);
        let divided = system.count(
            &mut part.solver(ranks).unwrap(),
            division.rows(ranks, 0, system.b.len()),
        );
        if ranks.rank() == 0 {
            eprintln!("{}: {divided} against {serial}", part.name);
        }
        assert_near(divided, serial, &part.name);
    }
}
