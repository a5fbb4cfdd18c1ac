//! The Schwarz smoother and preconditioner, and the coarse spaces that go with them.

use krylov_mg::{
    Complex64, Csr, Cycle, Direct, Hierarchy, Method, Options, Plan, Preconditioner,
    PreconditionerKind, SmootherKind, Smoothing, Solver, ToMatrix, analyze, compare,
};

use crate::elements::solved;
use crate::hard_elements::{MODAL, NODAL, OpenSpace, Space, discontinuous, elastic_wave, rubber};
use crate::helmholtz::trilinear;
use crate::support::*;
use crate::whitney::Whitney;

impl OpenSpace {
    fn options(&self) -> Options {
        let options = Options::new().mass(&self.mass.to_matrix().unwrap());
        self.gradient.iter().fold(options, |options, (g, points)| {
            options
                .gradient(&g.to_matrix().unwrap())
                .coordinates(points, 3)
        })
    }

    /// In the other time convention, and in other units.
    fn turned(&self) -> Self {
        let [a, mass] = [&self.a, &self.mass].map(|matrix| matrix.map(|value| -1e7 * value.conj()));
        let gradient = self.gradient.clone();
        Self { a, mass, gradient }
    }
}

/// The iterations and the plan of a solve that has too little memory to factor the matrix.
fn unfactored(a: &Csr<Complex64>, options: Options) -> (usize, Plan, String) {
    let solver = Solver::new(
        a,
        &options.memory_budget(Direct::predict(a).unwrap().bytes / 3),
    )
    .unwrap();
    let tree = solver.plan_tree().to_string();
    let (report, plan) = solved(solver, a, &rough(a.rows(), 1));
    (report.iterations, plan, tree)
}

fn renumbered(a: &Csr<Complex64>) -> Csr<Complex64> {
    let (keys, mut new) = (rough::<f64>(a.rows(), 7), Vec::from_iter(0..a.rows()));
    new.sort_by(|&i, &j| keys[i].total_cmp(&keys[j]));
    sparse(
        a.shape(),
        entries(a).map(|(i, j, value)| (new[i], new[j], value)),
    )
}

#[test]
fn waves_in_a_matched_layer_get_patches_in_either_convention() {
    for (m, space, cells, kind, most) in [
        (18, Space::Linear, 9.0, PreconditionerKind::Wave, 30),
        (
            10,
            Space::Hierarchical,
            5.0,
            PreconditionerKind::Schwarz,
            30,
        ),
        (
            10,
            Space::Edges,
            12.0,
            PreconditionerKind::AuxiliarySpace,
            40,
        ),
        (
            8,
            Space::SecondOrderEdges,
            10.0,
            PreconditionerKind::Schwarz,
            40,
        ),
    ] {
        let open = OpenSpace::new(m, space, cells);
        let counts = [&open, &open.turned()].map(|open| {
            let (count, plan, tree) = unfactored(&open.a, open.options().restart(60));
            assert!(
                plan.preconditioner == kind && tree.contains("patches on"),
                "{tree}"
            );
            count
        });
        assert!(
            counts[0] <= most && counts[0].abs_diff(counts[1]) <= 1,
            "{space:?}: {counts:?}"
        );
    }
}

#[test]
fn a_solver_with_patches_refreshes_and_takes_adjoints_and_batches() {
    for (m, space, kind) in [
        (12, Space::Linear, PreconditionerKind::Wave),
        (7, Space::Hierarchical, PreconditionerKind::Schwarz),
        (6, Space::SecondOrderEdges, PreconditionerKind::Schwarz),
    ] {
        let [old, new] = [10.0, 8.0].map(|cells| OpenSpace::new(m, space, cells));
        let (n, options) = (new.a.rows(), old.options().preconditioner(kind));
        let mut solver = Solver::new(&old.a, &options).unwrap();
        solver.refresh(&new.a).unwrap();
        let (b, mut x) = (rough(3 * n, 1), vec![ZERO; 3 * n]);
        let fresh = solved(
            Solver::new(&new.a, &new.options().preconditioner(kind)).unwrap(),
            &new.a,
            &b[..n],
        )
        .0;
        for report in solver.solve_many(&b, &mut x).unwrap() {
            assert!(
                report.iterations <= fresh.iterations + 5,
                "{space:?}: {report} against {fresh}"
            );
        }
        assert!(
            b.chunks(n)
                .zip(x.chunks(n))
                .all(|(b, x)| residual(&new.a, b, x) <= 1.01e-8)
        );

        let mut cycle = new
            .options()
            .preconditioner(kind)
            .multigrid(&Hierarchy::new(new.a.clone()).unwrap())
            .unwrap();
        let inner = |u: &[Complex64], v: &[Complex64]| -> Complex64 {
            u.iter().zip(v).map(|(u, v)| u.conj() * v).sum()
        };
        let (u, v) = (&b[..n], &b[n..2 * n]);
        let (left, right) = (
            inner(u, &applied(&mut cycle, v)),
            inner(&applied(&mut cycle.adjoint().unwrap(), u), v),
        );
        assert!(
            cycle.is_linear() && (left - right).norm() < 1e-9 * left.norm(),
            "{space:?}: {left} and {right}"
        );
    }
}

#[test]
fn only_a_nearly_incompressible_solid_gets_the_stars_of_its_vertices() {
    let [(stiff, with_points), (soft, with_stars)] = [1.5, 500.0].map(|lame| {
        let (a, points) = rubber(6, lame);
        let (count, plan, _) = unfactored(&a, Options::new().coordinates(&points, 3));
        (count, plan.smoother.unwrap())
    });
    assert_eq!(
        (with_points, with_stars),
        (SmootherKind::Multicolor, SmootherKind::Schwarz)
    );
    assert!(stiff <= 25 && soft <= 80, "{stiff} and {soft}");
}

#[test]
fn elastic_waves_get_the_cycle_for_waves() {
    let a = elastic_wave(16, 9.0);
    let (count, plan, _) = unfactored(&a, Options::new().restart(60));
    assert_eq!(plan.preconditioner, PreconditionerKind::Wave);
    let ordinary = Options::new()
        .preconditioner(PreconditionerKind::V)
        .sweeps(2)
        .max_iterations(3 * count / 2);
    let outcome = Solver::new(&a, &ordinary)
        .unwrap()
        .solve(&rough(a.rows(), 1), &mut vec![ZERO; a.rows()]);
    assert!(
        count <= 60 && outcome.is_err(),
        "{count} against {outcome:?}"
    );
}

#[test]
fn the_continuous_part_is_found_in_any_basis_and_numbering() {
    let [nodal, modal] = [NODAL, MODAL].map(|basis| discontinuous(7, basis));
    for (a, most) in [
        (renumbered(&nodal), 30),
        (renumbered(&modal), 30),
        (nodal, 30),
        (modal, 30),
    ] {
        assert_eq!(
            Hierarchy::algebraic(&a).unwrap().levels()[1].unknowns(),
            8 * 8 * 8
        );
        let (count, plan, _) = unfactored(&a, Options::new());
        assert!(count <= most, "{plan}: {count}");
    }
}

/// Seven points on a cube whose lowest `thin` layers of cells are a thousand times as wide as high.
fn thin_cells(m: usize, thin: usize) -> Csr<Complex64> {
    let (side, height) = (m + 1, |layer: usize| if layer < thin { 1e-3 } else { 1.0 });
    let terms = (0..side.pow(3)).flat_map(|node| {
        let at = [node % side, node / side % side, node / (side * side)];
        let around = (height(at[2]) + height(at[2].saturating_sub(1))) / 2.0;
        let bonds = (0..3)
            .filter(move |&axis| at[axis] < m)
            .flat_map(move |axis| {
                let next = node + side.pow(axis as u32);
                let flux = ONE
                    * if axis == 2 {
                        1.0 / height(at[2])
                    } else {
                        around
                    };
                [
                    (node, node, flux),
                    (next, next, flux),
                    (node, next, -flux),
                    (next, node, -flux),
                ]
            });
        bonds.chain([(node, node, 0.01 * I * around)])
    });
    sparse((side.pow(3), side.pow(3)), terms)
}

#[test]
fn analyze_says_where_points_fail_and_patches_go_there() {
    let (a, layer) = (thin_cells(24, 6), 25 * 25);
    let hierarchy = Hierarchy::galerkin(&a, &[24, 12, 6].map(trilinear)).unwrap();
    let advice = analyze(&hierarchy, &Options::new())
        .unwrap()
        .advice
        .concat();
    let rows = advice
        .split("Point sweeps do badly in ")
        .nth(1)
        .and_then(|rest| rest.split(' ').next());
    let rows: usize = rows.unwrap_or_else(|| panic!("{advice}")).parse().unwrap();
    assert!((6 * layer..14 * layer).contains(&rows), "{advice}");
    let options = Options::new()
        .preconditioner(PreconditionerKind::V)
        .smoother(SmootherKind::Schwarz);
    let solver = Solver::with_hierarchy(&hierarchy, &options).unwrap();
    let (report, _) = solved(solver, &a, &rough(a.rows(), 1));
    assert!(report.iterations <= 20, "{report}");
}

#[test]
fn two_levels_of_large_patches_are_compared_and_do_not_slow_with_the_mesh() {
    let counts = [48, 144].map(|cells| {
        let system = layered(1.0, cells);
        let hierarchy = Hierarchy::new(system.matrix.clone()).unwrap();
        let options = Options::new().preconditioner(PreconditionerKind::Schwarz);
        let table = compare(&hierarchy, &system.rhs)
            .options(&options)
            .run()
            .unwrap();
        assert!(
            table
                .report("schwarz", Method::Stationary)
                .unwrap()
                .converged()
        );
        table.report("schwarz", Method::Gmres).unwrap().iterations
    });
    assert!(counts[0] <= 15 && counts[1] <= counts[0] + 4, "{counts:?}");
}

#[test]
fn edges_get_patches_within_the_auxiliary_spaces_even_in_an_insulator() {
    let whitney = Whitney::new(8, 100.0);
    let a = whitney.matrix(I, ZERO);
    let b = times(&whitney.matrix(ZERO, ZERO), &rough(a.rows(), 2));
    let named = whitney
        .options()
        .preconditioner(PreconditionerKind::AuxiliarySpace);
    let [points, patches] =
        [named, whitney.options().smoother(SmootherKind::Schwarz)].map(|options| {
            let (report, plan) = solved(Solver::new(&a, &options).unwrap(), &a, &b);
            assert_eq!(plan.preconditioner, PreconditionerKind::AuxiliarySpace);
            report.iterations
        });
    assert!(patches < points, "{patches} against {points}");
    let two_level = whitney
        .options()
        .preconditioner(PreconditionerKind::Schwarz);
    assert_fails(
        Solver::new(&a, &two_level),
        &["lowest order", "schwarz smoother"],
    );
    assert_fails(
        Solver::new(&a, &two_level.smoother(SmootherKind::Jacobi)),
        &["no other smoother"],
    );
}

#[test]
fn a_patch_takes_zeros_on_the_diagonal_and_empty_rows() {
    let a = dense([
        [0.0, 2.0, 0.0, 0.0],
        [1.0, 3.0, 1.0, 0.0],
        [0.0, 1.0, 4.0, 0.0],
        [0.0; 4],
    ]);
    let hierarchy = Hierarchy::new(a)
        .unwrap()
        .with_coarsest(krylov_mg::Coarsest::sweeps(1));
    let mut sweep = Cycle::v(1, 1)
        .smoothing(Smoothing::schwarz())
        .build(&hierarchy)
        .unwrap();
    assert!(
        distance(
            &applied(&mut sweep, &[4.0, 10.0, 14.0, 0.0]),
            &[1.0, 2.0, 3.0, 0.0]
        ) < 1e-12
    );
}

#[test]
fn threads_change_no_bit() {
    let system = layered(5.0, 200);
    for options in [
        Options::new().smoother(SmootherKind::Schwarz),
        Options::new().preconditioner(PreconditionerKind::Schwarz),
    ] {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new()
                .num_threads(threads)
                .build()
                .unwrap();
            let mut x = vec![ZERO; system.rhs.len()];
            pool.install(|| {
                Solver::new(&system.matrix, &options)
                    .unwrap()
                    .solve(&system.rhs, &mut x)
                    .unwrap()
            });
            x
        });
        assert!(one == three);
    }
}
