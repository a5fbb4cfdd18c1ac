//! The cycles against their definitions, and the ways of building and changing them.

use krylov_mg::fem::Mesh;
use krylov_mg::{
    Coarsest, Complex64, Csr, Cycle, Direct, Direction, Gmres, Hierarchy, Multigrid, Precision,
    SmootherKind, Smoothing, operator_fn, smoother_fn,
};

use crate::support::*;

type Vector = Vec<Complex64>;

/// A cycle with Jacobi smoothing, written as in a textbook. `visits` are the coarse corrections.
fn textbook(
    h: &Hierarchy<Complex64>,
    level: usize,
    shape: char,
    sweeps: (usize, usize),
    b: &[Complex64],
    mut x: Vector,
) -> Vector {
    let a = h.levels()[level].matrix().unwrap().to_csr();
    let Some(p) = h.prolongation(level).map(|p| p.to_csr()) else {
        return applied(&mut Direct::new(&a).unwrap(), b);
    };
    let residual =
        |x: &[Complex64]| -> Vector { times(&a, x).iter().zip(b).map(|(ax, b)| b - ax).collect() };
    let smooth = |x: &mut Vector, count| {
        for _ in 0..count {
            residual(x)
                .iter()
                .enumerate()
                .for_each(|(i, r)| x[i] += 0.5 * r / a.get(i, i).unwrap());
        }
    };
    smooth(&mut x, sweeps.0);
    let coarse_b = times(
        &p.transpose_view().to_csr(),
        &if shape == 'A' {
            b.to_vec()
        } else {
            residual(&x)
        },
    );
    let (visits, next) = match shape {
        'W' => (vec!['W', 'W'], sweeps),
        'F' => (vec!['F', 'V'], sweeps),
        'v' => (vec!['v'], (2 * sweeps.0, 2 * sweeps.1)),
        same => (vec![same], sweeps),
    };
    let e = visits.into_iter().fold(vec![ZERO; p.cols()], |e, shape| {
        textbook(h, level + 1, shape, next, &coarse_b, e)
    });
    x.iter_mut().zip(times(&p, &e)).for_each(|(x, e)| *x += e);
    smooth(&mut x, sweeps.1);
    x
}

fn meshes() -> [Mesh; 3] {
    [
        Mesh::grid(2, 32, 2).unwrap(),
        Mesh::grid(3, 12, 3).unwrap(),
        Mesh::disc().refine(2).unwrap(),
    ]
}

#[test]
fn each_cycle_is_what_its_definition_says() {
    let cycles = [
        (Cycle::v(1, 1), 'V', (1, 1)),
        (Cycle::v(1, 0), 'V', (1, 0)),
        (Cycle::v(0, 3), 'V', (0, 3)),
        (Cycle::w(2, 1), 'W', (2, 1)),
        (Cycle::f(1, 1), 'F', (1, 1)),
        (Cycle::variable_v(1, 1), 'v', (1, 1)),
        (Cycle::additive(2), 'A', (2, 0)),
    ];
    for mesh in meshes() {
        let hierarchy = hierarchy_of(&convected_on(&mesh));
        let b = rough(hierarchy.finest().unknowns(), 1);
        for (cycle, shape, sweeps) in cycles.clone() {
            let expected = textbook(&hierarchy, 0, shape, sweeps, &b, vec![ZERO; b.len()]);
            for (precision, error) in [(Precision::Double, 1e-13), (Precision::Mixed, 1e-5)] {
                let mut built = cycle
                    .clone()
                    .smoothing(Smoothing::jacobi())
                    .precision(precision)
                    .build(&hierarchy)
                    .unwrap();
                assert_eq!(built.precision(), precision);
                assert!(
                    distance(&applied(&mut built, &b), &expected) < error,
                    "{shape} {sweeps:?} {precision}"
                );
            }
        }
    }
}

#[test]
fn the_adjoint_is_the_adjoint() {
    let inner = |u: &[Complex64], v: &[Complex64]| {
        u.iter()
            .zip(v)
            .map(|(u, v)| u.conj() * v)
            .sum::<Complex64>()
    };
    for mesh in meshes() {
        let hierarchy = hierarchy_of(&convected_on(&mesh));
        let (u, v) = (
            rough(hierarchy.finest().unknowns(), 1),
            rough(hierarchy.finest().unknowns(), 2),
        );
        for &kind in SmootherKind::ALL {
            if kind == SmootherKind::Ilu {
                continue;
            }
            let smoothing = Smoothing::from(kind);
            for (cycle, coarsest) in [
                (Cycle::f(2, 1), Coarsest::direct()),
                (Cycle::v(1, 0), Coarsest::sweeps(3)),
                (Cycle::additive(1), Coarsest::direct()),
            ] {
                let mut b = cycle
                    .smoothing(smoothing.clone())
                    .build(&hierarchy.clone().with_coarsest(coarsest))
                    .unwrap();
                let (left, right) = (
                    inner(&u, &applied(&mut b, &v)),
                    inner(&applied(&mut b.adjoint().unwrap(), &u), &v),
                );
                assert!(
                    (left - right).norm() < 1e-10 * left.norm(),
                    "{kind}: {left} and {right}"
                );
            }
        }
    }
}

#[test]
fn every_smoother_gives_counts_that_do_not_grow_with_the_mesh() {
    for &kind in SmootherKind::ALL {
        let counts = [32, 128].map(|cells| {
            let system = layered(0.5, cells);
            let mut cycle = Cycle::w(1, 1)
                .smoothing(kind.into())
                .build(&hierarchy_of(&system))
                .unwrap();
            Gmres::new()
                .solve(
                    &system.matrix,
                    &mut cycle,
                    &system.rhs,
                    &mut vec![ZERO; system.rhs.len()],
                )
                .unwrap()
                .iterations
        });
        assert!(
            counts[1] <= counts[0] + 3 && counts[1] < 60,
            "{kind}: {counts:?}"
        );
    }
}

#[test]
fn a_custom_smoother_and_a_given_order_match_the_built_in_sweep() {
    let system = convected_on(&Mesh::square(16).unwrap());
    let action = |smoothing| {
        applied(
            &mut Cycle::v(2, 1)
                .smoothing(smoothing)
                .build(&hierarchy_of(&system))
                .unwrap(),
            &system.rhs,
        )
    };
    let reversed = Smoothing::custom(|level| {
        let a: Csr<Complex64> = level.matrix().unwrap().to_csr();
        Ok(smoother_fn(move |b: &[Complex64], x, direction| {
            for step in 0..b.len() {
                let i = if direction == Direction::Forward {
                    b.len() - 1 - step
                } else {
                    step
                };
                x[i] += (b[i] - times(&a, x)[i]) / a.get(i, i).unwrap();
            }
            Ok(())
        }))
    });
    let ordered = action(Smoothing::gauss_seidel_in_order(|level| {
        (0..level.unknowns()).rev().collect()
    }));
    assert!(distance(&action(reversed), &ordered) < 1e-13);
    assert!(distance(&action(Smoothing::gauss_seidel()), &ordered) > 1e-4);
}

#[test]
fn matrix_free_levels_and_a_custom_coarsest_solver_match_the_galerkin_ones() {
    let system = layered(1.0, 16);
    let galerkin = hierarchy_of(&system);
    let hidden = |level: usize| {
        let level = galerkin.levels()[level].clone();
        operator_fn(level.unknowns(), move |x, y| level.operator().apply(x, y))
    };
    let own = Hierarchy::new(hidden(0))
        .unwrap()
        .with_level(hidden(1), &system.prolongations[0])
        .unwrap();
    let own = own
        .with_level_and_restriction(
            hidden(2),
            &system.prolongations[1],
            &galerkin.restriction(1).unwrap(),
        )
        .unwrap();
    let custom = own.clone().with_coarsest(Coarsest::custom(|level| {
        Direct::new(&level.operator().assemble()?)
    }));
    let cycle = Cycle::v(1, 1).smoothing(Smoothing::richardson());
    let expected = applied(&mut cycle.build(&galerkin).unwrap(), &system.rhs);
    for hierarchy in [own, custom] {
        assert!(
            distance(
                &applied(&mut Multigrid::v_cycle(&hierarchy).unwrap(), &system.rhs),
                &expected
            ) < 1e-12
        );
    }
}

#[test]
fn a_refreshed_cycle_is_the_fresh_one_on_any_pattern() {
    for mesh in meshes() {
        let first = layered_on(&mesh, 1.0).assemble().unwrap();
        let mut hierarchy = hierarchy_of(&first);
        for precision in [Precision::Double, Precision::Mixed] {
            let cycle = Cycle::v(2, 2).precision(precision);
            let mut kept = cycle.build(&hierarchy).unwrap();
            let same_pattern = layered_on(&mesh, 7.0).assemble().unwrap();
            for system in [
                same_pattern,
                convected_on(&mesh),
                layered_on(&mesh, 2.0).reaction(-3.0).assemble().unwrap(),
                first.clone(),
            ] {
                hierarchy = hierarchy.refreshed(&system.matrix).unwrap();
                kept.refresh(&hierarchy).unwrap();
                let fresh = applied(
                    &mut cycle.build(&hierarchy_of(&system)).unwrap(),
                    &first.rhs,
                );
                assert!(
                    distance(&applied(&mut kept, &first.rhs), &fresh)
                        < if precision == Precision::Double {
                            1e-13
                        } else {
                            1e-6
                        }
                );
            }
        }
    }
}

#[test]
fn a_nested_start_is_as_close_as_the_next_coarser_mesh() {
    let system = layered(1.0, 64);
    let mut cycle = Multigrid::v_cycle(&hierarchy_of(&system)).unwrap();
    let (_, exact) = Form::Gmres.solve(1e-11, &system.matrix, &mut cycle, &system.rhs);
    let errors = [0, 2].map(|cycles| {
        let mut x = vec![ZERO; exact.len()];
        cycle.nested_start(&system.rhs, &mut x, cycles).unwrap();
        distance(&x, &exact)
    });
    assert!(errors[0] > 0.1 && errors[1] < 5e-3, "{errors:?}");
}

#[test]
fn a_hierarchy_is_shared_between_threads() {
    let system = layered(1.0, 32);
    let hierarchy = hierarchy_of(&system).truncated(2).unwrap();
    let action = || applied(&mut Multigrid::v_cycle(&hierarchy).unwrap(), &system.rhs);
    std::thread::scope(|scope| assert_eq!(scope.spawn(action).join().unwrap(), action()));
    assert_eq!(hierarchy.levels()[1].unknowns(), 225);
}
