//! Orders of convergence to manufactured solutions.

use std::array::from_fn;
use std::f64::consts::{PI, TAU};

use krylov_mg::Complex64;
use krylov_mg::fem::{Boundary, Mesh, MeshBuilder, Point, Problem};

use crate::support::{complex, skewed_box, solve};

/// u = e^{k·x}, and α = (1 + x) A with A either the identity or a full, unsymmetric tensor.
#[derive(Clone, Copy)]
struct Wave {
    dimension: usize,
    k: [Complex64; 3],
    tensor: Option<[[Complex64; 3]; 3]>,
}

impl Wave {
    fn new(dimension: usize) -> Self {
        let mut k = [complex(0.5, 1.0), complex(-0.7, 0.8), complex(0.3, -0.9)];
        k[dimension..].fill(Complex64::ZERO);
        Self {
            dimension,
            k,
            tensor: None,
        }
    }

    fn value(self, p: Point) -> Complex64 {
        (0..3)
            .map(|i| self.k[i] * p.position[i])
            .sum::<Complex64>()
            .exp()
    }

    /// Component `axis` of Ak.
    fn flux_direction(self, axis: usize) -> Complex64 {
        let by_tensor = |a: [[Complex64; 3]; 3]| (0..3).map(|j| a[axis][j] * self.k[j]).sum();
        self.tensor.map_or(self.k[axis], by_tensor)
    }

    /// (α∇u)·n on the side that `p` is on.
    fn flux(self, p: Point) -> Complex64 {
        let side = p.group as usize - 1;
        [-1.0, 1.0][side % 2] * (1.0 + p.x()) * self.flux_direction(side / 2) * self.value(p)
    }

    /// −∇·(α∇u).
    fn diffusion(self, p: Point) -> Complex64 {
        let k_a_k: Complex64 = (0..3).map(|i| self.k[i] * self.flux_direction(i)).sum();
        -((1.0 + p.x()) * k_a_k + self.flux_direction(0)) * self.value(p)
    }

    fn problem(self, mesh: &Mesh) -> Problem<'static> {
        let problem = Problem::new(mesh).source(move |p| self.diffusion(p));
        match self.tensor {
            None => problem.alpha(|p: Point| 1.0 + p.x()),
            Some(a) => {
                problem.alpha_tensor(move |p: Point| a.map(|r| r.map(|a| a * (1.0 + p.x()))))
            }
        }
    }

    /// Checks orders 2 and 1 towards u − `shift`, on grids and on refined irregular meshes.
    #[track_caller]
    fn assert_orders(
        self,
        shift: Complex64,
        complete: impl Fn(Problem<'static>) -> Problem<'static>,
    ) {
        let (n, refinements) = if self.dimension == 2 { (16, 3) } else { (5, 1) };
        let grids = [n, 2 * n].map(|n| Mesh::grid(self.dimension, n, n).unwrap());
        let skewed = [0, 1].map(|more| {
            skewed_box(self.dimension)
                .refine(refinements + more)
                .unwrap()
        });
        for meshes in [grids, skewed] {
            let [l2, h1] = orders(
                &meshes,
                |mesh| complete(self.problem(mesh)),
                |p| self.value(p) - shift,
                |p| {
                    let u = self.value(p);
                    self.k.map(|k| k * u)
                },
            );
            // The 3D meshes are coarse, and so further from the limit.
            let margin = if self.dimension == 2 { 0.02 } else { 0.15 };
            assert!((l2 - 2.0).abs() < margin, "L² order {l2} on {meshes:?}");
            assert!((h1 - 1.0).abs() < margin, "H¹ order {h1} on {meshes:?}");
        }
    }
}

/// The observed orders in L² and H¹ between a mesh and one of half its spacing.
fn orders(
    meshes: &[Mesh; 2],
    problem: impl Fn(&Mesh) -> Problem<'static>,
    exact: impl Fn(Point) -> Complex64 + Sync,
    gradient: impl Fn(Point) -> [Complex64; 3] + Sync,
) -> [f64; 2] {
    let [coarse, fine] = meshes.each_ref().map(|mesh| {
        let u = solve(&problem(mesh));
        [
            mesh.l2_error(&u, &exact).unwrap(),
            mesh.h1_error(&u, &gradient).unwrap(),
        ]
    });
    from_fn(|norm| (coarse[norm] / fine[norm]).log2())
}

#[test]
fn dirichlet() {
    for wave in [2, 3].map(Wave::new) {
        wave.assert_orders(Complex64::ZERO, |problem| {
            problem.dirichlet(Boundary::All, move |p| wave.value(p))
        });
    }
}

#[test]
fn neumann_beside_dirichlet() {
    for wave in [2, 3].map(Wave::new) {
        wave.assert_orders(Complex64::ZERO, |problem| {
            (problem.neumann(Boundary::All, move |p| wave.flux(p)))
                .dirichlet(1, move |p| wave.value(p))
        });
    }
}

#[test]
fn pure_neumann() {
    for wave in [2, 3].map(Wave::new) {
        let means = wave.k[..wave.dimension].iter().map(|k| (k.exp() - 1.0) / k);
        wave.assert_orders(means.product(), |problem| {
            problem.neumann(Boundary::All, move |p| wave.flux(p))
        });
    }
}

#[test]
fn robin() {
    let beta = |p: Point| complex(p.y(), -3.0 - p.x());
    for wave in [2, 3].map(Wave::new) {
        wave.assert_orders(Complex64::ZERO, |problem| {
            problem.robin(Boundary::All, beta, move |p| {
                wave.flux(p) + beta(p) * wave.value(p)
            })
        });
    }
}

#[test]
fn tensor_diffusion_convection_and_reaction() {
    let b = |p: Point| {
        [
            complex(2.0 * p.y(), 1.0),
            complex(-p.x(), p.z()),
            complex(1.0, p.y()),
        ]
    };
    let c = |p: Point| complex(-2.0 * p.x(), 3.0 + p.y() * p.y());
    for mut wave in [2, 3].map(Wave::new) {
        wave.tensor = Some([
            [complex(2.0, 0.5), complex(0.4, 0.1), complex(0.1, 0.0)],
            [complex(-0.1, 0.2), complex(1.5, -0.3), complex(0.2, 0.1)],
            [complex(0.3, 0.0), complex(0.0, -0.2), complex(1.8, 0.6)],
        ]);
        let source = move |p| {
            let b_k: Complex64 = b(p).iter().zip(wave.k).map(|(b, k)| b * k).sum();
            wave.diffusion(p) + (b_k + c(p)) * wave.value(p)
        };
        wave.assert_orders(Complex64::ZERO, |problem| {
            (problem.convection(b).reaction(c).source(source))
                .dirichlet(Boundary::All, move |p| wave.value(p))
                .neumann(2, move |p| wave.flux(p))
                .robin(4, 2.0, move |p| wave.flux(p) + 2.0 * wave.value(p))
        });
    }
}

#[test]
fn a_reentrant_corner_reduces_the_orders_to_four_and_two_thirds() {
    let nodes = [
        [0, 0],
        [1, 0],
        [1, 1],
        [0, 1],
        [-1, 1],
        [-1, 0],
        [-1, -1],
        [0, -1],
    ];
    let fan = from_fn::<_, 6, _>(|i| [0, i + 1, i + 2]);
    let shape = MeshBuilder::triangles(&nodes.map(|node| node.map(f64::from)), &fan);
    let shape = shape.build().unwrap();

    // u = (1 + 2i) Im z^⅔, with the branch cut in the missing quadrant.
    let power = |p: Point, exponent: f64| {
        let angle = (p.y().atan2(p.x()) + PI / 4.0).rem_euclid(TAU) - PI / 4.0;
        Complex64::from_polar(p.x().hypot(p.y()).powf(exponent), exponent * angle)
    };
    let exact = move |p| complex(1.0, 2.0) * power(p, 2.0 / 3.0).im;
    let gradient = |p| {
        let derivative = 2.0 / 3.0 * power(p, -1.0 / 3.0);
        [derivative.im, derivative.re, 0.0].map(|part| complex(1.0, 2.0) * part)
    };
    let meshes = [4, 5].map(|times| shape.refine(times).unwrap());
    let problem = |mesh: &Mesh| Problem::new(mesh).dirichlet(Boundary::All, exact);
    let [l2, h1] = orders(&meshes, problem, exact, gradient);
    assert!((l2 - 4.0 / 3.0).abs() < 0.04, "L² order {l2}");
    assert!((h1 - 2.0 / 3.0).abs() < 0.02, "H¹ order {h1}");
}

#[test]
fn projecting_the_boundary_keeps_order_two_on_the_disc() {
    let onto_circle = |p: Point| p.position.map(|x| x / p.x().hypot(p.y()));
    let [l2, h1] = orders(
        &[1, 2].map(|times| Mesh::disc().refine_onto(times, onto_circle).unwrap()),
        |mesh| Problem::new(mesh).source(complex(0.0, 4.0)),
        |p| complex(0.0, 1.0 - p.x() * p.x() - p.y() * p.y()),
        |p| p.position.map(|x| complex(0.0, -2.0 * x)),
    );
    assert!(
        (l2 - 2.0).abs() < 0.02 && (h1 - 1.0).abs() < 0.02,
        "{l2} and {h1}"
    );
}

#[test]
fn error_norms_are_exact_for_quadratics() {
    for mesh in [skewed_box(2), skewed_box(3)] {
        let zero = vec![Complex64::ZERO; mesh.node_count()];
        let l2 = mesh.l2_error(&zero, |p: Point| complex(p.x() * p.y(), p.y() * p.y()));
        assert!((l2.unwrap().powi(2) - (1.0 / 9.0 + 1.0 / 5.0)).abs() < 1e-14);
        let h1 = mesh.h1_error(&zero, |p: Point| [p.y() * p.y(), p.x(), 0.0]);
        assert!((h1.unwrap().powi(2) - (1.0 / 5.0 + 1.0 / 3.0)).abs() < 1e-14);
    }
}
