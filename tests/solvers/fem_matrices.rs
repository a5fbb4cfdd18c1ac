//! Algebraic multigrid for systems, high order, stretched cells and flows.

use krylov_mg::{
    Aggregation, Complex64, Csr, Cycle, Hierarchy, Multigrid, Options, PreconditionerKind,
    SmootherKind, Solver, analyze,
};

use crate::elements::{Basis, Tetrahedra, iterations, restricted, solved};
use crate::support::{I, ONE, applied, assert_fails, distance, entries, rough, sparse};

const DAMPED: Complex64 = Complex64::new(3e7, 2e6);

fn cycles() -> Options {
    Options::new()
        .preconditioner(PreconditionerKind::V)
        .sweeps(2)
}

fn advice(a: &Csr<Complex64>, options: &Options) -> String {
    analyze(&Hierarchy::new(a.clone()).unwrap(), options)
        .unwrap()
        .advice
        .join(" ")
}

/// A bar that is clamped at x = 0: its terms, its free unknowns node by node, and the points of all nodes.
type Bar = (Vec<(usize, usize, f64)>, Vec<usize>, Vec<[f64; 3]>);

fn bar(cubes: [usize; 3], basis: Basis, components: usize) -> Bar {
    let (terms, points) = Tetrahedra::new(cubes).stiffness(basis, components);
    let free = (0..components * points.len())
        .filter(|unknown| points[unknown / components][0] > 0.0)
        .collect();
    (terms, free, points)
}

fn coordinates(unknowns: impl Iterator<Item = usize>, points: &[[f64; 3]]) -> Vec<f64> {
    unknowns.flat_map(|unknown| points[unknown / 3]).collect()
}

#[test]
fn coordinates_give_the_rotations_in_any_numbering_and_units() {
    let (terms, free, points) = bar([24, 5, 5], Basis::Linear, 3);
    let nodes = coordinates(free.iter().copied().step_by(3), &points);
    let a = restricted(&terms, &free, DAMPED);
    let with = iterations(&a, &cycles().coordinates(&nodes, 3));
    assert!(with <= 22, "{with}");
    let mut without = Solver::new(&a, &cycles().max_iterations(2 * with)).unwrap();
    assert!(
        without
            .solve(&rough(a.rows(), 1), &mut vec![0.0 * ONE; a.rows()])
            .is_err()
    );
    assert!(advice(&a, &Options::new()).contains("3 unknowns at a node"));

    let far: Vec<f64> = nodes.iter().map(|x| 1e-3 * x + 5e3).collect();
    let by_field =
        Vec::from_iter((0..3).flat_map(|component| free[component..].iter().step_by(3).copied()));
    assert!(
        iterations(
            &restricted(&terms, &by_field, DAMPED),
            &cycles().coordinates(&far, 3)
        ) <= with + 2
    );

    assert_fails(
        Solver::new(&a, &Options::new().coordinates(&nodes[3..], 3)),
        &["coordinates have 863 rows", "864 nodes"],
    );
    assert_fails(
        Solver::new(&a, &Options::new().coordinates(&[f64::NAN; 3], 3)),
        &["coordinates", "NaN"],
    );
}

#[test]
fn nodes_may_lack_components() {
    let (terms, mut free, points) = bar([16, 5, 5], Basis::Linear, 3);
    let nodes = coordinates(free.iter().copied().step_by(3), &points);
    // The face y = 0 slides.
    free.retain(|unknown| unknown % 3 != 1 || points[unknown / 3][1] > 0.0);
    assert!(
        iterations(
            &restricted(&terms, &free, DAMPED),
            &cycles().coordinates(&nodes, 3)
        ) <= 22
    );

    free.sort_by_key(|unknown| unknown % 3);
    let unknowns = coordinates(free.iter().copied(), &points);
    assert!(
        iterations(
            &restricted(&terms, &free, DAMPED),
            &cycles().coordinates(&unknowns, 3)
        ) <= 22
    );
}

#[test]
fn a_cycle_by_blocks_is_galerkin_and_has_an_adjoint_and_a_refresh() {
    let (terms, free, points) = bar([8, 4, 4], Basis::Linear, 3);
    let symmetric = restricted(&terms, &free, ONE);
    let a = sparse(
        symmetric.shape(),
        entries(&symmetric)
            .map(|(i, j, value)| (i, j, value * (ONE + 0.2 * I * f64::from(i <= j)))),
    );
    let nodes = coordinates(free.iter().copied().step_by(3), &points);
    let aggregation = Aggregation::new()
        .coordinates(&nodes, 3)
        .coarsest_unknowns(30);
    let hierarchy = aggregation
        .coarsen(&Hierarchy::new(a.clone()).unwrap())
        .unwrap();

    let [r, p] = [hierarchy.restriction(0), hierarchy.prolongation(0)]
        .map(|matrix| matrix.unwrap().to_csr());
    let [coarse, product] = [
        hierarchy.levels()[1].matrix().unwrap().to_csr(),
        &(&r * &a) * &p,
    ]
    .map(|matrix| Vec::from_iter(matrix.to_dense()));
    assert!(distance(&coarse, &product) < 1e-13);

    let mut cycle = Cycle::v(2, 1).build(&hierarchy).unwrap();
    let (u, v) = (
        rough::<Complex64>(a.rows(), 1),
        rough::<Complex64>(a.rows(), 2),
    );
    let pair = |x: &[Complex64], y: &[Complex64]| {
        x.iter()
            .zip(y)
            .map(|(x, y)| x.conj() * y)
            .sum::<Complex64>()
    };
    let image = applied(&mut cycle, &v);
    approx::assert_relative_eq!(
        pair(&u, &image),
        pair(&applied(&mut cycle.adjoint().unwrap(), &u), &v),
        max_relative = 1e-9
    );

    cycle
        .refresh(&hierarchy.refreshed(&a.map(|value| 0.5 * value)).unwrap())
        .unwrap();
    let halved = Vec::from_iter(applied(&mut cycle, &v).iter().map(|value| 0.5 * value));
    assert!(distance(&halved, &image) < 1e-10);
}

#[test]
fn threads_change_no_bit_of_a_cycle_by_blocks() {
    let (terms, free, _) = bar([46, 9, 9], Basis::Linear, 3);
    let (a, b) = (
        restricted(&terms, &free, DAMPED),
        rough::<Complex64>(free.len(), 1),
    );
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(threads)
            .build()
            .unwrap();
        pool.install(|| {
            applied(
                &mut Multigrid::v_cycle(&Hierarchy::algebraic(&a).unwrap()).unwrap(),
                &b,
            )
        })
    });
    assert!(one == three);
}

#[test]
fn quadratic_elements_step_down_to_linear_ones() {
    for (basis, name) in [
        (Basis::Nodal, "nodal"),
        (Basis::Hierarchical, "hierarchical"),
    ] {
        let (terms, mut free, _) = bar([8; 3], basis, 1);
        free.sort_by_key(|unknown| unknown * 7919 % 4919);
        let a = restricted(&terms, &free, DAMPED);
        let coarse = Hierarchy::algebraic(&a).unwrap().levels()[1].unknowns();
        assert!((8 * 81..1000).contains(&coarse), "{name}: {coarse}");
        assert!(iterations(&a, &cycles()) <= 18, "{name}");
        assert!(advice(&a, &Options::new()).contains(&format!("in a {name} basis")));
    }
}

#[test]
fn quadratic_elasticity_keeps_its_rotations() {
    let (terms, free, points) = bar([12, 4, 4], Basis::Nodal, 3);
    let nodes = coordinates(free.iter().copied().step_by(3), &points);
    assert!(
        iterations(
            &restricted(&terms, &free, DAMPED),
            &cycles().coordinates(&nodes, 3)
        ) <= 25
    );
}

#[test]
fn stretched_hexahedra_are_grouped_by_distance() {
    const M: usize = 16;
    let place = |axis: usize, k: usize| {
        if axis == 2 {
            1e-3 * 1.5f64.powi(k as i32)
        } else {
            (k as f64 / 3.0 - 2.7).sinh()
        }
    };
    let index = |node: usize| [node % M, node / M % M, node / (M * M)];
    let mut terms = Vec::new();
    for first in (0..M * M * M).filter(|&node| index(node).iter().all(|&k| k + 1 < M)) {
        let widths = [0, 1, 2]
            .map(|axis| place(axis, index(first)[axis] + 1) - place(axis, index(first)[axis]));
        let corner = |bits: usize| first + (bits & 1) + (bits >> 1 & 1) * M + (bits >> 2) * M * M;
        for (i, j) in (0..64).map(|pair| (pair / 8, pair % 8)) {
            let factor = |along: usize, axis: usize| match (along == axis, (i ^ j) >> axis & 1 == 0)
            {
                (true, is_same) => (2.0 * f64::from(is_same) - 1.0) / widths[axis],
                (false, is_same) => (1.0 + f64::from(is_same)) * widths[axis] / 6.0,
            };
            terms.push((
                corner(i),
                corner(j),
                (0..3)
                    .map(|along| (0..3).map(|axis| factor(along, axis)).product::<f64>())
                    .sum(),
            ));
        }
    }
    let free = Vec::from_iter(0..M * M * (M - 1));
    let points = Vec::from_iter(
        free.iter()
            .flat_map(|&node| [0, 1, 2].map(|axis| place(axis, index(node)[axis]))),
    );
    let (a, options) = (
        restricted(&terms, &free, DAMPED),
        cycles()
            .smoother(SmootherKind::Multicolor)
            .coordinates(&points, 3),
    );
    assert!(iterations(&a, &options) <= 30);
    assert!(advice(&a, &options).contains("grouped by distance"));
    assert!(advice(&a, &Options::new()).contains("give the coordinates"));
}

#[test]
fn a_flow_gets_the_upwind_smoother() {
    const M: usize = 90;
    let mut terms = Vec::new();
    for (x, y) in (0..M * M).map(|node| (node % M, node / M)) {
        let [s, t] = [x, y].map(|k| std::f64::consts::PI * (k + 1) as f64 / (M + 1) as f64);
        // Central differences at a cell Péclet number of up to 4.
        let (u, v, node) = (4.0 * s.sin() * t.cos(), -4.0 * s.cos() * t.sin(), y * M + x);
        let neighbours = [
            (x > 0, node.wrapping_sub(1), -u),
            (x + 1 < M, node + 1, u),
            (y > 0, node.wrapping_sub(M), -v),
            (y + 1 < M, node + M, v),
        ];
        terms.extend(
            neighbours
                .into_iter()
                .filter(|next| next.0)
                .map(|(_, other, wind)| (node, other, (wind - 1.0) * ONE)),
        );
        terms.push((node, node, 4.0 + 0.05 * I));
    }
    let a = sparse((M * M, M * M), terms);
    let solver = Solver::new(&a, &Options::new().preconditioner(PreconditionerKind::V)).unwrap();
    let (report, plan) = solved(solver, &a, &rough(M * M, 1));
    assert!(
        plan.smoother == Some(SmootherKind::Upwind) && report.iterations <= 30,
        "{plan}: {report}"
    );
}
