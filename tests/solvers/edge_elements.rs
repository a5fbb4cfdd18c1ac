//! The auxiliary-space preconditioner and Hiptmair's smoother, on tetrahedra and on Yee grids.

use std::collections::HashMap;

use krylov_mg::{
    Complex64, Csr, Hierarchy, Maxwell, Method, Options, PreconditionerKind, Scalar, SmootherKind,
    Solver, ToMatrix, analyze, compare, discrete_gradient,
};

use crate::elements::{Basis, Tetrahedra, iterations, restricted, solved};
use crate::support::{
    I, ONE, ZERO, applied, assert_fails, distance, entries, rough, sparse, times,
};
use crate::whitney::Whitney;

impl Whitney {
    /// The iterations for a source that is a curl, and so has no divergence.
    fn count<T: Scalar>(&self, a: &Csr<T>, options: &Options) -> usize {
        let b = Vec::from_iter(
            times(&self.curls, &rough(a.rows(), 1))
                .into_iter()
                .map(T::from),
        );
        let options = options
            .clone()
            .preconditioner(PreconditionerKind::AuxiliarySpace);
        solved(Solver::new(a, &options).unwrap(), a, &b)
            .0
            .iterations
    }
}

#[test]
fn rounding_in_place_of_zeros_is_dropped_from_a_gradient() {
    let whitney = Whitney::new(4, 1.0);
    let (a, exact) = (whitney.matrix(I, I), whitney.gradient().to_csr());
    let stray = (0..exact.rows()).map(|edge| (edge, edge % exact.cols(), 3e-17));
    let noisy = sparse(exact.shape(), entries(&exact).chain(stray))
        .to_matrix()
        .unwrap();
    assert_eq!(
        whitney.count(&a, &whitney.options().gradient(&noisy)),
        whitney.count(&a, &whitney.options())
    );
}

#[test]
fn eddy_currents_take_few_iterations_whatever_the_materials() {
    for (permeability, iron, air) in [
        (1.0, 1.0, 1.0),
        (100.0, 1e-2, 1e-8),
        (1e4, 1e-4, 0.0),
        (100.0, 100.0, 0.0),
    ] {
        let problem = Whitney::new(9, permeability);
        let a = problem.matrix(I * iron, I * air);
        for a in [a.map(|value| 1e6 * value.conj()), a] {
            let count = problem.count(&a, &problem.options());
            assert!(
                count <= 22,
                "{count} for μ = {permeability}, σ = {iron} and {air}"
            );
        }
    }
}

#[test]
fn magnetostatics_is_real_and_singular_and_needs_a_source_without_divergence() {
    let problem = Whitney::new(9, 100.0);
    assert!(problem.count(&problem.curls, &problem.options()) <= 22);
    let (mut solver, n) = (
        Solver::new(&problem.curls, &problem.options()).unwrap(),
        problem.edges.len(),
    );
    assert_fails(
        solver.solve(&rough(n, 1), &mut vec![0.0; n]),
        &["not divergence-free"],
    );
}

#[test]
fn a_wave_is_preconditioned_with_its_mass_matrix() {
    let (problem, square) = (Whitney::new(10, 1.0), Complex64::new(0.45, 0.05));
    let (a, mass) = (
        problem.matrix(-square, -square),
        (&problem.masses[0] + &problem.masses[1]).map(|value| square.re * value),
    );
    let options = problem
        .options()
        .preconditioner(PreconditionerKind::AuxiliarySpace)
        .mass(&mass.to_matrix().unwrap());
    let counts = [a.map(Complex64::conj), a].map(|a| problem.count(&a, &options));
    assert!(
        counts[0].abs_diff(counts[1]) <= 1 && counts[0] <= 60,
        "{counts:?}"
    );
}

#[test]
fn a_gradient_is_mended_where_there_is_one_way_to() {
    let problem = Whitney::new(8, 100.0);
    let (a, g) = (
        problem.matrix(0.01 * I, 1e-6 * I),
        problem.gradient().to_csr(),
    );
    let usual = problem.count(&a, &problem.options());
    let count = |gradient: Csr<f64>| {
        problem.count(
            &a,
            &problem.options().gradient(&gradient.to_matrix().unwrap()),
        )
    };
    assert_eq!(count(g.transpose_view().to_csr()), usual);
    for base in [0, 1] {
        let ends = problem
            .edges
            .iter()
            .zip(0..)
            .flat_map(|(ends, edge)| [0, 1].map(|end| (edge, end, (ends[end] + base) as f64)));
        assert_eq!(count(sparse((g.rows(), 2), ends)), usual);
    }
    let is_inner = |vertex: usize| {
        problem.points[3 * vertex..][..3]
            .iter()
            .all(|x| x % 8.0 != 0.0)
    };
    let inner = count(sparse(
        g.shape(),
        entries(&g).filter(|entry| is_inner(entry.1)),
    ));
    assert!(inner <= 3 * usual, "{inner} against {usual}");
    assert!(problem.count(&a, &Options::new().gradient(&problem.gradient())) <= usual + 10);
}

#[test]
fn a_gradient_that_does_not_fit_is_named() {
    let problem = Whitney::new(6, 1.0);
    let (a, g) = (
        problem.matrix(0.01 * I, 0.01 * I),
        problem.gradient().to_csr(),
    );
    let refuses = |gradient: Csr<f64>, words: &[&str]| {
        assert_fails(
            Solver::new(
                &a,
                &problem.options().gradient(&gradient.to_matrix().unwrap()),
            ),
            words,
        )
    };
    let (n, signs) = (g.rows(), rough::<f64>(g.rows(), 3));
    refuses(
        sparse(
            g.shape(),
            entries(&g).map(|(edge, vertex, value)| (edge, vertex, value * signs[edge].signum())),
        ),
        &["does not fit", "point the way"],
    );
    refuses(
        sparse(
            g.shape(),
            entries(&g).map(|(edge, vertex, value)| (edge * 7919 % n, vertex, value)),
        ),
        &["does not fit", "order"],
    );
    refuses(g.map(|value| value.abs()), &["no negative entries"]);
    refuses(
        sparse((n + 40, g.cols()), entries(&g)),
        &["on the boundary were eliminated"],
    );
    assert_fails(
        Solver::new(&a, &problem.options().coordinates(&problem.points[30..], 3)),
        &["333 rows", "every vertex"],
    );
    assert_fails(
        Solver::new(
            &a,
            &Options::new().preconditioner(PreconditionerKind::AuxiliarySpace),
        ),
        &["needs the discrete gradient"],
    );
    assert_fails(discrete_gradient(&[[0, 1], [2, 2]]), &["edge 1"]);

    let advice = |options: &Options| {
        analyze(&Hierarchy::new(a.clone()).unwrap(), options)
            .unwrap()
            .advice
            .concat()
    };
    assert!(advice(&Options::new()).contains("curl-curl"));
    assert!(advice(&problem.options()).contains("The gradient fits"));
    // Where the mass dominates, nothing cancels, and a right gradient has to pass all the same.
    assert!(iterations(&problem.matrix(1e3 * ONE, 1e3 * ONE), &problem.options()) <= 20);
}

#[test]
fn the_preconditioner_is_symmetric_and_has_an_adjoint_and_a_refresh() {
    let problem = Whitney::new(7, 10.0);
    let (old, a) = (problem.matrix(I, I), problem.matrix(0.1 * I, 1e-3 * I));
    let maxwell = Maxwell::new(&problem.gradient()).coordinates(&problem.points, 3);
    let (mut refreshed, mut fresh) = (maxwell.build(&a).unwrap(), maxwell.build(&a).unwrap());
    refreshed.refresh(&old).unwrap();
    refreshed.refresh(&a).unwrap();
    let (u, v) = (
        rough::<Complex64>(a.rows(), 1),
        rough::<Complex64>(a.rows(), 2),
    );
    let image = applied(&mut fresh, &v);
    assert!(distance(&applied(&mut refreshed, &v), &image) <= 1e-12);

    let pair =
        |x: &[Complex64], y: &[Complex64]| x.iter().zip(y).map(|(x, y)| x * y).sum::<Complex64>();
    let conjugate = |x: &[Complex64]| Vec::from_iter(x.iter().map(Complex64::conj));
    approx::assert_relative_eq!(
        pair(&u, &image),
        pair(&applied(&mut fresh, &u), &v),
        max_relative = 1e-7
    );
    let back = applied(&mut fresh.adjoint().unwrap(), &u);
    approx::assert_relative_eq!(
        pair(&conjugate(&u), &image),
        pair(&conjugate(&back), &v),
        max_relative = 1e-7
    );
}

/// The inner edges of a square or cube of `m` cells a side, by their first vertex and their axis.
struct Yee {
    m: usize,
    dimension: usize,
    edges: Vec<([usize; 3], usize)>,
    numbers: HashMap<([usize; 3], usize), usize>,
}

fn step(mut at: [usize; 3], axis: usize) -> [usize; 3] {
    at[axis] += 1;
    at
}

impl Yee {
    fn new(m: usize, dimension: usize) -> Self {
        let mut grid = Self {
            m,
            dimension,
            edges: Vec::new(),
            numbers: HashMap::new(),
        };
        let is_inner = |&(at, axis): &([usize; 3], usize)| {
            (0..dimension).all(|k| at[k] < m && (k == axis || at[k] > 0))
        };
        grid.edges = grid
            .vertices()
            .flat_map(|at| (0..dimension).map(move |axis| (at, axis)))
            .filter(is_inner)
            .collect();
        grid.numbers = grid.edges.iter().copied().zip(0..).collect();
        grid
    }

    fn vertices(&self) -> impl Iterator<Item = [usize; 3]> {
        let side = self.m + 1;
        (0..side.pow(self.dimension as u32))
            .map(move |v| [v % side, v / side % side, v / (side * side)])
    }

    /// curl curl + `shift`.
    fn matrix(&self, shift: Complex64) -> Csr<Complex64> {
        let mut terms = Vec::from_iter((0..self.edges.len()).map(|edge| (edge, edge, shift)));
        for (at, (u, v)) in self
            .vertices()
            .flat_map(|at| [(0, 1), (1, 2), (2, 0)].map(|axes| (at, axes)))
        {
            let around = [
                ((at, u), 1.0),
                ((step(at, u), v), 1.0),
                ((step(at, v), u), -1.0),
                ((at, v), -1.0),
            ];
            let face = Vec::from_iter(
                around
                    .iter()
                    .filter(|_| u.max(v) < self.dimension)
                    .filter_map(|(edge, sign)| Some((*self.numbers.get(edge)?, *sign))),
            );
            terms.extend(
                face.iter()
                    .flat_map(|&(i, s)| face.iter().map(move |&(j, t)| (i, j, s * t * ONE))),
            );
        }
        sparse((self.edges.len(), self.edges.len()), terms)
    }

    fn options(&self) -> Options {
        let number = |at: [usize; 3]| at[0] + (self.m + 1) * (at[1] + (self.m + 1) * at[2]);
        let ends = Vec::from_iter(
            self.edges
                .iter()
                .map(|&(at, axis)| [number(at), number(step(at, axis))]),
        );
        let points = self
            .vertices()
            .flat_map(|at| at.map(|k| k as f64).into_iter().take(self.dimension));
        Options::new()
            .gradient(&discrete_gradient(&ends).unwrap())
            .coordinates(&Vec::from_iter(points), self.dimension)
    }

    /// From the grid of half as many cells: constant along an edge, and linear across.
    fn prolongation(&self) -> Csr<f64> {
        let (coarse, mut terms) = (Self::new(self.m / 2, self.dimension), Vec::new());
        for (&(at, axis), edge) in self.edges.iter().zip(0..) {
            for corner in 0..8 {
                let parent = [0, 1, 2].map(|k| {
                    if k != axis && corner >> k & 1 == 1 {
                        at[k].div_ceil(2)
                    } else {
                        at[k] / 2
                    }
                });
                terms.extend(
                    coarse
                        .numbers
                        .get(&(parent, axis))
                        .map(|&parent| (edge, parent, 1.0 / 16.0)),
                );
            }
        }
        sparse((self.edges.len(), coarse.edges.len()), terms)
    }
}

#[test]
fn yee_grids_work_in_the_plane_and_in_space() {
    for grid in [Yee::new(48, 2), Yee::new(12, 3)] {
        let count = iterations(
            &grid.matrix(1e-3 * I),
            &grid
                .options()
                .preconditioner(PreconditionerKind::AuxiliarySpace),
        );
        assert!(count <= 20, "{count} in {} dimensions", grid.dimension);
    }
}

#[test]
fn cycles_on_edge_prolongations_take_hiptmairs_smoother() {
    let grid = Yee::new(8, 3);
    let a = grid.matrix(1e-3 * I);
    let hierarchy =
        Hierarchy::galerkin(&a, &[grid.prolongation(), Yee::new(4, 3).prolongation()]).unwrap();
    let (b, options) = (
        rough::<Complex64>(a.rows(), 1),
        grid.options().method(Method::Gmres).max_iterations(70),
    );
    let solver = Solver::with_hierarchy(
        &hierarchy,
        &options.clone().preconditioner(PreconditionerKind::V),
    )
    .unwrap();
    let (report, plan) = solved(solver, &a, &b);
    assert!(
        plan.smoother == Some(SmootherKind::Hiptmair)
            && plan.levels == 3
            && report.iterations <= 14,
        "{plan}: {report}"
    );

    let table = compare(&hierarchy, &b).options(&options).run().unwrap();
    for row in ["v", "v10", "additive", "auxiliary-space"] {
        assert!(
            table.report(row, Method::Gmres).unwrap().converged(),
            "{table}"
        );
    }
    let blind = Options::new()
        .preconditioner(PreconditionerKind::V)
        .smoother(SmootherKind::Multicolor)
        .max_iterations(14);
    assert!(
        Solver::with_hierarchy(&hierarchy, &blind)
            .unwrap()
            .solve(&b, &mut vec![ZERO; b.len()])
            .is_err()
    );
}

#[test]
fn scalar_elements_of_second_order_are_not_taken_for_edges() {
    let mesh = Tetrahedra::new([5; 3]);
    for basis in [Basis::Nodal, Basis::Hierarchical] {
        let (terms, points) = mesh.stiffness(basis, 1);
        let k = restricted(&terms, &Vec::from_iter(0..points.len()), ONE);
        let wave = sparse(
            k.shape(),
            entries(&k).map(|(i, j, value)| (i, j, if i == j { 0.6 * value } else { value })),
        );
        let analysis = analyze(&Hierarchy::new(wave).unwrap(), &Options::new()).unwrap();
        assert!(!analysis.advice.concat().contains("curl-curl"));
    }
}
