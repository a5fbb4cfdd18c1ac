//! Model problems, and checks that use none of the library's arithmetic.

use std::f64::consts::PI;

use krylov_mg::fem::{Mesh, Point, Problem, System};
use krylov_mg::{
    BiCgStab, Cg, Complex64, Csr, Error, Gmres, Hierarchy, LinearOperator, Preconditioner, Report,
    Result, Scalar, Stationary,
};

use proptest::test_runner::{Config as ProptestConfig, RngSeed};

pub const I: Complex64 = Complex64::I;
pub const ONE: Complex64 = Complex64::ONE;
pub const ZERO: Complex64 = Complex64::ZERO;

pub fn sparse<T: Scalar>(
    shape: (usize, usize),
    entries: impl IntoIterator<Item = (usize, usize, T)>,
) -> Csr<T> {
    let mut triplets = sprs::TriMatI::<T, u32>::new(shape);
    entries
        .into_iter()
        .for_each(|(i, j, value)| triplets.add_triplet(i, j, value));
    triplets.to_csr()
}

pub fn entries<T: Scalar>(a: &Csr<T>) -> impl Iterator<Item = (usize, usize, T)> + '_ {
    a.iter()
        .map(|(&value, (i, j))| (i as usize, j as usize, value))
}

pub fn dense<T: Scalar, const N: usize>(rows: [[T; N]; N]) -> Csr<T> {
    sparse(
        (N, N),
        (0..N * N)
            .map(|k| (k / N, k % N, rows[k / N][k % N]))
            .filter(|entry| !entry.2.is_zero()),
    )
}

pub fn as_dense(a: &Csr<Complex64>) -> nalgebra::DMatrix<Complex64> {
    let mut dense = nalgebra::DMatrix::zeros(a.rows(), a.cols());
    entries(a).for_each(|(i, j, value)| dense[(i, j)] = value);
    dense
}

pub fn tridiagonal<T: Scalar>(n: usize, lower: T, diagonal: T, upper: T) -> Csr<T> {
    let beside = (1..n).flat_map(|i| [(i, i - 1, lower), (i - 1, i, upper)]);
    sparse((n, n), beside.chain((0..n).map(|i| (i, i, diagonal))))
}

/// T(n; −1, 2, −1) with both corner diagonals replaced.
pub fn with_corners(n: usize, corner: f64) -> Csr<f64> {
    let a = tridiagonal(n, -1.0, 2.0, -1.0);
    sparse(
        (n, n),
        entries(&a).map(|(i, j, v)| {
            (
                i,
                j,
                if i == j && (i == 0 || i == n - 1) {
                    corner
                } else {
                    v
                },
            )
        }),
    )
}

/// The five-point Laplacian on m × m nodes.
pub fn laplacian(m: usize) -> Csr<Complex64> {
    let line = tridiagonal(m, -ONE, 2.0 * ONE, -ONE);
    let both = |(i, j, v): (usize, usize, Complex64)| {
        (0..m).flat_map(move |k| [(k * m + i, k * m + j, v), (i * m + k, j * m + k, v)])
    };
    sparse((m * m, m * m), entries(&line).flat_map(both))
}

pub fn shifted(a: &Csr<Complex64>, shift: Complex64) -> Csr<Complex64> {
    sparse(
        a.shape(),
        entries(a).chain((0..a.rows()).map(|i| (i, i, shift))),
    )
}

pub fn layered_on(mesh: &Mesh, k: f64) -> Problem<'static> {
    Problem::new(mesh)
        .alpha(move |p: Point| ONE + I * k * (PI * (p.y() - 0.5)).sin())
        .source(1.0)
}

pub fn layered(k: f64, cells: usize) -> System {
    layered_on(&Mesh::square(cells).unwrap(), k)
        .assemble()
        .unwrap()
}

pub fn winding(cells: usize) -> System {
    let alpha =
        |p: Point| (1.0 - p.x().hypot(p.y())).powi(2) + Complex64::new(p.x(), p.y()).powi(4);
    Problem::new(&Mesh::square(cells).unwrap())
        .alpha(alpha)
        .source(1.0)
        .assemble()
        .unwrap()
}

/// A nonsymmetric complex problem.
pub fn convected_on(mesh: &Mesh) -> System {
    layered_on(mesh, 2.0)
        .convection([5.0 * ONE, 2.0 * I, ZERO])
        .assemble()
        .unwrap()
}

pub fn hierarchy_of(system: &System) -> Hierarchy<Complex64> {
    Hierarchy::galerkin(&system.matrix, &system.prolongations).unwrap()
}

pub fn times<T: Scalar>(a: &Csr<T>, x: &[T]) -> Vec<T> {
    let mut y = vec![T::zero(); a.rows()];
    entries(a).for_each(|(i, j, value)| y[i] += value * x[j]);
    y
}

pub fn norm<T: Scalar>(x: &[T]) -> f64 {
    x.iter()
        .fold(0.0, |norm, value| value.to_complex().norm().hypot(norm))
}

/// ‖x − y‖/‖y‖.
pub fn distance<T: Scalar>(x: &[T], y: &[T]) -> f64 {
    assert_eq!(x.len(), y.len());
    norm(&x.iter().zip(y).map(|(&x, &y)| x - y).collect::<Vec<_>>()) / norm(y)
}

pub fn residual<T: Scalar>(a: &Csr<T>, b: &[T], x: &[T]) -> f64 {
    distance(&times(a, x), b)
}

/// A vector without structure.
pub fn rough<T: Scalar>(n: usize, seed: u64) -> Vec<T> {
    let value = |k: usize| {
        ((k * k) as f64 * 0.37 + k as f64 * (seed % 1000) as f64 + seed as f64 % 97.0).sin()
    };
    (0..n)
        .map(|k| T::from_complex(Complex64::new(value(2 * k + 1), value(2 * k + 2))))
        .collect()
}

pub fn applied<T: Scalar>(b: &mut dyn Preconditioner<T>, r: &[T]) -> Vec<T> {
    let mut z = vec![T::from(f64::NAN); r.len()];
    b.apply(r, &mut z).unwrap();
    z
}

/// Each solver, in each of its forms.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Form {
    Stationary,
    Gmres,
    LeftGmres,
    FlexibleGmres,
    BiCgStab,
    Cg,
}

/// Those that take any matrix and converge without a good preconditioner.
pub const GENERAL: [Form; 4] = [
    Form::Gmres,
    Form::LeftGmres,
    Form::FlexibleGmres,
    Form::BiCgStab,
];
pub const KRYLOV: [Form; 5] = [
    Form::Gmres,
    Form::LeftGmres,
    Form::FlexibleGmres,
    Form::BiCgStab,
    Form::Cg,
];
pub const EVERY: [Form; 6] = [
    Form::Stationary,
    Form::Gmres,
    Form::LeftGmres,
    Form::FlexibleGmres,
    Form::BiCgStab,
    Form::Cg,
];

impl Form {
    pub fn run<T: Scalar>(
        self,
        tolerance: f64,
        a: &dyn LinearOperator<T>,
        m: &mut dyn Preconditioner<T>,
        b: &[T],
        x: &mut [T],
    ) -> Result<Report> {
        match self {
            Self::Stationary => Stationary::new().tolerance(tolerance).solve(a, m, b, x),
            Self::Gmres => Gmres::new().full().tolerance(tolerance).solve(a, m, b, x),
            Self::LeftGmres => Gmres::new()
                .full()
                .left()
                .tolerance(tolerance)
                .solve(a, m, b, x),
            Self::FlexibleGmres => Gmres::new()
                .full()
                .flexible()
                .tolerance(tolerance)
                .solve(a, m, b, x),
            Self::BiCgStab => BiCgStab::new().tolerance(tolerance).solve(a, m, b, x),
            Self::Cg => Cg::new().tolerance(tolerance).solve(a, m, b, x),
        }
    }

    /// Solves from zero, converged or not, and checks that the report tells the truth about x.
    pub fn solve<T: Scalar>(
        self,
        tolerance: f64,
        a: &Csr<T>,
        m: &mut dyn Preconditioner<T>,
        b: &[T],
    ) -> (Report, Vec<T>) {
        let mut x = vec![T::zero(); b.len()];
        let report = self
            .run(tolerance, a, m, b, &mut x)
            .or_else(Error::into_report)
            .unwrap_or_else(|e| panic!("{self:?}: {e}"));
        let truth = residual(a, b, &x);
        assert!(
            (report.relative_residual - truth).abs() <= 0.01 * truth + 1e-12,
            "{self:?}: {report}, but it is {truth:e}"
        );
        assert!(
            !report.converged() || report.relative_residual <= tolerance,
            "{self:?}: {report}"
        );
        assert_eq!(report.history.len(), report.iterations + 1);
        (report, x)
    }

    /// The solution to 1e-10, which must be within `error` of `expected`. Returns the iterations.
    #[track_caller]
    pub fn expect<T: Scalar>(
        self,
        a: &Csr<T>,
        m: &mut dyn Preconditioner<T>,
        b: &[T],
        expected: &[T],
        error: f64,
    ) -> usize {
        let (report, x) = self.solve(1e-10, a, m, b);
        assert!(report.converged(), "{self:?}: {report}");
        assert!(
            distance(&x, expected) <= error,
            "{self:?}: {report}, off by {:e}",
            distance(&x, expected)
        );
        report.iterations
    }
}

#[track_caller]
pub fn assert_fails<R: std::fmt::Debug>(outcome: Result<R>, words: &[&str]) {
    let message = outcome.unwrap_err().to_string();
    assert!(
        words.iter().all(|word| message.contains(word)),
        "`{message}` should mention {words:?}"
    );
}

pub fn config(cases: u32) -> ProptestConfig {
    ProptestConfig {
        cases,
        rng_seed: RngSeed::Fixed(2008),
        failure_persistence: None,
        max_shrink_iters: 200,
        ..Default::default()
    }
}

/// The Laplacian of the graph whose edges are the `bonds` of an m × m grid that are kept.
pub fn grid_graph(m: usize, keeps: impl Fn(usize) -> bool) -> Csr<f64> {
    let bonds = (0..m * m).flat_map(|i| {
        [
            (i % m + 1 < m).then_some((i, i + 1)),
            (i + m < m * m).then_some((i, i + m)),
        ]
    });
    let kept = bonds
        .enumerate()
        .filter_map(|(k, bond)| bond.filter(|_| keeps(k)));
    sparse(
        (m * m, m * m),
        kept.flat_map(|(i, j)| [(i, i, 1.0), (j, j, 1.0), (i, j, -1.0), (j, i, -1.0)]),
    )
}

/// The five-point Neumann Laplacian.
pub fn neumann(m: usize) -> Csr<f64> {
    grid_graph(m, |_| true)
}

/// The vector sin k².
pub fn sines<T: Scalar>(n: usize) -> Vec<T> {
    (0..n).map(|k| T::from(((k * k) as f64).sin())).collect()
}

/// Curl-curl on a Yee grid of m³ cells inside a conductor, plus iσ: 1 in a cube at the centre, and `air` around it.
pub fn yee(m: usize, air: f64) -> Csr<Complex64> {
    let points =
        || (0..(m + 1).pow(3)).map(|k| [k % (m + 1), k / (m + 1) % (m + 1), k / (m + 1).pow(2)]);
    let is_inner =
        |&(p, axis): &([usize; 3], usize)| (0..3).all(|d| p[d] < m && (d == axis || p[d] > 0));
    let edges: Vec<_> = points()
        .flat_map(|p| (0..3).map(move |axis| (p, axis)))
        .filter(is_inner)
        .collect();
    let index: std::collections::HashMap<_, _> = edges.iter().copied().zip(0..).collect();
    let step = |p: [usize; 3], axis: usize| [0, 1, 2].map(|d| p[d] + usize::from(d == axis));
    let mut terms = Vec::new();
    for (p, (u, v)) in points().flat_map(|p| [(0, 1), (1, 2), (2, 0)].map(|axes| (p, axes))) {
        let around = [
            ((p, u), 1.0),
            ((step(p, u), v), 1.0),
            ((step(p, v), u), -1.0),
            ((p, v), -1.0),
        ];
        let face: Vec<(usize, f64)> = around
            .iter()
            .filter_map(|(edge, sign)| Some((*index.get(edge)?, *sign)))
            .collect();
        terms.extend(
            face.iter()
                .flat_map(|&(i, s)| face.iter().map(move |&(j, t)| (i, j, s * t * ONE))),
        );
    }
    let sigma = |p: [usize; 3]| {
        if p.iter().all(|x| (m / 3..2 * m / 3).contains(x)) {
            1.0
        } else {
            air
        }
    };
    terms.extend(
        edges
            .iter()
            .enumerate()
            .map(|(k, &(p, _))| (k, k, I * sigma(p))),
    );
    sparse((edges.len(), edges.len()), terms)
}
