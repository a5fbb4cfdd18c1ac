//! Systems with two fields, on staggered grids in the unit square.

use krylov_mg::{Complex64, Csr};
use sprs::{bmat, hstack, kronecker_product};

use crate::hosts::{diagonal, transposed};
use crate::support::{I, ONE, laplacian, sparse, tridiagonal};

type Sparse = Csr<Complex64>;

#[derive(Clone)]
pub struct Mixed {
    pub a: Sparse,
    pub fields: Vec<i64>,
}

fn times(factor: Complex64, a: &Sparse) -> Sparse {
    a.map(|value| factor * value)
}

/// The divergence of the cells, from the faces that are not on the left or the bottom.
fn divergence(m: usize) -> Sparse {
    let (step, same) = (tridiagonal(m, -ONE, ONE, 0.0 * ONE), Csr::eye(m));
    let parts = [
        kronecker_product(same.view(), step.view()),
        kronecker_product(step.view(), same.view()),
    ];
    hstack(&parts.each_ref().map(Csr::view)).to_csr()
}

fn twice(a: &Sparse) -> Sparse {
    kronecker_product(Csr::eye(2).view(), a.view())
}

impl Mixed {
    /// [A Cᵀ; C D].
    fn new(a: &Sparse, c: &Sparse, d: Option<Sparse>) -> Self {
        let b = transposed(c);
        Self {
            a: bmat(&[
                [Some(a.view()), Some(b.view())],
                [Some(c.view()), d.as_ref().map(Csr::view)],
            ]),
            fields: [vec![0; a.rows()], vec![1; c.rows()]].concat(),
        }
    }

    /// Stokes's flow at this frequency, or with a `wind`, Oseen's.
    pub fn flow(m: usize, omega: f64, wind: f64) -> Self {
        let drift = tridiagonal(m, -wind / m as f64 * ONE, wind / m as f64 * ONE, 0.0 * ONE);
        let inertia = diagonal((0..m * m).map(|_| I * omega / (m * m) as f64));
        let a = &(&laplacian(m) + &inertia) + &kronecker_product(Csr::eye(m).view(), drift.view());
        Self::new(&twice(&a), &times(ONE / m as f64, &divergence(m)), None)
    }

    /// Conduction in its mixed form.
    pub fn darcy(m: usize) -> Self {
        Self::new(
            &tridiagonal(2 * m * m, ONE, 4.0 + I, ONE),
            &divergence(m),
            None,
        )
    }

    /// Biot's consolidation in a tight medium, in SI units.
    pub fn consolidation(m: usize) -> Self {
        let (c, seepage) = (
            times(ONE / m as f64, &divergence(m)),
            times(1e-14 * I, &laplacian(m)),
        );
        Self::new(&times(1e9 * ONE, &twice(&laplacian(m))), &c, Some(seepage))
    }

    /// Two membranes that are tied along a line. Nothing else holds the second.
    pub fn tied(m: usize) -> Self {
        let (n, held, loose) = (
            m * m,
            laplacian(m),
            crate::support::neumann(m).map(|&value| value * ONE),
        );
        let a = bmat(&[[Some(held.view()), None], [None, Some(loose.view())]]);
        let ties = sparse(
            (m, 2 * n),
            (0..m).flat_map(|k| [(k, n / 2 + k, ONE), (k, n + k, -ONE)]),
        );
        Self::new(&times(1.0 + 0.1 * I, &a), &ties, None)
    }

    /// A field with three coils, each of which links a third of it.
    pub fn circuit(m: usize) -> Self {
        let links = sparse(
            (3, m * m),
            (0..m * m).map(|k| (3 * k / (m * m), k, I / m as f64)),
        );
        Self::new(
            &laplacian(m),
            &links,
            Some(diagonal([ONE, 2.0 * ONE, I].into_iter())),
        )
    }
}
